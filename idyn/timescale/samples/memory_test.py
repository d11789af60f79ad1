"""The permutation test of "no memory", which shuffles the samples within each trial.

A window's score is the standardised sum of the products at the lags 1 to w, for w = 1, 2, 4, ...
The statistic is the largest score. Gaps are closed first.

Shuffling spreads a noisy segment over the trial, whose products then vary less than the data's.
Where large samples cluster, the surrogates therefore flip the samples' signs instead.
"""

import math

import numpy as np

from ...core.base.arrays import Array, read_only
from ...core.base.workers import parallel_map
from ...core.diagnostics.moments import moments_between
from ...core.inference.sequential import Verdict, permutation_test
from .activity import Activity
from .window_sums import FLIPPED, ORIGINAL, SHUFFLED, SQUARED, dense_sums, sparse_sums

#: Without permutations, a score above this counts as memory. Normal noise has p = 0.0002 for it,
#: which leaves room for many windows and for heavier tails.
CLEAR_SCORE = 3.5
#: Below this share of nonzero samples, moving only those is quicker.
_SPARSE = 1 / 12
#: Longer series are cut into segments that fit the processor's cache.
_LONG = 2**17
#: With the original, these give 32**8 different surrogates at the cost of 31.
_FEWEST_SEGMENTS, _SHUFFLES_PER_SEGMENT = 8, 31
#: Signs are flipped if the products vary this much more than after shuffling.
_EXCESS_VARIANCE = 0.15
#: Allowing for that variance lowers scores, which matters only for those in between.
_LOW_SCORE, _HUGE_SCORE = 1.5, 300
#: A score that stays above this is significant under either null.
_CERTAIN_SCORE = 10
#: In samples. Less work takes less time than a call, or than handing it to another thread.
_WORK_PER_GROUP, _WORK_PER_TASK = 2**13, 2**18


