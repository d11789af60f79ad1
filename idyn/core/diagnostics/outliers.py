"""Samples so far from all others that they outweigh them: fill values and glitches."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array

#: In robust standard deviations. An outlier lies at least 18 out, where a single one adds a third to
#: the variance of 1,000 samples. It is also three times as far out as the samples below it, or 15
#: times the range of nearly all: a heavy tail thins out gradually, and has neither sign.
_FAR, _APART, _BEYOND_RANGE = 18, 3, 15
#: More than this share of the samples are a second state, and no outliers.
_MOST_OUTLIERS = 0.05
#: This many samples give a long series' scale to about 1 %.
_SAMPLE = 8192
#: The standard deviation of normal values, in median absolute deviations.
_SD_IN_MAD = 1.4826


class Outliers(NamedTuple):
    """Their number, the most extreme value, and the robust deviations that separate them from the rest."""

    number: int
    extreme: float
    limit: float


def outliers_in(series: Array) -> Outliers | None:
    """The outliers of a series, if it has any."""
    probe = np.sort(series[:: max(1, len(series) // 64)])
    middle = probe[len(probe) * 3 // 4] - probe[len(probe) // 4]
    low, high = np.fmin.reduce(series), np.fmax.reduce(series)
    if not high - low > 0.6 * _FAR * (middle if middle > 0 else 0) or _extremes_are_near(
        series, low, high
    ):
        return None  # which decides most series at the cost of one pass
    distances = deviations(series)
    count = np.count_nonzero(distances >= 0)
    top = int(_MOST_OUTLIERS * count)
    if not top or (farthest := np.fmax.reduce(distances)) < _FAR:
        return None
    extreme = float(series[np.argmax(distances == farthest)])
    np.negative(distances, out=distances).partition(top)  # gaps go to the end
    largest = -np.sort(distances[: top + 1])
    inner = np.maximum(largest[1:], 1)
    steps = np.flatnonzero((largest[:-1] >= _FAR) & (largest[:-1] > _APART * inner))
    if len(steps):
        limit = math.sqrt(largest[steps[-1]] * inner[steps[-1]])
    elif largest[0] > (bulk := _BEYOND_RANGE * max(largest[count // 200], _APART)):
        limit = bulk / _APART
    else:
        return None
    limit = float(f"{limit:.2g}")
    return Outliers(int(np.count_nonzero(largest > limit)), extreme, limit)


def _extremes_are_near(series: Array, low: float, high: float) -> bool:
    """Whether, on the scale of a sample of a long series, its extremes are clearly not far out."""
    if len(series) < 8 * _SAMPLE:
        return False
    sample = series[np.random.default_rng(0).integers(len(series), size=_SAMPLE)]
    if len(sample := sample[~np.isnan(sample)]) < _SAMPLE / 2:
        return False
    # Below the median, since among few distinct values that can jump to the next.
    scale = _SD_IN_MAD * np.quantile(np.abs(sample - (centre := np.median(sample))), 0.45)
    return bool(max(high - centre, centre - low) < 0.9 * _FAR * scale)


def deviations(series: Array) -> Array:
    """Each sample's distance from the median, in robust standard deviations."""
    distances = series[~np.isnan(series)].astype(float, copy=False)  # one copy at a time
    if not len(distances):
        return series
    centre = np.median(distances, overwrite_input=True)
    distances -= centre
    np.abs(distances, out=distances)
    scale = _SD_IN_MAD * np.median(distances, overwrite_input=True)
    if not scale:  # mostly one value, as with sparse counts: the others set the scale
        scale = np.median(distances[distances > 0]) if distances.any() else 1.0
    del distances
    distances = series - centre
    distances /= scale
    return np.abs(distances, out=distances)
