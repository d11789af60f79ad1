"""A data-driven smooth test of independence on ranks (Kallenberg and Ledwina 1999).

The response has features of two orders: its normal scores, which see a shift, and products of its
ranks, which see a change of spread or a pattern. The label has a basis in tiers, from the plainest
dependence to ever finer tuning. Each pair of order and tier is a model, whose statistic is the sum of
squared correlations. The test takes the best model, so it is nearly as powerful as the plainest and
still finds the others. All permutations are one matrix product.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..core.base.arrays import Array
from ..core.base.kernel import kernel
from ..core.inference.labels.label import Given, Label
from ..core.inference.variables.normal_scores import normal_scores
from .shifts import Shifts

#: The degrees of the cosines that end a tier for a label of numbers.
_DEGREES = (2, 4, 8, 16)
#: Beyond its first tier, a basis has at most this many functions, and one for every ten rows.
_MOST_FUNCTIONS, _ROWS_PER_FUNCTION = 48, 10
#: Responses of more dimensions get only their squares as the second order, not all products.
_MOST_PAIRED = 4
#: A model other than the plainest must lead by this many standard deviations, so that a pure
#: shift, the most frequent effect, keeps nearly all of its power.
_PENALTY = 0.4
#: The root of a chi-square has a standard deviation of 0.6 to 0.71. A much smaller one comes from
#: a handful of spikes, and must not blow up the statistic.
_LEAST_SPREAD = 0.5
#: A direction with less than this share of its squared length left is rounding error.
_DEPENDENT = 1e-5
#: The numbers in one batch of permuted bases, and the most that are kept for all processes.
_NUMBERS_AT_ONCE, _MOST_KEPT = 2**19, 2**24


class RankTest:
    """The test of one label, for any response."""

    def __init__(self, label: Label, given: Given) -> None:
        self._given = given
        tiers = _tiers(label, given)
        functions = np.vstack(tiers)
        basis = _orthonormal(given.removed_from(functions)[None], functions[None])[0]
        kept = basis.any(axis=1)
        self._basis = basis[kept].astype(np.float32)
        self._tier_ends = np.unique(np.cumsum(kept)[np.cumsum(list(map(len, tiers))) - 1])
        self._permuted: dict[str, list[Array]] = {}

    def features(self, responses: Array) -> Array:
        """(windows, features, rows), orthonormal within each window, and 0 where it is missing."""
        d, observed = responses.shape[1], ~np.isnan(responses[:, :1])
        scores = normal_scores(responses).astype(np.float32)
        if not (is_whole := observed.all()):
            scores = np.nan_to_num(scores)
        centred = np.tanh(scores / 2)  # bounded, since products of scores have heavy tails
        pairs = np.triu_indices(d) if 1 < d <= _MOST_PAIRED else (np.arange(d),) * 2
        products = centred**2 if d == 1 else centred[:, pairs[0]] * centred[:, pairs[1]]
        raw = np.concatenate([scores, products], axis=1)
        return _orthonormal(self._given.removed_from(raw, None if is_whole else observed), raw)

    def permuted(self, responses: Array, permutations: Array, key: str) -> Array:
        """The statistics (draws, windows). `key` names the permutations, which other responses share."""
        features, (n_functions, n) = self.features(responses), self._basis.shape
        observed = ~np.isnan(responses[:, 0])
        flat = np.ascontiguousarray(features.transpose(1, 0, 2)).reshape(-1, n)
        models = []
        for bases in self._bases(permutations, key):
            sums = (bases @ flat.T).reshape(n_functions, -1, *features.shape[1::-1])
            if not observed.all():  # a function's variance among the rows that a window has
                weights = (observed / np.maximum(observed.sum(axis=1, keepdims=True), 1)).astype(
                    np.float32
                )
                variances = np.square(bases) @ weights.T - np.square(bases @ weights.T)
                variances[variances < _DEPENDENT / n] = np.inf
                sums /= np.sqrt(n * variances).reshape(n_functions, -1, 1, len(observed))
            models.append(_models(sums, self._tier_ends, responses.shape[1], n))
        return _best_of(np.concatenate(models, axis=1))

    def shifted(self, responses: Array, shifts: Shifts, count: int) -> Array:
        """The statistics of the data and of `count` circular shifts, which come from Fourier transforms."""
        from scipy.fft import irfft, rfft

        features = self.features(responses).transpose(1, 0, 2)
        sums = np.zeros((len(self._basis), count + 1, *features.shape[:2]), np.float32)
        for ring, shares in shifts.rings(count):
            rows = ring[: _fast_length(len(ring))]
            lags = np.append(0, shares * len(rows)).astype(int)
            spectra = np.conj(rfft(features[..., rows]))
            for total, function in zip(sums, rfft(self._basis[:, rows]), strict=True):
                total += np.moveaxis(irfft(function * spectra, len(rows))[..., lags], -1, 0)
        return _best_of(_models(sums, self._tier_ends, responses.shape[1], features.shape[-1]))

    def _bases(self, permutations: Array, key: str) -> Iterable[Array]:
        """Batches of permuted bases, each of the shape (functions * draws, rows)."""
        if key in self._permuted:
            return self._permuted[key]
        size, n = max(1, _NUMBERS_AT_ONCE // self._basis.size), self._basis.shape[1]
        batches: Iterator[Array] = (
            self._basis.take(permutations[first : first + size], axis=1).reshape(-1, n)
            for first in range(0, len(permutations), size)
        )
        if len(permutations) * self._basis.size > _MOST_KEPT:
            return batches
        return self._permuted.setdefault(key, list(batches))


@kernel
def _models(sums: Array, tier_ends: Array, n_first_order: int, n_rows: int) -> Array:
    """The roots of the chi-squares (models, draws, windows), from the sums of products
    (functions, draws, features, windows). Each tier has two models: the first order, and both."""
    _, n_draws, n_features, n_windows = sums.shape
    models = np.empty((2 * len(tier_ends), n_draws, n_windows), np.float32)
    totals = np.empty((2, n_windows), np.float32)
    for draw in range(n_draws):
        totals[:], start = 0, 0
        for tier, end in enumerate(tier_ends):
            for function in range(start, end):
                for feature in range(n_features):
                    total = totals[0 if feature < n_first_order else 1]
                    for window in range(n_windows):
                        total[window] += sums[function, draw, feature, window] ** 2
            for window in range(n_windows):
                first, second = totals[0, window], totals[1, window]
                models[2 * tier, draw, window] = np.sqrt(np.float32(n_rows) * first)
                models[2 * tier + 1, draw, window] = np.sqrt(np.float32(n_rows) * (first + second))
            start = end
    return models


def standardised(statistics: Array, least_spread: float) -> Array:
    """In standard deviations over the draws. The data count as one, which keeps the test exact."""
    centred = statistics - statistics.mean(axis=-2, keepdims=True)
    spread = np.sqrt(np.einsum("...dw,...dw->...w", centred, centred) / statistics.shape[-2])
    centred /= np.maximum(spread, least_spread)[..., None, :]
    return centred


def _best_of(models: Array) -> Array:
    scores = standardised(models, _LEAST_SPREAD)
    scores[1:] -= _PENALTY
    return scores.max(axis=0)


def _tiers(label: Label, given: Given) -> list[Array]:
    """Functions of the label, of the shape (functions, rows) for each tier."""
    n = len(label.values)
    most = min(_MOST_FUNCTIONS, n // _ROWS_PER_FUNCTION)
    if label.classes:
        tiers = [np.eye(len(label.classes))[1:, label.values]]
    else:
        tiers = [normal_scores(label.numbers().T)]
        angles = np.pi * label.coordinates().T
        for below, highest in itertools.pairwise((0, *_DEGREES)):
            degrees = list(itertools.islice(_degrees(len(angles), below, highest), most + 1))
            if sum(map(len, tiers)) + len(degrees) > most:
                break
            tiers.append(np.array([np.cos(d[:, None] * angles).prod(axis=0) for d in degrees]))
    # An effect that differs between the strata, up to an exclusive or.
    n_strata = given.strata.max() + 1
    if n_strata > 1 and n_strata * len(tiers[0]) <= most:
        tiers.insert(1, np.vstack([tiers[0] * (given.strata == s) for s in range(1, n_strata)]))
    return tiers


def _degrees(dimensions: int, below: int, highest: int) -> Iterator[Array]:
    """A degree for each dimension, whose sum is above `below` and at most `highest`."""
    for total in range(below + 1, highest + 1):
        for axes in itertools.combinations_with_replacement(range(dimensions), total):
            yield np.bincount(axes, minlength=dimensions)


@kernel(fastmath={"reassoc", "contract"})
def _orthonormal(vectors: Array, originals: Array) -> Array:
    """Gram-Schmidt along the second axis, in place. What is only rounding error of its original becomes 0."""
    for window in range(len(vectors)):
        for index in range(vectors.shape[1]):
            vector, original = vectors[window, index], originals[window, index]
            for earlier in range(index):
                axis = vectors[window, earlier]
                share = _dot(axis, vector)
                for row in range(len(vector)):
                    vector[row] -= share * axis[row]
            left = _dot(vector, vector)
            factor = 1 / np.sqrt(left) if left > _DEPENDENT * _dot(original, original) else 0.0
            for row in range(len(vector)):
                vector[row] *= factor
    return vectors


@kernel(fastmath={"reassoc", "contract"})
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


def _fast_length(n: int) -> int:
    """The largest length up to `n` without a prime factor above 11."""
    from scipy.fft import next_fast_len

    return next(length for length in range(n, 0, -1) if next_fast_len(length) == length)
