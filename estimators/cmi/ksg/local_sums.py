"""The kernel: all surrogates' local values, summed over some points.

`variant` is the algorithm's number, or None for algorithm 1 with k up to `IN_REGISTERS`. numba
leaves out the branches that None rules out, and so compiles the usual case sooner.
"""

from typing import NamedTuple

from idyn.plugin import Array

from . import grouped_counts as grouped
from . import vectors as v
from .formulas import BITS, ROOT_BITS
from .marginal_counts import count_marginal
from .neighbour_lists import (
    BLOCK,
    LISTS_OVERHEAD,
    NeighbourLists,
    append_list,
    append_runs,
    count_listed,
    lists_in,
)
from .single_counts import PointView, count_single
from .space import INFINITY, Space, distances_to, exclude_theiler_window, index_range
from .vectors import WIDTH, Pointer, Vector, inner_kernel, lean_kernel

#: Shorter lists would save little, since making a list has a fixed cost.
SHORTEST_LIST = 64
#: A rough model of costs in processor cycles, which steers the lists' length and never a result.
#: A surrogate that a list is too short for costs this much per point, and this much once.
_SINGLE_PER_POINT, _SINGLE_OVERHEAD = 0.4, 400
#: One more entry costs this much to list, and this much to read in (y, z) and in z.
_LISTING, _READING_YZ, _READING_Z = 8, 5.0, 3.0
#: Runs cost almost nothing to list, so they cover this many times the points of a list.
_LONGER_ON_LINE = 2


class Sizes(NamedTuple):
    """The dimensions of one batch."""

    k: int
    n_z_axes: int
    n_points: int
    #: The surrogates that are asked for. The last of them fills the other lanes.
    n_asked: int
    #: The lists' length to start with, and at most. With 0, all surrogates are counted singly.
    first_length: int
    longest: int


class _Surrogates(NamedTuple):
    """The surrogates of x, and their sums."""

    #: The values as (lanes, padded points) and as (groups, points, lanes).
    by_lane: Pointer
    by_group: Pointer
    #: With no condition: the `sorted_table`, and where each lane's section of it starts. Before
    #: the first lane's stands that of y, sixteen times.
    table: Pointer
    sections: Pointer
    #: The `integer_terms`, and each lane's sums of the local values and of their squares.
    of_z: Pointer
    of_pair: Pointer
    sums: Pointer
    squares: Pointer


class _Workspace(NamedTuple):
    """What a thread knows of each point in its current block."""

    #: Each lane's distance to the k-th neighbour, or an upper bound if a list was too short.
    kth_distances: Pointer
    #: The near points in (y, z), and those in z if that has several columns. On a line, their runs.
    yz_lists: NeighbourLists
    z_lists: NeighbourLists
    #: The distances to all points along the first axis, if z or (y, z) has no other.
    axis_distances: Pointer
    scratch: Pointer


def memory_needed(sizes: Sizes, length: int, n_lanes: int) -> int:
    """The entries of one thread's `_Workspace`."""
    lists = 4 * BLOCK * sizes.longest + 2 * LISTS_OVERHEAD
    axis_distances = BLOCK * length * (sizes.n_z_axes <= 1)
    return BLOCK * n_lanes + lists + axis_distances + 4 * length + (sizes.k + 8) * WIDTH


