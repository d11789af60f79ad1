"""When a round lets its surrogates be inexact, and how batches and bounds leave a test unchanged."""

from types import SimpleNamespace

import numpy as np
import pytest

import idyn
from idyn.core.inference.level import Level
from idyn.core.inference.nulls.gaussian import SignFlips
from idyn.core.inference.nulls.reordered import NO_CUTOFF, Minimum
from idyn.core.inference.rounds import by_permutation
from idyn.core.inference.sequential import Verdict, permutation_test
from support import QUIET


class Listed(Minimum):
    """The value 1 against these surrogates. The generator's state is the index of the next one."""

    def __init__(self, values):
        self.observed, self.values, self.cutoffs = np.ones(1), values, []

    def draw(self, count, rng, cutoff=NO_CUTOFF):
        self.cutoffs.append(cutoff)
        first = rng.bit_generator.state
        rng.bit_generator.state += count
        return np.array(self.values[first : first + count], float)[:, None]


def with_cutoff(values):
    null, rng = Listed(values), SimpleNamespace(bit_generator=SimpleNamespace(state=0))
    options = {"allows_cutoff": True, "largest_batch": 100, "first_batch": 31}
    return by_permutation(null, Level(199, 0.05), rng, None, **options).verdict, null.cutoffs


def test_a_clear_pass_is_inexact_after_its_first_batch_and_shows_no_surrogates():
    verdict, cutoffs = with_cutoff([0] * 199)
    assert cutoffs == [NO_CUTOFF, 1, 1]
    assert (verdict.p_value, verdict.null_distribution) == (1 / 200, None)


def test_after_an_exceedance_all_surrogates_are_exact():
    verdict, cutoffs = with_cutoff([2] + [0] * 198)
    assert set(cutoffs) == {NO_CUTOFF}
    assert (verdict.p_value, len(verdict.null_distribution)) == (2 / 200, 199)


def test_a_failure_with_inexact_surrogates_is_repeated_with_the_same_draws():
    verdict, cutoffs = with_cutoff([0] * 31 + [2] * 168)
    assert cutoffs == [NO_CUTOFF, 1, NO_CUTOFF, NO_CUTOFF]
    assert verdict.null_distribution.tolist() == [0] * 31 + [2] * 10


@pytest.mark.parametrize("chance", [0, 0.02, 0.06, 0.3, 1])
def test_the_batches_do_not_change_the_outcome(chance):
    values = 2.0 * (np.random.default_rng(0).random(500) < chance)

    def outcome(**options):
        rest = iter(values)
        verdict = permutation_test(
            lambda n: (1.0, np.fromiter(rest, float, n)), 500, 0.05, **options
        )
        return verdict.p_value, verdict.significant, verdict.null_distribution.tolist()

    assert outcome(first_batch=31, largest_batch=40) == outcome()


@pytest.mark.parametrize("together", [False, True])
def test_no_sign_flip_reaches_the_bound(together):
    rng = np.random.default_rng(0)
    null = SignFlips(rng.normal(size=(256, 20)), together, 0.0)
    largest = null.draw(5000, rng).max()
    assert largest < null.upper_bound(5000) < 15 * largest


def test_verdicts_combine():
    passes, fails, untested = Verdict(0.02, 0.01, True), Verdict(0.2, 0.002, False), Verdict()
    assert passes.and_also(fails) == Verdict(0.2, 0.01, False)
    assert passes.and_also(untested) == untested.and_also(passes) == passes
    assert passes.or_else(fails, 0.05) == Verdict(0.04, 0.004, True)
    assert not passes.or_else(untested, 0.03).significant


def test_a_decision_with_thousands_of_exceedances_does_not_overflow():
    # Every twentieth surrogate exceeds the data, so the decision stays unclear to the end.
    values = iter(2.0 * (np.arange(20_000) % 20 == 10))
    verdict = permutation_test(
        lambda n: (1.0, np.fromiter(values, float, n)), 19_999, 0.05, decision_only=True
    )
    assert not verdict.significant and len(verdict.null_distribution) > 19_000


def test_too_few_permutations_for_the_level_give_a_p_value_above_it():
    verdict = permutation_test(lambda n: (1.0, np.zeros(n)), 10, 0.05)
    assert (verdict.p_value, verdict.significant) == (1 / 11, False)


@pytest.mark.parametrize("n_perm", [19, 30, 38])
def test_either_of_two_tests_can_pass_with_few_permutations(n_perm):
    settings = QUIET | {"cmi_estimator": "GaussianCMI", "n_perm": n_perm}
    forced = settings | {"add_conditionals": [(0, 1)]}
    storage = idyn.ActiveInformationStorage().analyse_single_process(
        forced, idyn.simulate.var(0.8), 0
    )
    assert storage[0].significant and storage[0].p_value == pytest.approx(0.05)
    data = idyn.simulate.var([[0.5, 0], [0.6, 0.5]])
    transfer = idyn.MultivariateTE().analyse_single_target(
        settings | {"search_pairs": True}, data, 1
    )
    assert [link.source for link in transfer[1].links] == [0]
