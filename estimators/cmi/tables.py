"""Sparse contingency tables of columns of codes, and random tables with the same margins."""

import math
from typing import NamedTuple

import numpy as np

from idyn.plugin import Array, NullSampler, codes_of, kernel

from ..hypergeometric import hypergeometric

#: A hypergeometric draw costs about as much as drawing this many balls one by one.
_BALLS_PER_DRAW = 8
#: A bound on the relative rounding error of a few sums of n log n.
_ROUNDING = 16 * 1e-15


def n_log_n(counts: Array) -> float:
    """The sum of n log n."""
    return float(np.sum(counts * np.log(np.maximum(counts, 1))))


def states_of(*variables: Array) -> Array:
    """A number for each row of some columns of codes: the same for equal rows, below about 4 n."""
    n_rows = len(variables[0])
    states, n_states = np.zeros(n_rows, np.int64), 1
    most = 4 * n_rows + 256  # beyond this, renumbering costs less than counting in a sparse array
    for variable in variables:
        dtype = np.uint8 if variable.dtype == np.uint8 else float
        columns = np.ascontiguousarray(variable.T, dtype)
        while len(columns):
            n_states, n_used = _append(states, n_states, most, columns)
            columns = columns[n_used:]
            if n_states > most:
                codes, n_states = codes_of(states)
                states = codes.astype(np.int64)
    return states


def _joined(*states: Array) -> Array:
    return states_of(np.array(states, np.float64).T)


@kernel
def _append(states: Array, n_states: int, most: int, columns: Array) -> tuple[int, int]:
    """Make each column the states' leading digit, until there are more than `most`.

    Returns the new number of states, and the number of columns used.
    """
    for n_used, column in enumerate(columns):
        largest = np.int32(0)
        for row in range(len(states)):
            code = np.int32(column[row])
            states[row] += int(code) * n_states
            largest = code if code > largest else largest
        n_states *= int(largest) + 1
        if n_states > most:
            return n_states, n_used + 1
    return n_states, len(columns)


@kernel
def _count(states: Array, counts: Array, examples: Array) -> None:
    for row in range(len(states)):
        counts[np.uint64(states[row])] += 1
        examples[np.uint64(states[row])] = row


@kernel
def _n_log_n(states: Array, weights: Array) -> float:
    totals = np.zeros(states.max() + 1, np.int64)
    for cell in range(len(states)):
        totals[states[cell]] += weights[cell]
    result = compensation = 0.0
    for total in totals:
        if total > 1:  # Kahan's sum, since the terms of an estimate nearly cancel
            term = total * math.log(total) - compensation
            result, compensation = result + term, (result + term - result) - term
    return result


class Cells:
    """The distinct rows of some variables, with their counts. Later work does not depend on N."""

    def __init__(self, *variables: Array) -> None:
        states = states_of(*variables)
        counts, examples = np.zeros((2, int(states.max()) + 1), np.int64)
        _count(states, counts, examples)
        self.counts, examples = counts[counts > 0], examples[counts > 0]
        self.variables = [variable[examples] for variable in variables]
        self.n_rows = len(states)

    def n_log_n(self, *states: Array) -> float:
        """The sum of n log n over the joint states."""
        return _n_log_n(_joined(*states), self.counts)

    def margins(self, x: Array, y: Array, z: Array) -> float:
        """The part of N I(x; y | z), in nats, that permuting x within z leaves alone."""
        return self.n_log_n(z) - self.n_log_n(x, z) - self.n_log_n(y, z)

    def in_bits(self, total: Array | float) -> Array:
        """N I, in nats, as I in bits. What rounding leaves of a true 0 becomes 0."""
        noise = _ROUNDING * self.n_rows * math.log(self.n_rows)
        return np.where(total > noise, total, 0.0) / (self.n_rows * math.log(2))

    def information(self, x: Array, y: Array, z: Array) -> float:
        """I(x; y | z) in bits, from one state per cell."""
        return float(self.in_bits(self.n_log_n(x, y, z) + self.margins(x, y, z)))


class _Urns(NamedTuple):
    """One urn per stratum, with a ball for each row, coloured by its y."""

    #: Urn u has the colours from `starts[u]` to before `starts[u + 1]`, with their counts.
    starts: Array
    colours: Array
    counts: Array
    #: Urn u's balls are `balls[first_ball[u]:]`, if they are drawn one by one; else -1 stands there.
    sizes: Array
    first_ball: Array
    balls: Array