@lean_kernel
def sum_local_values(
    coordinates: Array,
    indices: Array,
    values: Array,
    table: Array,
    sections: Array,
    of_z: Array,
    of_pair: Array,
    sizes: Sizes,
    variant: int | None,
    queries: Array,
    progress: Array,
    memory: Array,
    sums: Array,
) -> None:
    """Add the local values of the points in `queries`, and their squares, to `sums` (2, lanes).

    The first arrays hold the fields of `Space` and `_Surrogates`, in their order. Threads take
    blocks of the sorted `queries` in turn. They share `progress`, which holds the number of points
    taken, the points per block, and the most blocks that one call takes.
    """
    k, n_z_axes, n_points, n_asked, first_length, longest = sizes
    _, n_axes, length = coordinates.shape
    n_lanes = sums.shape[1]
    shared, rows, by_lane = v.pointer_to(coordinates), v.pointer_to(indices), v.pointer_to(values)
    shuffled, points = v.shift(shared, n_axes * length), v.shift(rows, n_points)
    first, last = v.shift(rows, 2 * n_points), v.shift(rows, 3 * n_points)
    space = Space(shared, shuffled, n_axes, n_z_axes, n_points, length, rows, points, first, last)
    surrogates = _Surrogates(
        by_lane,
        v.shift(by_lane, n_lanes * length),
        v.pointer_to(table),
        v.shift(v.pointer_to(sections), WIDTH),
        v.pointer_to(of_z),
        v.pointer_to(of_pair),
        v.pointer_to(sums),
        v.shift(v.pointer_to(sums), n_lanes),
    )
    kth_distances, size = v.pointer_to(memory), 2 * BLOCK * longest + LISTS_OVERHEAD
    yz_lists = lists_in(v.shift(kth_distances, BLOCK * n_lanes), longest)
    z_lists = lists_in(v.shift(kth_distances, BLOCK * n_lanes + size), longest)
    axis_distances = v.shift(kth_distances, BLOCK * n_lanes + 2 * size)
    scratch = v.shift(axis_distances, BLOCK * length * (n_z_axes <= 1))
    work = _Workspace(kth_distances, yz_lists, z_lists, axis_distances, scratch)

    yz_length = z_length = first_length
    for _ in range(progress[2]):
        start = v.fetch_add(v.pointer_to(progress), progress[1])
        block, count = v.shift(v.pointer_to(queries), start), min(progress[1], len(queries) - start)
        if count <= 0:
            break
        for slot in range(count):
            if first_length and variant is None and n_axes == 1:
                to_y = v.shift(axis_distances, slot * length)
                append_runs(
                    space, block[slot], _LONGER_ON_LINE * first_length, yz_lists, slot, to_y
                )
                z_lists.radii[slot] = yz_lists.radii[slot]
            elif first_length:
                _make_lists(space, work, block[slot], slot, (yz_length, z_length))
            else:
                yz_lists.radii[slot] = z_lists.radii[slot] = 0
                v.store(kth_distances, slot * n_lanes, v.splat(INFINITY))
        for lane in range(0, n_lanes if first_length else 0, WIDTH):
            for slot in range(count):
                kth = _add_group(space, surrogates, work, k, variant, (block[slot], slot, lane))
                v.store(kth_distances, slot * n_lanes + lane, kth)
        yz_misses = z_misses = 0
        for slot in range(count):
            query = block[slot], slot, n_lanes
            missed = _add_misses(space, surrogates, work, k, variant, query, n_asked)
            yz_misses, z_misses = yz_misses + missed[0], z_misses + missed[1]
        yz_length = min(longest, _next_length(yz_length, yz_misses / count, n_points, _READING_YZ))
        z_length = min(longest, _next_length(z_length, z_misses / count, n_points, _READING_Z))


