"""Active information storage (Lizier, Prokopenko and Zomaya 2012; Wibral et al. 2014)."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.base.errors import DataError
from ..core.describe.suggestion import Suggestion, Survey
from ..core.inference.choice import suitable_estimator, with_estimator
from ..core.inference.level import Level
from ..core.inference.nulls.linear import OfTrials
from ..core.inference.selection import Selection, include, prune
from ..core.inference.sequential import Verdict, is_significant
from ..core.inference.settings import by_name
from ..core.inference.tests import Tests
from ..core.inference.variables.rows import Variable
from ..core.recording.spikes import SpikeData
from ..core.run.analysis import Analysis
from ..core.run.job import Job, Recording, Task
from . import ABOUT
from .depth import first_past, next_past
from .estimate import Estimate, normalised, storage
from .notes import notes_on
from .past import Past, conditionals, past_of
from .record import StorageRecord
from .results import StorageResults
from .section import StorageSection
from .settings import StorageSettings

#: KSG's time grows as samples to this power; beyond the budget it would take over some minutes.
_KSG_EXPONENT, _KSG_BUDGET = 1.6, 1e7


class ActiveInformationStorage(Analysis[StorageSettings, StorageResults]):
    """How much of a process' present its own past predicts, and at which lags."""

    results_class = StorageResults
    about = ABOUT["ActiveInformationStorage"]
    section_class = StorageSection

    def _decide(self, settings: StorageSettings, data: Recording) -> StorageSettings:
        if settings.cmi_estimator != "auto":
            return settings
        return with_estimator(
            settings, "DiscreteCMI" if isinstance(data, SpikeData) else "KraskovCMI"
        )

    def suggest(self, survey: Survey) -> Suggestion:
        cost = len(survey.processes) * _n_samples(survey.data) ** _KSG_EXPONENT
        settings, why = suitable_estimator(survey.kind, cost <= _KSG_BUDGET)
        return Suggestion(settings | {"max_lag": "auto"}, why)

    def adapt(self, settings: StorageSettings, data: Recording) -> StorageSettings:
        if isinstance(data, SpikeData):
            longest, axis = max(data.bin_counts(settings.bin_size or 0)), "the binned spike times"
        else:
            longest, axis = data.n_samples, data.time_axis
        if settings.max_lag != "auto" and settings.max_lag >= longest:
            needed = settings.max_lag + settings.make_estimator().fewest_rows(2)
            raise DataError(
                f"Too few samples: max_lag = {settings.max_lag} needs more than {settings.max_lag} "
                f"in a trial, and {needed} for an estimate, but the longest has {longest}. Time "
                f"is {axis}. Lower max_lag, or check dim_order."
            ).advising("max_lag", "dim_order")
        if isinstance(pairs := settings.add_conditionals, tuple) and pairs:
            return settings.replace(add_conditionals=by_name(pairs, data))
        return settings

    def inputs(self, settings: StorageSettings, data: Recording, task: Task) -> Sequence[str]:
        return [task.name, *(name for name, _ in conditionals(settings, data.names, task.name))]

    def analyse(self, job: Job[StorageSettings]) -> StorageRecord:
        settings, process = job.settings, job.task.process
        depth = job.state and job.state.get("max_lag")
        deeper: Past | None = past_of(job, depth) if depth else first_past(job)
        while deeper:
            past, tests = deeper, _tests(job, deeper)
            selection = _select(job, tests, past)
            chosen = [*past.forced, *selection.variables]
            estimate = Estimate(job.estimator, past, chosen)
            deeper = (
                next_past(job, past, estimate.contributions)
                if selection.verdict.significant
                else None
            )
            job = dataclasses.replace(job, state=None)
        verdict = _verdict(settings, tests, past.forced, selection)
        return StorageRecord(
            ais=estimate.value,
            ais_ci=estimate.interval(settings.ci_level),
            ais_normalised=normalised(job.estimator, past, estimate.value),
            max_lag=past.max_lag,
            selected_vars=[(process, lag) for _, lag in chosen],
            contributions=estimate.contributions,
            conditional_vars=[(job.all_names.index(name), lag) for name, lag in past.others],
            current_value=(process, past.rows.depth),
            n_rows=len(past.rows),
            n_used=len(past.rows),
            local_ais=estimate.by_trial() if settings.local_values else None,
            unit=job.estimator.unit,
            surrogates=", ".join(tests.schemes),
            notes=notes_on(job, tests, past, chosen, estimate, verdict.significant),
            **verdict.fields(),
        )

    def further_test(
        self, job: Job[StorageSettings], record: StorageRecord, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        past = _past_behind(job, record)
        tests = _tests(job, past).further(Level(n_perm, alpha))
        first = Verdict()
        if candidates := _candidates(past):
            first = tests.best(candidates, [], past.forced, job.settings.test("max_stat"))[1]
        selected = [(job.task.name, lag) for _, lag in record.selected_vars[len(past.forced) :]]
        verdict = _verdict(job.settings, tests, past.forced, Selection(selected, first))
        return verdict.p_value, verdict.p_floor

    def fixed_measure(
        self, job: Job[StorageSettings], record: StorageRecord
    ) -> Callable[[Sequence[int]], float]:
        return self.fixed_field(job, record, "ais")

    def fixed_field(
        self, job: Job[StorageSettings], record: StorageRecord, name: str
    ) -> Callable[[Sequence[int]], float]:
        if name not in ("ais", "ais_normalised"):
            return super().fixed_field(job, record, name)
        past, chosen = (
            _past_behind(job, record),
            [(job.task.name, lag) for lag in record.lags or [1]],
        )
        if name == "ais" and job.estimator.linear:
            return OfTrials(past.rows, *past.arguments(chosen)[:3])

        def measure(trials: Sequence[int]) -> float:
            part = dataclasses.replace(past, rows=past.rows.of_trials(trials))
            if len(part.rows) < job.estimator.fewest_rows(1 + len(chosen) + len(past.others)):
                return math.nan
            value = storage(job.estimator, part, chosen)
            return value if name == "ais" else normalised(job.estimator, part, value)

        return measure


def _n_samples(data: Recording) -> int:
    return 0 if isinstance(data, SpikeData) else sum(data.trial_lengths)


def _tests(job: Job[StorageSettings], past: Past) -> Tests:
    settings = job.settings
    shows_passes = not settings.test("mi").n_perm  # else a record holds the final test's surrogates
    return Tests(
        past.rows, past.present, past.others, job.estimator, settings, job.rng, shows_passes
    )


def _past_behind(job: Job[StorageSettings], record: StorageRecord) -> Past:
    return past_of(job, record.max_lag) if record.max_lag else first_past(job)


def _candidates(past: Past) -> list[Variable]:
    return [variable for variable in past.searched if variable not in past.forced]


def _select(job: Job[StorageSettings], tests: Tests, past: Past) -> Selection:
    """The lags that pass inclusion and pruning. A checkpoint keeps each step."""
    begun = None
    if job.state:
        variables = [(job.task.name, lag) for lag in job.state["selected"]]
        begun, tests.schemes = (
            Selection(variables, Verdict(**job.state["first"])),
            job.state["schemes"],
        )

    def keep(selection: Selection) -> None:
        lags, first = [lag for _, lag in selection.variables], selection.verdict.fields()
        job.save_state(
            {"selected": lags, "first": first, "schemes": tests.schemes, "max_lag": past.max_lag}
        )

    included = include(
        tests, _candidates(past), past.forced, job.settings.test("max_stat"), begun, keep
    )
    tests.trust_inclusion(included.variables, job.settings.test("max_stat"))
    return prune(tests, included, past.forced, job.settings.test("min_stat"))


def _verdict(
    settings: StorageSettings, tests: Tests, forced: list[Variable], selection: Selection
) -> Verdict:
    """The final test alone would judge lags that were picked for looking good."""
    (selected, choice), level = selection, settings.test("mi")
    if not (forced or selected):
        return choice
    final = tests.together([*forced, *selected], [], level)
    if math.isnan(choice.p_value):
        return final
    if forced:  # two ways to find storage share the level: the forced lags, or a further one
        alone = tests.together(forced, [], level) if selected else final
        p = min(1.0, 2 * float(np.fmin(alone.p_value, choice.p_value)))
        floor = 2 * float(np.fmin(alone.p_floor, choice.p_floor))
        choice = Verdict(p, floor, is_significant(p, level.alpha))
    if math.isnan(final.p_value):
        return choice
    return dataclasses.replace(
        final,
        p_value=max(choice.p_value, final.p_value),
        p_floor=max(choice.p_floor, final.p_floor),
        significant=choice.significant and final.significant,
    )
