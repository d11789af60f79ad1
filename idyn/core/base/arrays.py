"""Array types, and turning whatever holds numbers into float64 with NaN for gaps."""

import datetime
import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import DataError, SettingsError
from .memory import require_memory

Array: TypeAlias = NDArray[Any]
_Duration = datetime.timedelta | np.timedelta64

#: How Python, NumPy, pandas, R and SQL spell a missing value, in lower case.
_GAP_WORDS = {"", "nan", "na", "n/a", "none", "null", "<na>", "nat"}


def is_a(thing: object, package: str, *classes: str) -> bool:
    """Whether `thing` is an instance of one of a package's classes."""
    return any(
        base.__module__.partition(".")[0] == package and base.__name__ in classes
        for base in type(thing).__mro__
    )


def as_numbers(values: Any, what: str = "The data", labels: bool = False) -> Array:
    """`values` as float64, copied only if needed. With `labels`, words become 0, 1, 2, ..."""
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise DataError(
            f"{what} has rows of different lengths. For trials of unequal length use "
            "Data.from_trials, and for spike times SpikeData."
        ) from None
    if np.ma.isMaskedArray(array):
        filled = as_numbers(np.ma.getdata(array), what, labels)
        return np.where(np.ma.getmaskarray(array), np.nan, filled)
    array = np.asarray(array)
    if array.dtype.kind in "OUS":
        return _from_objects(array, what, labels)
    if array.dtype.kind not in "biuf":
        raise DataError(f"{what} has the type {array.dtype}. Convert it to real numbers.")
    if array.dtype != np.float64:
        require_memory(8 * array.size, f"{what}, {array.size:,} values,", "Load a part of it.")
    if labels and array.dtype.kind in "iu" and array.dtype.itemsize == 8:
        _require_distinct(array, what)
    return array.astype(np.float64, copy=False)


def _require_distinct(integers: Array, what: str) -> None:
    """Labels beyond 2^53, such as hashes or packed bits, must not merge as floats."""
    if integers.size and max(int(integers.max()), -int(integers.min())) > 2**53:
        distinct = np.unique(integers)
        if not np.diff(distinct.astype(np.float64)).all():
            raise DataError(
                f"{what} has whole numbers beyond 2^53 that differ only in their last digits. "
                "Subtract the smallest, or renumber them with np.unique(..., return_inverse=True)."
            )


def as_seconds(value: Any) -> Any:
    """Durations of Python, NumPy, pandas or quantities as seconds; None for anything else."""
    if hasattr(value, "rescale"):
        return value.rescale("s").magnitude[()]
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        return np.asarray(value) / np.timedelta64(1, "s")
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    if isinstance(value, list | tuple) and value and isinstance(value[0], _Duration):
        return np.array([as_seconds(item) for item in value], float)
    return None


def _from_objects(array: Array, what: str, labels: bool) -> Array:
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    cells = array.astype(str).ravel() if array.dtype.kind == "S" else array.ravel()
    numbers = np.full(cells.size, np.nan)
    words: dict[int, str] = {}
    for index, cell in enumerate(cells):
        if np.ndim(cell):
            raise DataError(
                f"{what} holds arrays inside an array. For trials use Data.from_trials, and for "
                "spike times SpikeData."
            )
        try:
            numbers[index] = float(cell)
        except (TypeError, ValueError):
            if str(cell).strip().lower() not in _GAP_WORDS:
                words[index] = str(cell)
    if not words:
        return numbers.reshape(array.shape)
    only_words = np.isnan(numbers).all() and all(isinstance(cells[i], str) for i in words)
    if not (labels and only_words) or any(_looks_numeric(word) for word in words.values()):
        index, word = next(iter(words.items()))
        position = [int(i) for i in np.unravel_index(index, array.shape)]
        raise DataError(
            f"{what} holds {word!r} at position {position}, which is not a number. Convert it, "
            "or mark it as a gap with NaN. To load a file, use idyn.read."
        )
    numbers[list(words)] = np.unique(list(words.values()), return_inverse=True)[1]
    return numbers.reshape(array.shape)


def _looks_numeric(word: str) -> bool:
    """Decimal commas and dates must not pass as labels."""
    return any(c.isdigit() for c in word) and not any(c.isalpha() for c in word)


def as_columns(values: Any, name: str, labels: bool = False) -> Array:
    """Check an estimator's argument.

    Args:
        values: Of the shape (n,) or (n, d).
        name: What an error calls it.
        labels: Whether it may hold labels other than numbers.

    Returns:
        A finite array of the shape (n, d).

    Example:
        >>> idyn.plugin.as_columns([1, 2, 3], "var1").shape
        (3, 1)
    """
    array = as_numbers(values, name, labels)
    if array.ndim not in (1, 2) or not len(array):
        raise DataError(f"{name} must have the shape (n,) or (n, d), not {array.shape}.")
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0][0]
        raise DataError(f"{name} has NaN or infinity in row {row}. Leave such rows out.")
    return array[:, None] if array.ndim == 1 else array


def standardised(values: Array) -> Array:
    """Standardise along the first axis.

    Args:
        values: NaN marks a gap, and stays.

    Returns:
        Z-scores. A constant column gives zeros.

    Example:
        >>> idyn.plugin.standardised(np.array([3.0, 3.0])).tolist()
        [0.0, 0.0]
    """
    mean = np.nanmean if (has_gaps := np.isnan(values).any()) else np.mean
    centred = values - mean(values, axis=0)
    centred -= mean(centred, axis=0)  # what a large offset left behind
    largest = np.fmax.reduce(np.abs(centred), axis=0)
    centred /= np.where(largest > 0, largest, 1.0)  # so that the squares stay in range
    squares, count = centred**2, len(centred)
    if has_gaps:  # nanmean would make a further copy
        count = np.maximum(count - np.isnan(squares).sum(axis=0), 1)
        np.fmax(squares, 0, out=squares)
    spread = np.sqrt(squares.sum(axis=0) / count)
    centred /= np.where(spread > 0, spread, 1.0)
    return centred


def index_ranges(firsts: Array | int, counts: Array) -> Array:
    """So many indices from each first on, end to end."""
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def read_only(array: Array) -> Array:
    """`array`, locked against writing."""
    array.flags.writeable = False
    return array


def positive(value: object, name: str) -> float:
    """`value` as a finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingsError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)
