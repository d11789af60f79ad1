"""What MNE passes over in an EDF or BDF file: a missing end, slow signals, pauses and filters."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....core.base.errors import FileError, listing
from ....core.base.note import Note
from ....core.recording.internal import split_at
from ....core.recording.sampled import Data
from ...parsed import parsing
from ..source import require_bytes


class _Header(NamedTuple):
    head: bytes
    names: list[str]
    #: Each signal's samples in a record, and the bytes of a sample.
    counts: list[int]
    width: int
    n_records: int
    #: Each signal's filters, in words.
    prefiltering: list[str]


def check_edf(path: Path) -> list[Note]:
    """Refuse a file that is cut off, and note the signals that MNE will resample."""
    header = _header(path)
    with parsing("an EDF file"):
        present = (path.stat().st_size - 256 * (len(header.names) + 1)) // (
            sum(header.counts) * header.width
        )
    if present < max(header.n_records, 1):
        raise FileError(
            f"It is cut off: it has {present} of {header.n_records} records. Copy it again."
        )
    pairs = zip(header.names, header.counts, strict=True)
    rates = {name: count for name, count in pairs if "Annotations" not in name}
    if not (slow := [name for name, count in rates.items() if count < max(rates.values())]):
        return []
    text = (
        f"{listing(slow)}: recorded at a lower rate and interpolated to the highest, which adds "
        "memory that the signal does not have."
    )
    return [Note(text, "interpolated-channel", processes=slow)]


def prefiltering(path: Path, channels: Sequence[str]) -> dict[str, str]:
    """Each signal's filters in words, by MNE's names. MNE keeps only the narrowest of all."""
    header = _header(path)
    pairs = zip(header.names, header.prefiltering, strict=True)
    texts = [text for name, text in pairs if name not in ("EDF Annotations", "BDF Annotations")]
    return dict(zip(channels, texts, strict=False))


def cut_at_pauses(data: Data, path: Path) -> list[Note]:
    """Make trials of the segments of a discontinuous file, whose records say when they begin."""
    header = _header(path)
    if header.head[192:197] not in (b"EDF+D", b"BDF+D"):
        return []
    onsets = _onsets(path, header)
    if not len(onsets) or data.n_replications > 1 or data.n_samples % len(onsets):
        text = "The file may have pauses (EDF+D). Its records are taken as continuous."
        return [Note(text, "pauses-count-as-data")]
    size = data.n_samples // len(onsets)
    starts = onsets * size / float(header.head[244:252])
    resumed = 1 + np.flatnonzero(np.abs(np.diff(starts) - size) > 0.5)
    split_at(data, (resumed * size).tolist(), starts[[0, *resumed]] - starts[0])
    return []


def _header(path: Path) -> _Header:
    with parsing("an EDF file"), path.open("rb") as file:
        head = file.read(256)
        n_records, n_signals = (int(head[a:b].strip(b"\0 ")) for a, b in ((236, 244), (252, 256)))
        require_bytes(256 * (n_signals + 1), path.stat().st_size)
        fields = file.read(256 * n_signals).decode("latin-1")
        names = [fields[16 * index : 16 * index + 16].strip() for index in range(n_signals)]
        counts = [
            int(fields[216 * n_signals + 8 * index :][:8].strip("\0 "))
            for index in range(n_signals)
        ]
    filters = [fields[136 * n_signals + 80 * index :][:80].strip() for index in range(n_signals)]
    return _Header(head, names, counts, 3 if head[:1] == b"\xff" else 2, n_records, filters)


def _onsets(path: Path, header: _Header) -> np.ndarray:
    """The seconds at which each record begins; none unless all say so."""
    signal = next((index for index, name in enumerate(header.names) if "Annotations" in name), None)
    onsets = []
    with path.open("rb") as file:
        for record in range(0 if signal is None else header.n_records):
            samples = record * sum(header.counts) + sum(header.counts[:signal])
            file.seek(256 * (len(header.names) + 1) + samples * header.width)
            if not (onset := re.match(rb"[+-]\d+\.?\d*", file.read(32))):
                return np.empty(0)
            onsets.append(float(onset[0]))
    return np.array(onsets)
