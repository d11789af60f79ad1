"""One round of a search: every candidate against the largest that chance gives among all."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.contract import NullSampler
from ...core.inference.level import Level
from ...core.inference.nulls.reordered import Reordered
from ...core.inference.sequential import Verdict, is_significant, permutation_test, reaches
from .linear import Flips

#: The surrogates of one candidate to which a tail is fitted: at first, and near the level.
_FIRST_FIT, _CLOSER_FIT = 47, 272
#: Between these p-values a first fit does not decide.
_CLEAR, _HOPELESS = 1e-5, 0.35
#: Beside a candidate of fewer than so many standard deviations, some more are tried.
_SURE, _MOST_CONTENDERS = 8, 3
_VALUES_AT_ONCE = 2**23
#: A squared normal value of this weight, in standard deviations, gives the neighbours' null its
#: measured skewness of 0.1.
_SKEWED = 0.23


class Round(NamedTuple):
    """The best candidate's place and test, and all candidates' standing."""

    place: int
    verdict: Verdict
    #: In standard deviations of the null, and as information beyond the null's.
    evidence: Array
    strength: Array
    #: 1 where a candidate was too weak to be tested.
    p_values: Array


def by_flips(null: Flips, level: Level, rng: np.random.Generator, keep_null: bool) -> Round:
    """For linear dependence."""
    observed, floor = null.observed, 1 / (1 + level.n_perm)
    # No surrogate reaches a clear effect (Hoeffding 1963), so none is drawn for it.
    beyond = (
        2 * math.log(2000 * len(observed) * level.n_perm) * len(null.correlations) / len(observed)
    )
    place = int(np.argmax(null.estimates))
    if not keep_null and observed[place] > beyond:
        p_values = np.where(observed > beyond, floor, 1.0)
        return Round(
            place, Verdict(floor, floor, True), np.sqrt(observed), null.estimates, p_values
        )
    step = int(np.clip(_VALUES_AT_ONCE // len(observed), 16, 512))
    found = _exactly(lambda count: null.draw(count, rng), observed, null.estimates, level, step)
    return found._replace(evidence=np.sqrt(observed))


def by_surrogates(
    null: NullSampler,
    owners: Sequence[str],
    level: Level,
    rng: np.random.Generator,
    n_rows: int,
    *,
    may_fit: bool,
    spurious: Array | None,
    each_owner: bool,
) -> Round:
    """For any estimator. A few surrogates first put the candidates of all `owners` on one scale.

    Args:
        may_fit: Whether a tail that is fitted to one candidate's surrogates may stand in for the
            maximum over all. It does in clear cases, and always for neighbours, whose estimate is
            a mean of many bounded terms.
        spurious: For an estimator that counts neighbours, each candidate's mean information from
            chance correlation. Slow signals have too few distinct shifts to show its long tail.
        each_owner: Whether the best candidate of each owner gets a p-value.
    """
    groups, neighbours = np.unique(owners, return_inverse=True)[1], spurious is not None
    may_fit, sizes = may_fit and isinstance(null, Reordered), np.bincount(groups)
    count = max(3, -(-_FIRST_FIT // len(owners))) if neighbours else max(4, -(-32 // sizes.max()))
    pilots = null.draw(count, rng)
    centres = (np.bincount(groups, pilots.mean(axis=0)) / sizes)[groups]
    variances = (np.bincount(groups, ((pilots - centres) ** 2).mean(axis=0)) / sizes)[groups]
    if neighbours and np.std(centres) ** 2 < 3 * variances.mean() / (count * sizes.mean()):
        centres = np.full(len(owners), pilots.mean())  # they differ by chance alone
    pooled = max(float(np.mean((pilots - centres) ** 2)), 1e-30)
    scales = np.sqrt(pooled if neighbours else np.maximum(variances, 0.1 * pooled))
    excess = null.observed - centres
    scores = excess / scales
    if may_fit and isinstance(null, Reordered):
        first = Round(0, Verdict(), scores, excess, np.ones(len(owners)))
        places = _contenders(scores, excess, groups if each_owner else None)
        fitted = _fitted(null, first, places, pilots, level, rng, spurious)
        p_values = fitted.p_values[places]
        if neighbours or np.all((p_values <= _CLEAR) | (p_values > _HOPELESS)):
            return fitted._replace(p_values=np.maximum(fitted.p_values, fitted.verdict.p_floor))
    step = int(np.clip(2 * _VALUES_AT_ONCE // n_rows, 16, 512))
    return _exactly(lambda n: (null.draw(n, rng) - centres) / scales, scores, excess, level, step)


def _exactly(
    draw: Callable[[int], Array], observed: Array, strength: Array, level: Level, step: int
) -> Round:
    """The permutation test on the maximum (Westfall and Young 1993)."""
    verdict = permutation_test(
        lambda count: (observed.max(), draw(count).max(axis=1)), *level, step
    )
    null, p_values = np.asarray(verdict.null_distribution), np.ones(len(observed))
    tested = np.flatnonzero(observed >= min(np.median(null), observed.max()))
    p_values[tested] = (1 + reaches(null, observed[tested, None]).sum(axis=1)) / (1 + len(null))
    return Round(_strongest(p_values, strength, level), verdict, observed, strength, p_values)


def _strongest(p_values: Array, strength: Array, level: Level) -> int:
    """Of those that pass, the one that tells most; among equals, the first."""
    values = np.where(p_values <= max(level.alpha, p_values.min()), strength, -np.inf)
    return int(np.argmax(reaches(values, values.max())))


def _contenders(scores: Array, excess: Array, groups: Array | None) -> list[int]:
    best = int(np.argmax(reaches(excess, excess.max())))
    order = np.argsort(-scores, kind="stable")
    if groups is None:
        close = order[:_MOST_CONTENDERS] if scores[best] < _SURE else order[:0]
        close = close[scores[close] > 2.5]
    else:
        close = order[np.unique(groups[order], return_index=True)[1]]
        close = close[scores[close] > 2]
    return [best, *close[close != best].tolist()]


def _fitted(
    null: Reordered,
    first: Round,
    places: Sequence[int],
    pilots: Array,
    level: Level,
    rng: np.random.Generator,
    spurious: Array | None,
) -> Round:
    """The round with p-values from fitted tails, for the candidates at `places`."""
    count, drawn = len(first.strength), {}
    for place in places:
        own, values = null.of_column(place), pilots[:, place]
        slow = None if spurious is None else float(spurious[place])
        if len(values) < _FIRST_FIT:
            values = np.r_[values, own.draw(_FIRST_FIT, rng)[:, 0]]
        p_value = _tail(null.observed[place], values, count, slow)
        if slow is not None and _CLEAR < p_value <= _HOPELESS:
            values = np.r_[values, own.draw(_CLOSER_FIT - 1, rng)[:, 0]]
            p_value = _tail(null.observed[place], values, count, slow)
        first.p_values[place], drawn[place] = p_value, values
    place, floor = _strongest(first.p_values, first.strength, level), 1 / (1 + level.n_perm)
    p_value = max(float(first.p_values.min()), floor)
    verdict = Verdict(p_value, floor, is_significant(p_value, level.alpha), drawn.get(place))
    return first._replace(place=place, verdict=verdict)


def _tail(observed: float, null: Array, count: int, spurious: float | None) -> float:
    """The chance that the largest of `count` such values reaches the observed one."""
    from scipy.special import fdtrc, stdtr

    mean, variance, size = null.mean(), null.var(ddof=1), len(null)
    if not variance > 0 or not np.isfinite(observed):
        return 1.0 if reaches(null, observed).any() else 0.5 * (_CLEAR + _HOPELESS)
    if spurious is not None:  # a normal value plus a squared one
        spread, steps = math.sqrt(variance * (1 + 1 / size)), np.arange(0.05, 9, 0.1)
        squared = max(_SKEWED * spread, spurious) * (steps**2 - 1)
        scores = (mean + squared - observed) / (spread * math.sqrt(1 - 2 * _SKEWED**2))
        alone = np.average(stdtr(size - 1, scores), weights=np.exp(-(steps**2) / 2))
    else:  # as skewed as a squared normal value, which is the worst that information does
        ratio = 1 + (observed - mean) / math.sqrt(variance / 2)
        alone = fdtrc(1, size / 2, max(ratio, 0))
    return float(-np.expm1(count * np.log1p(-min(alone, 1 - 1e-15))))
