"""What idyn's own modules do to a recording, beyond its public methods. None of it is public."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from ..base.arrays import Array
from ..base.memory import require_memory
from ..base.note import Note
from .covariates import Trace
from .events.epochs import epochs_during
from .given.columns import Columns, from_rows, standard_columns
from .given.cubes import axes_of, warn_if_swapped
from .given.filters import KINDS, with_corners
from .recording import Recording
from .regions import Regions
from .sampled import Data
from .stores.disk.arrays import DiskArray
from .stores.disk.rows import FileRows
from .stores.on_demand import Rows
from .stores.samples import SampleStore
from .time.cuts import Cuts
from .time.sampling import Sampling, time_step

R = TypeVar("R", bound=Recording[Any])
D = TypeVar("D", bound=Data)


def data_from(rows: Rows, sampling: Sampling, names: Iterable[object] | None) -> Data:
    """A recording of one row per process, which are not copied."""
    data = Data(dt=sampling.dt, time_unit=sampling.unit)
    data._fill(rows, sampling._replace(dt=data.dt, unit=data.time_unit), names)
    return data


def data_on_disk(array: DiskArray, dim_order: str | None) -> Data:
    """`Data(array, dim_order)` with the values left in their file."""
    order, time_axis = axes_of(array.shape, dim_order)
    sizes = dict.fromkeys("prs", 1) | dict(zip(order, array.shape, strict=True))
    count = sizes["p"] + sizes["r"]
    require_memory(400.0 * count, f"Listing {count:,} processes and trials", "Check dim_order.")
    warn_if_swapped(tuple(sizes.values()), dim_order, time_axis)
    data = data_from(FileRows(array, order), Sampling((sizes["s"],) * sizes["r"]), None)
    data._time_axis = time_axis
    return data


def with_store(data: R, store: Any, step: str = "") -> R:
    """With other values of the same processes on the same clock, and `step` in its history."""
    return data._copy(store=store, history=(*data.history, step) if step else data.history)


def with_values(data: D, values: Rows, step: str = "") -> D:
    """`with_store` for an array with one row per process, which has the trials end to end."""
    return with_store(data, SampleStore(values, data.store.sampling), step)


def is_on_disk(data: Recording[Any]) -> bool:
    """Whether its values are read on demand."""
    return isinstance(data, Data) and data.store.is_on_disk


def with_step(data: D, dt: float | None, unit: str | None) -> D:
    """With another time step. Events and covariates stay with their samples."""
    return data._with_step(*time_step(dt, unit))


def covariate_traces(data: Recording[Any]) -> Mapping[str, Sequence[Trace]]:
    """For each covariate, a trace per trial."""
    return data._covariates


def with_regions(data: R, regions: Regions) -> R:
    """With these regions of its channels as its processes."""
    return data._with_regions(regions)


def with_regions_pooled(data: R) -> R:
    """With each region, if there are any, as a plain process: its channels' sum, or all its spikes."""
    return data._with_regions_pooled() if data.has_regions else data


def renamed(data: R, names: Iterable[object]) -> R:
    """With other names, which its channels and notes follow."""
    other = data._copy()
    other._rename(names)
    return other


def described(data: R, columns: Columns) -> R:
    """With a source's columns as its channels. They have the order of its processes."""
    other, table = data._copy(), standard_columns(columns)
    other._set_channels(
        with_corners(table, data.store.sampling) if isinstance(data, Data) else table
    )
    return other


def with_declared_filters(data: D, rows: Sequence[Mapping[str, Any]]) -> D:
    """With the corners that a row for each process declares, in place of those known so far."""
    declared = with_corners(standard_columns(from_rows(rows)), data.store.sampling)
    other = data._copy()
    kept = {name: cells for name, cells in data.channel_columns.items() if name not in KINDS}
    other._set_channels(kept | {kind: declared[kind] for kind in KINDS if kind in declared})
    return other


def cut(data: R, cuts: Cuts) -> R:
    """A trial for each cut, without events."""
    return data._cut(cuts)


def during(data: R, label: str) -> R:
    """A trial for each event with this label, which lasts as long as the event."""
    epochs = epochs_during(data._selector().events(label), data.clock, label)
    return data._in_epochs(epochs, f"that last as long as the events {label!r}")


def split_evenly(data: R, count: int) -> R:
    """Each trial as `count` with equally much observed time, without events and covariates."""
    other = data._copy(store=data.store.split(count), stored_events=None, _covariates={})
    other.history += (f"split into {other.n_replications} trials",)
    return other


def set_trial_starts(data: Data, starts: Sequence[float] | Array) -> None:
    """For a reader: say when each trial starts, in steps. No starts put all at 0."""
    data.store = data.store.on(data.store.sampling.starting(starts))


def split_at(data: Data, joins: Sequence[int], starts: Array | None = None) -> None:
    """For a reader: begin a new trial at these samples of the only one."""
    data.store = data.store.on(data.store.sampling.split_at(joins, starts))


def notes_on(data: Recording[Any], names: Iterable[str]) -> list[Note]:
    """The notes that concern any of these processes, as their records carry them."""
    chosen = set(names)
    return [
        note.changed(on_recording=True)
        for note in map(Note.of, data.notes)
        if not note.processes or chosen.intersection(note.processes)
    ]
