"""The Gaussian copula estimator (Ince et al. 2017)."""

import math
from typing import ClassVar

import numpy as np

from idyn.plugin import Array, kernel

from ..chunks import in_chunks
from .common import BatchEstimator, normal_scores

#: A batch of permutations holds about this many numbers, so that it stays in the processor's cache.
_NUMBERS_AT_ONCE = 2**19
#: Up to this many classes, a dense matrix product sums them faster than a sparse one.
_FEW_CLASSES = 12
#: Added to each variance, so that a response that equals its label gives a finite value.
_RIDGE = 1e-12


class CopulaEncoding(BatchEstimator):
    """Gaussian information of the ranks' normal scores. Each class has its own mean and covariance."""

    name = "copula"
    takes_numbers = distribution_free = True
    in_words = "the Gaussian copula estimator (Ince et al. 2017)"
    references: ClassVar[dict[str, str]] = {
        "Ince et al. 2017": "Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG (2017). A "
        "statistical framework for neuroimaging data analysis based on mutual information estimated "
        "via a Gaussian copula. Human Brain Mapping 38:1541-1573."
    }

    def fewest_per_class(self, dimensions: int) -> int:
        return dimensions + 2

    def prepare(self, responses: Array, label: Array, rng: np.random.Generator) -> Array:
        return normal_scores(responses, rng)

    def estimate_permuted(self, prepared: Array, label: Array, permutations: Array) -> Array:
        estimate = _about_classes if label.ndim == 1 else _about_numbers
        return estimate(prepared, _scored(label), permutations) / math.log(2)

    def local_values(self, prepared: Array, label: Array) -> Array:
        if label.ndim == 1:
            local = _log_ratio(prepared, label)
        else:
            scores = _scored(label)[None]
            joint = np.concatenate([prepared, np.repeat(scores, len(prepared), axis=0)], axis=1)
            local = _log_density(joint) - _log_density(scores) - _log_density(prepared)
        return local / math.log(2)


def _scored(label: Array) -> Array:
    """Classes as they are, and numbers as scores (dimensions, trials)."""
    return label if label.ndim == 1 else normal_scores(label.T, np.random.default_rng(0))


def _about_classes(scores: Array, classes: Array, permutations: Array) -> Array:
    (n_windows, d, n), sizes = scores.shape, np.bincount(classes)
    moments = _moments(scores)
    total = _entropy(_scatter(scores), n)

    def of_draws(draws: slice) -> Array:
        sums = _class_sums(moments, classes[permutations[draws]], len(sizes))
        scatter = _centred(sums.reshape(-1, len(sizes), n_windows, d + d * d), sizes, d)
        return total - (sizes / n) @ _entropy(scatter, sizes[:, None])

    return in_chunks(
        of_draws, len(permutations), _NUMBERS_AT_ONCE / len(sizes) / (n + len(moments))
    )


def _moments(scores: Array) -> Array:
    """Each window's scores and then their products, as rows of trials."""
    n_windows, d, n = scores.shape
    moments = np.empty((n_windows, 1 + d, d, n))
    moments[:, 0] = scores
    np.multiply(scores[:, :, None], scores[:, None], out=moments[:, 1:])
    return moments.reshape(-1, n)


def _class_sums(moments: Array, labels: Array, n_classes: int) -> Array:
    """(draws * classes, moments), for labels (draws, trials)."""
    from scipy.sparse import csc_array

    count, n = labels.shape
    if n_classes <= _FEW_CLASSES:
        return (labels[:, None] == np.arange(n_classes)[:, None]).reshape(-1, n).astype(
            float
        ) @ moments.T
    cells = (labels + n_classes * np.arange(count)[:, None]).T.ravel()
    columns = count * np.arange(n + 1)
    return (
        csc_array((np.ones(len(cells)), cells, columns), shape=(count * n_classes, n)) @ moments.T
    )


def _centred(sums: Array, sizes: Array, d: int) -> Array:
    """The scatter matrices, from sums of the shape (..., classes, windows, moments)."""
    first, second = sums[..., :d], sums[..., d:].reshape(*sums.shape[:-1], d, d)
    return second - first[..., None] * first[..., None, :] / sizes[:, None, None, None]


