"""Active information storage (Lizier, Prokopenko and Zomaya 2012; Wibral et al. 2014)."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.analysis import Analysis
from ..core.arrays import Array
from ..core.errors import DataError
from ..core.job import Job, Recording, Task
from ..core.spikes import SpikeData
from ..core.workers import parallel_map
from ..significance.permutation import Verdict, is_significant
from .embedding import Embedding, conditionals, embed
from .results import StorageRecord, StorageResults
from .selection import Tests, select_lags
from .settings import StorageSettings


class ActiveInformationStorage(Analysis[StorageSettings, StorageResults]):
    """How much of a process' present its own past predicts, and at which lags."""

    results_class = StorageResults

    def adapt(self, settings: StorageSettings, data: Recording) -> StorageSettings:
        changes: dict[str, Any] = {}
        if isinstance(data, SpikeData):
            longest, axis = max(data.bin_counts(settings.bin_size or 0)), "the binned spike times"
            if "cmi_estimator" not in settings.model_fields_set and not settings.estimator_settings:
                changes["cmi_estimator"] = "DiscreteCMI"
        else:
            longest, axis = data.n_samples, data.time_axis
        if settings.max_lag >= longest:
            needed = settings.max_lag + settings.make_estimator().fewest_rows(2)
            raise DataError(
                f"Too few samples: max_lag = {settings.max_lag} needs more than {settings.max_lag} "
                f"in a trial, and {needed} for an estimate, but the longest has {longest}. Time "
                f"is {axis}. Lower max_lag, or check dim_order."
            )
        pairs: Any = settings.add_conditionals
        if isinstance(pairs, tuple) and pairs:
            pairs = pairs if isinstance(pairs[0], tuple) else [pairs]
            named = dict.fromkeys((data.name(process), lag) for process, lag in pairs)
            changes["add_conditionals"] = tuple(named)
        return settings.replace(**changes) if changes else settings

    def inputs(self, settings: StorageSettings, data: Recording, task: Task) -> Sequence[str]:
        return [task.name, *(name for name, _ in conditionals(settings, data.names, task.name))]

    def analyse(self, job: Job[StorageSettings]) -> StorageRecord:
        embedding = embed(job)
        tests = Tests(job, embedding)
        selected, choice = select_lags(tests)
        past = [*embedding.forced, *selected]
        verdict = _verdict(tests, selected, choice)
        ais, contributions = _estimate(job.estimator, embedding, past)
        process = job.task.process
        return StorageRecord(
            ais=ais,
            selected_vars=[(process, lag) for lag in past],
            contributions=contributions,
            conditional_vars=[(job.all_names.index(name), lag) for name, lag in embedding.others],
            current_value=(process, embedding.depth),
            n_rows=len(embedding.places),
            local_ais=_local_values(job, embedding, past) if job.settings.local_values else None,
            unit=job.estimator.unit,
            surrogates=", ".join(tests.schemes),
            notes=tuple(_notes(tests, past)),
            **verdict.fields(),
        )

    def fixed_measure(
        self, job: Job[StorageSettings], record: StorageRecord
    ) -> Callable[[Sequence[int]], float]:
        embedding = embed(job)

        def measure(trials: Sequence[int]) -> float:
            part = embedding.rows(np.isin(embedding.trials, trials))
            lags = record.lags or [1]
            if len(part.places) < job.estimator.fewest_rows(1 + len(lags) + len(part.others)):
                return math.nan
            return _storage(job.estimator, part, lags)

        return measure


def _verdict(tests: Tests, selected: list[int], choice: Verdict) -> Verdict:
    """The final test alone would judge lags that were picked for looking good."""
    forced = tests.embedding.forced
    if not (forced or selected):
        return choice
    final = tests.whole([*forced, *selected])
    if math.isnan(choice.p_value):
        return final
    if forced:  # two ways to find storage share the level: the forced lags, or a further one
        alone = tests.whole(forced) if selected else final
        p = min(1.0, 2 * float(np.fmin(alone.p_value, choice.p_value)))
        alpha = tests.job.settings.test("mi")[1]
        floor = 2 * float(np.fmin(alone.p_floor, choice.p_floor))
        choice = Verdict(p, floor, is_significant(p, alpha))
    if math.isnan(final.p_value):
        return choice
    return dataclasses.replace(
        final,
        p_value=max(choice.p_value, final.p_value),
        p_floor=max(choice.p_floor, final.p_floor),
        significant=choice.significant and final.significant,
    )


def _storage(estimator: Any, embedding: Embedding, past: Sequence[int]) -> float:
    variables = embedding.lagged(past), embedding.lagged([0]), embedding.condition
    return float(estimator.estimate_rows(*variables, embedding.times))


def _estimate(
    estimator: Any, embedding: Embedding, past: list[int]
) -> tuple[float, dict[int, float]]:
    """The storage, and by the chain rule what each lag adds to those before it."""
    counts = range(1, len(past) + 1)
    totals = [0.0, *parallel_map(lambda n: _storage(estimator, embedding, past[:n]), counts)]
    return totals[-1], dict(zip(past, np.diff(totals).tolist(), strict=True))


def _local_values(job: Job[StorageSettings], embedding: Embedding, past: list[int]) -> Array:
    data = job.sampled()
    local = np.full((data.n_replications, data.n_samples - embedding.depth), np.nan)
    variables = embedding.lagged(past), embedding.lagged([0]), embedding.condition
    values = job.estimator.local_values(*variables, embedding.times) if past else 0.0
    local[embedding.trials, embedding.samples - embedding.depth] = values
    return local


def _notes(tests: Tests, past: list[int]) -> list[str]:
    job, embedding = tests.job, tests.embedding
    n_perm = job.settings.test("max_stat")[0]
    notes = [*embedding.notes, *tests.surrogates("max_stat").notes(n_perm)]
    searched = range(1, job.settings.max_lag + 1, job.settings.tau)
    if not n_perm:
        notes.append("With no permutations to select lags, all candidate lags form the past.")
    elif searched[-1] in past and searched[-1] not in embedding.forced:
        notes.append(
            f"The largest lag searched, {searched[-1]}, was selected, so the memory may reach "
            "further. Raise max_lag."
        )
    judged = embedding.lagged(past or searched)  # with none selected: could any have been found?
    return notes + job.estimator.notes(embedding.raw, judged, embedding.lagged([0]))
