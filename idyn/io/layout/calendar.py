"""Tables of years by months, or of seasons by weeks, which hold one series."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError
from ..options import ReadOptions
from ..selecting import itemised
from ..table.dates import full_years, month_number, numbers_in
from ..table.roles import Role, words_of
from ..table.table import NO_VALUES, Column, Table
from .arrangement import may_label

#: A year, or a season such as 2016/17.
_YEAR = re.compile(r"\D{0,8}([12]\d{3}|\d\d(?=[-/]))(?:\.0|[-/_ ]+(?:\d\d)?(\d\d))?\D{0,3}")
#: For each period: how many a year has, what stands before its number, and how many must follow
#: each other. Seasons leave out part of the year, but a few names such as M1, M2 could be anything.
_PERIODS = {
    "month": (12, "m|month|mon|monat", 6),
    "week": (52, "k?w|wk|week|woche|se?|ew", 10),
    "quarter": (4, "q|quarter", 4),
}
_INITIALS = "jfmamjjasond"
#: Larger tables are no calendars, and are spared the search.
_MAX_COLUMNS, _MAX_ROWS = 200, 100_000
#: The weeks of a year, and a few rows of statistics.
_MAX_PERIOD_ROWS = 60


class _Periods(NamedTuple):
    """Neighbouring names that count through a year."""

    unit: str
    positions: range
    numbers: Array


def unfolded(table: Table, options: ReadOptions) -> tuple[Table, dict[str, str]] | None:
    """A table with one row per month or week, and the columns that were set aside."""
    names = [column.name for column in table.columns]
    wanted = itemised(options.columns, names)
    names_column = any(item in names or re.fullmatch(r"[\d:]+", str(item)) for item in wanted)
    layout_given = options.dim_order or options.time_column or options.kind == "spikes"
    if names_column or layout_given or len(names) > _MAX_COLUMNS:
        return None
    return _of_year_rows(table) or _of_year_columns(table)


def _of_year_rows(table: Table) -> tuple[Table, dict[str, str]] | None:
    """Unfold a table with one row per year."""
    bare = not table.has_header and len(table.columns) in (13, 14)  # year, months, perhaps a mean
    periods = _periods(
        ["", *_INITIALS] if bare else [c.name if c.named else "" for c in table.columns]
    )
    if not periods or len(table) > _MAX_ROWS:
        return None
    rest = [column for index, column in enumerate(table.columns) if index not in periods.positions]
    for year in sorted(rest[:1] if bare else rest, key=lambda c: c.role is not Role.YEAR)[:4]:
        years = _years([year.text(row) for row in range(len(table))])
        if bare and table.widths is not None:  # NOAA's first and last year, and its fill value
            years[table.widths < 3] = np.nan
        if 2 * np.count_nonzero(dated := ~np.isnan(years)) > len(table):
            break
    else:
        return None
    rest.remove(year)
    years = years[dated]
    repeated = len(set(years)) < len(years)
    labels = [column for column in rest if repeated and may_label(column)]
    if (repeated and not labels) or (bare and (np.diff(years) != 1).any()):
        return None
    table = _only_rows(table, dated, "year")
    if table.widths is not None:
        short = (table.widths < periods.positions[-1]) & (years < years.max())
        if short.any():
            raise DataError(
                f"{table.first(short).capitalize()} lacks some of its {periods.unit}s. Fill in "
                "its cells, with NA for gaps."
            )
    cells = np.array([table.numbers(table.columns[index]) for index in periods.positions]).T
    rows = np.repeat(np.arange(len(table)), len(periods.numbers))
    keys = [label.take(dated).take(rows) for label in labels]
    aside = {year.name: "year"}
    aside |= {c.name: "names the processes" if c in labels else f"no {periods.unit}" for c in rest}
    return _series(table, table.lines[rows], keys, years, periods, cells), aside


def _of_year_columns(table: Table) -> tuple[Table, dict[str, str]] | None:
    """Unfold a table with one column per year."""
    first, *rest = table.columns
    if len(table) > _MAX_PERIOD_ROWS or not (
        first.is_text or first.role in (Role.MONTH, Role.WEEK)
    ):
        return None
    years = _years([column.name if column.named else "" for column in rest])
    dated = ~np.isnan(years)
    prefix = "" if first.is_text else "m" if first.role is Role.MONTH else "w"
    periods = _periods([prefix + first.text(row) for row in range(len(table))])
    if not periods or dated.sum() < 2 or (abs(np.diff(years[dated])) != 1).any():
        return None
    table = _only_rows(table, np.isin(range(len(table)), periods.positions), periods.unit)
    cells = np.array([table.numbers(table.columns[1 + index]) for index in np.flatnonzero(dated)])
    aside = {first.name: periods.unit} | {rest[i].name: "no year" for i in np.flatnonzero(~dated)}
    return _series(table, np.tile(table.lines, len(cells)), [], years[dated], periods, cells), aside


def _series(
    table: Table, lines: Array, keys: list[Column], years: Array, periods: _Periods, cells: Array
) -> Table:
    """The table of year, period and value for `cells`, which has one row per year or season."""
    next_year = np.append(0, np.cumsum(np.diff(periods.numbers) < 0))
    year, number = (years[:, None] + next_year).ravel(), np.tile(periods.numbers, len(years))
    values, times = cells.ravel(), year * 54 + number  # only their order matters
    filled = ~np.isnan(values)
    if filled.sum() < 2:
        raise DataError(NO_VALUES)
    kept = (times >= times[filled].min()) & (times <= times[filled].max())
    kept &= (number < 53) | np.isin(times, times[filled])  # most years have no week 53
    columns = [Column("year", year), Column(periods.unit, number * 1.0), Column("value", values)]
    table.notes.on_layout(
        f"The table is taken as one series over years and {periods.unit}s. To make a process of each "
        "column, give dim_order='sp'.",
        dim_order="sp",
    )
    order = np.flatnonzero(kept)[np.argsort(times[kept], kind="stable")]
    return Table(
        [*keys, *columns], lines, line_word=table.line_word, notes=table.notes, others=table.others
    ).take(order)


def _only_rows(table: Table, kept: Array, unit: str) -> Table:
    locations = ", ".join(map(table.location, np.flatnonzero(~kept)[:6]))
    text = f"Rows that are no {unit}'s values are left out: {locations}."
    return table.without(~kept, f"of no {unit}", text)


def _years(texts: Sequence[str]) -> Array:
    """Each year, or the one in which a season such as 2016/17 starts; else NaN."""
    years = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if not (match := _YEAR.fullmatch(text)) or (year := int(match[1])) >= 2200:
            continue
        if match[2] is None or int(match[2]) == (year + 1) % 100:
            years[index] = year
    return full_years(years)


def _periods(names: Sequence[str]) -> _Periods | None:
    """The longest run of names that are months, weeks or quarters in their order."""
    words = [words_of(name) for name in names]
    initials = "".join(word[0] if re.fullmatch(r"[a-z]( \d)?", word) else " " for word in words)
    if (start := initials.find(_INITIALS)) >= 0:
        return _Periods("month", range(start, start + 12), np.arange(1, 13))
    by_name = np.array([month_number(word) if word.isalpha() else np.nan for word in words])
    readings = [("month", by_name, _PERIODS["month"][2])]
    for unit, (_, prefix, fewest) in _PERIODS.items():
        readings.append((unit, numbers_in(words, f"(?:{prefix}) ?([0-9]{{1,3}})"), fewest))
    bare = numbers_in(words, "x?([0-9]{1,3})")  # R puts an X before a number
    readings += [("week", bare, 52), ("month", bare, 12)]
    for unit, numbers, fewest in readings:
        cycle = _PERIODS[unit][0]
        if (numbers > (53 if unit == "week" else cycle)).any():
            continue
        run = max((_run(numbers, start, cycle) for start in range(len(numbers))), key=len)
        if len(run) < fewest:
            continue
        plainly_weeks = unit == "week" and words[run[0]][0] != "s"  # S1 to S20 may be subjects
        if numbers is by_name or numbers[run].max() >= cycle or plainly_weeks:
            return _Periods(unit, run, numbers[run])
    return None


def _run(numbers: Array, start: int, cycle: int) -> range:
    """The positions from `start` on whose numbers count up, for at most one year."""
    stop = start + int(numbers[start] >= 1)
    while start < stop < len(numbers) and numbers[stop] != numbers[start]:
        last = numbers[stop - 1]
        if numbers[stop] != last + 1 and not (last >= cycle and numbers[stop] == 1):
            break
        stop += 1
    return range(start, stop)
