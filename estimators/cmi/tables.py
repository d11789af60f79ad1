"""Sparse contingency tables of columns of codes, and random tables with the same margins.

A table is small, so each step is one kernel: between NumPy's calls, threads would wait for each other.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from idyn.plugin import Array, NullSampler, kernel

from ..hypergeometric import hypergeometric

#: A hypergeometric draw costs about as much as drawing this many balls one by one.
_BALLS_PER_DRAW = 8
#: A bound on the relative rounding error of a few sums of n log n.
_ROUNDING = 16 * 1e-15
#: Up to this many possible states, rows are packed into 16 bits and counted in the fastest cache.
_FEW_STATES = 2048
#: Equal states in a row would wait for one counter, so this many take turns.
_COUNTERS = 8
#: n log n, for the small counts that most cells of a table have.
_N_LOG_N = np.array([n * math.log(n or 1) for n in range(2048)])
#: An urn's columns. Only if its balls are drawn one by one has it a first ball; else -1 stands there.
_SIZE, _FIRST_COLOUR, _FIRST_BALL = range(3)
#: A share's columns: so many balls are drawn from an urn. The shares of one (x, z) are adjacent.
_URN, _WANTED, _IS_LAST_OF_XZ = range(3)


def n_log_n(counts: Array) -> float:
    """The sum of n log n."""
    return float(np.sum(counts * np.log(np.maximum(counts, 1))))


def states_of(*variables: Array) -> Array:
    """A number for each row of some columns of codes: the same for equal rows, below about 4 n."""
    states = np.zeros(len(variables[0]), np.int64)
    for variable in variables:
        for column in variable.T:
            states = _joined(states, column.astype(np.int64))
    return states


@kernel
def _n_states(states: Array) -> int:
    largest = 0
    for row in range(len(states)):
        largest = max(largest, states[row])
    return largest + 1


@kernel
def _joined(states: Array, leading: Array) -> Array:
    """The joint states, which rise with `leading` and then with `states`."""
    n_rows, n_states = len(states), _n_states(states)
    joint, n_joint = np.empty(n_rows, np.int64), n_states * _n_states(leading)
    for row in range(n_rows):
        joint[row] = states[row] + n_states * leading[row]
    most = 4 * n_rows + 256  # beyond this, renumbering costs less than counting in a sparse array
    if n_joint > 2 * most:
        rows, rank, previous = np.empty(n_rows, np.int64), -1, -1
        for row in range(n_rows):
            rows[row] = row
        for row in _sorted_by(leading, _sorted_by(states, rows)):
            rank, previous = rank + (joint[row] != previous), joint[row]
            joint[row] = rank
    elif n_joint > most:  # as after one more binary digit, which needs no sorting
        ranks, rank = np.zeros(n_joint, np.int32), 0
        for row in range(n_rows):
            ranks[joint[row]] = 1
        for state in range(n_joint):
            ranks[state], rank = rank, rank + ranks[state]
        for row in range(n_rows):
            joint[row] = ranks[joint[row]]
    return joint


@kernel
def _sorted_by(states: Array, rows: Array) -> Array:
    """A stable counting sort of the rows."""
    starts, order = np.zeros(_n_states(states) + 1, np.int64), np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        starts[states[row] + 1] += 1
    for state in range(1, len(starts)):
        starts[state] += starts[state - 1]
    for row in rows:
        order[starts[states[row]]] = row
        starts[states[row]] += 1
    return order


@kernel
def _distinct(states: Array, weights: Array) -> tuple[Array, Array]:
    """For the states that occur, rising: their total weights, and an index at which each does.

    Without `weights`, each index counts once.
    """
    n_states, n_occurring = _n_states(states), 0
    counts, examples = np.zeros(n_states, np.int64), np.empty(n_states, np.int64)
    for row in range(len(states)):
        counts[np.uint64(states[row])] += weights[row] if len(weights) else 1
        examples[np.uint64(states[row])] = row
    for state in range(n_states):
        counts[n_occurring], examples[n_occurring] = counts[state], examples[state]
        n_occurring += counts[state] > 0
    return counts[:n_occurring], examples[:n_occurring]


@kernel
def _add_digits(columns: Array, counters: Array, strides: Array) -> bool:
    """Add columns of bytes to each row's counter, and note the `strides` after the first.

    Returns whether the states are still few.
    """
    for row in range(len(counters) if strides[0] == 1 else 0):
        counters[row] = row & (_COUNTERS - 1)
    for index in range(len(columns)):
        largest, stride = np.uint8(0), np.uint16(_COUNTERS * strides[index])
        for row in range(len(counters)):
            largest = max(largest, columns[index, row])
            counters[row] += np.uint16(columns[index, row] * stride)
        strides[index + 1] = strides[index] * (np.int64(largest) + 1)
        if strides[index + 1] > _FEW_STATES:
            return False
    return True


@kernel
def _counted(counters: Array, strides: Array) -> tuple[Array, Array, Array]:
    """The states that occur, with their counts and their digits."""
    n_columns, n_states, n_cells = len(strides) - 1, strides[-1], 0
    tally = np.zeros(_COUNTERS * n_states, np.int64)
    for row in range(len(counters)):
        tally[counters[row]] += 1
    states, counts = np.empty(n_states, np.int64), np.empty(n_states, np.int64)
    digits = np.empty((n_states, n_columns), np.int32)
    for state in range(n_states):
        states[n_cells], counts[n_cells] = state, 0
        for counter in range(_COUNTERS * state, _COUNTERS * (state + 1)):
            counts[n_cells] += tally[counter]
        if counts[n_cells]:
            for index in range(n_columns):
                digits[n_cells, index] = state % strides[index + 1] // strides[index]
            n_cells += 1
    return states[:n_cells], counts[:n_cells], digits[:n_cells]


@kernel
def _term(count: int) -> float:
    return _N_LOG_N[count] if count < len(_N_LOG_N) else count * math.log(count)


@kernel
def _n_log_n(states: Array, weights: Array) -> float:
    """The sum of n log n over the states. It is Kahan's, since the terms of an estimate nearly cancel."""
    result = compensation = 0.0
    for count in _distinct(states, weights)[0]:
        if count > 1:
            term = _term(count) - compensation
            result, compensation = result + term, (result + term - result) - term
    return result


