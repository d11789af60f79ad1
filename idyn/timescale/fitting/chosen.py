"""fitfunc="auto": the range of lags is widened until it holds the whole of the chosen model."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...core.base.arrays import Array
from ...core.base.units import seconds_in, unit_named
from ...core.diagnostics.high_pass import HighPass
from ...core.settings.registry import get_estimator
from ..models.bins import Bins
from ..models.functions import BuiltIn
from ..models.model import Fits, Model, Term
from ..samples.gaps import FEWEST_LAGS, MOST_LAGS
from ..samples.process import Process
from .fit import Fit, decay_parameters
from .noise import Noise, mean_is_known
from .response import Response
from .search import Search
from .slopes import Slopes, Source, count_refractory, known_lags

#: The first range has at least these lags, which cost no more than fewer would.
_FIRST_LAGS = 48
#: Further lags are costly, so only the decay that gives tau gets them.
_USUAL_MOST_LAGS = 8192
#: A range that covers fewer tau than this, by when 2 % are left, is widened by the factor.
_TAUS_WANTED, _WIDENING = 4, 6
#: An offset above this share of the main term may be a slower decay.
NOTABLE_OFFSET = 0.2
#: The lags cover this many seasons, in order to show the second peak.
_SEASONS_WANTED = 2.2
#: Trials of fewer windows of memory are short: subtracting their means would bend the decay.
_SHORT_TRIAL = 60
#: A model with a term more is a rival from this share of the evidence that would have chosen it,
#: and one with a term less up to this multiple. More rivals widen the interval.
_NEARLY, _BARELY = 0.45, 1.8
#: What a recording holds less often than this could as well be a drift.
_FEWEST_TAUS, _FEWEST_CYCLES = 30, 5
#: Lags that cover fewer tau cannot tell a decay from an offset.
FEWEST_TAUS_IN_RANGE = 2
#: In a comparison, a set of trials keeps a term that lowers its weighted error by this much. That
#: is less than the search asks, since all trials together have already shown the term.
_KEEPS_TERM = 5.0
#: Over fewer radians of its corner, a filter does no more to the slopes than an offset.
_FEWEST_RADIANS = 0.5
#: From this many cycles in a trial on, the spectrum has told a broad rhythm from a filter.
_RESOLVED_CYCLES = 50
#: A filter's corner lies at about these multiples of the rhythm's frequency.
_CORNERS = (0.25, 0.5, 1.0)
#: Filters are far commoner than rhythms near the most damping that is allowed, so such a rhythm
#: must pay its cost a second time.
_HARDLY_A_RHYTHM, _FILTER_PRIOR = 0.35, 24
#: A decay whose rate is below this share of the rhythm's speed only imitates a true rhythm's flank.
_FLANK = 0.25


class ChosenFit(Fit):
    """The generalised least-squares fit of the model that the binned slopes support."""

    def __init__(self, process: Process, slopes: Slopes, lags: Array, search: Search) -> None:
        self.process, self.slopes, self.lags, self.noise = process, slopes, lags, search.noise
        self._search = search
        self.model, self.problem, larger, self._smaller, unshrunk = search.run()
        self.bins = self.replicate_bins = self.fit_free_bins = self.problem.bins
        self.targets = self.noise.slopes if self.noise.response else self.problem.slopes
        self.correction = self.targets - self.noise.slopes
        if response := self.noise.response:
            residuals = response.matrix @ (self.problem.slopes - self.model.in_bins(self.bins))
            self.filter_effect = self.targets - residuals - self.model.in_bins(self.bins)
            self.filter_effect += np.median(residuals)  # the trials' baselines
        self.main_index, self.slow_indices = self._roles(self.model)
        rivals = [rival.model for rival in larger if rival.evidence > _NEARLY]
        rivals += [rival.model for rival in self._smaller if rival.evidence < _BARELY]
        self.rivals = [(model, self._roles(model)[0]) for model in rivals]
        self.unshrunk = (unshrunk, self._roles(unshrunk)[0]) if unshrunk else None

    @classmethod
    def of(cls, process: Process) -> Self | None:
        """None where there is no memory, or where activity grows."""
        if not process.has_memory(process.test.scores):
            return None
        seasons, source, given = _seasons(process), _source(process), process.given_lags()
        last, limit = _first_and_widest_range(process, max(seasons, default=0))
        while True:
            wanted = given if len(given) else np.arange(1, last + 1)
            slopes = Slopes(process, source, np.union1d(wanted, [1]), max(seasons, default=1))
            if not len(given):
                early = slopes.values[: max(32, 5 * process.test.window)]
                wanted = wanted[count_refractory(early, process.activity.count, last) :]
            lags = known_lags(wanted, slopes.at(wanted), 3)
            noise = Noise.of(process, slopes, Bins.widening(lags))
            if _grows(noise.bins, noise.slopes):
                return None
            has_trials = not slopes.pieces.are_blocks and not source.centred
            search = Search(noise, seasons, has_trials, source.with_offset)
            high_pass = process.high_pass
            if high_pass and 2 * math.pi * high_pass.corner * lags[-1] > _FEWEST_RADIANS:
                search = _after(high_pass, search)
            fit = cls(process, slopes, lags, search)
            if not any(term.size for term in fit.model.terms if term.speed):
                return None
            if last >= limit or not fit._is_cut_off():
                return fit._without_false_rhythm()
            last = min(_WIDENING * last, limit)

    @property
    def rate(self) -> float:
        """A rhythm that does not fade gets the longest tau that a decay can have."""
        return max(self.main.rate, self.problem.slowest)

    def coefficients(self) -> tuple[Array, float, float]:
        process, slopes, activity = self.process, self.slopes, self.process.activity
        values, means = slopes.values, self.noise.slopes
        estimator, series = slopes.source[:2]
        if estimator is not process.estimator or series is not activity.series:
            values = process.estimator.estimate_series(
                activity.series, activity.lengths, slopes.steps
            )
            means = np.interp(self.bins.centres, slopes.steps, np.nan_to_num(values))
        gain, shift = np.linalg.lstsq(np.c_[self.targets, np.ones(len(means))], means, rcond=None)[
            0
        ]
        return values, float(gain), float(shift)

    def parameters(self) -> dict[str, float]:
        decay = decay_parameters(self.main, self.model.first, self.process.dt)
        return decay | {"tau": self.process.dt / self.rate, "offset": self.model.offset}

    def refit(self, model: Model, replicates: Array) -> Fits:
        if response := self.noise.response:  # each replicate has another of the likely filters
            errors, rng = response.errors(model.in_bins(self.bins)), self.process.job.rng("filter")
            drawn = rng.normal(size=(len(replicates), len(errors))) @ errors
            replicates = response.restored(replicates + drawn)
        return self.problem.fits([model.terms], replicates, self.problem.effort(10, 0.05))

    def curves(self, fits: Fits, count: int, lags: Array) -> Array:
        curves = super().curves(fits, count, lags)
        if response := self.noise.response:
            for row, curve in enumerate(curves):
                binned = fits.model(row).in_bins(self.bins)
                curve += np.interp(lags, self.bins.centres, response.matrix @ binned - binned)
        return curves

    def simple_fits(self) -> tuple[Model, Model]:
        def fit(*terms: Term) -> Model:
            slopes = (self.problem.slopes + self.filter_effect - self.side_terms)[None]
            return self.problem.fits([terms], slopes, self.problem.effort(20, 1e-4)).best()

        decay = Term("decay", self.main.speed)
        return fit(decay), fit(decay, Term("offset"))

    def rates_by_range(self) -> dict[int, float]:
        last = self.bins.last // 2
        if np.count_nonzero(self.bins.starts <= last) <= 1 + self.model.n_parameters:
            return {}
        return {last: self.problem.up_to(last).best(self.model.terms).terms[self.main_index].rate}

    def rate_of_subsets(self) -> Callable[[Array, float], float]:
        """A function that gives the rate from the binned slopes of some share of the samples."""
        # Conditions that differ pool into two decays or an offset, which neither has alone.
        n_rhythms = len(self.model.of_kind("rhythm"))
        simpler = [r.model for r in self._smaller if len(r.model.of_kind("rhythm")) == n_rhythms]

        def rate(slopes: Array, share: float) -> float:
            targets = np.where(np.isfinite(slopes), slopes + self.correction, self.targets)
            targets = self.noise.restored(targets)
            fit, *others = (
                self.problem.fits(
                    [model.terms], targets[None], self.problem.effort(40, 1e-4)
                ).best()
                for model in (self.model, *simpler)
            )
            best = min(others, key=lambda model: model.error, default=fit)
            if (best.error - fit.error) * share < _KEEPS_TERM:
                fit = best
            return fit.terms[self._roles(fit)[0]].rate

        return rate

    def _roles(self, model: Model) -> tuple[int, list[int]]:
        """The index of the term that gives tau, and of those that cannot be told from a drift.

        tau is that of the slowest decay that the data determine, or else of the strongest rhythm.
        """
        terms, last, n_samples = model.terms, self.bins.last, self.process.activity.count
        decays = [index for index, term in enumerate(terms) if term.kind == "decay"]
        decays.sort(key=lambda index: terms[index].rate)
        rhythms = [index for index, term in enumerate(terms) if term.kind == "rhythm"]
        slowest = max(FEWEST_TAUS_IN_RANGE / last, _FEWEST_TAUS / n_samples)
        # No drift passes a high-pass filter.
        slow = [i for i in decays if terms[i].rate < slowest and not self.noise.response]
        slow += [
            index
            for index in rhythms
            if n_samples < _FEWEST_CYCLES * terms[index].period and not terms[index].seasonal
        ]
        if determined := [index for index in decays if index not in slow]:
            return determined[0], slow
        # Less is asked where no other decay could give tau. In many trials it has a lower limit.
        least = (
            max(0.5 / last, _FEWEST_TAUS / 2 / n_samples) if self.slopes.pieces.are_blocks else 0
        )
        if decays and terms[decays[-1]].rate >= least:
            return decays[-1], [index for index in slow if index != decays[-1]]
        if steady := [index for index in rhythms if index not in slow]:
            return max(steady, key=lambda index: terms[index].size), slow
        return decays[-1] if decays else rhythms[0], slow

    def _without_false_rhythm(self) -> Self:
        """This fit, unless a filter that the spectrum did not show explains its slow rhythm as well."""
        search, rhythm = self._search, self._suspect_rhythm()
        # What has passed a high-pass filter has negative values.
        if not rhythm or self.noise.response or not np.nanmin(self.process.raw.series) < 0:
            return self
        # After a filter the weights come from the slopes, so this model is weighed by those too.
        unfiltered = self.noise.problem(None).best(self.model.terms)
        best, least = self, unfiltered.error + search.cost(unfiltered)
        least += _FILTER_PRIOR if rhythm.damping > _HARDLY_A_RHYTHM else 0
        for corner in _CORNERS:
            filtered = _after(HighPass.near(corner / rhythm.period), search)
            fit = type(self)(self.process, self.slopes, self.lags, filtered)
            score, fit.unfiltered = fit.model.error + search.cost(fit.model), self
            if score < least and fit.rate > _FLANK * rhythm.speed and not fit._suspect_rhythm():
                best, least = fit, score
        return best

    def _suspect_rhythm(self) -> Term | None:
        """The slowest term, if it is a rhythm that swings once, and a trial has few of its cycles."""
        slowest = min((term for term in self.model.terms if term.speed), key=lambda t: t.speed)
        is_resolved = self.noise.trial_length > _RESOLVED_CYCLES * slowest.period
        return slowest if self._search.swings_once(slowest) and not is_resolved else None

    def _is_cut_off(self) -> bool:
        """Whether something goes on beyond the last lag that further lags may resolve."""
        last, main = self.bins.last, self.main
        if main.kind == "decay" and main.rate * last < _TAUS_WANTED:
            return True
        if last >= _USUAL_MOST_LAGS:
            return False
        if self.slopes.pieces.are_blocks and self.model.offset > NOTABLE_OFFSET * main.size:
            return True
        return any(0 < term.speed * last < _TAUS_WANTED for term in self.model.terms)


def _after(high_pass: HighPass, search: Search) -> Search:
    """The search for a model of what came before a filter."""
    noise = dataclasses.replace(search.noise, response=Response(high_pass, search.noise.bins))
    return Search(noise, search.seasons, has_trials=False, with_offset=False)


def _seasons(process: Process) -> Sequence[float]:
    """The periods in samples that the user names, or that a step of minutes or more suggests."""
    settings, activity = process.settings, process.activity
    if settings.deseasonalise:
        return []
    if settings.period:
        return [settings.period]
    if not unit_named(process.unit) or (step := process.dt * seconds_in(process.unit)) < 60:
        return []
    periods = (seconds_in(cycle) / step for cycle in ("years", "weeks", "days"))
    longest = min(activity.count / 3, activity.longest)
    return [period for period in periods if 3 <= period <= longest]


def _source(process: Process) -> Source:
    """The estimator's slopes as they are, unless the means of the trials would distort them."""
    activity, estimator = process.activity, process.estimator
    if len(activity.lengths) == 1 or mean_is_known(estimator):
        return Source(estimator, activity.series)
    if activity.typical_length < _SHORT_TRIAL * process.test.window:
        if estimator.name == "trialseparated":
            return Source(get_estimator("stationarymean"), activity.series, with_offset=True)
        return Source(estimator, activity.series, with_offset=not estimator.pools_trials)
    if not estimator.pools_trials:
        return Source(estimator, activity.series, centred=True)
    counts, means, *_ = activity.trials
    if np.average((means - activity.mean) ** 2, weights=counts) > activity.variance:
        return Source(estimator, activity.series - np.repeat(means, activity.lengths), centred=True)
    return Source(estimator, activity.series)


