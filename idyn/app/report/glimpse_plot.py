"""The pictures of the raw data: traces or a raster, with gaps and events."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba
from matplotlib.figure import Figure

from ...core.base.arrays import Array
from ...core.describe.wording import counted
from ...core.recording.time import intervals
from ...core.results import plotting
from ...core.results.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal
from .glimpse import Glimpse

#: The names that fit beside a picture, and the units whose spikes are lines rather than dots.
_MOST_NAMES, _MOST_AS_LINES = 18, 60
#: More rows than this share pixels, and are averaged rather than dropped.
_PIXEL_ROWS = 400
#: More events in a close-up would hide the data.
_MOST_EVENT_LINES = 40
_INK, _GAP = "#12395c", "#e3d9c6"
_RATES = LinearSegmentedColormap.from_list("", ["white", BLUE, _INK])
#: The rarer labels share the last.
_EVENT_COLOURS = (ORANGE, GREEN, PURPLE, RED, GREY)


def pictures(glimpse: Glimpse) -> Iterator[tuple[str, Callable[..., Figure], tuple[float, float]]]:
    """The caption, the drawing function and the inches of each."""
    size = 6.0, float(np.clip(1.5 + 0.16 * len(glimpse.names), 2.0, 3.4))
    count, trials = len(glimpse.names), len(glimpse.stretches)
    whole = (
        "Each trace has its own scale." * (count > 1)
        if glimpse.step
        else "Darker is faster, for that unit."
    )
    if count < glimpse.n_processes:
        whole = f"{count} of the {glimpse.n_processes:,} nodes. {whole}"
    whole += " The file was read only in short stretches." * glimpse.is_thinned
    whole += " Beige time was not observed." * bool(_has_gap(glimpse.shares).any())
    yield f"The whole recording. {whole}", functools.partial(_draw_whole, glimpse), size
    close = f"The marked part, {'sample by sample' if glimpse.step else 'spike by spike'}."
    if glimpse.timeline.is_end_to_end:
        how = "on top of each other" if glimpse.step else "with a row for each"
        close = (
            f"The first {counted(trials, 'trial')}, {how}." if trials > 1 else "The first trial."
        )
    yield close, functools.partial(_draw_close, glimpse), size


def _draw_whole(glimpse: Glimpse, figure: Figure) -> Figure:
    timeline, (count, width) = glimpse.timeline, glimpse.shares.shape
    axes = _frame(figure, glimpse.names, timeline.limits, timeline.label)
    image = {"aspect": "auto", "extent": (*timeline.limits, count - 0.5, -0.5)}
    image["interpolation"] = "nearest" if count <= _PIXEL_ROWS else "antialiased"
    if glimpse.step:
        times = np.repeat(np.linspace(*timeline.limits, 2 * width + 1)[1::2], 2)
        zigzags = np.stack([glimpse.lows, glimpse.highs], axis=2).reshape(count, -1)
        for row, values in enumerate(zigzags):
            axes.plot(times, row - _scaled(values), c=BLUE, lw=0.6)
    else:
        rates = np.nan_to_num(glimpse.highs)
        tops = [np.quantile(row[row > 0], 0.98) if row.any() else 1 for row in rates]
        shades = rates / np.array(tops)[:, None]
        axes.imshow(shades, _RATES, PowerNorm(0.9, 0, 1), **image)
    gaps = np.tile(to_rgba(_GAP), (count, width, 1))
    gaps[..., 3] = _has_gap(glimpse.shares) * (1 - 0.5 * glimpse.shares)  # the briefest shows too
    axes.imshow(gaps, **image)
    if not timeline.is_end_to_end:
        close = glimpse.stretches[0]
        axes.axvspan(close.start, close.stop, fc="none", ec="black", lw=0.9, zorder=3)
        _mark_events(axes, glimpse.events, as_lines=False)
    return figure


def _draw_close(glimpse: Glimpse, figure: Figure) -> Figure:
    stretches, count = glimpse.stretches, len(glimpse.names)
    limits = min(s.start for s in stretches), max(s.stop for s in stretches)
    axes = _frame(figure, glimpse.names, limits, f"time ({glimpse.unit})")
    (_draw_traces if glimpse.step else _draw_raster)(axes, glimpse)
    if len(stretches) > 1 and count <= _MOST_AS_LINES:
        axes.hlines(np.arange(1, count) - 0.5, *limits, color=GREY, lw=0.4)
    _mark_events(axes, glimpse.events, as_lines=True)
    return figure


def _draw_traces(axes: Any, glimpse: Glimpse) -> None:
    stretches, step = glimpse.stretches, glimpse.step
    for row in range(len(glimpse.names)):
        trials = [stretch.values[row] for stretch in stretches]
        scaled = np.split(_scaled(np.concatenate(trials)), np.cumsum(list(map(len, trials)))[:-1])
        for index, (stretch, values) in enumerate(zip(stretches, scaled, strict=True)):
            times = stretch.start + step * np.arange(len(values))
            style = {"c": "#a9c9e6", "zorder": 1.5} if index else {"c": _INK}
            axes.plot(times, row - values, lw=0.7, **style)
        _shade(axes, row, stretches[0].start + step * intervals.runs(np.isnan(trials[0])))


def _draw_raster(axes: Any, glimpse: Glimpse) -> None:
    stretches, count = glimpse.stretches, len(glimpse.names)
    times: list[Array] = []
    heights = []
    for index, stretch in enumerate(stretches):
        offset = 0.9 * ((index + 0.5) / len(stretches) - 0.5)
        times += stretch.values
        heights.append(np.repeat(np.arange(count) + offset, list(map(len, stretch.values))))
    points = 0.55 * 72 * axes.figure.get_figheight() / (count * len(stretches))
    marker = "|" if count * len(stretches) <= _MOST_AS_LINES else "."
    size = max(points, 2.4)
    style = {"c": _INK, "ms": size, "mew": 0.6 * (marker == "|")}
    axes.plot(np.concatenate(times), np.concatenate(heights), marker, **style)
    if len(stretches) == 1:
        span = np.array([stretches[0][:2]])
        for row, observed in enumerate(stretches[0].observed):
            _shade(axes, row, intervals.without(span, observed))


def _frame(figure: Figure, names: list[str], limits: tuple[float, float], label: str) -> Any:
    """Axes with a row for each process, the first at the top."""
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    axes.set_yticks(*plotting.name_ticks(names, _MOST_NAMES, 18), size=9)
    start, stop = limits
    axes.set(xlim=(start, stop if stop > start else start + 1), ylim=(len(names) - 0.5, -0.5))
    axes.set_xlabel(literal(label, 80))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=6)
    plotting.tidy(axes)
    axes.grid(False)
    return axes


def _scaled(values: Array) -> Array:
    """Filling a row, with a little room."""
    if np.isnan(values).all():
        return values
    low, high = np.nanmin(values), np.nanmax(values)
    return 0.92 * (values - (low + high) / 2) / (high - low or 1)


def _has_gap(shares: Array) -> Array:
    return ~np.isclose(shares, 1)


def _shade(axes: Any, row: int, gaps: Array) -> None:
    if len(gaps):
        axes.broken_barh(
            np.column_stack([gaps[:, 0], np.ptp(gaps, axis=1)]), (row - 0.5, 1), fc=_GAP
        )


def _mark_events(axes: Any, events: dict[str, Array], as_lines: bool) -> None:
    """Ticks above the axes, with a legend."""
    named = list(events.items())
    if len(named) > len(_EVENT_COLOURS):
        *named, _ = named[: len(_EVENT_COLOURS)]
        named.append(("others", np.concatenate(list(events.values())[len(named) :])))
    (start, stop), above = axes.get_xlim(), axes.get_xaxis_transform()
    handles, labels = [], []
    for (label, times), colour in zip(named, _EVENT_COLOURS, strict=False):
        if len(times := times[(start <= times) & (times <= stop)]):
            style = {"c": colour, "transform": above, "clip_on": False, "ms": 5}
            handles += axes.plot(times, np.full(len(times), 1.02), "|", **style)
            labels.append(literal(label, 70 // max(len(named), 3)))
            if as_lines and len(times) <= _MOST_EVENT_LINES:
                axes.vlines(times, 0, 1, transform=above, color=colour, lw=0.8)
    if handles:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1.02), "borderpad": 0}
        spacing = {"handletextpad": 0, "columnspacing": 0.6}
        axes.legend(handles, labels, frameon=False, ncols=5, fontsize=9, **place, **spacing)
