"""What the results of groups and of pairs share."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from ..core.base.errors import SettingsError, UnknownNameError, listing, suggestion
from ..core.inference.corrections import FamilyWise
from ..core.recording.names import Process
from ..core.results import table
from ..core.results.plotting import laid_out
from ..core.results.results import Results
from .record import GroupRecord

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

G = TypeVar("G", bound=GroupRecord)

#: The rows of a printed table: about one screen.
MOST_SHOWN = 20


class HigherOrderResults(Results[G]):
    """One record per group of nodes. `results["a", "b", "c"]` looks one up by its members."""

    #: What a record stands for.
    _noun = "group"
    #: For a study: an effect may have either sign.
    _two_sided = True

    def __init__(self, records: Sequence[G], settings: Any, **options: Any) -> None:
        options["correct"] = False  # the p-values allow for each other already
        super().__init__(records, settings, **options)
        self._indices, self._node_names = {}, {}
        for index, record in enumerate(records):
            for process, name in zip(record.indices, record.members, strict=True):
                self._indices.setdefault(name, []).append(index)
                self._node_names[process] = name
        self._node_names = dict(sorted(self._node_names.items()))
        self._indices |= {
            process: self._indices[name] for process, name in self._node_names.items()
        }
        if n_tests := self._n_corrected():
            self.correction = FamilyWise("corrected", "max", settings.alpha, n_tests)

    @property
    def names(self) -> list[str]:
        """The names of the nodes that are in some record."""
        return list(self._node_names.values())

    @property
    def processes_analysed(self) -> list[int]:
        """The indices of the nodes that are in some record."""
        return list(self._node_names)

    def get_group(self, members: Sequence[Process]) -> G:
        """Look up a group or a pair. `results[members]` does the same.

        Args:
            members: The names or indices of its nodes, in any order.

        Returns:
            Its record.

        Example:
            >>> results = idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.get_group([1, 0]).members
            ('0', '1')
        """
        names = {self._name_of(member) for member in members}
        for record in self._records_of(min(names), True) if names else ():
            if set(record.members) == names:
                return record
        raise UnknownNameError(
            f"There is no record of the {self._noun} {listing(sorted(names))}. To analyse it, name "
            "it in the setting groups."
        )

    def get_single_process(self, process: Process, fdr: bool = True) -> G:
        """Look up the only group that holds a node, or a group by its name.

        Args:
            process: The node's name or index, or a record's `name`.
            fdr: It has no effect, since the p-values are corrected already.

        Returns:
            The record.

        Example:
            >>> results = idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1), [0, 1])
            >>> results.get_single_process(0).members
            ('0', '1')
        """
        if not self._has(process) and (named := [r for r in self.records if r.name == process]):
            return named[0]
        first, *others = self._records_of(process, fdr)
        if others:
            raise UnknownNameError(
                f"The node {process!r} is in {1 + len(others)} {self._noun}s. Ask for one by its "
                f"members, as in results[{listing(first.members)}], or use to_dataframe()."
            )
        return first

    def get_significant_processes(self, fdr: bool = True) -> list[int]:
        """Which nodes are in a group that passed the test.

        Args:
            fdr: It has no effect, since the p-values are corrected already.

        Returns:
            Their indices.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> idyn.PhiID().analyse_network({}, data).get_significant_processes()
            [0, 1]
        """
        return sorted({index for record in self if record.significant for index in record.indices})

    def combine_results(self, *others: Any) -> NoReturn:
        """Refuse, since each run's p-values allow for its own groups only.

        Args:
            others: Further results.

        Returns:
            Never.

        Example:
            >>> results = idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.combine_results(results)  # doctest: +IGNORE_EXCEPTION_DETAIL
            Traceback (most recent call last):
            SettingsError: Results of PhiID do not combine
        """
        raise SettingsError(
            f"Results of {self.analysis} do not combine, since each run's p-values allow for its own "
            f"{self._noun}s only. Analyse all nodes in one run; client= spreads it over a cluster."
        )

    def plot(self, process: Any = None, *, figure: "Figure | None" = None) -> "Figure":
        """Draw all groups, those that hold one node, or one group in detail.

        Args:
            process: A node's name or index, or a list of a group's members.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> results = idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.plot([0, 1]).savefig("pair.png")
        """
        figure = laid_out(figure, (11, 7))
        if self._has_node(process) and len(records := self._records_of(process, True)) > 1:
            self._draw_node(figure, self._name_of(process), records)
            return figure
        if process is None and not any(record.status == "ok" for record in self.records):
            return self._plot(self.records[0], figure)
        return self._plot(None if process is None else self[process], figure)

    def __getitem__(self, process: Any) -> G:
        if isinstance(process, list | tuple | set | frozenset):
            return self.get_group(list(process))
        return self.get_single_process(process)

    def _has_node(self, process: Any) -> bool:
        return not isinstance(process, list | tuple | set | frozenset) and self._has(process)

    def _name_of(self, process: Process) -> str:
        if not self._has_node(process):
            hint = suggestion(process, self.names)
            raise UnknownNameError(f"There is no result for the node {process!r}. {hint}")
        return process if isinstance(process, str) else self._node_names[process]

    def _estimated(self) -> list[G]:
        return [record for record in self.records if record.status == "ok"]

    def _n_corrected(self) -> int:
        """The number of groups that the p-values allow for; 0 without a correction."""
        return sum(not math.isnan(record.p_value) for record in self.records)

    def _shown(self) -> Sequence[G]:
        if len(self.records) <= MOST_SHOWN:
            return self.records
        return self._strongest(MOST_SHOWN) or self.records[:MOST_SHOWN]

    def _strongest(self, count: int) -> list[G]:
        """The records that a short list should show."""
        return sorted(self._estimated(), key=lambda r: (not r.significant, -r.value))[:count]

    def _footer(self) -> str:
        sentences = [super()._footer()]
        if len(self.records) > MOST_SHOWN:
            shown = f"These are {len(self._shown())} of {len(self):,} {self._noun}s"
            n_significant = sum(record.significant for record in self.records)
            tested = f", of which {n_significant:,} are significant" * bool(self.surrogates)
            sentences.insert(0, f"{shown}{tested}; to_dataframe() has all.")
        return " ".join(sentences)

    def _table(self, columns: dict[str, Any]) -> "pandas.DataFrame":
        """The analysis' own `columns`, amid those that all results have."""
        import pandas

        records = self.records
        texts = {
            notes: _note_texts(record) for notes, record in {r.notes: r for r in records}.items()
        }
        notes, codes = (
            zip(*(texts[record.notes] for record in records), strict=True) if records else ((), ())
        )
        trust = {(r.notes, r.status): r for r in records}
        trust_of = {key: record.trust for key, record in trust.items()}
        limits = [record.ci for record in records]

        def fields(*names: str) -> dict[str, Any]:
            return {name: [getattr(record, name) for record in records] for name in names}

        return pandas.DataFrame(
            {
                **fields("name", "members"),
                **columns,
                **fields("value"),
                "low": [low for low, _ in limits],
                "high": [high for _, high in limits],
                **fields("unit", "p_value", "significant", "status"),
                "notes": notes,
                "trust": [trust_of[record.notes, record.status] for record in records],
                "note_codes": codes,
                **fields("n_used"),
            }
        )

    def _with_channels(self, table: "pandas.DataFrame", nodes: Any, prefix: str = "") -> Any:
        """The table with the columns of `channels` for these nodes, one per row."""
        for name, column in self.channels.reindex(nodes).add_prefix(prefix).items():
            table[f"channel_{name}" if name in table else name] = column.to_numpy()
        return table

    def _draw_node(self, figure: "Figure", name: str, records: Sequence[G]) -> None:
        raise NotImplementedError


def _note_texts(record: GroupRecord) -> tuple[str, str]:
    row = table.row_of(record)
    return row["notes"], row["note_codes"]
