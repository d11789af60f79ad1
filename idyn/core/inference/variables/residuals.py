"""What a condition leaves of some variables. Here a variable is a row of an array.

For any f and g, I(X; Y | Z) = I(X - f(Z); Y - g(Z) | Z), so tests may work on residuals.
"""

import math

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel
from ...base.workers import parallel_map
from .nearest import nearest_finder

#: A variable with less than this share of its variance left counts as determined.
DETERMINED = 1e-14
#: The neighbours of a local fit: several per parameter, so that it adds little noise.
_NEIGHBOURS = 30
#: A thread's share of the rows is an eighth, within these limits of overhead and of cache.
_ROWS_PER_TASK = (512, 4096)
#: As a share of the neighbours' spread. It keeps a fit finite where they lie on a line.
_RIDGE = 1e-4
#: With less than this share of a variable left, a second projection removes the first's rounding.
MUCH_CANCELLED = 0.01


def centred(columns: Array, groups: Array | None = None) -> Array:
    """Each column as a row of length 1 or 0, less its mean or that of its group of samples."""
    rows = np.array(columns.T, float, order="C")
    rows -= rows[:, :1].copy()  # so that an offset cancels no digits
    rows -= rows.mean(axis=1, keepdims=True)
    before = np.einsum("cn,cn->c", rows, rows)
    if groups is not None:
        sizes = np.maximum(np.bincount(groups), 1)
        for row in rows:
            row -= (np.bincount(groups, row) / sizes)[groups]
    return _to_length_1(rows, DETERMINED * before)


def orthonormal_basis(rows: Array) -> Array:
    """Orthonormal rows that span these unit rows."""
    axes, rank = np.empty_like(rows), 0
    for row in rows:
        axes[rank] = residuals(row[None], axes[:rank])[0]
        rank += bool(axes[rank].any())
    return axes[:rank]


def residuals(rows: Array, axes: Array) -> Array:
    """What the orthonormal `axes` leave of each unit row, at length 1; or 0 if they determine it."""
    if not len(axes):
        return rows
    left = (rows @ axes.T) @ axes
    np.subtract(rows, left, out=left)
    if np.einsum("cn,cn->c", left, left).min() < MUCH_CANCELLED:
        left -= (left @ axes.T) @ axes
    return _to_length_1(left, np.full(len(left), DETERMINED))


def less_local_fit(residual: Array, given: Array) -> Array:
    """A unit row less its local linear fit on the unit rows `given`, as far as that predicts it.

    Each sample is left out of its own fit. The result's length says how much is left.
    """
    points, count = np.ascontiguousarray(given.T), min(_NEIGHBOURS, len(residual) // 4)
    if count < len(given) + 3 or not (len(given) and residual.any()):
        return residual
    nearest, values = nearest_finder(points, count + 1), np.ascontiguousarray(residual)
    step = min(max(len(points) // 8, _ROWS_PER_TASK[0]), _ROWS_PER_TASK[1])

    def fitted(first: int) -> Array:
        samples = np.arange(first, min(first + step, len(points)))
        return _local_fits(points, values, samples, np.ascontiguousarray(nearest(samples)))

    fit = np.concatenate(parallel_map(fitted, range(0, len(points), step)))
    return residual - shrunk_fit(residual, fit)


@kernel(fastmath={"reassoc", "contract"})
def _local_fits(points: Array, values: Array, samples: Array, neighbours: Array) -> Array:
    """For each sample, the value that a plane through its other neighbours predicts."""
    n_axes, count = points.shape[1], neighbours.shape[1] - 1
    near, products = np.empty((n_axes + 1, count)), np.empty((n_axes, n_axes + 1))
    offsets, fits = np.empty(n_axes + 1), np.empty(len(samples))
    for row in range(len(samples)):
        sample, low, high = samples[row], math.inf, -math.inf
        for k in range(count):
            other = neighbours[row, k + 1 if neighbours[row, k + 1] != sample else 0]
            for axis in range(n_axes):
                near[axis, k] = points[other, axis]
            near[n_axes, k] = value = float(values[other])
            low, high = min(low, value), max(high, value)
        for axis in range(n_axes + 1):
            total = 0.0
            for k in range(count):
                total += near[axis, k]
            for k in range(count):
                near[axis, k] -= total / count
            offsets[axis] = total / count - (points[sample, axis] if axis < n_axes else 0.0)
        ridge = 1e-30
        for axis in range(n_axes):
            for later in range(axis, n_axes + 1):
                total = 0.0
                for k in range(count):
                    total += near[axis, k] * near[later, k]
                products[axis, later] = total
            ridge += _RIDGE * products[axis, axis]
        # Eliminating each axis in turn from the offsets leaves the prediction in the last.
        for axis in range(n_axes):
            for later in range(axis + 1, n_axes + 1):
                slope = products[axis, later] / (products[axis, axis] + ridge)
                offsets[later] -= slope * offsets[axis]
                for last in range(later, n_axes + 1 if later < n_axes else 0):
                    products[later, last] -= slope * products[axis, last]
        fits[row] = min(max(float(offsets[n_axes]), 2 * low - high), 2 * high - low)
    return fits


def shrunk_fit(values: Array, fit: Array) -> Array:
    """A leave-one-out fit, scaled down to the part of it that predicts the values."""
    return np.clip(values @ fit / max(fit @ fit, 1e-300), 0, 1) * fit


def for_neighbours(
    moved: Array, fixed: Array, given: Array, trial_times: Array | None = None
) -> tuple[Array, Array, Array]:
    """Columns for an estimator that counts neighbours, all with variance 1.

    Shuffling a variable also destroys its dependence on the condition, which changes such an
    estimator's bias. Residuals have little of that dependence to lose.

    Permuted trials keep what is locked to their start. So with the rows' `trial_times`, only the
    dependence at one time is removed: more would put noise into the surrogates alone.
    """
    condition = centred(given)
    axes = orthonormal_basis(condition)
    candidates, targets = (
        _or_itself(residuals(rows, axes), rows) for rows in map(centred, (moved, fixed))
    )
    if trial_times is not None:
        weights = np.linalg.lstsq(
            _less_mean_by_time(given, trial_times), _less_mean_by_time(moved, trial_times), 1e-7
        )[0]
        is_free = residuals(centred(moved), axes).any(axis=1, keepdims=True)
        candidates = np.where(is_free, centred(moved - given @ weights), candidates)
    targets = centred(np.array([less_local_fit(row, condition) for row in targets]).T)
    scale = math.sqrt(len(given))
    return scale * candidates.T, scale * targets.T, scale * condition.T


def _less_mean_by_time(columns: Array, trial_times: Array) -> Array:
    sizes = np.maximum(np.bincount(trial_times), 1)
    return (
        columns
        - np.array([np.bincount(trial_times, column) / sizes for column in columns.T]).T[
            trial_times
        ]
    )


def _or_itself(rest: Array, rows: Array) -> Array:
    """A determined variable stays as it is, since a constant has no neighbours to count."""
    return np.where(rest.any(axis=1, keepdims=True), rest, rows)


def _to_length_1(rows: Array, negligible: Array) -> Array:
    squares = np.einsum("cn,cn->c", rows, rows)
    rows *= np.where(squares > negligible, 1 / np.sqrt(np.maximum(squares, 1e-300)), 0)[:, None]
    return rows
