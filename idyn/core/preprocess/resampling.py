"""Lowering the sampling rate of one segment, in which NaN marks a gap.

Positions count old samples from the segment's first, and `ratio` old samples make a new one.

SciPy's `decimate` and `resample_poly` do not serve: their filters leave a dip below the new Nyquist
frequency, which is memory (0.19 and 0.004 nats in white noise), and they know no gaps.
"""

import numpy as np

from ..base.arrays import Array
from ..base.kernel import kernel

#: The filter falls from 0.4 to 0.6 of the new rate. A steeper one rings for longer, which adds
#: backward transfer, and a softer one lets 60 Hz pass at a new rate of 100 Hz.
_ROLL_OFF = 0.2
#: For ratios near 1. It bounds the filter's length, and aliases only the top 1 % of the band.
_LEAST_ROLL_OFF = 0.02
#: The filter's half-width in new samples, times its roll-off. Cut off there, it passes 0.2 % of a
#: far faster wave.
_HALF_WIDTH = 2.4
#: The filter's weights are interpolated between this many points per new sample, to 5 digits.
_POINTS = 256
#: The share of a sample by which a position may miss a whole number through rounding.
TOLERANCE = 1e-6


def low_passed(segment: Array, positions: Array, ratio: float) -> Array:
    """The values at these rising positions, without the frequencies that would alias.

    The filter is a root raised cosine, whose shifts by whole new samples are orthogonal, so white
    noise stays white. Each run between gaps is filtered alone, and mirrored at its ends. A gap
    of less than half a new sample is bridged.
    """
    result = np.full(len(positions), np.nan)
    if not len(recorded := np.flatnonzero(~np.isnan(segment))):
        return result
    if len(recorded) < len(segment):
        segment = np.interp(np.arange(len(segment)), recorded, segment[recorded])
    breaks = np.flatnonzero(np.diff(recorded) - 1 >= ratio / 2)
    runs = np.column_stack([recorded[np.r_[0, breaks + 1]], recorded[np.r_[breaks, -1]] + 1])
    # Each sample stands for the half step on either side of it.
    targets = np.searchsorted(positions, runs - 0.5 - TOLERANCE)
    # The filter must have fallen to 0 at the old Nyquist frequency.
    weights = _root_raised_cosine(min(_ROLL_OFF, max(ratio - 1, _LEAST_ROLL_OFF)))
    _convolve(np.array(segment), runs, positions, targets, ratio, weights, result)
    return result


def summed(segment: Array, edges: Array) -> Array:
    """The sum between each two edges; a gap unless all of it was observed."""
    totals, observed = _totals(segment, edges)
    return np.where(observed > np.diff(edges) - TOLERANCE, totals, np.nan)


def averaged(segment: Array, edges: Array) -> Array:
    """The mean between each two edges; a gap unless more than half of it was observed."""
    totals, observed = _totals(segment, edges)
    return totals / np.where(observed > np.diff(edges) / 2 + TOLERANCE, observed, np.nan)


def _totals(segment: Array, edges: Array) -> tuple[Array, Array]:
    """The sum and the number of the samples between edges. One on an edge is shared in proportion."""
    recorded = ~np.isnan(segment)
    pieces = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
    samples, bins = pieces[:-1].astype(np.int64), np.searchsorted(edges, pieces[:-1], "right") - 1
    shares = np.diff(pieces) * recorded[samples]
    return np.bincount(bins, shares * np.nan_to_num(segment[samples])), np.bincount(bins, shares)


def _root_raised_cosine(roll_off: float) -> Array:
    """The weights from the centre outwards, in a form that divides by nothing."""
    times = np.arange(round(_HALF_WIDTH / roll_off) * _POINTS + 2) / _POINTS
    flanks = sum(np.sinc(roll_off * times + x) * np.cos(np.pi * (times + x)) for x in (-0.25, 0.25))
    return (1 - roll_off) * np.sinc((1 - roll_off) * times) + roll_off * flanks


@kernel
def _convolve(
    segment: Array,
    runs: Array,
    positions: Array,
    targets: Array,
    ratio: float,
    weights: Array,
    result: Array,
) -> None:
    """Fill the `targets` of each run. Both are pairs of a first and an end index."""
    points_per_sample = _POINTS / ratio
    half_width = (len(weights) - 2) / points_per_sample
    for run in range(len(runs)):
        first, length = runs[run, 0], runs[run, 1] - runs[run, 0]
        origin = segment[first]  # differences keep their digits under a large offset
        for target in range(targets[run, 0], targets[run, 1]):
            centre, total, total_weight = positions[target] - first, 0.0, 0.0
            for t in range(int(np.ceil(centre - half_width)), int(centre + half_width) + 1):
                distance = abs(t - centre) * points_per_sample
                point = int(distance)
                weight = weights[point] + (distance - point) * (weights[point + 1] - weights[point])
                mirrored = t
                if not 0 <= t < length:
                    mirrored = min(t % (2 * length), (-1 - t) % (2 * length))
                total += weight * (segment[first + mirrored] - origin)
                total_weight += weight
            result[target] = origin + total / total_weight
