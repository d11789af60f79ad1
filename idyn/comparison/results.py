"""The results of a comparison."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.arrays import Array
from ..core.errors import UnknownNameError, listing
from ..core.fdr import at_floor
from ..core.names import Process
from ..core.record import Record
from ..core.results import Results
from .settings import ComparisonSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ComparisonRecord(Record):
    """One process' difference between side a and side b."""

    main_field = "difference"

    #: The name of the compared value, such as "ais".
    measure: str = ""
    #: The value in each condition, or each group's mean.
    value_a: float = math.nan
    value_b: float = math.nan
    #: `value_a - value_b`.
    difference: float = math.nan
    #: The numbers of trials or subjects.
    n_a: int = 0
    n_b: int = 0
    #: What `null_distribution` is of: the difference, that on a steadier scale, or Welch's t.
    statistic: float = math.nan
    statistic_name: str = "difference"
    #: The middle of the null distribution; unequal trial counts move it away from 0.
    null_centre: float = math.nan
    #: For conditions, the table row of the pooled trials, whose lags or embedding are fixed.
    pooled: dict[str, Any] = dataclasses.field(default_factory=dict)
    #: For groups, a value a subject; NaN for one who is left out.
    subjects_a: Array | None = None
    subjects_b: Array | None = None

    @property
    def sources(self) -> str:
        """The names of the sources, for an analysis that has them."""
        return ", ".join("+".join(source) for source in self.source_names)

    def columns(self) -> dict[str, Any]:
        values = {"value_a": self.value_a, "value_b": self.value_b, "difference": self.difference}
        return {"sources": self.sources, **values} if self.source_names else values


class ComparisonResults(Results[ComparisonRecord]):
    """A `ComparisonRecord` a process, or for PID one a target and set of sources."""

    title = "Comparison"
    record_class = ComparisonRecord
    settings_class = ComparisonSettings

    @property
    def measure(self) -> str:
        """The name of the compared value."""
        return next((record.measure for record in self.records if record.measure), "value")

    def get_single_target(
        self, target: Process, sources: Sequence[Any] | None = None, fdr: bool = True
    ) -> ComparisonRecord:
        """A target's record; `sources` picks among several, by the sources' names."""
        if sources is None:
            return self.get_single_process(target, fdr)
        wanted = sorted(
            sorted(map(str, s)) if isinstance(s, list | tuple) else [str(s)] for s in sources
        )
        records = self._records_of(target, fdr)
        for record in records:
            if sorted(map(sorted, record.source_names)) == wanted:
                return record
        raise UnknownNameError(
            f"The target {target!r} has no record with the sources {list(sources)}. Choose from "
            f"{listing(record.sources for record in records)}."
        )

    def _heading(self) -> str:
        a, b = self.settings.labels
        details = ", ".join(filter(None, (self.settings.analysis, self.estimator, self.unit)))
        members = "paired " * self.settings.paired + self.settings.between
        return f"Comparison of {self.measure} over {members}: {a} minus {b} ({details})"

    def _footer(self) -> str:
        footer = super()._footer()
        exhausted = any(at_floor(r) and r.surrogates.endswith("every way") for r in self.records)
        if self.correction.outcome == "limited" and exhausted:
            corrected = str(dataclasses.replace(self.correction, outcome="corrected"))
            return (
                f"{corrected} Some p-values are as small as so few {self.settings.between} allow, "
                f"and still fail. More {self.settings.between} would lift the limit."
            )
        return footer

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_network

        draw_network(figure, list(self), self.settings, self._quantity())

    def _draw_process(self, figure: "Figure", record: ComparisonRecord) -> None:
        from .plot import draw_process

        draw_process(figure, record, self.settings, self._quantity())

    def _quantity(self) -> str:
        return f"{self.measure} ({self.unit})" if self.unit else self.measure
