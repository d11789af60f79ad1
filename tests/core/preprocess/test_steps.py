"""The steps that change values, against their definitions."""

import numpy as np
import pytest

from idyn.core.preprocess.averages import without_season, without_trial_average
from idyn.core.preprocess.trend import without_trend


def least_squares_residuals(trial, spacing):
    recorded = np.flatnonzero(~np.isnan(trial))
    span = np.ptp(recorded) + 1
    knots = recorded[0] + np.linspace(0, span, -(-span // spacing) + 1)
    hats = np.column_stack([np.interp(range(len(trial)), knots, row) for row in np.eye(len(knots))])
    return trial - hats @ np.linalg.lstsq(hats[recorded], trial[recorded], rcond=None)[0]


@pytest.mark.parametrize("spacing", [2, 7, 10, 500])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_each_trial_loses_its_least_squares_line(spacing, offset):
    series = np.random.default_rng(0).normal(size=103).cumsum()
    series[np.arange(103) % 23 < 9] = np.nan  # gaps at the ends, and longer than the spacing
    trials = np.split(series, [60, 62])
    expected = np.concatenate([least_squares_residuals(trial, spacing) for trial in trials])
    detrended = without_trend(series + offset, [60, 2, 41], spacing)
    np.testing.assert_allclose(detrended, expected, atol=1e-5)


def test_a_trial_without_samples_stays_a_gap():
    series = np.r_[np.full(4, np.nan), 1, 2, 3]
    np.testing.assert_allclose(without_trend(series, [4, 3], 9), 0 * series, atol=1e-8)


def test_the_trial_average_counts_the_trials_that_have_a_sample():
    series = np.array([1, 2, 9, 3, np.nan])
    np.testing.assert_array_equal(without_trial_average(series, [3, 2]), [-1, 0, 0, 1, np.nan])


def test_counts_are_divided_by_their_season_and_signed_values_lose_it():
    counts = np.array([1.0, 0, 3, 0, 2])
    np.testing.assert_array_equal(without_season(counts, [4, 1], 2), [0.5, np.nan, 1.5, np.nan, 1])
    np.testing.assert_array_equal(without_season(counts - 1, [4, 1], 2), [-1, 0, 1, 0, 0])
