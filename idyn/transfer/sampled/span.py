"""Weighted least squares on lagged series, which are never copied.

The series lie end to end in one flat array, so a variable is the offset at which its values start.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from ...core.inference.variables.residuals import DETERMINED, MUCH_CANCELLED

#: A target with less than this share of its variance left is determined.
NO_NOISE = 1e-12
#: What is left of a variable below this share is rounding error, and points nowhere.
_ROUNDING_ERROR = 1e-20
#: Over what is left of a new variable. Two nearly always do.
_MOST_PASSES = 4
#: A span has room for this many more variables. It starts anew once those that are no longer in use
#: outnumber the others by as many.
_SPARE = 20


class Fit(NamedTuple):
    """The target's regression on some given variables."""

    #: The span's series and weights.
    flat: Array
    weights: Array
    #: Those variables, and then any that are to be tested.
    offsets: Array
    #: (axes, variables): what each variable adds to the given ones before it, at length 1; or 0.
    combinations: Array
    #: What the given ones leave of the target, at length 1 and times the weights; or 0 if they
    #: determine it.
    residual: Array
    #: The share of the target's variance that they leave.
    unexplained: float
    #: Of that residual with the last axis.
    correlation: float


class Span:
    """The R of a QR decomposition that grows by one variable at a time.

    Q is never formed, so memory does not grow with the variables. Where a new variable is nearly
    determined, a pass over what is left of it restores the lost digits (Björck 1987).

    Args:
        flat: The series.
        weights: Of each sample; 0 if it is no row.
        target: Its offset.
    """

    def __init__(self, flat: Array, weights: Array, target: int) -> None:
        self._flat, self._weights, self._target = flat, weights, target
        self._indices: dict[int, int] = {}
        self._offsets, self._coordinates = np.empty(0, np.int64), np.empty((0, 0))

    def fit(self, given: Sequence[int], tested: Sequence[int] = (), together: bool = False) -> Fit:
        """Regress the target on `given`. Variables that are tested `together` leave out each other too."""
        offsets = [*given, *tested, self._target]
        residual, combinations = np.empty(len(self._weights)), np.zeros((len(offsets),) * 2)
        first = self._include(offsets)
        variables = np.array([self._indices[offset] for offset in offsets]), np.array(offsets)
        data = self._flat, self._weights
        span = self._offsets[: len(self._indices)], self._coordinates, first
        shares = _regress(*data, *span, *variables, len(given), together, combinations, residual)
        return Fit(*data, variables[1][:-1], combinations[:-1, :-1], residual, *shares)

    def _include(self, offsets: Sequence[int]) -> int:
        """Make room for those that are new. Returns the index of the first."""
        if not (new := [offset for offset in offsets if offset not in self._indices]):
            return len(self._indices)
        if len(self._indices) + len(new) > 2 * len(offsets) + _SPARE:
            self._indices, new, self._coordinates[:] = {}, list(offsets), 0
        first = len(self._indices)
        for offset in new:
            self._indices.setdefault(offset, len(self._indices))
        if (size := len(self._indices)) > len(self._offsets):
            self._offsets, known = np.zeros(size + _SPARE, np.int64), self._coordinates
            self._coordinates = np.zeros((size + _SPARE,) * 2)
            self._coordinates[:first, :first] = known[:first, :first]
        self._offsets[:size] = list(self._indices)
        return first


@kernel(fastmath={"reassoc", "contract"})
def dot(flat: Array, offset: int, values: Array, start: int, stop: int) -> float:
    """Of the variable at `offset` with some of the `values`."""
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):  # only unsigned indices are vectorised
        total += flat[np.uint64(offset) + i] * values[i]
    return total


@kernel(fastmath={"reassoc", "contract"})
def subtract(flat: Array, offsets: Array, factors: Array, count: int, values: Array) -> None:
    """Take multiples of the first `count` variables off the `values`; four at a time, to store less."""
    last = count - 1
    for j in range(0, count, 4):
        k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b = np.uint64(offsets[j]), np.uint64(offsets[k])
        c, d = np.uint64(offsets[m]), np.uint64(offsets[n])
        fa, fb, fc, fd = (
            factors[j],
            factors[k] * (k > j),
            factors[m] * (m > k),
            factors[n] * (n > m),
        )
        for i in range(np.uint64(len(values))):
            values[i] -= fa * flat[a + i] + fb * flat[b + i] + fc * flat[c + i] + fd * flat[d + i]


