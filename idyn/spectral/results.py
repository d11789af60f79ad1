"""Links by frequency: as tables, spectra, matrices, a graph or pictures."""

import math
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, SettingsError, UnknownNameError, suggestion
from ..core.base.workers import cached_property
from ..core.recording.names import Process
from ..core.results import table
from ..core.results.record import conversion_factor
from ..core.results.results import Results
from .model.estimates import CURVES
from .record import SpectralRecord
from .settings import SpectralSettings

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure

Weights = Literal["binary", "sound", "value", "net_value", "p_value"]
Picture = Literal["auto", "spectra", "networks"]

#: A printed table with more rows would not fit on a screen.
_MOST_ROWS = 60
_FIRST_COLUMNS = ["source", "target", "band", "value", "p_value", "trust", "low", "high"]


class SpectralResults(Results[SpectralRecord]):
    """Of `SpectralTE`: one record per source, target and band."""

    title = "Spectral transfer entropy"
    record_class = SpectralRecord
    settings_class = SpectralSettings
    settings: SpectralSettings

    @cached_property
    def nodes(self) -> list[str]:
        """The names of all sources and targets, in the order of a matrix's rows and columns."""
        in_order = (r.name for r in sorted(self.records, key=lambda record: record.process))
        names = list(dict.fromkeys([*in_order, *(record.source for record in self.records)]))
        return sorted(names, key=lambda name: self._positions.get(name, len(names)))

    @property
    def bands(self) -> list[str]:
        """The names of the bands."""
        return list(self.settings.bands)

    def link(
        self, source: Process, target: Process, band: str | None = None, fdr: bool = True
    ) -> SpectralRecord:
        """Look up a link, significant or not.

        Args:
            source, target: Names or indices.
            band: Its name. It may be left out if there is only one.
            fdr: Whether to take the decision after the correction, if one was made.

        Returns:
            Its record.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.link(0, 1).significant, rhythms.link(1, 0).significant
            (True, False)
        """
        ends, band = (self._name(source), self._name(target)), self._band(band)
        for record in self._records_of(ends[1], fdr):
            if (record.source, record.band) == (ends[0], band):
                return record
        raise UnknownNameError(f"The link from {ends[0]!r} to {ends[1]!r} was not analysed.")

    def links(self, fdr: bool = True) -> "pandas.DataFrame":
        """One row per link and band that is significant; without tests, per each that has a value.

        Args:
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            Those rows of `to_dataframe`: `source`, `target`, `band`, `value`, `p_value`, the link's
            own `trust`, the interval from `low` to `high`, `net_value`, `coherence` and more.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.links()[["source", "target", "band", "trust"]]
              source target band  trust
            0      0      1  all  sound
        """
        rows = self.to_dataframe(fdr)
        kept = rows[[_is_link(record) for record in (self if fdr else self.records)]]
        others = [
            name for name in rows if name not in (*_FIRST_COLUMNS, "process", "name", "status")
        ]
        return kept.reindex(columns=[*_FIRST_COLUMNS, *others]).reset_index(drop=True)

    def spectrum(self, source: Process, target: Process) -> "pandas.DataFrame":
        """A link's transfer entropy at each frequency. Its mean is the link's value in time.

        Args:
            source, target: Names or indices.

        Returns:
            `frequency`, from 0 to the Nyquist frequency; `value`, with its interval from `low` to
            `high`; `net_value`, less that of the link back; `reversed_value`, in the recording played
            backwards; and `coherence`, as information and as the usual `squared_coherence`.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.spectrum(0, 1).columns[:4].tolist()
            ['frequency', 'value', 'low', 'high']
        """
        import pandas

        record = self.link(source, target, self.bands[0])
        if record.curves is None:
            raise CannotAnalyse(
                f"The link from {record.source!r} to {record.name!r} has no estimate: {record.status}"
            )
        columns = {"frequency": record.frequencies, **dict(zip(CURVES, record.curves, strict=True))}
        in_nats = columns["coherence"] * conversion_factor(record.unit, "nats")
        return pandas.DataFrame(columns | {"squared_coherence": -np.expm1(-2 * in_nats)})

    def adjacency(
        self, weights: Weights = "binary", band: str | None = None, fdr: bool = True
    ) -> Array:
        """A band's network as a matrix.

        Args:
            weights: "binary", "value" or "net_value", each 0 without a link; "sound", 1 for a sound
                link; or "p_value", 1 without a link.
            band: Its name. It may be left out if there is only one.
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            An array [source, target] over all `nodes`: a row sends to a column.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.adjacency().tolist()
            [[0, 1], [0, 0]]
        """
        if weights not in get_args(Weights):
            raise SettingsError(
                f"There are no weights {weights!r}. {suggestion(weights, get_args(Weights))}"
            )
        indices, band = {name: index for index, name in enumerate(self.nodes)}, self._band(band)
        kind = int if weights in ("binary", "sound") else float
        matrix = np.full((len(indices),) * 2, weights == "p_value", kind)
        for record, _ in self._links(fdr):
            if record.band == band:
                counts = weights == "binary" or record.trust == "sound"
                matrix[indices[record.source], indices[record.name]] = getattr(
                    record, weights, counts
                )
        return matrix

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The bands and the spectra as labelled arrays.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            Each column of `to_dataframe` over `source`, `process` and `band`, and `spectrum`,
            `spectrum_low`, `spectrum_high` and so on over `source`, `process` and `frequency`. The
            processes are the targets, and can be selected by either name.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.to_xarray().spectrum.sel(source="0", target="1").shape
            (201,)
        """
        arrays = super().to_xarray(fdr).drop_vars("target", errors="ignore")
        sources = [name for name in self.nodes if name in arrays.source]
        arrays, targets = arrays.sel(source=sources), arrays.process.values.tolist()
        if estimated := [record for record in self.records if record.curves is not None]:
            shape = len(CURVES), len(sources), len(targets), len(estimated[0].frequencies)
            spectra = np.full(shape, np.nan)
            for record in estimated:
                spectra[:, sources.index(record.source), targets.index(record.name)] = record.curves
            for name, values in zip(CURVES, spectra, strict=True):
                label = "spectrum" if name == "value" else f"spectrum_{name}"
                arrays[label] = ("source", "process", "frequency"), values
            unit = {"unit": estimated[0].frequency_unit}
            arrays = arrays.assign_coords(frequency=("frequency", estimated[0].frequencies, unit))
        return arrays.assign_coords(target=("process", targets)).set_xindex("target")

    def to_networkx(self, fdr: bool = True) -> "networkx.DiGraph":
        """The network as a graph.

        Args:
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            A `MultiDiGraph` of all nodes, with an edge for each row of `links`, under its band's name.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> list(rhythms.to_networkx().edges)
            [('0', '1', 'all')]
        """
        graph = self._graph_of(self.nodes, parallel_edges=True)
        for row in self.links(fdr).to_dict("records"):
            ends = row.pop("source"), row.pop("target"), row["band"]
            graph.add_edges_from([(*ends, row | {"weight": row["value"]})])
        return graph

    def plot(
        self,
        process: Process | None = None,
        target: Process | None = None,
        *,
        kind: Picture = "auto",
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw the spectra, with both directions in each cell, or a network for each band.

        Args:
            process: A node, to draw only its spectra with the others.
            target: A second node, to draw only this pair, with its coherence.
            kind: "spectra" or "networks". "auto" takes the spectra for up to six nodes.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> rhythms = idyn.SpectralTE().analyse_network({}, idyn.simulate.var([[0, 0], [0.4, 0]]))
            >>> rhythms.plot(kind="networks").savefig("rhythms.png")
        """
        from .plot import draw

        if kind not in get_args(Picture):
            raise SettingsError(f"There is no kind {kind!r}. {suggestion(kind, get_args(Picture))}")
        chosen = [self._name(node) for node in (process, target) if node is not None]
        return draw(figure, self, chosen, kind)

    @staticmethod
    def _draw_over_time(figure: "Figure", courses: Any, name: str | None) -> None:
        from .plot_over_time import draw_over_time

        draw_over_time(figure, courses, name)

    @cached_property
    def _positions(self) -> dict[str, int]:
        sources = {record.source: record.source_index for record in self.records}
        targets = {record.name: record.process for record in self.records}
        return {name: index for name, index in sources.items() if index >= 0} | targets

    def _name(self, node: Process) -> str:
        if isinstance(node, str) and node in self.nodes:
            return node
        for name, index in self._positions.items():
            if not isinstance(node, str | bool) and index == node:
                return name
        raise UnknownNameError(f"There is no node {node!r}. {suggestion(node, self.nodes)}")

    def _band(self, band: str | None) -> str:
        if band is None and len(self.bands) > 1:
            raise UnknownNameError(f"Name a band: one of {', '.join(self.bands)}.")
        if band is not None and band not in self.bands:
            raise UnknownNameError(f"There is no band {band!r}. {suggestion(band, self.bands)}")
        return band or self.bands[0]

    def _links(self, fdr: bool = True) -> list[tuple[SpectralRecord, str]]:
        """The records behind `links`, each with its source."""
        return [(r, r.source) for r in (self if fdr else self.records) if _is_link(r)]

    def _shown(self) -> list[SpectralRecord]:
        """Of a long table, only the strongest links, sound ones first."""
        if len(self) <= _MOST_ROWS:
            return list(self)
        ranked = sorted(
            self, key=lambda r: (not _is_link(r), r.trust != "sound", r.status != "ok", -r.value)
        )
        return ranked[: min(len(self._links()), _MOST_ROWS) or 1]

    def _row(self, record: Any) -> dict[str, Any]:
        further = "total", "reversed_value", "excess", "frequency_unit"
        row = table.row_of(record) | {name: getattr(record, name) for name in further}
        row["band_low"], row["band_high"] = record.limits
        for end in ("source", "target"):
            columns = self._channels.get(row[end], {})
            row |= {f"{end}_{key}": value for key, value in columns.items()}
        return row

    def _study_rows(self) -> "pandas.DataFrame":
        """For `idyn.Study`. Raising values to 0 leaves a little where there is no link."""
        rows = self.to_dataframe()
        measures = ["excess", "net_value", "total", "coherence", "peak"]
        kept = rows[
            [
                "source",
                "target",
                "band",
                "p_value",
                "significant",
                "trust",
                "unit",
                "n_used",
                *measures,
            ]
        ]
        return kept.assign(value=rows.excess, null_value=0.0, null_excess=0.0, null_net_value=0.0)

    def _heading(self) -> str:
        given = "given all other nodes" if self.settings.conditional else "in pairs"
        return f"{self.title}, {given}" + f" ({self.unit})" * bool(self.unit)

    def _footer(self) -> str:
        links = [record for record, _ in self._links() if record.significant]
        footer = super()._footer()
        if (count := len(self._shown())) < len(self):
            footer += (
                f" The table has the strongest {count} of {len(self):,} rows; see to_dataframe()."
            )
        if all(math.isnan(record.p_value) for record in self.records):
            return footer
        doubted = sum(record.trust != "sound" for record in links)
        text = f"{len(links):,} link{'s' * (len(links) != 1)}"
        text += " by band" * (len(self.bands) > 1) + f", {doubted:,} of them in doubt" * bool(
            doubted
        )
        if not self.settings.conditional and len({(r.source, r.name) for r in links}) > 2:
            text += "; in pairs some may be indirect, which conditional=True removes"
        return f"{text}. {footer}"


def _is_link(record: SpectralRecord) -> bool:
    return record.significant or (record.status == "ok" and math.isnan(record.p_value))
