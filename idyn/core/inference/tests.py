"""The tests of what lagged variables tell about a target, for storage and for networks alike."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from ..base.arrays import Array
from .contract import NullSampler
from .level import Level
from .nulls.choice import Nulls
from .nulls.gaussian import SignFlips
from .nulls.reordered import Reordered
from .rounds import BEYOND_DOUBT, Pilot, Round, by_fitted_tails, by_permutation
from .sequential import Verdict
from .variables.rows import Rows, Variable, Variables

#: What is tested: the best of the variables; that and the best of each process; the one that adds
#: least to the others; or all variables together.
Statistic = Literal["best", "best of each source", "weakest", "together"]
#: KSG's time grows almost with the square of the rows, so it tries so many first.
_FEWER_ROWS = (1500, 6000)
#: From so many variables in the condition, KSG's search tree no longer saves time.
WIDE_CONDITION = 5
#: A batch holds at most so many values, or 64 MB of row orders; and between 16 and 512 surrogates.
_VALUES_AT_ONCE, _BATCHES = 2**24, (16, 512)
#: KSG's surrogates are costly, and most failures show within so many.
_FIRST_COSTLY_BATCH = 31


def rows_for_a_decision(n_rows: float, is_wide: bool = False) -> int:
    """The rows on which KSG decides whether a variable adds anything.

    They grow with the root of the data, so that the time grows about linearly. At 100,000 samples
    that can miss a variable which adds under 0.01 nats.
    """
    enough = max(5000, 50 * math.sqrt(n_rows)) if is_wide else 100 * math.sqrt(n_rows)
    return int(enough if enough <= (0.8 if is_wide else 0.5) * n_rows else n_rows)


class Tests:
    """Tests on one target.

    Args:
        nulls: The target, its rows, and the null distribution that suits each test.
        rng: Gives a generator for a purpose, as `Job.rng` does.
        retest: For the correction, the surrogates and the level that replace those of every test.
        shows_passes: Whether the surrogates of a first round that passes are wanted.
    """

    def __init__(
        self,
        nulls: Nulls,
        rng: Callable[..., np.random.Generator],
        retest: Level | None = None,
        shows_passes: bool = True,
    ) -> None:
        self.nulls, self._rng, self._retest, self._shows_passes = nulls, rng, retest, shows_passes
        self._is_costly, self._adapts = (
            nulls.estimator.uses_neighbours,
            nulls.settings.adaptive_tests,
        )
        self._last_inclusion: tuple[list[Variable], Level] | None = None

    def best(
        self, candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The candidate that adds most to those selected, tested against the maximum over all."""
        outcome = self.round(
            "best",
            candidates,
            [*given, *selected],
            level,
            self._rng("include", len(selected)),
            decision_only=bool(selected),
            shows_passes=self._shows_passes and not selected,
        )
        return candidates[outcome.best], outcome.verdict

    def spare_last_included(self, included: Variables, level: Level) -> None:
        """Spare a costly estimator the test of the last of these in `weakest`, at the same level.

        That variable has beaten a maximum of surrogates, and so beats any minimum of them.
        """
        self._last_inclusion = list(included), level

    def weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The variable that adds least to the others, tested against the minimum over all."""
        is_spared = self._is_costly and self._last_inclusion == (list(selected), level)
        if is_spared and len(selected) == 1:
            return selected[0], Verdict(significant=True)
        rng = self._rng("prune", len(selected))
        null, pilot, n_rows = self._null("weakest", selected, given, level, rng, True)
        weakest = selected[null.weakest]  # type: ignore[attr-defined]
        if is_spared and weakest == selected[-1]:
            return weakest, Verdict(significant=True)
        return weakest, self._permuted(null, level, rng, pilot, n_rows, True, False).verdict

    def together(self, variables: Variables, level: Level) -> Verdict:
        """The test of what all `variables` tell together."""
        if not level.n_perm:
            return Verdict()
        rng = self._rng("estimate", len(variables))
        return self.round("together", variables, [], level, rng).verdict

    def round(
        self,
        statistic: Statistic,
        variables: Variables,
        given: Variables,
        level: Level,
        rng: np.random.Generator,
        *,
        decision_only: bool = False,
        shows_passes: bool = True,
    ) -> Round:
        """Test what `variables` tell about the target beyond `given` and its conditionals.

        Args:
            decision_only: Whether the p-value goes unreported.
            shows_passes: Whether the surrogates are wanted even if the test passes.
        """
        null, pilot, n_rows = self._null(statistic, variables, given, level, rng, decision_only)
        if pilot and self.nulls.fits_tails and isinstance(null, Reordered):
            sources = _sources(statistic, variables) if statistic == "best of each source" else None
            by_chance = self.nulls.chance_information(variables, given, statistic == "together")
            if fitted := by_fitted_tails(
                null, self._retest or level, rng, pilot, sources, by_chance
            ):
                return fitted
        return self._permuted(null, level, rng, pilot, n_rows, decision_only, shows_passes)

    def _null(
        self,
        statistic: Statistic,
        variables: Variables,
        given: Variables,
        level: Level,
        rng: np.random.Generator,
        decision_only: bool,
    ) -> tuple[NullSampler, Pilot | None, int]:
        """The null on the fewest rows that suffice, its pilot if one is needed, and those rows' number."""
        all_rows = self.nulls.rows(variables, given, statistic == "together")
        choices = [all_rows]
        if self._is_costly and statistic != "best of each source":
            choices = list(self._rows_to_try(all_rows, level, len(given), decision_only))
        for rows in choices:
            if statistic == "weakest":
                null: NullSampler = self.nulls.of_weakest(rows, level, variables, given)
            else:
                null = self.nulls.of(rows, level, variables, given, statistic == "together")
            needs_pilot = self.nulls.compares_sources and not isinstance(null, SignFlips)
            if rows is choices[-1] and not needs_pilot:
                return null, None, len(rows)
            pilot = Pilot.of(null, _sources(statistic, variables), rng, self._is_costly)
            if pilot.scores(null.observed).max() > BEYOND_DOUBT:
                break
        return null, pilot if needs_pilot else None, len(rows)

    def _rows_to_try(
        self, rows: Rows, level: Level, n_given: int, decision_only: bool
    ) -> Iterator[Rows]:
        """Growing subsets of the rows. Only the last is accepted whatever the effect's size."""
        enough = len(rows)
        if self.nulls.fits_tails:
            n_given += len(self.nulls.conditionals)
            enough = rows_for_a_decision(len(rows), n_given >= WIDE_CONDITION)
        elif decision_only and self._adapts:
            enough = rows_for_a_decision(len(rows))
        for count in _FEWER_ROWS:
            if 2 * count <= enough and (fewer := self.nulls.thinned(rows, level, count)):
                yield fewer
        yield (enough < len(rows) and self.nulls.thinned(rows, level, enough)) or rows

    def _permuted(
        self,
        null: NullSampler,
        level: Level,
        rng: np.random.Generator,
        pilot: Pilot | None,
        n_rows: int,
        decision_only: bool,
        shows_passes: bool,
    ) -> Round:
        level = self._retest or level
        if isinstance(null, SignFlips):
            if not shows_passes and (certain := _certain_pass(null, level)):
                return certain
            n_rows = 2 * len(null.observed)  # a flip holds a value per candidate, not per row
        options = {
            "largest_batch": int(np.clip(_VALUES_AT_ONCE // n_rows, *_BATCHES)),
            "decision_only": decision_only and self._adapts,
        }
        if self._is_costly and not pilot:
            options["first_batch"] = _FIRST_COSTLY_BATCH
        races = self._is_costly and not (shows_passes or pilot)
        return by_permutation(null, level, rng, pilot, races=races, **options)


def _sources(statistic: Statistic, variables: Variables) -> Array:
    """For each value that the statistic's null gives, the number of its process."""
    names = [name for name, _ in variables]
    return np.unique(names if statistic.startswith("best") else names[:1], return_inverse=True)[1]


def _certain_pass(null: SignFlips, level: Level) -> Round | None:
    """The round, if the best candidate lies beyond what any surrogate would reach."""
    passes, floor = null.observed > null.upper_bound(level.n_perm), 1 / (1 + level.n_perm)
    if not passes[best := int(np.argmax(null.estimates))]:
        return None
    p_values = np.where(passes, floor, 1.0)
    return Round(best, Verdict(floor, floor, True), null.observed, null.estimates, p_values)
