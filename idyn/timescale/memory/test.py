"""The permutation test of "no memory", which shuffles the samples within each trial.

A window's score is the standardised sum of the products at the lags 1 to w, for w = 1, 2, 4, ...
The statistic is the largest score. Gaps are closed first.

Shuffling spreads a noisy stretch over the trial, whose products then vary less than the data's.
Where large samples cluster, the surrogates therefore keep each in its place, with a random sign.
"""

import math

import numpy as np

from ...core.base.arrays import Array, read_only
from ...core.base.workers import parallel_map
from ...core.inference.sequential import Verdict, permutation_test
from ..activity import Activity
from .shuffles import AS_IT_IS, FLIPPED, SHUFFLED, SQUARED, dense_sums, sparse_sums

_SPARSE = 1 / 12  # the share of nonzero samples below which moving only those is quicker
_LONG = 2**17  # samples: dense series beyond this are cut into stretches that fit the cache
_FEWEST_STRETCHES = 8
_SHUFFLES_A_STRETCH = 31
_UNEVEN = 0.15  # the excess variance of the products from which signs are flipped
#: Scores that no correction would make significant, or take that from, before and after it.
_NOTHING, _BEYOND_ANY_STRETCH, _BEYOND_DOUBT = 1.5, 300, 10
_WORK_A_GROUP, _WORK_AN_ITEM = 2**13, 2**18


