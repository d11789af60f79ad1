"""Telling spike times from sampled values, and finding the columns that hold them."""

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import SettingsError
from ..options import ReadOptions
from ..table.roles import CALENDAR, Role, names_spike_times, words_of
from ..table.table import Column, Table, is_whole
from .arrangement import trial_numbers
from .timeline import given_time_column

#: This many values are sorted by chance once in 40,320 times.
_ENOUGH_TO_TELL = 8
#: Successive intervals between spikes differ by more than this share of the usual interval.
_MIN_SCATTER = 0.02
#: Independent intervals turn from growing to shrinking or back at 2 of 3 spikes; a curve's rarely do.
_MIN_TURNS = 0.2
#: More steps than this lie within half of the median only for a clock. In a Poisson train 35 % do.
_CLOCK_SHARE = 0.7
#: Up to this share of the trains may look like something else, since short ones do by chance.
_MAX_ODD_TRAINS = 0.2


def like_spike_times(values: Array) -> bool:
    """Whether `values` are sorted and their intervals scatter, unlike a clock's or a curve's."""
    if (np.diff(values[:100]) < 0).any():  # the start usually tells
        return False
    steps = np.diff(values[~np.isnan(values)])
    if not (steps >= 0).all() or 4 * np.count_nonzero(steps == 0) > len(steps):  # a staircase
        return False
    return len(steps) < 3 or _scatter(steps)


def repeats_like_counts(train: Array) -> bool:
    """Whether a few whole numbers recur, over three times each, as spike times never do."""
    head = train[:1000][~np.isnan(train[:1000])]
    return len(head) > 20 and is_whole(head) and 3 * len(np.unique(head)) < len(head)


def is_label(column: Column) -> bool:
    """Whether a column's values come twice or more on average, as the units of spikes do."""
    discrete = column.is_text or column.is_whole or column.role is Role.UNIT
    return discrete and 2 * len(column.groups[1]) <= len(column.numbers) + 1


def unit_and_time(
    columns: list[Column], trial: Column | None, options: ReadOptions
) -> tuple[Column | None, Column] | None:
    """The columns of units and of times, if the table has one row per spike."""
    sure = options.kind == "spikes"
    times = [c for c in columns if c.role is Role.TIME and not c.is_text]
    units = [c for c in columns if c.role is Role.UNIT and (c.is_text or c.is_whole or is_label(c))]
    units.sort(key=lambda c: words_of(c.name).startswith(("ch", "elec", "id", "templ")))
    if not (units or sure):
        if any(column.holds_stamps for column in columns):
            return None  # beside dates nothing is a spike time
        # T may be a temperature, so under so short a name the numbers must mostly rise.
        times = [c for c in times if len(c.name) > 2 or _mostly_rise(c.numbers)]
    if given := given_time_column(columns, options):
        times = [given]
    elif units and not times:  # times as sample numbers
        times = [c for c in columns if c.role in (Role.INDEX, Role.SECOND) and not c.is_text]
    if not times:
        return _unnamed_pair(columns, units, options)
    time = max(times, key=lambda column: names_spike_times(column.name))
    others = [column for column in columns if column is not time]
    if not units and len(times) == 1:
        units = [column for column in others if column.is_text and is_label(column)][:1]
        if sure and not units:
            units = list(filter(is_label, others))[:1]
        labelled = len(others) == 1 and not time.is_whole and is_label(others[0])
        if labelled and not units and _are_events(time, others[0], trial, in_order=True):
            return others[0], time
    unit = units[0] if units else None
    has_values = any(not column.is_text and column not in units for column in others)
    if has_values and not (sure or names_spike_times(time.name)):
        events = unit and unit.role is Role.UNIT and _are_events(time, unit, trial)
        return (unit, time) if events else None
    if unit is None:
        return (None, time) if len(times) == 1 else None
    sampled_states = unit.role is not Role.UNIT and not sure and _like_clock(time.numbers)
    return None if sampled_states else (unit, time)


