"""What `Data` and `SpikeData` share: events, and cutting in time."""

import copy
import math
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ...base.arrays import Array
from ...base.errors import DataError, SettingsError
from ...base.note import Note, merged
from ..names import Named
from ..time import intervals
from .table import TRIAL, Events, labels_in, times_of

if TYPE_CHECKING:
    import pandas

_MOST_SHARED = 0.1


class Clock(NamedTuple):
    """A recording's stretches of even time: each one's trial, start and stop."""

    trials: Array
    starts: Array
    stops: Array
    #: The time between samples; 0 for spike times.
    step: float
    unit: str
    #: The unit's length in seconds, if it has one.
    seconds: float | None

    def time(self, given: Any, what: str) -> float:
        """One time in this clock's unit."""
        values = times_of(given, what, self.seconds)
        if len(values) != 1 or math.isnan(values[0]):
            raise SettingsError(f"{what} must be one time in {self.unit}, not {given!r}.")
        return float(values[0])

    def whole(self, durations: Any) -> Any:
        """The nearest whole numbers of samples, as times."""
        return np.round(np.round(durations / self.step, 6)) * self.step if self.step else durations

    def holds(self, starts: Any, stops: Any) -> Array:
        """Whether each stretch covers the interval."""
        slack = 1e-6 * self.step + 1e-9
        return (self.starts <= starts + slack) & (stops - slack <= self.stops)

    def in_words(self) -> str:
        """From the first start to the last stop."""
        return intervals.in_words(np.column_stack([self.starts, self.stops]), self.unit)


class Cuts(NamedTuple):
    """Pieces of a recording: each one's stretch, limits, and the time that becomes its 0."""

    stretches: Array
    starts: Array
    stops: Array
    origins: Array | None = None


