"""The decomposition by I_min (Williams and Beer 2010)."""

import numpy as np

from idyn.plugin import Array, Decomposition, kernel, lattice

from ..chunks import in_chunks
from .discrete import ATOM_ROUNDING, MICROSECONDS_PER_CHUNK, DiscretePID, subset_symbols


class WilliamsBeerPID(DiscretePID):
    """For 2 to 5 sources. Atoms are never negative, but equal amounts count as shared."""

    in_words = "the minimum specific information"

    def decompose_tables(self, states: Array, tables: Array) -> Decomposition:
        nodes, symbols = lattice(states.shape[1]), subset_symbols(states)
        tables = np.ascontiguousarray(tables)
        cost = 1 + tables.shape[2] * (len(nodes.atoms) + 10 * symbols.size) / 1000
        redundancies = in_chunks(
            lambda chunk: _redundancies(tables[chunk], symbols, nodes.descent),
            len(tables),
            MICROSECONDS_PER_CHUNK / cost,
        )
        atoms = nodes.invert(redundancies)
        return Decomposition(np.where(atoms < ATOM_ROUNDING, 0.0, atoms))


@kernel
def _redundancies(tables: Array, symbols: Array, descent: Array) -> Array:
    """For each table and antichain, the mean of the least specific information among its sets."""
    n_tables, n_states, n_targets = tables.shape
    n_sets, n_atoms = len(symbols), len(descent) + 1
    redundancies, least = np.zeros((n_tables, n_atoms)), np.zeros(n_atoms)
    specific = np.zeros((n_targets, n_sets))  # times p(t)
    counts, of_symbol = np.zeros((n_states, n_targets)), np.zeros(n_states)
    for table in range(n_tables):
        of_target, total = np.zeros(n_targets), 0.0
        for state in range(n_states):
            for t in range(n_targets):
                of_target[t] += tables[table, state, t]
                total += tables[table, state, t]
        for subset in range(1, n_sets):
            for t in range(n_targets):
                specific[t, subset] = 0
            for state in range(n_states):
                for t in range(n_targets):
                    counts[symbols[subset, state], t] += tables[table, state, t]
                    of_symbol[symbols[subset, state]] += tables[table, state, t]
            for symbol in range(n_states):
                for t in range(n_targets):
                    count = counts[symbol, t]
                    if count > 0:
                        ratio = count * total / (of_symbol[symbol] * of_target[t])
                        specific[t, subset] += count / total * np.log2(ratio)
                        counts[symbol, t] = 0
                of_symbol[symbol] = 0
        for t in range(n_targets):
            least[descent[0, 1]] = specific[t, n_sets - 1]
            for step in range(len(descent)):
                atom, above, subset = descent[step, 0], descent[step, 1], descent[step, 2]
                least[atom] = min(least[above], specific[t, subset])
            for atom in range(n_atoms):
                redundancies[table, atom] += least[atom]
    return redundancies
