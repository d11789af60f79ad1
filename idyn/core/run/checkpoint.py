"""A folder that keeps a run's finished work. docs/results-file.md has the layout.

Every file is written whole, once per task or step, and nothing is appended to. So a crash damages
nothing, a write costs the same however much is done, and many runs can share the folder.
"""

import contextlib
import dataclasses
import errno
import hashlib
import os
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import FileError, IdynError, MissingFileError, SettingsError, listing, warn
from ..base.files import PathLike
from ..base.version import VERSION
from ..inference.corrections import Refined
from ..inference.labels.sources import label_checksum
from ..recording.checkpoint.copy import (
    differing_data,
    fingerprint_of,
    restored_recording,
    values_of,
)
from ..recording.internal import is_on_disk
from ..results.archive import MALFORMED, as_json, damaged, read_archive, write_archive
from ..results.differences import differences, in_words
from ..results.migration import explicit_keys, migrated_settings
from ..results.record import Record, RecordKey
from ..results.stored import fits, restored_record
from ..settings.common import RUN_KEYS, Settings
from ..settings.model import is_auto
from .job import Job, Recording, S, Task

_KIND = "checkpoint"
#: Marks the calls whose settings need no migration.
_CALL_FORMAT = 3
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
#: In seconds. A younger temporary file may belong to another job that is still writing it.
_ABANDONED_AFTER = 24 * 3600


