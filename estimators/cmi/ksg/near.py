"""For one point, the points near it in the space that all surrogates share, nearest first."""

from typing import NamedTuple

import numpy as np

from idyn.plugin import Array, kernel

from . import lanes as v
from .lanes import WIDTH, Lanes

#: Kernels that allocate nothing skip numba's reference counts, which threads would fight over.
lean_kernel = kernel(_nrt=False)
#: Those that only other kernels call need no wrapper for Python, and compile much faster without.
inner_kernel = kernel(_nrt=False, cache=False, no_cpython_wrapper=True, forceinline=True)

#: A distance beyond all others: infinity.
NEVER = 0x7F800000
#: Lists are walked in steps of this many points.
STEP = 4
_PADDING = 2 * WIDTH

# Lists are sorted by the leading bits of the distance: sixteen buckets per octave, up to 2.0.
N_BUCKETS = 512
_SHIFT = 19
_FIRST_BUCKET = (0x40000000 >> _SHIFT) - (N_BUCKETS - 1)
_BEYOND = (N_BUCKETS + _FIRST_BUCKET) << _SHIFT
_SAMPLES_A_LIST = 32


class Space(NamedTuple):
    """The condition and var2, with the points sorted by the first coordinate."""

    #: (coordinates, points padded to whole vectors), within [-1, 1]; the condition comes first.
    coordinates: Array
    #: The same in an order whose every beginning is an even sample.
    shuffled: Array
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
    #: (points of the block, buckets): where each bucket of distances starts, below the radius.
    buckets: Array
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
def _buckets(distances: Lanes) -> Lanes:
    leading = v.shifted_down(distances, v.splat(_SHIFT))
    return v.larger(v.minus(leading, v.splat(_FIRST_BUCKET)), v.splat(0))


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
    if radius == NEVER:
        return 0, space.n_points
    while low > 0 and v.gap(v.entry(line, low), v.entry(line, point)) < radius:
        low, step = max(0, low - step), step + step // 4 + WIDTH
    step = 1
    while high < space.n_points and v.gap(v.entry(line, high), v.entry(line, point)) < radius:
        high, step = min(space.n_points, high + step), step + step // 4 + WIDTH
    return low // WIDTH * WIDTH, high


@inner_kernel
def distances_to(
    others: Array,
    coordinates: Array,
    first: int,
    last: int,
    point: int,
    low: int,
    high: int,
    out: Array,
) -> None:
    """`distance_between` a point and the `others` from `low` to before `high`."""
    length = coordinates.shape[1]
    for j in range(low, high, WIDTH):
        distance = v.splat(0)
        for start in range(first * length, last * length, length):
            own = v.splat(v.entry(coordinates, start + point))
            distance = v.larger(distance, v.gaps(v.load(others, start + j), own))
        v.store(out, j, distance)


@inner_kernel
def distances_from(
    coordinates: Array, first: int, last: int, point: int, low: int, high: int, out: Array
) -> None:
    """The same among the points themselves."""
    distances_to(coordinates, coordinates, first, last, point, low, high, out)


@inner_kernel
def hide_window(space: Space, point: int, distances: Array) -> None:
    """Put the point itself and its Theiler window out of reach."""
    row = space.rows[point]
    for other in range(space.first[row], space.last[row]):
        distances[space.points[other]] = NEVER


