"""Plots of intrinsic timescales."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from ..core.results import plotting
from ..core.results.table import p_value_cell
from . import components, display
from .record import CHECK_MEANINGS, TimescaleRecord

_COMPONENT_COLOURS = (plotting.BLUE, plotting.ORANGE, plotting.GREEN, plotting.PURPLE)
_COLOURS = {"valid": plotting.GREEN, "invalid": plotting.RED, "poisson": "#5b6570"}


def draw_network(
    figure: Figure, records: Sequence[TimescaleRecord], unit: str, level: float
) -> None:
    """Each process' tau with its interval, marked by its verdict."""
    axes = figure.subplots()
    kinds = np.array([_kind(record) for record in records], object)
    taus = [record.tau for record in records if record.tau > 0]
    ends = [end for r in records if r.tau > 0 for end in r.tau_ci if r.tau / 20 < end < 20 * r.tau]
    low, high = min([*taus, *ends], default=1), max([*taus, *ends], default=1)
    if high > 20 * low:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
        axes.set_ylim(low / (high / low) ** 0.1, high * (high / low) ** 0.06)
    else:
        axes.set_ylim(0, 1.1 * high)
    size = 6 if len(records) < 80 else 3
    for kind, colour, fill in (
        ("valid", plotting.BLUE, plotting.BLUE),
        ("valid, not significant", plotting.GREY, "white"),
        ("invalid", plotting.RED, "white"),
    ):
        if indices := np.flatnonzero(kinds == kind).tolist():
            limits = np.minimum([records[index].tau_ci for index in indices], 100 * high)
            axes.vlines(indices, *limits.T, color=colour, linewidth=1.2)
            values = [records[index].tau for index in indices]
            axes.plot(indices, values, "o", color=colour, mfc=fill, ms=size, label=kind)
    for kind, marker, height in (
        ("m > 1", "^", 0.97),
        ("poisson", "v", 0.03),
        ("no estimate", "x", 0.03),
    ):
        if indices := np.flatnonzero(kinds == kind).tolist():
            style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ms": size}
            axes.plot(
                indices, [height] * len(indices), marker, c=plotting.GREY, label=kind, **style
            )
    heights = [record.tau if record.tau > 0 else math.nan for record in records]
    plotting.mark_doubts(axes, records, range(len(records)), heights)
    plotting.label_processes(axes, [record.name for record in records])
    interval = f", {100 * level:g} % interval" if any(r.ci_method for r in records) else ""
    axes.set_ylabel(f"tau ({plotting.literal(unit or 'samples')}){interval}")
    if records:
        axes.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), fontsize=9)
    plotting.tidy(axes)


def draw_process(figure: Figure, record: TimescaleRecord, level: float) -> None:
    """The activity, each trial's mean, the slopes with their fit, the verdict, and each component."""
    shown = display.components_to_show(record)
    several = record.fitfunc == "auto" and len(shown) > 1
    if several:
        figure.set_figheight(max(figure.get_figheight(), 0.8 * figure.get_figwidth()))
    grid = figure.add_gridspec(
        2 + several, 2, width_ratios=[5, 2], height_ratios=[2, 4, 2.2][: 2 + several]
    )
    has_trials = record.trial_means is not None and len(record.trial_means) > 1
    activity = figure.add_subplot(grid[0, : 2 - has_trials])
    if has_trials:
        draw_trial_means(figure.add_subplot(grid[0, 1]), record.trial_means, record.trial_stds)
    slopes, text = figure.add_subplot(grid[1, 0]), figure.add_subplot(grid[1, 1])
    figure.suptitle(f"{plotting.literal(record.name)}: intrinsic timescale")
    draw_activity(activity, record.activity, record.activity_step * record.dt, record.unit)
    _draw_slopes(slopes, record, level)
    _write_verdict(text, record)
    if several:
        row = grid[2, :].subgridspec(1, max(2, len(shown)))
        for index, (component, colour) in enumerate(
            zip(shown, itertools.cycle(_COMPONENT_COLOURS))
        ):
            _draw_component(figure.add_subplot(row[index]), record, component, colour)


def draw_activity(axes: Axes, trials: Any, step: float, unit: str) -> None:
    """Each trial faintly, and their mean."""
    times = (np.arange(trials.shape[1]) + 0.5) * step
    if len(trials) > 1:
        axes.plot(times, trials.T, color=plotting.PALE_BLUE, linewidth=0.5)
    axes.plot(times, np.ma.masked_invalid(trials).mean(axis=0), color=plotting.BLUE, linewidth=0.7)
    axes.set(
        xlabel=f"time ({plotting.literal(unit)})", ylabel="activity", xlim=(0, times[-1] + step / 2)
    )
    plotting.tidy(axes)


def draw_trial_means(axes: Axes, means: Any, deviations: Any) -> None:
    """Each trial's mean and standard deviation."""
    shown = np.arange(0, len(means), math.ceil(len(means) / display.MOST_POINTS))
    size = 4 if len(means) < 30 else 1.5
    style: dict[str, Any] = {"fmt": "o", "color": plotting.BLUE, "ecolor": plotting.PALE_BLUE}
    axes.errorbar(shown, means[shown], deviations[shown], ms=size, **style)
    axes.set(xlabel="trial", ylabel="mean ± s.d.", xlim=(-0.7, len(means) - 0.3))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    plotting.tidy(axes)


