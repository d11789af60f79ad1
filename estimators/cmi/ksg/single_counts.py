"""One point's neighbour counts for a single surrogate, with the lanes running over all points."""

from typing import NamedTuple

from . import vectors as v
from .grouped_counts import insert_sorted
from .space import INFINITY, Space, index_range
from .vectors import WIDTH, Pointer, Vector, inner_kernel


class PointView(NamedTuple):
    """A surrogate's x, and one point's distances to all others in y and in z."""

    x: Pointer
    to_y: Pointer
    to_z: Pointer


@inner_kernel
def _joint_distances(view: PointView, centre: Vector, i: int) -> Vector:
    fixed = v.maximum(v.load(view.to_y, i), v.load(view.to_z, i))
    return v.maximum(v.distances(v.load(view.x, i), centre), fixed)


@inner_kernel
def _kth_distance(view: PointView, centre: Vector, k: int, span: tuple[int, int]) -> int:
    """The distance to the k-th joint neighbour, for k up to `IN_REGISTERS`."""
    far = v.splat(INFINITY)
    by_lane = far, far, far, far
    for j in range(span[0], span[1], WIDTH):
        by_lane = insert_sorted(by_lane, _joint_distances(view, centre, j))
    first, second, third, fourth = by_lane
    while True:  # take the smallest distance of all lanes, until k are taken
        nearest = v.smallest(first)
        beyond = v.splat(nearest + 1)
        k -= v.count_less(first, beyond)
        if k <= 0:
            return nearest
        taken = v.less(first, beyond)
        first, second = v.where(taken, second, first), v.where(taken, third, second)
        third = v.where(taken, fourth, third)


@inner_kernel
def _limits(
    view: PointView,
    centre: int,
    k: int,
    algorithm: int,
    bound: int,
    span: tuple[int, int],
    best: Pointer,
) -> tuple[int, int, int]:
    """The distances in x, y and z inside which points count, for any k and algorithm."""
    x, to_y, to_z = view
    neighbours = v.shift(best, k + 1)
    for rank in range(k):
        best[rank] = bound
    for j in range(span[0], span[1], WIDTH):
        bits = v.less_bits(_joint_distances(view, v.splat(centre), j), v.splat(best[k - 1]))
        while bits:
            other, bits = j + v.first_bit(bits), bits & (bits - 1)
            distance, rank = max(v.distance(x[other], centre), to_y[other], to_z[other]), k
            while rank and distance < best[rank - 1]:
                best[rank], neighbours[rank] = best[rank - 1], neighbours[rank - 1]
                rank -= 1
            best[rank], neighbours[rank] = distance, other
    x_limit = y_limit = z_limit = best[k - 1] if algorithm == 1 else 0
    for rank in range(k if algorithm == 2 else 0):
        other = neighbours[rank]
        x_limit = max(x_limit, v.distance(x[other], centre) + 1)
        y_limit, z_limit = max(y_limit, to_y[other] + 1), max(z_limit, to_z[other] + 1)
    return x_limit, y_limit, z_limit


@inner_kernel
def count_single(
    space: Space,
    point: int,
    view: PointView,
    k: int,
    variant: int | None,
    bound: int,
    scratch: Pointer,
) -> tuple[int, int, int]:
    """n_z, n_xz and n_yz of a surrogate whose k-th neighbour is no further than `bound`."""
    x, to_y, to_z = view
    centre = v.splat(x[point])
    bound = min(bound + 1, INFINITY)
    span = index_range(space, point, bound)
    if variant is None:
        x_limit = y_limit = z_limit = _kth_distance(view, centre, k, span)
    else:
        x_limit, y_limit, z_limit = _limits(view, x[point], k, variant, bound, span, scratch)
    span = index_range(space, point, z_limit if space.n_z_axes else INFINITY)
    n_z = n_xz = n_yz = v.splat(0)
    for j in range(span[0], span[1], WIDTH):
        near = v.less(v.load(to_z, j), v.splat(z_limit))
        n_z = v.increment(n_z, near)
        inside = v.less(v.distances(v.load(x, j), centre), v.splat(x_limit))
        n_xz = v.increment(n_xz, v.both(near, inside))
        n_yz = v.increment(n_yz, v.both(near, v.less(v.load(to_y, j), v.splat(y_limit))))
    return v.total(n_z) if space.n_z_axes else 0, v.total(n_xz), v.total(n_yz)
