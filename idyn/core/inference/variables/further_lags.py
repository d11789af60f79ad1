"""A quick search for dependence at lags beyond those that were tested.

What the tested lags leave is correlated with each further lag, given all lags before that. These
partial correlations (Durbin 1960) are independent, so the information that they hold adds up.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.arrays import Array, index_ranges
from ...base.kernel import kernel
from ...base.workers import cached_property
from ...preprocess.symbols import joint_codes
from .gaussian import information
from .layout import Grouping
from .moments import Moments, moments_of
from .residuals import less_local_fit, shrunk_fit
from .rows import Rows, Sides, Variable, Variables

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
#: `lagged_products` works on so many samples at once, which stay in the processor's first cache.
_BLOCK = 1024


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
        self._searched = searched
        self._by: Grouping = "time" if time_locked else "trial"
        self._last = min(max(_USUAL_LAGS, 3 * searched), longest_supported_lag(rows))
        self._covariances: Array | None = None

    @cached_property
    def linear(self) -> Memory | None:
        """Beyond a linear fit on the known variables; None unless it is clear and notable."""
        if self._last <= self._searched:
            return None
        weights, correlation = self._fit
        return self._memory(lambda _, values: weights @ values, 1.0) if correlation else None

    def beyond_any_function_of(self, variables: Variables, continuous: bool) -> Memory | None:
        """The same, where the target may depend on these known `variables` in any way.

        A linear fit leaves some of such a dependence, which further lags would seem to explain.
        """
        if not (self.linear and variables):
            return self.linear
        (residual,) = self._moments.weighted(self._fit[0][None])
        if continuous:
            left = less_local_fit(residual, self._moments.unit_rows(variables))
        else:
            states, _ = joint_codes(self._rows.columns(variables))
            others = np.bincount(states)[states] - 1
            means = (np.bincount(states, residual)[states] - residual) / others.clip(1)
            left = residual - shrunk_fit(residual, means)
        length = math.sqrt(left @ left)
        return self._memory(lambda part, _: left[part] / length, length) if length else None

    @cached_property
    def _moments(self) -> Moments:
        return moments_of(self._rows, [self._target, *self._known], self._by)

    @cached_property
    def _fit(self) -> tuple[Array, float]:
        """The weights of what a linear fit leaves, and its correlation with the target."""
        moments, sides = self._moments, Sides([], self._target, self._known)
        coordinates, weights, _ = moments.residuals(sides, together=False)
        target = moments.vectors[moments.index[self._target], : len(moments.index)]
        return weights[-1], float(coordinates[-1] @ target)

    def _memory(self, errors_in: Callable[[slice, Array], Array], length: float) -> Memory | None:
        """`errors_in` gives a chunk of errors of length 1. They were `length` times the linear fit's."""
        rows, last, further = self._rows, self._last, slice(self._searched, None)
        runs, shares = rows.layout.once(("further lags", last), self._runs_and_shares)

        def errors() -> Iterator[tuple[Array, Array]]:
            for part, values in self._moments:
                yield errors_in(part, values), self._moments.within(runs, part)

        def products(past: Array, squared: bool) -> Array:
            parts = (lagged_products(e * e if squared else e, past, at, last) for e, at in errors())
            return functools.reduce(np.add, parts)

        past = _padded(rows, self._target[0], last, self._by)
        if self._covariances is None:
            whole = np.array([[last, last, len(past) - last, 0]], np.int64)
            self._covariances = lagged_products(past, past, whole, last)
        squares = _partial_products(products(past, False), self._covariances)[further] ** 2
        if not (is_clear := squares > CLEAR**2 * (shares := shares[further])).any():
            return None
        # The products' own variance allows for a noisy segment, and for rare events. What is new in a
        # lag is a difference from the lags before it, and so has their outliers too.
        variances = products(np.square(past, out=past), True)
        past[:] = 0
        for chunk, at in errors():
            past[index_ranges(at[:, 1], at[:, 2])] = len(rows) * chunk**2
        variances = np.maximum(variances, products(past, True))[1:]
        largest = sliding_window_view(variances, self._searched + 1).max(axis=1)
        is_clear &= squares > CLEAR**2 * largest
        gains = information(is_clear * squares / np.maximum(shares, _LEAST_SHARE) ** 2 / len(rows))
        total = gains.sum() + information(np.array(1 - (length * self._fit[1]) ** 2))
        # What lies at each further lag and beyond.
        remaining = np.cumsum(gains[::-1])[::-1]
        if not (n_needed := int(np.count_nonzero(remaining > NOTABLE * total))):
            return None
        return Memory(self._searched + n_needed, float(remaining[0]), float(remaining[0] / total))

    def _runs_and_shares(self) -> tuple[Array, Array]:
        """The runs in the padded series, and the share of the rows that have each lag in their trial."""
        layout, lags = self._rows.layout, np.arange(1, self._last + 1)
        runs = layout.runs.copy()
        _, indices, counts, trials = runs.T
        samples = indices - layout.trial_starts[trials]
        early = samples < self._last
        too_early = np.clip(lags[:, None] - samples[early], 0, counts[early]).sum(axis=1)
        indices += self._last * (trials + 1)
        return runs, 1 - too_early / layout.n_rows


