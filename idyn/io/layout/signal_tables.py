"""Tables of sampled values: one column per process, or one row per process and time."""

import re

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError, SettingsError, listing
from ...core.base.memory import require_memory
from ...core.base.note import Note
from ...core.recording.internal import set_trial_starts
from ...core.recording.names import are_numbered
from ...core.recording.sampled import Data
from ..found import Found, Step, distinct, signals
from ..options import ReadOptions
from ..selecting import chosen, itemised
from ..table.roles import Role, names_total, words_of
from ..table.table import Column, Table, is_whole
from .arrangement import Arrangement, arrange, may_label, trial_numbers
from .timeline import clock_columns, is_ramp, timelines

_LONG = 20


def read_signal_table(table: Table, options: ReadOptions) -> Found:
    """The processes of a table, in the order of time."""
    if len(table) < 2:
        raise DataError(
            f"It has a single row of values, in {table.place(0)}. Check that it is the right file; "
            "if time runs along the row, give dim_order='ps'."
        ).advising(dim_order="ps")
    roles = clock_columns(table, options)
    empty = table.empty_rows()
    if empty.any() and (roles or trial_column(table, roles)):
        table = table.take(~empty)
    elif empty.any():
        table.notes.append(
            Note(
                f"{empty.sum():,} rows without any value, from {table.place(int(empty.argmax()))} on, "
                "are taken as missing samples. Remove them if they are only spacing.",
                "missing-values",
                "info",
            )
        )
    trial = trial_column(table, roles)
    aside = {name: role.value for name, role in roles.items()}
    if trial:
        aside[trial.name] = "trial"
    others = [column for column in table.columns if column.name not in aside]
    _refuse_short_rows(table, options)
    arrangement = arrange(
        table,
        trial_numbers(table, trial),
        timelines(table, roles, options),
        [column for column in others if may_label(column)],
        options,
    )
    aside |= {key.name: "names the processes" for key in arrangement.keys}
    columns, kept = _processes(table, aside, arrangement, options)
    series = [_numbers(column, table) for column in columns]
    names = [column.name for column in columns]
    if arrangement.keys:
        names = distinct(
            label if len(names) == 1 else f"{label} {name}"
            for name in names
            for label in arrangement.labels
        )
    values, lengths = _placed(series, arrangement), arrangement.lengths
    if kept:
        rows = chosen(names, kept)
        values, names = values[rows], [names[row] for row in rows]
    if options.dim_order == "sr":
        values, lengths, names = _columns_as_trials(values, lengths)
    step = arrangement.step
    if table.interval and not step.unit:
        step = Step(step.size or table.interval, "s")
    found = signals(values, lengths, names, step, options)
    if isinstance(found.data, Data) and len(arrangement.starts) == len(lengths):
        set_trial_starts(found.data, arrangement.starts)
    found.aside = {name: why for name, why in aside.items() if name not in names}
    doubts = _doubts(table, columns, options)
    if arrangement.keys or options.dim_order == "sr":  # the columns' names are not the processes'
        doubts = [note.changed(processes=()) for note in doubts]
    if len(columns) > 1 and not any(column.named for column in columns) and not options.dim_order:
        line, order = _line_of_process(table)
        if not any("dim_order" in note.options for note in doubts):
            found.remarks.append(
                f"Each {line} is a process; give dim_order={order!r} if each is a trial."
            )
    return found.noting(*table.notes, *arrangement.notes, *doubts)


def _line_of_process(table: Table) -> tuple[str, str]:
    """What holds a process in the file, and the dim_order that would make it a trial."""
    return ("row", "rs") if table.line_word == "column" else ("column", "sr")


def trial_column(table: Table, clocks: dict[str, Role]) -> Column | None:
    """The column that says which trial a row belongs to."""
    named = [
        column
        for column in table.columns
        if column.role is Role.TRIAL
        and column.name not in clocks
        and (column.is_text or is_whole(column.numbers))
    ]
    named.sort(key=lambda column: "trial" not in words_of(column.name))
    for column in named:
        steps = np.diff(column.groups[0])
        if "trial" in words_of(column.name) or 5 * np.count_nonzero(steps) < len(steps):
            return column
    return None