def _kind(record: TimescaleRecord) -> str:
    if math.isnan(record.tau):
        return "no estimate"
    if record.tau <= 0:
        return "m > 1" if record.tau else "poisson"
    doubted = record.verdict == "valid" and not (record.significant or math.isnan(record.p_value))
    return "valid, not significant" if doubted else record.verdict


def _draw_slopes(axes: Axes, record: TimescaleRecord, level: float) -> None:
    logarithmic = display.needs_log_axis(record)
    times, slopes, fitted = display.thinned(record, logarithmic)
    size = 4 if len(times) < 120 else 2.5
    axes.axhline(0, color=plotting.GREY, linewidth=0.6)
    axes.plot(times, slopes, "o", color=plotting.GREY, ms=size, mew=0, label="$r_k$")
    if record.tau and not math.isnan(record.tau):
        name = plotting.literal(record.model or record.fitfunc, 60)
        axes.plot(times, fitted, color=plotting.BLUE, label=f"fit: {name}", zorder=4)
        if record.fitfunc in record.check_fits:  # else they were fitted to other slopes
            for other in record.check_fits.keys() - {record.fitfunc}:
                fit, label = record.check_fits[other], f"check: {other}"
                curve = fit["amplitude"] * np.exp(-times / fit["tau"]) + fit.get("offset", 0)
                axes.plot(times, curve, "--", color=plotting.ORANGE, lw=1.1, label=label)
    if record.band is not None:
        label, half = f"{100 * level:g} % band", display.half_band(record, times)
        low, high = axes.get_ylim()
        axes.fill_between(
            times, fitted - half, fitted + half, color=plotting.PALE_BLUE, lw=0, label=label
        )
        room = (high - low) / 5  # a wider band would squeeze the slopes
        axes.set_ylim(*np.clip(axes.get_ylim(), low - room, high + room))
    axes.set(xlabel=f"lag ({plotting.literal(record.unit)})", ylabel="regression slope $r_k$")
    if logarithmic:
        axes.set_xscale("log")
    else:
        axes.set_xlim(left=0)
    labels = axes.get_legend_handles_labels()[1]
    n_columns = 4 if sum(map(len, labels)) < 55 else 2
    axes.legend(fontsize=9, frameon=False, ncols=n_columns, loc="lower left", bbox_to_anchor=(0, 1))
    plotting.tidy(axes)


def _draw_component(
    axes: Axes, record: TimescaleRecord, component: components.Component, colour: str
) -> None:
    """The slopes less all other components, over the lags where this one shows."""
    times, alone = display.alone(record, component)
    dense = np.linspace(min(times[0], record.dt), times[-1], 400)
    axes.axhline(0, color=plotting.GREY, linewidth=0.6)
    axes.plot(times, alone, "o", color=plotting.GREY, ms=2.5, mew=0)
    axes.plot(dense, components.curve(component, dense), color=colour, lw=1.3)
    title = plotting.literal(components.named(component, record.unit), 60)
    axes.set_title(textwrap.fill(title, 22), size=9)
    axes.set_xlabel(f"lag ({plotting.literal(record.unit)})", size=8)
    axes.set_xlim(left=0)
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=7)
    plotting.tidy(axes)


def _write_verdict(axes: Axes, record: TimescaleRecord) -> None:
    def line(name: str, value: float, limits: tuple[float, float], form: str, unit: str) -> str:
        text = f"{name} = {value:{form}} {unit}"
        if math.isnan(limits[0]):
            return text
        return f"{text}\n    ({limits[0]:{form}} to {limits[1]:{form}})"

    lines = []
    if not math.isnan(record.tau):
        unit = plotting.literal(record.unit, 16)
        lines.append(line("tau", record.tau, record.tau_ci, ".4g", unit))
        lines.append(line("m", record.m, record.m_ci, ".5g", ""))
    lines.append(f"conventional $r_1$ = {record.r1:.3g}")
    if not math.isnan(record.p_value):
        lines.append(f"p-value {p_value_cell(record)}")
    reasons = [
        textwrap.fill(f"{name}: {CHECK_MEANINGS[name]}", 34) for name in record.failed_checks
    ]
    if len(reasons) > 2:
        reasons = [textwrap.fill("failed checks: " + ", ".join(record.failed_checks), 34)]
    axes.axis("off")
    doubted = record.verdict == "valid" and record.trust != "sound"
    colour = plotting.ORANGE if doubted else _COLOURS[record.verdict]
    style: dict[str, Any] = {"size": 14, "weight": "bold", "color": colour}
    verdict = axes.text(0, 1, record.verdict, va="top", **style)
    if doubted:
        axes.annotate(f", {record.trust}", (1, 0), xycoords=verdict, va="bottom", **style)
    axes.text(0, 0.88, "\n".join(lines), size=10, va="top", linespacing=1.4)
    axes.text(0, 0.3, "\n".join(reasons), size=8, va="top", color=colour).set_in_layout(False)
