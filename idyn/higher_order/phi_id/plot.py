"""Pictures of PhiID: the matrices with each node's balance, one node's pairs, and one pair's atoms."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.base.arrays import Array
from ...core.results.plotting import BLUE, GREY, ORANGE, label_processes, literal, name_ticks, tidy
from .record import ATOMS, PhiIDRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The names that fit along a matrix, and the nodes up to which a dot fits into a cell.
_MOST_LABELS, _MOST_DOTTED = 20, 24


def draw_matrices(figure: "Figure", square: Callable[[str], Array], nodes: Any, unit: str) -> None:
    """Redundancy and synergy of all pairs, above each node's balance. `square` gives a matrix."""
    is_tested = nodes.synergy_excess.notna().any()
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=(3, 2))[:, 0]
    names = ["redundancy", "synergy", *["synergy_excess"] * int(is_tested)]
    for axes, name in zip(upper.subplots(1, len(names)), names, strict=True):
        _draw_matrix(axes, square(name), list(nodes.index), name, unit)
        if is_tested and name != "synergy" and len(nodes) <= _MOST_DOTTED:
            rows, columns = np.nonzero(square(f"{name.removesuffix('_excess')}_significant"))
            axes.plot(
                columns, rows, "o", color="black", mec="white", mew=0.4, ms=min(5, 70 / len(nodes))
            )
    if is_tested and len(nodes) <= _MOST_DOTTED:
        upper.supxlabel("A dot marks a pair that significantly exceeds shifted nodes.", size=9)

    axes, nodes = lower.subplots(), nodes.sort_values("balance", kind="stable")
    positions = np.arange(len(nodes))
    axes.bar(positions, nodes.balance, color=np.where(nodes.balance > 0, BLUE, ORANGE))
    if is_tested:
        words = "from the excess over shifted nodes"
        axes.plot(positions, nodes.balance_excess, "k_", ms=min(12, 500 / len(nodes)), label=words)
        axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), fontsize=9)
    axes.axhline(0, color=GREY, linewidth=0.8)
    label_processes(axes, list(nodes.index))
    axes.set_title("Balance of each node", loc="left")
    axes.set_ylabel("rank in synergy\n- rank in redundancy")
    tidy(axes)


def draw_partners(
    figure: "Figure", node: str, records: Sequence[PhiIDRecord], alpha: float
) -> None:
    """Three sums of one node's pairs, with their intervals and their means in shifted nodes."""
    partners = [next(name for name in record.members if name != node) for record in records]
    names, positions = ("redundancy", "synergy", "integration"), np.arange(len(records))
    for axes, name in zip(figure.subplots(len(names), sharex=True), names, strict=True):
        values = np.array([record[name] for record in records])
        passes = np.array([record._p_value_of(name) <= alpha for record in records])
        axes.vlines(positions, *zip(*(record.ci_of(name) for record in records), strict=True), BLUE)
        axes.plot(positions[~passes], values[~passes], "o", color=BLUE, mfc="white")
        if records[0].surrogates or passes.any():
            axes.plot(positions[passes], values[passes], "o", color=BLUE, label="significant")
            chance = values - [record.excess.get(name, math.nan) for record in records]
            axes.plot(positions, chance, "_", color="black", ms=12, label="shifted nodes")
        axes.set_ylabel(f"{name} ({records[0].unit})")
        tidy(axes)
    label_processes(axes, partners)
    axes.set_xlabel(f"paired with {literal(node)}")
    if axes.get_legend_handles_labels()[0]:
        entries = axes.get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper right", ncols=2, frameon=False)


def draw_atoms(figure: "Figure", record: PhiIDRecord) -> None:
    """The 16 atoms as a table from past to future, beside their excess over shifted nodes."""
    tables = {"Atoms": record.atoms, "Excess over shifted nodes": record.excess}
    tables = {title: table for title, table in tables.items() if table}
    limit = max(abs(table[atom]) for table in tables.values() for atom in ATOMS) or 1
    parts = ["redundant", *(f"{literal(name, 14)} alone" for name in record.members), "synergistic"]
    panels = figure.subplots(1, len(tables), squeeze=False)[0]
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        values = np.reshape([table[atom] for atom in ATOMS], (4, 4))
        axes.imshow(values, cmap="PRGn", vmin=-limit, vmax=limit)
        for atom, ((row, column), value) in zip(ATOMS, np.ndenumerate(values), strict=True):
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, f"{atom}\n{value:z.3f}", ha="center", va="center", color=colour)
        axes.set_xticks(range(4), parts, size=9)
        axes.set_yticks(range(4), parts, size=9)
        axes.set(title=f"{title} ({record.unit})", xlabel="future", ylabel="past")


def _draw_matrix(axes: "Axes", matrix: Array, nodes: list[str], name: str, unit: str) -> None:
    from matplotlib import colormaps

    style: dict[str, Any] = {"cmap": "Oranges" if name == "redundancy" else "Blues"}
    if name.endswith("_excess"):
        limit = np.nanmax(np.abs(matrix)) or 1
        style = {"cmap": "PRGn", "vmin": -limit, "vmax": limit}
    style["cmap"] = colormaps[style["cmap"]].with_extremes(bad="#d5d9de")
    image = axes.imshow(matrix, interpolation="nearest", **style)
    axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.8, label=unit)
    ticks, labels = name_ticks(nodes, _MOST_LABELS, 12)
    axes.set_xticks(ticks, labels, rotation=90, size=7)
    axes.set_yticks(ticks, labels, size=7)
    axes.set_title("Excess of synergy" if name.endswith("_excess") else name.capitalize())
