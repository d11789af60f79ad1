"""A quick search for dependence at lags beyond those that were tested.

What the tested lags leave is correlated with each further lag, given all lags before that. These
partial correlations (Durbin 1960) are independent, so the information that they hold adds up.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.arrays import Array
from ...base.workers import cached_property
from ...preprocess.symbols import joint_codes
from .gaussian import information
from .residuals import centred, less_local_fit, orthonormal_basis, residuals, shrunk_fit
from .rows import Rows, Variable, Variables

#: The search covers at least this many lags. They cost less than one test does.
_USUAL_LAGS = 100
#: In standard errors: chance reaches this at one of 100 lags in one of 10,000 runs.
CLEAR = 4.9
#: The share of all information that may stay beyond the lags.
NOTABLE = 0.05
#: A lag that few rows have is not scaled up by more than this share allows.
_LEAST_SHARE = 0.1
#: As a share of the variance. It lets the covariances of a signal without noise be factored.
_RIDGE = 1e-9
#: The samples in a block of `lagged_products`: a few of the processor's vectors.
_BLOCK = 32
#: From this least eigenvalue of the correlations on, the quick normal equations keep twelve digits.
_WELL_CONDITIONED = 1e-3


class Memory(NamedTuple):
    """What lies beyond the lags searched."""

    #: The lag up to which the past holds nearly all of it.
    lag: int
    #: About the nats that it would add, and their share of all information.
    gain: float
    share: float


def longest_supported_lag(rows: Rows) -> int:
    """A lag may cost half of the longest trial, and needs ten rows."""
    return min(int(rows.trial_lengths.max()) // 2, len(rows) // 10)


class FurtherLags:
    """What the target's lags above `searched` would add to the `known` variables.

    Args:
        time_locked: Whether to remove the mean over trials at each time, or else each trial's mean.
    """

    def __init__(
        self, rows: Rows, target: Variable, known: Variables, searched: int, time_locked: bool
    ) -> None:
        self._rows, self._target, self._known = rows, target, known
        self._searched, self._time_locked = searched, time_locked
        self._last = min(max(_USUAL_LAGS, 3 * searched), longest_supported_lag(rows))
        self._covariances: Array | None = None

    @cached_property
    def linear(self) -> Memory | None:
        """Beyond a linear fit on the known variables; None unless it is clear and notable."""
        return self._memory(self._residual) if self._last > self._searched else None

    def beyond_any_function_of(self, variables: Variables, continuous: bool) -> Memory | None:
        """The same, where the target may depend on these known `variables` in any way.

        A linear fit leaves some of such a dependence, which further lags would seem to explain.
        """
        if not (self.linear and variables):
            return self.linear
        if continuous:
            return self._memory(less_local_fit(self._residual, self._centred(variables)))
        states, _ = joint_codes(self._rows.columns(variables))
        others = np.bincount(states)[states] - 1
        means = (np.bincount(states, self._residual)[states] - self._residual) / others.clip(1)
        return self._memory(self._residual - shrunk_fit(self._residual, means))

    def _centred(self, variables: Variables) -> Array:
        return self._rows.centred(variables, "time" if self._time_locked else "trial")

    @cached_property
    def _residual(self) -> Array:
        rows = self._centred([self._target, *self._known])
        products = rows @ rows.T
        if np.linalg.eigvalsh(products)[0] < _WELL_CONDITIONED:
            return residuals(rows[:1], orthonormal_basis(rows[1:]))[0]
        weights = np.linalg.solve(products, np.eye(len(rows))[0])
        return weights / math.sqrt(weights[0]) @ rows

    def _memory(self, residual: Array) -> Memory | None:
        rows, last, further = self._rows, self._last, slice(self._searched, None)
        if not (length := math.sqrt(residual @ residual)):
            return None
        past = _padded(rows, self._target[0], last, self._time_locked)
        errors = np.zeros(len(past))
        places = (
            rows.indices + last * rows.trials
            if rows.usable is not None
            else slice(-len(rows), None)
        )
        errors[places] = residual / length
        if self._covariances is None:
            self._covariances = lagged_products(past, past, last)
        squares = _partial_products(errors, past, self._covariances)[further] ** 2
        # The share of the rows that have so long a past within their trial.
        samples = np.sort(rows.samples) if len(rows.trial_lengths) > 1 else rows.samples
        shares = 1 - np.searchsorted(samples, np.arange(1, last + 1)[further]) / len(rows)
        if not (is_clear := squares > CLEAR**2 * shares).any():
            return None
        # The products' own variance allows for a noisy segment, and for rare events. What is new in a
        # lag is a difference from the lags before it, and so has their outliers too.
        errors *= errors
        for sizes in (past**2, len(rows) * errors):
            variances = lagged_products(errors, sizes, last)[1:]
            largest = sliding_window_view(variances, self._searched + 1).max(axis=1)
            is_clear &= squares > CLEAR**2 * largest
        gains = information(is_clear * squares / np.maximum(shares, _LEAST_SHARE) ** 2 / len(rows))
        unexplained = (length * self._residual @ self._centred([self._target])[0]) ** 2
        total = gains.sum() + information(np.array(1 - unexplained))
        # What lies at each further lag and beyond.
        remaining = np.cumsum(gains[::-1])[::-1]
        if not (n_needed := int(np.count_nonzero(remaining > NOTABLE * total))):
            return None
        return Memory(self._searched + n_needed, float(remaining[0]), float(remaining[0] / total))


def _partial_products(errors: Array, past: Array, covariances: Array) -> Array:
    """For the lags from 1 on, the products of `errors` with what is new in each lag, in z-scores."""
    lags = np.arange(last := len(covariances) - 1)
    # Bordered by the products, the covariances' Cholesky factor has the result as its last row.
    matrix = np.empty((last + 1, last + 1))
    matrix[:last, :last] = covariances[np.abs(lags - lags[:, None])] / (covariances[0] or 1)
    matrix[lags, lags] = 1 + _RIDGE
    matrix[last, :last] = matrix[:last, last] = lagged_products(errors, past, last)[1:]
    matrix[last, last] = 1e100
    return np.linalg.cholesky(matrix)[last, :last]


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
    if rows.usable is None:  # one trial without gaps
        return centred(series[:, None])[0] * math.sqrt(len(series))
    trials = np.repeat(np.arange(len(lengths)), lengths)
    recorded, groups = np.flatnonzero(~np.isnan(series)), None
    if len(lengths) > 1:
        starts = np.cumsum(lengths) - lengths - np.asarray(rows.start_offsets or 0)
        groups = recorded - starts[trials[recorded]] if time_locked else trials[recorded]
    padded = np.zeros(len(series) + padding * (len(lengths) - 1))
    padded[recorded + padding * trials[recorded]] = centred(series[recorded, None], groups)[0]
    return padded * math.sqrt(len(recorded))
