"""Tables of spike times: one row per spike, or one column per unit."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError, SettingsError
from ...core.base.note import Note
from ...core.base.units import UNITS
from ...core.recording.given.trains import ticks_per_second
from ...core.recording.spikes import SpikeData
from ..found import Found, selected
from ..options import ReadOptions
from ..selecting import chosen
from ..table.roles import CALENDAR, Role, names_spike_times, time_unit_of, words_of
from ..table.table import Column, Table, is_whole
from .arrangement import trial_numbers
from .signal_tables import trial_column
from .timeline import holds_stamps, is_ramp

_ENOUGH_TO_TELL = 8
_SUMMED = r"\b(a?c?cum|kum|cdf|total|sum\b|frac|share|prop|percent|coverage|uptake|dist)"


def read_spike_table(table: Table, options: ReadOptions) -> Found | None:
    """The spike trains of a table, or None if it holds sampled values."""
    if options.kind == "signals" or (options.kind is None and (options.dt or options.time_column)):
        return None
    aside = {column.name: "index" for column in table.columns[:1] if _is_index(column, table)}
    if trial := trial_column(table, {}):
        aside[trial.name] = "trial"
    aside |= {c.name: "limits of the recording" for c in table.columns if _marks_limits(c)}
    columns = [column for column in table.columns if column.name not in aside]
    if not columns:
        return None
    if pair := _unit_and_time(columns, trial, options):
        unit, time = pair
        site = unit and _site(unit, columns)
        found = _from_rows(
            table, _at_site(site, unit) if site and unit else unit, time, trial, options
        )
        used = [column.name for column in (unit, time, site) if column]
        aside |= {column.name: "not needed" for column in columns if column.name not in used}
    else:
        numeric = [column for column in columns if not column.is_text]
        aside |= {column.name: "text" for column in columns if column.is_text}
        if options.kind is None and not _are_spike_columns(numeric, table, trial, options):
            return None
        found = _from_columns(table, numeric or columns, trial, options)
        if not (options.kind or options.time_unit or options.sample_rate):
            _say_why_spikes(found, numeric)
    found.aside = aside
    return found.noting(*table.notes)


def like_spike_times(values: Array) -> bool:
    """Whether `values` are sorted and their intervals scatter, unlike a clock's or a curve's."""
    if (np.diff(values[:100]) < 0).any():
        return False
    steps = np.diff(values[~np.isnan(values)])
    if not (steps >= 0).all() or 4 * np.count_nonzero(steps == 0) > len(steps):
        return False
    return len(steps) < 3 or _scatter(steps)


def spike_trains(
    parts: Sequence[Sequence[Array]],
    names: Sequence[str],
    unit: str | None,
    options: ReadOptions,
) -> Found:
    """Spike times by part and unit, in the time unit that the file or the options give."""
    filled = [train for part in parts for train in part if not np.isnan(train).all()]
    if not filled:
        raise DataError(
            "It holds no spike times. Check the file, and the option columns."
        ).advising("columns")
    whole = all(map(is_whole, filled))
    if any(map(repeats_like_counts, filled)):
        raise DataError(
            "Its numbers repeat like labels or counts in bins, not like spike times. For counts "
            "give kind='signals' and dt; if each row is a spike, give time_column."
        ).advising("dt", "time_column", kind="signals")
    unit = options.time_unit or (None if options.sample_rate else unit)
    clock: dict = {"time_unit": unit, "sample_rate": options.sample_rate}
    if options.limits:
        per_second = ticks_per_second(unit, options.sample_rate)
        clock |= {
            "t_start": options.limits[0] * per_second,
            "t_stop": options.limits[1] * per_second,
        }
    spikes = [SpikeData(list(part), names=names, **clock) for part in parts]
    if options.limits and not any(len(part.spike_times(name)) for part in spikes for name in names):
        raise DataError(
            "No spike lies within limits. Give them in seconds, on the spikes' clock."
        ).advising("limits")
    notes = max(spikes, key=lambda part: part.duration).notes
    for part in spikes:  # a short one cannot tell whether its rate is plausible
        part.notes = notes
    found = selected(SpikeData.from_trials(spikes), options)
    if whole and not (unit or options.sample_rate or notes):
        found.noting(
            Note(
                "The spike times are whole numbers and are taken as seconds. If they are not, give "
                "time_unit or sample_rate.",
                "whole-seconds",
            ).advising("time_unit", "sample_rate")
        )
    return found


def repeats_like_counts(train: Array) -> bool:
    """Whether a few whole numbers recur, which no list of spike times does."""
    some = train[:1000][~np.isnan(train[:1000])]
    return len(some) > 20 and is_whole(some) and 3 * len(np.unique(some)) < len(some)


def _scatter(steps: Array) -> bool:
    """Rounding a clock or a smooth curve makes the steps differ too, but only by one last digit."""
    changes = np.diff(steps)
    turns = np.count_nonzero(changes[1:] * changes[:-1] < 0)
    return bool(
        np.median(np.abs(changes)) > 0.02 * np.median(steps)
        and (len(steps) < 12 or turns > 0.2 * len(steps))
        and len(np.unique(np.round(steps / steps.max(), 6))) > min(3, len(steps) - 2)
    )


def _is_index(column: Column, table: Table) -> bool:
    headed = any(other.named for other in table.columns)
    if not headed or column.is_text or len(table.columns) < 2:
        return False
    counting = column.role is Role.INDEX and is_ramp(column.numbers)
    return counting or (not column.named and is_whole(column.numbers))


def _marks_limits(column: Column) -> bool:
    """NeuroExplorer exports these events beside the units."""
    pattern = r"(sweep ?)?(start|stop)|start ?stop|all ?file( start| end)?"
    return bool(re.fullmatch(pattern, words_of(column.name)))


def _is_label(column: Column) -> bool:
    """Whether a column has few values, as the units of a list of spikes do."""
    if not (column.is_text or is_whole(column.numbers) or column.role is Role.UNIT):
        return False
    return 2 * len(column.groups[1]) <= len(column.numbers) + 1


def _unit_and_time(
    columns: list[Column], trial: Column | None, options: ReadOptions
) -> tuple[Column | None, Column] | None:
    """The two columns that matter, if the table has one row per spike."""
    sure = options.kind == "spikes"
    times = [c for c in columns if c.role is Role.TIME and not c.is_text]
    units = [
        c
        for c in columns
        if c.role is Role.UNIT and (c.is_text or is_whole(c.numbers) or _is_label(c))
    ]
    if not (units or sure):  # T may be a temperature, and beside dates nothing is a spike time
        times = [
            c
            for c in times
            if len(c.name) > 2 or 5 * (np.diff(c.numbers) < 0).sum() < len(c.numbers)
        ]
        if any(holds_stamps(column) for column in columns):
            return None
    units.sort(key=lambda c: words_of(c.name).startswith(("ch", "elec", "id", "templ")))
    if options.time_column not in (None, "none"):
        times = [columns[chosen([c.name for c in columns], [options.time_column or ""])[0]]]
    elif units and not times:  # times as sample numbers
        times = [c for c in columns if c.role in (Role.INDEX, Role.SECOND) and not c.is_text]
    if not times:
        return _unnamed_pair(columns, units, options)
    time = max(times, key=lambda column: names_spike_times(column.name))
    others = [column for column in columns if column is not time]
    if not units and len(times) == 1:
        units = [column for column in others if column.is_text and _is_label(column)][:1]
        if sure and not units:
            units = [column for column in others if _is_label(column)][:1]
        labelled = len(others) == 1 and not is_whole(time.numbers) and _is_label(others[0])
        if labelled and not units and _are_events(time, others[0], trial, in_order=True):
            return others[0], time
    unit = units[0] if units else None
    valued = any(not c.is_text and not any(c is u for u in units) for c in others)
    if sure or names_spike_times(time.name) or not valued:
        if unit is None and len(times) > 1:
            return None
        states = unit and unit.role is not Role.UNIT and not sure and _like_clock(time.numbers)
        return None if states else (unit, time)
    if unit and unit.role is Role.UNIT and _are_events(time, unit, trial):
        return unit, time
    return None


def _like_clock(times: Array) -> bool:
    """Whether the rows follow each other at about one step, with jitter or holes or without."""
    steps = np.diff(times[:10_000])
    usual = np.median(steps) if len(steps) >= _ENOUGH_TO_TELL else 0
    return bool(usual and np.mean(np.abs(steps / usual - 1) < 0.5) > 0.7)


def _unnamed_pair(
    columns: list[Column], units: list[Column], options: ReadOptions
) -> tuple[Column, Column] | None:
    if len(columns) != 2 or any(column.role in CALENDAR for column in columns):
        return None
    sure = options.kind == "spikes"
    for unit, time in sorted(
        (columns, columns[::-1]), key=lambda pair: not is_whole(pair[0].numbers)
    ):
        if time.is_text or (units and unit is not units[0]) or (unit.filled != time.filled).any():
            continue
        if not (
            _is_label(unit) or (sure and is_whole(unit.numbers) and not is_whole(time.numbers))
        ):
            continue
        if sure:
            return unit, time
        if len(time.numbers) >= _ENOUGH_TO_TELL and _are_events(time, unit, None, in_order=True):
            if not (units or options.sample_rate or options.time_unit) and is_whole(time.numbers):
                raise _unclear_kind(f"Column {time.name!r}")
            return unit, time
    return None


def _are_events(time: Column, unit: Column, trial: Column | None, in_order: bool = False) -> bool:
    """Whether each unit has times of its own, and not those of a sampling clock."""
    groups = unit.groups[0].astype(np.int64)
    if trial:
        groups = groups * len(groups) + trial.groups[0]
    order = np.argsort(groups, kind="stable") if in_order else np.lexsort((time.numbers, groups))
    steps = np.diff(time.numbers[order])[np.diff(groups[order]) == 0]
    steps = steps[~np.isnan(steps)]
    if len(steps) < 3:
        return not in_order
    if (steps < 0).any() or 2 * np.count_nonzero(steps) < len(steps):
        return False
    return _scatter(steps) and not _like_clock(time.numbers)


def _are_spike_columns(
    columns: list[Column], table: Table, trial: Column | None, options: ReadOptions
) -> bool:
    if not columns or any(column.role in CALENDAR for column in table.columns):
        return False
    if all(names_spike_times(c.name) and not repeats_like_counts(c.numbers) for c in columns):
        return True
    parts = trial_numbers(table, trial) if not trial or trial.filled.all() else np.zeros(len(table))
    edges = np.flatnonzero(np.diff(parts)) + 1
    filled = ~table.empty_rows()
    # Evenly spaced spikes pass only in a layout that is typical of spikes.
    marked = bool(table.dividers) or not all(column.filled[-1] for column in columns)
    marked = marked and not any(is_whole(column.numbers) for column in columns)
    trains: list[Array] = []
    unlike = 0
    for column in columns:
        numbers = column.numbers if filled.all() else column.numbers[filled]
        for train in np.split(numbers, np.cumsum(filled)[edges - 1]):
            trains.append(train)
            steps = np.diff(train[:1000])
            rising = marked and len(steps) > 2 and not (np.diff(train) <= 0).any()
            unlike += not (rising or like_spike_times(train))
            if (
                10 * np.count_nonzero(steps < 0) > len(steps)
                or unlike > len(columns) * (len(edges) + 1) / 5
            ):
                return False
    counts = [int(np.count_nonzero(~np.isnan(train))) for train in trains]
    padded = len(set(counts)) > 1
    if any(holds_stamps(column) for column in table.columns):
        return False  # dates, with cumulative counts
    if not all(is_whole(column.numbers) for column in columns):
        return padded or len(columns) == 1 < max(counts) - 1 or max(counts) >= _ENOUGH_TO_TELL
    if options.sample_rate or options.time_unit:
        return max(counts) > 2
    if max(counts) >= 2 * _ENOUGH_TO_TELL:
        raise _unclear_kind("Each column")
    return False


def _say_why_spikes(found: Found, columns: list[Column]) -> None:
    """A running sum is sorted too. Where much speaks for one, the remark becomes a note."""
    if any(names_spike_times(c.name) or c.role is Role.TIME for c in columns):
        return
    text = Note(
        "The sorted numbers are taken as spike times. For cumulative values give kind='signals'.",
        "layout-assumed",
        "info",
    ).advising(kind="signals")
    top = max(np.fmax.reduce(column.numbers) for column in columns)
    summed = any(re.search(_SUMMED, words_of(column.name)) for column in columns)
    if all(column.filled.all() for column in columns):
        if summed or top <= 1.05 or top == 100 or len(columns) > 1:
            found.noting(text)
        else:
            found.remarks.append(text)
    elif summed:
        found.noting(text)


def _unclear_kind(what: str) -> SettingsError:
    return SettingsError(
        f"{what} holds whole numbers that only rise. For spike times give sample_rate or "
        "time_unit; for sampled values, such as cumulative counts, give kind='signals'."
    ).advising("sample_rate", "time_unit", kind="signals")


def _site(unit: Column, columns: list[Column]) -> Column | None:
    """The column of channels or tetrodes, if each of them numbers its units anew."""
    for site in columns:
        named = re.match("ch|elec|tetrode|tt$|shank|probe", words_of(site.name))
        if site is not unit and named and _is_label(site):
            n_units = len(unit.groups[1])
            pairs = np.unique(site.groups[0] * (n_units + 1) + unit.groups[0] + 1)
            most = np.unique(pairs // (n_units + 1), return_counts=True)[1].max()
            if len(pairs) > n_units and 2 * most > n_units:
                return site
    return None


def _at_site(site: Column, unit: Column) -> Column:
    labels = [
        np.array([*column.groups[1], ""], object)[column.groups[0]] for column in (site, unit)
    ]
    texts = np.where(unit.filled, labels[0] + " " + labels[1], "")
    return Column(unit.name, np.full(len(texts), np.nan), texts, named=unit.named)


def _own_unit(columns: Sequence[Column]) -> str | None:
    units = {time_unit_of(column.name) or time_unit_of(column.unit) for column in columns}
    unit = units.pop() if len(units) == 1 else None
    if columns[0].role is Role.INDEX:
        return "samples"
    suits_spikes = unit in UNITS and 1e-9 <= UNITS[unit].seconds <= 1
    return unit if suits_spikes or columns[0].role is Role.TIME else None


def _from_rows(
    table: Table, unit: Column | None, time: Column, trial: Column | None, options: ReadOptions
) -> Found:
    filled = ~table.empty_rows()
    if not filled.all():
        table = table.take(filled)
        unit, trial = (column and column.take(filled) for column in (unit, trial))
        time = time.take(filled)
    times = table.numbers(time)
    if table.widths is not None and np.isnan(times[-1]):
        raise DataError(f"It is cut off in {table.place(len(table) - 1)}. Copy or export it again.")
    if (timeless := np.isnan(times)).any():
        text = (
            f"Rows without a time hold no spike: {timeless.sum():,}, from "
            f"{table.place(int(timeless.argmax()))} on."
        )
        table.notes.append(Note(text, "left-out-on-reading", "info"))
    units, names = table.groups(unit) if unit else (np.zeros(len(table), np.int64), [time.name])
    trials = trial_numbers(table, trial)
    groups = trials * len(names) + units if trials.any() else units
    counts = np.bincount(groups, minlength=(trials.max() + 1) * len(names))
    order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")  # radix
    trains = np.split(times[order], np.cumsum(counts)[:-1])
    parts = [trains[at : at + len(names)] for at in range(0, len(trains), len(names))]
    found = spike_trains(parts, names, _own_unit([time]), options)
    if unit and unit.role is not Role.UNIT and options.kind is None:
        found.noting(
            Note(
                f"Each row is taken as a spike, with its unit in column {unit.name!r} and its time in "
                f"column {time.name!r}. If that is wrong, give kind='signals'.",
                "layout-assumed",
                "info",
            ).advising(kind="signals")
        )
    return found


def _from_columns(
    table: Table, columns: list[Column], trial: Column | None, options: ReadOptions
) -> Found:
    series = [table.numbers(column) for column in columns]
    trials = trial_numbers(table, trial)
    parts = [[times[trials == part] for times in series] for part in range(trials.max() + 1)]
    names = [column.name for column in columns]
    if options.dim_order == "sr":
        parts, names = [[times] for part in parts for times in part], ["0"]
    return spike_trains(parts, names, _own_unit(columns), options)
