"""Signals that accompany a recording on clocks of their own, such as running speed."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, as_numbers, is_a, read_only
from ..base.errors import DataError
from .time.cuts import SAMPLE_TOLERANCE, Clock, Cuts, times_of

#: A step this many times the median is a pause, and is not interpolated. Of times that are as
#: irregular as a Poisson process, 2^-10 of the steps are that long.
_PAUSE = 10


@dataclasses.dataclass(frozen=True, eq=False)
class Covariate:
    """A covariate's samples, trial after trial. It unpacks as `times, values`."""

    #: In the data's unit, on the clock of each sample's trial.
    times: Array
    #: Of the shape (n,) or (n, columns).
    values: Array
    #: The index of each sample's trial.
    trials: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.times, self.values))


class Trace(NamedTuple):
    """A covariate in one trial. One sample beyond each limit is kept, to interpolate up to it."""

    times: Array
    values: Array
    #: The longest step that is no pause.
    longest_step: float = 0.0
    start: float = -math.inf
    stop: float = math.inf

    def cut(self, start: float, stop: float, origin: float = 0.0) -> "Trace":
        """From `start` to `stop`, on a clock that has its 0 at `origin`."""
        first, end = np.searchsorted(self.times, [start, stop])
        kept = slice(max(first - 1, 0), end + 1)
        limits = max(start, self.start) - origin, min(stop, self.stop) - origin
        return Trace(self.times[kept] - origin, self.values[kept], self.longest_step, *limits)

    def scaled(self, factor: float) -> "Trace":
        """On a clock whose numbers are larger by `factor`."""
        return Trace(factor * self.times, self.values, *(factor * time for time in self[2:]))

    def inside(self) -> Array:
        """Which samples lie within the limits."""
        times = self.times + self._tolerance
        return (self.start <= times) & (times < self.stop)

    def interpolated(self, times: Array) -> Array:
        """Linearly between neighbouring samples; NaN beyond the ends and in pauses."""
        result = np.full((len(times), *self.values.shape[1:]), np.nan)
        if not len(self.times):
            return result
        before = np.searchsorted(self.times, times + self._tolerance, side="right") - 1
        since = times - self.times[before]
        exact = (before >= 0) & (since <= self._tolerance)
        result[exact] = self.values[before[exact]]
        steps = np.diff(self.times, append=np.inf)[before]
        between = ~exact & (steps <= self.longest_step)
        earlier, later = self.values[before[between]].T, self.values[before[between] + 1].T
        result[between] = (earlier + (later - earlier) * (since / steps)[between]).T
        return result

    @property
    def _tolerance(self) -> float:
        return SAMPLE_TOLERANCE * self.longest_step / _PAUSE


def traces_from(given: Any, name: str, clock: Clock) -> list[Trace]:
    """A covariate for each trial, from whatever `with_covariates` takes."""
    what, n_trials = f"The covariate {name!r}", len(set(clock.trials))
    if isinstance(given, Covariate):
        given = [
            (given.times[given.trials == trial], given.values[given.trials == trial])
            for trial in range(given.trials.max(initial=n_trials - 1) + 1)
        ]
    if isinstance(given, list) and given and all(_timed(item) for item in given):
        if len(given) != n_trials:
            raise DataError(f"{what} has {len(given)} trials, and the data have {n_trials}.")
        return [_trace(item, what, clock) for item in given]
    if not _timed(given):
        return _one_per_sample(as_numbers(given, what), what, clock)
    trace = _trace(given, what, clock)
    start, stop = clock.starts.min(), clock.stops.max()
    if not len(trace.times) or trace.times[0] > stop or trace.times[-1] < start:
        raise DataError(
            f"{what} has no sample near the recording, which runs from {clock.in_words()}. Give "
            "its times in that unit, on that clock."
        )
    if n_trials == 1:
        return [trace]
    segments = (clock.trials == trial for trial in range(n_trials))
    return [trace.cut(clock.starts[rows].min(), clock.stops[rows].max()) for rows in segments]


