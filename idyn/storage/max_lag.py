"""How far into the past to search, where max_lag is "auto"."""

from collections.abc import Sequence

from ..core.base.errors import DataError, TooLargeError
from ..core.inference.variables.further_lags import Memory, longest_supported_lag
from ..core.inference.variables.rows import Variable
from ..core.run.data_notes import low_pass_of
from ..core.run.job import Job
from .past import Past, past_of
from .settings import StorageSettings

#: The search starts with IDTxl's usual max_lag. Its cost grows with the square of the lags, so it
#: usually ends at 20.
FIRST_MAX_LAG, _USUAL_MOST = 5, 20
#: The last lag matters if it holds this share of the storage.
_NOTABLE = 0.05
#: Memory that would add this many nats is followed beyond the usual limit.
_STRONG, _MOST = 0.02, 100
#: A longer past must keep this share of the rows, which gaps and short trials take.
_LEAST_ROWS = 0.25
#: The lags in a nonlinear fit. In more dimensions it has no near neighbours, and is slow.
_MOST_FITTED = 5


def first_past(job: Job[StorageSettings]) -> Past:
    """The past that the search starts with."""
    if job.settings.max_lag != "auto":
        return past_of(job, job.settings.max_lag)
    longest = max(job.sampled().trial_lengths)
    first = past = past_of(job, max(1, min(FIRST_MAX_LAG, longest // 2)))
    while memory := memory_beyond(job, past, past.searched):
        most = _MOST if memory.gain > _STRONG else _USUAL_MOST
        if not (wider := _wider(job, past, min(max_lag_for(past, memory), most), len(first.rows))):
            break
        past = wider
    return past


def next_past(
    job: Job[StorageSettings], past: Past, contributions: dict[int, float]
) -> Past | None:
    """A longer past, if the search is automatic and its last lag mattered."""
    if job.settings.max_lag != "auto" or not last_lag_matters(past, contributions):
        return None
    max_lag = min(2 * past.max_lag, _USUAL_MOST, longest_supported_lag(past.rows))
    return _wider(job, past, max_lag, len(past.rows))


def is_widened(job: Job[StorageSettings], past: Past) -> bool:
    """Whether the automatic search went beyond its first lags."""
    return job.settings.max_lag == "auto" and past.max_lag > FIRST_MAX_LAG


def last_lag_matters(past: Past, contributions: dict[int, float]) -> bool:
    """Whether it was selected, and holds a twentieth of the storage."""
    last = past.searched[-1]
    least = _NOTABLE * abs(sum(contributions.values()))
    return last not in past.forced and contributions.get(last[1], 0) > least


def memory_beyond(
    job: Job[StorageSettings], past: Past, strongest: Sequence[Variable]
) -> Memory | None:
    """What further lags would add, if notably. The present may be any function of the `strongest`."""
    if job.estimator.linear:
        return past.linear_memory
    variables = [*strongest[:_MOST_FITTED], *past.others]
    return past.further.beyond_any_function_of(variables, job.estimator.continuous)


def max_lag_for(past: Past, memory: Memory) -> int:
    """A max_lag that holds that memory, and not at its edge."""
    ample = max(memory.lag + 2, min(2 * past.max_lag, _USUAL_MOST))
    return max(memory.lag, min(ample, longest_supported_lag(past.rows)))


def _wider(job: Job[StorageSettings], past: Past, max_lag: int, n_rows: int) -> Past | None:
    """The past up to `max_lag`, if that adds a lag, fits, and keeps enough of `n_rows`."""
    if max_lag <= past.max_lag or max_lag < past.searched[-1][1] + job.settings.tau:
        return None
    if job.estimator.uses_neighbours and not job.settings.test("max_stat").n_perm:
        return None  # all lags would count, and lower the estimate
    if low_pass_of(job, job.task.name):  # every further lag adds more of the filter
        return None
    try:
        wider = past_of(job, max_lag, past)
    except (DataError, TooLargeError):
        return None
    return wider if len(wider.rows) >= _LEAST_ROWS * n_rows else None
