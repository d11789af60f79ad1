"""Tests that draw as many surrogates as the correction needs, and as few as a decision does."""

import functools

import numpy as np
import pytest
from scipy import stats

import idyn
from idyn import simulate
from idyn.core.inference.sequential import permutation_test
from support import LOOPBACK, QUIET

GAUSSIAN = {"cmi_estimator": "GaussianCMI", **QUIET}

decision_test = functools.partial(permutation_test, decision_only=True)


def one_among(count, n_trials=1):
    values = np.random.default_rng(0).normal(size=(count, 600 // n_trials, n_trials))
    values[0] = simulate.var(0.7, 600 // n_trials, n_trials).data[0]
    return idyn.Data(values)


def outcomes(results):
    return [
        (record.p_value, record.p_fdr, record.significant) for record in results
    ], results.correction


@pytest.mark.parametrize("alpha", [0.02, 0.05, 0.1, 0.3])
def test_a_decision_keeps_its_level(alpha):
    """Under the null, the share of all surrogates that would reach the data is uniform."""

    def yes(p, rng):
        return decision_test(lambda n: (1 - p, rng.random(n)), 500, alpha).significant

    rng, grid = np.random.default_rng(0), (np.arange(1500) + 0.5) / 1500 * min(3 * alpha, 1)
    level = np.mean([yes(p, rng) for p in grid]) * min(3 * alpha, 1)
    assert 0.8 * alpha < level < 1.02 * alpha


def test_a_clear_decision_takes_few_surrogates():
    rng = np.random.default_rng(0)
    yes, no = (decision_test(lambda n, x=x: (x, rng.normal(size=n)), 500, 0.05) for x in (9, -1))
    assert (yes.significant, len(yes.null_distribution)) == (True, 63)
    assert (no.significant, len(no.null_distribution)) == (False, 15)


@pytest.mark.parametrize(
    ("analysis", "settings"),
    [(idyn.ActiveInformationStorage, GAUSSIAN), (idyn.MRTimescale, {"numboot": 0, **QUIET})],
)
def test_one_finding_among_many_survives_unless_n_perm_is_given(analysis, settings):
    data = one_among(40)
    free, given = (
        analysis().analyse_network(settings | more, data) for more in ({}, {"n_perm": 500})
    )
    assert (free.get_significant_processes(), free.correction.outcome) == ([0], "corrected")
    assert (given.get_significant_processes(), given.correction.outcome) == ([], "limited")
    assert [record.p_value for record in free] == [record.p_value for record in given]
    assert 1 <= free.correction.n_refined <= 3 and "surrogates for" in str(free)


def test_history_and_decompositions_get_further_surrogates():
    rng = np.random.default_rng(0)
    trains = [simulate.glm_neuron(60).spike_times(0), *rng.uniform(0, 60, (14, 200))]
    small = {"embedding_past_range_set": [0.025], "analyse_auto_MI": False, **QUIET}
    history = idyn.HistoryDependence().analyse_network(small, idyn.SpikeData(trains))
    bits = rng.integers(2, size=(7, 3000))
    bits[0, 1:] = (bits[1] ^ bits[2])[:-1]
    pid = idyn.BivariatePID().analyse_single_target(
        {"numboot": 0, **QUIET}, idyn.Data(bits, "ps"), 0
    )
    for results in (history, pid):
        assert results.correction.n_refined and sum(record.significant for record in results) == 1


def test_comparisons_get_further_surrogates():
    a, b = one_among(20, 12), idyn.Data(np.random.default_rng(1).normal(size=(20, 50, 12)))
    analysis = idyn.ActiveInformationStorage()
    assert idyn.compare(analysis, GAUSSIAN, a, b).get_significant_processes() == [0]
    assert idyn.compare(analysis, GAUSSIAN, a, b, n_perm=500).correction.outcome == "limited"
    groups = (
        [
            analysis.analyse_network(GAUSSIAN | {"n_perm": 0}, side.select_trials([at]))
            for at in range(12)
        ]
        for side in (a, b)
    )
    assert idyn.compare(*groups, **QUIET).get_significant_processes() == [0]


def test_the_correction_is_the_same_after_saving_resuming_and_on_any_threads(tmp_path):
    analysis, data = idyn.ActiveInformationStorage(), one_among(40)
    plain = analysis.analyse_network(GAUSSIAN | {"n_jobs": 1}, data)
    plain.save(tmp_path / "r.h5")
    kept = GAUSSIAN | {"n_jobs": 3, "write_ckp": True, "filename_ckp": tmp_path / "run"}
    first = analysis.analyse_network(kept, data)
    for folder in ("done", "refined"):
        min((tmp_path / "run.ckp" / folder).iterdir()).unlink()
    for other in (
        idyn.load(tmp_path / "r.h5"),
        first,
        analysis.resume_checkpoint(tmp_path / "run"),
    ):
        assert outcomes(other) == outcomes(plain)


def test_further_surrogates_run_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    analysis, data = idyn.ActiveInformationStorage(), one_among(15)
    local = distributed.LocalCluster(processes=False, **LOOPBACK)
    with local, distributed.Client(local, set_as_default=False) as client:
        remote = analysis.analyse_network(GAUSSIAN, data, client=client)
    assert remote.correction.n_refined
    assert outcomes(remote) == outcomes(analysis.analyse_network(GAUSSIAN, data))


def test_a_function_of_the_values_makes_surrogates():
    def same_spectrum(values, rng):
        spectrum = np.fft.rfft(values)
        return np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(spectrum))), len(values))

    data, analysis = simulate.var(0.9, 500), idyn.ActiveInformationStorage()
    settings = GAUSSIAN | {"n_perm": 99, "max_lag": 2}
    own, shuffled = (
        analysis.analyse_network(settings | way, data)[0]
        for way in ({"surrogate_function": same_spectrum}, {"perm_type": "random"})
    )
    assert (own.significant, own.surrogates) == (True, "custom")
    # Two slow signals look more alike by chance than two white ones.
    assert (
        stats.mannwhitneyu(
            own.null_distribution, shuffled.null_distribution, alternative="greater"
        )[1]
        < 1e-4
    )
    with pytest.raises(idyn.SettingsError, match="surrogate_function"):
        analysis.analyse_network(settings | {"perm_type": same_spectrum}, data)
    with pytest.raises(idyn.SettingsError, match="finite real numbers"):
        analysis.analyse_network(settings | {"surrogate_function": lambda v, rng: v[1:]}, data)
    pair = idyn.Data(simulate.mute(200).data[:3])
    chosen = {
        "pid_estimator": "GaussianPID",
        "surrogate_function": same_spectrum,
        "n_perm": 39,
        **QUIET,
    }
    assert idyn.BivariatePID().analyse_single_target(chosen, pair, 2).surrogates == "custom"
