"""Tasks on this machine: on threads, and in further processes once the threads queue for Python."""

import contextlib
import functools
import itertools
import math
import pickle
import queue
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from ...base.errors import IdynError
from ...base.fork import Fork, can_fork
from ...base.memory import free_bytes
from ...base.spawn import Spawned, can_spawn
from ...base.workers import Pool, check_stop
from ..job import Job, Outcome, Recording, Runner, Shared, Task

Helper = TypeVar("Helper", Fork, Spawned)

#: Threads queue if they run for less than this share of the time.
_BUSY = 0.8
#: Forks pay only for this many tasks, and seconds of work, that are left.
_FEWEST_TASKS, _FEWEST_SECONDS = 6, 0.15
#: A new process takes a second or two to import idyn, so it needs this many seconds of work.
_FEWEST_SECONDS_TO_SPAWN = 5
#: It saves no half-way states, so it gets only tasks of up to this many seconds.
_LONGEST_SPAWNED_TASK = 5
#: A fork is given up after this many seconds, and this many times the first tasks' length.
_PATIENCE = 60, 20
#: A message to a fork costs about a millisecond, so tasks go in bundles of this length.
_BUNDLE_SECONDS = 0.1
#: What a refused process raises, and data that cannot be pickled or read.
_UNSENDABLE = (OSError, IdynError, pickle.PicklingError, TypeError, AttributeError)
_OWN_CODE = ("idyn", "idyn_estimators", "builtins")


def run_locally(
    analysis: Runner,
    job: Callable[[Task], Job[Any]],
    tasks: Sequence[Task],
    keep: Callable[[Outcome], None],
    n_jobs: int,
    code: Callable[[], Sequence[Any]] | None,
) -> Iterator[None]:
    """Yields after each task. A thread keeps its outcome before it starts another task.

    `code` gives the objects and settings that the tasks run. The user's own may count on side
    effects, which a fork would hide, so they stay on threads. Without `code`, all do.
    """

    def attempt(task: Task) -> Outcome:
        return analysis.attempt(job(task))

    if len(tasks) == 1:
        with Pool(n_jobs) as pool:
            keep(pool._here(lambda: attempt(tasks[0])))
        yield
        return
    with contextlib.ExitStack() as ending, Pool(n_jobs) as pool:
        is_worth_it = pool.size > 1 and len(tasks) > _FEWEST_TASKS
        may_fork = is_worth_it and can_fork(pool)
        may_leave = is_worth_it and (may_fork or can_spawn()) and code and is_built_in(code())
        remaining, watch = [], _Watch(pool.size, len(tasks), may_fork)

        def on_thread(task: Task) -> bool:
            if watch.queueing or watch.one_is_quicker:
                remaining.append(task)
                return False
            with watch.timing() if may_leave else contextlib.nullcontext():
                outcome = attempt(task)
            keep(outcome)
            return True

        yield from (None for ran in pool.run(on_thread, tasks) if ran)
        if remaining and watch.queueing:
            rest = remaining, keep, pool, watch.task_seconds, ending
            if may_fork:
                yield from with_forks(attempt, *rest)
            else:
                yield from _with_spawned(analysis, job, *rest)
            return
        # The first tasks may have been unlike the rest, which then return to the threads.
        deadline = time.perf_counter() + _FEWEST_SECONDS
        while remaining and time.perf_counter() < deadline:
            keep(pool._here(functools.partial(attempt, remaining.pop(0))))
            yield
        if remaining:
            yield from pool.run(lambda task: keep(attempt(task)), remaining)


class _Watch:
    """Tells whether the threads wait for each other, while there is still time to gain."""

    def __init__(self, n_threads: int, n_tasks: int, may_fork: bool) -> None:
        self._may_fork = may_fork
        self._unstarted = n_tasks - n_threads
        self._done, self._cpu, self._wall = 0, 0.0, 0.0
        self.queueing, self.task_seconds = False, 0.0
        #: Whether they wait, with too little left to pay for processes. One thread is then the quickest.
        self.one_is_quicker = False

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.thread_time()
        yield
        self._cpu += time.thread_time() - cpu
        self._wall += time.perf_counter() - wall
        remaining, self._done = self._unstarted - self._done, self._done + 1
        self.task_seconds = self._cpu / self._done
        # Windows' clock ticks every 16 ms, and until it has, tasks seem to cost nothing.
        if 0 < self._cpu < _BUSY * self._wall and not self.one_is_quicker:
            seconds_left = remaining * self.task_seconds
            self.one_is_quicker = not seconds_left > _FEWEST_SECONDS
            pays = self._may_fork or (
                seconds_left > _FEWEST_SECONDS_TO_SPAWN
                and self.task_seconds < _LONGEST_SPAWNED_TASK
            )
            self.queueing |= pays and not self.one_is_quicker and remaining >= _FEWEST_TASKS


