"""Active information storage (Lizier, Prokopenko and Zomaya 2012; Wibral et al. 2014)."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from ..core.base.errors import DataError
from ..core.base.note import Note
from ..core.describe.suggestion import Suggestion, Survey
from ..core.inference.blocks.information import information_of_trials
from ..core.inference.choice import suitable_estimator, with_estimator
from ..core.inference.level import Level
from ..core.inference.nulls.choice import Nulls
from ..core.inference.selection import Best, Selection, include, prune
from ..core.inference.sequential import Verdict
from ..core.inference.settings import by_name
from ..core.inference.tests import Tests
from ..core.inference.variables.gaussian import InformationOfTrials
from ..core.inference.variables.rows import Variable
from ..core.recording.spikes import SpikeData
from ..core.run.job import Job, Recording, Task, longest_trial
from ..core.run.selecting import FOR_REGIONS, SelectingAnalysis
from ..core.settings.registry import estimator_class
from . import ABOUT
from .estimate import Estimate, normalised, storage
from .max_lag import first_past, is_widened, next_past
from .neighbours import linear_share, while_estimate_rises
from .notes import storage_notes
from .past import Past, conditionals, past_of
from .record import StorageRecord
from .regions import RegionNulls
from .results import StorageResults
from .section import StorageSection
from .settings import StorageSettings

#: KSG's time grows as samples to this power; beyond the budget it would take over some minutes.
_KSG_EXPONENT, _KSG_BUDGET = 1.6, 1e7
#: With adaptive tests, KSG takes about so many seconds of one core per sample: a third of it for one
#: strong lag, and three times as much for none or for weak ones.
_KSG_SECONDS = 5e-5


class ActiveInformationStorage(SelectingAnalysis[StorageSettings, StorageResults]):
    """How much of a process' present its own past predicts, and at which lags."""

    results_class = StorageResults
    about = ABOUT["ActiveInformationStorage"]
    section_class = StorageSection

    def _chosen_for_data(self, settings: StorageSettings, data: Recording) -> StorageSettings:
        if settings.cmi_estimator != "auto":
            return settings
        return with_estimator(
            settings, "DiscreteCMI" if isinstance(data, SpikeData) else "KraskovCMI"
        )

    def suggest(self, survey: Survey) -> Suggestion:
        if survey.data.has_regions:
            return FOR_REGIONS
        cost = len(survey.processes) * _n_samples(survey.data) ** _KSG_EXPONENT
        settings, why = suitable_estimator(survey.kind, cost <= _KSG_BUDGET)
        return Suggestion(settings, why)

    def adapt(self, settings: StorageSettings, data: Recording) -> StorageSettings:
        longest, axis = longest_trial(data, settings)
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

    def expected_seconds(self, settings: StorageSettings, data: Recording, task: Task) -> float:
        estimator = estimator_class(settings.cmi_estimator, settings.contract)
        return _KSG_SECONDS * _n_samples(data) * getattr(estimator, "uses_neighbours", False)

    def _effort(self, settings: StorageSettings, data: Recording, task: Task) -> float:
        if isinstance(data, SpikeData) or data.store.is_on_disk or data.has_regions:
            return 0.0
        seconds = self.expected_seconds(settings, data, task)
        return seconds and linear_share(data.series(task.name))

    def analyse(self, job: Job[StorageSettings]) -> StorageRecord:
        return self._record(job, is_judged=True)

    def _choices(self, job: Job[StorageSettings]) -> StorageRecord:
        is_extended = type(self).analyse is not ActiveInformationStorage.analyse
        return self.analyse(job) if is_extended else self._record(job, is_judged=False)

    def _record(self, job: Job[StorageSettings], is_judged: bool) -> StorageRecord:
        """Unless it `is_judged`, it lacks the final test and the notes."""
        settings, process = job.settings, job.task.process
        resumed_max_lag = job.state and job.state.get("max_lag")
        to_search: Past | None = (
            past_of(job, resumed_max_lag) if resumed_max_lag else first_past(job)
        )
        while to_search:  # again with a longer past, for as long as the last lag matters
            past, tests = to_search, _tests(job, to_search)
            selection = _select(job, tests, past)
            selected = [*past.forced, *selection.variables]
            estimate = Estimate(job.estimator, past, selected)
            passes = selection.verdict.significant
            to_search = next_past(job, past, estimate.contributions) if passes else None
            job = dataclasses.replace(job, state=None)
        verdict = Verdict()
        notes: tuple[Note, ...] = ()
        if is_judged:
            verdict = _verdict(settings, tests, past.forced, selection)
            notes = storage_notes(job, tests.nulls, past, selected, estimate, verdict.significant)
        return StorageRecord(
            ais=estimate.value,
            ais_ci=estimate.interval(settings.ci_level),
            ais_normalised=normalised(job.estimator, past, estimate.value),
            max_lag=past.max_lag,
            selected_vars=[(process, lag) for _, lag in selected],
            contributions=estimate.contributions,
            conditional_vars=[(job.all_names.index(name), lag) for name, lag in past.others],
            current_value=(process, past.rows.max_lag),
            n_rows=len(past.rows),
            n_used=len(past.rows),
            local_ais=estimate.by_trial() if settings.local_values else None,
            unit=job.estimator.unit,
            surrogates=", ".join(tests.nulls.schemes),
            notes=notes,
            **verdict.fields(),
        )

    def further_test(
        self, job: Job[StorageSettings], record: StorageRecord, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        past, first = _past_of_record(job, record), Verdict()
        tests, level = _tests(job, past, Level(n_perm, alpha)), job.settings.test("max_stat")
        if past.candidates and level.n_perm:
            first = tests.best(past.candidates, [], past.forced, level)[1]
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
        past = _past_of_record(job, record)
        selected = [(job.task.name, lag) for lag in record.lags or [1]]
        if name == "ais" and past.has_blocks:
            return information_of_trials(past.rows, selected, past.present, past.others)
        if name == "ais" and job.estimator.linear:
            return InformationOfTrials(past.rows, past.sides(selected))

        def measure(trials: Sequence[int]) -> float:
            subset = dataclasses.replace(past, rows=past.rows.of_trials(trials))
            if len(subset.rows) < job.estimator.fewest_rows(1 + len(selected) + len(past.others)):
                return math.nan
            value = storage(job.estimator, subset, selected)
            return value if name == "ais" else normalised(job.estimator, subset, value)

        return measure


def _n_samples(data: Recording) -> int:
    return 0 if isinstance(data, SpikeData) else sum(data.trial_lengths)


def _tests(job: Job[StorageSettings], past: Past, retest: Level | None = None) -> Tests:
    inputs = past.others, job.estimator, job.settings
    nulls = Nulls(past.rows, past.present, *inputs)
    if past.has_blocks:
        nulls = RegionNulls(past.rows, past.present, past.is_time_locked, *inputs)
    rng = functools.partial(job.rng, "further", retest.n_perm) if retest else job.rng
    # The record keeps the surrogates of the final test, and without one those of the first.
    return Tests(nulls, rng, retest, keeps_surrogates=not job.settings.test("mi").n_perm)


def _past_of_record(job: Job[StorageSettings], record: StorageRecord) -> Past:
    return past_of(job, record.max_lag) if record.max_lag else first_past(job)


def _select(job: Job[StorageSettings], tests: Tests, past: Past) -> Selection:
    """The lags that pass inclusion and pruning. A checkpoint keeps each step."""
    resumed, schemes = None, tests.nulls.schemes
    if job.state:
        variables = [(job.task.name, lag) for lag in job.state["selected"]]
        resumed = Selection(variables, Verdict(**job.state["first"]))
        schemes.update(job.state["schemes"])

    def save(selection: Selection) -> None:
        lags, first = [lag for _, lag in selection.variables], selection.verdict.fields()
        job.save_state(
            {"selected": lags, "first": first, "schemes": schemes, "max_lag": past.max_lag}
        )

    level = job.settings.test("max_stat")
    level = level.for_either_of_two() if past.forced else level
    best: Best = tests.best
    if job.estimator.uses_neighbours and is_widened(job, past):
        best = while_estimate_rises(best, job, past)
    included = include(best, past.candidates, past.forced, level, resumed, save)
    tests.exempt_last_included(included.variables, level)
    return prune(tests.weakest, included, past.forced, job.settings.test("min_stat"))


def _verdict(
    settings: StorageSettings, tests: Tests, forced: list[Variable], selection: Selection
) -> Verdict:
    """The process' test. The selection biases the joint test, so the first inclusion must pass too."""
    (selected, first), level = selection, settings.test("mi")
    level = level.for_either_of_two() if forced else level
    if not (forced or selected):
        return first
    final = tests.together([*forced, *selected], level)
    if forced and not math.isnan(first.p_value):  # the forced lags may pass, or a searched one
        first = (tests.together(forced, level) if selected else final).or_else(first, level.alpha)
    return final.and_also(first)
