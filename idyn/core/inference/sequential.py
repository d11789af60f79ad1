"""The permutation test: p-values that count ties against significance, and when to stop drawing.

An exceedance is a surrogate that reaches the observed value. A decision is a test of which only a yes
or a no is wanted, and no p-value.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.workers import check_stop

#: Numbers that differ by less than this share count as equal.
ROUNDING = 1e-9
#: The rounding error of a statistic that should be 0.
_ZERO = 1e-13
#: With the observed value, the size of these first batches is a multiple of the SIMD width.
_FIRST_BATCH, _FIRST_BATCH_OF_DECISION = 63, 15
#: A decision is "yes" after 3.2 / alpha surrogates that all stay below the data. A true p-value
#: above alpha gives such a run with a probability of at most exp(-3.2), or 4 %.
_EARLY_PASS_FACTOR = 3.2
#: A decision is "no" once its exceedances have less than this probability at a p-value of alpha.
_EARLY_FAIL_RISK = 2e-3
#: To keep its level despite the early "yes", a test allows one exceedance fewer. That costs little
#: power only where at least this number is allowed.
_FEWEST_EXCEEDANCES = 10


@dataclasses.dataclass(frozen=True)
class Verdict:
    """A test's outcome. The defaults mean "not tested"."""

    p_value: float = math.nan
    #: The smallest p-value that the test could have given.
    p_floor: float = math.nan
    significant: bool = False
    null_distribution: Array | None = None

    def fields(self) -> dict[str, Any]:
        """The fields of a `Record` that a test fills."""
        return dict(vars(self))

    def and_also(self, other: "Verdict") -> "Verdict":
        """The verdict that this test and another both pass. A test that was not run is left out."""
        if math.isnan(self.p_value) or math.isnan(other.p_value):
            return self if math.isnan(other.p_value) else other
        return Verdict(
            max(self.p_value, other.p_value),
            max(self.p_floor, other.p_floor),
            self.significant and other.significant,
            self.null_distribution,
        )

    def or_else(self, other: "Verdict", alpha: float) -> "Verdict":
        """The verdict that this test or another passes, each at half the level (Bonferroni)."""
        p = min(1.0, 2 * float(np.fmin(self.p_value, other.p_value)))
        floor = 2 * float(np.fmin(self.p_floor, other.p_floor))
        return Verdict(p, floor, is_significant(p, alpha), self.null_distribution)


def reaches(null: Array, observed: Any) -> Array:
    """Which surrogates are as large as the observed value, within rounding. NaN counts as such."""
    return ~(null < least_reaching(observed))


def least_reaching(observed: Any) -> Any:
    """The least value that counts as equal to the observed one."""
    return observed - ROUNDING * abs(observed) - _ZERO


def p_value(observed: Any, null: Array) -> Any:
    """(1 + surrogates that reach the observed value) / (1 + surrogates), for each column of `null`."""
    return (1 + np.count_nonzero(reaches(null, observed), axis=0)) / (1 + len(null))


def p_value_of_best(p_alone: float, n_candidates: int) -> float:
    """The p-value of the best of several candidates, from its p-value alone (Šidák 1967)."""
    return -math.expm1(n_candidates * math.log1p(-min(p_alone, 1 - 1e-15)))


def is_significant(p: float, alpha: float) -> bool:
    """Whether p <= alpha, within rounding. NaN never is."""
    return bool(p <= alpha * (1 + ROUNDING))


def are_significant(p_values: Array, alpha: float | Array) -> Array:
    """`is_significant` for each of an array."""
    return p_values <= alpha * (1 + ROUNDING)


def permutation_test(
    draw: Callable[[int], tuple[float, Array]],
    n_perm: int,
    alpha: float,
    largest_batch: int = 512,
    stop_early: bool = True,
    *,
    first_batch: int = _FIRST_BATCH,
    decision_only: bool = False,
) -> Verdict:
    """Test whether a statistic is larger than under the null.

    Args:
        draw: `draw(n)` returns the observed statistic, and that of `n` new surrogates.
        n_perm: The most surrogates; 0 gives no p-value.
        alpha: The test's level.
        largest_batch: The largest `n`. The batches depend on the arguments and the draws alone.
        stop_early: Whether to stop once the test cannot become significant (Besag and Clifford 1991),
            which leaves its p-value valid.
        first_batch: The first `n`. Later batches grow while stopping is likely.
        decision_only: Whether only a yes or a no is wanted. The test then also stops once either is
            clear. It keeps its level, but its p-value is coarse.

    Returns:
        The outcome, whose `fields()` go into a record.

    Example:
        >>> idyn.plugin.permutation_test(lambda n: (1.0, np.zeros(n)), 99, 0.05).p_value
        0.01
    """
    if n_perm == 0:
        return Verdict()
    # With this many exceedances, the test cannot become significant.
    too_many = max(1, math.floor((alpha if stop_early else 1) * (n_perm + 1) * (1 + ROUNDING)))
    size = first_batch if stop_early else n_perm
    if decides := decision_only and stop_early and too_many >= _FEWEST_EXCEEDANCES:
        too_many, size = too_many - 1, _FIRST_BATCH_OF_DECISION
    batches: list[Array] = []
    drawn = exceedances = 0
    while drawn < n_perm and exceedances < too_many:
        check_stop()
        observed, null = draw(min(size, largest_batch, n_perm - drawn))
        reaching = reaches(null, observed).nonzero()[0][: too_many - exceedances]
        exceedances += len(reaching)
        batches.append(
            np.asarray(null[: reaching[-1] + 1] if exceedances == too_many else null, float)
        )
        drawn += len(batches[-1])
        if decides and _is_clear(exceedances, drawn, alpha):
            break
        if decides:
            size = drawn + 1
        elif exceedances:
            size = 2 * size + 1
        else:
            size = n_perm
    p = (1 + exceedances) / (1 + drawn)
    if exceedances == too_many:  # it stopped as a failure, and must not read as a pass
        p = max(p, alpha * (1 + 1000 * ROUNDING))
    return Verdict(p, 1 / (1 + n_perm), is_significant(p, alpha), np.concatenate(batches))


def _is_clear(exceedances: int, drawn: int, alpha: float) -> bool:
    if not exceedances:
        return drawn >= max(_FIRST_BATCH, math.ceil(_EARLY_PASS_FACTOR / alpha) - 1)
    from scipy.special import bdtrc

    return bool(bdtrc(exceedances - 1, drawn, alpha) < _EARLY_FAIL_RISK)
