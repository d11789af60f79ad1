"""One estimate's local values in double precision, from k-d trees under the maximum norm."""

from typing import NamedTuple

import numpy as np

from idyn.plugin import Array, kernel, parallel_map

from .formulas import Method, terms
from .vectors import inner_kernel

#: Points per leaf. Comparing this many with vector instructions costs less than splitting further.
_LEAF = 32
#: A few milliseconds of work, which is enough to pay for handing it to a thread.
_ROWS_PER_TASK = 2048
#: A search holds at most one node per level and one more, and no tree has 64 levels.
_STACK = 128


class Tree(NamedTuple):
    """Node n has the children 2n + 1 and 2n + 2, and the leaves `spans[n, 0]` to `spans[n, 1]`."""

    #: (leaves, coordinates, points per leaf), padded with infinity, and the points' rows.
    leaves: Array
    rows: Array
    spans: Array
    #: (nodes, coordinates, 2): the lowest and the highest value in a node.
    boxes: Array


def local_values(method: Method, x: Array, y: Array, z: Array, times: Array) -> Array:
    """One value per row, whose mean is the estimate."""
    points = np.ascontiguousarray(np.hstack([x, y, z]), np.float64)
    variable_of = np.repeat([0, 1, 2], [x.shape[1], y.shape[1], z.shape[1]])
    # The axes of the joint space, then those of (x, z), (y, z) and z.
    spaces = [np.flatnonzero(variable_of != left_out) for left_out in (-1, 1, 0)]
    if z.shape[1]:
        spaces.append(np.flatnonzero(variable_of == 2))
    map_tasks = parallel_map if len(points) > _ROWS_PER_TASK else map
    trees = list(map_tasks(lambda axes: _build(np.ascontiguousarray(points[:, axes].T)), spaces))
    first, last = method.theiler_windows(times)
    limits = np.empty_like(points)
    counts = np.zeros((3, len(points)), np.int64)

    def tasks(tree: Tree) -> list[Array]:  # in a tree's order, successive searches are alike
        return np.split(tree.rows, range(_ROWS_PER_TASK, len(points), _ROWS_PER_TASK))

    def search(rows: Array) -> None:
        _limits(
            trees[0], points, variable_of, rows, first, last, method.k, method.algorithm, limits
        )

    def count(task: tuple[int, Array]) -> None:
        space, rows = task
        _count(trees[space], points, spaces[space], rows, first, last, limits, counts[space - 1])

    list(map_tasks(search, tasks(trees[0])))
    list(map_tasks(count, [(i, rows) for i in range(1, len(trees)) for rows in tasks(trees[i])]))
    of_z, of_pair = terms(method, len(points), z.shape[1] > 0)
    n_xz, n_yz, n_z = counts
    return of_z[n_z] - of_pair[n_xz] - of_pair[n_yz]


