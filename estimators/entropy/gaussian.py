"""The entropy of Gaussian variables, and of their Gaussian copula. All follows from one covariance."""

import copy
import itertools
import math
from typing import Any, ClassVar, Self

import numpy as np

from idyn.plugin import Array, Entropies, EntropyEstimator, as_columns, kernel, require_memory

from ..cmi.gaussian import GaussianCopulaCMI

#: This share of each variance is added to it, so that duplicates give finite values. It is far above
#: the rounding of a Cholesky factor, and far below any recording's noise.
_RIDGE = 1e-11
_ENTROPY_OF_UNIT_NORMAL = 0.5 * math.log(2 * math.pi * math.e)


class GaussianEntropy(EntropyEstimator):
    """Exact for jointly Gaussian variables; sees linear dependence only."""

    in_words = "the Gaussian estimator"

    def estimate(self, values: Array) -> float:
        columns = as_columns(values, "values").T
        return float(self.entropies(columns)(_all_of(columns))[0, 0])

    def local_values(self, values: Array) -> Array:
        columns = as_columns(values, "values").T
        return self.entropies(columns).local(_all_of(columns))[0]

    def entropies(self, columns: Array) -> Entropies:
        if type(self).estimate is not GaussianEntropy.estimate:  # a subclass with its own formula
            return super().entropies(columns)
        return GaussianEntropies(self, columns)


class GaussianCopulaEntropy(GaussianEntropy):
    """Ranks to normal scores, then Gaussian (Ince et al. 2017): robust to outliers and scale."""

    in_words = GaussianCopulaCMI.in_words
    references: ClassVar[dict[str, str]] = GaussianCopulaCMI.references

    def __init__(self, settings: Any = None) -> None:
        super().__init__(settings)
        self._copula, self._unused_rng = GaussianCopulaCMI(), np.random.default_rng(0)

    def prepare(self, series: Array) -> Array:
        return self._copula.prepare(series, self._unused_rng)


class GaussianEntropies(Entropies):
    """Log-determinants of the parts of a covariance matrix."""

    covariance: Array

    def __init__(self, estimator: EntropyEstimator, columns: Array) -> None:
        super().__init__(estimator, np.ascontiguousarray(columns, float))
        self._means = self.columns.mean(axis=1)
        if np.abs(self._means).max() > 1:  # no z-scores: an offset would cancel digits
            self.columns, self._means = self.columns - self._means[:, None], 0 * self._means
        covariance = self.columns @ self.columns.T / columns.shape[1]
        covariance -= np.outer(self._means, self._means)
        variances = np.diag(covariance)
        self._ridges = _RIDGE * np.where(variances > _RIDGE * self._means**2, variances, 1)
        self.covariance = covariance + np.diag(self._ridges)
        self._covariances, self._counts = self.covariance[None], np.array([columns.shape[1]], float)
        self._block_sums: dict[bytes, tuple[Array, Array]] = {}

    def __call__(self, sets: Array) -> Array:
        sets = np.ascontiguousarray(sets, np.int32)
        constants = self._constants(sets.shape[1])
        return _entropies(self._covariances, self._ridges, sets, constants)

    def without(self, sets: Array, dropped: Array) -> Array:
        sets, dropped = (np.ascontiguousarray(array, np.int32) for array in (sets, dropped))
        constants = self._constants(sets.shape[1])
        return _entropies_without(self._covariances, self._ridges, sets, dropped, constants)

    def local(self, sets: Array) -> Array:
        sets = np.ascontiguousarray(sets, np.int32)
        return _surprises(self.covariance, self._ridges, sets, self.columns, self._means)

    def of_blocks(self, bounds: Array, choices: Any) -> Self:
        size = len(self.columns)
        n_bytes = 8 * size**2 * (len(bounds) + 2 * choices.shape[0])
        require_memory(n_bytes, f"The covariances of {size:,} variables", "Choose fewer processes.")
        if (key := bounds.tobytes()) not in self._block_sums:
            blocks = [self.columns[:, start:stop] for start, stop in itertools.pairwise(bounds)]
            self._block_sums[key] = (
                np.array([block.sum(axis=1) for block in blocks]),
                np.array([(block @ block.T).ravel() for block in blocks]),
            )
        sums, products = self._block_sums[key]
        resampled = copy.copy(self)
        resampled._counts = counts = choices @ np.diff(bounds).astype(float)
        means = choices @ sums / counts[:, None]
        resampled._covariances = (choices @ products).reshape(-1, size, size)
        resampled._covariances /= counts[:, None, None]
        resampled._covariances -= means[:, :, None] * means[:, None, :]
        resampled._covariances[:, range(size), range(size)] += self._ridges
        return resampled

    def seconds(self, width: int) -> float:
        return 1e-9 * (20 + width**2 + width**3 / 12)

    def _constants(self, width: int) -> Array:
        """For each sample and number of variables, the entropy less half the log-determinant."""
        from scipy.special import digamma

        terms = np.full((len(self._counts), width), _ENTROPY_OF_UNIT_NORMAL)
        if self.is_corrected:  # the mean log-determinant of a Wishart matrix (Goodman 1963)
            counts = self._counts[:, None]
            freedom = np.maximum(counts - np.arange(1, width + 1), 1)
            terms -= 0.5 * (digamma(freedom / 2) - np.log(counts / 2))
        constants = np.zeros((len(terms), width + 1))
        np.cumsum(terms, axis=1, out=constants[:, 1:])
        return constants


