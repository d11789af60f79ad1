"""What the built-in estimators of encoded information share."""

import numpy as np

from idyn.plugin import Array, DataError, EncodingEstimator, as_columns, kernel, mid_ranks


class BatchEstimator(EncodingEstimator):
    """An estimator whose `estimate` is its fast path, for one window."""

    def estimate(self, response: Array, label: Array) -> float:
        responses, label = as_columns(response, "response").T[None], np.asarray(label)
        if self.takes_numbers and label.dtype.kind == "f":
            label = as_columns(label, "label")
        else:
            label = np.unique(label.reshape(len(label), -1)[:, 0], return_inverse=True)[1]
        if len(label) != responses.shape[-1]:
            raise DataError(f"There are {responses.shape[-1]} responses and {len(label)} labels.")
        fewest = self.fewest_per_class(responses.shape[1])
        if label.ndim == 1 and np.bincount(label).min() < fewest:
            raise DataError(f"{self.name} needs at least {fewest} trials of each class.")
        prepared = self.prepare(responses, label, np.random.default_rng(0))
        return float(self.estimate_permuted(prepared, label, np.arange(len(label))[None])[0, 0])


def in_rank_order(values: Array, scores: Array, rng: np.random.Generator) -> Array:
    """The rising `scores`, in the order of the values along their last axis.

    Ties are broken at random. By position, they would tell the labels of sorted trials.
    """
    ranks = mid_ranks(values).reshape(-1, len(scores))
    return scores.take(_untied(ranks, rng.permutation(len(scores)))).reshape(values.shape)


@kernel
def _untied(ranks: Array, shuffle: Array) -> Array:
    """From mean ranks to whole ones, from 0. Equal values get theirs in the order of `shuffle`."""
    untied, n = np.empty(ranks.shape, np.intp), len(shuffle)
    n_equal, n_placed = np.empty(2 * n + 1, np.intp), np.empty(2 * n + 1, np.intp)
    for row in range(len(ranks)):
        n_equal[:], n_placed[:] = 0, 0
        for index in range(n):
            n_equal[int(2 * ranks[row, index])] += 1
        for index in shuffle:
            doubled = int(2 * ranks[row, index])
            untied[row, index] = (doubled - n_equal[doubled] - 1) // 2 + n_placed[doubled]
            n_placed[doubled] += 1
    return untied


def normal_scores(values: Array, rng: np.random.Generator) -> Array:
    """The quantiles of a standard normal distribution that have the values' ranks."""
    from scipy.special import ndtri

    n = values.shape[-1]
    return in_rank_order(values, ndtri(np.arange(1, n + 1) / (n + 1)), rng)
