"""The one level of parallelism: a pool of threads that processes and their kernels share."""

import contextlib
import ctypes
import functools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from .memory import inherit_limit, worker_limit

T = TypeVar("T")
U = TypeVar("U")

#: The longest single wait, after which Ctrl-C is noticed. A user perceives no such delay.
POLL_SECONDS = 0.1

_thread = threading.local()


class Stopped(BaseException):
    """Ends a worker's task early. It passes through every `except Exception`."""


class cached_property(functools.cached_property[T]):
    """A cached property without the lock that all instances share up to Python 3.11."""

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()


class _SerialBlas:
    """Keeps BLAS to one thread while any pool is open: its idle threads spin on the pool's cores.

    The limits of MKL and of builds with OpenMP hold for the thread that sets them, so every thread
    of a pool sets them. The others hold for the process, so only the last pool restores them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.pools = 0
        self._originals: dict[Any, int] = {}

    def acquire(self) -> dict[Any, int]:
        """Gives what `release` needs on this thread."""
        with self._lock:
            self.pools += 1
            changed = _limit_blas()
            self._originals = changed | self._originals
            return changed

    def limit_thread(self) -> None:
        """For a thread that ends with its pool."""
        with self._lock:
            for blas, count in _limit_blas().items():
                if not _is_per_thread(blas):
                    self._originals.setdefault(blas, count)

    def release(self, changed: dict[Any, int]) -> None:
        with self._lock:
            self.pools -= 1
            counts = {blas: count for blas, count in changed.items() if _is_per_thread(blas)}
            if not self.pools:
                counts, self._originals = self._originals | counts, {}
            _set_blas_threads(counts)


_BLAS = _SerialBlas()


def _limit_blas() -> dict[Any, int]:
    """Set one thread. Give the earlier counts of the libraries in which that changed anything."""
    counts = {blas: blas.get_num_threads() or 1 for blas in _blas_controller().lib_controllers}
    counts = {blas: count for blas, count in counts.items() if count > 1}
    _set_blas_threads(dict.fromkeys(counts, 1))
    return {blas: count for blas, count in counts.items() if blas.get_num_threads() == 1}


def _set_blas_threads(counts: dict[Any, int]) -> None:
    if not counts:
        return
    resting = list(filter(_is_resting, _blas_controller().lib_controllers))
    for blas, count in counts.items():
        blas.set_num_threads(count)
    # threadpoolctl lets no other thread set OpenBLAS until this one has left such a block.
    with _blas_controller().limit(limits=None):
        pass
    if threading.active_count() == 1:  # so nobody has given them work meanwhile
        for blas in resting:
            blas.dynlib.blas_thread_shutdown_()


def _is_resting(blas: Any) -> bool:
    """Whether a fork has ended OpenBLAS's threads, which it starts again when it has work for them.

    Setting their number starts them too, and then they spin on the cores for a tenth of a second.
    """
    library = getattr(blas, "dynlib", None)
    if not (hasattr(library, "blas_thread_shutdown_") and hasattr(library, "blas_server_avail")):
        return False
    return not ctypes.c_int.in_dll(blas.dynlib, "blas_server_avail").value


def _is_per_thread(blas: Any) -> bool:
    return blas.internal_api == "mkl" or getattr(blas, "threading_layer", "") == "openmp"


@functools.cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (it loads a second BLAS)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@functools.cache
def _cores() -> int:
    import joblib

    return joblib.cpu_count()  # knows about affinity and container quotas


def n_threads(n_jobs: int) -> int:
    """The number of threads that `n_jobs` stands for: -1 is all cores, -2 all but one."""
    return n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)


class Pool:
    """Runs tasks on `n_jobs` threads. Threads without a task help with `parallel_map`."""

    def __init__(self, n_jobs: int = -1) -> None:
        self.size = n_threads(n_jobs)
        self.stopping = False
        self._unfinished: set[Future[Any]] = set()
        self._threads: set[threading.Thread] = set()
        self._memory_limit = worker_limit()

    @cached_property
    def _executor(self) -> ThreadPoolExecutor:
        """First asked for by the pool's own thread, since no other exists until then."""
        return ThreadPoolExecutor(self.size, "idyn", self._register_thread, (self._memory_limit,))

    def _register_thread(self, memory_limit: float) -> None:
        _thread.pool = self
        self._threads.add(threading.current_thread())
        inherit_limit(memory_limit)
        _BLAS.limit_thread()

    def __enter__(self) -> Self:
        self._blas_threads = _BLAS.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping = True
        try:
            if "_executor" in vars(self):
                self._executor.shutdown(cancel_futures=True)
        finally:
            _BLAS.release(self._blas_threads)

    def is_alone(self) -> bool:
        """Whether no other pool is open, and no other thread runs that a program waits for."""
        others = set(threading.enumerate()) - self._threads - {threading.main_thread()}
        return _BLAS.pools == 1 and all(thread.daemon for thread in others)

    def run(self, function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
        """Apply `function` to each item, and yield the results as they finish."""
        items = list(items)
        # A thread would cost more than a small task, and could not reuse this one's freed memory.
        if len(items) == 1 or self.size == 1:
            yield from (self._here(functools.partial(function, item)) for item in items)
            return
        errors: list[BaseException] = []

        def unless_failed(item: T) -> U:
            """After an error, the items that have not begun only pass it on."""
            if errors:
                raise errors[0]
            try:
                return function(item)
            except BaseException as error:
                errors.append(error)
                raise

        futures = [self._executor.submit(unless_failed, item) for item in items]
        self._unfinished.update(futures)
        done: queue.SimpleQueue[Future[U]] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(self._unfinished.discard)
            future.add_done_callback(done.put)
        for _ in futures:
            yield _next_of(done).result()

    def _here(self, work: Callable[[], U]) -> U:
        """Run `work` on the calling thread, as one of the pool."""
        outer, _thread.pool = getattr(_thread, "pool", None), self
        try:
            return work()
        finally:
            _thread.pool = outer

    def share(self, function: Callable[[T], U], items: list[T]) -> list[U]:
        """Work through `items` on the calling thread and on any that is or falls idle."""
        results: list[Any] = [None] * len(items)
        waiting = list(enumerate(items))[::-1]

        def run_next() -> bool:
            check_stop()
            try:
                index, item = waiting.pop()
            except IndexError:
                return False
            results[index] = function(item)
            return True

        def run_rest() -> None:
            while run_next():
                pass

        helpers: list[Future[None]] = []
        try:
            while True:
                idle = self.size - max(1, len(self._unfinished))
                while len(helpers) < min(idle, len(waiting) - 1) and not self.stopping:
                    helpers.append(self._executor.submit(run_rest))
                if not run_next():
                    break
        finally:
            waiting.clear()
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
        return results


def _next_of(waiting: "queue.SimpleQueue[T]") -> T:
    # Where Java has taken over Ctrl-C, and on Windows, nothing ends a wait without a time limit.
    while True:
        with contextlib.suppress(queue.Empty):
            return waiting.get(timeout=POLL_SECONDS)


def parallel_map(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`[function(item) for item in items]`, spread over the idle threads of the running analysis.

    Outside an analysis it uses all cores. It gains only if `function` releases the GIL. Cut work
    into items by the size of the data, never by the number of threads, so that results do not
    depend on `n_jobs`; Ctrl-C takes effect between items.

    Args:
        function: It takes one item.
        items: The units of work.

    Returns:
        The function's results, in the items' order.

    Example:
        >>> idyn.plugin.parallel_map(abs, [-1, 2, -3])
        [1, 2, 3]
    """
    listed = list(items)
    if len(listed) < 2:
        check_stop()
        return [function(item) for item in listed]
    if pool := getattr(_thread, "pool", None):
        return pool.share(function, listed)
    with Pool() as pool:
        return pool._here(lambda: pool.share(function, listed))


def check_stop() -> None:
    """End the calling task here if the user has pressed Ctrl-C."""
    pool = getattr(_thread, "pool", None)
    if pool and pool.stopping:
        raise Stopped
