"""History dependence from the observed frequencies."""

import math
from typing import Any

import numpy as np

from idyn.plugin import Array, HistoryEstimator, SymbolTables, kernel


class PluginHistory(HistoryEstimator):
    """Takes frequencies for probabilities. Too high wherever symbols are rare."""

    name = "plugin"

    def estimate(
        self, symbols: Any, counts: Any, n_bins: int, rng: np.random.Generator | None = None
    ) -> float:
        table = SymbolTables.of(symbols, counts, n_bins)
        return float(self.estimate_tables(table, rng or np.random.default_rng(0))[0])

    def estimate_tables(self, tables: SymbolTables, rng: np.random.Generator) -> Array:
        return plugin_dependence(tables)[0]


def plugin_dependence(tables: SymbolTables) -> tuple[Array, Array]:
    """Each table's plug-in R, and the entropy of its response; NaN if that never varies."""
    dependence, entropy = np.full((2, len(tables.n_bins)), np.nan)
    _plugin(tables.symbols, tables.counts, tables.bounds, dependence, entropy)
    return dependence, entropy


@kernel
def _plugin(
    symbols: Array, counts: Array, bounds: Array, dependence: Array, entropy: Array
) -> None:
    for table in range(len(dependence)):
        total = spiking = 0
        conditional = (
            0.0  # N H(response | past): only pasts that occur with both responses add to it
        )
        for i in range(bounds[table], bounds[table + 1]):
            total += counts[i]
            if symbols[i] & 1:
                spiking += counts[i]
                if i > bounds[table] and symbols[i - 1] == symbols[i] - 1:
                    conditional += split_entropy(counts[i - 1], counts[i])
        if 0 < spiking < total:
            marginal = split_entropy(total - spiking, spiking)
            dependence[table], entropy[table] = 1 - conditional / marginal, marginal / total


@kernel
def split_entropy(first: int, second: int) -> float:
    """The entropy of two outcomes with these counts, times the sum of the counts."""
    if first == 0 or second == 0:
        return 0.0
    return first * math.log1p(second / first) + second * math.log1p(first / second)
