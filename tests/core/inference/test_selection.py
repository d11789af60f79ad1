"""The shared layer on variables of several processes, as transfer entropy has them."""

import numpy as np
import pytest

import idyn
from idyn.core.inference import tests as shared
from idyn.core.inference.level import Level
from idyn.core.inference.nulls.choice import Nulls
from idyn.core.inference.selection import include, prune
from idyn.core.inference.variables.rows import Rows

LEVEL = Level(199, 0.02)
CANDIDATES = [(name, lag) for name in "abc" for lag in (1, 2, 3)]


def on_target(coupling, estimator="GaussianCMI", seed=0):
    rng = np.random.default_rng(seed)
    series = dict(zip("abcy", rng.normal(size=(4, 600)), strict=True))
    for t in range(3, 600):
        drive = series["a"][t - 2] + 0.7 * series["b"][t - 3]
        series["y"][t] += 0.5 * series["y"][t - 1] + coupling * drive
    rows = Rows.of(series, [600], [*CANDIDATES, ("y", 1)])
    estimator, settings = idyn.get_estimator(estimator), idyn.StorageSettings().resolved()
    return shared.Tests(Nulls(rows, ("y", 0), [("y", 1)], estimator, settings), lambda *_: rng)


@pytest.mark.parametrize("estimator", ["GaussianCMI", "KraskovCMI"])
def test_the_true_sources_are_selected_and_significant_together(estimator):
    tests = on_target(1, estimator)
    found = prune(tests.weakest, include(tests.best, CANDIDATES, [], LEVEL), [], LEVEL)
    assert found.variables == [("a", 2), ("b", 3)]
    assert tests.together(found.variables, LEVEL).p_value == 1 / 200


def test_variables_that_are_tested_together_keep_the_level():
    tests = (on_target(0, seed=seed) for seed in range(150))
    p_values = [one.together(CANDIDATES[:4], Level(39, 0.1)).p_value for one in tests]
    assert 0.04 < np.mean(np.array(p_values) <= 0.1) < 0.17


@pytest.mark.parametrize(
    ("selected", "level", "is_exempt"),
    [
        ([("c", 1)], LEVEL, True),
        ([("a", 2), ("c", 1)], LEVEL, True),
        ([("c", 1), ("a", 2)], LEVEL, False),
        ([("c", 1)], Level(199, 0.2), False),
    ],
)
def test_pruning_trusts_only_the_last_inclusion_and_at_the_same_level(selected, level, is_exempt):
    tests = on_target(1, "KraskovCMI")
    tests.exempt_last_included(selected, level)
    weakest, verdict = tests.weakest(selected, [], LEVEL)
    assert (weakest, verdict.significant) == (("c", 1), is_exempt)
