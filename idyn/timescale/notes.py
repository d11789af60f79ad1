"""What to distrust in a timescale, and what to do about it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.note import Note
from .activity import Activity
from .contract import TimescaleEstimator
from .fitting.checks import MEANINGS, Judgement, slope_error
from .fitting.fits import Fit
from .settings import TimescaleSettings

_NOTABLE_BIAS = 0.05
_NOTABLE_RATIO, _WIDE_INTERVAL = 1.5, 10
_RHYTHM_POINTS, _CLEAR_REBOUND = 256, 7  # the second in sampling errors of one r_k


def on_verdict(judgement: Judgement, settings: TimescaleSettings, n_trials: int) -> list[Note]:
    """Why the verdict is not "valid"."""
    if judgement.verdict == "poisson":
        return [
            Note(
                "No memory was found, so m and tau are given as 0. A weak one may need a longer "
                "recording, or pooled units.",
                "no-memory",
                "info",
            )
        ]
    if not judgement.failed:
        return []
    notes = [
        Note(f"The check '{name}' failed: {MEANINGS[name]}.", "check-failed", "unusable")
        for name in judgement.failed
    ]
    remedies = ["a stationary part of the recording", "detrend"]
    if n_trials > 1 and not settings.subtract_trial_average:
        remedies.append("subtract_trial_average for a stimulus")
    if settings.lags():
        remedies.append("steps = 'auto'")
    if settings.fitfunc != "auto":
        remedies.append(
            "fitfunc = 'auto' for rhythms, several decays or trials that differ in their mean"
        )
    return [
        *notes,
        Note(
            "One stationary exponential does not explain the data, so do not read m as a branching "
            f"parameter. Try {', '.join(remedies[:-1])}, or {remedies[-1]}.",
            "model-rejected",
            "unusable",
        ),
    ]


def on_estimate(
    fit: Fit,
    lags: Array,
    estimate: Mapping[str, Any],
    activity: Activity,
    estimator: TimescaleEstimator,
    settings: TimescaleSettings,
) -> list[Note]:
    """The limits that the recording and the range of lags set."""
    if fit.rate <= 0:
        return [
            Note(
                "m is 1 or more: activity grows, and -tau is the time in which it grows e-fold.",
                "growth",
            )
        ]
    notes = _short_trials(1 / fit.rate, activity, estimator)
    notes += on_limits(fit.rate, lags[0], lags[-1], activity, settings)
    notes += on_interval(estimate.get("tau_ci", (math.nan, math.nan)), _WIDE_INTERVAL)
    values = fit.parameters()
    if (
        fit.function.name == "complex"
        and values["frequency"] * values["tau_oscillation"] < 0.5
        and values["oscillation_amplitude"] > 0.2 * values["amplitude"]
    ):
        notes.append(
            Note(
                "The fitted oscillation dies within half a cycle and stands in for a part of the "
                "decay, which makes tau unreliable. Use fitfunc = 'exp_offset'.",
                "oscillation-stands-in",
                remedy={"fitfunc": "exp_offset"},
            )
        )
    m_low, m_high = estimate.get("m_ci", (0, math.inf))
    for last, m in estimate["sensitivity"].items():
        ratio = -math.log(m) / fit.rate
        notable = _NOTABLE_RATIO + 0.5 * (m_low <= m <= m_high)  # within the interval it takes more
        if last >= lags[0] + 9 and not 1 / notable < ratio < notable:
            notes.append(
                Note(
                    "tau changes by more than half when the range of lags is halved or doubled. Report "
                    "the range with it; the record's sensitivity has m for each.",
                    "sensitive-to-lags",
                )
            )
            break
    return notes


def on_limits(
    rate: float,
    first: int,
    last: int,
    activity: Activity,
    settings: TimescaleSettings,
) -> list[Note]:
    """Whether the lags from `first` to `last` resolve a decay of this `rate`."""
    notes = []
    if rate * last < 2:
        notes.append(
            Note(
                "The lags cover less than two tau, too little of the decay to fix it. Widen steps, or "
                "record longer trials.",
                "few-lags",
                remedy={"steps": "auto"}
                if settings.lags() and 2 * last <= activity.longest // 2
                else {},
            )
        )
    if rate > 1 and first == 1:
        notes.append(
            Note(
                "tau is shorter than one sample. Use a smaller bin_size or sampling step.",
                "tau-below-one-sample",
                remedy={"bin_size": settings.bin_size / 4} if settings.bin_size else {},
            )
        )
    return notes


def on_interval(tau_ci: tuple[float, float], factor: int) -> list[Note]:
    """A note if the interval spans more than `factor`."""
    if not tau_ci[1] > factor * tau_ci[0]:
        return []
    text = (
        f"The interval of tau spans more than a factor of {factor}: the data hardly fix it. Record "
        "for longer. Where several units share one timescale, their sum may fix it better."
    )
    return [Note(text, "wide-interval")]


def no_interval(reason: Exception) -> Note:
    """Why there is none."""
    return Note(f"There is no interval: {reason}.", "no-interval")


def on_rhythm(steps: Array, slopes: Array, fit: Fit, lags: Array, n_samples: int) -> list[Note]:
    """A note if the `slopes` fall and clearly rise again, in a way that the fit does not follow."""
    used = np.isfinite(slopes) & (steps >= lags[0])
    if fit.rate <= 0 or fit.function.name in ("seasonal", "complex"):
        return []
    width = math.ceil(np.count_nonzero(used) / _RHYTHM_POINTS)
    groups = np.arange(np.count_nonzero(used) // width * width).reshape(-1, width)
    places, curve = steps[used][groups].mean(axis=1), slopes[used][groups].mean(axis=1)
    rebound = curve - np.minimum.accumulate(curve)
    clear = rebound > max(_CLEAR_REBOUND * slope_error(fit, lags, n_samples), 0.2 * curve.max())
    if not clear.any() or curve[0] < curve[: np.argmax(clear)].min() + rebound.max() / 2:
        return []
    first = int(np.argmax(clear))
    stop = first + int(np.argmin(np.append(clear[first:], False)))
    peak = places[first + np.argmax(curve[first:stop])]
    return [
        Note(
            f"r_k falls and rises again, to a peak near {peak:.0f} samples: a rhythm or an echo of that "
            "period shapes tau. Use fitfunc = 'auto', which fits it.",
            "rhythm",
            remedy={"fitfunc": "auto"},
        )
    ]


def _short_trials(tau: float, activity: Activity, estimator: TimescaleEstimator) -> list[Note]:
    """By tau_hat / tau = 1 / (1 + 4 tau / T) (Spitzner et al. 2021), which is 1 - 4 tau_hat / T."""
    separate = not estimator.pools_trials and activity.typical_length < activity.count
    bias = 4 * tau / (activity.typical_length if separate else activity.count)
    if bias < _NOTABLE_BIAS:
        return []
    size = "over 50 %" if bias > 0.5 else f"about {5 * round(20 * bias)} %"
    if separate:
        return [
            Note(
                f"The trials are short against tau: expect it to be {size} too low. If all trials "
                "share one mean, method = 'stationarymean' ('sm') removes this bias; else use longer "
                "trials.",
                "short-trials",
                remedy={"method": "stationarymean"},
            )
        ]
    return [
        Note(
            f"The recording is short against tau: expect it to be {size} too low. Use longer trials, "
            "or more of them with method = 'stationarymean'.",
            "short-recording",
        )
    ]
