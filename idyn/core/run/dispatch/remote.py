"""A Dask worker's side of a run: one task, from bytes to bytes."""

import contextlib
import dataclasses
import functools
import pickle
import secrets
import threading
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...base.errors import ClusterError, SettingsError
from ...base.version import VERSION
from ...base.workers import Pool
from ..job import Job, Recording, Shared

#: Tells a worker whether it runs in the client's own process.
PROCESS_TOKEN = secrets.token_hex(8)


class Warned(NamedTuple):
    """A warning of a worker, as the arguments of `warnings.warn_explicit`."""

    text: str
    category: type[Warning]
    filename: str
    line: int


class Sender(NamedTuple):
    """The client, and where a task's half-way states go."""

    version: str
    process: str
    topic: str
    number: int


class Parcel:
    """A whole recording, which each worker receives and opens once."""

    def __init__(self, content: bytes) -> None:
        self._content, self.shared = content, Shared()

    def data(self) -> Recording:
        """The recording."""
        return self.shared.once(Parcel, lambda: pickle.loads(self._content))

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._content,)

    def __sizeof__(self) -> int:
        return len(self._content)


def pickled(value: Any) -> bytes:
    """`value` as it travels."""
    import cloudpickle  # also takes what a notebook or a script defines

    try:
        return cloudpickle.dumps(value, protocol=5)
    except (pickle.PicklingError, TypeError) as error:
        raise SettingsError(
            f"The analysis cannot travel to the workers: {error}. Keep open files, locks and "
            "connections out of it and its settings."
        ) from error


def work(
    origin: tuple[Any, ...], common: bytes, for_task: bytes, whole: Parcel | None = None
) -> bytes:
    """A task's outcome and warnings. It runs on one thread, since Dask fills the other cores."""
    if origin[0] != VERSION:
        raise ClusterError(
            f"A worker has idyn {VERSION}, but the client has {origin[0]}. Install the same on all."
        )
    sender = Sender(*origin)
    # Within the client's process, warnings reach the user by themselves.
    listening = _LISTENER.heard if sender.process != PROCESS_TOKEN else _unheard
    with listening() as heard:
        analysis, settings, estimator, names = _opened(common)
        task, data, state = pickle.loads(for_task)
        data, shared = (whole.data(), whole.shared) if whole else (data, Shared())
        job = Job(task, settings, data, estimator, names, state, shared=shared)
        if sender.topic:
            import distributed

            log = functools.partial(distributed.get_worker().log_event, sender.topic)
            job = dataclasses.replace(job, save_state=lambda s: log((sender.number, pickled(s))))
        with Pool(1) as pool:
            (outcome,) = pool.run(analysis.attempt, [job])
    if not _travels(outcome.error):  # then it goes as its words
        outcome = outcome._replace(error=RuntimeError(repr(outcome.error)))
    warned = [
        warning if _travels(warning) else warning._replace(category=UserWarning)
        for warning in heard
    ]
    return pickled((outcome, warned))


@functools.lru_cache(maxsize=1)
def _opened(common: bytes) -> tuple[Any, ...]:
    analysis, settings, names = pickle.loads(zlib.decompress(common))
    return analysis, settings, settings.make_estimator(), names


def _travels(value: Any) -> bool:
    try:
        pickle.loads(pickled(value))
    except Exception:
        return False
    return True


def _unheard() -> contextlib.AbstractContextManager[dict[Warned, None]]:
    return contextlib.nullcontext({})


class _Listener:
    """Collects each thread's warnings. Python's filters are global, so all tasks share one change."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), contextlib.ExitStack()
        self._by_thread: dict[int, dict[Warned, None]] = {}
        self._show_otherwise = warnings.showwarning

    @contextlib.contextmanager
    def heard(self) -> Iterator[dict[Warned, None]]:
        with self._lock:
            if not self._by_thread:
                self._restore.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")  # the client's filters decide
                self._show_otherwise, warnings.showwarning = warnings.showwarning, self._show
            warned = self._by_thread[threading.get_ident()] = {}
        try:
            yield warned
        finally:
            with self._lock:
                del self._by_thread[threading.get_ident()]
                if not self._by_thread:
                    self._restore.close()

    def _show(
        self, message: Any, category: Any, filename: str, lineno: int, *rest: Any, **named: Any
    ) -> None:
        if (warned := self._by_thread.get(threading.get_ident())) is None:
            self._show_otherwise(message, category, filename, lineno, *rest, **named)
        else:
            warned[Warned(str(message), category, filename, lineno)] = None


_LISTENER = _Listener()
