"""Permutation p-values that count ties against significance, and may stop early."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.workers import check_stop

#: Numbers that differ by less than this share count as equal.
ROUNDING = 1e-9
_FIRST_BATCH = 63  # with the observed value, a whole number of vectors
_FEWEST_HITS, _HOPELESS = 8, 2e-3


@dataclasses.dataclass(frozen=True)
class Verdict:
    """A test's outcome. The defaults mean "not tested"."""

    p_value: float = math.nan
    p_floor: float = math.nan
    significant: bool = False
    null_distribution: Array | None = None

    def fields(self) -> dict[str, Any]:
        """The fields of a `Record` that a test fills."""
        return dict(vars(self))


def reaches(null: Array, observed: Any) -> Array:
    """Which surrogates are as large as the observed value, within rounding. NaN counts as such."""
    return ~(null < observed - 1e-9 * np.abs(observed) - 1e-13)


def p_value(observed: float, null: Array) -> float:
    """(1 + surrogates that reach the observed value) / (1 + surrogates)."""
    return (1 + int(np.count_nonzero(reaches(null, observed)))) / (1 + len(null))


def is_significant(p: float, alpha: float) -> bool:
    """Whether p <= alpha, within rounding. NaN never is."""
    return bool(p <= alpha * (1 + 1e-9))


def permutation_test(
    draw: Callable[[int], tuple[float, Array]],
    n_perm: int,
    alpha: float,
    largest_batch: int = 512,
    stop_early: bool = True,
) -> Verdict:
    """Test whether a statistic is larger than under the null.

    Args:
        draw: `draw(n)` returns the observed statistic, and that of `n` new surrogates.
        n_perm: The most surrogates; 0 gives no p-value.
        alpha: The test's level.
        largest_batch: The largest `n`. The batches depend on the arguments alone.
        stop_early: Whether to stop once the test cannot become significant (Besag and Clifford 1991),
            which leaves its p-value valid.

    Returns:
        The outcome, whose `fields()` go into a record.

    Example:
        >>> idyn.plugin.permutation_test(lambda n: (1.0, np.zeros(n)), 99, 0.05).p_value
        0.01
    """

    def doubling(size: int, drawn: int, hits: int) -> int:
        # Small batches pay only while stopping is likely.
        return 2 * size + 1 if hits else n_perm

    first = _FIRST_BATCH if stop_early else n_perm
    enough = _enough_hits(n_perm, alpha) if stop_early else n_perm + 1
    return _in_batches(draw, n_perm, alpha, enough, (first, largest_batch), doubling)


def costly_test(
    draw: Callable[[int], tuple[float, Array]],
    n_perm: int,
    alpha: float,
    largest_batch: int,
    first_batch: int,
) -> Verdict:
    """`permutation_test` where both surrogates and batches cost: a batch aims at the test's end."""
    enough = _enough_hits(n_perm, alpha)

    def foreseen(size: int, drawn: int, hits: int) -> int:
        return max(15, math.ceil(1.3 * (enough - hits) * drawn / hits)) if hits else n_perm

    return _in_batches(draw, n_perm, alpha, enough, (first_batch, largest_batch), foreseen)


def _enough_hits(n_perm: int, alpha: float) -> int:
    """With so many, a test cannot become significant."""
    return math.floor(alpha * (n_perm + 1) * (1 + 1e-9))


def _in_batches(
    draw: Callable[[int], tuple[float, Array]],
    n_perm: int,
    alpha: float,
    enough: int,
    sizes: tuple[int, int],
    next_size: Callable[[int, int, int], int],
) -> Verdict:
    if n_perm == 0:
        return Verdict()
    batches: list[Array] = []
    (size, largest), drawn, hits = sizes, 0, 0
    while drawn < n_perm and hits < enough:
        check_stop()
        observed, null = draw(min(size, largest, n_perm - drawn))
        running = hits + np.cumsum(reaches(null, observed))
        batches.append(np.asarray(null[: np.searchsorted(running, enough) + 1], float))
        drawn, hits = drawn + len(batches[-1]), min(enough, int(running[-1]))
        size = next_size(size, drawn, hits)
    p = (1 + hits) / (1 + drawn)
    return Verdict(p, 1 / (1 + n_perm), is_significant(p, alpha), np.concatenate(batches))


def decision_test(
    draw: Callable[[int], tuple[float, Array]], n_perm: int, alpha: float, largest_batch: int = 512
) -> Verdict:
    """`permutation_test` where only a yes or a no is wanted: it also stops once either is clear.

    An early no costs no validity. An early yes needs so long a run without a hit that it adds
    less to the level than the one hit by which the full test is then made stricter.
    """
    allowed = _enough_hits(n_perm, alpha) - 2
    if allowed < _FEWEST_HITS:
        return permutation_test(draw, n_perm, alpha, largest_batch)
    run, batches = max(_FIRST_BATCH, math.ceil(3.2 / alpha) - 1), []
    drawn = hits = 0
    for look in sorted({min(n, n_perm) for n in (15, 31, run, 2 * run + 1, 4 * run + 3, n_perm)}):
        while drawn < look:
            check_stop()
            observed, null = draw(min(look - drawn, largest_batch))
            batches.append(np.asarray(null, float))
            drawn, hits = drawn + len(null), hits + int(np.count_nonzero(reaches(null, observed)))
        is_yes = hits <= allowed if drawn == n_perm else drawn >= run and not hits
        if is_yes or hits > allowed or _binomial_tail(hits, drawn, alpha) < _HOPELESS:
            break
    p = (1 + hits) / (1 + drawn)
    return Verdict(
        p if is_yes else max(p, alpha * (1 + 1e-6)),
        1 / (1 + drawn),
        is_yes,
        np.concatenate(batches),
    )


def _binomial_tail(hits: int, draws: int, chance: float) -> float:
    """The probability of so many hits or more."""
    return 1 - sum(
        math.comb(draws, k) * chance**k * (1 - chance) ** (draws - k) for k in range(hits)
    )
