"""Pictures of O-information: its range by order, the strongest groups, and a group's members."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.results.plotting import (
    BLUE,
    GREY,
    ORANGE,
    label_processes,
    literal,
    mark_doubts,
    tidy,
)
from .record import OInformationRecord, grouped_by_order, strongest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REDUNDANT, SYNERGISTIC = ORANGE, BLUE
#: The groups that get a row with their members' names.
_MOST_ROWS = 20


def draw_groups(
    figure: "Figure", records: Sequence[OInformationRecord], unit: str, node: str = ""
) -> None:
    """The range in each order, beside the strongest groups. With `node`, all records hold it."""
    left, right = figure.subplots(1, 2)
    label = f"O-information ({unit})"
    _draw_range(left, records, with_mean=not node)
    left.set(ylabel=label, title="Range by order")
    _draw_strongest(right, strongest(records, _MOST_ROWS))
    right.set(xlabel=label, title="Strongest groups")
    entries = {
        text: handle
        for axes in (left, right)
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False)
    if node:
        figure.supxlabel(f"The kept groups that hold {literal(node)}", size=10)


def draw_group(figure: "Figure", record: OInformationRecord) -> None:
    """Each member's share, against the group's value with its interval."""
    axes, shares = figure.subplots(), list(record.shares.values())
    colours = [REDUNDANT if share > 0 else SYNERGISTIC for share in shares]
    axes.bar(range(len(shares)), shares, 0.6, color=colours)
    axes.axhspan(*record.ci, color=GREY, alpha=0.2, linewidth=0, zorder=0, label="its interval")
    axes.axhline(record.value, color="black", linewidth=1, label="the group's O-information")
    axes.axhline(0, color=GREY, linewidth=0.8)
    label_processes(axes, record.members)
    axes.set_ylabel(f"O-information lost without the node ({record.unit})")
    axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    tidy(axes)


def _draw_range(axes: "Axes", records: Sequence[OInformationRecord], with_mean: bool) -> None:
    by_order = grouped_by_order(records)
    orders = list(by_order)
    lows, highs = ([end(r.value for r in by_order[k]) for k in orders] for end in (min, max))
    axes.fill_between(orders, lows, highs, color="#eef1f4", linewidth=0)
    means = [by_order[order][0].order_mean for order in orders]
    if with_mean and not np.isnan(means).all():
        axes.plot(
            orders, means, "_-", color="black", ms=16, linewidth=1, label="mean of all groups"
        )
    # A fixed spread keeps the points of an order apart, and the picture the same each time.
    offsets = (np.arange(len(records)) * 0.618 % 1 - 0.5) * 0.3
    _draw_points(axes, records, np.array([record.order for record in records]) + offsets, 3.5)
    axes.axhline(0, color=GREY, linewidth=0.8)
    ticks = orders[:: -(-len(orders) // 12)]
    axes.set_xticks(ticks, [f"{order}{'*' * by_order[order][0].searched}" for order in ticks])
    is_searched = any(record.searched for record in records)
    axes.set_xlabel("nodes in the group" + " (*: from a search)" * is_searched)
    axes.set_xlim(orders[0] - 0.5, orders[-1] + 0.5)
    tidy(axes)


def _draw_strongest(axes: "Axes", records: Sequence[OInformationRecord]) -> None:
    rows = np.arange(len(records))
    lows, highs = zip(*(record.ci for record in records), strict=True)
    axes.hlines(rows, lows, highs, [_style(record)[1] for record in records], linewidth=1.2)
    _draw_points(axes, records, rows, 6, upright=False)
    mark_doubts(axes, records, [record.value for record in records], rows.tolist())
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(rows, [literal(record.name, 44) for record in records], size=9)
    axes.set_ylim(len(records) - 0.4, -0.6)
    tidy(axes)


def _draw_points(
    axes: "Axes",
    records: Sequence[OInformationRecord],
    positions: np.ndarray,
    size: float,
    upright: bool = True,
) -> None:
    styles, values = [_style(record) for record in records], np.array([r.value for r in records])
    for style in sorted(set(styles)):
        chosen, (label, colour, fill) = np.array([other == style for other in styles]), style
        x, y = (positions, values) if upright else (values, positions)
        axes.plot(x[chosen], y[chosen], "o", color=colour, mfc=fill, ms=size, mew=0.8, label=label)


def _style(record: OInformationRecord) -> tuple[str, str, str]:
    """The legend's words, the colour and the fill."""
    words, colour = ("redundant", REDUNDANT) if record.value > 0 else ("synergistic", SYNERGISTIC)
    if np.isnan(record.p_value):
        return f"{words}, not tested", colour, "white"
    return (words, colour, colour) if record.significant else ("not significant", GREY, "white")
