"""Pictures of encoded information: one process in detail, a heat map of many, and tuning curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.describe.wording import number
from ..core.results import plotting
from ..core.results.plotting import BLUE, GREY, ORANGE, PALE_BLUE, literal, tidy
from .record import EncodingRecord

#: Up to this many processes are drawn as curves, and more as a heat map.
_MOST_CURVES = 4
#: A heat map names at most this many rows, and a legend this many classes.
_MOST_NAMES, _MOST_CLASSES = 40, 12
#: The overview shows the tuning of this many processes, in this many columns.
_MOST_TUNED, _COLUMNS = 12, 6
#: A bin of a map is drawn if it has this many rows: the mean of fewer is mostly noise.
_FEWEST_VISITS = 5


def draw_process(figure: Any, record: EncodingRecord, settings: Any) -> None:
    """The raster and the mean responses above the course of information, and the tuning beside them."""
    has_course, has_tuning = (
        len(record.values) > 1,
        record.tuning_curve.size > 0 and record.tuning_curve.ndim < 3,
    )
    panels = ["raster"] * bool(record.raster) + ["means"] * (has_course and not record.has_delays)
    panels += ["course"] * has_course
    beside = (
        ["tuning"]
        * (has_tuning or not has_course or record.has_delays)
        * (bool(record.tuning_curve.size) <= has_tuning or not has_course)
    )
    rows = [[panel, *beside] for panel in panels] or [beside]
    axes = figure.subplot_mosaic(rows, width_ratios=[3, 2] if len(rows[0]) > 1 else None)
    if "raster" in axes:
        _draw_raster(axes["raster"], record)
    if "means" in axes:
        _draw_means(axes["means"], record, settings)
    if has_course:
        _draw_course(axes["course"], record, BLUE, 0)
        axes["course"].set_ylabel(_information_label(record))
        axes["course"].legend(frameon=False, fontsize=9, loc="upper left")
    for panel in panels:
        limits = (
            (record.times[0], record.times[-1])
            if record.has_delays
            else (record.window_starts[0], record.window_stops[-1])
        )
        axes[panel].set_xlim(limits)
        axes[panel].tick_params(labelbottom=panel == panels[-1])
        if limits[0] < 0 < limits[1]:
            axes[panel].axvline(0, color=GREY, lw=0.8, zorder=0)
    if panels:
        axes[panels[-1]].set_xlabel(_time_label(record))
    if beside:
        _draw_tuning(axes["tuning"], record, settings, in_detail=True)
    figure.align_ylabels()
    figure.suptitle(f"{literal(record.name)}: {_summary(record)} about {_about(settings)}", size=11)


def draw_courses(
    figure: Any, records: Sequence[EncodingRecord], areas: Sequence[Any], settings: Any
) -> None:
    """Curves for a few processes. For many, a heat map that is ordered by area and onset."""
    axes, first = figure.subplots(), records[0]
    axes.set_xlabel(_time_label(first))
    axes.set_title(f"Information about {_about(settings)}", size=11, loc="left")
    if len(records) <= _MOST_CURVES:
        for index, (record, colour) in enumerate(
            zip(records, _colours(_MOST_CURVES), strict=False)
        ):
            _draw_course(axes, record, colour, index, literal(record.name) + _doubt(record))
        axes.set_ylabel(_information_label(first))
        axes.legend(frameon=False, fontsize=9)
        return

    def position(index: int) -> tuple[Any, ...]:
        record = records[index]
        start = record.peak_time if math.isnan(record.onset) else record.onset
        return (
            str(areas[index]),
            not record.significant,
            start if record.significant else -record.information,
        )

    order = sorted(range(len(records)), key=position)
    _draw_heat_map(figure, axes, [records[index] for index in order])
    if len(set(areas)) > 1:
        _mark_areas(axes, [str(areas[index]) for index in order])


def draw_peaks(axes: Any, records: Sequence[EncodingRecord], settings: Any) -> None:
    """Each process' value in its only window."""
    label = f"information about\n{_about(settings)} ({records[0].unit or 'bits'})"
    plotting.draw_values(axes, records, label, [record.ci for record in records])
    axes.axhline(0, color=GREY, lw=0.8, zorder=0)


