"""Which null distribution a test of some variables draws from."""

import numpy as np

from ...base.arrays import Array
from ...base.workers import parallel_map
from ...settings.surrogates import SurrogateSettings
from ..contract import CMIEstimator, NullSampler
from ..level import Level
from ..variables.moments import moments_of
from ..variables.residuals import for_neighbours
from ..variables.rows import Rows, Sides, Variable, Variables
from .gaussian import PermutedTrials, SignFlips
from .reordered import Minimum, Reordered
from .surrogates import Surrogates

#: On fewer rows, KSG is so quick that threads would only wait for each other.
_ROWS_FOR_THREADS = 800


class Nulls:
    """The nulls for what variables tell about `present`, always given the `conditionals`.

    This class serves storage. `SourceNulls` extends it for networks, where other processes have gaps
    of their own, and a memory that a null must keep.
    """

    #: Whether candidates come from several processes, whose nulls differ in mean and spread.
    compares_sources = False
    #: Whether a p-value may come from a tail that is fitted to a few surrogates.
    fits_tails = False

    def __init__(
        self,
        rows: Rows,
        present: Variable,
        conditionals: Variables,
        estimator: CMIEstimator,
        settings: SurrogateSettings,
    ) -> None:
        self._rows, self.present, self.conditionals = rows, present, conditionals
        self.estimator, self.settings = estimator, settings
        #: The names of the nulls that were used, in order; in a network, those for sources.
        self.schemes: dict[str, None] = {}
        self._surrogates: dict[tuple[int, int], tuple[Surrogates, Rows]] = {}

    def rows(self, variables: Variables, given: Variables, together: bool) -> Rows:
        """The rows on which these variables are tested."""
        return self._rows

    def surrogates(self, rows: Rows, level: Level) -> Surrogates:
        """How the settings reorder these rows. That depends on the number of permutations."""
        if (key := (id(rows), level.n_perm)) not in self._surrogates:
            surrogates = Surrogates.of(self.settings, rows, level.n_perm)
            self._surrogates[key] = surrogates, rows  # keeping the rows keeps their id unique
        return self._surrogates[key][0]

    def thinned(self, rows: Rows, level: Level, count: int) -> Rows | None:
        """About `count` of the rows, if the same null works on them."""
        scheme = self.surrogates(rows, level).scheme
        if scheme not in ("random", "trials"):  # the others need neighbouring samples
            return None
        fewer = rows.thinned(count)
        is_as_asked = count / 2 < len(fewer) < min(2 * count, len(rows))  # not so in short trials
        return fewer if is_as_asked and self.surrogates(fewer, level).scheme == scheme else None

    def of(
        self, rows: Rows, level: Level, variables: Variables, given: Variables, together: bool
    ) -> NullSampler:
        """The null of what each variable tells beyond `given`, or of what all tell `together`."""
        sides = Sides(variables, self.present, [*self.conditionals, *given])
        null = self._null(rows, self.surrogates(rows, level), sides, together)
        if not (self.compares_sources and variables[0][0] == self.present[0]):
            self.schemes[null.scheme] = None
        return null

    def of_weakest(
        self, rows: Rows, level: Level, variables: Variables, given: Variables
    ) -> Minimum:
        """The null of the least that any variable adds to the others."""

        def given_others(variable: Variable) -> NullSampler:
            others = [other for other in variables if other != variable]
            null = self.of(rows, level, [variable], [*given, *others], False)
            _ = null.observed  # computed here, on this thread
            return null

        self.surrogates(rows, level)  # made once, before threads ask for it
        is_costly = self.estimator.uses_neighbours and len(rows) > _ROWS_FOR_THREADS
        return Minimum(list((parallel_map if is_costly else map)(given_others, variables)))

    def chance_information(
        self, variables: Variables, given: Variables, together: bool
    ) -> Array | None:
        """For `fits_tails` with KSG: each candidate's mean information from chance correlation."""
        return None

    def _null(
        self, rows: Rows, surrogates: Surrogates, sides: Sides, together: bool
    ) -> NullSampler:
        """Variables that are tested together stay fixed, and the target moves: it is one column."""
        estimator, is_shuffled = self.estimator, surrogates.scheme == "random"
        if estimator.linear and surrogates.scheme == "trials":
            return PermutedTrials(rows, sides, together, surrogates)
        may_flip = estimator.linear and is_shuffled and not self.settings._user_chose_null()
        if may_flip and rows.allows_centring_trials and not self._offers_null(rows, sides):
            return SignFlips.of(rows, sides, together)
        columns, target, given = map(rows.columns, (sides.variables, [sides.target], sides.given))
        moved, fixed = (target, columns) if together else (columns, target)
        if is_shuffled and (direct := estimator.null_sampler(moved, fixed, given, rows.trials)):
            return direct
        if estimator.uses_neighbours and sides.given:
            trial_times = rows.trial_times if surrogates.scheme == "trials" else None
            columns, target, given = for_neighbours(columns, target, given, trial_times)
            moved, fixed = (target, columns) if together else (columns, target)
        return Reordered(estimator, surrogates, moved, (fixed, given, rows.times))

    def _offers_null(self, rows: Rows, sides: Sides) -> bool:
        """Whether a linear estimator has a null of its own. It is asked on a few rows that are as good."""
        moments = moments_of(rows, [*sides.variables, sides.target, *sides.given], "trial")
        x, y, z = map(moments.condensed, (sides.variables, [sides.target], sides.given))
        return bool(self.estimator.null_sampler(x, y, z, np.zeros(len(y), int)))
