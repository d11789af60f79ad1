"""Least squares by variable projection (Golub and Pereyra 1973, with Kaufman's 1975 Jacobian).

A model is a sum of columns, each times an amplitude. The amplitudes are solved exactly, and
Levenberg-Marquardt searches only the parameters that shape the columns. With d = k - first lag:

    CONSTANT      1
    DECAY         exp(-speed d)
    COSINE, SINE  exp(-speed damping d) cos(harmonic speed k), and the same with a sine
    OSCILLATION   exp(-(damping k)^exponent) cos(speed k)
    GAUSSIAN      exp(-(speed k)^2)

A column holds the mean over each bin of `lags`, whose rows are those of `Bins.for_solver`. The last
two kinds need bins of one lag.
"""

import math

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel

CONSTANT, DECAY, COSINE, SINE, OSCILLATION, GAUSSIAN = range(6)
#: What a row of `columns` holds. The sign is the one that the amplitude must have, or 0.
KIND, FIRST_SHAPE, N_SHAPES, HARMONIC, SIGN = range(5)
#: What a row of `bounds` holds. A parameter that is logarithmic moves by factors.
LOW, HIGH, LOGARITHMIC = range(3)

#: exp(-x) is taken as 0 from here on, since subnormal numbers are slow.
_VANISHED = 100.0
_TINY = math.exp(-_VANISHED)
#: On even lags, a decay is computed for this many, and the rest are multiples of these.
_STRIDE = 32
#: A column is left out if the others explain all but this share of it, which is rounding.
_COLLINEAR = 1e-13


@kernel
def _column(lags: Array, spacing: float, column: Array, shapes: Array, out: Array) -> None:
    """Put a column into `out[0]`, and its derivative by each of its shapes into the next rows."""
    kind, shape, starts = column[KIND], shapes[column[FIRST_SHAPE] :], lags[0]
    if kind == CONSTANT:
        for b in range(len(starts)):
            out[0, b] = 1.0
    elif kind == GAUSSIAN:
        _gaussian(starts, shape[0], out[0], out[1])
    elif kind == OSCILLATION:
        _oscillation(lags, spacing, shape[0], shape[1], shape[2], out)
    elif kind == DECAY and spacing:
        _even_decay(starts, spacing, shape[0], out[0], out[1])
    else:
        damping = 1.0 if kind == DECAY else shape[1]
        _wave(starts, lags[1], shape[0], damping, column[HARMONIC], kind == SINE, out)


@kernel
def _gaussian(lags: Array, speed: float, out: Array, derivative: Array) -> None:
    for b in range(len(lags)):
        out[b] = derivative[b] = 0.0
    for b in range(len(lags)):
        if (lags[b] * speed) ** 2 > _VANISHED:
            break
        out[b] = math.exp(-((lags[b] * speed) ** 2))
        derivative[b] = -2 * speed * lags[b] ** 2 * out[b]


@kernel
def _even_decay(lags: Array, spacing: float, rate: float, out: Array, derivative: Array) -> None:
    for b in range(min(_STRIDE, len(lags))):
        out[b] = math.exp(-rate * spacing * b) if rate * spacing * b < _VANISHED else 0.0
    factor, stride = 1.0, math.exp(-rate * spacing * _STRIDE)
    for start in range(_STRIDE, len(lags), _STRIDE):
        factor = factor * stride if factor * stride > _TINY else 0.0
        block = out[start : start + _STRIDE]
        for b in range(len(block)):
            block[b] = factor * out[b]
    first = lags[0]
    for b in range(len(lags)):
        derivative[b] = (first - lags[b]) * out[b]


@kernel
def _wave(
    starts: Array,
    widths: Array,
    speed: float,
    damping: float,
    harmonic: int,
    sine: bool,
    out: Array,
) -> None:
    """The mean of z^k over a bin is a geometric sum, for z = exp(-s) and s = rate - i turn."""
    rate, turn, first = speed * damping, speed * harmonic, starts[0]
    z = math.exp(-rate) * complex(math.cos(turn), math.sin(turn))
    at_end, end, factor = 0j, -1.0, 1 / (1 - z) if z != 1 else 0j
    for b in range(len(starts)):
        start = starts[b]
        at_start = at_end if start == end else _power(rate, turn, start, first)
        end = start + widths[b]
        if widths[b] == 1:
            at_end = at_start * z if rate * (end - first) < _VANISHED else 0j
            mean, by_s = at_start, -start * at_start
        else:
            at_end = _power(rate, turn, end, first)
            mean = (at_start - at_end) * factor * (1 / widths[b])
            by_s = ((end * at_end - start * at_start) * (1 / widths[b]) - mean * z) * factor
        by_rate = by_s + mean * first
        by_speed = by_rate * damping - 1j * harmonic * by_s
        out[0, b] = mean.imag if sine else mean.real
        out[1, b] = by_speed.imag if sine else by_speed.real
        out[2, b] = speed * (by_rate.imag if sine else by_rate.real)


