"""The rows that have a label: trials, events, or the bins of a continuous recording."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...base.arrays import Array, index_ranges
from ...base.errors import DataError, SettingsError, listing
from ...base.note import Note
from ...recording.events.epochs import epochs_around
from ...recording.events.table import TRIAL
from ...recording.sampled import Data
from ...recording.spikes import SpikeData
from ...recording.time.cuts import SAMPLE_TOLERANCE, Clock
from .label import Given, Label, joined, joint_classes
from .settings import LabelSettings
from .sources import column_label, covariate_at, is_covariate, notes_on_tracking, on_offer
from .windows import Windows, length_of, tidy

L = TypeVar("L", bound=LabelSettings)
Recording = Data | SpikeData

#: The default windows for spikes, in seconds: the usual bins of a PSTH, and of a rate map.
_TRIAL_WINDOW, _COVARIATE_WINDOW = 0.05, 0.1
#: Samples of 0 and 1 that are at most this many seconds apart are a raster of spikes.
_RASTER_STEP = 0.002
#: A class needs this many rows, since two have no spread to speak of.
FEWEST_PER_CLASS = 3
#: With fewer rows, even the best split into two classes (1 in 35) barely reaches p = 0.05.
_FEWEST_ROWS = 8
#: Epochs last a second by default, unless the events last longer or follow sooner. A quarter of
#: that lies before the event, to show that there is no information yet.
_EPOCH_SECONDS, _BEFORE = 1.0, 0.25
#: More windows than this usually mean a step in the wrong unit.
_MOST_WINDOWS = 100_000


class LabelledRows(NamedTuple):
    """Each row's label and origin, in the order of time. Rows without a label are left out."""

    label: Label
    given: Given
    #: Each row's segment of the recording's clock, and its time 0 on that clock.
    segments: Array
    origins: Array
    #: Whether the rows are successive bins beside a covariate, and so not independent.
    are_bins: bool
    notes: tuple[Note, ...]

    def windows(self, data: Recording, settings: Any, n_bins: int = 1) -> Windows:
        """The windows of settings that `with_windows` has completed."""
        offsets = window_starts(settings.span, settings.window, settings.step)
        return Windows(data, self.segments, self.origins, offsets, settings.window, n_bins)


def window_starts(span: tuple[float, float], window: float, step: float) -> Array:
    """Those of the windows that fit into the span."""
    return span[0] + step * np.arange(
        int((span[1] - span[0] - window) / step + 1 + SAMPLE_TOLERANCE)
    )


def with_windows(settings: L, data: Recording) -> L:
    """The settings with numbers for `window`, `step` and `span`. It raises what is wrong with them.

    Beside a covariate, time 0 is the start of a bin, and the span is that bin unless it is given.
    """
    clock, are_bins = data.clock, _about_covariate(data, settings)
    span = None
    if settings.span is not None:
        span = tuple(float(clock.whole(clock.time(time, "span"))) for time in settings.span)
    elif not are_bins:
        span = (
            _usual_span(clock)
            if _rows_are_trials(data, settings)
            else _between_events(data, settings)
        )
    window = settings.window
    if window is None:
        window = min(_default_window(data, are_bins), span[1] - span[0] if span else math.inf)
    window = length_of(clock, window, "window")
    half = float(clock.whole(window / 2)) or window
    step = length_of(clock, half if settings.step is None else settings.step, "step")
    start, stop = span or (0.0, window)
    if window > (stop - start) * (1 + SAMPLE_TOLERANCE):
        raise SettingsError(
            f"window = {window:g} does not fit into the span from {start:g} to {stop:g} {clock.unit}. "
            "Give it in that unit, or as a text such as '50ms'."
        ).advising("window", "span")
    if (count := (stop - start) / step) > _MOST_WINDOWS:
        raise SettingsError(
            f"step = {step:g} {clock.unit} gives {count:,.0f} windows. Raise it."
        ).advising("step")
    limits = float(tidy(start)), float(tidy(stop))
    return settings.model_copy(update={"window": window, "step": step, "span": limits})


