"""What to distrust in a timescale, and what to do about it."""

import math
from collections.abc import Mapping
from typing import Any

from ..core.arrays import Array
from .activity import Activity
from .checks import MEANINGS, Judgement
from .contract import TimescaleEstimator
from .fits import Fit
from .settings import TimescaleSettings

_NOTABLE_BIAS = 0.05
_NOTABLE_RATIO = 1.5


def on_verdict(
    judgement: Judgement, settings: TimescaleSettings, n_trials: int, estimator: TimescaleEstimator
) -> list[str]:
    """Why the verdict is not "valid"."""
    if judgement.verdict == "poisson":
        return [
            "No memory was found, so m and tau are given as 0. A weak one may need a longer "
            "recording, or pooled units."
        ]
    if not judgement.failed:
        return []
    notes = [f"The check '{name}' failed: {MEANINGS[name]}." for name in judgement.failed]
    remedies = ["a stationary part of the recording", "detrend"]
    if n_trials > 1 and not settings.subtract_trial_average:
        remedies.append("subtract_trial_average for a stimulus")
    if n_trials > 1 and estimator.pools_trials:
        remedies.append("method = 'ts' for trials that differ in their mean")
    if settings.lags():
        remedies.append("steps = 'auto'")
    return [
        *notes,
        "One stationary exponential does not explain the data, so do not read m as a branching "
        f"parameter. Try {', '.join(remedies)}, or another fitfunc.",
    ]


def on_estimate(
    fit: Fit,
    lags: Array,
    estimate: Mapping[str, Any],
    activity: Activity,
    estimator: TimescaleEstimator,
) -> list[str]:
    """The limits that the recording and the range of lags set."""
    if fit.rate <= 0:
        return ["m is 1 or more: activity grows, and -tau is the time in which it grows e-fold."]
    notes = _short_trials(1 / fit.rate, activity, estimator)
    if fit.rate * lags[-1] < 2:
        notes.append(
            "The lags cover less than two tau, too little of the decay to fix it. Widen steps, or "
            "record longer trials."
        )
    if fit.rate > 1:
        notes.append("tau is shorter than one sample. Use a smaller bin_size or sampling step.")
    values = fit.parameters()
    if (
        fit.function.name == "complex"
        and values["frequency"] * values["tau_oscillation"] < 0.5
        and values["oscillation_amplitude"] > 0.2 * values["amplitude"]
    ):
        notes.append(
            "The fitted oscillation dies within half a cycle and stands in for a part of the "
            "decay, which makes tau unreliable. Use fitfunc = 'exp_offset'."
        )
    rates = [-math.log(m) for m in estimate["sensitivity"].values()]
    if max(rates) > _NOTABLE_RATIO * min(rates):
        notes.append(
            "tau changes by more than half when the range of lags is halved or doubled. Report "
            "the range with it; the record's sensitivity has m for each."
        )
    return notes


def _short_trials(tau: float, activity: Activity, estimator: TimescaleEstimator) -> list[str]:
    """By tau_hat / tau = 1 / (1 + 4 tau / T) (Spitzner et al. 2021), which is 1 - 4 tau_hat / T."""
    separate = not estimator.pools_trials and activity.typical_length < activity.count
    bias = 4 * tau / (activity.typical_length if separate else activity.count)
    if bias < _NOTABLE_BIAS:
        return []
    size = "over 50 %" if bias > 0.5 else f"about {5 * round(20 * bias)} %"
    if separate:
        return [
            f"The trials are short against tau: expect it to be {size} too low. If all trials "
            "share one mean, method = 'stationarymean' ('sm') removes this bias; else use longer "
            "trials."
        ]
    return [
        f"The recording is short against tau: expect it to be {size} too low. Use longer trials, "
        "or more of them with method = 'stationarymean'."
    ]
