"""The greedy search for a target's sources (Lizier and Rubinov 2012; Novelli et al. 2019)."""

import dataclasses
import itertools
import math
import operator
from typing import Literal

import numpy as np

from ...core.inference.level import Level
from ...core.inference.rounds import Round
from ...core.inference.selection import Selection, include, prune
from ...core.inference.sequential import ROUNDING, Verdict, is_significant
from ...core.inference.tests import Statistic, Tests
from ...core.inference.variables.rows import Variable, Variables
from ..candidates import Selected, SelectedLag, by_source
from .direction import directions
from .nulls import SourceNulls
from .ranking import ranked

#: What a round tests: the best candidate, "first" if the record keeps its surrogates and else
#: "best"; the best of "each" source; or all "together". The names are part of checkpoints.
Kind = Literal["first", "best", "each", "together"]
_STATISTICS: dict[Kind, Statistic] = {"each": "best of each source", "together": "together"}
#: In standard deviations: a source that the others explain ranks no higher than chance does.
_EVIDENCE_OF_PRUNED = 2.0


class Search:
    """One target's search. A checkpoint keeps its costly rounds."""

    def __init__(self, nulls: SourceNulls, retest: Level | None = None) -> None:
        self._nulls, self._target, self._job = nulls, nulls.target, nulls.target.job
        self._candidates, self._settings = nulls.target.candidates, self._job.settings
        self._tests, self._retest = Tests(nulls, self._job.rng, retest), retest
        level = self._settings.test("max_stat")
        self._level = level.for_either_of_two() if self._settings.search_pairs else level
        state = self._job.state or {}
        nulls.schemes.update(state.get("schemes", {}))
        self._rounds = {
            key: Round(best, Verdict(**verdict), *rest)
            for key, (best, verdict, *rest) in state.get("rounds", {}).items()
        }
        #: The p-value with which each variable was included, and each source's latest evidence.
        self._p_included: dict[Variable, float] = {}
        self._evidence: dict[str, float] = {}
        #: Whether each selected variable passed its latest test given the others, and its evidence.
        self._latest: dict[Variable, tuple[bool, float]] = {}

    def run(self) -> Selected:
        """Select the target's own past, include the sources' lags, prune them, and test them all."""
        form, target_past = self._candidates.form, self._target_past()
        self._evidence.clear()
        candidates = self._candidates.variables()
        if not self._level.n_perm:
            groups, first = [candidates], Verdict()
        elif form.multivariate:
            included, first = self._included(candidates, target_past)
            groups = [included]
        else:
            groups, first = self._included_by_source(candidates, target_past)
        lags: dict[Variable, SelectedLag] = {}
        failure = first
        for group in groups:
            kept, last_test = self._pruned(group, target_past)
            lags, failure = lags | kept, last_test or failure
        if self._candidates.against_mixing and self._level.n_perm:
            for source, direction in directions(self._nulls, target_past, list(lags)).items():
                if direction.is_instantaneous:
                    lags = {variable: lags[variable] for variable in lags if variable[0] != source}
                    failure = dataclasses.replace(first, p_value=1.0, significant=False)
        verdict = self.omnibus(first, list(lags), target_past) if lags else failure
        if not (verdict.significant or math.isnan(verdict.p_value)):
            lags = {}
        evidence = self._evidence
        if form.multivariate and not self._target.has_blocks:
            evidence = ranked(self._nulls, evidence, target_past, list(lags))
        return Selected(target_past, lags, verdict, evidence, ", ".join(self._nulls.schemes))

    def first_test(self, target_past: Variables) -> Verdict:
        """Whether any candidate tells anything."""
        candidates = self._candidates.variables()
        single = self._round("first", candidates, target_past, self._level).verdict
        if not (self._settings.search_pairs and len(candidates) > 1):
            return single
        is_clear = single.p_value <= single.p_floor
        pair = single if is_clear else self._best_pair(candidates, target_past, self._level)[1]
        return single.or_else(pair, self._level.alpha)

    def omnibus(self, first: Verdict, selected: Variables, target_past: Variables) -> Verdict:
        """The target's test. The joint test is biased by the selection, so the first must pass too."""
        level = self._settings.test("omnibus")
        if not level.n_perm:
            return first
        # With one variable, the test among all candidates was the stricter one. And the many sources of
        # a bivariate search may together be too many for the rows.
        is_implied = len(selected) == 1 or not self._candidates.form.multivariate
        if is_implied and not math.isnan(first.p_value):
            passes = first.significant and is_significant(first.p_value, level.alpha)
            return dataclasses.replace(first, significant=passes)
        return first.and_also(self._round("together", selected, target_past, level).verdict)

    def _target_past(self) -> list[Variable]:
        """The target's selected lags; at least the first, unless the conditionals have one."""
        lags = [(self._candidates.target, lag) for lag in self._candidates.target_lags]
        free = [variable for variable in lags if variable not in self._candidates.conditionals]
        selected = include(self._best, free, [], self._level).variables
        return selected or (free[:1] if free == lags else [])

    def _included(
        self, candidates: Variables, given: Variables, begun: Selection | None = None
    ) -> Selection:
        """Single candidates for as long as one passes; with `search_pairs`, then a pair, and so on."""
        selected, first = include(self._best, candidates, given, self._level, begun)
        is_first_pair = not begun
        while self._settings.search_pairs:
            remaining = [variable for variable in candidates if variable not in selected]
            if len(remaining) < 2:
                break
            pair, verdict = self._best_pair(remaining, [*given, *selected], self._level)
            if is_first_pair:
                first, is_first_pair = first.or_else(verdict, self._level.alpha), False
            if not verdict.significant:
                break
            self._p_included |= dict.fromkeys(pair, verdict.p_value)
            begun = Selection([*selected, *pair], first)
            selected = include(self._best, candidates, given, self._level, begun).variables
        return Selection(selected if first.significant else [], first)

    def _included_by_source(
        self, candidates: Variables, given: Variables
    ) -> tuple[list[list[Variable]], Verdict]:
        """Each source's first lag must beat the maximum over all sources; then it goes on alone."""
        (n_perm, alpha), sources = self._level, by_source(candidates)
        outcome = self._round("each", candidates, given, self._level)
        self._keep_evidence(candidates, outcome, [])
        evidence, first, groups = dict(self._evidence), outcome.verdict, []
        passing = np.flatnonzero(outcome.p_values <= alpha * (1 + ROUNDING) * first.significant)
        best = {
            candidates[i][0]: i for i in passing[np.argsort(outcome.strength[passing])].tolist()
        }
        for source, lags in sources.items():
            if source in best and self._target.has_rows_for([*given, candidates[best[source]]]):
                begun, p_first = [candidates[best[source]]], float(outcome.p_values[best[source]])
                groups.append(self._included(lags, given, Selection(begun, first)).variables)
                for variable in groups[-1]:  # a further lag was tested among this source's only
                    p_further = 0.0 if variable in begun else self._p_included[variable]
                    self._p_included[variable] = max(p_further, p_first)
            elif self._settings.search_pairs and len(lags) > 1:
                count = len(sources)
                pair, verdict = self._best_pair(lags, given, Level(count * n_perm, alpha / count))
                if verdict.significant:
                    self._p_included |= dict.fromkeys(pair, p_pair := count * verdict.p_value)
                    first = (
                        Verdict(p_pair, first.p_floor, True) if p_pair < first.p_value else first
                    )
                    groups.append(pair)
        self._evidence = evidence
        return groups, first.or_else(first, alpha) if self._settings.search_pairs else first

    def _best_pair(
        self, candidates: Variables, given: Variables, level: Level
    ) -> tuple[list[Variable], Verdict]:
        """The best candidate given an earlier one. The earlier ones share the level equally."""
        count = len(candidates) - 1
        shared = Level(count * (level.n_perm + 1) - 1, level.alpha / count)
        rounds = [
            self._round("best", candidates[i + 1 :], [*given, candidates[i]], shared)
            for i in range(count)
        ]
        i = min(range(count), key=lambda i: (rounds[i].verdict.p_value, -rounds[i].strength.max()))
        pair, verdict = [candidates[i], candidates[i + 1 + rounds[i].best]], rounds[i].verdict
        passes = verdict.significant and self._target.has_rows_for([*given, *pair])
        return pair, Verdict(min(1.0, count * verdict.p_value), count * verdict.p_floor, passes)

    def _pruned(
        self, included: list[Variable], given: Variables
    ) -> tuple[dict[Variable, SelectedLag], Verdict | None]:
        """The variables that pass given each other; if none does, the test that removed the last."""
        if not self._level.n_perm:
            return dict.fromkeys(included, SelectedLag(math.nan, math.nan)), None
        final, selection = self._settings.test("max_seq"), Selection(included, Verdict())
        if len(included) == 1 and is_significant(p := self._p_included[included[0]], final.alpha):
            return {included[0]: SelectedLag(p, 0.0)}, None
        for level in (self._settings.test("min_stat"), final):
            selection = prune(self._weakest, selection, given, level)
        for name in by_source(included).keys() - by_source(selection.variables).keys():
            self._evidence[name] = min(self._evidence[name], _EVIDENCE_OF_PRUNED)
        kept = {}
        for variable in selection.variables:
            p, strength = self._p_included[variable], math.nan
            if final.n_perm:
                alone = self._given_others(variable, selection.variables, given, final)
                p, strength = max(alone.verdict.p_value, p), float(alone.strength[0])
            kept[variable] = SelectedLag(p, strength)
        return kept, selection.verdict if included and not kept else None

    def _best(
        self, candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        known = [*given, *selected]
        outcome = self._round("best" if selected else "first", candidates, known, level)
        variable = candidates[outcome.best]
        self._keep_evidence(candidates, outcome, selected)
        if not self._target.has_rows_for([*known, variable]):
            return variable, dataclasses.replace(outcome.verdict, significant=False)
        self._p_included[variable] = float(outcome.p_values[outcome.best])
        return variable, outcome.verdict

    def _weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The variable that does worst in its own test, since each link needs its own p-value.

        Where tests are costly, one that did worst before and fails again will do.
        """
        is_known = not self._nulls.flips_signs and self._latest.keys() >= set(selected)
        verdicts = {}
        for variable in sorted(selected, key=self._latest.__getitem__) if is_known else selected:
            outcome = self._given_others(variable, selected, given, level)
            verdicts[variable] = outcome.verdict
            self._latest[variable] = outcome.verdict.significant, float(outcome.evidence[0])
            if is_known and not outcome.verdict.significant:
                return variable, outcome.verdict
        worst = min(reversed(selected), key=self._latest.__getitem__)
        return worst, verdicts[worst]

    def _given_others(
        self, variable: Variable, selected: Variables, given: Variables, level: Level
    ) -> Round:
        rest = [other for other in selected if other != variable]
        return self._round("best", [variable], [*given, *rest], level)

    def _keep_evidence(self, candidates: Variables, outcome: Round, selected: Variables) -> None:
        """Keep the evidence of each source's best candidate. That of a selected source cannot fall."""
        before = {name: self._evidence.get(name, 0.0) for name, _ in selected}
        # The candidates of a source follow each other.
        ends = dict(zip(map(operator.itemgetter(0), candidates), itertools.count(1)))
        best = np.maximum.reduceat(outcome.evidence, [0, *ends.values()][:-1])
        self._evidence.update(zip(ends, best.tolist(), strict=True))
        for name, earlier in before.items():
            self._evidence[name] = max(earlier, self._evidence.get(name, earlier))

    def _round(self, kind: Kind, variables: Variables, given: Variables, level: Level) -> Round:
        """A test, which is run only once. Its evidence is in standard deviations."""
        level, nulls = self._retest or level, self._nulls
        key = repr((kind, level, variables[0], variables[-1], len(variables), sorted(given)))
        if not nulls.flips_signs:  # a resumed search skips rounds, and must not depend on them
            nulls.forget(longer_than=0)
        if key in self._rounds:
            return self._rounds[key]
        if not nulls.flips_signs and self._is_determined(variables, given, kind == "together"):
            zeros = np.zeros(1 if kind == "together" else len(variables))
            return Round(0, Verdict(1.0, 1 / (1 + level.n_perm)), zeros, zeros, zeros + 1)
        statistic = _STATISTICS.get(kind, "best")
        shows = kind in ("first", "each") and variables[0][0] != self._candidates.target
        outcome = self._tests.round(
            statistic, variables, given, level, (key,), keeps_surrogates=shows
        )
        if nulls.flips_signs:
            self._rounds[key] = Round(*outcome[:2], np.sqrt(outcome.evidence), *outcome[3:])
        else:
            nulls.forget(longer_than=0)
            self._rounds[key] = outcome
            rounds = {k: (r.best, r.verdict.fields(), *r[2:]) for k, r in self._rounds.items()}
            self._job.save_state({"rounds": rounds, "schemes": nulls.schemes})
        return self._rounds[key]

    def _is_determined(self, variables: Variables, given: Variables, together: bool) -> bool:
        """Whether `given` leaves nothing of a continuous target for other variables to tell."""
        regression = self._nulls.regression_in(self._nulls.rows(variables, given, together))
        is_continuous = self._job.estimator.continuous
        return is_continuous and not regression.fit(self._nulls.condition(given)).residual.any()
