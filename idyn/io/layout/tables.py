"""What a table holds, wherever it came from."""

import dataclasses
import re
from itertools import compress
from typing import Any

import numpy as np

from ...core.base.arrays import is_a
from ...core.base.errors import DataError, FileError, SettingsError
from ...core.recording.given.frames import dated
from ..options import ReadOptions
from ..parsed import Parsed, distinct
from ..table.cells import Sort, sort_of
from ..table.dates import numbers_in
from ..table.roles import CALENDAR, names_total, words_of
from ..table.table import CLEARLY_LONGER, NO_VALUES, Column, Table, from_arrays, parsed
from .arrangement import with_block_dividers
from .calendar import unfolded
from .signal_tables import read_signal_table
from .spike_detection import like_spike_times
from .spike_tables import read_spike_table

#: A last value can equal the sum of a few others by chance, but hardly that of more than five.
_MIN_SUMMANDS = 6
#: With fewer columns, numbers in a header are more often channels than weeks or years.
_MIN_NUMBERED_SAMPLES = 8
#: A table without a header and with fewer columns than this has its time running down.
_MIN_BARE_SAMPLES = 10


def read_table(table: Table, options: ReadOptions) -> Parsed:
    """The signals or the spike trains in a table."""
    if options.dim_order not in (None, "s", "sp", "sr", "ps", "rs"):
        raise SettingsError(
            f"dim_order {options.dim_order!r} does not fit a table. Give 'sp' or 'sr' if each "
            "column is a process or a trial, and 'ps' or 'rs' if each row is."
        ).advising("dim_order")
    if {"name", "p_value", "significant"} <= {column.name for column in table.columns}:
        raise FileError(
            "It is a table of results, not a recording. Open it with pandas.read_csv; results "
            "that were saved as HDF5 open with idyn.load."
        )
    if options.na_values:
        table = dataclasses.replace(table, columns=[_emptied(c, options) for c in table.columns])
    table = with_block_dividers(_without_totals(_trimmed(table)), options)
    n_rows, n_columns = len(table), len(table.columns)
    came_transposed = table.line_word == "column"  # as very long lines of text do
    transposed_order = options.dim_order and options.dim_order[::-1]
    aside: dict[str, str] = {}
    if came_transposed:
        options = options.replace(dim_order=transposed_order)
        _note_rows_as_processes(table, sum(not c.named for c in table.columns), options)
    elif calendar := unfolded(table, options):
        table, aside = calendar
        n_rows = len(set(table.lines))
    elif _runs_across(table, options):
        aside = {c.name: "totals" for c in table.columns if names_total(c.name)}
        table, options = _transposed(table), options.replace(dim_order=transposed_order)
    result = read_spike_table(table, options) or read_signal_table(table, options)
    result.aside = aside or result.aside
    rows, columns = ("Columns", "rows") if came_transposed else ("Rows", "columns")
    others = "".join(f", {count:,} {kind}" for kind, count in table.others.items() if count > 0)
    result.account = f"{rows}: {n_rows:,} with values in {n_columns:,} {columns}{others}"
    return result


