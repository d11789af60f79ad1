"""Giving up on an estimate once some of its points show that it stays below a cutoff.

An estimate is the mean of its points' local values, so an even sample of the points gives it with a
known error. Only the surrogates that may still reach the cutoff go on (Maron and Moore 1993).
"""

import math
from collections.abc import Callable

import numpy as np

from idyn.plugin import Array

#: In standard errors. Of the estimates that just reach the cutoff, one check loses one in 2,000.
_MARGIN = 3.3
#: The mean of fewer local values may be far from normal, which the margin assumes.
_FEWEST_POINTS = 64
#: A check costs another call of the kernel, which pays only if it can save this many local values.
_LEAST_SAVING = 20_000
#: Roughly the local values' standard deviation, times sqrt(k). It only times the first check.
_SCATTER = 1.15
#: The first check waits until a sample mean this many standard errors above 0 would be dropped,
#: which holds for four in five estimates around 0.
_MOST_OF_THE_NULL = 0.8


def screened_means(
    sums: Callable[[Array, Array], Array], estimates: Array, points: Array, cutoff: float, k: int
) -> Array:
    """The values of some estimates. Those clearly below `cutoff` come from the first points alone.

    Args:
        sums: For some estimates and points, the sums of the local values and of their squares.
        estimates: Their indices.
        points: All points, in an order whose every beginning is an even sample.
        k: The number of neighbours, which tells the local values' scatter in advance.
    """
    n_points = len(points)
    start, stop = 0, _first_check(cutoff * math.sqrt(k) / _SCATTER, n_points)
    if stop == n_points:
        return sums(estimates, points)[0] / n_points
    totals, means = np.zeros((2, len(estimates))), np.empty(len(estimates))
    active = np.arange(len(estimates))
    while len(active) and start < n_points:
        if (n_points - stop) * len(active) < _LEAST_SAVING:
            stop = n_points
        totals[:, active] += sums(estimates[active], points[start:stop])
        mean, square = totals[:, active] / stop
        means[active], variances = mean, np.maximum(square - mean**2, 0)
        # A sample that happens to lack the large values would also understate their scatter.
        errors = np.sqrt(np.maximum(variances, variances.mean()) * (1 / stop - 1 / n_points))
        active = active[~(mean + _MARGIN * errors < cutoff)]
        start, stop = stop, min(2 * stop, (stop + n_points) // 2)
    return means


def _first_check(cutoff: float, n_points: int) -> int:
    """The points after which most estimates around 0 drop out; `cutoff` is in units of the scatter."""
    size = _FEWEST_POINTS
    while size < n_points and cutoff > 0:
        if (
            _MARGIN * math.sqrt(1 / size - 1 / n_points) + _MOST_OF_THE_NULL / math.sqrt(size)
            < cutoff
        ):
            return size
        size += size // 8
    return n_points
