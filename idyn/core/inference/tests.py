"""Permutation tests on conditional mutual information between the variables of some rows."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ..base.arrays import Array
from ..base.workers import parallel_map
from ..settings.common import SurrogateSettings
from .contract import CMIEstimator, NullSampler
from .level import Level
from .nulls.reordered import Move, null_of
from .nulls.surrogates import Surrogates
from .question import EXACT, Question, draw_from, screened
from .sequential import (
    Verdict,
    costly_test,
    decision_test,
    permutation_test,
    reaches,
)
from .variables.rows import Rows, Sides, Variable

_ORDER_ENTRIES = 2**24  # rows times surrogates that are held at once
#: A costly estimator tries so many rows first.
_FEWER_ROWS = (1500, 6000)
#: Those suffice for a statistic that lies so many standard deviations above a few surrogates'.
_PILOTS, _BEYOND_DOUBT = 31, 7
#: Whether a further variable adds anything is judged on the geometric mean of this and all rows.
ROWS_FOR_A_DECISION = 10_000
_ROWS_FOR_THREADS = 800  # with fewer, they only wait for each other

Variables = Sequence[Variable]


class Tests:
    """Tests of what variables tell about a target, always given a fixed `condition`.

    Args:
        rows: The rows, whose series the estimator has prepared.
        target: The variable to be predicted.
        condition: Variables that every estimate is conditioned on.
        estimator: The estimator.
        settings: They choose the surrogates.
        rng: Gives a generator for a purpose, as `Job.rng` does.
        shows_passes: Whether the surrogates' values of a variable that passes are wanted.
    """

    def __init__(
        self,
        rows: Rows,
        target: Variable,
        condition: Variables,
        estimator: CMIEstimator,
        settings: SurrogateSettings,
        rng: Callable[..., np.random.Generator],
        shows_passes: bool = True,
    ) -> None:
        self.rows, self.target, self.condition = rows, target, condition
        self.estimator, self.settings, self._rng = estimator, settings, rng
        self._screens = estimator.uses_neighbours and not shows_passes
        #: The surrogate schemes used so far, in order.
        self.schemes: dict[str, None] = {}
        self._surrogates: dict[int, Surrogates] = {}
        self._largest_batch = int(np.clip(_ORDER_ENTRIES // len(rows), 16, 512))
        self._further: Level | None = None
        self._included: tuple[list[Variable], Level] | None = None

    def further(self, level: Level) -> "Tests":
        """The same tests and schemes, with as many other surrogates as `level` says."""
        other = copy.copy(self)
        other._further, other._rng = level, functools.partial(self._rng, "further", level.n_perm)
        return other

    def surrogates(self, level: Level) -> Surrogates:
        """The scheme for a test's number of permutations."""
        if level.n_perm not in self._surrogates:
            rows = self.rows
            self._surrogates[level.n_perm] = Surrogates(
                self.settings, rows.per_trial, level.n_perm, rows.moments
            )
        return self._surrogates[level.n_perm]

    def best(
        self, candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The candidate that adds most to those selected, tested against the maximum over all.

        Only the first round's p-value is reported; of the others, only the decision counts.
        """

        def ask(tests: Tests) -> Question:
            null = tests._null(level, candidates, [*given, *selected], "each")

            def draw(count: int, rng: np.random.Generator, bar: float) -> tuple[float, Array]:
                largest = draw_from(null, count, rng, bar).max(axis=1)
                return null.observed.max(), largest

            return Question(draw, lambda verdict: _strongest(null, verdict, level.alpha))

        place, verdict = self._answer(
            ask, level, ("include", len(selected)), bool(selected), self._screens
        )
        return candidates[place], verdict

    def trust_inclusion(self, selected: Variables, level: Level) -> None:
        """Spare a costly estimator the test of the last of these given the others, at this level.

        It has beaten the maximum over several candidates' surrogates, so it beats any minimum
        that its own are part of.
        """
        if self.estimator.uses_neighbours:
            self._included = list(selected), level

    def weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The least informative variable given the others, tested against the minimum over all."""
        has_passed = self._included == (list(selected), level)
        if has_passed and len(selected) == 1:
            return selected[0], Verdict(significant=True)

        def ask(tests: Tests) -> Question:
            def alone(one: Variable) -> tuple[NullSampler, float]:
                others = [*given, *(other for other in selected if other != one)]
                null = tests._null(level, [one], others, "each")
                return null, null.observed[0]

            tests.surrogates(level)  # made once, before threads ask for it
            is_costly = tests.estimator.uses_neighbours and len(tests.rows) > _ROWS_FOR_THREADS
            spread = parallel_map if is_costly else map
            nulls, values = zip(*spread(alone, selected), strict=True)
            observed = np.array(values)

            def draw(count: int, rng: np.random.Generator, bar: float) -> tuple[float, Array]:
                # A minimum that is already below the observed value needs no further variables.
                smallest = np.full(count, np.inf)
                for null in reversed(nulls):
                    undecided = np.flatnonzero(reaches(smallest, observed.min()))
                    if len(undecided):
                        drawn = draw_from(null, len(undecided), rng, bar)[:, 0]
                        smallest[undecided] = np.minimum(smallest[undecided], drawn)
                return observed.min(), smallest

            place = len(selected) - 1 - int(np.argmin(observed[::-1]))
            return Question(draw, lambda _: place, has_passed and place == len(selected) - 1)

        place, verdict = self._answer(ask, level, ("prune", len(selected)), True, self._screens)
        return selected[place], verdict

    def together(
        self,
        variables: Variables,
        given: Variables,
        level: Level,
        move: Literal["target", "variables"] = "target",
    ) -> Verdict:
        """What all `variables` tell together.

        Moving the target is quicker, since it is one column. Moving the variables, all in one
        order, keeps the target's dependence on what is given.
        """

        def ask(tests: Tests) -> Question:
            null = tests._null(level, variables, given, move)

            def draw(count: int, rng: np.random.Generator, bar: float) -> tuple[float, Array]:
                drawn = null.draw(count, rng)[:, 0]
                return null.observed[0], drawn

            return Question(draw, lambda _: 0, is_likely=bool(self._included and self._included[0]))

        return self._answer(ask, level, ("estimate", len(variables)))[1]

    def _null(
        self, level: Level, variables: Variables, given: Variables, move: Move
    ) -> NullSampler:
        about = Sides(variables, self.target, [*given, *self.condition])
        null = null_of(
            self.estimator, self.settings, self.rows, self.surrogates(level), about, move
        )
        self.schemes[null.scheme] = None
        return null

    def _answer(
        self,
        ask: Callable[["Tests"], Question],
        level: Level,
        purpose: tuple[str, int],
        decision_only: bool = False,
        screens: bool = False,
    ) -> tuple[int, Verdict]:
        if not level.n_perm:
            return 0, Verdict()
        decides = decision_only and self.settings.adaptive_tests
        for tests in filter(None, (self._on_fewer_rows(count, level) for count in _FEWER_ROWS)):
            question = ask(tests)
            observed, pilots = question.draw(
                _PILOTS, self._rng("pilot", len(tests.rows), *purpose), EXACT
            )
            if observed > pilots.mean() + _BEYOND_DOUBT * pilots.std():
                break
        else:
            enough = int(math.sqrt(ROWS_FOR_A_DECISION * len(self.rows)))
            tests = (decides and self._on_fewer_rows(enough, level)) or self
            question = ask(tests)
        self.schemes |= tests.schemes
        if question.is_settled:
            return question.pick(Verdict()), Verdict(significant=True)

        def test(draw: Callable[[int], tuple[float, Array]]) -> Verdict:
            limits = *(self._further or level), tests._largest_batch
            if decides:
                return decision_test(draw, *limits)
            if self.estimator.uses_neighbours:
                return costly_test(draw, *limits, limits[0] if question.is_likely else _PILOTS)
            return permutation_test(draw, *limits)

        verdict = screened(test, question, self._rng(*purpose)) if screens else None
        if verdict is None:
            rng = self._rng(*purpose)
            verdict = test(lambda count: question.draw(count, rng, EXACT))
        return question.pick(verdict), verdict

    def _on_fewer_rows(self, count: int, level: Level) -> "Tests | None":
        """For a costly estimator, the same tests on about `count` rows, if that saves much."""
        scheme = self.surrogates(level).scheme
        if (
            not (self.estimator.uses_neighbours and scheme in ("random", "trials"))
            or len(self.rows) < 2 * count
        ):
            return None
        if not count / 2 < len(rows := self.rows.thinned(count)) < 0.7 * len(self.rows):
            return None
        fewer = Tests(rows, self.target, self.condition, self.estimator, self.settings, self._rng)
        return fewer if fewer.surrogates(level).scheme == scheme else None


def _strongest(null: NullSampler, verdict: Verdict, alpha: float) -> int:
    """The candidate with the largest estimate among those that pass; among equals, the first."""
    values = null.observed
    estimates = getattr(null, "estimates", None)
    if estimates is not None and verdict.significant and verdict.null_distribution is not None:
        critical = np.quantile(verdict.null_distribution, 1 - alpha)
        values = np.where(values >= min(critical, values.max()), estimates, -1.0)
    return int(np.argmax(reaches(values, values.max())))
