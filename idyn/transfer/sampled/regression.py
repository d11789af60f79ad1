"""Linear dependence of a target on many candidates, and its null from flipping signs.

A statistic is divided by the larger of two variances: that of blocks of its residual products,
which allows for a noisy segment, and that over all circular shifts, which allows for slow signals.
"""

import contextlib
import copy
import itertools
import math
from typing import Any, NamedTuple, Self

import numpy as np

from ...core.base.arrays import Array
from ...core.diagnostics.noise_level import even_segments
from ...core.inference.nulls.gaussian import LEAST_VARIANCE, MOST_BLOCKS, SignFlips
from ...core.inference.variables.rows import Rows, Variable, Variables
from .products import Blocks, Columns
from .span import NO_NOISE as NO_NOISE
from .span import Fit, Span
from .table import Table, on_samples

#: The target's noise is what this many of its own lags leave.
_LAGS_FOR_NOISE = 3
#: A segment with less than this share of the mean variance is flat, and not precise.
_FLAT = 1e-3
#: A calm segment counts at most this many times as much as a usual one.
_LARGEST_WEIGHT = 2
#: Short trials are grouped so that there are at least this many blocks, for a near-normal null.
_FEWEST_BLOCKS = 128
#: Up to so many candidates join the span, which is quicker than a pass over them.
_FEW = 16
#: A table of up to so many values stays in the cache, and so may be read once for each lag. Small
#: recordings then need no pass, nor wait for it to compile.
_CACHED = 2**14
#: Panels serve a pass only if it needs this share of their processes. Else each is read alone.
_DENSE = 1 / 4


class _Candidates(NamedTuple):
    """Many variables, and what is known of their pass."""

    columns: Columns
    #: Each variable's index in `columns.chosen` and in `processes`.
    indices: dict[Variable, int]
    processes: Array


