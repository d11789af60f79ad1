"""What NEST's spike recorder writes: a sender and a time in ms on each line, one file per thread."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError, SettingsError
from ....core.base.memory import require_memory
from ....core.base.note import Note
from ...options import ReadOptions
from ...parsed import Parsed, parsing
from ...table.table import is_whole
from ..source import Source
from .clusters import by_cluster, recording

#: The header of version 3, and a row of either version.
_HEADER = re.compile(rb"^sender\s+(time_ms|time_step\s+(time_)?offset)\s*$", re.MULTILINE)
_ROW = re.compile(rb"[\d.e+-]+(\s+[\d.e+-]+){0,2}")
#: The recorder's label and id, the thread, and the suffix.
_THREAD = re.compile(r"(.*-\d+)-\d+(\.\w+)")


def recognises(source: Source) -> bool:
    """Whether it has the header of version 3, or is text under the suffix of version 2."""
    if _HEADER.search(source.head[:500]):
        return source.head.startswith((b"# NEST", b"sender\t"))
    rows = [row.strip() for row in source.head.splitlines()[:20] if not row.startswith(b"#")]
    return source.path.suffix.lower() == ".gdf" and all(_ROW.fullmatch(row) for row in rows if row)


def are_threads(paths: Sequence[Path]) -> bool:
    """Whether the files are parts of one recording, and not its trials."""

    def is_nest(path: Path) -> bool:
        with path.open("rb") as file:
            return recognises(Source(path, head=file.read(500)))

    recorders = [match[1] for path in paths if (match := _THREAD.fullmatch(path.name))]
    ids = {recorder.rpartition("-")[2] for recorder in recorders}
    return (
        len(recorders) == len(paths)
        and len({path.parent for path in paths}) == 1
        and len(ids) == len(set(recorders))
        and all(path.is_file() and is_nest(path) for path in paths)
    )


def read(source: Source, options: ReadOptions) -> Parsed:
    """One unit per sender."""
    require_memory(8.0 * source.size, "The text", "Split the file.")
    result = _recording([source.file.read()], options)
    if match := _THREAD.fullmatch(source.path.name):
        beside = (_THREAD.fullmatch(file.name) for file in source.path.parent.iterdir())
        if (count := sum(other.groups() == match.groups() for other in beside if other)) > 1:
            text = (
                f"It is one of {count} files, each with the neurons of one thread. To read them "
                f"all, name {match[1]}-*{match[2]}."
            )
            result.noting(Note(text, "left-out-on-reading", "info"))
    return result


def read_threads(paths: Sequence[Path], options: ReadOptions) -> Parsed:
    """The senders of all the files, on one clock."""
    require_memory(
        8.0 * sum(path.stat().st_size for path in paths), "The text", "Read fewer files."
    )
    result = _recording([path.read_bytes() for path in paths], options)
    result.remarks.append(f"Files: {len(paths)}, the threads of one simulation")
    return result


def _recording(texts: Sequence[bytes], options: ReadOptions) -> Parsed:
    tables = [table for table in map(_rows, texts) if len(table)]
    if len({table.shape[1] for table in tables}) != 1 or tables[0].shape[1] > 3:
        raise FileError("It holds no spikes, or not a sender and a time for each. Check the file.")
    columns = list(np.vstack(tables).T)
    if len(columns) == 1:  # recorded without the senders
        columns.insert(0, np.zeros(len(columns[0])))
    if len(columns) == 3:
        if not options.sample_rate:
            raise SettingsError(
                "Its times are in steps of the simulation. Give sample_rate: 10000 for a "
                "resolution of 0.1 ms."
            ).advising("sample_rate")
        # The offset, in ms, counts back from the end of the step.
        columns[1] = columns[1] - columns[2] * options.sample_rate / 1000
    elif not is_whole(columns[0]) and is_whole(columns[1]):
        columns.reverse()
    result = recording(by_cluster(columns[1], columns[0], ("time", "sender")), "ms", options)
    unit = "steps" if options.sample_rate else options.time_unit or "ms"
    result.remarks.append(f"Format: NEST, with times in {unit}")
    return result


def _rows(text: bytes) -> Array:
    import pandas

    text = _HEADER.sub(b"", text) if b"sender" in text else text
    if not re.search(rb"(?m)^\s*[\d.]", text):  # no neuron of this thread fired
        return np.empty((0, 0))
    with parsing("a spike file of NEST"):
        frame = pandas.read_csv(io.BytesIO(text), sep=r"\s+", header=None, comment="#", dtype=float)
        if frame.isna().any(axis=None):
            raise ValueError("a line lacks a number")
    return frame.to_numpy()
