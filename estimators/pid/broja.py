"""The BROJA decomposition (Bertschinger, Rauh, Olbrich, Jost and Ay 2014), to a certified optimum."""

import abc
import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from idyn.pid.contract import Decomposition
from idyn.pid.tables import joint_information
from idyn.plugin import Array, require_memory

from .cone import solve_as_cone
from .discrete import FEWER_SYMBOLS, DiscretePID, DiscreteSettings, in_chunks, marginal
from .interior_point import minimise_each

#: In bits: the gap that a solve aims at, that of a resampled table, and the largest one accepted.
_AIM, _AIM_RESAMPLED, _ACCEPTED = 1e-10, 1e-8, 1e-7


class BrojaMeasure(DiscretePID, abc.ABC):
    """All four atoms follow from the least I(T; S1, S2) that the sources' own marginals allow."""

    most_sources = 2

    def marginals(self, states: Array, tables: Array) -> tuple[Array, Array]:
        """Each source's counts against the target."""
        return marginal(tables, states[:, 0]), marginal(tables, states[:, 1])

    def atoms(self, tables: Array, first: Array, second: Array, least: Array, slack: Any) -> Array:
        """The atoms, from the `least` -H(T | S1, S2) in nats, which may be `slack` bits too high."""
        whole, one, other = map(joint_information, (tables, first, second))
        p_target = first.sum(axis=1) / first.sum(axis=(1, 2))[:, None]
        entropy = -(p_target * np.log2(np.where(p_target > 0, p_target, 1))).sum(axis=1)
        shared = one + other - entropy - least / math.log(2)
        most = np.minimum(one, other)
        shared = np.maximum(shared, np.maximum(one + other - whole, 0))
        shared = np.where(shared + slack + 1e-14 >= most, most, shared)  # an atom of 0 is exactly 0
        synergy = whole - one - other + shared
        atoms = np.column_stack([one - shared, other - shared, synergy, shared])
        return np.where(atoms < 1e-14, 0.0, atoms)


class TartuSettings(DiscreteSettings):
    """Settings of `TartuPID`."""

    cone_solver: Literal["auto", "ECOS", "clarabel"] = Field(
        "auto",
        description="auto: the compiled solver, and Clarabel where that misses the optimum. "
        "clarabel: Clarabel alone. ECOS means auto.",
    )
    solver_args: dict[str, bool | int | float | str] = Field(
        default_factory=dict, description="Clarabel's own settings, such as max_iter."
    )


class TartuPID(BrojaMeasure):
    """BROJA as a convex programme (Makkeh, Theis and Vicente 2018), with its duality gap."""

    settings_class = TartuSettings

    def check_table(self, table: Any) -> None:
        super().check_table(table)
        pairs = [marginal(table.counts[None], symbols)[0] > 0 for symbols in table.states.T]
        n_first, n_second = (np.count_nonzero(pair, axis=0).astype(float) for pair in pairs)
        require_memory(  # surrogates may fill more of the marginals
            32 * (n_first.sum() + n_second.sum()) ** 2 + 200 * (n_first * n_second).sum(),
            "BROJA on alphabets of {}, {} and {} symbols".format(*table.alphabets),
            FEWER_SYMBOLS,
        )

    def decompose_tables(self, states: Array, tables: Array) -> Decomposition:
        return self._solve(states, tables, _AIM)

    def decompose_resampled(self, states: Array, tables: Array) -> Array:
        return self._solve(states, tables, _AIM_RESAMPLED).atoms

    def _solve(self, states: Array, tables: Array, aim: float) -> Decomposition:
        first, second = self.marginals(states, tables)
        totals = first.sum(axis=(1, 2), keepdims=True)
        # The solver eliminates its first source cheaply, so that is the one with more symbols.
        x, y = sorted((first / totals, second / totals), key=lambda p: -p.shape[1])
        solver, ends = "interior point", np.tile([-np.inf, np.inf], (len(tables), 1))
        if self.settings.cone_solver != "clarabel":
            size, nats = np.count_nonzero(x[0]) + np.count_nonzero(y[0]), aim * math.log(2)
            cost = 10 + size**2 / 10 + float(size) ** 3 / 5000
            ends = in_chunks(lambda part: minimise_each(x[part], y[part], nats), len(tables), cost)
        for at in np.flatnonzero(~(ends[:, 1] - ends[:, 0] <= _ACCEPTED * math.log(2))):
            low, high = solve_as_cone(x[at], y[at], self.settings.solver_args)
            ends[at], solver = (np.fmax(ends[at, 0], low), np.fmin(ends[at, 1], high)), "Clarabel"
        gaps = np.maximum(ends[:, 1] - ends[:, 0], 0) / math.log(2)
        notes = []
        if not gaps.max() <= _ACCEPTED:
            notes.append(
                f"The solver stopped short of a certified optimum: the atoms may be off by "
                f"{gaps.max():.2g} bits. Trust no finer digits."
            )
        atoms = self.atoms(tables, first, second, ends[:, 1], np.minimum(gaps, _ACCEPTED))
        return Decomposition(atoms, gaps=gaps, solver=solver, notes=tuple(notes))
