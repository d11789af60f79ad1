"""One point's neighbour counts for a single surrogate, with the lanes running over all points.

`scratch` starts with the point's distances in var2 and in the condition.
"""

from idyn.plugin import Array

from . import lanes as v
from .lanes import WIDTH, Lanes
from .near import NEVER, Space, inner_kernel, window
from .walk import IN_REGISTERS


@inner_kernel
def _joint(x: Array, own: Lanes, scratch: Array, place: int) -> Lanes:
    fixed = v.larger(v.load(scratch, place), v.load(scratch, scratch.shape[1] + place))
    return v.larger(v.gaps(v.load(x, place), own), fixed)


@inner_kernel
def _kth_distance(x: Array, own: Lanes, k: int, low: int, high: int, scratch: Array) -> int:
    """Without a branch on the data, for k up to `IN_REGISTERS`."""
    first = second = third = fourth = v.splat(NEVER)
    for j in range(low, high, WIDTH):
        distance = _joint(x, own, scratch, j)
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
    x: Array, point: int, k: int, algorithm: int, bound: int, low: int, high: int, scratch: Array
) -> tuple[int, int, int]:
    """The distances in var1, var2 and the condition inside which points count."""
    to_y, to_z, best, which = scratch[0], scratch[1], scratch[2], scratch[3]
    own = v.entry(x, point)
    for rank in range(k):
        v.put(best, rank, bound)
    for j in range(low, high, WIDTH):
        bits = v.bits_below(_joint(x, v.splat(own), scratch, j), v.splat(v.entry(best, k - 1)))
        while bits:
            other, bits = j + v.first_bit(bits), bits & (bits - 1)
            distance = max(v.gap(v.entry(x, other), own), v.entry(to_y, other))
            distance, rank = max(distance, v.entry(to_z, other)), k
            while rank and distance < v.entry(best, rank - 1):
                v.put(best, rank, v.entry(best, rank - 1))
                v.put(which, rank, v.entry(which, rank - 1))
                rank -= 1
            v.put(best, rank, distance)
            v.put(which, rank, other)
    in_x = in_y = in_z = v.entry(best, k - 1) if algorithm == 1 else 0
    for rank in range(k if algorithm == 2 else 0):
        other = v.entry(which, rank)
        in_x = max(in_x, v.gap(v.entry(x, other), own) + 1)
        in_y, in_z = max(in_y, v.entry(to_y, other) + 1), max(in_z, v.entry(to_z, other) + 1)
    return in_x, in_y, in_z


@inner_kernel
def count_alone(
    space: Space, point: int, x: Array, k: int, algorithm: int, bound: int, scratch: Array
) -> tuple[int, int, int]:
    """n_z, n_xz and n_yz of a surrogate whose k-th neighbour is no further than `bound`."""
    to_y, to_z, own = scratch[0], scratch[1], v.splat(v.entry(x, point))
    bound = min(bound + 1, NEVER)
    low, high = window(space, point, bound)
    if algorithm == 1 and k <= IN_REGISTERS:
        in_x = in_y = in_z = _kth_distance(x, own, k, low, high, scratch)
    else:
        in_x, in_y, in_z = _limits(x, point, k, algorithm, bound, low, high, scratch)
    low, high = window(space, point, in_z if space.n_given else NEVER)
    n_z = n_xz = n_yz = v.splat(0)
    for j in range(low, high, WIDTH):
        near = v.below(v.load(to_z, j), v.splat(in_z))
        n_z = v.counted(n_z, near)
        n_xz = v.counted(n_xz, v.both(near, v.below(v.gaps(v.load(x, j), own), v.splat(in_x))))
        n_yz = v.counted(n_yz, v.both(near, v.below(v.load(to_y, j), v.splat(in_y))))
    return v.total(n_z) if space.n_given else 0, v.total(n_xz), v.total(n_yz)
