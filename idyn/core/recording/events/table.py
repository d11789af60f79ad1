"""A recording's table of events."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import DataError, UnknownNameError, listing, suggestion
from ..time.cuts import times_of

if TYPE_CHECKING:
    import pandas

#: The column that ties an event to one trial. Without it, an event is in each trial that holds its time.
TRIAL = "replication"
_TIMES = ("time", "onset", "start_time", "start")
_STOPS = ("stop_time", "stop", "end")
_LABELS = ("label", "trial_type", "description", "condition", "value", "type")


class Events(NamedTuple):
    """A table that begins with time, duration and label."""

    table: "pandas.DataFrame"
    #: Whether each row is the event at time 0 of its trial; `time` then tells when that happened.
    centred: bool = False

    @classmethod
    def of(cls, given: Any, unit_seconds: float | None = 1.0) -> "Events":
        """From a DataFrame, a dict of columns, a dict of times by label, or times."""
        import pandas

        if isinstance(given, Mapping):
            given = pandas.DataFrame(_columns(given, unit_seconds))
        if not isinstance(given, pandas.DataFrame):
            given = pandas.DataFrame({"time": times_of(given, "events", unit_seconds)})
        table = given.reset_index(drop=True).rename(columns=str)
        if (source := next((name for name in _TIMES if name in table), None)) is None:
            raise DataError(
                f"The events have the columns {listing(table.columns)}, and none says their time. "
                "Name one of them time."
            )
        times = times_of(table.pop(source), f"The events' {source}", unit_seconds)
        durations = np.zeros(len(times))
        if "duration" in table:
            durations = times_of(table.pop("duration"), "The events' duration", unit_seconds)
        elif stop := next((name for name in _STOPS if name in table), None):
            durations = times_of(table[stop], f"The events' {stop}", unit_seconds) - times
        named = next((name for name in _LABELS if name in table), None)
        labels = ["event"] * len(times) if named is None else list(map(label_of, table[named]))
        first = pandas.DataFrame({"time": times, "duration": durations, "label": labels})
        rest = table.drop(columns="label", errors="ignore")
        return cls(pandas.concat([first.astype({"label": str}), rest], axis=1))

    @classmethod
    def joined(cls, parts: Sequence[tuple["Events | None", int]]) -> "Events | None":
        """Those of recordings that follow each other as trials, each with its number of trials."""
        if len(parts) == 1 or not any(events for events, _ in parts):
            return parts[0][0]
        import pandas

        centred = all(events and events.centred for events, _ in parts)
        tables, first = [], 0
        for events, count in parts:
            if events is not None:
                table = (events if centred else events.on_clock()).table
                own = (
                    [table]
                    if TRIAL in table
                    else [table.assign(**{TRIAL: at}) for at in range(count)]
                )
                tables += [one.assign(**{TRIAL: one[TRIAL] + first}) for one in own]
            first += count
        return cls(pandas.concat(tables, ignore_index=True), centred) if tables else None

    def on_clock(self) -> "Events":
        """With each event's time on the clock of its trial."""
        return Events(self.table.assign(time=0.0)) if self.centred else self

    def of_trials(self, trials: Sequence[int]) -> "Events":
        """Those of some trials, which get new numbers."""
        if TRIAL not in self.table:
            return self
        places = self.table.groupby(TRIAL).indices
        rows = [places.get(trial, np.empty(0, int)) for trial in trials]
        numbers = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        return self.rows(np.concatenate(rows), numbers)

    def rows(self, places: Array, trials: Array | None = None) -> "Events":
        """Some rows, and the trials that they now belong to."""
        table = self.table.iloc[places].reset_index(drop=True)
        return self._replace(table=table if trials is None else table.assign(**{TRIAL: trials}))

    def scaled(self, factor: float) -> "Events":
        """On a clock whose numbers are larger by `factor`."""
        table = self.table
        return self._replace(
            table=table.assign(time=factor * table.time, duration=factor * table.duration)
        )

    def labelled(self, labels: Sequence[str]) -> "Events":
        """The rows with these labels. The name of a column of times gives the rows at those times."""
        known, table = list(dict.fromkeys(self.table.label)), self.table
        if len(labels) == 1 and labels[0] not in known and labels[0] in table:
            times = times_of(table[labels[0]], f"The events' {labels[0]}", 1.0)
            return Events(table.assign(time=times)).rows(np.flatnonzero(np.isfinite(times)))
        for label in labels:
            if not known:
                raise UnknownNameError(
                    f"No event is labelled {label!r}: the recording has no events. Pass their times, "
                    "or attach a table with with_events or the reading option events."
                ).advising("events")
            if label not in known:
                nearest = suggestion(label, known)
                raise UnknownNameError(
                    f"No event is labelled {label!r}. The labels are {listing(known, 40)}."
                    + f" {nearest}" * nearest.startswith("Did")
                )
        return self.rows(np.flatnonzero(table.label.isin(labels)))


def label_of(value: Any) -> str:
    """A label as text; the code 3.0 is "3"."""
    if isinstance(value, float | np.floating):
        return "n/a" if value != value else f"{value:.15g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def labels_in(given: Any) -> list[str] | None:
    """One label or several as a list; None for anything else."""
    if isinstance(given, str):
        return [given]
    is_list = isinstance(given, list | tuple | set | frozenset) or np.ndim(given) == 1
    if is_list and len(given) and all(isinstance(one, str) for one in given):
        return list(map(str, given))
    return None


def _columns(given: Mapping[Any, Any], unit_seconds: float | None) -> Mapping[Any, Any]:
    if given.keys() & {"time", "onset", "start_time"}:
        return given
    times = [times_of(own, f"The events {label!r}", unit_seconds) for label, own in given.items()]
    labels = np.repeat([label_of(label) for label in given], list(map(len, times)))
    order = np.argsort(joined := np.concatenate([np.empty(0), *times]), kind="stable")
    return {"time": joined[order], "label": labels[order]}
