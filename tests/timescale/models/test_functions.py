"""The fits against exact curves and against SciPy's general least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import idyn
from idyn.timescale.models.bins import Bins
from idyn.timescale.models.functions import BuiltIn
from idyn.timescale.models.user_function import UserFunction

LAGS = np.arange(1, 401)
BINS = Bins.single(LAGS)
CURVES = {
    "exp": (lambda k, tau, b: b * np.exp(-k / tau), (37, 0.3)),
    "exp_offset": (lambda k, tau, b, c: b * np.exp(-k / tau) + c, (37, 0.3, -0.05)),
    "seasonal": (
        lambda k, tau, b, c: b * np.exp(-k / tau) + c * np.cos(2 * np.pi * k / 52),
        (37, 0.3, 0.4),
    ),
    "two_timescales": (
        lambda k, t1, b1, t2, b2: b1 * np.exp(-k / t1) + b2 * np.exp(-k / t2),
        (6, 0.1, 90, 0.3),
    ),
    "complex": (
        lambda k, tau, b, c, damping, swing, gamma, nu, width, peak: (
            b * np.exp(-k / tau)
            + c
            + swing * np.exp(-((k / damping) ** gamma)) * np.cos(2 * np.pi * nu * k)
            + peak * np.exp(-((k / width) ** 2))
        ),
        (80, 0.3, 0.02, 60, 0.1, 1.4, 0.032, 4, -0.15),
    ),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("lags", [LAGS, LAGS[2::2], np.unique(np.geomspace(1, 400, 200).round())])
def test_exact_curves_are_recovered(name, lags):
    curve, truth = CURVES[name]
    fit = BuiltIn(name, 52).fit(Bins.single(lags), curve(lags, *truth))
    np.testing.assert_allclose(BuiltIn(name).values(fit), truth, rtol=1e-5)
    assert 1 / fit.terms[0].rate == pytest.approx(
        90 if name == "two_timescales" else truth[0], rel=1e-5
    )


@pytest.mark.parametrize("name", CURVES)
def test_noisy_fits_are_as_good_as_scipys_from_the_truth(name):
    curve, truth = CURVES[name]
    noisy = curve(LAGS, *truth) + np.random.default_rng(0).normal(0, 0.004, (4, len(LAGS)))
    function = BuiltIn(name, 52)
    refits = function.values(
        function.refit(BINS, noisy, function.fit(BINS, noisy[0])).model(slice(None))
    )
    for slopes, refit in zip(noisy, refits, strict=True):
        best = curve_fit(curve, LAGS, slopes, truth)[0]
        error = np.sum((curve(LAGS, *best) - slopes) ** 2)
        assert function.fit(BINS, slopes).error == pytest.approx(error, rel=1e-7)
        assert np.sum((curve(LAGS, *refit) - slopes) ** 2) == pytest.approx(error, rel=1e-4)


@given(
    rate=st.floats(1e-3, 2) | st.floats(-0.05, -1e-3),
    amplitude=st.floats(1e-4, 1),
    name=st.sampled_from(["exp", "exp_offset"]),
)
def test_any_decay_or_growth_is_found(rate, amplitude, name):
    fit = BuiltIn(name).fit(BINS, amplitude * np.exp(-rate * LAGS))
    assert fit.terms[0].rate == pytest.approx(rate, rel=1e-5)


def test_a_falling_concave_curve_is_not_growth():
    assert BuiltIn("exp_offset").fit(BINS, 1 - (LAGS / 400) ** 2).terms[0].rate > 0


@pytest.mark.parametrize(
    ("curve", "truth", "tau"),
    [
        (lambda k, tau, b, c: abs(b) * np.exp(-k / tau) + c, (150, 0.02, -0.01), 150),
        (lambda k, b, m: b * m**k, (0.2, 0.95), -1 / np.log(0.95)),
        (lambda k, t, b, beta: b * np.exp(-((k / t) ** beta)), (20, 0.5, 0.6), 20),
    ],
)
def test_a_users_function_needs_no_start(curve, truth, tau):
    fit = UserFunction(curve).fit(BINS, curve(LAGS, *truth))
    np.testing.assert_allclose(fit.values, truth, rtol=1e-6)
    assert 1 / fit.terms[0].rate == pytest.approx(tau)


def test_a_users_start_and_bounds_hold():
    function = UserFunction(lambda k, *p: p[1] * np.exp(-k / p[0]), [5, 1], [[1, 0], [20, np.inf]])
    assert function.fit(BINS, np.exp(-LAGS / 37)).values[0] == pytest.approx(20)
    with pytest.raises(idyn.SettingsError, match="give fitpars"):
        UserFunction(lambda k, *p: k)
