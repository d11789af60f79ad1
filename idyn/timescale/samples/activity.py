"""One process' trials, with their moments."""

import dataclasses

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse
from ...core.base.workers import cached_property
from ...core.diagnostics.moments import Moments, moments_within_trials
from ...core.preprocess.averages import without_season, without_trial_average
from ...core.preprocess.trend import without_trend
from ..settings import TimescaleSettings

#: A plot cannot show more, and each record stores them.
_SHOWN_TRIALS, _SHOWN_POINTS = 10, 1000
#: What is left below this share of the original range is the error of the subtraction.
_NOTHING_LEFT = 1e-9
#: Values that differ by less than this share of their mean differ by rounding.
_ROUNDING = 1e-12


@dataclasses.dataclass(frozen=True)
class Activity:
    """A process' trials, end to end. NaN marks a gap."""

    series: Array
    lengths: Array

    @cached_property
    def edges(self) -> Array:
        """The first sample of each trial, and the end of the last."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @cached_property
    def eighths(self) -> Moments:
        """The moments (trials, 8) of each eighth of each trial."""
        cuts = np.arange(9) * self.lengths[:, None] // 8
        return moments_within_trials(self.series, self.lengths, cuts)

    @cached_property
    def trials(self) -> Moments:
        """The moments of each trial."""
        return self.eighths.by_row()

    @cached_property
    def count(self) -> int:
        """The number of recorded samples."""
        return int(self.trials.counts.sum())

    @property
    def mean(self) -> float:
        """The mean of all samples."""
        return float(np.nansum(self.trials.counts * self.trials.means) / self.count)

    @property
    def variance(self) -> float:
        """The variance within trials."""
        return self.trials.mean_variance()

    @property
    def longest(self) -> int:
        """The length of the longest trial."""
        return int(self.lengths.max())

    @property
    def typical_length(self) -> float:
        """The mean number of recorded samples in the trials that have any."""
        return self.count / np.count_nonzero(self.trials.counts)

    def pairs(self, lags: Array) -> Array:
        """About how many pairs of recorded samples lie each lag apart within a trial; at least 1."""
        lengths = np.sort(self.lengths)
        n_shorter = np.searchsorted(lengths, lags, side="right")
        in_longer = np.r_[np.cumsum(lengths[::-1])[::-1], 0][n_shorter]
        pairs = in_longer - lags * (len(lengths) - n_shorter)
        return np.maximum(pairs * (self.count / len(self.series)) ** 2, 1)

    def cut_at_gaps(self) -> tuple["Activity", Array]:
        """Each segment between gaps as a trial, and the index of the trial that it comes from."""
        if self.count == len(self.series):
            return self, np.arange(len(self.lengths))
        recorded = ~np.isnan(self.series)
        begins = recorded & ~np.r_[False, recorded[:-1]]
        begins[self.edges[:-1]] = recorded[self.edges[:-1]]
        lengths = np.diff(np.flatnonzero(begins[recorded]), append=self.count)
        origins = np.searchsorted(self.edges, np.flatnonzero(begins), side="right") - 1
        return Activity(self.series[recorded], lengths), origins

    def trimmed(self) -> tuple["Activity", Array]:
        """The trials that have samples, without the gaps at their ends; and their indices."""
        if self.count == len(self.series):
            return self, np.arange(len(self.lengths))
        origins, trials, kept = np.flatnonzero(self.trials.counts), self.split(), []
        for index in origins:
            lost = np.isnan(trials[index])
            kept.append(trials[index][lost.argmin() : len(lost) - lost[::-1].argmin()])
        lengths = np.array(list(map(len, kept)))
        if np.array_equal(lengths, self.lengths):
            return self, origins
        return Activity(kept[0] if len(kept) == 1 else np.concatenate(kept), lengths), origins

    def split(self) -> list[Array]:
        """One array per trial."""
        return np.split(self.series, self.edges[1:-1])

    def downsampled(self) -> tuple[Array, int]:
        """The first trials in few enough points to draw, and the samples behind each point."""
        lengths = self.lengths[:_SHOWN_TRIALS]
        step = -(-int(lengths.max()) // _SHOWN_POINTS)
        cuts = np.arange(0, lengths.max() + step, step)
        return moments_within_trials(self.series, lengths, cuts).means.copy(), step

    def preprocessed(self, settings: TimescaleSettings) -> "Activity":
        """The activity without the season, trend and trial average, as far as the settings ask."""
        if not (settings.deseasonalise or settings.detrend or settings.subtract_trial_average):
            return self
        series = self.series
        if settings.deseasonalise and settings.period:
            series = without_season(series, self.lengths, settings.period)
        scale = np.nanmax(series) - np.nanmin(series)
        if settings.detrend:
            series = without_trend(series, self.lengths, settings.detrend)
        if settings.subtract_trial_average:
            series = without_trial_average(series, self.lengths)
        left = Activity(series, self.lengths)
        if not left.variance > (_NOTHING_LEFT * scale) ** 2 or scale < _ROUNDING * abs(left.mean):
            raise CannotAnalyse("constant: nothing is left once the trend or average is removed")
        return left