class Checkpoint:
    """The checkpoint at `path`. Threads may share it."""

    def __init__(self, path: PathLike) -> None:
        text = str(Path(path).expanduser().absolute())
        self.folder = Path(text if text.endswith(".ckp") else f"{text}.ckp")
        self._header = self.folder / "run.h5"
        #: Stands for the run's analysis, data and settings, and is part of its files' names. The header
        #: has it as "stamp".
        self._run_id = ""
        self._lock = threading.Lock()
        self._unwritten: dict[Path, Any] = {}  # the header first
        self._data: Recording | None = None  # until it is written
        self._finished: set[RecordKey] = set()
        self._n_tasks = self._n_kept = 0
        self._write_error, self._warned = "", False

    def begin(
        self,
        analysis: str,
        settings: S,
        data: Recording,
        tasks: Sequence[Task],
        network: bool,
    ) -> S:
        """Start the checkpoint, or join it if it is from the same analysis, data and settings.

        Returns the settings to go on with: a default that has changed keeps its earlier value.
        """
        values = settings.to_dict()
        header = {
            "analysis": analysis,
            "version": VERSION,
            "settings": {key: value for key, value in values.items() if key not in RUN_KEYS},
            "data": fingerprint_of(data),
        }
        request = values.get("analysis_settings", values)  # a comparison's are nested
        if request.get("about"):
            header["labels"] = label_checksum(data, [*request["about"], *request.get("given", ())])
        old_defaults: dict[str, Any] = {}
        if self._header.exists() or self.folder.is_file():
            old_defaults = self._join(header, settings, data)
        else:
            self._run_id, requested = _digest(header), sorted(settings._explicit_keys())
            self._unwritten[self._header] = header | {"stamp": self._run_id, "requested": requested}
        call = {
            "tasks": list(map(dataclasses.astuple, tasks)),
            "network": network,
            "format": _CALL_FORMAT,
        }
        path = self.folder / "calls" / f"{self._run_id}-{_digest(call)}.h5"
        self._unwritten[path] = call | {"settings": settings._as_call(), "time": time.time()}
        self._n_tasks, self._data = len(tasks), data
        try:
            self._write_waiting()
        except FileError as error:
            if getattr(error.__cause__, "errno", None) not in _NO_SPACE:
                raise
            self._write_error = _reason(error)
        self._write_data()
        self._remove_abandoned_files()
        self.warn_once()
        return settings._with_unchecked(old_defaults) if old_defaults else settings

    def finished(
        self, tasks: Sequence[Task], record_class: type[Record]
    ) -> dict[RecordKey, Record]:
        """The records of those `tasks` that are done."""
        records, unusable = {}, []
        for task in tasks:
            if (path := self._file("done", task.key)).exists():
                content = _read_if_intact(path)
                if content and fits(record_class, content):
                    records[task.key] = restored_record(record_class, content)
                else:
                    unusable.append(task.name)
        if unusable:
            warn(f"The files of {listing(unusable)} in {self.folder} are damaged; they run again.")
        self._n_kept = len(records)
        return records

    def attach(self, job: Job[S]) -> Job[S]:
        """`job` with its half-way state, and with the means to save the next."""
        key = job.task.key
        path = self._file("partial", key)

        def save_state(state: Any) -> None:
            # From a cluster, a state can arrive after its record.
            if key not in self._finished and self._header not in self._unwritten:
                self._try_write(path, state)

        state = _read_if_intact(path) if path.exists() else None
        return dataclasses.replace(job, state=state, save_state=save_state)

    def finish(self, record: Record) -> None:
        """Keep a finished task. What cannot be written now is tried again with the next."""
        path = self._file("done", record.key)
        with self._lock:
            self._finished.add(record.key)
            self._unwritten[path] = record
        if self._write_error:
            self.flush()
        elif self._try_write(path, record):  # without the lock: a network disk is slow to sync
            with self._lock:
                self._mark_written(path)

    def refined(self, key: RecordKey, n_perm: int) -> Refined | None:
        """What `keep_refined` got."""
        path = self._file("refined", (key, n_perm))
        content = _read_if_intact(path) if path.exists() else None
        return Refined(*content["test"]) if content else None

    def keep_refined(self, key: RecordKey, n_perm: int, refined: Refined) -> None:
        """Keep a task's p-value from further surrogates."""
        if self._header not in self._unwritten:
            self._try_write(self._file("refined", (key, n_perm)), {"test": tuple(refined)})

    def flush(self) -> bool:
        """Write what waits, and say whether every finished task is in the folder now."""
        with self._lock:
            try:
                self._write_waiting()
            except IdynError as error:
                self._write_error = _reason(error)
            return not self._unwritten

    def warn_once(self) -> None:
        """Tell the user if writing has failed. Call it only from the thread that started the run."""
        if self._write_error and not self._warned:
            self._warned = True
            warn(
                f"Cannot write to the checkpoint {self.folder}: {self._write_error}. It keeps "
                f"{self._n_kept} of {self._n_tasks} finished. The run goes on in memory, and "
                "writes the rest as soon as it can."
            )

    def close(self) -> None:
        """Try once more to write everything, and say what is missing."""
        complete = self.flush()
        self._write_data()
        if not complete:
            warn(
                f"The checkpoint {self.folder} keeps only {self._n_kept} of {self._n_tasks} "
                f"finished: {self._write_error}. The returned results have all; save them elsewhere."
            )
        elif self._data is not None:
            warn(
                f"The checkpoint {self.folder} keeps all results, but no copy of the data: "
                f"{self._write_error}. The same call continues from it; resume_checkpoint cannot."
            )

    def stored_call(self, analysis: str) -> tuple[dict[str, Any], Recording, list[Task], bool]:
        """The latest settings, the data, the tasks of all calls, and whether they are a network."""
        header = self._read_header()
        if header["analysis"] != analysis:
            raise SettingsError(
                f"The checkpoint {self.folder} is from {header['analysis']}, not from {analysis}. "
                "Resume it with that analysis."
            )
        paths = self._calls()
        if not (paths and self._data_file.exists()):
            raise FileError(
                f"The checkpoint {self.folder} has no copy of the data: its run ended before that "
                "was written. Repeat the call that started it, which keeps what is finished."
            )
        try:
            calls = sorted((read_archive(path, _KIND) for path in paths), key=lambda c: c["time"])
            tasks = list(dict.fromkeys(Task(*task) for call in calls for task in call["tasks"]))
            data = restored_recording(header["data"], read_archive(self._data_file, _KIND))
        except IdynError:
            raise
        except MALFORMED as error:
            raise damaged(self.folder, _KIND, error) from error
        if len(calls) > 1:
            tasks.sort(key=lambda task: task.process)
        settings = calls[-1]["settings"] | {"write_ckp": True, "filename_ckp": str(self.folder)}
        if "format" not in calls[-1] and "analysis_settings" in settings:
            settings = migrated_settings(settings, ())
        return settings, data, tasks, any(call["network"] for call in calls)

    def call_of_another_version(self) -> dict[str, Any] | None:
        """The settings that its latest call gave, if there is a checkpoint from another version."""
        with contextlib.suppress(IdynError, *MALFORMED):
            if self._read_header()["version"] != VERSION:
                calls = (read_archive(path, _KIND) for path in self._calls())
                given = max(calls, key=lambda call: call["time"])["settings"]
                flat = given | given.get("estimator_settings", {})
                return {
                    key: flat[key] for key in flat if key not in {*RUN_KEYS, "estimator_settings"}
                }
        return None

    @property
    def _data_file(self) -> Path:
        return self.folder / f"data-{self._run_id}.h5"

    def _file(self, folder: str, key: Any) -> Path:
        # With the run's id in the name, not even runs that race to start one folder can mix.
        return self.folder / folder / f"{_digest([self._run_id, key])}.h5"

    def _read_header(self) -> dict[str, Any]:
        if self.folder.is_file():
            raise FileError(
                f"{self.folder} is a file, but idyn's checkpoints are folders. Choose another "
                "filename_ckp."
            )
        if not self._header.exists():
            raise MissingFileError(
                f"There is no checkpoint {self.folder}. Give the filename_ckp of a run with "
                "write_ckp=True."
            )
        header = read_archive(self._header, _KIND)
        if not str(header.get("stamp")).isalnum():
            raise damaged(self._header, _KIND, ValueError("it has no stamp"))
        self._run_id = header["stamp"]
        return header

    def _join(self, new: Mapping[str, Any], settings: Settings, data: Recording) -> dict[str, Any]:
        """Refuse another run's checkpoint. Else return the earlier defaults that it ran under."""
        old = self._read_header()
        mismatches, old_defaults = {}, {}
        if old["analysis"] != new["analysis"]:
            mismatches["another analysis"] = f"it is from {old['analysis']}, not {new['analysis']}"
        else:
            values, requested = self._stored_settings(old)
            if "requested" not in old:  # there, a copy of all settings spelt out the defaults
                requested -= {key for key, value in settings._as_call().items() if is_auto(value)}
            changed = differences(values, settings)
            # What neither run asked for differs only because a release has changed its default.
            both = values.keys() & new["settings"].keys()
            for key in sorted(changed.keys() & both - requested - settings._explicit_keys()):
                old_defaults[key] = changed.pop(key)[0]
            mismatches["other data"] = differing_data(old["data"], data, new["data"])
            mismatches["other settings"] = in_words(changed)
            if not changed and old.get("labels") != new.get("labels"):
                mismatches["other labels"] = "the values of about or given, or their times, differ"
        if mismatches := {what: how for what, how in mismatches.items() if how}:
            raise SettingsError(
                f"The checkpoint {self.folder} and this run do not match: it has "
                f"{' and '.join(mismatches)} ({'; '.join(mismatches.values())}). Choose another "
                "filename_ckp (--checkpoint), or delete the folder to start anew."
            )
        if old["version"] != VERSION or old_defaults:
            now = f", and this is {VERSION}" if old["version"] != VERSION else ""
            kept = (
                f", and the rest runs under its defaults {old_defaults!r}" if old_defaults else ""
            )
            warn(
                f"The checkpoint {self.folder} is from idyn {old['version']}{now}. Its finished "
                f"results are kept{kept}; delete it to compute them anew, so that all come from one "
                "version of the methods."
            )
        return old_defaults

    def _stored_settings(self, header: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
        """The settings that the checkpoint was started with, and the keys that were asked for."""
        if "requested" in header:
            return header["settings"], set(header["requested"])
        calls = [
            call for call in map(_read_if_intact, self._calls()) if call and "format" not in call
        ]
        explicit = {key for call in calls for key in explicit_keys(call["settings"])}
        return migrated_settings(header["settings"], explicit), explicit

    def _calls(self) -> list[Path]:
        return sorted((self.folder / "calls").glob(f"{self._run_id}-*.h5"))

    def _write(self, path: Path, content: Any) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(
                f"Cannot make the checkpoint {self.folder}: {error.strerror}. Choose another "
                "filename_ckp (--checkpoint)."
            ) from error
        write_archive(path, _KIND, content, overwrite=True)

    def _try_write(self, path: Path, content: Any) -> bool:
        try:
            self._write(path, content)
        except IdynError as error:
            self._write_error = _reason(error)
            return False
        return True

    def _write_waiting(self) -> None:
        while self._unwritten:
            path, content = next(iter(self._unwritten.items()))
            self._write(path, content)
            self._mark_written(path)

    def _mark_written(self, path: Path) -> None:
        if isinstance(self._unwritten.pop(path, None), Record):
            self._n_kept += 1
            with contextlib.suppress(OSError):
                (self.folder / "partial" / path.name).unlink()

    def _write_data(self) -> None:
        if self._data is None or self._unwritten:
            return
        # The same values may now be in another file than the one that an earlier call refers to.
        is_kept = self._data_file.exists() and not is_on_disk(self._data)
        if is_kept or self._try_write(self._data_file, values_of(self._data)):
            self._data = None

    def _remove_abandoned_files(self) -> None:
        """A run that was killed while it copied the data leaves a temporary file of that size."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(".*.part"):
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                    path.unlink()


def _reason(error: Exception) -> str:
    code = getattr(error.__cause__, "errno", None)
    return os.strerror(code) if code else str(error).rstrip(".")


def _read_if_intact(path: Path) -> Any:
    try:
        return read_archive(path, _KIND)
    except FileError:
        return None


def _digest(value: Any) -> str:
    return hashlib.sha256(as_json(value, [], "a checkpoint")).hexdigest()[:32]
