"""Many estimates that differ only in the order of a one-column var1, in single precision.

Each point's near points in the fixed space are listed once, and groups of sixteen surrogates walk
that list together. The few surrogates whose neighbours lie beyond it are finished one by one.
"""

import functools
from typing import NamedTuple

import numpy as np

from idyn.plugin import Array, parallel_map

from . import lanes as v
from . import marginal, walk
from .alone import count_alone
from .lanes import WIDTH, aligned, whole_vectors
from .near import (
    NEVER,
    Lists,
    Space,
    count_listed,
    distances_from,
    hide_window,
    inner_kernel,
    lean_kernel,
    list_near,
    new_lists,
    window,
)
from .terms import Method, Terms

_VALUES_AT_ONCE = 2**24  # surrogates times points
_BLOCK = 32  # points whose lists stay in the cache while all groups walk them
_LEAST_VALUES_A_TASK, _MOST_POINTS_A_TASK = 12_000, 1024
_SHORTEST_LIST = 64
#: Up to so many surrogates are each finished alone, which costs less than listing.
_FEW = 8
_NO_VALUES = marginal.sorted_values(np.zeros((1, 1), np.float32))


class Columns(NamedTuple):
    """The surrogates of var1, in the order of the points."""

    #: (surrogates, padded points), and the same as (groups, points, lanes).
    alone: Array
    grouped: Array
    #: The candidate of each surrogate, and with no condition the candidates' sorted values.
    candidates: Array
    values: marginal.Sorted
    first_cells: Array
    #: The surrogates that are asked for. The last of them fills the other lanes.
    n_asked: int


