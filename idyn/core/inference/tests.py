"""The tests of what lagged variables tell about a target, for storage and for networks alike."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from ..base.arrays import Array
from .contract import NullSampler
from .level import Level
from .nulls.choice import Nulls
from .nulls.gaussian import PermutedTrials, SignFlips
from .nulls.reordered import Reordered
from .rounds import CLEAR_EFFECT, Pilot, Round, by_fitted_tails, by_permutation
from .sequential import Verdict
from .variables.rows import Rows, Variable, Variables

#: What is tested: the best of the variables; that and the best of each process; the one that adds
#: least to the others; or all variables together.
Statistic = Literal["best", "best of each source", "weakest", "together"]
#: KSG's time grows almost with the square of the rows, so it tries these numbers of rows first.
_FEWER_ROWS = (1500, 6000)
#: From this number of variables in the condition, KSG's search tree no longer saves time.
WIDE_CONDITION = 5
#: The most values in a batch, which makes 64 MB of row orders.
_VALUES_AT_ONCE = 2**24
#: Batches of fewer surrogates leave vector lanes idle, and larger ones gain nothing.
_BATCHES = (16, 512)
#: KSG's surrogates are costly, and most tests that fail do so within this first batch.
_FIRST_KSG_BATCH = 31


def rows_for_a_decision(n_rows: float, is_wide: bool = False) -> int:
    """The rows on which KSG decides whether a variable adds anything.

    They grow with the root of the data, so that the time grows about linearly. At 100,000 samples
    that can miss a variable which adds under 0.01 nats.
    """
    enough = max(5000, 50 * math.sqrt(n_rows)) if is_wide else 100 * math.sqrt(n_rows)
    return int(enough if enough <= (0.8 if is_wide else 0.5) * n_rows else n_rows)


class _Stream:
    """A test's generator. It is seeded only if needed, since that takes longer than a test by a bound."""

    def __init__(
        self, rng: Callable[..., np.random.Generator], purpose: tuple[object, ...]
    ) -> None:
        self._rng, self._purpose = rng, purpose
        self._generator: np.random.Generator | None = None

    def __call__(self) -> np.random.Generator:
        self._generator = self._generator or self._rng(*self._purpose)
        return self._generator