class MemoryTest:
    """One process' window scores, and their null distribution."""

    def __init__(
        self,
        activity: Activity,
        largest_window: int,
        independence: float = 1.0,
        cut_sparse: bool = False,
    ) -> None:
        """`independence` is the share of the trials' degrees of freedom that is left.

        Long series are cut into stretches, which is quicker; sparse ones only with `cut_sparse`.
        """
        moments = activity.trials
        self.sparse = moments.nonzero.sum() < _SPARSE * activity.count
        series, lengths = activity.series, moments.counts[moments.counts > 0].astype(np.int64)
        if activity.count < len(series):
            series = series[~np.isnan(series)]
        self.cut = (cut_sparse or not self.sparse) and len(series) > _LONG
        if self.cut:
            lengths = _stretches(lengths, min(_LONG, -(-len(series) // _FEWEST_STRETCHES)))
        whole = Activity(series, lengths)
        unchanged = series is activity.series and len(lengths) == len(activity.lengths)
        self.moments = moments if unchanged else whole.moments(whole.edges)
        self.series, self.edges = read_only(series[:]), whole.edges
        widest = max(1, min(largest_window, int(lengths.max()) // 4))
        self.windows = 2 ** np.arange(widest.bit_length())
        self.scale = math.sqrt(float(self.moments.variances @ lengths) / len(series)) or 1.0
        self._groups = _grouped(self.moments.nonzero * 8 + lengths / 32 if self.sparse else lengths)
        self._expected, self._spread = self._null_moments(lengths)
        self._observed = self._sums(AS_IT_IS)[:, 0] * math.sqrt(independence)
        #: Each window's score.
        self.scores = self._standardised(self._observed.sum(axis=0))
        self._surrogates = SHUFFLED
        if not self.sparse and _NOTHING < np.abs(self.scores).max() < _BEYOND_ANY_STRETCH:
            self._allow_for_uneven_variance()

    @property
    def window(self) -> int:
        """The window with the clearest memory, about 1.25 tau."""
        return int(self.windows[np.argmax(self.scores)])

    @property
    def scheme(self) -> str:
        """How the surrogates are made, in words."""
        if self._surrogates == FLIPPED:
            return "signs of samples flipped"
        return "samples shuffled within " + ("stretches of trials" if self.cut else "trials")

    def reach(self) -> int:
        """The largest window whose second half of lags clearly adds to the first."""
        totals = (self._observed.sum(axis=0) - self._expected) / len(self.series)
        power = np.maximum.accumulate(np.maximum(1 + 2 * np.r_[0, totals[:-1]], 1))
        errors = power * np.sqrt(np.diff(self.windows, prepend=0) / len(self.series))
        clear = self.windows[np.abs(np.diff(totals, prepend=0)) > 2.5 * errors]
        return int(clear.max(initial=1))

    def run(self, n_perm: int, alpha: float, rng: np.random.Generator) -> Verdict:
        """The test's outcome."""
        observed = float(self.scores.max())

        def shuffled(count: int) -> tuple[float, Array]:
            sums = self._sums(self._surrogates, count, rng).sum(axis=0)
            return observed, self._standardised(sums).max(axis=1)

        if self.cut and n_perm > _SHUFFLES_A_STRETCH:
            verdict = self._recombined(n_perm, alpha, rng)
            # Memory in only one or two stretches can keep that p-value off its floor.
            if not verdict.p_floor < verdict.p_value <= max(2 * alpha, 50 / n_perm):
                return verdict
        return permutation_test(shuffled, n_perm, alpha)

    def _recombined(self, n_perm: int, alpha: float, rng: np.random.Generator) -> Verdict:
        """Surrogates that take, for each group of stretches, one of a few shuffles or the original.

        Without memory those versions are exchangeable, so the test is still exact.
        """
        others = self._sums(self._surrogates, _SHUFFLES_A_STRETCH, rng)
        versions = np.hstack([self._observed[:, None], others])
        stretches = np.arange(len(versions))

        def draw(count: int) -> tuple[float, Array]:
            picks = rng.integers(versions.shape[1], size=(count, len(versions)))
            sums = versions[stretches, picks].sum(axis=1)
            return float(self.scores.max()), self._standardised(sums).max(axis=1)

        return permutation_test(draw, n_perm, alpha, largest_batch=128)

    def _allow_for_uneven_variance(self) -> None:
        with np.errstate(invalid="ignore"):
            growth = np.sqrt(
                np.maximum(1 + self._sums(SQUARED).sum(axis=0)[0] / self._spread**2, 1)
            )
        # Chance gives the squares' products a relative error of 2 / spread.
        uneven = growth**2 - 1 > np.maximum(_UNEVEN, 7 / self._spread)
        if uneven.any() and np.abs(self.scores / growth).max() < _BEYOND_DOUBT:
            self._surrogates, self._spread, self.scores = (
                FLIPPED,
                self._spread * growth,
                self.scores / growth,
            )

    def _standardised(self, sums: Array) -> Array:
        return (sums - self._expected) / self._spread

    def _null_moments(self, lengths: Array) -> tuple[Array, Array]:
        """The mean of each window's sum over shuffles, and nearly its standard deviation."""
        n, variances = lengths[:, None].astype(float), self.moments.variances / self.scale**2
        reach = np.minimum(self.windows, n - 1)
        pairs = reach * n - reach * (reach + 1) / 2
        share = pairs / np.maximum(n * (n - 1) / 2, 1)
        spread = np.sqrt(variances**2 @ (pairs * (1 - share)))
        return -variances @ (pairs / np.maximum(n - 1, 1)), np.where(spread > 0, spread, np.inf)

    def _sums(
        self, version: int, shuffles: int = 1, rng: np.random.Generator | None = None
    ) -> Array:
        """The sums (groups, shuffles, windows) of a version of the series."""
        kernel, rng = sparse_sums if self.sparse else dense_sums, rng or np.random.default_rng(0)
        sums = np.zeros((len(self._groups), shuffles, len(self.windows)))
        items = []
        for row, (first, stop, cost) in zip(sums, self._groups, strict=True):
            size = max(32 if self.sparse else 8, int(_WORK_AN_ITEM // (cost + 1)))
            items += [(first, stop, row[done : done + size]) for done in range(0, shuffles, size)]

        def run(item: tuple[tuple[int, int, Array], np.uint64]) -> None:
            (first, stop, out), seed = item
            edges, means = self.edges[first : stop + 1], self.moments.means[first:stop]
            kernel(self.series, edges, means, self.scale, version, seed, out)

        parallel_map(
            run, zip(items, rng.integers(2**63, size=len(items), dtype=np.uint64), strict=True)
        )
        return sums


def slope_scores(slopes: Array, n_pairs: float) -> Array:
    """The scores of all windows from the slopes themselves, where there is no test."""
    known = slopes[np.isfinite(slopes)]
    return np.cumsum(known) * np.sqrt(n_pairs / np.arange(1, len(known) + 1))


def _grouped(costs: Array) -> list[tuple[int, int, float]]:
    """Short stretches joined with their neighbours: each group's first, its end, and its cost."""
    firsts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // _WORK_A_GROUP, prepend=-1))
    stops = [*firsts[1:], len(costs)]
    return list(zip(firsts, stops, np.add.reduceat(costs, firsts), strict=True))


def _stretches(lengths: Array, longest: int) -> Array:
    """The lengths after cutting each trial evenly into parts of at most `longest`."""
    if lengths.max() <= longest:
        return lengths
    counts = -(-lengths // longest)
    parts = zip(lengths, counts, strict=True)
    return np.concatenate([np.diff(np.arange(count + 1) * n // count) for n, count in parts])