@kernel
def _power(rate: float, turn: float, lag: float, first: float) -> complex:
    """The phase counts from lag 0, so that a cosine is one whatever the first lag."""
    if rate * (lag - first) > _VANISHED:
        return 0j
    size = math.exp(-rate * (lag - first))
    return size * complex(math.cos(turn * lag), math.sin(turn * lag)) if turn else size + 0j


@kernel
def _oscillation(
    lags: Array, spacing: float, speed: float, rate: float, exponent: float, out: Array
) -> None:
    turn_cos, turn_sin = math.cos(speed * spacing), math.sin(speed * spacing)
    cos, sin, log_rate, gain = 0.0, 0.0, math.log(rate), exponent / rate
    # The exponentials have loops to themselves, in which the processor overlaps them.
    envelopes, powers = out[0], out[2]
    for b in range(len(powers)):
        powers[b] = math.exp(exponent * (lags[2, b] + log_rate))
    for b in range(len(powers)):
        envelopes[b] = math.exp(-powers[b]) if powers[b] < _VANISHED else 0.0
    for b in range(len(powers)):
        lag, envelope, power = lags[0, b], envelopes[b], powers[b]
        if b and spacing:
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        else:
            cos, sin = math.cos(speed * lag), math.sin(speed * lag)
        out[0, b] = envelope * cos
        out[1, b] = -envelope * sin * lag
        out[2, b] = -envelope * cos * power * gain
        out[3, b] = -envelope * cos * power * (lags[2, b] + log_rate)


@kernel(fastmath=True)
def _weigh(weights: Array, values: Array, out: Array) -> None:
    """`weights` is a lower triangular matrix, or one row that holds its diagonal."""
    if len(weights) == 1:
        for a in range(len(out)):
            out[a] = weights[0, a] * values[a]
        return
    for a in range(len(out)):
        total = 0.0
        for b in range(a + 1):
            total += weights[a, b] * values[b]
        out[a] = total


@kernel(fastmath=True)
def _add(factor: float, values: Array, out: Array) -> None:
    for b in range(len(out)):
        out[b] += factor * values[b]


@kernel(fastmath=True)
def _squared_residuals(rows: Array, amplitudes: Array, residuals: Array) -> float:
    """The last row is the target. Summing the residuals keeps more digits than the products do."""
    last, total = len(rows) - 1, 0.0
    for b in range(len(residuals)):
        residuals[b] = rows[last, b]
    for c in range(len(amplitudes)):
        _add(-amplitudes[c], rows[c], residuals)
    for b in range(len(residuals)):
        total += residuals[b] ** 2
    return total


@kernel(fastmath=True)
def _products(rows: Array, first: int, stop: int, gram: Array) -> None:
    """The products of the rows from `first` to `stop` with all earlier ones, and with the last."""
    for a in range(first, stop):
        for earlier in range(a + 2):
            other, total = earlier if earlier <= a else len(rows) - 1, 0.0
            for b in range(rows.shape[1]):
                total += rows[a, b] * rows[other, b]
            gram[a, other] = gram[other, a] = total


@kernel
def _eliminate(matrix: Array, used: Array, work: Array, solution: Array) -> None:
    """Gauss-Jordan steps on the `used` pivots, with the last column as the right-hand side.

    What remains of the other rows in `work` is their Schur complement.
    """
    size = len(matrix)
    for a in range(size):
        for b in range(size):
            work[a, b] = matrix[a, b]
    for pivot in range(len(used)):
        used[pivot] &= work[pivot, pivot] > _COLLINEAR * matrix[pivot, pivot] + 1e-290
        for a in range(size if used[pivot] else 0):
            if a != pivot:
                factor = work[a, pivot] / work[pivot, pivot]
                for b in range(size):
                    work[a, b] -= factor * work[pivot, b]
    for pivot in range(len(used)):
        solution[pivot] = work[pivot, size - 1] / work[pivot, pivot] if used[pivot] else 0.0


@kernel
def _amplitudes(gram: Array, columns: Array, used: Array, work: Array, solution: Array) -> None:
    """Solve for the amplitudes. A column that asks for the wrong sign is left out."""
    for c in range(len(used)):
        used[c] = c < len(columns)
    while True:
        _eliminate(gram, used, work, solution)
        worst, least = -1, 0.0
        for c in range(len(columns)):
            size = solution[c] * columns[c, SIGN] * math.sqrt(gram[c, c])
            if size < least:
                worst, least = c, size
        if worst < 0:
            return
        used[worst] = False


