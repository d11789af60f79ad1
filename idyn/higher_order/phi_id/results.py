"""The results of `PhiID`."""

import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import UnknownNameError, suggestion
from ...core.inference.sequential import are_significant
from ...core.results import export
from ..record import label_of
from ..results import HigherOrderResults
from ..settings import PhiIDSettings
from .record import ATOMS, MEASURES, TESTED, PhiIDRecord

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure


class PhiIDResults(HigherOrderResults[PhiIDRecord]):
    """One `PhiIDRecord` per pair."""

    title = "Integrated information decomposition"
    record_class = PhiIDRecord
    settings_class = PhiIDSettings
    settings: PhiIDSettings
    _noun = "pair"

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The pairs as a table.

        Args:
            fdr: Whether to take the p-values that are corrected for the number of pairs.

        Returns:
            One row per pair, with its nodes `x` and `y`, the 16 atoms and their sums. Each tested sum
            has columns such as `synergy_low`, `synergy_high`, `synergy_excess`, `synergy_p_value` and
            `synergy_significant`. The pair is `significant` if one of them is, and `above_chance` says
            which. The `value` is the integration. The columns of `channels` come last, as in `x_area`.

        Example:
            >>> data = idyn.simulate.var([[0, 0], [1, 0]], 5000)
            >>> idyn.PhiID().analyse_network({}, data).to_dataframe().xty.round(1).tolist()
            [0.5]
        """
        records, nan = self.records, math.nan
        columns: dict[str, Any] = {
            end: [record.members[index] for record in records] for index, end in enumerate("xy")
        }
        values = np.reshape([*map(operator.attrgetter(*MEASURES), records)], (-1, len(MEASURES)))
        columns |= dict(zip(MEASURES, values.T, strict=True))
        tests = [record.p_values if fdr else record.p_uncorrected for record in records]
        for name in TESTED:
            margins = np.array([record.margins.get(name, nan) for record in records])
            p_values = np.array([test.get(name, nan) for test in tests])
            columns |= {
                f"{name}_low": columns[name] - margins,
                f"{name}_high": columns[name] + margins,
                f"{name}_excess": [record.excess.get(name, nan) for record in records],
                f"{name}_p_value": p_values,
                f"{name}_significant": are_significant(p_values, self.settings.alpha),
            }
        columns["above_chance"] = [" ".join(record.above_chance) for record in records]
        table = self._table(columns)
        if not fdr:  # a pair's own test must still allow for its several sums
            p_values = np.min([columns[f"{name}_p_value"] for name in TESTED], axis=0)
            table["p_value"] = np.minimum(1, len(TESTED) * p_values)
            table["significant"] = are_significant(table.p_value, self.settings.alpha)
        for end in "xy":
            table = self._with_channels(table, table[end], f"{end}_")
        return table

    def matrix(self, measure: str = "synergy") -> "pandas.DataFrame":
        """One value of all pairs as a square table.

        Args:
            measure: An atom, a sum, or another numeric column of `to_dataframe`.

        Returns:
            A row for each node as x, and a column for each as y. NaN stands where there is no pair.

        Example:
            >>> data = idyn.simulate.var([[0, 0], [1, 0]], 5000)
            >>> idyn.PhiID().analyse_network({}, data).matrix("xty").round(1).abs().fillna(0).values
            array([[0. , 0.5],
                   [0. , 0. ]])
        """
        import pandas

        table = self.to_dataframe()
        known = self._numeric_columns(table)
        if measure not in known:
            raise UnknownNameError(f"There is no measure {measure!r}. {suggestion(measure, known)}")
        nodes = pandas.Index(self.names)
        return pandas.DataFrame(self._square(table, measure), nodes.rename("x"), nodes.rename("y"))

    def balance(self) -> "pandas.DataFrame":
        """Whether each node takes part more in synergy or in redundancy (Luppi et al. 2022).

        Returns:
            One row per node, with the mean `redundancy` and `synergy` of its pairs and their excess
            over shifted nodes. `balance` is its rank in synergy less its rank in redundancy, and
            `balance_excess` the same for the excesses. The columns of `channels` come last.

        Example:
            >>> idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1)).balance().balance.sum()
            np.float64(0.0)
        """
        import pandas

        table = self.to_dataframe()
        names = ["redundancy", "synergy", "redundancy_excess", "synergy_excess"]
        ends = pandas.concat([table.set_index(end)[names] for end in "xy"])
        nodes = ends.groupby(level=0).mean().reindex(self.names).rename_axis("name")
        for suffix in ("", "_excess"):
            ranks = nodes[[f"synergy{suffix}", f"redundancy{suffix}"]].rank().to_numpy()
            nodes[f"balance{suffix}"] = ranks[:, 0] - ranks[:, 1]
        return self._with_channels(nodes, nodes.index)

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The pairs as labelled matrices.

        Args:
            fdr: As for `to_dataframe`.

        Returns:
            Each numeric column of `to_dataframe` over `source` (x) and `process` (y), as in `matrix`.
            The columns of `channels` are coordinates.

        Example:
            >>> data = idyn.simulate.var([[0, 0], [1, 0]], 5000)
            >>> arrays = idyn.PhiID().analyse_network({}, data).to_xarray()
            >>> round(arrays.xty.sel(source="0", process="1").item(), 1)
            0.5
        """
        import pandas

        table, nodes = self.to_dataframe(fdr), self.names
        labels = [{"process": name} for name in nodes]
        variables = {
            name: (("source", "process"), self._square(table, name))
            for name in [*self._numeric_columns(table), "trust"]
        }
        channels = {name: self._channels.get(name, {}) for name in nodes}
        taken = {*variables, "source", "process"}
        channels = {
            name: {f"channel_{key}" if key in taken else key: item for key, item in row.items()}
            for name, row in channels.items()
        }
        arrays = export.as_dataset(pandas.DataFrame(labels), labels, channels)
        arrays = arrays.assign_coords(source=nodes).assign(variables)
        return arrays.assign_attrs(analysis=self.analysis, estimator=self.estimator, unit=self.unit)

    def to_networkx(self) -> "networkx.DiGraph":
        """Every node, and an edge from x to y with each pair's row of the table."""
        graph = self._graph_of(self.names)
        rows = self.to_dataframe().drop(columns="members").to_dict("records")
        graph.add_edges_from((row.pop("x"), row.pop("y"), row) for row in rows)
        return graph

    def _numeric_columns(self, table: "pandas.DataFrame") -> list[str]:
        numeric = table.select_dtypes(["number", "bool"])
        return [name for name in numeric if not name.startswith(("x_", "y_"))]

    def _square(self, table: "pandas.DataFrame", name: str) -> Array:
        """A column as a matrix [x, y], with each pair from both sides."""
        index = {node: position for position, node in enumerate(self.names)}
        x, y = (table[end].map(index).to_numpy() for end in "xy")
        kind = table[name].dtype.kind
        blank = False if kind == "b" else np.nan if kind in "if" else " " * len("unusable")
        matrix = np.full((len(index), len(index)), blank)
        matrix[x, y], matrix[y, x] = table[name], table[_mirrored(name)]
        return matrix if kind in "bif" else np.char.strip(matrix)

    def _n_corrected(self) -> int:
        return super()._n_corrected() if self.settings.fdr_correction else 0

    def _heading(self) -> str:
        details = self.settings.redundancy.upper(), f"lag {self.settings.lag}", self.estimator
        return f"{self.title} ({', '.join([*details, self.unit])})"

    def _study_rows(self) -> "pandas.DataFrame":
        table = self.to_dataframe()
        columns: dict[str, Any] = {
            "members": [label_of(sorted(members)) for members in table.members]
        }
        is_sorted = (table.x <= table.y).to_numpy()
        for name in MEASURES:
            of_pairs = [name if keeps else _mirrored(name) for keeps in is_sorted]
            rows = list(zip(self.records, of_pairs, strict=True))
            columns[name] = [getattr(record, key) for record, key in rows]
            columns[f"null_{name}"] = [
                getattr(r, key) - r.excess.get(key, math.nan) for r, key in rows
            ]
            columns[f"sd_{name}"] = [r.null_sd.get(key, math.nan) for r, key in rows]
            if name in TESTED:
                columns[f"p_{name}"] = [r.p_uncorrected.get(key, math.nan) for r, key in rows]
        for prefix in ("", "null_", "sd_", "p_"):
            columns[f"{prefix}value"] = columns[f"{prefix}integration"]
        return type(table)(columns).join(table[["significant", "trust", "unit", "n_used"]])

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_matrices

        table = self.to_dataframe()
        draw_matrices(figure, lambda name: self._square(table, name), self.balance(), self.unit)

    def _draw_node(self, figure: "Figure", name: str, records: Sequence[PhiIDRecord]) -> None:
        from .plot import draw_partners

        draw_partners(figure, name, records, self.settings.alpha)

    def _draw_process(self, figure: "Figure", record: PhiIDRecord) -> None:
        from .plot import draw_atoms

        draw_atoms(figure, record)


def _mirrored(name: str) -> str:
    """A column's name when x and y change places."""
    if name in ATOMS:
        return name.translate(str.maketrans("xy", "yx"))
    return name.replace("te_xy", "te_yx") if "te_xy" in name else name.replace("te_yx", "te_xy")
