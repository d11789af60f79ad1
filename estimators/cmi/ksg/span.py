"""The kernel: all surrogates' local values, summed over some points.

`unusual` is the algorithm's number, or None for algorithm 1 with k up to `IN_REGISTERS`. numba
leaves out the branches that None rules out, and so compiles the usual case sooner.
"""

from typing import NamedTuple

from idyn.plugin import Array

from . import lanes as v
from . import walk
from .alone import Around, count_alone
from .lanes import WIDTH, Lanes, Pointer, inner_kernel, lean_kernel
from .marginal import count_near
from .near import BLOCK, LISTS_OVERHEAD, Lists, count_listed, list_near, lists_in
from .space import NEVER, Space, distances_to, hide_window, window
from .terms import BITS, ROOT_BITS

SHORTEST_LIST = 64


class Sizes(NamedTuple):
    """Of one batch."""

    k: int
    n_given: int
    n_points: int
    #: The surrogates that are asked for. The last of them fills the other lanes.
    n_asked: int
    #: The lists' length to start with, and at most. With 0, each surrogate is finished alone.
    first_length: int
    longest: int


class _Columns(NamedTuple):
    """The surrogates of var1: as (lanes, padded points) and as (groups, points, lanes)."""

    alone: Pointer
    grouped: Pointer
    #: With no condition: the `sorted_table`, and where each lane's part of it starts.
    table: Pointer
    parts: Pointer


class _Sums(NamedTuple):
    """The `Terms`, and each lane's sum of them and of their squares."""

    of_z: Pointer
    of_pair: Pointer
    sums: Pointer
    squares: Pointer


def memory_needed(sizes: Sizes, length: int, n_lanes: int) -> int:
    """The entries of one thread's `memory`."""
    lists = 4 * BLOCK * sizes.longest + 2 * LISTS_OVERHEAD
    lines = BLOCK * length * (sizes.n_given == 1)
    return BLOCK * n_lanes + lists + lines + 4 * length + (sizes.k + 8) * WIDTH


@lean_kernel
def sum_span(
    coordinates: Array,
    indices: Array,
    values: Array,
    table: Array,
    parts: Array,
    of_z: Array,
    of_pair: Array,
    sizes: Sizes,
    unusual: int | None,
    queries: Array,
    progress: Array,
    memory: Array,
    sums: Array,
) -> None:
    """The first arrays hold the pointers of `Space` and `_Columns`, in their order.

    `queries` are the points to sum over, rising. Threads take them in turn, by `progress`: how
    many are taken, how many make a block, and how many blocks a call takes at most. `sums` has
    the shape (2, lanes). The terms are integers, so that their order does not matter.
    """
    k, n_given, n_points, n_asked, first_length, longest = sizes
    (_, n_all, length), n_lanes = coordinates.shape, sums.shape[1]
    fixed, rows, alone = v.start(coordinates), v.start(indices), v.start(values)
    shuffled, points = v.at(fixed, n_all * length), v.at(rows, n_points)
    first, last = v.at(rows, 2 * n_points), v.at(rows, 3 * n_points)
    space = Space(fixed, shuffled, n_all, n_given, n_points, length, rows, points, first, last)
    columns = _Columns(alone, v.at(alone, n_lanes * length), v.start(table), v.start(parts))
    total = _Sums(v.start(of_z), v.start(of_pair), v.start(sums), v.at(v.start(sums), n_lanes))
    # For each point of a block: each lane's distance to the k-th neighbour, or a bound on it.
    reaches, size = v.start(memory), 2 * BLOCK * longest + LISTS_OVERHEAD
    # Its near points in var2 with the condition, and in a condition of several columns.
    joint = lists_in(v.at(reaches, BLOCK * n_lanes), longest)
    given = lists_in(v.at(reaches, BLOCK * n_lanes + size), longest)
    # Its distances to all points in a condition of one column.
    lines = v.at(reaches, BLOCK * n_lanes + 2 * size)
    scratch = v.at(lines, BLOCK * length * (n_given == 1))

    wanted_joint = wanted_given = first_length
    for _ in range(progress[2]):
        start = v.claim(v.start(progress), progress[1])
        block, count = v.at(v.start(queries), start), min(progress[1], len(queries) - start)
        if count <= 0:
            break
        for slot in range(count):
            if first_length:
                wanted, line = (wanted_joint, wanted_given), v.at(lines, slot * length)
                _list(space, block[slot], slot, wanted, joint, given, line, scratch)
            else:
                joint.radii[slot] = given.radii[slot] = 0
                v.store(reaches, slot * n_lanes, v.splat(NEVER))
        for lane in range(0, n_lanes * (first_length > 0), WIDTH):
            for slot in range(count):
                where, line = (block[slot], slot, lane), v.at(lines, slot * length)
                reach = _add_group(
                    space, columns, k, unusual, where, joint, given, line, scratch, total
                )
                v.store(reaches, slot * n_lanes + lane, reach)
        past_joint = past_given = 0
        for slot in range(count):
            reach_of, radii = v.at(reaches, slot * n_lanes), (joint.radii[slot], given.radii[slot])
            missed = _add_strays(
                space, alone, k, unusual, block[slot], reach_of, n_asked, radii, scratch, total
            )
            past_joint, past_given = past_joint + missed[0], past_given + missed[1]
        wanted_joint = min(longest, _retuned(wanted_joint, past_joint / count, n_points, 5.0))
        wanted_given = min(longest, _retuned(wanted_given, past_given / count, n_points, 3.0))


