"""The fit of one given function. Under "auto" it serves where there is growth, or no memory."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse
from ..core.inference.sequential import Verdict
from . import notes
from .components import of_fit
from .contract import Pieces, Resampler
from .fit_free import fit_free
from .fitting import intervals
from .fitting.bins import Bins
from .fitting.checks import Evidence, judge
from .fitting.choice import fit_function
from .fitting.fits import Fit, timescale
from .fitting.lag_range import automatic_range, coarse_groups, require_slopes
from .memory.test import slope_scores
from .process import Process, has_memory
from .record import TimescaleRecord

_LAGS_WITHOUT_MEMORY = 100


class Given:
    """The steps of the fit for one process."""

    def __init__(self, process: Process) -> None:
        self.process, self.settings, self.estimator = process, process.settings, process.estimator
        self.activity, self.function = process.activity, fit_function(process.settings)

    def fields(self) -> dict[str, Any]:
        """What the fit gives to the record."""
        process, settings, activity, dt = (
            self.process,
            self.settings,
            self.activity,
            self.process.dt,
        )
        wanted = self._lags()
        steps = self._with_context(wanted)
        season = settings.period if settings.fitfunc == "seasonal" else None
        pieces = Pieces.cut(activity.lengths, int(steps[-1]), settings.ci_method, season or 1)
        resampler = self.estimator.resampler(activity.series, pieces, steps)
        slopes = resampler.coefficients(np.ones((1, pieces.n_units)))[0]
        places = np.searchsorted(steps, wanted)
        places = places[np.isfinite(slopes[places])]
        require_slopes(len(places), max(3, len(self.function.names)))
        lags = steps[places]
        fit = self.function.fit(lags, slopes[places])

        if settings.n_perm or not settings.lags():
            scores = process.test.scores
        else:
            scores = slope_scores(slopes[: places[-1] + 1], activity.count)
        memory = has_memory(scores, process.outcome)
        span = activity.count if self.estimator.pools_trials else activity.typical_length
        evidence = Evidence(
            process.observed.whole, memory, float(scores.min()), min(span, settings.detrend or span)
        )
        judgement = judge(lags, slopes[places], fit, evidence)
        remarks = notes.on_verdict(judgement, settings, len(process.raw.lengths))
        estimate: dict[str, Any] = {"tau": 0.0, "m": 0.0}
        if memory:
            estimate = {"tau": dt * float(timescale(fit.rate)), "m": math.exp(-fit.rate)}
            estimate["sensitivity"] = self._sensitivity(steps, slopes, lags, fit)
            influence = process.influence(pieces, self.estimator.pools_trials)
            bootstrap = intervals.Bootstrap.of(pieces, influence, float(timescale(fit.rate)))
            try:
                estimate |= self._intervals(resampler, bootstrap, places, lags, fit)
            except CannotAnalyse as reason:
                remarks.append(notes.no_interval(reason))
            remarks += notes.on_rhythm(steps, slopes, fit, lags, activity.count)
            remarks += notes.on_estimate(fit, lags, estimate, activity, self.estimator, settings)
            estimate["components"] = of_fit(fit, dt, estimate.get("tau_ci"), settings.period)
            estimate["model"] = "growth" if fit.rate <= 0 else self.function.name
            if fit.rate > 0:
                estimate["fit_free"] = self._fit_free(resampler, bootstrap, steps, slopes, lags)
        elif judgement.verdict == "invalid":
            estimate = {}
        return estimate | {
            "r1": float(slopes[0]),
            "verdict": judgement.verdict,
            "checks": judgement.checks,
            "failed_checks": judgement.failed,
            "check_fits": {name: own.parameters(dt) for name, own in judgement.fits.items()},
            "steps": lags,
            "coefficients": slopes[places],
            "fitted": fit.curve(lags),
            "fitfunc": self.function.name,
            "fit": fit.parameters(dt),
            "residual": fit.residual,
            "notes": remarks,
        }

    def measure_on_trials(self, record: TimescaleRecord) -> Callable[[Sequence[int]], float]:
        """tau of some trials at the lags of `record`; 0 where their slopes show no memory."""
        lags: Any = record.steps
        groups = coarse_groups(lags, record.tau / record.dt if record.tau > 0 else 0, self.function)
        centres, ceiling = lags[groups].mean(axis=1), 10.0 * lags[-1]
        counts = self.process.raw.trials.counts
        slopes_of = self.process.slopes_of_trials(
            self.estimator, self.activity.series, lags, lambda fine: fine.narrowed(groups)
        )

        def measure(chosen: Sequence[int]) -> float:
            if not (count := counts[list(chosen)].sum()):
                return math.nan
            slopes = slopes_of(np.asarray(chosen, np.int64))
            known = np.isfinite(slopes)
            if np.count_nonzero(known) < max(3, len(self.function.names)):
                return math.nan
            if not has_memory(slope_scores(slopes, count * groups.shape[1]), Verdict()):
                return 0.0
            rate = self.function.fit(centres[known], slopes[known]).rate
            if not record.tau < 0:  # one fit that runs away must not outweigh all others
                rate = max(rate, 1 / ceiling)
            return record.dt * float(timescale(rate))

        return measure

    def _lags(self) -> Array:
        process, activity = self.process, self.activity
        if len(given := process.given_lags()):
            return given
        if not has_memory(process.test.scores, process.outcome):
            return np.arange(1, min(process.largest_lag, _LAGS_WITHOUT_MEMORY) + 1)

        def slopes_up_to(last: int) -> Array:
            steps = np.arange(1, last + 1)
            return self.estimator.estimate_series(activity.series, activity.lengths, steps)

        first, last = automatic_range(
            slopes_up_to, self.function, process.test.window, process.largest_lag, activity.count
        )
        return np.arange(first, last + 1)

    def _with_context(self, lags: Array) -> Array:
        """The lags, with lag 1 for `r1` and as many again for the sensitivity."""
        if lags[-1] - lags[0] >= len(lags):
            return np.union1d(lags, [1])
        return np.arange(1, max(lags[-1], min(2 * lags[-1], self.activity.longest // 2)) + 1)

    def _sensitivity(self, steps: Array, slopes: Array, lags: Array, fit: Fit) -> dict[int, float]:
        rates = {int(lags[-1]): fit.rate}
        for last in (lags[-1] // 2, 2 * lags[-1]):
            used = (steps >= lags[0]) & (steps <= last) & np.isfinite(slopes)
            if last <= steps[-1] and np.count_nonzero(used) > len(fit.values):
                groups = coarse_groups(steps[used], timescale(fit.rate), self.function)
                centres, means = steps[used][groups].mean(axis=1), slopes[used][groups].mean(axis=1)
                rates[int(last)] = self.function.rates(
                    self.function.refit(centres, means[None], fit)
                )[0]
        return {last: math.exp(-rates[last]) for last in sorted(rates)}

    def _intervals(
        self,
        resampler: Resampler,
        bootstrap: intervals.Bootstrap,
        places: Array,
        lags: Array,
        fit: Fit,
    ) -> dict[str, Any]:
        count, level = self.settings.numboot, self.settings.ci_level
        if not count:
            return {}
        rng = self.process.job.rng("intervals")
        if self.settings.ci_method == "model":
            found = intervals.simulated(self.estimator, self.activity, lags, fit, count, rng)
        else:
            found = intervals.resampled(resampler, bootstrap, places, lags, fit, count, rng)
        found.spread.require(len(found.values), count)
        rates = fit.function.rates(found.values)
        first_slope = fit.curve(lags[:1])[0]
        slow, fast = found.spread.rate_interval(
            fit.rate, rates, lags[-1], first_slope, self.activity, level
        )
        return intervals.as_fields(fit.rate, slow, fast, self.process.dt) | {
            "ci_method": found.spread.method,
            "band": found.band(fit, lags, level),
        }

    def _fit_free(
        self,
        resampler: Resampler,
        bootstrap: intervals.Bootstrap,
        steps: Array,
        slopes: Array,
        lags: Array,
    ) -> dict[str, Any]:
        bins = Bins.over(steps[np.isfinite(slopes) & (steps >= lags[0])])
        binned = bins.of_resampler(resampler, steps)
        own = binned.coefficients(np.ones((1, len(bootstrap.members))))[0]
        count = self.settings.numboot * (bootstrap.spread.freedom >= 1)
        replicates = (
            bootstrap.slopes(binned, count, self.process.job.rng("fit-free")) if count else None
        )
        return fit_free(self.process, bins, own, replicates, bootstrap.spread)
