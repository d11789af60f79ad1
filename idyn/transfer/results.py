"""An inferred network: as a table of links, a matrix, a graph or a picture."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError, suggestion
from ..core.base.files import PathLike
from ..core.base.note import trust_of
from ..core.recording.names import Process
from ..core.results import export
from ..core.results.record import Record
from ..core.results.results import Results
from .correction import with_remaining_links
from .mixing import on_mixed_recording
from .record import Link, LinkRecord, MIRecord, TargetRecord, TERecord
from .settings import TransferSettings

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure

R = TypeVar("R", bound=TargetRecord)
Weights = Literal["binary", "sound", "value", "lag", "score", "sign", "p_value"]

_COLUMNS = {
    "source": str,
    "target": str,
    "lag": int,
    "value": float,
    "p_value": float,
    "sign": int,
    "delay": float,
    "lags": str,
    "trust": str,
    "directed": bool,
    "net_value": float,
    "reversed_value": float,
    "notes": str,
    "note_codes": str,
}


class NetworkResults(Results[R]):
    """One record for each target. With `fdr`, a method shows only the links that the correction leaves."""

    settings_class = TransferSettings
    settings: TransferSettings

    def __init__(self, records: Sequence[R], settings: Any, **options: Any) -> None:
        super().__init__(records, settings, **options)
        if self.correction.outcome != "not corrected":
            self._corrected = with_remaining_links(self._corrected, settings)

    @property
    def nodes(self) -> list[str]:
        """The names of all processes, in the order of a matrix's rows and columns."""
        lists = dict.fromkeys(record.nodes for record in self.records)
        return list(dict.fromkeys(name for names in lists for name in names))

    @property
    def targets_analysed(self) -> list[int]:
        """The indices of the targets."""
        return self.processes_analysed

    def get_single_target(self, target: Process, fdr: bool = True) -> R:
        """Look up a target.

        Args:
            target: Its name or index.
            fdr: Whether it holds only the links that the correction leaves.

        Returns:
            Its record.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.get_single_target(1).links[0].lag
            1
        """
        return self.get_single_process(target, fdr)

    def get_target_sources(self, target: Process, fdr: bool = True) -> list[int]:
        """Look up what a target is linked to.

        Args:
            target, fdr: As for `get_single_target`.

        Returns:
            The indices of its sources.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.get_target_sources(1)
            [0]
        """
        return [link.source for link in self.get_single_target(target, fdr).links]

    def links(self, fdr: bool = True) -> "pandas.DataFrame":
        """One row per link.

        Args:
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            The names `source` and `target`; the strongest `lag` in samples, and as a `delay` in the
            data's time unit (NaN if they have no time step); `value`, `p_value` and `sign`; all
            selected `lags`; the link's own `trust`, `notes` and `note_codes`; `directed`, which is False
            for a dependence at lag 0; `net_value`, less that of the link back; `reversed_value`, in the
            recording played backwards; and the columns of `channels` for both ends, such as
            `source_area`.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.links()[["source", "target", "lag", "sign"]]
              source target  lag  sign
            0      0      1    1     1
        """
        import pandas

        table = pandas.DataFrame(self._link_rows(fdr), columns=list(_COLUMNS)).astype(_COLUMNS)
        channels = self.channels
        for end in ("source", "target"):
            table = table.join(channels.add_prefix(f"{end}_"), on=end) if self._channels else table
        return table

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The network as labelled arrays.

        Args:
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            The links' `value`, `p_value`, `lag`, `sign`, `score`, `sound` and `significant`, as in
            `adjacency`, over `source` and `process`. The processes are the targets, and can be
            selected by either name. Where a column of `to_dataframe` has one of those names, it
            begins with `target_`.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.to_xarray().lag.sel(source="0", target="1").item()
            1
        """
        targets = [self.nodes.index(name) for name in self.names]
        links = {weights: self.adjacency(weights, fdr)[:, targets] for weights in get_args(Weights)}
        links["significant"] = links.pop("binary") > 0
        links["sound"] = links["sound"] > 0
        arrays = super().to_xarray(fdr)
        arrays = arrays.rename({name: f"target_{name}" for name in links if name in arrays})
        arrays = arrays.assign({name: (("source", "process"), links[name]) for name in links})
        arrays = arrays.assign_coords(source=self.nodes, target=("process", self.names))
        return arrays.set_xindex("target")

    def adjacency(self, weights: Weights = "binary", fdr: bool = True) -> Array:
        """The network as a matrix.

        Args:
            weights: "binary", "value", "lag" or "sign", each 0 without a link; "sound", 1 for a
                sound link; "p_value", 1 without a link; or "score", which ranks every tested pair
                by its evidence, linked or not.
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            An array [source, target] over all `nodes`. An undirected link stands in both cells.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.adjacency().tolist()
            [[0, 1], [0, 0]]
        """
        if weights not in get_args(Weights):
            raise SettingsError(
                f"There are no weights {weights!r}. {suggestion(weights, get_args(Weights))}"
            )
        indices = {name: index for index, name in enumerate(self.nodes)}
        kind = int if weights in ("binary", "sound", "lag", "sign") else float
        matrix = np.full((len(indices),) * 2, weights == "p_value", kind)
        if weights == "score":
            for record in filter(lambda record: len(record.scores), self.records):
                rows = [indices[name] for name in record.nodes]
                matrix[rows, indices[record.name]] = np.fmax(
                    matrix[rows, indices[record.name]], record.scores
                )
            return matrix
        # An undirected link fills both cells, unless a directed one has the other.
        for record, link in sorted(self._links(fdr), key=lambda pair: pair[1].directed):
            ends = indices[record.nodes[link.source]], indices[record.name]
            is_sound = weights != "sound" or record.trust_of(link) == "sound"
            for cell in [ends] if link.directed else [ends, ends[::-1]]:
                matrix[cell] = getattr(link, weights, is_sound)
        return matrix

    def to_networkx(self, fdr: bool = True) -> "networkx.DiGraph":
        """The network as a graph.

        Args:
            fdr: Whether to show only the links that the correction leaves.

        Returns:
            Every node under its name, linked or not, and an edge with each row of `links`.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> list(network.to_networkx().edges)
            [('0', '1')]
        """
        import networkx

        targets = super().to_networkx()
        graph = networkx.DiGraph(**targets.graph)
        graph.add_nodes_from((name, self._channels.get(name, {})) for name in self.nodes)
        graph.add_nodes_from(targets.nodes(data=True))
        for row in self._link_rows(fdr):
            graph.add_edge(row.pop("source"), row.pop("target"), weight=row["value"], **row)
        return graph

    def export(
        self, path: PathLike, weights: Weights | None = None, *, overwrite: bool = False
    ) -> None:
        """Write the network for other programs.

        Args:
            path: A .graphml file gets `to_networkx()`, a .nc file `to_xarray()`, and a .csv or .tsv
                file `links()`.
            weights: For a table, write this `adjacency` instead, with the nodes' names.
            overwrite: Whether a file may be replaced.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network.export("network.graphml")
        """
        import pandas

        frame = None
        if weights:
            frame = pandas.DataFrame(self.adjacency(weights), columns=self.nodes)
            frame.insert(0, "source", self.nodes, allow_duplicates=True)
        export.export(self, path, overwrite, self.links if frame is None else lambda: frame)

    def _links(self, fdr: bool = True) -> list[tuple[R, Link]]:
        """Each with its target's record. An undirected link that both ends found stands once."""
        links: dict[object, tuple[R, Link]] = {}
        for record in self._corrected if fdr else self.records:
            for link in record.links:
                ends = record.nodes[link.source], record.name
                key = (ends if link.directed else frozenset(ends), record.options)
                links[key] = record, link
        return list(links.values())

    def _link_rows(self, fdr: bool) -> list[dict[str, Any]]:
        records = self._corrected if fdr else self.records
        targets = {(record.name, record.options): record for record in records}
        return [
            _link_row(record, link, targets.get((record.nodes[link.source], record.options)))
            for record, link in self._links(fdr)
        ]

    def _study_rows(self) -> "pandas.DataFrame":
        """Every tested pair. One that the search did not select has the value 0, and p = 1."""
        import pandas

        rows, alpha = [], self.settings.test("max_stat").alpha
        for record, corrected in zip(self.records, self, strict=True):
            links = {link.source: link for link in record.links}
            kept = {link.source for link in corrected.links}
            for index in record.sources_tested if record.status == "ok" else ():
                link, source = links.get(index), record.nodes[index]
                trust = trust_of(record._notes_between(source, link is not None))
                numbers = (link.value, link.p_value) if link else (0.0, 1.0)
                rows.append((source, record.name, *numbers, index in kept, trust, record.n_used))
        columns = ["source", "target", "value", "p_value", "significant", "trust", "n_used"]
        return pandas.DataFrame(rows, columns=columns).assign(unit=self.unit, selection_level=alpha)

    def _to_compare(self, subjects: Sequence[Any], measure: str) -> Sequence[Sequence[Record]]:
        """Each link of any subject; one that a subject was tested for and lacks has the value 0."""
        if measure:
            return [list(subject) for subject in subjects]
        union = dict.fromkeys(
            (r.name, r.nodes[link.source]) for subject in subjects for r, link in subject._links()
        )
        return [subject._link_records(union) for subject in subjects]

    def _link_records(self, pairs: Any) -> list[LinkRecord]:
        targets, records = {record.name: record for record in self}, []
        for target, source in pairs:
            record = targets.get(target)
            if record and record.status == "ok" and source in record.nodes:
                index = record.nodes.index(source)
                values = [link.value for link in record.links if link.source == index]
                if not math.isnan(record.scores[index]):
                    common = {key: record[key] for key in ("process", "name", "unit", "n_used")}
                    common["notes"] = record._notes_between(source, bool(values))
                    link_record = LinkRecord(
                        **common, source_names=((source,),), significant=bool(values)
                    )
                    records.append(dataclasses.replace(link_record, information=sum(values, 0.0)))
        return records

    def _footer(self) -> str:
        count, removed = len(self._links()), len(self._links(False)) - len(self._links())
        doubted = sum(record.trust_of(link) != "sound" for record, link in self._links())
        weak = f", {doubted:,} of them in doubt (?)" * bool(doubted)
        weak += f"; the correction removed {removed}" * bool(removed)
        footer = f"{count:,} link{'s' * (count != 1)}{weak}. {super()._footer()}"
        return "\n".join([footer, *on_mixed_recording(self._links(), self._channels)])

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_network

        draw_network(figure, self, {})

    def _draw_process(self, figure: "Figure", record: R) -> None:
        from .plot import draw_target

        draw_target(figure, record, self.settings)


