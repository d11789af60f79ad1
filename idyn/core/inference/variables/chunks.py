"""Variables in so many rows that a copy of all would outweigh the recording."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from ...base.arrays import Array
from .rows import Rows, Variables

#: Up to so many rows are one chunk, which takes 1 MB per variable.
LONG = 2**17
#: The chunks of more rows are so short that some variables fit into a processor's cache.
_CHUNK = 2**14
#: Variables that each add this share of their variance keep ten digits in a Cholesky factor.
_INDEPENDENT = 1e-4
#: Up to so many multiplications, OpenBLAS's general product is three times as fast as its symmetric one.
_SMALL_PRODUCT = 10**6


def parts_of(n_rows: int) -> list[slice]:
    """The chunks' rows."""
    size = _CHUNK if n_rows > LONG else LONG
    return [slice(first, min(first + size, n_rows)) for first in range(0, max(n_rows, 1), size)]


def precision_for(n_rows: int) -> type:
    """Of a series that is derived for a check. Long ones are kept in half the memory."""
    return np.float32 if n_rows > LONG else np.float64


def gram_of(values: Array) -> Array:
    """`values @ values.T`."""
    if len(values) < 2 or values.size * len(values) > _SMALL_PRODUCT:
        return values @ values.T
    products = np.empty((len(values),) * 2, values.dtype)
    np.matmul(values[1:], values.T, out=products[1:])
    products[0, 0], products[0, 1:] = values[0] @ values[0], products[1:, 0]
    return products


class Chunks:
    """An array (variables, rows) that `read` gives in parts. A single part is read only once."""

    def __init__(self, read: Callable[[slice], Array], n_rows: int, is_copy: bool = True) -> None:
        self._read, self._parts, self._is_copy = read, parts_of(n_rows), is_copy
        self._only = read(self._parts[0]) if len(self._parts) == 1 else None
        self.n_rows = n_rows

    @classmethod
    def of(cls, values: "Array | Self") -> "Chunks":
        """Of an array that exists already."""
        if isinstance(values, Chunks):
            return values
        return cls(lambda part: values[:, part], values.shape[1], is_copy=False)

    @classmethod
    def lagged(cls, rows: Rows, variables: Variables) -> Self:
        """What `rows.columns` gives, transposed."""

        def read(part: slice) -> Array:
            if part.stop - part.start == len(rows):
                return rows.columns(variables).T
            first, last = (part.start + rows.max_lag, part.stop + rows.max_lag)
            usable = None
            if rows.usable is not None:
                first, last = rows.indices[part.start], rows.indices[part.stop - 1] + 1
                usable = rows.usable[first - rows.max_lag : last].copy()
                usable[: rows.max_lag] = False
            series = {
                name: rows.series[name][..., first - rows.max_lag : last] for name, _ in variables
            }
            lengths = np.array([last - first + rows.max_lag])
            few = dataclasses.replace(rows, series=series, trial_lengths=lengths, usable=usable)
            return few.columns(variables).T

        return cls(read, len(rows))

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        for part in self._parts:
            yield part, self._read(part) if self._only is None else self._only

    def centred(self) -> "Chunks":
        """Each variable less its mean. It uses up these chunks, to save another copy."""
        means = sum(values.sum(axis=1, keepdims=True) for _, values in self) / self.n_rows
        if (only := self._only) is not None:
            return Chunks.of(np.subtract(only, means, out=only if self._is_copy else None))
        return Chunks(lambda part: self._read(part) - means, self.n_rows)

    def products(self, others: Array) -> Array:
        """With the rows of an array (others, rows), as (variables, others)."""
        return functools.reduce(np.add, (values @ others[:, part].T for part, values in self))

    def gram(self) -> Array:
        """The variables' products with each other."""
        return functools.reduce(np.add, (gram_of(values) for _, values in self))

    def subtract_from(self, others: Array, weights: Array) -> Array:
        """Take `weights @ variables` off an array (others, rows), in place."""
        for part, values in self:
            others[:, part] -= weights @ values
        return others

    def condensed(self) -> Array:
        """A few rows (rows, variables) with the same correlations: the R of a QR decomposition."""
        from scipy.linalg.lapack import dpotrf

        centred = self.centred()
        products = centred.gram()
        factor, failed = dpotrf(products)  # several times as fast, but it loses twice the digits
        if failed or (factor.diagonal() ** 2 < _INDEPENDENT * products.diagonal()).any():
            factors = [np.linalg.qr(values.T, "r") for _, values in centred]
            factor = np.linalg.qr(np.vstack(factors), "r")
        return np.concatenate([factor, -factor])
