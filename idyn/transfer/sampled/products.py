"""All processes side by side, so that one pass gives every candidate's product with a residual.

Weights and residuals cover all samples from the rows' `max_lag` on, and are 0 where there is no row.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from .span import Fit, dot, subtract

#: The processes in one panel. The pasts of successive rows then overlap within the fastest cache.
_PANEL = 32
#: The rows that the kernel adds at once, so that it seldom stores.
_ROWS_AT_ONCE = 8
#: In values.
_CACHE_LINE = 8
#: A candidate with less than this share of its variance left is determined. What is left is a
#: difference of sums, and so has more rounding error than a residual.
_NOTHING_NEW = 1e-11
#: For a pass that only adds up.
_NO_INDICES = np.empty(0, np.int64)
_NO_CONDITION = np.empty(0), np.empty((0, 0)), np.empty((1, 0))
_NO_RESULTS = _NO_INDICES, np.empty((0, 0), np.float32), np.empty((0, 0))


def in_panels(values: Array) -> Array:
    """From (processes, samples) to (panels, samples, processes of a panel), filled up with zeros."""
    n_panels = -(-len(values) // _PANEL)
    panels = _aligned_zeros(n_panels, values.shape[1], width := -(-len(values) // n_panels))
    for panel, first in zip(panels, range(0, n_panels * width, width), strict=True):
        panel[:, : len(values[first : first + width])] = values[first : first + width].T
    return panels


def _aligned_zeros(*shape: int) -> Array:
    """They start at a cache line, since a vector that straddles two takes twice as long to load."""
    values = np.zeros((size := math.prod(shape)) + _CACHE_LINE)
    first = -values.ctypes.data // values.itemsize % _CACHE_LINE
    return values[first : first + size].reshape(shape)


class Blocks(NamedTuple):
    """A division of the rows."""

    #: The start, the stop and the block of each run of successive rows that share a block.
    runs: Array
    n_blocks: int

    @classmethod
    def of(cls, block_of_row: Array, sample_of_row: Array | None) -> Self:
        """Without `sample_of_row`, every sample is a row."""
        breaks = block_of_row[1:] != block_of_row[:-1]
        if sample_of_row is not None:
            breaks |= np.diff(sample_of_row) > 1
        bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(block_of_row)]])
        starts = bounds[:-1] if sample_of_row is None else sample_of_row[bounds[:-1]]
        runs = np.column_stack([starts, starts + np.diff(bounds), block_of_row[bounds[:-1]]])
        return cls(runs, int(runs[:, 2].max()) + 1)

    def sums(self, fit: Fit) -> Array:
        """(axes, blocks): the products of a fit's axes with its residual."""
        totals = np.zeros((len(fit.offsets), self.n_blocks))
        _add_runs(fit.flat, fit.offsets, fit.residual, self.runs, totals)
        return fit.combinations @ totals


class Columns:
    """Some variables, whose sums against weights cost one pass and no copy.

    A pass covers the whole panels of these variables at all their lags, and `chosen` picks them out.

    Args:
        panels: From `in_panels`.
        max_lag: That of the rows.
        processes, lags: Of each variable.
    """

    def __init__(self, panels: Array, max_lag: int, processes: Array, lags: Array) -> None:
        _, n_samples, count = panels.shape
        panel, position = np.divmod(processes, count)
        (used, panel), (back, lag) = _distinct(panel), _distinct((last := lags.max()) - lags)
        #: Equal for variables that have the same pass.
        self.key = count, used.tobytes(), (last - back).tobytes()
        self.chosen = (panel * len(back) + lag) * count + position
        is_contiguous = back[-1] < len(back)
        self.size = len(used) * len(back) * count
        firsts = used[:, None] * n_samples + (0 if is_contiguous else back) + (max_lag - last)
        self._table = panels.ravel(), firsts.ravel() * count, count, self.size // firsts.size

    def sums(self, weights: Array, squared: bool = False) -> Array:
        """Of the whole pass, or its squares, times the `weights`."""
        sums, whole = np.empty(self.size), np.array([[0, len(weights), 0]])
        factors = weights, whole, weights, _NO_INDICES, weights, squared
        _pass(*self._table, factors, sums, np.zeros(1, np.int64), _NO_CONDITION, _NO_RESULTS)
        return sums

    def partial_sums(
        self, chosen: Array, fit: Fit, blocks: Blocks, products: dict[int | None, Array]
    ) -> tuple[Array, Array]:
        """The products of a fit's residual with what its variables leave of the `chosen`, at length 1.

        Args:
            products: The pass' weighted squares under None, and its products with the variables at
                some offsets. Those with the fit's variables are added.

        Returns:
            The sums (blocks, chosen) in single precision; and their totals and those of their squares.
        """
        offsets, new = fit.offsets.tolist(), []
        stack = np.empty((len(offsets), self.size))
        for index, offset in enumerate(offsets):
            if offset in products:
                stack[index] = products[offset]
            else:
                new.append(index)
        positions, rows = np.full(self.size, -1), np.array(new, np.int64)
        positions[chosen] = np.arange(len(chosen))
        sums, moments = (
            np.empty((blocks.n_blocks, len(chosen)), np.float32),
            np.zeros((2, self.size)),
        )
        factors = fit.residual, blocks.runs, fit.flat, fit.offsets[rows], fit.weights, False
        condition = products[None], -fit.combinations, blocks.sums(fit).T.copy()
        _pass(
            *self._table,
            factors,
            stack.ravel(),
            rows * self.size,
            condition,
            (positions, sums, moments),
        )
        products.update(zip(offsets, stack, strict=True))
        return sums, moments.take(chosen, axis=1)


