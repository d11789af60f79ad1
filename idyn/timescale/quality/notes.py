"""What to distrust in a timescale, and what to do about it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.base.note import Note
from ...core.describe.wording import number
from ...core.diagnostics.moments import moments_between
from ..fitting.chosen import FEWEST_TAUS_IN_RANGE, NOTABLE_OFFSET, ChosenFit
from ..fitting.fit import Fit
from ..fitting.named import NamedFit
from ..record import CHECK_MEANINGS
from ..samples.gaps import FEWEST_LAGS
from ..samples.process import Process
from .checks import Checks, slope_error
from .intervals import Uncertainty

#: The factors between the limits of tau that make an interval wide, for a chosen and a named model.
#: A named one is held to less, since its plain least squares give wider intervals on sound data.
_WIDE_CHOSEN, _WIDE_NAMED = 3, 10
#: The same where an offset was shrunk, which biases tau. In simulated trials of 3 to 7 tau whose
#: means differ, this leaves under 5 % of the estimates both sound and off by a quarter.
_WIDE_SHORT_TRIALS = 1.65
#: Another model's tau is worth a note from this factor on, and another range's from the second.
_OTHER_MODEL, _OTHER_RANGE = 1.25, 1.5
#: In a recording of fewer tau, the standard error of tau is over a fifth: sqrt(2 tau / T).
_FEW_TAUS = 50
#: A smaller bias of tau is lost in the usual sampling error.
_NOTABLE_BIAS = 0.05
#: The advised detrend in tau. Shorter ones lower tau, and longer ones leave more of the drift.
_SHORTEST_DETREND, _LONGEST_DETREND = 15, 50
#: The spread of replicates is unreliable with under this share of even blocks, and so few of them.
_UNEVEN, _FEW_AVALANCHES = 0.5, 16
#: An artefact is located to within two of this many segments of the recording.
_SEGMENTS = 64
#: Slopes are averaged to this many points, and must rise again by this many sampling errors of one
#: slope and by this share of the largest. The errors are correlated, so the limit is high.
_RHYTHM_POINTS, _CLEAR_REBOUND, _LARGE_REBOUND = 256, 7, 0.2


def on_verdict(fit: Fit, checks: Checks) -> Iterator[Note]:
    """Why the verdict is not "valid"."""
    if checks.verdict == "poisson":
        text = (
            "No memory was found, so m and tau are given as 0. A weak one may need a longer "
            "recording, or pooled units."
        )
        yield Note(text, "no-memory", "info")
    for name in checks.failed:
        yield Note(
            f"The check '{name}' failed: {CHECK_MEANINGS[name]}.", "check-failed", "unusable"
        )
    if not checks.failed:
        return
    if isinstance(fit, NamedFit):
        yield Note(_advice_on_function(fit.process), "model-rejected", "unusable")
    elif checks.shares_course:
        text = (
            "The trials share a time course, as after a stimulus, and it counts as memory. "
            "subtract_trial_average removes it."
        )
        yield Note(text, "shared-time-course", "unusable", {"subtract_trial_average": True})
    elif "drift" in checks.failed:
        spacing = _advised_detrend(fit)
        text = (
            "A slow change of the mean makes up much of r_k, so the process is not stationary. "
            f"{'Remove it with detrend' if spacing else 'Record for longer'}, or analyse a steady "
            "part of the recording."
        )
        yield Note(text, "drift", "unusable", {"detrend": spacing} if spacing else {})
    else:
        text = (
            "No sum of decays and rhythms explains r_k, so tau means little. Look at the plot, "
            "and quote fit_free['half'], the lag at which r_k has halved, which needs no model."
        )
        yield Note(text, "model-rejected", "unusable")


def on_estimate(
    fit: Fit, uncertainty: Uncertainty | None, fields: Mapping[str, Any], is_lower_bound: bool
) -> Iterator[Note]:
    """The limits that the model, the recording and the lags set to tau. `fields` are the record's."""
    process, settings, rate = fit.process, fit.process.settings, fit.rate
    labels = [component["label"] for component in fields["components"]]
    if rate <= 0:
        text = "m is 1 or more: activity grows, and -tau is the time in which it grows e-fold."
        yield Note(text, "growth")
        return
    if fit.main.kind == "rhythm":
        text = (
            "r_k is a rhythm with no decay beside it. tau is the time over which the rhythm keeps "
            "its phase, and m is no branching parameter."
        )
        yield Note(text, "rhythm-only")
        return
    yield from _on_function(fit, fields) if isinstance(fit, NamedFit) else _on_components(labels)

    doubt = _close_choice(fit) or _wide_interval(fit, *fields["tau_ci"])
    if doubt and not (is_lower_bound or fit.unfiltered):  # else the filter's note tells why
        yield doubt
    if artefact := _dominant_segment(process):
        yield artefact
    elif uncertainty and labels == ["decay"] and _has_few_avalanches(process, uncertainty):
        text = (
            "A few avalanches hold most of the variance. Then tau tends to be low, and resampling "
            "gives too narrow an interval; ci_method = 'model' simulates it instead."
        )
        yield Note(text, "few-avalanches", remedy={"ci_method": "model"})
    if isinstance(fit, ChosenFit) and rate * process.activity.count < _FEW_TAUS:
        text = (
            f"The recording holds fewer than {_FEW_TAUS} tau, so tau may well be off by half, and a "
            "drift would look the same. Record for longer."
        )
        yield Note(text, "short-recording")
    if rate * fit.bins.last < FEWEST_TAUS_IN_RANGE:
        text = (
            "The lags cover less than two tau, too little of the decay to fix it. Widen steps, or "
            "record longer trials."
        )
        can_widen = settings.lags() and 2 * fit.bins.last <= process.activity.longest // 2
        yield Note(text, "few-lags", remedy={"steps": "auto"} if can_widen else {})
    if rate > 1 and fit.bins.first == 1:
        text = "tau is shorter than one sample. Use a smaller bin_size or sampling step."
        remedy = {"bin_size": settings.bin_size / 4} if settings.bin_size else {}
        yield Note(text, "tau-below-one-sample", remedy=remedy)


