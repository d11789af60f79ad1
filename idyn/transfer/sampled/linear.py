"""Linear dependence of a target on many candidates, and its null from flipping signs.

A statistic is set against the larger of two variances: that of blocks of its residual products,
which allows for a noisy stretch, and that over all circular shifts, which allows for slow signals.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.contract import NullSampler
from ...core.inference.nulls.linear import LEAST_VARIANCE, MOST_BLOCKS, information, random_signs
from ...core.inference.nulls.shifts import even_stretches
from ...core.inference.variables.residuals import beside, centred
from ...core.inference.variables.rows import Rows, Variable
from .products import Columns, Table
from .recording import Target

#: A candidate, or the target, with less than this share of its variance left is determined.
_NOTHING_NEW, NO_NOISE = 1e-11, 1e-12
_FEWEST_SLICES = 128


class Regression:
    """The target's present in some rows. Each counts by the inverse of its stretch's noise."""

    def __init__(self, target: Target, table: Table, rows: Rows) -> None:
        self.table, self.rows, question = table, rows, target.question
        self._present, self._roots = question.present, np.ones(len(rows))
        self._axes: dict[tuple[Variable, ...], Array] = {(): self._unit(self._roots)}
        own = [(question.target, lag) for lag in range(1, min(rows.depth, 3, len(rows) // 4) + 1)]
        innovation = self.fit(own)[1]
        #: The bounds of the stretches in which the target is evenly noisy.
        self.stretches = even_stretches(innovation)
        if len(self.stretches) > 2:
            sizes = np.diff(self.stretches)
            variances = np.add.reduceat(innovation**2, self.stretches[:-1]) / sizes
            variances = np.repeat(variances, sizes)
            # A flat stretch is no precise one.
            usual = np.median(variances[variances > 1e-3 * variances.mean()])
            self._roots = np.minimum(usual / np.maximum(variances, 1e-300), 2) ** 0.5
            self._axes = {(): self._unit(self._roots)}
        self.blocks, self.hidden, self.lost = _blocks(rows, table.locked)
        self._sums: dict[tuple[object, ...], Array] = {}

    def fit(self, given: Sequence[Variable]) -> tuple[list[Array], Array, float]:
        """Axes that span `given`, the target's residual at length 1 or 0, and the share left."""
        keys = [tuple(given[:count]) for count in range(len(given) + 1)]
        if len(self._axes) > 2 * len(keys) + 20:
            self._axes = {key: self._axes[key] for key in keys if key in self._axes}
        axes: list[Array] = []
        for key in keys:
            if key not in self._axes:
                self._axes[key] = beside(self.weighed(key[-1])[None], np.array(axes))[0]
            axes.append(self._axes[key])
        present = self.weighed(self._present)
        (residual,) = beside(present[None], np.array(axes))
        left = float(residual @ present) ** 2
        return axes, residual * (left > NO_NOISE), left

    def weighed(self, variable: Variable) -> Array:
        """A variable's values times the rows' weights, at length 1."""
        return self._unit(self.table.column(self.rows, variable) * self._roots)

    def null(
        self, variables: Sequence[Variable], given: Sequence[Variable], jointly: bool = False
    ) -> "Flips":
        """For what each of the variables tells, or all together."""
        places = np.array([self.table.places[name] for name, _ in variables])
        lags = np.array([lag for _, lag in variables])
        fit = axes, residual, _ = self.fit(given)
        slowness = self.slowness_of(variables, residual)
        if jointly or len(variables) == 1:
            own = np.array(self.fit([*given, *variables])[0][len(axes) :])
            return self._flips(own, fit, slowness, jointly)
        # Sums over all lags of all sources serve each round, whichever candidates are left.
        span = np.unique(places), np.unique(lags)
        key = tuple(part.tobytes() for part in span)
        grid = np.repeat(span[0], len(span[1])), np.tile(span[1], len(span[0]))
        columns = Columns.lagged(self.table, self.rows, *grid)
        picks = np.searchsorted(span[0], places) * len(span[1]) + np.searchsorted(span[1], lags)

        def kept(tag: object, weights: Array, squared: bool = False) -> Array:
            if (key, tag) not in self._sums:
                self._sums[key, tag] = columns.sums(weights * self._roots, squared=squared)
            return self._sums[key, tag][picks]

        whole = kept("squares", self._roots, True)
        shadows = np.array([kept(tuple(given[:at]), axis) for at, axis in enumerate(axes)])
        left = whole - np.einsum("ac,ac->c", shadows, shadows)
        sums = columns.sums(residual * self._roots, self.blocks)[:, picks]
        sums -= self._by_block(np.array(axes), residual) @ shadows
        sums *= np.where(left > _NOTHING_NEW * whole, np.maximum(left, 1e-300) ** -0.5, 0)
        return Flips(self, sums, slowness, len(axes), False)

    def of_columns(self, columns: Array, given: Sequence[Variable], source: str) -> "Flips":
        """`null` for an array (rows, variables) that was made from a source."""
        fit = axes, residual, _ = self.fit(given)
        own = beside(centred(columns * self._roots[:, None]), np.array(axes))
        return self._flips(
            own, fit, self.slowness(residual, np.array([self.table.places[source]])), False
        )

    def rough(self, lags: range, given: Sequence[Variable], squared: bool = False) -> Array:
        """Correlations (processes, lags) with the residual, from one pass that ignores `given`."""
        count = len(self.table.places)
        grid = np.repeat(np.arange(count), len(lags)), np.tile(lags, count)
        weights = self.fit(given)[1] * self._roots
        sums = Columns.lagged(self.table, self.rows, *grid).sums(weights, squared=squared)
        return sums.reshape(count, -1) / math.sqrt(self._roots @ self._roots)

    def slowness_of(self, variables: Sequence[Variable], residual: Array) -> Array:
        """`slowness` of each variable; 0 for the target's own, whose shifts are no null."""
        places = np.array([self.table.places[name] for name, _ in variables])
        is_source = places != self.table.places[self._present[0]]
        return self.slowness(residual, places) * is_source if is_source.any() else is_source * 0.0

    def slowness(self, residual: Array, places: Array) -> Array:
        """The variance of the sum over all shifts of each process, as a multiple of white noise's."""
        spread = np.zeros(len(self.table.values))
        spread[self.rows.places] = residual * self._roots
        own, spectra = self.table.spectrum(spread), self.table.spectra
        products = (spectra @ own)[places] if len(places) > len(spectra) else spectra[places] @ own
        return products.astype(float) / len(own)

    def _flips(
        self, own: Array, fit: tuple[list[Array], Array, float], slowness: Array, jointly: bool
    ) -> "Flips":
        return Flips(self, self._by_block(own, fit[1]), slowness, len(fit[0]), jointly)

    def _by_block(self, rows: Array, residual: Array) -> Array:
        return np.array([np.bincount(self.blocks, row * residual) for row in rows]).T

    @staticmethod
    def _unit(values: Array) -> Array:
        return values / (math.sqrt(values @ values) or 1.0)


