"""IDTxl's helpers on arrays and dicts. Arrays have one column per variable."""

import pprint
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array, as_columns, standardised
from ...core.preprocess.symbols import discretised
from ._conventions import IDTxlError, idtxl_errors


def standardise(a: Any, dimension: int = 0, df: int = 1) -> Array:
    """The z-scores of `a` along `dimension`, with n - `df` in the variance. Constants give 0."""
    values = np.moveaxis(np.asarray(a, float), dimension, 0)
    return np.moveaxis(standardised(values) * np.sqrt(1 - df / len(values)), 0, dimension)


@idtxl_errors()
def discretise(a: Any, numBins: int) -> Array:
    """Each column of `a` as the numbers of `numBins` bins of equal width."""
    columns = [discretised(column, "equal", _bins(numBins), "") for column in as_columns(a, "a").T]
    return np.column_stack(columns).astype(int).reshape(np.shape(a))


@idtxl_errors()
def discretise_max_ent(a: Any, numBins: int) -> Array:
    """Each column of `a` as the numbers of `numBins` bins of about equal count."""
    values = as_columns(a, "a")
    bin_ends = np.arange(1, _bins(numBins)) * len(values) // numBins - 1
    columns = [np.searchsorted(np.sort(column)[bin_ends.clip(0)], column) for column in values.T]
    return np.column_stack(columns).reshape(np.shape(a))


def combine_discrete_dimensions(a: Any, numBins: int) -> Array:
    """Each row of `a` as one number, with its symbols as the digits in base `numBins`."""
    symbols = np.asarray(a)
    if symbols.ndim == 1:
        return symbols
    if _bins(numBins) ** symbols.shape[1] >= 2**63:
        raise IDTxlError(
            f"{symbols.shape[1]} digits in base {numBins} do not fit into one integer."
        )
    return symbols.astype(np.int64) @ numBins ** np.arange(symbols.shape[1])[::-1]


def calculate_mi(corr: Any) -> Any:
    """The mutual information in nats of two Gaussian variables with the correlation `corr`."""
    return -0.5 * np.log1p(-np.square(corr))


def sort_descending(a: Any) -> Array:
    """The vector `a`, largest first."""
    return np.sort(a)[::-1]


def argsort_descending(a: Any) -> Array:
    """The positions in the vector `a`, of the largest first."""
    return np.argsort(-np.asarray(a, float), kind="stable")


def remove_row(a: Any, i: int) -> Array:
    """`a` without row `i`."""
    return np.delete(a, i, axis=0)


def remove_column(a: Any, j: int) -> Array:
    """`a` without column `j`."""
    return np.delete(a, j, axis=1)


def separate_arrays(idx_all: Sequence[Any], idx_single: Any, a: Any) -> tuple[Array, Array]:
    """The columns of `a`, which `idx_all` names, without that of `idx_single`; and that one."""
    index = list(idx_all).index(idx_single)
    return remove_column(a, index), np.asarray(a)[:, [index]]


def swap_chars(s: str, i_1: int, i_2: int) -> str:
    """`s` with the letters at `i_1` and `i_2` exchanged."""
    letters = list(s)
    letters[i_1], letters[i_2] = s[i_2], s[i_1]
    return "".join(letters)


def print_dict(d: Mapping[Any, Any], indent: int = 4) -> None:
    """Print `d`, with nested entries indented by `indent`."""
    pprint.pprint(d, indent=indent)


def conflicting_entries(dict_1: Mapping[Any, Any], dict_2: Mapping[Any, Any]) -> bool:
    """Whether `dict_1` and `dict_2` have different values under some key."""
    return not all(_same(dict_1[key], dict_2[key]) for key in dict_1.keys() & dict_2.keys())


def equal_dicts(dict_1: Mapping[Any, Any], dict_2: Mapping[Any, Any]) -> bool:
    """Whether `dict_1` and `dict_2` have the same keys and values."""
    return dict_1.keys() == dict_2.keys() and not conflicting_entries(dict_1, dict_2)


def _same(a: Any, b: Any) -> bool:
    has_array = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
    return np.array_equal(a, b) if has_array else a == b


def _bins(count: Any) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise IDTxlError(f"numBins must be a whole number above 0, not {count!r}.")
    return int(count)