class MemoryTest:
    """One process' window scores, and their null distribution."""

    def __init__(self, activity: Activity, largest_window: int, independence: float = 1.0) -> None:
        """`independence` is the share of the trials' degrees of freedom that is left."""
        moments = activity.trials
        self.sparse = moments.nonzero.sum() < _SPARSE * activity.count
        series, lengths = activity.series, moments.counts[moments.counts > 0].astype(np.int64)
        if activity.count < len(series):
            series = series[~np.isnan(series)]
        self.is_cut = len(series) > _LONG
        if self.is_cut:
            lengths = _cut_evenly(lengths, min(_LONG, -(-len(series) // _FEWEST_SEGMENTS)))
        self.series, self.edges = read_only(series[:]), np.r_[0, np.cumsum(lengths)]
        unchanged = series is activity.series and len(lengths) == len(activity.lengths)
        self.moments = moments if unchanged else moments_between(series, self.edges)
        widest = max(1, min(largest_window, int(lengths.max()) // 4))
        self.windows = 2 ** np.arange(widest.bit_length())
        self.scale = math.sqrt(self.moments.mean_variance()) or 1.0
        self._groups = _grouped(self.moments.nonzero * 8 + lengths / 32 if self.sparse else lengths)
        self._expected, self._spread = self._null_moments(lengths)
        self._observed = self._sums(ORIGINAL)[:, 0] * math.sqrt(independence)
        #: Each window's score.
        self.scores = self._standardised(self._observed.sum(axis=0))
        self._surrogates = SHUFFLED
        if not self.sparse and _LOW_SCORE < np.abs(self.scores).max() < _HUGE_SCORE:
            self._allow_for_uneven_variance()

    @property
    def window(self) -> int:
        """The window with the clearest memory."""
        return int(self.windows[np.argmax(self.scores)])

    @property
    def rough_tau(self) -> float:
        """An exponential's score, (1 - exp(-w / tau)) / sqrt(w), peaks near w = 1.25 tau."""
        return self.window / 1.25

    @property
    def scheme(self) -> str:
        """How the surrogates are made, in words."""
        if self._surrogates == FLIPPED:
            return "signs of samples flipped"
        return "samples shuffled within " + ("stretches of trials" if self.is_cut else "trials")

    def longest_memory(self) -> int:
        """The largest window whose second half of lags adds 2.5 standard errors to the first."""
        totals = (self._observed.sum(axis=0) - self._expected) / len(self.series)
        memory = np.maximum.accumulate(np.maximum(1 + 2 * np.r_[0, totals[:-1]], 1))
        errors = memory * np.sqrt(np.diff(self.windows, prepend=0) / len(self.series))
        clear = self.windows[np.abs(np.diff(totals, prepend=0)) > 2.5 * errors]
        return int(clear.max(initial=1))

    def run(self, n_perm: int, alpha: float, rng: np.random.Generator) -> Verdict:
        """The test's outcome."""

        def draw(count: int) -> tuple[float, Array]:
            return self._statistics(self._sums(self._surrogates, count, rng).sum(axis=0))

        if self.is_cut and n_perm > _SHUFFLES_PER_SEGMENT:
            verdict = self._recombined(n_perm, alpha, rng)
            # Memory in only one or two segments can keep that p-value off its floor.
            if not verdict.p_floor < verdict.p_value <= max(2 * alpha, 50 / n_perm):
                return verdict
        return permutation_test(draw, n_perm, alpha)

    def _recombined(self, n_perm: int, alpha: float, rng: np.random.Generator) -> Verdict:
        """Surrogates that take, for each group of segments, one of a few shuffles or the original.

        Without memory those versions are exchangeable, so the test is still exact.
        """
        shuffles = self._sums(self._surrogates, _SHUFFLES_PER_SEGMENT, rng)
        versions = np.hstack([self._observed[:, None], shuffles])

        def draw(count: int) -> tuple[float, Array]:
            picks = rng.integers(versions.shape[1], size=(count, len(versions)))
            return self._statistics(versions[np.arange(len(versions)), picks].sum(axis=1))

        return permutation_test(draw, n_perm, alpha, largest_batch=128)

    def _allow_for_uneven_variance(self) -> None:
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self._sums(SQUARED).sum(axis=0)[0] / self._spread**2, 0)
        widening = np.sqrt(1 + excess)
        # By chance, the excess has a standard error of 2 / spread.
        uneven = excess > np.maximum(_EXCESS_VARIANCE, CLEAR_SCORE * 2 / self._spread)
        if uneven.any() and np.abs(self.scores / widening).max() < _CERTAIN_SCORE:
            self._surrogates = FLIPPED
            self._spread = self._spread * widening
            self.scores = self.scores / widening

    def _standardised(self, sums: Array) -> Array:
        return (sums - self._expected) / self._spread

    def _statistics(self, sums: Array) -> tuple[float, Array]:
        """The largest score of the data, and that of each surrogate."""
        return float(self.scores.max()), self._standardised(sums).max(axis=1)

    def _null_moments(self, lengths: Array) -> tuple[Array, Array]:
        """The mean of each window's sum over shuffles, and nearly its standard deviation."""
        n, variances = lengths[:, None].astype(float), self.moments.variances / self.scale**2
        last_lag = np.minimum(self.windows, n - 1)
        pairs = last_lag * n - last_lag * (last_lag + 1) / 2
        share = pairs / np.maximum(n * (n - 1) / 2, 1)
        spread = np.sqrt(variances**2 @ (pairs * (1 - share)))
        return -variances @ (pairs / np.maximum(n - 1, 1)), np.where(spread > 0, spread, np.inf)

    def _sums(self, version: int, count: int = 1, rng: np.random.Generator | None = None) -> Array:
        """The sums (groups, count, windows) of a version of the series."""
        kernel = sparse_sums if self.sparse else dense_sums
        sums, tasks = np.zeros((len(self._groups), count, len(self.windows))), []
        for row, (first, stop, cost) in zip(sums, self._groups, strict=True):
            size = max(32 if self.sparse else 8, int(_WORK_PER_TASK // (cost + 1)))
            tasks += [(first, stop, row[done : done + size]) for done in range(0, count, size)]
        seeds = (rng or np.random.default_rng(0)).integers(2**63, size=len(tasks), dtype=np.uint64)

        def run(index: int) -> None:
            first, stop, out = tasks[index]
            edges, means = self.edges[first : stop + 1], self.moments.means[first:stop]
            kernel(self.series, edges, means, self.scale, version, seeds[index], out)

        parallel_map(run, range(len(tasks)))
        return sums


def slope_scores(slopes: Array, n_pairs: float) -> Array:
    """The scores of all windows from the slopes themselves, where there is no test."""
    known = slopes[np.isfinite(slopes)]
    return np.cumsum(known) * np.sqrt(n_pairs / np.arange(1, len(known) + 1))


def _grouped(costs: Array) -> list[tuple[int, int, float]]:
    """Short segments joined with their neighbours: each group's first, its end, and its cost."""
    firsts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // _WORK_PER_GROUP, prepend=-1))
    stops = [*firsts[1:], len(costs)]
    return list(zip(firsts, stops, np.add.reduceat(costs, firsts), strict=True))


def _cut_evenly(lengths: Array, longest: int) -> Array:
    """The lengths after cutting each trial into equal segments of at most `longest`."""
    if lengths.max() <= longest:
        return lengths
    trials = zip(lengths, -(-lengths // longest), strict=True)
    return np.concatenate([np.diff(np.arange(count + 1) * n // count) for n, count in trials])