@kernel(fastmath={"contract"})
def _mix(values: Array, share: float, others: Array, factor: float, count: int) -> None:
    """The first `count` values become `share * values + factor * others`. One loop compiles for many."""
    for i in range(np.uint64(count)):
        values[i] = share * values[i] + factor * others[i]


@kernel(fastmath={"reassoc", "contract"})
def _weighted_rest(
    flat: Array, offsets: Array, factors: Array, count: int, last: int, weights: Array, out: Array
) -> float:
    """The variable at `last` less multiples of others, times the weights. Returns its square."""
    for i in range(np.uint64(len(out))):
        out[i] = flat[np.uint64(last) + i]
    subtract(flat, offsets, factors, count, out)
    square = 0.0
    for i in range(np.uint64(len(out))):
        square += out[i] * out[i] * weights[i]
        out[i] *= weights[i]
    return square


@kernel
def _extend(
    flat: Array, offsets: Array, weights: Array, coordinates: Array, new: int, rest: Array
) -> None:
    """Fill in a new variable's coordinates, which are 0 so far."""
    overlaps, factors, size, left = np.zeros(new), np.zeros(new), 0.0, 0.0
    for attempt in range(_MOST_PASSES):
        square = _weighted_rest(
            flat, offsets, factors, new * (attempt > 0), offsets[new], weights, rest
        )
        size = max(size, square)
        for j in range(new):
            if coordinates[j, j]:
                overlap = dot(flat, offsets[j], rest, 0, len(rest))
                overlaps[j] = (overlap - dot(coordinates[j], 0, overlaps, 0, j)) / coordinates[j, j]
        _mix(coordinates[new], 1.0, overlaps, 1.0, new)
        left = square - dot(overlaps, 0, overlaps, 0, new)
        if left >= MUCH_CANCELLED * square or square <= _ROUNDING_ERROR * size:
            break
        for j in range(new - 1, -1, -1):
            if coordinates[j, j]:
                factor = overlaps[j] / coordinates[j, j]
                factors[j] += factor
                _mix(overlaps, 1.0, coordinates[j], -factor, j)
    coordinates[new, new] = math.sqrt(left) if left > _ROUNDING_ERROR * size else 0.0


@kernel
def _regress(
    flat: Array,
    weights: Array,
    spanned: Array,
    coordinates: Array,
    first_new: int,
    indices: Array,
    offsets: Array,
    n_given: int,
    together: bool,
    combinations: Array,
    residual: Array,
) -> tuple[float, float]:
    """Gram-Schmidt on some variables' coordinates. Only the given explain the last, which is the target."""
    last, width, share, scale = len(indices) - 1, len(spanned), 0.0, 0.0
    for new in range(first_new, width):
        _extend(flat, spanned, weights, coordinates, new, residual)
    axes = np.zeros((last + 1, width))
    for i in range(last + 1):
        axis, combination = axes[i], combinations[i]
        _mix(axis, 0.0, coordinates[indices[i]], 1.0, width)
        size, combination[i] = dot(axis, 0, axis, 0, width), 1.0
        count = i if together and i < last else min(i, n_given)
        for step in range(2 * count):  # the second pass removes the first's rounding
            overlap = dot(axes[step % count], 0, axis, 0, width)
            _mix(axis, 1.0, axes[step % count], -overlap, width)
            _mix(combination, 1.0, combinations[step % count], -overlap, i)
        square = dot(axis, 0, axis, 0, width)
        share = square / max(size, 1e-300)
        scale = 1 / math.sqrt(square) if share > (DETERMINED if i < last else NO_NOISE) else 0.0
        _mix(axis, scale, axis, 0.0, width)
        _mix(combination, scale if i < last else -1.0, combination, 0.0, i + 1)
    _weighted_rest(flat, offsets, combinations[last], n_given, offsets[last], weights, residual)
    _mix(residual, scale, weights, 0.0, len(residual))
    return share, dot(axes[last - 1], 0, axes[last], 0, width)
