"""IDTxl's history classes: every method against a known value, and one script against IDTxl."""

import math
from collections import Counter

import mpmath
import numpy as np
import pytest
from scipy.stats import entropy

import idyn
from idyn.compat.idtxl import estimators_Rudelt as rudelt
from idyn.compat.idtxl.data_spiketime import Data_spiketime
from idyn.compat.idtxl.embedding_optimization_ais_Rudelt import OptimizationRudelt
from idyn.simulate import glm_neuron
from support import run_peer, shared

LN2 = math.log(2)
#: In steps of 1 s from the first spike, the counts are 1 0 2 1 0 0 1.
SPIKES = np.array([12.5, 10.0, 12.25, 13.5, 16.5])
MK, K, N = {4: 2, 2: 3, 3: 1, 0: 3}, 9, 17
ESTIMATORS = [
    rudelt.RudeltNSBEstimatorSymbolsMI,
    rudelt.RudeltPluginEstimatorSymbolsMI,
    rudelt.RudeltBBCEstimator,
    rudelt.RudeltShufflingEstimator,
]
PUBLISHED = {
    "estimation_method": "bbc",
    "embedding_past_range_set": [0.005, 0.00998, 0.15811, 1.25594, 5.0],
    "embedding_number_of_bins_set": [1, 3, 5],
    "return_averaged_R": False,
    "verbose": False,
}

SCRIPT = """
import numpy as np
from idtxl.data_spiketime import Data_spiketime
from idtxl.embedding_optimization_ais_Rudelt import OptimizationRudelt
from idtxl.estimators_Rudelt import RudeltBBCEstimator, RudeltPluginEstimatorSymbolsMI

trains = np.empty(1, dtype=np.ndarray)
trains[0] = np.array(inputs["times"])
data = Data_spiketime(trains, seed=0)
result = {}
for method in ("bbc", "shuffling"):
    settings = {
        "estimation_method": method,
        "embedding_past_range_set": [0.00561, 0.02812],
        "timescale_minimum_past_range": 0.005,
        "embedding_number_of_bins_set": [1, 2],
        "embedding_scaling_exponent_set": {
            "number_of_scalings": 2, "min_first_bin_size": 0.005, "min_step_for_scaling": 0.01
        },
        "number_of_bootstraps_R_max": 4,
        "number_of_bootstraps_R_tot": 4,
        "return_averaged_R": False,
        "auto_MI_bin_size_set": [0.01, 0.025],
        "auto_MI_max_delay": 1,
    }
    found = OptimizationRudelt(settings).optimize(data, [0]).get_single_process(0)
    result[method] = dict(found, auto_MI=list(found.auto_MI[0.01]), max_R=list(found.max_R.values()))
joint, past, current, length = data.get_realisations_symbols([0], 0.0354, 3, 0.2, 0.005)
result["symbols"] = joint[0]
result["plugin"] = RudeltPluginEstimatorSymbolsMI().estimate(joint[0], past[0], current[0])
result["nsb"] = RudeltBBCEstimator().estimate(joint[0], past[0], current[0])[:2]
"""


def test_one_script_agrees_with_idtxl(tmp_path):
    # Jitter keeps the spikes off the edges, where IDTxl's rounding decides.
    # IDTxl cuts its NSB integral short, an error that falls as one over the length.
    times = glm_neuron(250, seed=2).spike_times(0)
    times = times + np.random.default_rng(0).uniform(0, 0.005, len(times))
    theirs = run_peer(SCRIPT, tmp_path, times=times)
    space = {"inputs": {"times": times}}
    exec(SCRIPT.replace("from idtxl", "from idyn.compat.idtxl"), space)
    ours = space["result"]
    assert ours["symbols"].tolist() == theirs["symbols"]
    assert ours["plugin"] == pytest.approx(theirs["plugin"], abs=1e-12)
    assert ours["nsb"] == pytest.approx(theirs["nsb"], abs=5e-4)
    # Two shuffles of so short a train differ by more than two NSB integrals do.
    for method, tolerance in (("bbc", 5e-4), ("shuffling", 3e-3)):
        mine, peer = ours[method], theirs[method]
        assert mine.keys() == peer.keys()
        for key in ("Process", "estimation_method", "T_D", "auto_MI_delays"):
            assert mine[key] == peer[key]
        for key in ("firing_rate", "recording_length", "H_spiking"):
            assert mine[key] == pytest.approx(peer[key], rel=1e-9)
        for key in ("R_tot", "AIS_tot", "history_dependence", "max_R", "tau_R"):
            assert mine[key] == pytest.approx(peer[key], abs=tolerance), key
        assert mine["auto_MI"] == pytest.approx(peer["auto_MI"], abs=1e-2)
        assert np.mean(mine["R_tot_CI"]) == pytest.approx(np.mean(peer["R_tot_CI"]), abs=tolerance)
    for key in ("opt_number_of_bins_d", "opt_scaling_k", "opt_first_bin_size"):
        assert ours["bbc"][key] == pytest.approx(theirs["bbc"][key], abs=1e-8)


