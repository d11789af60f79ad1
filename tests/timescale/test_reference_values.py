"""Published values, and simulations with a known answer."""

import math

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn import simulate
from support import QUIET, shared


def analyse(data, **settings):
    return idyn.MRTimescale().analyse_network({"n_perm": 0, **QUIET, **settings}, data)


@pytest.mark.parametrize("method", ["ts", "sm"])
@pytest.mark.parametrize("fitfunc", ["exp", "exp_offset"])
def test_the_toolbox_papers_example(method, fitfunc):
    data = simulate.branching_process(0.98, 20_000, 10, activity=1000, probability=0.05)
    record = analyse(data, steps=(1, 500), method=method, fitfunc=fitfunc)[0]
    assert record.tau_ci[0] < 49.5 < record.tau_ci[1] < 1.4 * record.tau_ci[0]
    assert record.m == pytest.approx(0.98, abs=0.003)
    assert record.verdict == "valid"


def conventional(m, n, units=10_000, mean=100):
    """Eq. S4 of Wilting and Priesemann (2018), for Poisson offspring."""
    variance = mean / (1 - m * m)
    sampled = (units - n) * (units * mean - mean**2) + (n - 1) * units * variance
    return m * n * (units - 1) * variance / sampled


def test_a_subsampled_network_keeps_m_at_0_9():
    tenth, hundredth = analyse(simulate.branching_network(0.9, 500_000, n_sampled=[1000, 100]))
    assert (tenth.m, hundredth.m) == pytest.approx((0.9, 0.9), abs=0.01)
    assert tenth.r1 == pytest.approx(conventional(0.9, 1000), rel=0.02)
    assert tenth.r1 == pytest.approx(0.312, rel=0.1)
    assert hundredth.r1 == pytest.approx(0.047, rel=0.1)


def test_a_subsampled_network_keeps_m_at_0_99():
    """The paper prints r1 = 0.37, 0.1 and 0.02; its own Eq. S4 gives 0.336, 0.048 and 0.005."""
    sizes = [100, 10, 1]
    results = analyse(simulate.branching_network(0.99, 3_000_000, n_sampled=sizes), numboot=0)
    for record, size in zip(results, sizes, strict=True):
        assert record.m == pytest.approx(0.99, abs=0.002)
        assert record.r1 == pytest.approx(conventional(0.99, size), rel=0.04, abs=0.002)


@pytest.mark.parametrize("simulator", [simulate.ar1, simulate.kesten])
def test_other_autoregressive_processes(simulator):
    record = analyse(simulate.subsample(simulator(0.9, 200_000), 0.1))[0]
    assert record.m == pytest.approx(0.9, abs=0.01)
    assert record.r1 < 0.4


def test_norovirus_in_germany():
    table = pd.read_csv(shared("disease/norovirus_germany.csv")).drop(columns=["week", "year"])
    data = idyn.Data(table[26:]).pooled()
    record = analyse(data, fitfunc="seasonal", period=52, steps=(1, 52))[0]
    assert record.m == pytest.approx(0.981, abs=5e-4)
    assert record.sensitivity == pytest.approx({26: 0.92, 52: 0.981, 104: 0.99}, abs=5e-3)
    assert any("halved or doubled" in note for note in record.notes)


def test_the_pulse_in_mrestimators_example_is_caught_and_removed():
    data = idyn.Data(np.loadtxt(shared("trials/full.tsv")), "sr")
    assert analyse(data)[0].verdict == "invalid"
    record = analyse(data, subtract_trial_average=True)[0]
    assert record.m_ci[0] < 0.995 < record.m_ci[1]


def test_short_trials_bias_only_the_separate_slopes():
    data = simulate.branching_process(math.exp(-1 / 20), 200, 1000, activity=1000)
    pooled, separate = (analyse(data, fitfunc="exp_offset", method=way)[0] for way in ("sm", "ts"))
    assert pooled.tau == pytest.approx(20, rel=0.08)
    assert separate.tau == pytest.approx(pooled.tau / (1 + 4 / 10), rel=0.08)
    assert not pooled.notes
    assert any("about 30 % too low" in n and "stationarymean" in n for n in separate.notes)


@pytest.mark.parametrize("probability", [1, 0.01])
def test_growth_is_a_valid_outcome(probability):
    data = simulate.branching_process(1.01, 1000, 10, drive=1, probability=probability)
    record = analyse(data)[0]
    assert record.m == pytest.approx(1.01, abs=1e-3)
    assert -200 < record.tau_ci[0] < record.tau_ci[1] < -50
    assert record.verdict == "valid"


