"""When the samples of each trial were taken, in steps of the recording's own clock."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ...base.arrays import Array

#: From this sample of a trial on, time runs from this many steps.
Mark = tuple[int, float]

_AT_0 = ((0, 0.0),)


@dataclasses.dataclass(frozen=True)
class Sampling:
    """Each trial's marks. Without any, all trials start at 0."""

    marks: tuple[tuple[Mark, ...], ...] = ()

    @classmethod
    def starting(cls, starts: Sequence[float] | Array) -> Self:
        """Trials that start at these times, in steps."""
        return cls(tuple(((0, float(start)),) for start in starts))

    @classmethod
    def joined(cls, parts: Sequence[tuple["Sampling", int]]) -> Self:
        """The trials of several recordings, each with its number of trials."""
        if not any(own.marks for own, _ in parts):
            return cls()
        return cls(tuple(marks for own, count in parts for marks in own.marks or [_AT_0] * count))

    def of_trials(self, trials: Sequence[int]) -> Self:
        """Some of the trials."""
        return type(self)(tuple(self.marks[trial] for trial in trials)) if self.marks else self

    def stretches(self, lengths: Sequence[int]) -> Iterator[tuple[int, int, int, float]]:
        """Each even stretch's trial, its first and end place in the series, and its first time."""
        place = 0
        for trial, length in enumerate(lengths):
            marks = (*(self.marks[trial] if self.marks else _AT_0), (length, 0.0))
            for (first, time), (stop, _) in itertools.pairwise(marks):
                yield trial, place + first, place + stop, time
            place += length

    def shifts(self, lengths: Sequence[int]) -> tuple[int, ...]:
        """The steps by which each trial starts after the earliest, if they count from an event.

        Trials that follow each other on the clock are matched by their starts, and get nothing.
        """
        if len(self.marks) < 2:
            return ()
        starts = np.array([marks[0][1] for marks in self.marks])
        shifts = np.rint(starts - starts.min()).astype(np.int64)
        on_one_clock = np.median(shifts) < 0.5 * np.median(lengths) and shifts.max() < max(lengths)
        return tuple(shifts.tolist()) if on_one_clock and shifts.any() else ()
