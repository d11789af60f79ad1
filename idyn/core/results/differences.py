"""Whether two runs had the same settings."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..settings.common import Settings
from .stored import code_name

_ABSENT = object()
#: By key, the values in two runs.
Differences = dict[str, tuple[Any, Any]]


def differences(
    old: Mapping[str, Any], settings: Settings, ignored: Collection[str] = ()
) -> Differences:
    """The keys that can change a result and differ. A run that lacks one had its default."""
    new = settings.to_dict()
    if old.keys() == new.keys() and all(_equal(old[key], new[key]) for key in old):
        return {}
    defaults, skipped = settings._defaults(), settings._keys_without_effect().union(ignored)
    pairs = {
        key: (old.get(key, default), new.get(key, default))
        for key in {**old, **new}
        if key not in skipped
        for default in [defaults.get(key, _ABSENT)]
    }
    return {key: pair for key, pair in pairs.items() if not _equal(*pair)}


def in_words(differing: Differences) -> str:
    """The differences. Keys that one run lacks come last: they often follow from the others."""

    def shown(value: Any) -> str:
        return "not set" if value is _ABSENT else f"{_comparable(value)!r:.60}"

    ordered = sorted(differing.items(), key=lambda item: any(v is _ABSENT for v in item[1]))
    return "; ".join(
        f"{key} is {shown(first)} in one and {shown(second)} in the other"
        for key, (first, second) in ordered
    )


def _equal(first: Any, second: Any) -> bool:
    first, second = _comparable(first), _comparable(second)
    return bool(first == second) or repr(first) == repr(second)  # NaN differs from itself


def _comparable(value: Any) -> Any:
    """`value` as a file gives it back, with all sequences as lists."""
    if callable(value):
        return code_name(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _comparable(item) for key, item in value.items()}
    return value