class Regression:
    """The target's present in some rows. Each row counts by the inverse of its segment's noise."""

    def __init__(self, present: Variable, table: Table, rows: Rows) -> None:
        self.table, self._present, self._flat = table, present, table.values.ravel()
        ones = table.values[-1, rows.max_lag :]
        self._use(rows, ones if rows.usable is None else ones * rows.usable[rows.max_lag :])
        lags = range(1, min(rows.max_lag, _LAGS_FOR_NOISE, len(rows) // 4) + 1)
        noise = self.fit([(present[0], lag) for lag in lags]).residual
        noise = noise if rows.usable is None else noise[rows.usable[rows.max_lag :]]
        #: The bounds of the segments in which the target is evenly noisy.
        self.segments = even_segments(noise)
        if len(self.segments) > 2:
            sizes = self.segments[1:] - self.segments[:-1]
            variances = np.add.reduceat(noise**2, self.segments[:-1]) / sizes
            is_noisy = variances > _FLAT * (variances @ sizes) / len(rows)
            usual = _median(variances[is_noisy], sizes[is_noisy])
            weights = np.minimum(usual / np.maximum(variances, 1e-300), _LARGEST_WEIGHT)
            self._use(rows, on_samples(rows, weights.repeat(sizes)))

    def with_longer_past(self, rows: Rows) -> Self:
        """In those of these rows that have a larger `max_lag`. They keep their weights."""
        other, weights = copy.copy(self), self._weights[rows.max_lag - self.rows.max_lag :]
        other._use(rows, weights if rows.usable is None else weights * rows.usable[rows.max_lag :])
        return other

    def _use(self, rows: Rows, weights: Array) -> None:
        self.rows, self._constant = rows, len(self._flat) - self.table.values.shape[1]
        self._divided: _Division | None = None
        self._weights = weights
        self.forget()

    def forget(self) -> None:
        """Start anew. The last digits of later results then depend on no earlier ones."""
        self._span = Span(self._flat, self._weights, self._offsets([self._present])[1])
        #: The latest fit, which the checks ask for again and again, under its variables.
        self._latest: tuple[tuple[Variable, ...], Fit] | None = None
        self._candidates: _Candidates | None = None
        #: For each pass, its products with the variables at some offsets, and its squares under None.
        self._products: dict[object, dict[int | None, Array]] = {}

    def fit(self, given: Variables) -> Fit:
        """Regress the target on a constant and `given`."""
        if not (self._latest and self._latest[0] == tuple(given)):
            self._latest = None  # a long residual is freed before the next is made
            self._latest = tuple(given), self._span.fit(self._offsets(given))
        return self._latest[1]

    def null(self, variables: Variables, given: Variables, together: bool = False) -> SignFlips:
        """The null of what each of the variables tells beyond `given`, or of all `together`."""
        if not together and len(variables) > _FEW:
            columns, chosen, processes = self._pass_for(variables)
            products = self._products.setdefault(columns.key, {})
            if not products:
                products |= self._moments(columns, is_shared=len(self.segments) <= 2)
            return self._null_of_many(columns, chosen, products, processes, given)
        fit = self._span.fit(self._offsets(given), self._offsets(variables)[1:], together)
        sums = self._division().blocks.sums(fit)[len(given) + 1 :].T
        by_memory = self.inflation_by_memory(variables, fit.residual)
        return self._flips(sums, len(given), by_memory.mean() if together else by_memory, together)

    def sign(self, variable: Variable, given: Variables) -> int:
        """That of its partial correlation with the target; 0 if `given` determines either."""
        *offsets, offset = self._offsets([*given, variable])
        return int(np.sign(self._span.fit(offsets, [offset]).correlation))

    def null_of_columns(self, values: Array, given: Variables, source: str) -> SignFlips:
        """`null` for an array (rows, variables) that was computed from a source."""
        panels, indices = on_samples(self.rows, values.T)[..., None], np.arange(values.shape[1])
        columns = Columns(panels, 0, indices, 0 * indices)
        processes = np.full(len(indices), self.table.indices[source])
        return self._null_of_many(columns, columns.chosen, self._moments(columns), processes, given)

    def rough_correlations(self, lags: range, given: Variables, squared: bool = False) -> Array:
        """(processes, lags): with the residual, from one pass that leaves `given` in the processes."""
        table, max_lag, residual = self.table, self.rows.max_lag, self.fit(given).residual

        def of_all() -> Columns:
            processes, positions = np.divmod(np.arange(len(table.indices) * len(lags)), len(lags))
            return Columns(table.panels, max_lag, processes, np.array(lags)[positions])

        if not squared and (len(lags) == 1 or table.values.size <= _CACHED):
            pasts = (table.values[:-1, max_lag - lag :][:, : len(residual)] for lag in lags)
            sums = np.array([past @ residual for past in pasts]).T
        else:
            columns = table.once(self.rows, lags, of_all)
            sums = columns.sums(residual, squared)[columns.chosen]
        return sums.reshape(-1, len(lags)) / math.sqrt(self._weights.sum())

    def inflation_by_memory(self, variables: Variables, residual: Array) -> Array:
        """The variance of each variable's product over all shifts, as a multiple of white noise's.

        It is 0 for the target's own lags, whose shifts are no null.
        """
        return self._inflation(np.array([self.table.indices[n] for n, _ in variables]), residual)

    def _inflation(self, processes: Array, residual: Array) -> Array:
        if not np.count_nonzero(is_source := processes != self.table.indices[self._present[0]]):
            return np.zeros(len(processes))
        spectra, power = self.table.spectra, self.table.periodogram(residual)
        is_many = len(processes) > len(spectra)
        products = (spectra @ power)[processes] if is_many else spectra[processes] @ power
        return products * (is_source / (float(power.sum()) or 1.0))

    def _offsets(self, variables: Variables) -> list[int]:
        """Where a constant and the variables start in the table."""
        indices, length, first = self.table.indices, self.table.values.shape[1], self.rows.max_lag
        return [self._constant, *[indices[name] * length + first - lag for name, lag in variables]]

    def _pass_for(self, variables: Variables) -> tuple[Columns, Array, Array]:
        """Their pass, their positions in it, and their processes. A search's rounds share one."""
        if (known := self._candidates) and 2 * len(variables) > len(known.indices):
            with contextlib.suppress(KeyError):
                indices = np.fromiter(
                    map(known.indices.__getitem__, variables), int, len(variables)
                )
                return known.columns, known.columns.chosen[indices], known.processes[indices]
        table, (processes, lags) = self.table, self.table.located(variables)
        is_dense = np.count_nonzero(np.bincount(processes)) > _DENSE * table.panels.shape[2] + 1
        panels = table.panels if is_dense else table.values[:, :, None]
        columns = Columns(panels, self.rows.max_lag, processes, lags)
        self._candidates = _Candidates(columns, dict(zip(variables, itertools.count())), processes)
        return columns, columns.chosen, processes

    def _moments(self, columns: Columns, is_shared: bool = False) -> dict[int | None, Array]:
        """A pass' squares, and its products with the constant."""

        def moments() -> dict[int | None, Array]:
            weights = self._weights
            return {None: columns.sums(weights, True), self._constant: columns.sums(weights)}

        return self.table.once(self.rows, columns.key, moments) if is_shared else moments()

    def _null_of_many(
        self,
        columns: Columns,
        chosen: Array,
        products: dict[int | None, Array],
        processes: Array,
        given: Variables,
    ) -> SignFlips:
        fit = self.fit(given)
        sums, moments = columns.partial_sums(chosen, fit, self._division().blocks, products)
        by_memory = self._inflation(processes, fit.residual)
        return self._flips(sums, len(given), by_memory, False, list(moments))

    def _flips(
        self, sums: Array, n_given: int, by_memory: Array, together: bool, moments: Any = None
    ) -> SignFlips:
        _, block_inflation, row_inflation = self._division()
        least_variance = np.maximum(by_memory, LEAST_VARIANCE * row_inflation)
        least_variance = least_variance / max(len(self.rows) - n_given - 1, 1)
        flips = SignFlips(sums, together, least_variance, block_inflation, moments=moments)
        if self.table.time_locked:
            flips.scheme += " after removing the mean over trials"
        return flips

    def _division(self) -> "_Division":
        if self._divided is None:
            table, rows = self.table, self.rows
            self._divided = table.once(rows, _Division, lambda: _divided(rows, table.time_locked))
        return self._divided


def _median(values: Array, counts: Array) -> float:
    """Of values that each occur so many times."""
    ranks = counts[order := values.argsort()].cumsum()
    return float(values[order[ranks.searchsorted([ranks[-1] / 2, (ranks[-1] + 1) / 2])]].sum() / 2)


class _Division(NamedTuple):
    """The blocks, and by how much they and the rows understate the variance."""

    blocks: Blocks
    block_inflation: float = 1.0
    row_inflation: float = 1.0


def _divided(rows: Rows, time_locked: bool) -> _Division:
    """Removing the mean over trials ties the rows of one time together, so these share a block."""
    count, samples = len(rows), None if rows.usable is None else rows.layout.offsets
    if not time_locked or rows.trial_times is None:
        n_blocks = min(count, MOST_BLOCKS)
        sizes = np.diff(-(-np.arange(n_blocks + 1) * count // n_blocks))
        return _Division(Blocks.of(np.repeat(np.arange(n_blocks, dtype=np.int16), sizes), samples))
    n_trials, sizes = len(rows.trial_lengths), np.bincount(rows.trial_times)
    n_times = int(np.count_nonzero(sizes))
    groups = np.arange(n_trials) * math.ceil(_FEWEST_BLOCKS / n_times) // n_trials
    codes = ((np.cumsum(sizes) - sizes) * MOST_BLOCKS // count)[rows.trial_times]
    if is_grouped := groups[rows.per_trial > 0].any():
        codes += np.repeat(groups * MOST_BLOCKS, rows.per_trial)
    numbers = (np.cumsum(np.bincount(codes) > 0) - 1).astype(np.int16)
    inflation = count / max(count - n_times, 1)
    return _Division(
        Blocks.of(numbers[codes], samples), inflation if is_grouped else 1.0, inflation
    )
