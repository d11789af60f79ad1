"""The rows that all estimates of one process share: its present, its lags and the condition."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, standardised
from ..core.errors import CannotAnalyse, DataError
from ..core.job import Job, require_variation
from ..core.memory import require_memory
from .settings import StorageSettings

_TRIAL_SPACING = 2**32  # so that no Theiler window reaches from one trial into the next


@dataclasses.dataclass(frozen=True)
class Embedding:
    """A process as the estimator prepared it, and the samples that serve as its present."""

    raw: Array
    series: Array
    #: Each row's place in `series`, its trial, and its sample number there.
    places: Array
    trials: Array
    samples: Array
    #: The largest lag that a row reaches back.
    depth: int
    #: The process' lags that add_conditionals forces into its past.
    forced: list[int]
    #: The other processes' (name, lag) in the condition, and their columns.
    others: list[tuple[str, int]]
    condition: Array
    notes: list[str]

    @functools.cached_property
    def times(self) -> Array:
        """The rows' sample numbers, with trials far apart."""
        return self.trials * _TRIAL_SPACING + self.samples

    @functools.cached_property
    def _offsets(self) -> Array:
        return self.places - self.places[0]

    def lagged(self, lags: Sequence[int]) -> Array:
        """A column a lag; lag 0 is the present."""
        columns = np.empty((len(lags), len(self.places)), self.series.dtype)
        first, last = self.places[0], self.places[-1] + 1
        for column, lag in zip(columns, lags, strict=True):
            if last - first == len(column):  # one stretch, without gaps
                column[:] = self.series[first - lag : last - lag]
            else:
                np.take(self.series[first - lag :], self._offsets, out=column, mode="clip")
        return columns.T

    def given(self, lags: Sequence[int]) -> Array:
        """Some lags, with the other processes' columns."""
        own = self.lagged(lags)
        return np.hstack([own, self.condition]) if self.others else own

    def rows(self, chosen: Array) -> "Embedding":
        """Some of the rows."""
        fields = ("places", "trials", "samples", "condition")
        return dataclasses.replace(self, **{key: getattr(self, key)[chosen] for key in fields})


def conditionals(
    settings: StorageSettings, names: Sequence[str], own: str
) -> list[tuple[str, int]]:
    """The (name, lag) pairs of add_conditionals, once `adapt` has put names in it."""
    if settings.add_conditionals == "faes":
        return [(name, 0) for name in names if name != own]
    pairs: Sequence[tuple[str, int]] = settings.add_conditionals or ()  # type: ignore[assignment]
    return list(pairs)


def embed(job: Job[StorageSettings]) -> Embedding:
    """Every row that has all its lags inside one trial and clear of gaps."""
    settings, own = job.settings, job.task.name
    wanted = conditionals(settings, job.all_names, own)
    if (own, 0) in wanted:
        raise DataError(f"add_conditionals has the present of {own!r} itself. Use a lag above 0.")
    data = job.sampled(own, *(name for name, _ in wanted))
    require_variation(data.series(own))
    forced = [lag for name, lag in wanted if name == own]
    others, notes = [], []
    for name, lag in wanted:
        try:
            if name != own:
                require_variation(data.series(name))
                others.append((name, lag))
        except CannotAnalyse as reason:
            notes.append(f"{name!r} is left out of the condition ({reason}).")

    def prepared(name: str) -> Array:
        series = data.series(name)
        if data.normalise and job.estimator.continuous:
            series = standardised(series)
        return job.estimator.prepare(series, job.rng("prepare", name))

    series = {name: prepared(name) for name in dict.fromkeys([own, *(name for name, _ in others)])}
    depth = max([settings.max_lag, *forced, *(lag for _, lag in others)])
    lengths = np.array(data.trial_lengths)
    trials = np.repeat(np.arange(len(lengths)), lengths)
    samples = np.arange(len(trials)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    usable = samples >= depth
    for name, lag in [(own, max([settings.max_lag, *forced])), *others]:
        if (gaps := np.isnan(series[name])).any():
            usable &= _clear_of(gaps, lag)
    places = np.flatnonzero(usable)

    n_columns = 1 + len({*range(1, settings.max_lag + 1, settings.tau), *forced}) + len(others)
    needed = job.estimator.fewest_rows(n_columns)
    if len(places) < needed:
        raise DataError(
            f"Too few samples: lags up to {depth} leave {len(places)} usable rows of "
            f"{len(trials)} samples, and the estimator needs {needed}, that is {needed + depth} "
            f"samples in a row. Time is {data.time_axis}. Lower max_lag, or check dim_order."
        )
    require_memory(40 * len(places) * n_columns, f"{n_columns} lags", "Lower max_lag or raise tau.")
    condition = np.empty((len(places), len(others)))
    for column, (name, lag) in enumerate(others):
        condition[:, column] = series[name][places - lag]
    return Embedding(
        data.series(own), series[own], places, trials[places], samples[places],
        depth, forced, others, condition, notes,
    )  # fmt: skip


def _clear_of(gaps: Array, lag: int) -> Array:
    """Which samples have no gap from `lag` samples before them up to themselves."""
    places = np.arange(len(gaps))
    return places - np.maximum.accumulate(np.where(gaps, places, -1)) > lag