class Tests:
    """Tests on one target.

    Args:
        nulls: The target, its rows, and the null distribution that suits each test.
        rng: Gives a generator for a purpose, as `Job.rng` does.
        retest: For the correction, the surrogates and the level that replace those of every test.
        keeps_surrogates: Whether the record keeps the first round's surrogates, so that it takes no
            shortcut.
    """

    def __init__(
        self,
        nulls: Nulls,
        rng: Callable[..., np.random.Generator],
        retest: Level | None = None,
        keeps_surrogates: bool = True,
    ) -> None:
        self.nulls = nulls
        self._rng = rng
        self._retest = retest
        self._keeps_surrogates = keeps_surrogates
        self._uses_neighbours = nulls.estimator.uses_neighbours
        self._is_adaptive = nulls.settings.adaptive_tests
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
            ("include", len(selected)),
            decision_only=bool(selected),
            keeps_surrogates=self._keeps_surrogates and not selected,
        )
        return candidates[outcome.best], outcome.verdict

    def exempt_last_included(self, included: Variables, level: Level) -> None:
        """Let KSG, which is slow, skip the test of the last of these in `weakest` at the same level.

        That variable has beaten a maximum of surrogates, and so beats any minimum of them.
        """
        self._last_inclusion = list(included), level

    def weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The variable that adds least to the others, tested against the minimum over all."""
        is_exempt = self._uses_neighbours and self._last_inclusion == (list(selected), level)
        if is_exempt and len(selected) == 1:
            return selected[0], Verdict(significant=True)
        rng = _Stream(self._rng, ("prune", len(selected)))
        null, pilot, n_rows = self._null("weakest", selected, given, level, rng, decision_only=True)
        weakest = selected[null.weakest]  # type: ignore[attr-defined]
        if is_exempt and weakest == selected[-1]:
            return weakest, Verdict(significant=True)
        outcome = self._permuted(
            null, level, rng, pilot, n_rows, decision_only=True, keeps_surrogates=False
        )
        return weakest, outcome.verdict

    def together(self, variables: Variables, level: Level) -> Verdict:
        """The test of what all `variables` tell together."""
        if not level.n_perm:
            return Verdict()
        purpose, is_kept = ("estimate", len(variables)), not self._retest
        return self.round(
            "together", variables, [], level, purpose, keeps_surrogates=is_kept
        ).verdict

    def round(
        self,
        statistic: Statistic,
        variables: Variables,
        given: Variables,
        level: Level,
        purpose: tuple[object, ...],
        *,
        decision_only: bool = False,
        keeps_surrogates: bool = True,
    ) -> Round:
        """Test what `variables` tell about the target beyond `given` and its conditionals.

        Args:
            purpose: That of its generator.
            decision_only: Whether the p-value goes unreported.
            keeps_surrogates: Whether the verdict must have its surrogates, even if the test passes.
        """
        rng = _Stream(self._rng, purpose)
        null, pilot, n_rows = self._null(statistic, variables, given, level, rng, decision_only)
        if pilot and self.nulls.fits_tails and isinstance(null, Reordered):
            sources = _sources(statistic, variables) if statistic == "best of each source" else None
            by_chance = self.nulls.chance_information(variables, given, statistic == "together")
            if fitted := by_fitted_tails(
                null, self._retest or level, rng(), pilot, sources, by_chance
            ):
                return fitted
        return self._permuted(null, level, rng, pilot, n_rows, decision_only, keeps_surrogates)

    def _null(
        self,
        statistic: Statistic,
        variables: Variables,
        given: Variables,
        level: Level,
        rng: _Stream,
        decision_only: bool,
    ) -> tuple[NullSampler, Pilot | None, int]:
        """The null on the fewest rows that suffice, its pilot if one is needed, and those rows' number."""
        all_rows = self.nulls.rows(variables, given, statistic == "together")
        choices = [all_rows]
        if self._uses_neighbours and statistic != "best of each source":
            choices = list(self._rows_to_try(all_rows, level, len(given), decision_only))
        for rows in choices:
            if statistic == "weakest":
                null: NullSampler = self.nulls.of_weakest(rows, level, variables, given)
            else:
                null = self.nulls.of(rows, level, variables, given, statistic == "together")
            needs_pilot = self.nulls.compares_sources and not isinstance(null, SignFlips)
            if rows is choices[-1] and not needs_pilot:
                return null, None, len(rows)
            pilot = Pilot.of(null, _sources(statistic, variables), rng(), self._uses_neighbours)
            if pilot.scores(null.observed).max() > CLEAR_EFFECT:
                break
        return null, pilot if needs_pilot else None, len(rows)

    def _rows_to_try(
        self, rows: Rows, level: Level, n_given: int, decision_only: bool
    ) -> Iterator[Rows]:
        """Growing subsets of the rows. A test moves on to the next unless it sees a clear effect."""
        enough = len(rows)
        if self.nulls.fits_tails:
            n_given += len(self.nulls.conditionals)
            enough = rows_for_a_decision(len(rows), n_given >= WIDE_CONDITION)
        elif decision_only and self._is_adaptive:
            enough = rows_for_a_decision(len(rows))
        for count in _FEWER_ROWS:
            if 2 * count <= enough and (fewer := self.nulls.thinned(rows, level, count)):
                yield fewer
        yield (enough < len(rows) and self.nulls.thinned(rows, level, enough)) or rows

    def _permuted(
        self,
        null: NullSampler,
        level: Level,
        rng: _Stream,
        pilot: Pilot | None,
        n_rows: int,
        decision_only: bool,
        keeps_surrogates: bool,
    ) -> Round:
        level = self._retest or level
        if not keeps_surrogates and (passed := _pass_by_bound(null, level)):
            return passed
        if isinstance(null, SignFlips):
            n_rows = 2 * len(null.observed)  # a flip holds a value per candidate, not per row
        options = {
            "largest_batch": min(max(_VALUES_AT_ONCE // n_rows, _BATCHES[0]), _BATCHES[1]),
            "decision_only": decision_only and self._is_adaptive,
        }
        if self._uses_neighbours and not pilot:
            options["first_batch"] = _FIRST_KSG_BATCH
        elif isinstance(null, SignFlips) and 2 * null.observed.max() > null.upper_bound(
            level.n_perm
        ):
            options["first_batch"] = level.n_perm  # it will hardly stop early
        allows_cutoff = self._uses_neighbours and not (keeps_surrogates or pilot)
        return by_permutation(null, level, rng(), pilot, allows_cutoff=allows_cutoff, **options)


def _sources(statistic: Statistic, variables: Variables) -> Array:
    """For each value that the statistic's null gives, the number of its process."""
    names = [name for name, _ in variables]
    return np.unique(names if statistic.startswith("best") else names[:1], return_inverse=True)[1]


def _pass_by_bound(null: NullSampler, level: Level) -> Round | None:
    """The round, if the best candidate lies beyond the bound that the surrogates almost surely keep."""
    if not isinstance(null, SignFlips | PermutedTrials):
        return None
    passes, floor = null.observed > null.upper_bound(level.n_perm), 1 / (1 + level.n_perm)
    if not passes[best := int(null.estimates.argmax())]:
        return None
    p_values = np.where(passes, floor, 1.0)
    return Round(best, Verdict(floor, floor, True), null.observed, null.estimates, p_values)
