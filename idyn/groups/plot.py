"""The picture of a group test: the effects on the left, and every subject on the right."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.base.arrays import Array
from ..core.results.plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE_BLUE,
    PURPLE,
    RED,
    label_processes,
    literal,
    name_ticks,
    tidy,
    time_label,
)
from .design.observations import Layout
from .wording import Description

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#8c6d31", "#17a2b8", "#555555")
#: So many nodes' subjects fit side by side, and so many links' intervals; more become a matrix.
_MOST_STRIPS, _MOST_LINKS = 12, 30
#: More names than this overlap on the side of a heat map.
_MOST_LABELS = 32


def draw(
    figure: Figure,
    description: Description,
    layout: Layout,
    maps: Mapping[str, Array],
    observations: pd.DataFrame,
    values: Array,
    nodes: Sequence[int],
) -> None:
    """`maps` are (nodes, windows), `values` (observations, nodes, windows), `nodes` the clearest first."""
    labels, (n_nodes, n_windows) = layout.labels(), layout.shape
    left, right = figure.subplots(1, 2, width_ratios=(1, 3) if n_nodes * n_windows == 1 else (1, 1))
    effect = description.contrasts[0]
    effect = literal(f"{effect} ({description.unit})" if description.unit else effect, 70)
    times = (layout.starts + layout.stops) / 2
    if n_windows > 1 and n_nodes > 1:
        _heat_map(left, maps["effect"], maps["significant"] == 1, times, labels, effect)
    elif n_windows > 1:
        _course(left, times, {key: array[0] for key, array in maps.items()}, effect)
    elif n_nodes > _MOST_LINKS and set(layout.nodes) - {"name"} == {"source", "target"}:
        _matrix(left, layout, maps, effect)
    else:
        _intervals(left, labels, {key: array[:, 0] for key, array in maps.items()}, effect)
    slopes = [key for key in observations.columns[1:] if _is_continuous(observations[key])]
    title = f"Each subject, in {literal(labels[nodes[0]])}" if n_nodes > 1 else "Each subject"
    if n_windows > 1:
        for slope in slopes:
            observations = observations.assign(**{slope: _halves(observations[slope])})
        _subjects_over_time(right, times, observations, values[:, nodes[0]])
        for axes in (left, right):
            axes.set_xlabel(time_label(description.time_unit))
    elif slopes:
        _subjects_against(right, slopes[0], observations, values[:, nodes[0], 0])
    else:
        shown = sorted(nodes[:_MOST_STRIPS])
        _subjects_by_level(right, observations, values[:, shown, 0])
        label_processes(right, [labels[node] for node in shown])
        title = "Each subject" + ", in the clearest tests" * (len(nodes) > len(shown))
    right.set_title(title, loc="left", size=10)
    right.set_ylabel(literal(description.quantity(), 70))
    if description.effect == "1":
        right.axhline(0, color="black", linewidth=0.8)
    else:
        right.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    tidy(right)


def _intervals(axes: Axes, labels: Sequence[str], tests: Mapping[str, Array], effect: str) -> None:
    size = 6 if len(labels) <= _MOST_LABELS else 3
    for passes, colour, fill in ((1, BLUE, BLUE), (0, GREY, "white")):
        if len(shown := np.flatnonzero(tests["significant"] == passes)):
            axes.vlines(shown, tests["low"][shown], tests["high"][shown], colour, linewidth=1.2)
            kind = "significant" if passes else "not significant"
            axes.plot(
                shown, tests["effect"][shown], "o", color=colour, mfc=fill, ms=size, label=kind
            )
    label_processes(axes, labels)
    if len(labels) > 1:
        axes.set_xlabel("Each interval holds for its test alone.", size=9)
    _finish(axes, effect)


def _course(axes: Axes, times: Array, tests: Mapping[str, Array], effect: str) -> None:
    axes.fill_between(times, tests["low"], tests["high"], color=PALE_BLUE, linewidth=0)
    axes.plot(times, tests["effect"], color=BLUE)
    if (passes := tests["significant"] == 1).any():
        axes.plot(
            times[passes], tests["effect"][passes], "o", color=BLUE, ms=4, label="significant"
        )
    _finish(axes, effect)


def _finish(axes: Axes, effect: str) -> None:
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_ylabel(effect)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), fontsize=9)
    tidy(axes)


def _heat_map(
    axes: Axes, effects: Array, passes: Array, xs: Array, labels: Sequence[str], effect: str
) -> None:
    limit, rows = np.nanmax(np.abs(effects)) or 1, np.arange(len(labels))
    mesh = axes.pcolormesh(
        xs, rows, effects, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=effect)
    marked_rows, marked_columns = np.nonzero(passes)
    axes.plot(xs[marked_columns], marked_rows, ".", color="black", ms=3)
    axes.set_title(
        "Dots are significant" if passes.any() else "Nothing is significant", loc="left", size=10
    )
    axes.set_yticks(*name_ticks(labels, _MOST_LABELS), size=8)
    axes.invert_yaxis()


def _matrix(axes: Axes, layout: Layout, maps: Mapping[str, Array], effect: str) -> None:
    ends, names = pd.factorize(layout.nodes[["source", "target"]].map(str).to_numpy().ravel())
    effects, passes = np.full((2, len(names), len(names)), np.nan)
    effects[ends[::2], ends[1::2]] = maps["effect"][:, 0]
    passes[ends[::2], ends[1::2]] = maps["significant"][:, 0]
    _heat_map(axes, effects, passes == 1, np.arange(len(names)), names, effect)
    axes.set_xticks(*name_ticks(names, _MOST_LABELS), size=8, rotation=90)
    axes.set(xlabel="target (to)", ylabel="source (from)")


def _subjects_over_time(
    axes: Axes, times: Array, observations: pd.DataFrame, values: Array
) -> None:
    for level, colour, by_subject in _levels(observations, values):
        axes.plot(times, by_subject.to_numpy().T, color=colour, linewidth=0.6, alpha=0.4)
        axes.plot(times, by_subject.mean(), color=colour, linewidth=2.4, label=level, zorder=3)


def _subjects_by_level(axes: Axes, observations: pd.DataFrame, values: Array) -> None:
    """A strip of points for each node and level. Lines join the points of one subject."""
    levels, nodes = list(_levels(observations, values)), np.arange(values.shape[1])
    subjects, width = observations.iloc[:, 0].unique(), 0.8 / len(levels)
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, (len(subjects), 1)) * width
    xs, ys = [], []
    for index, (level, colour, by_subject) in enumerate(levels):
        centres = nodes + (index + 0.5) * width - 0.4
        xs.append((centres + jitter).ravel())
        ys.append(by_subject.reindex(subjects).to_numpy().ravel())
        axes.plot(xs[-1], ys[-1], "o", color=colour, ms=4, alpha=0.7, mew=0, label=level)
        axes.hlines(
            by_subject.mean(), centres - 0.4 * width, centres + 0.4 * width, "black", zorder=3
        )
    axes.plot(xs, ys, color=GREY, linewidth=0.5, alpha=0.6, zorder=1)


def _subjects_against(axes: Axes, slope: str, observations: pd.DataFrame, values: Array) -> None:
    points = observations.assign(_value=values).dropna().sort_values(slope)
    for _, rows in points.groupby(points.columns[0]):
        axes.plot(rows[slope], rows._value, color=GREY, linewidth=0.5, alpha=0.6)
    others = [key for key in observations.columns[1:] if not _is_continuous(observations[key])]
    for index, (level, rows) in enumerate(_grouped(points, others)):
        colour = _COLOURS[index % len(_COLOURS)]
        axes.plot(rows[slope], rows._value, "o", color=colour, ms=4, label=level or "subjects")
    axes.set_xlabel(literal(slope))


def _levels(observations: pd.DataFrame, values: Array) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each level's name, its colour, and its subjects' means."""
    for index, (level, rows) in enumerate(_grouped(observations, list(observations.columns[1:]))):
        by_subject = pd.DataFrame(values[rows.index]).groupby(rows.iloc[:, 0].to_numpy()).mean()
        yield level, _COLOURS[index % len(_COLOURS)], by_subject


def _grouped(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, Any]]:
    groups = table.groupby(keys, observed=True) if keys else [((), table)]
    return [(literal(", ".join(map(str, level))), rows) for level, rows in groups]


def _is_continuous(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and column.nunique() > len(_COLOURS)


def _halves(column: pd.Series) -> Array:
    median = column.median()
    return np.where(
        column > median, f"{column.name} > {median:.3g}", f"{column.name} <= {median:.3g}"
    )
