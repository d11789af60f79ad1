import copy
import pickle

import numpy as np
import pytest

import idyn
from idyn.compat.idtxl import estimators_jidt, stats
from idyn.compat.idtxl.active_information_storage import ActiveInformationStorage
from idyn.compat.idtxl.data import Data
from support import run_peer

SCRIPT = """
import numpy as np
from idtxl import estimators_jidt as jidt
from idtxl.active_information_storage import ActiveInformationStorage
from idtxl.data import Data

rng = np.random.default_rng(0)
values = rng.normal(size=(2, 80, 3))
for t in range(2, 80):
    values[0, t] += 1.1 * values[0, t - 1] - 0.9 * values[0, t - 2]
data = Data(values, "psr")
result = {"data": data.data, "rows": data.get_realisations((0, 3), [(0, 1), (1, 3)])[0]}
result["counts"] = [data.n_realisations((0, 2)), data.n_realisations_samples(), data.n_realisations_repl()]
binary = Data((values > 0).astype(int), "psr", normalise=False)
for name, given in (("JidtKraskovCMI", data), ("JidtGaussianCMI", data), ("JidtDiscreteCMI", binary)):
    settings = {"cmi_estimator": name, "max_lag": 2, "verbose": False, "local_values": True}
    settings |= {f"n_perm_{stage}": 25 for stage in ("max_stat", "min_stat", "mi")}
    settings |= {"noise_level": 0} if "Kraskov" in name else {}
    results = ActiveInformationStorage().analyse_single_process(settings, given, 0)
    found = results.get_single_process(0, fdr=False)
    result[name] = [found.ais.mean(), *found.ais.shape, found.ais_pval < 0.041, found["ais_sign"]]
    result[name] += [*found.current_value, *found.selected_vars[0], results.data_properties.n_realisations]

x = values[0].T.ravel()
y, z = values[1].T.ravel() + x, np.roll(x, 1)
for kind, convert in (("Kraskov", np.asarray), ("Gaussian", np.asarray), ("Discrete", lambda v: (v > 0) * 1)):
    spaced = {} if kind == "Discrete" else {"tau": 2}
    cases = ("CMI", {}, (x, y, z)), ("MI", {"lag_mi": 1}, (x, y)), ("AIS", {"history": 2, **spaced}, (x,))
    for measure, own, variables in cases:
        own = {**own, "noise_level": 0} if kind == "Kraskov" else own
        estimator, variables = getattr(jidt, f"Jidt{kind}{measure}"), [convert(v) for v in variables]
        result[kind + measure] = estimator(dict(own)).estimate(*variables)
        result[f"local {kind}{measure}"] = estimator({**own, "local_values": True}).estimate(*variables)
for method in ("equal", "max_ent"):
    result[method] = jidt.JidtDiscreteCMI({"discretise_method": method, "n_discrete_bins": 4}).estimate(x, y)
gaussian = jidt.JidtGaussianCMI({})
chunks = {"var1": x[:, None], "var2": y[:120, None], "conditional": None}
result["chunks"] = gaussian.estimate_parallel(2, ["var2"], **chunks)
law = gaussian.get_analytic_distribution(x[:, None], (y - x)[:, None])
result["law"] = [law.pValue, law.computeEstimateForGivenPValue(0.05)]
"""


def test_a_script_gives_idtxls_numbers(tmp_path):
    theirs, ours = run_peer(SCRIPT, tmp_path), {}
    exec(SCRIPT.replace("from idtxl", "from idyn.compat.idtxl"), ours)
    assert ours["result"].keys() == theirs.keys()
    for key, expected in theirs.items():
        tolerance = 0.05 if key.startswith("local Gaussian") else 1e-6  # JIDT divides by n - 1
        np.testing.assert_allclose(
            np.array(ours["result"][key], float), expected, atol=tolerance, err_msg=key
        )


@pytest.fixture
def data():
    data = Data(seed=1)
    data.generate_var_data(300, 2, np.diag([0.8, 0.0, 0.6])[None])
    return data


SETTINGS = {"cmi_estimator": "JidtGaussianCMI", "max_lag": 2, "verbose": False}


