"""Running an analysis' tasks on the workers of a Dask cluster.

A task travels as bytes that only its worker opens. So Dask neither hashes nor searches the data,
and the scheduler needs none of the user's code.
"""

import contextlib
import pickle
import queue
import secrets
import time
import warnings
import zlib
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from ...base.errors import ClusterError, IdynWarning, SettingsError, warn
from ...base.extras import import_extra
from ...base.terminal import say
from ...base.version import VERSION
from ..job import Job, Outcome, Runner
from .remote import PROCESS_TOKEN, Parcel, Sender, Warned, pickled, work

#: Tasks wait on the scheduler up to these limits, which also tells an adaptive cluster to grow.
_WAITING_TASKS, _WAITING_BYTES = 1000, 128 * 2**20
#: Asking for the workers costs the scheduler a message, so it is done this seldom.
_RECOUNT_SECONDS = 5.0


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
    client: Any, analysis: Runner, jobs: Iterator[Job[Any]]
) -> Generator[Outcome, None, None]:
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

    def __init__(self, client: Any, analysis: Runner) -> None:
        self._client, self._analysis = client, analysis
        self._name = f"idyn-{secrets.token_hex(8)}"
        self._answers: queue.Queue[tuple[str, bytes | BaseException]] = queue.Queue()
        #: The unfinished jobs by their Dask key, each with its future and its size.
        self._open: dict[str, tuple[Job[Any], Any, int]] = {}
        self._n_sent = self._n_bytes = 0
        self._common, self._topic, self._verbose = b"", "", False
        self._threads, self._counted = 0, -float("inf")
        self._patience = 0.0
        #: The future of the whole recording, where all tasks read it.
        self._recording: Any = None
        #: The workers' warnings, and whether each has been repeated here.
        self._warned: dict[Warned, bool] = {}

    def outcomes(self, jobs: Iterator[Job[Any]]) -> Iterator[Outcome]:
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
                self._repeat_warnings()
        # Dask blames every task on a dying worker. Alone, only the guilty one fails again.
        for job in suspects:
            self._submit(job)
            error = ClusterError(
                "its worker died every time, most likely for lack of memory. Give the workers more "
                "memory, or fewer threads."
            )
            yield self._receive()[1] or self._analysis.failure(job, error)
            self._repeat_warnings()

    def cancel(self) -> None:
        futures = [future for _, future, _ in self._open.values()]
        self._open.clear()
        self._recording = None
        if self._client.status == "running":
            # The client may close meanwhile, and then all is cancelled.
            with contextlib.suppress(Exception):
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
        self._common = zlib.compress(pickled((self._analysis, job.settings, job.all_names)))
        if job.settings.write_ckp:
            self._topic = self._name
            self._client.subscribe_topic(self._topic, self._save_state)
        self._verbose, self._patience = job.settings.verbose, job.settings.worker_timeout
        if self._analysis.reads_all:
            content = pickled(job.data)
            self._recording = self._send(f"{self._name}-data", len(content), Parcel, content)

    def _send(self, key: str, size: int, function: Any, *arguments: Any) -> Any:
        import dask

        # Dask would advise scattering large data, but scattered data die with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2 * size + 2**20}):
            return self._client.submit(function, *arguments, key=key, pure=False)

    def _submit(self, job: Job[Any]) -> None:
        if not self._common:
            self._start(job)
        data = None
        if self._recording is None:
            data = job.data.select(self._analysis.inputs(job.settings, job.data, job.task))
        for_task = pickled((job.task, data, job.state))
        key, size = f"{self._name}-{self._n_sent}", len(for_task) + len(self._common)
        origin = tuple(Sender(VERSION, PROCESS_TOKEN, self._topic, self._n_sent))
        whole = () if self._recording is None else (self._recording,)
        future = self._send(key, size, work, origin, self._common, for_task, *whole)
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
        alone_since = None
        while True:
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=_RECOUNT_SECONDS)
            self._require_scheduler()
            if self._count_threads():
                alone_since = None
            elif alone_since is None:
                alone_since = time.monotonic()
                if self._verbose:
                    say(
                        "the cluster has no workers; waiting for them. Ctrl-C keeps what is finished."
                    )
            elif time.monotonic() - alone_since >= self._patience and self._workers_died():
                raise ClusterError(
                    f"All workers of the cluster have died, and no new one came in "
                    f"{self._patience:g} s. Look into their logs and start them again; if a queue "
                    "is about to replace them, raise worker_timeout."
                ).advising("worker_timeout")

    def _workers_died(self) -> bool:
        """Whether the last worker is lost for good, as far as can be told.

        The first workers may still wait in a queue, and an adaptive cluster replaces retired ones.
        """
        events = [event for _, event in self._client.get_events("all") if isinstance(event, dict)]
        gone = [event for event in events if event.get("action") == "remove-worker"]
        if not gone:
            return False
        retired = {worker for event in events for worker in event.get("retired") or ()}
        planned = gone[-1].get("expected") or gone[-1]["worker"] in retired
        return not planned or getattr(self._client.cluster, "_adaptive", "unknown") is None

    def _repeat_warnings(self) -> None:
        for warning in [warning for warning, repeated in self._warned.items() if not repeated]:
            self._warned[warning] = True
            if warning.category is IdynWarning:
                warn(warning.text)
            else:
                warnings.warn_explicit(*warning)

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise _lost(f"the client is {self._client.status}")

    def _receive(self) -> tuple[Job[Any], Outcome | None]:
        """The next job to end, and its outcome; None if its workers died."""
        key, answer = self._wait()
        job, _, size = self._open.pop(key)
        self._n_bytes -= size
        if isinstance(answer, bytes):
            outcome, warned = pickle.loads(answer)
            for warning in warned:
                self._warned.setdefault(warning, False)
            return job, outcome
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
