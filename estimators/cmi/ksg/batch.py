"""Many estimates that differ only in the order of a one-column var1, in single precision.

Each point's near points in the fixed space are listed once, and groups of sixteen surrogates walk
that list together. The few surrogates whose neighbours lie beyond it are finished one by one.
"""

import functools

import numpy as np

from idyn.plugin import Array, parallel_map

from . import lanes as v
from .lanes import WIDTH, aligned, lean_kernel, whole_vectors
from .marginal import sorted_table
from .near import BLOCK
from .race import raced_means
from .space import NEVER
from .span import SHORTEST_LIST, Sizes, memory_needed, sum_span
from .terms import BITS, ROOT_BITS, Method
from .walk import IN_REGISTERS

_VALUES_AT_ONCE = 2**24  # surrogates times points
_LEAST_VALUES_PER_TASK, _MOST_THREADS, _FEWEST_BLOCKS = 12_000, 64, 12
_MOST_POINTS_PER_CALL = 1024  # Ctrl-C takes effect between calls
_LIST_IN_LANES = 64  # what listing the near points costs


class Batch:
    """The variables as the kernel takes them, with the points sorted by the first fixed one."""

    def __init__(
        self, method: Method, candidates: Array, var2: Array, conditional: Array, times: Array
    ) -> None:
        (n_points, n_candidates), n_given = candidates.shape, conditional.shape[1]
        self._method, self._n_points, self._n_given = method, n_points, n_given
        values = _single_precision(np.vstack([candidates.T, conditional.T, var2.T]))
        self._moving, fixed = values[:n_candidates], values[n_candidates:]

        self._indices = np.empty((4, n_points), np.int32)
        self._indices[0] = rows = np.argsort(fixed[0])
        self._indices[1, rows] = np.arange(n_points)
        self._indices[2:] = method.windows(times)
        self._coordinates = aligned(2, len(fixed), whole_vectors(n_points))
        in_order, shuffled = self._coordinates.view(np.float32)
        in_order[:, :n_points], in_order[:, n_points:] = fixed.take(rows, axis=1), np.inf
        shuffled[:] = in_order.take(_evenly(n_points), axis=1)

        unused: Array = np.zeros(n_candidates, np.int32)
        self._table, self._parts = (unused, unused) if n_given else sorted_table(self._moving)

    def estimates(self, orders: Array, bar: float = -np.inf) -> Array:
        """As (orders, candidates). Those clearly below `bar` may be of some points alone."""
        orders, n_points = np.ascontiguousarray(orders, np.int32), self._n_points
        n_estimates = len(orders) * len(self._moving)
        n_chunks = -(-n_estimates * n_points // _VALUES_AT_ONCE)
        step = whole_vectors(-(-n_estimates // n_chunks))
        sums, points = functools.partial(self._sums, orders), _evenly(n_points)[:n_points]
        chunks = (np.arange(at, min(at + step, n_estimates)) for at in range(0, n_estimates, step))
        found = [raced_means(sums, numbers, points, bar, self._method.k) for numbers in chunks]
        return np.concatenate(found).reshape(len(orders), -1)

    def _sums(self, orders: Array, numbers: Array, points: Array) -> Array:
        """Over some points, the sums of the local values and of their squares: (2, numbers).

        `numbers` are flat places in (orders, candidates).
        """
        method, n_lanes = self._method, whole_vectors(len(numbers))
        lanes = numbers.take(np.arange(n_lanes), mode="clip")
        which_order, candidates = np.divmod(lanes, len(self._moving))
        values = self._surrogates(orders, which_order, candidates)
        terms, sizes = (
            method.whole_terms(self._n_points, self._n_given > 0),
            self._sizes(len(numbers)),
        )
        unusual = None if method.algorithm == 1 and method.k <= IN_REGISTERS else method.algorithm
        parts = self._parts[candidates].astype(np.int32)
        common = self._coordinates, self._indices, values, self._table, parts, *terms
        points = np.sort(points.astype(np.int32))
        block = min(-(-len(points) // _FEWEST_BLOCKS), BLOCK)
        progress = np.array([0, block, _MOST_POINTS_PER_CALL // block], np.int32)
        spare: list[Array] = []

        def some_points(_: int) -> Array | None:
            if progress[0] >= len(points):
                return None
            try:
                memory = spare.pop()
            except IndexError:
                memory = aligned(memory_needed(sizes, values.shape[2], n_lanes))
            sums = np.zeros((2, n_lanes), np.int64)
            sum_span(*common, sizes, unusual, points, progress, memory, sums)
            spare.append(memory)
            return sums

        # Enough calls for all points, and for the threads that so much work can keep busy.
        n_threads = len(points) * (n_lanes + _LIST_IN_LANES) // _LEAST_VALUES_PER_TASK
        n_blocks = -(-len(points) // block)
        n_calls = max(-(-n_blocks // int(progress[2])), min(n_threads, n_blocks, _MOST_THREADS))
        found = parallel_map(some_points, range(n_calls))
        sums = functools.reduce(np.add, (own for own in found if own is not None))
        return sums[:, : len(numbers)] / [[2**BITS], [4**ROOT_BITS]]

    def _sizes(self, n_asked: int) -> Sizes:
        k, n_points = self._method.k, self._n_points
        longest = whole_vectors(min(n_points, max(2048, n_points // 4)))
        # The more surrogates share a list, the more of them it pays to keep within it.
        length = int(5 * (k * n_points) ** 0.5 * (n_asked / 256) ** 0.35) + SHORTEST_LIST
        if n_asked <= min(8, 80 * n_points**-0.35):  # listing would cost more than it saves
            length = 0
        return Sizes(k, self._n_given, n_points, n_asked, min(length, longest), longest)

    def _surrogates(self, orders: Array, which_order: Array, candidates: Array) -> Array:
        values = aligned(2, len(candidates), self._coordinates.shape[2])
        given = self._moving.view(np.int32), candidates, orders, which_order, self._indices[0]
        step = whole_vectors(-(-20 * _LEAST_VALUES_PER_TASK // self._n_points))
        parallel_map(
            lambda first: _fill(*given, first, min(first + step, len(candidates)), values),
            range(0, len(candidates), step),
        )
        return values


def _single_precision(rows: Array) -> Array:
    """The variables, moved near 0 and scaled together into [-1, 1].

    They move in coarse steps, so that lags of one series round alike and equal distances stay equal.
    """
    sample = np.sort(rows[:, :: max(1, rows.shape[1] // 31)], axis=1)
    step = 4 * np.ptp(sample, axis=1).max() or 1.0
    rows = rows - step * np.round(sample[:, sample.shape[1] // 2, None] / step)
    return np.ascontiguousarray(rows / (np.abs(rows).max() or 1.0), np.float32)


@functools.lru_cache(maxsize=8)
def _evenly(n_points: int) -> Array:
    """An order of the points that spreads out from its start, by the golden ratio; then the padding."""
    order = np.arange(whole_vectors(n_points))
    order[:n_points] = np.argsort(order[:n_points] * (5**0.5 - 1) / 2 % 1)
    return order


@lean_kernel
def _fill(
    moving: Array,
    candidates: Array,
    orders: Array,
    which_order: Array,
    rows: Array,
    first: int,
    last: int,
    values: Array,
) -> None:
    """Some lanes of `values`: as (lanes, padded points), and then as (groups, points, lanes)."""
    (_, n_lanes, length), n_points, row_of = values.shape, len(rows), v.start(rows)
    for group in range(first, last, WIDTH):
        alone = v.at(v.start(values), group * length)
        grouped = v.at(v.start(values), n_lanes * length + group * n_points)
        for lane in range(WIDTH):
            column = v.at(v.start(moving), candidates[group + lane] * n_points)
            order = v.at(v.start(orders), which_order[group + lane] * n_points)
            v.store(alone, (lane + 1) * length - WIDTH, v.splat(NEVER))
            for point in range(n_points):
                alone[lane * length + point] = column[order[row_of[point]]]
        for point in range(n_points):
            for lane in range(WIDTH):
                grouped[point * WIDTH + lane] = alone[lane * length + point]