def test_data():
    data = Data_spiketime(seed=1)
    with pytest.raises(RuntimeError, match="set_data"):
        data.get_spike_times_single(0)
    data.set_data([SPIKES, SPIKES[:2]])
    assert (data.n_processes, data.n_spiketimes(0), data.n_spiketimes[1]) == (2, 5, 2)
    assert (
        data.data[0].tolist() == data.get_spike_times_single(0).tolist() == [0, 2.25, 2.5, 3.5, 6.5]
    )
    assert [times.tolist() for times in data.get_realisations([1])] == [[0, 2.5]]
    assert data.get_seed()[1].tolist() == np.random.RandomState(1).get_state()[1].tolist()
    assert data.get_recording_length(0) == 6.5
    assert data.get_firingrate(0, 1.0) == 4 / 7
    assert data.get_H_spiking(0, 0.5) == pytest.approx(entropy([5, 9]))
    assert data.get_first_bin_size_for_embedding(111, 3, 1) == pytest.approx(1)
    assert data.get_past_range(3, 1, 1) == 111
    assert data.get_window_delimiters(3, 1, 1, 0.5) == pytest.approx([100, 110, 111, 111.5])
    raw = data.get_raw_symbols(data.data[0], 1, 0, 1.0, 1.0)
    assert np.array(raw).tolist() == [[1, 0], [0, 2], [2, 1], [1, 0]]
    assert data.get_median_number_of_spikes_per_bin(raw) == [1, 0.5]
    assert data.symbol_array_to_binary([1, 0, 1, 1, 0]) == 22
    *symbols, lengths, times = data.get_realisations_symbols(0, 1.0, 1, 0, 1.0, False, True)
    assert [kind[0].tolist() for kind in symbols] == [[0, 1, 3, 0], [0, 0, 1, 0], [0, 1, 1, 0]]
    assert (lengths.tolist(), times[0][-1]) == ([4], 6.5)
    in_threes = Data_spiketime([SPIKES], 3).get_realisations_symbols(0, 1.0, 1, 0, 1.0)
    assert in_threes[0][0].tolist() == [0, 1, 4, 0]
    redraws = [data.get_bootstrap_realisations_symbols([0], 1.0, 1, 0, 1.0, 2) for _ in range(30)]
    assert {tuple(joint[0][2:]) for joint, _, _ in redraws} == {(0, 1), (1, 3), (3, 0)}
    with pytest.raises(IndexError, match="no process 2"):
        data.get_realisations([2])
    with pytest.raises(RuntimeError, match="does not fit"):
        data.get_realisations_symbols(0, 9.0, 1, 0, 1.0)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_what_all_estimators_have(kind):
    estimator = kind({"embedding_step_size": 1.0})
    assert isinstance(estimator, rudelt.RudeltAbstractEstimator)
    assert (estimator.is_parallel(), estimator.is_analytic_null_estimator()) == (False, False)
    assert estimator.get_past_range(3, 1, 1) == 111
    assert estimator.get_window_delimiters(3, 1, 1) == pytest.approx([100, 110, 111, 112])
    raw = estimator.get_raw_symbols(SPIKES - 10, (2.0, 2, 0), 1.0)
    assert np.array(raw).tolist() == [[1, 0, 2], [0, 2, 1], [2, 1, 0]]
    assert estimator.get_median_number_of_spikes_per_bin(raw) == [1, 1, 1]
    assert estimator.symbol_array_to_binary([1, 1, 0], 3) == 6
    assert estimator.symbol_binary_to_array(6, 4).tolist() == [0, 1, 1, 0]
    counts = estimator.get_symbol_counts(np.array([3, 0, 3, 1], np.uint64))
    assert counts == {3: 2, 0: 1, 1: 1}
    assert estimator.get_multiplicities(counts, 8) == {2: 1, 1: 2, 0: 5}
    symbols = np.repeat(np.arange(8), np.array([9, 1, 1, 9] * 2) * 2000)
    arrays = [symbols] if kind is ESTIMATORS[3] else [symbols, symbols >> 1, symbols & 1]
    information = LN2 - entropy([9, 1])
    assert estimator.estimate(*arrays)[:2] == pytest.approx(
        (information, information / LN2), abs=2e-4
    )
    with pytest.warns(idyn.IdynWarning, match="embedding_step_size"):
        kind({"embedding_stepsize": 1.0})


