"""Giving each row of a table its trial, its process and its place in time."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError
from ...core.base.note import Note
from ...core.recording.time.clock import RepeatedTimes
from ..found import Step
from ..options import ReadOptions
from ..table.roles import Role, words_of
from ..table.table import Column, Table, is_whole
from .timeline import Timeline, holds_stamps

_KEY_NAME = re.compile(r"(.* )?(id|code|region|district|county|state|site|node|subject|fips|ags)")
_MOST_KEYS = 3


@dataclasses.dataclass
class Arrangement:
    """Where the rows of a table go."""

    lengths: list[int]
    #: Each row's sample, with the trials end to end; None if the rows are in that order.
    samples: Array | None
    step: Step = dataclasses.field(default_factory=Step)
    #: In a long table, the columns that say whose values a row holds; its group; their labels.
    keys: Sequence[Column] = ()
    groups: Array | None = None
    labels: Sequence[str] = ()
    #: When each trial starts, in steps, if the times are on a clock that a user would quote.
    starts: Sequence[float] = ()
    notes: list[Note] = dataclasses.field(default_factory=list)


def trial_numbers(table: Table, column: Column | None) -> Array:
    """Each row's trial, counted from 0: by a trial column, and by lines of dashes."""
    trials = np.zeros(len(table), np.int64) if column is None else table.groups(column)[0]
    if table.dividers:
        parts = np.searchsorted(table.dividers, table.lines)
        trials = np.unique(parts * (trials.max() + 1) + trials, return_inverse=True)[1]
    return trials


def arrange(
    table: Table,
    trials: Array,
    lines: Iterable[Timeline],
    labels: Sequence[Column],
    options: ReadOptions,
) -> Arrangement:
    """Use the first timeline that gives each row a place of its own.

    `labels` are the columns that may say whose values a row holds.
    """
    problem, only_years = None, True
    for line in lines:
        try:
            arrangement = _by_time(table, trials, line, labels)
        except DataError as error:
            if line.unit != "samples":  # a counter that jumps tells nothing
                problem = problem or error
                steps = np.diff(line.times)
                only_years &= line.unit == "years" and bool(np.isin(steps, (0, 1)).all())
            continue
        if problem and (line.unit == "samples" or not arrangement.step.size):
            break
        arrangement.notes += filter(None, [line.note])
        if arrangement.step.size and line.is_plain_clock:
            ends = np.cumsum(arrangement.lengths)
            places = np.arange(len(table)) if arrangement.samples is None else arrangement.samples
            firsts = np.flatnonzero(np.isin(places, ends - arrangement.lengths))
            rows = firsts[np.unique(places[firsts], return_index=True)[1]]
            arrangement.starts = (line.times[rows] / arrangement.step.size).tolist()
        return arrangement
    if problem and not (options.dt or options.sample_rate or only_years):
        events, advice = "If each row is a spike, give kind='spikes'.", {"kind": "spikes"}
        if any(map(holds_stamps, table.columns)) and isinstance(problem, RepeatedTimes):
            events, advice = "If each row is a case, count the cases of each day or week first.", {}
        raise DataError(f"{problem} {events}").advising(**problem.options, **advice)
    runs = np.append(0, np.cumsum(np.diff(trials) != 0)) if trials.any() else trials
    again = trials.max() < runs[-1] < len(table) / 5  # as with several subjects
    trials = runs if again else trials
    in_order = Arrangement(np.bincount(trials).tolist(), None)
    if again:
        in_order.notes.append(
            Note(
                "Trial labels return. Each run of rows is taken as a trial of its own.",
                "layout-assumed",
                "info",
            )
        )
    if (np.diff(trials) < 0).any():
        in_order.samples = np.argsort(np.argsort(trials, kind="stable"))
    if problem:
        in_order.notes.append(
            Note(
                f"{getattr(problem, 'cause', problem)} The rows are taken in order.",
                "rows-taken-in-order",
            )
        )
    for column in labels:
        codes, names = column.groups
        repeating = (codes[len(names) :] == codes[: -len(names)]).all()
        blocks = np.count_nonzero(np.diff(codes)) + 1 == len(names)
        if 1 < len(names) <= len(table) / 5 and (blocks or repeating) and not trials.any():
            in_order.notes.append(
                Note(
                    f"The rows are taken as one series, although {column.name!r} divides them into "
                    f"{len(names)} groups. Name that column 'trial', or add a time column to make a "
                    "process of each group.",
                    "groups-joined",
                )
            )
    return in_order


def may_label(column: Column) -> bool:
    """Whether a column could say whose values a row holds."""
    if column.is_text:
        return True
    named = column.role is Role.UNIT or _KEY_NAME.fullmatch(words_of(column.name))
    return bool(named) and is_whole(column.numbers)


