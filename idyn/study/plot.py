"""A study's results, with every recording drawn."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from ..core.results.plotting import (
    BLUE,
    GREY,
    ORANGE,
    label_processes,
    laid_out,
    literal,
    tidy,
    time_label,
)
from .rows import identity_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: More columns of points than this run into each other, so only the largest are drawn.
_MOST_COLUMNS = 60
#: More panels of time courses would be too small to read. The processes are then averaged.
_MOST_PANELS = 9
#: With more recordings, the colours of a legend repeat.
_MOST_COLOURS = 10


def draw_study(rows: pandas.DataFrame, measure: str, figure: "Figure | None") -> "Figure":
    """Time courses if the rows have windows, and else a column of points per process or link."""
    figure = laid_out(figure)
    rows = rows[rows.value.notna() & (rows.trust != "unusable")]
    if rows.empty:
        figure.text(0.5, 0.5, "No recording has a usable estimate.", ha="center", va="center")
        return figure
    unit = next(filter(None, rows.unit.dropna()), "")
    quantity = literal(f"{measure} ({unit})" if unit else measure, 60)
    rows = rows.assign(label=row_labels(rows))
    is_shared = rows.groupby("label").recording.nunique().max() > 1
    if "window_start" in rows and rows.window_start.nunique() > 1:
        _draw_courses(figure, rows, quantity, is_shared)
    else:  # neurons that no two recordings share stand by their recording
        _draw_points(
            figure.subplots(), rows if is_shared else rows.assign(label=rows.recording), quantity
        )
    return figure


def row_labels(rows: pandas.DataFrame) -> pandas.Series:
    """The process or link of each row, with its band."""
    keys = [key for key in identity_of(rows) if not key.startswith("window")]
    texts = rows[keys].astype(str)
    if "source" in keys and "target" in keys:
        texts = texts.assign(source=texts.source + " → " + texts.target).drop(columns="target")
    varying = [key for key in texts if texts[key].nunique() > 1] or list(texts)[:1]
    return (
        texts[varying[0]].str.cat(texts[varying[1:]], sep=" ") if varying[1:] else texts[varying[0]]
    )


def _draw_points(axes: "Axes", rows: pandas.DataFrame, quantity: str) -> None:
    means = rows.groupby("label", sort=False).value.mean()
    if len(means) > _MOST_COLUMNS and (rows.label != rows.recording).any():
        axes.set_xlabel(f"The {_MOST_COLUMNS} largest of {len(means):,}")
        means = means[means.abs().nlargest(_MOST_COLUMNS).index]
        rows = rows[rows.label.isin(means.index)]
    within = rows.groupby("label").cumcount() + 0.5
    offsets = 0.6 * (within / rows.groupby("label").value.transform("size") - 0.5)
    x = means.index.get_indexer(rows.label) + offsets.to_numpy()
    passed, size = rows.significant.eq(True).to_numpy(), 4.5 if len(rows) < 500 else 2.5
    kinds = (
        (~passed, "not significant", GREY, "white"),
        (passed, "significant in its recording", BLUE, BLUE),
    )
    for chosen, label, colour, fill in kinds:
        if chosen.any():
            axes.plot(x[chosen], rows.value[chosen], "o", c=colour, mfc=fill, ms=size, label=label)
    centres = np.arange(len(means))
    axes.hlines(means, centres - 0.38, centres + 0.38, color=ORANGE, lw=2, label="mean", zorder=3)
    label_processes(axes, list(means.index))
    axes.set_ylabel(quantity)
    axes.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), fontsize=9)
    tidy(axes)


def _draw_courses(figure: "Figure", rows: pandas.DataFrame, quantity: str, is_shared: bool) -> None:
    rows = rows.assign(time=(rows.window_start + rows.get("window_stop", rows.window_start)) / 2)
    if not is_shared or rows.label.nunique() > _MOST_PANELS:
        rows = rows.assign(label="Each recording's mean over its processes")
    panels = rows.groupby("label", sort=False)
    n_columns = math.ceil(math.sqrt(len(panels)))
    grid = figure.subplots(
        math.ceil(len(panels) / n_columns), n_columns, sharey=True, squeeze=False
    )
    names = list(rows.recording.unique())
    lines: dict[str, Any] = {}
    for axes, (label, panel) in zip(grid.flat, panels, strict=False):
        courses = panel.pivot_table("value", "time", "recording", sort=True)
        for name, course in courses.items():
            is_named = len(names) <= _MOST_COLOURS
            colour = f"C{names.index(name)}" if is_named else GREY
            (line,) = axes.plot(course.dropna(), color=colour, lw=0.9, alpha=0.8)
            lines[literal(name, 24) if is_named else "a recording"] = line
        (mean,) = axes.plot(courses.mean(axis=1), color="black", lw=2)
        axes.set_title(literal(label, 50), size=10)
        tidy(axes)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    figure.supxlabel(time_label(rows.time_unit.iloc[0]), size=10)
    figure.supylabel(quantity, size=10)
    handles, labels = [*lines.values(), mean], [*lines, "mean"]
    figure.legend(handles, labels, frameon=False, loc="outside right upper", fontsize=9)
