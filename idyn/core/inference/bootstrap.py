"""The blocks of a block bootstrap, and intervals from its replicates."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, standardised
from .intervals import Interval
from .sequential import ROUNDING

#: With fewer blocks, the spread of the replicates is itself uncertain by more than a sixth:
#: a standard deviation from n values has the relative error 1 / sqrt(2 (n - 1)).
ENOUGH_BLOCKS = 20
#: The most blocks within trials. More would steady the spread little, and cut more dependence.
MOST_BLOCKS = 50
#: Whole trials cut no dependence, so only the cost of a replicate limits their blocks.
_MOST_BLOCKS_OF_TRIALS = 100
#: Blocks this many are much shorter than the final ones, and enough to measure a correlation.
_PROBE_BLOCKS = 400
#: The number of blocks, while the probe blocks correlate less than the limit. A slower series
#: gets longer blocks, at the price of fewer.
_BLOCKS_BY_CORRELATION = ((MOST_BLOCKS, 0.25), (30, 0.5), (ENOUGH_BLOCKS, math.inf))


def block_bounds(columns: Array, rows_per_trial: Array, block_size: int | None) -> Array:
    """Where the blocks of `columns` (processes, rows) begin, and where the last one ends."""
    n_rows, lengths = columns.shape[1], rows_per_trial[rows_per_trial > 0]
    if block_size:
        return _even_bounds(n_rows, max(1, n_rows // block_size))
    if len(lengths) >= ENOUGH_BLOCKS:
        return np.append(0, np.cumsum(lengths))[_even_bounds(len(lengths), _MOST_BLOCKS_OF_TRIALS)]
    correlation = block_correlation(columns, _even_bounds(n_rows, _PROBE_BLOCKS))
    return _even_bounds(
        n_rows, next(n for n, limit in _BLOCKS_BY_CORRELATION if correlation < limit)
    )


def block_correlation(columns: Array, bounds: Array) -> float:
    """The largest correlation that any process has between the means of neighbouring blocks."""
    means = np.add.reduceat(columns, bounds[:-1], axis=1) / np.diff(bounds)
    means = standardised(means[np.ptp(columns, axis=1) > 0].T)
    return float((means[1:] * means[:-1]).sum(axis=0).max(initial=0) / len(means))


def spread(replicates: Array) -> float:
    """The standard deviation of the finite replicates; NaN if there are fewer than two."""
    finite = replicates[np.isfinite(replicates)]
    return float(finite.std(ddof=1)) if len(finite) > 1 else math.nan


def percentile_interval(replicates: Array | Sequence[float], percents: Interval) -> Interval:
    """The two percentiles of the replicates that are not NaN."""
    low, high = np.nanpercentile(replicates, percents).tolist()
    return low, high


def symmetric_margin(errors: Array, level: float) -> tuple[Array, bool]:
    """Half the width of each column's symmetric interval (Hall 1988), from draws of its error.

    Also whether the draws are enough for this `level`. If not, the largest error stands in.
    """
    rank = max(1, math.ceil(level * (len(errors) + 1) - ROUNDING))
    return np.sort(np.abs(errors), axis=0)[min(rank, len(errors)) - 1], rank <= len(errors)


def _even_bounds(length: int, n_blocks: int) -> Array:
    n_blocks = min(length, n_blocks)
    return np.arange(n_blocks + 1) * length // n_blocks
