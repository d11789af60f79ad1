"""A spike train in whole ticks, so that every comparison with an edge is exact."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import TooLargeError
from ...core.base.workers import cached_property
from ...core.recording.stores.unit import Segment

#: This many steps leave 23 of an int64's bits for the ticks within a step, about what `_TOLERANCE` needs.
_MOST_STEPS = 1e11
#: A step has at most 2^32 ticks, and a train at most 2^60, so that sums of ticks cannot overflow.
_FINEST_SHIFT, _TICK_BITS = 32, 60
#: A spike this many steps before an edge counts as on it. That is above the rounding of a time,
#: and far below any sampling interval.
_TOLERANCE = 1e-7
#: The most steps that are allowed for the rounding of float64 times, and of times that were stored
#: less exactly. Together they stay under half a step.
_MOST_ROUNDING, _MOST_IMPRECISION = 0.01, 0.45
#: A past range needs this share of the shortest one's windows, which doubles its standard error.
#: With fewer windows, the largest R would pick out noise.
_LEAST_SHARE = 0.25
#: No window spans two blocks of a cross-validation, so blocks of this many past ranges lose a tenth
#: of the windows. More pairs of blocks would hardly balance the folds further.
_PASTS_PER_BLOCK, _MOST_PAIRS = 10, 32


@dataclasses.dataclass(frozen=True)
class Train:
    """One neuron's spikes, in segments without gaps.

    A segment without a known start begins at its first spike, and one without a known end stops at
    its last. A known end is marked by a further tick, which lies beyond every window.
    """

    #: The times, segment after segment. A step is 2^shift ticks.
    ticks: Array
    #: Segment s is `bounds[s]:bounds[s + 1]`.
    bounds: Array
    shift: int
    #: The step in seconds.
    step: float
    #: For each segment, whether its start is known, and whether its end is.
    has_limits: Array

    @classmethod
    def of(
        cls,
        segments: Sequence[Array | Segment],
        step: float,
        key: str = "embedding_step_size",
        precision: float = 0.0,
    ) -> "Train":
        """From each segment's sorted times in seconds. `key` is the setting behind `step`."""
        kept = usable(segments, step)
        limits = list(map(limits_of, kept))
        length = sum(stop - start for start, stop in limits)
        if not length / step < _MOST_STEPS:
            raise TooLargeError(
                f"{length:.3g} s in steps of {step:g} s are {length / step:.3g} windows; the limit "
                f"is {_MOST_STEPS:.0e}. Raise {key}, or, if the times are not in seconds, give "
                "time_unit or sample_rate."
            ).advising(key, "time_unit", "sample_rate")
        known = ~np.isnan([(segment.start, segment.stop) for segment in kept]).reshape(-1, 2)
        shift = min(
            _FINEST_SHIFT,
            _TICK_BITS - math.ceil(length / step + 2 * known[:, 1].sum()).bit_length(),
        )
        ticks = [np.empty(0, np.int64)]
        for (times, *_), (start, stop), marked in zip(kept, limits, known[:, 1], strict=True):
            # Times sit on a sampling grid and hit edges exactly, so allow for their rounding.
            largest = max(abs(start), abs(stop))
            slack = min(_TOLERANCE + 4 * math.ulp(largest) / step, _MOST_ROUNDING)
            imprecision = min(precision * largest / step, _MOST_IMPRECISION)
            steps = np.maximum((times - start) / step + slack + imprecision, 0)
            if marked:
                whole = math.floor((stop - start) / step + slack)
                steps = np.append(steps[steps < whole], whole + 1)
            ticks.append((steps * 2.0**shift).astype(np.int64) + 2)
        bounds = np.cumsum(list(map(len, ticks)), dtype=np.int64)
        return cls(np.concatenate(ticks), bounds, shift, step, known)

    def in_ticks(self, seconds: Array) -> Array:
        """Durations up to that of the recording, in ticks."""
        return np.rint(seconds / self.step * 2.0**self.shift).astype(np.int64)

    @property
    def ends(self) -> Array:
        """Each segment's last tick."""
        return self.ticks[self.bounds[1:] - 1]

    @cached_property
    def n_steps(self) -> int:
        """About how many steps the segments hold."""
        return int((self.ends >> self.shift).sum())

    @property
    def n_spikes(self) -> int:
        """The number of spikes."""
        return len(self.ticks) - int(self.has_limits[:, 1].sum())

    def windows_by_segment(self, past: float) -> Array:
        """How many windows fit into each segment, with a past of this many seconds."""
        ticks = round(min(past / self.step * 2.0**self.shift, 2.0**61))
        return np.maximum(((self.ends - ticks) >> self.shift) - 1, 0)

    def n_windows(self, past: float) -> int:
        """How many windows fit in all."""
        return int(self.windows_by_segment(past).sum())

    def fits(self, past_ranges: Array) -> Array:
        """Which past ranges leave enough windows."""
        distinct, indices = np.unique(past_ranges, return_inverse=True)
        windows = np.array([self.n_windows(past) for past in distinct])
        return (windows >= max(1, _LEAST_SHARE * windows[0]))[indices]

    def binned(self) -> tuple[Array, Array, Array]:
        """The steps with spikes and their counts, segments end to end; and where each segment starts."""
        marked = self.has_limits[:, 1]
        starts = np.concatenate([[0], np.cumsum((self.ends >> self.shift) + 1 - 2 * marked)])
        steps = (self.ticks >> self.shift) + np.repeat(starts[:-1], np.diff(self.bounds))
        steps = np.delete(steps, self.bounds[1:][marked] - 1)
        firsts = np.flatnonzero(np.diff(steps, prepend=-1))
        return steps[firsts], np.diff(firsts, append=len(steps)), starts

    def active_steps(self) -> tuple[Array, Array]:
        """The steps with more spikes than the median step, and where each segment starts."""
        steps, counts, starts = self.binned()
        rank = (starts[-1] - 1) // 2 - (starts[-1] - len(steps))  # the empty steps come first
        median = np.partition(counts, rank)[rank] if rank >= 0 else 0
        return steps[counts > median], starts


