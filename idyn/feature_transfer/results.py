"""The links that carry a label: as tables, time courses, a graph or a picture."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, UnknownNameError, listing
from ..core.base.note import merged
from ..core.inference.corrections import FamilyWise
from ..core.inference.sequential import are_significant, is_significant
from ..core.recording.names import Process
from ..core.results.results import Results
from . import notes
from .record import FeatureTransferRecord
from .settings import FeatureTransferSettings

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure

#: A printed table lists every pair up to this number.
_MOST_SHOWN = 20
_LINK_COLUMNS = [
    *("source", "target", "value", "transfer_entropy", "delay", "time", "p_value", "p_corrected"),
    *("significant", "trust", "unit", "notes", "note_codes"),
]


class FeatureTransferResults(Results[FeatureTransferRecord]):
    """A `FeatureTransferRecord` for each ordered pair."""

    title = "Feature-specific information transfer"
    record_class = FeatureTransferRecord
    settings_class = FeatureTransferSettings
    settings: FeatureTransferSettings

    def _correct(self, together: bool) -> None:
        records, settings = self.records, self.settings
        by_fdr = settings.correction == "fdr"
        super()._correct(together and by_fdr)
        tested = [index for index, record in enumerate(records) if record.score_map is not None]
        if not (tested and together):
            return
        from .significance import cell_p_values

        null = np.max([records[index].null_distribution for index in tested], axis=0)  # type: ignore[arg-type]
        maps: Any = [(records[index].score_map, records[index].margin_map) for index in tested]
        for index, (p_values, passes) in zip(
            tested, cell_p_values(maps, null, settings.alpha), strict=True
        ):
            record = self._corrected[index]
            changes: dict[str, Any] = {"p_corrected": record.p_fdr}
            if not by_fdr:
                p_value = float(np.nanmin(p_values))
                changes = {"p_corrected": p_value, "p_value_map": p_values}
                changes["significant"] = is_significant(p_value, settings.alpha)
            if not changes.get("significant", record.significant):
                kept = (note for note in record.notes if note.code not in notes.ON_LINKS)
                changes["notes"] = merged(kept, [notes.on_nothing_new()] if passes else [])
            self._corrected[index] = record._completed(changes)
        if not by_fdr:
            self.correction = FamilyWise(
                "corrected", settings.correction, settings.alpha, len(tested)
            )

    @property
    def nodes(self) -> list[str]:
        """The names of all targets and sources."""
        return list(dict.fromkeys([*self.names, *(record.source for record in self.records)]))

    def links(self, fdr: bool = True) -> "pandas.DataFrame":
        """One row per significant link; without tests, one per pair. `to_dataframe` has all pairs.

        Args:
            fdr: Whether to take the decisions after the correction for the number of pairs.

        Returns:
            `source` and `target`; the peak's `value`, `transfer_entropy`, `delay` and `time`;
            `p_value`, corrected for times and delays, and `p_corrected`, for the pairs too;
            `significant`, `trust` and the notes; and the columns of `channels` for both ends.

        Example:
            >>> trials = idyn.simulate.relay(n_bystanders=1)
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.links()[["source", "target", "trust"]]
              source target  trust
            0      x      y  sound
        """
        table = self.to_dataframe(fdr).reindex(columns=_LINK_COLUMNS)
        table = table[table.significant | (table.p_value.isna() & table.value.notna())]
        for end in ("source", "target") if self._channels else ():
            table = table.join(self.channels.add_prefix(f"{end}_"), on=end)
        return table.reset_index(drop=True)

    def get_link(self, source: Process, target: Process, fdr: bool = True) -> FeatureTransferRecord:
        """Look up a pair, significant or not.

        Args:
            source, target: Their names. Indices serve for processes that are among the targets.
            fdr: Whether to take the decisions after the correction for the number of pairs.

        Returns:
            Its record.

        Example:
            >>> trials = idyn.simulate.relay()
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.get_link("x", "y").value_map.shape  # delays, times
            (10, 30)
        """
        records = self._records_of(target, fdr)
        name = self._records_of(source, fdr)[0].name if self._has(source) else source
        for record in records:
            if record.source == name:
                return record
        raise UnknownNameError(
            f"The target {target!r} has no result for the source {source!r}. Its sources are "
            f"{listing(record.source for record in records)}."
        )

    def time_course(
        self, source: Process, target: Process, delay: Any = None
    ) -> "pandas.DataFrame":
        """A pair's transfer over time.

        Args:
            source, target: As for `get_link`.
            delay: One of the delays, or "all". By default that of the pair's peak.

        Returns:
            A row for each `delay` and `time` of the target, with `value`, `transfer_entropy`,
            `p_corrected` and `significant`.

        Example:
            >>> trials = idyn.simulate.relay()
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.time_course("x", "y").query("significant").time.tolist()
            [13.0, 14.0, 15.0]
        """
        import pandas

        record: Any = self.get_link(source, target)
        if record.status != "ok":
            raise CannotAnalyse(f"{source!r} to {target!r} has no estimate: {record.status}")
        delays, times = np.meshgrid(record.delays, record.times, indexing="ij")
        columns = {"delay": delays, "time": times, **self._maps(record)}
        table = pandas.DataFrame({name: cells.ravel() for name, cells in columns.items()})
        if delay != "all":
            wanted = record.delay if delay is None else delay
            table = table[
                [not isinstance(wanted, str) and math.isclose(d, wanted) for d in table.delay]
            ]
        if table.empty:
            raise UnknownNameError(
                f"There is no delay {delay!r}. Choose 'all' or, in {record.time_unit}, one of "
                f"{listing(record.delays.tolist(), 20)}."
            )
        return table.dropna(subset="value").reset_index(drop=True)

    def clusters(self) -> "pandas.DataFrame":
        """One row per patch of significant times and delays, with the time of the target."""
        import pandas
        from scipy import ndimage

        rows = []
        for record in filter(lambda record: record.significant, list[Any](self)):
            labels, _ = ndimage.label(self._maps(record)["significant"])
            for label, (delays, windows) in enumerate(ndimage.find_objects(labels), 1):
                cells, times = labels == label, record.times[windows][[0, -1]]
                peak = record.value_map[cells].max(), record.p_value_map[cells].min()
                limits = *times, *record.delays[delays][[0, -1]]
                rows.append((record.source, record.target, *limits, cells.sum(), *peak))
        columns = "source target start stop min_delay max_delay size value p_value"
        return pandas.DataFrame(rows, columns=columns.split())

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The pairs as labelled arrays.

        Args:
            fdr: Whether to take the decisions after the correction for the number of pairs.

        Returns:
            The columns of `to_dataframe` over `process`, the target, and `source`, with the peak as
            `peak_delay` and `peak_time`. Those of `time_course` end in `_map`, and also run over
            `delay` and `time`.

        Example:
            >>> trials = idyn.simulate.relay()
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.to_xarray().value_map.dims
            ('process', 'source', 'delay', 'time')
        """
        arrays = super().to_xarray(fdr).drop_vars("target")
        arrays = arrays.rename(delay="peak_delay", time="peak_time")
        records: Any = [r for r in (self._corrected if fdr else self.records) if r.status == "ok"]
        axes, stacks = ("process", "source", "delay", "time"), {}
        targets, sources = (arrays.indexes[axis] for axis in axes[:2])
        for record in records:
            for name, cells in self._maps(record).items():
                if name not in stacks:
                    empty = False if cells.dtype == bool else np.nan
                    stacks[name] = np.full((len(targets), len(sources), *cells.shape), empty)
                stacks[name][targets.get_loc(record.target), sources.get_loc(record.source)] = cells
        if records:
            arrays = arrays.assign_coords(delay=records[0].delays, time=records[0].times)
        arrays = arrays.assign({f"{name}_map": (axes, stack) for name, stack in stacks.items()})
        return arrays.assign_coords(target=("process", list(targets))).set_xindex("target")

    def to_networkx(self) -> "networkx.DiGraph":
        """Every node under its name, and an edge with each row of `links`."""
        graph = self._graph_of(self.nodes)
        for row in self.links()[_LINK_COLUMNS].to_dict("records"):
            graph.add_edge(row.pop("source"), row.pop("target"), weight=row["value"], **row)
        return graph

    def plot(
        self,
        process: Process | None = None,
        target: Process | None = None,
        *,
        source: Process | None = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw the links with their time courses, or one pair over time and delay.

        Args:
            process, target: `plot(source, target)` draws that pair, and `plot(target)` the strongest
                link into a node.
            source: The source by keyword.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> trials = idyn.simulate.relay()
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.plot("x", "y").savefig("x_to_y.png")
        """
        ends = [end for end in (source, process, target) if end is not None]
        if len(ends) > 1:
            return self._plot(self.get_link(ends[0], ends[-1]), figure)
        if source is not None:
            raise UnknownNameError("Name the target too, as in plot(source, target).")
        if ends:
            return self._plot(max(self._records_of(ends[0], True), key=strength), figure)
        return self._plot(self._corrected[0] if len(self) == 1 else None, figure)

    def _maps(self, record: Any) -> dict[str, Array]:
        """The columns of a time course, as maps."""
        p_values = record.value_map * np.nan if record.p_value_map is None else record.p_value_map
        return {
            "value": record.value_map,
            "transfer_entropy": record.transfer_entropy_map,
            "p_corrected": p_values,
            "significant": are_significant(p_values, self.settings.alpha) & record.significant,
        }

    def _study_rows(self) -> "pandas.DataFrame":
        """Without a link the value is not 0, and no single null gives its mean. So p-values serve."""
        rows = self.to_dataframe().reindex(columns=[*_LINK_COLUMNS, "n_used"])
        return rows.assign(null_value=math.nan)

    def _shown(self) -> Sequence[FeatureTransferRecord]:
        """Of many pairs, the links, or else the strongest."""
        if len(self) <= _MOST_SHOWN:
            return self._corrected
        ordered = sorted(self, key=strength, reverse=True)
        return [record for record in ordered if record.significant] or ordered[:_MOST_SHOWN]

    def _heading(self) -> str:
        units = next((f"; times in {r.time_unit}" for r in self.records if r.time_unit), "")
        return (
            f"{self.title} about {' and '.join(self.settings.about)} ({self.settings.unit}{units})"
        )

    def _footer(self) -> str:
        count = sum(record.significant for record in self)
        others = f" to_dataframe has all {len(self):,} pairs." * (len(self) > _MOST_SHOWN)
        if all(math.isnan(record.p_value) for record in self.records):
            return f"No significance test was run. A value above 0 alone shows no link.{others}"
        return f"{count:,} link{'s' * (count != 1)}. {self.correction}{others}"

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_links

        draw_links(figure, self, sorted(self, key=strength, reverse=True))

    def _draw_process(self, figure: "Figure", record: FeatureTransferRecord) -> None:
        from .plot import draw_pair

        draw_pair(figure, record, self._maps(record)["significant"], self.settings)


def strength(record: FeatureTransferRecord) -> tuple[bool, float]:
    """Orders the records: the significant ones last, and by their values."""
    return record.significant, -math.inf if math.isnan(record.value) else record.value