def test_nsb_terms():
    nsb, lg = rudelt.RudeltNSBEstimatorSymbolsMI(), mpmath.loggamma
    assert isinstance(nsb, rudelt.RudeltAbstractNSBEstimator)

    def xi(b):
        return mpmath.psi(0, K * b + 1) - mpmath.psi(0, b + 1)

    def log_rho(b):
        return lg(K * b) - lg(N + K * b) + sum(m * (lg(n + b) - lg(b)) for n, m in MK.items())

    def log_posterior(b):
        return log_rho(b) + mpmath.log(K * mpmath.psi(1, K * b + 1) - mpmath.psi(1, b + 1))

    def near(value):
        return pytest.approx(float(value), rel=1e-9, abs=0)

    for order, method in enumerate([nsb.d_xi, nsb.d2_xi, nsb.d3_xi], 1):
        assert method(0.7, K) == near(mpmath.diff(xi, 0.7, order))
    for function, methods in [
        (log_rho, (nsb.rho, nsb.d_log_rho, nsb.d2_log_rho)),
        (log_posterior, (nsb.unnormalized_posterior, nsb.d_log_rho_xi, nsb.d2_log_rho_xi)),
    ]:
        assert methods[0](0.7, MK, K, N) == near(mpmath.exp(function(0.7)))
        for order in (1, 2):
            assert methods[order](0.7, MK, K, N) == near(mpmath.diff(function, 0.7, order))
    # Under a flat prior, each number of heads has the chance 1 / (N + 1).
    coin = 1 / (4001 * mpmath.binomial(4000, 2000))
    assert nsb.rho(1.0, {2000: 2, 0: 0}, 2, 4000) / coin == near(1)
    peak = mpmath.findroot(lambda b: mpmath.diff(log_posterior, b), 0.5)
    assert nsb.get_beta_MAP(MK, K, N) == near(peak)
    half_width = 8 / mpmath.sqrt(-mpmath.diff(log_posterior, peak, 2))
    assert nsb.get_integration_bounds(MK, K, N) == [1e-50, near(peak + half_width)]
    assert math.isnan(nsb.get_beta_MAP({5: 1, 0: 8}, 9, 5))
    assert math.isnan(nsb.get_integration_bounds({5: 1, 0: 8}, 9, 5))
    assert nsb.log_likelihood_DP_alpha(2, 2, 3) == near(math.log(2 / (3 * 4)))
    assert nsb.alpha_ML({2: 1, 1: 1}, 2, 3) == near(math.sqrt(2))
    assert nsb.H1(1.0, {0: 2}, 2, 0) == near(0.5)
    assert nsb.nsb_entropy(MK, K, N) == pytest.approx(1.94064, abs=1e-5)
    counts = dict(enumerate([4, 2, 3, 2, 4, 2]))
    assert nsb.nsb_estimator(counts, {0: 17}, 9, 1, 2.0) == pytest.approx(
        (0.05936, 0.02968), abs=1e-5
    )


