"""What the chosen model gives to the record, and to a comparison of trials."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse
from ...core.inference.sequential import Verdict
from .. import components, notes
from ..fit_free import fit_free
from ..fitting.intervals import Spread, as_fields
from ..memory.test import slope_scores
from ..process import Process, has_memory
from ..record import NO_INTERVAL
from .chosen import Chosen
from .model import Model
from .parts import components_of
from .remarks import on_estimate
from .uncertainty import Uncertainty
from .verdict import Judged

#: In a comparison, some trials keep a term that lowers their weighted error by this much.
_NEEDED = 5.0


@dataclasses.dataclass(frozen=True)
class Automatic:
    """The automatic fit of one process."""

    chosen: Chosen

    @classmethod
    def of(cls, process: Process) -> Self | None:
        """None where there is no memory, or where activity grows."""
        chosen = Chosen.of(process)
        return cls(chosen) if chosen else None

    def fields(self) -> dict[str, Any]:
        """What the fit gives to the record."""
        chosen, process, dt = self.chosen, self.chosen.process, self.chosen.process.dt
        slopes, judged, rate = chosen.slopes, Judged(chosen), self._rate(chosen.main.rate)
        lags, (own, gain, shift) = slopes.steps[slopes.used], self._own_slopes()
        remarks, uncertainty = judged.notes(), None
        fields: dict[str, Any] = {"tau": dt / rate, "m": math.exp(-rate), "tau_ci": NO_INTERVAL}
        if process.settings.numboot:
            try:
                uncertainty = Uncertainty.of(chosen)
            except CannotAnalyse as reason:
                remarks.append(notes.no_interval(reason))
        if uncertainty:
            slow, fast = uncertainty.main_rate()
            band = uncertainty.band(lags)
            band[1:] = gain * band[1:] + shift
            fields |= as_fields(rate, slow, max(fast, rate), dt) | {
                "ci_method": uncertainty.spread.method,
                "band": band,
            }
        parts = components_of(chosen, uncertainty, fields["tau_ci"])
        parts[0]["tau"] = fields["tau"]
        fitted = gain * chosen.model.curve(lags) + shift
        fields |= {
            "r1": float(own[0]),
            "verdict": "invalid" if judged.failed else "valid",
            "checks": judged.checks,
            "failed_checks": judged.failed,
            "check_fits": {
                name: self._parameters(model, 0, name != "exp")
                for name, model in judged.fits.items()
            },
            "steps": lags,
            "coefficients": own[slopes.used],
            "fitted": fitted,
            "residual": float(np.nansum((own[slopes.used] - fitted) ** 2)),
            "fitfunc": "auto",
            "fit": self._parameters(chosen.model, chosen.roles.main, True),
            "model": components.model_name(parts),
            "components": parts,
            "fit_free": self._fit_free(uncertainty),
            "sensitivity": self._sensitivity(rate),
        }
        return fields | {"notes": [*remarks, *on_estimate(chosen, judged, uncertainty, fields)]}

    def measure_on_trials(self) -> Callable[[Sequence[int]], float]:
        """tau of some trials under the chosen model; 0 where their slopes show no memory."""
        chosen, process, slopes = self.chosen, self.chosen.process, self.chosen.slopes
        problem = chosen.choice.problem
        bins, counts = problem.bins, process.raw.trials.counts
        slopes_of = process.slopes_of_trials(
            slopes.source.estimator,
            slopes.source.series,
            slopes.steps,
            lambda fine: bins.of_resampler(fine, slopes.steps),
        )
        # Conditions that differ pool into two decays or an offset, which neither has alone.
        smaller = (rival.model for rival in chosen.choice.smaller)
        simpler = [
            model
            for model in smaller
            if len(model.of_kind("rhythm")) == len(chosen.model.of_kind("rhythm"))
        ]

        def measure(trials: Sequence[int]) -> float:
            if not (count := counts[list(trials)].sum()):
                return math.nan
            own = slopes_of(np.asarray(trials, np.int64))
            known = np.isfinite(own)
            if np.count_nonzero(known) < 3:
                return math.nan
            if not has_memory(slope_scores(np.repeat(own, bins.widths), count), Verdict()):
                return 0.0
            target = np.where(known, own + problem.slopes - slopes.noise.slopes, problem.slopes)
            fit, *others = (
                problem.fits([model.terms], target[None], 40, 1e-4).model(0)
                for model in (chosen.model, *simpler)
            )
            best = min(others, key=lambda model: model.error, default=fit)
            if (best.error - fit.error) * count / process.raw.count < _NEEDED:
                fit = best
            return process.dt / max(fit.terms[chosen.roles_in(fit).main].rate, 0.1 / bins.last)

        return measure

    def _rate(self, rate: float) -> float:
        """A rhythm that does not fade gets the longest tau that a decay can have."""
        return max(rate, self.chosen.choice.problem.limits[0])

    def _own_slopes(self) -> tuple[Array, float, float]:
        """The slopes by the user's method, and the gain and shift that lead there from the model."""
        process, slopes, problem = (
            self.chosen.process,
            self.chosen.slopes,
            self.chosen.choice.problem,
        )
        own, means, activity = slopes.values, slopes.noise.slopes, process.activity
        if (
            slopes.source.estimator is not process.estimator
            or slopes.source.series is not activity.series
        ):
            own = process.estimator.estimate_series(activity.series, activity.lengths, slopes.steps)
            means = np.interp(problem.bins.centres, slopes.steps, np.nan_to_num(own))
        design = np.c_[problem.slopes, np.ones(len(means))]
        gain, shift = np.linalg.lstsq(design, means, rcond=None)[0]
        return own, float(gain), float(shift)

    def _parameters(self, model: Model, place: int, with_offset: bool) -> dict[str, float]:
        term = model.terms[place]
        values = {
            "tau": self.chosen.process.dt / self._rate(term.rate),
            "amplitude": term.amplitudes[0] * math.exp(term.rate * model.first),
        }
        return values | (
            {"offset": float(sum(one.size for one in model.of_kind("offset")))}
            if with_offset
            else {}
        )

    def _sensitivity(self, rate: float) -> dict[int, float]:
        problem, model = self.chosen.choice.problem, self.chosen.model
        last, half = problem.bins.last, problem.shortened(problem.bins.last // 2)
        rates = {last: rate}
        if len(half.bins) > 1 + sum(term.n_shapes + len(term.amplitudes) for term in model.terms):
            rates[last // 2] = half.best(model.terms).terms[self.chosen.roles.main].rate
        return {lag: math.exp(-rates[lag]) for lag in sorted(rates)}

    def _fit_free(self, uncertainty: Uncertainty | None) -> dict[str, Any]:
        problem, noise = self.chosen.choice.problem, self.chosen.slopes.noise
        replicates = (
            uncertainty.replicates + (problem.slopes - noise.slopes) if uncertainty else None
        )
        spread = uncertainty.spread if uncertainty else Spread("")
        return fit_free(self.chosen.process, problem.bins, problem.slopes, replicates, spread)
