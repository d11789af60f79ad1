"""One unit of work: what to analyse, and what the analysis may use for it."""

import dataclasses
import threading
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import CannotAnalyse, DataError
from ..base.seeding import generator_for
from ..diagnostics.dropouts import in_runs
from ..diagnostics.outliers import deviations
from ..recording.internal import with_values
from ..recording.sampled import Data
from ..recording.spikes import SpikeData
from ..results.record import Record, RecordKey
from ..settings.binning import BinningSettings
from ..settings.common import Settings

S = TypeVar("S", bound=Settings)
T = TypeVar("T")
Recording = Data | SpikeData

#: With fewer spikes or events, there is not even a second interval between them.
FEWEST_EVENTS = 3
#: A shorter series is left to the analysis, whose message says how many samples it needs.
_SHORT_SERIES = 20


@dataclasses.dataclass(frozen=True)
class Task:
    """What gets one record: a process, and for some analyses sources and further options."""

    process: int
    name: str
    source_names: tuple[tuple[str, ...], ...] = ()
    options: tuple[Any, ...] = ()

    @property
    def key(self) -> RecordKey:
        """The `key` of the task's record."""
        return self.name, self.source_names, self.options


class Shared:
    """What the jobs of one run compute once, on each machine."""

    def __init__(self) -> None:
        self._values: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """What `make` gave when it was first asked for under `key`."""
        if key not in self._values:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._values:
                    self._values[key] = make()
        return self._values[key]


@dataclasses.dataclass(frozen=True)
class Job(Generic[S]):
    """A task with its inputs. On a cluster `data` has only the rows needed: address them by name."""

    task: Task
    settings: S
    data: Recording
    estimator: Any
    #: The names of all processes of the whole recording, in the order of their indices.
    all_names: tuple[str, ...]
    #: What `save_state` last got in an interrupted run of this task, else None. Between a run
    #: and `Analysis.attempt` it may also be a `Retest`, which `analyse` never sees.
    state: Any = None
    #: Puts a half-way state into the checkpoint, if there is one.
    save_state: Callable[[Any], None] = lambda state: None
    #: Common to the run's jobs if the analysis `reads_all` processes, and else this job's own.
    shared: Shared = dataclasses.field(default_factory=Shared, compare=False, repr=False)
    #: Takes the share of this task that is done, from 0 to 1, for the forecast of a long run.
    report_share: Callable[[float], None] = lambda share: None

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """Compute something once for all jobs that have this one's `shared` and data.

        Args:
            key: What tells it from other things.
            make: A function without arguments.

        Returns:
            What `make` gave the first job that asked.
        """
        # Keeping the data keeps their id from being given to others.
        return self.shared.once((id(self.data), key), lambda: (make(), self.data))[0]

    def rng(self, *purpose: object) -> np.random.Generator:
        """Seed a random draw.

        Args:
            purpose: Words or numbers that tell it from the task's other draws.

        Returns:
            A generator that depends on the seed, the process' name and `purpose` alone.
        """
        return generator_for(repr((self.settings.seed, self.task.name, *map(str, purpose))))

    def sampled(self, *names: str) -> Data:
        """Get sampled values. Spike times are binned here.

        Args:
            names: The processes needed; by default the task's.

        Returns:
            Data that hold at least these.
        """
        return sampled(self.data, self.settings, *(names or [self.task.name]))

    def block(self, name: str) -> Array:
        """Get a process' state. Spike times are binned here.

        Args:
            name: The process.

        Returns:
            An array (components, samples): a region's principal components, or one row for a channel.
            The trials lie end to end, and gaps are NaN.
        """
        return self.sampled(name).block(name)

    def spikes(self) -> SpikeData:
        """The data, for an analysis of spike times."""
        if not isinstance(self.data, SpikeData):
            raise DataError("This analysis needs spike times. Pass an idyn.SpikeData.")
        return self.data


def sampled(data: Recording, settings: Settings, *names: str) -> Data:
    """At least these processes, binned and masked as the settings ask."""
    limit, shortest = (getattr(settings, key, None) for key in ("mask_beyond", "mask_constant"))
    if isinstance(data, Data) and not (limit or shortest):
        return data
    data = data.select(names)
    data = data if isinstance(data, Data) else binned(data, settings)
    if not (limit or shortest):
        return data

    def masked(series: Array) -> Array:
        series = np.where(in_runs(series, shortest), np.nan, series) if shortest else series
        return np.where(deviations(series) > limit, np.nan, series) if limit else series

    return with_values(data, np.array([masked(series) for series in data.store.matrix()]))


def binned(spikes: SpikeData, settings: Settings) -> Data:
    """Spike counts as `BinningSettings` ask for them; other settings get the default bins."""
    width = getattr(settings, "bin_size", None) or BinningSettings.default_bin_size
    return spikes.bin(width, binary=getattr(settings, "binary_bins", False))


def longest_trial(data: Recording, settings: BinningSettings) -> tuple[int, str]:
    """Its number of samples or bins, and for an error's message, what was taken as time."""
    if isinstance(data, SpikeData):
        return max(data.bin_counts(settings.bin_size or 0)), "the binned spike times"
    return data.n_samples, data.time_axis


def require_variation(series: Array) -> None:
    """Raise `CannotAnalyse` for a series that is empty, constant, or nearly so."""
    recorded = ~np.isnan(series)
    count = np.count_nonzero(recorded)
    if not count:
        raise CannotAnalyse("no data: every sample is NaN or unobserved")
    # If all but two samples share one value, it is the median of any five.
    first = series[:5] if recorded[:5].all() else series[recorded][:5]
    events = count - np.count_nonzero(series == np.sort(first)[len(first) // 2])
    if events == 0:
        raise CannotAnalyse("constant: the process never changes, or never spikes")
    if events < FEWEST_EVENTS and count > _SHORT_SERIES:
        raise CannotAnalyse(f"too few spikes or events: all samples but {events} are equal")


class Retest(NamedTuple):
    """As a job's state, it asks for a finished task's test anew, with more surrogates."""

    record: Record
    n_perm: int
    alpha: float


class Outcome(NamedTuple):
    """A task's record, and the error behind its status if the data or the code were at fault."""

    record: Record
    error: Exception | None = None


class Runner(Protocol):
    """What threads and clusters need of an analysis."""

    reads_all: ClassVar[bool]

    def attempt(self, job: Job[Any]) -> Outcome:
        """A job's outcome, whatever it raises."""

    def inputs(self, settings: Any, data: Recording, task: Task) -> Sequence[str]:
        """The names of the processes that a task reads."""

    def failure(self, job: Job[Any], error: Exception) -> Outcome:
        """The outcome of a task that ended with `error`."""