@kernel
def _propose(
    shapes: Array, bounds: Array, reduced: Array, caution: float, longest_step: float, out: Array
) -> float:
    """Put a damped Gauss-Newton step from `shapes` into `out`, and return the gain it promises."""
    n, first = len(shapes), len(reduced) - len(shapes) - 1
    system, free = np.empty((n + 1, n + 1)), np.empty(n, np.bool_)
    for a in range(n + 1):
        for b in range(n + 1):
            system[a, b] = reduced[first + a, first + b]
    for p in range(n):
        system[p, p] *= 1 + caution
        free[p] = shapes[p] < bounds[p, HIGH] if system[p, n] > 0 else shapes[p] > bounds[p, LOW]
    _eliminate(system, free, np.empty((n + 1, n + 1)), out)
    promised, longest = 0.0, longest_step
    for p in range(n):
        promised += out[p] * system[p, n]
        longest = max(longest, abs(out[p]))
    for p in range(n):
        step = out[p] * (longest_step / longest)
        out[p] = shapes[p] * math.exp(step) if bounds[p, LOGARITHMIC] else shapes[p] + step
    return promised


@kernel
def evaluate(lags: Array, spacing: float, columns: Array, shapes: Array, out: Array) -> None:
    """Fill `out` (rows of shapes, columns, bins) with the columns."""
    raw = np.empty((4, lags.shape[1]))
    for row in range(len(shapes)):
        for c in range(len(columns)):
            _column(lags, spacing, columns[c], shapes[row], raw)
            for b in range(lags.shape[1]):
                out[row, c, b] = raw[0, b]


@kernel
def solve(
    lags: Array,
    spacing: float,
    weights: Array,
    columns: Array,
    bounds: Array,
    schedule: tuple[float, float, float],
    stop: tuple[int, float, float],
    targets: Array,
    shapes: Array,
    amplitudes: Array,
    errors: Array,
) -> None:
    """Improve each row of `shapes` in place, and fill in its `amplitudes` and squared `errors`.

    `targets` holds the weighted slopes: a row for each fit, or one for all. `schedule` holds
    Marquardt's parameter at the start and after a failed step, and the longest step. `stop` holds
    the most iterations, and the least absolute and relative gain that a step must promise.
    """
    n, n_linear, n_shapes = lags.shape[1], len(columns), shapes.shape[1]
    size = n_linear + n_shapes + 1
    iterations, least_gain, least_share = stop
    raw, scratch = np.empty((n_linear, 4, n)), np.empty(n)
    rows = np.empty((size, n))  # the columns, the derivatives of their sum, and the target
    gram, reduced, work = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    used, tried, solution = np.empty(size - 1, np.bool_), np.empty(n_shapes), np.empty(size - 1)
    for fit in range(len(shapes)):
        target, caution = targets[fit % len(targets)], schedule[0]
        for b in range(n if fit < len(targets) else 0):
            rows[size - 1, b] = target[b]
        for p in range(n_shapes):
            tried[p] = shapes[fit, p]
        for iteration in range(iterations + 1):
            for p in range(n_shapes):
                tried[p] = min(max(tried[p], bounds[p, LOW]), bounds[p, HIGH])
            for c in range(n_linear):
                if columns[c, KIND] != CONSTANT or fit + iteration == 0:
                    _column(lags, spacing, columns[c], tried, raw[c])
                    _weigh(weights, raw[c, 0], rows[c])
            _products(rows, 0, n_linear, gram)
            _amplitudes(gram, columns, used, work, solution)
            error = _squared_residuals(rows, solution[:n_linear], scratch)
            improved = iteration == 0 or error < errors[fit]
            if improved:
                errors[fit] = error
                for c in range(n_linear):
                    amplitudes[fit, c] = solution[c]
                for p in range(n_shapes):
                    shapes[fit, p] = tried[p]
            if iteration == iterations:
                break
            if improved:
                for p in range(n_shapes):
                    for b in range(n):
                        scratch[b] = 0.0
                    scale = tried[p] if bounds[p, LOGARITHMIC] else 1.0
                    for c in range(n_linear):
                        index = p - columns[c, FIRST_SHAPE]
                        if 0 <= index < columns[c, N_SHAPES]:
                            _add(solution[c] * scale, raw[c, 1 + index], scratch)
                    _weigh(weights, scratch, rows[n_linear + p])
                _products(rows, n_linear, size - 1, gram)
                _eliminate(gram, used, reduced, solution)  # leaves the equations of the shapes
            caution = caution / 5 if improved else max(8 * caution, schedule[1])
            promised = _propose(shapes[fit], bounds, reduced, caution, schedule[2], tried)
            if not promised > least_gain + least_share * errors[fit]:
                break
