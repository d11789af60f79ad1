"""For one point, the points near it in the space that all surrogates share, nearest first."""

from typing import NamedTuple

from . import lanes as v
from .lanes import WIDTH, Lanes, Pointer, inner_kernel
from .space import NEVER, Space, distances_to, hide_window, window

#: The points whose lists stay in the cache while all groups of surrogates walk them.
BLOCK = 32
_PADDING = 2 * WIDTH

# Lists are sorted by the leading bits of the distance: sixteen buckets per octave, up to 2.0.
_N_BUCKETS, _SHIFT = 512, 19
_FIRST_BUCKET = (0x40000000 >> _SHIFT) - (_N_BUCKETS - 1)
_BEYOND = (_N_BUCKETS + _FIRST_BUCKET) << _SHIFT
_BUCKETS_ROOM = _N_BUCKETS + WIDTH
_SAMPLES_PER_LIST = 32

#: What `lists_in` takes besides twice the lists' room.
LISTS_OVERHEAD = BLOCK * (2 * _PADDING + _BUCKETS_ROOM + 3)


class Lists(NamedTuple):
    """The near points of a block of points, end to end."""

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
def lists_in(memory: Pointer, longest: int) -> Lists:
    """Laid out in 2 * BLOCK * longest + LISTS_OVERHEAD entries."""
    size = BLOCK * (longest + _PADDING)
    buckets = v.at(memory, 2 * size)
    starts = v.at(buckets, BLOCK * _BUCKETS_ROOM)
    stops, radii = v.at(starts, BLOCK), v.at(starts, 2 * BLOCK)
    return Lists(memory, v.at(memory, size), buckets, starts, stops, radii, longest)


@inner_kernel
def floor_of(distance: int) -> int:
    """No later entry of a list is nearer than this."""
    return distance >> _SHIFT << _SHIFT if distance >> _SHIFT > _FIRST_BUCKET else 0


@inner_kernel
def _buckets(distances: Lanes) -> Lanes:
    leading = v.shifted_down(distances, v.splat(_SHIFT))
    return v.larger(v.minus(leading, v.splat(_FIRST_BUCKET)), v.splat(0))


