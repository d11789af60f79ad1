"""The slopes r_k against their definition and against mrestimator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idyn
from idyn import simulate
from idyn.plugin import Pieces, TimescaleEstimator
from support import QUIET, run_peer


def slow_slope(pairs, weights=None):
    x, y = np.array(pairs).reshape(-1, 2).T
    weights = np.ones(len(x)) if weights is None else np.array(weights, float)
    used = ~np.isnan(x + y) & (weights > 0)
    x, y, weights = x[used], y[used], weights[used]
    if not len(x) or np.ptp(x) == 0:
        return np.nan
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    return np.sum(weights * x * y) / np.sum(weights * x * x)


def slow_slopes(trials, steps, method):
    computed = []
    for k in steps:
        pairs = [list(zip(trial[:-k], trial[k:], strict=True)) for trial in trials]
        if method == "sm":
            pairs = [[pair for each_trial in pairs for pair in each_trial]]
        slopes = [slope for each_trial in pairs if not np.isnan(slope := slow_slope(each_trial))]
        computed.append(np.mean(slopes) if slopes else np.nan)
    return computed


@pytest.mark.parametrize("method", ["ts", "sm"])
@given(
    lengths=st.lists(st.integers(1, 90), min_size=0, max_size=12),
    rate=st.sampled_from([0.05, 0.4, 30]),
    gaps=st.sampled_from([0, 0, 0.01, 0.3]),
    seed=st.integers(0, 1000),
)
def test_any_trials_gaps_and_sparsity_match_the_definition(method, lengths, rate, gaps, seed):
    rng = np.random.default_rng(seed)
    trials = [np.where(rng.random(n) < gaps, np.nan, rng.poisson(rate, n)) for n in [*lengths, 60]]
    steps = [1, 2, 3, 7, 20, 58]
    computed = idyn.get_estimator(method).estimate(trials, steps)
    np.testing.assert_allclose(computed, slow_slopes(trials, steps, method), atol=1e-9)


@pytest.mark.parametrize("method", ["ts", "sm"])
@pytest.mark.parametrize(("probability", "gap"), [(1, False), (1e-4, False), (1, True)])
def test_long_series_in_many_blocks(method, probability, gap):
    series = simulate.branching_process(0.9, 300_000, probability=probability).series(0).copy()
    series[1234:1300] = np.nan if gap else series[1234:1300]
    steps = np.array([1, 5, 99, 400])
    expected = [slow_slope(np.column_stack([series[:-k], series[k:]])) for k in steps]
    computed = idyn.get_estimator(method).estimate(series, steps)
    np.testing.assert_allclose(computed, expected, atol=1e-11)


def test_more_trials_than_units():
    trials = np.random.default_rng(0).normal(size=(700, 9))
    for method in ("ts", "sm"):
        computed = idyn.get_estimator(method).estimate(trials, [1, 4])
        np.testing.assert_allclose(computed, slow_slopes(trials, [1, 4], method), atol=1e-12)


def test_a_replicate_counts_each_pair_as_often_as_its_block():
    rng = np.random.default_rng(1)
    series, steps = rng.normal(size=400), np.array([1, 6, 30])
    pieces = Pieces.cut([400], 30)
    weights = rng.integers(0, 3, pieces.n_units)
    each = np.repeat(weights, np.diff(pieces.edges))
    expected = [slow_slope(np.column_stack([series[:-k], series[k:]]), each[:-k]) for k in steps]
    computed = idyn.get_estimator("sm").resampler(series, pieces, steps).coefficients(weights[None])
    np.testing.assert_allclose(computed[0], expected, atol=1e-12)


def test_a_known_mean_is_subtracted_from_both_sides():
    trials = np.random.default_rng(0).normal(5, 1, (3, 50))
    x, y = trials[:, :-2] - 4.8, trials[:, 2:] - 4.8
    computed = idyn.get_estimator("sm", {"knownmean": 4.8}).estimate(trials, [2])
    assert computed == pytest.approx(np.sum(x * y) / np.sum(x * x))


def test_coefficients_equal_mrestimators(tmp_path):
    trials = simulate.branching_process(0.95, 3000, 4, probability=0.2).data[0].T
    growing = simulate.branching_process(1.01, 600, 3, drive=5).data[0].T
    cases = {"trials": trials, "one": trials[:1], "sparse": 1.0 * (trials > 36), "growing": growing}
    script = """
import mrestimator as mre, numpy as np
result = {
    f"{name} {method} {mean}": mre.coefficients(
        np.array(data), method, (1, 200), knownmean=mean, numboot=0).coefficients
    for name, data in inputs.items() for method in ("ts", "sm") for mean in (None, 19.0)
    if mean is None or (name, method) == ("trials", "ts")
}"""
    theirs = run_peer(script, tmp_path, **cases)
    assert len(theirs) == 9
    for key, expected in theirs.items():
        name, method, mean = key.split()
        settings = {"method": method, "steps": (1, 200), "n_perm": 0, "numboot": 0, **QUIET}
        settings |= {} if mean == "None" else {"knownmean": float(mean)}
        record = idyn.MRTimescale().analyse_network(settings, idyn.Data(cases[name], "rs"))[0]
        np.testing.assert_allclose(record.coefficients, expected, rtol=0, atol=1e-9, err_msg=key)


@pytest.mark.parametrize(
    ("n_trials", "fitfunc"), [(1, "exp_offset"), (12, "exp_offset"), (12, "auto")]
)
def test_a_plugin_needs_only_estimate(n_trials, fitfunc):
    class Plain(TimescaleEstimator):
        def estimate(self, trials, steps):
            return np.mean([[np.polyfit(t[:-k], t[k:], 1)[0] for k in steps] for t in trials], 0)

    data = simulate.branching_process(0.7, 3000 // n_trials, n_trials)
    settings = {"steps": (1, 12), "numboot": 8, "n_perm": 0, "fitfunc": fitfunc, **QUIET}
    plugin, built_in = (
        idyn.MRTimescale().analyse_network(settings | {"method": method}, data)[0]
        for method in (Plain, "ts")
    )
    assert plugin.tau == pytest.approx(built_in.tau, rel=1e-6)
    assert plugin.tau_ci == pytest.approx(built_in.tau_ci, rel=0.2)


@pytest.mark.parametrize(
    ("trials", "steps", "words"),
    [([], [1], "no trials"), ([1, 2, 3], [2], "needs 4"), ([1, 2, 3, 4], [0, 1], "from 1 up")],
)
def test_estimate_refuses_bad_arguments(trials, steps, words):
    with pytest.raises(idyn.IdynError, match=words):
        idyn.get_estimator("sm").estimate(trials, steps)
