"""Laying bins over the parts of a spike recording. A part-filled bin is no data."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from .limits import TrialLimits

_SINGLE = 0.75 * 2.0**-23  # of a number: about one step of single precision


class Grid(NamedTuple):
    """A part's first edge and its number of bins."""

    start: float
    n_bins: float


def precision_of(times: Array) -> float:
    """How far the times may be off, as a share of their size; 0 for double precision."""
    some = times[:: max(1, len(times) // 64)]
    with np.errstate(over="ignore"):
        single = np.array_equal(some.astype(np.float32), some)
    # Ticks of a clock are exact for as long as each has a number of its own.
    exact = not (some % 1).any() and np.abs(some).max(initial=0) <= 2**24
    return _SINGLE if single and not exact else 0.0


def bin_numbers(times: Any, start: Any, width: float, precision: float = 0.0) -> Array:
    """The bin of each time, counted from `start`."""
    # Times sit on a sampling grid and hit edges exactly, so allow for their rounding.
    size = np.abs(times)
    slack = 1e-9 + 8 * np.spacing(size + np.abs(start)) / width
    if precision:
        slack = slack + np.minimum(size * (precision / width), 0.5)
    return np.floor((times - start) / width + slack)


def edges_from(times: Any, start: Any, width: float) -> Array:
    """The first edge at or after each time, counted from `start`."""
    return -bin_numbers(start, times, width)


def grid_of(
    part: TrialLimits, width: float, anchor: float | None = None, precision: float = 0.0
) -> Grid:
    """Whole bins from a given start, or through `anchor` if there is one; else on multiples."""
    if part.before is None:
        origin = part.start if anchor is None else anchor
        start = origin - float(bin_numbers(origin, part.start, width)) * width
    else:
        start = float(bin_numbers(part.start, 0.0, width, precision)) * width
        start += width * (part.start - start > part.before + 1e-9 * width)
    if part.after == math.inf:  # a spike on the last edge opens one more bin
        return Grid(start, float(bin_numbers(part.stop, start, width, precision)) + 1)
    count = float(bin_numbers(part.stop, start, width))
    missing = start + (count + 1) * width - part.stop
    return Grid(start, count + (missing <= (part.after or 0) and missing < width * (1 - 1e-6)))


def whole_bins(grid: Grid, part: TrialLimits, observed: Array, width: float) -> Array:
    """For each `observed` interval, its first whole bin and the one after its last."""
    count = int(grid.n_bins)
    firsts = edges_from(observed[:, 0], grid.start, width)
    stops = bin_numbers(observed[:, 1], grid.start, width)
    # The grid has settled how far bins reach beyond limits that were told from spikes.
    if part.before:
        firsts[observed[:, 0] <= part.start] = 0
    if part.after:
        stops[observed[:, 1] >= part.stop] = count
    return np.clip([firsts, stops], 0, count).astype(np.int64).T
