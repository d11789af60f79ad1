"""Trials that differ in their mean, which makes any sample predict the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.magnitude import extreme_scale, in_range

#: The means differ if chance gives such a spread this rarely: once in a hundred recordings of a
#: hundred processes.
_ALPHA = 1e-4
#: They dominate if they raise what one sample tells of the next by this factor.
_DOMINANT = 1.5


class _Split(NamedTuple):
    """A series as its trials' means, and what is left."""

    means: Array
    counts: Array
    within: Array
    variance: float
    #: Between neighbouring samples within trials.
    correlation: float
    #: The variance that each mean would have by chance.
    by_chance: Array


def _split(series: Array, lengths: Sequence[int] | Array) -> _Split:
    lengths, is_missing = np.asarray(lengths), np.isnan(series)
    starts = (np.cumsum(lengths) - lengths)[lengths > 0]
    has_gaps, counts, means = is_missing.any(), lengths.copy(), np.zeros(len(lengths))
    within = series - (np.nanmean(series) if has_gaps else series.mean())
    if has_gaps:
        counts[lengths > 0] -= np.add.reduceat(is_missing, starts, dtype=counts.dtype)
        within[is_missing] = 0
    means[lengths > 0] = np.add.reduceat(within, starts)
    means /= np.maximum(counts, 1)
    within -= np.repeat(means, lengths)
    within[is_missing], n_trials = 0, np.count_nonzero(counts)
    variance = float(within @ within) / max(counts.sum() - n_trials, 1)
    is_pair = ~(is_missing[1:] | is_missing[:-1])
    is_pair[starts[1:] - 1] = False
    products = within[1:] * within[:-1]
    n_pairs = np.count_nonzero(is_pair)
    correlation = (
        float(products.sum(where=is_pair)) / n_pairs / variance if n_pairs * variance else 0.0
    )
    within[is_missing] = np.nan
    # Subtracting a short trial's mean lowers the correlation.
    correlation = min(correlation + (1 + 3 * correlation) * n_trials / counts.sum(), 0.999)
    power = np.clip((1 + correlation) / (1 - correlation), 0, np.maximum(counts, 1))
    return _Split(
        means, counts, within, variance, correlation, variance * power / np.maximum(counts, 1)
    )


def with_equal_means(series: Array, lengths: Sequence[int] | Array) -> Array:
    """With the trials' means shrunk to their size by chance. None at all would be a memory too."""
    split = _split(series / (scale := extreme_scale(series)), lengths)
    size = np.sqrt(np.mean(split.means[split.counts > 0] ** 2))
    kept = np.minimum(np.sqrt(split.by_chance) / max(size, 1e-300), 1)
    return scale * (split.within + np.repeat(kept * split.means, lengths))


def means_dominate(series: Array, lengths: Sequence[int] | Array) -> bool:
    """Whether the means clearly differ, and make most of what one sample tells of the next."""
    from scipy.special import chdtrc

    split = _split(in_range(series), lengths)
    used = split.counts > 0
    if np.count_nonzero(used) < 2 or not split.variance:
        return bool(np.count_nonzero(used) > 1)
    scores = np.sum(split.means[used] ** 2 / np.maximum(split.by_chance[used], 1e-300))
    between = float(np.average(split.means**2 - split.by_chance, weights=split.counts))
    overall = (between + split.variance * split.correlation) / (between + split.variance)
    gains = -np.log1p(-np.minimum(np.square([overall, split.correlation]), 1 - 1e-12))
    return bool(
        chdtrc(np.count_nonzero(used) - 1, scores) < _ALPHA
        and between > 0
        and gains[0] > _DOMINANT * gains[1]
    )


def p_of_equal_means(series: Array, lengths: Sequence[int] | Array) -> float:
    """The p-value of independent samples with one mean. For counts, a test of overdispersion.

    The statistic sums the products of all pairs within trials, as Potthoff and Whittinghill's (1966)
    does. Its null is the gamma distribution with its first three moments, so counts may be sparse.
    """
    from scipy.special import gammaincc

    starts, total = np.cumsum(lengths) - lengths, np.count_nonzero(~np.isnan(series))
    values = np.nan_to_num((series - np.nanmean(series)) / np.nanstd(series))
    counts, sums, squares, fourths = (
        np.add.reduceat(terms, starts)
        for terms in (1.0 * ~np.isnan(series), values, values**2, np.square(values**2))
    )
    pairs = counts * (counts - 1)
    excess = np.sum(sums**2 - squares) + pairs.sum() / (total - 1)
    # The second term is the larger where some trials are noisier than others.
    variance = 2 * max(pairs.sum(), np.sum(squares**2 - fourths))
    third = 8 * pairs @ (counts - 2) + 4 * pairs.sum() * (values**2 @ values / total) ** 2
    if not third > 0:
        return 1.0
    shape = 4 * (2 * pairs.sum()) ** 3 / third**2
    return float(gammaincc(shape, max(shape + excess * np.sqrt(shape / variance), 0)))