def estimate_batch(
    method: Method, candidates: Array, var2: Array, conditional: Array, times: Array, orders: Array
) -> Array:
    """The estimates (orders, candidates)."""
    n_rows, n_candidates = candidates.shape
    values = _single_precision(np.vstack([candidates.T, conditional.T, var2.T]))
    space = _space(method, values[n_candidates:], conditional.shape[1], times)
    terms = method.terms(n_rows, conditional.shape[1] > 0)
    moving = values[:n_candidates]
    in_order = _NO_VALUES if space.n_given else marginal.sorted_values(moving)
    orders = np.ascontiguousarray(orders, np.int32)
    n_estimates = len(orders) * n_candidates
    n_chunks = -(-n_estimates * n_rows // _VALUES_AT_ONCE)
    step = whole_vectors(-(-n_estimates // n_chunks))
    sums = []
    for start in range(0, n_estimates, step):
        numbers = range(start, min(start + step, n_estimates))
        columns = _columns(space, moving.view(np.int32), in_order, orders, numbers)
        sums.append(_sum_over_points(method, space, columns, terms))
        del columns  # before the next are made
    estimates = terms.constant + np.concatenate(sums)[:n_estimates] / n_rows
    return estimates.reshape(len(orders), n_candidates)


def _single_precision(rows: Array) -> Array:
    """The variables, moved near 0 and scaled together into [-1, 1].

    They move in coarse steps, so that lags of one series round alike and equal distances stay equal.
    """
    sample = np.sort(rows[:, :: max(1, rows.shape[1] // 31)], axis=1)
    step = 4 * np.ptp(sample, axis=1).max() or 1.0
    rows = rows - step * np.round(sample[:, sample.shape[1] // 2, None] / step)
    return np.ascontiguousarray(rows / (np.abs(rows).max() or 1.0), np.float32)


def _space(method: Method, fixed: Array, n_given: int, times: Array) -> Space:
    n_points = fixed.shape[1]
    rows = np.argsort(fixed[0])
    points = np.empty_like(rows)
    points[rows] = np.arange(n_points)
    coordinates = aligned(len(fixed), whole_vectors(n_points))
    coordinates.view(np.float32)[:, :n_points] = fixed[:, rows]
    coordinates.view(np.float32)[:, n_points:] = np.inf
    shuffled = coordinates.take(_evenly(n_points), axis=1)
    return Space(coordinates, shuffled, n_points, n_given, rows, points, *method.windows(times))


@functools.lru_cache(maxsize=8)
def _evenly(n_points: int) -> Array:
    """An order of the points that spreads out from its start, by the golden ratio; then the padding."""
    order = np.arange(whole_vectors(n_points))
    order[:n_points] = np.argsort(order[:n_points] * (5**0.5 - 1) / 2 % 1)
    return order


def _columns(
    space: Space, moving: Array, in_order: marginal.Sorted, orders: Array, numbers: range
) -> Columns:
    n_lanes = whole_vectors(len(numbers))
    # As one block, the allocator keeps it for the next batch instead of mapping it anew.
    alone, rest = aligned(2, n_lanes, space.coordinates.shape[1])
    grouped = rest.ravel()[: n_lanes * space.n_points].reshape(-1, space.n_points, WIDTH)
    lanes = np.minimum(np.arange(numbers.start, numbers.start + n_lanes), numbers[-1])
    which_order, candidates = np.divmod(lanes, len(moving))
    first_cells = (candidates * in_order.cells.shape[1]).astype(np.int32)
    columns = Columns(alone, grouped, candidates, in_order, first_cells, len(numbers))
    step = max(1, 20 * _LEAST_VALUES_A_TASK // (WIDTH * space.n_points))
    parallel_map(
        lambda first: _fill(space, moving, orders, which_order, columns, first, first + step),
        range(0, len(grouped), step),
    )
    return columns


@lean_kernel
def _fill(
    space: Space,
    moving: Array,
    orders: Array,
    which_order: Array,
    columns: Columns,
    first: int,
    last: int,
) -> None:
    length = columns.alone.shape[1]
    for group in range(first, min(last, len(columns.grouped))):
        for lane in range(group * WIDTH, (group + 1) * WIDTH):
            values, order = moving[columns.candidates[lane]], orders[which_order[lane]]
            for point in range(space.n_points):
                value = v.entry(values, v.entry(order, space.rows[point]))
                v.put(columns.alone, lane * length + point, value)
            for point in range(space.n_points, length):
                v.put(columns.alone, lane * length + point, NEVER)
        for point in range(space.n_points):
            for lane in range(WIDTH):
                place = (group * WIDTH + lane) * length + point
                target = (group * space.n_points + point) * WIDTH + lane
                v.put(columns.grouped, target, v.entry(columns.alone, place))


def _sum_over_points(method: Method, space: Space, columns: Columns, terms: Terms) -> Array:
    n_points, n_lanes = space.n_points, len(columns.alone)
    room = min(n_points, max(2048, n_points // 4))
    # The more surrogates share a list, the more of them it pays to keep within it.
    usual = (method.k * n_points) ** 0.5 * (columns.n_asked / 256) ** 0.35
    length = min(room, int(5 * usual) + _SHORTEST_LIST)
    span = max(_LEAST_VALUES_A_TASK // n_lanes, min(n_points // 16, _MOST_POINTS_A_TASK))
    span = -(-span // _BLOCK) * _BLOCK

    width = whole_vectors(max(n_points + WIDTH, (method.k + 6) * WIDTH))
    spare: list[Work] = []

    def part(first: int) -> Array:
        try:
            work = spare.pop()
        except IndexError:
            lists = new_lists(_BLOCK, room), new_lists(_BLOCK, room * (space.n_given > 1))
            lines = aligned(_BLOCK, width if space.n_given == 1 else 0)
            work = Work(*lists, lines, aligned(_BLOCK, n_lanes), aligned(5, width), length, room)
        sums, last = np.zeros(n_lanes), min(first + span, n_points)
        _sum_span(space, columns, terms, method.k, method.algorithm, first, last, work, sums)
        spare.append(work)
        return sums

    return np.sum(parallel_map(part, range(0, n_points, span)), axis=0)


class Work(NamedTuple):
    """One thread's memory for a block of points."""

    #: Near points in var2 with the condition, and in a condition of several columns.
    joint: Lists
    given: Lists
    #: The distances to all points in a condition of one column.
    lines: Array
    #: For each point and surrogate: the distance to the k-th neighbour, or a bound on it.
    reach: Array
    scratch: Array
    #: The lists' length to start with, and at most.
    first_length: int
    longest: int


@lean_kernel
def _sum_span(
    space: Space,
    columns: Columns,
    terms: Terms,
    k: int,
    algorithm: int,
    first: int,
    last: int,
    work: Work,
    sums: Array,
) -> None:
    n_points, n_all = space.n_points, len(space.coordinates)
    longest = work.longest
    wanted_joint = wanted_given = work.first_length
    listed = columns.n_asked > _FEW
    for start in range(first, last, _BLOCK):
        size = min(_BLOCK, last - start)
        for slot in range(size):
            point = start + slot
            if not listed:
                work.joint.radii[slot] = work.given.radii[slot] = 0
                v.store(work.reach[slot], 0, v.splat(NEVER))
                continue
            for given in range(1 + (space.n_given > 1)):  # as a loop, it is compiled once
                n_used, wanted = (space.n_given, wanted_given) if given else (n_all, wanted_joint)
                lists = work.given if given else work.joint
                list_near(space, n_used, point, wanted, lists, slot, work.scratch)
                work.given.radii[slot] = lists.radii[slot]
            if space.n_given == 1:
                low, high = window(space, point, work.joint.radii[slot])
                distances_from(space.coordinates, 0, 1, point, low, high, work.lines[slot])
                work.given.starts[slot], work.given.stops[slot] = low, high
        for group in range(len(columns.grouped) * listed):
            for slot in range(size):
                _add_group(
                    space, columns, terms, k, algorithm, start + slot, slot, group, work, sums
                )
        past_joint = past_given = 0
        for slot in range(size):
            missed = _add_strays(
                space, columns, terms, k, algorithm, start + slot, slot, work, sums
            )
            past_joint, past_given = past_joint + missed[0], past_given + missed[1]
        wanted_joint = min(longest, _retuned(wanted_joint, past_joint / size, n_points, 5.0))
        wanted_given = min(longest, _retuned(wanted_given, past_given / size, n_points, 3.0))


@inner_kernel
def _retuned(wanted: int, strays: float, n_points: int, cycles_a_step: float) -> int:
    """A list's next length: longer if that would save more on strays than it costs, in cycles."""
    saved = strays * (0.4 * n_points + 400 - cycles_a_step * wanted)
    return max(_SHORTEST_LIST, int(wanted * (1.25 if saved > 8 * wanted else 0.85)))


@inner_kernel
def _add_group(
    space: Space,
    columns: Columns,
    terms: Terms,
    k: int,
    algorithm: int,
    point: int,
    slot: int,
    group: int,
    work: Work,
    sums: Array,
) -> None:
    x, counts, first_lane = columns.grouped[group], work.scratch[4], group * WIDTH
    own, start = v.load(x, point * WIDTH), work.joint.starts[slot]
    reach, stop = walk.kth_distance(x, own, k, work.joint, slot, work.scratch[0])
    v.store(work.reach[slot], first_lane, reach)
    radius = min(work.joint.radii[slot], work.given.radii[slot])
    covered = v.below(reach, v.splat(radius))
    in_x = in_z = v.both(covered, reach)
    if algorithm == 1:
        n_yz = count_listed(work.joint, slot, in_z, counts)
    else:
        in_x, in_z, n_yz = walk.own_extents(space, point, x, in_z, work.joint, start, stop)

    if space.n_given > 1:
        n_z, n_xz = walk.count_in_list(x, own, in_x, in_z, work.given, slot)
    else:
        own_z, own_xz = walk.count_in_window(space, point, x, in_x, in_z)
        if space.n_given:
            line, low, high = work.lines[slot], work.given.starts[slot], work.given.stops[slot]
            up = walk.count_along_line(x, own, in_x, in_z, line, point, high, 1)
            down = walk.count_along_line(x, own, in_x, in_z, line, point - 1, low - 1, -1)
            n_z = v.minus(up[0], v.minus(own_z, down[0]))
            n_xz = v.minus(up[1], v.minus(own_xz, down[1]))
        else:
            cells = v.load(columns.first_cells, first_lane)
            n_x = marginal.count_near(columns.values, cells, own, in_x, counts)
            n_z, n_xz = v.splat(0), v.minus(n_x, own_xz)

    v.store(counts, 0, n_z)
    v.store(counts, WIDTH, n_xz)
    v.store(counts, 2 * WIDTH, n_yz)
    own_sums, finished = sums[first_lane:], v.bits_below(reach, v.splat(radius))
    for lane in range(WIDTH):
        if finished >> lane & 1:
            own_sums[lane] += _local(
                terms, (counts[lane], counts[WIDTH + lane], counts[2 * WIDTH + lane])
            )


@inner_kernel
def _add_strays(
    space: Space,
    columns: Columns,
    terms: Terms,
    k: int,
    algorithm: int,
    point: int,
    slot: int,
    work: Work,
    sums: Array,
) -> tuple[int, int]:
    """Finish the surrogates that a list was too short for, and count them for each list."""
    radius = min(work.joint.radii[slot], work.given.radii[slot])
    past_joint = past_given = 0
    for first_lane in range(0, len(sums), WIDTH):
        bits = v.bits_below(v.splat(radius - 1), v.load(work.reach[slot], first_lane))
        bits &= (1 << min(WIDTH, columns.n_asked - first_lane)) - 1
        while bits:
            lane, bits = first_lane + v.first_bit(bits), bits & (bits - 1)
            if not past_joint + past_given:
                n_points, n_given, n_all = space.n_points, space.n_given, len(space.coordinates)
                distances_from(
                    space.coordinates, n_given, n_all, point, 0, n_points, work.scratch[0]
                )
                distances_from(space.coordinates, 0, n_given, point, 0, n_points, work.scratch[1])
                hide_window(space, point, work.scratch[1])
            bound = work.reach[slot, lane]
            past_joint += bound >= work.joint.radii[slot]
            past_given += bound >= work.given.radii[slot]
            x = columns.alone[lane]
            sums[lane] += _local(
                terms, count_alone(space, point, x, k, algorithm, bound, work.scratch)
            )
    return past_joint, past_given


@inner_kernel
def _local(terms: Terms, counts: tuple[int, int, int]) -> float:
    n_z, n_xz, n_yz = np.uint32(counts[0]), np.uint32(counts[1]), np.uint32(counts[2])
    return terms.of_z[n_z] - terms.of_pair[n_xz] - terms.of_pair[n_yz]
