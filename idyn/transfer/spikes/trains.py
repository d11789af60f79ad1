"""Spike trains as the numbers of their occupied bins, and their cross-correlograms."""

from collections.abc import Iterable

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from ...core.recording.spikes import SpikeData
from ...core.recording.time import intervals

_LONGEST_TRIAL, _FEWEST_TRIALS = 20_000, 4  # for a response that is locked to the trials


class Trains:
    """All units' bins, with `spacing` empty ones between the parts."""

    def __init__(self, data: SpikeData, bin_size: float, spacing: int) -> None:
        units, self.lengths = data.store.sparse_bins(bin_size)
        self.places = {name: place for place, name in enumerate(data.names)}
        ends = np.cumsum(self.lengths)
        #: Each part's first bin.
        self.starts = ends - self.lengths + spacing * np.arange(len(ends))
        self.times: list[Array] = []
        #: Each unit's observed stretches, as (first, stop).
        self.runs: list[Array] = []
        for places, runs in units:
            own = runs + spacing * np.searchsorted(ends, runs[:, :1], side="right")
            times = np.unique(places + spacing * np.searchsorted(ends, places, side="right"))
            self.runs.append(own)
            self.times.append(within(times, own))
        merged = np.concatenate(self.times)
        order = np.argsort(merged, kind="stable")
        self.counts = np.array([len(times) for times in self.times])
        self._merged = merged[order]
        self._owners = np.repeat(np.arange(len(units), dtype=np.int32), self.counts)[order]
        self.rates = self.counts / np.maximum([intervals.length(runs) for runs in self.runs], 1)
        #: (units, time in the trial): the spikes of all trials, if these are many and short.
        self.responses: Array | None = None
        if len(ends) >= _FEWEST_TRIALS and max(self.lengths) <= _LONGEST_TRIAL:
            self.responses = np.array([self.folded(times) for times in self.times], np.float32)

    def folded(self, times: Array) -> Array:
        """How many of these bins lie at each time within a trial."""
        return np.bincount(times - self.starts[self.part_of(times)], minlength=max(self.lengths))

    def part_of(self, times: Array) -> Array:
        """The part that each bin lies in."""
        return np.searchsorted(self.starts, times, side="right") - 1

    def before(self, times: Array, reach: int) -> Array:
        """(units, lags from -reach to reach): how often a unit fired so long before one of `times`."""
        return _correlograms(times, self._merged, self._owners, len(self.times), reach)

    def own_correlogram(self, place: int, reach: int) -> Array:
        """A unit's pairs of spikes at the lags from 0 to `reach`."""
        times = self.times[place]
        return _correlograms(times, times, np.zeros(len(times), np.int32), 1, reach)[0, reach:]

    def common(self, places: Iterable[int]) -> Array:
        """The stretches in which all these units were observed."""
        first, *rest = {self.runs[place].tobytes(): self.runs[place] for place in places}.values()
        for runs in rest:
            first = intervals.overlap(first, runs)
        return first.astype(np.int64)


def shortened(runs: Array, at_start: int, at_end: int = 0) -> Array:
    """The stretches less some bins at their ends; those that vanish are dropped."""
    cut = runs + np.array([at_start, -at_end])
    return cut[cut[:, 1] > cut[:, 0]]


def within(times: Array, runs: Array) -> Array:
    """The bins that lie in the stretches."""
    return times[np.searchsorted(runs.ravel(), times, side="right") % 2 == 1]


@kernel
def _correlograms(times: Array, merged: Array, owners: Array, n_units: int, reach: int) -> Array:
    counts, first = np.zeros((n_units, 2 * reach + 1), np.int32), 0
    for time in times:
        while first < len(merged) and merged[first] < time - reach:
            first += 1
        for other in range(first, len(merged)):
            if merged[other] > time + reach:
                break
            counts[np.uint32(owners[other]), np.uint32(time - merged[other] + reach)] += 1
    return counts
