"""Lists of the points near a point in the space that all surrogates share, nearest first."""

from typing import NamedTuple

from . import vectors as v
from .space import INFINITY, Space, distances_to, exclude_theiler_window, index_range
from .vectors import WIDTH, Pointer, Vector, inner_kernel

#: This many points' lists stay in the processor's cache while all groups of surrogates read them.
BLOCK = 32
#: On a line, neighbours are listed in runs of this many points.
RUN = 8
#: Infinite distances after each list, so that a loop may read two vectors past its end.
_PADDING = 2 * WIDTH
#: Lists are sorted only into buckets, by the leading bits of the distance. Dropping 19 of float32's
#: 23 fraction bits leaves sixteen buckets per octave. The last starts at 2.0, the largest distance.
_N_BUCKETS, _SHIFT = 512, 19
_FIRST_BUCKET = (0x40000000 >> _SHIFT) - (_N_BUCKETS - 1)
#: A distance beyond the last bucket, and the entries that one list's buckets take.
_BEYOND = (_N_BUCKETS + _FIRST_BUCKET) << _SHIFT
_BUCKETS_ROOM = _N_BUCKETS + WIDTH
#: A list's radius comes from a sample with about this many points inside it, which sets the list's
#: length to within a fifth.
_SAMPLES_PER_LIST = 32
#: The entries that `lists_in` needs besides the neighbours and their distances.
LISTS_OVERHEAD = BLOCK * (2 * _PADDING + _BUCKETS_ROOM + 3)


class NeighbourLists(NamedTuple):
    """The lists of a block of points, end to end. A point's `slot` is its index in the block."""

    neighbours: Pointer
    distances: Pointer
    #: For each point of the block: where each bucket of distances starts, below the radius.
    buckets: Pointer
    #: Where its list starts and stops, and the distance up to which it is complete.
    starts: Pointer
    stops: Pointer
    radii: Pointer
    longest: int


@inner_kernel
def lists_in(memory: Pointer, longest: int) -> NeighbourLists:
    """Lay the lists out in 2 * BLOCK * longest + LISTS_OVERHEAD entries."""
    size = BLOCK * (longest + _PADDING)
    buckets = v.shift(memory, 2 * size)
    starts = v.shift(buckets, BLOCK * _BUCKETS_ROOM)
    stops, radii = v.shift(starts, BLOCK), v.shift(starts, 2 * BLOCK)
    return NeighbourLists(memory, v.shift(memory, size), buckets, starts, stops, radii, longest)


@inner_kernel
def bucket_floor(distance: int) -> int:
    """No later entry of a list is nearer than this."""
    return distance >> _SHIFT << _SHIFT if distance >> _SHIFT > _FIRST_BUCKET else 0


@inner_kernel
def _buckets(distances: Vector) -> Vector:
    leading = v.shift_right(distances, v.splat(_SHIFT))
    return v.maximum(v.subtract(leading, v.splat(_FIRST_BUCKET)), v.splat(0))


