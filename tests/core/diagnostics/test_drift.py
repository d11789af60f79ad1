"""Drifts and shared time courses are measured, and a long memory is taken for neither."""

import numpy as np
import pytest

from idyn import simulate
from idyn.core.diagnostics.drift import drift_share, drift_spacing, shared_course_share
from idyn.core.diagnostics.moments import moments_within_trials
from idyn.core.preprocess.trend import without_trend

N = 8000
MEMORY = (1 + np.exp(-1 / 10)) / (1 - np.exp(-1 / 10))


def steady(seed):
    """Unit variance, and a tau of 10."""
    return simulate.decays(10, N, seed=seed).series(0)


def eighths(series):
    return moments_within_trials(series, [N], np.arange(9) * N // 8)


def course_share(series, n_trials):
    lengths = np.full(n_trials, N // n_trials)
    trials = moments_within_trials(series, lengths, np.array([0, N])).by_row()
    return shared_course_share(series, lengths, trials)


def test_segments_leave_out_gaps_and_end_with_their_trial():
    series = np.array([1, 3, np.nan, 0, 5, 7, 8])
    segments = moments_within_trials(series, [4, 3], np.array([0, 3, 6, 9]))
    np.testing.assert_array_equal(segments.counts, [[2, 1, 0], [3, 0, 0]])
    np.testing.assert_allclose(segments.by_row().variances, [np.var([1, 3, 0]), np.var([5, 7, 8])])


def test_memory_is_no_drift_if_it_is_allowed_for():
    """At a level of 0.1 %, three alarms in 200 runs have a probability of 0.1 %."""
    recordings = [steady(seed) for seed in range(200)]
    assert sum(drift_share(eighths(x), MEMORY) > 0 for x in recordings) <= 2
    assert sum(drift_share(eighths(x), 1) > 0 for x in recordings) >= 180
    assert sum(course_share(x, 20) > 0 for x in recordings) <= 2


def test_pooling_finds_a_weak_slope_more_often():
    segments = [eighths(steady(seed) + np.linspace(0, 0.6, N)) for seed in range(200)]
    plain, pooled = (
        sum(drift_share(each, MEMORY, pooled=way) > 0 for each in segments) for way in (False, True)
    )
    assert pooled > plain + 30  # the noncentrality is 12, which gives about 56 % and 28 %


def test_the_shares_are_those_of_the_variance():
    step, course = np.repeat([-1, 1], N // 2), np.tile(np.repeat([-1, 1], N // 40), 20)
    drifts = [drift_share(eighths(steady(seed) + step), MEMORY) for seed in range(10)]
    courses = [course_share(steady(seed) + course, 20) for seed in range(10)]
    assert (np.mean(drifts), np.mean(courses)) == pytest.approx((0.5, 0.5), abs=0.05)


@pytest.mark.parametrize("cycles", [0.25, 2])
def test_the_advised_spacing_removes_the_drift(cycles):
    series = steady(0) + 8 * np.sin(2 * np.pi * cycles * np.arange(N) / N)
    series[:50] = series[4000:4100] = np.nan
    spacing = drift_spacing(series, [N])
    assert spacing and np.nanvar(without_trend(series, [N], spacing)) < 1.4


@pytest.mark.parametrize("series", [np.zeros(500), np.full(500, np.nan), np.arange(99.0)])
def test_constant_empty_and_short_series_have_no_drift(series):
    assert drift_spacing(series, [len(series)]) == 0
