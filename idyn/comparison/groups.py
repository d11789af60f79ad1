"""Comparing two groups of subjects by their results."""

import dataclasses
import functools
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import DataError, SettingsError, UnknownNameError, listing, suggestion
from ..core.base.note import Note
from ..core.inference.corrections import Refined, Refinements
from ..core.inference.nulls.splits import Splits, SplitTest, split_test
from ..core.inference.refinement import refine
from ..core.recording.names import Process, Processes, is_all
from ..core.results.differences import differences, in_words
from ..core.results.record import Record, number_in
from ..core.results.results import Results
from ..core.run.corrected import CorrectedRecord, labels_of
from ..core.run.job import Task
from .joint import shared_split_test
from .outliers import clipped, outlier_notes
from .record import ComparisonRecord, window_of
from .results import ComparisonResults
from .settings import ComparisonSettings

#: The groups' median amounts of data count as unequal beyond this ratio, since an estimate's bias
#: is about inversely proportional to the amount.
_UNEQUAL = 2
#: With unequal amounts, bias and spread alone move the chance that a subject exceeds one of the
#: other group. The test ignores so much of its distance from 1/2.
_TOLERANCE = 0.05


def compare_groups(
    settings: ComparisonSettings, subjects: Sequence[Results[Any]], processes: Processes
) -> ComparisonResults:
    """Compare the first `settings.n_a` subjects with the rest, process by process."""
    _check_alike(subjects, settings)
    by_subject = subjects[0]._to_compare(subjects, settings.measure)
    by_key = [{record.key: record for record in records} for records in by_subject]
    keys = list(dict.fromkeys(key for records in by_key for key in records))
    if not is_all(processes):
        listed = [processes] if isinstance(processes, str | int) else processes
        chosen = {_name_of(process, subjects) for process in listed}
        keys = [key for key in keys if key[0] in chosen]
    compared = {key: _Subjects(settings, [records.get(key) for records in by_key]) for key in keys}
    records = [values.record() for values in compared.values()]

    def further(some: Sequence[Record], n_perm: int, alpha: float) -> Refinements:
        verdicts = {r.key: compared[r.key].test(n_perm, alpha, n_perm)[1].verdict for r in some}
        return {key: Refined(verdict.p_value, verdict.p_floor) for key, verdict in verdicts.items()}

    if records and not any(record.status == "ok" for record in records):
        raise DataError(
            "No process has usable estimates in 2 subjects of each group. Processes match by name: "
            "give them the same names in all subjects, and check the status of their records."
        )
    return ComparisonResults(
        records,
        settings,
        analysis="Comparison",
        estimator=subjects[0].estimator,
        correct=settings.fdr_correction,
        refined={} if settings.is_family_wise else refine(records, settings, further),
    )._with_metadata_from(*subjects)


def _name_of(process: Process, subjects: Sequence[Results[Any]]) -> str:
    """The name of a process in the first subject who has it."""
    for subject in subjects:
        for record in subject.records:
            if process in (record.name, record.process):
                return record.name
    raise UnknownNameError(
        f"No subject has the process {process!r}. {suggestion(process, subjects[0].names)}"
    )


def _subject_names(settings: ComparisonSettings, count: int) -> list[str]:
    """Each subject's group and index within it, such as "a[0]"."""
    sizes = zip(settings.labels, (settings.n_a, count - settings.n_a), strict=True)
    return [f"{label}[{index}]" for label, size in sizes for index in range(size)]


def _check_alike(subjects: Sequence[Results[Any]], settings: ComparisonSettings) -> None:
    first, names = subjects[0], _subject_names(settings, len(subjects))
    values = first.settings.to_dict()
    for name, other in zip(names, subjects, strict=True):
        if first.analysis != other.analysis:
            differing = {"the analysis": (first.analysis, other.analysis)}
        else:
            differing = differences(values, other.settings, ("seed", "n_a", "n_courses"))
        if first.unit and other.unit and first.unit != other.unit:
            differing["the unit"] = first.unit, other.unit
        if differing:
            raise SettingsError(
                f"The subjects {names[0]} and {name} were not analysed alike: "
                f"{in_words(differing)}. Analyse all with the same settings."
            )