def draw_tuning_curves(figure: Any, records: Sequence[EncodingRecord], settings: Any) -> None:
    """All values, above the tuning of the processes that tell the most."""
    estimated = [record for record in records if record.status == "ok"]
    best = sorted(estimated, key=lambda r: (not r.significant, -r.information))[:_MOST_TUNED]
    columns = min(_COLUMNS, len(best))
    upper, lower = figure.subfigures(2, height_ratios=[1, 0.7 * math.ceil(len(best) / columns)])
    draw_peaks(upper.subplots(), records, settings)
    grid = lower.subplots(math.ceil(len(best) / columns), columns, squeeze=False).ravel()
    for axes, record in zip(grid, best, strict=False):
        _draw_tuning(axes, record, settings, in_detail=False)
    for axes in grid[len(best) :]:
        axes.remove()
    kind = "maps" if best[0].tuning_curve.ndim == 2 else "curves"
    lower.supxlabel(
        f"Tuning {kind}: the mean {_response_label(best[0])} over {_about(settings)}", size=9
    )


def _draw_heat_map(figure: Any, axes: Any, records: Sequence[EncodingRecord]) -> None:
    from matplotlib.colors import PowerNorm

    first, values = records[0], np.array([record.values for record in records])
    step = first.times[1] - first.times[0]
    extent = (first.times[0] - step / 2, first.times[-1] + step / 2, len(records) - 0.5, -0.5)
    # The root keeps weak processes visible beside the strongest.
    style: Any = {"aspect": "auto", "extent": extent, "interpolation": "nearest"}
    style["norm"] = PowerNorm(0.5, 0, max(np.nanmax(values), 1e-9), clip=True)
    label = _information_label(first)
    if len(first.p_values):
        axes.imshow(values, cmap="Greys", alpha=0.55, **style)
        values = np.where([record.is_significant for record in records], values, np.nan)
        label += "; grey where not significant"
    figure.colorbar(axes.imshow(values, cmap="viridis_r", **style), ax=axes, label=label, pad=0.02)
    onsets = [record.onset for record in records]
    if not np.isnan(onsets).all():
        size = float(np.clip(250 / len(records), 1.5, 5))
        axes.plot(
            onsets,
            range(len(records)),
            "o",
            color="black",
            mfc="white",
            mew=0.7,
            ms=size,
            label="onset",
        )
        axes.legend(
            frameon=False, fontsize=9, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0
        )
    if extent[0] < 0 < extent[1]:
        axes.axvline(0, color="black", lw=0.8)
    if len(records) <= _MOST_NAMES:
        axes.set_yticks(
            range(len(records)), [literal(r.name, 24) + _doubt(r) for r in records], size=8
        )
    else:
        axes.set_ylabel("process, in the order of onsets")


def _mark_areas(axes: Any, areas: Sequence[str]) -> None:
    names, firsts, counts = np.unique(areas, return_index=True, return_counts=True)
    for first in firsts[firsts > 0]:
        axes.axhline(first - 0.5, color="black", lw=0.8)
    right = axes.secondary_yaxis("right")
    right.set_ticks(firsts + (counts - 1) / 2, [literal(name, 16) for name in names], size=9)
    right.tick_params(length=0)


def _draw_raster(axes: Any, record: EncodingRecord) -> None:
    raster = record.raster
    colours = _colours(len(record.classes))[raster["classes"][raster["rows"]]]
    axes.vlines(raster["times"], raster["rows"] - 0.8, raster["rows"] + 0.8, colors=colours, lw=1.2)
    axes.set(ylim=(len(raster["classes"]) - 0.5, -0.5), yticks=[])
    n_shown = len(raster["classes"])
    axes.set_ylabel(f"{n_shown}{f' of {record.n_used}' * (n_shown < record.n_used)} trials")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_means(axes: Any, record: EncodingRecord, settings: Any) -> None:
    colours = _colours(len(record.classes))
    for name, means, errors, colour in zip(
        record.classes, record.class_means, record.class_errors, colours, strict=True
    ):
        axes.fill_between(
            record.times, means - errors, means + errors, color=colour, alpha=0.2, lw=0
        )
        axes.plot(record.times, means, color=colour, lw=1.3, label=literal(name, 20))
    axes.set_ylabel(_response_label(record))
    if len(record.classes) <= _MOST_CLASSES:
        handles = axes.get_legend_handles_labels()
        axes.figure.legend(
            *handles, title=_about(settings), frameon=False, fontsize=9, loc="outside right center"
        )
    tidy(axes)