class StratifiedNull(NullSampler):
    """Permutes each candidate within the strata of the condition and the trial, on the table alone.

    Each value of x draws its share of the y from the stratum's urn (Patefield 1981).
    """

    scheme = "random within the condition's strata"

    def __init__(self, candidates: Array, var2: Array, conditional: Array, trials: Array) -> None:
        trial_column = trials[:, None] if trials[0] != trials[-1] else candidates[:, :0]
        self._cells = cells = Cells(candidates, var2, conditional, trial_column)
        columns, *rest = cells.variables
        y, z, trial = map(states_of, rest)
        strata = codes_of(_joined(z, trial))[0].astype(np.int64)
        self._n_colours = int(y.max()) + 1
        self._shares, self._margins, observed = [], [], []
        for x in columns.T:
            xz = _joined(x, z)
            groups, urns, counts = _pairs(xz, strata, cells.counts)
            self._shares.append((urns, counts, np.diff(groups, append=-1) != 0))
            self._margins.append(cells.margins(x, y, z))
            observed.append(cells.n_log_n(xz, y))
        self._observed = np.array(observed)
        self.observed = cells.in_bits(self._observed + self._margins)

        urns, colours, counts = _pairs(strata, y, cells.counts)
        sizes, n_colours = np.bincount(urns, counts).astype(np.int64), np.bincount(urns)
        n_values = np.max([np.bincount(shares[0]) for shares in self._shares], axis=0)
        by_ball = sizes < _BALLS_PER_DRAW * (n_values - 1) * (n_colours - 1)
        first_ball = np.where(by_ball, np.cumsum(sizes * by_ball) - sizes, -1)
        balls = np.repeat(colours, counts * by_ball[urns])
        starts = np.concatenate([[0], np.cumsum(n_colours)])
        self._urns = _Urns(starts, colours, counts, sizes, first_ball, balls)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sums = np.column_stack(
            [_draw(self._urns, *shares, self._n_colours, count, rng) for shares in self._shares]
        )
        # The observed table, drawn again, must tie with itself whatever the order of summing.
        same = np.abs(sums - self._observed) <= _ROUNDING * self._observed
        return self._cells.in_bits(np.where(same, self._observed, sums) + self._margins)


def _pairs(first: Array, second: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs, sorted, with their total weights."""
    width = int(second.max()) + 1
    keys, pair_of = np.unique(first * width + second, return_inverse=True)
    return keys // width, keys % width, np.bincount(pair_of, weights).astype(np.int64)


@kernel
def _draw(
    urns: _Urns,
    from_urn: Array,
    shares: Array,
    is_last: Array,
    n_colours: int,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Sums of n log n over random tables.

    Each share is a number of balls to draw `from_urn`. The shares of one (x, z) are adjacent, and
    `is_last` marks the last of them.
    """
    sums = np.zeros(count)
    tally, occurring = np.zeros(n_colours, np.int64), np.empty(n_colours + 1, np.int64)
    for s in range(count):
        counts, sizes, n_occurring = urns.counts.copy(), urns.sizes.copy(), 0
        for share in range(len(shares)):
            urn, wanted = from_urn[share], shares[share]
            first, entry, others = urns.first_ball[urn], urns.starts[urn], sizes[urn]
            while wanted:
                if first >= 0:
                    last = first + sizes[urn] - 1
                    ball = first + int(rng.random() * sizes[urn])
                    colour, drawn = urns.balls[ball], 1
                    urns.balls[ball], urns.balls[last] = urns.balls[last], colour
                else:
                    others -= counts[entry]
                    colour = urns.colours[entry]
                    drawn = hypergeometric(rng, counts[entry], others, wanted)
                    counts[entry] -= drawn
                    entry += 1
                sizes[urn] -= drawn
                wanted -= drawn
                occurring[n_occurring] = colour
                n_occurring += drawn > 0 and tally[colour] == 0
                tally[colour] += drawn
            while is_last[share] and n_occurring:
                n_occurring -= 1
                sums[s] += tally[occurring[n_occurring]] * math.log(tally[occurring[n_occurring]])
                tally[occurring[n_occurring]] = 0
    return sums