class _Subjects:
    """One process' values in both groups, from one record per subject. None stands for no record."""

    def __init__(self, settings: ComparisonSettings, records: Sequence[Record | None]) -> None:
        self._settings, self._records = settings, records
        first = next(filter(None, records))
        self._task = Task(first.process, *first.key)
        self._name = settings.measure or first.main_field
        self._labels = (
            first.labels if isinstance(first, CorrectedRecord) else labels_of(type(first), first)
        )
        self._amounts = np.array([record.n_used if record else 0 for record in records])
        sides = np.split(self._amounts, [settings.n_a])
        self._medians = [np.median(side[side > 0]) if side.any() else math.nan for side in sides]
        self._unequal_amounts = bool(np.max(self._medians) > _UNEQUAL * np.min(self._medians))
        self._values = np.array([self._value(record) for record in records])
        self._usable = np.isfinite(self._values)
        if settings.paired:
            self._usable = np.tile(self._usable[: settings.n_a] & self._usable[settings.n_a :], 2)
        n_a = int(self._usable[: settings.n_a].sum())
        self._splits = Splits(n_a, int(self._usable.sum()) - n_a, settings.paired)

    def record(self) -> ComparisonRecord:
        """The comparison."""
        settings, splits = self._settings, self._splits
        a, b = np.split(np.where(self._usable, self._values, math.nan), [settings.n_a])
        record = ComparisonRecord(
            **vars(self._task),
            measure=self._name,
            labels=self._labels,
            window=window_of(next(filter(None, self._records))),
            unit=next((r.unit_of(self._name) for r in self._records if r and r.unit), ""),
            n_used=int(self._amounts[self._usable].sum()),
            n_a=splits.n_a,
            n_b=splits.n_b,
            subjects_a=a,
            subjects_b=b,
        )
        if min(splits.n_a, splits.n_b) < 2:
            counts = f"{splits.n_a} and {splits.n_b} have an estimate"
            return dataclasses.replace(
                record, status=f"too few subjects: {counts}, and each needs 2"
            )
        observed, test = self.test(settings.n_perm, settings.alpha)
        mean_a, mean_b = float(np.nanmean(a)), float(np.nanmean(b))
        statistic_name = "Brunner-Munzel statistic"
        if settings.paired:
            changes = (a - b)[np.isfinite(a)]
            is_clipped = (clipped(changes) != changes).any()
            statistic_name = "clipped difference" if is_clipped else "difference"
        return dataclasses.replace(
            record,
            value_a=mean_a,
            value_b=mean_b,
            difference=mean_a - mean_b,
            statistic=observed,
            statistic_name=statistic_name,
            null_centre=test.centre,
            surrogates=test.scheme and f"subjects {test.scheme}",
            notes=self._notes(observed - test.centre if test.verdict.significant else 0.0),
            **test.verdict.fields(),
        )

    def test(self, n_perm: int, alpha: float, *purpose: int) -> tuple[float, SplitTest]:
        """The statistic, and its permutation test."""
        values, paired = self._values[self._usable], self._settings.paired
        statistic = functools.partial(_statistic, values, paired)
        tolerance = _TOLERANCE if self._unequal_amounts else 0.0
        observed = float(statistic(self._splits.observed, tolerance)[0])
        if self._settings.is_family_wise:
            inputs = statistic, observed, self._splits, self._usable
            return observed, shared_split_test(*inputs, self._settings)
        rng = np.random.default_rng(
            [self._settings.seed, zlib.crc32(ascii(self._task.key).encode()), *purpose]
        )
        return observed, split_test(statistic, observed, self._splits, n_perm, alpha, rng)

    def _value(self, record: Record | None) -> float:
        if record is None or record.trust == "unusable":
            return math.nan
        # Less is detected in less data, so that a 0 for "no effect" says nothing of the subject.
        if self._unequal_amounts and record.value == 0 and not record.significant:
            return math.nan
        return number_in(record, self._name) if self._settings.measure else record.value

    def _notes(self, direction: float) -> tuple[Note, ...]:
        """`direction` has the sign of a significant test, and is 0 for any other."""
        settings = self._settings
        names = np.array(_subject_names(settings, len(self._values)))
        notes = self._splits.notes("subjects", settings.n_perm, settings.alpha)
        if left_out := names[~self._usable].tolist():
            whose = "their own or their partner's" if settings.paired else "a usable"
            text = f"The subjects {listing(left_out)} are left out for want of {whose} estimate."
            notes.append(Note(text, "subjects-left-out"))
        if self._unequal_amounts:
            text = (
                "The groups differ in their amount of data ({:,.0f} and {:,.0f} samples per "
                "subject), and so in their values' bias. Analyse equally long recordings."
            )
            notes.append(Note(text.format(*self._medians), "unequal-amounts-of-data"))
        a, b = np.split(self._values[self._usable], [self._splits.n_a])
        return *notes, *outlier_notes(a, b, names[self._usable], settings.paired, direction)


def _statistic(values: Array, paired: bool, splits: Array, tolerance: float = 0.0) -> Array:
    """For pairs the mean difference, with outliers clipped; else that of Brunner and Munzel (2000).

    Theirs needs ranks alone, and tolerates unequal spreads (Neubert and Brunner 2007). It measures
    how far the chance that a subject exceeds one of the other group is from 1/2, less `tolerance`.
    """
    if paired:
        half = len(values) // 2
        return np.where(splits[:, :half], 1, -1) @ clipped(values[:half] - values[half:]) / half
    from scipy.stats import rankdata

    ranks = np.broadcast_to(rankdata(values), splits.shape)
    a, b = (ranks[side].reshape(len(splits), -1) for side in (splits, ~splits))
    n_a, n_b = a.shape[1], b.shape[1]
    # For each subject, the share of the other group that lies below.
    below_a, below_b = (a - rankdata(a, axis=1)) / n_b, (b - rankdata(b, axis=1)) / n_a
    variance = below_a.var(axis=1, ddof=1) / n_a + below_b.var(axis=1, ddof=1) / n_b
    lead = below_a.mean(axis=1) - 0.5
    return (lead - np.clip(lead, -tolerance, tolerance)) / np.sqrt(variance + 1 / (n_a * n_b) ** 2)
