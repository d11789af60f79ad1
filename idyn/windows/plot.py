"""Courses with their bands, and a heat map of many."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..core.base.arrays import Array
from ..core.results import plotting
from ..core.results.plotting import BLUE, GREY, PALE_BLUE, literal
from ..core.results.record import Record
from .record import WindowRecord
from .settings import OverTimeSettings

#: The records of one course, and its test for change.
Shown = tuple[Sequence[WindowRecord], Record]

_MOST_COURSES, _MOST_TICKS, _WIDE_RANGE = 4, 40, 30
_BASELINE = "#eef0f2"


def draw(
    figure: Figure, courses: Sequence[Shown], settings: OverTimeSettings, quantity: str
) -> None:
    """One course also shows the process' own level."""
    if not 0 < len(courses) <= _MOST_COURSES:
        last = _draw_map(figure, courses, settings, quantity)
    else:
        heights = [3, 1] if len(courses) == 1 else [1] * len(courses)
        rows = figure.subplots(
            len(heights), sharex=True, sharey=len(courses) > 1, height_ratios=heights
        )
        top = max(_top(records) for records, _ in courses)
        for axes, course in zip(rows, courses, strict=False):
            _draw_course(axes, *course, settings, top)
            axes.set_ylabel(literal(quantity), size=10 if len(courses) < 3 else 8)
        usable = [one.estimate for records, _ in courses for one in records if one.significant]
        if not settings.baseline and usable and 0 < _WIDE_RANGE * np.median(usable) < max(usable):
            rows[0].set_yscale("log")
            rows[0].set_ylim(min(filter(lambda value: value > 0, usable)) / 3, 1.1 * top)
        elif rows[0].get_ylim()[1] > 1.1 * top > 0:
            rows[0].set_ylim(top=1.1 * top)
        if len(courses) == 1:
            rows[1].plot(_middles(courses[0][0]), [one.level for one in courses[0][0]], c=GREY)
            rows[1].set_ylabel("mean or rate")
            plotting.tidy(rows[1])
        entries = {
            label: one
            for axes in rows
            for one, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            figure.legend(
                entries.values(),
                entries,
                loc="outside upper right",
                ncols=6,
                frameon=False,
                fontsize=9,
            )
        last = rows[-1]
        last.set_xlim(settings.span)
    unit, length = settings.window_unit, settings.window_length
    last.set_xlabel(literal(f"time ({unit}), at the middle of windows of {length:g} {unit}", 80))


def _middles(records: Sequence[WindowRecord]) -> Array:
    return np.array([(record.window_start + record.window_stop) / 2 for record in records])


def _label(test: Record) -> str:
    sources = ", ".join("+".join(source) for source in test.source_names)
    return literal(test.name + f" from {sources}" * bool(sources), 30)


def _draw_course(
    axes: Axes,
    records: Sequence[WindowRecord],
    test: Record,
    settings: OverTimeSettings,
    top: float,
) -> None:
    times, values = _middles(records), np.array([record.estimate for record in records])
    low, high = np.array([record.band for record in records]).T
    if settings.baseline:
        axes.axvspan(*settings.baseline, color=_BASELINE, lw=0, label="baseline")
        axes.axhline(records[0].baseline_value, c=GREY, ls="--", lw=1)
    if settings.pools_trials and settings.span[0] < 0 < settings.span[1]:
        axes.axvline(0, c=GREY, lw=0.8)
    axes.fill_between(times, low, np.minimum(high, 2 * top), color=PALE_BLUE, lw=0)
    axes.plot(times, values, c=BLUE, lw=1.3)
    word, size = (
        "differs from the baseline" if settings.baseline else "significant",
        5 if len(times) < 80 else 2.5,
    )
    hollow = None if all(math.isnan(record.p_value) for record in records) else "not significant"
    for wanted, fill, label in ((False, "white", hollow), (True, BLUE, word)):
        if (chosen := np.array([record.significant == wanted for record in records])).any():
            axes.plot(times[chosen], values[chosen], "o", c=BLUE, mfc=fill, ms=size, label=label)
    if (missing := np.isnan(values)).any():
        place = axes.get_xaxis_transform()
        axes.plot(
            times[missing],
            [0.04] * missing.sum(),
            "x",
            c=GREY,
            transform=place,
            label="no estimate",
        )
    plotting.mark_doubts(axes, records, times.tolist(), values.tolist())
    verdict = "changes over time" if test.significant else "no clear change"
    title = f": {verdict} (p = {test.p_value:.2g})" * (not math.isnan(test.p_value))
    axes.set_title(_label(test) + title, loc="left", size=10)
    plotting.tidy(axes)


def _top(records: Sequence[WindowRecord]) -> float:
    """How far up to show, so that an open interval does not flatten the course."""
    values, high = np.array([(record.estimate, record.band[1]) for record in records]).T
    if not len(known := values[np.isfinite(values)]):
        return 0.0
    return float(min(np.nanmax(np.r_[known, high]), 3 * known.max()))


def _draw_map(
    figure: Figure, courses: Sequence[Shown], settings: OverTimeSettings, quantity: str
) -> Axes:
    axes = figure.subplots()
    if not courses:
        return axes
    times, half = _middles(courses[0][0]), settings.window_step / 2
    values = np.array(
        [
            [math.nan if one.trust == "unusable" else one.estimate for one in records]
            for records, _ in courses
        ]
    )
    known, colours = values[np.isfinite(values)], "Blues"
    low, high = np.quantile(known, [0.01, 0.99]) if len(known) else (0, 1)
    marked = np.array([[record.significant for record in records] for records, _ in courses])
    marked &= np.isfinite(values)
    is_wide = 0 < _WIDE_RANGE * low < high and marked.sum() > 0.95 * len(known)
    norm = LogNorm(low, high) if is_wide else Normalize(low, high)
    if settings.baseline:
        values = values - np.array([[records[0].baseline_value] for records, _ in courses])
        reach = (
            np.quantile(np.abs(values[np.isfinite(values)]), 0.99)
            if np.isfinite(values).any()
            else 1
        )
        norm, colours, quantity = (
            Normalize(-reach, reach),
            "PuOr_r",
            f"{quantity} less the baseline",
        )
    extent = times[0] - half, times[-1] + half, len(courses) - 0.5, -0.5
    axes.set_facecolor("#d5d9de")
    image = axes.imshow(
        values, colours, norm, aspect="auto", extent=extent, interpolation="nearest"
    )
    figure.colorbar(image, label=literal(quantity, 60), pad=0.02)
    words = ["Grey: no usable estimate"] * bool(np.isnan(values).any())
    if marked.any() and not marked[np.isfinite(values)].all():
        rows, columns = np.nonzero(marked)
        size = float(np.clip(120 / max(len(courses), len(times) / 1.5), 0.5, 3))
        axes.plot(times[columns], rows, "o", ms=size, c="black", mec="white", mew=size / 8)
        words.append(
            "Dots: " + ("differs from the baseline" if settings.baseline else "significant")
        )
    changing = [at for at, (_, test) in enumerate(courses) if test.significant]
    place = axes.get_yaxis_transform()
    axes.plot([1.008] * len(changing), changing, "<", c=BLUE, ms=4, transform=place, clip_on=False)
    places = range(0, len(courses), math.ceil(len(courses) / _MOST_TICKS))
    axes.set_yticks(
        places, [_label(courses[at][1]) for at in places], size=9 if len(places) < 20 else 7
    )
    words.append(f"Triangles: changes over time ({len(changing)} of {len(courses)})")
    axes.set_title(". ".join(words) + ".", loc="left", size=9)
    axes.spines[:].set_visible(False)
    if settings.pools_trials and settings.span[0] < 0 < settings.span[1]:
        axes.axvline(0, c="black", lw=0.8)
    return axes
