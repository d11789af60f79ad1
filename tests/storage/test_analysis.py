import numpy as np
import pandas as pd
import pytest

import idyn
from idyn import ActiveInformationStorage, Data, simulate
from support import QUIET, shared

CONTINUOUS = ["KraskovCMI", "GaussianCMI", "GaussianCopulaCMI"]


def network(data, estimator="KraskovCMI", **settings):
    settings = {**QUIET, "cmi_estimator": estimator, "n_perm": 199, **settings}
    return ActiveInformationStorage().analyse_network(settings, data)


def one(values, estimator="KraskovCMI", **settings):
    return network(values if isinstance(values, Data) else Data(values), estimator, **settings)[0]


def ar(n=600, coefficient=0.8, seed=0):
    return simulate.var(coefficient, n, seed=seed).series(0).copy()


def markov(n=600, seed=0):
    return np.cumsum(np.random.default_rng(seed).random(n) < 0.2) % 2


def test_the_documented_example():
    data = Data()
    data.generate_mute_data(100, 5)
    settings = {
        "cmi_estimator": "JidtKraskovCMI",
        "n_perm_max_stat": 200,
        "n_perm_min_stat": 200,
        "max_lag": 5,
        "tau": 1,
    }
    before = dict(settings)
    results = ActiveInformationStorage().analyse_network(settings, data, [1, 2, 3])
    assert results.processes_analysed == results.get_significant_processes() == [1, 2, 3]
    assert (results.estimator, results.unit, results.seed) == ("KraskovCMI", "nats", 0)
    record = results.get_single_process(3)
    assert record["ais"] == record.ais > 0.2 and record.current_value == (3, 5)
    assert (3, 1) in record.selected_vars and record.ais_sign and record.ais_pval == 1 / 201
    assert settings == before


@pytest.mark.parametrize("estimator", CONTINUOUS)
def test_ar1_has_its_closed_form_at_lag_1(estimator):
    record = one(ar(5000), estimator)
    assert record.lags == [1] and record.significant
    assert record.ais == pytest.approx(-0.5 * np.log(1 - 0.64), abs=0.035)


@pytest.mark.parametrize(
    "labels", [(0, 1), (-1, 1), (3, 700), (False, True), (0.0, 1.0), ("a", "b")]
)
def test_alternation_stores_one_bit_under_any_labels(labels):
    record = one(np.array(labels * 200 + labels[:1]), "DiscreteCMI")
    assert (record.ais, record.lags, record.unit) == (pytest.approx(1), [1], "bits")


def test_santa_fe_agrees_with_idtxl():
    table = np.loadtxt(shared("santa_fe/extract.txt"), comments="%")
    heart, breath = network(Data(table[:, :2], "sp"), n_perm=200)
    assert heart.ais == pytest.approx(1.45, abs=0.05) and {1, 3} <= set(heart.lags)
    assert breath.ais == pytest.approx(0.51, abs=0.03) and {1, 2} <= set(breath.lags)


def test_ksg_finds_memory_that_correlation_misses():
    maps = (simulate.coupled_logistic_maps(n_samples=500, noise_std=0.02, seed=s) for s in range(7))
    values = [
        [one(data.select([0]), name).ais for name in ("KraskovCMI", "GaussianCMI")] for data in maps
    ]
    by_ksg, by_correlation = np.median(values, axis=0)
    assert by_ksg > 1.5 and by_correlation < 0.02


def test_a_lag_that_later_ones_explain_is_pruned():
    class Scripted:
        """Lag 1 is best alone and worthless beside lags 2 and 3; a shuffled lag is worthless."""

        def estimate(self, var1, var2, conditional=None):
            if not (np.diff(var1, axis=0) > 0).all():
                return 0.0
            lag, given = (
                round(float(var2[0, 0] - var1[0, 0])),
                0 if conditional is None else conditional.shape[1],
            )
            return {0: 2.0, 1: 1.0, 2: 0.0}[given] if lag == 1 else 1.0

    data = Data(np.arange(60.0), normalise=False)
    assert one(data, Scripted, max_lag=3, n_perm=39, n_perm_min_stat=0).lags == [1, 2, 3]
    assert one(data, Scripted, max_lag=3, n_perm=39).lags == [2, 3]


def test_noise_stores_nothing():
    record = one(np.random.default_rng(1).normal(size=400))
    assert (record.ais, record.selected_vars, record.significant) == (0.0, [], False)
    assert 0.05 < record.p_value <= 1


def test_tau_spaces_the_lags_and_the_last_earns_a_note():
    record = one(simulate.var([0, 0, 0, 0, 0.7], 1000), "GaussianCMI", tau=2, max_lag=5)
    assert record.lags == [5] and any("Raise max_lag" in note for note in record.notes)
    assert one(simulate.var([0, 0, 0, 0.7], 1000), "GaussianCMI", tau=2, alpha=0.01).lags == []


