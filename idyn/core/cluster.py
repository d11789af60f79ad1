"""Running an analysis' tasks on the workers of a Dask cluster.

A task travels as bytes that only its worker opens. So Dask neither hashes nor searches the data,
and the scheduler needs none of the user's code.
"""

import contextlib
import dataclasses
import functools
import pickle
import queue
import secrets
import time
import zlib
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

from .errors import IdynError, SettingsError
from .extras import import_extra
from .job import Job
from .progress import say
from .version import VERSION
from .workers import Pool

if TYPE_CHECKING:
    from .analysis import Analysis, Outcome

# Tasks wait on the scheduler up to these limits, which also tells an adaptive cluster to grow.
_WAITING_TASKS = 1000
_WAITING_BYTES = 128 * 2**20
_RECOUNT_SECONDS = 5.0


class ClusterError(IdynError, ConnectionError):
    """The cluster cannot go on. `results` holds the processes that had finished."""

    results: Any = None


def _distributed() -> Any:
    return import_extra("distributed", "cluster", "Running on a cluster")


@contextlib.contextmanager
def connect(address: str, timeout: float = 15) -> Iterator[Any]:
    """A client of the scheduler at `address`, such as "tcp://node1:8786"."""
    distributed = _distributed()
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Give the address that "
            "`dask scheduler` prints, such as tcp://node1:8786."
        ) from None
    with client:
        yield client


def run_on_cluster(
    client: Any, analysis: "Analysis[Any, Any]", jobs: Iterator[Job[Any]]
) -> Generator["Outcome", None, None]:
    """The jobs' outcomes, as they finish. Closing the generator cancels the rest."""
    distributed = _distributed()
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise SettingsError(
            f"client must be a synchronous dask.distributed.Client, not {client!r:.60}. For an "
            "address or a cluster, pass Client(it)."
        )
    run = _Run(client, analysis)
    try:
        yield from run.outcomes(jobs)
    except ClusterError:
        raise
    except Exception as error:  # what a closed client raises depends on Dask's version
        if isinstance(error, OSError) or client.status != "running":
            raise _lost(error) from None
        raise
    finally:
        run.cancel()


def _lost(cause: object) -> ClusterError:
    reason = getattr(cause, "reason", None) or cause
    return ClusterError(
        f"The Dask scheduler is gone or has cancelled the work ({reason}). Start the cluster again."
    )


