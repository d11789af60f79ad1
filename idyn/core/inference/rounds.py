"""One round of a search: the best of some candidates, against the best that chance gives."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from .contract import NullSampler
from .level import Level
from .nulls.reordered import NO_CUTOFF, Reordered, draw_from
from .sequential import (
    Verdict,
    is_significant,
    least_reaching,
    p_value_of_best,
    permutation_test,
    reaches,
)

#: A pilot of this size gives a null's mean and spread to about a tenth of that spread. With the
#: observed value, this count and the next are multiples of the SIMD width.
_PILOT_SURROGATES = 47
#: The surrogates that are added where a fitted p-value is near the level.
_FURTHER_SURROGATES = 271
#: Estimators other than KSG have a null per source. This is the size of each one's pilot.
_PILOTS_PER_SOURCE = 32
#: A source's variance comes from few surrogates, so it counts as at least this share of the pooled one.
_LEAST_VARIANCE = 0.1
#: Between these p-values, a tail that is fitted to the pilot surrogates is too rough to decide.
_CLEARLY_SMALL, _CLEARLY_LARGE = 1e-5, 0.35
#: In standard deviations of the null: an effect that no choice of rows or surrogates would undo.
CLEAR_EFFECT = 8
#: Without a clear effect, the largest number of candidates that get a fitted tail.
_MOST_CONTENDERS = 3
#: In standard deviations: below these, a candidate could not pass among all candidates, or among the
#: lags of its source.
_LEAST_SCORE, _LEAST_SCORE_IN_SOURCE = 2.5, 2
#: KSG's null is modelled as a normal value plus a chi-squared one. This weight of the latter, in
#: standard deviations, gives the measured skewness of 0.1.
_CHI2_WEIGHT = 0.23


class Round(NamedTuple):
    """The best candidate and its test, and how every candidate did."""

    #: The best candidate's index.
    best: int
    verdict: Verdict
    #: Each candidate's test statistic: in standard deviations of the null, where that is known.
    evidence: Array
    #: Each candidate's information, beyond the null's where that is known.
    strength: Array
    #: They allow for the search among all candidates; 1 for one that was too weak to be tested.
    p_values: Array


class Pilot(NamedTuple):
    """A few surrogates, and the mean and the standard deviation of each candidate's null."""

    draws: Array
    means: Array
    spreads: Array

    @classmethod
    def of(
        cls, null: NullSampler, sources: Array, rng: np.random.Generator, uses_neighbours: bool
    ) -> "Pilot":
        """`sources` numbers each candidate's process. The lags of one process share their null."""
        n_candidates, sizes = len(sources), np.bincount(sources)
        count = max(4, math.ceil(_PILOTS_PER_SOURCE / sizes.max()))
        if uses_neighbours:
            count = max(3, math.ceil(_PILOT_SURROGATES / n_candidates))
        draws = null.draw(count, rng)
        means = (np.bincount(sources, draws.mean(axis=0)) / sizes)[sources]
        variances = (np.bincount(sources, ((draws - means) ** 2).mean(axis=0)) / sizes)[sources]
        if uses_neighbours and np.var(means) < 3 * variances.mean() / (count * sizes.mean()):
            means = np.full(n_candidates, draws.mean())  # they differ by chance alone
        pooled = max(float(np.mean((draws - means) ** 2)), 1e-30)
        floored = np.maximum(variances, _LEAST_VARIANCE * pooled)
        return cls(draws, means, np.sqrt(pooled if uses_neighbours else floored))

    def scores(self, values: Array) -> Array:
        """Estimates in standard deviations of their null."""
        return (values - self.means) / self.spreads