def are_spike_columns(
    columns: list[Column], table: Table, trial: Column | None, options: ReadOptions
) -> bool:
    """Whether each of these columns of numbers holds the spike times of a unit."""
    if not columns or any(column.role in CALENDAR for column in table.columns):
        return False
    if all(names_spike_times(c.name) and not repeats_like_counts(c.numbers) for c in columns):
        return True
    if any(column.holds_stamps for column in table.columns):
        return False  # dates, with cumulative counts
    trials = (
        trial_numbers(table, trial) if not trial or trial.filled.all() else np.zeros(len(table))
    )
    filled = ~table.empty_rows()
    edges = np.cumsum(filled)[np.flatnonzero(np.diff(trials))]
    # Evenly spaced spikes pass only in a layout that is typical of spikes.
    typical = bool(table.dividers) or not all(column.filled[-1] for column in columns)
    typical = typical and not any(column.is_whole for column in columns)
    counts, n_odd = [], 0
    for column in columns:
        for train in np.split(column.numbers if filled.all() else column.numbers[filled], edges):
            steps = np.diff(train[:1000])
            rising = typical and len(steps) > 2 and not (np.diff(train) <= 0).any()
            n_odd += not (rising or like_spike_times(train))
            unsorted = 10 * np.count_nonzero(steps < 0) > len(steps)  # beyond a few stray spikes
            if unsorted or n_odd / (len(columns) * (len(edges) + 1)) > _MAX_ODD_TRAINS:
                return False
            counts.append(int(np.count_nonzero(~np.isnan(train))))
    longest = max(counts)
    if not all(column.is_whole for column in columns):
        return min(counts) < longest or longest >= (3 if len(columns) == 1 else _ENOUGH_TO_TELL)
    if options.sample_rate or options.time_unit:
        return longest >= 3
    if longest >= 2 * _ENOUGH_TO_TELL:
        raise _unclear_kind("Each column")
    return False


def _mostly_rise(values: Array) -> bool:
    return 5 * int(np.count_nonzero(np.diff(values) < 0)) < len(values)


def _scatter(steps: Array) -> bool:
    """Whether intervals scatter. Those of a rounded clock or a smooth curve differ, but less."""
    changes = np.diff(steps)
    turns = np.count_nonzero(changes[1:] * changes[:-1] < 0)
    n_different = len(np.unique(np.round(steps / steps.max(), 6)))  # rounding makes up to three
    return bool(
        np.median(np.abs(changes)) > _MIN_SCATTER * np.median(steps)
        and (len(steps) < 12 or turns > _MIN_TURNS * len(steps))
        and n_different > min(3, len(steps) - 2)
    )


def _like_clock(times: Array) -> bool:
    """Whether the rows follow each other at about the same step, even with jitter or holes."""
    steps = np.diff(times[:10_000])
    usual = np.median(steps) if len(steps) >= _ENOUGH_TO_TELL else 0
    return bool(usual and np.mean(np.abs(steps / usual - 1) < 0.5) > _CLOCK_SHARE)


def _unnamed_pair(
    columns: list[Column], units: list[Column], options: ReadOptions
) -> tuple[Column, Column] | None:
    """The units and the times in two columns, of which neither is named as a time."""
    if len(columns) != 2 or any(column.role in CALENDAR for column in columns):
        return None
    for unit, time in sorted((columns, columns[::-1]), key=lambda pair: not pair[0].is_whole):
        if time.is_text or (units and unit is not units[0]) or (unit.filled != time.filled).any():
            continue
        if options.kind == "spikes":
            if is_label(unit) or (unit.is_whole and not time.is_whole):
                return unit, time
        elif (
            is_label(unit)
            and len(time.numbers) >= _ENOUGH_TO_TELL
            and _are_events(time, unit, None, in_order=True)
        ):
            if time.is_whole and not (units or options.sample_rate or options.time_unit):
                raise _unclear_kind(f"Column {time.name!r}")
            return unit, time
    return None


def _are_events(time: Column, unit: Column, trial: Column | None, in_order: bool = False) -> bool:
    """Whether each unit has scattered times, and not those of a sampling clock.

    With `in_order`, the rows must also list each unit's times in rising order.
    """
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


def _unclear_kind(what: str) -> SettingsError:
    return SettingsError(
        f"{what} holds whole numbers that only rise. For spike times give sample_rate or "
        "time_unit; for sampled values, such as cumulative counts, give kind='signals'."
    ).advising("sample_rate", "time_unit", kind="signals")
