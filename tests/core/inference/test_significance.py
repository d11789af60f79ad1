import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import idyn
from idyn.core.inference.corrections import adjusted_p_values, correct
from idyn.core.inference.nulls.surrogates import Surrogates
from idyn.core.inference.sequential import p_value, permutation_test
from idyn.core.settings.surrogates import SurrogateSettings


def test_ties_and_nan_count_against_significance():
    assert p_value(1.0, np.array([0.0, 1 - 1e-12, 2.0, np.nan, 0.5])) == 4 / 6
    assert not permutation_test(lambda n: (np.nan, np.zeros(n)), 99, 0.05).significant


@given(st.integers(0, 10**6), st.floats(0.8, 1))
def test_stopping_early_never_changes_the_decision(seed, observed):
    def verdict(stop_early):
        rng = np.random.default_rng(seed)
        return permutation_test(lambda n: (observed, rng.random(n)), 500, 0.05, 128, stop_early)

    early, full = verdict(True), verdict(False)
    assert early.significant == full.significant
    assert len(full.null_distribution) == 500
    assert early.p_value == p_value(observed, early.null_distribution)
    assert not early.significant or early.p_value == full.p_value


def passing(p_values, constant, floor=1e-4):
    records = [idyn.Record(p_value=p, p_floor=floor, significant=p <= 0.05) for p in p_values]
    corrected, correction = correct(records, 0.05, constant, {})
    return [record.significant for record in corrected], correction


def test_false_discovery_rate():
    assert passing([0.9, 0.001, 0.5], 1)[0] == [False, True, False]
    assert not any(passing([0.02] + [0.9] * 9, 1)[0])
    assert passing([0.012, 0.9, 0.9, np.nan], 1)[0][0] and not passing([0.012, 0.9, 0.9], 2)[0][0]


@given(st.lists(st.sampled_from([0.002, 0.05, 1.0]) | st.floats(0, 1), min_size=1, max_size=30))
def test_adjusted_p_values_equal_scipys(p_values):
    for constant, method in ((1, "bh"), (2, "by")):
        expected = false_discovery_control(p_values, method=method)
        np.testing.assert_allclose(
            adjusted_p_values(np.array(p_values), constant), expected, atol=1e-15
        )


def test_the_floor_is_named_with_the_permutations_that_lift_it():
    _, correction = passing([0.02] + [0.9] * 9, 1, floor=0.02)
    assert correction.outcome == "limited" and "n_perm = 199" in str(correction)
    assert passing([1 / 200] + [0.9] * 9, 1, floor=1 / 200)[0][0]


def orders(lengths, count=50, **settings):
    surrogates = Surrogates(SurrogateSettings(**settings), np.array(lengths), 500)
    return surrogates.draw(count, np.random.default_rng(0))


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=4),
    st.sampled_from(["random", "circular", "block", "local", lambda values, rng: values[::-1]]),
)
def test_samples_stay_within_their_trial(lengths, perm_type):
    drawn, trial = orders(lengths, perm_type=perm_type), np.repeat(range(len(lengths)), lengths)
    assert (np.sort(drawn) == np.arange(sum(lengths))).all() and (trial[drawn] == trial).all()


def test_each_scheme_keeps_what_it_promises():
    rows = np.arange(60)
    shifts = (rows - orders([60], perm_type="circular", max_shift=7)) % 60
    assert (shifts == shifts[:, :1]).all() and shifts.max() == 7
    blocks = orders([60], perm_type="block", block_size=5, perm_range=3)
    assert (
        (blocks % 5 == rows % 5).all()
        and (blocks // 15 == rows // 15).all()
        and (blocks != rows).any()
    )
    local = orders([60], perm_type="local", perm_range=4)
    assert (local // 4 == rows // 4).all() and (local != rows).any()
    trials = orders([10] * 6)
    assert (trials % 10 == rows % 10).all() and (trials != rows).any()


def test_random_orders_are_uniform():
    _, counts = np.unique(orders([4], count=24_000), axis=0, return_counts=True)
    assert len(counts) == 24 and np.abs(counts - 1000).max() < 130


def test_a_function_must_permute():
    with pytest.raises(idyn.SettingsError, match="same numbers in a new order"):
        orders([20], perm_type=lambda values, rng: rng.choice(values, 20))
