"""With no condition, n_x comes from the sorted column that a surrogate is an order of."""

import itertools

import numpy as np

from idyn.plugin import Array

from . import lanes as v
from .lanes import WIDTH, Lanes, Pointer, inner_kernel, whole_vectors

_SIGN = 2**31
#: Covers the rounding of coordinates within [-1, 1] on their way to a cell.
_MARGIN = 2e-6

# A table starts with the bit patterns of minus the first cell's edge, of the way to the last cell
# and of the cells per unit. Then come the number of rungs and their places.
_OFFSET, _EXTENT, _DENSITY, _N_RUNGS, _RUNGS = range(5)


def sorted_table(moving: Array) -> tuple[Array, Array]:
    """A table for finding a value's place among a candidate's, and where each candidate's part starts.

    A part starts with even cells over the values' range: the place from which on a cell's values
    lie. The sorted values follow, after rungs of every sixteenth for searching sixteen ways at once.
    """
    values, n_points = np.sort(moving, axis=1), moving.shape[1]
    rungs = [_padded(values)]
    while rungs[0].shape[1] > WIDTH:
        rungs.insert(0, _padded(rungs[0][:, WIDTH - 1 : -1 : WIDTH]))
    places = list(itertools.accumulate((rung.shape[1] for rung in rungs), initial=n_points + 1))

    rim = min(WIDTH // 2, n_points // 4)  # a few outliers would leave most cells empty
    low = float(values[:, rim].min())
    extent = max(float(values[:, n_points - 1 - rim].max()) - low, _MARGIN)
    edges = (np.arange(n_points + 1) * (extent / n_points) + (low - _MARGIN)).astype(np.float32)
    edges[0] = -np.inf

    head, size = _RUNGS + len(rungs), places[-1] + WIDTH
    table, starts = (
        np.empty(head + len(values) * size, np.int32),
        head + size * np.arange(len(values)),
    )
    table.view(np.float32)[:_N_RUNGS] = -low, extent, n_points / extent
    table[_N_RUNGS:head] = len(rungs), *places[:-1]
    parts = table[head:].reshape(len(values), size)
    parts.view(np.float32)[:, places[0] :] = np.hstack([*rungs, _padded(values[:, :0])])
    for part, own, start in zip(parts, values, starts, strict=True):
        part[: len(edges)] = own.searchsorted(edges) + (start + places[-2])
    return table, starts


def _padded(values: Array) -> Array:
    padded = np.full((len(values), whole_vectors(values.shape[1] + 1)), np.inf, np.float32)
    padded[:, : values.shape[1]] = values
    return padded


@inner_kernel
def _cells_at(table: Pointer, own: Lanes, step: Lanes) -> Lanes:
    way = v.float_sum(v.float_sum(own, v.splat(table[_OFFSET])), step)
    way = v.smaller(v.larger(way, v.splat(0)), v.splat(table[_EXTENT]))
    return v.whole_product(way, v.splat(table[_DENSITY]))


@inner_kernel
def count_near(
    table: Pointer, parts: Pointer, own: Lanes, limits: Lanes, scratch: Pointer
) -> Lanes:
    """In each lane's part of the table, the values strictly within its limit of `own`."""
    lowers = v.plus(v.larger(limits, v.splat(1)), v.splat(_SIGN - 1))  # next above -limit
    v.store(scratch, 0, own)
    v.store(scratch, WIDTH, lowers)
    v.store(scratch, 2 * WIDTH, limits)
    v.store(scratch, 3 * WIDTH, v.plus(v.load(parts, 0), _cells_at(table, own, lowers)))
    v.store(scratch, 4 * WIDTH, v.plus(v.load(parts, 0), _cells_at(table, own, limits)))
    for lane in range(WIDTH):
        centre = v.splat(scratch[lane])
        lower, upper = v.splat(scratch[WIDTH + lane]), v.splat(scratch[2 * WIDTH + lane])
        low, high = table[scratch[3 * WIDTH + lane]], table[scratch[4 * WIDTH + lane]]
        to_low = v.count_ahead_by_less(v.load(table, low), centre, lower)
        to_high = v.count_ahead_by_less(v.load(table, high), centre, upper)
        scratch[lane] = high + to_high - low - to_low
        if (to_low | to_high) >= WIDTH:  # a crowded cell
            to_low = to_high = 0
            for rung in range(table[_N_RUNGS]):
                values = v.at(table, parts[lane] + table[_RUNGS + rung])
                to_low, to_high = to_low * WIDTH, to_high * WIDTH
                to_low += v.count_ahead_by_less(v.load(values, to_low), centre, lower)
                to_high += v.count_ahead_by_less(v.load(values, to_high), centre, upper)
            scratch[lane] = to_high - to_low
    return v.both(v.load(scratch, 0), v.below(v.splat(0), limits))