@inner_kernel
def _next_length(length: int, misses: float, n_points: int, reading: float) -> int:
    """A list's next length: longer if its `misses` per point cost more than the listing."""
    saved = misses * (_SINGLE_PER_POINT * n_points + _SINGLE_OVERHEAD - reading * length)
    return max(SHORTEST_LIST, length * (25 if saved > _LISTING * length else 17) // 20)


@inner_kernel
def _make_lists(
    space: Space, work: _Workspace, point: int, slot: int, lengths: tuple[int, int]
) -> None:
    """List a point's neighbours in (y, z), and prepare the counting in z."""
    _, yz_lists, z_lists, axis_distances, scratch = work
    for is_z in range(1 + (space.n_z_axes > 1)):  # as a loop, it is compiled once
        lists, n_used = (z_lists, space.n_z_axes) if is_z else (yz_lists, space.n_axes)
        append_list(space, n_used, point, lengths[is_z], lists, slot, scratch)
        z_lists.radii[slot] = lists.radii[slot]
    if space.n_z_axes == 1:
        span = index_range(space, point, yz_lists.radii[slot])
        to_z = v.shift(axis_distances, slot * space.length)
        distances_to(space.coordinates, space, (0, 1), point, span, to_z)
        z_lists.starts[slot], z_lists.stops[slot] = span


@inner_kernel
def _add_group(
    space: Space,
    surrogates: _Surrogates,
    work: _Workspace,
    k: int,
    variant: int | None,
    query: tuple[int, int, int],
) -> Vector:
    """Add those of sixteen surrogates for which the lists suffice. Returns all `kth_distances`."""
    point, slot, first_lane = query
    _, yz_lists, z_lists, axis_distances, scratch = work
    x = v.shift(surrogates.by_group, first_lane * space.n_points)
    centre = v.load(x, point * WIDTH)
    on_axis = v.shift(axis_distances, slot * space.length)
    is_line = variant is None and space.n_axes == 1
    if is_line:
        kth, stop = grouped.kth_distance_on_line(x, centre, k, yz_lists, slot, on_axis), 0
    elif variant is not None and k > grouped.IN_REGISTERS:
        kth, stop = grouped.large_kth_distance(x, centre, k, yz_lists, slot, scratch)
    else:
        kth, stop = grouped.kth_distance(x, centre, k, yz_lists, slot)
    radius = v.minimum(v.splat(yz_lists.radii[slot]), v.splat(z_lists.radii[slot]))
    x_limit = z_limit = v.both(v.less(kth, radius), kth)
    if variant is not None and variant == 2:
        x_limit, z_limit, n_yz = grouped.second_algorithm_limits(
            space, point, x, z_limit, yz_lists, yz_lists.starts[slot], stop
        )
    elif is_line:
        section, y = v.shift(surrogates.sections, -WIDTH), v.splat(space.coordinates[point])
        n_yz = count_marginal(surrogates.table, section, y, z_limit, scratch)
    else:
        n_yz = count_listed(yz_lists, slot, z_limit, scratch)

    if space.n_z_axes > 1:
        n_z, n_xz = grouped.count_in_list(x, centre, x_limit, z_limit, z_lists, slot)
    else:
        window_axis, window_x = grouped.count_in_theiler_window(space, point, x, x_limit, z_limit)
        if space.n_z_axes:
            low, high = z_lists.starts[slot] - 1, z_lists.stops[slot]
            up = grouped.count_along_axis(x, centre, x_limit, z_limit, on_axis, point, high, 1)
            down = grouped.count_along_axis(
                x, centre, x_limit, z_limit, on_axis, point - 1, low, -1
            )
            n_z = v.subtract(v.add(up[0], down[0]), window_axis)
            n_xz = v.subtract(v.add(up[1], down[1]), window_x)
        else:
            sections = v.shift(surrogates.sections, first_lane)
            n_x = count_marginal(surrogates.table, sections, centre, x_limit, scratch)
            n_z, n_xz = v.splat(0), v.subtract(n_x, window_x)
            n_yz = v.subtract(n_yz, window_axis) if is_line else n_yz

    v.store(scratch, 0, n_z)
    v.store(scratch, WIDTH, n_xz)
    v.store(scratch, 2 * WIDTH, n_yz)
    finished = v.less_bits(kth, radius)
    for lane in range(WIDTH):
        if finished >> lane & 1:
            counts = scratch[lane], scratch[WIDTH + lane], scratch[2 * WIDTH + lane]
            _add(surrogates, first_lane + lane, counts)
    return kth


@inner_kernel
def _add_misses(
    space: Space,
    surrogates: _Surrogates,
    work: _Workspace,
    k: int,
    variant: int | None,
    query: tuple[int, int, int],
    n_asked: int,
) -> tuple[int, int]:
    """Add the surrogates that a list was too short for. Returns their number for each list."""
    point, slot, n_lanes = query
    kth_distances, scratch = v.shift(work.kth_distances, slot * n_lanes), work.scratch
    yz_radius, z_radius = work.yz_lists.radii[slot], work.z_lists.radii[slot]
    inside = v.splat(min(yz_radius, z_radius) - 1)
    to_y, to_z, rest = scratch, v.shift(scratch, space.length), v.shift(scratch, 2 * space.length)
    yz_misses = z_misses = 0
    for first_lane in range(0, n_asked, WIDTH):
        bits = v.less_bits(inside, v.load(kth_distances, first_lane))
        bits &= (1 << min(WIDTH, n_asked - first_lane)) - 1
        while bits:
            lane, bits = first_lane + v.first_bit(bits), bits & (bits - 1)
            if not yz_misses + z_misses:
                shared, all_points = space.coordinates, (0, space.n_points)
                distances_to(shared, space, (space.n_z_axes, space.n_axes), point, all_points, to_y)
                distances_to(shared, space, (0, space.n_z_axes), point, all_points, to_z)
                exclude_theiler_window(space, point, to_z)
            bound = kth_distances[lane]
            yz_misses += bound >= yz_radius
            z_misses += bound >= z_radius
            view = PointView(v.shift(surrogates.by_lane, lane * space.length), to_y, to_z)
            _add(surrogates, lane, count_single(space, point, view, k, variant, bound, rest))
    return yz_misses, z_misses


@inner_kernel
def _add(surrogates: _Surrogates, lane: int, counts: tuple[int, int, int]) -> None:
    """Add one local value, and its square."""
    n_z, n_xz, n_yz = counts
    term = surrogates.of_z[n_z] - surrogates.of_pair[n_xz] - surrogates.of_pair[n_yz]
    root = term >> (BITS - ROOT_BITS)
    surrogates.sums[lane] += term
    surrogates.squares[lane] += root * root