@pytest.mark.parametrize("estimator", [*CONTINUOUS, "DiscreteCMI"])
def test_local_values_and_contributions_add_up(estimator):
    values = simulate.var([0.5, 0.4], 200, 3).data
    data = Data(np.sign(values) if estimator == "DiscreteCMI" else values)
    record = one(data, estimator, local_values=True, max_lag=2)
    assert record.local_ais.shape == (3, 198) and record.lags == [1, 2]
    assert record.local_ais.mean() == pytest.approx(record.ais)
    assert sum(record.contributions.values()) == pytest.approx(record.ais)


@pytest.mark.parametrize("estimator", ["KraskovCMI", "GaussianCMI", "DiscreteCMI"])
def test_results_depend_on_neither_threads_nor_other_processes(estimator):
    data = simulate.mute(1300 if estimator == "KraskovCMI" else 3000, 2).select([0, 1, 3])
    own = {"discretise_method": "max_ent"} if estimator == "DiscreteCMI" else {"max_lag": 2}
    first = network(data, estimator, n_jobs=1, n_perm=39, **own).get_single_process("3", fdr=False)
    for n_jobs, part in [(2, data), (7, data), (3, data.select(["3"]))]:
        other = network(part, estimator, n_jobs=n_jobs, n_perm=39, **own).get_single_process(
            "3", fdr=False
        )
        assert (other.ais, other.p_value, other.lags) == (first.ais, first.p_value, first.lags)
        np.testing.assert_array_equal(other.null_distribution, first.null_distribution)


@pytest.mark.parametrize("condition", ["faes", [("driver", 0)], (1, 0)])
def test_conditioning_on_a_driver_removes_borrowed_memory(condition):
    driver = ar(2000, 0.9)
    echo = driver + np.random.default_rng(5).normal(size=2000)
    data = Data(np.array([echo, driver]), "ps", names=["echo", "driver"])
    assert one(data, "GaussianCMI").ais > 0.3
    settings = {**QUIET, "cmi_estimator": "GaussianCMI", "add_conditionals": condition}
    record = ActiveInformationStorage().analyse_single_process(settings, data, "echo")[0]
    assert record.ais < 0.005 and record.conditional_vars == [(1, 0)]


def test_a_forced_lag_stays_in_the_past():
    record = one(ar(), "GaussianCMI", max_lag=3, add_conditionals=[(0, 8)])
    assert record.lags == [1, 8] and record.current_value == (0, 8) and record.significant


def test_no_permutations_take_all_lags_untested():
    record = one(ar(), n_perm=0, max_lag=2)
    assert record.lags == [1, 2] and np.isnan(record.p_value) and not record.significant


@pytest.mark.parametrize("perm_type", ["random", "circular", "block", "local"])
def test_the_scheme_is_recorded(perm_type):
    record = one(ar(), "GaussianCMI", perm_type=perm_type)
    assert record.surrogates == perm_type and record.significant
    trials = simulate.var(0.8, 50, 8)
    assert one(trials, "GaussianCMI", perm_type=perm_type).surrogates == perm_type
    assert (
        one(trials, "GaussianCMI", perm_type=perm_type, permute_in_time=False).surrogates
        == "trials"
    )


def test_spike_times_are_binned_and_estimated_as_symbols():
    bursts = np.cumsum(np.random.default_rng(0).exponential(0.5, 400))
    spikes = idyn.SpikeData(
        {"bursting": np.concatenate([bursts, bursts + 0.04]), "quiet": [1.0, 2.0]}
    )
    results = ActiveInformationStorage().analyse_network(QUIET, spikes)
    assert results.estimator == "DiscreteCMI" and 2 in results["bursting"].lags
    assert "too few" in results["quiet"].status


@pytest.mark.parametrize("estimator", ["KraskovCMI", "GaussianCMI", "DiscreteCMI"])
def test_bad_channels_leave_the_others_unchanged(estimator):
    good = markov() if estimator == "DiscreteCMI" else ar()
    results = network(
        Data({"flat": np.ones(600), "good": good, "lost": np.full(600, np.nan)}), estimator
    )
    assert "constant" in results["flat"].status and "NaN" in results["lost"].status
    assert results.get_significant_processes() == [1]
    assert results["good"].ais == network(Data({"good": good}), estimator)["good"].ais


def test_many_symbols_earn_a_note():
    record = one(np.random.default_rng(0).integers(100, size=1000), "DiscreteCMI")
    assert not record.significant and any("undersampled" in note for note in record.notes)


