"""With no condition, n_x comes from the sorted column that a surrogate is an order of."""

from typing import NamedTuple

import numpy as np

from idyn.plugin import Array

from . import lanes as v
from .lanes import WIDTH, Lanes, whole_vectors
from .near import inner_kernel

_SIGN = 2**31
#: Covers the rounding of coordinates within [-1, 1] on their way to a cell.
_MARGIN = 2e-6


class Sorted(NamedTuple):
    """The candidates' values, one row each, laid out for finding a value's place."""

    #: For searching sixteen ways at once: the sorted values, after rungs of every sixteenth.
    ladders: Array
    #: The place at which each rung starts, from the coarsest on.
    rungs: Array
    #: For even cells over the values' range: the place in `ladders` from which on theirs lie.
    cells: Array
    #: Bit patterns: minus the range's start, the way to its last cell, and cells per unit.
    offset: int
    extent: int
    density: int


def sorted_values(moving: Array) -> Sorted:
    """Of single-precision `moving` (candidates, points)."""
    values, n_points = np.sort(moving, axis=1), moving.shape[1]
    rungs = [_padded(values)]
    while rungs[0].shape[1] > WIDTH:
        rungs.insert(0, _padded(rungs[0][:, WIDTH - 1 : -1 : WIDTH]))
    starts = np.cumsum([0, *(rung.shape[1] for rung in rungs[:-1])])
    ladders = np.hstack([*rungs, _padded(values[:, :0])])

    rim = min(WIDTH // 2, n_points // 4)  # a few outliers would leave most cells empty
    low = float(values[:, rim].min())
    extent = max(float(values[:, n_points - 1 - rim].max()) - low, _MARGIN)
    edges = (np.arange(n_points + 1) * (extent / n_points) + (low - _MARGIN)).astype(np.float32)
    edges[0] = -np.inf
    cells = np.empty((len(values), len(edges)), np.int32)
    for row, own in enumerate(values):
        cells[row] = np.searchsorted(own, edges) + (row * ladders.shape[1] + starts[-1])
    grid = np.array([-low, extent, n_points / extent], np.float32).view(np.int32)
    return Sorted(ladders.view(np.int32), starts, cells, *grid.tolist())


def _padded(values: Array) -> Array:
    padded = np.full((len(values), whole_vectors(values.shape[1] + 1)), np.inf, np.float32)
    padded[:, : values.shape[1]] = values
    return padded


@inner_kernel
def _cells_at(values: Sorted, own: Lanes, step: Lanes) -> Lanes:
    way = v.float_sum(v.float_sum(own, v.splat(values.offset)), step)
    way = v.smaller(v.larger(way, v.splat(0)), v.splat(values.extent))
    return v.whole_product(way, v.splat(values.density))


@inner_kernel
def count_near(
    values: Sorted, first_cells: Lanes, own: Lanes, limits: Lanes, scratch: Array
) -> Lanes:
    """The values strictly within the limits of `own`, in the rows that start at `first_cells`."""
    lowers = v.plus(v.larger(limits, v.splat(1)), v.splat(_SIGN - 1))  # next above -limit
    v.store(scratch, 0, own)
    v.store(scratch, WIDTH, lowers)
    v.store(scratch, 2 * WIDTH, limits)
    v.store(scratch, 3 * WIDTH, v.plus(first_cells, _cells_at(values, own, lowers)))
    v.store(scratch, 4 * WIDTH, v.plus(first_cells, _cells_at(values, own, limits)))
    v.store(scratch, 5 * WIDTH, first_cells)
    ladders = values.ladders
    for lane in range(WIDTH):
        centre = v.splat(v.entry(scratch, lane))
        lower, upper = (
            v.splat(v.entry(scratch, WIDTH + lane)),
            v.splat(v.entry(scratch, 2 * WIDTH + lane)),
        )
        low = v.entry(values.cells, v.entry(scratch, 3 * WIDTH + lane))
        high = v.entry(values.cells, v.entry(scratch, 4 * WIDTH + lane))
        to_low = v.count_ahead_by_less(v.load(ladders, low), centre, lower)
        to_high = v.count_ahead_by_less(v.load(ladders, high), centre, upper)
        if (to_low | to_high) >= WIDTH:  # a crowded cell
            row = v.entry(values.cells, v.entry(scratch, 5 * WIDTH + lane)) - values.rungs[-1]
            low = high = to_low = to_high = 0
            for rung in values.rungs:
                to_low = to_low * WIDTH + v.count_ahead_by_less(
                    v.load(ladders, row + rung + to_low * WIDTH), centre, lower
                )
                to_high = to_high * WIDTH + v.count_ahead_by_less(
                    v.load(ladders, row + rung + to_high * WIDTH), centre, upper
                )
        v.put(scratch, lane, high + to_high - low - to_low)
    return v.both(v.load(scratch, 0), v.below(v.splat(0), limits))
