"""When a test lets its surrogates be rough, and what it spares."""

import numpy as np
import pytest

from idyn.core.inference.question import EXACT, Question, screened
from idyn.core.inference.sequential import costly_test, permutation_test


def run(values):
    """A screened test of the value 1 against these surrogates, and each batch's bar."""
    left, bars = list(values), []

    def draw(count, rng, bar):
        bars.append(bar)
        return 1.0, np.array([left.pop(0) for _ in range(count)], float)

    question = Question(draw, lambda _: 0)
    return screened(lambda own: costly_test(own, 199, 0.05, 100, 31), question, None), bars


def test_a_clear_pass_is_rough_after_its_first_batch_and_shows_no_surrogates():
    verdict, bars = run([0] * 199)
    assert bars == [EXACT, 1, 1]
    assert (verdict.p_value, verdict.null_distribution) == (1 / 200, None)


def test_after_a_hit_all_surrogates_are_exact():
    verdict, bars = run([2] + [0] * 198)
    assert set(bars) == {EXACT}
    assert (verdict.p_value, len(verdict.null_distribution)) == (2 / 200, 199)


def test_a_failure_with_rough_surrogates_asks_to_be_repeated():
    assert run([0] * 31 + [2] * 168)[0] is None


@pytest.mark.parametrize("chance", [0, 0.02, 0.06, 0.3, 1])
def test_a_costly_test_ends_as_the_plain_one_does(chance):
    values = 2.0 * (np.random.default_rng(0).random(500) < chance)

    def outcome(test, *more):
        rest = iter(values)
        verdict = test(lambda count: (1.0, np.fromiter(rest, float, count)), 500, 0.05, *more)
        return verdict.p_value, verdict.significant, verdict.null_distribution.tolist()

    assert outcome(costly_test, 512, 31) == outcome(permutation_test)
