"""What a table holds, wherever it came from."""

import dataclasses
import re
from typing import Any

import numpy as np

from ...core.base.arrays import is_a
from ...core.base.errors import DataError, FileError, SettingsError
from ...core.base.note import Note
from ...core.recording.given.foreign import dated
from ..found import Found, distinct
from ..options import ReadOptions
from ..table.cells import Sort, sort_of
from ..table.roles import CALENDAR, names_total, words_of
from ..table.table import Column, Table, from_arrays, parsed
from .blocks import in_blocks
from .calendar import unfolded
from .signal_tables import read_signal_table
from .spike_tables import like_spike_times, read_spike_table
from .timeline import holds_stamps

#: An axis that is this many times as long as the other can only be time.
CLEARLY_LONGER = 10


def read_table(table: Table, options: ReadOptions) -> Found:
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
    table = in_blocks(_without_totals(_trimmed(table)), options)
    n_rows, n_columns, word = len(table), len(table.columns), table.line_word
    aside: dict[str, str] = {}
    if word == "column":  # it was turned as it was parsed
        options = options.replace(dim_order=options.dim_order and options.dim_order[::-1])
        table.notes += _on_rows_as_processes(sum(not c.named for c in table.columns), options)
    elif calendar := unfolded(table, options):
        (table, aside), n_rows = calendar, len(set(calendar[0].lines))
    elif _runs_across(table, options):
        order = options.dim_order and options.dim_order[::-1]
        aside = {c.name: "totals" for c in table.columns if names_total(c.name)}
        table, options = _transposed(table), options.replace(dim_order=order)
    found = read_spike_table(table, options) or read_signal_table(table, options)
    found.aside = aside or found.aside
    counts = [f"{count:,} {what}" for what, count in table.others.items() if count > 0]
    rows, columns = ("Columns", "rows") if word == "column" else ("Rows", "columns")
    found.account = ", ".join(
        [f"{rows}: {n_rows:,} with values in {n_columns:,} {columns}", *counts]
    )
    return found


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
    """With gaps for the words of `na_values`. Its numbers wait until times and labels are known."""
    if column.texts is None:
        return column
    coded = np.isin(column.texts, np.array(options.na_words, object))
    if options.missing is None and coded.all():
        return column  # it stays text, and is set aside
    numbers, texts = np.where(coded, np.nan, column.numbers), np.where(coded, "", column.texts)
    return dataclasses.replace(column, numbers=numbers, texts=texts)


def _trimmed(table: Table) -> Table:
    """Without the empty rows and columns around it."""
    columns = [column for column in table.columns if column.named or column.filled.any()]
    if table.widths is not None:
        kept = np.cumsum([column.named or column.filled.any() for column in table.columns])
        table = dataclasses.replace(table, widths=np.append(0, kept)[table.widths])
    table = dataclasses.replace(table, columns=columns)
    empty = table.empty_rows()
    if empty.all():
        raise DataError("It holds no values, only empty cells. Export it again.")
    table.others["blank"] += int(empty.argmin() + empty[::-1].argmin())
    return table.take(slice(empty.argmin(), len(table) - empty[::-1].argmin()))


def _without_totals(table: Table) -> Table:
    total = np.zeros(len(table), bool)
    labels = [column for column in table.columns[:3] + table.columns[-3:] if len(column.words)]
    for column in labels:
        outer = {*column.words[:2], *column.words[-3:]}
        rows = [row for row in outer if names_total(column.text(row))]
        if rows and np.count_nonzero(column.texts == column.text(rows[0])) == 1:
            total[rows] = True
    total[-1] |= len(table) > 8 and _ends_in_sums(table)
    if not total.any() or total.all():
        return table
    places = " and ".join(table.place(row) for row in np.flatnonzero(total).tolist())
    table.notes.append(Note(f"The totals in {places} are left out.", "left-out-on-reading", "info"))
    table.others["totals"] += int(total.sum())
    return _trimmed(table.take(~total))


def _ends_in_sums(table: Table) -> bool:
    sums = 0
    for column in table.columns:
        last = column.numbers[-1]
        if np.isfinite(last):
            rest = column.numbers[:-1]
            if not np.isclose(rest.sum(where=np.isfinite(rest)), last, rtol=1e-6, atol=0):
                return False
            sums += bool(np.count_nonzero(np.nan_to_num(rest)) > 5 and last != 0)
    return sums > 0