def from_frame(frame: Any) -> Table:
    """The table of a DataFrame or a Series, with its index if that says anything."""
    frame = frame.to_frame() if is_a(frame, "pandas", "Series") else frame
    if frame.empty:
        raise DataError(
            "The DataFrame is empty. It needs one column per process and one row per sample."
        )
    levels = [dated(frame.index.get_level_values(level)) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name or level.dtype.kind in "mMf"]
    names = [str(level.name or "time") for level in levels]
    names += [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    cells = [*levels, *(column for _, column in frame.items())]
    return from_arrays(
        [np.asarray(c.astype(str) if c.dtype.kind in "mM" else c) for c in cells], distinct(names)
    )


def _emptied(column: Column, options: ReadOptions) -> Column:
    """The column with gaps for the words in `na_values`. Numbers in it apply later, to values only."""
    if column.texts is None:
        return column
    coded = np.isin(column.texts, np.array(options.na_words, object))
    if options.missing is None and coded.all():
        return column  # it stays text, and is set aside
    numbers, texts = np.where(coded, np.nan, column.numbers), np.where(coded, "", column.texts)
    return dataclasses.replace(column, numbers=numbers, texts=texts)


def _trimmed(table: Table) -> Table:
    """The table without its empty unnamed columns, and the empty rows above and below it."""
    kept = [column.named or column.filled.any() for column in table.columns]
    widths = None if table.widths is None else np.cumsum([0, *kept])[table.widths]
    table = dataclasses.replace(table, columns=list(compress(table.columns, kept)), widths=widths)
    empty = table.empty_rows()
    if empty.all():
        raise DataError(NO_VALUES)
    table.others["blank"] += int(empty.argmin() + empty[::-1].argmin())
    return table.take(slice(empty.argmin(), len(table) - empty[::-1].argmin()))


def _without_totals(table: Table) -> Table:
    """The table without the rows at its top or bottom that sum up the others."""
    is_total = np.zeros(len(table), bool)
    for column in table.columns[:3] + table.columns[-3:]:  # labels stand at either side
        outer = {*column.words[:2], *column.words[-3:]}
        rows = [row for row in outer if names_total(column.text(row))]
        if rows and np.count_nonzero(column.texts == column.text(rows[0])) == 1:
            is_total[rows] = True
    is_total[-1] |= len(table) > 8 and _ends_in_sums(table)
    if not is_total.any() or is_total.all():
        return table
    locations = " and ".join(map(table.location, np.flatnonzero(is_total).tolist()))
    return _trimmed(table.without(is_total, "totals", f"The totals in {locations} are left out."))


def _ends_in_sums(table: Table) -> bool:
    """Whether each number in the last row is the sum of its column."""
    beyond_chance = False
    for column in table.columns:
        rest, last = column.numbers[:-1], column.numbers[-1]
        if np.isfinite(last):
            if not np.isclose(rest.sum(where=np.isfinite(rest)), last, rtol=1e-6, atol=0):
                return False
            beyond_chance |= bool(last and np.count_nonzero(np.nan_to_num(rest)) >= _MIN_SUMMANDS)
    return beyond_chance


def _value_columns(table: Table) -> list[Column]:
    return [c for c in table.columns if not c.is_text and not names_total(c.name)]


def _named_by_dates(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.named and sort_of(column.name) is Sort.STAMP]


def _runs_across(table: Table, options: ReadOptions) -> bool:
    """Whether time runs along the rows."""
    if options.dim_order:
        return options.dim_order in ("ps", "rs")
    columns = _value_columns(table)
    last = columns[-50:]  # the first ones may describe each row
    if len(_named_by_dates(last)) > max(2, len(last) / 2):
        return True
    if _counts_across(table, columns):
        table.notes.on_layout(
            "Each row is taken as a process, and the numbered columns as its samples. If that is "
            "wrong, give dim_order='sp'.",
            dim_order="sp",
        )
        return True
    if any(c.named for c in columns) or len(columns) < max(_MIN_BARE_SAMPLES, len(table) + 1):
        return False
    rows = np.array([column.numbers for column in columns]).T
    rows_are_trains = all(map(like_spike_times, rows))
    padded = np.isnan(rows[:, -1]).any()
    if not (rows_are_trains and padded) and all(map(like_spike_times, rows.T)):
        if len(table) > 3:  # shorter columns are sorted by chance
            return False
    elif not rows_are_trains and len(columns) < CLEARLY_LONGER * len(table):
        raise SettingsError(
            f"It has {len(table)} rows of {len(columns)} numbers and no header. Give dim_order: "
            "'sp' if each column is a process, 'ps' if each row is, 'sr' or 'rs' for trials."
        ).advising("dim_order")
    _note_rows_as_processes(table, len(table), options)
    return True


def _note_rows_as_processes(table: Table, count: int, options: ReadOptions) -> None:
    if count > 1 and not options.dim_order:
        table.notes.on_layout(
            f"Each of the {count} rows is taken as a process. If not, give dim_order.", "dim_order"
        )


def _counts_across(table: Table, columns: list[Column]) -> bool:
    """Whether rows with distinct names stand under the numbers of weeks or years."""
    first = table.columns[0]
    if not first.is_text or first.role in CALENDAR or first.holds_stamps:
        return False
    names = [words_of(column.name) if column.named else "" for column in columns]
    numbers = numbers_in(names, r"(?:k?w|week|x)? ?([0-9]{1,6})")
    counted = len(numbers) >= _MIN_NUMBERED_SAMPLES and bool((np.diff(numbers) == 1).all())
    labels = first.groups[1]
    # Many rows called t1, t2, ... are the samples.
    serial = len({re.sub(r"\d", "", label) for label in labels}) == 1 and len(table) > len(columns)
    return counted and len(labels) == len(table) and not serial


def _transposed(table: Table) -> Table:
    """The table with a column for each row, named by the text in that row."""
    dated = _named_by_dates(table.columns)
    samples = dated if len(dated) > 2 else _value_columns(table)
    labels = [column for column in table.columns if column.is_text]
    if any(column.named for column in samples) and not samples[0].named:
        labels.append(samples.pop(0))
    if not samples:
        raise DataError("It has no column of numbers. Check dim_order.").advising("dim_order")
    rows = np.array([table.numbers(column) for column in samples]).T
    names = [""] * len(table)
    for label in labels:
        if len(set(names)) < len(names) or not all(names):
            names = [f"{name} {label.text(row)}".strip() for row, name in enumerate(names)]
    names = distinct(name or str(row) for row, name in enumerate(names))
    columns = [Column(name, row, named=bool(labels)) for name, row in zip(names, rows, strict=True)]
    if samples is dated:
        columns.insert(0, parsed(distinct([*names, "date"])[-1], [c.name for c in dated]))
    lines = np.arange(1, len(samples) + 1)
    return Table(columns, lines, line_word="column", notes=table.notes, others=table.others)
