"""Recordings whose header MNE or Neo has read, with the values left in their files."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.arrays import is_a
from ....core.recording.events.foreign import events_of
from ....core.recording.given.foreign import bad_spans, mne_signals
from ....core.recording.internal import data_on_disk, described, renamed, with_store
from ....core.recording.sampled import Data
from ....core.recording.stores.bounds import merged
from ....core.recording.stores.disk.arrays import DiskArray, EpochsArray, FlatArray, MneArray
from ....core.recording.stores.disk.rows import FileRows
from ....core.recording.stores.disk.stamp import Stamp
from ....core.recording.stores.on_demand import Chosen, Gapped, Mapped, OnDemand, Stacked
from ....core.recording.stores.samples import SampleStore
from ...options import ReadOptions
from .edf import record_lengths

#: The formats of which MNE reads a part exactly as it is in the whole.
_READ_IN_PARTS = (".edf", ".bdf", ".fif", ".vhdr", ".set")
#: Neo's readers of bare samples, which it only scales.
_FLAT = ("SpikeGLXRawIO", "OpenEphysBinaryRawIO", "NeuroScopeRawIO")


def mne_on_disk(recording: Any, path: Path, options: ReadOptions) -> Data | None:
    """`Data(recording)`, if that is large and its values can stay in the file at `path`."""
    is_raw, suffix = is_a(recording, "mne", "BaseRaw"), path.suffix.lower()
    if suffix not in _READ_IN_PARTS or getattr(recording, "preload", True):
        return None
    count = len(recording.ch_names)
    shape = (
        (count, int(recording.n_times)) if is_raw else (len(recording), count, len(recording.times))
    )
    if not options.opens_on_disk(shape):
        return None
    paths = recording.filenames if is_raw else [part.fid.name for part in recording._raw]
    files = tuple(dict.fromkeys(map(Stamp.of, [path, *paths])))
    lengths = record_lengths(path) if suffix in (".edf", ".bdf") else [1]
    array: DiskArray = EpochsArray(files, shape, "f8", (1, *shape[1:]))
    if is_raw:
        array = MneArray(files, shape, "f8", (count, max(lengths)))
    signals = mne_signals(recording, array)
    data = renamed(data_on_disk(array, signals.dim_order), recording.ch_names)
    rows: OnDemand = FileRows(array, signals.dim_order)
    if min(lengths) < max(lengths):
        # MNE interpolates slower signals through their spectrum, which takes all of their samples.
        alone = FileRows(dataclasses.replace(array, chunks=(1, shape[1])), "ps")
        both = Stacked([rows, Mapped(alone, [None] * count, shape[1])])
        rows = Chosen(both, np.arange(count) + count * np.less(lengths, max(lengths)))
    spans = defaultdict(list)
    for channels, first, end in bad_spans(recording) if is_raw else ():
        spans[tuple(channels)].append((first, end))
    for affected, hidden in spans.items():
        bounds = merged(np.minimum(hidden, shape[1]))
        rows = Gapped(rows, np.isin(np.arange(count), affected), bounds)
    sampling = data.store.sampling._replace(
        dt=signals.dt, unit="s", marks=(signals.marks,) * data.n_replications
    )
    data = with_store(data, SampleStore(rows, sampling.split_at(signals.joins)))
    data.stored_events = events_of(recording)
    return described(data, signals.columns or {})


def has_flat_files(reader: Any) -> bool:
    """Whether `neo_rows` can follow a reader of Neo."""
    return is_a(reader, "neo", *_FLAT)


def stream_in(reader: Any, path: Path) -> str | None:
    """The first stream in this file of samples, if other files have streams too."""
    streams = reader.header["signal_streams"]
    files = (reader.get_analogsignal_buffer_description(0, 0, key) for key in streams["buffer_id"])
    is_in = [
        Path(file["file_path"]).absolute().with_suffix("") == path.absolute().with_suffix("")
        for file in files
    ]
    return str(streams["name"][is_in.index(True)]) if any(is_in) and not all(is_in) else None


def neo_rows(
    reader: Any, segment: tuple[int, int], channels: Sequence[tuple[int, int]]
) -> OnDemand:
    """A row for each channel, which is given as a stream and a position in that."""
    table, members, rows = reader.header["signal_channels"], list[OnDemand](), {}
    for stream in sorted({stream for stream, _ in channels}):
        entry = reader.header["signal_streams"][stream]
        file = reader.get_analogsignal_buffer_description(*segment, entry["buffer_id"])
        path = Path(file["file_path"]).resolve()  # Neo may have been given a passing link
        array = FlatArray.at(path, file["shape"], file["dtype"], file["file_offset"])
        part = reader._stream_buffer_slice[entry["id"]]
        columns = np.arange(array.shape[1])[slice(None) if part is None else part]
        gains, offsets = np.ones(array.shape[1]), np.zeros(array.shape[1])
        scales = table[table["stream_id"] == entry["id"]]
        gains[columns], offsets[columns] = scales["gain"], scales["offset"]
        rows[stream] = sum(map(len, members)) + columns
        members.append(FileRows(array, "sp", [gains], offsets))
    return Chosen(Stacked(members), np.array([rows[stream][place] for stream, place in channels]))
