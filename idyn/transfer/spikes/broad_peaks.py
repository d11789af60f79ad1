"""Network bursts put a broad peak into a correlogram. Jitter flattens its top and flanks a little."""

import math

import numpy as np

from ...core.base.arrays import Array


def _around(counts: Array, peak: range, max_distance: int) -> tuple[Array, Array]:
    """The lags' distances from a range, negative before it, and their counts with the variance 1."""
    lags = np.arange(len(counts)) - len(counts) // 2
    distances = lags - np.clip(lags, peak[0], peak[-1])
    near = np.abs(distances) <= max_distance
    return distances[near], 2 * np.sqrt(counts[near] + 0.375)


def is_on_broad_peak(counts: Array, peak: range, window: int) -> bool:
    """Whether the correlogram clearly goes on falling on both sides of a range of lags."""
    distances, roots = _around(counts, peak, window)

    def falls(away: Array) -> bool:
        near, far = roots[(away > 2) & (away <= window // 2)], roots[away > window // 2]
        if not (len(near) and len(far)):
            return False
        return bool(near.mean() - far.mean() > 2 * math.sqrt(1 / len(near) + 1 / len(far)))

    return falls(distances) and falls(-distances)


def score_above_curve(counts: Array, peak: range, window: int) -> float:
    """The standard score of a range's counts over a parabola through the lags around it."""
    distances, roots = _around(counts, peak, max(3 * window // 5, 3))
    position = np.linspace(-1, 1, len(roots))
    terms = np.array([distances == 0, position**0, position, position**2])
    inverse = np.linalg.pinv(terms @ terms.T)
    return float((inverse @ terms @ roots)[0] / math.sqrt(inverse[0, 0]))