def with_forks(
    attempt: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    keep: Callable[[Outcome], None],
    pool: Pool,
    task_seconds: float,
    ending: contextlib.ExitStack,
) -> Iterator[None]:
    bundles = _bundles(tasks, task_seconds, pool.size)

    def in_fork(index: int) -> list[Outcome | None]:
        return _without_errors(map(attempt, bundles[index]))

    forks: list[Fork] = []
    start, work = time.perf_counter(), len(tasks) * task_seconds
    with contextlib.suppress(OSError):  # no more processes are allowed
        # Forking a large process is slow: go on while the next fork saves more than it costs.
        while len(forks) + 1 < min(pool.size, len(tasks)) and can_fork(pool):
            forks.append(Fork(in_fork, forks))
            ending.callback(forks[-1].end)
            if (time.perf_counter() - start) / len(forks) > work / math.perm(len(forks) + 2, 2):
                break

    def ask(fork: Fork, index: int) -> Any:
        return fork.ask(index, _PATIENCE[0] + _PATIENCE[1] * task_seconds)

    yield from _hand_out(attempt, bundles, keep, pool, forks, ask)


def _with_spawned(
    analysis: Runner,
    job: Callable[[Task], Job[Any]],
    tasks: Sequence[Task],
    keep: Callable[[Outcome], None],
    pool: Pool,
    task_seconds: float,
    ending: contextlib.ExitStack,
) -> Iterator[None]:
    """New processes get their data as a cluster's workers do. This one works while they start."""
    import psutil

    bundles, first = _bundles(tasks, task_seconds, pool.size), job(tasks[0])
    helpers: list[Spawned] = []
    n_fitting = int(free_bytes() / 2 / psutil.Process().memory_info().rss)
    if count := min(pool.size - 1, len(bundles) - 1, n_fitting):
        with contextlib.suppress(*_UNSENDABLE):
            function = pickle.dumps(_Remote(analysis, first))
            for _ in range(count):
                helpers.append(Spawned(function))
                ending.callback(helpers[-1].end)
    begun_here: set[Task] = set()

    def attempt(task: Task) -> Outcome:
        begun_here.add(task)
        return analysis.attempt(job(task))

    def ask(helper: Spawned, index: int) -> Any:
        with contextlib.suppress(*_UNSENDABLE):
            question = pickle.dumps([_Remote.parts(analysis, job(task)) for task in bundles[index]])
            seconds = _PATIENCE[0] + _PATIENCE[1] * task_seconds
            # One that has not started when the other tasks run out is not waited for.
            return helper.ask(
                question, seconds, lambda: helper.has_answered or tasks[-1] not in begun_here
            )

    yield from _hand_out(attempt, bundles, keep, pool, helpers, ask)


class _Remote:
    """What a new process runs: from the `parts` of some jobs to their outcomes."""

    def __init__(self, analysis: Runner, job: Job[Any]) -> None:
        self._analysis, self._settings, self._names = analysis, job.settings, job.all_names
        self._whole, self._shared = job.data if analysis.reads_all else None, Shared()

    @staticmethod
    def parts(analysis: Runner, job: Job[Any]) -> tuple[Task, Recording | None, Any]:
        if analysis.reads_all:
            return job.task, None, job.state
        data = job.data.select(analysis.inputs(job.settings, job.data, job.task))
        return job.task, data, job.state

    def __call__(self, bundle: list[tuple[Task, Any, Any]]) -> list[Outcome | None]:
        estimator = self._shared.once(_Remote, self._settings.make_estimator)

        def attempt(task: Task, data: Any, state: Any) -> Outcome:
            data, shared = (self._whole, self._shared) if data is None else (data, Shared())
            job = Job(task, self._settings, data, estimator, self._names, state, shared=shared)
            return self._analysis.attempt(job)

        return _without_errors(itertools.starmap(attempt, bundle))


def _without_errors(outcomes: Iterator[Outcome]) -> list[Outcome | None]:
    """An error is raised anew in the parent, where it has its traceback."""
    return [None if outcome.error else outcome for outcome in outcomes]


def _hand_out(
    attempt: Callable[[Task], Outcome],
    bundles: Sequence[Sequence[Task]],
    keep: Callable[[Outcome], None],
    pool: Pool,
    helpers: Sequence[Helper],
    ask: Callable[[Helper, int], Any],
) -> Iterator[None]:
    """Each thread asks an idle helper for a bundle's outcomes, and computes those that it lacks."""
    idle: queue.SimpleQueue[Helper] = queue.SimpleQueue()
    for helper in helpers:
        idle.put(helper)

    def anywhere(index: int) -> int:
        outcomes = None
        with contextlib.suppress(queue.Empty):
            helper = idle.get_nowait()
            outcomes = ask(helper, index)
            idle.put(helper)
        for task, outcome in itertools.zip_longest(bundles[index], outcomes or ()):
            check_stop()
            keep(outcome or attempt(task))
        return len(bundles[index])

    for count in pool.run(anywhere, range(len(bundles))):
        yield from [None] * count


def _bundles(tasks: Sequence[Task], task_seconds: float, n_threads: int) -> list[Sequence[Task]]:
    """Several short tasks share a message, and fewer towards the end."""
    bundles, start = [], 0
    while remaining := len(tasks) - start:
        size = max(1, min(int(_BUNDLE_SECONDS / task_seconds), remaining // (2 * n_threads)))
        bundles.append(tasks[start : start + size])
        start += size
    return bundles


def is_built_in(value: Any) -> bool:
    """Whether it is, and holds, only plain values and idyn's own objects."""
    if isinstance(value, Mapping):
        return all(map(is_built_in, value.values()))
    if isinstance(value, list | tuple):
        return all(map(is_built_in, value))
    if callable(value) and not isinstance(value, type):
        return False
    kind = value if isinstance(value, type) else type(value)
    return kind.__module__.partition(".")[0] in _OWN_CODE
