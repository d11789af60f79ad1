"""One target's record, from samples or from spikes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.errors import CannotAnalyse, DataError, TooShort
from ..core.base.note import Note, merged
from ..core.inference.level import Level
from ..core.inference.variables.rows import Variable
from ..core.run.job import Job
from . import sampled, spikes
from .question import Answer, Question, Values, by_source
from .record import Link, variables_of
from .settings import TransferSettings


def fields_of(job: Job[TransferSettings], question: Question) -> dict[str, Any]:
    """Search, estimate and check."""
    if job.settings.jitter:
        neuron = _neuron(job, question)
        answer = (search := spikes.Search(neuron)).answer()
        values = spikes.values_of(neuron, answer.own, list(answer.chosen))
        notes = merged(neuron.notes, search.notes(answer))
        return _fields(job, neuron.question, answer, values, notes) | {"dt": job.settings.bin_size}
    target = _target(job, question)
    tests = sampled.LinkTests(target)
    answer = sampled.search(tests)
    checks = sampled.Checks(tests, answer)
    signs = checks.signs()
    answer = answer._replace(
        chosen={one: own._replace(sign=signs[one]) for one, own in answer.chosen.items()}
    )
    values = sampled.values_of(target, answer.own, list(answer.chosen))
    notes = merged(target.notes, checks.notes())
    return _fields(job, target.question, answer, values, notes) | {"dt": target.data.dt or math.nan}


def further_test(
    job: Job[TransferSettings], question: Question, record: Any, level: Level
) -> tuple[float, float]:
    """The record's p-value and its floor from more surrogates."""
    own, chosen = (variables_of(record, f"selected_vars_{side}") for side in ("target", "sources"))
    tests = sampled.LinkTests(_target(job, question), level)
    verdict = sampled.omnibus(tests, sampled.first_test(tests, own), chosen, own)
    return verdict.p_value, verdict.p_floor


def on_trials(
    job: Job[TransferSettings],
    question: Question,
    some: Sequence[Variable],
    given: Sequence[Variable],
) -> tuple[Callable[[Sequence[int]], float], int]:
    """What `some` tell in any choice of trials, and the rows of all."""
    if job.settings.jitter:
        return spikes.on_trials(_neuron(job, question), some, given)
    return sampled.on_trials(_target(job, question), some, given)


def _neuron(job: Job[TransferSettings], question: Question) -> spikes.Neuron:
    neuron = spikes.Neuron(job, question)
    _require_sources(neuron.question)
    if not len(neuron.times):
        raise (CannotAnalyse if neuron.n_bins else TooShort)(
            "too few spikes or events: none has a whole window of observed time"
        )
    return neuron


def _target(job: Job[TransferSettings], question: Question) -> sampled.Target:
    target = sampled.Target(job, question)
    question = target.question
    _require_sources(question)
    wanted = [(question.target, lag) for lag in question.target_lags] + question.candidates()
    if not target.has_room(
        [question.present] * 2 if job.settings.test("max_stat").n_perm else wanted
    ):
        raise DataError(
            f"Too few samples: lags up to {question.depth} leave {len(target.rows([]))} usable rows "
            f"for the target and {len(question.conditionals)} conditionals. Time is "
            f"{target.data.time_axis}. Lower max_lag_sources, or check dim_order."
        ).advising("max_lag_sources", "dim_order")
    return target


def _require_sources(question: Question) -> None:
    if not question.candidates():
        raise CannotAnalyse("no sources: all are constant, unobserved or among the conditionals")


def _fields(
    job: Job[TransferSettings],
    question: Question,
    answer: Answer,
    values: Values,
    notes: Sequence[Note],
) -> dict[str, Any]:
    from scipy.special import log_ndtr

    places = job.once("places", lambda: {name: at for at, name in enumerate(job.all_names)})
    chosen, links = answer.chosen, []
    told = dict(zip(chosen, values.by_variable, strict=True))
    for source, variables in by_source(list(chosen)).items():
        best = max(variables, key=lambda one: np.nan_to_num(chosen[one].strength, nan=told[one]))
        p_value = min(chosen[one].p_value for one in variables)
        links.append(
            Link(places[source], best[1], values.by_source[source], p_value, chosen[best].sign)
        )
    order = sorted(range(len(links)), key=links.__getitem__)
    scores = np.full(len(places), np.nan)
    evidence = np.array([answer.evidence.get(name, 0.0) for name in question.sources])
    scores[[places[name] for name in question.sources]] = -log_ndtr(-evidence) / math.log(10)

    def indexed(variables: Sequence[Variable]) -> list[tuple[int, int]]:
        return [(places[name], lag) for name, lag in variables]

    return {
        "omnibus": values.omnibus,
        "links": tuple(links[at] for at in order),
        "nodes": job.all_names,
        "scores": scores,
        "selected_vars_target": indexed(answer.own),
        "selected_vars_sources": indexed(list(chosen)),
        "selected_sources_values": np.array(values.by_variable, float),
        "selected_sources_pval": np.array([one.p_value for one in chosen.values()], float),
        "conditional_vars": indexed(question.conditionals),
        "current_value": (job.task.process, question.depth),
        "local_values": None if values.local is None else values.local[order],
        "n_used": values.n_rows,
        "unit": job.estimator.unit,
        "surrogates": answer.surrogates,
        "notes": notes,
        **answer.verdict.fields(),
    }
