"""What the estimators of discrete variables share: settings, discretising and marginal counts."""

import abc
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from idyn.plugin import (
    Array,
    DataError,
    DiscretiseMethod,
    EstimatorSettings,
    TablePID,
    discretised,
    kernel,
    require_memory,
)

#: The work in a chunk of tables, which is enough to pay for handing it to a thread. Each
#: estimator divides it by a rough model of its time per table. Results do not depend on these.
MICROSECONDS_PER_CHUNK = 1500
#: In bits. An atom is a signed sum of many logarithms, and below this it is only their rounding.
ATOM_ROUNDING = 1e-13


class DiscreteSettings(EstimatorSettings):
    """For estimators of discrete variables."""

    discretise_method: DiscretiseMethod = Field(
        default="none",
        description="How continuous values become symbols: bins of equal width (equal) or of "
        "equal count (max_ent).",
    )
    n_discrete_bins: int = Field(
        default=2, ge=2, le=1_000_000, description="Bins of discretise_method."
    )
    alph_s1: int | None = Field(
        default=None, ge=1, description="The most symbols that source 1 may have."
    )
    alph_s2: int | None = Field(
        default=None, ge=1, description="The most symbols that source 2 may have."
    )
    alph_t: int | None = Field(
        default=None, ge=1, description="The most symbols that the target may have."
    )


class DiscretePID(TablePID, abc.ABC):
    """Reads the alphabets from the data; any labels work."""

    settings_class: ClassVar[type[EstimatorSettings]] = DiscreteSettings

    def prepare(self, series: Array) -> Array:
        method, n_bins = self.settings.discretise_method, self.settings.n_discrete_bins
        if method == "none" and _are_whole(series):
            return series
        return discretised(series, method, n_bins, "GaussianPID")

    def check_table(self, table: Any) -> None:
        first, second, *_, target = table.alphabets
        for key, size in (("alph_s1", first), ("alph_s2", second), ("alph_t", target)):
            if size > (allowed := getattr(self.settings, key) or size):
                raise DataError(
                    f"{key} is {allowed}, but the variable has {size} symbols. Drop the setting: "
                    "alphabets are read from the data."
                )


def require_table_memory(n_bytes: float, what: str) -> None:
    """`require_memory` for work that fewer symbols would shrink."""
    remedy = "Use fewer symbols: set discretise_method and n_discrete_bins, or binary_bins."
    require_memory(n_bytes, what, remedy, "discretise_method", "n_discrete_bins", "binary_bins")


def marginal(tables: Array, symbols: Array) -> Array:
    """`tables` (tables, states, target symbols), with the states of equal `symbols` summed."""
    summed = np.zeros((len(tables), max(symbols.tolist()) + 1, tables.shape[2]), np.int64)
    _add_states(tables, np.ascontiguousarray(symbols, np.int32), summed)
    return summed


def subset_symbols(states: Array) -> Array:
    """For each set of sources, by its bit mask, their joint symbol in each of the `states`."""
    by_source = np.ascontiguousarray(states.T, np.int32)
    return _subset_symbols(by_source, np.argsort(by_source, axis=1))


@kernel
def _are_whole(series: Array) -> bool:
    n_fractions = 0
    for i in range(len(series)):
        n_fractions += np.rint(series[i]) != series[i]
    return not n_fractions


@kernel
def _add_states(tables: Array, symbols: Array, summed: Array) -> None:
    for table in range(len(tables)):
        for state in range(len(symbols)):
            for t in range(tables.shape[2]):
                summed[table, symbols[state], t] += tables[table, state, t]


@kernel
def _subset_symbols(by_source: Array, orders: Array) -> Array:
    """Each set's symbols are those of a smaller set, split by the symbols of one more source."""
    n_sources, n_states = by_source.shape
    symbols = np.zeros((1 << n_sources, n_states), np.int32)
    last_symbol, joint_symbol = np.zeros(n_states, np.int32), np.zeros(n_states, np.int32)
    for source in range(n_sources):
        for others in range(1 << source):
            n_symbols = 0
            for state in range(n_states):
                last_symbol[state] = -1
            for state in orders[source]:  # sorted, so that a symbol's states come together
                old = symbols[others, state]
                if last_symbol[old] != by_source[source, state]:
                    last_symbol[old], joint_symbol[old] = by_source[source, state], n_symbols
                    n_symbols += 1
                symbols[others | 1 << source, state] = joint_symbol[old]
    return symbols
