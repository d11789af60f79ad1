"""About the nearest points in the Euclidean norm, by the quickest way for their number."""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array

_NUMBER_BITS, _DISTANCES_AT_ONCE = 11, 2**15


def nearest_finder(points: Array, count: int) -> Callable[[Array], Array]:
    """For points as rows: a function from some points' numbers to those of the `count` nearest.

    A point is its own neighbour, unless it has many copies. The neighbours have no order.
    """
    n_points, n_axes = points.shape
    if n_axes == 1:
        return _on_a_line(points[:, 0], count)
    if n_points <= min(2**_NUMBER_BITS, 900 * math.sqrt(n_axes)):
        return _by_all_distances(points, count)
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False)
    return lambda own: tree.query(points[own], count, eps=0.3)[1]


def _on_a_line(values: Array, count: int) -> Callable[[Array], Array]:
    order = np.argsort(values, kind="stable")
    rising = values[order]
    # Beyond such a middle, the run of neighbours moves on by one.
    middles = (rising[:-count] + rising[count:]) / 2
    runs = np.lib.stride_tricks.sliding_window_view(order, count)
    return lambda own: runs[middles.searchsorted(values[own])]


def _by_all_distances(points: Array, count: int) -> Callable[[Array], Array]:
    points = points - points[np.argsort(points[:, 0])[len(points) // 2]]  # outliers shift a mean
    squares, ones = np.einsum("nc,nc->n", points, points), np.ones(len(points))
    left, right = (
        np.column_stack([points, squares, ones]),
        np.vstack([-2 * points.T, ones, squares]),
    )
    numbers, step = np.arange(len(points), dtype=np.int32), _DISTANCES_AT_ONCE // len(points)

    def find(own: Array) -> Array:
        found = np.empty((len(own), count), np.intp)
        for first in range(0, len(own), step):
            # A distance's last bits make way for the point's number: values are selected far
            # faster than their places are.
            keys = (left[own[first : first + step]] @ right).astype(np.float32).view(np.int32)
            keys &= -(2**_NUMBER_BITS)
            keys |= numbers
            keys.partition(count - 1, axis=1)
            found[first : first + step] = keys[:, :count]
        return found & (2**_NUMBER_BITS - 1)

    return find