def usable(segments: Sequence[Array | Segment], step: float = 0.0) -> list[Segment]:
    """The segments, less those that have neither limits nor spikes, or no whole step.

    An array of times is taken as a trial without known limits.
    """
    given = (
        segment if isinstance(segment, Segment) else Segment(segment, math.nan, math.nan, trial)
        for trial, segment in enumerate(segments)
    )
    bounded = (s for s in given if len(s.times) or not math.isnan(s.start + s.stop))
    return [s for s in bounded if math.isnan(s.stop) or s.stop - limits_of(s)[0] >= step]


def limits_of(segment: Segment) -> tuple[float, float]:
    """Where a segment starts and stops, in seconds."""
    start = segment.times[0] if math.isnan(segment.start) else segment.start
    stop = segment.times[-1] if math.isnan(segment.stop) else segment.stop
    return float(start), float(stop)


def folds(
    segments: Sequence[Array | Segment], longest_past: float, step: float
) -> tuple[list[Segment], list[Segment]]:
    """Two halves of the observed time in alternating blocks, so that both see every state."""
    kept = usable(segments)
    starts, stops = np.array(list(map(limits_of, kept))).T
    passed = np.r_[0, np.cumsum(stops - starts)]
    n_pairs = int(np.clip(passed[-1] / (2 * _PASTS_PER_BLOCK * longest_past), 1, _MOST_PAIRS))
    # The first and the last block are half as long, which balances a steady drift.
    cuts = (np.arange(2 * n_pairs) + 0.5) * passed[-1] / (2 * n_pairs)
    halves: tuple[list[Segment], list[Segment]] = [], []
    for segment, start, before, after in zip(kept, starts, passed, passed[1:], strict=False):
        first, stop = np.searchsorted(cuts, [before, after])
        # On whole steps, so that the blocks keep the segment's own grid.
        within = start + np.floor((cuts[first:stop] - before) / step) * step
        trains = np.split(segment.times, np.searchsorted(segment.times, within - _TOLERANCE * step))
        limits = itertools.pairwise([segment.start, *within, segment.stop])
        for block, (times, (begin, end)) in enumerate(zip(trains, limits, strict=True), first):
            halves[block % 2].append(Segment(times, begin, end, segment.trial))
    return halves