@inner_kernel
def _radius_for(space: Space, n_used: int, point: int, wanted: int, distances: Pointer) -> int:
    """About the distance within which `wanted` points lie, judged from a sample."""
    if wanted >= space.n_points:
        return NEVER
    size = min(space.n_points, _SAMPLES_PER_LIST * space.n_points // wanted + WIDTH) & -WIDTH
    distances_to(space.shuffled, space, (0, n_used), point, (0, size), distances)
    bucket, step = 0, _N_BUCKETS >> 1
    while step:
        limit, count = v.splat((bucket + step + _FIRST_BUCKET) << _SHIFT), 0
        for j in range(0, size, WIDTH):
            count += v.count_below(v.load(distances, j), limit)
        bucket += step * (count * space.n_points <= wanted * size)
        step >>= 1
    return (bucket + 1 + _FIRST_BUCKET) << _SHIFT


@inner_kernel
def list_near(
    space: Space, n_used: int, point: int, wanted: int, lists: Lists, slot: int, scratch: Pointer
) -> None:
    """Append about `wanted` points, nearest in the first `n_used` coordinates, as list `slot`.

    `scratch` holds four times the space's length and a vector.
    """
    distances, found = scratch, v.at(scratch, space.length + WIDTH)
    buckets = v.at(found, space.length + WIDTH)
    ranks, starts = v.at(buckets, space.length + WIDTH), v.at(lists.buckets, slot * _BUCKETS_ROOM)
    radius = _radius_for(space, n_used, point, wanted, distances)
    among = window(space, point, radius)
    distances_to(space.coordinates, space, (0, n_used), point, among, distances)
    hide_window(space, point, distances)
    count = _keep_near(distances, among, radius, found)
    _rank_in_buckets(distances, count, buckets, ranks, starts)

    start = lists.stops[slot - 1] + _PADDING if slot else 0
    beyond = min(_N_BUCKETS, (radius >> _SHIFT) - _FIRST_BUCKET)
    n_whole = _sizes_to_starts(starts, beyond, start, start + lists.longest)
    if n_whole < beyond:
        radius = floor_of((n_whole + _FIRST_BUCKET) << _SHIFT)
    stop = starts[n_whole]
    for place in range(count):
        ranks[place] = starts[buckets[place]] + ranks[place] if buckets[place] < n_whole else stop
    v.store(ranks, count, v.splat(stop))
    for place in range(0, count, 4):
        targets, others, gaps = _four(ranks, place), _four(found, place), _four(distances, place)
        for offset in range(4):
            lists.neighbours[targets[offset]] = others[offset]
            lists.distances[targets[offset]] = gaps[offset]
    for place in range(stop, stop + _PADDING, WIDTH):
        v.store(lists.neighbours, place, v.splat(point))
        v.store(lists.distances, place, v.splat(NEVER))
    lists.starts[slot], lists.stops[slot], lists.radii[slot] = start, stop, radius


@inner_kernel
def _keep_near(distances: Pointer, among: tuple[int, int], radius: int, found: Pointer) -> int:
    """Move the distances below the radius to the front, and count them."""
    count = 0
    for j in range(among[0], among[1], WIDTH):
        bits = v.bits_below(v.load(distances, j), v.splat(radius))
        while bits:
            other = j + v.first_bit(bits)
            found[count], distances[count] = other, distances[other]
            count, bits = count + 1, bits & (bits - 1)
    return count


@inner_kernel
def _rank_in_buckets(
    distances: Pointer, count: int, buckets: Pointer, ranks: Pointer, sizes: Pointer
) -> None:
    v.store(distances, count, v.splat(_BEYOND))
    for place in range(0, count, WIDTH):
        v.store(buckets, place, _buckets(v.load(distances, place)))
    for bucket in range(0, _BUCKETS_ROOM, WIDTH):
        v.store(sizes, bucket, v.splat(0))
    for place in range(0, count, 4):
        own = _four(buckets, place)
        for offset in range(4):
            rank = sizes[own[offset]]
            ranks[place + offset], sizes[own[offset]] = rank, rank + 1


@inner_kernel
def _sizes_to_starts(buckets: Pointer, beyond: int, start: int, end_of_room: int) -> int:
    """For the buckets before `beyond` that fit, and one more. Gives how many fit."""
    bucket = 0
    while bucket < _N_BUCKETS and not v.bits_below(v.splat(0), v.load(buckets, bucket)):
        v.store(buckets, bucket, v.splat(start))
        bucket += WIDTH
    while bucket < beyond and start + buckets[bucket] <= end_of_room:
        buckets[bucket], start = start, start + buckets[bucket]
        bucket += 1
    buckets[bucket] = start
    return bucket


@inner_kernel
def _four(values: Pointer, at: int) -> tuple[int, int, int, int]:
    """Loaded ahead of the stores that they steer, which many processors would wait for."""
    return values[at], values[at + 1], values[at + 2], values[at + 3]


@inner_kernel
def count_listed(lists: Lists, slot: int, limits: Lanes, scratch: Pointer) -> Lanes:
    """The points of a list that lie strictly inside the limits, which are below its radius."""
    starts, distances = v.at(lists.buckets, slot * _BUCKETS_ROOM), lists.distances
    v.store(scratch, 0, limits)
    v.store(scratch, WIDTH, _buckets(limits))
    for lane in range(WIDTH):
        limit, bucket = v.splat(scratch[lane]), scratch[WIDTH + lane]
        count = place = starts[bucket]
        while True:
            count += v.count_below(v.load(distances, place), limit)
            count += v.count_below(v.load(distances, place + WIDTH), limit)
            place += _PADDING
            if place >= starts[bucket + 1]:
                break
        scratch[lane] = count
    return v.minus(v.load(scratch, 0), v.splat(lists.starts[slot]))
