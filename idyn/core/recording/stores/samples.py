"""The store of sampled values, in memory or read on demand."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, read_only
from ...base.errors import SettingsError
from ...base.memory import require_memory
from ..time.cuts import Clock, Cuts
from ..time.intervals import runs
from ..time.sampling import Sampling
from .bounds import merged, taken
from .on_demand import Chosen, Gapped, Joined, Mapped, OnDemand, Pooled, Rows, Sliced, Stacked


@dataclasses.dataclass(frozen=True, eq=False)
class SampleStore:
    """A `Store` with one row of float64 per process, which has the trials end to end.

    What is selected or cut from rows that are `OnDemand` is read on demand too.
    """

    rows: Rows
    sampling: Sampling

    def __post_init__(self) -> None:
        if isinstance(self.rows, np.ndarray):
            read_only(self.rows)

    @property
    def n_trials(self) -> int:
        return len(self.sampling.lengths)

    @property
    def is_on_disk(self) -> bool:
        """Whether the rows are read on demand."""
        return isinstance(self.rows, OnDemand)

    def matrix(self) -> Array:
        """All rows, in memory."""
        return read_only(self.rows.block()) if isinstance(self.rows, OnDemand) else self.rows

    def on(self, sampling: Sampling) -> "SampleStore":
        """The same values on another time base."""
        return SampleStore(self.rows, sampling)

    def clock(self) -> Clock:
        return self.sampling.clock()

    def spans(self) -> Array:
        return np.column_stack(self.clock()[1:3])

    def trials(self, row: int) -> list[Array]:
        return np.split(self.rows[row], np.cumsum(self.sampling.lengths)[:-1])

    def observed(self, row: int) -> list[Array]:
        recorded = ~np.isnan(self.rows[row])
        return [
            (time + runs(recorded[first:end])) * self.sampling.step
            for _, first, end, time in self.sampling.segments()
        ]

    def observed_durations(self, row: int) -> Array:
        counts = np.array(self.sampling.lengths, np.int64)
        if (is_missing := np.isnan(self.rows[row])).any():
            counts -= np.diff(np.searchsorted(np.flatnonzero(is_missing), self._edges()))
        return counts * self.sampling.step

    def extents(self, row: int) -> Array:
        recorded = (np.flatnonzero(~np.isnan(trial)) for trial in self.trials(row))
        return np.array([(index[0], index[-1] + 1) if len(index) else (0, 0) for index in recorded])

    def mean_level(self, row: int) -> float:
        mean = float((values := self.rows[row]).mean())
        return float(np.nanmean(values)) if math.isnan(mean) else mean

    def is_empty(self) -> bool:
        if isinstance(rows := self.rows, OnDemand):
            if not np.isnan(rows.block([0], rows.excerpt())).all():  # usually, this little tells
                return False
            return all(np.isnan(values).all() for _, values in rows.slabs())
        return all(np.isnan(series).all() for series in rows)

    def select(self, rows: Sequence[int]) -> "SampleStore":
        if isinstance(self.rows, OnDemand):
            return SampleStore(Chosen(self.rows, np.array(rows)), self.sampling)
        if len(rows) == 1:  # a view, not a copy
            return SampleStore(self.rows[rows[0], None], self.sampling)
        return SampleStore(self.rows[np.array(rows)], self.sampling)

    def select_trials(self, trials: Sequence[int]) -> "SampleStore":
        edges = self._edges()
        bounds = [edges[trial : trial + 2] for trial in trials]
        return self._sliced(np.array(bounds), self.sampling.of_trials(trials))

    def cut(self, cuts: Cuts) -> "SampleStore":
        sampling = self.sampling
        _, firsts, ends, times = sampling.segment_table()[:, cuts.segments]
        limits = np.array([cuts.starts, cuts.stops])
        skipped = sampling.samples_before(limits, times, ends - firsts)
        starts = times + skipped[0]
        if cuts.origins is not None:
            starts = np.rint(starts - cuts.origins / sampling.step)
        return self._of_bounds((firsts + skipped).T.astype(np.int64), starts)

    def without(
        self, removed: Array, rows: Collection[int], trials: Collection[int]
    ) -> "SampleStore":
        hidden = [
            first + self.sampling.samples_before(removed, time, end - first)
            for trial, first, end, time in self.sampling.segments()
            if trial in trials
        ]
        self._require_memory(sum(self.sampling.lengths), "Load fewer processes.")
        return self._with_gaps(np.isin(np.arange(len(self.rows)), list(rows)), np.array(hidden))

    def truncated(self, stops: Array) -> "SampleStore":
        edges = np.array(self._edges())
        firsts = edges[:-1] + np.clip(np.ceil(stops), 0, self.sampling.lengths)
        return self._with_gaps(np.ones(len(self.rows), bool), np.column_stack([firsts, edges[1:]]))

    def split(self, count: int) -> "SampleStore":
        recorded = np.zeros(sum(self.sampling.lengths), bool)
        for row in range(len(self.rows)):
            recorded |= ~np.isnan(self.rows[row])
            if recorded.all():
                break
        bounds = []
        for first, end in itertools.pairwise(self._edges()):
            samples = first + np.flatnonzero(recorded[first:end])
            if not len(samples):
                continue
            if 2 * count > len(samples):
                raise SettingsError(
                    f"{len(samples)} samples do not make {count} pieces. Lower --split."
                )
            by_trial = samples[: len(samples) // count * count].reshape(count, -1)
            bounds.append(by_trial[:, [0, -1]] + [0, 1])
        return self._of_bounds(np.concatenate(bounds), ())

    def pooled(self) -> "SampleStore":
        if isinstance(values := self.rows, OnDemand):
            return SampleStore(Pooled(values), self.sampling)
        recorded = ~np.isnan(values).all(axis=1, keepdims=True)
        total = values.sum(axis=0, keepdims=True, where=recorded if recorded.any() else True)
        return SampleStore(total, self.sampling)

    def beside(self, others: Sequence["SampleStore"]) -> "SampleStore":
        stores = [self, *others]
        if any(store.is_on_disk for store in stores):
            return SampleStore(Stacked([store.rows for store in stores]), self.sampling)
        return SampleStore(np.vstack([store.matrix() for store in stores]), self.sampling)

    def followed_by(self, others: Sequence["SampleStore"]) -> "SampleStore":
        stores = [self, *others]
        sampling = self.sampling._replace(
            lengths=tuple(length for store in stores for length in store.sampling.lengths),
            marks=tuple(marks for store in stores for marks in store.sampling.trial_marks()),
        )
        if any(store.is_on_disk for store in stores):
            rows = Joined([store.rows for store in stores]) if others else self.rows
            return SampleStore(rows, sampling)
        return SampleStore(np.hstack([store.matrix() for store in stores]), sampling)

    def mapped(
        self, steps: Sequence[Callable[[Array], Array] | None], sampling: Sampling
    ) -> "SampleStore":
        """With each row after its step, if it has one, and on this time base."""
        if isinstance(self.rows, OnDemand):
            return SampleStore(Mapped(self.rows, steps, sum(sampling.lengths)), sampling)
        self._require_memory(sum(sampling.lengths), "Load fewer processes.")
        values = np.empty((len(self.rows), sum(sampling.lengths)))
        for row, (step, series) in enumerate(zip(steps, self.rows, strict=True)):
            values[row] = step(series) if step else series
        return SampleStore(values, sampling)

    def _edges(self) -> list[int]:
        """The index at which each trial starts, and the end of the last."""
        return [0, *itertools.accumulate(self.sampling.lengths)]

    def _of_bounds(self, bounds: Array, starts: Any) -> "SampleStore":
        """A trial for each pair of a first and an end index."""
        lengths = tuple((bounds[:, 1] - bounds[:, 0]).tolist())
        self._require_memory(sum(lengths), "Take fewer or shorter trials.")
        sampling = self.sampling._replace(lengths=lengths).starting(starts)
        return self._sliced(bounds, sampling)

    def _require_memory(self, n_samples: int, remedy: str) -> None:
        count = n_samples * (len(self.rows) if isinstance(self.rows, np.ndarray) else 1)
        require_memory(8 * count, f"A copy of {count:,} values", remedy)

    def _sliced(self, bounds: Array, sampling: Sampling) -> "SampleStore":
        if isinstance(self.rows, OnDemand):
            return SampleStore(Sliced(self.rows, bounds), sampling)
        return SampleStore(taken(self.rows, bounds), sampling)

    def _with_gaps(self, affected: Array, hidden: Array) -> "SampleStore":
        """With gaps in the `affected` rows, between each pair of a first and an end index."""
        hidden = merged(hidden.reshape(-1, 2).astype(np.int64))
        if isinstance(self.rows, OnDemand):
            return SampleStore(Gapped(self.rows, affected, hidden), self.sampling)
        values, rows = self.rows.copy(), np.flatnonzero(affected)
        for first, end in hidden.tolist():
            values[rows, first:end] = np.nan
        return SampleStore(values, self.sampling)
