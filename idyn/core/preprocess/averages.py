"""Removing what repeats in each trial or each season. Trials lie end to end; NaN marks a gap."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array


def without_trial_average(series: Array, lengths: Sequence[int] | Array) -> Array:
    """Subtract the mean over trials at each time."""
    return series - _mean_by(series, _times(lengths))


def without_season(series: Array, lengths: Sequence[int] | Array, period: float) -> Array:
    """Divide by the mean of each phase of the `period`, or subtract it if any value is negative."""
    season = _mean_by(series, (_times(lengths) % period).astype(np.int64))
    if np.nanmin(series) < 0:
        return series - season
    return series / np.where(season > 0, season, np.nan)  # a phase that is always 0 is a gap


def without_group_means(series: Array, groups: Array) -> Array:
    """Subtract the mean of each sample's group. A sample that is alone in it becomes a gap."""
    has_others = np.bincount(groups, ~np.isnan(series))[groups] > 1
    return np.where(has_others, series - _mean_by(series, groups), np.nan)


def _times(lengths: Sequence[int] | Array) -> Array:
    """Each sample's index within its trial."""
    return np.concatenate([np.arange(length) for length in lengths])


def _mean_by(series: Array, labels: Array) -> Array:
    """For each sample, the mean of all samples that have its label."""
    recorded = ~np.isnan(series)
    totals = np.bincount(labels, np.where(recorded, series, 0))
    return (totals / np.maximum(np.bincount(labels, recorded), 1))[labels]
