"""Lags in bins. Bins that widen with the lag cover milliseconds to minutes with a few dozen."""

import dataclasses
from typing import Self

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ..contract import range_means

#: A bin's width, as a share of its first lag. Within so narrow a bin a decay is nearly straight.
_RELATIVE_WIDTH = 1 / 7
#: The weights take the cube of this in time. Consecutive lags never need this many bins.
_MOST_BINS = 160


@dataclasses.dataclass(frozen=True, eq=False)
class Bins:
    """Runs of consecutive lags."""

    starts: Array
    widths: Array

    @classmethod
    def single(cls, lags: Array) -> Self:
        """One bin for each of some ascending lags."""
        return cls(lags, np.ones(len(lags), np.int64))

    @classmethod
    def widening(cls, lags: Array) -> Self:
        """Bins of ascending lags. None spans a lag that is missing."""
        ends = [*(np.flatnonzero(np.diff(lags) > 1) + 1).tolist(), len(lags)]
        firsts, index = [], 0
        for end in ends:
            ahead = int(lags[index]) - index  # the same for all consecutive lags
            while index < end:
                firsts.append(index)
                index = min(end, index + (int((index + ahead) * _RELATIVE_WIDTH) or 1))
        starts, widths = lags[firsts].astype(np.int64), np.diff(firsts, append=len(lags))
        if len(starts) > _MOST_BINS:
            kept = np.unique(np.geomspace(1, len(starts), _MOST_BINS).round().astype(int) - 1)
            return cls(starts[kept], widths[kept])
        return cls(starts, widths)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def first(self) -> int:
        """The smallest lag."""
        return self.starts[0].item()

    @cached_property
    def last(self) -> int:
        """The largest lag."""
        return (self.starts[-1] + self.widths[-1] - 1).item()

    @cached_property
    def centres(self) -> Array:
        """Each bin's mean lag."""
        return self.starts + (self.widths - 1) / 2

    @cached_property
    def for_solver(self) -> tuple[Array, float]:
        """Rows of the starts, the widths and ln starts; and the step between even single lags, or 0."""
        steps = np.diff(self.starts)
        is_even = len(steps) and self.widths.max() == 1 and steps.min() == steps.max()
        rows = np.array([self.starts, self.widths, np.log(self.starts)], float)
        return rows, float(steps[0]) if is_even else 0.0

    def means(self, steps: Array, values: Array) -> Array:
        """The mean in each bin, of `values` whose last axis belongs to the lags `steps`."""
        firsts = np.searchsorted(steps, self.starts)
        return range_means(values, firsts, firsts + self.widths)