class _Run:
    """The client's side: it feeds the scheduler, and receives outcomes and half-way states."""

    def __init__(self, client: Any, analysis: "Analysis[Any, Any]") -> None:
        self._client, self._analysis = client, analysis
        self._name = f"idyn-{secrets.token_hex(8)}"
        self._answers: queue.Queue[tuple[str, bytes | BaseException]] = queue.Queue()
        #: The unfinished jobs by their Dask key, each with its future and its size.
        self._open: dict[str, tuple[Job[Any], Any, int]] = {}
        self._n_sent = self._n_bytes = 0
        self._common, self._topic, self._verbose = b"", "", False
        self._threads, self._counted = 0, -float("inf")

    def outcomes(self, jobs: Iterator[Job[Any]]) -> Iterator["Outcome"]:
        self._require_scheduler()
        suspects = []
        while True:
            # Outcomes go first, so that the checkpoint never lags behind a long submission.
            while self._has_room() and self._answers.empty():
                if (job := next(jobs, None)) is None:
                    break
                self._submit(job)
            if not self._open:
                break
            job, outcome = self._receive()
            if outcome is None:
                suspects.append(job)
            else:
                yield outcome
        # Dask blames every task on a dying worker. Alone, only the guilty one fails again.
        for job in suspects:
            self._submit(job)
            error = ClusterError(
                "its worker died every time, most likely for lack of memory. Give the workers more "
                "memory, or fewer threads."
            )
            yield self._receive()[1] or self._analysis.failure(job, error)

    def cancel(self) -> None:
        futures = [future for _, future, _ in self._open.values()]
        self._open.clear()
        if self._client.status == "running":
            with contextlib.suppress(
                Exception
            ):  # it may close meanwhile, and then all is cancelled
                if futures:
                    self._client.cancel(futures)
                if self._topic:
                    self._client.unsubscribe_topic(self._topic)

    def _has_room(self) -> bool:
        if len(self._open) < _WAITING_TASKS and self._n_bytes < _WAITING_BYTES:
            return True
        return len(self._open) < 2 * max(1, self._count_threads())

    def _count_threads(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._threads

    def _start(self, job: Job[Any]) -> None:
        # Compressed, since every task carries the names of all processes.
        self._common = zlib.compress(_pickled((self._analysis, job.settings, job.all_names)))
        if job.settings.write_ckp:
            self._topic = self._name
            self._client.subscribe_topic(self._topic, self._save_state)
        self._verbose = job.settings.verbose

    def _submit(self, job: Job[Any]) -> None:
        import dask

        if not self._common:
            self._start(job)
        names = self._analysis.inputs(job.settings, job.data, job.task)
        own = _pickled((job.task, job.data.select(names), job.state))
        key, size = f"{self._name}-{self._n_sent}", len(own) + len(self._common)
        # Dask would advise scattering large data, but scattered data die with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2 * size + 2**20}):
            future = self._client.submit(
                _work, VERSION, self._common, own, (self._topic, self._n_sent), key=key, pure=False
            )
        self._open[key] = job, future, size
        self._n_sent, self._n_bytes = self._n_sent + 1, self._n_bytes + size
        self._client.loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Any) -> None:
        import asyncio

        # Dask's as_completed never reports a task that fails while its lost result is recomputed.
        try:
            self._answers.put((future.key, await future))
        except (asyncio.CancelledError, CancelledError, OSError) as error:
            self._answers.put((future.key, _lost(error)))
        except Exception as error:
            self._answers.put((future.key, error))

    def _wait(self) -> tuple[str, bytes | BaseException]:
        said = False
        while True:
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=_RECOUNT_SECONDS)
            self._require_scheduler()
            if self._verbose and not said and not self._count_threads():
                say("the cluster has no workers; waiting for them. Ctrl-C keeps what is finished.")
                said = True

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise _lost(f"the client is {self._client.status}")

    def _receive(self) -> tuple[Job[Any], "Outcome | None"]:
        """The next job to end, and its outcome; None if its workers died."""
        key, answer = self._wait()
        job, _, size = self._open.pop(key)
        self._n_bytes -= size
        if isinstance(answer, bytes):
            return job, pickle.loads(answer)
        if isinstance(answer, _distributed().KilledWorker):
            return job, None
        if isinstance(answer, ClusterError):
            raise answer
        raise ClusterError(
            f"A worker cannot start the analysis ({type(answer).__name__}: {answer}). Install idyn, "
            "its plugins and your own modules on every worker, or send a module with "
            "client.upload_file."
        )

    def _save_state(self, event: tuple[float, Any]) -> None:
        number, state = event[1]
        if entry := self._open.get(f"{self._name}-{number}"):
            entry[0].save_state(pickle.loads(state))


def _pickled(value: Any) -> bytes:
    import cloudpickle  # also takes what a notebook or a script defines

    try:
        return cloudpickle.dumps(value, protocol=5)
    except (pickle.PicklingError, TypeError) as error:
        raise SettingsError(
            f"The analysis cannot travel to the workers: {error}. Keep open files, locks and "
            "connections out of it and its settings."
        ) from error


@functools.lru_cache(maxsize=1)
def _opened(common: bytes) -> tuple[Any, ...]:
    analysis, settings, names = pickle.loads(zlib.decompress(common))
    return analysis, settings, settings.make_estimator(), names


def _work(version: str, common: bytes, own: bytes, reply_to: tuple[str, int]) -> bytes:
    """The worker's side: one task, on one thread, since Dask fills the other cores."""
    if version != VERSION:
        raise ClusterError(
            f"A worker has idyn {VERSION}, but the client has {version}. Install the same on all."
        )
    analysis, settings, estimator, names = _opened(common)
    task, data, state = pickle.loads(own)
    job = Job(task, settings, data, estimator, names, state)
    topic, number = reply_to
    if topic:
        log = _distributed().get_worker().log_event
        job = dataclasses.replace(job, save_state=lambda s: log(topic, (number, _pickled(s))))
    with Pool(1) as pool:
        (outcome,) = pool.run(analysis.attempt, [job])
    try:
        pickle.loads(_pickled(outcome.error))
    except Exception:  # an error that cannot travel goes as its words
        outcome = outcome._replace(error=RuntimeError(repr(outcome.error)))
    return _pickled(outcome)
