"""The time base of sampled values: the step, the trials' lengths, and when each was sampled."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, as_seconds, positive
from ...base.units import seconds_in, unit_named
from .cuts import SAMPLE_TOLERANCE, Clock

#: Time steps that differ by less are the same: files round their sampling rates.
SAME_STEP = 1e-3
#: From this sample of a trial on, time runs from this many steps.
Mark = tuple[int, float]


class Sampling(NamedTuple):
    """When each sample was taken. The trials' samples are counted end to end."""

    lengths: tuple[int, ...] = ()
    dt: float | None = None
    unit: str | None = None
    #: For each trial, a mark at its start and after each pause. Without any, all start at 0.
    marks: tuple[tuple[Mark, ...], ...] = ()

    @property
    def step(self) -> float:
        """`dt`, or 1 if time is counted in samples."""
        return self.dt or 1.0

    def starting(self, starts: Sequence[float] | Array) -> "Sampling":
        """With trials that start at these times, in steps."""
        times = np.asarray(starts, float).tolist()
        marks = {time: ((0, time),) for time in set(times)}  # trials mostly start together
        return self._replace(marks=tuple(map(marks.__getitem__, times)))

    def split_at(self, joins: Sequence[int], starts: Array | None = None) -> "Sampling":
        """With a new trial from each of these samples of the only one. By default time runs on."""
        if not len(joins):
            return self
        (_, _, length, time), *_ = self.segments()
        firsts = np.array([0, *joins])
        lengths = tuple(np.diff(firsts, append=length).tolist())
        return self._replace(lengths=lengths).starting(time + firsts if starts is None else starts)

    def of_trials(self, trials: Sequence[int]) -> "Sampling":
        """Some of the trials."""
        marks = self.marks and tuple(self.marks[trial] for trial in trials)
        return Sampling(tuple(self.lengths[trial] for trial in trials), self.dt, self.unit, marks)

    def trial_marks(self) -> tuple[tuple[Mark, ...], ...]:
        """The marks of each trial, also where they are implied."""
        return self.marks or (((0, 0.0),),) * len(self.lengths)

    def segments(self) -> Iterator[tuple[int, int, int, float]]:
        """Each segment's trial, its first and end index in the series, and its start in steps."""
        offset = 0
        for trial, (length, marks) in enumerate(zip(self.lengths, self.trial_marks(), strict=True)):
            for (first, time), (end, _) in itertools.pairwise((*marks, (length, 0.0))):
                yield trial, offset + first, offset + end, time
            offset += length

    def segment_table(self) -> Array:
        """`segments`, with a column for each."""
        if max(map(len, self.marks), default=1) > 1:
            return np.array([*self.segments()]).T
        table = np.zeros((4, len(self.lengths)))
        table[0], table[1] = range(len(self.lengths)), self.lengths
        table[2] = table[1].cumsum()
        table[1] = table[2] - table[1]
        table[3] = [marks[0][1] for marks in self.marks] or 0
        return table

    def segment_lengths(self) -> list[int]:
        """The number of samples in each segment."""
        return [end - first for _, first, end, _ in self.segments()]

    def clock(self) -> Clock:
        """The segments' limits as times."""
        trials, firsts, ends, times = self.segment_table()
        limits = times * self.step, (times + ends - firsts) * self.step
        seconds = seconds_in(unit) if (unit := unit_named(self.unit)) else None
        return Clock(trials.astype(int), *limits, self.step, self.unit or "samples", seconds)

    def samples_before(self, times: Array, start: Array | float, count: Array | int) -> Array:
        """How many of a segment's `count` samples lie before each time. `start` is in steps."""
        # 0.77 s at 100 Hz is sample 77, however the division rounds.
        steps = times / self.step - start - SAMPLE_TOLERANCE - 1e-15 * np.abs(start)
        return np.clip(np.ceil(steps), 0, count).astype(np.int64)

    def shifts(self) -> tuple[int, ...]:
        """The steps by which each trial starts after the earliest, if they count from an event.

        Trials that follow each other on the clock are matched by their starts, and get nothing.
        """
        if not self.marks or self.marks.count(self.marks[0]) == len(self.marks):
            return ()
        starts = np.array([marks[0][1] for marks in self.marks])
        shifts = np.rint(starts - starts.min()).astype(np.int64)
        mostly_overlap = np.median(shifts) < np.median(self.lengths) / 2
        on_one_clock = mostly_overlap and shifts.max() < max(self.lengths)
        return tuple(shifts.tolist()) if on_one_clock and shifts.any() else ()


def checked_step(dt: Any, unit: str | None) -> float | None:
    if (seconds := as_seconds(dt)) is not None:
        dt = seconds / seconds_in(unit or "s")
    return None if dt is None else positive(dt, "dt")


def time_step(
    dt: float | None, unit: str | None, known_dt: float | None = None, known_unit: str | None = None
) -> tuple[float | None, str | None]:
    """The step and its unit, from what the user gave and what the values came with."""
    if dt:
        return dt, unit or "s"
    if not known_dt:
        return (1.0, unit) if unit else (None, None)
    if unit and known_unit and unit != known_unit:
        known_dt *= seconds_in(known_unit) / seconds_in(unit)
    return known_dt, unit or known_unit or "s"
