"""One point's neighbour counts for sixteen surrogates at once.

`x` holds a group's values as (points, lanes), and `centre` those of the point itself. A count
takes the points that lie strictly inside its limits.
"""

from . import vectors as v
from .neighbour_lists import RUN, NeighbourLists, bucket_floor
from .space import INFINITY, Space, distance_between
from .vectors import WIDTH, Pointer, Vector, inner_kernel

#: This many nearest distances are kept in registers, which covers the default k.
IN_REGISTERS = 4
#: The points between two checks whether a loop may end, in a list and along one sorted axis.
#: Longer steps save checks, and waste more work past the end.
_STEP, _RUN = 8, 16
_ALL_LANES = (1 << WIDTH) - 1

FourVectors = tuple[Vector, Vector, Vector, Vector]


@inner_kernel
def insert_sorted(nearest: FourVectors, distance: Vector) -> FourVectors:
    """Keep the four smallest distances of each lane, in rising order, without a branch."""
    first, second, third, fourth = nearest
    return (
        v.minimum(first, distance),
        v.minimum(second, v.maximum(first, distance)),
        v.minimum(third, v.maximum(second, distance)),
        v.minimum(fourth, v.maximum(third, distance)),
    )


@inner_kernel
def _ordered(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return v.minimum(a, b), v.maximum(a, b)


@inner_kernel
def _insert_four(nearest: FourVectors, a: Vector, b: Vector, c: Vector, d: Vector) -> FourVectors:
    """`insert_sorted` for four distances, in 22 instructions instead of 28 (Batcher 1968)."""
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    first, third = _ordered(v.minimum(nearest[0], d), v.minimum(nearest[2], b))
    second, fourth = _ordered(v.minimum(nearest[1], c), v.minimum(nearest[3], a))
    return _ordered(first, second) + _ordered(third, fourth)


@inner_kernel
def _x_distances(x: Pointer, centre: Vector, other: int) -> Vector:
    return v.distances(v.load(x, other * WIDTH), centre)


@inner_kernel
def _joint_distances(x: Pointer, centre: Vector, lists: NeighbourLists, i: int) -> Vector:
    return v.maximum(_x_distances(x, centre, lists.neighbours[i]), v.splat(lists.distances[i]))


@inner_kernel
def _rest_is_beyond(radius: Vector, distances: Pointer, i: int) -> bool:
    """Whether all points from `i` on lie beyond `radius` in every lane."""
    return v.less_bits(radius, v.splat(bucket_floor(distances[i]))) == _ALL_LANES


@inner_kernel
def kth_distance(
    x: Pointer, centre: Vector, k: int, lists: NeighbourLists, slot: int
) -> tuple[Vector, int]:
    """The distance to the k-th joint neighbour in a list, and the index at which the search ended."""
    i, stop, nearest = lists.starts[slot], lists.stops[slot], _none_yet(k)
    while i < stop and not _rest_is_beyond(nearest[3], lists.distances, i):
        for offset in range(0, _STEP, 4):
            j = i + offset
            a, b = _joint_distances(x, centre, lists, j), _joint_distances(x, centre, lists, j + 1)
            c = _joint_distances(x, centre, lists, j + 2)
            nearest = _insert_four(nearest, a, b, c, _joint_distances(x, centre, lists, j + 3))
        i += _STEP
    return nearest[3], min(i, stop)


@inner_kernel
def kth_distance_on_line(
    x: Pointer, centre: Vector, k: int, runs: NeighbourLists, slot: int, to_y: Pointer
) -> Vector:
    """The distance to the k-th joint neighbour among the runs that `append_runs` has listed."""
    i, stop, nearest = runs.starts[slot], runs.stops[slot], _none_yet(k)
    while i < stop and v.less_bits(v.splat(runs.distances[i]), nearest[3]):
        for offset in range(0, RUN, 4):
            j = runs.neighbours[i] + offset
            a = v.maximum(_x_distances(x, centre, j), v.splat(to_y[j]))
            b = v.maximum(_x_distances(x, centre, j + 1), v.splat(to_y[j + 1]))
            c = v.maximum(_x_distances(x, centre, j + 2), v.splat(to_y[j + 2]))
            d = v.maximum(_x_distances(x, centre, j + 3), v.splat(to_y[j + 3]))
            nearest = _insert_four(nearest, a, b, c, d)
        i += 1
    return nearest[3]


@inner_kernel
def _none_yet(k: int) -> FourVectors:
    """A register that k does not need holds -1, which nothing displaces."""
    return (
        v.splat(INFINITY if k > 3 else -1),
        v.splat(INFINITY if k > 2 else -1),
        v.splat(INFINITY if k > 1 else -1),
        v.splat(INFINITY),
    )


@inner_kernel
def large_kth_distance(
    x: Pointer, centre: Vector, k: int, lists: NeighbourLists, slot: int, best: Pointer
) -> tuple[Vector, int]:
    """`kth_distance` for k beyond `IN_REGISTERS`."""
    i, stop, last = lists.starts[slot], lists.stops[slot], v.splat(INFINITY)
    for rank in range(k):
        v.store(best, rank * WIDTH, last)
    while i < stop and not _rest_is_beyond(last, lists.distances, i):
        distance = _joint_distances(x, centre, lists, i)
        if v.less_bits(distance, last):
            for rank in range(k):
                kept = v.load(best, rank * WIDTH)
                last, distance = v.minimum(kept, distance), v.maximum(kept, distance)
                v.store(best, rank * WIDTH, last)
        i += 1
    return last, i


@inner_kernel
def second_algorithm_limits(
    space: Space,
    point: int,
    x: Pointer,
    radius: Vector,
    lists: NeighbourLists,
    start: int,
    stop: int,
) -> tuple[Vector, Vector, Vector]:
    """The limits in x and z that just hold the k neighbours, and n_yz."""
    centre, ones = v.load(x, point * WIDTH), v.splat(1)
    x_limit = y_limit = z_limit = n_yz = v.splat(0)
    for counting in range(2):
        for i in range(start, stop):
            other = lists.neighbours[i]
            y = v.splat(distance_between(space, space.n_z_axes, space.n_axes, point, other))
            z = v.splat(distance_between(space, 0, space.n_z_axes, point, other))
            if counting:
                n_yz = v.increment(n_yz, v.both(v.less(y, y_limit), v.less(z, z_limit)))
            else:
                is_neighbour = v.less(_joint_distances(x, centre, lists, i), v.add(radius, ones))
                x_limit = v.maximum(x_limit, v.both(is_neighbour, _x_distances(x, centre, other)))
                y_limit = v.maximum(y_limit, v.both(is_neighbour, y))
                z_limit = v.maximum(z_limit, v.both(is_neighbour, z))
        if not counting:  # the next float up, so that the neighbours lie strictly inside
            y_limit, z_limit = v.add(y_limit, ones), v.add(z_limit, ones)
    return v.add(x_limit, ones), z_limit, n_yz


@inner_kernel
def count_in_list(
    x: Pointer, centre: Vector, x_limit: Vector, z_limit: Vector, lists: NeighbourLists, slot: int
) -> tuple[Vector, Vector]:
    """n_z and n_xz from the list of the points that are near in z."""
    n_z = n_xz = v.splat(0)
    i, stop = lists.starts[slot], lists.stops[slot]
    while i < stop and not _rest_is_beyond(z_limit, lists.distances, i):
        for offset in range(_STEP):
            near = v.less(v.splat(lists.distances[i + offset]), z_limit)
            inside = v.less(_x_distances(x, centre, lists.neighbours[i + offset]), x_limit)
            n_z = v.increment(n_z, near)
            n_xz = v.increment(n_xz, v.both(near, inside))
        i += _STEP
    return n_z, n_xz


@inner_kernel
def count_along_axis(
    x: Pointer,
    centre: Vector,
    x_limit: Vector,
    z_limit: Vector,
    z_distances: Pointer,
    i: int,
    stop: int,
    step: int,
) -> tuple[Vector, Vector]:
    """n_z and n_xz on one side of a point, if z has one column. The points are sorted by it."""
    n_z = n_xz = alternate = v.splat(0)  # two counts take turns, so that neither waits
    # While a whole run is near in all lanes, only x needs comparing.
    while (stop - i) * step > _RUN:
        if v.less_bits(v.splat(z_distances[i + _RUN * step]), z_limit) != _ALL_LANES:
            break
        for offset in range(_RUN):
            inside = v.less(_x_distances(x, centre, i + offset * step), x_limit)
            n_xz, alternate = alternate, v.increment(n_xz, inside)
        n_z, i = v.add(n_z, v.splat(_RUN)), i + _RUN * step
    while i != stop and v.less_bits(v.splat(z_distances[i]), z_limit):
        length = min(_RUN, (stop - i) * step)
        for offset in range(length):
            near = v.less(v.splat(z_distances[i + offset * step]), z_limit)
            inside = v.less(_x_distances(x, centre, i + offset * step), x_limit)
            n_z, n_xz = v.increment(n_z, near), v.increment(n_xz, v.both(near, inside))
        i += length * step
    return n_z, v.add(n_xz, alternate)


@inner_kernel
def count_in_theiler_window(
    space: Space, point: int, x: Pointer, x_limit: Vector, z_limit: Vector
) -> tuple[Vector, Vector]:
    """What the point itself and its Theiler window add to the counts in the first axis, and in x.

    With a condition, the latter is n_xz. Only lists omit these points.
    """
    n_first = n_x = v.splat(0)
    centre, row = v.load(x, point * WIDTH), space.rows[point]
    for other_row in range(space.first[row], space.last[row]):
        other = space.points[other_row]
        near = v.less(v.splat(distance_between(space, 0, 1, point, other)), z_limit)
        inside = v.less(_x_distances(x, centre, other), x_limit)
        n_first = v.increment(n_first, near)
        n_x = v.increment(n_x, v.both(near, inside) if space.n_z_axes else inside)
    return n_first, n_x
