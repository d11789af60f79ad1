"""Samples so far from all others that they outweigh them: fill values and glitches."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array

#: In robust deviations: wild if this far out and apart from the rest, or far beyond its whole range.
_FAR, _APART, _BEYOND_RANGE = 18, 3, 15
_MOST_WILD = 0.05
_SAMPLE = 8192


class Wild(NamedTuple):
    """How many samples are wild, the wildest, and the robust deviations that part them from the rest."""

    number: int
    wildest: float
    limit: float


def wild_samples(series: Array) -> Wild | None:
    """What is wild in a series, if anything."""
    probe = np.sort(series[:: max(1, len(series) // 64)])
    middle = probe[len(probe) * 3 // 4] - probe[len(probe) // 4]
    low, high = np.fmin.reduce(series), np.fmax.reduce(series)
    if not high - low > 0.6 * _FAR * np.nan_to_num(middle) or _sample_is_tame(series, low, high):
        return None  # which settles most series at the cost of one pass
    distances = deviations(series)
    count = np.count_nonzero(distances >= 0)
    top = int(_MOST_WILD * count)
    if not top or np.fmax.reduce(distances) < _FAR:
        return None
    largest = -np.sort(np.partition(-distances, top)[: top + 1])
    inner = np.maximum(largest[1:], 1)
    # A heavy tail thins out gradually, so it has no such step, nor reaches far beyond its bulk.
    steps = np.flatnonzero((largest[:-1] >= _FAR) & (largest[:-1] > _APART * inner))
    if len(steps):
        limit = math.sqrt(largest[steps[-1]] * inner[steps[-1]])
    elif largest[0] > (bulk := _BEYOND_RANGE * max(largest[count // 200], _APART)):
        limit = bulk / _APART
    else:
        return None
    limit = float(f"{limit:.2g}")
    return Wild(
        int(np.count_nonzero(largest > limit)), float(series[np.nanargmax(distances)]), limit
    )


def _sample_is_tame(series: Array, low: float, high: float) -> bool:
    """Whether, on the scale of a sample of a long series, its extremes are clearly not far out."""
    if len(series) < 8 * _SAMPLE:
        return False
    sample = series[np.random.default_rng(0).integers(len(series), size=_SAMPLE)]
    if len(sample := sample[~np.isnan(sample)]) < _SAMPLE / 2:
        return False
    # Below the median, since among few distinct values that can jump to the next.
    scale = 1.4826 * np.quantile(np.abs(sample - (centre := np.median(sample))), 0.45)
    return bool(max(high - centre, centre - low) < 0.9 * _FAR * scale)


def deviations(series: Array) -> Array:
    """Each sample's distance from the median, in robust standard deviations."""
    recorded = series[~np.isnan(series)]
    if not len(recorded):
        return series
    centre = np.median(recorded, overwrite_input=True)
    distances = np.abs(recorded - centre)
    scale = 1.4826 * np.median(distances, overwrite_input=True)
    if not scale:  # mostly one value, as with sparse counts: the others set the scale
        scale = np.median(distances[distances > 0]) if distances.any() else 1.0
    return np.abs(series - centre) / scale
