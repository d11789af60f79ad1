"""Linear fits among lagged variables, from their sums of products.

The products are summed once. A fit then gives weights, and only what needs the rows passes over them
again, a chunk at a time. So neither many small fits nor one on a long recording copy the variables.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, read_only
from ...base.kernel import kernel
from ...base.workers import cached_property, check_stop
from .chunks import parts_of
from .layout import Grouping
from .residuals import DETERMINED
from .rows import Rows, Sides, Variables

#: Up to this sum of the variables' variance inflation factors, the sums of products keep eleven digits of
#: a fit. Beyond it, a QR decomposition does.
_MOST_INFLATION = 1e4
#: For so few variables, BLAS' general product takes half the time of its symmetric one.
_FEW = 8


class Residuals(NamedTuple):
    """Of length 1, or 0 where nothing is left: the condition's axes, the target's, and the variables'."""

    coordinates: Array
    #: Times a chunk's values, these give the residuals in its rows.
    weights: Array
    #: The target's index among them.
    target: int


def moments_of(rows: Rows, variables: Variables, by: Grouping) -> "Moments":
    """Of at least these variables. The `rows` keep them for the next fit."""
    by = by if len(rows.trial_lengths) > 1 else "all"
    known: Moments | None = rows.kept.get(by)
    if known is None or not known.index.keys() >= set(variables):
        known = rows.kept[by] = Moments(rows, variables, by)
    return known


class Moments:
    """Variables, each less its mean in each group of rows. Iterating gives chunks (variables, rows)."""

    def __init__(self, rows: Rows, variables: Variables, by: Grouping) -> None:
        self.index = {variable: at for at, variable in enumerate(sorted(set(variables)))}
        self.n_rows, self._step = len(rows), int(by == "time")
        self.runs, self._sizes = rows.layout.grouped_runs(by)
        #: For each process: its values, its lags, and where they are among the variables.
        self._processes, end = [], 0
        for name, of_process in itertools.groupby(self.index, lambda variable: variable[0]):
            lags = np.array([lag for _, lag in of_process], np.int64)
            series = read_only(np.ascontiguousarray(rows.series[name], float).view())
            self._processes.append((series, lags, slice(end, end := end + len(lags))))
        self._means = np.zeros((len(self.index), len(self._sizes)))
        for series, lags, place in self._processes:
            _add_to_groups(series, lags, self.runs, self._step, self._means[place])
        self._means /= np.maximum(self._sizes, 1)
        self._parts = parts_of(self.n_rows)
        self._only: Array | None = None

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        if len(self._parts) == 1 and self._only is None:
            self._only = self.read(self.runs, self.n_rows)
        for part in self._parts:
            if self._only is not None:
                yield part, self._only
            else:
                check_stop()
                yield part, self.read(self.within(self.runs, part), part.stop - part.start)

    def read(self, runs: Array, length: int) -> Array:
        """The values in these of its runs, each from the position that it names on; else 0."""
        values = np.zeros((len(self.index), length))
        for series, lags, place in self._processes:
            origin = self.runs[0, 1] if len(self.runs) else 0
            _less_means(series, lags, runs, self._step, origin, self._means[place], values[place])
        return values

    def within(self, runs: Array, part: slice) -> Array:
        """What a chunk has of some runs, with its rows counted from 0."""
        if len(self._parts) == 1:
            return runs
        first, end = np.searchsorted(runs[:, 0], [part.start + 1, part.stop])
        runs = runs[first - 1 : end].copy()
        runs[:, 0] -= part.start
        runs[0] -= runs[0, 0] * np.array([1, 1, -1, self._step])
        runs[-1, 2] = part.stop - part.start - runs[-1, 0]
        return runs

    @cached_property
    def vectors(self) -> Array:
        """For each variable at length 1: coordinates that have the same products, and then its weights."""
        from scipy.linalg.lapack import dpotrf, dtrtri  # a third of the time of NumPy's

        correlations = self._products * self.scales * self.scales[:, None]
        factor, has_failed = dpotrf(correlations)
        if has_failed or not np.vdot(inverse := dtrtri(factor)[0], inverse) < _MOST_INFLATION:
            factor = np.zeros_like(factor)
            for _, values in self:
                factor = np.linalg.qr(np.hstack([factor.T, values]).T, "r")
            factor *= self.scales
        vectors = np.zeros((size := len(factor), 2 * size))
        vectors[:, :size], vectors.reshape(-1)[size :: 2 * size + 1] = factor.T, self.scales
        return vectors

    @cached_property
    def _products(self) -> Array:
        return functools.reduce(np.add, (_products_of(values) for _, values in self))

    @cached_property
    def scales(self) -> Array:
        """What brings each variable to length 1; 0 if nothing varies but the groups' means."""
        squares, negligible = self._products.diagonal(), np.zeros(1)
        if len(self._sizes) > 1:
            negligible = DETERMINED * (self._means * self._means) @ self._sizes
        return (squares > negligible) / np.sqrt(np.maximum(squares, 1e-300))

    def _vectors_of(self, variables: Variables) -> Array:
        return self.vectors.take([self.index[variable] for variable in variables], axis=0)

    def residuals(self, sides: Sides, together: bool) -> Residuals:
        """What the condition leaves. Variables that count `together` also leave out those before them."""
        vectors = self._vectors_of([*sides.given, sides.target, *sides.variables])
        _orthogonalise(vectors, len(sides.given), together)
        return Residuals(
            vectors[:, : len(self.index)], vectors[:, len(self.index) :], len(sides.given)
        )

    def weighted(self, weights: Array) -> Array:
        """`weights @ variables`, in all rows."""
        combined = np.empty((len(weights), self.n_rows))
        for part, values in self:
            np.matmul(weights, values, out=combined[:, part])
        return combined

    def unit_rows(self, variables: Variables) -> Array:
        """The variables as rows of length 1."""
        return self.weighted(self._vectors_of(variables)[:, len(self.index) :])

    def condensed(self, variables: Variables) -> Array:
        """A few rows (rows, variables) with the same correlations."""
        coordinates = self._vectors_of(variables)[:, : len(self.index)]
        return np.concatenate([coordinates, -coordinates], axis=1).T

    def block_products(self, terms: Callable[[Array], tuple[Array, Array]], bounds: Array) -> Array:
        """(blocks, left, right): between the `bounds`, the sums of the products of a chunk's `terms`."""
        sums = None
        for part, values in self:
            left, right = terms(values)
            sums = np.zeros((len(bounds) - 1, len(left), len(right))) if sums is None else sums
            _add_products(left, right, bounds - part.start, sums)
        assert sums is not None  # there is always a chunk
        return sums


