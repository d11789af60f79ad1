"""Python values as JSON plus arrays, and back, without pickle. docs/results-file.md has the rules."""

import dataclasses
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array
from .record import Record
from .settings import RUN_KEYS


class CodeName(str):
    """Stands for a user's function or class, which a file cannot hold."""


def code_name(code: Any) -> CodeName:
    """The name of a function or class; a function's has a checksum, since lambdas share a name."""
    name = getattr(code, "__qualname__", type(code).__qualname__)
    if hasattr(code, "__code__"):
        captured = [cell.cell_contents for cell in code.__closure__ or ()]
        values = (*code.__code__.co_consts, *(code.__defaults__ or ()), *captured)
        simple = [value for value in values if isinstance(value, int | float | str)]
        name += f" #{zlib.crc32(code.__code__.co_code + repr((simple, code.__code__.co_names)).encode()):08x}"
    return CodeName(name)


def encode(value: Any, arrays: list[Array]) -> Any:
    """`value` in JSON's types. Arrays go to the end of `arrays` and leave their place in it."""
    if isinstance(value, np.generic):
        value = value.item()
    if callable(value):
        value = code_name(value)
    if isinstance(value, CodeName):
        return {"$code": str(value)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, Record):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": [encode(item, arrays) for item in value]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encode(item, arrays) for key, item in value.items()}
        return {
            "$dict": [[encode(key, arrays), encode(item, arrays)] for key, item in value.items()]
        }
    raise TypeError(f"A results file cannot hold a {type(value).__name__}.")


def decode(stored: Any, arrays: list[Array]) -> Any:
    """The inverse of `encode`. A record comes back as the dict of its fields."""
    match stored:
        case list():
            return [decode(item, arrays) for item in stored]
        case {"$code": name}:
            return CodeName(name)
        case {"$float": text}:
            return float(text)
        case {"$array": place}:
            return arrays[place]
        case {"$tuple": items}:
            return tuple(decode(items, arrays))
        case {"$dict": pairs}:
            return dict(decode(pairs, arrays))
        case dict():
            return {key: decode(item, arrays) for key, item in stored.items()}
    return stored


def differing_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """The settings that both have, that differ, and that can change a result; in words."""

    def comparable(value: Any) -> Any:
        return code_name(value) if callable(value) else value

    return "; ".join(
        f"{key} is {comparable(old[key])!r:.60} in one and {comparable(new[key])!r:.60} in the other"
        for key in old
        if key in new and key not in RUN_KEYS and comparable(old[key]) != comparable(new[key])
    )
