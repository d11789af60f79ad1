"""Rows that are on disk as plain values for a checkpoint: their files, and the edits since.

A recipe can name only the classes and steps listed here, so following one runs no foreign code.
Their names and fields are a stored format.
"""

import dataclasses
import functools
import importlib
from typing import Any

from ...base.errors import FileError
from ..stores.disk.stamp import Stamp
from ..stores.on_demand import OnDemand

#: By their modules in `idyn.core`, which are imported when needed, since some load numba.
_KNOWN = {
    name: module
    for module, names in {
        "recording.stores.on_demand": "Chosen Sliced Gapped Recoded Joined Stacked Pooled Mapped",
        "recording.stores.disk.rows": "FileRows",
        "recording.stores.disk.arrays": "FlatArray Hdf5Array ZarrArray MneArray EpochsArray",
        "recording.stores.disk.stamp": "Stamp",
        "recording.prepare.rate": "_resampled_row",
        "recording.prepare.periods": "_without_cycles",
        "recording.prepare.steps": "_without_rounding_error",
        "preprocess.trend": "without_trend",
        "preprocess.averages": "without_group_means",
        "preprocess.regression": "residual",
    }.items()
    for name in names.split()
}


def recipe_of(rows: OnDemand) -> list[dict[str, Any]]:
    """An entry for each object, after those that it refers to. The last is `rows`."""
    entries: list[dict[str, Any]] = []
    numbers: dict[int, int] = {}  # all rows share a step, and it may hold a long array

    def plain(thing: Any) -> Any:
        if isinstance(thing, list | tuple):
            return tuple(map(plain, thing))
        if isinstance(thing, slice):
            return {"slice": (thing.start, thing.stop)}
        if id(thing) not in numbers:
            if isinstance(thing, functools.partial):
                name, arguments, fields = thing.func.__name__, thing.args, thing.keywords
            elif dataclasses.is_dataclass(thing):
                name, arguments, fields = type(thing).__name__, (), vars(thing)
            else:
                return thing
            fields = {key: plain(value) for key, value in fields.items()}
            entries.append({"name": name, "arguments": plain(arguments), "fields": fields})
            numbers[id(thing)] = len(entries) - 1
        return {"entry": numbers[id(thing)]}

    plain(rows)
    return entries


def rows_from(recipe: list[dict[str, Any]]) -> OnDemand:
    """The inverse of `recipe_of`, if the files are unchanged."""
    made: list[Any] = []

    def restored(thing: Any) -> Any:
        if isinstance(thing, dict):
            return slice(*thing["slice"]) if "slice" in thing else made[thing["entry"]]
        return tuple(map(restored, thing)) if isinstance(thing, tuple) else thing

    for entry in recipe:
        name = entry["name"]
        known = getattr(importlib.import_module(f"idyn.core.{_KNOWN[name]}"), name)
        make = known if isinstance(known, type) else functools.partial(functools.partial, known)
        fields = {key: restored(value) for key, value in entry["fields"].items()}
        made.append(make(*restored(entry["arguments"]), **fields))
        if isinstance(made[-1], Stamp):
            _require_same(made[-1])
    return made[-1]


def _require_same(stamp: Stamp) -> None:
    try:
        stamp.require_same()
    except FileError as error:
        raise type(error)(
            f"The checkpoint refers to the values in {stamp.path!r}, which has changed, moved or "
            "become unreadable. Read the recording again and repeat the call that started the "
            "checkpoint: it continues if the values are the same."
        ) from error
