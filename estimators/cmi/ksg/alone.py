"""One point's neighbour counts for a single surrogate, with the lanes running over all points."""

from typing import NamedTuple

from . import lanes as v
from .lanes import WIDTH, Lanes, Pointer, inner_kernel
from .space import NEVER, Space, window


class Around(NamedTuple):
    """A surrogate's var1, and one point's distances to all others in var2 and the condition."""

    x: Pointer
    to_y: Pointer
    to_z: Pointer


@inner_kernel
def _joint(around: Around, own: Lanes, place: int) -> Lanes:
    fixed = v.larger(v.load(around.to_y, place), v.load(around.to_z, place))
    return v.larger(v.gaps(v.load(around.x, place), own), fixed)


@inner_kernel
def _kth_distance(around: Around, own: Lanes, k: int, among: tuple[int, int]) -> int:
    """Without a branch on the data, for k up to `IN_REGISTERS`."""
    first = second = third = fourth = v.splat(NEVER)
    for j in range(among[0], among[1], WIDTH):
        distance = _joint(around, own, j)
        fourth = v.smaller(fourth, v.larger(third, distance))
        third = v.smaller(third, v.larger(second, distance))
        second = v.smaller(second, v.larger(first, distance))
        first = v.smaller(first, distance)
    while True:
        nearest = v.least(first)
        beyond = v.splat(nearest + 1)
        k -= v.count_below(first, beyond)
        if k <= 0:
            return nearest
        taken = v.below(first, beyond)
        first, second = v.where(taken, second, first), v.where(taken, third, second)
        third = v.where(taken, fourth, third)


@inner_kernel
def _limits(
    around: Around,
    own: int,
    k: int,
    algorithm: int,
    bound: int,
    among: tuple[int, int],
    best: Pointer,
) -> tuple[int, int, int]:
    """The distances in var1, var2 and the condition inside which points count."""
    (x, to_y, to_z), which = around, v.at(best, k + 1)
    for rank in range(k):
        best[rank] = bound
    for j in range(among[0], among[1], WIDTH):
        bits = v.bits_below(_joint(around, v.splat(own), j), v.splat(best[k - 1]))
        while bits:
            other, bits = j + v.first_bit(bits), bits & (bits - 1)
            distance, rank = max(v.gap(x[other], own), to_y[other], to_z[other]), k
            while rank and distance < best[rank - 1]:
                best[rank], which[rank] = best[rank - 1], which[rank - 1]
                rank -= 1
            best[rank], which[rank] = distance, other
    in_x = in_y = in_z = best[k - 1] if algorithm == 1 else 0
    for rank in range(k if algorithm == 2 else 0):
        other = which[rank]
        in_x = max(in_x, v.gap(x[other], own) + 1)
        in_y, in_z = max(in_y, to_y[other] + 1), max(in_z, to_z[other] + 1)
    return in_x, in_y, in_z


@inner_kernel
def count_alone(
    space: Space,
    point: int,
    around: Around,
    k: int,
    unusual: int | None,
    bound: int,
    scratch: Pointer,
) -> tuple[int, int, int]:
    """n_z, n_xz and n_yz of a surrogate whose k-th neighbour is no further than `bound`."""
    (x, to_y, to_z), own = around, v.splat(around.x[point])
    bound = min(bound + 1, NEVER)
    among = window(space, point, bound)
    if unusual is None:
        in_x = in_y = in_z = _kth_distance(around, own, k, among)
    else:
        in_x, in_y, in_z = _limits(around, x[point], k, unusual, bound, among, scratch)
    among = window(space, point, in_z if space.n_given else NEVER)
    n_z = n_xz = n_yz = v.splat(0)
    for j in range(among[0], among[1], WIDTH):
        near = v.below(v.load(to_z, j), v.splat(in_z))
        n_z = v.counted(n_z, near)
        n_xz = v.counted(n_xz, v.both(near, v.below(v.gaps(v.load(x, j), own), v.splat(in_x))))
        n_yz = v.counted(n_yz, v.both(near, v.below(v.load(to_y, j), v.splat(in_y))))
    return v.total(n_z) if space.n_given else 0, v.total(n_xz), v.total(n_yz)
