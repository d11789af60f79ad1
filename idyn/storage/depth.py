"""How far into the past to search, where max_lag is "auto"."""

from collections.abc import Sequence

from ..core.inference.nulls.surrogates import Surrogates
from ..core.inference.variables.further_lags import Beyond, strongest_beyond
from ..core.inference.variables.rows import Variable
from ..core.run.job import Job
from .past import Past, past_of
from .settings import StorageSettings

_FIRST, _USUAL_MOST = 5, 20
#: A lag that would add so many nats is followed beyond the usual limit.
_STRONG, _MOST = 0.02, 100


def first_past(job: Job[StorageSettings]) -> Past:
    """The past that the search starts with."""
    if job.settings.max_lag != "auto":
        return past_of(job, job.settings.max_lag)
    longest = max(job.sampled().trial_lengths)
    past = past_of(job, max(1, min(_FIRST, longest // 2)))
    while beyond := look_beyond(job, past, past.searched):
        wider = min(wider_than(past, beyond), _MOST if beyond.gain > _STRONG else _USUAL_MOST)
        if wider <= past.max_lag or wider < beyond.lag:
            break
        past = past_of(job, wider)
    return past


def next_past(
    job: Job[StorageSettings], past: Past, contributions: dict[int, float]
) -> Past | None:
    """A deeper past, if the search is automatic and its last lag mattered."""
    if job.settings.max_lag == "auto" and last_lag_matters(past, contributions):
        wider = min(2 * past.max_lag, _USUAL_MOST, _room(past))
        if wider >= past.searched[-1][1] + job.settings.tau:
            return past_of(job, wider)
    return None


def last_lag_matters(past: Past, contributions: dict[int, float]) -> bool:
    """Whether it was selected, and holds a twentieth of the storage."""
    last = past.searched[-1]
    return last not in past.forced and contributions.get(last[1], 0) > 0.05 * abs(
        sum(contributions.values())
    )


def look_beyond(job: Job[StorageSettings], past: Past, chosen: Sequence[Variable]) -> Beyond | None:
    """The lag beyond those searched that would add most to the `chosen`, if notably."""
    known, curved = [*chosen, *past.others], job.estimator.uses_neighbours
    name, locked = past.present[0], is_locked(job, past)
    return strongest_beyond(past.rows, past.present, known, name, past.max_lag, locked, curved)


def is_locked(job: Job[StorageSettings], past: Past) -> bool:
    """Whether the tests leave aside what is locked to the trials' start."""
    rows, n_perm = past.rows, job.settings.test("max_stat").n_perm
    scheme = Surrogates(job.settings, rows.per_trial, n_perm, rows.moments).scheme
    return scheme in ("trials", "across_trials")


def wider_than(past: Past, beyond: Beyond) -> int:
    """A max_lag that holds that lag, and not at its edge."""
    return max(beyond.lag, min(max(beyond.lag + 2, 2 * past.max_lag), _room(past)))


def _room(past: Past) -> int:
    return min(int(past.rows.trial_lengths.max()) // 2, len(past.rows) // 10)