def _build(coordinates: Array) -> Tree:
    n_axes, n_points = coordinates.shape
    n_leaves = -(-n_points // _LEAF)
    n_nodes = 2 << (n_leaves - 1).bit_length()
    tree = Tree(
        np.full((n_leaves, n_axes, _LEAF), np.inf),
        np.arange(n_points),
        np.zeros((n_nodes, 2), np.int64),
        np.empty((n_nodes, n_axes, 2)),
    )
    tree.spans[0, 1] = n_leaves
    _split(coordinates, tree)
    return tree


@kernel
def _split(coordinates: Array, tree: Tree) -> None:
    """Halve each node at the median of its widest coordinate."""
    rows, keys = tree.rows, np.empty(len(tree.rows))
    for node in range(len(tree.spans)):
        first, last = tree.spans[node, 0], tree.spans[node, 1]
        start, stop = first * _LEAF, min(last * _LEAF, len(rows))
        widest, width = 0, -1.0
        for axis in range(len(coordinates) if last > first else 0):
            low, high = np.inf, -np.inf
            for i in range(start, stop):
                value = coordinates[axis, rows[i]]
                low, high = min(low, value), max(high, value)
                if last - first == 1:
                    tree.leaves[first, axis, i - start] = value
            tree.boxes[node, axis, 0], tree.boxes[node, axis, 1] = low, high
            if high - low > width:
                widest, width = axis, high - low
        if last - first > 1:
            middle = (first + last + 1) // 2
            for i in range(start, stop):
                keys[i] = coordinates[widest, rows[i]]
            _select(keys, rows, start, stop, middle * _LEAF)
            tree.spans[2 * node + 1, 0], tree.spans[2 * node + 1, 1] = first, middle
            tree.spans[2 * node + 2, 0], tree.spans[2 * node + 2, 1] = middle, last


@inner_kernel
def _select(keys: Array, rows: Array, start: int, stop: int, cut: int) -> None:
    """Reorder both arrays so that no key before `cut` exceeds one after it (quickselect)."""
    draw = 1
    while start < cut < stop:
        draw = (draw * 48271) % 2147483647  # MINSTD, so that no order of the data is slow
        pivot = keys[start + draw % (stop - start)]
        for equal_too in range(2):
            below = start
            for i in range(start, stop):  # without branches, which would be unpredictable
                key, row = keys[i], rows[i]
                keys[i], rows[i] = keys[below], rows[below]
                keys[below], rows[below] = key, row
                below += (key < pivot) | (equal_too & (key == pivot))
            if below > start:
                break
        if cut >= below:
            start = below
        elif equal_too:
            return
        else:
            stop = below


@inner_kernel
def _distance_to_box(boxes: Array, node: int, centre: Array) -> float:
    distance = 0.0
    for axis in range(len(centre)):
        coordinate = centre[axis]
        distance = max(
            distance, max(boxes[node, axis, 0] - coordinate, coordinate - boxes[node, axis, 1])
        )
    return distance


@kernel
def _limits(
    tree: Tree,
    points: Array,
    variable_of: Array,
    rows: Array,
    first: Array,
    last: Array,
    k: int,
    algorithm: int,
    limits: Array,
) -> None:
    """For each row and coordinate, the distance strictly inside which neighbours count."""
    leaves, spans, boxes = tree.leaves, tree.spans, tree.boxes
    stack, box_distances = np.empty(_STACK, np.int64), np.empty(_STACK)
    best, neighbours = np.empty(k + 1), np.zeros(k + 1, np.int64)
    distances, centre, extents = np.empty(_LEAF), np.empty(len(variable_of)), np.empty(3)
    for row in rows:
        for axis in range(len(centre)):
            centre[axis] = points[row, axis]
        for rank in range(k):
            best[rank] = np.inf
        stack[0], box_distances[0], depth = 0, 0.0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if box_distances[depth] >= best[k - 1]:
                continue
            leaf = spans[node, 0]
            if spans[node, 1] - leaf > 1:
                left = _distance_to_box(boxes, 2 * node + 1, centre)
                right = _distance_to_box(boxes, 2 * node + 2, centre)
                stack[depth], box_distances[depth] = (
                    2 * node + 1 + (left <= right),
                    max(left, right),
                )
                stack[depth + 1], box_distances[depth + 1] = (
                    2 * node + 2 - (left <= right),
                    min(left, right),
                )
                depth += 2
                continue
            for i in range(_LEAF):
                distances[i] = 0.0
            for axis in range(len(centre)):
                coordinate = centre[axis]
                for i in range(_LEAF):
                    distances[i] = max(distances[i], abs(leaves[leaf, axis, i] - coordinate))
            for i in range(_LEAF):
                if distances[i] < best[k - 1]:
                    other, rank = tree.rows[leaf * _LEAF + i], k
                    if first[row] <= other < last[row]:
                        continue
                    while rank and distances[i] < best[rank - 1]:
                        rank -= 1
                        best[rank + 1], neighbours[rank + 1] = best[rank], neighbours[rank]
                    best[rank], neighbours[rank] = distances[i], other
        for variable in range(3):
            extents[variable] = best[k - 1] if algorithm == 1 else 0.0
        for rank in range(k if algorithm == 2 else 0):
            for axis in range(len(centre)):
                inclusive = np.nextafter(abs(points[neighbours[rank], axis] - centre[axis]), np.inf)
                extents[variable_of[axis]] = max(extents[variable_of[axis]], inclusive)
        for axis in range(len(centre)):
            limits[row, axis] = extents[variable_of[axis]]


@kernel
def _count(
    tree: Tree,
    points: Array,
    axes: Array,
    rows: Array,
    first: Array,
    last: Array,
    limits: Array,
    counts: Array,
) -> None:
    """The points within each row's limits on `axes`, less those of its Theiler window."""
    leaves, spans, boxes = tree.leaves, tree.spans, tree.boxes
    stack, inside = np.empty(_STACK, np.int64), np.empty(_LEAF, np.int64)
    centre, limit = np.empty(len(axes)), np.empty(len(axes))
    for row in rows:
        for axis in range(len(axes)):
            centre[axis], limit[axis] = points[row, axes[axis]], limits[row, axes[axis]]
        stack[0], depth, count = 0, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            apart, within = False, True
            for axis in range(len(axes)):
                low, high = boxes[node, axis, 0] - centre[axis], boxes[node, axis, 1] - centre[axis]
                apart |= max(low, -high) >= limit[axis]
                within &= max(-low, high) < limit[axis]
            leaf = spans[node, 0]
            if apart:
                continue
            if within:
                count += min(spans[node, 1] * _LEAF, len(points)) - leaf * _LEAF
            elif spans[node, 1] - leaf > 1:
                stack[depth], stack[depth + 1], depth = 2 * node + 1, 2 * node + 2, depth + 2
            else:
                for i in range(_LEAF):
                    inside[i] = 1
                for axis in range(len(axes)):
                    coordinate, radius = centre[axis], limit[axis]
                    for i in range(_LEAF):
                        inside[i] &= abs(leaves[leaf, axis, i] - coordinate) < radius
                for i in range(_LEAF):
                    count += inside[i]
        for other in range(first[row], last[row]):
            within = True
            for axis in range(len(axes)):
                within &= abs(points[other, axes[axis]] - centre[axis]) < limit[axis]
            count -= within
        counts[row] = count
