"""Standard errors and confidence intervals from blocks, jackknives and bootstrap replicates."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array

Interval = tuple[float, float]
NO_INTERVAL: Interval = (math.nan, math.nan)


@functools.lru_cache
def t_quantile(level: float, degrees_of_freedom: float) -> float:
    """The standard errors that an interval at this `level` extends to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))


def jackknife_error(left_out: Array | Sequence[float]) -> float:
    """The standard error, from the estimates that each leave out one block (Künsch 1989)."""
    return math.sqrt((len(left_out) - 1) * np.var(left_out))


def block_error(sums: Array, sizes: Array) -> float:
    """The standard error of a mean, from the sums and the sizes of its blocks."""
    errors, n_blocks = sums - sums.sum() / (count := sizes.sum()) * sizes, len(sums)
    return math.sqrt(errors @ errors * n_blocks / (n_blocks - 1)) / float(count)