class Timed(Named):
    """A recording with a clock."""

    _events: Events | None = None

    @property
    def n_replications(self) -> int:
        """The number of trials."""
        raise NotImplementedError

    @property
    def events(self) -> "pandas.DataFrame":
        """A copy of the table of events: `time`, `duration`, `label` and the source's own columns.

        After `epochs` it has one row per trial, in their order. Assigning to it replaces the events.
        """
        return (self._events or Events.of([])).table.copy()

    @events.setter
    def events(self, events: Any) -> None:
        found = None if events is None else Events.of(events, self._clock().seconds)
        self._events = found and self._as_own(found)

    def with_events(self, events: Any) -> Self:
        """A copy with other events.

        Args:
            events: Times in the data's unit, a dict of such times by label, or a DataFrame with a
                column `time` or `onset`. A column `replication` ties each event to one trial.

        Returns:
            The copy, which shares the values.

        Example:
            >>> data = idyn.Data(np.zeros(1000), dt=0.01).with_events({"tone": [2, 6], "light": [4]})
            >>> data.events.label.tolist()
            ['tone', 'light', 'tone']
        """
        other = copy.copy(self)
        other.events = events
        return other

    def crop(self, start: Any = None, stop: Any = None) -> Self:
        """The time from `start` up to, but without, `stop`. The clock stays as it was.

        Args:
            start, stop: In the data's time unit, or in samples without one, on the clock that
                `observed` shows. None keeps that end. Trials with nothing left are dropped.

        Returns:
            That part of the recording, with the events that lie in it.

        Example:
            >>> idyn.Data(np.zeros(5000), dt=0.002).crop(0, 1).n_samples
            500
        """
        clock = self._clock()
        low = -math.inf if start is None else clock.time(start, "start")
        high = math.inf if stop is None else clock.time(stop, "stop")
        _require_order(low, high, clock)
        cuts = self._clipped(clock, low, high)
        if not len(cuts.stretches):
            raise DataError(
                f"Nothing lies between {low:g} and {high:g}: the recording runs from "
                f"{clock.in_words()}. Give times in that unit, on that clock."
            ).advising("crop")
        other = self._cut_out(cuts)
        if events := self._events and self._events.of_trials(clock.trials[cuts.stretches].tolist()):
            inside = events.table.time.between(low, high, inclusive="left") | events.centred
            other._events = events.rows(np.flatnonzero(inside))
        return other

    def epochs(self, events: Any, start: Any, stop: Any) -> Self:
        """One trial for each event, with the event at time 0 and its row in `events`.

        Args:
            events: A label or a list of labels; rows of `events`, or a mask over them; or times.
            start, stop: Relative to the event, in the data's time unit; `stop` is not included.
                Events and limits go to the nearest sample, as in MNE.

        Returns:
            The trials. A note counts the events that were left out, for lying too near an end.

        Example:
            >>> idyn.Data(np.zeros(1000), dt=0.01).epochs([2, 6], -0.2, 0.8).trial_lengths
            (100, 100)
        """
        clock, chosen = self._clock(), self._chosen_events(events)
        low, high = clock.whole(np.array([clock.time(start, "start"), clock.time(stop, "stop")]))
        _require_order(low, high, clock)
        rows, stretches, origins = _placed(chosen.on_clock().table, clock, low, high)
        if not len(rows):
            times = chosen.on_clock().table.time
            raise DataError(
                f"No event has {low:g} to {high:g} {clock.unit} of the recording around it. The "
                f"recording runs from {clock.in_words()}, and the events from {times.min():g} to "
                f"{times.max():g}. Give all in that unit, or shorten the epochs."
            ).advising("epochs")
        other = self._cut_out(Cuts(stretches, origins + low, origins + high, origins))
        other._events = chosen.rows(rows, np.arange(len(rows)))._replace(centred=True)
        lost = len(chosen.table) - len(np.unique(rows))
        other.notes = merged(
            other.notes,
            _on_lost(lost, len(chosen.table)),
            _on_overlap(stretches, origins, high - low),
        )
        return other

    def _during(self, label: str) -> Self:
        """One trial for each event with this label, from its time 0 to the event's end."""
        clock, chosen = self._clock(), self._chosen_events(label)
        lengths = clock.whole(chosen.table.duration.to_numpy(float))
        if not (lasting := lengths > 0).any():
            raise DataError(
                f"The events {label!r} have no duration. Give epochs, with a start and a stop."
            ).advising("epochs")
        table = chosen.on_clock().table
        rows, stretches, origins = _placed(
            table.assign(time=table.time.where(lasting)), clock, 0, lengths
        )
        if not len(rows):
            raise DataError(
                f"No event {label!r} lies within the recording, which runs from {clock.in_words()}."
            )
        other = self._cut_out(Cuts(stretches, origins, origins + lengths[rows], origins))
        other._events = chosen.rows(rows, np.arange(len(rows)))._replace(centred=True)
        other.notes = merged(other.notes, _on_lost(len(table) - len(set(rows)), len(table)))
        return other

    def _clock(self) -> Clock:
        raise NotImplementedError

    def _cut_out(self, cuts: Cuts) -> Self:
        """A trial for each cut, which is clipped to its stretch; without events."""
        raise NotImplementedError

    def _clipped(self, clock: Clock, start: float, stop: float) -> Cuts:
        """What each stretch has of an interval."""
        low, high = np.maximum(clock.starts, start), np.minimum(clock.stops, stop)
        if clock.step:
            low, high = (np.ceil((own - clock.starts) / clock.step - 1e-6) for own in (low, high))
        kept = np.flatnonzero(high > low + 1e-9)
        return Cuts(kept, np.full(len(kept), start), np.full(len(kept), stop))

    def _as_own(self, events: Events) -> Events:
        """Rows of the events at which the trials were cut stay at the trials' time 0."""
        own, table = self._events, events.table
        if TRIAL in table and not table[TRIAL].isin(range(self.n_replications)).all():
            raise DataError(
                f"The events' column {TRIAL} must hold indices of trials, from 0 to "
                f"{self.n_replications - 1}. Drop it, or mend it."
            )
        if own and own.centred and TRIAL in table:
            times = table[TRIAL].map(dict(zip(own.table[TRIAL], own.table.time, strict=True)))
            return events._replace(centred=np.array_equal(times, table.time, equal_nan=True))
        return events

    def _chosen_events(self, given: Any) -> Events:
        own = self._events or Events.of([])
        if isinstance(given, Integral) and str(given) in set(own.table.label):
            raise SettingsError(f"{given} may be a label or a time. Write '{given}' or [{given}].")
        if hasattr(given, "columns") or isinstance(given, dict):
            chosen = self._as_own(Events.of(given, self._clock().seconds))
        elif labels := labels_in(given):
            chosen = own.labelled(labels)
        elif np.asarray(given).dtype == bool:
            chosen = own.rows(_marked(given, len(own.table), "events"))
        else:
            chosen = Events.of(given, self._clock().seconds)
        if not len(chosen.table):
            raise DataError("The selection holds no event. Check it against data.events.")
        return chosen

    def _trial_indices(self, trials: Any) -> list[int]:
        """Indices, a mask, labels, or rows of `events` as a checked list."""
        count = self.n_replications
        if not isinstance(trials, str) and not hasattr(trials, "__len__"):
            trials = list(trials)
        if hasattr(trials, "columns") or labels_in(trials):
            if TRIAL not in (table := self._chosen_events(trials).table):
                raise SettingsError(
                    "These events belong to no trials. Cut trials with epochs first."
                )
            trials = dict.fromkeys(table[TRIAL])
        elif np.asarray(trials).dtype == bool:
            trials = _marked(trials, count, "trials")
        return trial_indices(trials, count)