def _distinct(numbers: Array) -> tuple[Array, Array]:
    """`np.unique` with the inverse, for small whole numbers."""
    occurs = np.bincount(numbers) > 0
    return occurs.nonzero()[0], occurs.cumsum()[numbers] - 1


@kernel
def _pass(
    panels: Array,
    pieces: Array,
    count: int,
    width: int,
    factors: tuple[Array, Array, Array, Array, Array, bool],
    products: Array,
    new: Array,
    condition: tuple[Array, Array, Array],
    results: tuple[Array, Array, Array],
) -> None:
    """One piece of the pass at a time, whose sums then stay in the cache.

    `products` has the rows of `condition`'s variables end to end. Those that start at `new` are filled.
    """
    for piece in range(len(pieces)):
        totals = np.zeros((len(factors[3]) + len(condition[2]), width))
        _add_rows(panels, pieces[piece], count, factors, totals)
        for row in range(len(new)):
            for i in range(width):
                products[new[row] + piece * width + i] = totals[row, i]
        if len(results[0]):
            _leave_out(totals, len(new), products, piece * width, condition, results)


@kernel(fastmath={"contract"})
def _leave_out(
    totals: Array,
    first_block: int,
    products: Array,
    first: int,
    condition: tuple[Array, Array, Array],
    results: tuple[Array, Array, Array],
) -> None:
    """Take the condition out of the sums of those columns that start at `first`."""
    (squares, combinations, of_axes), (positions, sums, moments) = condition, results
    n_axes, width = len(combinations), totals.shape[1]
    on_axes, scales = np.empty(n_axes * width), np.zeros(width)
    in_products, in_axes = np.empty(n_axes, np.int64), np.empty(n_axes, np.int64)
    for axis in range(n_axes):
        in_products[axis], in_axes[axis] = axis * len(squares) + first, axis * width
        row = np.zeros(width)
        subtract(products, in_products, combinations[axis], axis + 1, row)
        for j in range(width):
            on_axes[axis * width + j] = row[j]
            scales[j] += row[j] * row[j]
    for j in range(width):
        rest = squares[first + j] - scales[j]
        scales[j] = 1 / math.sqrt(rest) if rest > _NOTHING_NEW * squares[first + j] else 0.0
    for block in range(len(of_axes)):
        row = totals[first_block + block]
        subtract(on_axes, in_axes, of_axes[block], n_axes, row)
        for i in range(np.uint64(width)):
            column, value = np.uint64(first) + i, row[i] * scales[i]
            moments[0, column] += value
            moments[1, column] += value * value
            if positions[column] >= 0:
                sums[block, np.uint64(positions[column])] = value


@kernel
def _add_runs(flat: Array, offsets: Array, residual: Array, runs: Array, out: Array) -> None:
    for index in range(len(offsets)):
        for run in range(len(runs)):
            out[index, runs[run, 2]] += dot(
                flat, offsets[index], residual, runs[run, 0], runs[run, 1]
            )


@kernel(fastmath={"reassoc", "contract"})
def _add_rows(
    panels: Array,
    piece: int,
    count: int,
    factors: tuple[Array, Array, Array, Array, Array, bool],
    totals: Array,
) -> None:
    """The weighted products with the variables at some offsets; then with the residual, by block."""
    residual, runs, flat, offsets, weights, squared = factors
    starts, w = np.empty(_ROWS_AT_ONCE, np.uint64), np.empty(_ROWS_AT_ONCE)
    for run in range(len(runs)):
        stop = runs[run, 1]
        for first in range(runs[run, 0], stop, _ROWS_AT_ONCE):
            for j in range(_ROWS_AT_ONCE):
                starts[j] = piece + min(first + j, stop - 1) * count
            for k in range(len(offsets) + 1):
                is_last = k == len(offsets)
                for j in range(_ROWS_AT_ONCE):
                    row = np.uint64(first + j)
                    if first + j >= stop:
                        w[j] = 0.0
                    elif is_last:
                        w[j] = residual[row]
                    else:
                        w[j] = weights[row] * flat[np.uint64(offsets[k]) + row]
                _add_group(panels, starts, w, squared, totals[k + runs[run, 2] * is_last])


@kernel(fastmath={"reassoc", "contract"})
def _add_group(flat: Array, s: Array, w: Array, squared: bool, total: Array) -> None:
    # Written out and with unsigned indices, since only that is vectorised.
    a, b, c, d, e, f, g, h = s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]
    wa, wb, wc, wd, we, wf, wg, wh = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
    for i in range(np.uint64(len(total))):
        xa, xb, xc, xd = flat[a + i], flat[b + i], flat[c + i], flat[d + i]
        xe, xf, xg, xh = flat[e + i], flat[f + i], flat[g + i], flat[h + i]
        if squared:
            xa, xb, xc, xd = xa * xa, xb * xb, xc * xc, xd * xd
            xe, xf, xg, xh = xe * xe, xf * xf, xg * xg, xh * xh
        total[i] += wa * xa + wb * xb + wc * xc + wd * xd + we * xe + wf * xf + wg * xg + wh * xh
