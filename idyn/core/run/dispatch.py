"""Handing one run's jobs to threads or to a cluster, with progress and a checkpoint."""

import contextlib
import math
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, Any

from ..results.fdr import Refined, Refinements
from ..results.record import Record
from ..settings.common import Settings
from .cluster import run_on_cluster
from .job import Further, Job, Outcome, Recording, Runner, Shared, Task
from .local import run_locally
from .progress import progress

if TYPE_CHECKING:
    from .checkpoint import Checkpoint

Keep = Callable[[Outcome], None]


class Dispatch:
    """What all jobs of a run share."""

    def __init__(
        self,
        analysis: Runner,
        settings: Settings,
        data: Recording,
        checkpoint: "Checkpoint | None",
        client: Any,
    ) -> None:
        self._analysis, self._settings, self._checkpoint, self._client = (
            analysis,
            settings,
            checkpoint,
            client,
        )
        self._inputs = settings, data, settings.make_estimator(), tuple(data.names)
        self._shared = Shared()

    def job(self, task: Task) -> Job[Any]:
        """A task's job, with its half-way state."""
        job = self._job(task)
        return self._checkpoint.attach(job) if self._checkpoint else job

    def work(
        self,
        job: Callable[[Task], Job[Any]],
        tasks: Sequence[Task],
        keep: Keep,
        title: str,
        done: int,
    ) -> None:
        """Hand each task's outcome to `keep`. `done` others count as finished."""
        with (
            progress(title, len(tasks) + done, done, self._settings.verbose) as tick,
            contextlib.closing(self._outcomes(job, tasks, keep)) as outcomes,
        ):
            for _ in outcomes:
                tick()
                if self._checkpoint:
                    self._checkpoint.warn_once()

    def refine(self, records: Sequence[Record], n_perm: int, alpha: float) -> Refinements:
        """The records' p-values from further surrogates. One that fails keeps its own."""
        checkpoint, found = self._checkpoint, {}
        for record in records:
            if checkpoint and (kept := checkpoint.refined(record.key, n_perm)):
                found[record.key] = kept
        waiting = {
            Task(r.process, r.name, r.source_names, r.options): r
            for r in records
            if r.key not in found
        }

        def job(task: Task) -> Job[Any]:
            return self._job(task, Further(waiting[task], n_perm, alpha))

        def keep(outcome: Outcome) -> None:
            if not math.isnan((record := outcome.record).p_value):
                found[record.key] = Refined(record.p_value, record.p_floor)
                if checkpoint:
                    checkpoint.keep_refined(record.key, n_perm, found[record.key])

        if waiting:
            self.work(
                job,
                list(waiting),
                keep,
                f"Up to {n_perm:,} surrogates for the correction",
                len(found),
            )
        return found

    def _job(self, task: Task, state: Any = None) -> Job[Any]:
        shared = self._shared if self._analysis.reads_all else Shared()
        return Job(task, *self._inputs, state=state, shared=shared)

    def _outcomes(
        self, job: Callable[[Task], Job[Any]], tasks: Sequence[Task], keep: Keep
    ) -> Generator[None, None, None]:
        if self._client is None:
            analysis, settings = self._analysis, self._settings
            yield from run_locally(
                lambda task: analysis.attempt(job(task)),
                tasks,
                keep,
                settings.n_jobs,
                lambda: analysis._code(settings),
            )
        else:
            with contextlib.closing(
                run_on_cluster(self._client, self._analysis, map(job, tasks))
            ) as outcomes:
                yield from map(keep, outcomes)
