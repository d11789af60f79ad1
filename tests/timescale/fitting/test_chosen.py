"""fitfunc="auto" on processes whose components are known."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import idyn
from idyn import simulate
from idyn.timescale import components
from support import QUIET, shared


def results(data, **settings):
    return idyn.MRTimescale().analyse_network({"n_perm": 0, **QUIET, **settings}, data)


def analyse(data, **settings):
    return results(data, **settings)[0]


def trials(data):
    return data.series(0).reshape(data.n_replications, -1)


def labelled(record, label):
    return [component for component in record.components if component["label"] == label]


def codes(record):
    return [note.code for note in record.notes]


def bursting(seed=0):
    rate = simulate.rhythm(125, 1_500_000, coherence=300, tau=200, share=0.4, seed=seed)
    return simulate.bursts(simulate.spikes_from_rate(rate, rate=15, depth=0.7, seed=seed))


def test_a_branching_process_is_one_decay():
    records = [
        analyse(simulate.branching_process(0.9, 10_000, probability=0.1, seed=seed))
        for seed in range(60)
    ]
    assert sum(record.model == "decay" for record in records) >= 57
    assert sum(record.trust == "sound" for record in records) >= 57
    assert list(records[0].fit) == ["tau", "amplitude", "offset"]


@pytest.mark.parametrize("period", [6, 40, 125, 1500])
@pytest.mark.parametrize("as_counts", [False, True])
def test_a_rhythm_of_any_period_leaves_tau(period, as_counts):
    x = trials(simulate.rhythm(period, 1000, 200, tau=60, share=0.3))
    if as_counts:
        x = np.random.default_rng(0).poisson(np.maximum(3 + x, 0))
    record = analyse(idyn.Data(x, "rs"))
    assert (record.tau, record.verdict) == (pytest.approx(60, rel=0.15), "valid")
    assert labelled(record, "rhythm")[0]["period"] == pytest.approx(period, rel=0.1)


def test_a_damped_rhythm_has_its_own_tau():
    record = analyse(simulate.rhythm(20, 200_000, coherence=100, tau=10))
    decay, rhythm = record.components
    assert (decay["tau"], rhythm["tau"]) == pytest.approx((10, 100), rel=0.15)
    assert (decay["amplitude"], rhythm["amplitude"]) == pytest.approx((0.5, 0.5), abs=0.04)
    assert rhythm["period_ci"][0] < 20 < rhythm["period_ci"][1] < 20.5


def test_a_rhythm_alone_says_what_tau_means():
    record = analyse(simulate.rhythm(20, 100_000, coherence=60, share=0.7))
    assert (record.model, codes(record)) == ("rhythm", ["rhythm-only"])
    assert record.tau == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize("taus", [(20, 5), (90, 4), (200, 4)])
def test_two_decays_are_both_found_and_tau_is_the_slower(taus):
    record = analyse(simulate.decays(taus, 300_000))
    assert [component["tau"] for component in record.components] == pytest.approx(taus, rel=0.2)
    assert record.tau == pytest.approx(taus[0], rel=0.2)
    assert (record.model, record.trust, codes(record)) == (
        "2 decays",
        "sound",
        ["several-components"],
    )
    rebuilt = sum(components.curve(component, record.steps) for component in record.components)
    np.testing.assert_allclose(rebuilt, record.fitted, atol=0.003)


def test_a_bursting_neuron_is_described_in_words():
    record = analyse(bursting())
    assert record.tau == pytest.approx(0.2, rel=0.3)
    assert labelled(record, "bursts")[0]["tau"] == pytest.approx(0.008, rel=0.3)
    assert 1 / labelled(record, "rhythm")[0]["period"] == pytest.approx(8, rel=0.03)
    assert record.description.startswith("a decay of ") and "ms, bursts of " in record.description
    assert record.description.endswith(" Hz")


def test_bursts_alone_are_not_taken_for_a_timescale():
    spikes = simulate.bursts(simulate.spikes_from_rate(simulate.decays(0, 600_000), depth=0))
    assert "bursts-only" in codes(analyse(spikes))


@pytest.mark.parametrize(("spread", "method"), [(0, "sm"), (0, "ts"), (0.7, "sm"), (0.7, "ts")])
def test_short_trials_are_not_biased(spread, method):
    def record(seed):
        rng = np.random.default_rng([seed, 1])
        rate = 2 + 0.9 * trials(simulate.decays(3, 12, 3000, seed=seed))
        counts = rng.poisson(np.maximum(rate + rng.normal(0, spread, (3000, 1)), 0))
        return analyse(idyn.Data(counts, "rs"), method=method)

    records = [record(seed) for seed in range(20)]
    assert np.median([r.tau for r in records]) == pytest.approx(3, rel=0.1)
    assert sum(r.tau_ci[0] < 3 < r.tau_ci[1] and r.verdict == "valid" for r in records) >= 17


def test_the_slopes_stay_those_of_the_chosen_method():
    data = simulate.decays(10, 60, 300)
    record = analyse(data, method="ts")
    separate = idyn.get_estimator("ts").estimate(trials(data), record.steps)
    np.testing.assert_allclose(record.coefficients, separate, atol=1e-12)
    assert record.tau == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("fitfunc", ["auto", "exp"])
@pytest.mark.parametrize("noise", [0, 4])
def test_fit_free_timescales_of_an_exponential(fitfunc, noise):
    data = simulate.decays([20, 0], 400_000, weights=[1, noise])
    estimates = analyse(idyn.Data(data.series(0), dt=0.5), fitfunc=fitfunc).fit_free
    for name, truth in (("one_over_e", 10), ("half", 10 * math.log(2)), ("integral", 10)):
        assert estimates[name] == pytest.approx(truth, rel=0.1)
        assert 0.7 * truth < estimates[f"{name}_ci"][0] < estimates[f"{name}_ci"][1] < 1.4 * truth


def test_fit_free_timescales_of_a_cosine():
    estimates = analyse(simulate.rhythm(120, 60_000, share=0.999)).fit_free
    assert (estimates["half"], estimates["zero"]) == pytest.approx((20, 30), rel=0.02)
    assert estimates["integral"] == pytest.approx(120 / (2 * np.pi), rel=0.02)


def test_dates_suggest_the_seasons():
    data = idyn.read(shared("disease/norovirus_germany.csv"))
    regions = [record for record in results(data) if record.name != "Unknown"]
    assert len(regions) == 16
    assert all(
        labelled(r, "seasons")[0]["period"] == pytest.approx(52.18, abs=0.01) for r in regions
    )
    assert all(4 < record.tau < 12 for record in regions)
    assert sum(record.verdict == "valid" for record in regions) >= 14


def test_hippocampal_units_show_theta():
    estimates = results(
        idyn.read(shared("spikes/linear_track.csv")).select(["10", "13", "20", "27"])
    )
    assert len(estimates) == 4
    for record in estimates:
        assert 7 < 1 / labelled(record, "rhythm")[0]["period"] < 8.5 and 0.3 < record.tau < 1.5


def test_an_artefact_is_located_and_excluding_it_helps():
    x = simulate.decays(10, 30_000).series(0).copy()
    x[12_000:12_400] += 15 * simulate.decays(100, 400).series(0)
    record = analyse(idyn.Data(x))
    assert any(n.code == "one-stretch-dominates" and "about 12," in n for n in record.notes)
    clean = analyse(idyn.Data(x).exclude([(11_500, 13_000)]))
    assert (clean.tau, clean.trust) == (pytest.approx(10, rel=0.15), "sound")


@pytest.mark.parametrize("taus", [(5, 10), (5, 60)])
def test_conditions_keep_their_own_tau_under_the_pooled_model(taus):
    a, b = (simulate.decays(tau, 4000, 12, seed=tau) for tau in taus)
    record = idyn.compare(idyn.MRTimescale(), {"n_perm": 99, **QUIET}, a, b)[0]
    assert (record.value_a, record.value_b) == pytest.approx(
        (analyse(a).tau, analyse(b).tau), rel=0.08
    )
    assert record.significant


def test_components_are_saved_drawn_and_reported(tmp_path):
    spikes = bursting()
    estimates = results(spikes)
    estimates.save(tmp_path / "tau.h5")
    loaded = idyn.load(tmp_path / "tau.h5")
    assert (
        loaded[0] == estimates[0] and loaded.to_dataframe()["model"].iloc[0] == estimates[0].model
    )
    figure = loaded.plot(0, figure=Figure())
    titles = [axes.get_title().replace("\n", " ") for axes in figure.axes]
    assert components.named(estimates[0].components[-1], "s") in titles
    assert estimates[0].description in " ".join(
        idyn.MRTimescale.section_class(estimates).findings()
    )
