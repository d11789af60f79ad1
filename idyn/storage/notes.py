"""What to distrust in a process' storage, and what to do about it."""

from collections.abc import Sequence

from ..core.base.note import Note, merged
from ..core.inference.tests import Tests
from ..core.inference.variables.rows import Variable
from ..core.run.job import Job
from .depth import last_lag_matters, look_beyond, wider_than
from .estimate import Estimate
from .neighbours import on_missed_lags, on_saturation
from .offsets import offsets_dominate
from .past import Past
from .settings import StorageSettings

BEYOND_MAX_LAG = "memory-beyond-max-lag"


def notes_on(
    job: Job[StorageSettings],
    tests: Tests,
    past: Past,
    chosen: Sequence[Variable],
    estimate: Estimate,
    significant: bool,
) -> tuple[Note, ...]:
    """The notes for a past state of the `chosen` variables."""
    level = job.settings.test("max_stat")
    notes = [*past.notes, *tests.surrogates(level).notes(level.n_perm)]
    offsets = _on_offsets(job, tests, past) if chosen else []
    low: list[Note] = []
    if job.estimator.uses_neighbours and chosen:
        low = on_saturation(job, past, chosen, estimate.value)
    missed = [] if low or offsets else on_missed_lags(job, past, chosen, estimate)
    if not level.n_perm:
        text = "With no permutations to select lags, all candidate lags form the past."
        notes.append(Note(text, "lags-not-selected", "info"))
    elif not offsets:
        # What missed lags leave would pass for memory beyond them.
        notes += _on_depth(job, past, chosen, estimate, bool(missed))
    notes += [*offsets, *low, *missed]
    # With none selected: could any have been found?
    judged, present = past.rows.columns(chosen or past.searched), past.rows.columns([past.present])
    remedy = {"perm_type": "across_trials", "permute_in_time": True}
    for level in filter(lambda one: one.n_perm, map(job.settings.test, job.settings.stages)):
        if fallen := tests.surrogates(level).fallback_notes(present[:, 0], significant, remedy):
            notes += fallen
            break
    return merged(notes, job.estimator.notes(past.raw, judged, present))


def _on_depth(
    job: Job[StorageSettings],
    past: Past,
    chosen: Sequence[Variable],
    estimate: Estimate,
    given_all: bool,
) -> list[Note]:
    settings, last = job.settings, past.searched[-1]
    if beyond := look_beyond(job, past, past.lags if given_all else chosen):
        remedy = {"max_lag": wider_than(past, beyond)} | (
            {"tau": 1} if (beyond.lag - 1) % settings.tau else {}
        )
        text = (
            f"What the lags up to {past.max_lag} leave unexplained correlates with the past at lag "
            f"{beyond.lag}, so the memory reaches further. Raise max_lag."
        )
        return [Note(text, BEYOND_MAX_LAG, remedy=remedy)]
    is_auto = settings.max_lag == "auto"
    if (
        last not in chosen
        or last in past.forced
        or (is_auto and not last_lag_matters(past, estimate.contributions))
    ):
        return []
    wider = min(3 * past.max_lag, int(past.rows.trial_lengths.max()) // 2)
    return [
        Note(
            f"The largest lag searched, {last[1]}, was selected, so the memory may reach further. "
            "Raise max_lag.",
            BEYOND_MAX_LAG,
            remedy={"max_lag": wider} if wider >= last[1] + settings.tau else {},
        )
    ]


def _on_offsets(job: Job[StorageSettings], tests: Tests, past: Past) -> list[Note]:
    lengths = past.rows.trial_lengths
    if job.settings.centre_trials or len(lengths) < 2 or not offsets_dominate(past.raw, lengths):
        return []
    if job.estimator.continuous:
        advice, remedy = "centre_trials removes those differences.", {"centre_trials": True}
    else:
        advice, remedy = "permute_in_time tests for memory beyond that.", {"permute_in_time": True}
        if tests.surrogates(job.settings.test("max_stat")).scheme != "trials":
            advice, remedy = "The test allows for that, but the value does not.", {}
    text = f"The trials differ in their mean, and that makes much of the storage. {advice}"
    return [Note(text, "trials-differ-in-mean", remedy=remedy)]
