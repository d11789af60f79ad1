"""The rows of one decomposition: the target's present, and each source at its lag."""

import dataclasses

import numpy as np

from ..core.arrays import Array, standardised
from ..core.errors import CannotAnalyse, DataError
from ..core.job import Job, require_variation
from .settings import PIDSettings


@dataclasses.dataclass(frozen=True)
class Rows:
    """Prepared values (processes, rows): `widths` processes a source, and last the target."""

    columns: Array
    widths: tuple[int, ...]
    rows_per_trial: Array
    notes: tuple[str, ...]

    def of_trials(self, trials: Array) -> "Rows":
        """The rows of some trials."""
        chosen = np.isin(np.arange(len(self.rows_per_trial)), trials)
        columns = np.compress(np.repeat(chosen, self.rows_per_trial), self.columns, axis=1)
        return Rows(columns, self.widths, self.rows_per_trial[chosen], self.notes)


def lagged_rows(job: Job[PIDSettings]) -> Rows:
    """Every row whose values lie inside one trial, with no gap between a source and the target."""
    task = job.task
    variables = [
        (name, lag)
        for source, lag in zip(task.source_names, task.options, strict=True)
        for name in source
    ] + [(task.name, 0)]
    names = dict.fromkeys(name for name, _ in variables)
    data = job.sampled(*names)
    judged = {name: _judge(data.series(name), name, name == task.name) for name in names}
    # A joint source varies if any of its processes does.
    matter = {task.name}.union(*(s for s in task.source_names if all(map(judged.get, s))))
    notes = [note for name in names if name in matter for note in judged[name]]

    def prepared(name: str) -> Array:
        series = data.series(name)
        if data.normalise and job.estimator.continuous:
            series = standardised(series)
        try:
            return job.estimator.prepare(series)
        except DataError as error:
            raise DataError(f"Process {name!r}: {error}") from None

    series = {name: prepared(name) for name in names}
    depth, lengths = max(task.options), np.array(data.trial_lengths)
    end = len(series[task.name])
    columns = np.array([series[name][depth - lag : end - lag] for name, lag in variables], float)
    gaps = {name: found for name in names if (found := np.isnan(series[name])).any()}
    rows_per_trial = np.maximum(lengths - depth, 0)
    if gaps or len(lengths) > 1:
        places, starts = np.arange(end), np.cumsum(lengths) - lengths
        usable = places - np.repeat(starts, lengths) >= depth
        for name, lag in variables:
            if name in gaps:
                usable &= places - np.maximum.accumulate(np.where(gaps[name], places, -1)) > lag
        columns = np.compress(usable[depth:], columns, axis=1)
        rows_per_trial = np.add.reduceat(usable, starts, dtype=np.int64)
    if columns.shape[1] < 2:
        raise DataError(
            f"Too few samples: lags up to {depth} leave {columns.shape[1]} usable rows of {end} "
            f"samples, and an estimate needs 2, that is {depth + 2} samples in a row. Time is "
            f"{data.time_axis}. Lower lags_pid, or check dim_order."
        )
    return Rows(columns, tuple(map(len, task.source_names)), rows_per_trial, tuple(notes))


def _judge(series: Array, name: str, is_target: bool) -> list[str]:
    """A note on a process that hardly varies. One without any data ends the task."""
    if np.count_nonzero(series[1:64] > series[:64][:-1]) >= 3:  # most show it at once
        return []
    try:
        require_variation(series)
    except CannotAnalyse as reason:
        role = "The target" if is_target else f"The source {name!r}"
        if np.isnan(series).all():
            raise CannotAnalyse(f"{reason}" + ("" if is_target else f" in {name!r}")) from None
        if np.nanmin(series) == np.nanmax(series):
            atoms = "all atoms are" if is_target else "every atom that needs it is"
            return [f"{role} is constant, so {atoms} 0."]
        if is_target:
            raise
        return [f"{role} is nearly constant ({reason}). Do not trust its atoms."]
    return []
