"""All steps in one call, with the overview panel."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from ...core.base.arrays import positive
from ...core.base.errors import SettingsError
from ...core.base.files import PathLike
from ...core.preprocess.averages import without_trial_average
from ...core.results import plotting
from ...timescale.plot import draw_activity, draw_trial_means
from ...timescale.samples.activity import Activity
from .fitting import FitResult, fit
from .functions import f_complex, fitfunc_check
from .inputs import input_handler
from .output import OutputHandler, save_figure
from .slopes import CoefficientResult, coefficients


def full_analysis(
    data: Any = None,
    dt: float | None = None,
    kmax: int | None = None,
    dtunit: str = " time unit",
    fitfuncs: Any = None,
    coefficientmethod: str | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    steps: Any = None,
    substracttrialaverage: bool = False,
    targetdir: PathLike | None = None,
    title: str | None = None,
    numboot: int | str = "auto",
    seed: Any = 1,
    loglevel: Any = None,
    targetplot: Any = None,
    showoverview: bool = True,
    saveoverview: bool = False,
    method: str | None = None,
) -> OutputHandler:
    """Compute the coefficients, fit them, and draw and save the results.

    The lags come from one of `kmax`, `steps`, or `tmin` and `tmax` in `dtunit`. With `targetdir`
    the files are named after `title`. The handler that is returned has `rks` and `fits`.
    """
    step = positive(1 if dt is None else dt, "dt")
    if (kmax is not None) + (steps is not None) + (tmax is not None or tmin is not None) != 1:
        raise SettingsError("Give the lags by exactly one of kmax, steps, and tmax (with tmin).")
    if method and coefficientmethod and method != coefficientmethod:
        raise SettingsError("method and coefficientmethod are one setting. Give only one.")
    if saveoverview and targetdir is None:
        raise SettingsError("saveoverview needs targetdir, the folder to save in.")
    if loglevel is not None:
        level = loglevel.upper() if isinstance(loglevel, str) else loglevel
        logging.getLogger(__package__).setLevel(level)
    if steps is None:
        first, last = (time and math.floor(time / step + 1e-9) for time in (tmin, tmax))
        steps = (first, last if kmax is None else kmax)
    trials = input_handler(data)
    if substracttrialaverage:
        activity = _activity(trials)
        trials = without_trial_average(activity.series, activity.lengths).reshape(trials.shape)
    replicas = 100 if numboot == "auto" else int(numboot)
    chosen = method or coefficientmethod
    rks = coefficients(trials, chosen, steps, step, dtunit, numboot=replicas, seed=seed, desc=title)
    single = isinstance(fitfuncs, str) or callable(fitfuncs)
    fits = [
        fit(
            rks, function, numboot=0 if numboot == "auto" and function is f_complex else rks.numboot
        )
        for function in map(fitfunc_check, [fitfuncs] if single else fitfuncs or ["eo"])
    ]
    # Only the overview opens a window.
    axes = Figure(layout="constrained").subplots() if targetplot is None else targetplot
    handler = OutputHandler([rks, *fits], axes)
    stem = None if targetdir is None else Path(targetdir) / (title or "full_analysis")
    if stem:
        handler.save(stem)
    if showoverview or saveoverview:
        panel = overview(trials, [rks], fits, title=title)
        if saveoverview:
            save_figure(panel, f"{stem}_overview", "pdf")
        if not showoverview:
            pyplot.close(panel)
    return handler


def overview(
    src: Any, rks: Sequence[CoefficientResult], fits: Sequence[FitResult], **kwargs: Any
) -> Figure:
    """The activity, the trials' means, r_k with the fits, and each fit's tau and m."""
    figure = pyplot.figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplots(2, 2, width_ratios=[5, 2], height_ratios=[2, 4])
    series, means, slopes, text = panels.flat
    figure.suptitle(plotting.literal(str(kwargs.get("title") or ""), 80))
    activity = _activity(input_handler(src))
    shown, step = activity.downsampled()
    draw_activity(series, shown, step * rks[0].dt, rks[0].dtunit.strip())
    draw_trial_means(means, activity.trials.means, np.sqrt(activity.trials.variances))
    OutputHandler([*rks, *fits], slopes)
    text.axis("off")
    text.text(0, 1, "\n\n".join(_summary(f) for f in fits if f.tau is not None), va="top", size=9)
    return figure


def _activity(trials: Any) -> Activity:
    return Activity(np.array(trials, float).ravel(), np.full(len(trials), trials.shape[1]))


def _summary(result: FitResult) -> str:
    lines = [plotting.literal(getattr(result.fitfunc, "__name__", "custom").removeprefix("f_"))]
    lines += [
        f"tau = {result.tau:.4g} {plotting.literal(result.dtunit, 16)}",
        f"m = {result.mre:.5g}",
    ]
    if result.quantiles is not None:
        share = 100 * (result.quantiles[-1] - result.quantiles[0])
        lines[1] += (
            f"\n    ({share:g} %: {result.tauquantiles[0]:.4g} to {result.tauquantiles[-1]:.4g})"
        )
    return "\n".join(lines)
