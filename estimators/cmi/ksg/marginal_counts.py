"""Without a condition, n_x comes from the sorted values of x, which all its surrogates share."""

import itertools

import numpy as np

from idyn.plugin import Array

from . import vectors as v
from .vectors import WIDTH, Pointer, Vector, inner_kernel, padded_length

#: The sign bit of a float32.
_SIGN = 2**31
#: Covers the rounding of coordinates within [-1, 1] on their way to a cell.
_MARGIN = 2e-6

#: A table's header holds three floats: minus the first cell's edge, the distance from there to the
#: last cell, and the cells per unit. Then come the number of levels and their offsets.
_OFFSET, _EXTENT, _DENSITY, _N_LEVELS, _LEVELS = range(5)


def sorted_table(candidates: Array) -> tuple[Array, Array]:
    """A table for finding a value's rank in each candidate, and where each one's section starts.

    A section starts with equal cells over the values' range, each with the index of its first
    value. For crowded cells a search tree follows, in which each level holds every sixteenth value
    of the next. The last level holds all sorted values.
    """
    values, n_points = np.sort(candidates, axis=1), candidates.shape[1]
    levels = [_padded(values)]
    while levels[0].shape[1] > WIDTH:
        levels.insert(0, _padded(levels[0][:, WIDTH - 1 : -1 : WIDTH]))
    offsets = list(itertools.accumulate((level.shape[1] for level in levels), initial=n_points + 1))

    trim = min(WIDTH // 2, n_points // 4)  # a few outliers would leave most cells empty
    low = float(values[:, trim].min())
    extent = max(float(values[:, n_points - 1 - trim].max()) - low, _MARGIN)
    edges = (np.arange(n_points + 1) * (extent / n_points) + (low - _MARGIN)).astype(np.float32)
    edges[0] = -np.inf

    header, size = _LEVELS + len(levels), offsets[-1] + WIDTH
    table = np.empty(header + len(values) * size, np.int32)
    starts = header + size * np.arange(len(values))
    table.view(np.float32)[:_N_LEVELS] = -low, extent, n_points / extent
    table[_N_LEVELS:header] = len(levels), *offsets[:-1]
    sections = table[header:].reshape(len(values), size)
    sections.view(np.float32)[:, offsets[0] :] = np.hstack([*levels, _padded(values[:, :0])])
    for section, column, start in zip(sections, values, starts, strict=True):
        section[: len(edges)] = column.searchsorted(edges) + (start + offsets[-2])
    return table, starts


def _padded(values: Array) -> Array:
    padded = np.full((len(values), padded_length(values.shape[1] + 1)), np.inf, np.float32)
    padded[:, : values.shape[1]] = values
    return padded


@inner_kernel
def _cells_of(table: Pointer, centre: Vector, step: Vector) -> Vector:
    position = v.add_floats(v.add_floats(centre, v.splat(table[_OFFSET])), step)
    position = v.minimum(v.maximum(position, v.splat(0)), v.splat(table[_EXTENT]))
    return v.truncated_product(position, v.splat(table[_DENSITY]))


@inner_kernel
def count_marginal(
    table: Pointer, sections: Pointer, centre: Vector, limits: Vector, scratch: Pointer
) -> Vector:
    """In each lane's section of the table, count the values strictly within its limit of `centre`."""
    lowers = v.add(v.maximum(limits, v.splat(1)), v.splat(_SIGN - 1))  # next above -limit
    v.store(scratch, 0, centre)
    v.store(scratch, WIDTH, lowers)
    v.store(scratch, 2 * WIDTH, limits)
    v.store(scratch, 3 * WIDTH, v.add(v.load(sections, 0), _cells_of(table, centre, lowers)))
    v.store(scratch, 4 * WIDTH, v.add(v.load(sections, 0), _cells_of(table, centre, limits)))
    for lane in range(WIDTH):
        middle = v.splat(scratch[lane])
        lower, upper = v.splat(scratch[WIDTH + lane]), v.splat(scratch[2 * WIDTH + lane])
        low, high = table[scratch[3 * WIDTH + lane]], table[scratch[4 * WIDTH + lane]]
        to_low = v.count_difference_less(v.load(table, low), middle, lower)
        to_high = v.count_difference_less(v.load(table, high), middle, upper)
        scratch[lane] = high + to_high - low - to_low
        if (to_low | to_high) >= WIDTH:  # a crowded cell
            to_low = to_high = 0
            for level in range(table[_N_LEVELS]):
                values = v.shift(table, sections[lane] + table[_LEVELS + level])
                to_low, to_high = to_low * WIDTH, to_high * WIDTH
                to_low += v.count_difference_less(v.load(values, to_low), middle, lower)
                to_high += v.count_difference_less(v.load(values, to_high), middle, upper)
            scratch[lane] = to_high - to_low
    return v.both(v.load(scratch, 0), v.less(v.splat(0), limits))