def test_idtxls_conventions(data):
    analysis = ActiveInformationStorage()
    with pytest.warns(idyn.IdynWarning, match="'max_lag_sources' has no effect"):
        results = analysis.analyse_network({**SETTINGS, "max_lag_sources": 3}, data)
    assert results.get_significant_processes().tolist() == [True, False, True]
    nothing = results.get_single_process(1, fdr=False)
    assert np.isnan(nothing.ais) and (nothing.ais_pval, nothing.selected_vars) == (1.0, [])
    assert (analysis.process_set, analysis.current_value) == ([0, 1, 2], (2, 2))
    assert (analysis.selected_vars_full, analysis.sign, analysis.pvalue) == (
        [(2, 1)],
        True,
        1 / 501,
    )
    assert analysis.ais == pytest.approx(-0.5 * np.log(1 - 0.36), abs=0.06)
    assert analysis.settings["n_perm_mi"] == results.settings.n_perm_max_stat == 500
    for clone in (copy.deepcopy(results), pickle.loads(pickle.dumps(results))):
        assert clone.get_single_process(0) == results.get_single_process(0)
    again = ActiveInformationStorage().analyse_network(results.settings, data)
    assert again.get_single_process(0) == results.get_single_process(0)


def test_errors_have_idtxls_types(data):
    analyse = ActiveInformationStorage().analyse_single_process
    with pytest.raises(AssertionError, match="max_lag"):
        analyse({**SETTINGS, "max_lag": 1000}, data, 0)
    for mistake in (
        lambda: analyse({**SETTINGS, "cmi_estimator": "x"}, data, 0),
        lambda: analyse({**SETTINGS, "n_perm_mi": 5}, data, 0),
        lambda: analyse(SETTINGS, data, 7),
        lambda: analyse(SETTINGS, data, 0).get_single_process(1),
        lambda: Data(np.zeros((4, 5))),
        lambda: data.get_realisations((0, 2), [(0, 4)]),
        lambda: estimators_jidt.JidtKraskovAIS({}),
    ):
        with pytest.raises(RuntimeError):
            mistake()


def test_single_results_combine_and_are_corrected(data):
    singles = [
        ActiveInformationStorage().analyse_single_process(SETTINGS, data, p) for p in range(3)
    ]
    assert stats.ais_fdr(None, *singles).get_significant_processes().tolist() == [True, False, True]
    with pytest.warns(idyn.IdynWarning, match="p-value floor"):
        strict = stats.ais_fdr({"alpha_fdr": 0.001}, *singles)
    assert (
        not strict.get_significant_processes().any() and strict.get_significant_processes(False)[0]
    )
    assert singles[0].processes_analysed == [0]
    assert singles[0].combine_results(*singles[1:]) is None and singles[0].processes_analysed == [
        0,
        1,
        2,
    ]


def test_a_checkpoint_gives_what_continues_the_run(data, tmp_path):
    settings = {**SETTINGS, "write_ckp": True, "filename_ckp": str(tmp_path / "run")}
    first = ActiveInformationStorage().analyse_network(settings, data, [0, 2])
    kept, settings, targets, _ = ActiveInformationStorage().resume_checkpoint(tmp_path / "run")
    second = ActiveInformationStorage().analyse_network(settings, kept, targets)
    assert targets == [0, 2] and second.get_single_process(2) == first.get_single_process(2)


def test_permutations_return_their_order():
    cube = np.arange(2 * 20 * 6).reshape(2, 20, 6)
    data = Data(cube, normalise=False, seed=0)
    assert data.data.dtype == cube.dtype and data.get_seed()[2] == data.get_state()[2]
    values, order = data.slice_permute_replications(1)
    assert (values == cube[1][:, order]).all() and (order != np.arange(6)).any()
    values, order = data.slice_permute_samples(
        1, {"perm_type": "block", "block_size": 4, "perm_range": 5}
    )
    assert (values == cube[1][order]).all() and (order % 4 == np.arange(20) % 4).all()
    values, trials = data.permute_replications((0, 2), [(0, 1)])
    assert (values[:, 0] == cube[0, np.tile(np.arange(1, 19), 6), trials]).all()
    values, samples = data.permute_samples((0, 2), [(0, 1)], {"perm_type": "random"})
    assert (values[:, 0] == cube[0, samples + 1, np.repeat(range(6), 18)]).all()


def test_logistic_maps_spread_as_idtxls_do():
    data = Data(normalise=False, seed=0)
    data.generate_logistic_maps_data(5000, 4)
    assert 0 <= data.data.min() < data.data.max() < 1
    np.testing.assert_allclose(data.data.std(axis=(1, 2)), [0.349, 0.321], atol=0.01)


def test_analytic_surrogates_of_discrete_estimates_are_in_bits():
    x, y = np.random.default_rng(0).integers(3, size=(2, 2000))
    estimator, rng = (
        estimators_jidt.JidtDiscreteMI({"alph1": 3, "alph2": 3}),
        np.random.default_rng(1),
    )
    shuffled = np.mean([estimator.estimate(rng.permutation(x), y) for _ in range(400)])
    drawn = estimator.estimate_surrogates_analytic(20_000, var1=x, var2=y)
    assert drawn.mean() == pytest.approx(shuffled, rel=0.12)