def _partial_products(products: Array, covariances: Array) -> Array:
    """For the lags from 1 on, the errors' products with what is new in each lag, in z-scores."""
    from scipy.linalg.lapack import dpotrf  # a third of the time of NumPy's

    correlations = covariances / (covariances[0] or 1)
    correlations[0] = 1 + _RIDGE
    # Bordered by the products, the covariances' Cholesky factor has the result as its last row.
    matrix = correlations[_distances(len(covariances))]
    matrix[-1, :-1], matrix[-1, -1] = products[1:], 1e100
    factor, has_failed = dpotrf(matrix, lower=True)
    if has_failed:
        raise np.linalg.LinAlgError("The covariances are not positive definite.")
    return factor[-1, :-1]


@functools.lru_cache(8)
def _distances(size: int) -> Array:
    return np.abs(np.arange(size) - np.arange(size)[:, None])


def lagged_products(present: Array, past: Array, runs: Array, last: int) -> Array:
    """For the lags 0 to `last`, the sums of the present times the past at that lag.

    A run gives where it starts in `present` and in `past`, and its length. For so few lags, this is
    several times faster than a Fourier transform.
    """
    sums = np.zeros(last + 1)
    _add_lagged(present, past, runs, sums)
    return sums


@kernel(fastmath={"reassoc", "contract"})
def _add_lagged(present: Array, past: Array, runs: Array, sums: Array) -> None:
    """Four lags share each load of the present. Those beyond the last repeat it, and are dropped."""
    last = len(sums) - 1
    for run in range(len(runs)):
        for done in range(0, runs[run, 2], _BLOCK):
            row, origin = np.uint64(runs[run, 0] + done), runs[run, 1] + done
            for lag in range(0, len(sums), 4):
                first, second = np.uint64(origin - lag), np.uint64(origin - min(lag + 1, last))
                third = np.uint64(origin - min(lag + 2, last))
                fourth = np.uint64(origin - min(lag + 3, last))
                a = b = c = d = 0.0
                for i in range(np.uint64(min(_BLOCK, runs[run, 2] - done))):
                    value = present[row + i]
                    a, b = a + value * past[first + i], b + value * past[second + i]
                    c, d = c + value * past[third + i], d + value * past[fourth + i]
                for offset in range(min(4, len(sums) - lag)):
                    sums[lag + offset] += (a, b, c, d)[offset]


def _padded(rows: Rows, name: str, padding: int, by: Grouping) -> Array:
    """A process' z-scores, with 0 in the gaps and in `padding` samples before each trial."""
    lengths = rows.trial_lengths.tolist()
    recorded = Rows.of(rows.series, lengths, [(name, 0)], rows.start_offsets)
    moments = moments_of(recorded, [(name, 0)], by)

    def spaced() -> Array:
        runs = moments.runs.copy()
        runs[:, 0] = runs[:, 1] + padding * (recorded.layout.runs[:, 3] + 1)
        return runs

    runs = recorded.layout.once(("padded", by, padding), spaced)
    (padded,) = moments.read(runs, sum(lengths) + padding * len(lengths))
    padded *= math.sqrt(len(recorded) / (padded @ padded or 1))
    return padded
