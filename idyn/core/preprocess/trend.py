"""Slow drift, as a line that bends at evenly spaced knots."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array


def without_trend(series: Array, lengths: Sequence[int], spacing: int) -> Array:
    """Each trial less its least-squares line, with knots at most `spacing` samples apart."""
    from scipy.linalg import solveh_banded

    result = series.astype(float)
    for trial in np.split(result, np.cumsum(lengths)[:-1]):
        if len(places := np.flatnonzero(~np.isnan(trial))) < 3:
            continue
        span = places[-1] - places[0] + 1
        count, values = -(-span // spacing), trial[places]
        where = (places - places[0]) * (count / span)
        knot = where.astype(np.int64)
        late, early = where - knot, 1 - where + knot

        def sums(left: Array, right: Array, knot: Array = knot, count: int = count) -> Array:
            return np.bincount(knot, left, count + 1) + np.bincount(knot + 1, right, count + 1)

        bands = np.array([sums(0 * late, early * late), sums(early**2, late**2) + 1e-9])
        heights = solveh_banded(bands, sums(early * values, late * values))
        trial[places] -= early * heights[knot] + late * heights[knot + 1]
    return result
