import numpy as np
import pytest

import idyn
from idyn.compat.idtxl.bivariate_pid import BivariatePID
from idyn.compat.idtxl.data import Data
from idyn.compat.idtxl.estimators_multivariate_pid import SxPID
from idyn.compat.idtxl.estimators_pid import SydneyPID, TartuPID
from idyn.compat.idtxl.multivariate_pid import MultivariatePID
from support import run_peer

DATA = """
import numpy as np
from idtxl.data import Data

rng = np.random.default_rng(0)
values = rng.integers(2, size=(4, 150, 2))
values[3, 2:] = (values[0, 1:-1] & values[1, :-2]) ^ (rng.random((148, 2)) < 0.1)
data = Data(values, "psr", normalise=False)

def layout(results, target):
    found, sizes = results.get_single_target(target), results.data_properties
    variables = [*found.source_1, *found["source_2"], *found.selected_vars_sources, found.current_value]
    return [*np.ravel(variables), *results.targets_analysed, sizes.n_nodes, sizes.n_realisations]
"""

BIVARIATE = """
from idtxl.bivariate_pid import BivariatePID
from idtxl.estimators_pid import SydneyPID, TartuPID

atoms = ("unq_s1", "unq_s2", "shd_s1_s2", "syn_s1_s2")
swaps = {"alph_s1": 2, "alph_s2": 2, "alph_t": 2, "max_unsuc_swaps_row_parm": 10}
swaps |= {"num_reps": 25, "max_iters": 300}
settings = {"pid_estimator": "TartuPID", "lags_pid": [1, 2], "verbose": False}
results = BivariatePID().analyse_single_target(settings, data, 3, [0, 1])
result = {"single": [results.get_single_target(3)[atom] for atom in atoms], "layout": layout(results, 3)}
result["lags"] = results.settings["lags_pid"]
del settings["lags_pid"]
results = BivariatePID().analyse_network(settings, data, [3, 0], [[0, 2], [1, 2]])
result["network"] = [[getattr(results.get_single_target(t), atom) for atom in atoms] for t in (3, 0)]
result["network layout"] = layout(results, 0)
rows = values[0, 1:-1, 0], values[1, :-2, 0], values[3, 2:, 0]
result["Tartu"] = [TartuPID({}).estimate(*rows)[atom] for atom in atoms]
found = SydneyPID(swaps).estimate(*rows)
result["Sydney"] = [float(found[atom]) for atom in (*atoms, "joint_mi_s1s2_t")]
"""

MULTIVARIATE = """
from idtxl.estimators_multivariate_pid import SxPID
from idtxl.multivariate_pid import MultivariatePID

settings = {"pid_estimator": "SxPID", "lags_pid": [1, 2, 1], "verbose": False}
results = MultivariatePID().analyse_single_target(settings=settings, data=data, target=3, sources=[0, 1, 2])
found = results.get_single_target(3)
result = {"avg": list(found.avg.values()), "layout": layout(results, 3), "third": found.source_3}
result["realisations"] = sorted(found.ptw)
result["ptw"] = [list(found["ptw"][key].values()) for key in sorted(found.ptw)]
del settings["lags_pid"]
results = MultivariatePID().analyse_network(settings, data, [3, 0], [[0, 1, 2], [1, 2, 3]])
result["network"] = [results.get_single_target(t)["avg"][((1,), (2, 3))] for t in (3, 0)]
result["estimator"] = list(SxPID({}).estimate(list(values[:2, :, 0]), values[2, :, 0])["avg"].values())
"""

X, Y = np.tile([[0, 0, 1, 1], [0, 1, 0, 1]], 50)
GATES = Data(np.vstack([X, Y, X ^ Y, X & Y]), "ps", normalise=False)
SYDNEY = {
    "alph_s1": 2,
    "alph_s2": 2,
    "alph_t": 2,
    "max_unsuc_swaps_row_parm": 60,
    "num_reps": 63,
    "max_iters": 1000,
}


@pytest.mark.parametrize(
    ("script", "tolerance"), [(BIVARIATE, 1e-5), (MULTIVARIATE, 1e-9)], ids=["two", "three"]
)
def test_a_script_gives_idtxls_numbers_with_only_the_import_changed(script, tolerance, tmp_path):
    theirs, names = run_peer(DATA + script, tmp_path), {}
    exec((DATA + script).replace("from idtxl.", "from idyn.compat.idtxl."), names)
    assert names["result"].keys() == theirs.keys()
    for key, value in theirs.items():
        np.testing.assert_allclose(names["result"][key], value, atol=tolerance, rtol=0, err_msg=key)