def test_continuous_values_under_the_discrete_estimator():
    with pytest.raises(idyn.DataError, match=r"discretise_method.*KraskovCMI"):
        one(ar(), "DiscreteCMI")


def test_rounded_noise_under_ksg():
    values = np.random.default_rng(3).normal(size=1500).round()
    record = one(values, n_perm=0, max_lag=1)
    assert abs(record.ais) < 0.04 and record.ais == one(values, n_perm=0, max_lag=1).ais
    assert any("tied" in note for note in record.notes)
    noises = np.random.default_rng(0).normal(size=(30, 300)).round()
    assert sum(record.significant for record in network(Data(noises, "ps")).records) <= 4


@pytest.mark.parametrize("values", [np.sin(0.3 * np.arange(500)), np.arange(500.0)])
def test_deterministic_series_under_the_gaussian_estimator(values):
    record = one(values, "GaussianCMI")
    assert np.isfinite(record.ais) and any("deterministic" in note for note in record.notes)


def test_gaussian_identities_on_singular_covariances():
    x, y = np.random.default_rng(0).normal(size=(2, 500))
    y, estimate = x + y, idyn.get_estimator("GaussianCMI").estimate
    assert estimate(x, y) == pytest.approx(-0.5 * np.log(1 - np.corrcoef(x, y)[0, 1] ** 2))
    assert estimate(x, y, y) == pytest.approx(0, abs=1e-10)
    assert estimate(np.column_stack([x, x]), y) == pytest.approx(estimate(x, y))


def test_the_analytic_null_resembles_the_permutations():
    drawn, permuted = (
        one(ar(), "GaussianCMI", analytic_null=a, n_perm=2000) for a in (True, False)
    )
    assert drawn.surrogates == "chi-square law"
    assert drawn.null_distribution.mean() == pytest.approx(
        permuted.null_distribution.mean(), rel=0.15
    )


def test_no_row_spans_trials_or_gaps():
    trials = [ar(n, seed=n) for n in (50, 80, 120)]
    record = one(Data.from_trials(trials), "GaussianCMI", max_lag=2, n_perm=0)
    rows = np.vstack([np.column_stack([t[2:], t[1:-1], t[:-2]]) for t in trials])
    assert record.n_rows == 244
    assert record.ais == pytest.approx(
        idyn.get_estimator("GaussianCMI").estimate(rows[:, 1:], rows[:, 0])
    )
    assert one([1, 2, np.nan, 4, 5], "DiscreteCMI", max_lag=1).n_rows == 2


def test_too_few_samples_name_the_number_and_the_axis():
    with pytest.raises(idyn.DataError, match=r"max_lag = 5 needs.*10 for an estimate.*axis 1"):
        network(Data(np.arange(8.0).reshape(2, 4), "ps"), max_lag=5)
    with pytest.raises(idyn.DataError, match=r"9 samples in a row.*axis 0"):
        network(Data(ar(8)))
    with pytest.raises(idyn.DataError, match="max_lag"):
        network(Data(ar()), max_lag=10**9)


@pytest.mark.parametrize("estimator", ["KraskovCMI", "GaussianCMI"])
def test_containers_scales_and_offsets_change_nothing(estimator):
    values = ar(300).astype(np.float32).astype(float)
    locked = values.copy()
    locked.flags.writeable = False
    forms = [list(values), tuple(values), values.astype(np.float32), locked, np.ma.array(values)]
    expected = one(values, estimator)
    for form in (*forms, values[:, None], pd.Series(values)):
        assert one(form, estimator).ais == expected.ais
    for moved in (values * 1e-13, values + 1e9, Data(values * 1e-13, normalise=False)):
        record = one(moved, estimator)
        assert record.ais == pytest.approx(expected.ais, abs=1e-3) and record.lags == expected.lags


def test_names_reach_the_table_the_graph_and_the_plots():
    names = ["$a_$", "<script>"]
    frame = pd.DataFrame(
        dict(zip(names, (ar(), ar(seed=1)), strict=True)),
        pd.date_range("2020", periods=600, freq="2s"),
    )
    results = network(Data(frame), "GaussianCMI", local_values=True)
    assert Data(frame).dt == 2 and list(results.to_dataframe()["name"]) == names
    assert results.to_networkx().nodes["$a_$"]["ais"] == results[0].ais
    assert "<script>" in str(results) and "<script>" not in results._repr_html_()
    assert "<= 0.005" in str(results)
    for figure in (results.plot(), results.plot("$a_$")):
        figure.canvas.draw()
        assert figure.axes
    with pytest.raises(KeyError, match="Did you mean 'ais'"):
        results[0]["aiss"]
