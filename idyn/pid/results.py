"""The results of the partial information decompositions."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.base.errors import SettingsError, UnknownNameError, listing
from ..core.inference.corrections import FamilyWise
from ..core.recording.names import Process, is_list
from ..core.results.results import Results
from .decomposition.lattice import group_of, label, lattice, single_sources
from .record import BivariatePIDRecord, PIDRecord
from .settings import BivariatePIDSettings, MultivariatePIDSettings

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.figure import Figure

R = TypeVar("R", bound=PIDRecord)


class PIDResults(Results[R]):
    """A record for each target and set of sources; for a label, for each window too."""

    def _correct(self, together: bool) -> None:
        records, settings = self.records, self.settings
        method = getattr(settings, "correction", "fdr")
        by_fdr = method == "fdr" or not getattr(settings, "about", ())
        super()._correct(together and by_fdr)
        if by_fdr:
            self._corrected = [
                r._completed({"p_corrected": r.p_fdr}) if r.of_label else r for r in self._corrected
            ]
        elif together and (n_tests := sum(r.null_distribution is not None for r in records)):
            from .labelled.correction import corrected

            self._corrected = corrected(records, method, settings.alpha)
            self.correction = FamilyWise("corrected", method, settings.alpha, n_tests)

    @property
    def targets_analysed(self) -> list[int]:
        """The indices of the targets, as in `processes_analysed`."""
        return self.processes_analysed

    def get_single_target(
        self, target: Process, sources: Sequence[Any] | None = None, fdr: bool = True
    ) -> R:
        """Look up a decomposition.

        Args:
            target: Its name or index.
            sources: Picks one of several records, and numbers its sources in this order.
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            The record.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> results.get_single_target("xor", ["b", "a"]).source_labels
            ['b', 'a']
        """
        records = self._records_of(target, fdr)
        if sources is not None:
            if not is_list(sources):
                raise SettingsError(f"sources must be a list such as [0, 1], not {sources!r}.")
            wanted = [list(source) if is_list(source) else [source] for source in sources]
            orders = [(order, r) for r in records if (order := _source_order(r, wanted))]
            unordered = isinstance(sources, set | frozenset)
            exact = [record for order, record in orders if unordered or order == sorted(order)]
            if not orders:
                raise UnknownNameError(
                    f"The target {target!r} has no result for the sources {list(sources)!r}. It "
                    f"has {listing(record.source_labels for record in records)}."
                )
            records = exact or [record.with_source_order(order) for order, record in orders]
        if _has_windows(records):
            raise UnknownNameError(
                f"The label {target!r} has a result for each window. Take them from to_dataframe, "
                "iterate over the results, or set window to the whole span."
            )
        if len(records) > 1:
            raise UnknownNameError(
                f"The target {target!r} has {len(records)} results, for the (sources, lags) "
                f"{listing(((r.source_labels, r.lags) for r in records), 3)}. Name the sources in "
                "get_single_target(target, sources), or iterate over the results."
            )
        return records[0]

    def get_single_process(self, process: Process, fdr: bool = True) -> R:
        """`get_single_target`, for a target with one record.

        Args:
            process: The target's name or index.
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            The record.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> results.get_single_process("xor").significant
            True
        """
        return self.get_single_target(process, None, fdr)

    def to_atoms_dataframe(self) -> "pandas.DataFrame":
        """One row per atom, with its value, interval and p-value, and the target's `channels`."""
        import pandas

        rows = []
        for record in self:
            target = {"name": record.name, **record._labels()}
            channel = {
                "channel_atom" if key == "atom" else key: value
                for key, value in self._channel_columns(record).items()
            }
            intervals, p_values = record.intervals, record.p_values
            for atom, value in record.atoms.items():
                low, high = intervals[atom]
                name = atom if isinstance(atom, str) else label(atom)
                numbers = {"value": value, "low": low, "high": high, "p_value": p_values[atom]}
                rows.append({**target, "atom": name, **numbers, "unit": record.unit, **channel})
        return pandas.DataFrame(rows)

    def to_networkx(self) -> "networkx.DiGraph":
        """One node per process, with its `channels`, and an edge from each source to its target.

        An edge's `decompositions` lists the table's rows that have this source. Its other
        attributes come from the row with the most joint information, significant rows first.
        """
        graph = self._graph_of(())
        for record in sorted(self, key=_strength, reverse=True):
            graph.add_node(record.name, process=record.process)
            verdict = {"p_value": record.p_value, "significant": record.significant}
            row = {**record.columns(), **verdict, "status": record.status}
            for source, names in enumerate(record.source_names):
                for name, index in zip(names, record.source_indices[source], strict=True):
                    graph.add_node(name, process=index)
                    if not graph.has_edge(name, record.name):
                        edge = {
                            "lag": record.lags[source],
                            **_shares(record, source + 1),
                            **verdict,
                        }
                        graph.add_edge(name, record.name, **edge, decompositions=[])
                    graph.edges[name, record.name]["decompositions"].append(row)
        for name, attributes in graph.nodes.items():
            attributes.update(self._channel_columns(dataclasses.replace(record, name=name)))
        return graph

    def to_lattice(
        self, target: Process, sources: Sequence[Any] | None = None
    ) -> "networkx.DiGraph":
        """One decomposition's lattice.

        Args:
            target, sources: As for `get_single_target`.

        Returns:
            A graph with one node per antichain, and edges up towards synergy.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> len(results.to_lattice("xor"))
            4
        """
        return self.get_single_target(target, sources).lattice()

    def plot(
        self,
        process: Process | None = None,
        sources: Sequence[Any] | None = None,
        *,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw an overview, or one target's atoms and lattice. A label's windows give time courses.

        Args:
            process: That target's name or index.
            sources: Its sources; by default those that tell most.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> results.plot("xor").savefig("atoms.png")
        """
        if _has_windows(self.records):
            return self._plot_courses(process, sources, figure)
        if process is None:
            return self._plot(self._corrected[0] if len(self) == 1 else None, figure)
        if sources is None:
            return self._plot(max(self._records_of(process, True), key=_strength), figure)
        return self._plot(self.get_single_target(process, sources), figure)

    def _shown(self) -> Sequence[R]:
        """For a label, the strongest window of each set of sources."""
        if not _has_windows(self.records):
            return self._corrected
        return [max(course, key=_strength) for course in self._courses()]

    def _footer(self) -> str:
        others = " A row shows its sources' strongest window; to_dataframe has all."
        return super()._footer() + others * _has_windows(self.records)

    def _courses(self) -> list[list[R]]:
        """The records of each set of sources."""
        courses: dict[Any, list[R]] = {}
        for record in self:
            courses.setdefault(record.source_names, []).append(record)
        return list(courses.values())

    def _plot_courses(self, process: Any, sources: Any, figure: "Figure | None") -> "Figure":
        """For a label. A process picks the sets of sources that have it."""
        records = self._corrected
        if sources is not None:
            wanted = [list(source) if is_list(source) else [source] for source in sources]
            orders = ((_source_order(record, wanted), record) for record in records)
            records = [record.with_source_order(order) for order, record in orders if order]
        elif process is not None and not self._has(process):
            records = [r for r in records if process in chain(*r.source_names, *r.source_indices)]
        if not records:
            raise UnknownNameError(
                f"There is no result for {process if sources is None else sources!r}. The sources are "
                f"{listing(dict.fromkeys(record._labels()['sources'] for record in self.records))}."
            )
        chosen = copy.copy(self)
        chosen._corrected = records
        return chosen._plot(None, figure)

    def _draw_network(self, figure: "Figure") -> None:
        from .labelled.plot import draw_courses
        from .plot import draw_network

        if _has_windows(self.records):
            ordered = sorted(self._courses(), key=lambda c: max(map(_strength, c)), reverse=True)
            draw_courses(figure, ordered, self.settings.unit)
            return
        draw_network(
            figure, sorted(self, key=_strength, reverse=True), self.unit or self.settings.unit
        )

    def _draw_process(self, figure: "Figure", record: R) -> None:
        from .plot import draw_decomposition

        draw_decomposition(figure, record, self.settings.alpha, self.settings.ci_level)


class BivariatePIDResults(PIDResults[BivariatePIDRecord]):
    """A `BivariatePIDRecord` for each target and pair of sources."""

    title = "Bivariate partial information decomposition"
    record_class = BivariatePIDRecord
    settings_class = BivariatePIDSettings
    settings: BivariatePIDSettings

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The decompositions as a table.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            One row per record, with each atom's p-value and interval.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> results.to_dataframe().syn_s1_s2.round(1).tolist()
            [1.0]
        """
        frame = super().to_dataframe(fdr)
        for atom in self.records[0].summary() if self.records else ():
            frame[f"{atom}_p_value"] = [record.p_values[atom] for record in self.records]
            for end, name in enumerate(("low", "high")):
                frame[f"{atom}_{name}"] = [record.intervals[atom][end] for record in self.records]
        return frame


class MultivariatePIDResults(PIDResults[PIDRecord]):
    """A `PIDRecord` for each target and set of sources."""

    title = "Multivariate partial information decomposition"
    record_class = PIDRecord
    settings_class = MultivariatePIDSettings
    settings: MultivariatePIDSettings


def _has_windows(records: Sequence[PIDRecord]) -> bool:
    return len({record.window_start for record in records if record.of_label}) > 1


def _strength(record: PIDRecord) -> tuple[bool, float]:
    return record.significant, -math.inf if math.isnan(record.joint_mi) else record.joint_mi


def _source_order(record: PIDRecord, wanted: list[list[Process]]) -> list[int]:
    """The index in `record` of each wanted source; empty unless it has just these."""
    order: list[int] = []
    for source in wanted:
        for index, names in enumerate(record.source_names):
            name_of: dict[Process, str] = dict(
                zip(record.source_indices[index], names, strict=True)
            )
            if index not in order and {name_of.get(p, p) for p in source} == set(names):
                order.append(index)
                break
    return order if len(order) == len(wanted) == len(record.source_names) else []


def _shares(record: PIDRecord, source: int) -> dict[str, float]:
    """What a source tells alone, what it shares with another, and what it tells only with others."""
    sums = dict.fromkeys(("unique", "shared", "synergy"), 0.0)
    for atom, value in zip(lattice(len(record.lags)).atoms, record.atoms.values(), strict=True):
        if source in (single_sources(atom) or set().union(*atom)):
            sums[group_of(atom)] += value
    return {**sums, "joint_mi": record.joint_mi}
