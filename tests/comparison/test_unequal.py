"""Conditions with trials of other lengths, groups with outliers, and other measures."""

import dataclasses

import numpy as np
import pytest

import idyn
from idyn import simulate
from idyn.comparison.lengths import matched
from support import QUIET

STORAGE, GAUSSIAN = (
    idyn.ActiveInformationStorage(),
    {"cmi_estimator": "GaussianCMI", "n_perm": 99, **QUIET},
)


def codes(record):
    return [note.code for note in record.notes]


def test_long_and_short_trials_of_one_process_do_not_differ():
    settings = {"method": "ts", "fitfunc": "exp", "n_perm": 39, "numboot": 0, **QUIET}
    records = [
        idyn.compare(
            idyn.MRTimescale(),
            settings,
            *(simulate.decays(5, n, 15, seed=[seed, n]) for n in (400, 40)),
        )[0]
        for seed in range(20)
    ]
    assert sum(record.significant for record in records) <= 3
    assert "trial-lengths-matched" in codes(records[0])


def test_a_true_difference_survives_the_matching():
    long, short = simulate.var(0.8, 600, 12), simulate.var(0.3, 100, 12, seed=1)
    record = idyn.compare(STORAGE, GAUSSIAN, long, short)[0]
    assert record.significant and record.value_a == pytest.approx(0.511, abs=0.05)


def test_spike_trials_are_cut_from_their_own_start():
    trials = [
        idyn.SpikeData(np.arange(t, t + n, 0.25), t_start=t, t_stop=t + n)
        for t, n in ((0, 4), (9, 4), (20, 1), (30, 1))
    ]
    cut, _ = matched(idyn.SpikeData.from_trials(trials), "0", 2, False)
    assert cut.observed(0).tolist() == [[0, 1], [9, 10], [20, 21], [30, 31]]


def test_another_measure_is_compared():
    rng = np.random.default_rng(0)

    def gate(function):
        bits = rng.integers(2, size=(3, 200, 8))
        bits[2] = function(bits[0], bits[1])
        return idyn.Data(bits)

    xor, copy = gate(np.logical_xor), gate(lambda a, b: a)
    settings = {"lags_pid": [0, 0], "numboot": 0, "n_perm": 99, **QUIET}
    record = idyn.compare(
        idyn.BivariatePID(), settings, xor, copy, [2], measure="syn_s1_s2"
    ).records[0]
    assert (record.value_a, record.value_b) == pytest.approx((1, 0), abs=0.01)
    assert (record.measure, record.unit, record.significant) == ("syn_s1_s2", "bits", True)
    with pytest.raises(idyn.IdynError, match="syn_s1_s2"):
        idyn.compare(idyn.BivariatePID(), settings, xor, copy, [2], measure="syn_s1")


def test_the_information_timescale_is_compared():
    def condition(weights, seed):
        return idyn.SpikeData.from_trials(
            simulate.glm_neuron(60, weights=weights, seed=seed + n) for n in range(8)
        )

    settings = {
        "embedding_past_range_set": [0.005, 0.01, 0.02, 0.04],
        "analyse_auto_MI": False,
        "n_perm": 99,
        **QUIET,
    }
    late, early = condition([0] * 5 + [2.5] * 2, 0), condition([0, 0, 2.8], 10)
    record = idyn.compare(idyn.HistoryDependence(), settings, late, early, measure="tau_R")[0]
    assert record.significant and record.difference > 0.005 and record.unit == "s"


def subjects(taus, n_used=10_000, **fields):
    template = idyn.MRTimescale().analyse_network(
        {"n_perm": 0, "numboot": 0, **QUIET}, simulate.var(0.9, 500)
    )
    return [
        type(template)(
            [
                dataclasses.replace(
                    template[0], tau=tau, r1=tau / 100, n_used=n_used, notes=(), **fields
                )
            ],
            template.settings,
            analysis=template.analysis,
            estimator=template.estimator,
            correct=False,
        )
        for tau in taus
    ]


def test_groups_withstand_outlying_failed_and_undetected_subjects():
    a = subjects(np.linspace(8, 12, 8))
    b = subjects([6, 9, 10, 11, 14, 50_000, 0, 0, 0], 600) + subjects([900], 600, verdict="invalid")
    record = idyn.compare(a, b, **QUIET)[0]
    assert (record.n_b, record.significant) == (6, False)
    assert (
        record.value_b == pytest.approx(50_050 / 6)
        and "medians are 10 and 10.5" in record.notes[-1]
    )
    assert {"unequal-amounts-of-data", "subjects-left-out", "wild-subjects"} == set(codes(record))
    assert idyn.compare(a, subjects([0] * 8), **QUIET)[0].significant
    assert idyn.compare(a, b, measure="r1", **QUIET)[0].value_a == pytest.approx(0.1)


def test_groups_with_unequal_data_tolerate_a_small_bias_and_show_a_real_difference():
    steady = subjects(np.linspace(9.9, 10.1, 30))

    def differs(n_below, n_used):
        taus = np.r_[np.linspace(4, 9, n_below), np.linspace(11, 16, 30 - n_below)]
        return idyn.compare(steady, subjects(taus, n_used), seed=0, **QUIET)[0].significant

    assert differs(21, 10_000) and not differs(21, 600)
    assert differs(24, 600)
