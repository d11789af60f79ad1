"""Which columns of a table tell the time, and what time they tell."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError
from ...core.base.note import Note
from ...core.base.units import seconds_in
from ...core.recording.time.clock import date_grid, regular_grid
from ..found import Step
from ..options import ReadOptions
from ..selecting import chosen
from ..table.cells import Sort, sort_of
from ..table.dates import (
    DAY,
    ISO_DATE,
    clock_seconds,
    date_readings,
    day_seconds,
    iso_seconds,
    month_number,
    periods,
    week_ordinals,
)
from ..table.roles import CALENDAR, Role, time_unit_of, words_of
from ..table.table import Column, Table, is_whole

DATES = "dates"  # the unit of seconds since 1970

_LONG_RAMP = 20
_CLOCK_WORD = re.compile(r"\b(times?|zeit|bin|frames?|samples?|index|secs?|seconds|ms|t)\b")
_EXCEL_DAYS_BEFORE_1970 = 25569
_COUNTED = {
    Role.WEEK: ("weeks", 52),
    Role.MONTH: ("months", 12),
    Role.DAY: ("days", 0),
    Role.HOUR: ("h", 24),
    Role.MINUTE: ("min", 60),
    Role.SECOND: ("s", 60),
    Role.YEAR: ("years", 0),
}


@dataclasses.dataclass
class Timeline:
    """Each row's time."""

    what: str
    times: Array
    unit: str | None
    #: After this much the times start again, as weeks do without their year; 0 if never.
    cycle: float = 0
    note: Note | None = None

    @property
    def is_plain_clock(self) -> bool:
        """Whether the times are numbers in one unit, rather than dates or counted weeks."""
        return not self.cycle and self.unit not in (DATES, "weeks", "months")

    def grid(self, rows: Array, table: Table) -> tuple[Step, Array]:
        """The step, and the place in time of each of `rows`, whose times differ."""

        def place(at: int) -> str:
            return table.place(rows[at])

        if self.unit == DATES:
            size, unit, places = date_grid(self.times[rows], self.what, place)
            return Step(size, unit), places
        size, places = regular_grid(self.times[rows], self.what, place)
        return (Step() if self.unit == "samples" else Step(size, self.unit)), places

    def unwound(self) -> "Timeline":
        """Cyclic times counted through, in the order of the rows."""
        steps = np.diff(self.times)
        sign = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1
        turns = sign * steps < -self.cycle / 2
        long_year = (np.maximum(self.times[:-1], self.times[1:]) == 53) & (self.unit == "weeks")
        added = np.cumsum(np.where(turns, sign * (self.cycle + long_year), 0))
        return dataclasses.replace(self, times=self.times + np.append(0, added), cycle=0)


def is_ramp(values: Array, shortest: int = 3) -> bool:
    """Whether `values` rise by one step throughout, as a clock or a counter does."""
    if len(values) < shortest or not values[0] < values[1] < values[2] or np.isnan(values).any():
        return False
    step = (values[-1] - values[0]) / (len(values) - 1)
    straight = values[0] + step * np.arange(len(values))
    return bool(step > 0 and np.abs(values - straight).max() < 0.2 * step)


def clock_columns(table: Table, options: ReadOptions) -> dict[str, Role]:
    """The columns that tell the time or count the rows, by name."""
    found = {}
    for column in table.columns:
        role = column.role
        if holds_stamps(column):
            found[column.name] = role if role in CALENDAR and role else Role.DATE
        elif role in CALENDAR or role is Role.INDEX:
            if role and _can_be(role, column, table):
                found[column.name] = role
        elif role is Role.TRIAL or words_of(column.name) in ("id", "n"):
            if is_ramp(column.numbers):  # one row per trial
                found[column.name] = Role.INDEX
        elif not column.named and _is_unnamed_clock(column, table):
            counts = any(other.named for other in table.columns) and is_whole(column.numbers)
            found[column.name] = Role.INDEX if counts else Role.TIME
        elif _CLOCK_WORD.search(words_of(column.name)) and is_ramp(column.numbers, _LONG_RAMP):
            found[column.name] = Role.TIME
    found |= _unnamed_weeks(table)
    if options.time_column not in (None, "none"):
        (at,) = chosen([column.name for column in table.columns], [options.time_column or ""])[:1]
        name = table.columns[at].name
        found[name] = found[name] if found.get(name) in CALENDAR else Role.TIME
    return found


