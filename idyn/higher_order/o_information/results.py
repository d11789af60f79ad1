"""The results of `OInformation`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...core.base.errors import SettingsError
from ...core.results import export
from ...core.results.record import Record
from ..record import label_of
from ..results import HigherOrderResults
from ..settings import OInformationSettings
from .record import MEASURES, OInformationRecord, grouped_by_order, strongest

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure


class OInformationResults(HigherOrderResults[OInformationRecord]):
    """One `OInformationRecord` per kept group: by order, and from redundant to synergistic."""

    title = "O-information"
    record_class = OInformationRecord
    settings_class = OInformationSettings
    settings: OInformationSettings

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The kept groups as a table.

        Args:
            fdr: It has no effect, since the p-values are corrected already.

        Returns:
            One row per group: `members` (a tuple of names), `order`, the O-information as `value`
            with `low` and `high`, the other three measures, `p_value`, `significant`, `trust` and notes.

        Example:
            >>> results = idyn.OInformation().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.to_dataframe().order.value_counts().to_dict()
            {3: 10, 4: 5, 5: 1}
        """
        names = "order", *MEASURES, "p_dependence", "p_sign", "searched"
        return self._table({name: [getattr(r, name) for r in self.records] for name in names})

    def by_order(self) -> "pandas.DataFrame":
        """The range of the O-information in each order.

        Returns:
            One row per `order`: the groups that were looked at (`n_scanned`), whether a search chose
            them, their `minimum`, `mean` and `maximum`, and how many of the kept groups are
            significantly redundant and synergistic. A search has no mean.

        Example:
            >>> results = idyn.OInformation().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.by_order().n_scanned.tolist()
            [10, 5, 1]
        """
        import pandas

        rows = [
            {
                "order": order,
                "n_scanned": records[0].n_scanned,
                "searched": records[0].searched,
                "minimum": min(record.value for record in records),
                "mean": records[0].order_mean,
                "maximum": max(record.value for record in records),
                "n_redundant": sum(r.significant and r.value > 0 for r in records),
                "n_synergistic": sum(r.significant and r.value < 0 for r in records),
            }
            for order, records in self._by_order().items()
        ]
        return pandas.DataFrame(rows)

    def shares(self) -> "pandas.DataFrame":
        """What each node adds to each kept group.

        Returns:
            One row per group and member: the group's `name` and `order`, the `node`, and its `share`,
            which is the O-information that the group would lose without it. The node's columns of
            `channels` come last.

        Example:
            >>> results = idyn.OInformation().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.shares().groupby("node").share.mean().shape
            (5,)
        """
        import pandas

        rows = [(r.name, r.order, *share) for r in self.records for share in r.shares.items()]
        table = pandas.DataFrame(rows, columns=["name", "order", "node", "share"])
        return self._with_channels(table, table.node)

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The kept groups as labelled arrays.

        Args:
            fdr: It has no effect, since the p-values are corrected already.

        Returns:
            Each column of `to_dataframe` over `group`, and over `group` and `process` whether a node
            is a `member`, and its `share`.

        Example:
            >>> results = idyn.OInformation().analyse_network({}, idyn.simulate.mute(300, 1))
            >>> results.to_xarray().member.sel(group="0, 1, 2").values.tolist()
            [True, True, True, False, False]
        """
        table, nodes = self.to_dataframe().drop(columns=["name", "members"]), self.names
        arrays = export.as_dataset(table, [{"group": record.name} for record in self], {})
        axes = "group", "process"
        return (
            arrays.assign(
                member=(axes, [[name in r.members for name in nodes] for r in self]),
                share=(axes, [[r.shares.get(name, math.nan) for name in nodes] for r in self]),
            )
            .assign_coords(process=nodes)
            .assign_attrs(analysis=self.analysis, estimator=self.estimator, unit=self.unit)
        )

    def to_networkx(self) -> "networkx.DiGraph":
        """The hypergraph of the kept groups: each is a node, with an edge to it from each member."""
        graph = self._graph_of(self.names)
        rows = self.to_dataframe().drop(columns="members").to_dict("records")
        for record, row in zip(self.records, rows, strict=True):
            graph.add_node(record.name, **row)
            graph.add_edges_from((n, record.name, {"share": s}) for n, s in record.shares.items())
        return graph

    def _by_order(self) -> dict[int, list[OInformationRecord]]:
        return grouped_by_order(self._estimated())

    def _n_corrected(self) -> int:
        n_scanned = sum(records[0].n_scanned for records in self._by_order().values())
        return n_scanned if super()._n_corrected() else 0

    def _strongest(self, count: int) -> list[OInformationRecord]:
        return strongest(self._estimated(), count)

    def _footer(self) -> str:
        by_order = self._by_order()
        footer, n_scanned = super()._footer(), sum(r[0].n_scanned for r in by_order.values())
        if n_scanned > len(self._estimated()):
            footer = f"The strongest of {n_scanned:,} groups were kept. {footer}"
        if searched := [order for order, records in by_order.items() if records[0].searched]:
            which = (
                f"orders {searched[0]} to {searched[-1]}"
                if searched[1:]
                else f"order {searched[0]}"
            )
            footer += f" The groups of {which} come from a greedy search."
        return footer

    def _require_all_groups(self) -> None:
        """Each subject's strongest groups are others, and strong by selection."""
        if any(len(r) < r[0].n_scanned or r[0].searched for r in self._by_order().values()):
            raise SettingsError(
                "These results keep only each recording's strongest groups, which cannot be compared "
                "between recordings. Analyse them with n_best='all' and fewer orders, or name the "
                "groups."
            ).advising("groups", n_best="all")

    def _to_compare(self, subjects: Sequence[Any], measure: str) -> Sequence[Sequence[Record]]:
        for subject in subjects:
            subject._require_all_groups()
        return super()._to_compare(subjects, measure)

    def _study_rows(self) -> "pandas.DataFrame":
        self._require_all_groups()
        table = self.to_dataframe()
        table["members"] = [label_of(sorted(members)) for members in table.members]
        table["p_value"] = table.p_sign
        table = table[table.order > 1]
        kept = ["members", "value", *MEASURES, "p_value", "significant", "trust", "unit", "n_used"]
        # Among independent nodes, each triple adds the product of its three correlations. That is
        # lopsided, so a study's subjects can agree far better than this standard deviation allows.
        n_triples = table.order * (table.order - 1) * (table.order - 2) / 6
        spread = (n_triples / table.n_used.astype(float) ** 3) ** 0.5
        spread /= math.log(2) if self.unit == "bits" else 1
        nulls = {f"null_{name}": 0.0 for name in ("value", *MEASURES)}
        return table[kept].assign(**nulls, sd_value=spread, sd_o_information=spread)

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_groups

        draw_groups(figure, self._estimated(), self.unit)

    def _draw_node(self, figure: "Figure", name: str, records: Sequence[Any]) -> None:
        from .plot import draw_groups

        draw_groups(figure, records, self.unit, name)

    def _draw_process(self, figure: "Figure", record: OInformationRecord) -> None:
        from .plot import draw_group

        draw_group(figure, record)
