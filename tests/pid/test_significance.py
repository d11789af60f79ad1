from types import SimpleNamespace

import numpy as np
import pytest

import idyn
from idyn.core.inference.nulls.surrogates import Surrogates
from idyn.core.inference.nulls.target import TargetSurrogates
from idyn.pid import samples
from idyn.pid.inference import Inference
from idyn.pid.variables import Variables
from support import QUIET
from support import obvious_pid as obvious


def decompose(sources, target, **settings):
    analysis = idyn.BivariatePID() if len(sources) == 2 else idyn.MultivariatePID()
    data = idyn.Data(np.array([target, *sources]), "psr"[: 1 + np.ndim(target)])
    return analysis.analyse_single_target(QUIET | {"lags_pid": 0, "n_jobs": 1} | settings, data, 0)[
        0
    ]


def sticky(rng, count, n=600):
    return np.cumsum(rng.random((count, n)) < 0.08, axis=1) % 2


def test_the_unique_information_of_and_is_not_found_and_its_synergy_is():
    outcomes = []
    for seed in range(100):
        x, y = np.random.default_rng(seed).integers(2, size=(2, 1000))
        record = decompose([x, y], x & y, n_perm=99, numboot=99, seed=seed)
        low, high = record.intervals["syn_s1_s2"]
        outcomes.append(
            [
                record.p_values["unq_s1"] <= 0.05,
                record.p_values["syn_s1_s2"] <= 0.05,
                low < 0.5 < high,
            ]
        )
    false, power, covered = np.sum(outcomes, axis=0)
    assert (false <= 10, power, covered >= 88) == (True, 100, True)


def test_the_unique_information_of_equal_ternary_sources_is_not_found():
    false = 0
    for seed in range(100):  # a plain bootstrap finds it in about 20
        x, y, noise = np.random.default_rng(seed).integers([[3], [3], [2]], size=(3, 1000))
        false += decompose([x, y], x + y + noise, n_perm=59, numboot=59).p_values["unq_s1"] <= 0.05
    assert false <= 10


@pytest.mark.parametrize("estimator", ["TartuPID", "SxPID", "GaussianPID"])
def test_shifts_keep_the_level_on_autocorrelated_series_where_shuffles_do_not(estimator):
    false = {"circular": 0, "random": 0}
    for seed in range(60):
        target, *sources = sticky(np.random.default_rng(seed), 3)
        for scheme in false:
            record = decompose(
                sources,
                target,
                pid_estimator=estimator,
                perm_type=scheme,
                n_perm=39,
                numboot=20,
                seed=seed,
            )
            false[scheme] += record.significant or min(record.p_values.values()) <= 0.05
    assert false["circular"] <= 8 < 25 <= false["random"]


def test_sxpid_finds_a_negative_atom():
    x, y = np.random.default_rng(0).integers(2, size=(2, 5000))
    record = decompose([x, y], x ^ y, pid_estimator="SxPID", n_perm=99)
    assert record.p_values["shd_s1_s2"] == 0.01
    assert record.intervals["shd_s1_s2"][0] < -0.584963 < record.intervals["shd_s1_s2"][1] < -0.5


def test_n_perm_and_numboot_each_skip_their_part():
    x, y = np.random.default_rng(0).integers(2, size=(2, 2000))
    whole, untested, bare = (
        decompose([x, y], x & y, **settings) for settings in ({}, {"n_perm": 0}, {"numboot": 0})
    )
    assert np.isnan(
        [untested.p_value, *untested.p_values.values(), *bare.intervals["unq_s1"]]
    ).all()
    assert (untested.intervals, bare.p_values) == (whole.intervals, whole.p_values)
    assert (whole.p_value, whole.surrogates, len(whole.null_distribution)) == (
        1 / 501,
        "circular",
        500,
    )


def test_skipping_small_surrogates_changes_no_count():
    null = np.random.default_rng(0).exponential(size=(500, 4))
    batches, decomposed = iter(np.split(null, range(7, 500, 7))), []

    def next_null(surrogates, count):
        atoms = next(batches)
        return samples.Null(
            atoms.sum(axis=1), lambda chosen: decomposed.extend(chosen) or atoms[chosen]
        )

    job = SimpleNamespace(settings=SimpleNamespace(alpha=0.05))
    tests = Inference(job, SimpleNamespace(null=next_null, batch=7, n_atoms=4))
    _, kept = tests._test_atoms(SimpleNamespace(count=500), 99.0, smallest=3.0, stop_early=False)
    np.testing.assert_array_equal(kept[:20], null[:20])
    np.testing.assert_array_equal(kept >= 3, null >= 3)
    assert 20 < len(decomposed) < 400


