"""The permutation test of all points of the map, and its correction."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..core.base.arrays import Array
from ..core.base.workers import Pool
from ..core.inference import familywise
from ..core.inference.corrections import adjusted_p_values
from ..core.inference.sequential import ROUNDING, are_significant
from .arrangements import Arrangements
from .connections import Components
from .design.model import LinearModel
from .design.observations import Layout
from .settings import GroupSettings

#: A model's statistics are computed for about so many points at once, which stay in the cache.
_POINTS_AT_ONCE = 2**16
#: Matrix products need some rows to be efficient. The maps of a batch take 32 MB at most.
_SMALLEST_BATCH, _MOST_POINTS = 8, 2**22


class Fitted(NamedTuple):
    """A model, and the indices of its tests in the flattened map."""

    model: LinearModel
    points: Array


class Outcome(NamedTuple):
    """Flattened maps, with NaN where there is no test, and the clusters."""

    p_values: Array
    corrected: Array
    clusters: familywise.Clusters


class PermutationTest:
    """Under resolved settings. The maps hold z-scores, or the plain t or F.

    A test that has several models gets the largest of their statistics.
    """

    def __init__(
        self,
        fitted: Sequence[Fitted],
        flips: bool,
        layout: Layout,
        neighbours: Any,
        settings: GroupSettings,
    ) -> None:
        self._fitted, self._layout = fitted, layout
        self._neighbours = familywise.neighbour_lists(neighbours, layout.shape[0])
        self._settings, models = settings, [model for model, _ in fitted]
        self.arrangements = Arrangements(models, flips, settings.n_perm, settings.seed)
        # Permuting is exact if the groups are alike, however skewed, and flipping if they are
        # symmetric, however unequal. Each alone finds too much in the other's case (15 % for three
        # groups of which the smallest has thrice the spread), so the larger p-value counts.
        self._schemes = [self.arrangements]
        if settings.statistic == "welch" and not flips:
            self._schemes.append(Arrangements(models, True, settings.n_perm, settings.seed))
        self._rank = models[0].rank
        self._is_signed = self._rank == 1 and (settings.statistic != "F" or settings.tail != "two")
        self._two_sided = self._is_signed and settings.tail == "two"
        self._fullest_df = max(model.df for model in models)
        self.threshold = settings.threshold or self._critical(self._fullest_df)
        self._size = math.prod(layout.shape)
        self._components = None
        if settings.correction == "components":
            self._components = Components(layout, self.threshold, self._two_sided)
        #: The smallest p-value that each test's subjects allow.
        self.floors = np.full(self._size, np.nan)
        for model, points in fitted:
            self.floors[points] = self.arrangements.smallest_p(model, settings.tail)

    def statistics(self) -> Array:
        """The observed t or F of each test."""
        values = np.full(self._size, np.nan)
        for model, points in self._fitted:
            values[points] = np.fmax(values[points], model.statistics(None, False)[0][0])
        return values**2 if self._rank == 1 and not self._is_signed else values

    def run(self, is_eligible: Array | None) -> Outcome:
        """Permute, and correct. A test that is not eligible counts as the least extreme."""
        observed = self._maps(None)[0]
        if not self._settings.n_perm:
            untested = np.full(self._size, np.nan)
            return Outcome(untested, untested, self._clusters(observed * np.nan, 0))
        if is_eligible is not None:
            is_barred = ~is_eligible.reshape(observed.shape) & ~np.isnan(observed)
            observed[is_barred] = 0 if self._two_sided else -np.inf
        with Pool(self._settings.n_jobs) as pool:
            nulls = [self._null(scheme, observed, pool) for scheme in self._schemes]
        p_values, maxima = zip(*nulls, strict=True)
        largest = np.maximum(np.max(p_values, axis=0), self.floors)
        return Outcome(largest, *self._corrected(observed, largest, maxima))

    def _null(self, scheme: Arrangements, observed: Array, pool: Pool) -> tuple[Array, Array]:
        """The uncorrected p-values, and each arrangement's largest score."""
        sizes = self._sizes(observed.ravel())
        reached = sizes - ROUNDING * np.maximum(np.abs(sizes), 1)
        largest = max(max(len(points), len(model.subjects)) for model, points in self._fitted)
        size = max(min(_POINTS_AT_ONCE // largest, _MOST_POINTS // self._size), _SMALLEST_BATCH)

        def permuted(first: int) -> tuple[Array, Array]:
            maps = self._maps(scheme, scheme.batch(first, size))
            counts = (self._sizes(maps.reshape(len(maps), -1)) >= reached).sum(0, dtype=np.int32)
            return counts, self._maxima(maps)

        n_exceedances, maxima = np.zeros(self._size), []
        for counts, batch_maxima in pool.run(permuted, range(0, scheme.count, size)):
            n_exceedances += counts
            maxima.append(batch_maxima)
        return (1 + n_exceedances) / (1 + scheme.count), np.concatenate(maxima)

    def _corrected(
        self, observed: Array, p_values: Array, maxima: Sequence[Array]
    ) -> tuple[Array, familywise.Clusters]:
        settings, is_tested = self._settings, np.isfinite(p_values)

        def against_maxima(scores: Array) -> Array:
            return np.max([familywise.p_values(scores.ravel(), null) for null in maxima], axis=0)

        if settings.correction in ("cluster", "components"):
            clusters = self._clusters(observed, self.threshold)
            scores = np.append(np.abs(clusters.masses), 0.0)[clusters.labels]
            floor = np.nanmin(self.floors)
            corrected = np.maximum(against_maxima(scores), floor)
            return np.where(is_tested, corrected, np.nan), clusters
        if settings.correction == "fdr":
            corrected = p_values.copy()
            corrected[is_tested] = adjusted_p_values(p_values[is_tested], settings.fdr_constant)
        else:
            scores = familywise.scores(
                observed, settings.correction, 0, self._neighbours, two_sided=self._two_sided
            )
            corrected = np.maximum(against_maxima(scores), self.floors)
        passes = are_significant(corrected, settings.alpha).reshape(observed.shape)
        return corrected, self._clusters(np.where(passes, observed, np.nan), 0)

    def _maps(self, scheme: Arrangements | None, batch: Any = (None,)) -> Array:
        """(arrangements, nodes, windows), on the scale of `threshold`; without a scheme, the data's."""
        flips, shape = scheme is not None and scheme.flips, (len(batch), *self._layout.shape)
        maps = None
        for model, points in self._fitted:
            rows = scheme.restricted(batch, model) if scheme else None
            if self._settings.statistic == "welch":
                values = model.z_scores(rows, flips)
            else:
                values = model.statistics(rows, flips)[0]
                if self._rank == 1 and not self._is_signed:
                    values *= values
                if model.df != self._fullest_df:  # so that one threshold has one p-value
                    values *= self._critical(self._fullest_df) / self._critical(model.df)
            if self._settings.tail == "less":
                values *= -1
            if len(self._fitted) == 1 and len(points) == self._size:
                return values.reshape(shape)
            if maps is None:
                maps = np.full((len(batch), self._size), np.nan)
            maps[:, points] = np.fmax(maps[:, points], values)
        assert maps is not None
        return maps.reshape(shape)

    def _critical(self, df: float) -> float:
        """The value of the maps at `cluster_alpha`."""
        below = 1 - self._settings.cluster_alpha / (1 + self._two_sided)
        if self._settings.statistic == "welch":
            return float(special.ndtri(below))
        if self._is_signed:
            return float(special.stdtrit(df, below))
        return float(special.fdtri(self._rank, df, below))

    def _sizes(self, values: Array) -> Array:
        return np.abs(values) if self._two_sided else values

    def _maxima(self, maps: Array) -> Array:
        if self._components:
            return self._components.maxima(maps)
        if (method := self._settings.correction) == "fdr":
            return np.empty(0)
        return familywise.maxima(
            maps, method, self.threshold, self._neighbours, two_sided=self._two_sided
        )

    def _clusters(self, observed: Array, threshold: float) -> familywise.Clusters:
        if self._components:
            return self._components.clusters(observed)
        if not (self._sizes(observed) > threshold).any():
            return familywise.Clusters(np.full(observed.shape, -1), np.empty(0))
        return familywise.clusters(observed, threshold, self._neighbours, two_sided=self._two_sided)
