"""Residuals and the Gaussian nulls against obvious computations, and the search for further lags."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

import idyn
from idyn import simulate
from idyn.core.inference.nulls import gaussian
from idyn.core.inference.nulls.gaussian import PermutedTrials, SignFlips
from idyn.core.inference.nulls.shuffle import shuffled_within
from idyn.core.inference.nulls.surrogates import Surrogates
from idyn.core.inference.variables.further_lags import FurtherLags
from idyn.core.inference.variables.gaussian import InformationOfTrials
from idyn.core.inference.variables.residuals import centred, less_local_fit
from idyn.core.inference.variables.rows import Rows, Sides
from idyn.core.settings.surrogates import SurrogateSettings

PRESENT, LAGS = ("x", 0), [("x", lag) for lag in (1, 2, 3)]
GAUSSIAN = idyn.get_estimator("GaussianCMI")


def rows_of(data, depth=3):
    return Rows.of({"x": data.series(0)}, data.trial_lengths, [("x", depth)])


def residual(values, given):
    design = np.c_[np.ones(len(values)), given]
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def test_sign_flips_are_those_of_the_residual_products():
    rows = rows_of(simulate.var([0.5, 0.2], 13))
    null = SignFlips.of(rows, Sides(LAGS[1:2], PRESENT, LAGS[:1]), False)
    x, y, z = (rows.columns([one]) for one in (LAGS[1], PRESENT, LAGS[0]))
    assert null.estimates[0] == pytest.approx(GAUSSIAN.estimate(x, y, z))
    products = (residual(x, z) * residual(y, z))[:, 0]
    signs = np.array(list(itertools.product([-1, 1], repeat=10)))
    exact = (signs @ products) ** 2 / (products @ products) / 20
    drawn = null.draw(20_000, np.random.default_rng(0))[:, 0]
    assert np.abs(drawn[:200, None] - exact).min(axis=1).max() < 1e-12
    assert np.quantile(drawn, 0.9) == pytest.approx(np.quantile(exact, 0.9), rel=0.05)


@pytest.mark.parametrize("jointly", [False, True])
@pytest.mark.parametrize("way", ["table", "whole trials", "rows"])
def test_permuted_trials_equal_moving_the_residuals(jointly, way, monkeypatch):
    monkeypatch.setattr(gaussian, "_MOST_TABULATED_TRIALS", 400 * (way == "table"))
    values = simulate.var([0.5, 0.2], 40, 20).series(0).copy()
    if way == "rows":
        values[[50, 333]] = np.nan
    rows = Rows.of({"x": values}, [40] * 20, [("x", 3)])
    surrogates = Surrogates.of(SurrogateSettings().resolved(), rows, 500)
    null = PermutedTrials(rows, Sides(LAGS[1:], PRESENT, LAGS[:1]), jointly, surrogates)

    given = np.c_[rows.columns(LAGS[:1]), rows.samples[:, None] == np.arange(4, 40)]
    x, y = (residual(rows.columns(side), given) for side in (LAGS[1:], [PRESENT]))
    x = np.linalg.qr(x)[0] if jointly else x / np.linalg.norm(x, axis=0)
    if way == "rows":
        orders = surrogates.draw(30, np.random.default_rng(0))
    else:
        trials = shuffled_within(np.array([0, 20]), 30, np.random.default_rng(0))
        orders = (37 * trials[:, :, None] + np.arange(37)).reshape(30, -1)
    products = x * y[np.vstack([np.arange(len(y)), orders])] / np.linalg.norm(y)
    excess = 1 + (20 / 19) ** 3 * np.maximum(len(y) * (products**2).sum(axis=1) - 1, 0)
    plain, discounted = products.sum(axis=1) ** 2, products.sum(axis=1) ** 2 / excess
    if jointly:
        plain, discounted = plain.sum(axis=1)[:, None], discounted.sum(axis=1)[:, None]
    expected = -0.5 * np.log1p(-plain) * discounted / plain
    np.testing.assert_allclose(null.observed, expected[0], rtol=1e-8)
    np.testing.assert_allclose(null.draw(30, np.random.default_rng(0)), expected[1:], rtol=1e-7)


@pytest.mark.parametrize("noise", ["even", "heavy tails", "one loud trial"])
@pytest.mark.parametrize("tabulated", [400, 40])
def test_permuted_trials_stay_below_their_bound(noise, tabulated, monkeypatch):
    monkeypatch.setattr(gaussian, "_MOST_TABULATED_TRIALS", tabulated)
    rng = np.random.default_rng(0)
    errors = rng.standard_t(3 if noise == "heavy tails" else 100, (200, 40))
    errors[0] *= 8 if noise == "one loud trial" else 1
    rows = Rows.of({"x": lfilter([1], [1, -0.8], errors).ravel()}, [40] * 200, [("x", 3)])
    surrogates = Surrogates.of(SurrogateSettings().resolved(), rows, 500)
    null = PermutedTrials(rows, Sides(LAGS, PRESENT, []), False, surrogates)
    assert null.draw(2000, rng).max() < null.upper_bound(1) <= null.upper_bound(500)
    if noise == "even":
        assert null.upper_bound(500) < null.observed.max()


def test_the_information_of_some_trials_is_the_estimators():
    rows = rows_of(simulate.var([0.5, 0.2], 60, 6))
    sides = [LAGS[:2], [PRESENT], LAGS[2:]]
    measure = InformationOfTrials(rows, Sides(LAGS[:2], PRESENT, LAGS[2:]))
    for trials in ([0], [1, 4], range(6)):
        assert measure(list(trials)) == pytest.approx(
            GAUSSIAN.estimate(*map(rows.of_trials(trials).columns, sides))
        )


def test_the_local_fit_removes_a_curve_and_adds_no_noise():
    z, noise = np.random.default_rng(0).uniform(-1, 1, (2, 2000, 1))
    curved, flat, given = (centred(own) for own in (z**2 + 0.01 * noise, noise, z))
    assert np.corrcoef(less_local_fit(curved[0], given), noise[:, 0])[0, 1] > 0.95
    assert np.corrcoef(less_local_fit(flat[0], given), noise[:, 0])[0, 1] > 0.995


@pytest.mark.parametrize(
    ("n_samples", "n_trials", "locked"), [(4000, 1, False), (200, 20, True), (1000, 4, False)]
)
def test_an_echo_is_seen_beyond_the_lags_and_nothing_else_is(n_samples, n_trials, locked):
    def look(weights):
        rows = rows_of(simulate.var(weights, n_samples, n_trials), 5)
        return FurtherLags(rows, PRESENT, LAGS[:1], 5, locked).linear

    assert look([0.3, *[0] * 35, 0.4]).lag == 37
    assert look([0.95]) is None and look([0.0]) is None


def test_fewer_rows_share_their_times_over_the_trials():
    few = rows_of(simulate.var(0.5, 1000, 5)).thinned(500)
    assert len(few) == pytest.approx(500, abs=10) and np.ptp(few.per_trial) == 0