def test_plugin_and_bbc_terms():
    plugin, bbc = rudelt.RudeltPluginEstimatorSymbolsMI(), rudelt.RudeltBBCEstimator()
    assert plugin.plugin_entropy(MK, N) == pytest.approx(entropy([4, 2, 3, 2, 4, 2]))
    assert plugin.plugin_estimator({0: 5, 3: 5}, {0: 5, 1: 5}, 4, 2, LN2) == pytest.approx((LN2, 1))
    assert (bbc.get_bbc_term(0.5, 0.625), bbc.get_bbc_term(-0.1, 0.1)) == (0.25, math.inf)
    assert [bbc.bayesian_bias_criterion(0.5, 0.625, limit) for limit in (0.2, 0.3)] == [0, 1]
    symbols = np.repeat(np.arange(4), [30, 4, 6, 9])
    arrays = symbols, symbols >> 1, symbols & 1
    _, R, term = bbc.estimate(*arrays)
    assert term == pytest.approx(abs(R - plugin.estimate(*arrays)[1]) / R)
    assert bbc.estimate(*arrays, bbc_tolerance=2 * term)[1] == R
    assert math.isnan(bbc.estimate(*arrays, bbc_tolerance=term / 2)[1])
    with pytest.raises(AssertionError, match="equally long"):
        bbc.estimate(symbols, symbols[1:], symbols)


def test_shuffling_terms():
    shuffling = rudelt.RudeltShufflingEstimator()
    pasts, totals = [Counter({0: 3000, 3: 3000}), Counter({2: 2000})], [6000, 2000]
    P_X, P_past = shuffling.get_P_X_uncond(totals), shuffling.get_P_X_past_uncond(pasts, totals)
    given = shuffling.get_P_X_past_cond_X(pasts, totals)
    assert (P_X, P_past) == ([0.75, 0.25], {0: 0.375, 3: 0.375, 2: 0.25})
    assert given == [{0: 0.5, 3: 0.5}, {2: 1}]
    assert shuffling.get_H_X_past_uncond(P_past) == pytest.approx(entropy([3, 3, 2]))
    assert shuffling.get_H_X_past_cond_X(P_X, given) == pytest.approx(0.75 * LN2)
    assert shuffling.get_marginal_frequencies_of_spikes_in_bins(pasts[1], 2).tolist() == [2000, 0]
    joint = Counter({0: 3000, 6: 3000, 5: 2000})
    shuffled, means = shuffling.get_shuffled_symbol_counts(joint, pasts, 2, totals)
    assert np.array(means).tolist() == [[0.5, 0.5], [1, 0]]
    assert shuffled[1] == pasts[1]
    assert shuffled[0][0] == shuffled[0][3] == 3000 - shuffled[0][1] == pytest.approx(1500, abs=80)
    assert shuffling.get_H0_X_past_cond_X_eq_x(means[0], 2) == pytest.approx(2 * LN2)
    assert shuffling.get_H0_X_past_cond_X(means, 2, P_X) == pytest.approx(1.5 * LN2)
    assert shuffling.shuffling_MI(joint, 2) == pytest.approx(entropy(P_X), abs=1e-3)


@pytest.fixture(scope="module")
def unit():
    return Data_spiketime([np.array([]), np.loadtxt(shared("spikes/single_unit.dat"))])


