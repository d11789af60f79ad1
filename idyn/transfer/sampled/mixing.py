"""Sensors that mix the same signals at lag 0, as in volume conduction.

Mixing leaves the cross-correlation symmetric in time, and a delay does not (Haufe et al. 2013).
"""

from collections.abc import Sequence

import numpy as np

from ...core.inference.variables.rows import Variable
from .tests import LinkTests

#: In standard errors.
_MIXED, _LINEAR, _ASYMMETRIC = 4.0, 2.5, 2.8
_BLOCKS = 64


def at_lag_0(tests: LinkTests, source: str, given: Sequence[Variable]) -> float:
    """The correlation of what the past leaves of the source and the target; 0 unless it is clear."""
    regression, question = tests.regression([*given, (source, 0)]), tests.target.question
    lags = range(1, min(regression.rows.depth, 3, len(regression.rows) // 10) + 1)
    pasts = [*given, *((name, lag) for name in (question.target, source) for lag in lags)]
    null = regression.null([(source, 0)], [one for one in dict.fromkeys(pasts) if one[1]])
    return float(null.correlations[0]) * bool(null.observed[0] > _MIXED**2)


def is_symmetric(tests: LinkTests, link: Sequence[Variable], given: Sequence[Variable]) -> bool:
    """Whether a link is linear, and the same correlation runs the other way."""
    regression, target = tests.regression([*given, *link]), tests.target.question.target
    if regression.null(link, tests.condition(given), True).observed[0] < _LINEAR**2:
        return False
    source, count = link[0][0], len(regression.rows)
    starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)

    def products(one: str, other: str, lag: int) -> np.ndarray:
        column = tests.table.column
        return column(regression.rows, (one, lag)) * column(regression.rows, (other, 0))

    for lag in {lag for _, lag in link} - {0}:
        sums = np.add.reduceat(
            products(source, target, lag) - products(target, source, lag), starts
        )
        if sums.sum() ** 2 > _ASYMMETRIC**2 * len(sums) * sums.var():
            return False
    return True


def is_only_mixed(tests: LinkTests, link: Sequence[Variable], given: Sequence[Variable]) -> bool:
    """Whether mixing alone could make this link."""
    return bool(at_lag_0(tests, link[0][0], given)) and is_symmetric(tests, link, given)