@inner_kernel
def _radius_for(space: Space, n_used: int, point: int, wanted: int, distances: Array) -> int:
    """About the distance within which `wanted` points lie, judged from a sample."""
    if wanted >= space.n_points:
        return NEVER
    size = min(space.n_points, _SAMPLES_A_LIST * space.n_points // wanted + WIDTH) & -WIDTH
    distances_to(space.shuffled, space.coordinates, 0, n_used, point, 0, size, distances)
    bucket, step = 0, N_BUCKETS // 2
    while step:
        limit, count = v.splat((bucket + step + _FIRST_BUCKET) << _SHIFT), 0
        for j in range(0, size, WIDTH):
            count += v.count_below(v.load(distances, j), limit)
        bucket += step * (count * space.n_points <= wanted * size)
        step //= 2
    return (bucket + 1 + _FIRST_BUCKET) << _SHIFT


@inner_kernel
def list_near(
    space: Space, n_used: int, point: int, wanted: int, lists: Lists, slot: int, scratch: Array
) -> None:
    """Append about `wanted` points, nearest in the first `n_used` coordinates, as list `slot`."""
    distances, found, buckets, ranks = scratch[0], scratch[1], scratch[2], scratch[3]
    radius = _radius_for(space, n_used, point, wanted, distances)
    low, high = window(space, point, radius)
    distances_from(space.coordinates, 0, n_used, point, low, high, distances)
    hide_window(space, point, distances)
    count = 0
    for j in range(low, high, WIDTH):
        bits = v.bits_below(v.load(distances, j), v.splat(radius))
        while bits:
            other = j + v.first_bit(bits)
            v.put(found, count, other)
            v.put(distances, count, v.entry(distances, other))
            count, bits = count + 1, bits & (bits - 1)
    starts = lists.buckets[slot]
    v.store(distances, count, v.splat(_BEYOND))
    for place in range(0, count, WIDTH):
        v.store(buckets, place, _buckets(v.load(distances, place)))
    for bucket in range(0, len(starts), WIDTH):
        v.store(starts, bucket, v.splat(0))
    # A counting sort. Four loads go ahead of their stores, which many processors would wait for.
    for place in range(0, count, 4):
        for offset, bucket in enumerate(_four(buckets, place)):
            rank = v.entry(starts, bucket)
            v.put(ranks, place + offset, rank)
            v.put(starts, bucket, rank + 1)

    start = stop = lists.stops[slot - 1] + _PADDING if slot else 0
    end_of_room = start + len(lists.distances) // len(lists.starts) - _PADDING
    bucket, beyond = 0, min(N_BUCKETS, (radius >> _SHIFT) - _FIRST_BUCKET)
    while bucket < N_BUCKETS and not v.bits_below(v.splat(0), v.load(starts, bucket)):
        v.store(starts, bucket, v.splat(start))
        bucket += WIDTH
    while bucket < beyond and stop + v.entry(starts, bucket) <= end_of_room:
        size = v.entry(starts, bucket)
        v.put(starts, bucket, stop)
        bucket, stop = bucket + 1, stop + size
    v.put(starts, bucket, stop)
    if bucket < beyond:
        radius = floor_of((bucket + _FIRST_BUCKET) << _SHIFT)
    for place in range(count):
        own = v.entry(buckets, place)
        target = v.entry(starts, own) + v.entry(ranks, place)
        v.put(ranks, place, target if own < bucket else stop)
    for place in range(count, count + 3):
        v.put(ranks, place, stop)
    for place in range(0, count, 4):
        targets, others, gaps = _four(ranks, place), _four(found, place), _four(distances, place)
        for offset in range(4):
            v.put(lists.neighbours, targets[offset], others[offset])
            v.put(lists.distances, targets[offset], gaps[offset])
    for place in range(stop, stop + _PADDING, WIDTH):
        v.store(lists.neighbours, place, v.splat(point))
        v.store(lists.distances, place, v.splat(NEVER))
    lists.starts[slot], lists.stops[slot], lists.radii[slot] = start, stop, radius


@inner_kernel
def _four(values: Array, at: int) -> tuple[int, int, int, int]:
    return (
        v.entry(values, at),
        v.entry(values, at + 1),
        v.entry(values, at + 2),
        v.entry(values, at + 3),
    )


@inner_kernel
def count_listed(lists: Lists, slot: int, limits: Lanes, scratch: Array) -> Lanes:
    """The points of a list that lie strictly inside the limits, which are below its radius."""
    starts, distances = lists.buckets[slot], lists.distances
    v.store(scratch, 0, limits)
    v.store(scratch, WIDTH, _buckets(limits))
    for lane in range(WIDTH):
        limit, bucket = v.splat(v.entry(scratch, lane)), v.entry(scratch, WIDTH + lane)
        count = place = v.entry(starts, bucket)
        while True:
            count += v.count_below(v.load(distances, place), limit)
            count += v.count_below(v.load(distances, place + WIDTH), limit)
            place += _PADDING
            if place >= v.entry(starts, bucket + 1):
                break
        v.put(scratch, lane, count)
    return v.minus(v.load(scratch, 0), v.splat(lists.starts[slot]))


def new_lists(n_lists: int, longest: int) -> Lists:
    """Room for so many."""
    entries = np.empty((2, n_lists * (longest + _PADDING)), np.int32)
    buckets = np.empty((n_lists, N_BUCKETS + WIDTH), np.int32)
    starts, stops, radii = np.empty((3, n_lists), np.int64)
    return Lists(entries[0], entries[1], buckets, starts, stops, radii)
