"""Intervals from replicates of the slopes: of resampled trials or blocks, or of matched networks."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse
from ...core.base.workers import parallel_map
from ...core.diagnostics.moments import moments_between
from ...core.inference.intervals import Interval, t_quantile
from ...simulate.branching import branching_counts
from ..contract import Pieces
from ..fitting.fit import Fit
from ..models.bins import Bins
from ..models.model import Model

#: From this rate on, under 1 % of a decay is left after one lag.
UNRESOLVED_RATE = 5.0
#: Longer blocks depend less on each other, but there are fewer of them.
_TAUS_PER_BLOCK, _PERIODS_PER_BLOCK, _FEWEST_BLOCKS = 15, 4, 6
#: The estimate of the degrees of freedom is itself noisy, and Student's t explodes below this.
_FEWEST_FREEDOMS = 4
#: A decay by less than this over all lags cannot be told from m = 1.
_FLAT = 0.01
#: Growth by more e-folds within a trial could not have looked like a decay.
_HIDDEN_GROWTHS = 10
#: A rival is less likely than the chosen model, so the level is raised to this power for it: the
#: middle 74 % count in place of 95 %. So central a range needs fewer fits.
_RIVAL_POWER, _RIVAL_FITS = 6, 60
#: Enough lags to draw a band as a smooth line, and enough fits to fix its width within a tenth.
_BAND_POINTS, _BAND_FITS = 64, 100
#: Replicates are computed in batches of about this many slopes, which bounds the memory.
_SLOPES_PER_BATCH = 2**16

#: Gives the replicates (count, bins) of the slopes.
Replicates = Callable[[Bins], Array]


@dataclasses.dataclass(frozen=True)
class Spread:
    """How replicates were made, the degrees of freedom behind their spread, and its shortfall."""

    method: str
    freedom: float = 1e9
    shortfall: float = 1.0
    #: The effective share of the trials or blocks: low where a few hold most of the variance.
    evenness: float = 1.0

    def errors(self, level: float) -> float:
        """The replicates' standard deviations that an interval extends to each side."""
        return self.shortfall * t_quantile(level, self.freedom)

    def widening(self, level: float) -> float:
        """The small-sample correction of a percentile interval (Hesterberg 2015)."""
        return self.errors(level) / float(special.ndtri((1 + level) / 2))

    def relative(self, value: float, replicates: Array, level: float) -> Interval:
        """The limits of a positive value whose errors are relative."""
        (low, middle, high), widening = _quantiles(replicates, level), self.widening(level)
        if not 0 < middle < math.inf or not value < math.inf:
            return min(low, value), max(high, value)
        return value * (low / middle) ** widening, value * (high / middle) ** widening

    def around(self, rate: float, replicates: Array, flat: float, level: float) -> Interval:
        """The limits of a rate, which counts as 0 up to `flat`."""
        (low, middle, high), widening = _quantiles(replicates, level), self.widening(level)
        if min(low, rate) > flat:
            return self.relative(rate, replicates, level)
        below, above = (middle - low) * widening, (high - middle) * widening
        if min(abs(low), abs(high)) <= flat:  # a fit with an offset stops at m = 1, on either side
            below = above = max(below, above, abs(rate))
        return rate - below, rate + above


