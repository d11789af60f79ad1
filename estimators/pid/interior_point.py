"""The BROJA optimum by a primal-dual interior-point method, with a certificate.

The problem is to minimise -H(T | X, Y) over all q with given (X, T) and (Y, T) marginals. Its dual
is a geometric programme with a potential for each positive marginal: maximise their mean, while
in each (x, y) cell the sum over t of exp(potential[x, t] + potential[y, t]) stays at most 1. The
multiplier of a cell is its mass q(x, y), and its terms are q(t | x, y). So an optimum on the
boundary, where cells are empty, is as easy as any other. Values are in nats.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from idyn.plugin import Array, kernel

#: Unsigned indices need no check for wrapping round, so that loops vectorise.
_index: Any = np.uint64

#: Ends a search that rounding keeps from its tolerance. The bounds then show how far it came.
_MOST_STEPS = 80
#: The log-odds within a cell move at most this far in a step, so that Newton's model holds.
_LONGEST_STEP = 3.0
#: A step goes this share of the way to the boundary, as is usual in interior-point methods.
_TO_BOUNDARY = 0.995
#: A pivot that has shrunk to this share of its diagonal entry is only rounding.
_LOST_PIVOT = 1e-15
#: Reordering arithmetic is safe in Newton's steps, since the bounds are computed without it.
_FAST = {"contract", "reassoc", "arcp"}


class Problem(NamedTuple):
    """The positive marginals, those of X first, and the entries of q that they allow, by cell."""

    marginals: Array
    #: Each marginal's target value, numbered among those that occur.
    targets: Array
    #: Where the marginals of each x begin, and then those of each y.
    starts: Array
    n_x: int
    #: Each entry's two marginals, and where the entries of each cell begin.
    left: Array
    right: Array
    cells: Array


@kernel
def pose(x_table: Array, y_table: Array) -> Problem:
    """The problem for the probabilities p[x, t] and p[y, t]."""
    n_x, n_targets = x_table.shape
    n_symbols = n_x + len(y_table)
    marginals = np.empty(n_symbols * n_targets)
    targets = np.empty(n_symbols * n_targets, np.uint32)
    starts = np.zeros(n_symbols + 1, np.int64)
    n_x_symbols, numbers = np.zeros(n_targets, np.int64), np.zeros(n_targets, np.int64)
    for t in range(1, n_targets):
        occurs = False
        for x in range(n_x):
            occurs |= x_table[x, t - 1] > 0
        numbers[t] = numbers[t - 1] + occurs
    size = n_entries = 0
    for symbol in range(n_symbols):
        for t in range(n_targets):
            p = x_table[symbol, t] if symbol < n_x else y_table[symbol - n_x, t]
            if p > 0:
                marginals[size], targets[size] = p, numbers[t]
                size += 1
                if symbol < n_x:
                    n_x_symbols[t] += 1
                else:
                    n_entries += n_x_symbols[t]
        starts[symbol + 1] = size
    left, right = np.empty(n_entries, np.uint32), np.empty(n_entries, np.uint32)
    cells = np.zeros(min(n_entries, n_x * len(y_table)) + 1, np.uint32)
    entry = n_cells = 0
    for x in range(n_x):
        for y in range(n_x, n_symbols):
            i, j = starts[x], starts[y]
            while i < starts[x + 1] and j < starts[y + 1]:
                t_left, t_right = targets[i], targets[j]
                if t_left == t_right:
                    left[entry], right[entry] = i, j
                    entry += 1
                i += t_left <= t_right
                j += t_right <= t_left
            if entry > cells[n_cells]:
                n_cells += 1
                cells[n_cells] = entry
    return Problem(marginals[:size], targets[:size], starts, n_x, left, right, cells[: n_cells + 1])


@kernel
def bounds(problem: Problem, q: Array, potentials: Array) -> tuple[float, float]:
    """A lower and an upper bound on the minimum, from any potentials and any q >= 0.

    Both are first made feasible; q in place, as Altschuler, Weed and Rigollet (2017) round it.
    """
    marginals, targets, starts, n_x, left, right, cells = problem
    size, n_left = len(marginals), starts[n_x]
    sums, deficit = np.zeros(size), np.zeros(size)
    for e in range(len(q)):
        sums[left[e]] += q[e]
        sums[right[e]] += q[e]
    for i in range(size):
        sums[i] = marginals[i] / max(sums[i], marginals[i])
        deficit[i] = marginals[i]
    for e in range(len(q)):
        q[e] *= min(sums[left[e]], sums[right[e]])
        deficit[left[e]] -= q[e]
        deficit[right[e]] -= q[e]
    totals = np.zeros(size)
    lower = upper = 0.0
    for i in range(size):
        deficit[i] = max(deficit[i], 0.0)
        totals[targets[i]] += deficit[i] * (i < n_left)
        lower += marginals[i] * potentials[i]
        sums[i] = math.exp(potentials[i])
    excess = np.zeros(n_left)
    for cell in range(len(cells) - 1):
        mass = terms = 0.0
        for e in range(cells[cell], cells[cell + 1]):
            i, j = left[e], right[e]
            if totals[targets[i]] > 0:
                q[e] += deficit[i] * deficit[j] / totals[targets[i]]
            mass += q[e]
            terms += sums[i] * sums[j]
        for e in range(cells[cell], cells[cell + 1]):
            excess[left[e]] = max(excess[left[e]], terms)
            if q[e] > 0:
                upper += q[e] * math.log(q[e] / mass)
    for i in range(n_left):
        lower -= marginals[i] * math.log(excess[i])
    return (lower if math.isfinite(lower) else -math.inf), upper


@kernel
def minimise_each(x_tables: Array, y_tables: Array, tolerance: float) -> Array:
    """(lower, upper) bounds on each minimum, within `tolerance` unless rounding prevents it."""
    results = np.empty((len(x_tables), 2))
    for table in range(len(results)):
        results[table, 0], results[table, 1] = _minimise(
            pose(x_tables[table], y_tables[table]), tolerance
        )
    return results


@kernel
def _minimise(problem: Problem, tolerance: float) -> tuple[float, float]:
    marginals, _, starts, n_x, left, right, cells = problem
    size, n_cells = len(marginals), len(cells) - 1
    potentials, mass, slack, weight, anchors = _start(problem)
    factors, step, residual = np.empty(size), np.empty(size), np.empty(size)
    shares, q = np.empty(len(left)), np.empty(len(left))
    log_total, centring, curvature = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    d_mass, d_slack = np.empty(n_cells), np.empty(n_cells)
    hessian = np.empty((size, size))
    lower, upper = -math.inf, math.inf
    for iteration in range(_MOST_STEPS):
        for i in range(size):
            factors[i], residual[i] = math.exp(potentials[i]), marginals[i]
        products = 0.0
        for c in range(n_cells):
            total = 0.0
            for e in range(cells[c], cells[c + 1]):
                shares[e] = factors[left[e]] * factors[right[e]]
                total += shares[e]
            for e in range(cells[c], cells[c + 1]):
                shares[e] /= total
                q[e] = mass[c] * shares[e]
                residual[left[e]] -= q[e]
                residual[right[e]] -= q[e]
            log_total[c] = math.log(total)
            products += mass[c] * slack[c]
            centring[c] = curvature[c] = 0.0
        if not math.isfinite(products):
            break
        if products < tolerance or iteration == _MOST_STEPS - 1:
            low, high = bounds(problem, q, potentials)
            lower, upper = max(lower, low), min(upper, high)
            if upper - lower <= tolerance:
                break
        _assemble(problem, shares, mass, slack, anchors, hessian)
        _factorise(hessian, starts, n_x)
        length = 0.0
        for corrector in range(2):  # Mehrotra's predictor, then the step itself
            for i in range(size):
                step[i] = residual[i]
            for c in range(n_cells):
                force = (centring[c] + mass[c] * (log_total[c] + curvature[c])) / slack[c]
                for e in range(cells[c], cells[c + 1]):
                    step[left[e]] -= force * shares[e]
                    step[right[e]] -= force * shares[e]
            _substitute(hessian, starts, n_x, step)
            blocked = widest = 0.0
            for c in range(n_cells):
                mean = square = 0.0
                for e in range(cells[c], cells[c + 1]):
                    change = step[left[e]] + step[right[e]]
                    mean += shares[e] * change
                    square += shares[e] * change * change
                for e in range(cells[c], cells[c + 1]):
                    widest = max(widest, abs(step[left[e]] + step[right[e]] - mean))
                d_slack[c] = -(log_total[c] + curvature[c] + slack[c] + mean)
                d_mass[c] = (centring[c] - mass[c] * (slack[c] + d_slack[c])) / slack[c]
                blocked = max(blocked, -d_slack[c] / slack[c], -d_mass[c] / mass[c])
                curvature[c] = 0.5 * (square - mean * mean)
            length = 1 / max(
                1.0, blocked / (_TO_BOUNDARY if corrector else 1.0), widest / _LONGEST_STEP
            )
            if not corrector:
                after = 0.0
                for c in range(n_cells):
                    after += (mass[c] + length * d_mass[c]) * (slack[c] + length * d_slack[c])
                wanted = max(products * (after / products) ** 3, 0.1 * tolerance)
                for c in range(n_cells):
                    centring[c] = wanted * weight[c] - length * d_mass[c] * d_slack[c]
                    curvature[c] *= length * length
        for i in range(size):
            potentials[i] += length * step[i]
        for c in range(n_cells):
            mass[c] += length * d_mass[c]
            slack[c] += length * d_slack[c]
    return lower, upper


@kernel(fastmath=_FAST)
def _start(problem: Problem) -> tuple[Array, Array, Array, Array, Array]:
    """Start from sources that are independent given the target. Anchor each target value."""
    marginals, targets, starts, n_x, left, right, cells = problem
    size, n_cells = len(marginals), len(cells) - 1
    p_target, p_symbol, potentials = np.zeros(size), np.empty(size), np.empty(size)
    anchors = np.zeros(size, np.int64)
    for symbol in range(len(starts) - 1):
        total = 0.0
        for i in range(starts[symbol], starts[symbol + 1]):
            total += marginals[i]
        for i in range(starts[symbol], starts[symbol + 1]):
            t = targets[i]
            p_symbol[i] = total
            if symbol < n_x:
                p_target[t] += marginals[i]
                potentials[i] = math.log(marginals[i] / total)
            else:
                potentials[i] = math.log(marginals[i] / (total * p_target[t]))
                if not anchors[t] or marginals[i] > marginals[anchors[t]]:
                    anchors[t] = i
    mass, slack, weight = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    total = 0.0
    for c in range(n_cells):  # the most that a cell can hold: rare symbols often end up together
        mass[c] = min(p_symbol[left[cells[c]]], p_symbol[right[cells[c]]])
        total += mass[c]
    for c in range(n_cells):
        weight[c], slack[c] = mass[c] / total, 0.2
    return potentials, mass, slack, weight, anchors


@kernel(fastmath=_FAST, _nrt=False)
def _assemble(
    problem: Problem, shares: Array, mass: Array, slack: Array, anchors: Array, hessian: Array
) -> None:
    """The upper triangle of Newton's matrix."""
    left, right, cells = problem.left, problem.right, problem.cells
    for i in range(len(hessian)):
        for j in range(len(hessian)):
            hessian[i, j] = 0.0
    for c in range(len(cells) - 1):
        stiffness = mass[c] / slack[c] - mass[c]
        for e in range(cells[c], cells[c + 1]):
            i, j = left[e], right[e]
            diagonal = shares[e] * (mass[c] + stiffness * shares[e])
            hessian[i, i] += diagonal
            hessian[j, j] += diagonal
            hessian[i, j] += diagonal
            for other in range(cells[c], e):
                k, m = left[other], right[other]
                coupling = stiffness * shares[e] * shares[other]
                hessian[k, i] += coupling
                hessian[m, j] += coupling
                hessian[i, m] += coupling
                hessian[k, j] += coupling
    for i in anchors:  # a constant may move between the two potentials of a target value
        if i:
            hessian[i, i] *= 2