@inner_kernel
def _radius_for(space: Space, n_used: int, point: int, wanted: int, distances: Pointer) -> int:
    """About the distance within which `wanted` points lie, judged from a sample."""
    if wanted >= space.n_points:
        return INFINITY
    size = min(space.n_points, _SAMPLES_PER_LIST * space.n_points // wanted + WIDTH) & -WIDTH
    distances_to(space.shuffled, space, (0, n_used), point, (0, size), distances)
    bucket, step = 0, _N_BUCKETS >> 1
    while step:
        limit, count = v.splat((bucket + step + _FIRST_BUCKET) << _SHIFT), 0
        for j in range(0, size, WIDTH):
            count += v.count_less(v.load(distances, j), limit)
        bucket += step * (count * space.n_points <= wanted * size)
        step >>= 1
    return (bucket + 1 + _FIRST_BUCKET) << _SHIFT


@inner_kernel
def append_list(
    space: Space,
    n_used: int,
    point: int,
    wanted: int,
    lists: NeighbourLists,
    slot: int,
    scratch: Pointer,
) -> None:
    """Append about `wanted` points, nearest in the first `n_used` coordinates, as list `slot`.

    This is a counting sort by bucket. `scratch` holds four times the space's length and a vector.
    """
    distances, others = scratch, v.shift(scratch, space.length + WIDTH)
    buckets = v.shift(others, space.length + WIDTH)
    ranks = v.shift(buckets, space.length + WIDTH)
    starts = v.shift(lists.buckets, slot * _BUCKETS_ROOM)
    radius = _radius_for(space, n_used, point, wanted, distances)
    span = index_range(space, point, radius)
    distances_to(space.coordinates, space, (0, n_used), point, span, distances)
    exclude_theiler_window(space, point, distances)
    count = _keep_near(distances, span, radius, others)
    _rank_in_buckets(distances, count, buckets, ranks, starts)

    start = lists.stops[slot - 1] + _PADDING if slot else 0
    beyond = min(_N_BUCKETS, (radius >> _SHIFT) - _FIRST_BUCKET)
    n_complete = _sizes_to_starts(starts, beyond, start, start + lists.longest)
    if n_complete < beyond:
        radius = bucket_floor((n_complete + _FIRST_BUCKET) << _SHIFT)
    stop = starts[n_complete]
    for i in range(count):
        ranks[i] = starts[buckets[i]] + ranks[i] if buckets[i] < n_complete else stop
    v.store(ranks, count, v.splat(stop))
    for i in range(0, count, 4):
        targets = _load_four(ranks, i)
        neighbours, values = _load_four(others, i), _load_four(distances, i)
        for offset in range(4):
            lists.neighbours[targets[offset]] = neighbours[offset]
            lists.distances[targets[offset]] = values[offset]
    for i in range(stop, stop + _PADDING, WIDTH):
        v.store(lists.neighbours, i, v.splat(point))
        v.store(lists.distances, i, v.splat(INFINITY))
    lists.starts[slot], lists.stops[slot], lists.radii[slot] = start, stop, radius


@inner_kernel
def append_runs(
    space: Space, point: int, wanted: int, runs: NeighbourLists, slot: int, distances: Pointer
) -> None:
    """`append_list` for a space of one axis, where the points are in order already.

    An entry is the first point of a run, with the distance to the nearest in it. `distances` gets
    those to all points of the runs.
    """
    values, start = space.coordinates, runs.stops[slot - 1] if slot else 0
    first = low = point & -RUN
    high, stop, radius = low + RUN, start, 0
    while True:
        runs.neighbours[stop], runs.distances[stop] = first, radius
        stop += 1
        below = v.distance(values[low - 1], values[point]) if low else INFINITY
        above = v.distance(values[high], values[point]) if high < space.n_points else INFINITY
        radius = min(below, above)
        if radius == INFINITY or high - low >= wanted:
            break
        first = low - RUN if below < above else high
        low, high = min(low, first), max(high, first + RUN)
    distances_to(values, space, (0, 1), point, (low & -WIDTH, high), distances)
    exclude_theiler_window(space, point, distances)
    runs.starts[slot], runs.stops[slot], runs.radii[slot] = start, stop, radius


@inner_kernel
def _keep_near(distances: Pointer, span: tuple[int, int], radius: int, others: Pointer) -> int:
    """Move the distances below the radius to the front, list their points, and count them."""
    count = 0
    for j in range(span[0], span[1], WIDTH):
        bits = v.less_bits(v.load(distances, j), v.splat(radius))
        while bits:
            other = j + v.first_bit(bits)
            others[count], distances[count] = other, distances[other]
            count, bits = count + 1, bits & (bits - 1)
    return count


@inner_kernel
def _rank_in_buckets(
    distances: Pointer, count: int, buckets: Pointer, ranks: Pointer, sizes: Pointer
) -> None:
    """Give each distance its bucket and its rank within it, and count the buckets' sizes."""
    v.store(distances, count, v.splat(_BEYOND))
    for i in range(0, count, WIDTH):
        v.store(buckets, i, _buckets(v.load(distances, i)))
    for bucket in range(0, _BUCKETS_ROOM, WIDTH):
        v.store(sizes, bucket, v.splat(0))
    for i in range(0, count, 4):
        four_buckets = _load_four(buckets, i)
        for offset in range(4):
            rank = sizes[four_buckets[offset]]
            ranks[i + offset], sizes[four_buckets[offset]] = rank, rank + 1


@inner_kernel
def _sizes_to_starts(buckets: Pointer, beyond: int, start: int, end_of_room: int) -> int:
    """Replace the sizes by starts, for the buckets before `beyond` that fit. Returns their number."""
    bucket = 0
    while bucket < _N_BUCKETS and not v.less_bits(v.splat(0), v.load(buckets, bucket)):
        v.store(buckets, bucket, v.splat(start))
        bucket += WIDTH
    while bucket < beyond and start + buckets[bucket] <= end_of_room:
        buckets[bucket], start = start, start + buckets[bucket]
        bucket += 1
    buckets[bucket] = start
    return bucket


@inner_kernel
def _load_four(values: Pointer, first: int) -> tuple[int, int, int, int]:
    """Load ahead of the stores that use these values, for which many processors would wait."""
    return values[first], values[first + 1], values[first + 2], values[first + 3]


@inner_kernel
def count_listed(lists: NeighbourLists, slot: int, limits: Vector, scratch: Pointer) -> Vector:
    """Count the points of a list that lie strictly inside the limits, which are below its radius."""
    starts, distances = v.shift(lists.buckets, slot * _BUCKETS_ROOM), lists.distances
    v.store(scratch, 0, limits)
    v.store(scratch, WIDTH, _buckets(limits))
    for lane in range(WIDTH):
        limit, bucket = v.splat(scratch[lane]), scratch[WIDTH + lane]
        i = starts[bucket]
        count = i + v.count_less(v.load(distances, i), limit)
        while i + WIDTH < starts[bucket + 1]:
            i += WIDTH
            count += v.count_less(v.load(distances, i), limit)
        scratch[lane] = count
    return v.subtract(v.load(scratch, 0), v.splat(lists.starts[slot]))
