"""One point's neighbour counts for sixteen surrogates at once.

`x` holds a group's var1 as (points, lanes). A count takes the points strictly inside its limits.
"""

from . import lanes as v
from .lanes import WIDTH, Lanes, Pointer, inner_kernel
from .near import Lists, floor_of
from .space import NEVER, Space, distance_between

#: The nearest neighbours that are kept in registers.
IN_REGISTERS = 4
#: Lists are walked in steps of this many points, and a single condition in runs.
_STEP, _RUN = 8, 16
_ALL = (1 << WIDTH) - 1


@inner_kernel
def _joint(x: Pointer, own: Lanes, lists: Lists, place: int) -> Lanes:
    in_x = v.gaps(v.load(x, lists.neighbours[place] * WIDTH), own)
    return v.larger(in_x, v.splat(lists.distances[place]))


@inner_kernel
def _settled(reach: Lanes, distances: Pointer, place: int) -> bool:
    """Whether all points from `place` on lie beyond `reach` in every lane."""
    return v.bits_below(reach, v.splat(floor_of(distances[place]))) == _ALL


@inner_kernel
def kth_distance(x: Pointer, own: Lanes, k: int, lists: Lists, slot: int) -> tuple[Lanes, int]:
    """The distance to the k-th joint neighbour in a list, and the place where the walk ended."""
    place, stop = lists.starts[slot], lists.stops[slot]
    # A register that k does not need holds -1, which nothing displaces.
    first = v.splat(NEVER if k > 3 else -1)
    second = v.splat(NEVER if k > 2 else -1)
    third = v.splat(NEVER if k > 1 else -1)
    last = v.splat(NEVER)
    while place < stop and not _settled(last, lists.distances, place):
        for offset in range(_STEP):
            distance = _joint(x, own, lists, place + offset)
            last = v.smaller(last, v.larger(third, distance))
            third = v.smaller(third, v.larger(second, distance))
            second = v.smaller(second, v.larger(first, distance))
            first = v.smaller(first, distance)
        place += _STEP
    return last, min(place, stop)


@inner_kernel
def far_kth_distance(
    x: Pointer, own: Lanes, k: int, lists: Lists, slot: int, best: Pointer
) -> tuple[Lanes, int]:
    """`kth_distance` for k beyond `IN_REGISTERS`."""
    place, stop, last = lists.starts[slot], lists.stops[slot], v.splat(NEVER)
    for rank in range(k):
        v.store(best, rank * WIDTH, last)
    while place < stop and not _settled(last, lists.distances, place):
        distance = _joint(x, own, lists, place)
        if v.bits_below(distance, last):
            for rank in range(k):
                kept = v.load(best, rank * WIDTH)
                last, distance = v.smaller(kept, distance), v.larger(kept, distance)
                v.store(best, rank * WIDTH, last)
        place += 1
    return last, place


@inner_kernel
def own_extents(
    space: Space, point: int, x: Pointer, reach: Lanes, lists: Lists, start: int, stop: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Algorithm 2: limits that just hold the k neighbours in var1 and the condition; and n_yz."""
    own, one = v.load(x, point * WIDTH), v.splat(1)
    in_x = in_y = in_z = count = v.splat(0)
    for counting in range(2):
        for place in range(start, stop):
            other = lists.neighbours[place]
            y = v.splat(distance_between(space, space.n_given, space.n_all, point, other))
            z = v.splat(distance_between(space, 0, space.n_given, point, other))
            if counting:
                count = v.counted(count, v.both(v.below(y, in_y), v.below(z, in_z)))
            else:
                among = v.below(_joint(x, own, lists, place), v.plus(reach, one))
                in_x = v.larger(in_x, v.both(among, v.gaps(v.load(x, other * WIDTH), own)))
                in_y, in_z = v.larger(in_y, v.both(among, y)), v.larger(in_z, v.both(among, z))
        if not counting:
            in_x, in_y, in_z = v.plus(in_x, one), v.plus(in_y, one), v.plus(in_z, one)
    return in_x, in_z, count


@inner_kernel
def count_in_list(
    x: Pointer, own: Lanes, in_x: Lanes, in_z: Lanes, lists: Lists, slot: int
) -> tuple[Lanes, Lanes]:
    """n_z and n_xz from the list of points near in the condition."""
    n_z = n_xz = v.splat(0)
    place, stop = lists.starts[slot], lists.stops[slot]
    while place < stop and not _settled(in_z, lists.distances, place):
        for offset in range(_STEP):
            near = v.below(v.splat(lists.distances[place + offset]), in_z)
            other = v.load(x, lists.neighbours[place + offset] * WIDTH)
            n_z = v.counted(n_z, near)
            n_xz = v.counted(n_xz, v.both(near, v.below(v.gaps(other, own), in_x)))
        place += _STEP
    return n_z, n_xz


@inner_kernel
def count_along_line(
    x: Pointer,
    own: Lanes,
    in_x: Lanes,
    in_z: Lanes,
    line: Pointer,
    place: int,
    stop: int,
    step: int,
) -> tuple[Lanes, Lanes]:
    """n_z and n_xz on one side of a point, from `line`: the distances in a single condition."""
    n_z = n_xz = every_other = v.splat(0)  # two counts take turns, so that neither waits
    # While a whole run is near in all lanes, only var1 needs a look.
    while (stop - place) * step > _RUN:
        if v.bits_below(v.splat(line[place + _RUN * step]), in_z) != _ALL:
            break
        for offset in range(_RUN):
            inside = v.below(v.gaps(v.load(x, (place + offset * step) * WIDTH), own), in_x)
            n_xz, every_other = every_other, v.counted(n_xz, inside)
        n_z, place = v.plus(n_z, v.splat(_RUN)), place + _RUN * step
    while place != stop and v.bits_below(v.splat(line[place]), in_z):
        length = min(_RUN, (stop - place) * step)
        for offset in range(length):
            near = v.below(v.splat(line[place + offset * step]), in_z)
            inside = v.below(v.gaps(v.load(x, (place + offset * step) * WIDTH), own), in_x)
            n_z, n_xz = v.counted(n_z, near), v.counted(n_xz, v.both(near, inside))
        place += length * step
    return n_z, v.plus(n_xz, every_other)


@inner_kernel
def count_in_window(
    space: Space, point: int, x: Pointer, in_x: Lanes, in_z: Lanes
) -> tuple[Lanes, Lanes]:
    """What the point itself and its Theiler window add to n_z and n_xz where no list omits them."""
    n_z = n_xz = v.splat(0)
    own, row = v.load(x, point * WIDTH), space.rows[point]
    for other_row in range(space.first[row], space.last[row]):
        other = space.points[other_row]
        near = v.below(v.splat(distance_between(space, 0, space.n_given, point, other)), in_z)
        n_z = v.counted(n_z, near)
        n_xz = v.counted(n_xz, v.both(near, v.below(v.gaps(v.load(x, other * WIDTH), own), in_x)))
    return n_z, n_xz
