"""What to distrust in a process' storage, and what to do about it."""

from collections.abc import Sequence

from ..core.base.note import Note, merged
from ..core.diagnostics.trial_means import means_dominate
from ..core.inference.nulls.choice import Nulls
from ..core.inference.nulls.surrogates import ACROSS_TRIALS
from ..core.inference.variables.rows import Variable
from ..core.run.job import Job
from .estimate import Estimate
from .max_lag import further_lag, last_lag_matters, wider_than
from .neighbours import on_missed_lags, on_saturation
from .past import Past
from .settings import StorageSettings

BEYOND_MAX_LAG = "memory-beyond-max-lag"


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
    notes = [*past.notes, *nulls.surrogates(past.rows, level).notes(level.n_perm)]
    trial_means = _on_trial_means(job, nulls, past) if selected else []
    saturation: list[Note] = []
    if job.estimator.uses_neighbours and selected:
        saturation = on_saturation(job, past, selected, estimate.value)
    missed = [] if saturation or trial_means else on_missed_lags(job, past, selected, estimate)
    if not level.n_perm:
        text = "With no permutations to select lags, all candidate lags count as selected."
        notes.append(Note(text, "lags-not-selected", "info"))
    elif not trial_means:
        # What missed lags leave would pass for memory beyond them.
        notes += _on_max_lag(job, past, selected, estimate, bool(missed))
    notes += [*trial_means, *saturation, *missed]
    # With none selected: could any have been found?
    past_columns, present = (
        past.rows.columns(selected or past.searched),
        past.rows.columns([past.present]),
    )
    for level in filter(lambda stage: stage.n_perm, map(job.settings.test, job.settings.stages)):
        if fallback := nulls.surrogates(past.rows, level).fallback_notes(
            present[:, 0], significant, ACROSS_TRIALS
        ):
            notes += fallback
            break
    return merged(notes, job.estimator.notes(past.raw, past_columns, present))


def _on_max_lag(
    job: Job[StorageSettings],
    past: Past,
    selected: Sequence[Variable],
    estimate: Estimate,
    conditions_on_all_lags: bool,
) -> list[Note]:
    settings, last = job.settings, past.searched[-1]
    if further := further_lag(job, past, past.lags if conditions_on_all_lags else selected):
        remedy = {"max_lag": wider_than(past, further)} | (
            {"tau": 1} if (further.lag - 1) % settings.tau else {}
        )
        text = (
            f"What the lags up to {past.max_lag} leave unexplained correlates with the past at lag "
            f"{further.lag}, so the memory is longer. Raise max_lag."
        )
        return [Note(text, BEYOND_MAX_LAG, remedy=remedy)]
    is_auto = settings.max_lag == "auto"
    if (
        last not in selected
        or last in past.forced
        or (is_auto and not last_lag_matters(past, estimate.contributions))
    ):
        return []
    wider = min(3 * past.max_lag, int(past.rows.trial_lengths.max()) // 2)
    return [
        Note(
            f"The largest lag searched, {last[1]}, was selected, so the memory may be longer. "
            "Raise max_lag.",
            BEYOND_MAX_LAG,
            remedy={"max_lag": wider} if wider >= last[1] + settings.tau else {},
        )
    ]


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
