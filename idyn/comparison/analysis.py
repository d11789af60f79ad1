"""Whether a value differs between the trials of two conditions."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError, SettingsError
from ..core.base.note import Note, merged
from ..core.base.workers import parallel_map
from ..core.inference.nulls.splits import Splits, SplitTest, split_test
from ..core.results.record import Record, number_in
from ..core.run.data_notes import amount_observed
from ..core.run.job import Job, Recording, Task
from ..core.run.nested import Inner, Nested
from . import ABOUT
from .lengths import matched
from .levels import level_notes
from .record import ComparisonRecord
from .results import ComparisonResults
from .section import ComparisonSection
from .settings import ComparisonSettings

Measure = Callable[[Sequence[int]], float]


class Comparison(Nested[ComparisonSettings, ComparisonResults]):
    """What `idyn.compare` runs on the pooled trials; its `resume_checkpoint` continues that."""

    results_class = ComparisonResults
    about = ABOUT["Comparison"]
    section_class = ComparisonSection

    def adapt(self, settings: ComparisonSettings, data: Recording) -> ComparisonSettings:
        if not settings.analysis or settings.n_a >= data.n_replications:
            raise SettingsError(
                "Start a comparison with idyn.compare, which takes both conditions."
            )
        return settings

    def inputs(self, settings: ComparisonSettings, data: Recording, task: Task) -> Sequence[str]:
        inner = self._inner(settings)
        return inner.analysis.inputs(inner.settings, data, task)

    def analyse(self, job: Job[ComparisonSettings]) -> ComparisonRecord:
        settings, conditions = job.settings, _Conditions(job, self._inner(job.settings))
        splits, pooled = conditions.splits, conditions.pooled
        test = conditions.test(settings.n_perm, settings.alpha)
        value_a, value_b = conditions.values()
        notes = [
            *splits.notes("trials", settings.n_perm, settings.alpha),
            *conditions.notes,
            *_failed_splits(test.verdict.null_distribution),
            *(note.changed(f"On the pooled trials: {note}") for note in merged(pooled.notes)),
        ]
        return ComparisonRecord(
            measure=conditions.name,
            unit=pooled.unit_of(conditions.name),
            value_a=value_a,
            value_b=value_b,
            difference=value_a - value_b,
            n_used=pooled.n_used or amount_observed(conditions.whole, conditions.whole.data.names),
            n_a=splits.n_a,
            n_b=splits.n_b,
            statistic=conditions.observed,
            statistic_name=f"difference in {conditions.scale}"
            if conditions.scale
            else "difference",
            null_centre=test.centre,
            pooled=pooled.columns(),
            surrogates=test.scheme and f"trials {test.scheme}",
            notes=tuple(notes),
            **test.verdict.fields(),
        )

    def further_test(
        self, job: Job[ComparisonSettings], record: ComparisonRecord, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        if record.surrogates.endswith("every way"):
            return record.p_value, record.p_floor
        verdict = (
            _Conditions(job, self._inner(job.settings))
            .test(n_perm, alpha, "further", n_perm)
            .verdict
        )
        return verdict.p_value, verdict.p_floor

    def _notes_on_inputs(self, job: Job[ComparisonSettings], names: Sequence[str]) -> list[Note]:
        settings = self._inner(job.settings).settings
        inner = dataclasses.replace(job, settings=settings, estimator=settings.make_estimator())
        return super()._notes_on_inputs(inner, names)


class _Conditions:
    """One process' trials in both conditions, with the choices that were made on all of them."""

    def __init__(self, job: Job[ComparisonSettings], inner: Inner) -> None:
        self._job, self._inner, settings = job, inner, job.settings
        data = job.data.select(inner.analysis.inputs(inner.settings, job.data, job.task))
        self.notes = level_notes(data, job.task.name, settings)
        cut, self._length_notes = matched(data, job.task.name, settings.n_a, settings.paired)
        self.notes += self._length_notes
        self.whole = inner.job(job, data)
        # In a random order, so that not even a choice made on the first half can favour a side.
        mixed = cut.select_trials(job.rng("pool").permutation(data.n_replications))
        pooled = inner.record(
            dataclasses.replace(self.whole, data=mixed, state=job.state, save_state=job.save_state)
        )
        if pooled.status != "ok":
            raise CannotAnalyse(pooled.status)
        self.pooled: Record = dataclasses.replace(pooled, **vars(job.task))
        self.name = settings.measure or pooled.main_field
        if math.isnan(number_in(self.pooled, self.name)) and settings.measure:
            raise CannotAnalyse(f"the pooled trials have no {self.name}")
        self.splits = Splits(settings.n_a, data.n_replications - settings.n_a, settings.paired)
        self._measure = inner.measure(
            dataclasses.replace(self.whole, data=cut), self.pooled, self.name
        )
        scale = (
            inner.analysis.comparison_scale(self.pooled) if self.name == pooled.main_field else None
        )
        self.scale, self._scaled = scale or ("", float)
        self._tested = self._of_sides(self._measure)
        self.observed = self._scaled(self._tested[0]) - self._scaled(self._tested[1])

    def values(self) -> list[float]:
        """Each condition's value, from its whole trials."""
        if not self._length_notes:
            return self._tested
        return self._of_sides(self._inner.measure(self.whole, self.pooled, self.name))

    def test(self, n_perm: int, alpha: float, *purpose: object) -> SplitTest:
        """The permutation test of the difference."""
        task = self._job.task
        rng = self._job.rng("trials", task.source_names, task.options, *purpose)
        return split_test(self._differences, self.observed, self.splits, n_perm, alpha, rng)

    def _differences(self, splits: Array) -> Array:
        if (of_many := getattr(self._measure, "of_many", None)) and not self.scale:
            return of_many(splits) - of_many(~splits)
        return np.array(parallel_map(self._difference, splits))

    def _difference(self, in_a: Array) -> float:
        try:
            return self._scaled(_value(self._measure, in_a)) - self._scaled(
                _value(self._measure, ~in_a)
            )
        except (CannotAnalyse, DataError):
            return math.nan

    def _of_sides(self, measure: Measure) -> list[float]:
        in_a, labels = self.splits.observed[0], self._job.settings.labels
        return [_observed(measure, in_a, labels[0]), _observed(measure, ~in_a, labels[1])]


def _value(measure: Measure, chosen: Array) -> float:
    return float(measure(np.flatnonzero(chosen).tolist()))


def _observed(measure: Measure, chosen: Array, label: str) -> float:
    try:
        value = _value(measure, chosen)
    except (CannotAnalyse, DataError) as reason:
        raise CannotAnalyse(f"in the condition {label!r}, {reason}") from None
    if not math.isfinite(value):
        raise CannotAnalyse(
            f"the condition {label!r} alone has too few samples or events for a finite value"
        )
    return value


def _failed_splits(null: Array | None) -> list[Note]:
    if null is None or not (failed := np.count_nonzero(~np.isfinite(null))):
        return []
    return [
        Note(
            f"{failed} of {len(null)} permutations gave no finite value, and count against "
            "significance. More or longer trials would help.",
            "failed-permutations",
        )
    ]
