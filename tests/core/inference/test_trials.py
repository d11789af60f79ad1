"""Permuting trials with gaps and unequal lengths, and saying when that is not done."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idyn
from idyn.core.inference.nulls.trials import MatchedTrials
from support import QUIET

GAUSSIAN = QUIET | {"cmi_estimator": "GaussianCMI", "n_perm": 99, "max_lag": 2}
PID = QUIET | {"pid_estimator": "GaussianPID", "n_perm": 99, "numboot": 0}


@given(st.integers(2, 25), st.sampled_from([0, 0.05, 0.5]), st.integers(0, 99))
def test_rows_swap_only_with_rows_of_the_same_time(n_trials, share, seed):
    rng = np.random.default_rng(seed)
    seen = rng.random((n_trials, 12)) >= share
    seen[:, 5] = True
    trials, samples = np.nonzero(seen)
    orders = MatchedTrials(seen.sum(axis=1), samples).draw(20, rng)
    assert (np.sort(orders) == np.arange(len(samples))).all() and (samples[orders] == samples).all()
    for order in orders:  # a complete trial takes all that its partner has
        for trial in np.flatnonzero(seen.all(axis=1)):
            taken = trials[order][trials == trial]
            assert (taken[seen[taken[5]]] == taken[5]).all()


def evoked(rng, n_trials, n_processes=1):
    return 2 * np.sin(np.arange(120) / 15) + rng.normal(size=(n_trials, n_processes, 120))


def spoilt(rng, x, how):
    x = x.copy()
    if how == "one gap":
        x[3, :, 77] = np.nan
    elif how == "many gaps":
        x[rng.random(x.shape) < 0.05] = np.nan
    elif how == "uneven":
        return idyn.Data.from_trials([trial[:, : rng.integers(50, 121)] for trial in x], "ps")
    return idyn.Data(x, "rps")


@pytest.mark.parametrize("how", ["one gap", "many gaps", "uneven"])
@pytest.mark.parametrize(
    ("analysis", "settings"), [(idyn.ActiveInformationStorage, GAUSSIAN), (idyn.BivariatePID, PID)]
)
def test_an_evoked_response_is_no_finding_but_coupling_is(analysis, settings, how):
    false = true = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = evoked(rng, 20, 3)
        (record,) = analysis().analyse_single_process(settings, spoilt(rng, x, how), 0)
        assert record.surrogates == "trials"
        false += record.significant
        x[:, 0, 1:] += 0.3 * (x[:, 0, :-1] + x[:, 1, :-1])
        true += analysis().analyse_single_process(settings, spoilt(rng, x, how), 0)[0].significant
    assert false <= 5 and true >= 38


def test_trials_are_matched_by_their_time_from_the_event():
    false = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        parts = []
        for start in rng.integers(-8, 0, 30) * 0.05:
            times = np.r_[
                rng.uniform(start, 1, rng.poisson(10 * (1 - start))),
                rng.uniform(0, 0.3, rng.poisson(30)),
            ]
            parts.append(idyn.SpikeData(times, t_start=start, t_stop=1))
        settings = GAUSSIAN | {"bin_size": 0.05}
        false += (
            idyn.ActiveInformationStorage()
            .analyse_network(settings, idyn.SpikeData.from_trials(parts))[0]
            .significant
        )
    assert false <= 3


@pytest.mark.parametrize(
    ("analysis", "settings"), [(idyn.ActiveInformationStorage, GAUSSIAN), (idyn.BivariatePID, PID)]
)
def test_a_fallback_is_noted_and_a_caution_where_it_matters(analysis, settings):
    def levels(data, **more):
        (record,) = analysis().analyse_single_process(settings | more, data, 0)
        return [note.level for note in record.notes if note.code == "trials-not-permuted"]

    rng = np.random.default_rng(0)
    locked = idyn.Data(evoked(rng, 4, 3), "rps")
    assert levels(locked) == ["caution"] and levels(locked, permute_in_time=True) == []
    free = [
        levels(idyn.simulate.var(np.eye(3) * 0.6 + 0.1, 300, 4, seed=seed)) for seed in range(30)
    ]
    assert free.count(["info"]) >= 28
    one_long = idyn.Data.from_trials([rng.normal(size=(3, n)) for n in (2000, *[20] * 9)], "ps")
    assert levels(one_long) == ["info"] and levels(locked.select_trials([0])) == []


def test_a_named_perm_type_is_obeyed():
    data = idyn.Data(evoked(np.random.default_rng(0), 20), "rps")
    analyse = idyn.ActiveInformationStorage().analyse_network
    assert analyse(GAUSSIAN | {"perm_type": "circular"}, data).surrogates == "circular"
    plain = analyse(GAUSSIAN, data)
    assert plain.surrogates == analyse({**plain.settings}, data).surrogates == "trials"


@pytest.mark.parametrize("discrete", [False, True])
def test_slow_independent_signals_in_trials_with_gaps_are_no_finding(discrete):
    settings = PID | ({"pid_estimator": "SxPID"} if discrete else {})
    false = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(20, 3, 1)) + 0.3 * rng.normal(size=(20, 3, 120))
        x = np.where(rng.random(x.shape) < 0.15, np.nan, np.sign(x) if discrete else x)
        false += (
            idyn.BivariatePID()
            .analyse_single_process(settings, idyn.Data(x, "rps"), 0)[0]
            .significant
        )
    assert false <= 6