def _products_of(values: Array) -> Array:
    return values @ (values.copy() if len(values) <= _FEW else values).T


# A variable counts from its value in the first row, so that an offset cancels no digits. The indices
# are unsigned, which lets the loops use vector instructions.


@kernel(fastmath={"reassoc"})
def _add_to_groups(series: Array, lags: Array, runs: Array, step: int, sums: Array) -> None:
    for variable in range(len(lags)):
        for run in range(len(runs)):
            origin, total = series[runs[0, 1] - lags[variable]], 0.0
            first, group = np.uint64(runs[run, 1] - lags[variable]), np.uint64(runs[run, 3])
            if step:
                for i in range(np.uint64(runs[run, 2])):
                    sums[variable, group + i] += _minus(series[first + i], origin)
            else:
                for i in range(np.uint64(runs[run, 2])):
                    total += _minus(series[first + i], origin)
                sums[variable, group] += total


@kernel
def _minus(value: float, origin: float) -> float:
    """Apart, so that no reordering of a sum undoes it."""
    return value - origin


@kernel
def _less_means(
    series: Array, lags: Array, runs: Array, step: int, first_row: int, means: Array, values: Array
) -> None:
    for variable in range(len(lags)):
        for run in range(len(runs)):
            origin, row = series[first_row - lags[variable]], np.uint64(runs[run, 0])
            first, group = np.uint64(runs[run, 1] - lags[variable]), np.uint64(runs[run, 3])
            mean = means[variable, group]
            for i in range(np.uint64(runs[run, 2])):
                mean = means[variable, group + i] if step else mean
                values[variable, row + i] = series[first + i] - origin - mean


@kernel
def _orthogonalise(vectors: Array, n_given: int, together: bool) -> None:
    """Gram-Schmidt on the coordinates, which are the first half of each vector. The weights follow."""
    size = vectors.shape[1] // 2
    for row in range(len(vectors)):
        left = 0.0
        for _ in range(2):  # the second pass removes the first's rounding
            for axis in range(row if together else min(row, n_given)):
                if axis != n_given:
                    overlap = 0.0
                    for i in range(size):
                        overlap += vectors[row, i] * vectors[axis, i]
                    for i in range(2 * size):
                        vectors[row, i] -= overlap * vectors[axis, i]
        for i in range(size):
            left += vectors[row, i] * vectors[row, i]
        scale = 1 / math.sqrt(left) if left > DETERMINED else 0.0
        for i in range(2 * size):
            vectors[row, i] *= scale


@kernel(fastmath={"reassoc", "contract"})
def _add_products(left: Array, right: Array, bounds: Array, sums: Array) -> None:
    for block in range(len(sums)):
        first, end = max(bounds[block], 0), min(bounds[block + 1], left.shape[1])
        for a in range(len(left) if first < end else 0):
            for b in range(len(right)):
                total = 0.0
                for i in range(np.uint64(first), np.uint64(end)):
                    total += left[a, i] * right[b, i]
                sums[block, a, b] += total
