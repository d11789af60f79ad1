"""Python values as JSON plus arrays, and back, without pickle. docs/results-file.md has the rules."""

import contextlib
import dataclasses
import functools
import math
import os
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array
from ..base.note import Note
from ..settings.common import Settings
from .record import Record

S = TypeVar("S", bound=Settings)
#: A file gives these back as they are.
_PLAIN = frozenset({str, int, float, bool, type(None)})


class CodeName(str):
    """Stands for a user's function or class, which a file cannot hold."""


def code_name(code: Any) -> CodeName:
    """The name of a function or class; a function's has a checksum, since lambdas share a name."""
    if isinstance(code, functools.partial):
        bound = _reproducible([*code.args, *sorted(code.keywords.items())])
        return CodeName(f"{code_name(code.func)} with {bound}")
    name = getattr(code, "__qualname__", type(code).__qualname__)
    if body := getattr(code, "__code__", None):
        values = [*body.co_consts, *body.co_names, *(code.__defaults__ or ())]
        for cell in code.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                values.append(cell.cell_contents)
        name += f" #{zlib.crc32(body.co_code + repr(_reproducible(values)).encode()):08x}"
    return CodeName(name)


def _reproducible(values: Iterable[Any]) -> list[Any]:
    """The values whose repr is the same in every run."""
    return [
        _reproducible(value) if isinstance(value, tuple) else value
        for value in values
        if isinstance(value, int | float | str | tuple)
    ]


def restored_settings(model: type[S], values: Mapping[str, Any]) -> S:
    """Settings from their stored values. Validating would load plugins and refuse old values."""
    settings = model.model_construct(
        **{key: values[key] for key in model.model_fields if key in values}
    )
    vars(settings).update(values)
    if "unit" in model.model_fields and "unit" not in values:  # files of format 1 and 2
        vars(settings)["unit"] = settings._defaults()["unit"]
    return settings


def record_content(record: Record) -> dict[str, Any]:
    """A record's fields by name."""
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def plain_content(record: Record) -> dict[str, Any]:
    """`record_content` as a file would give it back."""
    arrays: list[Array] = []
    return {
        key: value if type(value) in _PLAIN else decode(_encode_entry(key, value, arrays), arrays)
        for key, value in record_content(record).items()
    }


def fits(record_class: type[Record], content: Mapping[str, Any]) -> bool:
    """Whether the class has a field for everything in `content`."""
    return content.keys() <= {field.name for field in dataclasses.fields(record_class)}


def restored_record(record_class: type[Record], content: Mapping[str, Any]) -> Record:
    """The inverse of `record_content`. Fields that the file lacks get their defaults."""
    derived = {field.name for field in dataclasses.fields(record_class) if not field.init}
    return record_class(**{key: value for key, value in content.items() if key not in derived})


def encode(value: Any, arrays: list[Array]) -> Any:
    """`value` in JSON's types. Arrays go to the end of `arrays` and leave their index in its stead."""
    if type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value  # most values, and so first
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if callable(value):
        value = code_name(value)
    if isinstance(value, CodeName):
        return {"$code": str(value)}
    if isinstance(value, Note):
        plain = vars(Note(""))
        fields = {key: item for key, item in vars(value).items() if item != plain[key]}
        return {"$note": encode({"text": str(value), **fields}, arrays)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, Record):
        value = record_content(value)
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": [encode(item, arrays) for item in value]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode_entry(key, item, arrays) for key, item in value.items()}
        return {
            "$dict": [[encode(key, arrays), encode(item, arrays)] for key, item in value.items()]
        }
    kind = f"array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
    raise TypeError(f"a value of the type {kind}")


def _encode_entry(key: str, value: Any, arrays: list[Array]) -> Any:
    try:
        return encode(value, arrays)
    except TypeError as error:
        raise TypeError(f"{error} in {key!r}") from None


def decode(stored: Any, arrays: list[Array]) -> Any:
    """The inverse of `encode`. A record comes back as the dict of its fields."""
    match stored:
        case str() | int() | float():
            return stored
        case list():
            return [decode(item, arrays) for item in stored]
        case {"$code": name}:
            return CodeName(name)
        case {"$note": fields}:
            return Note(**decode(fields, arrays))
        case {"$float": text}:
            return float(text)
        case {"$array": index}:
            return arrays[index]
        case {"$tuple": items}:
            return tuple(decode(items, arrays))
        case {"$dict": pairs}:
            return dict(decode(pairs, arrays))
        case dict():
            return {key: decode(item, arrays) for key, item in stored.items()}
    return stored