def _blocks(rows: Rows, locked: bool) -> tuple[Array, float, float]:
    """Each row's block, and by how much the blocks and the rows understate the variance.

    Removing the trials' mean ties the rows of one time together, so these share a block.
    """
    count = len(rows)
    if not locked or rows.moments is None:
        return np.arange(count) * min(count, MOST_BLOCKS) // count, 1.0, 1.0
    _, times, sizes = np.unique(rows.moments, return_inverse=True, return_counts=True)
    slices = ((np.cumsum(sizes) - sizes) * MOST_BLOCKS // count)[times]
    groups = rows.trials * -(-_FEWEST_SLICES // len(sizes)) // len(rows.trial_lengths)
    lost = count / max(count - len(sizes), 1)
    blocks = np.unique(groups * MOST_BLOCKS + slices, return_inverse=True)[1]
    return blocks, lost if groups.any() else 1.0, lost


class Flips(NullSampler):
    """From the block sums (blocks, candidates) of products of residuals that have the length 1."""

    def __init__(
        self, regression: Regression, sums: Array, slowness: Array, n_given: int, jointly: bool
    ) -> None:
        self.scheme = "signs of residual products flipped"
        if regression.table.locked:
            self.scheme += " after removing the mean over trials"
        self._jointly = jointly
        #: Partial correlations, and the information that belongs to them.
        self.correlations = sums.sum(axis=0)
        self.estimates = information(self._pooled(self.correlations**2))
        if jointly:
            sums, slowness = sums @ np.linalg.eigh(sums.T @ sums)[1], slowness.mean()
        variances = np.einsum("bc,bc->c", sums, sums)
        even = np.maximum(slowness, LEAST_VARIANCE * regression.lost)
        even = even / max(len(regression.rows) - n_given, 1)
        self._sums, self._variances = sums, variances
        #: Squares of standard scores.
        self.observed = self._pooled(
            sums.sum(axis=0) ** 2 / np.maximum(regression.hidden * variances, even)
        )
        self._scores: Array | None = None

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self._scores is None:
            scores = self._sums / np.sqrt(np.maximum(self._variances, 1e-300))
            self._scores = scores.astype(np.float32)
        flipped = random_signs(count, len(self._scores), rng, np.float32) @ self._scores
        return self._pooled(np.square(flipped, out=flipped))

    def _pooled(self, values: Array) -> Array:
        return values.sum(axis=-1, keepdims=True) if self._jointly else values