def by_permutation(
    null: NullSampler,
    level: Level,
    rng: np.random.Generator,
    pilot: Pilot | None,
    *,
    allows_cutoff: bool = False,
    **options: Any,
) -> Round:
    """The permutation test on the maximum over the candidates (Westfall and Young 1993).

    Args:
        pilot: It puts candidates of several sources on one scale. Without it, they share one.
        allows_cutoff: Whether the estimator may leave a surrogate unfinished that stays far below the data.
            It does so until one reaches them. The verdict of a pass then lacks its surrogates.
        options: Those of `permutation_test`.
    """
    state_at_start = rng.bit_generator.state if allows_cutoff else {}
    cutoff, may_cut_off, used_cutoff = NO_CUTOFF, allows_cutoff, False

    def draw(count: int) -> tuple[float, Array]:
        nonlocal cutoff, may_cut_off, used_cutoff
        used_cutoff |= cutoff != NO_CUTOFF
        draws = draw_from(null, count, rng, cutoff)
        if pilot:
            return pilot.scores(null.observed).max(), pilot.scores(draws).max(axis=1)
        observed, largest = null.observed.max(), draws.max(axis=1)
        may_cut_off = may_cut_off and not reaches(largest, observed).any()
        cutoff = float(observed) if may_cut_off else NO_CUTOFF
        return observed, largest

    verdict = permutation_test(draw, *level, **options)
    if used_cutoff and not verdict.significant:  # its p-value needs exact surrogates
        rng.bit_generator.state = state_at_start
        return by_permutation(null, level, rng, pilot, **options)
    evidence = pilot.scores(null.observed) if pilot else null.observed
    strength = null.observed - pilot.means if pilot else getattr(null, "estimates", evidence)
    maxima = np.sort(np.asarray(verdict.null_distribution))
    exceedances = len(maxima) - maxima.searchsorted(least_reaching(evidence))
    tested = evidence >= min(maxima[len(maxima) // 2], evidence.max())
    p_values = np.where(tested, (1 + exceedances) / (1 + len(maxima)), 1.0)
    if used_cutoff:
        verdict = dataclasses.replace(verdict, null_distribution=None)
    return Round(_strongest(p_values, strength, level), verdict, evidence, strength, p_values)


def by_fitted_tails(
    null: Reordered,
    level: Level,
    rng: np.random.Generator,
    pilot: Pilot,
    sources: Array | None,
    chance_information: Array | None,
) -> Round | None:
    """The round from a tail that is fitted to the surrogates of each promising candidate.

    A network has too many candidates, and needs too small p-values, to permute them all. The fit
    always serves for KSG, whose estimate is a mean of many bounded terms. For other estimators it
    serves in clear cases only, and else the result is None.

    Args:
        sources: Each candidate's process, if the best candidate of each process needs a p-value.
        chance_information: For KSG, each candidate's mean information from chance correlation. Slow
            signals have too few distinct shifts to show its long tail.
    """
    evidence, strength = pilot.scores(null.observed), null.observed - pilot.means
    n_candidates, is_ksg = len(evidence), chance_information is not None
    p_values, surrogates = np.ones(n_candidates), {}
    for index in _contenders(evidence, strength, sources):
        alone, values = null.of_column(index), pilot.draws[:, index]
        by_chance = None if chance_information is None else float(chance_information[index])
        if len(values) < _PILOT_SURROGATES:
            values = np.r_[values, alone.draw(_PILOT_SURROGATES, rng)[:, 0]]
        p = _fitted_p_value(null.observed[index], values, n_candidates, by_chance)
        if is_ksg and _is_undecided(p):
            values = np.r_[values, alone.draw(_FURTHER_SURROGATES, rng)[:, 0]]
            p = _fitted_p_value(null.observed[index], values, n_candidates, by_chance)
        p_values[index], surrogates[index] = p, values
    if not is_ksg and any(map(_is_undecided, p_values)):
        return None
    best, floor = _strongest(p_values, strength, level), 1 / (1 + level.n_perm)
    p = max(float(p_values.min()), floor)
    verdict = Verdict(p, floor, is_significant(p, level.alpha), surrogates.get(best))
    return Round(best, verdict, evidence, strength, np.maximum(p_values, floor))


def _is_undecided(p: float) -> bool:
    return _CLEARLY_SMALL < p <= _CLEARLY_LARGE


def _strongest(p_values: Array, strength: Array, level: Level) -> int:
    """Of the candidates that pass, the one that tells most; among equals, the first."""
    if len(strength) == 1:
        return 0
    values = np.where(p_values <= max(level.alpha, p_values.min()), strength, -np.inf)
    return int(reaches(values, values.max()).argmax())


def _contenders(evidence: Array, strength: Array, sources: Array | None) -> Sequence[int]:
    """The strongest candidate, and the others that might pass."""
    best = int(np.argmax(reaches(strength, strength.max())))
    order = np.argsort(-evidence, kind="stable")
    if sources is None:
        others = order[: _MOST_CONTENDERS if evidence[best] < CLEAR_EFFECT else 0]
        others = others[evidence[others] > _LEAST_SCORE]
    else:
        others = order[np.unique(sources[order], return_index=True)[1]]
        others = others[evidence[others] > _LEAST_SCORE_IN_SOURCE]
    return [best, *others[others != best].tolist()]


def _fitted_p_value(
    observed: float, null: Array, n_candidates: int, by_chance: float | None
) -> float:
    """The chance that the largest of `n_candidates` values from this null reaches the observed one."""
    from scipy.special import fdtrc, stdtr

    mean, variance, size = null.mean(), null.var(ddof=1), len(null)
    if not variance > 0 or not np.isfinite(observed):
        undecided = (_CLEARLY_SMALL + _CLEARLY_LARGE) / 2
        return 1.0 if reaches(null, observed).any() else undecided
    if by_chance is None:  # as skewed as a squared normal value, the worst that information does
        ratio = 1 + (observed - mean) / math.sqrt(variance / 2)
        return p_value_of_best(fdtrc(1, size / 2, max(ratio, 0)), n_candidates)
    # A normal value plus a squared one, integrated over the latter.
    spread, normal = math.sqrt(variance * (1 + 1 / size)), np.arange(0.05, 9, 0.1)
    squared = max(_CHI2_WEIGHT * spread, by_chance) * (normal**2 - 1)
    scores = (mean + squared - observed) / (spread * math.sqrt(1 - 2 * _CHI2_WEIGHT**2))
    p_alone = np.average(stdtr(size - 1, scores), weights=np.exp(-(normal**2) / 2))
    return p_value_of_best(float(p_alone), n_candidates)
