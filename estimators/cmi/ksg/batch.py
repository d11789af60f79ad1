"""Many estimates that differ only in the order of a one-column var1, in single precision.

Each point's near points in the fixed space are listed once, and groups of sixteen surrogates walk
that list together. The few surrogates whose neighbours lie beyond it are finished one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from idyn.plugin import Array, parallel_map

from . import lanes as v
from . import walk
from .lanes import WIDTH
from .near import (
    N_BUCKETS,
    NEVER,
    STEP,
    Lists,
    Space,
    distances_from,
    hide_window,
    inner_kernel,
    lean_kernel,
    list_near,
    window,
)
from .terms import Method, Terms

_VALUES_AT_ONCE = 2**24  # surrogates times points
_BLOCK = 32  # points whose lists stay in the cache while all groups walk them
_LEAST_VALUES_A_TASK, _MOST_POINTS_A_TASK = 30_000, 1024
_SHORTEST_LIST = 64


class Columns(NamedTuple):
    """The surrogates of var1, in the order of the points."""

    #: (surrogates, padded points), and the same as (groups, points, lanes).
    alone: Array
    grouped: Array
    #: The candidate of each surrogate, and `_ladders` of all candidates.
    candidates: Array
    ladders: Array
    rungs: Array


def estimate_batch(
    method: Method, candidates: Array, var2: Array, conditional: Array, times: Array, orders: Array
) -> Array:
    """The estimates (orders, candidates)."""
    n_rows, n_candidates = candidates.shape
    values = _single_precision(np.vstack([candidates.T, conditional.T, var2.T]))
    space = _space(method, values[n_candidates:], conditional.shape[1], times)
    terms = method.terms(n_rows, conditional.shape[1] > 0)
    moving = values[:n_candidates]
    ladders = _ladders(moving)
    orders = np.ascontiguousarray(orders, np.int32)
    n_estimates = len(orders) * n_candidates
    n_chunks = -(-n_estimates * n_rows // _VALUES_AT_ONCE)
    step = _whole_vectors(-(-n_estimates // n_chunks))
    sums = []
    for start in range(0, n_estimates, step):
        numbers = np.arange(start, start + _whole_vectors(min(step, n_estimates - start)))
        numbers = np.minimum(numbers, n_estimates - 1)
        columns = _columns(space, moving.view(np.int32), ladders, orders, numbers)
        sums.append(_sum_over_points(method, space, columns, terms))
        del columns  # before the next are made
    estimates = terms.constant + np.concatenate(sums)[:n_estimates] / n_rows
    return estimates.reshape(len(orders), n_candidates)


def _whole_vectors(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def _aligned(*shape: int) -> Array:
    """An int32 array whose vectors do not straddle cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + WIDTH, np.int32)
    start = -memory.__array_interface__["data"][0] // 4 % WIDTH
    return memory[start : start + size].reshape(shape)


