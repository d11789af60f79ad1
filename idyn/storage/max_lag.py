"""How far into the past to search, where max_lag is "auto"."""

from collections.abc import Sequence

from ..core.inference.nulls.surrogates import Surrogates
from ..core.inference.variables.further_lags import (
    FurtherLag,
    longest_supported_lag,
    strongest_further_lag,
)
from ..core.inference.variables.rows import Variable
from ..core.run.job import Job
from .past import Past, past_of
from .settings import StorageSettings

#: The search starts with the default max_lag. Its cost grows with the square of the lags, so it
#: usually ends at 20.
_FIRST, _USUAL_MOST = 5, 20
#: The last lag matters if it holds this share of the storage.
_NOTABLE = 0.05
#: A lag that would add this many nats is followed beyond the usual limit.
_STRONG, _MOST = 0.02, 100


def first_past(job: Job[StorageSettings]) -> Past:
    """The past that the search starts with."""
    if job.settings.max_lag != "auto":
        return past_of(job, job.settings.max_lag)
    longest = max(job.sampled().trial_lengths)
    past = past_of(job, max(1, min(_FIRST, longest // 2)))
    while further := further_lag(job, past, past.searched):
        wider = min(wider_than(past, further), _MOST if further.gain > _STRONG else _USUAL_MOST)
        if wider <= past.max_lag or wider < further.lag:
            break
        past = past_of(job, wider)
    return past


def next_past(
    job: Job[StorageSettings], past: Past, contributions: dict[int, float]
) -> Past | None:
    """A longer past, if the search is automatic and its last lag mattered."""
    if job.settings.max_lag == "auto" and last_lag_matters(past, contributions):
        wider = min(2 * past.max_lag, _USUAL_MOST, longest_supported_lag(past.rows))
        if wider >= past.searched[-1][1] + job.settings.tau:
            return past_of(job, wider)
    return None


def last_lag_matters(past: Past, contributions: dict[int, float]) -> bool:
    """Whether it was selected, and holds a twentieth of the storage."""
    last = past.searched[-1]
    return last not in past.forced and contributions.get(last[1], 0) > _NOTABLE * abs(
        sum(contributions.values())
    )


def further_lag(
    job: Job[StorageSettings], past: Past, selected: Sequence[Variable]
) -> FurtherLag | None:
    """The lag beyond those searched that would add most to the `selected`, if notably."""
    known, is_nonlinear = [*selected, *past.others], job.estimator.uses_neighbours
    time_locked = is_time_locked(job, past)
    return strongest_further_lag(
        past.rows, past.present, known, past.max_lag, time_locked, is_nonlinear
    )


def is_time_locked(job: Job[StorageSettings], past: Past) -> bool:
    """Whether the tests leave aside what is locked to the trials' start."""
    rows, n_perm = past.rows, job.settings.test("max_stat").n_perm
    scheme = Surrogates(job.settings, rows.per_trial, n_perm, rows.trial_times).scheme
    return scheme in ("trials", "across_trials")


def wider_than(past: Past, further: FurtherLag) -> int:
    """A max_lag that holds that lag, and not at its edge."""
    return max(
        further.lag, min(max(further.lag + 2, 2 * past.max_lag), longest_supported_lag(past.rows))
    )
