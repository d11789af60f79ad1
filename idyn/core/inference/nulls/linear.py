"""Tests of Gaussian information that tolerate uneven variance, from products of residuals.

A noisy stretch makes the products vary more than those of shuffled samples do. So each statistic
is set against the products' own variance, or against that of even noise where this is larger: rare
events would else look significant for never coinciding.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ...base.arrays import Array
from ..contract import NullSampler
from ..variables.residuals import basis, beside, centred
from ..variables.rows import Rows, Sides
from .surrogates import Surrogates

MOST_BLOCKS = 256
LEAST_VARIANCE = 0.8  # of that of even noise, from which it differs by chance
_MOST_PAIRS_OF_TRIALS = 2**22
_VALUES_AT_ONCE = 2**18


def information(explained: Array) -> Array:
    """The nats that belong to a squared correlation."""
    return -0.5 * np.log1p(-np.minimum(explained, 1 - 1e-14))


def random_signs(count: int, length: int, rng: np.random.Generator, dtype: type = float) -> Array:
    """An array (count, length) of 1 and -1."""
    size = count * length
    bits = np.unpackbits(np.frombuffer(rng.bytes(-(-size // 8)), np.uint8), count=size)
    return (2 * bits.view(np.int8) - 1).astype(dtype).reshape(count, length)


class _Products(NullSampler):
    """The residuals of some columns and of one target. `jointly`, the columns count as one."""

    def __init__(
        self, rows: Rows, about: Sides, by: Literal["trial", "time"], jointly: bool
    ) -> None:
        axes = basis(rows.centred(about.given, by))
        self._x, (self._y,) = (
            beside(rows.centred(own, by), axes) for own in (about.variables, [about.target])
        )
        self._jointly = jointly
        if jointly and len(independent := basis(self._x)):
            self._x = independent
        #: The plain estimates, by which candidates rank.
        self.estimates = information(self._pooled((self._x @ self._y) ** 2))

    def _pooled(self, values: Array) -> Array:
        return values.sum(axis=-1, keepdims=True) if self._jointly else values


class SignFlips(_Products):
    """Flips the signs of blocks of products, which costs one pass over the rows."""

    scheme = "signs of residual products flipped"

    def __init__(self, rows: Rows, about: Sides, jointly: bool) -> None:
        # Like a shuffle within each trial, this leaves the trials' means to the null.
        super().__init__(rows, about, "trial", jointly)
        n, n_blocks = len(rows), min(len(rows), MOST_BLOCKS)
        sums = np.add.reduceat(self._x * self._y, np.arange(n_blocks) * n // n_blocks, axis=1)
        if jointly:
            sums = np.linalg.eigh(sums @ sums.T)[1].T @ sums
        variances = np.einsum("cb,cb->c", sums, sums)
        # Scaled so that for weak dependence the statistic is the estimate itself.
        self._scores = sums.T / np.sqrt(2 * n * np.maximum(variances, 1e-300))
        self.observed = self._pooled(
            sums.sum(axis=1) ** 2 / np.maximum(variances, LEAST_VARIANCE / n) / (2 * n)
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._pooled((random_signs(count, len(self._scores), rng) @ self._scores) ** 2)


class PermutedTrials(_Products):
    """Permutes the trials, after their common time course is removed."""

    scheme = "trials"

    def __init__(self, rows: Rows, about: Sides, jointly: bool, surrogates: Surrogates) -> None:
        super().__init__(rows, about, "time", jointly)
        self._surrogates, self._squares = surrogates, self._x**2
        self._by_pair: Array | None = None
        n_trials = int(np.count_nonzero(rows.per_trial))
        # Subtracting the mean over trials spreads a noisy stretch, and so hides some of its variance.
        self._hidden = (n_trials / (n_trials - 1)) ** 3
        if (
            surrogates.moves_whole_trials
            and n_trials <= 400
            and len(self._x) * n_trials**2 <= _MOST_PAIRS_OF_TRIALS
        ):
            y, shape = self._y.reshape(n_trials, -1), (len(self._x), n_trials, -1)
            both = [self._x.reshape(shape) @ y.T, self._squares.reshape(shape) @ (y**2).T]
            self._by_pair = np.ascontiguousarray(np.transpose(both, (2, 3, 0, 1)))
        self.observed = self._statistic(self._x @ self._y, self._squares @ self._y**2)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        step = max(
            1, _VALUES_AT_ONCE // (len(self._y) if self._by_pair is None else self._by_pair[0].size)
        )
        return np.vstack(
            [self._some(min(step, count - done), rng) for done in range(0, count, step)]
        )

    def _some(self, count: int, rng: np.random.Generator) -> Array:
        if self._by_pair is None:
            moved = self._y[self._surrogates.draw(count, rng)]
            return self._statistic(moved @ self._x.T, moved**2 @ self._squares.T)
        orders = self._surrogates.trial_orders(count, rng)
        totals = self._by_pair[np.arange(orders.shape[1]), orders].sum(axis=1)
        return self._statistic(totals[:, 0], totals[:, 1])

    def _statistic(self, products: Array, squares: Array) -> Array:
        excess, explained = (
            1 + self._hidden * np.maximum(len(self._y) * squares - 1, 0),
            products**2,
        )
        total = self._pooled(explained)
        return information(total) * self._pooled(explained / excess) / np.maximum(total, 1e-300)


class OfTrials:
    """The Gaussian information of some columns on a target, for any choice of trials at once."""

    def __init__(self, rows: Rows, columns: Array, target: Array, given: Array) -> None:
        axes = basis(centred(given))
        # Another basis of the same spaces changes no estimate, and is well conditioned.
        own = basis(beside(centred(columns), axes))
        terms = np.vstack([np.full(len(rows), len(rows) ** -0.5), axes, own, centred(target)])
        self._products = np.array(
            [part @ part.T for part in np.hsplit(terms, np.cumsum(rows.per_trial)[:-1])]
        )
        self._counts, self._n_given = rows.per_trial, 1 + len(axes)

    def __call__(self, trials: Sequence[int]) -> float:
        return float(self.of_many(np.bincount(trials, minlength=len(self._counts))[None])[0])

    def of_many(self, chosen: Any) -> Array:
        """An estimate for each row, which says of each trial whether it counts; it may be sparse."""
        size = self._products.shape[1]
        products = chosen.astype(float) @ self._products.reshape(len(self._counts), -1)
        products = products.reshape(-1, size, size) + 1e-14 * np.eye(size)
        last = np.linalg.cholesky(products)[:, -1] ** 2
        values = 0.5 * np.log(last[:, self._n_given :].sum(axis=1) / last[:, -1])
        return np.where(chosen @ self._counts > size, values, math.nan)
