"""One process' windows: their records, their comparable values, and the tests over time."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.note import merged
from ..core.base.workers import cached_property, parallel_map
from ..core.inference.corrections import at_floor
from ..core.inference.intervals import Interval, jackknife_error, t_quantile
from ..core.inference.level import Level
from ..core.inference.sequential import Verdict, is_significant
from ..core.results.record import Record, number_in
from ..core.results.stored import plain_content
from ..core.run.corrected import normal_scores
from ..core.run.data_notes import DROPOUT
from ..core.run.job import Job, Recording, Shared
from ..core.run.nested import Inner
from . import alone, joint, tests
from .alone import OWN_CHOICES
from .batches import Finished, batches_of
from .change import change_test
from .measured import Followed, Measured
from .record import WindowRecord
from .segments import level_of, observed_times, split
from .settings import TIME_TOLERANCE, OverTimeSettings, Span, spans

#: A jackknife leaves out groups of trials. More groups would cost time and gain little.
_MOST_GROUPS = 20
#: With too few trials, it leaves out blocks of the window. Shorter ones would lose too many lags.
_BLOCKS = 8
#: The level of a jackknife's band, which is the analyses' default for their intervals.
_BAND_LEVEL = 0.95
#: The windows cut from the baseline. Their mean has a quarter of a window's variance.
_MOST_BASELINES = 4
#: With up to two exceedances, a p-value may well be far smaller than it looks.
_NEAR_FLOOR = 3.5


class _Batch:
    """Windows that are cut out together. Their segments live as long as it and `shared` do."""

    def __init__(
        self, followed: Followed, windows: Sequence[Span], baselines: Sequence[Span], shared: Shared
    ) -> None:
        self._followed, self.shared = followed, shared
        self.windows = Measured(followed, windows, shared)
        self.with_baselines = Measured(followed, [*baselines, *windows], shared)

    def job(self, position: int) -> Job[Any] | None:
        """The inner job on one window; None if that falls into a gap."""
        followed = self._followed
        shared = self.shared if followed.inner.analysis.reads_all else Shared()
        span, segments = self.windows.spans[position], self.windows.segments
        data: Recording | None = shared.once(span, lambda: segments.within(position))
        return None if data is None else followed.job_on(data, shared)


class Course:
    """A task of the inner analysis, in all windows."""

    def __init__(self, job: Job[OverTimeSettings], inner: Inner) -> None:
        self._job, self._inner = job, inner
        self._settings, self._name = job.settings, job.task.name
        self._followed = Followed(job, inner)
        self._batches = batches_of(job.settings, job.data)

    def windows(self) -> list[dict[str, Any]]:
        """The fields of each `WindowRecord`. A checkpoint keeps them as they finish."""
        followed, settings = self._followed, self._settings
        common: dict[str, Any] = {
            "measure": followed.measure_name,
            "pooled": followed.pooled.columns(),
        }
        if self._baselines:
            both = self._batch(0).with_baselines
            values = both.measure().values(both.whole[: len(self._baselines)])
            common["baseline_value"] = float(values.mean())
        finished = Finished(self._job)
        try:
            for number in range(len(self._batches)):
                self._finish(number, finished)
        finally:
            finished.save()
        rows = [finished.rows[index] for index in range(len(self._windows))]
        if settings.is_family_wise and settings.n_perm:
            rows = self._with_rotations(rows) if self._baselines else self._with_finer_tests(rows)
        failed = [
            span for span, row in zip(self._windows, rows, strict=True) if row["status"] != "ok"
        ]
        rng = self._job.rng("change", self._job.task.source_names)
        change, scheme, notes = change_test(followed, settings, failed, rng)
        common |= {"p_change": change.p_value, "change_test": scheme}
        return [row | common | {"notes": merged(row.get("notes", ()), notes)} for row in rows]

    def further_test(self, record: Any, level: Level) -> tuple[float, float]:
        """A window's p-value and its floor from more surrogates."""
        settings, span = self._settings, (record.window_start, record.window_stop)
        index = round((span[0] - settings.span[0]) / settings.window_step)
        position, number = divmod(index, len(self._batches))
        if self._baselines:
            verdict = self._against_baseline(self._batch(number), position, level, record.notes)
            return verdict.p_value, verdict.p_floor
        job = self._batch_of([span]).job(0)
        assert job  # the window has a value
        return alone.further_test(self._inner, job, record.alone(), record.measure, level)

    @cached_property
    def _windows(self) -> list[Span]:
        return self._settings.windows()

    def _batch(self, number: int) -> _Batch:
        if len(self._batches) == 1:
            return self._only_batch
        return self._batch_of(self._windows[number :: len(self._batches)])

    @cached_property
    def _only_batch(self) -> _Batch:
        return self._batch_of(self._windows)

    def _batch_of(self, windows: Sequence[Span]) -> _Batch:
        shared = self._followed.shared if len(self._batches) == 1 else Shared()
        return _Batch(self._followed, windows, self._baselines, shared)

    def _finish(self, number: int, finished: Finished) -> None:
        """Analyse the windows of one batch that are not finished."""
        indices = self._batches[number]
        if not (waiting := [at for at, index in enumerate(indices) if index not in finished.rows]):
            return
        batch = self._batch(number)
        windows, blocks = batch.windows, functools.cache(lambda: self._blocks(batch.windows, batch))
        values = windows.measure().values(windows.segments.indices).tolist()
        n_dropouts = self._followed.in_dropouts(windows.spans).sum(axis=1)

        def finish(position: int) -> None:
            row = self._window(batch, position, values[position], blocks)
            if n_dropouts[position]:  # in the words of the whole course, which has seen all of it
                others = (note for note in merged(row["notes"]) if note.code != DROPOUT)
                row["notes"] = *others, *self._followed.dropout_notes
            finished.add(indices[position], row)

        parallel_map(finish, waiting)

    # One window.

    def _window(
        self, batch: _Batch, position: int, value: float, blocks: Callable[[], Measured]
    ) -> dict[str, Any]:
        """A window's fields, given its value under the pooled choices."""
        span, name = batch.windows.spans[position], self._followed.measure_name
        job = batch.job(position)
        if job is None or not observed_times(job.data, self._name).any():
            return {"status": "no data: the window falls into a gap", "notes": ()}
        record = self._inner.analysis.attempt(job).record
        notes, status = record.notes, record.status
        fields = {"level": level_of(job.data, self._name), "status": status, "notes": notes}
        if status != "ok":
            return fields
        if not math.isfinite(value):
            status = "too few samples or events for the choices of the whole course"
            return fields | {"status": status}
        verdict = alone.verdict_of(record, name, self._inner.settings)
        scheme = record.surrogates if verdict.p_value >= 0 else ""
        band = alone.interval_around(record, name, value)
        band = band or _jackknife_band(batch.windows, blocks, position, value)
        if alone.shows_more(record, name, verdict, value, band):
            notes = *notes, alone.own_choices_note(at_floor(record))
            value, only = number_in(record, name), Measured(self._followed, [span], batch.shared)
            band = alone.interval_around(record, name, value)
            band = band or _jackknife_band(
                only, lambda: self._blocks(only, batch), 0, value, record
            )
        if self._baselines:
            level = Level(self._settings.n_perm, self._settings.alpha)
            verdict = self._against_baseline(batch, position, level, notes)
            scheme = "rotated with the baseline in each trial" if verdict.p_value >= 0 else ""
        return fields | {
            "estimate": value,
            "band": band,
            "unit": record.unit_of(name),
            "n_used": record.n_used,
            "notes": notes,
            "p_value": verdict.p_value,
            "p_floor": verdict.p_floor,
            "significant": verdict.significant,
            "surrogates": scheme,
            "own_fields": plain_content(record),
        }

    def _blocks(self, windows: Measured, batch: _Batch) -> Measured:
        length, step = self._settings.window_length, self._followed.data.clock.step
        return Measured(self._followed, split(windows.spans, length, _BLOCKS, step), batch.shared)

    # The tests over time.

    @cached_property
    def _baselines(self) -> list[Span]:
        """The last windows that fit into the baseline; none without a baseline."""
        if not self._settings.baseline:
            return []
        (start, stop), length = self._settings.baseline, self._settings.window_length
        count = int(np.clip((stop - start) / length + TIME_TOLERANCE, 1, _MOST_BASELINES))
        return spans(stop - count * length, stop, length, length)

    def _against_baseline(
        self, batch: _Batch, position: int, level: Level, notes: Sequence[str]
    ) -> Verdict:
        settings, count, span = self._settings, len(self._baselines), batch.windows.spans[position]
        start, stop = settings.baseline or span
        tolerance = TIME_TOLERANCE * settings.window_length
        if not level.n_perm or (span[0] < stop - tolerance and span[1] > start + tolerance):
            return Verdict()
        both = batch.with_baselines
        if is_brief := _needs_own_choices(notes):
            both, position = Measured(self._followed, [*self._baselines, span], batch.shared), 0
        segments = both.whole[[count + position, *range(count)]]
        segments = segments[:, (segments >= 0).all(axis=0)]
        if not segments.size:
            return Verdict()
        rng = self._job.rng("baseline", self._job.task.source_names, span, level.n_perm)
        choices = None
        if is_brief:
            # Choices made on the window and the baseline together are blind to which is which.
            mixed = both.segments.data.select_trials(rng.permutation(segments.ravel()))
            with contextlib.suppress(CannotAnalyse, DataError):
                choices = self._inner.record(self._followed.job_on(mixed), choices_only=True)
        measure = both.measure(choices)
        return tests.baseline_test(measure, segments, level, rng, settings.adaptive_tests)

    def _with_rotations(self, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """The tested windows get their change from the baseline, and that in the shared rotations."""
        is_one = len(self._batches) == 1  # else this needs all windows at once
        windows = (self._only_batch if is_one else self._batch_of(self._windows)).windows
        changes = joint.changes_from_baseline(windows.measure(), windows.whole, self._settings)
        completed = []
        for row, change in zip(rows, changes.T, strict=True):
            if row.get("p_value", math.nan) >= 0:
                row = row | {"statistic": float(change[0]), "null_distribution": change[1:].copy()}
                if row["significant"] and _needs_own_choices(row["notes"]):
                    row["notes"] = *row["notes"], joint.UNSEEN
            completed.append(row)
        return completed

    def _with_finer_tests(self, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """More surrogates for the windows that too few of them may keep from passing the correction."""
        settings = self._settings
        if not settings.adaptive_tests:
            return rows
        p_values = np.array([row.get("p_value", math.nan) for row in rows])
        z_scores = normal_scores(p_values)[None]
        corrected = joint.corrected_own_tests(z_scores, settings, settings.n_courses)[0]
        n_perm = settings.permutations_to_pass()

        def finer(index: int) -> dict[str, Any]:
            row, (start, stop) = rows[index], self._windows[index]
            floor = row.get("p_floor", math.nan)
            is_near_floor = floor > 1 / n_perm and p_values[index] <= _NEAR_FLOOR * floor
            if not is_near_floor or is_significant(corrected[index], settings.alpha):
                return row
            fields: dict[str, Any] = row | {
                "analysis": settings.analysis,
                "measure": self._followed.measure_name,
            }
            record = WindowRecord(**fields, window_start=start, window_stop=stop)
            with contextlib.suppress(CannotAnalyse, DataError):
                p_value, p_floor = self.further_test(record, Level(n_perm, _NEAR_FLOOR * floor))
                if p_floor < floor and p_value >= 0:
                    return row | {"p_value": p_value, "p_floor": p_floor}
            return row

        return parallel_map(finer, range(len(rows)))


def _jackknife_band(
    windows: Measured,
    blocks: Callable[[], Measured],
    position: int,
    value: float,
    choices: Record | None = None,
) -> Interval:
    """For a window whose record has no interval: over its trials, or else over its blocks."""
    segments = windows.segments.indices[position]
    if np.count_nonzero(segments >= 0) < tests.FEWEST_TRIALS:
        windows = blocks()
        segments = windows.segments.indices[_BLOCKS * position : _BLOCKS * (position + 1)]
    segments, margin = segments[segments >= 0], math.nan
    if (n_groups := min(len(segments), _MOST_GROUPS)) >= tests.FEWEST_TRIALS:
        left_out = np.arange(len(segments)) % n_groups == np.arange(n_groups)[:, None]
        with contextlib.suppress(CannotAnalyse, DataError):
            values = windows.measure(choices).values(np.where(left_out, -1, segments))
            margin = t_quantile(_BAND_LEVEL, n_groups - 1) * jackknife_error(values)
    return value - margin, value + margin


def _needs_own_choices(notes: Sequence[str]) -> bool:
    return any((note.code, note.level) == (OWN_CHOICES, "caution") for note in merged(notes))
