"""A quick search for dependence at lags beyond those that were tested."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from .gaussian import information
from .residuals import centred, less_local_fit, orthonormal_basis, residuals
from .rows import Rows, Variable, Variables

#: The search covers at least this many lags. They cost less than one test does.
_USUAL_LAGS = 100
#: In standard errors: chance reaches this at one of 100 lags in one of 10,000 runs.
_CLEAR = 4.9
#: What a further lag must add, as a share of what the known variables tell.
_NOTABLE = 0.05
#: A lag that few rows have is not scaled up by more than this share allows.
_LEAST_SHARE = 0.1
#: The samples in a block of `lagged_products`: a few of the processor's vectors.
_BLOCK = 32


class FurtherLag(NamedTuple):
    """A lag, and about the nats that it would add."""

    lag: int
    gain: float


def longest_supported_lag(rows: Rows) -> int:
    """A lag may cost half of the longest trial, and needs ten rows."""
    return min(int(rows.trial_lengths.max()) // 2, len(rows) // 10)


def strongest_further_lag(
    rows: Rows,
    target: Variable,
    known: Variables,
    searched: int,
    time_locked: bool,
    nonlinear: bool,
) -> FurtherLag | None:
    """The target's lag above `searched` that correlates most with what `known` leaves, if notably.

    Args:
        time_locked: Whether to remove the mean over trials at each time, or else each trial's mean.
        nonlinear: Whether the target may depend on `known` in other ways than linear ones.
    """
    last = min(max(_USUAL_LAGS, 3 * searched), longest_supported_lag(rows))
    if last <= searched:
        return None
    (present,) = rows.centred([target], "time" if time_locked else "trial")
    condition = rows.centred(known, "time" if time_locked else "trial")
    (residual,) = residuals(present[None], orthonormal_basis(condition))
    unexplained = float(residual @ present) ** 2
    past, indices = _padded(rows, target[0], last, time_locked), rows.indices + last * rows.trials
    # The share of the rows that have so long a past within their trial.
    samples = np.sort(rows.samples) if len(rows.trial_lengths) > 1 else rows.samples
    shares = 1 - np.searchsorted(samples, np.arange(searched + 1, last + 1)) / len(rows)

    def sums(in_rows: Array, series: Array) -> Array:
        in_series = np.zeros(len(series))
        in_series[indices] = in_rows
        return lagged_products(in_series, series, last)[searched + 1 :]

    def strongest(residual: Array, unexplained: float) -> FurtherLag | None:
        products = sums(residual, past)
        gains = information(products**2 / np.maximum(shares, _LEAST_SHARE) ** 2 / len(rows))
        notable = gains > _NOTABLE * information(np.array(1 - unexplained))
        notable &= products**2 > _CLEAR**2 * shares
        if notable.any():  # the products' own variance allows for a noisy segment
            notable &= products**2 > _CLEAR**2 * sums(residual**2, past**2)
        best = int(np.argmax(np.where(notable, gains, 0)))
        return FurtherLag(searched + 1 + best, float(gains[best])) if notable.any() else None

    further = strongest(residual, unexplained)
    if further and nonlinear and len(known):
        rest = less_local_fit(residual, condition)
        length = math.sqrt(rest @ rest) or 1.0
        return strongest(rest / length, unexplained * length**2)
    return further


def lagged_products(present: Array, past: Array, last: int) -> Array:
    """For the lags 0 to `last`, the sums of present[t] * past[t - lag].

    For so few lags, products of blocks are several times faster than a Fourier transform.
    """
    n_blocks, n_back = -(-len(past) // _BLOCK), -(-last // _BLOCK)
    later, earlier = np.zeros((n_blocks, _BLOCK)), np.zeros((n_back + n_blocks, _BLOCK))
    later.reshape(-1)[: len(present)], earlier[n_back:].reshape(-1)[: len(past)] = present, past
    pairs = np.hstack([later.T @ earlier[first : first + n_blocks] for first in range(n_back + 1)])
    within = np.arange(_BLOCK)[:, None]
    return pairs[within, n_back * _BLOCK + within - np.arange(last + 1)].sum(axis=0)


def _padded(rows: Rows, name: str, padding: int, time_locked: bool) -> Array:
    """A process' z-scores, with 0 in the gaps and in `padding` samples between the trials."""
    series, lengths = rows.series[name], rows.trial_lengths
    trials = np.repeat(np.arange(len(lengths)), lengths)
    recorded, groups = np.flatnonzero(~np.isnan(series)), None
    if len(lengths) > 1:
        starts = np.cumsum(lengths) - lengths - np.asarray(rows.start_offsets or 0)
        groups = recorded - starts[trials[recorded]] if time_locked else trials[recorded]
    padded = np.zeros(len(series) + padding * (len(lengths) - 1))
    padded[recorded + padding * trials[recorded]] = centred(series[recorded, None], groups)[0]
    return padded * math.sqrt(len(recorded))
