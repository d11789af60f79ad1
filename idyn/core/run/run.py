"""One run of an analysis: the only loop over tasks, with progress, a checkpoint and the correction."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..base.errors import ClusterError, IdynError, Interrupted, warn
from ..base.memory import free_bytes, require_memory
from ..base.terminal import say
from ..base.workers import n_threads
from ..inference.corrections import Refined, Refinements
from ..inference.refinement import refine
from ..recording.sampled import Data
from ..recording.stores.on_demand import OnDemand
from ..results.record import Record, RecordKey
from ..settings.common import Settings
from .dispatch.cluster import run_on_cluster
from .dispatch.local import run_locally
from .dispatch.progress import announce_duration, progress
from .job import Job, Outcome, Recording, Retest, Shared, Task

MakeJob = Callable[[Task], Job[Any]]
Keep = Callable[[Outcome], None]

#: The timescale and Gaussian storage hold three copies of a long process, and seven in many trials.
#: Of a recording on disk, only as many tasks run at once as leave far more for each, since other
#: estimators need more and the libraries still have to load.
_LEAST_BYTES_PER_SAMPLE, _BYTES_PER_SAMPLE = 3 * 8, 32 * 8
#: Resampling holds about three copies of the process as it is in the file.
_BYTES_TO_PREPARE = 4 * 8


class Run:
    """The tasks of one call, and the records of those that have finished.

    With `network`, the tasks are one family of tests, and are corrected for their number.
    """

    def __init__(
        self,
        analysis: Any,
        settings: Settings,
        data: Recording,
        tasks: Sequence[Task],
        network: bool,
        client: Any,
    ) -> None:
        self._analysis, self._data, self._tasks = analysis, data, tasks
        self._network, self._client = network, client
        self._records: dict[RecordKey, Record] = {}
        self._errors: dict[RecordKey, Exception] = {}
        #: How much is done of the running tasks that say so.
        self._shares_done: dict[RecordKey, float] = {}
        self._checkpoint = None
        if settings.write_ckp:
            from .checkpoint import Checkpoint

            self._checkpoint = checkpoint = Checkpoint(settings.filename_ckp)
            settings = checkpoint.begin(type(analysis).__name__, settings, data, tasks, network)
            self._records = checkpoint.finished(tasks, analysis._task_record())
            if self._records and settings.verbose:
                done = f"{len(self._records)} of {len(tasks)} are done"
                say(f"continuing from {checkpoint.folder}: {done}.")
        self._data = analysis.with_components(settings, data)
        self._settings, self._shared = settings, Shared()
        self._estimator, self._all_names = settings.make_estimator(), tuple(data.names)

    def results(self) -> Any:
        """Run the tasks that are left, and gather the results."""
        settings, analysis = self._settings, self._analysis
        waiting = [task for task in self._tasks if task.key not in self._records]
        if waiting and self._client is None and (rows := self._rows_on_disk()):
            require_memory(
                _LEAST_BYTES_PER_SAMPLE * rows.shape[1],
                f"Analysing a process of {rows.shape[1]:,} samples",
                "Take a shorter time with crop.",
                "crop",
            )
        announced = 0.0
        if settings.verbose and self._client is None:
            seconds = sum(analysis.expected_seconds(settings, self._data, task) for task in waiting)
            announced = announce_duration(seconds, settings.n_jobs)
        try:
            title, done = analysis.results_class.title, len(self._records)
            waiting = self._ending_lightly(waiting)
            self._run_tasks(self._job_with_checkpoint, waiting, self._keep, title, done, announced)
            records = self._finished_records()
            refined = refine(records, settings, self._retest) if self._network else {}
        except (KeyboardInterrupt, ClusterError) as cause:
            raise self._stopped(cause) from None
        if self._checkpoint:
            self._checkpoint.close()
        self._report_errors()
        return self._gathered(records, refined)

    def _ending_lightly(self, tasks: list[Task]) -> list[Task]:
        """The last two tasks of each thread go by falling effort, so that no long one ends alone."""
        n_at_once = n_threads(self._n_jobs())
        if self._client is not None or not 1 < n_at_once < len(tasks):
            return tasks
        effort = functools.partial(self._analysis._effort, self._settings, self._data)
        return tasks[: -2 * n_at_once] + sorted(tasks[-2 * n_at_once :], key=effort, reverse=True)

    def _job_with_checkpoint(self, task: Task) -> Job[Any]:
        report_share = functools.partial(self._shares_done.__setitem__, task.key)
        job = dataclasses.replace(self._job(task), report_share=report_share)
        return self._checkpoint.attach(job) if self._checkpoint else job

    def _job(self, task: Task, state: Any = None) -> Job[Any]:
        shared = self._shared if self._analysis.reads_all else Shared()
        inputs = self._settings, self._data, self._estimator, self._all_names
        return Job(task, *inputs, state=state, shared=shared)

    def _keep(self, outcome: Outcome) -> None:
        record, error = outcome
        self._records[record.key] = record
        self._shares_done.pop(record.key, None)
        if error:  # not for the checkpoint: the next run tries again
            self._errors[record.key] = error
            if isinstance(error, MemoryError):  # its frames hold arrays that the next tasks lack
                error.__traceback__ = None
        elif self._checkpoint:
            self._checkpoint.finish(record)

    def _retest(self, records: Sequence[Record], n_perm: int, alpha: float) -> Refinements:
        """Refine p-values: `Analysis.further_test` for each record. One that raises is left out."""
        checkpoint, refined, waiting = self._checkpoint, {}, {}
        for record in records:
            if checkpoint and (stored := checkpoint.refined(record.key, n_perm)):
                refined[record.key] = stored
            else:
                waiting[Task(record.process, *record.key)] = Retest(record, n_perm, alpha)

        def keep(outcome: Outcome) -> None:
            if not math.isnan((record := outcome.record).p_value):
                refined[record.key] = Refined(record.p_value, record.p_floor)
                if checkpoint:
                    checkpoint.keep_refined(record.key, n_perm, refined[record.key])

        if waiting:
            title = f"Up to {n_perm:,} surrogates for the correction"
            tasks = list(waiting)
            self._run_tasks(
                lambda task: self._job(task, waiting[task]), tasks, keep, title, len(refined)
            )
        return refined

    def _run_tasks(
        self,
        job: MakeJob,
        tasks: Sequence[Task],
        keep: Keep,
        title: str,
        done: int,
        announced: float = 0.0,
    ) -> None:
        """Hand each task's outcome to `keep`. The progress bar starts at `done`."""
        at_once = n_threads(self._n_jobs()) if self._client is None else 0
        pace = {"at_once": at_once, "announced": announced, "shares": self._shares_done}
        with (
            progress(title, len(tasks) + done, done, self._settings.verbose, **pace) as tick,
            contextlib.closing(self._outcomes(job, tasks, keep)) as outcomes,
        ):
            for _ in outcomes:
                tick()
                if self._checkpoint:
                    self._checkpoint.warn_once()

    def _outcomes(
        self, job: MakeJob, tasks: Sequence[Task], keep: Keep
    ) -> Generator[None, None, None]:
        if self._client is None:
            yield from run_locally(
                self._analysis,
                job,
                tasks,
                keep,
                self._n_jobs(),
                self._objects_with_code if self._analysis._suits_forks else None,
            )
            return
        on_cluster = run_on_cluster(self._client, self._analysis, map(job, tasks))
        with contextlib.closing(on_cluster) as outcomes:
            yield from map(keep, outcomes)

    def _n_jobs(self) -> int:
        threads_help = self._analysis._gains_from_threads(self._settings, self._data)
        n_jobs = self._settings.n_jobs if threads_help else 1
        if (rows := self._rows_on_disk()) is None:
            return n_jobs
        fitting = free_bytes() / (
            _BYTES_PER_SAMPLE * rows.shape[1] + _BYTES_TO_PREPARE * rows.n_prepared
        )
        return max(1, min(n_threads(n_jobs), int(fitting)))

    def _rows_on_disk(self) -> OnDemand | None:
        """The rows of which each task loads its own."""
        rows = self._data.store.rows if isinstance(self._data, Data) else None
        return rows if isinstance(rows, OnDemand) and not self._analysis.reads_all else None

    def _objects_with_code(self) -> list[Any]:
        """Everything through which a user's own code could run."""
        analysis, settings = self._analysis._estimating(self._settings)
        return [self._analysis, analysis, settings.make_estimator(), self._settings.to_dict()]

    def _finished_records(self) -> list[Record]:
        records = [self._records[task.key] for task in self._tasks if task.key in self._records]
        return self._analysis._unpacked(self._settings, records)

    def _gathered(self, records: list[Record], refined: Refinements) -> Any:
        _, estimating = self._analysis._estimating(self._settings)
        return self._analysis.results_class(
            records,
            self._settings,
            analysis=type(self._analysis).__name__,
            estimator=getattr(estimating.make_estimator(), "name", ""),
            correct=self._network and self._settings.fdr_correction,
            refined=refined,
        )._with_metadata_of(self._data)

    def _report_errors(self) -> None:
        """Raise if nothing worked, and else warn of errors that idyn did not foresee."""
        errors = self._errors
        if errors and not any(record.status == "ok" for record in self._records.values()):
            raise next(errors[task.key] for task in self._tasks if task.key in errors)
        faults = (
            error
            for error in errors.values()
            if not isinstance(error, IdynError) or isinstance(error.__cause__, MemoryError)
        )
        for fault in set(map(repr, faults)):
            warn(f"Some processes have no estimate, because their analysis failed with {fault}.")

    def _stopped(self, cause: BaseException) -> Interrupted | ClusterError:
        """The error for Ctrl-C or a lost cluster, which holds the finished records."""
        checkpoint, results = self._checkpoint, self._gathered(self._finished_records(), {})
        folder = checkpoint.folder if checkpoint and checkpoint.flush() else None
        reason = cause if isinstance(cause, ClusterError) else "Stopped."
        done = f"{reason} {len(self._records)} of {len(self._tasks)} finished"
        kept = (
            f"{folder}; the same call continues from there" if folder else "the error's `results`"
        )
        message = f"{done} and are kept in {kept}."
        stop: Interrupted | ClusterError = Interrupted(message)
        if isinstance(cause, ClusterError):
            stop = ClusterError(message).advising(**cause.options)
        stop.results, stop.progress, stop.checkpoint = results, f"{done}.", folder
        return stop
