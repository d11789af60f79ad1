"""The Gaussian copula's transform (Ince et al. 2017), for many short rows at once."""

import functools

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel

#: All bits of a float but its sign. As an integer they rise with its size, and NaN comes after infinity.
_LARGEST = 2**63 - 1


def normal_scores(values: Array) -> Array:
    """The normal quantile of each value's rank along the last axis.

    Equal values share their mean rank, so their order cannot matter. NaN stays, and has no rank.
    """
    doubled, counts = _ranked(values)
    if len(distinct := set(counts.tolist())) == 1:
        return _quantiles(*distinct).take(doubled).reshape(values.shape)
    scores = np.empty(doubled.shape)
    for count in distinct:
        alike = counts == count
        scores[alike] = _quantiles(count).take(doubled[alike])
    return scores.reshape(values.shape)


def mid_ranks(values: Array) -> Array:
    """Rank values along their last axis, from 1. Equal values share the mean of their ranks.

    Args:
        values: An array. NaN gets the rank 0.

    Returns:
        An array of the same shape.

    Example:
        >>> idyn.plugin.mid_ranks(np.array([5, 0, 0, 9]))
        array([3. , 1.5, 1.5, 4. ])
    """
    return (_ranked(values)[0] / 2).reshape(values.shape)


def _ranked(values: Array) -> tuple[Array, Array]:
    """Twice the ranks, in rows, and each row's number of values."""
    rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
    doubled, counts = np.zeros(rows.shape, np.intp), np.zeros(len(rows), np.int64)
    # Sorting is several times as fast as argsort, so each value carries its index in its last bits.
    mask = (1 << rows.shape[1].bit_length()) - 1
    keys = _keys(rows, rows.view(np.int64), mask)
    keys.sort(axis=1)
    if not _doubled_ranks(rows, keys, mask, doubled, counts):  # those bits mattered
        _doubled_ranks(rows, np.argsort(rows, axis=1), mask, doubled, counts)
    return doubled, counts


@functools.lru_cache(maxsize=8)
def _quantiles(count: int) -> Array:
    """By twice the rank; 0 stands for NaN."""
    from scipy.special import ndtri

    return np.append(np.nan, ndtri(np.arange(1, 2 * count + 1) / (2 * count + 2)))


@kernel
def _keys(rows: Array, bits: Array, mask: int) -> Array:
    """Integers in the order of the values, NaN last, with each one's index in the bits of `mask`."""
    keys = np.empty(rows.shape, np.int64)
    for row in range(len(rows)):
        for index in range(rows.shape[1]):
            value, size = rows[row, index], bits[row, index] & _LARGEST
            key = -size if value < 0 else size
            keys[row, index] = key & ~mask | index
    return keys


@kernel
def _doubled_ranks(rows: Array, keys: Array, mask: int, doubled: Array, counts: Array) -> bool:
    """Fill in twice each rank, and count each row's values. False if the keys are not in order."""
    for row in range(len(rows)):
        values, order, first = rows[row], keys[row], 0
        while first < len(order) and not np.isnan(values[order[first] & mask]):
            value, end = values[order[first] & mask], first + 1
            while end < len(order) and values[order[end] & mask] <= value:
                if values[order[end] & mask] < value:
                    return False
                end += 1
            for rank in range(first, end):
                doubled[row, order[rank] & mask] = first + end + 1
            first = end
        counts[row] = first
    return True
