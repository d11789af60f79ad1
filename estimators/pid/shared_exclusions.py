"""The shared-exclusions decomposition (Makkeh, Gutknecht and Wibral 2021)."""

import functools
from typing import Any, ClassVar

import numpy as np

from idyn.plugin import Array, Decomposition, PointwisePID, kernel, lattice

from ..chunks import in_chunks
from .discrete import (
    ATOM_ROUNDING,
    MICROSECONDS_PER_CHUNK,
    DiscretePID,
    require_table_memory,
    subset_symbols,
)

#: Enough cells to fill vector instructions, and few enough for all atoms' counts to stay cached.
_CELLS_AT_ONCE = 32


class SxPID(DiscretePID, PointwisePID):
    """Pointwise and differentiable, for 2 to 5 sources. Net atoms can be negative."""

    in_words = "shared exclusions (Makkeh et al. 2021)"
    references: ClassVar[dict[str, str]] = {
        "Makkeh et al. 2021": (
            "Makkeh A, Gutknecht AJ, Wibral M (2021). Introducing a differentiable measure of"
            " pointwise shared information. Physical Review E 103, 032149."
        ),
    }
    signed = True

    def check_table(self, table: Any) -> None:
        super().check_table(table)
        cells = min(table.counts.size, len(table.source_codes))
        needed = 40.0 * cells * 2 ** table.states.shape[1]
        require_table_memory(needed, f"SxPID on {cells:,} realisations")

    def decompose_tables(self, states: Array, tables: Array) -> Decomposition:
        return _decompose(states, tables, tables)

    def decompose_cell(self, states: Array, counts: Array, state: int, t: int) -> Decomposition:
        weights = np.zeros_like(counts)
        weights[state, t] = 1
        return _decompose(states, counts[None], weights[None])


def _decompose(states: Array, tables: Array, weights: Array) -> Decomposition:
    """The atoms under `tables`, as means over the realisations that `weights` count."""
    nodes, symbols = lattice(states.shape[1]), subset_symbols(states)

    def surprises(counts: Array, chosen: Array) -> Array:
        def solve(chunk: slice) -> Array:
            return _surprises(counts[chunk], chosen[chunk], symbols, nodes.descent, _logarithms())

        cost = 1 + np.count_nonzero(chosen[0]) * (len(nodes.atoms) + 8 * len(symbols)) / 1000
        means = in_chunks(solve, len(counts), MICROSECONDS_PER_CHUNK / cost)
        return nodes.invert(means)  # the mean commutes with the inversion

    informative = surprises(tables.sum(axis=2, keepdims=True), weights.sum(axis=2, keepdims=True))
    misinformative = surprises(np.ascontiguousarray(tables), np.ascontiguousarray(weights))
    net = informative - misinformative
    for atoms in (net, misinformative):
        atoms[np.abs(atoms) < ATOM_ROUNDING] = 0.0
    return Decomposition(net, misinformative)


@functools.cache
def _logarithms() -> Array:
    """log2 of the small counts, in a table that fits the processor's cache."""
    return np.log2(np.maximum(np.arange(1 << 15), 1))


@kernel(fastmath={"reassoc", "contract"})
def _surprises(
    tables: Array, weights: Array, symbols: Array, descent: Array, logarithms: Array
) -> Array:
    """For each table and antichain, the mean of -log2 p(one of its sets of sources matches | t)."""
    n_sets, n_atoms = len(symbols), len(descent) + 1
    surprises = np.zeros((len(tables), n_atoms))
    events = np.zeros((n_atoms, _CELLS_AT_ONCE), np.int64)
    for table in range(len(tables)):
        patterns, shares = _match_patterns(tables[table], weights[table], symbols)
        of_target = 0.0
        for cell in range(len(shares)):
            total = 0
            for pattern in range(n_sets):
                total += patterns[pattern, cell]
            of_target += shares[cell] * np.log2(total)
        for atom in range(n_atoms):
            surprises[table, atom] = of_target
        for start in range(0, len(shares), _CELLS_AT_ONCE):
            block = shares[start : start + _CELLS_AT_ONCE]
            # Each atom's event is that of an atom above it, with one more pattern.
            for step in range(-1, len(descent)):
                if step < 0:
                    atom, above, pattern = descent[0, 1], 0, n_sets - 1
                else:
                    atom, above, pattern = descent[step, 0], descent[step, 1], descent[step, 2]
                added, total_bits = patterns[pattern, start:], 0.0
                for cell in range(len(block)):
                    count = np.uint64(added[cell] + (events[above, cell] if step >= 0 else 0))
                    events[atom, cell] = count
                    bits = logarithms[count] if count < len(logarithms) else np.log2(count)
                    total_bits += block[cell] * bits
                surprises[table, atom] -= total_bits
    return surprises


@kernel
def _match_patterns(counts: Array, weights: Array, symbols: Array) -> tuple[Array, Array]:
    """For each set and weighted cell, the rows of its target in which just these sources match it."""
    n_states, n_targets = counts.shape
    n_cells = total = 0
    for state in range(n_states):
        for t in range(n_targets):
            n_cells += weights[state, t] > 0
            total += weights[state, t]
    patterns, shares = np.zeros((len(symbols), n_cells), np.int64), np.zeros(n_cells)
    states, summed = np.zeros(n_states, np.int64), np.zeros(n_states, np.int64)
    cell = 0
    for t in range(n_targets):
        n_occupied = 0
        for state in range(n_states):
            states[n_occupied] = state
            n_occupied += counts[state, t] > 0
        first = cell
        for subset in range(len(symbols)):
            cell = first
            for state in states[:n_occupied]:
                summed[symbols[subset, state]] += counts[state, t]
            for state in states[:n_occupied]:
                if weights[state, t] > 0:
                    patterns[subset, cell] = summed[symbols[subset, state]]
                    shares[cell] = weights[state, t] / total
                    cell += 1
            for state in states[:n_occupied]:
                summed[symbols[subset, state]] = 0
    source = 1
    while source < len(symbols):  # from "at least these match" to "just these"
        for subset in range(len(symbols)):
            if not subset & source:
                for cell in range(n_cells):
                    patterns[subset, cell] -= patterns[subset | source, cell]
        source *= 2
    return patterns, shares