@pytest.mark.parametrize(
    ("lengths", "settings"),
    [([7], {}), ([5, 0, 4], {}), ([9], {"max_shift": 2}), ([3] * 4, {})],
)
def test_counted_surrogates_are_those_of_the_rows(lengths, settings):
    columns = np.random.default_rng(1).integers(3, size=(3, sum(lengths))).astype(float)
    rows, rng = Variables(columns, (1, 1), np.array(lengths), ()), np.random.default_rng(0)
    settings = idyn.BivariatePIDSettings(n_perm=19, alpha=0.1, **settings)
    scheme, estimator = Surrogates(settings, rows.rows_per_trial, 19), idyn.get_estimator("SxPID")
    assert scheme.scheme == ("trials" if len(lengths) == 4 else "circular")
    moved = TargetSurrogates(settings, rows.rows_per_trial, None, 19, rng)
    count = moved.count if len(lengths) == 1 else 300
    information, atoms = samples.TableSample(estimator, rows).null(moved, count)
    orders = np.unique(scheme.draw(300, rng), axis=0)
    if len(lengths) == 1:  # one trial has each shift once, but for the data's own
        orders = orders[1:]
    slow = [estimator.estimate(*columns[:2], columns[2, order])["avg"] for order in orders]
    assert {tuple(row) for row in atoms(np.arange(count)).round(8)} == {
        tuple(np.round([terms[2] for terms in avg.values()], 8)) for avg in slow
    }
    assert set(information.round(8)) == {
        round(obvious.information(*columns[:2], columns[2, o]), 8) for o in orders
    }


def test_a_short_series_gets_the_exact_p_value_of_its_shifts():
    x, y = np.random.default_rng(0).integers(2, size=(2, 50))
    assert decompose([x, y], x ^ y, n_perm=500).p_value == 1 / 50
    assert decompose([x[:15], y[:15]], (x ^ y)[:15]).p_value == 1 / 15


def test_resampled_covariances_are_those_of_the_rows():
    class Rowwise:
        def estimate(self, s1, s2, t):
            return idyn.get_estimator("GaussianPID").estimate(s1, s2, t)

    x, y, noise = np.random.default_rng(0).normal(size=(3, 300))
    fast, slow = (
        decompose([x, y], x + y / 2 + noise, pid_estimator=estimator, n_perm=30, numboot=30)
        for estimator in ("GaussianPID", Rowwise)
    )
    assert fast.null_distribution == pytest.approx(slow.null_distribution)
    assert fast.atom_highs == pytest.approx(slow.atom_highs)


def test_trials_are_permuted_so_that_a_common_stimulus_is_no_finding():
    n_significant = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        target, *sources = sticky(rng, 1, 100).T ^ (rng.random((3, 100, 30)) < 0.1)
        by_trial, in_time = (
            decompose(sources, target, permute_in_time=flag, numboot=0) for flag in (False, True)
        )
        assert (by_trial.surrogates, in_time.surrogates) == ("trials", "circular")
        assert in_time.significant
        n_significant += by_trial.significant
    assert n_significant <= 3  # chance gives more in 0.1 % of runs


@pytest.mark.parametrize("estimator", ["TartuPID", "SxPID", "WilliamsBeerPID", "GaussianPID"])
def test_threads_change_nothing(estimator):
    x, y, noise = np.random.default_rng(0).integers(4, size=(3, 20_000))
    single, many = (
        decompose([x, y], (x + y + noise) // 3, pid_estimator=estimator, n_jobs=n) for n in (1, 3)
    )
    assert (single.p_values, single.intervals) == (many.p_values, many.intervals)
    assert np.array_equal(single.null_distribution, many.null_distribution)


@pytest.mark.parametrize(
    ("n", "settings", "words"),
    [
        (100, {}, "too short for 500 distinct circular"),
        (1000, {"boot_block_size": 400}, "needs 5 blocks"),
        (1000, {"numboot": 5, "n_perm": 0}, "Raise numboot"),
    ],
)
def test_weak_resampling_gets_a_note(n, settings, words):
    x, y = np.random.default_rng(0).integers(2, size=(2, n))
    (note,) = decompose([x, y], x ^ y, **settings).notes
    assert words in note


def test_a_drift_gets_a_note():
    x, y = np.random.default_rng(0).random((2, 5000)) < np.linspace(0.1, 0.9, 5000)
    assert "more slowly than the bootstrap's blocks" in decompose([x, y], x & y).notes[0]
