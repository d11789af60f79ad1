"""A spike train in whole ticks, so that every comparison with an edge is exact."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import TooLargeError
from ...core.recording.unit import Stretch

_MOST_STEPS = 1e11
_FINEST_SHIFT = 32
#: A spike this many steps before an edge counts as on it.
_TOLERANCE = 1e-7


@dataclasses.dataclass(frozen=True)
class Train:
    """One neuron's spikes, in parts without gaps.

    A part without a known start begins at its first spike, and one without a known end stops at
    its last. A known end is marked by a further tick, which no window reaches.
    """

    #: The times, part after part. A step is 2^shift ticks.
    ticks: Array
    #: Part p is `bounds[p]:bounds[p + 1]`.
    bounds: Array
    shift: int
    #: The step in seconds.
    step: float
    #: For each part, whether its start is known, and whether its end is.
    known: Array

    @classmethod
    def of(
        cls,
        parts: Sequence[Array | Stretch],
        step: float,
        key: str = "embedding_step_size",
        precision: float = 0.0,
    ) -> "Train":
        """From each part's sorted times in seconds. `key` is the setting behind `step`."""
        stretches = usable(parts, step)
        limits = [limits_of(stretch) for stretch in stretches]
        length = sum(stop - start for start, stop in limits)
        if not length / step < _MOST_STEPS:
            raise TooLargeError(
                f"{length:.3g} s in steps of {step:g} s are {length / step:.3g} windows; the limit "
                f"is {_MOST_STEPS:.0e}. Raise {key}, or, if the times are not in seconds, give "
                "time_unit or sample_rate."
            ).advising(key, "time_unit", "sample_rate")
        known = ~np.isnan([stretch[1:3] for stretch in stretches]).reshape(-1, 2)
        shift = min(
            _FINEST_SHIFT, 60 - math.ceil(length / step + 2 * known[:, 1].sum()).bit_length()
        )
        ticks = [np.empty(0, np.int64)]
        for (times, *_), (start, stop), marked in zip(stretches, limits, known[:, 1], strict=True):
            # Times sit on a sampling grid and hit edges exactly, so allow for their rounding.
            largest = max(abs(start), abs(stop))
            slack = min(_TOLERANCE + 4 * math.ulp(largest) / step, 0.01)
            steps = np.maximum(
                (times - start) / step + slack + min(precision * largest / step, 0.45), 0
            )
            if marked:
                whole = math.floor((stop - start) / step + slack)
                steps = np.append(steps[steps < whole], whole + 1)
            ticks.append((steps * 2.0**shift).astype(np.int64) + 2)
        bounds = np.cumsum([len(part) for part in ticks], dtype=np.int64)
        return cls(np.concatenate(ticks), bounds, shift, step, known)

    def in_ticks(self, seconds: Array) -> Array:
        """Durations up to that of the recording, in ticks."""
        return np.rint(seconds / self.step * 2.0**self.shift).astype(np.int64)

    @property
    def ends(self) -> Array:
        """Each part's last spike."""
        return self.ticks[self.bounds[1:] - 1]

    @property
    def n_spikes(self) -> int:
        """The number of spikes."""
        return len(self.ticks) - int(self.known[:, 1].sum())

    def windows_by_part(self, past: float) -> Array:
        """How many windows fit into each part, with a past of this many seconds."""
        ticks = round(min(past / self.step * 2.0**self.shift, 2.0**61))
        return np.maximum(((self.ends - ticks) >> self.shift) - 1, 0)

    def n_windows(self, past: float) -> int:
        """How many windows fit in all."""
        return int(self.windows_by_part(past).sum())

    def binned(self) -> tuple[Array, Array, Array]:
        """The steps with spikes and their counts, parts end to end; and where each part starts."""
        marked = self.known[:, 1]
        starts = np.concatenate([[0], np.cumsum((self.ends >> self.shift) + 1 - 2 * marked)])
        steps = (self.ticks >> self.shift) + np.repeat(starts[:-1], np.diff(self.bounds))
        steps = np.delete(steps, self.bounds[1:][marked] - 1)
        firsts = np.flatnonzero(np.diff(steps, prepend=-1))
        return steps[firsts], np.diff(firsts, append=len(steps)), starts

    def active_steps(self) -> tuple[Array, Array]:
        """The steps with more spikes than the median step, and where each part starts."""
        steps, counts, starts = self.binned()
        rank = (starts[-1] - 1) // 2 - (starts[-1] - len(steps))  # the empty steps come first
        median = np.partition(counts, rank)[rank] if rank >= 0 else 0
        return steps[counts > median], starts


def usable(parts: Sequence[Array | Stretch], step: float = 0.0) -> list[Stretch]:
    """The parts as stretches, less those that have neither limits nor spikes, or no whole step."""
    stretches = (
        p if isinstance(p, Stretch) else Stretch(p, math.nan, math.nan, at)
        for at, p in enumerate(parts)
    )
    placed = (one for one in stretches if len(one.times) or not math.isnan(one.start + one.stop))
    return [one for one in placed if math.isnan(one.stop) or one.stop - limits_of(one)[0] >= step]


def limits_of(stretch: Stretch) -> tuple[float, float]:
    """Where a stretch starts and stops, in seconds."""
    times, start, stop, _ = stretch
    return float(times[0] if math.isnan(start) else start), float(
        times[-1] if math.isnan(stop) else stop
    )


def halves(parts: Sequence[Array | Stretch]) -> tuple[list[Stretch], list[Stretch]]:
    """The parts before and after the middle of their total length."""
    stretches = usable(parts)
    starts, stops = np.array([limits_of(stretch) for stretch in stretches]).T
    passed = np.cumsum(stops - starts)
    at = int(np.searchsorted(passed, passed[-1] / 2))
    cut, middle = stretches[at], stops[at] - (passed[at] - passed[-1] / 2)
    early, late = np.split(cut.times, [np.searchsorted(cut.times, middle, side="right")])
    limit = math.nan if math.isnan(cut.start) and math.isnan(cut.stop) else middle
    return (
        [*stretches[:at], cut._replace(times=early, stop=limit)],
        [cut._replace(times=late, start=limit), *stretches[at + 1 :]],
    )