def _draw_course(axes: Any, record: EncodingRecord, colour: Any, row: int, name: str = "") -> None:
    """With a bar below the significant stretches, in this `row` from the top."""
    times, alone = record.times, not name
    band = {"color": PALE_BLUE, "label": "interval"} if alone else {"color": colour, "alpha": 0.15}
    axes.fill_between(times, record.lows, record.highs, lw=0, **band)
    axes.plot(times, record.values, color=colour, lw=1.5, label=name or None)
    axes.axhline(0, color=GREY, lw=0.8, zorder=0)
    if record.significant:
        edges = np.flatnonzero(np.diff(record.is_significant, prepend=False, append=False))
        half, height = (times[1] - times[0]) / 2, 0.025 + 0.03 * row
        axes.hlines(
            [height] * (len(edges) // 2), times[edges[::2]] - half, times[edges[1::2] - 1] + half,
            color=colour, lw=3, transform=axes.get_xaxis_transform(), label="significant" if alone else None,
        )  # fmt: skip
        axes.set_ymargin(0.1 + 0.04 * row)
    if alone and not math.isnan(record.onset):
        error = np.abs(np.subtract(record.onset_ci, record.onset))[:, None]
        height = np.interp(record.onset, times, record.values)
        axes.errorbar(
            record.onset, height, xerr=error, fmt="o", color=ORANGE, ms=4, capsize=2, label="onset"
        )
    tidy(axes)


def _draw_tuning(axes: Any, record: EncodingRecord, settings: Any, in_detail: bool) -> None:
    curve, names = record.tuning_curve, [literal(name) for name in settings.about]
    if not curve.size or curve.ndim > 2:
        means, errors = record.class_means[:, record.peak], record.class_errors[:, record.peak]
        axes.bar(range(len(means)), means, yerr=errors, color=_colours(len(means)))
        plotting.label_processes(axes, record.classes)
    elif curve.ndim == 1:
        edges, shown = (
            record.tuning_edges[0],
            np.where(record.occupancy >= _FEWEST_VISITS, curve, np.nan),
        )
        axes.plot(
            (edges[1:] + edges[:-1]) / 2, shown, ".-" if in_detail else "-", color=BLUE, lw=1.3
        )
    else:
        shown = np.where(record.occupancy >= _FEWEST_VISITS, curve, np.nan)
        mesh = axes.pcolormesh(*record.tuning_edges, shown.T, cmap="viridis", rasterized=True)
        if in_detail:
            axes.figure.colorbar(mesh, ax=axes, label=_response_label(record))
            names = (
                names
                if len(names) == 2
                else [f"{names[0]}, first dimension", f"{names[0]}, second dimension"]
            )
            axes.set(xlabel=names[0], ylabel=names[1])
        else:
            axes.set(xticks=[], yticks=[])
            axes.set_xlabel(f"peak {number(np.nanmax(shown, initial=-np.inf))}", size=8, labelpad=2)
    if not in_detail:
        axes.set_title(
            literal(record.name, 16), size=9, color="black" if record.significant else GREY, pad=2
        )
        axes.tick_params(labelsize=7)
    if curve.ndim != 2:
        tidy(axes)
        if in_detail:
            axes.set(xlabel=_about(settings), ylabel=_response_label(record))
    if in_detail and len(record.values) > 1:
        axes.set_title(f"at {record.peak_time:.3g} {record.time_unit}", size=10)


def _colours(count: int) -> Array:
    from matplotlib import colormaps

    palette = colormaps["tab10"]
    return (
        palette(np.arange(count))
        if count <= palette.N
        else colormaps["turbo"](np.linspace(0.05, 0.95, count))
    )


def _about(settings: Any) -> str:
    given = f", given {' and '.join(settings.given)}" * bool(settings.given)
    return literal(" and ".join(settings.about) + given, 60)


def _summary(record: EncodingRecord) -> str:
    if len(record.p_values) and not record.significant:
        return "no significant information"
    per_spike = (
        ""
        if math.isnan(record.bits_per_spike)
        else f" ({number(record.bits_per_spike)} bits per spike)"
    )
    return f"{'a peak of ' * (len(record.values) > 1)}{number(record.information)} {record.unit}{per_spike}"


def _doubt(record: EncodingRecord) -> str:
    return "" if record.trust == "sound" else f" ({record.trust})"


def _time_label(record: EncodingRecord) -> str:
    return (
        f"{'delay of the response' if record.has_delays else 'time'} ({literal(record.time_unit)})"
    )


def _information_label(record: EncodingRecord) -> str:
    return f"information ({record.unit})"


def _response_label(record: EncodingRecord) -> str:
    return f"rate ({record.response_unit})" if record.response_unit else "response"
