"""One process' samples, ready for regression, and what its test of "no memory" found."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, TooShort
from ..core.base.workers import cached_property
from ..core.inference.sequential import Verdict
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from ..core.run.job import Job, require_variation
from .activity import Activity
from .contract import Pieces, Resampler, TimescaleEstimator
from .fitting.lag_range import longest_range
from .gaps import observed
from .memory.test import MemoryTest
from .settings import TimescaleSettings

_FEWEST_SAMPLES, _SHORTEST_TRIAL = 20, 8
_CLEAR_SCORE = 3.5  # without permutations, a window's score above this counts as memory


class Process:
    """The samples of a job, and the time `dt` between them in `unit`."""

    def __init__(self, job: Job[TimescaleSettings], data: Data, dt: float, unit: str) -> None:
        self.job, self.settings, self.estimator = job, job.settings, job.estimator
        self.dt, self.unit = dt, unit
        self.raw = Activity(data.series(job.task.name), np.array(data.trial_lengths))
        if not self.raw.count:
            require_variation(self.raw.series)
        self._require_enough(self.raw.trimmed()[0])
        #: Without what the settings remove, but with each sample in its place.
        self.prepared = self.raw.prepared(self.settings)
        self.observed = observed(self.prepared, self.settings)
        self.activity = self.observed.activity
        if self.activity.longest < self.observed.whole.longest:
            self._require_enough(self.activity)

    @property
    def are_spikes(self) -> bool:
        """Whether the samples are counts of spike times."""
        return isinstance(self.job.data, SpikeData)

    @property
    def largest_lag(self) -> int:
        """The last of the given lags, or the largest that the recording supports."""
        given = self.settings.lags()
        return given[-1] if given else longest_range(self.activity, self.settings.period)

    @cached_property
    def test(self) -> MemoryTest:
        """The window scores."""
        left = 1 - self.settings.subtract_trial_average / max(2, len(self.observed.whole.lengths))
        return MemoryTest(self.activity, self.largest_lag, left, self.settings.fitfunc == "auto")

    @cached_property
    def outcome(self) -> Verdict:
        """That of the permutation test."""
        if not self.settings.n_perm:
            return Verdict()
        return self.test.run(
            self.settings.n_perm, self.settings.alpha, self.job.rng("permutations")
        )

    def given_lags(self) -> Array:
        """The lags that `steps` names; none for "auto"."""
        given = self.settings.lags()
        return (
            np.arange(given[0], given[-1] + 1)
            if isinstance(given, range)
            else np.array(given, np.int64)
        )

    def influence(self, pieces: Pieces, pools_trials: bool) -> Array | None:
        """Events bring their own noise, so a piece weighs with its length and its variance^1.5."""
        activity = self.activity
        if not (pools_trials or len(activity.lengths) == 1):
            return None
        cells = activity.moments(pieces.edges) if pieces.are_blocks else activity.trials
        return np.nan_to_num(cells.counts * (cells.variances / activity.variance) ** 1.5) + 1e-12

    def slopes_of_trials(
        self,
        estimator: TimescaleEstimator,
        series: Array,
        lags: Array,
        coarse: Callable[[Resampler], Resampler],
    ) -> Callable[[Array], Array]:
        """A function that gives the `coarse` slopes of some of the recording's trials."""
        if self.settings.subtract_trial_average:  # each condition has its own average

            def alone(chosen: Array) -> Array:
                part = self._of_trials(chosen)
                pieces = Pieces.cut(part.lengths, int(lags[-1]))
                resampler = coarse(estimator.resampler(part.series, pieces, lags))
                return resampler.coefficients(np.ones((1, pieces.n_units)))[0]

            return alone
        # Each trial's stretches are resampled together.
        present, units = np.unique(self.observed.owners, return_inverse=True)
        pieces = dataclasses.replace(Pieces.whole_trials(self.activity.lengths), units=units)
        resampler, n_trials = (
            coarse(estimator.resampler(series, pieces, lags)),
            len(self.raw.lengths),
        )
        return lambda chosen: resampler.coefficients(
            np.bincount(chosen, minlength=n_trials)[None, present] * 1.0
        )[0]

    def _of_trials(self, chosen: Array) -> Activity:
        """Some trials, prepared as if there were no others."""
        trials = self.raw.split()
        part = Activity(np.concatenate([trials[at] for at in chosen]), self.raw.lengths[chosen])
        return observed(part.prepared(self.settings), self.settings, self.observed.bridged).activity

    def _require_enough(self, activity: Activity) -> None:
        if not self.settings.lags():
            needed = max(_SHORTEST_TRIAL, 2 * self.settings.fewest_lags + 2)
            if activity.count < _FEWEST_SAMPLES or activity.longest < needed:
                raise TooShort(
                    f"too short: {activity.count} samples in trials of up to {activity.longest}, "
                    f"but a timescale needs {_FEWEST_SAMPLES}, and {needed} in one trial"
                )
        require_variation(activity.series)
        if activity.count < _FEWEST_SAMPLES:
            raise TooShort(
                f"too short: {activity.count} samples, but a timescale needs {_FEWEST_SAMPLES}"
            )
        if not activity.variance > (1e-14 * activity.mean) ** 2:
            raise CannotAnalyse("constant: the process never changes within a trial")


def has_memory(scores: Array, outcome: Verdict) -> bool:
    """By the permutation test, or by the scores alone if it was skipped."""
    return bool(scores.max() > _CLEAR_SCORE) if math.isnan(outcome.p_value) else outcome.significant
