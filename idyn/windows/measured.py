"""One process' measure in spans of time, under the choices of its whole course."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse
from ..core.base.note import Note
from ..core.base.workers import cached_property
from ..core.diagnostics.dropouts import in_runs, shortest_dropout
from ..core.recording.internal import with_regions_pooled, with_values
from ..core.recording.sampled import Data
from ..core.results.record import Record, number_in
from ..core.run.data_notes import notes_on_dropouts
from ..core.run.job import Job, Recording, Shared, sampled
from ..core.run.nested import Inner, TrialMeasure
from .segments import Segments
from .settings import OverTimeSettings, Span

#: A segment with less of the usual observed time has another bias, and stays out of the tests.
_NEARLY_WHOLE = 0.8


class Followed:
    """A task of the inner analysis, with its data and the choices that all windows make together."""

    def __init__(self, job: Job[OverTimeSettings], inner: Inner) -> None:
        self.inner, self.name, self._settings = inner, job.task.name, job.settings
        # Only the targets of a network have segments of the recording in common.
        self.shared, self.data = job.shared, job.data
        if not inner.analysis.reads_all:
            self.shared = Shared()
            self.data = job.data.select(inner.analysis.inputs(inner.settings, job.data, job.task))
        if getattr(inner.settings, "mask_constant", None) and isinstance(data := self.data, Data):
            # A window may hold too little of a run to tell.
            runs_only = inner.settings.model_copy(update={"mask_beyond": None})
            self.data = self.shared.once("masked", lambda: sampled(data, runs_only, *data.names))
        self._job = inner.job(job.task, self.data, job.all_names)

    def job_on(self, data: Any, shared: Shared | None = None) -> Job[Any]:
        """The inner job on other data. What it computes once stays in `shared`."""
        shared = shared if shared and self.inner.analysis.reads_all else Shared()
        return dataclasses.replace(self._job, data=data, shared=shared)

    @cached_property
    def pooled(self) -> Record:
        """The record of all windows together, which is blind to their order."""
        tiles = self.tiles().segments
        if not tiles.shares(self.name).any():
            raise CannotAnalyse("no data: the process was not observed in any window")
        return self.inner.record(self.job_on(tiles.data, self.shared), choices_only=True)

    @cached_property
    def measure_name(self) -> str:
        """The number that is followed."""
        name = self._settings.measure or self.pooled.main_field
        number_in(self.pooled, name)  # raises for an unknown name
        return name

    def tiles(self) -> "Measured":
        """The windows that do not overlap."""
        return Measured(self, self._settings.tiles(), self.shared)

    @cached_property
    def dropout_notes(self) -> list[Note]:
        """On the processes that the measure rests on."""
        return notes_on_dropouts(self._job, self._names_used)

    def in_dropouts(self, spans: Sequence[Span]) -> Array:
        """(spans, trials): whether a segment has samples of a dropout."""
        if not self.dropout_notes:
            return np.zeros((len(spans), len(self.data.clock.starts)), bool)
        return Segments(self._only_dropouts, spans).shares(self.name) > 0

    @cached_property
    def _names_used(self) -> Sequence[str]:
        return self.inner.analysis._processes_used(self._job, self.pooled)

    @cached_property
    def _only_dropouts(self) -> Recording:
        """The process, as if it had been observed only during dropouts."""
        data = self._job.sampled(*self._names_used)
        all_series = map(data.series, self._names_used)
        lost = [in_runs(series, n) for series in all_series if (n := shortest_dropout(series))]
        marks = np.where(np.any(lost, axis=0), 1.0, np.nan)[None]
        one = data.select([self.name])
        return with_values(with_regions_pooled(one) if one.has_regions else one, marks)


class Measured:
    """Spans of equal length. What is cut out for them lives as long as `shared` does."""

    def __init__(self, followed: Followed, spans: Sequence[Span], shared: Shared) -> None:
        self._followed, self.spans, self._shared = followed, spans, shared
        self._once = Shared().once

    @cached_property
    def segments(self) -> Segments:
        """One for each span and trial."""
        key = ("segments", *self.spans)
        return self._shared.once(key, lambda: Segments(self._followed.data, self.spans))

    @cached_property
    def shares(self) -> Array:
        """(spans, trials): how much of each segment was observed; 0 for one with a dropout."""
        shares = self.segments.shares(self._followed.name)
        return np.where(self._followed.in_dropouts(self.spans), 0.0, shares)

    @cached_property
    def whole(self) -> Array:
        """The segments' indices, with -1 for those that have clearly larger gaps than usual."""
        usual = np.median(self.shares[self.shares > 0]) if self.shares.any() else 1.0
        return np.where(self.shares >= _NEARLY_WHOLE * usual, self.segments.indices, -1)

    def measure(self, choices: Record | None = None) -> TrialMeasure:
        """The measure of any segments, under the choices of this record or the pooled ones."""
        followed = self._followed

        def make() -> TrialMeasure:
            job = followed.job_on(self.segments.data, self._shared)
            return followed.inner.measure(job, choices or followed.pooled, followed.measure_name)

        return make() if choices else self._once("pooled", make)
