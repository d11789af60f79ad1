"""A vector autoregression of a few processes, with the statistics that judge a link's direction."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ...core.inference.variables.chunks import Chunks, gram_of, parts_of, precision_for
from ...core.inference.variables.residuals import centred
from ...core.links.doubts import FALSE_ALARM

#: In standard errors, for a chance of 1 %. A correlation at lag 0 only raises the question of a link's
#: direction, so it is not corrected for the number of links.
CORRELATED = 2.58
#: The blocks whose scatter gives the error of a value, to about a tenth.
_BLOCKS = 50
#: Innovations are clipped at this quantile of their sizes. Rare events keep one standard deviation.
_CLIPPED = 0.95
#: As a share of a column's variance. It keeps the fit finite for duplicates and average references.
_RIDGE = 1e-11


class Autoregression:
    """Least squares of `presents` on `pasts`, which has `n_lags` lags of each process in turn.

    `widths` has each process' number of rows in `presents`: one, or a region's components.
    """

    def __init__(
        self, presents: Array | Chunks, pasts: Array | Chunks, n_lags: int, widths: Sequence[int]
    ) -> None:
        self._pasts, self._n_lags = Chunks.of(pasts).centred(), n_lags
        self._widths, bounds = widths, itertools.accumulate(widths, initial=0)
        self._rows = [slice(*pair) for pair in itertools.pairwise(bounds)]
        presents, products = Chunks.of(presents).centred(), self._pasts.gram()
        products.flat[:: len(products) + 1] += _RIDGE * presents.n_rows
        self._inverse = np.linalg.inv(products)
        overlaps = (past @ now.T for (_, past), (_, now) in zip(self._pasts, presents, strict=True))
        self._weights = self._inverse @ functools.reduce(np.add, overlaps)
        self.innovations: Array = np.empty(
            (sum(widths), presents.n_rows), precision_for(presents.n_rows)
        )
        for (part, past), (_, now) in zip(self._pasts, presents, strict=True):
            np.subtract(now, self._weights.T @ past, out=self.innovations[:, part])
        self._products = _products_of(self.innovations)
        self._walds: dict[tuple[int, int], float] = {}

    @cached_property
    def clipped(self) -> Array:
        """The innovations, with artefacts cut down so that they hide no correlation."""
        sizes = np.abs(self.innovations[:, :: self.innovations.shape[1] // 1000 + 1])
        sizes.sort()  # np.quantile would take longer than all else here
        below, share = divmod(_CLIPPED * (sizes.shape[1] - 1), 1)
        quantiles = sizes[:, int(below) : int(below) + 2] @ [1 - share, share]
        variances = self._products.diagonal() / self.innovations.shape[1] + _RIDGE
        limits = np.maximum(quantiles, np.sqrt(variances))[:, None].astype(sizes.dtype)
        clipped = np.minimum(self.innovations, limits)
        np.maximum(clipped, -limits, out=clipped)
        # Clipping skewed values brings back a dependence on the past.
        return self._pasts.subtract_from(clipped, self._pasts.products(clipped).T @ self._inverse)

    def whitened(self, values: Array, process: int) -> Array:
        """A process' rows of `values`, made uncorrelated and of length 1."""
        rows = centred(values[self._rows[process]].T)
        if len(rows) == 1:
            return rows
        variances, axes = np.linalg.eigh(rows @ rows.T)
        return (axes / np.sqrt(np.maximum(variances, _RIDGE))).T @ rows

    def at_lag_0(self, first: int, second: int) -> float:
        """The correlation of two processes' innovations; 0 unless it is clear."""
        blocks = [
            self.whitened(self.clipped, i) if self._widths[i] > 1 else self.clipped[self._rows[i]]
            for i in (first, second)
        ]
        if (correlation := clear_correlation(*blocks)) or len(blocks[0]) * len(blocks[1]) == 1:
            return correlation
        # Among so many pairs of components, that of the link itself would be lost.
        received, sent = self._patterns(second, first)
        clipped = self.clipped[self._rows[first]], self.clipped[self._rows[second]]
        return abs(clear_correlation(received[None] @ clipped[0], sent[None] @ clipped[1]))

    def score(self, source: int, target: int) -> float:
        """The Wald statistic of one process' lags in another's prediction.

        What chance adds for the further weights of blocks is taken off, so that sizes do not count.
        """
        further = self._n_lags * (self._widths[source] * self._widths[target] - 1)
        return max(self._wald(source, target) - further, 0.0)

    def are_related(self, first: int, second: int) -> bool:
        """Whether either process clearly predicts the other, or they correlate at lag 0."""
        from scipy.special import chdtri

        score = self._wald(first, second) + self._wald(second, first)
        freedom = 2 * self._n_lags * self._widths[first] * self._widths[second]
        return score > chdtri(freedom, FALSE_ALARM) or bool(self.at_lag_0(first, second))

    def net_flow(self, source: int) -> Array:
        """By block: the transfer entropy from a process to the first, less that back."""
        local = self._local_values(source, 0) - self._local_values(0, source)
        count = min(_BLOCKS, len(local))
        return np.add.reduceat(local, np.arange(count) * len(local) // count).astype(float)

    def _patterns(self, source: int, target: int) -> tuple[Array, Array]:
        """The weights of the target's components that a link reaches most, and those of the source's."""
        from scipy.linalg import eigh

        (lags, lost), rows = self._leaving_out(source, target), self._rows[target]
        weights, errors = self._weights[lags, rows], self.innovations[rows]
        noise = self._products[rows, rows] / errors.shape[1] + _RIDGE * np.eye(len(errors))
        received = eigh(weights.T @ lost, noise)[1][:, -1]
        by_lag = (weights @ received).reshape(self._n_lags, -1)
        return received, np.linalg.svd(by_lag, full_matrices=False)[2][0]

    def _wald(self, source: int, target: int) -> float:
        if (source, target) not in self._walds:
            (lags, lost), rows = self._leaving_out(source, target), self._rows[target]
            n_rows, width = self.innovations.shape[1], self._widths[target]
            if self._widths[source] * width > 1:  # so many weights would show the bias
                n_rows -= len(self._inverse) + width + 1
            covariance = self._products[rows, rows] / max(n_rows, 1) + _RIDGE * np.eye(width)
            explained = self._weights[lags, rows].T @ lost
            self._walds[source, target] = float(solved(covariance, explained).trace())
        return self._walds[source, target]

    def _leaving_out(self, source: int, target: int) -> tuple[slice, Array]:
        """The source's rows, and the multipliers that hold its weights at 0."""
        rows = self._rows[source]
        lags = slice(rows.start * self._n_lags, rows.stop * self._n_lags)
        weights = self._weights[lags, self._rows[target]]
        return lags, solved(self._inverse[lags, lags], weights)

    def _local_values(self, source: int, target: int) -> Array:
        lags, lost = self._leaving_out(source, target)
        errors = self.innovations[self._rows[target]]
        without = self._pasts.subtract_from(errors.copy(), -(self._inverse[:, lags] @ lost).T)
        return _surprise(without) - _surprise(errors)


def solved(matrix: Array, values: Array) -> Array:
    """`np.linalg.solve`, whose checks take three times as long as a small system."""
    from scipy.linalg.lapack import dgesv

    *_, solution, is_singular = dgesv(matrix, values)
    return np.linalg.solve(matrix, values) if is_singular else solution


def _products_of(rows: Array) -> Array:
    """With each other, in double precision."""
    parts = (rows[:, part].astype(float, copy=False) for part in parts_of(rows.shape[1]))
    return functools.reduce(np.add, map(gram_of, parts))


def _surprise(errors: Array) -> Array:
    covariance = _products_of(errors) / errors.shape[1]
    if len(errors) == 1:
        variance = max(covariance.item(), 1e-30)
        return errors[0] ** 2 * (0.5 / variance) + math.log(variance) / 2
    variances, axes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, max(_RIDGE * variances[-1], 1e-300))
    return (np.log(variances).sum() + (1 / variances) @ (axes.T @ errors) ** 2) / 2


def clear_correlation(first: Array, second: Array) -> float:
    """Of two blocks of uncorrelated series without memory, whose variance may change; 0 unless clear.

    For single series it has a sign. For more it is the largest canonical correlation.
    """
    from scipy.special import chdtri, ndtr

    n_rows, blocks = first.shape[1], (first, second)
    means = [block.sum(axis=1, dtype=float, keepdims=True) / n_rows for block in blocks]
    (products, variances), sizes = np.zeros((2, len(first), len(second))), [0.0, 0.0]
    for part in parts_of(n_rows):
        a, b = (block[:, part] - mean for block, mean in zip(blocks, means, strict=True))
        products += a @ b.T
        variances += np.square(a, out=a) @ np.square(b, out=b).T
        sizes = [sizes[0] + a.sum(axis=1, keepdims=True), sizes[1] + b.sum(axis=1)]
    scale = np.maximum(sizes[0] * sizes[1], 1e-300)
    variances, correlations = np.maximum(variances, scale / n_rows), products / np.sqrt(scale)
    if (products**2 / variances).sum() <= chdtri(products.size, 2 * ndtr(-CORRELATED)):
        return 0.0
    return float(correlations.item() if correlations.size == 1 else np.linalg.norm(correlations, 2))