def labelled_rows(data: Recording, settings: Any) -> LabelledRows:
    """For settings that `with_windows` has completed. It raises what is wrong with the labels."""
    notes: list[Note] = []
    clock, are_bins = data.clock, _about_covariate(data, settings)
    if are_bins:
        segments, origins = _bins(clock, settings.window)
        table = None
    elif _rows_are_trials(data, settings):
        segments, origins, table = _trials(data)
    else:
        events = _labelled_events(data, settings)
        cuts, kept, notes = epochs_around(events, clock, *settings.span)
        order = np.lexsort((cuts.origins, cuts.segments))  # type: ignore[arg-type]
        segments, origins = cuts.segments[order], cuts.origins[order]  # type: ignore[index]
        table = kept.table.iloc[order]
    # A covariate is read in the middle of a bin, and at a trial's time 0.
    times = origins + (settings.window - clock.step) / 2 * are_bins

    def values_of(name: str, key: str, kind: str = "auto") -> Label:
        if is_covariate(data, name, key):
            notes.extend(notes_on_tracking(data, name))
            return covariate_at(data, name, clock.trials[segments], times, kind)
        if table is not None:
            return column_label(table, name, kind)
        return column_label(_one_row_per_trial(data, name).iloc[clock.trials[segments]], name)

    label = joined([values_of(name, "about", settings.about_type) for name in settings.about])
    given = [values_of(name, "given") for name in settings.given]
    rows, lost = _usable(label, given, "bins" if are_bins else "trials")
    conditions = Given.of([condition.of_rows(rows) for condition in given], len(rows))
    label = label.of_rows(rows)
    _require_variation(label, conditions, settings)
    return LabelledRows(label, conditions, segments[rows], origins[rows], are_bins, (*notes, *lost))


def _about_covariate(data: Recording, settings: LabelSettings) -> bool:
    if not settings.about:
        raise SettingsError(
            f"Say with about which label the responses may tell about. {on_offer(data)}"
        ).advising("about")
    if both := set(settings.about) & set(settings.given):
        raise SettingsError(f"{listing(both)} stands in both about and given. Keep one.")
    for name in settings.given:
        is_covariate(data, name, "given")
    return any([is_covariate(data, name, "about") for name in settings.about])  # noqa: C419


def _default_window(data: Recording, are_bins: bool) -> float:
    clock = data.clock
    seconds = _COVARIATE_WINDOW if are_bins else _TRIAL_WINDOW
    if isinstance(data, SpikeData):
        return seconds
    if clock.seconds and clock.step * clock.seconds <= _RASTER_STEP:
        series = (data.series(process) for process in range(data.n_processes))
        if all(np.isin(values[~np.isnan(values)], (0, 1)).all() for values in series):
            return seconds / clock.seconds
    return clock.step


def _rows_are_trials(data: Recording, settings: LabelSettings) -> bool:
    """Whether each trial has one label. Otherwise each event is a row."""
    table = data.events
    if TRIAL not in table or (data.n_replications == 1 and len(table) > 1):
        return False
    if table[TRIAL].is_unique:
        return True
    names = [n for n in (*settings.about, *settings.given) if not is_covariate(data, n, "about")]
    trials = table[TRIAL].to_numpy(int)
    return all(
        _is_constant_within(column_label(table, name, "classes").values, trials) for name in names
    )


def _is_constant_within(classes: Array, groups: Array) -> bool:
    return joint_classes([groups, classes + 1]).max() + 1 == len(np.unique(groups))


def _one_row_per_trial(data: Recording, name: str) -> Any:
    table = data.events
    if TRIAL in table:
        classes = column_label(table, name, "classes").values
        if _is_constant_within(classes, table[TRIAL].to_numpy(int)):
            return table.drop_duplicates(TRIAL).set_index(TRIAL).reindex(range(data.n_replications))
    raise DataError(
        f"Beside a covariate, the column {name!r} needs one value per trial. Cut trials with epochs, "
        "or give it as a covariate."
    ).advising("epochs")


def _trial_origins(clock: Clock) -> tuple[Array, Array]:
    """Each trial's first segment, and its time 0. Trials that follow each other begin at 0."""
    segments = np.unique(clock.trials, return_index=True)[1]
    starts, stops = clock.starts[segments], clock.stops[segments]
    middle = np.median((starts + stops) / 2)
    share_a_clock = np.mean((starts <= middle) & (middle < stops)) > 0.5
    return segments, np.zeros(len(starts)) if share_a_clock else starts


def _usual_span(clock: Clock) -> tuple[float, float]:
    """The time that at least half of the trials cover."""
    segments, origins = _trial_origins(clock)
    start = np.quantile(clock.starts[segments] - origins, 0.5, method="lower")
    return float(start), float(np.quantile(clock.stops[segments] - origins, 0.5, method="higher"))


def _trials(data: Recording) -> tuple[Array, Array, Any]:
    segments, origins = _trial_origins(clock := data.clock)
    table, trials = data.events, clock.trials[segments]
    if not np.array_equal(table[TRIAL], trials):
        table = table.drop_duplicates(TRIAL).set_index(TRIAL).reindex(trials)
    order = np.arange(len(table))
    # Trials that were sorted after they were cut get their order back. Those of several
    # recordings keep theirs, and are told by times that would make them overlap.
    by_time = np.argsort(times := table.time.to_numpy(float), kind="stable")
    if np.all(np.diff(times[by_time]) >= np.median(clock.stops - clock.starts) / 2):
        order = by_time
    return segments[order], origins[order], table.iloc[order]