class Uncertainty:
    """Replicates of a fit's slopes, and the fits to them. Raises `CannotAnalyse` if there are none."""

    def __init__(self, fit: Fit) -> None:
        settings = fit.process.settings
        self.fit, self.level = fit, settings.ci_level
        method = _simulated if settings.ci_method == "model" else _resampled
        draw, self.spread = method(fit, fit.process.job.rng("intervals"))

        def replicates(bins: Bins) -> Array:
            """Bins without a slope take that of the data; replicates with many such are dropped."""
            slopes = draw(bins)
            if (missing := ~np.isfinite(slopes)).any():
                slopes = np.where(missing, fit.slopes.means(bins), slopes)
                slopes = slopes[missing.mean(axis=1) < 0.5]
            return slopes + fit.correction

        self.replicates = functools.cache(replicates)
        slopes = self.replicates(fit.replicate_bins)
        if len(slopes) < max(2, settings.numboot / 2) or self.spread.freedom < 1:
            raise CannotAnalyse("too few trials or blocks have activity")
        self._fits = fit.refit(fit.model, slopes)
        self._refitted = self._fits.model(slice(None))

    def main_rate(self) -> Interval:
        """The limits of -ln m, over the model and those that were nearly chosen."""
        fit = self.fit
        others = [(*rival, self.level**_RIVAL_POWER, _RIVAL_FITS) for rival in fit.rivals]
        unshrunk = [(*fit.unshrunk, self.level, None)] if fit.unshrunk else []
        limits = [fit.rate, *self.rate(fit.main_index)]
        for model, index, level, count in (*others, *unshrunk):
            if model.terms[index].kind == fit.main.kind and model.terms[index].size:
                fits = fit.refit(model, self.replicates(fit.replicate_bins)[:count])
                limits += self._rate(model, fits.model(slice(None)), index, level)
        if fit.unfiltered:
            limits.append(fit.unfiltered.rate)
        return min(limits[1:]), max(limits)

    def rate(self, index: int) -> Interval:
        """The limits of one term's rate."""
        return self._rate(self.fit.model, self._refitted, index, self.level)

    def period(self, index: int) -> Interval:
        """The limits of a rhythm's period, in samples."""
        period = self.fit.model.terms[index].period
        return self.spread.relative(period, self._refitted.terms[index].period, self.level)

    def band(self) -> Array:
        """Rows of some of the lags, and of the lower and upper limit of the model at each."""
        model, lags = self.fit.model, self.fit.lags
        turns = any(term.kind in ("rhythm", "oscillation") for term in model.terms)
        indices = np.geomspace(1, len(lags), _BAND_POINTS * (4 if turns else 1))
        shown = np.unique(lags[indices.round().astype(int) - 1])
        deviations = self.fit.curves(self._fits, _BAND_FITS, shown).std(axis=0)
        curve, half = model.curve(shown), self.spread.errors(self.level) * deviations
        return np.array([shown, curve - half, curve + half])

    def _rate(self, model: Model, refitted: Model, index: int, level: float) -> Interval:
        term, activity = model.terms[index], self.fit.process.activity
        if np.mean(refitted.terms[index].amplitudes[0] == 0) > 1 - level:  # it may not be there
            return 0.0, math.inf
        flat = _FLAT / self.fit.bins.last
        slow, fast = self.spread.around(term.rate, refitted.terms[index].rate, flat, level)
        if term.rate > 0:
            slow = max(slow, -_HIDDEN_GROWTHS / activity.longest)
        if term.rate > UNRESOLVED_RATE:  # all that is known is that r_2 is lost in the noise
            noise = 2 * special.ndtri((1 + level) / 2) / math.sqrt(activity.count)
            slow = min(slow, math.log(max(1.0, abs(term.size) / noise)))
        slow = slow if term.kind == "decay" else max(slow, 0.0)
        return slow, fast if fast < UNRESOLVED_RATE else math.inf


def draw_weights(strata: Array, count: int, rng: np.random.Generator) -> Array:
    """How often each unit is drawn, (count, units). Units are drawn within their stratum."""
    sizes = np.bincount(strata)
    firsts = np.cumsum(sizes) - sizes
    drawn = firsts[strata] + rng.integers(sizes[strata], size=(count, len(strata)))
    drawn += len(strata) * np.arange(count)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def _quantiles(values: Array, level: float) -> list[float]:
    """The lower limit, the median and the upper limit."""
    # These ranks cover `level` on average, however few the replicates.
    ranks = np.array([1 - level, 1, 1 + level]) / 2 * (len(values) + 1) - 1
    with np.errstate(invalid="ignore"):
        return np.interp(ranks, np.arange(len(values)), np.sort(values, axis=None)).tolist()


