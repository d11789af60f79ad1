"""Giving up on an estimate once some of its points show that it stays below a bar.

An estimate is the mean of its points' local values, so an even sample of the points gives it with a
known error. Only the surrogates that may still reach the data go on (Maron and Moore 1993).
"""

import math
from collections.abc import Callable

import numpy as np

from idyn.plugin import Array

#: In standard errors. Of the estimates that just reach the bar, a look loses one in 2,000.
_CLEAR = 3.3
_FEWEST_POINTS = 64
#: A look pays only if it can save so many local values.
_LEAST_SAVING = 20_000


def raced_means(
    sums: Callable[[Array, Array], Array], numbers: Array, points: Array, bar: float, k: int
) -> Array:
    """The estimates with these `numbers`; those clearly below `bar` from the first `points` alone.

    Args:
        sums: For some numbers and points, the sums of the local values and of their squares.
        points: All of them, in an order whose every beginning is an even sample.
        k: The number of neighbours, which tells the local values' scatter in advance.
    """
    totals, means = np.zeros((2, len(numbers))), np.empty(len(numbers))
    racing, seen, n_points = np.arange(len(numbers)), 0, len(points)
    look = _first_look(bar * math.sqrt(k) / 1.15, n_points)
    if look == n_points:
        return sums(numbers, points)[0] / n_points
    while len(racing) and seen < n_points:
        if (n_points - look) * len(racing) < _LEAST_SAVING:
            look = n_points
        totals[:, racing] += sums(numbers[racing], points[seen:look])
        mean, square = totals[:, racing] / look
        means[racing], variances = mean, np.maximum(square - mean**2, 0)
        # A sample that happens to lack the large values would also understate their scatter.
        errors = np.sqrt(np.maximum(variances, variances.mean()) * (1 / look - 1 / n_points))
        racing = racing[~(mean + _CLEAR * errors < bar)]
        seen, look = look, min(2 * look, (look + n_points) // 2)
    return means


def _first_look(bar: float, n_points: int) -> int:
    """The points after which most estimates around 0 drop out; `bar` is in units of the scatter."""
    look = _FEWEST_POINTS
    while look < n_points and bar > 0:
        if _CLEAR * math.sqrt(1 / look - 1 / n_points) + 0.8 / math.sqrt(look) < bar:
            return look
        look += look // 8
    return n_points
