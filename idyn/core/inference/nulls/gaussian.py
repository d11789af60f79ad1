"""Nulls of Gaussian information that tolerate uneven variance, from products of residuals.

A noisy segment makes the products vary more than those of shuffled samples do. So each statistic is
divided by the products' own variance, or by that of even noise where this is larger: rare events
would otherwise look significant for never coinciding.
"""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel
from ..contract import NullSampler
from ..variables.gaussian import information
from ..variables.residuals import orthonormal_basis, residuals
from ..variables.rows import Rows, Sides
from .surrogates import Surrogates

#: The products are summed in at most this many blocks, whose signs are flipped. Their sum is then
#: close to normal, and a surrogate's cost does not grow with the rows.
MOST_BLOCKS = 256
#: The least variance, as a share of that of even noise. With 256 blocks, chance gives 0.8 or less
#: in about 1 % of tests.
LEAST_VARIANCE = 0.8
#: The products of all pairs of trials are tabulated up to this many trials, and this many values (64 MB).
_MOST_TABULATED_TRIALS, _MOST_TABULATED = 400, 2**22
#: This many values stay in the processor's cache.
_VALUES_AT_ONCE = 2**18
#: `upper_bound` is exceeded by some surrogate in at most this share of tests.
_RISK_OF_BOUND = 1e-3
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
        x, y = _residuals_of(rows, sides, "trial", together)
        n_rows, n_blocks = len(rows), min(len(rows), MOST_BLOCKS)
        x *= y
        sums = np.add.reduceat(x, np.arange(n_blocks) * n_rows // n_blocks, axis=1).T
        return cls(sums, together, LEAST_VARIANCE / n_rows, scale=0.5 / n_rows, precision=float)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self._scores is None:
            factors = np.sqrt(self._scale / np.maximum(self._variances, _NO_VARIANCE))
            scores: Array = np.empty_like(self._sums, self._precision)
            self._scores = np.multiply(self._sums, factors.astype(self._sums.dtype), out=scores)
        size = count * len(self._scores)
        bits = np.unpackbits(np.frombuffer(rng.bytes(-(-size // 8)), np.uint8), count=size)
        signs: Array = (2 * bits.view(np.int8) - 1).astype(self._precision).reshape(count, -1)
        flipped = signs @ self._scores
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
        self._x, self._y = x, y = _residuals_of(rows, sides, "time", together)
        self._surrogates, self._together, self._squares = surrogates, together, x**2
        #: The plain estimates, by which candidates rank.
        self.estimates = information(_pooled((x @ y) ** 2, together))
        n_trials = int(np.count_nonzero(rows.per_trial))
        # Subtracting the mean over trials spreads a noisy segment, and so hides some of its variance.
        self._inflation = (n_trials / (n_trials - 1)) ** 3
        self._by_pair: Array | None = None
        fits = n_trials <= _MOST_TABULATED_TRIALS and len(x) * n_trials**2 <= _MOST_TABULATED
        if surrogates.moves_whole_trials and fits:
            trials, shape = y.reshape(n_trials, -1), (len(x), n_trials, -1)
            both = [x.reshape(shape) @ trials.T, self._squares.reshape(shape) @ (trials**2).T]
            self._by_pair = np.ascontiguousarray(np.vstack(both).transpose(1, 2, 0))
        self.observed = self._statistic(x @ y, self._squares @ y**2)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        n_values = len(self._y) if self._by_pair is None else sum(self._by_pair.shape[1:])
        step = max(1, _VALUES_AT_ONCE // n_values)
        return np.vstack(
            [self._batch(min(step, count - done), rng) for done in range(0, count, step)]
        )

    def _batch(self, count: int, rng: np.random.Generator) -> Array:
        if not self._surrogates.moves_whole_trials:
            return self._of_moved(self._y[self._surrogates.draw(count, rng)])
        orders = self._surrogates.trial_orders(count, rng)
        if self._by_pair is None:
            trials = self._y.reshape(orders.shape[1], -1)
            return self._of_moved(trials.take(orders, axis=0).reshape(count, -1))
        totals = np.zeros((count, self._by_pair.shape[2]))
        _add_pairs(self._by_pair, orders, totals)
        return self._statistic(*np.hsplit(totals, 2))

    def _of_moved(self, moved: Array) -> Array:
        products = moved @ self._x.T
        return self._statistic(products, np.square(moved, out=moved) @ self._squares.T)

    def _statistic(self, products: Array, squares: Array) -> Array:
        """The information, divided by how much the products vary more than even noise's."""
        excess = 1 + self._inflation * np.maximum(len(self._y) * squares - 1, 0)
        total = _pooled(products**2, self._together)
        discounted = _pooled(products**2 / excess, self._together)
        return information(total) * discounted / np.maximum(total, 1e-300)


@kernel
def _add_pairs(by_pair: Array, orders: Array, totals: Array) -> None:
    """For each order, the sum over the trials of their products with those that take their place."""
    for trial in range(len(by_pair)):
        for draw in range(len(orders)):
            other = orders[draw, trial]
            for index in range(by_pair.shape[2]):
                totals[draw, index] += by_pair[trial, other, index]


def _residuals_of(
    rows: Rows, sides: Sides, by: Literal["trial", "time"], together: bool
) -> tuple[Array, Array]:
    """What the condition leaves of the variables, one per row, and of the target."""
    axes = orthonormal_basis(rows.centred(sides.given, by))
    x = residuals(rows.centred(sides.variables, by), axes)
    (y,) = residuals(rows.centred([sides.target], by), axes)
    if together and len(independent := orthonormal_basis(x)):
        x = independent
    return x, y


def _pooled(values: Array, together: bool) -> Array:
    return values.sum(axis=-1, keepdims=True) if together else values