def on_gaps(process: Process) -> Iterator[Note]:
    """A note if gaps were bridged unasked."""
    if process.observed.bridged and not process.settings.bridge_gaps:
        text = (
            "The gaps are so frequent that few pairs lie between them, so lags reach across them at "
            "their true distance. If a gap stands for a pause of unknown length, set bridge_gaps to "
            "False."
        )
        yield Note(text, "gaps-bridged", "info").advising(bridge_gaps=False)


def _advice_on_function(process: Process) -> str:
    settings, remedies = process.settings, ["a stationary part of the recording", "detrend"]
    if len(process.raw.lengths) > 1 and not settings.subtract_trial_average:
        remedies.append("subtract_trial_average for a stimulus")
    if settings.lags():
        remedies.append("steps = 'auto'")
    if settings.fitfunc != "auto":
        remedies.append(
            "fitfunc = 'auto' for rhythms, several decays or trials that differ in their mean"
        )
    return (
        "One stationary exponential does not explain the data, so do not read m as a branching "
        f"parameter. Try {', '.join(remedies[:-1])}, or {remedies[-1]}."
    )


def _advised_detrend(fit: Fit) -> int | None:
    """A round number of samples that is long against tau and short against the drift, if any is."""
    longest = fit.process.observed.whole.longest
    spacing = longest / 12
    if fit.main_index not in fit.slow_indices and fit.main.kind == "decay":
        drifts = (0.5 / fit.model.terms[index].speed for index in fit.slow_indices)
        spacing = min([spacing, _LONGEST_DETREND / fit.rate, *drifts])
        spacing = max(spacing, _SHORTEST_DETREND / fit.rate)
    spacing = int(float(f"{max(spacing, 3 * FEWEST_LAGS):.1g}"))
    return spacing if spacing < min(longest / 3, fit.process.settings.detrend or math.inf) else None


def _on_components(labels: list[str]) -> Iterator[Note]:
    """What a chosen model says about the meaning of tau."""
    if labels[0] == "bursts":
        text = (
            "The only decay found is that of bursts. A slower timescale may need more spikes: "
            "record for longer, or pool units."
        )
        yield Note(text, "bursts-only")
    if set(labels[1:]) - {"offset", "drift"}:
        text = (
            "r_k has several components (see the record). tau is the slowest decay that the data "
            "determine, and m is no branching parameter."
        )
        yield Note(text, "several-components", "info")


def _on_function(fit: NamedFit, fields: Mapping[str, Any]) -> Iterator[Note]:
    """What a named function does not allow for."""
    if fit.name not in ("seasonal", "complex") and (period := _unfitted_period(fit)):
        text = (
            f"r_k falls and rises again, to a peak near {period:.0f} samples: a rhythm or an echo of "
            "that period shapes tau. Use fitfunc = 'auto', which fits it."
        )
        yield Note(text, "rhythm", remedy={"fitfunc": "auto"})

    # Spitzner et al. (2021) give tau_hat / tau = 1 / (1 + 4 tau / T), which is 1 - 4 tau_hat / T.
    activity = fit.process.activity
    span = activity.count if fit.process.estimator.pools_trials else activity.typical_length
    if (bias := 4 / (fit.rate * span)) >= _NOTABLE_BIAS:
        size = "over 50 %" if bias > 0.5 else f"about {5 * round(20 * bias)} %"
        if span < activity.count:
            text = (
                f"The trials are short against tau: expect it to be {size} too low. If all trials "
                "share one mean, method = 'stationarymean' ('sm') removes this bias; else use longer "
                "trials."
            )
            yield Note(text, "short-trials", remedy={"method": "stationarymean"})
        else:
            text = (
                f"The recording is short against tau: expect it to be {size} too low. Use longer "
                "trials, or more of them with method = 'stationarymean'."
            )
            yield Note(text, "short-recording")

    for wave in fit.model.of_kind("oscillation"):
        if wave.rate * wave.period > 2 and wave.size > 0.2 * fields["fit"]["amplitude"]:
            text = (
                "The fitted oscillation dies within half a cycle and stands in for a part of the "
                "decay, which makes tau unreliable. Use fitfunc = 'exp_offset'."
            )
            yield Note(text, "oscillation-stands-in", remedy={"fitfunc": "exp_offset"})

    def differs(last: int, m: float) -> bool:
        is_outside = m < fields["m_ci"][0] or m > fields["m_ci"][1]
        factor = _OTHER_RANGE if is_outside else 2  # within the interval it takes more
        is_long_enough = last >= fit.bins.first + FEWEST_LAGS - 1
        return is_long_enough and not 1 / factor < -math.log(m) / fit.rate < factor

    if any(differs(last, m) for last, m in fields["sensitivity"].items()):
        text = (
            "tau changes by more than half when the range of lags is halved or doubled. Report the "
            "range with it; the record's sensitivity has m for each."
        )
        yield Note(text, "sensitive-to-lags")


