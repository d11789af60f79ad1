"""NWB's tables of time intervals: trials, other events, and invalid times."""

from typing import Any

import numpy as np

from ....core.base.arrays import Array
from ....core.base.note import Note
from ....core.base.units import seconds_in
from ....core.recording.events.foreign import in_one_table
from ....core.recording.events.table import Events, label_of
from ....core.recording.time import intervals
from ...found import Found
from .nodes import Node


def ragged(table: Node, column: str) -> list[Array]:
    """A column with an array in each row. Its index holds where each row ends."""
    values, ends = table[column].values(), table[f"{column}_index"].values().astype(np.int64)
    if len(ends) != len(table["id"]) or (np.diff(ends) < 0).any() or ends[-1] != len(values):
        raise ValueError(f"the index of {column} does not fit it")
    return np.split(values, ends[:-1])


def sound(pairs: Array, what: str, notes: list[Note]) -> Array:
    """The intervals that have two limits in order."""
    pairs = pairs.astype(float).reshape(-1, 2)
    kept = np.isfinite(pairs).all(axis=1) & (pairs[:, 0] <= pairs[:, 1])
    if not kept.all():
        text = f"Some of the file's {what} are reversed or lack a limit, and are ignored."
        notes.append(Note(text, "pauses-count-as-data"))
    return pairs[kept]


def without_invalid_times(found: Found, root: Node, scale: float) -> Found:
    """With those times unobserved. Their numbers times `scale` are seconds."""
    if "intervals" not in root or "invalid_times" not in root["intervals"]:
        return found
    notes: list[Note] = []
    table = root["intervals/invalid_times"]
    pairs = np.column_stack([table["start_time"].values(), table["stop_time"].values()])
    invalid = intervals.union([scale * sound(pairs, "invalid_times", notes)])
    before, unit = found.data.notes, getattr(found.data, "time_unit", "s")
    found.data = found.data.exclude(invalid / seconds_in(unit))
    found.data.notes = before  # they hold for the whole file, and may lie beside this series
    found.remarks.append(
        f"Invalid times: {intervals.length(invalid):.6g} s, which count as unobserved"
    )
    return found.noting(*notes)


def events_in(root: Node) -> Events | None:
    """The trials and other tables of intervals, each under its name as the label."""
    tables = []
    for name, table in root["intervals"].members() if "intervals" in root else ():
        if name != "invalid_times" and "start_time" in table:
            shape = table["start_time"].shape
            keys = [
                key
                for key, node in table.members()
                if f"{key}_index" in table or (node.shape == shape and not key.endswith("_index"))
            ]
            own = {key: cells for key in keys if (cells := _cells(table, key)) is not None}
            tables.append({"time": own.pop("start_time"), "label": name, **own})
    return in_one_table(tables)


def _cells(table: Node, key: str) -> Any:
    """A column of numbers or text; a list of texts becomes one, by commas."""
    node = table[key]
    if f"{key}_index" in table:
        if not (node.kind == "U" and len(table["id"])):
            return None
        return [",".join(map(label_of, own)) for own in ragged(table, key)]
    if node.kind == "U":
        return list(map(label_of, node.values()))
    return node.values() if node.kind in "biuf" else None
