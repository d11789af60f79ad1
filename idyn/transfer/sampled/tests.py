"""The tests of one target's search, each with the null that suits its estimator and its data."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.inference.level import Level
from ...core.inference.nulls.reordered import null_of
from ...core.inference.nulls.shifts import Shifts
from ...core.inference.nulls.surrogates import Surrogates
from ...core.inference.sequential import Verdict
from ...core.inference.tests import Variables
from ...core.inference.variables.rows import Rows, Sides, Variable
from ..planning import rows_for_a_decision
from .linear import Regression
from .products import Table
from .recording import Target
from .rounds import Round, by_flips, by_surrogates

#: A costly estimator tries so many rows first.
_FEWER_ROWS = 2000
#: In a condition of so many variables, the cost of neighbours grows with the square of the rows.
_WIDE = 5


class LinkTests:
    """Rounds on a target, always given its conditionals. A checkpoint keeps the costly ones."""

    def __init__(self, target: Target, further: Level | None = None) -> None:
        self.target, self._job, self._further = target, target.job, further
        self.table = Table.of(target)
        self._regressions: dict[int, Regression] = {}
        settings, estimator = self._job.settings, self._job.estimator
        self.is_linear = estimator.linear and not settings._names_a_null()
        state = self._job.state or {}
        #: The surrogate schemes used for sources so far, in order.
        self.schemes: dict[str, None] = dict(state.get("schemes", {}))
        self._done = {
            key: Round(place, Verdict(**verdict), *rest)
            for key, (place, verdict, *rest) in state.get("rounds", {}).items()
        }
        #: Each selected variable's test among all candidates, and each source's latest evidence.
        self.included: dict[Variable, float] = {}
        self.evidence: dict[str, float] = {}
        self._standing: dict[Variable, tuple[bool, float]] = {}

    def regression(self, variables: Variables, depth: int = 0) -> Regression:
        """In the rows where these variables were observed."""
        rows = self.target.rows(variables, depth)
        if id(rows) not in self._regressions:
            self._regressions[id(rows)] = Regression(self.target, self.table, rows)
        return self._regressions[id(rows)]

    def condition(self, given: Variables) -> list[Variable]:
        """`given`, after the conditionals."""
        return [*self.target.question.conditionals, *given]

    def round(
        self, variables: Variables, given: Variables, level: Level, kind: str = "best"
    ) -> Round:
        """Test variables that tell about the target.

        Args:
            kind: "best" finds the best of them, and so does "first", which keeps its surrogates.
                "each" also tests the best of each source, and "together" takes all as one.
        """
        level = self._further or level
        key = repr((kind, level, variables[0], variables[-1], len(variables), sorted(given)))
        if key in self._done:
            return self._done[key]
        found = self._done[key] = self._new_round(variables, given, level, kind, key)
        if not self.is_linear:
            rounds = {
                key: (one.place, one.verdict.fields(), *one[2:]) for key, one in self._done.items()
            }
            self._job.save_state({"rounds": rounds, "schemes": self.schemes})
        return found

    def best(
        self, candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The candidate that adds most to those selected, tested against the maximum over all."""
        known = [*given, *selected]
        found = self.round(candidates, known, level, "best" if selected else "first")
        variable = candidates[found.place]
        self.note_evidence(candidates, found, selected)
        if not self.target.has_room([*known, variable]):
            return variable, dataclasses.replace(found.verdict, significant=False)
        self.included[variable] = float(found.p_values[found.place])
        return variable, found.verdict

    def weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The variable that does worst in its own test, given the others.

        Where tests are costly, one that did worst before and fails again will do.
        """
        rounds = {}
        is_known = not self.is_linear and all(one in self._standing for one in selected)
        for one in sorted(selected, key=self._standing.__getitem__) if is_known else selected:
            rounds[one] = found = self.alone(one, selected, given, level)
            self._standing[one] = found.verdict.significant, float(found.evidence[0])
            if is_known and not found.verdict.significant:
                return one, found.verdict
        worst = min(reversed(selected), key=self._standing.__getitem__)
        return worst, rounds[worst].verdict

    def alone(self, one: Variable, selected: Variables, given: Variables, level: Level) -> Round:
        """One of the selected variables, given the others."""
        return self.round([one], [*given, *(other for other in selected if other != one)], level)

    def note_evidence(self, candidates: Variables, found: Round, selected: Variables) -> None:
        """Keep the evidence of each source's best candidate; a selected source's does not fall."""
        before = {name: self.evidence.get(name, 0.0) for name, _ in selected}
        order = np.argsort(found.evidence)
        names = [candidates[place][0] for place in order.tolist()]
        self.evidence |= zip(names, found.evidence[order].tolist(), strict=True)
        self.evidence |= {
            name: max(own, self.evidence.get(name, own)) for name, own in before.items()
        }

    def surrogates(self, rows: Rows) -> Surrogates:
        """What the settings alone would choose."""
        settings = self._job.settings
        return Surrogates(settings, rows.per_trial, settings.test("max_stat").n_perm, rows.moments)

    def _new_round(
        self, variables: Variables, given: Variables, level: Level, kind: str, key: str
    ) -> Round:
        settings, question = self._job.settings, self.target.question
        few = kind == "together" or len(variables) == 1
        regression = self.regression([*given, *variables] if few else given)
        condition, rng = self.condition(given), self._job.rng(key)
        is_own = variables[0][0] == question.target
        if self.is_linear:
            flips = regression.null(variables, condition, kind == "together")
            self.schemes |= {} if is_own else {flips.scheme: None}
            return by_flips(flips, level, rng, kind in ("first", "each"))
        count = 1 if kind == "together" else len(variables)
        if self._job.estimator.continuous and not regression.fit(condition)[1].any():
            verdict = Verdict(1.0, 1 / (1 + level.n_perm))  # nothing is left to tell
            return Round(0, verdict, np.zeros(count), np.zeros(count), np.ones(count))
        about = Sides(variables, question.present, condition)
        options: dict[str, Any] = {
            "may_fit": settings.adaptive_tests and not settings._names_a_null(),
            "spurious": None,
            "each_owner": kind == "each",
        }
        if self._job.estimator.uses_neighbours:
            slowness = regression.slowness_of(variables, regression.fit(condition)[1])
            options["spurious"] = slowness[:count] / (2 * len(regression.rows))
        for rows in self._rows_to_try(
            regression.rows, options["may_fit"] and kind != "each", len(condition)
        ):
            surrogates = self._suited(regression, rows, is_own)
            move: Any = "target" if kind == "together" else "each"
            null = null_of(self._job.estimator, settings, rows, surrogates, about, move)
            owners = [name for name, _ in variables[:count]]
            found = by_surrogates(null, owners, level, rng, len(rows), **options)
            if found.evidence[found.place] > 8 and found.verdict.significant:
                break
        self.schemes |= {} if is_own else {null.scheme: None}
        return found

    def _rows_to_try(self, rows: Rows, may_thin: bool, n_given: int) -> Sequence[Rows]:
        if not (may_thin and self._job.estimator.uses_neighbours) or len(rows) < 3 * _FEWER_ROWS:
            return [rows]
        enough = rows_for_a_decision(len(rows), n_given >= _WIDE)
        return [rows.thinned(_FEWER_ROWS), rows.thinned(enough) if enough < len(rows) else rows]

    def _suited(self, regression: Regression, rows: Rows, is_own: bool) -> Surrogates:
        """Trials where they can be permuted, and else shifts, since a source has a memory."""
        usual, settings = self.surrogates(rows), self._job.settings
        if is_own or settings._names_a_null():
            return usual
        # Permuted trials would take a noisy stretch that two processes share for a link.
        is_uneven = len(regression.stretches) > 2
        if usual.scheme == "trials" and (
            not is_uneven or self.target.is_evoked(self.target.question.target)
        ):
            return usual
        changes = np.searchsorted(rows.places, regression.rows.places[regression.stretches[1:-1]])
        bounds = np.unique(np.r_[0, np.cumsum(rows.per_trial), changes])
        return Shifts(settings, bounds, rows.depth + 1)
