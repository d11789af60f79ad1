"""Nulls of Gaussian information that tolerate uneven variance, from products of residuals.

A noisy segment makes the products vary more than those of shuffled samples do. So each statistic is
divided by the products' own variance, or by that of even noise where this is larger: rare events
would otherwise look significant for never coinciding.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel
from ...base.workers import cached_property
from ..contract import NullSampler
from ..variables.gaussian import information
from ..variables.layout import Grouping
from ..variables.moments import Moments, moments_of
from ..variables.residuals import DETERMINED
from ..variables.rows import Rows, Sides
from .shuffle import shared_orders
from .surrogates import Surrogates

#: The products are summed in at most this many blocks, whose signs are flipped. Their sum is then
#: close to normal, and a surrogate's cost does not grow with the rows.
MOST_BLOCKS = 256
#: The least variance, as a share of that of even noise. With 256 blocks, chance gives 0.8 or less
#: in about 1 % of tests.
LEAST_VARIANCE = 0.8
#: The products of all pairs of trials are tabulated up to this many trials, and this many values (64 MB).
_MOST_TABULATED_TRIALS, _MOST_TABULATED = 400, 2**22
#: The table takes as long as this many orders per trial take without it.
_ORDERS_PER_TRIAL = 0.7
#: This many values stay in the processor's cache.
_VALUES_AT_ONCE = 2**18
#: The rows that all surrogates of a batch go through together, so that they stay in the first cache.
_ROWS_AT_ONCE = 512
#: `upper_bound` is exceeded by some surrogate in at most this share of tests.
_RISK_OF_BOUND = 1e-3
#: Those of each byte's bits.
_SIGNS = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) - 1
#: Its inverse root still fits into single precision.
_NO_VARIANCE = 1e-70


class SignFlips(NullSampler):
    """Flips the signs of blocks of products.

    Args:
        sums: (blocks, variables), the sums of the products of residuals that have the length 1.
        together: Whether the variables count as one.
        least_variance: The floor of each total's variance.
        inflation: By how much the blocks understate that variance.
        scale: The statistic is the squared standard score times this.
        precision: The type in which surrogates are computed.
        moments: The totals of `sums` and of their squares, if known; not for `together`.
    """

    scheme = "signs of residual products flipped"

    def __init__(
        self,
        sums: Array,
        together: bool,
        least_variance: Array | float,
        inflation: float = 1.0,
        scale: float = 1.0,
        precision: type = np.float32,
        moments: Sequence[Array] | None = None,
    ) -> None:
        self._together, self._scale, self._precision = together, scale, precision
        #: The partial correlations, and the information that belongs to them.
        self.correlations = moments[0] if moments else sums.sum(axis=0)
        self.estimates = information(_pooled(self.correlations**2, together))
        # Rotated so that their totals are uncorrelated, the variables' scores add up.
        self._sums = sums @ np.linalg.eigh(sums.T @ sums)[1] if together else sums
        self._variances = moments[1] if moments else np.einsum("bc,bc->c", self._sums, self._sums)
        variances = np.maximum(inflation * self._variances, least_variance)
        totals = self._sums.sum(axis=0) if together else self.correlations
        self.observed = scale * _pooled(totals**2 / variances, together)
        self._scores: Array | None = None

    @classmethod
    def of(cls, rows: Rows, sides: Sides, together: bool) -> Self:
        """For a few variables. It is scaled so that a weak effect's statistic is its information."""
        # Like a shuffle within each trial, this leaves the trials' means to the null.
        moments, weights = _residuals_of(rows, sides, "trial", together)
        n_rows, n_blocks = len(rows), min(len(rows), MOST_BLOCKS)
        sums = moments.block_products(
            lambda values: (weights[1:] @ values, weights[:1] @ values),
            np.arange(n_blocks + 1) * n_rows // n_blocks,
        )[:, :, 0]
        return cls(sums, together, LEAST_VARIANCE / n_rows, scale=0.5 / n_rows, precision=float)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self._scores is None:
            factors = np.sqrt(self._scale / np.maximum(self._variances, _NO_VARIANCE))
            scores: Array = np.empty_like(self._sums, self._precision)
            self._scores = np.multiply(self._sums, factors.astype(self._sums.dtype), out=scores)
        size = count * len(self._scores)
        signs = _SIGNS.take(np.frombuffer(rng.bytes(-(-size // 8)), np.uint8), axis=0)
        signs = signs.ravel()[:size].reshape(count, -1)
        flipped: Array = signs.astype(self._precision, copy=False) @ self._scores
        return _pooled(np.square(flipped, out=flipped), self._together)

    def upper_bound(self, n_perm: int) -> float:
        """A statistic that none of `n_perm` surrogates reaches, by Hoeffding's inequality (1963)."""
        n_scores = len(self.correlations) if self._together else 1
        return (
            2 * self._scale * n_scores * math.log(2 * len(self.observed) * n_perm / _RISK_OF_BOUND)
        )


class PermutedTrials(NullSampler):
    """Permutes the trials, after their common time course is removed."""

    scheme = "trials"

    def __init__(self, rows: Rows, sides: Sides, together: bool, surrogates: Surrogates) -> None:
        self._moments, weights = _residuals_of(rows, sides, "time", together)
        (self._y,), self._weights = self._moments.weighted(weights[:1]), weights[1:]
        self._surrogates, self._together = surrogates, together
        n_trials = int(np.count_nonzero(rows.per_trial))
        # Subtracting the mean over trials spreads a noisy segment, and so hides some of its variance.
        self._inflation = (n_trials / (n_trials - 1)) ** 3
        #: What an order moves: whole trials, or else single rows.
        self._n_moved = n_trials if surrogates.moves_whole_trials else len(rows)
        self._n_variables = count = len(self._weights)
        self._by_pair: Array | None = None
        #: From this number of orders on, a table of all pairs of trials is quicker; or it saves memory.
        self._table_from = _ORDERS_PER_TRIAL * n_trials * (count * len(rows) <= _MOST_TABULATED)
        fits = n_trials <= _MOST_TABULATED_TRIALS and count * n_trials**2 <= _MOST_TABULATED
        if not (surrogates.moves_whole_trials and fits):
            self._table_from = math.inf
        sums = self._sums(np.arange(self._n_moved, dtype=np.int32)[None])
        #: The plain estimates, by which candidates rank.
        self.estimates = information(_pooled(sums[0, :, 0] ** 2, together))
        (self.observed,) = self._statistic(sums)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        step = max(1, _VALUES_AT_ONCE // self._n_moved)
        batches = [self._batch(min(step, count - done), rng) for done in range(0, count, step)]
        return np.concatenate(batches)

    def upper_bound(self, n_perm: int) -> float:
        """A statistic that none of `n_perm` surrogates reaches; infinite where that is of no use.

        A surrogate sums one entry from each row of a table whose rows have the mean 0. Its moment
        generating function is a permanent, which is at most the root of that for independent entries of
        twice the size (Carlen, Lieb and Loss 2006). Bennett's inequality (1962) does the rest.
        """
        from scipy.special import lambertw

        exponent = 2 * math.log(2 * self._n_variables * n_perm / _RISK_OF_BOUND)
        is_strong = len(self._y) * self.observed.max() > exponent  # as it must be in even noise
        if not (is_strong and (sizes := self._sizes_of_entries())):
            return math.inf
        variances, largest = np.maximum(sizes, DETERMINED)
        ratios = np.maximum(exponent * largest**2 / variances, DETERMINED**0.5)
        sums = variances / largest * np.expm1(1 + lambertw((ratios - 1) / math.e).real)
        return float(information(_pooled(sums**2, self._together)).max())

    def _sizes_of_entries(self) -> tuple[Array, Array] | None:
        """For each variable, the sum of the variances of the table's rows, and a limit to its entries."""
        y = self._y.reshape(self._n_moved, -1)
        if (by_pair := self._table_for(y.shape[1])) is not None:
            table = by_pair[0].reshape(self._n_variables, -1)
            largest = np.maximum(table.max(axis=1), -table.min(axis=1))
            return np.einsum("vp,vp->v", table, table) / self._n_moved, largest
        if not self._surrogates.moves_whole_trials or y.shape[1] > _MOST_TABULATED_TRIALS:
            return None
        x, products = self._x.reshape(-1, *y.shape), y.T @ y
        variances = np.array([np.vdot(trials @ products, trials) for trials in x]) / len(y)
        squares = np.einsum("vtn,vtn->vt", x, x).max(axis=1) * np.einsum("tn,tn->t", y, y).max()
        return variances, np.sqrt(squares)

    def _batch(self, count: int, rng: np.random.Generator) -> Array:
        if self._surrogates.moves_whole_trials:
            orders = shared_orders(self._n_moved, count, rng)
        else:
            orders = self._surrogates.draw(count, rng)
        return self._statistic(self._sums(orders))

    def _sums(self, orders: Array) -> Array:
        """(2, variables, orders): the sums of the products, and of their squares."""
        sums = np.zeros((2, self._n_variables, len(orders)))
        if (by_pair := self._table_for(len(orders))) is None:
            _add_moved(self._x, self._y, orders, sums)
        else:
            _add_pairs(by_pair, orders, sums)
        return sums

    @cached_property
    def _x(self) -> Array:
        return self._moments.weighted(self._weights)

    def _table_for(self, n_orders: int) -> Array | None:
        if self._by_pair is None and n_orders >= self._table_from:
            y = self._y.reshape(self._n_moved, -1)
            self._by_pair = _by_pair(self._moments, self._weights, y)
        return self._by_pair

    def _statistic(self, sums: Array) -> Array:
        values = np.zeros((sums.shape[2], 1 if self._together else sums.shape[1]))
        _discount(sums, len(self._y), self._inflation, values)
        return values


def _by_pair(moments: Moments, weights: Array, y: Array) -> Array:
    """(2, variables and trials, trials of `y`): the sums of the products, and of their squares."""
    table, squares = np.empty((2, len(weights) * len(y), len(y))), np.square(y)
    step = max(1, _MOST_TABULATED // y.size)  # of a long recording, a variable at a time
    for first in range(0, len(weights), step):
        x = moments.weighted(weights[first : first + step]).reshape(-1, y.shape[1])
        rows = slice(first * len(y), (first + step) * len(y))
        np.matmul(x, y.T, out=table[0, rows])
        np.matmul(np.square(x, out=x), squares.T, out=table[1, rows])
        del x
    return table


@kernel
def _discount(sums: Array, n_rows: int, inflation: float, values: Array) -> None:
    """The information, divided by how much the products vary more than even noise's."""
    n_pooled = sums.shape[1] // values.shape[1]
    for draw in range(len(values)):
        for column in range(values.shape[1]):
            total = discounted = 0.0
            for variable in range(column * n_pooled, (column + 1) * n_pooled):
                square = sums[0, variable, draw] * sums[0, variable, draw]
                excess = 1 + inflation * max(n_rows * sums[1, variable, draw] - 1, 0.0)
                total += square
                discounted += square / excess
            nats = -0.5 * math.log1p(-min(total, 1 - DETERMINED))
            values[draw, column] = nats * discounted / max(total, 1e-300)


@kernel
def _add_pairs(by_pair: Array, orders: Array, sums: Array) -> None:
    """For each order, the sum over the trials of their products with those that take their place."""
    n_trials = orders.shape[1]
    for variable in range(sums.shape[1]):
        for trial in range(n_trials):
            row = variable * n_trials + trial
            for draw in range(len(orders)):
                other = np.uint32(orders[draw, trial])
                sums[0, variable, draw] += by_pair[0, row, other]
                sums[1, variable, draw] += by_pair[1, row, other]


@kernel(fastmath={"reassoc", "contract"})
def _add_moved(x: Array, y: Array, orders: Array, sums: Array) -> None:
    """The same sums from the rows. An order moves stretches of `y` that have one length."""
    length = len(y) // orders.shape[1]
    step = max(1, _ROWS_AT_ONCE // length)
    moved = np.empty(step * length)
    for first in range(0, orders.shape[1], step):
        count, row = min(step, orders.shape[1] - first), np.uint64(first * length)
        for draw in range(len(orders)):
            for at in range(count):
                source, place = np.uint64(orders[draw, first + at] * length), np.uint64(at * length)
                for i in range(np.uint64(length)):
                    moved[place + i] = y[source + i]
            for variable in range(len(x)):
                total = squares = 0.0
                for i in range(np.uint64(count * length)):
                    product = x[variable, row + i] * moved[i]
                    total += product
                    squares += product * product
                sums[0, variable, draw] += total
                sums[1, variable, draw] += squares


def _residuals_of(rows: Rows, sides: Sides, by: Grouping, together: bool) -> tuple[Moments, Array]:
    """The weights of what the condition leaves of the target, and then of each variable."""
    moments = moments_of(rows, [*sides.variables, sides.target, *sides.given], by)
    _, weights, target = moments.residuals(sides, together)
    weights = weights[target:]
    if together and (adds := weights[1:].any(axis=1)).any():
        weights = weights[np.append(True, adds)]
    return moments, weights


def _pooled(values: Array, together: bool) -> Array:
    return values.sum(axis=-1, keepdims=True) if together else values
