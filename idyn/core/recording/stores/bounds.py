"""Stretches of a row, as an array of the shape (n, 2) with the first and the end index of each."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, index_ranges

#: Of so many stretches that are so short, an index for each sample is quicker than a slice for each.
_MANY, _SHORT = 16, 128


def of_lengths(lengths: Sequence[int] | Array) -> Array:
    """Stretches that follow each other from 0."""
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.column_stack([ends - lengths, ends])


def lengths_of(bounds: Array) -> Array:
    """The number of samples in each stretch."""
    return bounds[:, 1] - bounds[:, 0]


def taken(values: Array, bounds: Array) -> Array:
    """A copy of these stretches of the last axis, end to end."""
    if len(bounds) > _MANY and values.flags.c_contiguous:
        lengths = lengths_of(bounds)
        if lengths.min() == lengths.max() < _SHORT:
            return values.take((bounds[:, :1] + np.arange(lengths[0])).ravel(), axis=-1)
    stretches = [values[..., first:end] for first, end in bounds.tolist()]
    return np.concatenate(stretches or [values[..., :0]], axis=-1)


def traced(pieces: Array, bounds: Array) -> tuple[Array, Array]:
    """Where stretches of a row come from, if the row is `pieces` of another end to end.

    Returns the index of each piece that they pass through, and the part of it that they cover.
    """
    starts, ends = of_lengths(lengths_of(pieces)).T
    first = np.searchsorted(ends, bounds[:, 0], "right")
    counts = np.maximum(np.searchsorted(starts, bounds[:, 1]) - first, 0)
    index = index_ranges(first, counts)
    parts = np.clip(np.repeat(bounds, counts, axis=0), starts[index, None], ends[index, None])
    return index, parts + (pieces[index, 0] - starts[index])[:, None]


def merged(bounds: Array, distance: int = 0) -> Array:
    """In rising order, with those joined that overlap or lie at most `distance` apart."""
    bounds = bounds[lengths_of(bounds) > 0]
    if not len(bounds):
        return bounds
    starts, ends = bounds[np.argsort(bounds[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    is_new = starts[1:] > ends[:-1] + distance
    return np.column_stack([starts[np.r_[True, is_new]], ends[np.r_[is_new, True]]])


def located(bounds: Array, held: Array) -> Array | None:
    """Where stretches lie in the merged stretches `held`, end to end; None unless all do."""
    bounds = bounds[lengths_of(bounds) > 0]
    index = np.searchsorted(held[:, 0], bounds[:, 0], "right") - 1
    if (index < 0).any() or (bounds[:, 1] > held[index, 1]).any():
        return None
    return bounds + (of_lengths(lengths_of(held))[index, 0] - held[index, 0])[:, None]


def spread(length: int, count: int, size: int) -> Array:
    """`count` stretches of `size` samples, evenly from a row's start to its end."""
    if count * size >= length:
        return np.array([[0, length]])
    starts = np.linspace(0, length - size, count).astype(np.int64)
    return np.column_stack([starts, starts + size])
