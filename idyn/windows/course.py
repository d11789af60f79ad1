"""One process' windows: their records, their comparable values, and the tests over time."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.note import Note, merged
from ..core.base.workers import cached_property, parallel_map
from ..core.inference.corrections import strictest_level
from ..core.inference.level import Level
from ..core.inference.sequential import Verdict
from ..core.results.record import Record, number_in
from ..core.results.stored import plain_content
from ..core.run.job import Job, Recording, Shared
from ..core.run.nested import Inner
from . import tests
from .segments import Segments, level_of, observed_times, set_apart, values_by, within
from .settings import OverTimeSettings, Span, spans

T = TypeVar("T")

_FEWEST_ROTATIONS, _FEWEST_TRIALS, _MOST_GROUPS = 1000, 4, 20
#: Without trials: the pieces for the test, those that a window is cut into, and those for its band.
_FEWEST_PIECES, _PIECES_A_WINDOW, _BLOCKS = 8, (4, 2, 1), 8
_MOST_BASELINES, _SAVES = 4, 8
_VERDICT = ("p_value", "p_floor", "significant", "surrogates")


class Course:
    """A task of the inner analysis, in all windows."""

    def __init__(self, job: Job[OverTimeSettings], nested: Inner) -> None:
        self._nested, inner, settings = nested, nested.analysis, nested.settings
        self._job, self._inner, self._settings, self._name = job, inner, job.settings, job.task.name
        # Only the targets of a network have pieces of the recording in common.
        self._shared = job.shared if inner.reads_all else Shared()
        data = (
            job.data
            if inner.reads_all
            else job.data.select(inner.inputs(settings, job.data, job.task))
        )
        estimator = job.once("estimator", settings.make_estimator)
        self._whole = Job(job.task, settings, data, estimator, job.all_names, shared=self._shared)
        self._measures = Shared()

    def windows(self) -> list[dict[str, Any]]:
        """The fields of each `WindowRecord`. A checkpoint keeps them every so often."""
        wanted = self._settings.windows()
        numbers = self._segments(wanted).numbers
        values, done = self._values(wanted)(numbers), list(self._job.state or [])
        common: dict[str, Any] = {"measure": self._measure, "pooled": self._pooled.columns()}
        if self._settings.baseline:
            common["baseline_value"] = float(
                np.mean(self._values(self._with_baseline)(self._baselines))
            )
        while len(done) < len(wanted):
            places = range(len(done), min(len(done) + max(len(wanted) // _SAVES, 4), len(wanted)))
            done += parallel_map(
                lambda at: self._window(wanted[at], numbers[at], float(values[at])), places
            )
            self._job.save_state(done)
        change, scheme, notes = self._change()
        common |= {"p_change": change.p_value, "change_test": scheme}
        return [one | common | {"notes": merged(one.get("notes", ()), notes)} for one in done]

    def further_test(self, record: Any, level: Level) -> tuple[float, float]:
        """A window's p-value and its floor from more surrogates."""
        span = record.window_start, record.window_stop
        if self._settings.baseline:
            verdict = self._against_baseline(span, level)
            return verdict.p_value, verdict.p_floor
        return self._inner.further_test(self._on(self._within(span)), record.alone(), *level)

    def _on(self, data: Any) -> Job[Any]:
        return dataclasses.replace(
            self._whole, data=data, shared=self._shared if self._inner.reads_all else Shared()
        )

    def _once(self, key: Any, make: Callable[[], T]) -> T:
        return self._shared.once(key, make) if self._inner.reads_all else make()

    def _within(self, span: Span) -> Recording | None:
        return self._once(("within", span), lambda: within(self._whole.data, span))

    def _segments(self, wanted: Sequence[Span]) -> Segments:
        return self._shared.once(("segments", *wanted), lambda: Segments(self._whole.data, wanted))

    @cached_property
    def _pooled(self) -> Record:
        """The record of all windows together, which is blind to their order."""
        tiles = self._segments(self._settings.tiles())
        if not tiles.shares(self._name).any():
            raise CannotAnalyse("no data: the process was not observed in any window")
        record = self._nested.record(self._on(tiles.data))
        if record.status != "ok":
            raise CannotAnalyse(record.status)
        return dataclasses.replace(record, **vars(self._job.task))

    @cached_property
    def _measure(self) -> str:
        number_in(self._pooled, name := self._settings.measure or self._pooled.main_field)
        return name

    def _values(self, wanted: Sequence[Span]) -> tests.Values:
        def make() -> tests.Values:
            data = self._segments(wanted).data
            measure = self._nested.measure(self._on(data), self._pooled, self._measure)
            return values_by(measure, data.n_replications)

        return self._measures.once(tuple(wanted), make)

    def _on_scale(self, wanted: Sequence[Span]) -> tests.Values:
        values, is_main = self._values(wanted), self._measure == self._pooled.main_field
        if not (is_main and (scale := self._inner.comparison_scale(self._pooled))):
            return values
        return lambda groups: np.vectorize(scale[1], [float])(values(groups))

    def _window(self, span: Span, segments: Array, value: float) -> dict[str, Any]:
        data = self._within(span)
        if data is None or not observed_times(data, self._name).any():
            return {"status": "no data: the window falls into a gap"}
        own = self._inner.attempt(self._on(data)).record
        fields = {"level": level_of(data, self._name), "status": own.status, "notes": own.notes}
        if own.status != "ok":
            return fields
        notes = [*own.notes, *self._on_choices(own, value)]
        if not math.isfinite(value):
            return fields | {
                "status": "too few samples or events for the choices of the whole course"
            }
        verdict = {key: own[key] for key in _VERDICT}
        if self._settings.baseline:
            found = self._against_baseline(span, Level(self._settings.n_perm, self._settings.alpha))
            scheme = "rotated with the baseline in each trial" * (not math.isnan(found.p_value))
            verdict = dict(
                zip(
                    _VERDICT, (found.p_value, found.p_floor, found.significant, scheme), strict=True
                )
            )
        return fields | verdict | {
            "estimate": value,
            "band": self._band(own, value, span, segments),
            "unit": own.unit_of(self._measure),
            "n_used": own.n_used,
            "notes": notes,
            "own_fields": plain_content(own),
        }  # fmt: skip

    def _on_choices(self, own: Record, value: float) -> list[Note]:
        alone = number_in(own, self._measure)
        if not (own.significant and own.p_value <= own.p_floor and alone > 2 * value):
            return []
        text = (
            "Analysed alone, the window has over twice this value: it needs other lags, sources or "
            "another model than the whole course. Its record's alone() has that result."
        )
        return [Note(text, "window-needs-own-choices")]

    def _band(self, own: Record, value: float, span: Span, segments: Array) -> tuple[float, float]:
        """The analysis' own interval, moved to the value; or else a jackknife over trials or blocks."""
        from scipy.special import stdtrit

        if f"{self._measure}_ci" in own:
            (low, high), alone = own[f"{self._measure}_ci"], number_in(own, self._measure)
            shift = (
                value - alone if own.significant and abs(value - alone) < abs(alone) / 2 else 0.0
            )
            return float(np.minimum(low + shift, value)), float(np.maximum(high + shift, value))
        wanted = self._settings.windows()
        if np.count_nonzero(segments >= 0) < _FEWEST_TRIALS:
            at, wanted = _BLOCKS * wanted.index(span), self._blocks
            segments = self._segments(wanted).numbers[at : at + _BLOCKS].ravel()
        segments = segments[segments >= 0]
        if (count := min(len(segments), _MOST_GROUPS)) < _FEWEST_TRIALS:
            return math.nan, math.nan
        left_out = np.arange(len(segments)) % count == np.arange(count)[:, None]
        try:
            values = self._values(wanted)(np.where(left_out, -1, segments))
        except (CannotAnalyse, DataError):
            return math.nan, math.nan
        reach = float(stdtrit(count - 1, 0.975) * np.std(values) * math.sqrt(count - 1))
        return value - reach, value + reach

    @cached_property
    def _blocks(self) -> list[Span]:
        return self._cut(self._settings.windows(), _BLOCKS)

    @cached_property
    def _with_baseline(self) -> list[Span]:
        """The windows, after the last of those that fit into the baseline."""
        (start, stop), length = self._settings.baseline or (0, 0), self._settings.window_length
        count = int(np.clip((stop - start) / length + 1e-6, 1, _MOST_BASELINES))
        return [*spans(stop - count * length, stop, length, length), *self._settings.windows()]

    @cached_property
    def _whole_segments(self) -> Array:
        return self._segments(self._with_baseline).whole(self._name)

    @property
    def _baselines(self) -> Array:
        return self._whole_segments[: len(self._with_baseline) - len(self._settings.windows())]

    def _against_baseline(self, span: Span, level: Level) -> Verdict:
        count, slack = len(self._baselines), 1e-6 * self._settings.window_length
        start, stop = self._settings.baseline or span
        if not level.n_perm or (span[0] < stop - slack and span[1] > start + slack):
            return Verdict()
        segments = np.vstack(
            [self._whole_segments[self._with_baseline.index(span, count)], self._baselines]
        )
        segments = segments[:, (segments >= 0).all(axis=0)]
        if not segments.size:
            return Verdict()
        rng = self._job.rng("baseline", self._job.task.source_names, span, level.n_perm)
        return tests.baseline_test(
            self._on_scale(self._with_baseline), segments, level, rng, self._settings.adaptive_tests
        )

    def _change(self) -> tuple[Verdict, str, list[Note]]:
        settings, rng = self._settings, self._job.rng("change", self._job.task.source_names)
        if not (n_perm := settings.n_perm):
            return Verdict(), "", []
        if settings.adaptive_tests:  # enough for one course to pass the correction alone
            n_perm = max(
                n_perm,
                math.ceil(
                    2
                    / strictest_level(settings.n_courses, settings.alpha_fdr, settings.fdr_constant)
                ),
            )
        level = Level(n_perm, settings.alpha * min(1, settings.n_perm / n_perm))
        if settings.pools_trials:
            segments = self._segments(settings.tiles()).whole(self._name)
            segments = segments[(segments >= 0).sum(axis=1) >= _FEWEST_TRIALS]
            if (
                len(segments) > 1
                and tests.n_rotations(segments) / len(segments) >= _FEWEST_ROTATIONS
            ):
                found = tests.spread_test(
                    self._on_scale(settings.tiles()), segments, level, rng, settings.adaptive_tests
                )
                if not math.isnan(found.p_value):
                    return found, "windows rotated in each trial", []
        if len(values := self._values_of_pieces()) >= _FEWEST_PIECES:
            return (
                tests.scan_test(values, level, rng),
                f"the order of {len(values)} pieces permuted",
                [],
            )
        text = (
            f"Whether the measure changes is not tested: that takes {_FEWEST_PIECES} pieces with a "
            "value, each at least a quarter of a window long. Shorten the window, or record for longer."
        )
        return Verdict(), "", [Note(text, "change-not-tested", "info")]

    def _values_of_pieces(self) -> Array:
        """The finest pieces of which most have a value."""
        for count in _PIECES_A_WINDOW:
            pieces = set_apart(
                self._cut(self._settings.tiles(), count), self._whole.data, self._name
            )
            with contextlib.suppress(CannotAnalyse, DataError):
                shares = self._segments(pieces).shares(self._name).sum(axis=1)
                whole = shares >= 0.7 * np.median(shares[shares > 0])
                values = self._values(pieces)(self._segments(pieces).numbers[whole])
                if 2 * np.isfinite(values).sum() > len(values):
                    return values[np.isfinite(values)]
        return np.empty(0)

    def _cut(self, wanted: Sequence[Span], count: int) -> list[Span]:
        """Each span as `count` equal ones, of whole samples."""
        length, step = self._settings.window_length / count, self._whole.data.clock.step
        if step:
            length = max(math.floor(length / step + 1e-6), 1) * step
        return [
            (start + at * length, start + (at + 1) * length)
            for start, _ in wanted
            for at in range(count)
        ]