def test_bivariate_pid_has_the_methods_and_attributes_of_the_api_description():
    analysis = BivariatePID()
    settings = SYDNEY | {
        "alpha": 0.1,
        "lags_pid": [[1, 1], [3, 2], [0, 0]],
        "pid_estimator": "SydneyPID",
    }
    results = analysis.analyse_network(settings, GATES, [0, 1, 2], [[1, 2], [0, 2], [0, 1]])
    assert results.get_single_target(2).syn_s1_s2 == pytest.approx(1)
    assert results.settings.lags_pid == settings["lags_pid"]
    settings = SYDNEY | {"pid_calc_name": "SydneyPID", "lags_pid": [4, 0]}
    results = analysis.analyse_single_target(
        settings=settings, data=GATES, target=3, sources=[0, 1]
    )
    assert analysis.results["shd_s1_s2"] == pytest.approx(0.311278, abs=1e-6)
    assert (analysis.target, analysis.sources, analysis.settings.num_reps) == (
        3,
        [(0, 0), (1, 4)],
        63,
    )
    assert results.get_target_sources(3).tolist() == [0, 1]


def test_multivariate_pid_has_the_methods_and_attributes_of_the_api_description():
    analysis = MultivariatePID()
    settings = {"lags_pid": [[1, 1], [0, 0]], "verbose": False, "pid_estimator": "SxPID"}
    entry = analysis.analyse_network(settings, GATES, [0, 2], [[1, 2], [0, 1]]).get_single_target(2)
    assert entry.avg[((1,), (2,))] == pytest.approx((0.415037, 1, -0.584963), abs=1e-6)
    assert entry.ptw[0, 1, 1][((1, 2),)][2] == pytest.approx(0.415037, abs=1e-6)
    analysis.analyse_single_target(settings | {"lags_pid": [0, 0, 0]}, GATES, 3, [0, 1, 2])
    assert sum(terms[2] for terms in analysis.results.avg.values()) == pytest.approx(
        0.811278, abs=1e-6
    )
    assert (analysis.target, analysis.sources) == (3, [(0, 0), (1, 0), (2, 0)])


def test_the_estimators():
    for estimator in (
        TartuPID({"cone_solver": "ECOS", "solver_args": {"abstol": 1e-8}}),
        SydneyPID(SYDNEY),
    ):
        chunks = estimator.estimate_parallel(
            2, ["s1", "s2"], s1=X, s2=Y, t=np.hstack([X ^ Y, X & Y])
        )
        assert [chunk["syn_s1_s2"] for chunk in chunks] == pytest.approx([1, 0.5], abs=1e-6)
        assert max(chunks[0]["num_err"]) < 1e-7
        assert not (estimator.is_parallel() or estimator.is_analytic_null_estimator())
    chunks = SxPID({"verbose": False}).estimate_parallel(2, s=[X, Y], t=X ^ Y)
    assert chunks[1]["avg"][((1,),)][2] == pytest.approx(0.584963, abs=1e-6)


def test_there_is_no_test_unless_one_is_asked_for():
    x, y = np.random.default_rng(0).integers(2, size=(2, 3000))
    data, settings = Data(np.vstack([x, y, x ^ y]), "ps"), {"lags_pid": [0, 0], "verbose": False}
    plain, tested = (
        BivariatePID()
        .analyse_single_target(settings | changes, data, 2, [0, 1])
        .get_single_target(2)
        for changes in ({}, {"n_perm": 99, "numboot": 99})
    )
    assert not {"p_value", "p_values", "intervals"} & plain.keys()
    assert (tested.p_values["syn_s1_s2"], tested.intervals["syn_s1_s2"][0] > 0.99) == (0.01, True)


def test_results_combine_and_a_checkpoint_resumes(tmp_path):
    settings = {"lags_pid": [0, 0], "verbose": False}
    results, other = (
        BivariatePID().analyse_single_target(settings, GATES, t, [0, 1]) for t in (2, 3)
    )
    results.combine_results(other)
    assert (results.targets_analysed, results.get_single_target(3).syn_s1_s2) == (
        [2, 3],
        pytest.approx(0.5),
    )
    settings |= {"write_ckp": True, "filename_ckp": str(tmp_path / "run")}
    BivariatePID().analyse_network(settings, GATES, [2, 3], [[0, 1], [1, 0]])
    data, settings, targets, sources = BivariatePID().resume_checkpoint(tmp_path / "run.ckp")
    assert (targets, sources) == ([2, 3], [[0, 1], [1, 0]])
    again = BivariatePID().analyse_network(settings, data, targets, sources)
    assert again.get_single_target(2).syn_s1_s2 == pytest.approx(1)


def test_mistakes_raise_idtxls_types_and_an_unknown_key_warns():
    with pytest.raises(RuntimeError, match="own sources"):
        BivariatePID().analyse_single_target({"lags_pid": [0, 0]}, GATES, 0, [0, 1])
    with pytest.raises(RuntimeError, match="lists of sources"):
        MultivariatePID().analyse_network({}, GATES, [0, 1], [[1, 2, 3]])
    with pytest.raises(ValueError, match="same number of rows"):
        TartuPID({}).estimate(X, Y, X[1:])
    with pytest.warns(idyn.IdynWarning, match="lags_pid"):
        results = BivariatePID().analyse_single_target(
            {"lag_pid": 2, "verbose": False}, GATES, 0, [1, 2]
        )
    with pytest.raises(RuntimeError, match="no result"):
        results.get_single_target(1)
