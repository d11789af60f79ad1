"""One process' samples, ready for regression, and the outcome of its test of "no memory"."""

import math

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse, TooShort
from ...core.base.magnitude import in_range
from ...core.base.units import seconds_in, unit_named
from ...core.base.workers import cached_property
from ...core.diagnostics.high_pass import HighPass, find_high_pass
from ...core.inference.sequential import Verdict
from ...core.recording.sampled import Data
from ...core.recording.spikes import SpikeData
from ...core.run.job import Job, require_variation
from ..settings import TimescaleSettings
from .activity import Activity
from .gaps import observed, supported_lag
from .memory_test import CLEAR_SCORE, MemoryTest

#: With fewer samples, the sampling error of a slope is over a fifth of the largest possible one.
_FEWEST_SAMPLES = 20
#: A standard deviation below this share of the mean is the rounding of 64-bit numbers.
_ROUNDING = 1e-14
#: A corner that is seen this much lower than the declared one is the knee of a decay.
_SAME_CORNER = 2


class Process:
    """The samples of a job, and the time `dt` between them in `unit`."""

    def __init__(self, job: Job[TimescaleSettings], data: Data, dt: float, unit: str) -> None:
        self.job, self.settings, self.estimator = job, job.settings, job.estimator
        self.dt, self.unit = dt, unit
        #: Samples per second, if that is known.
        self.rate = 1 / (dt * seconds_in(unit)) if unit_named(unit) else None
        self.are_spikes = isinstance(job.data, SpikeData)
        self.raw = Activity(in_range(data.series(job.task.name)), np.array(data.trial_lengths))
        if not self.raw.count:
            require_variation(self.raw.series)
        self._require_enough(self.raw.trimmed()[0])
        #: Without what the settings remove, but still with all gaps.
        self.preprocessed = self.raw.preprocessed(self.settings)
        self.observed = observed(self.preprocessed, self.settings, self.settings.bridge_gaps)
        #: What the slopes are estimated on.
        self.activity = self.observed.activity
        if self.activity.longest < self.observed.whole.longest:
            self._require_enough(self.activity)

    @property
    def largest_lag(self) -> int:
        """The last of the given lags, or the largest that the recording supports."""
        given = self.settings.lags()
        return given[-1] if given else supported_lag(self.activity, self.settings.period)

    @cached_property
    def test(self) -> MemoryTest:
        """The scores of the test of "no memory"."""
        n_trials = max(2, len(self.observed.whole.lengths))
        independence = 1 - 1 / n_trials if self.settings.subtract_trial_average else 1
        return MemoryTest(self.activity, self.largest_lag, independence)

    @cached_property
    def outcome(self) -> Verdict:
        """The outcome of the permutation test."""
        if not self.settings.n_perm:
            return Verdict()
        rng = self.job.rng("permutations")
        return self.test.run(self.settings.n_perm, self.settings.alpha, rng)

    @cached_property
    def high_pass(self) -> HighPass | None:
        """The filter that the spectrum shows, or else the one that the file declares."""
        if self.is_counts:  # regular events also lack slow power
            return None
        seen = find_high_pass(self.raw.series, self.raw.lengths)
        declared = self.declared("highpass")
        if declared and not (seen and seen.corner > declared / _SAME_CORNER):
            return HighPass.near(declared)
        return seen

    @cached_property
    def is_counts(self) -> bool:
        """Whether the samples are counts of events, some of them 0, which no filter leaves."""
        return self.are_spikes or bool(np.nanmin(self.raw.series) == 0)

    def has_memory(self, scores: Array) -> bool:
        """Decide by the permutation test, or by the `scores` if it was skipped."""
        if math.isnan(self.outcome.p_value):
            return bool(scores.max() > CLEAR_SCORE)
        return self.outcome.significant

    def given_lags(self) -> Array:
        """The lags that `steps` names; none for "auto"."""
        given = self.settings.lags()
        if isinstance(given, range):
            return np.arange(given.start, given.stop)
        return np.array(given, np.int64)

    def of_trials(self, indices: Array) -> Activity:
        """Some trials, preprocessed as if there were no others."""
        trials = self.raw.split()
        chosen = Activity(np.concatenate([trials[i] for i in indices]), self.raw.lengths[indices])
        preprocessed = chosen.preprocessed(self.settings)
        return observed(preprocessed, self.settings, self.observed.bridged).activity

    def declared(self, column: str) -> float | None:
        """The corner of a filter that `channels` names in Hz, in cycles per sample."""
        data = self.job.data
        values = data.channel_columns.get(column)
        hertz = values[data.index(self.job.task.name)] if values else None
        if self.rate and isinstance(hertz, int | float) and 0 < hertz < self.rate / 2:
            return hertz / self.rate
        return None

    def _require_enough(self, activity: Activity) -> None:
        if not self.settings.lags():
            needed = 2 * self.settings.fewest_lags + 2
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
        if not activity.variance > (_ROUNDING * activity.mean) ** 2:
            raise CannotAnalyse("constant: the process never changes within a trial")
