"""EDF, FIF and the other formats of MNE."""

import contextlib
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.arrays import is_a
from ....core.base.errors import FileError, SettingsError, listing, suggestion
from ....core.base.extras import import_extra
from ....core.base.memory import require_memory
from ....core.base.note import Note
from ....core.recording.events.foreign import events_of
from ....core.recording.internal import with_declared_filters
from ....core.recording.sampled import Data
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing
from ...selecting import chosen
from ..source import Source
from .claims import check_claims
from .edf import check_edf, pauses_in, prefiltering
from .eeglab import eeglab_corners, with_event_fields
from .on_disk import mne_on_disk

#: The suffix under which MNE knows each format that marks its first bytes.
_MARKED = {
    ".edf": rb"0 {7}[^\n]{176}\d[\d ]{7}",
    ".bdf": rb"\xffBIOSEMI",
    ".gdf": rb"GDF \d\.\d\d",
    ".fif": rb"\0\0\0\x64\0\0\0\x1f",
    ".vhdr": rb"\W{0,3}Brain ?Vision (Core |V-Amp )?Data( Exchange)? Header",
    ".asc": rb"\*\* CONVERTED FROM",
    ".txt": rb"BOXY\.EXE",
    ".dat": rb"(BCI2000V= *[\d.]+ +)?HeaderLen=",
    ".egi": rb"\0\0\0[\2\4\6]\x07[\xb2-\xff]\0[\1-\x0c]\0[\1-\x1f]",  # a version and a date
}
#: Formats without a mark: of binary files or folders, and of headers in text.
_BINARY = (
    ".set", ".cnt", ".mff", ".ds", ".con", ".sqd", ".snirf", ".nxe", ".nedf", ".eeg", ".cdt",
    ".egi", ".mefd", ".data", "_meg.bin", ".edf", ".bdf", ".gdf", ".fif",
)  # fmt: skip
_HEADERS = (".vhdr", ".ahdr", ".lay", ".dap", ".rs3", ".cdt.dpa", ".cef")
#: Files that stand for the header beside them.
_BESIDE = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".dat": (".vhdr", ".lay", ".dap"),
}
#: MNE's types of channels for triggers and for the state of the device.
_NO_SIGNALS = ("stim", "syst", "ias", "exci", "chpi")


def recognises(source: Source) -> bool:
    """Whether it has the mark of one of MNE's formats, or else its name and not a table's content."""
    return _marked(source) is not None or _header(source.path) is not None or _named(source)


def _marked(source: Source) -> str | None:
    return next(
        (suffix for suffix, mark in _MARKED.items() if re.match(mark, source.head, re.S)), None
    )


def _header(path: Path) -> Path | None:
    beside = map(path.with_suffix, _BESIDE.get(path.suffix.lower(), ()))
    return next(filter(Path.is_file, beside), None)


def _named(source: Source) -> bool:
    name = source.path.name.lower()
    if source.path.is_dir():
        return name.endswith(_BINARY) or any(source.path.glob("*.wl1"))  # NIRx
    if name.endswith((".set", ".snirf")) and (source.hdf5 or source.head.startswith(b"MATLAB")):
        return True
    foreign = source.hdf5 or source.head.startswith((b"MATLAB", b"\x93NUMPY", b"PK\x03\x04"))
    if name.endswith(".bin") and source.path.with_suffix(".txt").is_file():  # Artemis 123
        return not foreign
    if name.endswith(".hdr"):  # Analyze's images have a binary one
        return source.is_text
    return name.endswith(_HEADERS) or (name.endswith(_BINARY) and not (source.has_lines or foreign))


def read(source: Source, options: ReadOptions) -> Parsed:
    """A continuous recording, its epochs as trials, or its averaged responses."""
    path, suffix = source.path, _marked(source)
    if source.head.startswith(b"SR_RESEARCH"):
        raise FileError("It is EyeLink's own binary format. Convert it to ASC with edf2asc.")
    mne = import_extra("mne", "neuro", f"Reading {path.name}")
    if suffix is None and (header := _header(path)):
        path = header
    check_claims(source, suffix or path.suffix.lower(), path)
    if suffix in (None, ".vhdr") or (path.suffix.lower() == suffix and not source.packed):
        return _read(mne, path, options, source.is_on_disk)
    with tempfile.TemporaryDirectory() as folder:  # MNE goes by the suffix
        renamed = Path(folder, f"recording{suffix}")
        source.file.seek(0)
        with renamed.open("wb") as file:
            shutil.copyfileobj(source.file, file)
        return _read(mne, renamed, options, is_on_disk=False)


