"""The solver, the bins and Bartlett's covariance against slow and obvious versions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from idyn import simulate
from idyn.timescale.fitting.noise import Noise
from idyn.timescale.models.bins import Bins
from idyn.timescale.models.model import Model, Problem, Term

TERMS = (
    Term("decay", 1 / 80, amplitudes=(0.3,)),
    Term("dip", 1 / 3, amplitudes=(-0.1,)),
    Term("rhythm", 0.2, 0.05, harmonics=2, has_sine=True, amplitudes=(0.2, 0.05, 0.03)),
    Term("offset", amplitudes=(0.02,)),
)


def by_lag(terms, bins):
    curve = Model(terms, int(bins.starts[0])).curve(np.arange(bins.last + 1))
    return np.array(
        [curve[a : a + n].mean() for a, n in zip(bins.starts, bins.widths, strict=True)]
    )


@given(st.sets(st.integers(1, 400), min_size=1, max_size=150))
def test_bins_hold_each_lag_once(lags):
    bins = Bins.widening(np.array(sorted(lags)))
    held = [lag for a, n in zip(bins.starts, bins.widths, strict=True) for lag in range(a, a + n)]
    assert held == sorted(lags)


@pytest.mark.parametrize("first", [1, 4])
def test_means_in_bins_are_those_of_the_curve(first):
    bins = Bins.widening(np.arange(first, 600))
    np.testing.assert_allclose(Model(TERMS, first).in_bins(bins), by_lag(TERMS, bins), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_reaches_scipys_minimum(seed):
    rng, bins = np.random.default_rng(seed), Bins.widening(np.arange(2, 600))
    weights = np.tril(rng.normal(0, 5, (len(bins),) * 2)) + 100 * np.eye(len(bins))
    slopes = by_lag(TERMS, bins) + rng.normal(0, 0.003, len(bins))

    def residuals(x):
        terms = (
            TERMS[0]._replace(speed=x[0], amplitudes=(x[1],)),
            TERMS[1]._replace(speed=x[2], amplitudes=(x[3],)),
            TERMS[2]._replace(speed=x[4], damping=x[5], amplitudes=tuple(x[6:9])),
            TERMS[3]._replace(amplitudes=(x[9],)),
        )
        return weights @ (by_lag(terms, bins) - slopes)

    start = [1 / 80, 0.3, 1 / 3, -0.1, 0.2, 0.05, 0.2, 0.05, 0.03, 0.02]
    slow = optimize.least_squares(residuals, start, x_scale="jac")
    model = Problem(bins, slopes, weights).best([t._replace(speed=t.speed * 1.05) for t in TERMS])
    assert model.error == pytest.approx(2 * slow.cost, rel=1e-4)
    assert [term.speed for term in model.terms[:3]] == pytest.approx(slow.x[[0, 2, 4]], rel=1e-2)


def test_bartletts_covariance_is_that_of_simulated_slopes():
    n, bins = 4000, Bins.widening(np.arange(1, 80))
    x = simulate.decays([0, 8], n, 1500).series(0).reshape(-1, n)
    products = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * n)) ** 2)[:, :80]
    slopes = np.array([bins.means(np.arange(80), row / row[0]) for row in products])
    noise = Noise(bins, slopes[0], np.full(len(bins), n), n, math.inf, np.empty((0, len(bins))))
    expected = noise._bartlett(0.5 * np.exp(-noise._lags / 8))
    np.testing.assert_allclose(expected, np.cov(slopes.T), atol=0.12 * expected.max())
