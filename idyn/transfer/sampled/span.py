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
        indices = np.array([self._indices[offset] for offset in offsets])
        data = self._flat, self._weights
        span = self._offsets[: len(self._indices)], self._coordinates, first
        shares = _regress(*data, *span, indices, len(given), together, combinations, residual)
        return Fit(*data, np.array(offsets[:-1]), combinations[:-1, :-1], residual, *shares)

    def _include(self, offsets: Sequence[int]) -> int:
        """Make room for those that are new. Returns the index of the first."""
        if not (new := [offset for offset in offsets if offset not in self._indices]):
            return len(self._indices)
        if len(self._indices) + len(new) > 2 * len(offsets) + _SPARE:
            self._indices, new = {}, list(offsets)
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


@kernel(fastmath={"reassoc", "contract"})
def _extend(
    flat: Array, offsets: Array, weights: Array, coordinates: Array, first: int, rest: Array
) -> None:
    """Fill in the coordinates of the variables from `first` on."""
    overlaps = np.empty(len(offsets))
    for new in range(first, len(offsets)):
        factors, size, left = np.zeros(len(offsets)), 0.0, 0.0
        for j in range(new):
            coordinates[new, j] = 0.0
        for attempt in range(4):
            count = new if attempt else 0
            left = square = _weighted_rest(
                flat, offsets, factors, count, offsets[new], weights, rest
            )
            size = max(size, square)
            for j in range(new):
                overlap = dot(flat, offsets[j], rest, 0, len(rest))
                for k in range(j):
                    overlap -= coordinates[j, k] * overlaps[k]
                overlaps[j] = overlap / coordinates[j, j] if coordinates[j, j] else 0.0
                coordinates[new, j] += overlaps[j]
                left -= overlaps[j] * overlaps[j]
            if left >= MUCH_CANCELLED * square or square <= _ROUNDING_ERROR * size:
                break
            for j in range(new - 1, -1, -1):
                factor = overlaps[j] / coordinates[j, j] if coordinates[j, j] else 0.0
                factors[j] += factor
                for k in range(j):
                    overlaps[k] -= factor * coordinates[j, k]
        coordinates[new, new] = math.sqrt(left) if left > _ROUNDING_ERROR * size else 0.0


@kernel(fastmath={"reassoc", "contract"})
def _regress(
    flat: Array,
    weights: Array,
    spanned: Array,
    coordinates: Array,
    first_new: int,
    indices: Array,
    n_given: int,
    together: bool,
    combinations: Array,
    residual: Array,
) -> tuple[float, float]:
    """Gram-Schmidt on some variables' coordinates. Only the given explain the last, which is the target."""
    _extend(flat, spanned, weights, coordinates, first_new, residual)
    last, width = len(indices) - 1, len(spanned)
    axes, offsets = np.zeros((last + 1, width)), np.empty(last + 1, np.int64)
    share = scale = 0.0
    for i in range(last + 1):
        axis, offsets[i] = axes[i], spanned[indices[i]]
        for j in range(indices[i] + 1):
            axis[j] = coordinates[indices[i], j]
        size = square = dot(axis, 0, axis, 0, width)
        combinations[i, i] = 1.0
        for _ in range(2):
            for j in range(i if together and i < last else min(i, n_given)):
                overlap = dot(axes[j], 0, axis, 0, width)
                for k in range(np.uint64(width)):
                    axis[k] -= overlap * axes[j, k]
                for k in range(np.uint64(j + 1)):
                    combinations[i, k] -= overlap * combinations[j, k]
            square = dot(axis, 0, axis, 0, width)
            if square >= MUCH_CANCELLED * size:
                break
        share = square / size if size else 0.0
        scale = 1 / math.sqrt(square) if share > (DETERMINED if i < last else NO_NOISE) else 0.0
        for k in range(np.uint64(width)):
            axis[k] *= scale
        for k in range(np.uint64(i + 1)):
            combinations[i, k] *= scale if i < last else -1.0
    _weighted_rest(flat, offsets, combinations[last], n_given, offsets[last], weights, residual)
    for k in range(np.uint64(len(residual))):
        residual[k] *= scale
    return share, dot(axes[last - 1], 0, axes[last], 0, width)
