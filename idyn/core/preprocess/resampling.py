"""Lowering the sampling rate of one segment, in which NaN marks a gap.

Positions count old samples from the segment's first, and `ratio` old samples make a new one.

SciPy's `decimate` and `resample_poly` do not serve: their filters leave a dip below the new Nyquist
frequency, which is memory (0.19 and 0.004 nats in white noise), and they know no gaps.
"""

import numpy as np

from ..base.arrays import Array
from ..base.kernel import kernel
from ..base.magnitude import in_range

#: The filters' roll-offs. The soft one falls to 0 at the new rate. The steep one falls between 0.4
#: and 0.6 of it, and so rings: that gave a backward link in up to 63 % of simulated one-way pairs,
#: against 5 % after the soft one and 35 % at a roll-off of 0.5.
ROLL_OFFS = {"soft": 1.0, "steep": 0.2}
#: For ratios near 1. It bounds the filter's length, and aliases only the top 1 % of the band.
_LEAST_ROLL_OFF = 0.02
#: A filter's half-width in new samples is the larger of these two, the first over its roll-off. Cut
#: off there, it passes 0.2 % of a far faster wave.
_HALF_WIDTH, _LEAST_HALF_WIDTH = 2.4, 8
#: An alias shows if it has this many times the power of the spectrum that it falls on, and more than
#: noise gives with this chance. A flat or falling spectrum gives at most 1.
_ALIAS_SHOWS, _BY_CHANCE = 3, 1e-6
#: The spectrum is the mean over this many pieces, each at least of this many new samples.
_PIECES, _SHORTEST_PIECE = 16, 32
#: A median over this many frequencies ignores a line, which a Hann window spreads over 4.
_BACKGROUND = 11
#: The filter's weights are interpolated between this many points per new sample, to 5 digits.
_POINTS = 256
#: The share of a sample by which a position may miss a whole number through rounding.
TOLERANCE = 1e-6


def low_passed(segment: Array, positions: Array, ratio: float, roll_off: float) -> Array:
    """The values at these rising positions, after a filter against aliasing.

    The filter is a root raised cosine, whose shifts by whole new samples are orthogonal, so white
    noise stays white. Each run between gaps is filtered alone, and mirrored at its ends. A gap
    of less than half a new sample is bridged.
    """
    result = np.full(len(positions), np.nan)
    segment, firsts, ends = _bridged(segment)
    if not len(firsts):
        return result
    breaks = np.flatnonzero(firsts[1:] - ends[:-1] >= ratio / 2)
    runs = np.column_stack([firsts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]]])
    # Each sample stands for the half step on either side of it.
    targets = np.searchsorted(positions, runs - 0.5 - TOLERANCE)
    # The filter must have fallen to 0 at the old Nyquist frequency.
    weights = _root_raised_cosine(min(roll_off, max(ratio - 1, _LEAST_ROLL_OFF)))
    _convolve(segment, runs, positions, targets, ratio, weights, result)
    return result


def needs_steep_filter(series: Array, ratio: float) -> bool:
    """Whether a peak above the new Nyquist frequency, such as hum, would show through the soft one."""
    from scipy import ndimage, signal, special

    values, firsts, ends = _bridged(in_range(series))
    if (n_recorded := int((ends - firsts).sum())) < 2 * ratio:
        return False
    size = min(max(len(values) // _PIECES, round(_SHORTEST_PIECE * ratio)), len(values))
    frequencies, power = signal.welch(values, ratio, nperseg=size)  # in cycles per new sample
    power *= np.cos(np.pi / 2 * frequencies) ** 2
    aliased = (frequencies > 0.5) & (frequencies < 1)
    background = ndimage.median_filter(power, _BACKGROUND, mode="mirror")
    beneath = np.interp(1 - frequencies[aliased], frequencies, background)
    n_pieces = max(n_recorded // size, 1)
    bar = max(special.gammainccinv(n_pieces, _BY_CHANCE) / n_pieces, _ALIAS_SHOWS)
    return bool(np.any(power[aliased] > bar * beneath))


def _bridged(series: Array) -> tuple[Array, Array, Array]:
    """A copy with straight lines across the gaps, and the first and end index of each run between."""
    lost, values = np.isnan(series), np.array(series)
    firsts, ends = np.flatnonzero(np.diff(lost, prepend=True, append=True)).reshape(-1, 2).T
    if len(anchors := np.union1d(firsts, ends - 1)):
        values[lost] = np.interp(np.flatnonzero(lost), anchors, series[anchors])
    return values, firsts, ends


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
    times = np.arange(max(round(_HALF_WIDTH / roll_off), _LEAST_HALF_WIDTH) * _POINTS + 2) / _POINTS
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
