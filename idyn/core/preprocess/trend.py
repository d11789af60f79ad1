"""Removing slow changes, as a line that bends at evenly spaced knots."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.kernel import kernel

#: Added to each knot's weight, so that a knot with no sample near it has a height too.
_RIDGE = 1e-9


def without_trend(series: Array, lengths: Sequence[int] | Array, spacing: int) -> Array:
    """Remove changes that are slower than `spacing` samples.

    Each trial loses its least-squares line, whose knots are at most that far apart. The trials lie
    end to end, and NaN marks a gap.
    """
    result = series.astype(float)
    for trial in np.split(result, np.cumsum(lengths)[:-1]):
        recorded = ~np.isnan(trial)
        if recorded.any():
            _subtract_line(trial[recorded.argmax() : len(trial) - recorded[::-1].argmax()], spacing)
    return result


@kernel
def _subtract_line(trial: Array, spacing: int) -> None:
    """The trial must begin with a recorded sample."""
    n_intervals = -(-len(trial) // spacing)
    knots_per_sample = n_intervals / len(trial)
    origin = trial[0]  # differences keep their digits under a large offset
    diagonal, beside = np.zeros(n_intervals + 1), np.zeros(n_intervals + 1)
    heights = np.zeros(n_intervals + 1)
    for t in range(len(trial)):
        trial[t] -= origin
        if not np.isnan(trial[t]):
            knot = int(t * knots_per_sample)
            share = t * knots_per_sample - knot
            diagonal[knot] += (1 - share) ** 2
            diagonal[knot + 1] += share**2
            beside[knot] += share * (1 - share)
            heights[knot] += (1 - share) * trial[t]
            heights[knot + 1] += share * trial[t]
    # The normal equations are tridiagonal: eliminate forwards, then substitute backwards.
    for knot in range(n_intervals):
        diagonal[knot] += _RIDGE
        factor = beside[knot] / diagonal[knot]
        diagonal[knot + 1] -= factor * beside[knot]
        heights[knot + 1] -= factor * heights[knot]
    heights[n_intervals] /= diagonal[n_intervals] + _RIDGE
    for knot in range(n_intervals - 1, -1, -1):
        heights[knot] = (heights[knot] - beside[knot] * heights[knot + 1]) / diagonal[knot]
    for t in range(len(trial)):
        knot = int(t * knots_per_sample)
        share = t * knots_per_sample - knot
        trial[t] -= (1 - share) * heights[knot] + share * heights[knot + 1]
