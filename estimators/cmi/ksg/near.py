"""For one point, the points near it in the space that all surrogates share, nearest first."""

from typing import NamedTuple

from idyn.plugin import Array, kernel

from . import lanes as v
from .lanes import WIDTH

#: Kernels that allocate nothing skip numba's reference counts, which threads would fight over.
lean_kernel = kernel(_nrt=False)
#: Those that only other kernels call need no wrapper for Python, and compile much faster without.
inner_kernel = kernel(_nrt=False, cache=False, no_cpython_wrapper=True, forceinline=True)

#: A distance beyond all others: infinity.
NEVER = 0x7F800000
#: Lists are walked, and padded, in steps of this many points.
STEP = 4

# Lists are sorted by the leading bits of the distance: eight buckets an octave, up to 2.0.
N_BUCKETS = 256
_SHIFT = 20
_FIRST_BUCKET = (0x40000000 >> _SHIFT) - (N_BUCKETS - 1)
_SAMPLES_A_LIST = 32


class Space(NamedTuple):
    """The condition and var2, with the points sorted by the first coordinate."""

    #: (coordinates, points padded to whole vectors), within [-1, 1]; the condition comes first.
    coordinates: Array
    n_points: int
    n_given: int
    #: Each point's row, and each row's point.
    rows: Array
    points: Array
    #: A row's Theiler window holds the rows from `first` to before `last`, itself included.
    first: Array
    last: Array


class Lists(NamedTuple):
    """The near points of a block of points, end to end."""

    neighbours: Array
    distances: Array
    #: For each point of the block: where its list starts and stops, and the distance up to which
    #: it is complete.
    starts: Array
    stops: Array
    radii: Array


@inner_kernel
def floor_of(distance: int) -> int:
    """No later entry of a list is nearer than this."""
    return distance >> _SHIFT << _SHIFT if distance >> _SHIFT > _FIRST_BUCKET else 0


@inner_kernel
def _bucket(distance: int) -> int:
    return max(0, (distance >> _SHIFT) - _FIRST_BUCKET)


@inner_kernel
def distance_between(coordinates: Array, first: int, last: int, a: int, b: int) -> int:
    """The maximum norm over the coordinates from `first` to before `last`."""
    distance, length = 0, coordinates.shape[1]
    for start in range(first * length, last * length, length):
        distance = max(
            distance, v.gap(v.entry(coordinates, start + a), v.entry(coordinates, start + b))
        )
    return distance


@inner_kernel
def window(space: Space, point: int, radius: int) -> tuple[int, int]:
    """Whole vectors that cover the points nearer than `radius` in the first coordinate."""
    line = space.coordinates
    low, high, step = point, point, 1
    while low > 0 and v.gap(v.entry(line, low), v.entry(line, point)) < radius:
        low, step = max(0, low - step), step + step // 4 + WIDTH
    step = 1
    while high < space.n_points and v.gap(v.entry(line, high), v.entry(line, point)) < radius:
        high, step = min(space.n_points, high + step), step + step // 4 + WIDTH
    return low // WIDTH * WIDTH, high


@inner_kernel
def distances_from(
    coordinates: Array, first: int, last: int, point: int, low: int, high: int, out: Array
) -> None:
    """`distance_between` for all points from `low` to before `high`."""
    length = coordinates.shape[1]
    for j in range(low, high, WIDTH):
        distance = v.splat(0)
        for start in range(first * length, last * length, length):
            own = v.splat(v.entry(coordinates, start + point))
            distance = v.larger(distance, v.gaps(v.load(coordinates, start + j), own))
        v.store(out, j, distance)


@inner_kernel
def hide_window(space: Space, point: int, distances: Array) -> None:
    """Put the point itself and its Theiler window out of reach."""
    row = space.rows[point]
    for other in range(space.first[row], space.last[row]):
        distances[space.points[other]] = NEVER


@inner_kernel
def _radius_for(space: Space, n_used: int, point: int, wanted: int, tally: Array) -> int:
    """About the distance within which `wanted` points lie, judged from a sample."""
    if wanted < space.n_points:
        stride = max(1, wanted // _SAMPLES_A_LIST)
        for bucket in range(N_BUCKETS):
            tally[bucket] = 0
        for other in range(point % stride, space.n_points, stride):
            tally[_bucket(distance_between(space.coordinates, 0, n_used, point, other))] += stride
        for bucket in range(N_BUCKETS):
            wanted -= tally[bucket]
            if wanted < 0:
                return (bucket + 1 + _FIRST_BUCKET) << _SHIFT
    return NEVER


@inner_kernel
def list_near(
    space: Space, n_used: int, point: int, wanted: int, lists: Lists, slot: int, scratch: Array
) -> None:
    """Append about `wanted` points, nearest in the first `n_used` coordinates, as list `slot`."""
    distances, found, tally = scratch[0], scratch[1], scratch[2]
    radius = _radius_for(space, n_used, point, wanted, tally)
    low, high = window(space, point, radius)
    distances_from(space.coordinates, 0, n_used, point, low, high, distances)
    hide_window(space, point, distances)
    for bucket in range(N_BUCKETS):
        tally[bucket] = 0
    count = 0
    for j in range(low, high, WIDTH):
        bits = v.bits_below(v.load(distances, j), v.splat(radius))
        while bits:
            found[count] = j + v.first_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    for place in range(count):
        tally[_bucket(v.entry(distances, v.entry(found, place)))] += 1

    start = stop = lists.stops[slot - 1] + 2 * STEP if slot else 0
    end_of_room = start + len(lists.distances) // len(lists.starts) - 2 * STEP
    for bucket in range(N_BUCKETS):
        if stop + tally[bucket] > end_of_room:
            radius = floor_of((bucket + _FIRST_BUCKET) << _SHIFT)
            break
        tally[bucket], stop = stop, stop + tally[bucket]
    for place in range(count):
        other = v.entry(found, place)
        distance = v.entry(distances, other)
        if distance < radius:
            bucket = _bucket(distance)
            target = (
                v.entry(tally, bucket) & 0x7FFFFFFF
            )  # tells the compiler that it is not negative
            tally[bucket] = target + 1
            lists.neighbours[target], lists.distances[target] = other, distance
    for place in range(stop, stop + 2 * STEP):
        lists.neighbours[place], lists.distances[place] = point, NEVER
    lists.starts[slot], lists.stops[slot], lists.radii[slot] = start, stop, radius
