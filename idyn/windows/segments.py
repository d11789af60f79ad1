"""Pieces of a recording as the trials of another, so that one set of choices measures them all."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.workers import cached_property, parallel_map
from ..core.recording.internal import cut, set_trial_starts
from ..core.recording.sampled import Data
from ..core.recording.time.cuts import Cuts
from ..core.run.job import Recording
from .settings import Span

#: A segment that was observed for less of its window has another bias, and stays out of the tests.
_NEARLY_WHOLE = 0.8
_DECAYS_APART = 2


def within(data: Recording, span: Span) -> Recording | None:
    """What a recording has of a window."""
    cuts = data.clock.cuts(*span)
    return cut(data, cuts) if len(cuts.segments) else None


def observed_times(data: Recording, name: str) -> Array:
    """For how long a process was observed in each trial."""
    return data.store.observed_durations(data.index(name))


def level_of(data: Recording, name: str) -> float:
    """A process' mean, or its rate of spikes."""
    return data.store.mean_level(data.index(name)) if observed_times(data, name).any() else math.nan


def set_apart(spans: Sequence[Span], data: Recording, name: str) -> list[Span]:
    """Spans less up to a half at their start, so that a slow signal does not tie neighbours."""
    if not isinstance(data, Data):
        return list(spans)
    series, step = data.series(name), data.dt or 1.0
    centred = np.nan_to_num(series - np.nanmean(series))
    likeness = abs(centred[1:] @ centred[:-1]) / (centred @ centred or 1)
    decay = -1 / math.log(min(max(likeness, 1e-9), 1 - 1e-9))
    pause = step * int(min(_DECAYS_APART * decay, (spans[0][1] - spans[0][0]) / step / 2))
    return [(start + pause, stop) for start, stop in spans]


class Segments:
    """What each stretch of a recording has of each of some spans."""

    def __init__(self, data: Recording, spans: Sequence[Span]) -> None:
        clock = data.clock
        cuts = [clock.cuts(*span) for span in spans]
        self._source, self._length = data, spans[0][1] - spans[0][0]
        self._cuts = Cuts(*(np.concatenate([own[field] for own in cuts]) for field in range(3)))
        places = np.repeat(np.arange(len(spans)), [len(own.segments) for own in cuts])
        #: (spans, stretches): the trial of `data` that holds it, or -1.
        self.numbers = np.full((len(spans), len(clock.starts)), -1)
        self.numbers[places, self._cuts.segments] = np.arange(len(places))

    @cached_property
    def data(self) -> Recording:
        """A trial for each segment. They are matched by their starts."""
        data = cut(self._source, self._cuts)
        if isinstance(data, Data):
            set_trial_starts(data, ())
        return data

    def shares(self, name: str) -> Array:
        """Like `numbers`: the share of the span in which a process was observed."""
        return np.r_[observed_times(self.data, name), 0][self.numbers] / self._length

    def whole(self, name: str) -> Array:
        """`numbers`, less the segments in which a process has clearly larger gaps than usual."""
        shares = self.shares(name)
        usual = np.median(shares[shares > 0]) if shares.any() else 1.0
        return np.where(shares >= _NEARLY_WHOLE * usual, self.numbers, -1)


def values_by(
    measure: Callable[[Sequence[int]], float], n_segments: int
) -> Callable[[Array], Array]:
    """The measure of many groups of segments, which lie along the last axis; NaN where it has none."""

    def of_one(group: Array) -> float:
        try:
            return float(measure(chosen)) if (chosen := group[group >= 0].tolist()) else math.nan
        except (CannotAnalyse, DataError):
            return math.nan

    def values(groups: Array) -> Array:
        from scipy.sparse import csr_array

        rows = groups.reshape(-1, groups.shape[-1])
        of_many: Any = getattr(measure, "of_many", None)
        if of_many is None:
            return np.reshape(parallel_map(of_one, rows), groups.shape[:-1])
        has = rows >= 0
        ends = np.r_[0, np.cumsum(has.sum(axis=1))]
        chosen = csr_array((np.ones(ends[-1]), rows[has], ends), (len(rows), n_segments))
        return of_many(chosen).reshape(groups.shape[:-1])

    return values
