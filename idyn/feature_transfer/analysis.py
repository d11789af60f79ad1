"""Feature-specific information transfer (Celotto et al. 2023)."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from ..core.base.errors import SettingsError
from ..core.base.note import Note
from ..core.base.workers import check_stop
from ..core.recording.internal import notes_on
from ..core.recording.names import Processes
from ..core.results.record import Record
from ..core.run.data_notes import notes_on_dropouts
from ..core.run.job import Job, Outcome, Recording, Task
from ..core.run.targets import LinkAnalysis, Sources
from . import ABOUT
from .record import FeatureTransferRecord, TargetRecord
from .results import FeatureTransferResults
from .section import FeatureTransferSection
from .settings import FeatureTransferSettings

#: "all", one list for all targets, or a list for each.
#: The options of a task that holds all of a target's sources.
_BUNDLE = ("each source",)
_EMPTY = FeatureTransferRecord()

#: Without tests, so many responses in all pairs take under a quarter of a second, mostly in Python.
_LIGHT = 2e7


class FeatureTransfer(LinkAnalysis[FeatureTransferSettings, FeatureTransferResults]):
    """How much of the transfer from one node to another is about a label, when, and at what delay."""

    results_class = FeatureTransferResults
    section_class = FeatureTransferSection
    about = ABOUT["FeatureTransfer"]
    _corrects_single_target = True

    def adapt(self, settings: FeatureTransferSettings, data: Recording) -> FeatureTransferSettings:
        from .planning import completed

        return completed(settings, data)

    def tasks(
        self,
        settings: FeatureTransferSettings,
        data: Recording,
        processes: Processes,
        sources: Sources = "all",
    ) -> list[Task]:
        """A task for each ordered pair."""
        from .planning import pairs

        return pairs(settings, data, processes, sources)

    def run(
        self, settings: Any, data: Recording, tasks: Sequence[Task], **options: Any
    ) -> FeatureTransferResults:
        """A target's pairs run as one task, since a pair takes less time than handing it over."""
        sources: dict[tuple[int, str], list[tuple[str, ...]]] = {}
        for task in tasks:
            sources.setdefault((task.process, task.name), []).extend(task.source_names)
        bundles = [Task(*target, tuple(names), _BUNDLE) for target, names in sources.items()]
        return super().run(settings, data, bundles, **options)

    def attempt(self, job: Job[FeatureTransferSettings]) -> Outcome:
        task = job.task
        if task.options != _BUNDLE:
            return super().attempt(job)
        records: list[dict[str, Any]] = []
        errors = []
        for source in task.source_names:
            check_stop()
            pair = Task(task.process, task.name, (source,))
            record, error = super().attempt(dataclasses.replace(job, task=pair))
            records += [vars(record)] if record.status == "ok" else map(vars, _pairs_of(record))
            errors += [error] if error else []
        status = min((fields["status"] for fields in records), key="ok".__ne__)
        return Outcome(TargetRecord(pairs=records, status=status, **vars(task)), *errors[:1])

    def analyse(self, job: Job[FeatureTransferSettings]) -> Record:
        from .pair import record_of

        return record_of(job)

    def fixed_field(
        self, job: Job[FeatureTransferSettings], record: Any, name: str
    ) -> Callable[[Sequence[int]], float]:
        """`value` and `transfer_entropy` are measured at the record's time and delay."""
        from .pair import measure_at_peak

        if name in ("value", "transfer_entropy"):
            return measure_at_peak(job, record, name)
        return super().fixed_field(job, record, name)

    def fixed_measure(
        self, job: Job[FeatureTransferSettings], record: Any
    ) -> Callable[[Sequence[int]], float]:
        return self.fixed_field(job, record, "value")

    def _gains_from_threads(self, settings: Any, data: Recording) -> bool:
        n_windows = (settings.span[1] - settings.span[0]) / settings.step
        n_trials = max(data.n_replications, len(data.events))
        return bool(settings.n_perm) or data.n_processes**2 * n_trials * n_windows > _LIGHT

    def _task_record(self) -> type[Record]:
        return TargetRecord

    def _unpacked(self, settings: FeatureTransferSettings, records: list[Any]) -> list[Any]:
        return [pair for record in records for pair in _pairs_of(record)]

    def _notes_on_inputs(self, job: Job[Any], names: Sequence[str]) -> list[Note]:
        """Ranks are not moved by outliers."""
        return [*notes_on(job.data, names), *notes_on_dropouts(job, names)]

    def _before_windows(self, settings: FeatureTransferSettings, data: Recording) -> Recording:
        raise SettingsError(
            "FeatureTransfer follows time itself. Give window and step in its settings, and read "
            "time_course."
        ).advising("window")


def _pairs_of(record: Any) -> list[FeatureTransferRecord]:
    """Those of a `TargetRecord`. One that failed as a whole gives each pair its status."""
    if record.pairs:
        return [_EMPTY._completed(fields) for fields in record.pairs]
    failed = {key: record[key] for key in ("process", "name", "status", "notes")}
    return [FeatureTransferRecord(source_names=(names,), **failed) for names in record.source_names]