@kernel
def _sums(x: Array, y: Array, z: Array, counts: Array) -> tuple[float, float]:
    """N I(x; y | z) in nats as two parts: what permuting x within z changes, and the margins'."""
    xz = _joined(x, z)
    margins = _n_log_n(z, counts) - _n_log_n(xz, counts) - _n_log_n(_joined(y, z), counts)
    return _n_log_n(_joined(xz, y), counts), margins


class Cells:
    """The distinct rows of some variables, with their counts. Later work does not depend on N."""

    def __init__(self, *variables: Array) -> None:
        self.n_rows = len(variables[0])
        if not self._pack(variables):
            self._counters, self._n_counters = states_of(*variables), 1
            self.counts, examples = _distinct(self._counters, np.empty(0, np.int64))
            self._states = self._counters[examples]
            self.variables = [variable[examples] for variable in variables]

    def _pack(self, variables: tuple[Array, ...]) -> bool:
        """The quick way, if the codes are bytes and have few states. Whether they do."""
        if any(variable.size and variable.dtype != np.uint8 for variable in variables):
            return False
        bounds = [0, *itertools.accumulate(variable.shape[1] for variable in variables)]
        self._counters, self._n_counters = np.empty(self.n_rows, np.uint16), _COUNTERS
        strides = np.ones(bounds[-1] + 1, np.int64)
        for variable, first in zip(variables, bounds, strict=False):
            columns = np.ascontiguousarray(variable.T)
            if len(columns) and not _add_digits(columns, self._counters, strides[first:]):
                return False
        self._states, self.counts, digits = _counted(self._counters, strides)
        self.variables = [digits[:, start:end] for start, end in itertools.pairwise(bounds)]
        return True

    def by_row(self, values: Array) -> Array:
        """For each row, the value of its cell."""
        by_state = np.empty((self._states[-1] + 1, self._n_counters))
        by_state[self._states] = values[:, None]
        return by_state.take(self._counters)

    def totals(self, *states: Array) -> Array:
        """For each cell, the count of its joint state."""
        joint = functools.reduce(_joined, states)
        return np.bincount(joint, self.counts)[joint]

    def in_bits(self, total: Any) -> Any:
        """N I, in nats, as I in bits. What rounding leaves of a true 0 becomes 0."""
        noise = _ROUNDING * self.n_rows * math.log(self.n_rows)
        return abs(total) * (total > noise) / (self.n_rows * math.log(2))

    def information(self, x: Array, y: Array, z: Array) -> float:
        """I(x; y | z) in bits, from one state per cell."""
        return self.in_bits(sum(_sums(x, y, z, self.counts)))


