"""Which null distribution a test of some variables draws from."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ...base.arrays import Array
from ...base.workers import cached_property
from ...settings.common import SurrogateSettings
from ..contract import CMIEstimator, NullSampler
from ..variables.residuals import for_neighbours
from ..variables.rows import Rows, Sides
from .linear import PermutedTrials, SignFlips
from .surrogates import Surrogates

#: What moves: each column on its own, all columns in one order, or the target against all columns.
Move = Literal["each", "variables", "target"]


def null_of(
    estimator: CMIEstimator,
    settings: SurrogateSettings,
    rows: Rows,
    surrogates: Surrogates,
    about: Sides,
    move: Move,
) -> NullSampler:
    """The null of the information that a test is `about`."""
    is_shuffled, jointly = (
        surrogates.scheme == "random",
        move == "variables" and len(about.variables) > 1,
    )
    if estimator.linear and surrogates.scheme == "trials":
        return PermutedTrials(rows, about, move != "each", surrogates)
    columns, target, given = map(rows.columns, (about.variables, [about.target], about.given))
    moved, still = (target, columns) if move == "target" else (columns, target)
    if (
        is_shuffled
        and not jointly
        and (sampler := estimator.null_sampler(moved, still, given, rows.trials))
    ):
        return sampler
    # Many short trials, each less its own mean, would show a negative correlation.
    means_are_harmless = np.count_nonzero(rows.per_trial) ** 2 <= max(1, len(rows) / 4)
    if estimator.linear and is_shuffled and means_are_harmless and not settings._names_a_null():
        return SignFlips(rows, about, move != "each")
    if estimator.uses_neighbours and about.given:
        moments = rows.moments if surrogates.scheme == "trials" else None
        columns, target, given = for_neighbours(columns, target, given, moments)
        moved, still = (target, columns) if move == "target" else (columns, target)
    return Reordered(estimator, surrogates, (moved, still, given, rows.times), jointly)


class Reordered(NullSampler):
    """The estimator's values for reordered rows. Those of the data come with the first batch."""

    def __init__(
        self,
        estimator: CMIEstimator,
        surrogates: Surrogates,
        arguments: tuple[Array, ...],
        jointly: bool,
    ) -> None:
        self.scheme, self._surrogates = surrogates.scheme, surrogates
        self._estimator, self._jointly = estimator, jointly
        self._moved, *self._rest = arguments
        self._identity = np.arange(len(self._moved), dtype=np.int32)[None]
        self._observed: Array | None = None

    def of_column(self, place: int) -> "Reordered":
        """The same null for one of the moving columns."""
        arguments = self._moved[:, place, None], *self._rest
        return Reordered(self._estimator, self._surrogates, arguments, False)

    @property
    def observed(self) -> Array:  # type: ignore[override]
        if self._observed is None:
            self._observed = self._batches(self._identity, -np.inf)[0]
        return self._observed

    def draw(self, count: int, rng: np.random.Generator, bar: float = -np.inf) -> Array:
        """Estimates below `bar` may be rough, once those of the data are known."""
        first, found = self._identity[: self._observed is None], []
        parts = [self]
        if self._surrogates.follows_values and not self._jointly:
            parts = [self.of_column(place) for place in range(self._moved.shape[1])]
        for part in parts:
            orders = self._surrogates.draw(count, rng, part._moved[:, 0])
            if len(first):
                orders, bar = np.concatenate([first, orders]), -np.inf
            found.append(part._batches(orders, bar).reshape(len(orders), -1))
        estimates = np.hstack(found)
        if len(first):
            self._observed = estimates[0]
        return estimates[len(first) :]

    @cached_property
    def _batches(self) -> Callable[[Array, float], Array]:
        estimator, moved, (still, given, times) = self._estimator, self._moved, self._rest
        if not self._jointly:
            return estimator.surrogate_batches(moved, still, given, times)
        return lambda orders, bar: estimator.estimate_joint_surrogates(
            moved, still, given, times, orders
        )[:, None]
