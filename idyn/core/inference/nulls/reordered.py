"""Nulls from an estimator's values on reordered rows."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Array
from ...base.workers import cached_property
from ..contract import CMIEstimator, NullSampler
from ..sequential import reaches
from .surrogates import Surrogates

#: An estimator may leave a surrogate unfinished that lies below a cutoff. None lies below this one.
NO_CUTOFF = -math.inf


class Reordered(NullSampler):
    """The information of each `moved` column, in the orders that `surrogates` draws.

    `fixed` has the other variable, the condition and the rows' times, which keep their order.
    """

    def __init__(
        self, estimator: CMIEstimator, surrogates: Surrogates, moved: Array, fixed: Sequence[Array]
    ) -> None:
        self.scheme, self._surrogates, self._estimator = surrogates.scheme, surrogates, estimator
        self._moved, self._fixed = moved, fixed
        self._identity = np.arange(len(moved), dtype=np.int32)[None]
        self._observed: Array | None = None

    def of_column(self, index: int) -> "Reordered":
        """The same null for one of the moved columns."""
        return Reordered(
            self._estimator, self._surrogates, self._moved[:, index, None], self._fixed
        )

    @property
    def observed(self) -> Array:  # type: ignore[override]
        if self._observed is None:
            self._observed = self._estimate(self._identity, NO_CUTOFF)[0]
        return self._observed

    def draw(self, count: int, rng: np.random.Generator, cutoff: float = NO_CUTOFF) -> Array:
        """The data's own values are computed along with the first batch, which is quicker."""
        is_first, nulls, columns = self._observed is None, [self], []
        if self._surrogates.follows_values:
            nulls = [self.of_column(index) for index in range(self._moved.shape[1])]
        for null in nulls:
            orders = self._surrogates.draw(count, rng, null._moved[:, 0])
            if is_first:
                orders, cutoff = np.concatenate([self._identity, orders]), NO_CUTOFF
            columns.append(null._estimate(orders, cutoff).reshape(len(orders), -1))
        estimates = np.hstack(columns)
        if is_first:
            self._observed = estimates[0]
        return estimates[is_first:]

    @cached_property
    def _estimate(self) -> Callable[[Array, float], Array]:
        return self._estimator.surrogate_batches(self._moved, *self._fixed)


class Minimum(NullSampler):
    """The smallest information among some variables, from the null of each given the others."""

    def __init__(self, nulls: Sequence[NullSampler]) -> None:
        self.scheme, self._nulls = nulls[0].scheme, nulls
        values = np.array([null.observed[0] for null in nulls])
        #: The index of the variable with that information; among equals, the last.
        self.weakest = len(nulls) - 1 - int(np.argmin(values[::-1]))
        self.observed = values[[self.weakest]]

    def draw(self, count: int, rng: np.random.Generator, cutoff: float = NO_CUTOFF) -> Array:
        """A minimum that has fallen below the observed one needs no further variables."""
        smallest = np.full((count, 1), np.inf)
        for null in reversed(self._nulls):
            if len(undecided := np.flatnonzero(reaches(smallest, self.observed))):
                drawn = draw_from(null, len(undecided), rng, cutoff)
                smallest[undecided] = np.minimum(smallest[undecided], drawn)
        return smallest


def draw_from(null: NullSampler, count: int, rng: np.random.Generator, cutoff: float) -> Array:
    """Draws, of which those below `cutoff` may be inexact. A plugin's own null takes no cutoff."""
    if isinstance(null, Reordered | Minimum):
        return null.draw(count, rng, cutoff)
    return null.draw(count, rng)
