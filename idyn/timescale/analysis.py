"""Intrinsic timescales by multistep regression (Wilting and Priesemann 2018; Spitzner et al. 2021)."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..core.base.errors import SettingsError
from ..core.base.units import seconds_in
from ..core.describe.suggestion import Suggestion, Survey
from ..core.recording.spikes import SpikeData
from ..core.run.analysis import Analysis
from ..core.run.job import Job, Recording, longest_trial
from . import ABOUT
from .contract import require_lags
from .record import TimescaleRecord
from .results import TimescaleResults
from .section import TimescaleSection
from .settings import TimescaleSettings

if TYPE_CHECKING:
    from .samples.process import Process


class MRTimescale(Analysis[TimescaleSettings, TimescaleResults]):
    """How long activity reverberates, even if only a small part of the system is seen."""

    results_class = TimescaleResults
    about = ABOUT["MRTimescale"]
    section_class = TimescaleSection

    def suggest(self, survey: Survey) -> Suggestion:
        if isinstance(survey.data, SpikeData):
            return Suggestion(
                {"steps": "auto"},
                "Spikes are counted in bins, and the model and the range of lags are found from the data.",
            )
        return Suggestion(
            {"steps": "auto"}, "The model and the range of lags are found from the data."
        )

    def adapt(self, settings: TimescaleSettings, data: Recording) -> TimescaleSettings:
        if isinstance(data, SpikeData):
            width = settings.bin_size or 0
            given = (settings.dt or 0) * seconds_in(settings.time_unit or "s")
            if given and not math.isclose(given, width):
                raise SettingsError(
                    f"dt is {given:g} s, but the spikes are counted in bins of {width:g} s. Drop "
                    "dt, and choose the bins with bin_size."
                ).advising("dt", "bin_size")
        elif settings.time_unit and data.time_unit and not settings.dt:
            _clock(settings, data.dt, data.time_unit)
        if lags := settings.lags():
            require_lags(lags[-1], *longest_trial(data, settings))
        if data.n_replications < 2 and (
            settings.subtract_trial_average or settings.ci_method == "trials"
        ):
            raise SettingsError(
                "subtract_trial_average and ci_method = 'trials' need several trials, but the data "
                "have one. Drop the setting, or check dim_order."
            ).advising("subtract_trial_average", "ci_method", "dim_order")
        if not isinstance(settings.fitfunc, str):
            from .fitting.named import fit_function

            fit_function(settings)  # refuses a function that cannot be fitted
        return settings

    def analyse(self, job: Job[TimescaleSettings]) -> TimescaleRecord:
        from .regression import record_of

        return record_of(_process(job))

    def further_test(
        self, job: Job[TimescaleSettings], record: TimescaleRecord, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        verdict = _process(job).test.run(n_perm, alpha, job.rng("further", n_perm))
        return verdict.p_value, verdict.p_floor

    def fixed_measure(
        self, job: Job[TimescaleSettings], record: TimescaleRecord
    ) -> Callable[[Sequence[int]], float]:
        from .regression import measure_on_trials

        return measure_on_trials(_process(job), record)

    def comparison_scale(self, record: TimescaleRecord) -> tuple[str, Callable[[float], float]]:
        """m, since a few fits with a huge tau would hide any difference in tau itself."""
        return "m", lambda tau: math.exp(min(-record.dt / tau, 1.0)) if tau else 0.0


def _process(job: Job[TimescaleSettings]) -> "Process":
    from .samples.process import Process

    data = job.sampled()
    return Process(job, data, *_clock(job.settings, data.dt, data.time_unit))


def _clock(settings: TimescaleSettings, dt: float | None, unit: str | None) -> tuple[float, str]:
    """The time between samples, and its unit."""
    if settings.dt:
        return settings.dt, settings.time_unit or unit or "time units"
    if dt and unit and settings.time_unit and settings.time_unit != unit:
        return dt * seconds_in(unit) / seconds_in(settings.time_unit), settings.time_unit
    return dt or 1.0, settings.time_unit or unit or "samples"
