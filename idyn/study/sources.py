"""One recording of a study: where it comes from, how it is read, and whether it has changed."""

import dataclasses
import hashlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import DataError, UnknownNameError, suggestion
from ..core.recording.bare import as_recording
from ..core.recording.checkpoint.copy import fingerprint_of
from ..core.recording.recording import Recording as AnyRecording
from ..core.results.archive import as_json
from ..core.results.results import Results
from ..core.run.job import Recording
from ..io.read import read


@dataclasses.dataclass(frozen=True)
class Source:
    """A recording that is not in memory yet, unless the user's was."""

    name: str
    #: A tuple of paths, an object in memory, a function that gives one, or results.
    origin: Any
    #: What its path or its trials say of it, such as the subject and the session.
    columns: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    #: The reading options, and the user's function from a recording to a prepared one.
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    prepare: Callable[[Any], Any] | None = None
    #: By column of the events, the value of the trials that it is made of. Empty for all trials.
    labels: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def paths(self) -> tuple[Path, ...]:
        """Its files; none if it is in memory."""
        is_files = isinstance(self.origin, tuple) and all(isinstance(p, Path) for p in self.origin)
        return self.origin if is_files else ()

    @property
    def holds_results(self) -> bool:
        """Whether it was analysed already."""
        return isinstance(self.origin, Results) or (
            len(self.paths) == 1 and is_results_file(self.paths[0])
        )

    def load(self) -> Recording:
        """Read and prepare it."""
        given = self.origin() if callable(self.origin) else self.origin
        is_ready = isinstance(given, AnyRecording) and not self.options
        data = given if is_ready else read(given, **self.options)
        if self.labels:
            events = trial_labels(data, self.labels)
            chosen = (events == list(self.labels.values())).all(axis=1)
            data = data.select_trials(np.flatnonzero(chosen).tolist())
        if self.prepare is None:
            return as_recording(data)
        if (prepared := self.prepare(data)) is None:
            raise DataError("prepare returned nothing. Let it return the prepared recording.")
        return as_recording(prepared)

    def file_stamp(self, recordings: Collection[Path]) -> str:
        """A checksum of its files' sizes and dates; empty where these do not settle its values.

        `recordings` are the files of the whole study.
        """
        if not self.paths or self.prepare:
            return ""
        try:
            files = {file for path in self.paths for file in _with_companions(path, recordings)}
            files |= set(files_among(self.options).values())
            states = [
                (str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in sorted(files)
            ]
            return checksum([states, dict(self.options), dict(self.labels)])
        except OSError:  # also for an option that no file can hold, such as a DataFrame
            return ""


def files_among(options: Mapping[str, Any]) -> dict[str, Path]:
    """The reading options that name a further file."""
    named = {key: options.get(key) for key in ("channels", "events", "covariates")}
    return {
        key: Path(name).expanduser()
        for key, name in named.items()
        if isinstance(name, str | os.PathLike)
    }


def trial_labels(data: Recording, columns: Collection[str]) -> Any:
    """These columns of the events, with one row per trial."""
    events = data.events
    for column in columns:
        if column not in events:
            known = [name for name in events if name not in ("time", "duration", "replication")]
            raise UnknownNameError(
                f"The trials have no column {column!r}. {suggestion(column, known)}"
            )
    if list(events.get("replication", ())) != list(range(data.n_replications)):
        raise DataError(
            "split_by needs one event per trial. Cut the trials with the reading option epochs."
        ).advising("epochs")
    return events[list(columns)]


def data_stamp(data: Recording) -> str:
    """A checksum of all that results can depend on."""
    events = data.stored_events and data.stored_events.to_plain()
    covariates = {name: tuple(covariate) for name, covariate in data.covariates.items()}
    return checksum([fingerprint_of(data), events, covariates, data.channel_columns, data.notes])


def checksum(content: Any) -> str:
    """Of anything that a results file can hold."""
    arrays: list[Array] = []
    digest = hashlib.sha256(as_json(content, arrays, "a study's folder"))
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def is_results_file(path: Path) -> bool:
    """Whether `Results.save` wrote it."""
    import h5py

    try:
        if not (path.is_file() and h5py.is_hdf5(path)):
            return False
        with h5py.File(path, "r", locking=False) as file:
            return bool(np.all(file.attrs.get("format") == b"idyn results"))
    except (OSError, ValueError):
        return False


def _with_companions(path: Path, recordings: Collection[Path]) -> Iterator[Path]:
    """A recording's file with those that a reader may open too: headers, events and channels."""
    if path.is_dir():
        yield from filter(Path.is_file, path.rglob("*"))
        return
    yield path
    stem = path.name.partition(".")[0]
    starts = f"{stem}.", f"{stem}_", f"{stem.rpartition('_')[0] or stem}_", "events."
    siblings = [path.with_name(name) for name in os.listdir(path.parent)]
    others = [file for file in siblings if file not in recordings]
    is_alone = len(others) == len(siblings) - 1
    yield from (
        file for file in others if (is_alone or file.name.startswith(starts)) and file.is_file()
    )
