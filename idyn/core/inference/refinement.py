"""Drawing further surrogates for just those tests that the correction cannot decide yet.

A correction over many tests needs smaller p-values than 500 surrogates can give. Most tests are far
from that limit, so only the others are repeated with more surrogates (as in Gandy and Hahn 2014).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..settings.common import Settings
from .corrections import R, Refined, Refinements, strictest_level
from .sequential import ROUNDING

#: This bounds the time of one test, and is enough for some 5,000 tests at an FDR of 5 %.
_MOST_SURROGATES = 2_000_000
#: A test may stop after this number of exceedances: they give its p-value to within a third.
_ENOUGH_EXCEEDANCES = 12
#: A test is repeated only if that multiplies its surrogates by at least this factor.
_LEAST_GAIN = 1.5
#: A test whose smallest p-value stays this factor above 1 / n_perm has run out of distinct surrogates.
_EXHAUSTED = 2.5


def refine(
    records: Sequence[R],
    settings: Settings,
    retest: Callable[[Sequence[R], int, float], Refinements],
) -> dict[Any, Refined]:
    """Finer p-values, in rounds. The outcome depends on the records and the settings alone.

    `retest(records, n_perm, alpha)` tests some records anew, and may stop one that is above `alpha`.
    """
    tested = [record for record in records if not math.isnan(record.p_value)]
    refined: dict[Any, Refined] = {}
    if not (tested and settings.fdr_correction and settings.adaptive_tests):
        return refined
    smallest_level = strictest_level(len(tested), settings.alpha_fdr, settings.fdr_constant)
    can_retest = np.array([record.significant and record.p_floor > 0 for record in tested])
    while can_retest.any():
        finest: list[R | Refined] = [refined.get(record.key, record) for record in tested]
        p_values, floors = np.array([(test.p_value, test.p_floor) for test in finest]).T
        lowest, highest = _plausible_range(p_values, floors)
        lowest = np.where(can_retest, lowest, p_values)
        level_now = _passing_level(p_values, smallest_level)
        best_level = _passing_level(lowest, smallest_level)
        # Twice the fewest that can pass, so that one surrogate may exceed the data by chance.
        n_perm = min(_rounded_up(2 / max(best_level, smallest_level)), _MOST_SURROGATES)
        # A test that passes by luck is repeated too, lest only the unlucky get a second chance.
        undecided = np.flatnonzero(
            can_retest
            & (lowest <= best_level)
            & (highest > level_now * (1 + ROUNDING))
            & (n_perm * floors > _LEAST_GAIN)
        )
        if not len(undecided):
            break
        retested = retest([tested[i] for i in undecided], n_perm, _ENOUGH_EXCEEDANCES / n_perm)
        for index in undecided:
            new = retested.get(tested[index].key, Refined(math.nan, math.nan))
            if is_finer := new.p_floor < floors[index] and not math.isnan(new.p_value):
                refined[tested[index].key] = new
            can_retest[index] = is_finer and new.p_floor * n_perm < _EXHAUSTED
    return refined


def _plausible_range(p_values: Array, floors: Array) -> tuple[Array, Array]:
    """The Poisson 95 % interval of each p-value. One that is at its floor can only fall."""
    from scipy.special import gammaincinv

    exceedances = np.clip(np.round(p_values / floors) - 1, 0, 2 * _ENOUGH_EXCEEDANCES)
    low = np.where(exceedances > 0, gammaincinv(np.maximum(exceedances, 1), 0.025), 0)
    high = np.where(exceedances > 0, gammaincinv(exceedances + 1, 0.975), 1)
    return p_values * low / (exceedances + 1), p_values * high / (exceedances + 1)


def _passing_level(p_values: Array, smallest_level: float) -> float:
    """The level up to which these p-values pass the correction."""
    levels = smallest_level * np.arange(1, len(p_values) + 1)
    return float(levels[np.sort(p_values) <= levels * (1 + ROUNDING)].max(initial=0))


def _rounded_up(count: float) -> int:
    """To two significant digits."""
    unit = 10 ** max(0, math.floor(math.log10(count)) - 1)
    return math.ceil(count / unit) * unit