def cut_traces(traces: Sequence[Trace], cuts: Cuts, clock: Clock) -> list[Trace]:
    """A trace for each cut."""
    starts = np.maximum(cuts.starts, clock.starts[cuts.segments])
    stops = np.minimum(cuts.stops, clock.stops[cuts.segments])
    origins = np.zeros(len(starts)) if cuts.origins is None else cuts.origins
    rows = zip(clock.trials[cuts.segments], starts, stops, origins, strict=True)
    return [traces[trial].cut(*map(float, times)) for trial, *times in rows]


def joined_traces(name: str, recordings: Sequence[tuple[Sequence[Trace], int]]) -> list[Trace]:
    """The traces of recordings, each with its number of trials. Some may have none."""
    shape, *others = {trace.values.shape[1:] for traces, _ in recordings for trace in traces}
    if others:
        raise DataError(f"The covariate {name!r} needs the same number of columns in all trials.")
    absent = Trace(np.empty(0), np.empty((0, *shape)))
    return [trace for traces, count in recordings for trace in traces or [absent] * count]


def as_covariate(traces: Sequence[Trace]) -> Covariate:
    """A copy for the user."""
    inside = [(trace, trace.inside()) for trace in traces]
    return Covariate(
        np.concatenate([trace.times[rows] for trace, rows in inside]),
        np.concatenate([trace.values[rows] for trace, rows in inside]),
        np.repeat(np.arange(len(traces)), [rows.sum() for _, rows in inside]),
    )


def sample_times(clock: Clock) -> list[Array]:
    """The times of each trial's samples."""
    counts = np.rint((clock.stops - clock.starts) / clock.step).astype(int)
    times = [
        start + clock.step * np.arange(n) for start, n in zip(clock.starts, counts, strict=True)
    ]
    firsts = np.cumsum(counts) - counts
    return np.split(np.concatenate(times), firsts[1:][np.diff(clock.trials) > 0])


def at_samples(traces: Sequence[Trace], clock: Clock) -> Array:
    """A covariate at the times of the samples, with the trials end to end."""
    pairs = zip(traces, sample_times(clock), strict=True)
    return np.concatenate([trace.interpolated(times) for trace, times in pairs])


def _timed(given: Any) -> bool:
    """Whether it has times of its own."""
    if is_a(given, "pandas", "Series", "DataFrame"):
        return given.index.dtype.kind in "fmM" or str(given.index.name).lower().startswith("time")
    is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
    return is_pair or is_a(given, "pynapple", "Tsd", "TsdFrame")


def _trace(given: Any, what: str, clock: Clock) -> Trace:
    if isinstance(given, tuple):
        times, values = given
    elif is_a(given, "pynapple", "Tsd", "TsdFrame"):
        if clock.seconds is None:
            raise DataError(
                f"{what} is in seconds, but the data have no time unit. Give them a dt."
            )
        times, values = given.t / clock.seconds, given.values
    else:
        times, values = given.index, given.to_numpy()
    return _checked(
        times_of(times, f"{what}'s time", clock.seconds), as_numbers(values, what), what
    )


def _checked(times: Array, values: Array, what: str) -> Trace:
    if values.ndim not in (1, 2) or len(values) != len(times):
        raise DataError(
            f"{what} has values of the shape {values.shape} for {len(times):,} times. Give one "
            "value or one row of values for each."
        )
    if not np.isfinite(times).all() or np.isinf(values).any():
        raise DataError(f"{what} needs finite times, and values that are finite or NaN for a gap.")
    order = np.argsort(times, kind="stable")
    steps = np.diff(np.unique(times))
    longest_step = _PAUSE * float(np.median(steps)) if len(steps) else 0.0
    return Trace(read_only(times[order]), read_only(values[order]), longest_step)


def _one_per_sample(values: Array, what: str, clock: Clock) -> list[Trace]:
    if not clock.step:
        raise DataError(f"{what} needs times, since spikes have no samples. Give (times, values).")
    times = sample_times(clock)
    ends = np.cumsum(list(map(len, times)))
    if values.shape[:1] != (ends[-1],):
        raise DataError(
            f"{what} has the shape {values.shape}, and the data have {ends[-1]:,} samples. Give one "
            "value per sample, with the trials end to end, or the tuple (times, values)."
        )
    return [_checked(*pair, what) for pair in zip(times, np.split(values, ends[:-1]), strict=True)]
