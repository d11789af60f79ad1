"""Tables of spike times: one row per spike, or one column per unit."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError
from ...core.base.note import Note
from ...core.base.units import UNITS
from ...core.recording.given.trains import ticks_per_second
from ...core.recording.internal import described
from ...core.recording.spikes import SpikeData
from ..options import ReadOptions
from ..parsed import Parsed, selected
from ..table.notes import Notes
from ..table.roles import Role, names_spike_times, words_of
from ..table.table import Column, Table, is_whole
from .arrangement import trial_column, trial_numbers
from .spike_detection import are_spike_columns, is_label, repeats_like_counts, unit_and_time
from .timeline import is_ramp

#: Names that suggest a running sum.
_CUMULATIVE = r"\b(a?c?cum|kum|cdf|total|sum\b|frac|share|prop|percent|coverage|uptake|dist)"
#: NeuroExplorer exports these events beside the units.
_LIMITS = r"(sweep ?)?(start|stop)|start ?stop|all ?file( start| end)?"
#: How the name of a column begins that says where a spike was recorded.
_SITE = "ch|elec|tetrode|tt$|shank|probe"
#: Rounded shares can add up to a little more than 1.
_MAX_SUM_OF_SHARES = 1.05


def read_spike_table(table: Table, options: ReadOptions) -> Parsed | None:
    """The spike trains of a table, or None if it holds sampled values."""
    if options.kind == "signals" or (options.kind is None and (options.dt or options.time_column)):
        return None
    aside = {table.columns[0].name: "index"} if _starts_with_index(table) else {}
    if trial := trial_column(table):
        aside[trial.name] = "trial"
    limits = [c.name for c in table.columns if re.fullmatch(_LIMITS, words_of(c.name))]
    aside |= dict.fromkeys(limits, "limits of the recording")
    columns = [column for column in table.columns if column.name not in aside]
    if not columns:
        return None
    guesses = Notes()
    if pair := unit_and_time(columns, trial, options):
        unit, time = pair
        site = _site(unit, columns) if unit else None
        others = [column for column in columns if column not in (unit, time)]
        unit = _prefixed(unit, site) if unit and site else unit
        result = _from_rows(table, unit, time, trial, options)
        sites = _sites_of_units(unit, others, result.data.names) if unit else {}
        result.data = described(result.data, sites)
        aside |= {c.name: "not needed" for c in others if c is not site and c.name not in sites}
        if unit and unit.role is not Role.UNIT and options.kind is None:
            guesses.on_layout(
                f"Each row is taken as a spike, with its unit in column {unit.name!r} and its time in "
                f"column {time.name!r}. If that is wrong, give kind='signals'.",
                kind="signals",
            )
    else:
        numeric = [column for column in columns if not column.is_text]
        aside |= {column.name: "text" for column in columns if column.is_text}
        if options.kind is None and not are_spike_columns(numeric, table, trial, options):
            return None
        result = _from_columns(table, numeric or columns, trial, options)
        if not (options.kind or options.time_unit or options.sample_rate):
            _mention_running_sums(numeric, guesses, result.remarks)
    result.aside = aside
    return result.noting(*guesses, *table.notes)


def spike_trains(
    trials: Sequence[Sequence[Array]],
    names: Sequence[str],
    unit: str | None,
    options: ReadOptions,
) -> Parsed:
    """Spike times by trial and unit, in the time unit that the file or the options give."""
    filled = [train for trial in trials for train in trial if not np.isnan(train).all()]
    if not filled:
        text = "It holds no spike times. Check the file, and the option columns."
        raise DataError(text).advising("columns")
    if any(map(repeats_like_counts, filled)):
        raise DataError(
            "Its numbers repeat like labels or counts in bins, not like spike times. For counts "
            "give kind='signals' and dt; if each row is a spike, give time_column."
        ).advising("dt", "time_column", kind="signals")
    unit = options.time_unit or (None if options.sample_rate else unit)
    clock: dict = {"time_unit": unit, "sample_rate": options.sample_rate}
    if options.limits:
        per_second = ticks_per_second(unit, options.sample_rate)
        clock["t_start"], clock["t_stop"] = (limit * per_second for limit in options.limits)
    spikes = [SpikeData(list(trial), names=names, **clock) for trial in trials]
    if options.limits and not any(len(trial.spike_times(n)) for trial in spikes for n in names):
        text = "No spike lies within limits. Give them in seconds, on the spikes' clock."
        raise DataError(text).advising("limits")
    notes = max(spikes, key=lambda trial: trial.duration).notes
    for trial in spikes:  # a short trial cannot tell whether its rate is plausible
        trial.notes = notes
    result = selected(SpikeData.from_trials(spikes), options)
    if not (unit or options.sample_rate or notes) and all(map(is_whole, filled)):
        text = (
            "The spike times are whole numbers and are taken as seconds. If they are not, give "
            "time_unit or sample_rate."
        )
        result.noting(Note(text, "whole-seconds").advising("time_unit", "sample_rate"))
    return result


def _starts_with_index(table: Table) -> bool:
    first = table.columns[0]
    if not table.has_header or first.is_text or len(table.columns) < 2:
        return False
    return first.role is Role.INDEX and is_ramp(first.numbers) if first.named else first.is_whole


def _mention_running_sums(columns: list[Column], notes: Notes, remarks: list[str]) -> None:
    """A running sum is sorted too. Say so in a note if that is likely, or else in the summary."""
    if any(names_spike_times(c.name) or c.role is Role.TIME for c in columns):
        return
    text = "The sorted numbers are taken as spike times. For cumulative values give kind='signals'."
    top = max(np.fmax.reduce(column.numbers) for column in columns)
    named = any(re.search(_CUMULATIVE, words_of(column.name)) for column in columns)
    full = all(column.filled.all() for column in columns)
    if named or (full and (top <= _MAX_SUM_OF_SHARES or top == 100 or len(columns) > 1)):
        notes.on_layout(text, kind="signals")
    elif full:
        remarks.append(text)


def _site(unit: Column, columns: list[Column]) -> Column | None:
    """The column of channels or tetrodes, if each of them numbers its units separately."""
    for site in columns:
        if site is not unit and re.match(_SITE, words_of(site.name)) and is_label(site):
            n_units = len(unit.groups[1])
            pairs = np.unique(site.groups[0] * (n_units + 1) + unit.groups[0] + 1)
            most_per_site = np.unique(pairs // (n_units + 1), return_counts=True)[1].max()
            if len(pairs) > n_units and 2 * most_per_site > n_units:
                return site
    return None


def _sites_of_units(unit: Column, columns: list[Column], names: Sequence[str]) -> dict[str, list]:
    """The columns of channels or tetrodes that have one value per unit, for the units of these names."""
    (units, labels), found = unit.groups, {}
    for site in filter(lambda c: re.match(_SITE, words_of(c.name)) and is_label(c), columns):
        (sites, values), of_unit = site.groups, np.full(len(labels) + 1, -1)
        of_unit[units] = sites
        if (of_unit[units] == sites)[units >= 0].all():
            cells = [int(value) if value.isdecimal() else value for value in values] + [None]
            by_name = {label: cells[index] for label, index in zip(labels, of_unit, strict=False)}
            found[site.name] = [by_name.get(name) for name in names]
    return found


def _prefixed(unit: Column, site: Column) -> Column:
    """The column of units, each named after its site too."""
    sites, units = (np.array([*c.groups[1], ""], object)[c.groups[0]] for c in (site, unit))
    texts = np.where(unit.filled, sites + " " + units, "")
    return Column(unit.name, np.full(len(texts), np.nan), texts, named=unit.named)


def _time_unit(columns: Sequence[Column]) -> str | None:
    """The unit of time that all the columns state."""
    if columns[0].role is Role.INDEX:
        return "samples"
    units = {column.time_unit for column in columns}
    unit = units.pop() if len(units) == 1 else None
    # In a unit's name, an ending such as h or d is no unit of time.
    suits_spikes = unit in UNITS and 1e-9 <= UNITS[unit].seconds <= 1
    return unit if suits_spikes or columns[0].role is Role.TIME else None


def _from_rows(
    table: Table, unit: Column | None, time: Column, trial: Column | None, options: ReadOptions
) -> Parsed:
    """The spike trains of a table with one row per spike."""
    filled = ~table.empty_rows()
    if not filled.all():
        table = table.take(filled)
        unit, trial = (column and column.take(filled) for column in (unit, trial))
        time = time.take(filled)
    times = table.numbers(time)
    if table.widths is not None and np.isnan(times[-1]):
        raise DataError(
            f"It is cut off in {table.location(len(table) - 1)}. Copy or export it again."
        )
    if (timeless := np.isnan(times)).any():
        table.notes.on_omission(
            f"Rows without a time hold no spike: {timeless.sum():,}, from {table.first(timeless)} on."
        )
    units, names = table.groups(unit) if unit else (np.zeros(len(table), np.int64), [time.name])
    trials = trial_numbers(table, trial)
    groups = trials * len(names) + units if trials.any() else units
    counts = np.bincount(groups, minlength=(trials.max() + 1) * len(names))
    # NumPy sorts small integer types by radix, which is much faster.
    order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")
    trains = np.split(times[order], np.cumsum(counts)[:-1])
    by_trial = [trains[start : start + len(names)] for start in range(0, len(trains), len(names))]
    return spike_trains(by_trial, names, _time_unit([time]), options)


def _from_columns(
    table: Table, columns: list[Column], trial: Column | None, options: ReadOptions
) -> Parsed:
    """The spike trains of a table with one column per unit."""
    series = [table.numbers(column) for column in columns]
    trials = trial_numbers(table, trial)
    by_trial = [[times[trials == index] for times in series] for index in range(trials.max() + 1)]
    names = [column.name for column in columns]
    if options.dim_order == "sr":
        by_trial, names = [[times] for trains in by_trial for times in trains], ["0"]
    return spike_trains(by_trial, names, _time_unit(columns), options)
