"""The shuffling estimator (Montemurro, Senatore and Panzeri 2007; Rudelt et al. 2021)."""

import math

import numpy as np

from idyn.plugin import Array, SymbolTables, kernel

from ..hypergeometric import hypergeometric
from .plugin import PluginHistory, plugin_dependence, split_entropy


class ShufflingHistory(PluginHistory):
    """The plug-in estimate, less the bias that it shows on a shuffled past. Errs on the low side."""

    name = "shuffling"

    def estimate_tables(self, tables: SymbolTables, rng: np.random.Generator) -> Array:
        dependence, entropy = plugin_dependence(tables)
        return dependence - _biases(rng, *tables) / entropy


@kernel
def _biases(
    rng: np.random.Generator, symbols: Array, counts: Array, bounds: Array, n_bins: Array
) -> Array:
    """The exact H(past | response) of independent past bits, less its estimate after shuffling."""
    biases = np.zeros(len(n_bins))
    for table in range(len(n_bins)):
        totals, ones = np.zeros(2, np.int64), np.zeros((2, n_bins[table]), np.int64)
        for i in range(bounds[table], bounds[table + 1]):
            response = symbols[i] & 1
            totals[response] += counts[i]
            for bit in range(n_bins[table]):
                ones[response, bit] += counts[i] * (symbols[i] >> (bit + 1) & 1)
        for response in range(2):
            biases[table] += _lost_entropy(rng, totals[response], ones[response])
        biases[table] /= totals[0] + totals[1]
    return biases


@kernel
def _lost_entropy(rng: np.random.Generator, total: int, ones: Array) -> float:
    """N times (the bits' entropies, less their joint entropy after permuting each on its own).

    Windows that agree in the bits so far form a group, and the next bit's ones fall on the groups
    hypergeometrically. A group of one window cannot split, and is dropped.
    """
    if total < 2:
        return 0.0
    groups, n_groups = np.full(1, total, np.int64), 1
    lost = -total * math.log(total)
    for count in ones:
        lost += split_entropy(count, total - count)
        split, n_split = np.empty(2 * n_groups, np.int64), 0
        good, bad = count, total - count
        for size in groups[:n_groups]:
            marked = hypergeometric(rng, good, bad, size)
            good, bad = good - marked, bad - (size - marked)
            split[n_split] = marked
            n_split += marked > 1
            split[n_split] = size - marked
            n_split += size - marked > 1
        groups, n_groups = split, n_split
    for size in groups[:n_groups]:
        lost += size * math.log(size)
    return lost