class StratifiedNull(NullSampler):
    """Permutes each candidate within the strata of the condition and the trial, on the table alone.

    Each stratum is an urn with a ball for each row, coloured by its y. Each value of x draws its
    share of the balls (Patefield 1981).
    """

    scheme = "random within the condition's strata"

    def __init__(self, candidates: Array, var2: Array, conditional: Array, trials: Array) -> None:
        trial_column = candidates[:, :0]
        if trials[0] != trials[-1]:
            trial_column = trials[:, None].astype(np.uint8 if trials.max() < 256 else float)
        self._cells = cells = Cells(candidates, var2, conditional, trial_column)
        columns, *rest = cells.variables
        y, z, trial = map(states_of, rest)
        self._sums = np.empty((2, columns.shape[1]))
        x = np.ascontiguousarray(columns.T, np.int32)
        self._tables = _tables(x, y, z, trial, cells.counts, self._sums)
        self.observed = cells.in_bits(self._sums[0] + self._sums[1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._cells.in_bits(_draw(*self._tables, self._sums, count, rng).T)


@kernel
def _tables(
    candidates: Array, y: Array, z: Array, trial: Array, counts: Array, sums: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """What `_draw` takes. Each candidate's `_sums` go into `sums`."""
    strata = _joined(z, trial)
    sizes, examples = _distinct(strata, counts)
    urn_of, urns = np.empty(_n_states(strata), np.int64), np.zeros((len(sizes) + 1, 3), np.int64)
    for urn in range(len(sizes)):
        urn_of[strata[examples[urn]]], urns[urn, _SIZE] = urn, sizes[urn]

    shares, bounds = np.empty((0, 3), np.int64), np.zeros(len(candidates) + 1, np.int64)
    x, n_values = np.empty(len(y), np.int64), np.zeros(len(sizes), np.int64)
    for candidate in range(len(candidates)):
        for cell in range(len(x)):
            x[cell] = candidates[candidate, cell]
        sums[0, candidate], sums[1, candidate] = _sums(x, y, z, counts)
        xz, in_urns = _joined(x, z), np.zeros(len(sizes), np.int64)
        wanted, examples = _distinct(_joined(trial, xz), counts)
        first = bounds[candidate]
        bounds[candidate + 1] = first + len(wanted)
        shares = _with_room(shares, bounds[candidate + 1])
        for share, cell in enumerate(examples):
            urn = urn_of[strata[cell]]
            is_last = share + 1 == len(wanted) or xz[examples[share + 1]] != xz[cell]
            shares[first + share, _URN], shares[first + share, _WANTED] = urn, wanted[share]
            shares[first + share, _IS_LAST_OF_XZ] = is_last
            in_urns[urn] += 1
            n_values[urn] = max(n_values[urn], in_urns[urn])

    of_colour, examples = _distinct(_joined(y, strata), counts)
    colours, n_balls = np.empty((2, len(examples)), np.int64), 0
    for entry, cell in enumerate(examples):
        colours[0, entry], colours[1, entry] = y[cell], of_colour[entry]
        urns[urn_of[strata[cell]] + 1, _FIRST_COLOUR] = entry + 1
    for urn in range(len(sizes)):
        n_colours = urns[urn + 1, _FIRST_COLOUR] - urns[urn, _FIRST_COLOUR]
        by_ball = sizes[urn] < _BALLS_PER_DRAW * (n_values[urn] - 1) * (n_colours - 1)
        urns[urn, _FIRST_BALL] = n_balls if by_ball else -1
        n_balls += sizes[urn] * by_ball
    balls, n_balls = np.empty(n_balls, np.int64), 0
    for entry, cell in enumerate(examples):
        for _ in range(of_colour[entry] * (urns[urn_of[strata[cell]], _FIRST_BALL] >= 0)):
            balls[n_balls], n_balls = y[cell], n_balls + 1
    return urns, colours, balls, shares, bounds


@kernel
def _with_room(table: Array, n_rows: int) -> Array:
    if n_rows <= len(table):
        return table
    larger = np.empty((max(n_rows, 2 * len(table)), table.shape[1]), np.int64)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@kernel
def _draw(
    urns: Array,
    colours: Array,
    balls: Array,
    shares: Array,
    bounds: Array,
    observed: Array,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """N I in nats for random tables, of the shape (candidates, count).

    `colours` has each urn's colours, and below them their counts. A candidate's shares lie between
    two `bounds`. `observed` has its `_sums`.
    """
    sums, n_colours = np.empty((len(bounds) - 1, count)), _n_states(colours[0])
    counts, sizes = np.empty(colours.shape[1], np.int64), np.empty(len(urns), np.int64)
    tally, occurring = np.zeros(n_colours, np.int64), np.empty(n_colours + 1, np.int64)
    for table in range(sums.size):
        candidate, total, n_occurring = table // count, 0.0, 0
        for entry in range(len(counts)):
            counts[entry] = colours[1, entry]
        for urn in range(len(sizes)):
            sizes[urn] = urns[urn, _SIZE]
        for share in range(bounds[candidate], bounds[candidate + 1]):
            urn, wanted = shares[share, _URN], shares[share, _WANTED]
            first, entry, others = urns[urn, _FIRST_BALL], urns[urn, _FIRST_COLOUR], sizes[urn]
            while wanted:
                if first >= 0:
                    last = first + sizes[urn] - 1
                    ball = first + int(rng.random() * sizes[urn])
                    colour, drawn = balls[ball], 1
                    balls[ball], balls[last] = balls[last], colour
                else:
                    others -= counts[entry]
                    colour, drawn = colours[0, entry], min(counts[entry], wanted)
                    if drawn > max(0, wanted - others):  # else there is no choice
                        drawn = hypergeometric(rng, counts[entry], others, wanted)
                    counts[entry] -= drawn
                    entry += 1
                sizes[urn] -= drawn
                wanted -= drawn
                occurring[n_occurring] = colour
                n_occurring += drawn > 0 and tally[colour] == 0
                tally[colour] += drawn
            while shares[share, _IS_LAST_OF_XZ] and n_occurring:
                n_occurring -= 1
                total += _term(tally[occurring[n_occurring]])
                tally[occurring[n_occurring]] = 0
        # The observed table, drawn again, must tie with itself whatever the order of summing.
        if abs(total - observed[0, candidate]) <= _ROUNDING * observed[0, candidate]:
            total = observed[0, candidate]
        sums[candidate, table % count] = total + observed[1, candidate]
    return sums
