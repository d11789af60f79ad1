"""Equal settings run equal tests, and a run's plan gives its records again."""

import pickle

import numpy as np
import pytest

import idyn
from support import QUIET
from support.cases import CASES, case, chain, signals, synapse

MODELS = [
    idyn.StorageSettings,
    idyn.TransferSettings,
    idyn.TimescaleSettings,
    idyn.HistorySettings,
    idyn.BivariatePIDSettings,
]
GAUSSIAN = {"cmi_estimator": "GaussianCMI", **QUIET}


@pytest.mark.parametrize("model", MODELS)
def test_settings_are_values(model):
    settings = model(seed=3)
    copies = [model(**settings), settings.replace(), pickle.loads(pickle.dumps(settings))]
    assert copies == [settings] * 3 and len({settings, *copies}) == 1
    assert model(**{**settings, "seed": 1}) == settings.replace(seed=1) != settings
    assert settings.n_perm == "auto" and model(n_perm="auto") == model() != model(n_perm=500)


@pytest.mark.parametrize("given", [True, False], ids=["n_perm given", "n_perm auto"])
@pytest.mark.parametrize("name", CASES)
def test_every_way_to_pass_the_settings_gives_the_same_records(name, given, tmp_path):
    analysis, settings, data = case(name, **{} if given else {"n_perm": "auto"})
    results = analysis.analyse_network(settings, data)
    results.save(tmp_path / "results.h5")
    saved = idyn.load(tmp_path / "results.h5").plan
    assert saved == results.plan and "auto" not in saved.values()
    assert saved.adaptive_tests is not given
    model = analysis.results_class.settings_class(**settings)
    for same in ({**model}, results.settings, {**results.settings}, saved):
        again = analysis.analyse_network(same, data)
        assert list(again) == list(results) and again.plan == results.plan


@pytest.mark.parametrize("seed", range(5))
def test_spreading_the_settings_keeps_the_null_for_slow_signals(seed):
    data = idyn.simulate.var(np.diag([0.98] * 3), 500, seed=seed)
    settings = idyn.TransferSettings(**GAUSSIAN)
    spread, replaced = (
        idyn.BivariateMI().analyse_network(changed, data)
        for changed in ({**settings, "seed": 1}, settings.replace(seed=1))
    )
    assert spread.records == replaced.records and "flipped" in spread.surrogates


def test_the_plan_says_what_was_decided():
    plan = idyn.MultivariateTE().analyse_network({**idyn.TransferSettings(**QUIET)}, synapse()).plan
    decided = {"cmi_estimator": "DiscreteCMI", "bin_size": 0.001, "max_lag_sources": 10}
    assert (decided | {"jitter": 0.025, "n_perm": 500, "unit": "bits"}).items() <= plan.items()
    assert "max_lag_sources    10" in repr(plan) and (plan | {"seed": 2})["seed"] == 2
    with pytest.raises(AttributeError, match="Did you mean 'jitter'"):
        _ = plan.jiter


def test_a_remedy_that_changes_the_estimator_applies_to_a_plan():
    storage, data = idyn.ActiveInformationStorage(), signals()
    plan = storage.analyse_network({"max_lag": 1, **QUIET}, data).plan
    changed = storage.analyse_network(plan | GAUSSIAN, data)
    assert changed.records == storage.analyse_network({"max_lag": 1, **GAUSSIAN}, data).records


def test_auto_draws_enough_permutations_for_a_strict_level():
    results = idyn.ActiveInformationStorage().analyse_network(GAUSSIAN | {"alpha": 1e-3}, signals())
    assert results.plan.n_perm == 999 and results[0].significant


def test_a_plan_does_not_write_into_its_checkpoint(tmp_path):
    settings = GAUSSIAN | {"write_ckp": True, "filename_ckp": tmp_path / "run"}
    storage = idyn.ActiveInformationStorage()
    plan = storage.analyse_network(settings, signals()).plan
    assert storage.analyse_network(plan | {"seed": 1}, signals()).seed == 1


def test_the_plans_of_comparisons_and_time_courses_run_again():
    sides = chain(n_trials=6), chain(False, 6, 1)
    compared = idyn.compare("MultivariateTE", GAUSSIAN, *sides, paired=True, labels=("on", "off"))
    again = idyn.compare("MultivariateTE", compared.plan, *sides)
    assert again.records == compared.records and again.plan == compared.plan
    course = idyn.over_time("MRTimescale", QUIET, sides[0], 150, 150, measure="m")
    again = idyn.over_time("MRTimescale", course.plan, sides[0], 150, 150)
    assert again.records == course.records and again.plan == course.plan


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("change", [{"n_perm": 20}, {"perm_type": "circular"}])
def test_replacing_in_the_settings_of_a_run_is_like_asking_anew(change, saved, tmp_path):
    analysis, data = idyn.ActiveInformationStorage(), signals(n_trials=10, n_samples=60)
    results = analysis.analyse_network(GAUSSIAN, data)
    if saved:
        results.save(tmp_path / "r.h5")
        results = idyn.load(tmp_path / "r.h5")
    again = analysis.analyse_network(results.settings.replace(**change), data)
    assert again.plan == analysis.analyse_network(GAUSSIAN | change, data).plan
    chosen = analysis.analyse_network(GAUSSIAN | {"adaptive_tests": True}, data)
    assert chosen.settings.replace(**change).adaptive_tests is True
