"""The BROJA decomposition (Bertschinger, Rauh, Olbrich, Jost and Ay 2014), to a certified optimum."""

import abc
import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from idyn.plugin import Array, Decomposition, Note, joint_information, kernel

from ..chunks import in_chunks
from .cone import solve_as_cone
from .discrete import (
    MICROSECONDS_PER_CHUNK,
    DiscretePID,
    DiscreteSettings,
    marginal,
    require_table_memory,
)
from .interior_point import minimise_each

#: In bits: the gap between the bounds that the solver aims for, on the data and on a resampled
#: table, and the largest gap without a note. All lie far below any sampling error.
_AIM, _AIM_RESAMPLED, _ACCEPTED = 1e-10, 1e-8, 1e-7
#: In bits. A difference of entropies below this is only their rounding.
_ROUNDING = 1e-14
#: Tables with fewer cells always fit in memory, and are spared the time to check it.
_FEW_CELLS = 1000


class BrojaMeasure(DiscretePID, abc.ABC):
    """All four atoms follow from the least I(T; S1, S2) that the sources' own marginals allow."""

    references: ClassVar[dict[str, str]] = {
        "Bertschinger et al. 2014": (
            "Bertschinger N, Rauh J, Olbrich E, Jost J, Ay N (2014). Quantifying unique "
            "information. Entropy 16, 2161-2183."
        ),
    }
    most_sources = 2
    #: What to do about a missed optimum.
    remedy: ClassVar[str] = "Trust no finer digits."

    def remedy_settings(self) -> dict[str, Any]:
        """The settings that `remedy` advises."""
        return {}

    @abc.abstractmethod
    def minimise(self, x: Array, y: Array, resampled: bool) -> tuple[Array, str]:
        """Bounds (lower, upper) in nats on each least -H(T | X, Y), and the solver's name.

        `x` and `y` hold p[table, symbol, t]. The atoms are those at the upper bound.
        """

    def check_table(self, table: Any) -> None:
        super().check_table(table)
        if math.prod(table.alphabets) < _FEW_CELLS:
            return
        pairs = [marginal(table.counts[None], symbols)[0] > 0 for symbols in table.states.T]
        n_first, n_second = (np.count_nonzero(pair, axis=0).astype(float) for pair in pairs)
        require_table_memory(  # with room for surrogates, which may fill more of the marginals
            32 * (n_first.sum() + n_second.sum()) ** 2 + 200 * (n_first * n_second).sum(),
            "BROJA on alphabets of {}, {} and {} symbols".format(*table.alphabets),
        )

    def decompose_tables(self, states: Array, tables: Array) -> Decomposition:
        atoms, gaps, solver = self._solve(states, tables, resampled=False)
        notes = []
        if not gaps.max() <= _ACCEPTED:
            notes.append(
                Note(
                    f"The solver stopped short of the optimum, so the atoms may be off by up to "
                    f"{gaps.max():.2g} bits. {self.remedy}",
                    "solver-stopped-short",
                    remedy=self.remedy_settings(),
                )
            )
        return Decomposition(atoms, gaps=gaps, solver=solver, notes=tuple(notes))

    def decompose_resampled(self, states: Array, tables: Array) -> Array:
        return self._solve(states, tables, resampled=True)[0]

    def _solve(self, states: Array, tables: Array, resampled: bool) -> tuple[Array, Array, str]:
        first, second = marginal(tables, states[:, 0]), marginal(tables, states[:, 1])
        total = tables.sum(axis=(1, 2), keepdims=True)
        # The interior-point solver eliminates x cheaply, so that is the source with more symbols.
        x, y = (second, first) if second.shape[1] > first.shape[1] else (first, second)
        bounds, solver = self.minimise(x / total, y / total, resampled)
        atoms, gaps = np.empty((len(tables), 4)), np.empty(len(tables))
        mi_both, mi_1, mi_2 = map(joint_information, (tables, first, second))
        _fill_atoms(np.ascontiguousarray(bounds), first, mi_both, mi_1, mi_2, atoms, gaps)
        return atoms, gaps, solver


@kernel
def _fill_atoms(
    bounds: Array, first: Array, mi_both: Array, mi_1: Array, mi_2: Array, atoms: Array, gaps: Array
) -> None:
    """Compute the atoms from the bounds, and from the information in both sources and in each."""
    for i in range(len(bounds)):
        total = weighted = 0.0
        for t in range(first.shape[2]):
            count = 0.0
            for symbol in range(first.shape[1]):
                count += first[i, symbol, t]
            total += count
            weighted += count * math.log2(count) if count else 0.0
        entropy = math.log2(total) - weighted / total
        lower, upper = bounds[i, 0] / math.log(2), bounds[i, 1] / math.log(2)
        gaps[i] = np.maximum(upper - lower, 0.0)
        shared = np.maximum(mi_1[i] + mi_2[i] - np.minimum(entropy + upper, mi_both[i]), 0.0)
        most = np.minimum(mi_1[i], mi_2[i])  # within the gap of this, a unique atom is exactly 0
        if shared + np.minimum(gaps[i], _ACCEPTED) + _ROUNDING >= most:
            shared = most
        synergy = mi_both[i] - mi_1[i] - mi_2[i] + shared
        for column, atom in enumerate((mi_1[i] - shared, mi_2[i] - shared, synergy, shared)):
            atoms[i, column] = 0.0 if atom < _ROUNDING else atom


def certified_bounds(x: Array, y: Array, resampled: bool) -> Array:
    """The bounds of `BrojaMeasure.minimise`, by the interior-point solver."""
    size = float(np.count_nonzero(x[0]) + np.count_nonzero(y[0]))
    nats = (_AIM_RESAMPLED if resampled else _AIM) * math.log(2)
    chunk_size = MICROSECONDS_PER_CHUNK / (10 + size**2 / 20 + size**3 / 5000)
    return in_chunks(lambda chunk: minimise_each(x[chunk], y[chunk], nats), len(x), chunk_size)


class TartuSettings(DiscreteSettings):
    """Settings of `TartuPID`."""

    cone_solver: Literal["auto", "ECOS", "clarabel"] = Field(
        default="auto",
        description="auto: the compiled solver, and Clarabel where that misses the optimum. "
        "clarabel: Clarabel alone. ECOS means auto.",
    )
    solver_args: dict[str, bool | int | float | str] = Field(
        default_factory=dict, description="Clarabel's own settings, such as max_iter."
    )


class TartuPID(BrojaMeasure):
    """BROJA as a convex programme (Makkeh, Theis and Vicente 2018), with its duality gap."""

    in_words = "the BROJA measure (Bertschinger et al. 2014)"
    settings_class = TartuSettings

    def minimise(self, x: Array, y: Array, resampled: bool) -> tuple[Array, str]:
        if self.settings.cone_solver == "clarabel":
            bounds = np.tile([-np.inf, np.inf], (len(x), 1))
        else:
            bounds = certified_bounds(x, y, resampled)
        gaps = (bounds[:, 1] - bounds[:, 0]).tolist()
        missed = [i for i, gap in enumerate(gaps) if not gap <= _ACCEPTED * math.log(2)]
        for i in missed:
            low, high = solve_as_cone(x[i], y[i], self.settings.solver_args)
            bounds[i] = np.fmax(bounds[i, 0], low), np.fmin(bounds[i, 1], high)
        return bounds, "Clarabel" if missed else "interior point"
