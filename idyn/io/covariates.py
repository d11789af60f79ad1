"""Tables of behaviour in files of their own."""

import os

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import DataError, IdynError, listing
from ..core.base.note import Note
from ..core.base.terminal import printable
from ..core.base.units import seconds_in
from ..core.recording.time.cuts import Clock
from .formats.descriptions import description_in, notes_on
from .parsed import LATEST_TIME
from .table.roles import Role, role_of
from .table.table import Column, Table


def read_covariates(
    name: str | os.PathLike[str], clock: Clock
) -> tuple[dict[str, tuple[Array, Array]], list[Note]]:
    """The times and values of each column of numbers. Times without a unit are in the clock's."""
    table = description_in(name, "covariates", lambda name: role_of(name) is Role.TIME)
    columns = [column for column in table.columns if not column.is_text]
    time = next((column for column in columns if column.role is Role.TIME), None)
    others = [c for c in columns if c is not time and c.named and c.role is not Role.INDEX]
    try:
        if time is None or not others:
            raise DataError(
                f"Covariates need a column of times and one of numbers, but it has "
                f"{listing(column.name for column in table.columns)}. Name the first one time."
            )
        times = (times_in(table, time) * clock_units_in(time.time_unit, clock))[time.filled]
    except IdynError as error:
        raise error.within(printable(str(name))) from error.__cause__
    for column in others:
        if len(words := column.words):
            table.notes.on_gaps(
                f"Cells of {column.name!r} that are no numbers count as gaps: {len(words):,}, such "
                f"as {column.text(words[0])!r} in {table.location(words[0])}."
            )
    covariates = {column.name: (times, column.numbers[time.filled]) for column in others}
    return covariates, notes_on(table, name)


def times_in(table: Table, column: Column) -> Array:
    """The numbers of a column of times or durations, which may have gaps."""
    for row in (*column.words, *np.flatnonzero(np.abs(column.numbers) >= LATEST_TIME)):
        raise DataError(
            f"Column {column.name!r} holds {column.text(row)!r} in {table.location(row)}. Write "
            "each time as a finite number, in one unit, or delete the row."
        )
    return column.numbers


def clock_units_in(unit: str | None, clock: Clock) -> float:
    """What converts times in this unit to the clock's. Without a unit, they are in that already."""
    if not unit:
        return 1.0
    if unit == "samples" and clock.step:
        return clock.step
    if unit == "samples":
        raise DataError("Its times are in samples, and spikes have none. Convert them to seconds.")
    if clock.seconds is None:
        raise DataError(
            f"Its times are in {unit}, and the recording's in {clock.unit}. Give the recording its dt, "
            "or convert the times."
        ).advising("dt")
    return seconds_in(unit) / clock.seconds
