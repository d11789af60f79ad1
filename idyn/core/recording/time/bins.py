"""Laying bins over the trials of a spike recording. An incomplete bin is no data."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from .cuts import SAMPLE_TOLERANCE
from .limits import TrialLimits

#: About one step of single precision, which is between 2^-24 and 2^-23 of a number.
_SINGLE = 0.75 * 2.0**-23
#: The steps of double precision that converting and shifting a time can cost, with room to spare.
ROUNDING = 8
#: The share of a bin by which a time may miss the edge that it stands for, near time 0.
EDGE_TOLERANCE = 1e-9


class Grid(NamedTuple):
    """A trial's first edge and its number of bins."""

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
    slack = EDGE_TOLERANCE + ROUNDING * np.spacing(size + np.abs(start)) / width
    if precision:
        slack = slack + np.minimum(size * (precision / width), 0.5)
    return np.floor((times - start) / width + slack)


def grid_of(
    trial: TrialLimits, width: float, anchor: float | None = None, precision: float = 0.0
) -> Grid:
    """Whole bins from a given start, or through `anchor` if there is one; else on multiples."""
    if trial.before is None:
        origin = trial.start if anchor is None else anchor
        start = origin - float(bin_numbers(origin, trial.start, width)) * width
    else:
        start = float(bin_numbers(trial.start, 0.0, width, precision)) * width
        start += width * (trial.start - start > trial.before + EDGE_TOLERANCE * width)
    if trial.after == math.inf:  # a spike on the last edge opens one more bin
        return Grid(start, float(bin_numbers(trial.stop, start, width, precision)) + 1)
    count = float(bin_numbers(trial.stop, start, width))
    missing = start + (count + 1) * width - trial.stop
    return Grid(
        start, count + (missing <= (trial.after or 0) and missing < width * (1 - SAMPLE_TOLERANCE))
    )


def whole_bins(grid: Grid, trial: TrialLimits, observed: Array, width: float) -> Array:
    """For each `observed` interval, its first whole bin and the one after its last."""
    count = int(grid.n_bins)
    firsts = -bin_numbers(grid.start, observed[:, 0], width)  # rounded up
    stops = bin_numbers(observed[:, 1], grid.start, width)
    # The grid has decided how far bins extend beyond limits that were inferred from spikes.
    if trial.before:
        firsts[observed[:, 0] <= trial.start] = 0
    if trial.after:
        stops[observed[:, 1] >= trial.stop] = count
    return np.clip([firsts, stops], 0, count).astype(np.int64).T