def _all_of(columns: Array) -> Array:
    return np.arange(len(columns))[None]


@kernel(inline="always")
def _factorise(
    covariance: Array,
    ridges: Array,
    members: Array,
    size: int,
    columns: Array,
    factor: Array,
    halves: Array,
) -> tuple[int, int]:
    """Turn the Cholesky factor of the first `size` of `members` into that of `columns`.

    The factor's diagonal holds reciprocals, and `halves[k]` is half the log-determinant of the first
    k members. Gives the number of leading rows that could stay, and the new size.
    """
    row = shared = 0
    for position in range(len(columns)):
        column = columns[position]
        if column < 0:
            continue
        if row == shared and row < size and members[row] == column:
            shared += 1
        else:
            members[row], residual = column, covariance[column, column]
            for a in range(row):
                total = covariance[members[a], column]
                for b in range(a):
                    total -= factor[row, b] * factor[a, b]
                factor[row, a] = total * factor[a, a]
                residual -= factor[row, a] ** 2
            residual = max(residual, ridges[column])
            factor[row, row] = 1 / math.sqrt(residual)
            halves[row + 1] = halves[row] + 0.5 * math.log(residual)
        row += 1
    return shared, row


@kernel(fastmath={"reassoc", "contract"})
def _entropies(covariances: Array, ridges: Array, sets: Array, constants: Array) -> Array:
    width = sets.shape[1]
    entropies = np.empty((len(covariances), len(sets)))
    members = np.empty(width, np.int32)
    factor = np.empty((width, width))
    halves = np.zeros(width + 1)
    for sample in range(len(covariances)):
        covariance, size = covariances[sample], 0
        for s in range(len(sets)):
            _, size = _factorise(covariance, ridges, members, size, sets[s], factor, halves)
            entropies[sample, s] = halves[size] + constants[sample, size]
    return entropies


@kernel(fastmath={"reassoc", "contract"})
def _entropies_without(
    covariances: Array, ridges: Array, sets: Array, dropped: Array, constants: Array
) -> Array:
    """Dropping variables multiplies a determinant by their minor of the inverse (Jacobi)."""
    width = sets.shape[1]
    entropies = np.empty((len(covariances), len(sets), len(dropped)))
    members = np.empty(width, np.int32)
    factor = np.empty((width, width))
    halves = np.zeros(width + 1)
    row_at = np.empty(width, np.int32)
    inverse = np.empty((width, width))
    basis = np.empty((width, width))
    for sample in range(len(covariances)):
        covariance, size = covariances[sample], 0
        for s in range(len(sets)):
            _, size = _factorise(covariance, ridges, members, size, sets[s], factor, halves)
            row = 0
            for position in range(width):
                row_at[position] = row if sets[s, position] >= 0 else -1
                row += sets[s, position] >= 0
            for a in range(size):  # the inverse factor's columns, whose Gram matrix is the inverse
                for b in range(size):
                    total = 1.0 if a == b else 0.0
                    for c in range(a, b):
                        total -= factor[b, c] * inverse[a, c]
                    inverse[a, b] = total * factor[b, b]
            for d in range(len(dropped)):
                count, half = 0, halves[size]
                for entry in range(dropped.shape[1]):
                    if dropped[d, entry] < 0 or row_at[dropped[d, entry]] < 0:
                        continue
                    a = row_at[dropped[d, entry]]
                    for c in range(size):
                        basis[count, c] = inverse[a, c]
                    for b in range(count):  # Gram-Schmidt keeps the digits of near duplicates
                        overlap = 0.0
                        for c in range(size):
                            overlap += basis[count, c] * basis[b, c]
                        for c in range(size):
                            basis[count, c] -= overlap * basis[b, c]
                    square = 0.0
                    for c in range(size):
                        square += basis[count, c] ** 2
                    scale = 1 / math.sqrt(square)
                    for c in range(size):
                        basis[count, c] *= scale
                    count, half = count + 1, half + 0.5 * math.log(square)
                entropies[sample, s, d] = half + constants[sample, size - count]
    return entropies


@kernel(fastmath={"reassoc", "contract"})
def _surprises(covariance: Array, ridges: Array, sets: Array, values: Array, means: Array) -> Array:
    width, n_rows = sets.shape[1], values.shape[1]
    surprises = np.empty((len(sets), n_rows))
    members = np.empty(width, np.int32)
    factor = np.empty((width, width))
    halves = np.zeros(width + 1)
    scores, size = np.empty((width, n_rows)), 0
    for s in range(len(sets)):
        shared, size = _factorise(covariance, ridges, members, size, sets[s], factor, halves)
        for row in range(shared, size):
            column, scale = members[row], factor[row, row]
            mean = means[column]
            for t in range(n_rows):
                scores[row, t] = (values[column, t] - mean) * scale
            for a in range(row):
                weight = factor[row, a] * scale
                for t in range(n_rows):
                    scores[row, t] -= weight * scores[a, t]
        for t in range(n_rows):
            surprises[s, t] = 0.0
        total = 0.0
        for row in range(size):
            for t in range(n_rows):
                half_square = 0.5 * scores[row, t] ** 2
                surprises[s, t] += half_square
                total += half_square
        offset = halves[size] + size * _ENTROPY_OF_UNIT_NORMAL - total / n_rows
        for t in range(n_rows):
            surprises[s, t] += offset
    return surprises
