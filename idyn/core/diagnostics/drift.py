"""Finding a slow change of the mean."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..preprocess.trend import without_trend


def drift_spacing(series: Array, lengths: Sequence[int]) -> int:
    """The spacing of knots that removes a trend which is far stronger than the memory explains."""
    recorded = map(np.flatnonzero, np.split(~np.isnan(series), np.cumsum(lengths)[:-1]))
    longest = max((int(np.ptp(places)) + 1 for places in recorded if len(places)), default=0)
    if longest < 100:
        return 0
    count, whole = np.count_nonzero(~np.isnan(series)), float(np.nanvar(series))
    pieces = [pieces for pieces in (1, 4, 16) if longest >= 50 * pieces]
    finest = without_trend(series, lengths, -(-longest // pieces[-1]))
    least = float(np.nanvar(finest))
    # The variance of a long mean, from blocks of what the finest line leaves.
    size = max(5, longest // pieces[-1] // 5)
    blocks = np.nan_to_num(finest[: len(series) // size * size]).reshape(-1, size).sum(axis=1)
    by_chance = max(float(blocks @ blocks) / count, least) / count * len(lengths)
    if whole - least < max(0.1 * whole, 40 * (pieces[-1] + 2) * by_chance):
        return 0
    for fewer in pieces[:-1]:
        left = np.nanvar(without_trend(series, lengths, -(-longest // fewer)))
        if left - least <= 3 * (pieces[-1] - fewer) * by_chance:
            return -(-longest // fewer)
    return -(-longest // pieces[-1])
