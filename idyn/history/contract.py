"""What an estimator of history dependence provides."""

import abc
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import DataError
from ..core.settings.estimator import Estimator

#: With the response, a symbol then fills the 63 bits of a positive int64.
MOST_BINS = 62


class SymbolTables(NamedTuple):
    """Several tables of symbol counts, end to end, as int64 arrays.

    Table t is `bounds[t]:bounds[t + 1]`, and has `n_bins[t]` past bins. Within a table the symbols
    rise, and every count is positive.
    """

    symbols: Array
    counts: Array
    bounds: Array
    n_bins: Array

    @classmethod
    def of(cls, symbols: Any, counts: Any, n_bins: int) -> "SymbolTables":
        """Check and count symbols.

        Args:
            symbols: They may repeat.
            counts: How often each occurred; None for once.
            n_bins: The number of past bins.

        Returns:
            One table.
        """
        if not (isinstance(n_bins, int | np.integer) and 1 <= n_bins <= MOST_BINS):
            raise DataError(f"n_bins must be a whole number from 1 to {MOST_BINS}, not {n_bins!r}.")
        symbols = _whole_numbers(symbols, "symbols")
        counts = np.ones_like(symbols) if counts is None else _whole_numbers(counts, "counts")
        if len(symbols) != len(counts) or not counts.any():
            raise DataError(
                f"Give a count for each symbol, and at least one window; got {len(symbols)} "
                f"symbols, and {len(counts)} counts that sum to {counts.sum()}."
            )
        if int(symbols.max()) >> (int(n_bins) + 1):
            raise DataError(
                f"The symbol {symbols.max()} has more bits than {n_bins} past bins and the "
                "response. Raise n_bins."
            )
        distinct, indices = np.unique(symbols[counts > 0], return_inverse=True)
        totals = np.zeros(len(distinct), np.int64)
        np.add.at(totals, indices, counts[counts > 0])
        return cls(distinct, totals, np.array([0, len(distinct)]), np.array([n_bins], np.int64))

    @classmethod
    def from_rows(cls, symbols: Array, counts: Array, n_bins: int) -> "SymbolTables":
        """Make tables that share their symbols.

        Args:
            symbols: In rising order.
            counts: Of the shape (tables, symbols).
            n_bins: The number of past bins.

        Returns:
            One table per row of `counts`.
        """
        occurs = counts > 0
        return cls(
            np.broadcast_to(symbols, counts.shape)[occurs],
            counts[occurs].astype(np.int64),
            np.concatenate([[0], np.cumsum(occurs.sum(axis=1))]),
            np.full(len(counts), n_bins, np.int64),
        )

    @classmethod
    def joined(cls, parts: Sequence["SymbolTables"]) -> "SymbolTables":
        """Lay tables end to end.

        Args:
            parts: The tables.

        Returns:
            All of them, in order.
        """
        symbols, counts, _, n_bins = map(np.concatenate, zip(*parts, strict=True))
        sizes = np.concatenate([[0], *(np.diff(tables.bounds) for tables in parts)])
        return cls(symbols, counts, np.cumsum(sizes), n_bins)

    def each(self) -> Iterator[tuple[Array, Array, int]]:
        """The arguments of `HistoryEstimator.estimate` for each table."""
        for start, stop, n_bins in zip(self.bounds, self.bounds[1:], self.n_bins, strict=False):
            yield self.symbols[start:stop], self.counts[start:stop], int(n_bins)


class HistoryEstimator(Estimator, abc.ABC):
    """Estimates R = I(past; response) / H(response). Only `estimate` is required.

    A symbol holds one window: the oldest of its `n_bins` past bins is the highest bit, and the
    response the lowest.
    """

    kind = "history"
    unit = "fraction"

    @abc.abstractmethod
    def estimate(
        self, symbols: Any, counts: Any, n_bins: int, rng: np.random.Generator | None = None
    ) -> float:
        """Estimate the history dependence under one embedding.

        Args:
            symbols, counts: The symbols, and how often each occurred.
            n_bins: The number of past bins.
            rng: The source of any random draws.

        Returns:
            R, as a fraction.
        """

    def estimate_tables(self, tables: SymbolTables, rng: np.random.Generator) -> Array:
        """`estimate` for many embeddings.

        Args:
            tables: Their counts.
            rng: The source of any random draws.

        Returns:
            R for each table; NaN where the response never varies.
        """
        return np.array(
            [
                self.estimate(symbols, counts, n_bins, rng) if _varies(symbols) else np.nan
                for symbols, counts, n_bins in tables.each()
            ],
            float,
        )

    def bias_terms(self, tables: SymbolTables, estimates: Array) -> Array | None:
        """Say how biased estimates are, to be held against `bbc_tolerance`.

        Args:
            tables, estimates: The argument and the result of `estimate_tables`.

        Returns:
            Each estimate's relative bias; None admits all.
        """
        return None


def _varies(symbols: Array) -> bool:
    return 0 < int(np.count_nonzero(symbols & 1)) < len(symbols)


def _whole_numbers(values: Any, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind in "biuf" and array.size == max(array.shape, default=1):
        with np.errstate(invalid="ignore"):
            whole = array.astype(np.int64).ravel()
        if np.array_equal(whole, array.ravel()) and not (whole < 0).any():
            return whole
    raise DataError(f"{name} must be one row of whole numbers, none negative or missing.")