@inner_kernel
def _retuned(wanted: int, strays: float, n_points: int, cycles_per_step: float) -> int:
    """A list's next length: longer if that would save more on strays than it costs, in cycles."""
    saved = strays * (0.4 * n_points + 400 - cycles_per_step * wanted)
    return max(SHORTEST_LIST, wanted * (25 if saved > 8 * wanted else 17) // 20)


@inner_kernel
def _list(
    space: Space,
    point: int,
    slot: int,
    wanted: tuple[int, int],
    joint: Lists,
    given: Lists,
    line: Pointer,
    scratch: Pointer,
) -> None:
    for second in range(1 + (space.n_given > 1)):  # as a loop, it is compiled once
        lists, n_used = (given, space.n_given) if second else (joint, space.n_all)
        list_near(space, n_used, point, wanted[second], lists, slot, scratch)
        given.radii[slot] = lists.radii[slot]
    if space.n_given == 1:
        among = window(space, point, joint.radii[slot])
        distances_to(space.coordinates, space, (0, 1), point, among, line)
        given.starts[slot], given.stops[slot] = among


@inner_kernel
def _add_group(
    space: Space,
    columns: _Columns,
    k: int,
    unusual: int | None,
    where: tuple[int, int, int],
    joint: Lists,
    given: Lists,
    line: Pointer,
    scratch: Pointer,
    total: _Sums,
) -> Lanes:
    """Add those of sixteen surrogates for which the lists suffice. Gives all their reaches."""
    point, slot, first_lane = where
    x = v.at(columns.grouped, first_lane * space.n_points)
    own = v.load(x, point * WIDTH)
    if unusual is not None and k > walk.IN_REGISTERS:
        reach, stop = walk.far_kth_distance(x, own, k, joint, slot, scratch)
    else:
        reach, stop = walk.kth_distance(x, own, k, joint, slot)
    radius = v.smaller(v.splat(joint.radii[slot]), v.splat(given.radii[slot]))
    in_x = in_z = v.both(v.below(reach, radius), reach)
    if unusual is not None and unusual == 2:
        in_x, in_z, n_yz = walk.own_extents(space, point, x, in_z, joint, joint.starts[slot], stop)
    else:
        n_yz = count_listed(joint, slot, in_z, scratch)

    if space.n_given > 1:
        n_z, n_xz = walk.count_in_list(x, own, in_x, in_z, given, slot)
    else:
        own_z, own_xz = walk.count_in_window(space, point, x, in_x, in_z)
        if space.n_given:
            low, high = given.starts[slot] - 1, given.stops[slot]
            up = walk.count_along_line(x, own, in_x, in_z, line, point, high, 1)
            down = walk.count_along_line(x, own, in_x, in_z, line, point - 1, low, -1)
            n_z = v.minus(v.plus(up[0], down[0]), own_z)
            n_xz = v.minus(v.plus(up[1], down[1]), own_xz)
        else:
            n_x = count_near(columns.table, v.at(columns.parts, first_lane), own, in_x, scratch)
            n_z, n_xz = v.splat(0), v.minus(n_x, own_xz)

    v.store(scratch, 0, n_z)
    v.store(scratch, WIDTH, n_xz)
    v.store(scratch, 2 * WIDTH, n_yz)
    finished = v.bits_below(reach, radius)
    for lane in range(WIDTH):
        if finished >> lane & 1:
            counts = scratch[lane], scratch[WIDTH + lane], scratch[2 * WIDTH + lane]
            _add(total, first_lane + lane, counts)
    return reach


@inner_kernel
def _add_strays(
    space: Space,
    alone: Pointer,
    k: int,
    unusual: int | None,
    point: int,
    reaches: Pointer,
    n_asked: int,
    radii: tuple[int, int],
    scratch: Pointer,
    total: _Sums,
) -> tuple[int, int]:
    """Finish the surrogates that a list was too short for, and count them for each list."""
    inside = v.minus(v.smaller(v.splat(radii[0]), v.splat(radii[1])), v.splat(1))
    to_y, to_z, rest = scratch, v.at(scratch, space.length), v.at(scratch, 2 * space.length)
    past_joint = past_given = 0
    for first_lane in range(0, n_asked, WIDTH):
        bits = v.bits_below(inside, v.load(reaches, first_lane))
        bits &= (1 << min(WIDTH, n_asked - first_lane)) - 1
        while bits:
            lane, bits = first_lane + v.first_bit(bits), bits & (bits - 1)
            if not past_joint + past_given:
                fixed, everyone = space.coordinates, (0, space.n_points)
                distances_to(fixed, space, (space.n_given, space.n_all), point, everyone, to_y)
                distances_to(fixed, space, (0, space.n_given), point, everyone, to_z)
                hide_window(space, point, to_z)
            bound, around = reaches[lane], Around(v.at(alone, lane * space.length), to_y, to_z)
            past_joint, past_given = (
                past_joint + (bound >= radii[0]),
                past_given + (bound >= radii[1]),
            )
            _add(total, lane, count_alone(space, point, around, k, unusual, bound, rest))
    return past_joint, past_given


@inner_kernel
def _add(total: _Sums, lane: int, counts: tuple[int, int, int]) -> None:
    n_z, n_xz, n_yz = counts
    term = total.of_z[n_z] - total.of_pair[n_xz] - total.of_pair[n_yz]
    root = term >> (BITS - ROOT_BITS)
    total.sums[lane] += term
    total.squares[lane] += root * root
