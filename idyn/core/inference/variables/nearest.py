"""The nearest points, or nearly, in the Euclidean norm, by the quickest way for their number."""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array

#: All distances are computed for up to 2^11 points, whose index fits into a distance's last bits.
_NUMBER_BITS = 11
#: Beyond this many points times the root of the dimension, a tree is quicker than all distances.
_TREE_POINTS = 900
#: The tree may return points this much further than the nearest; a local fit hardly notices.
_SLACK = 0.3
#: This many distances stay in the processor's cache.
_DISTANCES_AT_ONCE = 2**15


def nearest_finder(points: Array, count: int) -> Callable[[Array], Array]:
    """For points as rows: a function from some points' numbers to those of the `count` nearest.

    A point is its own neighbour, unless it has many copies. The neighbours have no order.
    """
    n_points, n_axes = points.shape
    if n_axes == 1:
        return _on_a_line(points[:, 0], count)
    if n_points <= min(2**_NUMBER_BITS, _TREE_POINTS * math.sqrt(n_axes)):
        return _by_all_distances(points, count)
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False)
    return lambda indices: tree.query(points[indices], count, eps=_SLACK)[1]


def _on_a_line(values: Array, count: int) -> Callable[[Array], Array]:
    order = np.argsort(values, kind="stable")
    rising = values[order]
    # Beyond such a middle, the run of neighbours moves on by one.
    middles = (rising[:-count] + rising[count:]) / 2
    runs = np.lib.stride_tricks.sliding_window_view(order, count)
    return lambda indices: runs[middles.searchsorted(values[indices])]


def _by_all_distances(points: Array, count: int) -> Callable[[Array], Array]:
    points = points - points[np.argsort(points[:, 0])[len(points) // 2]]  # outliers shift a mean
    squares, ones = np.einsum("nc,nc->n", points, points), np.ones(len(points))
    left = np.column_stack([points, squares, ones])
    right = np.vstack([-2 * points.T, ones, squares])
    numbers, step = np.arange(len(points), dtype=np.int32), _DISTANCES_AT_ONCE // len(points)

    def find(indices: Array) -> Array:
        neighbours = np.empty((len(indices), count), np.intp)
        for first in range(0, len(indices), step):
            # A distance's last bits make way for the point's number: values are selected far
            # faster than their indices are.
            keys = (left[indices[first : first + step]] @ right).astype(np.float32).view(np.int32)
            keys &= -(2**_NUMBER_BITS)
            keys |= numbers
            keys.partition(count - 1, axis=1)
            neighbours[first : first + step] = keys[:, :count]
        return neighbours & (2**_NUMBER_BITS - 1)

    return find
