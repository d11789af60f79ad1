"""Whether a measure changes over time, and whether a window differs from the baseline."""

import math
from collections.abc import Callable

import numpy as np

from ..core.base.arrays import Array
from ..core.inference.level import Level
from ..core.inference.sequential import Verdict, permutation_test

#: From arrays (draws, places, trials) of segments, with -1 for none, to values (draws, places).
Values = Callable[[Array], Array]

_PILOTS = 31
_SEGMENTS_AT_ONCE = 2**20


def n_rotations(segments: Array) -> float:
    """How many ways there are to turn each trial's segments (places, trials) on by some places."""
    return math.exp(min(np.log(np.maximum((segments >= 0).sum(axis=0), 1)).sum(), 600))


def spread_test(
    values: Values, segments: Array, level: Level, rng: np.random.Generator, may_stop: bool
) -> Verdict:
    """Whether the places' values differ more than when each trial's segments are rotated.

    Rotating keeps neighbours together, so a slow memory does not pass for a change.
    """
    return _test(lambda drawn: np.std(values(drawn), axis=1), segments, level, rng, may_stop)


def baseline_test(
    values: Values, segments: Array, level: Level, rng: np.random.Generator, may_stop: bool
) -> Verdict:
    """Whether the first place's value differs from the mean of the others'."""

    def distance(drawn: Array) -> Array:
        found = values(drawn)
        return np.abs(found[:, 0] - found[:, 1:].mean(axis=1))

    verdict = _test(distance, segments, level, rng, may_stop)
    floor = max(verdict.p_floor, 1 / n_rotations(segments))
    return Verdict(max(verdict.p_value, floor), floor, verdict.significant and floor <= level.alpha)


def scan_test(values: Array, level: Level, rng: np.random.Generator) -> Verdict:
    """Whether some run of values, of any length, ranks higher or lower than in a random order."""
    from scipy.stats import rankdata

    count = len(values)
    ranks = rankdata(values) - (count + 1) / 2
    widths = np.unique(np.rint(np.geomspace(1, count / 2, 20)).astype(int))

    def largest(rows: Array) -> Array:
        sums = np.pad(np.cumsum(rows, axis=1), ((0, 0), (1, 0)))
        sizes = [
            np.abs(sums[:, w:] - sums[:, :-w]).max(axis=1) / math.sqrt(w * (count - w))
            for w in widths
        ]
        return np.max(sizes, axis=0)

    observed = float(largest(ranks[None])[0])
    return permutation_test(
        lambda n: (observed, largest(rng.permuted(np.tile(ranks, (n, 1)), axis=1))), *level
    )


def _test(
    statistic: Callable[[Array], Array],
    segments: Array,
    level: Level,
    rng: np.random.Generator,
    may_stop: bool,
) -> Verdict:
    """With `may_stop`, a few surrogates settle what lies far beyond the test's floor."""
    observed, floor = float(statistic(segments[None])[0]), 1 / (1 + level.n_perm)
    if not math.isfinite(observed):
        return Verdict()
    first: list[Array] = []
    if may_stop:
        null = statistic(_rotated(segments, _PILOTS, rng))
        if observed > null.max() > 0 and _chance_of_excess(observed / null.max()) < floor / 5:
            return Verdict(floor, floor, True)
        first.append(null)

    def draw(count: int) -> tuple[float, Array]:
        return observed, first.pop() if first else statistic(_rotated(segments, count, rng))

    return permutation_test(draw, *level, int(np.clip(_SEGMENTS_AT_ONCE // segments.size, 16, 512)))


def _chance_of_excess(factor: float) -> float:
    """That a value is so many times the largest of the pilots, even if their tail is exponential."""
    return math.prod(rank / (rank + factor) for rank in range(1, _PILOTS + 1))


def _rotated(segments: Array, count: int, rng: np.random.Generator) -> Array:
    """Each trial's segments move on by a random number of the places in which it has one."""
    has = segments >= 0
    sizes, ranks = np.maximum(has.sum(axis=0), 1), np.cumsum(has, axis=0) - 1
    packed = np.take_along_axis(segments, np.argsort(~has, axis=0, kind="stable"), axis=0)
    turned = (ranks + rng.integers(sizes, size=(count, 1, len(sizes)))) % sizes
    return np.where(has, packed[turned, np.arange(len(sizes))], -1)
