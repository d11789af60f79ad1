"""Calling a function for one recording after another, or for many on a cluster."""

import contextlib
import dataclasses
import gc
import queue
import time
from collections.abc import Callable, Generator, Mapping
from typing import Any

import psutil

from ..core.base.errors import IdynError
from ..core.base.fork import can_fork
from ..core.base.workers import Pool
from ..core.recording.sampled import Data
from ..core.results.record import Record
from ..core.run.analysis import Analysis
from ..core.run.dispatch.cluster import run_on_cluster
from ..core.run.dispatch.local import with_forks
from ..core.run.job import Job, Outcome, Task
from ..core.settings.common import Settings

#: In bytes. Garbage is collected once the memory has grown by this much, since that takes 0.1 s.
_GROWTH = 16 * 2**20
#: An analysis that ends sooner spends its time in Python, and has little use for a second core. Forks
#: pay for themselves from the second of these amounts of work.
_LIGHT_SECONDS, _FEWEST_SECONDS = 0.5, 0.3

Calls = Mapping[str, Callable[[], Any]]


def call_each(
    calls: Calls, client: Any, settings: Settings
) -> Generator[tuple[str, Any], None, None]:
    """Each name with what its call returned or raised, as they finish."""
    if client is None:
        yield from _in_turn(calls)
        return
    nothing, names = Data(), tuple(calls)
    jobs = (
        Job(Task(index, name), settings, nothing, None, (), state=calls[name])
        for index, name in enumerate(names)
    )
    with contextlib.closing(run_on_cluster(client, _Calling(), jobs)) as outcomes:
        for record, error in outcomes:
            yield record.name, error or record["answer"]


def on_all_cores(
    calls: Calls, on_one_core: Calls, n_jobs: int
) -> Generator[tuple[str, Any], None, None]:
    """`call_each` for recordings that are in memory anyway. Light ones run side by side, in forks."""
    waiting = list(calls)
    while waiting:
        start, name = time.perf_counter(), waiting.pop(0)
        outcome, seconds = _attempt(calls[name]), time.perf_counter() - start
        yield name, outcome
        is_light = seconds < _LIGHT_SECONDS and not isinstance(outcome, Exception)
        if not (is_light and seconds * (len(waiting) - 1) > _FEWEST_SECONDS):
            continue
        with contextlib.ExitStack() as forks, Pool(n_jobs) as pool:
            if pool.size > 1 and can_fork(pool):
                yield from _in_forks({n: on_one_core[n] for n in waiting}, pool, seconds, forks)
                return


def _in_forks(
    calls: Calls, pool: Pool, seconds: float, forks: contextlib.ExitStack
) -> Generator[tuple[str, Any], None, None]:
    def attempt(task: Task) -> Outcome:
        answer = _attempt(calls[task.name])
        return Outcome(
            _Answer(name=task.name, answer=answer),
            answer if isinstance(answer, Exception) else None,
        )

    finished: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    tasks = [Task(index, name) for index, name in enumerate(calls)]
    for _ in with_forks(attempt, tasks, finished.put, pool, seconds, forks):
        record = finished.get().record
        yield record.name, record["answer"]


def reason(error: BaseException) -> str:
    """Why a recording is left out."""
    return str(error) if isinstance(error, IdynError) else f"{type(error).__name__}: {error}"


def _in_turn(calls: Calls) -> Generator[tuple[str, Any], None, None]:
    """A recording in a cycle of references would linger, since arrays trigger no collection."""
    process = psutil.Process()
    size = process.memory_info().rss
    for name, call in calls.items():
        yield name, _attempt(call)
        if process.memory_info().rss > size + _GROWTH:
            gc.collect()
            size = process.memory_info().rss


def _attempt(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except Exception as error:
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)  # its frames would keep the recording in memory


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Answer(Record):
    answer: Any = None


class _Calling(Analysis[Settings, Any]):
    """What a cluster runs: each job's state is a call, which reads its own recording."""

    reads_all = True

    def analyse(self, job: Job[Settings]) -> Record:
        return _Answer(answer=job.state(), **vars(job.task))

    def attempt(self, job: Job[Settings]) -> Outcome:
        try:
            return Outcome(self.analyse(job))
        except Exception as error:
            return self.failure(job, error)

    def failure(self, job: Job[Settings], error: Exception) -> Outcome:
        return Outcome(_Answer(**vars(job.task)), error)