def _runs_across(table: Table, options: ReadOptions) -> bool:
    """Whether time runs along the rows."""
    if options.dim_order:
        return options.dim_order in ("ps", "rs")
    numeric = [c for c in table.columns if not c.is_text and not names_total(c.name)]
    stamped = sum(column.named and sort_of(column.name) is Sort.STAMP for column in numeric[-50:])
    if stamped > 2 and 2 * stamped > len(numeric[-50:]):
        return True
    if _counts_across(table, numeric):
        table.notes.append(
            Note(
                "Each row is taken as a process, and the numbered columns as its samples. If that is "
                "wrong, give dim_order='sp'.",
                "layout-assumed",
                "info",
            ).advising(dim_order="sp")
        )
        return True
    if any(column.named for column in numeric) or len(numeric) < 10 or len(numeric) <= len(table):
        return False
    rows = np.array([column.numbers for column in numeric]).T
    trains = all(like_spike_times(row) for row in rows)
    padded = np.isnan(rows[:, -1]).any()
    if not (trains and padded) and all(like_spike_times(column.numbers) for column in numeric):
        trains = len(table) < 4  # so few numbers are sorted by chance
        if not trains:
            return False
    if not trains and len(numeric) < CLEARLY_LONGER * len(table):
        raise SettingsError(
            f"It has {len(table)} rows of {len(numeric)} numbers and no header. Give dim_order: "
            "'sp' if each column is a process, 'ps' if each row is, 'sr' or 'rs' for trials."
        ).advising("dim_order")
    table.notes += _on_rows_as_processes(len(table), options)
    return True


def _on_rows_as_processes(count: int, options: ReadOptions) -> list[Note]:
    text = f"Each of the {count} rows is taken as a process. If not, give dim_order."
    note = Note(text, "layout-assumed", "info").advising("dim_order")
    return [note] if count > 1 and not options.dim_order else []


def _counts_across(table: Table, numeric: list[Column]) -> bool:
    """Whether rows with names of their own stand under the numbers of weeks or years."""
    first = table.columns[0]
    if not first.is_text or first.role in CALENDAR or holds_stamps(first) or len(numeric) < 8:
        return False
    numbers = [re.fullmatch(r"(?:k?w|week|x)? ?([0-9]{1,6})", words_of(c.name)) for c in numeric]
    counted = [int(match[1]) for match in numbers if match]
    labels = first.groups[1]
    serial = len({re.sub(r"\d", "", label) for label in labels}) == 1 and len(table) > len(numeric)
    return (
        all(column.named for column in numeric)
        and len(counted) == len(numeric)
        and bool((np.diff(counted) == 1).all())
        and len(labels) == len(table)
        and not serial
    )


def _transposed(table: Table) -> Table:
    columns = table.columns
    stamped = [c for c in columns if c.named and sort_of(c.name) is Sort.STAMP]
    labels = [c for c in columns if c.is_text]
    samples = (
        stamped
        if len(stamped) > 2
        else [c for c in columns if not c.is_text and not names_total(c.name)]
    )
    if len(stamped) <= 2 and any(c.named for c in samples) and not samples[0].named:
        labels, samples = [*labels, samples[0]], samples[1:]
    if not samples:
        raise DataError("It has no column of numbers. Check dim_order.").advising("dim_order")
    rows = np.array([table.numbers(column) for column in samples]).T
    names = [""] * len(table)
    for label in labels:
        if len(set(names)) < len(names) or not all(names):
            names = [f"{name} {label.text(row)}".strip() for row, name in enumerate(names)]
    unique = distinct(name or str(row) for row, name in enumerate(names))
    across = [Column(name, row, named=bool(labels)) for name, row in zip(unique, rows, strict=True)]
    if samples is stamped:
        name = distinct([*unique, "date"])[-1]
        across.insert(0, parsed(name, [column.name for column in samples]))
    lines = np.arange(1, len(samples) + 1)
    return Table(across, lines, line_word="column", notes=table.notes, others=table.others)
