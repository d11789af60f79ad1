"""The API description, class by class: nothing is missing, and every method meets a known value."""

import importlib
import inspect
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from compat import test_idtxl_history as history
from compat import test_idtxl_pid as pid
from compat import test_idtxl_storage as storage

import idyn
from idyn.compat.idtxl.active_information_storage import ActiveInformationStorage
from idyn.compat.idtxl.bivariate_pid import BivariatePID
from idyn.compat.idtxl.data import Data
from idyn.compat.idtxl.data_spiketime import Data_spiketime
from idyn.compat.idtxl.embedding_optimization_ais_Rudelt import OptimizationRudelt
from support import QUIET, shared


def described():
    """Each method of the description as (class, name, parameters)."""
    text = Path(shared("../papers/idtxl_node_dynamics.txt")).read_text(encoding="utf-8")
    for name, parameters in re.findall(
        r"^\s*(?:class )?([\w.]+)(?:\((.*)\))?\[source\]", text, re.M
    ):
        if name.startswith("idtxl."):
            module, _, name = name.rpartition(".")
            kind = getattr(importlib.import_module(f"idyn.compat.{module}"), name)
            name = "__init__"
        yield (
            kind,
            name,
            [parameter.strip() for parameter in parameters.split(",") if parameter.strip()],
        )


def test_every_described_method_has_its_parameters_and_defaults():
    methods = list(described())
    assert (len(methods), len({kind for kind, _, _ in methods})) == (75, 10)
    for kind, name, parameters in methods:
        actual = list(inspect.signature(getattr(kind, name)).parameters.values())[1:]
        spelt = [p.name + ("" if p.default is p.empty else f"={p.default!r}") for p in actual]
        assert spelt[: len(parameters)] == parameters, (kind, name)


def test_every_described_method_meets_a_known_value():
    """Run the checks against closed forms and published values, and see that they miss no method."""
    unit = Data_spiketime([np.array([]), np.loadtxt(shared("spikes/single_unit.dat"))])
    called = set()

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_varnames[:1] == ("self",):
            called.update((k, frame.f_code.co_name) for k in type(frame.f_locals["self"]).__mro__)

    before = sys.getprofile()
    sys.setprofile(watch)
    try:
        for estimator in history.ESTIMATORS:
            history.test_what_all_estimators_have(estimator)
        history.test_nsb_terms()
        history.test_plugin_and_bbc_terms()
        history.test_shuffling_terms()
        history.test_the_steps_of_the_optimisation(unit)
        history.test_auto_mutual_information_of_a_clock()
        pid.test_bivariate_pid_has_the_methods_and_attributes_of_the_api_description()
        pid.test_multivariate_pid_has_the_methods_and_attributes_of_the_api_description()
        entry = OptimizationRudelt(history.PUBLISHED).optimize(unit, [1]).get_single_process(1)
        assert (entry.T_D, entry.tau_R) == pytest.approx((1.25594, 0.548915), abs=1e-6)
        flips, analysis = Data(np.arange(201) % 2, "s", False), ActiveInformationStorage()
        settings = QUIET | {"cmi_estimator": "JidtDiscreteCMI", "max_lag": 1}
        for results in (
            analysis.analyse_single_process(settings, flips, 0),
            analysis.analyse_network(settings, flips),
        ):
            assert results.get_single_process(0).ais == pytest.approx(1)
    finally:
        sys.setprofile(before)
    assert [(kind, name) for kind, name, _ in described() if (kind, name) not in called] == []


def _storage(process):
    data = Data(np.random.default_rng(0).normal(size=(3, 100)).cumsum(axis=1), "ps")
    return ActiveInformationStorage().analyse_single_process(storage.SETTINGS, data, process)


def _pid(process):
    return BivariatePID().analyse_single_target(QUIET, pid.GATES, process, [2, 3])


def _history(process):
    spikes = Data_spiketime(list(np.random.default_rng(0).uniform(0, 30, (2, 300))))
    settings = QUIET | {"embedding_past_range_set": [0.01], "analyse_auto_MI": False}
    return OptimizationRudelt(settings).optimize(spikes, [process])


@pytest.mark.parametrize("run", [_storage, _pid, _history])
def test_the_result_classes_are_alike(run):
    results, other = run(0), run(1)
    getter = "get_single_target" if run is _pid else "get_single_process"
    with pytest.raises(RuntimeError, match=r"no result for the \w+ 1. These results have \[0\]"):
        getattr(results, getter)(1)
    assert list(results._single_process) == [0]
    results.combine_results(other)
    results.settings["subject"] = "s1"
    results = pickle.loads(pickle.dumps(results))
    assert isinstance(results.native, idyn.Results) and repr(results) == repr(results.native)
    assert (results.native.processes_analysed, results.settings.subject) == ([0, 1], "s1")
    np.testing.assert_equal(getattr(results, getter)(1), getattr(other, getter)(1))
    for entries in (results._single_process, results._single_target):
        np.testing.assert_equal(entries[0].keys(), getattr(results, getter)(0).keys())
        assert list(entries) == [0, 1]
    with pytest.raises(RuntimeError, match="combines"):
        results.combine_results(other.native)


def test_a_finding_lost_to_too_few_permutations_warns_at_the_users_line():
    values = np.random.default_rng(0).normal(size=(2, 100))
    values[0] = values[0].cumsum()
    settings = storage.SETTINGS | {"n_perm_max_stat": 21}
    with pytest.warns(idyn.IdynWarning, match="n_perm = 59") as caught:
        ActiveInformationStorage().analyse_network(settings, Data(values, "ps"))
    assert caught[0].filename == __file__


def test_data_keeps_idyns_names_and_unequal_trials():
    data = Data.from_trials([np.arange(5.0), np.arange(9.0)], "s", names=["a"], dt=0.5)
    assert (data.names, data.trial_lengths, data.dt) == (["a"], (5, 9), 0.5)
    assert Data().data.size == 0


def test_idyns_settings_serve_in_place_of_a_dict():
    assert OptimizationRudelt(idyn.HistorySettings(bbc_tolerance=0.1)).settings.bbc_tolerance == 0.1