def _by_time(table: Table, trials: Array, line: Timeline, labels: Sequence[Column]) -> Arrangement:
    if not trials.any() and (line.times[1:] > line.times[:-1]).all():
        step, places = line.grid(np.arange(len(table)), table)
        whole = places[-1] + 1 == len(table)
        return _noting_holes(Arrangement([places[-1] + 1], None if whole else places, step))
    trial_steps = np.diff(trials)
    in_order = (trial_steps > 0) | ((trial_steps == 0) & (line.times[1:] > line.times[:-1]))
    if in_order.all():
        return _on_grids(table, trials, line)
    moments = _combined([trials, _ranks(line.times)])
    if moments.max() + 1 == len(table):
        if line.cycle and not trials.any():
            line = line.unwound()
        return _on_grids(table, trials, line)
    if keys := _keys(moments, labels):
        arrangement = _on_grids(table, trials, line)
        groups, names = zip(*(table.groups(key) for key in keys), strict=True)
        arrangement.keys, arrangement.groups = keys, _combined(groups)
        arrangement.labels = [
            " ".join(texts[codes[row]] for codes, texts in zip(groups, names, strict=True))
            for row in np.unique(arrangement.groups, return_index=True)[1]
        ]
        return arrangement
    if line.cycle:
        return _by_time(table, trials, line.unwound(), labels)
    steps = np.diff(line.times)
    restarts = steps < 0
    alike = (line.times[1:][restarts] == line.times[0]).all() and (steps != 0).all()
    if alike and not trials.any() and 3 * restarts.sum() < len(table):
        arrangement = _on_grids(table, np.append(0, np.cumsum(restarts)), line)
        arrangement.notes.append(
            Note(
                f"{line.what} starts anew {restarts.sum()} times. Each stretch is taken as a trial.",
                "layout-assumed",
                "info",
            )
        )
        return arrangement
    seen = np.zeros(len(table), bool)
    seen[np.unique(moments, return_index=True)[1]] = True
    raise RepeatedTimes(
        f"{line.what} repeats a time in {table.place(int(seen.argmin()))}.",
        "Remove the repeats, add a column 'trial' or one that names each row's process, or give dt "
        "to take the rows in their order.",
    )


def _combined(codes: Sequence[Array]) -> Array:
    """One number from 0 up for each combination that occurs."""
    joint = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        joint = _ranks(joint * (part.max() + 2) + part + 1)
    return joint


def _ranks(values: Array) -> Array:
    """Each value's position among the distinct ones."""
    import pandas as pd

    if values.dtype.kind == "i" and values.max() < 4 * len(values):
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    return pd.factorize(values, sort=True)[0]


def _keys(moments: Array, labels: Sequence[Column]) -> Sequence[Column]:
    """The fewest columns that tell apart the rows of one moment, and leave no sparse table."""
    coded = [(column, column.groups[0]) for column in labels]
    coded = sorted((pair for pair in coded if pair[1].max() > 0), key=lambda p: not p[0].is_text)
    for count in range(1, _MOST_KEYS + 1):
        for pairs in itertools.combinations(coded[:8], count):
            groups = _combined([codes for _, codes in pairs])
            unique = _combined([moments, groups]).max() + 1 == len(moments)
            if unique and 2 * (groups.max() + 1) <= len(moments):
                return [column for column, _ in pairs]
    return ()


def _on_grids(table: Table, trials: Array, line: Timeline) -> Arrangement:
    samples = np.empty(len(table), np.int64)
    lengths: list[int] = []
    steps: list[Step] = []
    start = 0
    order = np.argsort(trials, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(trials))[:-1]):
        times = line.times[rows]
        moments = np.arange(len(rows)) if (times[1:] > times[:-1]).all() else _ranks(times)
        firsts = np.empty(moments.max() + 1, int)
        firsts[moments] = np.arange(len(rows))
        places = np.zeros(1, np.int64)
        if len(firsts) > 1 or not trials.any():
            step, places = line.grid(rows[firsts], table)
            steps.append(step)
        samples[rows] = start + places[moments]
        lengths.append(int(places.max()) + 1)
        start += lengths[-1]
    sizes = [step.size or 1.0 for step in steps]
    if not steps or max(sizes) > 1.02 * min(sizes):
        raise DataError(
            f"{line.what} does not have the same step in every trial. Resample the trials, or "
            "give dt to take the rows in their order."
        )
    in_order = start == len(table) and (samples[1:] > samples[:-1]).all()
    return _noting_holes(Arrangement(lengths, None if in_order else samples, steps[0]))


def _noting_holes(arrangement: Arrangement) -> Arrangement:
    if arrangement.samples is not None:
        holes = sum(arrangement.lengths) - np.count_nonzero(np.bincount(arrangement.samples))
        if holes:
            arrangement.notes.append(
                Note(
                    f"The table has no row for {holes:,} of its time steps.",
                    "missing-values",
                    "info",
                )
            )
    return arrangement