def trial_indices(trials: Iterable[int], count: int) -> list[int]:
    """`trials` as a checked list."""
    chosen = [int(trial) for trial in trials]
    if not chosen or not all(0 <= trial < count for trial in chosen):
        raise SettingsError(f"Choose at least one trial, by indices from 0 to {count - 1}.")
    return chosen


def _marked(mask: Any, count: int, what: str) -> Array:
    if np.shape(mask) != (count,):
        raise SettingsError(
            f"The mask has {np.size(mask)} entries for {count} {what}. Give one each."
        )
    return np.flatnonzero(mask)


def _require_order(start: float, stop: float, clock: Clock) -> None:
    if not start < stop:
        step = f", and a sample lasts {clock.step:g}" * bool(clock.step)
        raise SettingsError(
            f"start must lie before stop, but they are at {start:g} and {stop:g} {clock.unit}{step}."
        )


def _placed(table: Any, clock: Clock, start: float, stop: Any) -> tuple[Array, Array, Array]:
    """The row, the stretch and the exact time of each epoch that fits."""
    found = []
    trials = table[TRIAL] if TRIAL in table else [None] * len(table)
    stops = np.broadcast_to(stop, len(table))
    for row, (time, trial) in enumerate(zip(table.time, trials, strict=True)):
        if math.isfinite(time):
            origins = clock.starts + clock.whole(time - clock.starts) if clock.step else time
            origins = np.broadcast_to(origins, clock.starts.shape)
            fits = clock.holds(origins + start, origins + stops[row]) & (
                trial is None or clock.trials == trial
            )
            found += [(row, at, origins[at]) for at in np.flatnonzero(fits)]
    rows, stretches, times = np.array(found).reshape(-1, 3).T
    return rows.astype(int), stretches.astype(int), times


def _on_lost(lost: int, count: int) -> list[Note]:
    text = (
        f"{lost:,} of {count:,} events are left out: their epochs would reach beyond the recording, or "
        "across a join in it."
    )
    return [Note(text, "events-left-out", "info")] if lost else []


def _on_overlap(stretches: Array, origins: Array, length: float) -> list[Note]:
    order = np.lexsort([origins, stretches])
    shared = np.maximum(1 - np.diff(origins[order]) / length, 0) * (np.diff(stretches[order]) == 0)
    if not (count := np.count_nonzero(shared > 1e-6)):
        return []
    share = shared.sum() / len(origins)
    text = (
        f"{count:,} of {len(origins):,} epochs overlap the one before, so {100 * share:.2g} % of the "
        "time counts twice. Such trials are not independent, and p-values and intervals are too "
        "small. Shorten the epochs, or take fewer events."
    )
    return [Note(text, "overlapping-epochs", "caution" if share > _MOST_SHARED else "info")]
