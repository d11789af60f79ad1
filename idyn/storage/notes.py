"""What to distrust in a process' storage, and what to do about it."""

from collections.abc import Sequence
from typing import Any

from ..core.base.note import Note, merged
from ..core.diagnostics.trial_means import means_dominate
from ..core.inference.blocks.information import notes_on_rows
from ..core.inference.nulls.choice import Nulls
from ..core.inference.nulls.surrogates import ACROSS_TRIALS
from ..core.inference.tests import WIDE_CONDITION
from ..core.inference.variables.lost_rows import notes_on_lost_rows
from ..core.inference.variables.rows import Variable
from ..core.run.data_notes import notes_on_low_pass
from ..core.run.job import Job
from .estimate import Estimate
from .max_lag import last_lag_matters, max_lag_for, memory_beyond
from .neighbours import on_falling_estimate, on_missed_lags, on_saturation
from .past import Past
from .settings import StorageSettings
from .stationarity import on_changing_memory

BEYOND_MAX_LAG = "memory-beyond-max-lag"
#: Where the automatic search has stopped at its limit, a smaller share beyond it is only a remark.
_MINOR_SHARE = 0.2


def storage_notes(
    job: Job[StorageSettings],
    nulls: Nulls,
    past: Past,
    selected: Sequence[Variable],
    estimate: Estimate,
    significant: bool,
) -> tuple[Note, ...]:
    """The notes for a past state of the `selected` variables."""
    level = job.settings.test("max_stat")
    notes = list(past.notes)
    if not past.has_blocks:
        notes += nulls.surrogates(past.rows, level).notes(level.n_perm)
    elif not selected:
        n_weights, n_free = past.rows.width([past.present]) ** 2, len(past.rows)
        notes += notes_on_rows(n_free, n_weights, level.alpha / len(past.searched))
    notes += notes_on_lost_rows(past.rows, job.task.name, "max_lag")
    oversampled = _on_filter(job, past, selected) if selected else []
    trial_means = _on_trial_means(job, nulls, past) if selected else []
    saturation: list[Note] = []
    if job.estimator.uses_neighbours and selected:
        saturation = on_saturation(job, past, selected, estimate.value)
        saturation = saturation or on_falling_estimate(job, estimate)
    if oversampled:  # no other estimator mends that
        saturation = [note for note in saturation if not note.remedy]
    # Each of these makes a long and weak memory, and is the cause to name.
    causes = [*oversampled, *trial_means] or on_changing_memory(job, past, selected, estimate)
    missed = [] if saturation or causes else on_missed_lags(job, past, selected, estimate)
    if not level.n_perm:
        text = "With no permutations to select lags, all candidate lags count as selected."
        notes.append(Note(text, "lags-not-selected", "info"))
    elif not causes:
        notes += _on_max_lag(job, past, selected, estimate)
    notes += [*causes, *saturation, *missed]
    reordering_stages = () if past.has_blocks else job.settings.stages
    for level in filter(lambda stage: stage.n_perm, map(job.settings.test, reordering_stages)):
        if (surrogates := nulls.surrogates(past.rows, level)).fallback:
            present = past.rows.columns([past.present])[:, 0]
            notes += surrogates.fallback_notes(present, significant, ACROSS_TRIALS)
            break
    is_linear = job.estimator.linear and not past.has_blocks
    columns = past.moments().condensed if is_linear else past.rows.columns
    # With none selected: could any have been found?
    sides = columns(selected or past.searched), columns([past.present])
    return merged(notes, job.estimator.notes(past.raw, *sides))


def _on_max_lag(
    job: Job[StorageSettings], past: Past, selected: Sequence[Variable], estimate: Estimate
) -> list[Note]:
    settings, last = job.settings, past.searched[-1]
    if memory := memory_beyond(job, past, selected):
        remedy: dict[str, Any] = {"max_lag": max_lag_for(past, memory)}
        is_wide = job.estimator.uses_neighbours and len(selected) >= WIDE_CONDITION
        if is_wide and settings.max_lag != "auto":  # all further lags would lower the estimate
            remedy["max_lag"] = "auto"
        remedy |= {"tau": 1} if (memory.lag - 1) % settings.tau else {}
        text = (
            f"The memory is longer than the {past.max_lag} lags searched: the past up to lag "
            f"{memory.lag} predicts what they leave, and holds about {memory.share:.0%} of the "
            "storage. Raise max_lag."
        )
        is_minor = settings.max_lag == "auto" and memory.share < _MINOR_SHARE
        return [Note(text, BEYOND_MAX_LAG, "info" if is_minor else "caution", remedy)]
    if not last_lag_matters(past, estimate.contributions):
        return []
    wider = min(3 * past.max_lag, int(past.rows.trial_lengths.max()) // 2)
    text = (
        f"The largest lag searched, {last[1]}, was selected, so the memory may be "
        "longer. Raise max_lag."
    )
    remedy = {"max_lag": wider} if wider >= last[1] + settings.tau else {}
    return [Note(text, BEYOND_MAX_LAG, remedy=remedy)]


def _on_filter(job: Job[StorageSettings], past: Past, selected: Sequence[Variable]) -> list[Note]:
    # What two lags predict in full shows no filter, which spares the usual case the check.
    is_second_order = job.estimator.linear and len(selected) <= 2 and not past.linear_memory
    if is_second_order and "lowpass" not in job.data.channel_columns:
        return []
    effect = "That alone makes it predictable, so much of the storage is the filter's."
    return notes_on_low_pass(job, job.task.name, effect)


def _on_trial_means(job: Job[StorageSettings], nulls: Nulls, past: Past) -> list[Note]:
    lengths = past.rows.trial_lengths
    if job.settings.centre_trials or len(lengths) < 2 or not means_dominate(past.raw, lengths):
        return []
    if job.estimator.continuous:
        advice, remedy = "centre_trials removes those differences.", {"centre_trials": True}
    else:
        advice, remedy = "permute_in_time tests for memory beyond that.", {"permute_in_time": True}
        if nulls.surrogates(past.rows, job.settings.test("max_stat")).scheme != "trials":
            advice, remedy = "The test allows for that, but the value does not.", {}
    text = f"The trials differ in their mean, and that makes much of the storage. {advice}"
    return [Note(text, "trials-differ-in-mean", remedy=remedy)]
