"""Many estimates that differ only in the order of a one-column x, in single precision."""

import functools

import numpy as np

from idyn.plugin import Array, parallel_map

from . import vectors as v
from .early_stopping import screened_means
from .formulas import BITS, ROOT_BITS, Method, integer_terms
from .grouped_counts import IN_REGISTERS
from .local_sums import SHORTEST_LIST, Sizes, memory_needed, sum_local_values
from .marginal_counts import sorted_table
from .neighbour_lists import BLOCK
from .space import INFINITY
from .vectors import WIDTH, aligned, lean_kernel, padded_length

#: Surrogates times points. The two layouts of this many values take 128 MB.
_VALUES_AT_ONCE = 2**24
# The rest trade one cost against another, and change no result.
#: Fewer local values, or fewer copied values, do not pay for waking a thread.
_LEAST_VALUES_PER_TASK, _LEAST_COPIES_PER_TASK = 12_000, 240_000
#: Each call in progress needs its own memory, and threads need several blocks to share evenly.
_MOST_THREADS, _FEWEST_BLOCKS = 64, 12
#: Ctrl-C takes effect between calls.
_MOST_POINTS_PER_CALL = 1024
#: Listing a point's neighbours costs about as much as this many surrogates.
_LIST_IN_LANES = 64


class Batch:
    """The variables as the kernel takes them, with the points sorted by the first shared one."""

    def __init__(
        self, method: Method, candidates: Array, var2: Array, conditional: Array, times: Array
    ) -> None:
        n_points, n_candidates = candidates.shape
        n_z_axes = conditional.shape[1]
        self._method, self._n_points, self._n_z_axes = method, n_points, n_z_axes
        values = _single_precision(np.vstack([candidates.T, conditional.T, var2.T]))
        self._candidates, shared = values[:n_candidates], values[n_candidates:]

        self._indices = np.empty((4, n_points), np.int32)
        self._indices[0] = rows = np.argsort(shared[0])
        self._indices[1, rows] = np.arange(n_points)
        self._indices[2:] = method.theiler_windows(times)
        self._coordinates = aligned(2, len(shared), padded_length(n_points))
        in_order, shuffled = self._coordinates.view(np.float32)
        in_order[:, :n_points], in_order[:, n_points:] = shared.take(rows, axis=1), np.inf
        shuffled[:] = in_order.take(_even_order(n_points), axis=1)

        self._table = self._sections = np.zeros(n_candidates + 1, np.int32)
        if not n_z_axes:  # else unused. The last section is that of y's first column.
            self._table, self._sections = sorted_table(values[: n_candidates + 1])

    def estimates(self, orders: Array, cutoff: float = -np.inf) -> Array:
        """The estimates as (orders, candidates). Those clearly below `cutoff` may be rough."""
        orders, n_points = np.ascontiguousarray(orders, np.int32), self._n_points
        n_estimates = len(orders) * len(self._candidates)
        n_chunks = -(-n_estimates * n_points // _VALUES_AT_ONCE)
        step = padded_length(-(-n_estimates // n_chunks))
        sums, points = functools.partial(self._sums, orders), _even_order(n_points)[:n_points]
        starts = range(0, n_estimates, step)
        chunks = (np.arange(start, min(start + step, n_estimates)) for start in starts)
        means = [screened_means(sums, chunk, points, cutoff, self._method.k) for chunk in chunks]
        return np.concatenate(means).reshape(len(orders), -1)

    def _sums(self, orders: Array, estimates: Array, points: Array) -> Array:
        """Over some points, the sums of the local values and of their squares: (2, estimates).

        `estimates` are flat indices into (orders, candidates).
        """
        method, n_lanes = self._method, padded_length(len(estimates))
        lanes = estimates.take(np.arange(n_lanes), mode="clip")
        order_indices, candidates = np.divmod(lanes, len(self._candidates))
        values = self._surrogates(orders, order_indices, candidates)
        terms = integer_terms(method, self._n_points, self._n_z_axes > 0)
        sizes = self._sizes(len(estimates))
        variant = None if method.algorithm == 1 and method.k <= IN_REGISTERS else method.algorithm
        sections = self._sections[np.concatenate([[-1] * WIDTH, candidates])].astype(np.int32)
        common = self._coordinates, self._indices, values, self._table, sections, *terms
        points = np.sort(points.astype(np.int32))
        block = min(-(-len(points) // _FEWEST_BLOCKS), BLOCK)
        progress = np.array([0, block, _MOST_POINTS_PER_CALL // block], np.int32)
        spare_memory: list[Array] = []

        def sum_some_blocks(_: int) -> Array | None:
            if progress[0] >= len(points):
                return None
            try:
                memory = spare_memory.pop()
            except IndexError:
                memory = aligned(memory_needed(sizes, values.shape[2], n_lanes))
            sums = np.zeros((2, n_lanes), np.int64)
            sum_local_values(*common, sizes, variant, points, progress, memory, sums)
            spare_memory.append(memory)
            return sums

        # Enough calls for all points, and for the threads that so much work can keep busy.
        n_threads = len(points) * (n_lanes + _LIST_IN_LANES) // _LEAST_VALUES_PER_TASK
        n_blocks = -(-len(points) // block)
        n_calls = max(-(-n_blocks // int(progress[2])), min(n_threads, n_blocks, _MOST_THREADS))
        results = parallel_map(sum_some_blocks, range(n_calls))
        sums = functools.reduce(np.add, (result for result in results if result is not None))
        return sums[:, : len(estimates)] / [[2**BITS], [4**ROOT_BITS]]

    def _sizes(self, n_asked: int) -> Sizes:
        k, n_points = self._method.k, self._n_points
        # Rough models of the costs. Beyond a quarter of the points, a list saves little.
        longest = padded_length(min(n_points, max(2048, n_points // 4)))
        # The more surrogates share a list, the more of them it pays to keep within it.
        length = int(5 * (k * n_points) ** 0.5 * (n_asked / 256) ** 0.35) + SHORTEST_LIST
        if n_asked <= min(8, 80 * n_points**-0.35):  # listing would cost more than it saves
            length = 0
        return Sizes(k, self._n_z_axes, n_points, n_asked, min(length, longest), longest)

    def _surrogates(self, orders: Array, order_indices: Array, candidates: Array) -> Array:
        values = aligned(2, len(candidates), self._coordinates.shape[2])
        columns, rows = self._candidates.view(np.int32), self._indices[0]
        arguments = columns, candidates, orders, order_indices, rows
        step = padded_length(-(-_LEAST_COPIES_PER_TASK // self._n_points))
        parallel_map(
            lambda first: _fill(*arguments, first, min(first + step, len(candidates)), values),
            range(0, len(candidates), step),
        )
        return values


def _single_precision(rows: Array) -> Array:
    """The variables, moved near 0 and scaled together into [-1, 1].

    They move in coarse steps, so that lags of one series round alike and equal distances stay equal.
    """
    sample = np.sort(rows[:, :: max(1, rows.shape[1] // 31)], axis=1)  # a rough centre will do
    step = 4 * np.ptp(sample, axis=1).max() or 1.0
    rows = rows - step * np.round(sample[:, sample.shape[1] // 2, None] / step)
    return np.ascontiguousarray(rows / (np.abs(rows).max() or 1.0), np.float32)


@functools.lru_cache(maxsize=8)
def _even_order(n_points: int) -> Array:
    """An order whose every beginning is an even sample, by the golden ratio; then the padding."""
    order = np.arange(padded_length(n_points))
    order[:n_points] = np.argsort(order[:n_points] * (5**0.5 - 1) / 2 % 1)
    return order


@lean_kernel
def _fill(
    columns: Array,
    candidates: Array,
    orders: Array,
    order_indices: Array,
    rows: Array,
    first: int,
    last: int,
    values: Array,
) -> None:
    """Fill some lanes of `values`: as (lanes, padded points), and then as (groups, points, lanes)."""
    _, n_lanes, length = values.shape
    n_points, row_of = len(rows), v.pointer_to(rows)
    for group in range(first, last, WIDTH):
        by_lane = v.shift(v.pointer_to(values), group * length)
        by_group = v.shift(v.pointer_to(values), n_lanes * length + group * n_points)
        for lane in range(WIDTH):
            column = v.shift(v.pointer_to(columns), candidates[group + lane] * n_points)
            order = v.shift(v.pointer_to(orders), order_indices[group + lane] * n_points)
            v.store(by_lane, (lane + 1) * length - WIDTH, v.splat(INFINITY))
            for point in range(n_points):
                by_lane[lane * length + point] = column[order[row_of[point]]]
        for point in range(n_points):
            for lane in range(WIDTH):
                by_group[point * WIDTH + lane] = by_lane[lane * length + point]