def test_the_steps_of_the_optimisation(unit):
    steps = OptimizationRudelt(PUBLISHED | {"number_of_bootstraps_nonessential": 3})
    with pytest.raises(RuntimeError, match="no estimate yet"):
        steps.get_temporal_depth_T_D()
    rule = steps.settings["embedding_scaling_exponent_set"]
    assert len(steps.get_embeddings(PUBLISHED["embedding_past_range_set"], [1, 3, 5], rule)) == 69
    assert steps.get_set_of_scalings(111, 3, 3, 1, 0.01) == pytest.approx([0, 0.5, 1])
    assert steps.get_past_range(3, 1, 1) == 111
    R, terms = steps.get_history_dependence(unit, 1)
    assert R.shape == terms.shape == (69,)
    best, max_R = steps.get_embeddings_that_maximise_R()
    assert best[1.25594] == pytest.approx((5, 0.440005), abs=1e-6)
    expected = [0.004156, 0.008431, 0.107767, 0.111704, 0.108572]
    assert list(max_R.values()) == pytest.approx(expected, abs=1e-6)
    embedding = steps.get_embeddings_that_maximise_R(0.05, "d", True)[-1]
    assert embedding == (1.25594, *best[1.25594])
    assert steps.get_embeddings_that_maximise_R(1e-12) == ({}, {})
    drawn = steps.get_bootstrap_history_dependence(unit, embedding, 200)
    assert (drawn.mean(), 4 * drawn.std()) == pytest.approx((0.112, 0.009), abs=1.5e-3)
    for target, sizes in [("R_max", [250]), ("R_tot", [250]), ("nonessential", [3, 3, 3, 3, 250])]:
        steps.compute_CIs(unit, target)
        assert sorted(map(len, steps.bs_history_dependence.values())) == sizes
    assert steps.get_temporal_depth_T_D(True) == pytest.approx((1.25594, 0.1095), abs=5e-4)
    assert steps.get_R_tot() == pytest.approx(0.111704, abs=1e-6)
    assert steps.get_information_timescale_tau_R() == pytest.approx(0.548915, abs=1e-6)
    entry = steps.optimize_single_run(unit, 1)
    assert (entry.Process, entry.T_D, entry.R_tot) == (1, 1.25594, steps.get_R_tot())
    assert entry.R_tot - steps.get_temporal_depth_T_D(True)[1] == pytest.approx(
        np.ptp(entry.R_tot_CI) / 4
    )
    steps.remove_subresults_single_process()
    assert not hasattr(steps, "history_dependence")
    steps.settings["bbc_tolerance"] = -1
    with pytest.raises(AssertionError, match="bbc_tolerance"):
        steps.check_inputs()


def test_auto_mutual_information_of_a_clock():
    clock = np.arange(3000) * 0.3
    steps = OptimizationRudelt({"auto_MI_bin_size_set": [0.1], "auto_MI_max_delay": 0.3})
    partial = 1 - 2 / 3 * LN2 / entropy([1, 2])
    assert steps.get_auto_MI(clock, 0.1, 3) == pytest.approx([partial, partial, 1], abs=1e-3)
    steps.analyse_auto_MI(clock)
    assert steps.auto_MI["delay"] == [4]
    assert steps.auto_MI["auto_MI"][0.1][2] == pytest.approx(1)


def test_conventions(unit, tmp_path):
    images = {"visualization": True, "output_path": str(tmp_path), "output_prefix": "x"}
    (tmp_path / "x_process1.eps").write_text("old")
    settings = PUBLISHED | images | {"return_averaged_R": True}
    settings["embedding_past_range_set"] = [2000.0, 1.25594]
    with pytest.warns(idyn.IdynWarning, match="Process 0 has no estimate"):
        results = OptimizationRudelt(settings).optimize(unit)
    assert (results.processes_analysed, results.data_properties.n_processes) == ([0, 1], 2)
    assert results.settings.number_of_bootstraps_R_tot == 0
    assert math.isnan(results.get_single_process(0).R_tot)
    entry = results.get_single_process(1)
    assert entry.R_tot_CI == [None, None]
    assert np.isnan(entry.history_dependence).tolist() == [True] * 21 + [False] * 21
    assert math.isnan(results.native[1].p_value)
    assert (tmp_path / "x_process1.eps").read_bytes().startswith(b"%!PS")
    tested = OptimizationRudelt(PUBLISHED | {"n_perm": 19}).optimize(unit, [1])
    assert tested.get_single_process(1).p_value == 0.05
    with pytest.raises(RuntimeError, match="no result"):
        tested.get_single_process(0)
    with pytest.warns(idyn.IdynWarning, match="bbc_tolerance"):
        OptimizationRudelt({"bbc_tolerence": 0.1})