def _resampled(fit: Fit, rng: np.random.Generator) -> tuple[Replicates, Spread]:
    """The bootstrap over trials, or over blocks within each trial."""
    pieces, activity = fit.slopes.pieces, fit.process.activity
    if pieces.are_blocks:
        blocks, strata = _joined_blocks(pieces, _block_length(fit))
    else:
        blocks, strata = np.arange(pieces.n_units), np.zeros(pieces.n_units, np.int64)
    n_effective, n_strata = float(len(strata)), int(strata[-1]) + 1
    if fit.slopes.source.estimator.pools_trials or len(activity.lengths) == 1:
        # Satterthwaite's approximation: a few bursts or long trials leave less freedom. Events
        # bring noise with them, so a piece weighs with its length and its variance^1.5.
        moments = (
            moments_between(activity.series, pieces.edges) if pieces.are_blocks else activity.trials
        )
        influence = np.nan_to_num(moments.counts * (moments.variances / activity.variance) ** 1.5)
        shares = np.bincount(blocks[pieces.units], influence + 1e-12)
        least = max(n_strata + _FEWEST_FREEDOMS, 1.5 * n_strata)
        n_effective = min(n_effective, max(shares.sum() ** 2 / np.sum(shares**2), least))
    freedom = n_effective - n_strata
    weights = draw_weights(strata, fit.process.settings.numboot, rng)[:, blocks]

    def draw(bins: Bins) -> Array:
        batches = np.array_split(weights, 1 + (len(weights) - 1) * len(bins) // _SLOPES_PER_BATCH)
        return np.vstack(parallel_map(fit.slopes.binned(bins).coefficients, filter(len, batches)))

    method = "blocks" if pieces.are_blocks else "trials"
    shortfall = math.sqrt(n_effective / max(freedom, 1))
    return draw, Spread(method, freedom, shortfall, n_effective / len(strata))


def _block_length(fit: Fit) -> float:
    """The samples that a block should hold, so that blocks are nearly independent."""
    periods = [
        term.period
        for index, term in enumerate(fit.model.terms)
        if term.kind == "rhythm" and not term.seasonal and index not in fit.slow_indices
    ]
    tau = 1 / (abs(fit.main.rate) + 1e-12)
    return max(_TAUS_PER_BLOCK * tau, _PERIODS_PER_BLOCK * max(periods, default=0))


def _joined_blocks(pieces: Pieces, length: float) -> tuple[Array, Array]:
    """Join neighbours into blocks of about that length: each piece's block, and each block's trial."""
    trials, available = pieces.trials, np.bincount(pieces.trials)
    lengths = np.diff(pieces.trial_edges)
    length = min(length, lengths.sum() / _FEWEST_BLOCKS)
    counts = np.minimum(available, np.maximum(2, lengths / length + 1e-9)).astype(np.int64)
    within = pieces.units - (np.cumsum(available) - available)[trials]
    blocks = (np.cumsum(counts) - counts)[trials] + within * counts[trials] // available[trials]
    return blocks, np.repeat(np.arange(len(counts)), counts)


def _simulated(fit: Fit, rng: np.random.Generator) -> tuple[Replicates, Spread]:
    """Large branching networks with the data's m, mean, trials and gaps.

    The share of them that is observed gives the main term's amplitude. The other terms are added.
    """
    activity, main, steps = fit.process.activity, fit.main, fit.slopes.steps
    if not (main.kind == "decay" and main.rate > 0 and np.nanmin(activity.series) >= 0):
        raise CannotAnalyse("a matched branching network needs counts, and m below 1")
    m = math.exp(-main.rate)
    amplitude = min(max(main.at_lag_zero(fit.model.first)[0], 1e-6), 1.0)
    share = amplitude / ((1 - amplitude) / (1 - m * m) + amplitude)
    drive = np.full(activity.longest, min(activity.mean / share, 1e12) * (1 - m))

    def simulate(rng: np.random.Generator) -> Array:
        trials = [branching_counts(m, drive[:n], 1, rng)[0] for n in activity.lengths]
        series = rng.binomial(np.concatenate(trials), share).astype(float)
        series[np.isnan(activity.series)] = np.nan
        return fit.slopes.source.estimator.estimate_series(series, activity.lengths, steps)

    slopes = np.array(parallel_map(simulate, rng.spawn(fit.process.settings.numboot)))
    slopes += Model(tuple(t for t in fit.model.terms if t is not main), fit.model.first).curve(
        steps
    )
    return lambda bins: bins.means(steps, slopes), Spread("model")