@pytest.mark.parametrize(
    ("trials", "settings", "method"),
    [(1, {}, "blocks"), (3, {"method": "ts"}, "blocks"), (10, {}, "trials")],
)
def test_intervals_cover(trials, settings, method):
    records = [
        analyse(simulate.branching_process(0.8, 3000 // trials, trials, seed=seed), **settings)[0]
        for seed in range(100)
    ]
    assert {record.ci_method for record in records} == {method}
    assert 88 <= sum(r.m_ci[0] < 0.8 < r.m_ci[1] for r in records) <= 99


@pytest.mark.parametrize("fitfunc", ["exp_offset", "seasonal"])
def test_the_intervals_of_named_functions_cover(fitfunc):
    """For a true coverage of 93 %, fewer than 85 in 100 has a probability of 0.4 %."""
    settings = {"fitfunc": fitfunc, "period": 12, "steps": (1, 36)}
    recordings = (simulate.branching_process(0.8, 500, 12, seed=seed) for seed in range(100))
    limits = np.array([analyse(data, **settings)[0].m_ci for data in recordings])
    assert np.count_nonzero((limits[:, 0] < 0.8) & (limits[:, 1] > 0.8)) >= 85
    assert np.median(np.ptp(limits, axis=1)) < 0.1


def test_matched_networks_agree_with_the_bootstrap():
    data = simulate.branching_process(0.9, 10_000, probability=0.05)
    blocks, model = (analyse(data, ci_method=way)[0] for way in ("blocks", "model"))
    assert model.ci_method == "model"
    assert np.ptp(model.tau_ci) == pytest.approx(np.ptp(blocks.tau_ci), rel=0.4)
    negative = analyse(idyn.Data(data.series(0) - 5), ci_method="model")[0]
    assert math.isnan(negative.tau_ci[0])
    assert "needs counts" in negative.notes[0]


@pytest.mark.parametrize("m", [0, 0.9])
@pytest.mark.parametrize("shape", [np.linspace(1, 2, 10_000), np.repeat([1, 1.5], 5000)])
def test_a_changing_drive_is_invalid(m, shape):
    data = simulate.branching_process(m, drive=100 * (1 - m) * shape, probability=0.1)
    record = analyse(data, n_perm=39)[0]
    assert record.verdict == "invalid"
    assert all(f"'{name}'" in " ".join(record.notes) for name in record.failed_checks)
    assert record.failed_checks and not any(record.checks[name] for name in record.failed_checks)


def test_an_alternating_series_is_neither_branching_nor_poisson():
    record = analyse(simulate.var([-0.6], 5000), n_perm=39)[0]
    assert (record.verdict, math.isnan(record.tau)) == ("invalid", True)


def test_detrending_recovers_m_under_a_ramp():
    data = simulate.branching_process(0.8, drive=np.linspace(20, 80, 50_000))
    record = analyse(data, detrend=2000)[0]
    assert (record.m, record.verdict) == (pytest.approx(0.8, abs=0.015), "valid")


def test_deseasonalising_recovers_the_conventional_estimate():
    season = 2 + np.sin(2 * np.pi * np.arange(26_000) / 52)
    data = idyn.Data(simulate.ar1(0.6, 26_000).series(0) * season)
    assert analyse(data)[0].r1 > 0.8
    assert analyse(data, deseasonalise=True, period=52)[0].r1 == pytest.approx(0.6, abs=0.02)


def test_refractory_lags_are_skipped():
    rates = simulate.branching_process(0.98, 600_000).series(0) / 2000
    spikes = np.random.default_rng(0).random(len(rates)) < rates
    last = -9
    for t in np.flatnonzero(spikes):
        spikes[t], last = (True, t) if t - last > 3 else (False, last)
    record = analyse(idyn.Data(spikes))[0]
    assert record.r1 < 0 < 3 < record.steps[0] < 10
    assert record.tau == pytest.approx(49.5, rel=0.15)


def test_two_timescales_are_both_reported():
    mixed = 0.5 * simulate.var([0.6], 400_000).series(0) / 1.25
    mixed += simulate.var([0.98], 400_000, seed=1).series(0) / 5
    record = analyse(idyn.Data(mixed, dt=2), fitfunc="two_timescales", numboot=20)[0]
    assert (record.fit["tau1"], record.fit["tau2"]) == pytest.approx((3.9, 99), rel=0.25)
    assert (record.tau, record.verdict) == (pytest.approx(record.fit["tau2"]), "valid")


def test_an_echo_is_not_a_decay():
    record = analyse(simulate.var([0, 0, 0.7], 1500, seed=2))[0]
    assert record.verdict == "invalid" and "shape" in record.failed_checks


def test_a_decay_within_one_sample_has_only_an_upper_limit():
    noise = np.random.default_rng(3).normal(size=20_002)
    record = analyse(idyn.Data(noise[2:] + 0.5 * noise[1:-1] - 0.02 * noise[:-2]))[0]
    assert record.verdict == "valid"
    assert record.tau_ci[0] == 0 < record.tau < record.tau_ci[1] < 0.5
    assert any("shorter than one sample" in note for note in record.notes)


def test_a_rhythm_is_named():
    season = 1.5 * np.sin(2 * np.pi * np.arange(20_000) / 40)
    data = idyn.Data(simulate.var([0.9], 20_000).series(0) + season)
    notes = analyse(data, fitfunc="exp_offset")[0].notes
    assert any("near 39 samples" in note or "near 40 samples" in note for note in notes)
    record = analyse(data, fitfunc="seasonal", period=40)[0]
    assert (record.m, record.steps[-1] % 40) == (pytest.approx(0.9, abs=0.02), 0)
    assert (record.verdict, record.notes) == ("valid", ())