def _about_numbers(scores: Array, label: Array, permutations: Array) -> Array:
    (n_windows, d, n), k = scores.shape, len(label)
    of_scores, of_label = _scatter(scores), _scatter(label)
    apart = _entropy(of_scores, n) + _entropy(of_label, n)

    def of_draws(draws: slice) -> Array:
        cross = label[:, permutations[draws]].reshape(-1, n) @ scores.reshape(-1, n).T
        cross = cross.reshape(k, -1, n_windows, d).transpose(1, 2, 3, 0)
        joint = np.empty((*cross.shape[:2], d + k, d + k))
        joint[..., :d, :d], joint[..., d:, d:] = of_scores, of_label
        joint[..., :d, d:], joint[..., d:, :d] = cross, cross.swapaxes(-1, -2)
        return apart - _entropy(joint, n)

    return in_chunks(
        of_draws, len(permutations), _NUMBERS_AT_ONCE / (k * n + n_windows * (d + k) ** 2)
    )


def _scatter(centred: Array) -> Array:
    """The sums of products of (..., dimensions, trials)."""
    return np.einsum("...in,...jn->...ij", centred, centred)


def _log_determinant(matrices: Array) -> Array:
    if (d := matrices.shape[-1]) > 2:
        return np.linalg.slogdet(matrices + _RIDGE * np.eye(d))[1]
    determinant = matrices[..., 0, 0]
    if d == 2:
        determinant = determinant * matrices[..., 1, 1] - matrices[..., 0, 1] ** 2
    return np.log(np.maximum(determinant, _RIDGE))


def _entropy(scatter: Array, n: Array | int) -> Array:
    """Less a constant per dimension, and without bias for `n` Gaussian trials (Goodman 1963)."""
    from scipy.special import digamma

    dimensions = range(1, scatter.shape[-1] + 1)
    return (_log_determinant(scatter) - sum(digamma((n - i) / 2) for i in dimensions)) / 2


def _log_density(values: Array) -> Array:
    """Of each trial under the Gaussian of all trials, less a constant."""
    (n_windows, d, n), moments = values.shape, _moments(values)
    moments = moments.reshape(n_windows, -1, n)
    weights, constants = _gaussians(moments.sum(axis=2)[None], np.array([n]), d)
    return (weights[0, :, None] @ moments)[:, 0] + constants.T


def _log_ratio(values: Array, classes: Array) -> Array:
    """Of each trial's density under the Gaussian of its class to that under the one of all trials."""
    (n_windows, d, n), sizes, moments = values.shape, np.bincount(classes), _moments(values)
    sums = _class_sums(moments, classes[None], len(sizes)).reshape(len(sizes), n_windows, -1)
    weights, constants = _gaussians(
        np.vstack([sums, sums.sum(axis=0)[None]]), np.append(sizes, n), d
    )
    weights, constants = weights[:-1] - weights[-1], constants[:-1] - constants[-1]
    return _linear(moments.reshape(n_windows, -1, n), classes, weights, constants)


@kernel
def _linear(moments: Array, classes: Array, weights: Array, constants: Array) -> Array:
    """(windows, trials): each trial's moments, weighted as its class has it."""
    n_windows, n_moments, n = moments.shape
    sums = np.empty((n_windows, n))
    for window in range(n_windows):
        for trial in range(n):
            total = constants[classes[trial], window]
            for moment in range(n_moments):
                total += weights[classes[trial], window, moment] * moments[window, moment, trial]
            sums[window, trial] = total
    return sums


def _gaussians(sums: Array, sizes: Array, d: int) -> tuple[Array, Array]:
    """A log density is linear in a trial's moments. Its weights and constant, by class and window."""
    covariances = _centred(sums, sizes, d) / sizes[:, None, None, None] + _RIDGE * np.eye(d)
    precisions = 1 / covariances if d == 1 else np.linalg.inv(covariances)
    means = sums[..., :d] / sizes[:, None, None]
    linear = np.einsum("cwij,cwj->cwi", precisions, means)
    constants = np.sum(linear * means, axis=-1) + _log_determinant(covariances)
    quadratic = -precisions.reshape(*linear.shape[:2], -1) / 2
    return np.concatenate([linear, quadratic], axis=-1), -constants / 2
