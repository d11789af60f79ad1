"""Comparing two groups of subjects by their results."""

import dataclasses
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
from ..core.recording.names import Process, Processes
from ..core.results.differences import differences, in_words
from ..core.results.record import Record, number_in
from ..core.results.results import Results
from ..core.run.job import Task
from .record import ComparisonRecord
from .results import ComparisonResults
from .settings import ComparisonSettings

_UNEQUAL = 2  # as a ratio of the groups' typical amounts of data
# With unequal amounts, bias and spread alone move the chance that one subject exceeds another.
_SLACK = 0.05
_WILD = 9  # in median deviations


def compare_groups(
    settings: ComparisonSettings, subjects: Sequence[Results[Any]], processes: Processes
) -> ComparisonResults:
    """Compare the first `settings.n_a` subjects with the rest, process by process."""
    _check_alike(subjects, settings)
    by_subject = subjects[0]._to_compare(subjects, settings.measure)
    by_key = [{record.key: record for record in records} for records in by_subject]
    keys = list(dict.fromkeys(key for records in by_key for key in records))
    if not (isinstance(processes, str) and processes == "all"):
        listed = [processes] if isinstance(processes, str | int) else processes
        chosen = {_name_of(process, subjects) for process in listed}
        keys = [key for key in keys if key[0] in chosen]
    compared = {key: _Subjects(settings, [records.get(key) for records in by_key]) for key in keys}
    records = [one.record() for one in compared.values()]

    def further(some: Sequence[Record], n_perm: int, alpha: float) -> Refinements:
        verdicts = {r.key: compared[r.key].test(n_perm, alpha, n_perm)[1].verdict for r in some}
        return {key: Refined(verdict.p_value, verdict.p_floor) for key, verdict in verdicts.items()}

    if records and not any(record.status == "ok" for record in records):
        raise DataError(
            "No process has usable estimates in 2 subjects of each group. Processes match by name: give "
            "them the same names in all subjects, and check the status of their records."
        )
    return ComparisonResults(
        records,
        settings,
        analysis="Comparison",
        estimator=subjects[0].estimator,
        correct=settings.fdr_correction,
        refined=refine(records, settings, further),
    )._about_same(*subjects)


def _name_of(process: Process, subjects: Sequence[Results[Any]]) -> str:
    """The name of a process in the first subject who has it."""
    for subject in subjects:
        for record in subject.records:
            if process in (record.name, record.process):
                return record.name
    raise UnknownNameError(
        f"No subject has the process {process!r}. {suggestion(process, subjects[0].names)}"
    )


def _subject(settings: ComparisonSettings, place: int) -> str:
    side = place >= settings.n_a
    return f"{settings.labels[side]}[{place - side * settings.n_a}]"


def _check_alike(subjects: Sequence[Results[Any]], settings: ComparisonSettings) -> None:
    first = subjects[0]
    values = first.settings.to_dict()
    for place, other in enumerate(subjects):
        if first.analysis != other.analysis:
            found = {"the analysis": (first.analysis, other.analysis)}
        else:
            found = differences(values, other.settings, ("seed", "n_a"))
        if first.unit and other.unit and first.unit != other.unit:
            found["the unit"] = first.unit, other.unit
        if found:
            raise SettingsError(
                f"The subjects {_subject(settings, 0)} and {_subject(settings, place)} were not "
                f"analysed alike: {in_words(found)}. Analyse all with the same settings."
            )