def _refuse_short_rows(table: Table, options: ReadOptions) -> None:
    if table.widths is None or options.missing is not None:
        return
    numeric = [at for at, c in enumerate(table.columns) if not c.is_text and c.filled.any()]
    needed = max(numeric, default=0) + 1
    short = table.widths < needed
    if short.any():
        row = int((~short if 2 * short.sum() > len(table) else short).argmax())
        usual = np.bincount(table.widths).argmax()
        raise DataError(
            f"{table.place(row).capitalize()} has {table.widths[row]} cells, and most have "
            f"{usual}: the file is cut off or a delimiter is wrong there. Correct the line, or "
            "give missing=nan if short rows end in gaps."
        ).advising(missing="nan")


def _processes(
    table: Table, aside: dict[str, str], arrangement: Arrangement, options: ReadOptions
) -> tuple[list[Column], list[int | str]]:
    """The columns of values, and which groups of a long table to keep. Adds to `aside`."""
    names = [column.name for column in table.columns]
    items = itemised(options.columns, [*names, *arrangement.labels])
    groups = [name for name in items if name in arrangement.labels]
    wanted = [name for name in items if name not in groups]
    if are_numbered(arrangement.labels):  # a number names a group, even one that is absent
        absent = [n for n in wanted if isinstance(n, str) and n.isdecimal() and n not in names]
        groups, wanted = groups + absent, [name for name in wanted if name not in absent]
    if wanted:
        columns = [table.columns[at] for at in chosen(names, wanted)]
        asked = len(columns) == 1  # a lone choice is meant, whatever it looks like
        columns = [c for c in columns if asked or not c.named or c.name not in aside]
        if columns:
            return columns, groups
    rest = [column for column in table.columns if column.name not in aside]
    columns = []
    for column in rest:
        if column.is_text:
            aside[column.name] = "text"
        elif arrangement.groups is not None and _is_fixed_in_groups(column, arrangement.groups):
            aside[column.name] = "the same at all times"
        else:
            columns.append(column)
    for total in [column for column in columns if names_total(column.name)]:
        parts = [column.numbers for column in columns if column is not total]
        if len(parts) > 1 and np.allclose(np.nansum(parts, axis=0), np.nan_to_num(total.numbers)):
            aside[total.name] = "the sum of the others"
    columns = [column for column in columns if column.name not in aside]
    if not any(column.filled.any() for column in columns):
        columns = [c for c in rest if c.is_text and _holds_symbols(c) and not arrangement.keys]
    if not columns:
        reasons = ", ".join(f"{name!r} ({why})" for name, why in list(aside.items())[:8])
        raise DataError(
            f"It has no column of values{reasons and ', only '}{reasons}. Name the processes "
            "with columns, or give kind='spikes' if the rows are events."
        ).advising("columns", kind="spikes")
    return columns, groups


def _is_fixed_in_groups(column: Column, groups: Array) -> bool:
    """A region's population or code."""
    one = np.empty(groups.max() + 1)
    one[groups] = column.numbers
    return bool(np.array_equal(one[groups], column.numbers, equal_nan=True))


def _holds_symbols(column: Column) -> bool:
    labels = column.groups[1]
    plain = not any(re.search(r"\d[^\w]|^\W*\d", label) for label in labels[:100])
    return plain and 4 * len(labels) <= len(column.numbers)


def _numbers(column: Column, table: Table) -> Array:
    if not (column.is_text and _holds_symbols(column)):
        return table.numbers(column)
    codes, labels = column.groups
    table.notes.append(
        Note(
            f"The words in column {column.name!r} are symbols, numbered in the order "
            f"{listing(sorted(labels))}. Use a discrete estimator.",
            "words-as-symbols",
            "info",
        )
    )
    return np.where(codes < 0, np.nan, np.argsort(np.argsort(labels))[codes])


