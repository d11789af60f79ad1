"""The permutation test's sums against their definition, and its shuffles against enumeration."""

import collections
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from idyn import simulate
from idyn.timescale.samples.activity import Activity
from idyn.timescale.samples.memory_test import MemoryTest
from idyn.timescale.samples.window_sums import FLIPPED, SQUARED, dense_sums, sparse_sums


def slow_sums(values, levels):
    x = np.array(values) - np.mean(values)
    return [sum(x[:-k] @ x[k:] for k in range(1, 2**level + 1)) for level in range(levels)]


def fast_sums(kernel, trials, levels, shuffles=0):
    series, out = np.concatenate(trials), np.zeros((shuffles or 1, levels))
    series.flags.writeable = False
    edges, means = np.cumsum([0, *map(len, trials)]), np.array([t.mean() for t in trials])
    kernel(series, edges, means, 1.0, int(shuffles > 0), np.uint64(5), out)
    return out


@pytest.mark.parametrize("kernel", [dense_sums, sparse_sums])
@given(lengths=st.lists(st.integers(1, 200), min_size=1, max_size=3), seed=st.integers(0, 99))
def test_window_sums_match_the_definition(kernel, lengths, seed):
    rng = np.random.default_rng(seed)
    trials = [rng.normal(size=n) * (rng.random(n) < 0.3) for n in lengths]
    expected = np.sum([slow_sums(trial, 8) for trial in trials], axis=0)
    np.testing.assert_allclose(fast_sums(kernel, trials, 8)[0], expected, atol=1e-9)


@pytest.mark.parametrize("kernel", [dense_sums, sparse_sums])
def test_shuffles_are_uniform_over_all_orders(kernel):
    values = np.array([0, 0, 0, 1, 2, 6.0])
    exact = collections.Counter(
        tuple(np.round(slow_sums(order, 2), 6)) for order in itertools.permutations(values)
    )
    drawn = collections.Counter(map(tuple, fast_sums(kernel, [values], 2, 36_000).round(6)))
    assert drawn.keys() == exact.keys()
    assert (
        stats.chisquare([drawn[key] for key in exact], [50 * n for n in exact.values()])[1] > 0.01
    )


@pytest.mark.parametrize("rate", [0.03, 2])
def test_scores_are_standardised(rate):
    series = np.random.default_rng(0).poisson(rate, 20_000).astype(float)
    test = MemoryTest(Activity(series, np.array([12_000, 8000])), 1)
    null = test.run(999, 0.999, np.random.default_rng(1)).null_distribution
    assert (null.mean(), null.std()) == pytest.approx((0, 1), abs=0.15)


def test_memory_in_one_stretch_of_a_long_series_reaches_the_floor():
    series = np.random.default_rng(0).normal(size=140_000)
    series[:10_000] = stats.zscore(simulate.ar1(0.5).series(0))
    test = MemoryTest(Activity(series, np.array([len(series)])), 8)
    assert "stretches" in test.scheme
    assert test.run(99, 0.05, np.random.default_rng(0)).p_value == 0.01


def test_flipped_and_squared_sums_match_the_definition():
    values = np.array([0.5, -2, 1, 3, -2.5])
    centred, out = values - values.mean(), np.zeros((2000, 2))
    signs = itertools.product([-1, 1], repeat=5)
    exact = {tuple(np.round(slow_sums(centred * row, 2), 6)) for row in signs}
    dense_sums(
        values, np.array([0, 5]), values.mean(keepdims=True), 1.0, FLIPPED, np.uint64(5), out
    )
    assert set(map(tuple, out.round(6))) == exact
    out = np.zeros((1, 2))
    dense_sums(
        values, np.array([0, 5]), values.mean(keepdims=True), 1.0, SQUARED, np.uint64(5), out
    )
    np.testing.assert_allclose(out[0], slow_sums(centred**2, 2))


@pytest.mark.parametrize(("tau", "fewest", "most"), [(0, 0, 14), (1, 149, 150)])
def test_a_noisy_stretch_is_no_memory_and_hides_none(tau, fewest, most):
    """At a level of 5 % and a power of 99.9 %, chance breaks either limit in about 1 % of cases."""
    n_significant = 0
    for seed in range(150):
        series = simulate.decays(tau, 3000, seed=seed).series(0).copy()
        series[1000:1200] *= 8
        test = MemoryTest(Activity(series, np.array([3000])), 300)
        n_significant += test.run(99, 0.05, np.random.default_rng(seed)).significant
    assert fewest <= n_significant <= most