def timelines(table: Table, roles: dict[str, Role], options: ReadOptions) -> Iterator[Timeline]:
    """The ways to tell each row's time, the most telling first."""
    if options.time_column == "none":
        return
    columns = [column for column in table.columns if column.name in roles]
    if options.time_column is not None:
        (at,) = chosen([column.name for column in table.columns], [options.time_column])[:1]
        columns = [table.columns[at]]
    plain: dict[Role, Column] = {}
    written: list[Timeline] = []
    for column in columns:
        line = _written(column, roles[column.name], table)
        if line:
            written.append(line)
        elif not column.is_text or _counts(column) is not None:
            plain.setdefault(roles[column.name], column)
        elif options.time_column or holds_stamps(column):
            table.notes.append(
                Note(
                    f"The times in column {column.name!r}, such as {column.text(0)!r}, are not "
                    "understood. Write them as 2024-01-31 13:05:00.",
                    "rows-taken-in-order",
                )
            )
    yield from _dated(written, plain, table)
    for role in (Role.TIME, Role.DATE, *_COUNTED, Role.INDEX):
        if role in plain and (role is not Role.INDEX or plain[role].named):
            yield _counted(plain[role], role, table)


def holds_stamps(column: Column) -> bool:
    """Whether a column holds dates, weeks or times of day as text."""
    if not column.is_text:
        return False
    rows = column.words[:: max(1, len(column.words) // 20)]
    return 2 * sum(sort_of(column.text(row)) is Sort.STAMP for row in rows) > len(rows)


def _can_be(role: Role, column: Column, table: Table) -> bool:
    """Names such as T, step or day also stand above measurements, which wander up and down."""
    if column.is_text:
        return True
    values = column.numbers[:100_000][column.filled[:100_000]]
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if min(rises, falls) <= 0.2 * max(rises, falls) and (rises or falls or len(column.name) > 2):
        return role is not Role.INDEX or is_whole(values)
    if role is Role.INDEX or words_of(column.name) in ("t", "ts", "ms", "second", "period"):
        return is_ramp(np.unique(values)) and len(np.unique(values)) == len(values)
    return role in (Role.TIME, Role.DATE) or is_whole(values)


def _unnamed_weeks(table: Table) -> dict[str, Role]:
    """A year beside the weeks that it counts through, in a table without a header."""
    for pair in itertools.pairwise(table.columns):
        for year, week in (pair, pair[::-1]):
            if not (year.named or week.named) and 1800 < year.numbers[0] < 2200:
                turns = np.diff(year.numbers) == 1
                counting = np.where(turns, week.numbers[1:], np.diff(week.numbers)) == 1
                if counting.all() and turns.any() and week.numbers.max() in (52, 53):
                    return {year.name: Role.YEAR, week.name: Role.WEEK}
    return {}


def _is_unnamed_clock(column: Column, table: Table) -> bool:
    if any(other.named for other in table.columns):  # the index of pandas or R
        steps = np.diff(column.numbers)
        first = column is table.columns[0]
        return is_ramp(column.numbers) or (first and bool(len(steps)) and (steps > 0).mean() > 0.9)
    return is_ramp(column.numbers, _LONG_RAMP) and not all(
        is_ramp(other.numbers) for other in table.columns
    )


def _written(column: Column, role: Role, table: Table) -> Timeline | None:
    """The times of a column of dates, of weeks with their year, or of times of day."""
    what = f"Column {column.name!r}"
    if not column.is_text:
        low, high = np.fmin.reduce(column.numbers), np.fmax.reduce(column.numbers)
        compact = role in (Role.WEEK, Role.MONTH, Role.DATE) and low > 180000 and high < 220000
        pointed = role in (Role.WEEK, Role.MONTH) and low > 1800 and high < 2200
        if not (compact or pointed or (role is Role.DATE and low > 18e6 and high < 22e6)):
            return None
    if (seconds := _distinct_iso_dates(column)) is not None:
        return Timeline(what, seconds, DATES)
    codes, texts = table.groups(column)
    if period := periods(texts):
        years, numbers, letter = period[0][codes], period[1][codes], period[2]
        if letter == "w" or (not letter and (role is Role.WEEK or numbers.max() > 12)):
            return _weeks(what, years, numbers)
        return Timeline(what, 12.0 * years + numbers * (3 if letter == "q" else 1), "months")
    if (seconds := clock_seconds(texts)) is not None:
        return Timeline(what, seconds[codes], "s", cycle=DAY)
    readings = date_readings(texts)
    if not readings or all(np.isnan(times).mean() > 0.5 for times in readings.values()):
        return None
    ranked = sorted(readings, key=lambda order: _disorder(readings[order]))
    times = readings[ranked[0]][codes]
    if np.isnan(times).any():
        row = int(np.isnan(times).argmax())
        raise DataError(
            f"{what} holds {column.text(row)!r} in {table.place(row)}, which is not a date like "
            "the others. Correct or remove the row."
        )
    note = None
    if len(ranked) > 1 and "." not in texts[0][:3]:
        rival = readings[ranked[1]]
        if _disorder(rival) == _disorder(readings[ranked[0]]) and (rival[codes] != times).any():
            note = Note(
                f"Dates such as {texts[-1]} are read {ranked[0]}. If not, write 2024-01-31.",
                "notation-assumed",
                "info",
            )
    return Timeline(what, times, DATES, note=note)


def _distinct_iso_dates(column: Column) -> Array | None:
    """The short way for a logger's time stamps, which grouping would not make fewer."""
    if column.texts is None or len(set(column.texts[:1000])) < 1000:
        return None
    seconds = iso_seconds(column.texts) if re.match(ISO_DATE, column.text(0)) else None
    return None if seconds is None or np.isnan(seconds).any() else seconds


def _disorder(seconds: Array) -> tuple[int, float]:
    """The right order of day and month makes all dates valid, and leaves the fewest holes."""
    steps = np.diff(np.unique(seconds[~np.isnan(seconds)]))
    holes = float(np.rint(steps / np.median(steps)).clip(1).sum()) if len(steps) else 0.0
    return int(np.isnan(seconds).sum()), holes


def _weeks(what: str, years: Array, weeks: Array) -> Timeline:
    # Around New Year, exports pair the week of one calendar with the year of another.
    counted = Timeline(what, weeks.astype(float), "weeks", 52).unwound()
    in_step = np.abs(years - years[0] - (counted.times - 26) / 52.18).max() < 1.1
    if in_step and (np.diff(counted.times) == 1).all():
        return counted
    return Timeline(what, week_ordinals(years, weeks), "weeks")


def _counts(column: Column) -> Array | None:
    """The numbers in a column of texts such as KW 07, Q3, 2019/20 or March."""
    import pandas as pd

    codes, texts = column.groups
    digits = pd.Series(texts, dtype=object).str.extract(r"^\D{0,8}([0-9]{1,4})(?:/\d+|\D{0,8})$")[0]
    values = digits.to_numpy(float)
    if np.isnan(values).any() and column.role is Role.MONTH:
        values = np.array([month_number(text) for text in texts], float)
    return None if np.isnan(values).any() else np.append(values, np.nan)[codes]


def _values(column: Column, table: Table) -> Array:
    values = _counts(column) if column.is_text else None
    values = table.numbers(column) if values is None else values
    empty = np.isnan(values)
    if column.role is Role.YEAR and empty.any() and not empty[0]:  # written once, or merged cells
        return values[np.maximum.accumulate(np.where(empty, 0, np.arange(len(values))))]
    if empty.any():
        raise DataError(
            f"Column {column.name!r} has no time in {table.place(int(empty.argmax()))}. Fill it "
            "in, remove the row, or give time_column='none'."
        ).advising(time_column="none")
    return values


def _dated(written: list[Timeline], plain: dict[Role, Column], table: Table) -> Iterator[Timeline]:
    """The times that are written out, or put together from several columns."""

    def values(*roles: Role) -> list[Array]:
        return [_values(plain[role], table) for role in roles]

    def what(*roles: Role) -> str:
        return f"The time in {' and '.join(repr(plain[role].name) for role in roles)}"

    dates = [line for line in written if line.unit == DATES]
    calendar = (Role.YEAR, Role.MONTH, Role.DAY)
    if all(role in plain for role in calendar):
        seconds = day_seconds(*values(*calendar))
        dates += [Timeline(what(*calendar), seconds, DATES)] * (not np.isnan(seconds).any())
    of_day = [line.times for line in written if line.cycle == DAY][:1] or [
        size * values(role)[0]
        for role, size in ((Role.HOUR, 3600), (Role.MINUTE, 60), (Role.SECOND, 1))
        if role in plain and dates
    ]
    for line in dates:
        if of_day and not (line.times % DAY).any():
            yield dataclasses.replace(line, times=line.times + sum(of_day))
        yield line
    yield from (line for line in written if line.unit != DATES)
    if Role.YEAR not in plain:
        return
    (years,) = values(Role.YEAR)
    if np.ptp(years) > 5000:
        return
    if Role.WEEK in plain:
        (weeks,) = values(Role.WEEK)
        if weeks.min() >= 0 and weeks.max() <= 53:
            if plain[Role.YEAR].is_text:  # a season, which need not start in week 1
                years = years + (weeks < weeks[np.argmax(years != years[0])])
            yield _weeks(what(Role.YEAR, Role.WEEK), years, weeks)
    for role, months in ((Role.MONTH, 1), (Role.QUARTER, 3)):
        if role in plain and months * values(role)[0].max() <= 12:
            yield Timeline(what(Role.YEAR, role), 12 * years + months * values(role)[0], "months")
    if Role.DAY in plain and Role.MONTH not in plain and values(Role.DAY)[0].max() <= 366:
        new_years = day_seconds(years, np.ones(len(years)), np.ones(len(years)))
        yield Timeline(
            what(Role.YEAR, Role.DAY), new_years + DAY * (values(Role.DAY)[0] - 1), DATES
        )


def _counted(column: Column, role: Role, table: Table) -> Timeline:
    """The times of a column of plain numbers."""
    what, times = f"Column {column.name!r}", _values(column, table)
    if role is Role.INDEX:
        return Timeline(what, times, "samples")
    if role in _COUNTED and not (times.min() > 20000 and times.max() < 70000):
        unit, cycle = _COUNTED[role]
        return Timeline(what, times, unit, cycle if times.max() <= cycle + 1 else 0)
    own = time_unit_of(column.name) or time_unit_of(column.unit)
    if role is not Role.TIME and times.min() > 10000 and times.max() < 70000:
        return Timeline(what, np.round((times - _EXCEL_DAYS_BEFORE_1970) * DAY, 3), DATES)
    for unit in ("s", "ms"):
        if (
            not own
            and times.min() > 8e8 / seconds_in(unit)
            and times.max() < 4e9 / seconds_in(unit)
        ):
            own = unit  # counted from 1970
    note = None
    if not any(other.named for other in table.columns):
        note = Note(
            f"Column {column.name} rises evenly and is taken as the time. To keep it, give columns.",
            "layout-assumed",
            "info",
        ).advising("columns")
    return Timeline(what, times, own, note=note)
