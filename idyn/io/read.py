"""`idyn.read`: a recording from a file, from several, or from another library's object."""

import dataclasses
import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.errors import (
    DataError,
    FileError,
    IdynError,
    MissingDependencyError,
    MissingFileError,
    SettingsError,
    TooLargeError,
    listing,
    suggestion,
)
from ..core.base.files import natural_order
from ..core.base.terminal import printable
from ..core.recording.given.filters import filter_steps
from ..core.recording.history import counted
from ..core.recording.internal import with_values
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from ..core.recording.stores.on_demand import OnDemand
from ..core.recording.time.exclusion import MISSES_RECORDING
from .events import cut_as_asked, with_sidecar
from .formats.detection import read_path
from .formats.spikes import nest
from .joining import joined
from .objects import read_object
from .options import ReadOptions
from .origin import with_origin
from .parsed import LATEST_TIME, Parsed
from .preparing import prepared_as_asked, with_regressors
from .selecting import on_positions
from .summary import summarise


@dataclasses.dataclass(frozen=True)
class Reading:
    """A recording, and what was understood of it. What to beware of is in `data.notes`."""

    data: Data | SpikeData
    #: Plain lines: the kind, processes, samples, trials, time step, and what was set aside.
    summary: tuple[str, ...]


def read(source: Any, **options: Any) -> Data | SpikeData:
    """Read a recording as `Data` or `SpikeData`, by what it holds.

    Args:
        source: A file or a folder in one of the formats of docs/input.md, a wildcard or a list of
            files with one trial each, an array, or an object of pandas, polars, xarray, MNE, Neo
            or pynapple.
        options: What the source leaves open: `kind`, `columns`, `dim_order`, `variable`, `dt`,
            `time_unit`, `sample_rate`, `missing` and the other fields of `ReadOptions`. Where a
            guess could mislead, the error names the option to give. The recording is then cut by
            `exclude`, `trials`, `crop` and `epochs`, and prepared by `remove_cycles`, `resample`,
            `detrend`, `remove_evoked` and `regress_out`, in this order.

    Whatever was assumed or left out is in the result's `notes`.

    Returns:
        A `SpikeData` for spike times, and else a `Data`.

    Example:
        >>> np.savetxt("two.csv", np.eye(50, 2), delimiter=",", header="left,right", comments="")
        >>> idyn.read("two.csv", dt=0.004)
        Data(2 processes, 50 samples, 1 trials, dt = 0.004 s)
    """
    return read_described(source, options).data


def read_described(source: Any, options: ReadOptions | Mapping[str, Any] | None = None) -> Reading:
    """`read`, with a summary of what was understood."""
    asked = ReadOptions.of(options)
    options = with_regressors(asked, source)
    sources = source if isinstance(source, list | tuple) else [source]
    with np.errstate(all="ignore"):  # probing a column may meet infinity, which using it reports
        if sources and all(isinstance(name, str | os.PathLike) for name in sources):
            result, steps = _read_files(
                [path for name in sources for path in matching_paths(name)], options
            )
        else:
            result = read_object(source, options)
            steps = [f"read from memory ({type(source).__name__})"]
    if isinstance(source, Data | SpikeData):
        steps = list(source.history)
    elif isinstance(result.data, Data):
        filters = filter_steps(result.data.channel_columns)
        steps += filters
        result.remarks += [f"Filters: {'; '.join(filters)}"] if filters else []
    if options.columns:
        steps.append(f"reduced to {counted(result.data.n_processes, 'chosen process')}")
    result.data.history = (*steps, *result.data.history)
    if options.limits and not (
        isinstance(result.data, SpikeData) and np.allclose(result.data.spans, options.limits)
    ):
        raise SettingsError(
            "limits is for spike times whose file does not say them. To leave time out, give exclude."
        ).advising("exclude")
    if options.exclude is not None:
        result.data = result.data.exclude(options.exclude)
        for note in result.data.notes:
            if note.code == MISSES_RECORDING:
                raise DataError(str(note)).advising("exclude")
    result = cut_as_asked(result, options).noting(*on_positions(options.columns, result.data.names))
    if isinstance(data := result.data, Data) and isinstance(rows := data.store.rows, OnDemand):
        result.data = (
            data if options.leaves_on_disk(rows.shape) else with_values(data, rows.block())
        )
    result = prepared_as_asked(result, asked)
    return Reading(result.data, summarise(result))


def _read_files(paths: list[Path], options: ReadOptions) -> tuple[Parsed, list[str]]:
    """The recording, and the first step of its history, which names no folder."""
    names = listing(path.resolve().name if path.name in ("", "..") else path.name for path in paths)
    if len(paths) == 1:
        return _read_named(paths[0], options), [f"read from {names}"]
    step = f"read from {len(paths):,} files ({names})"
    if not options.plain and nest.are_threads(paths):
        return nest.read_threads(paths, options), [step]
    result, each_file = joined(paths, _read_named, options)
    return result, [f"{step} with one file per {each_file}"]


def matching_paths(name: str | os.PathLike[str]) -> list[Path]:
    """The file of this name, or else those that it matches as a wildcard, in natural order."""
    text = os.path.expanduser(name)
    if os.path.exists(text):
        return [Path(text)]
    if "\0" not in text and (names := glob.glob(text, recursive=True)):
        return [Path(match) for match in sorted(names, key=natural_order)]
    if "://" in text:
        raise MissingFileError(f"{printable(text)} is not a file here. Download it first.")
    path, advice = Path(text), "Check the path."
    if os.path.isdir(path.parent) and os.access(path.parent, os.R_OK):
        nearest = suggestion(path.name, os.listdir(path.parent))
        advice = nearest if nearest.startswith("Did") else advice
    raise MissingFileError(f"There is no file {printable(text)}. {advice}")


def _read_named(path: Path, options: ReadOptions) -> Parsed:
    """Every error names the file."""
    name = printable(str(path))
    try:
        result = with_origin(read_path(path, options), path)
        if not (np.abs(result.data.store.spans()) < LATEST_TIME).all():
            raise FileError("It is damaged: its rate or its start is absurd. Export it again.")
        return with_sidecar(result, path) if options.events is None else result
    except MissingDependencyError:
        raise
    except IdynError as error:
        raise error.within(name) from error.__cause__
    except MemoryError:
        raise TooLargeError(f"{name}: It does not fit in memory. Split the file.") from None
    except OSError as error:
        raise FileError(f"{name}: It cannot be read: {error.strerror or error}.") from error
