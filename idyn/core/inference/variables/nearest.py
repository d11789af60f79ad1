"""The nearest points, or nearly, in the Euclidean norm, by the quickest way for their number."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel

#: All distances are computed for up to 2^11 points, whose index fits into a distance's last bits.
_NUMBER_BITS = 11
#: Beyond this many points times the root of the dimension, a tree is quicker than all distances.
_TREE_POINTS = 900
#: The tree may return points this much further than the nearest; a local fit hardly notices.
_SLACK = 0.3


def nearest_finder(points: Array, count: int) -> Callable[[Array], Array]:
    """For points as rows: a function from some points' numbers to those of the `count` nearest.

    A point is its own neighbour, unless it has many copies. The neighbours have no order.
    """
    n_points, n_axes = points.shape
    if n_axes == 1:
        return _on_a_line(points[:, 0], count)
    if n_points <= min(2**_NUMBER_BITS, _TREE_POINTS * math.sqrt(n_axes)):
        return functools.partial(_by_all_distances, np.ascontiguousarray(points.T), count)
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


@kernel
def _by_all_distances(coordinates: Array, count: int, indices: Array) -> Array:
    n_axes, n_points = coordinates.shape
    neighbours, found = np.empty((len(indices), count), np.intp), np.empty(count + 1, np.intp)
    squares, keys = np.empty(n_points), np.empty(n_points, np.int32)
    for row in range(len(indices)):
        for axis in range(n_axes):
            centre = coordinates[axis, indices[row]]
            for other in range(n_points):
                step = coordinates[axis, other] - centre
                squares[other] = step * step + (squares[other] if axis else 0.0)
        # A distance's last bits make way for the point's number, so that no two are equal.
        for other in range(n_points):
            bits = np.float32(squares[other]).view(np.int32)
            keys[other] = bits & (2**31 - 2**_NUMBER_BITS) | other
        low, high, inside = 0, 2**31, np.int32(0)
        while inside != count and high - low > 1:
            limit, inside = np.int32((low + high) >> 1), np.int32(0)
            for other in range(n_points):
                inside = np.int32(inside + np.int32(keys[other] < limit))
            low, high = (low, int(limit)) if inside > count else (int(limit), high)
        n_found = 0
        for other in range(n_points):
            found[n_found] = other
            n_found += keys[other] < low
        for k in range(count):
            neighbours[row, k] = found[k]
    return neighbours