def _link_row(record: TargetRecord, link: Link, of_source: TargetRecord | None) -> dict[str, Any]:
    """`of_source` is the record that has the link's source as its target."""
    back = math.nan
    if link.directed and of_source and of_source.status == "ok" and record.name in of_source.nodes:
        index = of_source.nodes.index(record.name)
        values = [other.value for other in of_source.links if other.source == index]
        back = math.nan if math.isnan(of_source.scores[index]) else sum(values)
    notes, backwards = record.notes_of(link), record.reversed_values
    lags = sorted(lag for source, lag in record.selected_vars_sources if source == link.source)
    return link._asdict() | {
        "source": record.nodes[link.source],
        "target": record.name,
        "delay": link.lag * record.dt,
        "lags": ", ".join(map(str, lags)),
        "trust": record.trust_of(link),
        "directed": link.directed,
        "net_value": link.value - back,
        "reversed_value": backwards[record.links.index(link)] if len(backwards) else math.nan,
        "notes": " ".join(notes),
        "note_codes": " ".join(dict.fromkeys(note.code for note in notes)),
    }


class MultivariateTEResults(NetworkResults[TERecord]):
    """Of `MultivariateTE`."""

    title, record_class = "Transfer entropy", TERecord


class BivariateTEResults(NetworkResults[TERecord]):
    """Of `BivariateTE`."""

    title, record_class = "Bivariate transfer entropy", TERecord


class MultivariateMIResults(NetworkResults[MIRecord]):
    """Of `MultivariateMI`."""

    title, record_class = "Mutual information", MIRecord


class BivariateMIResults(NetworkResults[MIRecord]):
    """Of `BivariateMI`."""

    title, record_class = "Bivariate mutual information", MIRecord
