"""Plots of history dependence."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.results import plotting
from ..core.results.plotting import BLUE, GREEN, GREY, ORANGE, PALE_BLUE, PURPLE
from ..core.results.table import p_value_cell
from .record import HistoryRecord
from .windows.grid import edges_of

#: More names would cover each other in the scatter plot.
_MOST_NAMES = 12
#: One for each of the default bin sizes of the auto mutual information.
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#b5394a", "#4d5560")


def draw_network(figure: Figure, records: Sequence[HistoryRecord]) -> None:
    """Each neuron's R_tot with its interval, above its timescale against R_tot."""
    top, bottom = figure.subplots(2, 1)
    plotting.draw_values(top, records, "$R_\\mathrm{tot}$", [r.R_tot_CI for r in records])
    top.update_datalim([(0, 0)])
    top.autoscale_view()
    shown = [record for record in records if record.status == "ok"]
    for record in shown:
        doubted = not (record.significant or math.isnan(record.p_value))
        fill = BLUE if record.significant else "white"
        point = record.R_tot, record.tau_R
        bottom.plot(*point, "o", color=GREY if doubted else BLUE, markerfacecolor=fill)
        if len(shown) <= _MOST_NAMES:
            name = plotting.literal(record.name, 16)
            bottom.annotate(name, point, xytext=(5, 3), textcoords="offset points", size=8)
    plotting.mark_doubts(bottom, shown, [r.R_tot for r in shown], [r.tau_R for r in shown])
    bottom.update_datalim([(0, 0)])
    bottom.margins(0.08)
    bottom.set(xlabel="history dependence $R_\\mathrm{tot}$", ylabel="timescale $\\tau_R$ (s)")
    plotting.tidy(bottom)


def draw_process(figure: Figure, record: HistoryRecord, step: float) -> None:
    """R(T) and the auto mutual information, above the best embedding."""
    top: Any = ["curve", "auto"] if record.auto_MI else ["curve"]
    panels = figure.subplot_mosaic([top, ["bins"] * len(top)], height_ratios=[7, 1])
    tested = "" if math.isnan(record.p_value) else f", p-value {p_value_cell(record)}"
    figure.suptitle(
        f"{plotting.literal(record.name)}: $R_\\mathrm{{tot}}$ {record.R_tot:.3g} "
        f"({plotting.literal(record.estimation_method)}), $\\tau_R$ {record.tau_R:.3g} s, "
        f"{record.firing_rate:.3g} Hz{tested}"
    )
    if record.auto_MI:
        _draw_auto_mi(panels["auto"], record)
    if len(record.R):
        _draw_curve(panels["curve"], record)
        _draw_embedding(panels["bins"], record, step)
    else:
        panels["curve"].text(0.5, 0.5, "BBC rejects all embeddings.", ha="center")
        panels["curve"].set_axis_off()
        panels["bins"].set_axis_off()


def _draw_curve(axes: Axes, record: HistoryRecord) -> None:
    T, R, (low, high) = record.past_ranges, record.R, record.R_CI.T
    if np.isfinite(low).all():
        axes.fill_between(T, low, high, color=PALE_BLUE, lw=0, label="bootstrap interval")
    elif math.isfinite(record.R_max_sd):
        half = 2 * record.R_max_sd
        label = "$\\pm$2 s.d. of the largest $R$"
        axes.fill_between(T, R - half, R + half, color=PALE_BLUE, lw=0, label=label)
    axes.plot(T, R, ".-", color=BLUE, markersize=4)
    axes.axhline(
        record.R_tot, color=ORANGE, lw=1, label=f"$R_\\mathrm{{tot}}$ = {record.R_tot:.3g}"
    )
    axes.axvline(record.T_D, color=GREEN, ls="--", lw=1, label=f"$T_D$ = {record.T_D:.3g} s")
    axes.update_datalim([(T[0], 0)])
    axes.set(xlabel="past range $T$ (s)", ylabel="history dependence $R(T)$")
    _finish(axes, "")


def _draw_auto_mi(axes: Axes, record: HistoryRecord) -> None:
    axes.set_prop_cycle(color=_COLOURS)
    for size, values in record.auto_MI.items():
        lags = size * np.arange(1, len(values) + 1)
        marker = "." if len(values) < 3 else ""  # too few to show as a line
        axes.plot(lags, values, lw=1, marker=marker, label=f"{1000 * size:g} ms")
        axes.update_datalim([(size, 0)])
    axes.set(xlabel="lag (s)", ylabel="auto mutual information / entropy")
    _finish(axes, "bins")


def _finish(axes: Axes, legend_title: str) -> None:
    axes.set_xscale("log")
    axes.autoscale_view()
    low, high = axes.get_xlim()
    if high < 30 * low:  # the powers of ten alone may give just one tick
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(
        frameon=False,
        fontsize=8,
        ncols=3,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        title=legend_title,
        title_fontsize=8,
        columnspacing=1.2,
        handlelength=1.5,
    )
    plotting.tidy(axes)


def _draw_embedding(axes: Axes, record: HistoryRecord, step: float) -> None:
    n_bins, scaling = record.opt_number_of_bins_d, record.opt_scaling_k
    edges = edges_of(np.array([[record.T_D, n_bins, scaling]]))[0] - record.T_D
    axes.bar(edges[:-1], 1, np.diff(edges), align="edge", color=PALE_BLUE, edgecolor=BLUE)
    axes.bar(0, 1, step, align="edge", color=ORANGE, edgecolor=ORANGE)
    axes.set(xlabel="time from the response bin (s)", yticks=[], ylim=(0, 1.05))
    axes.margins(x=0.01)
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.set_title(
        f"Best embedding: $d$ = {n_bins}, $\\kappa$ = {scaling:.3g}, first bin "
        f"{1000 * record.opt_first_bin_size:.3g} ms",
        size=10,
    )
