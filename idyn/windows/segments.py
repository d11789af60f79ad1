"""Segments of a recording as the trials of another, so that the same choices measure them all."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array, standardised
from ..core.base.workers import cached_property
from ..core.inference.sequential import ROUNDING
from ..core.recording.internal import cut, set_trial_starts, with_regions_pooled
from ..core.recording.sampled import Data
from ..core.recording.time.cuts import Cuts
from ..core.run.job import Recording
from .settings import TIME_TOLERANCE, Span

#: The decay times between segments. Two leave exp(-2), or 14 %, of the correlation across the gap.
_DECAYS_APART = 2


def within(data: Recording, span: Span) -> Recording | None:
    """The recording within a window; None if the window falls into a gap."""
    cuts = data.clock.cuts(*span)
    return cut(data, cuts) if len(cuts.segments) else None


def observed_times(data: Recording, name: str) -> Array:
    """For how long a process was observed in each trial."""
    return data.store.observed_durations(data.index(name))


def level_of(data: Recording, name: str) -> float:
    """A process' mean, or its rate of spikes. It must have been observed."""
    data = with_regions_pooled(data.select([name])) if data.has_regions else data
    return data.store.mean_level(data.index(name))


def split(spans: Sequence[Span], length: float, count: int, step: float) -> list[Span]:
    """Each span of this length as `count` equal ones, of whole samples if they have a `step`."""
    length /= count
    if step:
        length = max(math.floor(length / step + TIME_TOLERANCE), 1) * step
    return [
        (start + index * length, start + (index + 1) * length)
        for start, _ in spans
        for index in range(count)
    ]


def set_apart(spans: Sequence[Span], data: Recording, name: str) -> list[Span]:
    """The spans with later starts, by at most half, so that a slow signal does not tie neighbours."""
    if not isinstance(data, Data):
        return list(spans)
    series, step = data.series(name), data.dt or 1.0
    centred = np.nan_to_num(standardised(series))
    correlation = abs(centred[1:] @ centred[:-1]) / (centred @ centred or 1)
    decay = -1 / math.log(np.clip(correlation, ROUNDING, 1 - ROUNDING))
    pause = step * int(min(_DECAYS_APART * decay, (spans[0][1] - spans[0][0]) / step / 2))
    return [(start + pause, stop) for start, stop in spans]


class Segments:
    """A recording cut into one segment per span of time and trial."""

    def __init__(self, data: Recording, spans: Sequence[Span]) -> None:
        clock = data.clock
        self._by_span = cuts = [clock.cuts(*span) for span in spans]
        self._source, self._length = data, spans[0][1] - spans[0][0]
        self._cuts = Cuts(*(np.concatenate([each[field] for each in cuts]) for field in range(3)))
        span_indices = np.repeat(np.arange(len(spans)), [len(each.segments) for each in cuts])
        #: (spans, trials): the index of each segment in `data`, or -1 where there is none.
        self.indices = np.full((len(spans), len(clock.starts)), -1)
        self.indices[span_indices, self._cuts.segments] = np.arange(len(span_indices))

    @cached_property
    def data(self) -> Recording:
        """A recording with one trial per segment, aligned at their starts."""
        data = cut(self._source, self._cuts)
        if isinstance(data, Data):
            set_trial_starts(data, ())
        return data

    def within(self, position: int) -> Recording | None:
        """The recording within one of the spans, on its own clock; None if that falls into a gap."""
        cuts = self._by_span[position]
        return cut(self._source, cuts) if len(cuts.segments) else None

    def shares(self, name: str) -> Array:
        """For each segment, the share of the span in which a process was observed."""
        return np.r_[observed_times(self.data, name), 0][self.indices] / self._length