class _Subjects:
    """One process' values in both groups."""

    def __init__(self, settings: ComparisonSettings, found: Sequence[Record | None]) -> None:
        self._settings, self._found = settings, found
        first = next(record for record in found if record is not None)
        self._task = Task(first.process, first.name, first.source_names, first.options)
        self._name = settings.measure or first.main_field
        amounts = np.array([record.n_used if record else 0 for record in found])
        typical = [
            float(np.median(own[own > 0])) for own in np.split(amounts, [settings.n_a]) if own.any()
        ]
        self._amounts = (
            typical if len(typical) == 2 and max(typical) > _UNEQUAL * min(typical) else []
        )
        self._values = np.array([self._value(record) for record in found])
        self._usable = np.isfinite(self._values)
        if settings.paired:
            self._usable = np.tile(self._usable[: settings.n_a] & self._usable[settings.n_a :], 2)
        n_a = int(self._usable[: settings.n_a].sum())
        self._splits = Splits(n_a, int(self._usable.sum()) - n_a, settings.paired)

    def record(self) -> ComparisonRecord:
        """The comparison."""
        settings, splits = self._settings, self._splits
        sides = np.split(np.where(self._usable, self._values, math.nan), [settings.n_a])
        record = ComparisonRecord(
            **vars(self._task),
            measure=self._name,
            unit=next((r.unit_of(self._name) for r in self._found if r is not None and r.unit), ""),
            n_used=sum(
                r.n_used for r, used in zip(self._found, self._usable, strict=True) if r and used
            ),
            n_a=splits.n_a,
            n_b=splits.n_b,
            subjects_a=sides[0],
            subjects_b=sides[1],
        )
        if min(splits.n_a, splits.n_b) < 2:
            status = f"too few subjects: {splits.n_a} and {splits.n_b} have an estimate, and each needs 2"
            return dataclasses.replace(record, status=status)
        observed, test = self.test(settings.n_perm, settings.alpha)
        value_a, value_b = (float(_tamed(side[np.isfinite(side)]).mean()) for side in sides)
        return dataclasses.replace(
            record,
            value_a=value_a,
            value_b=value_b,
            difference=value_a - value_b,
            statistic=observed,
            statistic_name="difference" if settings.paired else "Brunner-Munzel statistic",
            null_centre=test.centre,
            surrogates=test.scheme and f"subjects {test.scheme}",
            notes=(*splits.notes("subjects", settings.n_perm, settings.alpha), *self._notes(sides)),
            **test.verdict.fields(),
        )

    def test(self, n_perm: int, alpha: float, *purpose: int) -> tuple[float, SplitTest]:
        """The statistic, and its permutation test."""
        values, paired = self._values[self._usable], self._settings.paired

        def statistic(rows: Array) -> Array:
            return _statistic(values, rows, paired)

        slack = _SLACK if self._amounts else 0.0
        observed = float(_statistic(values, self._splits.observed, paired, slack)[0])
        rng = np.random.default_rng(
            [self._settings.seed, zlib.crc32(ascii(self._task.key).encode()), *purpose]
        )
        return observed, split_test(statistic, observed, self._splits, n_perm, alpha, rng)

    def _value(self, record: Record | None) -> float:
        if record is None or record.trust == "unusable":
            return math.nan
        # With less data, less is found; so then a 0 for "nothing found" says nothing of the subject.
        if self._amounts and record.value == 0 and not record.significant:
            return math.nan
        return number_in(record, self._name) if self._settings.measure else record.value

    def _notes(self, sides: Sequence[Array]) -> list[Note]:
        settings, notes = self._settings, []
        if left_out := [
            _subject(settings, place) for place in np.flatnonzero(~self._usable).tolist()
        ]:
            whose = "their own or their partner's" if settings.paired else "a usable"
            text = f"The subjects {listing(left_out)} are left out for want of {whose} estimate."
            notes.append(Note(text, "subjects-left-out"))
        if self._amounts:
            text = (
                "The groups differ in their amount of data ({:,.0f} and {:,.0f} samples per subject), and "
                "so in their values' bias. Analyse equally long stretches."
            )
            notes.append(Note(text.format(*self._amounts), "unequal-amounts-of-data"))
        known = [side[np.isfinite(side)] for side in sides]
        if wild := sum(np.count_nonzero(_tamed(side) != side) for side in known):
            text = f"{wild} of the subjects' values lie far from their group's, and count as its median."
            notes.append(Note(text, "wild-subjects", "info"))
        return notes


def _tamed(values: Array) -> Array:
    """With the median for any value that is far from it, both in spread and in size."""
    middle = np.median(values)
    distances = np.abs(values - middle)
    limit = max(_WILD * np.median(distances), 2 * abs(middle))
    return np.where(distances > (limit or np.inf), middle, values)


def _statistic(values: Array, rows: Array, paired: bool, slack: float = 0.0) -> Array:
    """For pairs the mean difference, with wild ones clipped; else that of Brunner and Munzel (2000).

    Theirs needs ranks alone, and tolerates unequal spreads (Neubert and Brunner 2007). It measures
    how far the chance that a subject exceeds one of the other group is from 1/2, beyond `slack`.
    """
    if paired:
        half = len(values) // 2
        differences = values[:half] - values[half:]
        limit = _WILD * np.median(np.abs(differences)) or np.inf  # which no swap changes
        return np.where(rows[:, :half], 1, -1) @ np.clip(differences, -limit, limit) / half
    from scipy.stats import rankdata

    ranks = np.broadcast_to(rankdata(values), rows.shape)
    a, b = (ranks[side].reshape(len(rows), -1) for side in (rows, ~rows))
    n_a, n_b = a.shape[1], b.shape[1]
    # For each subject, the share of the other group that lies below.
    below_a, below_b = (a - rankdata(a, axis=1)) / n_b, (b - rankdata(b, axis=1)) / n_a
    variance = below_a.var(axis=1, ddof=1) / n_a + below_b.var(axis=1, ddof=1) / n_b
    lead = below_a.mean(axis=1) - 0.5
    return (lead - np.clip(lead, -slack, slack)) / np.sqrt(variance + 1 / (n_a * n_b) ** 2)
