"""The nulls for a target's sources, which keep what a source has of its own: memory and noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.blocks.regression import BlockRegression
from ...core.inference.contract import NullSampler
from ...core.inference.level import Level
from ...core.inference.nulls.choice import Nulls
from ...core.inference.nulls.shifts import Shifts
from ...core.inference.nulls.surrogates import Surrogates
from ...core.inference.variables.chunks import LONG
from ...core.inference.variables.rows import Rows, Sides, Variable, Variables
from .processes import Target
from .regression import Regression
from .table import Table


class SourceNulls(Nulls):
    """Sign flips for a Gaussian estimator. For others, permuted trials or else circular shifts."""

    compares_sources = True

    def __init__(self, target: Target) -> None:
        job, candidates = target.job, target.candidates
        present, conditionals = candidates.present, candidates.conditionals
        super().__init__(target.rows([]), present, conditionals, job.estimator, job.settings)
        self.target, self.table, self._level = (
            target,
            Table.of(target),
            job.settings.test("max_stat"),
        )
        self._is_chosen_by_user = job.settings._user_chose_null()
        self.flips_signs = job.estimator.linear and not self._is_chosen_by_user
        self.fits_tails = job.settings.adaptive_tests and not self._is_chosen_by_user
        self._regressions: dict[int, Any] = {}

    def regression(self, variables: Variables, max_lag: int = 0) -> Any:
        """The target's regression in the rows where these variables were observed."""
        rows = self.target.rows(variables, max_lag)
        if max_lag and id(rows) not in self._regressions and not self.table.blocks:
            self._regressions[id(rows)] = self.regression(variables).with_longer_past(rows)
        return self.regression_in(rows)

    def regression_in(self, rows: Rows) -> Any:
        """The target's `Regression` or `BlockRegression` in some rows that `target.rows` gave."""
        if len(rows) > LONG:
            self.forget(rows)
        if id(rows) not in self._regressions:
            table = self.table
            self._regressions[id(rows)] = (
                BlockRegression(self.present, replace(rows, series=table.blocks), table.time_locked)
                if table.blocks
                else Regression(self.present, table, rows)
            )
        return self._regressions[id(rows)]

    def forget(self, except_in: Rows | None = None, longer_than: int | None = None) -> None:
        """Free what the regressions of long rows keep, before other work needs the memory."""
        for regression in self._regressions.values():
            is_long = len(regression.rows) > (LONG if longer_than is None else longer_than)
            if is_long and isinstance(regression, Regression) and regression.rows is not except_in:
                regression.forget()

    def condition(self, given: Variables) -> list[Variable]:
        """The conditionals, and `given`."""
        return [*self.conditionals, *given]

    def rows(self, variables: Variables, given: Variables, together: bool) -> Rows:
        """Among many candidates, the gaps of one must not cost the others their rows."""
        return self.target.rows([*given, *variables] if together or len(variables) == 1 else given)

    def surrogates(self, rows: Rows, level: Level) -> Surrogates:
        return super().surrogates(rows, self._level)

    def of(
        self, rows: Rows, level: Level, variables: Variables, given: Variables, together: bool
    ) -> NullSampler:
        if not self.flips_signs:
            return super().of(rows, level, variables, given, together)
        null = self.regression_in(rows).null(variables, self.condition(given), together)
        if variables[0][0] != self.present[0]:
            self.schemes[null.scheme] = None
        return null

    def chance_information(
        self, variables: Variables, given: Variables, together: bool
    ) -> Array | None:
        if not self.estimator.uses_neighbours:
            return None
        regression = self.regression_in(self.rows(variables, given, together))
        residual = regression.fit(self.condition(given)).residual
        inflation = regression.inflation_by_memory(variables, residual)
        return inflation[: 1 if together else None] / (2 * len(regression.rows))

    def _null(
        self, rows: Rows, surrogates: Surrogates, sides: Sides, together: bool
    ) -> NullSampler:
        regression = self.regression_in(self.rows(sides.variables, sides.given, together))
        name = self.present[0]
        # Permuted trials would take a noisy segment that two processes share for a link.
        is_uneven = len(regression.segments) > 2
        permutes = surrogates.scheme == "trials" and (not is_uneven or self.target.is_evoked(name))
        if not (permutes or self._is_chosen_by_user or sides.variables[0][0] == name):
            changes = regression.rows.indices[regression.segments[1:-1]]
            bounds = np.r_[0, np.cumsum(rows.per_trial), np.searchsorted(rows.indices, changes)]
            surrogates = Shifts(self.settings, np.unique(bounds), rows.max_lag + 1)
        return super()._null(rows, surrogates, sides, together)