def _single_precision(rows: Array) -> Array:
    """The variables, moved near 0 and scaled together into [-1, 1].

    They move in coarse steps, so that lags of one series round alike and equal distances stay equal.
    """
    sample = np.sort(rows[:, :: max(1, rows.shape[1] // 31)], axis=1)
    step = 4 * np.ptp(sample, axis=1).max() or 1.0
    rows = rows - step * np.round(sample[:, sample.shape[1] // 2, None] / step)
    return np.ascontiguousarray(rows / (np.abs(rows).max() or 1.0), np.float32)


def _ladders(moving: Array) -> tuple[Array, Array]:
    """For searching sixteen ways at once: each row sorted, after rungs of every sixteenth value.

    Also gives the place at which each rung starts, from the coarsest on.
    """
    rungs = [np.sort(moving, axis=1)]
    while True:
        rung = np.full((len(moving), _whole_vectors(rungs[0].shape[1] + 1)), np.inf, np.float32)
        rung[:, : rungs[0].shape[1]] = rungs[0]
        rungs[0] = rung
        if rung.shape[1] == WIDTH:
            starts = np.cumsum([0, *(rung.shape[1] for rung in rungs[:-1])])
            return np.hstack(rungs).view(np.int32), starts
        rungs.insert(0, rung[:, WIDTH - 1 : -1 : WIDTH])


def _space(method: Method, fixed: Array, n_given: int, times: Array) -> Space:
    n_points = fixed.shape[1]
    rows = np.argsort(fixed[0])
    points = np.empty_like(rows)
    points[rows] = np.arange(n_points)
    coordinates = _aligned(len(fixed), _whole_vectors(n_points))
    coordinates.view(np.float32)[:, :n_points] = fixed[:, rows]
    coordinates.view(np.float32)[:, n_points:] = np.inf
    return Space(coordinates, n_points, n_given, rows, points, *method.windows(times))


def _columns(
    space: Space, moving: Array, ladders: tuple[Array, Array], orders: Array, numbers: Array
) -> Columns:
    alone = _aligned(len(numbers), space.coordinates.shape[1])
    grouped = _aligned(len(numbers) // WIDTH, space.n_points, WIDTH)
    which_order, candidates = np.divmod(numbers, len(moving))
    columns = Columns(alone, grouped, candidates, *ladders)
    step = max(1, 8 * _LEAST_VALUES_A_TASK // (WIDTH * space.n_points))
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
                columns.alone[lane, point] = v.entry(values, v.entry(order, space.rows[point]))
            for point in range(space.n_points, length):
                columns.alone[lane, point] = NEVER
        for point in range(space.n_points):
            for lane in range(WIDTH):
                place = (group * WIDTH + lane) * length + point
                columns.grouped[group, point, lane] = v.entry(columns.alone, place)


def _sum_over_points(method: Method, space: Space, columns: Columns, terms: Terms) -> Array:
    n_points, n_lanes = space.n_points, len(columns.alone)
    room = min(n_points, max(2048, n_points // 4)) + 2 * STEP
    span = max(_LEAST_VALUES_A_TASK // n_lanes, min(n_points // 16, _MOST_POINTS_A_TASK))
    span = -(-span // _BLOCK) * _BLOCK

    def new_lists() -> Lists:
        return Lists(*np.empty((2, _BLOCK * room), np.int32), *np.empty((3, _BLOCK), np.int64))

    def part(first: int) -> Array:
        sums = np.zeros(n_lanes)
        width = _whole_vectors(max(n_points, N_BUCKETS, (method.k + 1) * WIDTH))
        lines = _aligned(_BLOCK, width if space.n_given == 1 else 0)
        work = Work(new_lists(), new_lists(), lines, _aligned(_BLOCK, n_lanes), _aligned(5, width))
        last = min(first + span, n_points)
        _sum_span(space, columns, terms, method.k, method.algorithm, first, last, work, sums)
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
    longest = len(work.joint.distances) // _BLOCK
    wanted_joint = wanted_given = min(longest, int(8 * (k * n_points) ** 0.5) + _SHORTEST_LIST)
    for start in range(first, last, _BLOCK):
        size = min(_BLOCK, last - start)
        for slot in range(size):
            point = start + slot
            list_near(space, n_all, point, wanted_joint, work.joint, slot, work.scratch)
            work.given.radii[slot] = work.joint.radii[slot]
            if space.n_given > 1:
                list_near(space, space.n_given, point, wanted_given, work.given, slot, work.scratch)
            elif space.n_given:
                low, high = window(space, point, work.joint.radii[slot])
                distances_from(space.coordinates, 0, 1, point, low, high, work.lines[slot])
                work.given.starts[slot], work.given.stops[slot] = low, high
        for group in range(len(columns.grouped)):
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
    saved = strays * (0.4 * n_points + 600 - cycles_a_step * wanted)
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
        n_yz = walk.count_listed(work.joint, start, stop, in_z)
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
            v.store(work.scratch[0], 0, in_x)
            for lane in range(WIDTH):
                ladder = columns.candidates[first_lane + lane] * columns.ladders.shape[1]
                counts[lane] = walk.count_in_sorted(
                    columns.ladders, ladder, columns.rungs, x[point, lane], work.scratch[0, lane]
                )
            n_z, n_xz = v.splat(0), v.minus(v.load(counts, 0), own_xz)

    v.store(counts, 0, n_z)
    v.store(counts, WIDTH, n_xz)
    v.store(counts, 2 * WIDTH, n_yz)
    for lane in range(WIDTH):
        if work.reach[slot, first_lane + lane] < radius:
            found = counts[lane], counts[WIDTH + lane], counts[2 * WIDTH + lane]
            sums[first_lane + lane] += _local(terms, found)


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
                terms, walk.count_alone(space, point, x, k, algorithm, bound, work.scratch)
            )
    return past_joint, past_given


@inner_kernel
def _local(terms: Terms, counts: tuple[int, int, int]) -> float:
    n_z, n_xz, n_yz = np.uint32(counts[0]), np.uint32(counts[1]), np.uint32(counts[2])
    return terms.of_z[n_z] - terms.of_pair[n_xz] - terms.of_pair[n_yz]