def _read(mne: Any, path: Path, options: ReadOptions, is_on_disk: bool) -> Parsed:
    is_edf = path.suffix.lower() in (".edf", ".bdf")
    notes = check_edf(path) if is_edf else []
    with (
        parsing("a recording that MNE reads"),
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        recording = _open(mne, path)
        if isinstance(recording, list):
            recording = _condition(recording, options.variable, notes)
        pauses = pauses_in(path, recording.ch_names) if is_edf else None
        if pauses and len(pauses.onsets):
            recording.set_annotations(mne.Annotations(*pauses.annotations_when_joined()))
        if is_on_disk and (unloaded := mne_on_disk(recording, path, options)):
            result = _with_channel_notes(adjusted(unloaded, options), recording)
        else:
            if is_a(recording, "mne", "EpochsFIF"):
                recording = mne.read_epochs(path)  # loaded, it leaves no file open
            result = read_mne_object(recording, options)
    for warning in caught:
        if "Invalid tag" in str(warning.message):
            raise FileError("It is cut off or damaged: it ends within a record. Copy it again.")
    if is_edf and isinstance(data := result.data, Data):
        notes += pauses.cut(data) if pauses else []
        texts = prefiltering(path, recording.ch_names)
        result.data = with_declared_filters(data, [{"filter": texts.get(n)} for n in data.names])
    elif path.suffix.lower() == ".set" and isinstance(data := result.data, Data):
        with contextlib.suppress(FileError), parsing("an EEGLAB file"):  # the values were readable
            result.data = with_declared_filters(data, [eeglab_corners(path)] * data.n_processes)
            result.data.stored_events = with_event_fields(data, path, recording.info["sfreq"])
    return result.noting(*notes)


def read_mne_object(recording: Any, options: ReadOptions) -> Parsed:
    """`Raw`, `Epochs` or `Evoked`, of which only the chosen channels are loaded."""
    picked = chosen(recording.ch_names, options.columns)
    count = len(picked) * len(recording.times) * len(getattr(recording, "events", [0]))
    require_memory(
        24.0 * count, f"{count:,} values", "Choose fewer channels with columns.", "columns"
    )
    lazy_epochs = hasattr(recording, "events") and not recording.preload
    whole = recording
    if options.columns and not lazy_epochs:
        recording, options = recording.copy().pick(picked), options.replace(columns=None)
    data = Data(recording)
    if whole is not recording:  # the stimulus channels need not be among the chosen
        data.stored_events = events_of(whole)
    return _with_channel_notes(adjusted(data, options), recording)


def _with_channel_notes(result: Parsed, recording: Any) -> Parsed:
    names, channels = result.data.names, result.data.channel_columns
    if triggers := [
        n for n, kind in zip(names, channels["type"], strict=True) if kind in _NO_SIGNALS
    ]:
        result.noting(
            Note(
                f"{listing(triggers)}: holds triggers or status, not a signal.",
                "not-a-signal",
                processes=triggers,
            )
        )
    if bad := [name for name in recording.info["bads"] if name in names]:
        result.noting(
            Note(f"{listing(bad)}: marked as bad in the recording.", "bad-channel", processes=bad)
        )
    return result


def _open(mne: Any, path: Path) -> Any:
    name = path.name.lower()
    if name.endswith(".fif"):
        content = mne.what(path)
        if content == "epochs":
            return mne.read_epochs(path, preload=False)
        if content == "evoked":
            return mne.read_evokeds(path)
        if content not in ("raw", "unknown"):
            raise FileError(
                f"It holds MNE's {content}, not a recording. Name the recording's file."
            )
    if path.is_dir() and not name.endswith(_BINARY):
        return mne.io.read_raw_nirx(path)
    if name.endswith(".asc"):  # read_raw would pass it an argument that it does not take
        raw = mne.io.read_raw_eyelink(path)
        if "pupil" in raw:  # the tracker writes a size of 0 where it has lost the eye
            raw.apply_function(lambda sizes: np.where(sizes == 0, np.nan, sizes), "pupil")
        return raw
    if name.endswith(".data"):  # its header does not say what the channels are
        return mne.io.read_raw_nicolet(path, "eeg")
    if name.endswith(".egi"):
        return mne.io.read_raw_egi(path)
    try:
        return mne.io.read_raw(path, preload=name.endswith(".dat"))  # BCI2000 has no other way
    except TypeError:
        if not name.endswith(".set"):
            raise
        return mne.read_epochs_eeglab(path)  # EEGLAB has one extension for both


def _condition(averages: list[Any], wanted: str | None, notes: list[Note]) -> Any:
    names = distinct(str(average.comment) for average in averages)
    if wanted is not None and wanted not in names:
        raise SettingsError(f"It has no condition {wanted!r}. {suggestion(wanted, names)}")
    if wanted is None and len(names) > 1:
        text = (
            f"It holds the averages of the conditions {listing(names, 30)}, and only the first is "
            "read. Choose one with variable."
        )
        notes.append(Note(text, "left-out-on-reading", "info").advising(variable=names[1]))
    return averages[names.index(wanted) if wanted else 0]