def _first_and_widest_range(process: Process, season: float) -> tuple[int, int]:
    """A few times the largest lag that shows memory, and the largest that the recording supports."""
    activity, test, limit = process.activity, process.test, process.largest_lag
    if process.settings.lags():
        return limit, limit
    if activity.count >= 10 * activity.longest:  # many trials have pairs up to their length
        typical = int(np.quantile(activity.lengths, 0.9, method="lower"))
        limit = max(limit, min(typical - 1, max(24, 3 * typical // 4), MOST_LAGS))
    seasons = _SEASONS_WANTED * season
    limit = max(limit, int(min(seasons, activity.count / 3, 0.75 * activity.longest)))
    if spacing := process.settings.detrend:  # further out, r_k shows the subtracted line itself
        limit = min(limit, max(spacing // 3, FEWEST_LAGS))
    memory = test.longest_memory()
    wanted = (
        _USUAL_MOST_LAGS if 2 * memory > test.windows[-1] else min(5 * memory, _USUAL_MOST_LAGS)
    )
    return int(min(max(_FIRST_LAGS, 8 * test.window, wanted, seasons), limit)), limit


def _grows(bins: Bins, slopes: Array) -> bool:
    """Whether the last quarter of the slopes lies above the first half, and a growth fits them."""
    early, late = slopes[: max(1, len(slopes) // 2)], slopes[-max(1, len(slopes) // 4) :]
    if not (slopes.min() > 0 and late.mean() > early.mean()):
        return False
    return BuiltIn("exp_offset").fit(Bins.single(bins.centres), slopes).terms[0].rate < 0
