"""Finding a slow change of the mean, and a time course that the trials share.

Trials lie end to end, and NaN marks a gap. A process' `memory` is its integrated autocorrelation:
the factor by which the variance of a long mean exceeds that of independent samples.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..preprocess.trend import without_trend
from .moments import Moments, moments_within_trials

#: Every process is tested, and a false alarm spoils its record, so the level is strict.
_ALPHA = 1e-3
#: The numbers of intervals between knots that `drift_spacing` tries, and the samples each needs.
_INTERVALS, _SHORTEST_INTERVAL = (1, 4, 16), 50
#: A detrended series has lost the slower part of its memory. Where only that is known, means must
#: differ this many times more than it explains; otherwise a long memory would pass for a drift.
_MEMORY_MARGIN = 40
#: Where the memory is unknown, a drift below this share of the variance is not worth a note.
_NOTABLE_SHARE = 0.1
#: Further knots must remove this many times the variance that they would remove by chance.
_CLEAR_GAIN = 3
#: More segments resolve a briefer response, but cost the test degrees of freedom.
_COURSE_SEGMENTS = 48
#: Two trials leave a single degree of freedom for how trials differ.
_FEWEST_TRIALS = 3


def drift_share(
    segments: Moments, memory: float, *, pooled: bool = False, is_lower_bound: bool = False
) -> float:
    """The share of the variance that is drift; 0 unless it is clear.

    Drift is what the means of the segments differ by within each row, beyond what the memory
    explains. A chi-squared test says whether it is clear.

    Args:
        segments: The moments (rows, segments), usually with a row for each trial.
        memory: That of the process without its drift.
        pooled: Whether to seek only what the rows share, and a steady slope in particular. That
            finds weaker drifts.
        is_lower_bound: Whether the memory may be much larger. A wide margin then replaces the test.
    """
    rows, counts = segments.by_row(), segments.counts
    sums = np.nan_to_num(counts * (segments.means - rows.means[:, None]))
    if pooled:
        sums, counts = sums.sum(axis=0, keepdims=True), counts.sum(axis=0, keepdims=True)
    freedom = np.count_nonzero(counts) - np.count_nonzero(counts.sum(axis=1))
    if not freedom or not (variance := rows.mean_variance()):
        return 0.0
    between = np.sum(sums**2 / np.maximum(counts, 1)) / variance
    limit = _MEMORY_MARGIN * freedom if is_lower_bound else special.chdtri(freedom, _ALPHA)
    is_clear = between > limit * memory
    if pooled:
        times = np.arange(counts.size) - np.average(np.arange(counts.size), weights=counts[0])
        along_line = (times @ sums[0]) ** 2 / (times**2 @ counts[0]) / variance
        is_clear |= along_line > special.chdtri(1, _ALPHA) * memory
    return float((between - freedom * memory) / counts.sum()) if is_clear else 0.0


def drift_spacing(series: Array, lengths: Sequence[int]) -> int:
    """The `detrend` that removes the drift of a process of unknown memory; 0 without drift.

    Differences between the means of the trials count as drift.
    """
    starts, lasts = _recorded_spans(series, lengths)
    longest = int(np.max(lasts - starts)) + 1
    if longest < 2 * _SHORTEST_INTERVAL:
        return 0
    *coarser, finest = (n for n in _INTERVALS if longest >= _SHORTEST_INTERVAL * n)
    # Steps follow a trend less closely than a line does, so there are two segments more.
    cuts = starts[:, None] + np.arange(finest + 3) * longest // (finest + 2)
    segments = Moments(*(m.reshape(1, -1) for m in moments_within_trials(series, lengths, cuts)))
    counts, means, variances = (m[segments.counts > 0] for m in segments[:3])
    between = counts @ (means - counts @ means / counts.sum()) ** 2
    if not between > _NOTABLE_SHARE * (total := between + counts @ variances):
        return 0  # whatever the memory, which decides most series

    spacing = math.ceil(longest / finest)
    steady = without_trend(series, lengths, spacing)
    steady[np.isnan(steady)] = 0  # which is the mean of the rest
    least = float(steady @ steady) / (count := np.count_nonzero(~np.isnan(series)))
    long_run = max(_long_run_squares(steady, longest // finest) / count, least)
    memory = long_run * counts.sum() / total
    if not drift_share(segments, memory, is_lower_bound=True) > _NOTABLE_SHARE:
        return 0

    gain_per_knot = long_run * len(lengths) / segments.counts.sum()
    for n_intervals in coarser:
        wider = math.ceil(longest / n_intervals)
        remaining = np.nanvar(without_trend(series, lengths, wider))
        if remaining - least <= _CLEAR_GAIN * (finest - n_intervals) * gain_per_knot:
            return wider
    return spacing


def _recorded_spans(series: Array, lengths: Sequence[int]) -> Array:
    """Each trial's first and last recorded sample, as (2, trials)."""
    spans = np.array([[0] * len(lengths), [length - 1 for length in lengths]])
    if np.count_nonzero(gaps := np.isnan(series)):
        for span, trial in zip(spans.T, np.split(~gaps, np.cumsum(lengths)[:-1]), strict=True):
            span[:] = np.flatnonzero(trial)[[0, -1]] if trial.any() else 0
    return spans


def _long_run_squares(detrended: Array, spacing: int) -> float:
    """The sum of squares times the memory, from sums over blocks that are short against the `spacing`."""
    size = spacing // 5
    sums = detrended[: len(detrended) // size * size].reshape(-1, size).sum(axis=1)
    return float(sums @ sums)


def shared_course_share(series: Array, lengths: Array, trials: Moments) -> float:
    """The share of the variance that is a time course common to the `trials`; 0 unless it is clear."""
    filled = trials.counts > 0
    if (n_trials := np.count_nonzero(filled)) < _FEWEST_TRIALS:
        return 0.0
    length = int(np.median(lengths[filled]))
    cuts = np.unique(np.linspace(0, length, _COURSE_SEGMENTS + 1).astype(np.int64))
    courses = moments_within_trials(series, lengths, cuts).means - trials.means[:, None]
    courses = np.nan_to_num(courses[filled]) / math.sqrt(trials.mean_variance())
    shared = courses.mean(axis=0)
    covariance = np.einsum("ra,rb->ab", courses - shared, courses - shared) / (n_trials - 1)
    trace = np.trace(covariance)
    if not trace > 0:
        return float(np.mean(shared**2))
    # An F test with the degrees of freedom of Greenhouse and Geisser (1959).
    freedom = trace**2 / np.sum(covariance**2)
    ratio = n_trials * (shared @ shared) / trace
    if special.fdtrc(freedom, freedom * (n_trials - 1), ratio) > _ALPHA:
        return 0.0
    return float((shared @ shared - trace / n_trials) / len(shared))
