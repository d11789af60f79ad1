"""Choosing the lags of the past state by permutation tests (Faes, Nollo and Porta 2011)."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.job import Job
from ..significance.permutation import Verdict, permutation_test, reaches
from ..significance.surrogates import Surrogates
from .embedding import Embedding
from .settings import Stage, StorageSettings

_ORDER_ENTRIES = 2**24  # rows times surrogates that are held at once


class _Null:
    """I(candidate; var2 | conditional) for some candidates, and for their surrogates."""

    def __init__(self, tests: "Tests", stage: Stage, *variables: Array) -> None:
        self._estimator, self._variables = tests.job.estimator, variables
        self._times = tests.embedding.times
        self._surrogates = tests.surrogates(stage)
        self._sampler = None
        if self._surrogates.scheme == "random":
            self._sampler = self._estimator.null_sampler(*variables, tests.embedding.trials)
        self._observed: Array | None = self._sampler.observed if self._sampler else None
        tests.schemes[self._sampler.scheme if self._sampler else self._surrogates.scheme] = None

    @property
    def observed(self) -> Array:
        if self._observed is None:
            self._observed = self._estimates(self._identity())[0]
        return self._observed

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self._sampler:
            return self._sampler.draw(count, rng)
        orders = self._surrogates.draw(count, rng)
        if self._observed is not None:
            return self._estimates(orders)
        estimates = self._estimates(np.concatenate([self._identity(), orders]))
        self._observed = estimates[0]
        return estimates[1:]

    def _identity(self) -> Array:
        return np.arange(len(self._times), dtype=np.int32)[None]

    def _estimates(self, orders: Array) -> Array:
        return self._estimator.estimate_surrogates(*self._variables, self._times, orders)


class Tests:
    """The three permutation tests on one embedding."""

    def __init__(self, job: Job[StorageSettings], embedding: Embedding) -> None:
        self.job, self.embedding = job, embedding
        #: The surrogate schemes used so far, in order.
        self.schemes: dict[str, None] = {}
        self._rows_per_trial = np.bincount(embedding.trials)
        self._present = embedding.lagged([0])
        self._largest_batch = int(np.clip(_ORDER_ENTRIES // len(self._present), 16, 512))

    def surrogates(self, stage: Stage) -> Surrogates:
        """The scheme for a stage's number of permutations."""
        settings = self.job.settings
        return Surrogates(settings, self._rows_per_trial, settings.test(stage)[0])

    def best(self, candidates: Sequence[int], selected: Sequence[int]) -> tuple[int, Verdict]:
        """The most informative candidate, tested against the maximum over all candidates."""
        variables = self.embedding.lagged(candidates), self._present, self.embedding.given(selected)
        null, rng = _Null(self, "max_stat", *variables), self.job.rng("include", len(selected))

        def draw(count: int) -> tuple[float, Array]:
            largest = null.draw(count, rng).max(axis=1)
            return null.observed.max(), largest

        verdict = permutation_test(draw, *self.job.settings.test("max_stat"), self._largest_batch)
        # Among equals, the nearest lag.
        return candidates[int(np.argmax(reaches(null.observed, null.observed.max())))], verdict

    def weakest(self, selected: Sequence[int], forced: Sequence[int]) -> tuple[int, Verdict]:
        """The least informative lag given the others, tested against the minimum over all."""
        nulls = [
            _Null(
                self,
                "min_stat",
                self.embedding.lagged([lag]),
                self._present,
                self.embedding.given([*forced, *(other for other in selected if other != lag)]),
            )
            for lag in selected
        ]
        observed = np.array([null.observed[0] for null in nulls])
        rng = self.job.rng("prune", len(selected))

        def draw(count: int) -> tuple[float, Array]:
            # A minimum that is already below the observed value needs no further lags.
            smallest = np.full(count, np.inf)
            for null in reversed(nulls):
                undecided = np.flatnonzero(reaches(smallest, observed.min()))
                if len(undecided):
                    drawn = null.draw(len(undecided), rng)[:, 0]
                    smallest[undecided] = np.minimum(smallest[undecided], drawn)
            return observed.min(), smallest

        verdict = permutation_test(draw, *self.job.settings.test("min_stat"), self._largest_batch)
        return selected[len(selected) - 1 - int(np.argmin(observed[::-1]))], verdict

    def whole(self, past: Sequence[int]) -> Verdict:
        """I(past; present), tested by permuting the present: one column instead of several."""
        variables = self._present, self.embedding.lagged(past), self.embedding.condition
        null, rng = _Null(self, "mi", *variables), self.job.rng("estimate", len(past))

        def draw(count: int) -> tuple[float, Array]:
            drawn = null.draw(count, rng)[:, 0]
            return null.observed[0], drawn

        return permutation_test(draw, *self.job.settings.test("mi"), self._largest_batch)


def select_lags(tests: Tests) -> tuple[list[int], Verdict]:
    """The lags that pass inclusion and pruning, and the test that accounts for their choice."""
    job, forced = tests.job, tests.embedding.forced
    settings = job.settings
    lags = [lag for lag in range(1, settings.max_lag + 1, settings.tau) if lag not in forced]
    selected, first = (lags, Verdict()) if not settings.test("max_stat")[0] else ([], None)
    if job.state:
        selected, first = job.state["selected"], Verdict(**job.state["first"])
        tests.schemes = job.state["schemes"]
    while candidates := [lag for lag in lags if lag not in selected]:
        lag, verdict = tests.best(candidates, [*forced, *selected])
        first = first or verdict
        if not verdict.significant:
            break
        selected = [*selected, lag]
        job.save_state({"selected": selected, "first": first.fields(), "schemes": tests.schemes})
    while selected and settings.test("min_stat")[0]:
        lag, verdict = tests.weakest(selected, forced)
        if verdict.significant:
            break
        selected = [other for other in selected if other != lag]
        if not selected:
            first = verdict
    return selected, first or Verdict()