@kernel(fastmath=_FAST, _nrt=False)
def _factorise(matrix: Array, starts: Array, n_x: int) -> None:
    """U' D U in place, with 1 / D on the diagonal. Potentials of different x do not meet."""
    size, n_left = _index(len(matrix)), _index(starts[n_x])
    for x in range(n_x + 1):
        first = _index(starts[x])
        end = _index(starts[x + 1]) if x < n_x else size
        for i in range(first, end):
            original = matrix[i, i]
            if x < n_x:
                _eliminate(matrix, i, first, i, end)
            _eliminate(matrix, i, first if x < n_x else _index(0), max(i, n_left), size)
            matrix[i, i] = 1 / matrix[i, i] if matrix[i, i] > _LOST_PIVOT * original else 0.0


@kernel(fastmath=_FAST, _nrt=False)
def _eliminate(matrix: Array, i: int, k: int, start: Any, stop: int) -> None:
    """Take the finished rows from `k` on out of row `i`; four at a time, which spares the memory."""
    while k + _index(4) <= i:
        k1, k2, k3 = k + _index(1), k + _index(2), k + _index(3)
        f0, f1 = matrix[k, i] * matrix[k, k], matrix[k1, i] * matrix[k1, k1]
        f2, f3 = matrix[k2, i] * matrix[k2, k2], matrix[k3, i] * matrix[k3, k3]
        for j in range(start, stop):
            matrix[i, j] -= (
                f0 * matrix[k, j] + f1 * matrix[k1, j] + f2 * matrix[k2, j] + f3 * matrix[k3, j]
            )
        k += _index(4)
    for rest in range(k, i):
        factor = matrix[rest, i] * matrix[rest, rest]
        for j in range(start, stop):
            matrix[i, j] -= factor * matrix[rest, j]


@kernel(fastmath=_FAST, _nrt=False)
def _substitute(matrix: Array, starts: Array, n_x: int, vector: Array) -> None:
    """Solve with the factors, in place."""
    size, n_left = _index(len(matrix)), _index(starts[n_x])
    for x in range(n_x + 1):
        end = _index(starts[x + 1]) if x < n_x else size
        for i in range(_index(starts[x]), end):
            factor = vector[i] * matrix[i, i]
            for j in range(i + _index(1), end):
                vector[j] -= factor * matrix[i, j]
            for j in range(max(end, n_left), size):
                vector[j] -= factor * matrix[i, j]
    for x in range(n_x, -1, -1):
        end = _index(starts[x + 1]) if x < n_x else size
        for back in range(np.int64(end) - 1, starts[x] - 1, -1):
            i = _index(back)
            total = vector[i]
            for j in range(i + _index(1), end):
                total -= matrix[i, j] * vector[j]
            for j in range(max(end, n_left), size):
                total -= matrix[i, j] * vector[j]
            vector[i] = total * matrix[i, i]