def _unfitted_period(fit: NamedFit) -> float | None:
    """The lag of the next peak, if the slopes fall and clearly rise again."""
    width = math.ceil(len(fit.context) / _RHYTHM_POINTS)
    groups = fit.context[: len(fit.context) // width * width].reshape(-1, width)
    curve = fit.slopes.at(groups).mean(axis=1)
    rebound = curve - np.minimum.accumulate(curve)
    clear = rebound > max(_CLEAR_REBOUND * slope_error(fit), _LARGE_REBOUND * curve.max())
    first = int(np.argmax(clear))
    if not clear.any() or curve[0] < curve[:first].min() + rebound.max() / 2:
        return None
    stop = first + int(np.argmin(np.append(clear[first:], False)))
    return float(groups[first + np.argmax(curve[first:stop])].mean())


def _close_choice(fit: Fit) -> Note | None:
    """A note if a model that was nearly chosen has another tau."""
    process = fit.process
    terms = ((model.terms[index], model) for model, index in fit.rivals)
    rivals = [(term.rate, model) for term, model in terms if term.kind == "decay" and term.size]
    rate, rival = max(
        rivals, key=lambda pair: abs(math.log(pair[0] / fit.rate)), default=(fit.rate, fit.model)
    )
    if 1 / _OTHER_MODEL < rate / fit.rate < _OTHER_MODEL:
        return None
    difference, rhythms = "a term more or less", rival.of_kind("rhythm")
    if len(rhythms) == 1 and not fit.model.of_kind("rhythm"):
        difference = f"a rhythm of period {number(process.dt * rhythms[0].period)} {process.unit}"
    return Note(
        f"A model with {difference} fits about as well, and gives a tau of "
        f"{number(process.dt / rate)} {process.unit}. The interval holds both; more data would decide.",
        "close-choice",
    )


def _wide_interval(fit: Fit, low: float, high: float) -> Note | None:
    """A note if the limits of tau lie far apart."""
    factor: float = _WIDE_CHOSEN if isinstance(fit, ChosenFit) else _WIDE_NAMED
    advice = (
        "the data hardly fix it. Record for longer. Where several units share one timescale, their "
        "sum may fix it better"
    )
    if len(fit.process.activity.lengths) == 1 and fit.model.offset > NOTABLE_OFFSET * fit.main.size:
        advice = (
            "the level changes slowly, which can hardly be told from a longer tau. Quote the "
            "interval, or analyse only a part with a steady level. detrend narrows the interval, "
            "but biases tau low"
        )
    if fit.unshrunk:
        factor = _WIDE_SHORT_TRIALS
        advice = (
            "in trials this short, a longer tau can hardly be told from differences between the "
            "trials' means. Quote the interval. Longer trials narrow it most"
        )
    text = f"The interval of tau spans more than a factor of {factor}: {advice}."
    return Note(text, "wide-interval") if high > factor * low else None


def _has_few_avalanches(process: Process, uncertainty: Uncertainty) -> bool:
    uneven = uncertainty.spread.evenness < _UNEVEN and uncertainty.spread.freedom < _FEW_AVALANCHES
    return bool(uneven and np.nanmin(process.activity.series) >= 0)


def _dominant_segment(process: Process) -> Note | None:
    """A note if two neighbouring segments hold half of the variance, in a tenth of the samples."""
    activity = process.preprocessed
    if activity.count < 10 * _SEGMENTS:
        return None
    edges = np.arange(_SEGMENTS + 1) * len(activity.series) // _SEGMENTS
    counts, _, variances, _ = moments_between(activity.series, edges)
    squares = np.nan_to_num(counts * variances)
    first = int(np.argmax(squares[1:] + squares[:-1]))
    pair = slice(first, first + 2)
    if squares[pair].sum() < squares.sum() / 2 or counts[pair].sum() > counts.sum() / 10:
        return None
    trial = int(np.searchsorted(activity.edges, edges[first + 1], side="right")) - 1
    time = number(process.dt * (edges[first + 1] - activity.edges[trial]))
    start = f"trial {trial}" if len(activity.lengths) > 1 else "the recording"
    return Note(
        f"One short segment, about {time} {process.unit} into {start}, holds most of the variance "
        "and so decides tau. If it is an artefact, leave it out with data.exclude (--exclude).",
        "one-stretch-dominates",
    )