def _labelled_events(data: Recording, settings: LabelSettings) -> Any:
    events: Any = data.stored_events
    known = joined(
        [column_label(events.table, name, settings.about_type) for name in settings.about]
    ).known
    if known.sum() < _FEWEST_ROWS:
        raise DataError(
            f"Only {known.sum()} events have a value of {listing(settings.about)}, and at least "
            f"{_FEWEST_ROWS} are needed. {on_offer(data)}"
        ).advising("about")
    return events.rows(np.flatnonzero(known))


def _between_events(data: Recording, settings: LabelSettings) -> tuple[float, float]:
    """A span around the events of a continuous recording, in which few epochs overlap."""
    clock, table = data.clock, _labelled_events(data, settings).table
    intervals = np.diff(np.unique(table.time.dropna()))
    room = np.quantile(intervals, 0.1) / (1 + _BEFORE) if len(intervals) else math.inf
    slow = not clock.seconds or clock.step * clock.seconds > _EPOCH_SECONDS / 10
    usual = 20 * clock.step if slow else _EPOCH_SECONDS / clock.seconds  # type: ignore[operator]
    stop = min(room, max(usual, np.nan_to_num(table.duration.median())))
    grid = clock.step or _TRIAL_WINDOW / 2
    return -grid * int(_BEFORE * stop / grid + SAMPLE_TOLERANCE), grid * max(
        int(stop / grid + SAMPLE_TOLERANCE), 1
    )


def _bins(clock: Clock, width: float) -> tuple[Array, Array]:
    counts = ((clock.stops - clock.starts) / width + SAMPLE_TOLERANCE).astype(int)
    segments = np.repeat(np.arange(len(counts)), counts)
    return segments, clock.starts[segments] + width * index_ranges(0, counts)


def _usable(label: Label, given: list[Label], noun: str) -> tuple[Array, list[Note]]:
    """The rows that have all values and a class of some size, and notes on the others."""
    known, notes = np.all([values.known for values in (label, *given)], axis=0), []
    if not known.all():
        lacking = " or ".join(repr(x.name) for x in (label, *given) if not x.known.all())
        text = f"{np.sum(~known):,} of {len(known):,} {noun} have no value of {lacking}, and are left out."
        notes.append(Note(text, "labels-missing", "info"))
    if label.kind == "classes" and known.any():
        counts = np.bincount(label.values[known], minlength=len(label.classes))
        rare = (counts > 0) & (counts < FEWEST_PER_CLASS)
        if rare.any() and np.count_nonzero(counts) > 1:
            if counts[rare].sum() > known.sum() / 2 or np.sum(counts >= FEWEST_PER_CLASS) < 2:
                raise DataError(
                    f"The classes of {label.name!r} are too small: {rare.sum():,} of "
                    f"{np.count_nonzero(counts):,} have fewer than {FEWEST_PER_CLASS} {noun}. Merge "
                    "them into larger ones, or, if they are measurements, set about_type to 'numbers'."
                ).advising("about", "about_type")
            text = (
                f"The classes {listing(np.array(label.classes)[rare].tolist())} of {label.name!r} have "
                f"fewer than {FEWEST_PER_CLASS} {noun} each, and are left out."
            )
            notes.append(Note(text, "rare-classes", "info"))
            known &= ~rare[label.values]
    if known.sum() < _FEWEST_ROWS:
        raise DataError(
            f"Only {known.sum()} of {len(known):,} {noun} have a value of {label.name!r}"
            f"{' and of given' * bool(given)}, and at least {_FEWEST_ROWS} are needed. Check that its "
            "values and their times belong to this recording."
        ).advising("about")
    return np.flatnonzero(known), notes


def _require_variation(label: Label, given: Given, settings: LabelSettings) -> None:
    values = label.numbers()
    if not np.ptp(values, axis=0).any():
        value = label.classes[0] if label.classes else label.values[0, 0].item()
        raise DataError(
            f"The label {label.name!r} is constant: it is always {value!r}, so there is nothing to "
            "tell about it. Choose one that varies."
        ).advising("about")
    if not np.any(given.removed_from(values.T).std(axis=1) > 1e-6 * values.std(axis=0)):
        raise DataError(
            f"{listing(settings.given)} already tells the label {label.name!r} completely, so a "
            "response can add nothing. Drop it from given."
        ).advising("given")
