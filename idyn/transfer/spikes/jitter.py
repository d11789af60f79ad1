"""Whether a source's spikes precede the target's at some lags more often than their jitter allows.

If a source's timing within a window is chance, each coincidence falls on the lags of a range with a
known probability. So the null is binomial, and nothing is drawn (Amarasingham et al. 2012).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array

#: In standard deviations: from here on, the lags before 0 count as changed too.
_SYMMETRIC = 2.0
#: A linear model can expect a negative count. It is raised to this share of the usual count.
_LEAST_EXPECTED = 0.05


class LagRanges(NamedTuple):
    """Ranges of lags, and for each the lags that it is compared with; as masks (lags, ranges)."""

    lags: list[range]
    inside: Array
    #: The jitter window around the range; that on the causal side alone; the mirror image; lag 0.
    around: Array
    after: Array
    mirror: Array
    zero: Array

    @classmethod
    def of(cls, searched: range, window: int, max_lag: int) -> "LagRanges":
        """Ranges of 1, 2, 4, ... searched lags, in correlograms from -max_lag to max_lag."""
        widths = [2**power for power in range(len(searched).bit_length())]
        lags = [
            searched[first : first + width]
            for width in (widths if searched.step == 1 else [1])
            for first in range(0, len(searched) - width + 1, max(1, width // 4))
        ]
        axis = np.arange(-max_lag, max_lag + 1)[:, None]
        first, last = np.array([(lag_range[0], lag_range[-1]) for lag_range in lags]).T
        inside = (first <= axis) & (axis <= last)
        margin = np.maximum((window - (last - first)) // 2, 2)
        around = (first - margin <= axis) & (axis <= last + margin)
        start = np.maximum(first - margin, np.minimum(first, 1))
        after = (start <= axis) & (axis <= start + last - first + 2 * margin)
        mirror = (-last - 1 <= axis) & (axis <= -first + 1) & (axis < 1)
        masks = (around, after, mirror, (axis == 0) & (first > 0))
        return cls(lags, inside * 1.0, *((mask & ~inside) * 1.0 for mask in masks))


def scores(counts: Array, explained: Array, ranges: LagRanges) -> Array:
    """Signed standard scores (sources, ranges) of correlograms, some of which is `explained`."""
    window = ranges.inside + ranges.around
    level = (counts - explained) @ window / window.sum(axis=0)
    floor = _LEAST_EXPECTED * (counts @ window / window.sum(axis=0)) + 1e-9

    def tally(mask: Array) -> tuple[Array, Array]:
        size = mask.sum(axis=0)
        return counts @ mask, np.maximum(explained @ mask + level * size, floor * size)

    inside, around, after, mirror, zero = map(tally, ranges[1:])
    score = _against(inside, around)
    sign = np.sign(score)
    # A link the other way round changes the window's one half, and a common input both alike.
    size = np.minimum(np.abs(score), sign * _against(inside, after))
    one_sided = np.maximum(*(sign * _against(inside, other) for other in (mirror, zero)))
    is_symmetric = (
        np.maximum(*(sign * _against(other, after) for other in (mirror, zero))) > _SYMMETRIC
    )
    is_symmetric &= ranges.zero.any(axis=0)
    return sign * np.maximum(np.where(is_symmetric, np.minimum(size, one_sided), size), 0)


def _against(inside: tuple[Array, Array], outside: tuple[Array, Array]) -> Array:
    """The signed root of the binomial deviance, with half a count for continuity."""
    from scipy.special import xlogy

    total = inside[0] + outside[0]
    expected = np.clip(total * inside[1] / (inside[1] + outside[1]), 1e-9, total - 1e-9)
    excess = inside[0] - expected
    count = inside[0] - np.clip(excess, -0.5, 0.5)
    with np.errstate(invalid="ignore", divide="ignore"):
        deviance = xlogy(count, count / expected) + xlogy(
            total - count, (total - count) / (total - expected)
        )
    return np.sign(excess) * np.sqrt(2 * np.maximum(np.nan_to_num(deviance), 0)) * (total > 0)


def burstiness(autocorrelograms: Sequence[Array], ranges: LagRanges) -> Array:
    """(sources, ranges): by how much a source's bursts raise the variance, from its own correlogram."""
    contrast = ranges.inside / ranges.inside.sum(axis=0) - ranges.around / ranges.around.sum(axis=0)
    pairs = np.array(autocorrelograms, float)
    overlaps = np.array(
        [
            (contrast[lag:] * contrast[: len(contrast) - lag]).sum(axis=0)
            for lag in range(pairs.shape[1])
        ]
    )
    return np.maximum(
        1 + 2 * pairs[:, 1:] @ overlaps[1:] / (np.maximum(pairs[:, :1], 1) * overlaps[0]), 1
    )
