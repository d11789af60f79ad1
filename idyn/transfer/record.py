"""One target's links."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.base.arrays import Array
from ..core.base.note import Note, Trust, trust_of
from ..core.links.doubts import REAL_DELAY
from ..core.results.record import Record, conversion_factor

#: More sources than this would make a row of the table too wide.
_MOST_LISTED = 6
#: The codes of notes that cast no doubt on the links that were found.
_OF_ABSENT_LINKS = ("too-little-data", "rows-lost")


class Link(NamedTuple):
    """A source with at least one selected lag."""

    #: The source's index.
    source: int
    #: Its strongest lag, in samples; 0 unless a later one gives it a direction.
    lag: int
    #: What its lags tell given the target's past and, in a multivariate analysis, the other sources.
    value: float
    #: That of its best lag, which allows for the search among all sources and lags.
    p_value: float
    #: 1 if it raises the target, -1 if it lowers it, and 0 if neither is clear.
    sign: int

    @property
    def directed(self) -> bool:
        """False for a dependence at lag 0, which may run either way or come from a third process."""
        return self.lag > 0


def _empty() -> Array:
    return np.empty(0)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TargetRecord(Record):
    """One target's links. A variable is (process, lag), with the data's own indices."""

    main_field = "omnibus"
    _information_fields = ("omnibus", "reversed_values", "selected_sources_values", "local_values")

    #: What all selected variables tell together.
    omnibus: float = math.nan
    links: tuple[Link, ...] = ()
    #: Each link's value in the recording played backwards; empty in files of formats 1 and 2.
    reversed_values: Array = dataclasses.field(default_factory=_empty)
    #: The names of all processes of the recording.
    nodes: tuple[str, ...] = ()
    #: The time of one lag, in the data's time unit; NaN if they have none.
    dt: float = math.nan
    #: For each node, its evidence as a source: 0 or more, and NaN if it was not tested.
    scores: Array = dataclasses.field(default_factory=_empty)
    selected_vars_target: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    #: In the order of their selection, with each one's value given the others, and its p-value.
    selected_vars_sources: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    selected_sources_values: Array = dataclasses.field(default_factory=_empty)
    selected_sources_pval: Array = dataclasses.field(default_factory=_empty)
    conditional_vars: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    #: (process, sample) of the first present value in a trial.
    current_value: tuple[int, int] | None = None
    #: (links, samples from `current_value` on, trials); NaN where there is no row.
    local_values: Array | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "links", tuple(Link(*link) for link in self.links))

    @property
    def sources_tested(self) -> list[int]:
        """The indices of the sources that were searched."""
        return np.flatnonzero(~np.isnan(self.scores)).tolist()

    @property
    def sources(self) -> list[str]:
        """The names of the linked sources."""
        return [self.nodes[link.source] for link in self.links]

    @property
    def omnibus_pval(self) -> float:
        """`p_value`."""
        return self.p_value

    @property
    def omnibus_sign(self) -> bool:
        """`significant`."""
        return self.significant

    def notes_of(self, link: Link) -> tuple[Note, ...]:
        """Find what to know or to distrust about one link.

        Args:
            link: One of `links`.

        Returns:
            The record's notes, less those that concern only other links.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> record = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)[1]
            >>> record.trust_of(record.links[0])
            'sound'
        """
        return self._notes_between(self.nodes[link.source], True)

    def _notes_between(self, source: str, is_linked: bool) -> tuple[Note, ...]:
        return tuple(
            note
            for note in self.notes
            if not (is_linked and note.code in _OF_ABSENT_LINKS)
            and (not note.processes or {self.name, source} & {*note.processes})
        )

    def trust_of(self, link: Link) -> Trust:
        """Judge one link.

        Args:
            link: One of `links`.

        Returns:
            The worst level among its notes, or "sound".

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> record = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)[1]
            >>> record.trust_of(record.links[0])
            'sound'
        """
        return trust_of(self.notes_of(link))

    def _doubts(self, link: Link) -> set[str]:
        """The codes of the cautions that name one of a link's ends."""
        notes = self.notes_of(link)
        return {note.code for note in notes if note.level != "info" and note.processes}

    def _support(self, link: Link) -> int:
        """2 for a sound link, 1 for one in doubt with a real delay behind it, and else 0."""
        return 2 if self.trust_of(link) == "sound" else int(REAL_DELAY in self._doubts(link))

    def _best_links(self) -> list[Link]:
        """The best supported first, and among those the strongest."""
        return sorted(self.links, key=lambda link: (-self._support(link), -link.value))

    def _mark(self, link: Link) -> str:
        """What follows the source's name in tables and plots."""
        return "" if self.trust_of(link) == "sound" else "?"

    def columns(self) -> dict[str, Any]:
        links = self._best_links()
        listed = [f"{self.nodes[link.source]}{self._mark(link)} (lag {link.lag})" for link in links]
        if len(listed) > _MOST_LISTED:
            listed[_MOST_LISTED - 1 :] = [f"and {len(listed) - _MOST_LISTED + 1} more"]
        return {self.main_field: self.omnibus, "sources": ", ".join(listed)}

    def unit_of(self, name: str) -> str:
        return self.unit if name == "omnibus" else super().unit_of(name)

    def _coordinates(self) -> dict[str, Any]:
        return {"process": self.name}  # the sources belong to its links

    def _in_unit(self, unit: object) -> Self:
        if (converted := super()._in_unit(unit)) is self:
            return self
        factor = conversion_factor(self.unit, unit)
        links = tuple(link._replace(value=factor * link.value) for link in self.links)
        return dataclasses.replace(converted, links=links)

    def _keeping(self, sources: Collection[int]) -> Self:
        """With the links of these sources only."""
        links = [index for index, link in enumerate(self.links) if link.source in sources]
        if len(links) == len(self.links):
            return self
        kept = [
            index
            for index, (source, _) in enumerate(self.selected_vars_sources)
            if source in sources
        ]
        lost = set(self.sources) - {self.nodes[source] for source in sources}
        notes = (note for note in self.notes if not (note.processes and lost >= {*note.processes}))
        return dataclasses.replace(
            self,
            notes=tuple(notes),
            links=tuple(self.links[index] for index in links),
            reversed_values=self.reversed_values[links if len(self.reversed_values) else []],
            omnibus=self.omnibus if links else 0.0,
            significant=self.significant and bool(links),
            selected_vars_sources=[self.selected_vars_sources[index] for index in kept],
            selected_sources_values=self.selected_sources_values[kept],
            selected_sources_pval=self.selected_sources_pval[kept],
            local_values=None if self.local_values is None else self.local_values[links],
        )

    def _by_link(self) -> Array:
        if self.local_values is not None:
            return self.local_values
        return np.array([link.value for link in self.links])


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TERecord(TargetRecord):
    """With IDTxl's names for transfer entropy."""

    main_field = "omnibus_te"

    @property
    def omnibus_te(self) -> float:
        """`omnibus`."""
        return self.omnibus

    @property
    def te(self) -> Array:
        """The links' values, or their `local_values` where these were asked for."""
        return self._by_link()

    @property
    def selected_sources_te(self) -> Array:
        """`selected_sources_values`."""
        return self.selected_sources_values


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MIRecord(TargetRecord):
    """With IDTxl's names for mutual information."""

    main_field = "omnibus_mi"

    @property
    def omnibus_mi(self) -> float:
        """`omnibus`."""
        return self.omnibus

    @property
    def mi(self) -> Array:
        """The links' values, or their `local_values` where these were asked for."""
        return self._by_link()

    @property
    def selected_sources_mi(self) -> Array:
        """`selected_sources_values`."""
        return self.selected_sources_values


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinkRecord(Record):
    """One link's value, as `idyn.compare` sees it."""

    main_field = "information"
    _information_fields = ("information",)

    information: float = math.nan
    lags: tuple[int, ...] = ()

    def columns(self) -> dict[str, Any]:
        return {"information": self.information, "lags": ", ".join(map(str, self.lags))}


def variables_of(record: TargetRecord, field: str) -> list[tuple[str, int]]:
    """A list of variables, with their processes' names."""
    return [(record.nodes[index], lag) for index, lag in record[field]]