def _placed(series: list[Array], arrangement: Arrangement) -> Array:
    """One row per process."""
    shape = (len(series), len(arrangement.labels) or 1, sum(arrangement.lengths))
    require_memory(
        9.0 * shape[0] * shape[1] * shape[2],
        f"{shape[0] * shape[1]:,} processes of {shape[2]:,} samples",
        "Choose fewer columns, or give kind='spikes' if the rows are events.",
        "kind",
    )
    if arrangement.samples is None:
        return _stacked(series)
    values = np.full(shape, np.nan)
    groups = 0 if arrangement.groups is None else arrangement.groups
    for block, numbers in zip(values, series, strict=True):
        block[groups, arrangement.samples] = numbers
    return values.reshape(-1, shape[2])


def _stacked(series: list[Array]) -> Array:
    """Without a copy, if the series are neighbouring rows of the matrix that the parser filled."""
    matrix = series[0].base
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.shape[1] == len(series[0]):
        own = [(row.ctypes.data, row.strides) for row in series]
        rows = [(row.ctypes.data, row.strides) for row in matrix]
        at = rows.index(own[0]) if own[0] in rows else 0
        if rows[at : at + len(own)] == own and 2 * len(own) > len(rows):
            return matrix[at : at + len(own)]
    return np.stack(series)


def _columns_as_trials(values: Array, lengths: list[int]) -> tuple[Array, list[int], list[str]]:
    if len(lengths) > 1:
        raise SettingsError("Its rows are divided into trials already. Drop dim_order.").advising(
            "dim_order"
        )
    trials = [row[: np.flatnonzero(~np.isnan(row)).max(initial=0) + 1] for row in values]
    return np.concatenate(trials)[None], [len(trial) for trial in trials], ["0"]


def _doubts(table: Table, columns: list[Column], options: ReadOptions) -> list[Note]:
    """Notes on columns that may not be what they are taken for."""
    notes = []
    names = [column.name for column in columns]
    if failed := [column.name for column in columns if column.n_errors]:
        notes.append(
            Note(
                f"Spreadsheet errors, such as #N/A, count as missing in {listing(failed)}.",
                "missing-values",
                "info",
            )
        )
    mixed = [
        f"{column.name!r} (such as {column.text(column.words[0])!r})"
        for column in table.columns
        if column.is_text
        and column.name not in names
        and not options.columns
        and (
            np.isfinite(column.numbers).any()
            or re.match(r"\W*\d+[.,]?\d* ?[^\W\d]{0,4}$", column.text(0))
        )
    ]
    if mixed:
        notes.append(
            Note(
                f"Columns with text among their numbers are left out: {', '.join(mixed[:5])}.",
                "left-out-on-reading",
                "info",
            )
        )
    rising = [c.name for c in columns if _only_rises(c.numbers)]
    if ramps := [c.name for c in columns if c.name in rising and is_ramp(c.numbers)]:
        notes.append(
            Note(
                f"{listing(ramps)}: rises evenly. If it is the time, give it as time_column.",
                "not-a-signal",
                processes=ramps,
            ).advising("time_column")
        )
    if rising := [name for name in rising if name not in ramps]:
        notes.append(
            Note(
                f"{listing(rising)}: never falls. Take the differences of cumulative counts; for "
                "spike times give kind='spikes'.",
                "not-a-signal",
                processes=rising,
            ).advising(kind="spikes")
        )
    trial_names = all(re.fullmatch(r"(trial|rep|sweep|run) ?\d+", words_of(n)) for n in names)
    hinted = "trial" in table.preamble.lower() and not any(column.named for column in columns)
    if len(columns) > 1 and (trial_names or hinted) and not options.dim_order:
        line, order = _line_of_process(table)
        notes.append(
            Note(
                f"Each {line} is taken as a process. If each is a trial, give dim_order={order!r}.",
                "layout-assumed",
                "info",
            ).advising(dim_order=order)
        )
    return notes


def _only_rises(values: Array) -> bool:
    if len(values) < _LONG or (np.diff(values[:200]) < 0).any():
        return False
    steps = np.diff(values)
    return not (steps < 0).any() and int((steps > 0).sum()) >= _LONG / 2
