"""Discrete states: labels as consecutive codes, joint states, and discretising."""

from typing import Literal

import numpy as np

from ..base.arrays import Array
from ..base.errors import DataError

DiscretiseMethod = Literal["none", "equal", "max_ent"]

#: Fractions with so few distinct values are labels, such as contrasts, even in a short series.
_FEW_LABELS = 16


def codes_of(labels: Array) -> tuple[Array, int]:
    """Number labels in their sorted order.

    Args:
        labels: One row of them, without gaps.

    Returns:
        Their int32 codes from 0 up, and the number of codes.

    Example:
        >>> idyn.plugin.codes_of(np.array([7.0, 2.0, 7.0]))
        (array([1, 0, 1], dtype=int32), 2)
    """
    low, high = labels.min(), labels.max()
    if float(high) - float(low) < 4 * len(labels) + 256:  # a table is faster than sorting
        shifted = labels - low if low else labels
        offsets = shifted.astype(np.intp, copy=False)
        if labels.dtype.kind != "f" or np.array_equal(offsets, shifted):
            occurs = np.zeros(int(high - low) + 1, np.int32)
            occurs[offsets] = 1
            ranks = np.cumsum(occurs, dtype=np.int32) - np.int32(1)
            return ranks.take(offsets), int(ranks[-1]) + 1
    distinct, codes = np.unique(labels, return_inverse=True)
    return codes.astype(np.int32), len(distinct)


def joint_codes(columns: Array) -> tuple[Array, int]:
    """Number the joint states that occur.

    Args:
        columns: Labels of the shape (n, d).

    Returns:
        Each row's code, and the number of codes.

    Example:
        >>> idyn.plugin.joint_codes(np.array([[0, 1], [1, 1], [0, 1]]))[1]
        2
    """
    states, n_states = np.zeros(len(columns), np.uint8), 1
    for column in columns.T:
        codes, n_codes = (
            (column, int(column.max()) + 1) if column.dtype == np.uint8 else codes_of(column)
        )
        n_states *= n_codes
        # The narrowest type is several times quicker.
        states = states.astype(np.min_scalar_type(n_states), copy=False)
        states *= states.dtype.type(n_codes)
        np.add(states, codes, out=states, casting="unsafe", dtype=states.dtype)
        if n_states > len(states):
            states, n_states = codes_of(states)
    return codes_of(states) if columns.size else (states.astype(np.int32), 1)


def discretised(values: Array, method: DiscretiseMethod, n_bins: int, remedy: str) -> Array:
    """Turn one series into labels.

    Args:
        values: NaN marks a gap, and stays.
        method: "equal" makes bins of equal width, and "max_ent" of equal count, never splitting equal
            values. "none" refuses continuous values.
        n_bins: The number of bins.
        remedy: For that refusal, the estimators that take continuous values.

    Returns:
        One label per value.

    Example:
        >>> idyn.plugin.discretised(np.array([0.1, 0.2, 0.9]), "equal", 2, "").tolist()
        [0.0, 0.0, 1.0]
    """
    gaps = np.isnan(values)
    recorded = values[~gaps] if gaps.any() else values
    if not len(recorded):
        return values
    if method == "none":
        if not np.array_equal(recorded, np.rint(recorded)):
            n_labels = len(np.unique(recorded))
            if n_labels > min(max(_FEW_LABELS, len(recorded) // 100), len(recorded) // 2):
                raise DataError(
                    f"The values are continuous ({n_labels} distinct in {len(recorded)} samples), "
                    "but the estimator is discrete. Set discretise_method to 'equal' or "
                    f"'max_ent', with n_discrete_bins, or use {remedy}."
                ).advising("discretise_method", "n_discrete_bins")
        return values
    if method == "equal":
        edges = np.linspace(recorded.min(), recorded.max(), n_bins + 1)[1:-1]
    else:
        distinct, counts = np.unique(recorded, return_counts=True)
        if len(distinct) < 2:
            return values
        edges = distinct[1:][_equal_cuts(counts, n_bins)]
    return np.where(gaps, np.nan, np.searchsorted(edges, values, side="right"))


def _equal_cuts(counts: Array, n_bins: int) -> Array:
    """After which distinct values to cut, for `n_bins` bins that are as equally full as can be."""
    if len(counts) <= n_bins:
        return np.arange(len(counts) - 1)
    cuts = _nearest_cuts(counts, n_bins)
    if len(np.unique(cuts)) == len(cuts):
        return cuts
    # A value that would fill several bins gets one, and the others share the rest.
    largest = np.sort(counts)[::-1][: n_bins - 1]
    shares = (counts.sum() - np.cumsum(largest)) / (n_bins - np.arange(1, n_bins))
    cuts = _nearest_cuts(np.minimum(counts, shares.min()), n_bins)
    steps = np.arange(n_bins - 1)  # no two cuts may coincide
    return np.minimum(np.maximum.accumulate(cuts - steps), len(counts) - n_bins) + steps


def _nearest_cuts(counts: Array, n_bins: int) -> Array:
    below = np.cumsum(counts)[:-1]  # samples under each possible cut
    return np.searchsorted(
        (below[:-1] + below[1:]) / 2, np.arange(1, n_bins) * counts.sum() / n_bins
    )
