"""One process' candidate past: its rows, its lags and the other processes in the condition."""

import dataclasses
from collections.abc import Sequence

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.memory import require_memory
from ..core.base.note import Note
from ..core.inference.variables.rows import Rows, Variable, as_seen
from ..core.run.job import Job, require_variation
from .offsets import without_offsets
from .settings import StorageSettings


@dataclasses.dataclass(frozen=True)
class Past:
    """What a process' storage is searched in."""

    rows: Rows
    present: Variable
    #: The lags to search, and those that add_conditionals forces into the past.
    searched: list[Variable]
    forced: list[Variable]
    #: The other processes' variables in the condition.
    others: list[Variable]
    #: The process before the estimator prepared it.
    raw: Array
    notes: list[Note]
    max_lag: int

    @property
    def lags(self) -> list[Variable]:
        """The forced and the searched ones."""
        return list(dict.fromkeys([*self.forced, *self.searched]))

    def arguments(self, past: Sequence[Variable]) -> tuple[Array, Array, Array, Array]:
        """What an estimator takes for the storage in `past`."""
        columns = self.rows.columns
        return columns(past), columns([self.present]), columns(self.others), self.rows.times


def conditionals(
    settings: StorageSettings, names: Sequence[str], own: str
) -> list[tuple[str, int]]:
    """The (name, lag) pairs of add_conditionals, once `adapt` has put names in it."""
    if settings.add_conditionals == "faes":
        return [(name, 0) for name in names if name != own]
    pairs: Sequence[tuple[str, int]] = settings.add_conditionals or ()  # type: ignore[assignment]
    return list(pairs)


def past_of(job: Job[StorageSettings], max_lag: int) -> Past:
    """The candidate past of the job's process, up to `max_lag`."""
    settings, own = job.settings, job.task.name
    wanted = conditionals(settings, job.all_names, own)
    if (own, 0) in wanted:
        raise DataError(
            f"add_conditionals has the present of {own!r} itself. Use a lag above 0."
        ).advising("add_conditionals")
    data = job.sampled(own, *(name for name, _ in wanted))
    require_variation(data.series(own))
    forced = [variable for variable in wanted if variable[0] == own]
    others, notes = [], []
    for name, lag in wanted:
        try:
            if name != own:
                require_variation(data.series(name))
                others.append((name, lag))
        except CannotAnalyse as reason:
            text = f"{name!r} is left out of the condition ({reason})."
            notes.append(Note(text, "conditional-left-out"))

    def seen(name: str) -> Array:
        values = as_seen(data, name, job.estimator.continuous)
        return without_offsets(values, data.trial_lengths) if settings.centre_trials else values

    series = {
        name: job.estimator.prepare(seen(name), job.rng("prepare", name))
        for name in dict.fromkeys([own, *(name for name, _ in others)])
    }
    rows = Rows.of_data(data, series, [(own, max_lag), *forced, *others])
    searched = [(own, lag) for lag in range(1, max_lag + 1, settings.tau)]
    n_columns = 1 + len({*searched, *forced}) + len(others)
    needed = job.estimator.fewest_rows(n_columns)
    if len(rows) < needed:
        raise DataError(
            f"Too few samples: lags up to {rows.depth} leave {len(rows)} usable rows of "
            f"{len(series[own])} samples, and the estimator needs {needed}, that is {needed + rows.depth} "
            f"samples in a row. Time is {data.time_axis}. Lower max_lag, or check dim_order."
        ).advising("max_lag", "dim_order")
    require_memory(
        40 * len(rows) * n_columns, f"{n_columns} lags", "Lower max_lag or raise tau.", "max_lag"
    )
    return Past(rows, (own, 0), searched, forced, others, data.series(own), notes, max_lag)
