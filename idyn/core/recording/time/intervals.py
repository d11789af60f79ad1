"""Sets of time, as arrays (n, 2) of sorted intervals that do not overlap."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, as_seconds, index_ranges, read_only
from ...base.errors import DataError

NONE = read_only(np.empty((0, 2)))

#: The columns of such tables in plain use, in pynapple and in NWB.
_COLUMNS = (("start", "stop"), ("start", "end"), ("start_time", "stop_time"))


def checked(
    given: Any, what: str, per_unit: float = 1.0, unit_seconds: float | None = 1.0
) -> Array:
    """A user's intervals, merged.

    Bare numbers are divided by `per_unit`. Durations that know their unit become multiples of
    `unit_seconds`, which is None for data without a clock.
    """
    pairs, in_seconds = _pairs(given, what)
    if in_seconds and unit_seconds is None:
        raise DataError(f"{what} has times with a unit, but the data have none. Give them a dt.")
    for wrong, fault in (
        (np.isnan(pairs).any(axis=1), "holds NaN. Leave it out, or give both of its limits"),
        (pairs[:, 1] < pairs[:, 0], "is reversed. Give (start, stop), not (start, duration)"),
    ):
        if wrong.any():
            start, stop = pairs[wrong.argmax()]
            raise DataError(f"In {what}, the interval ({start:g}, {stop:g}) {fault}.")
    return union([pairs / ((unit_seconds or 1.0) if in_seconds else per_unit)])


def _pairs(given: Any, what: str) -> tuple[Array, bool]:
    """An array (n, 2), and whether it was converted to seconds."""
    in_seconds = type(given).__name__ == "IntervalSet"  # pynapple's
    if in_seconds:
        given = given.values
    columns = set(getattr(given, "columns", ()))
    if {"onset", "duration"} <= columns:
        given = np.column_stack([given["onset"], given["onset"] + given["duration"]])
    elif names := next((list(pair) for pair in _COLUMNS if columns.issuperset(pair)), None):
        given = given[names]

    def plain(value: Any) -> Any:
        nonlocal in_seconds
        if (seconds := as_seconds(value)) is not None:
            in_seconds = True
            return seconds
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    try:
        given = np.asarray(given) if hasattr(given, "columns") else given
        listed = isinstance(given, Iterable) and not hasattr(given, "__len__")
        pairs = np.array(plain(list(given) if listed else given), float)
    except (TypeError, ValueError):
        pairs = np.empty(1)
    if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
        raise DataError(
            f"{what} must be (start, stop) pairs of numbers, such as [(0, 60), (90, 200)], not "
            f"{given!r:.60}."
        )
    return pairs.reshape(-1, 2), in_seconds


def union(sets: Iterable[Array], join_touching: bool = True) -> Array:
    """The time in any of the sets, which may be unsorted and overlap."""
    pairs = np.concatenate([NONE, *{id(item): item for item in sets}.values()])
    pairs = pairs[pairs[:, 1] > pairs[:, 0]]
    if not len(pairs):
        return NONE
    starts, stops = pairs[np.argsort(pairs[:, 0], kind="stable")].T
    latest = np.maximum.accumulate(stops)
    apart = starts[1:] > latest[:-1] if join_touching else starts[1:] >= latest[:-1]
    return read_only(np.column_stack([starts[np.r_[True, apart]], latest[np.r_[apart, True]]]))


def without(kept: Array, removed: Array) -> Array:
    """The time in `kept` that is not in `removed`."""
    return overlap(kept, np.r_[-np.inf, removed.ravel(), np.inf].reshape(-1, 2))


def overlap(first: Array, second: Array) -> Array:
    """The time in both."""
    offsets = np.searchsorted(second[:, 1], first[:, 0], side="right")
    counts = np.maximum(np.searchsorted(second[:, 0], first[:, 1]) - offsets, 0)
    in_first = np.repeat(np.arange(len(first)), counts)
    in_second = index_ranges(offsets, counts)
    starts = np.maximum(first[in_first, 0], second[in_second, 0])
    stops = np.minimum(first[in_first, 1], second[in_second, 1])
    return read_only(np.column_stack([starts, stops])[stops > starts])


def holds(intervals: Array, times: Array, with_stop: bool = True) -> Array:
    """Which of the times lie in the intervals."""
    stops = np.r_[-np.inf, intervals[:, 1]][np.searchsorted(intervals[:, 0], times, side="right")]
    return times <= stops if with_stop else times < stops


def length(intervals: Array) -> float:
    """The time in all intervals."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def elapsed(intervals: Array) -> Array:
    """The time within the intervals up to each start and each stop."""
    return np.r_[0, np.cumsum(np.diff(intervals))].repeat(2)[1:-1]


def runs(mask: Array) -> Array:
    """Where each run of True starts and ends, as whole numbers (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def in_words(intervals: Array, unit: str) -> str:
    """From the first start to the last stop."""
    return f"{intervals[:, 0].min():g} to {intervals[:, 1].max():g} {unit}"


def around(sets: Sequence[Array]) -> Array:
    """One interval from the first start to the last stop."""
    edges = np.concatenate(sets)
    return np.array([[edges.min(), edges.max()]])
