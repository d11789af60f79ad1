"""The formats of electrophysiology's vendors, through Neo's readers."""

import contextlib
import inspect
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ....core.base.extras import import_extra
from ....core.recording.internal import split_at
from ....core.recording.sampled import Data
from ...options import ReadOptions
from ...parsed import Parsed, parsing
from ..source import Source
from . import mending
from .on_disk import has_flat_files, stream_in
from .streams import read_recording

#: Neo's reader by the suffix of a binary file. Left out are those that would download a library.
_READERS = {
    suffix: reader
    for reader, suffixes in {
        "AlphaOmega": "mpx",
        "Axograph": "axgd axgx",
        "Axon": "abf",
        "Biocam": "brw",
        "Blackrock": "nev ns1 ns2 ns3 ns4 ns5 ns6",
        "Ced": "smrx",
        "Intan": "rhd rhs",
        "Micromed": "trc",
        "Neuralynx": "ncs nse ntt",
        "NIX": "nix",
        "OpenEphys": "continuous",
        "Plexon": "plx",
        "Spike2": "smr",
        "SpikeGadgets": "rec",
        "Tdt": "tsq tev sev",
        "WinEdr": "edr",
        "WinWcp": "wcp",
    }.items()
    for suffix in suffixes.split()
}
#: The files of Blackrock and Neuralynx that hold spikes.
_SPIKES = (".nev", ".nse", ".ntt")
#: Raw samples, which the text file beside them describes.
_DESCRIBED = {
    ".bin": (".meta", "SpikeGLX"),
    **dict.fromkeys((".lfp", ".eeg", ".dat"), (".xml", "NeuroScope")),
}
#: Neo's reader by the files in a folder.
_IN_FOLDER = {
    **{"*/" * depth + "structure.oebin": "OpenEphysBinary" for depth in range(4)},
    "*.ap.meta": "SpikeGLX",
    "*/*.ap.meta": "SpikeGLX",
    "*.nidq.meta": "SpikeGLX",
    "*.ncs": "Neuralynx",
    "*.ntt": "Neuralynx",
    "*.nse": "Neuralynx",
    "*.continuous": "OpenEphys",
    "*.tsq": "Tdt",
    "*.mpx": "AlphaOmega",
}
#: The readers that take every file in the folder whose name ends rightly.
_SEARCHING = ("SpikeGLX", "OpenEphys", "OpenEphysBinary", "Tdt", "AlphaOmega")
#: A longer jump of the time stamps starts a new trial; shorter ones are jitter of the clock.
_PAUSE_MS = 0.5


def recognises(source: Source) -> bool:
    """Whether it is a vendor's file or folder."""
    return _reader(source) is not None


def read(source: Source, options: ReadOptions) -> Parsed:
    """The sorted spikes or a stream of signals, with one trial for each segment."""
    name, path = _reader(source), source.path
    rawio = import_extra("neo.rawio", "neuro", f"Reading a file of {name}")
    if not (options.kind or path.is_dir()) and name in ("Blackrock", "Neuralynx"):
        options = options.replace(kind="spikes" if path.suffix.lower() in _SPIKES else "signals")
    with parsing(f"a file of {name}"), warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.simplefilter("ignore")
        notes, original = [], _recording_folder(path).resolve()
        additions = name == "Neuralynx" and mending.neuralynx_additions(path)
        if additions or (name in _SEARCHING and any(original.rglob("._*"))):
            copies = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            # Neo reads the names of the folders above, too.
            folder = Path(stack.enter_context(copies), *original.parts[1:][-3:])
            folder.mkdir(parents=True, exist_ok=True)
            if additions:
                notes = mending.copy_with_additions(additions, folder)
            else:
                mending.link_without_macos_files(original, folder)
            path = folder / os.path.relpath(path, _recording_folder(path))
        kind = getattr(rawio, f"{name}RawIO")
        reader = kind(**_arguments(kind, path))
        if name == "Blackrock" and hasattr(reader, "_read_nsx_header"):
            mending.end_blackrock_texts(reader)
            stack.callback(mending.close_blackrock, reader)
        reader.parse_header()
        if additions:
            mending.forget_additions(reader)
        if name == "Axon":
            mending.mend_axon_tags(reader, path)
        if options.variable is None and not path.is_dir() and has_flat_files(reader):
            options = options.replace(variable=stream_in(reader, path))
        groups = mending.spike2_groups(reader) if name == "Spike2" else None
        result = read_recording(reader, options, groups)
        if name == "Axon" and isinstance(result.data, Data):
            split_at(result.data, mending.axon_joins(reader))
    result.remarks.insert(0, f"Format: {name}")
    return result.noting(*notes)


def _reader(source: Source) -> str | None:
    path, suffix = source.path, source.path.suffix.lower()
    if path.is_dir():
        return next((name for pattern, name in _IN_FOLDER.items() if any(path.glob(pattern))), None)
    if suffix == ".oebin" or (suffix == ".meta" and path.with_suffix(".bin").is_file()):
        return "OpenEphysBinary" if suffix == ".oebin" else "SpikeGLX"
    if path.name == "continuous.dat" and (_recording_folder(path) / "structure.oebin").is_file():
        return "OpenEphysBinary"
    if source.head.startswith(b"########") and b"Neuralynx" in source.head[:100]:
        return "Neuralynx"
    if source.packed or (source.is_text and not source.head.startswith((b"<Config", b"VER"))):
        return None
    if suffix in _DESCRIBED and (header := path.with_suffix(_DESCRIBED[suffix][0])).is_file():
        return _DESCRIBED[suffix][1] if header.stat().st_size else None
    return _READERS.get(suffix[1:])


def _recording_folder(path: Path) -> Path:
    """Open Ephys keeps a stream in continuous/STREAM/continuous.dat."""
    if path.name == "continuous.dat":
        return path.absolute().parent.parent.parent
    return path if path.is_dir() else path.parent


def _arguments(kind: Any, path: Path) -> dict[str, Any]:
    taken = inspect.signature(kind).parameters
    wanted: dict[str, Any] = {
        "filename": str(path),
        "dirname": str(_recording_folder(path)),
        "gap_tolerance_ms": _PAUSE_MS,
        "try_signal_grouping": False,
        "exclude_filenames": [file.name for file in path.glob("._*")],  # macOS leaves these
    }
    if not path.is_dir():
        wanted |= {"include_filenames": [path.name], "binary_file": str(path)}
        if path.suffix[1:3].lower() == "ns" and path.suffix[3:].isdecimal():
            wanted["nsx_to_load"] = int(path.suffix[3:])
    if "dirname" in taken:
        del wanted["filename"]
    elif "binary_file" in taken:
        wanted["filename"] = str(path.with_suffix(".xml"))
    return {key: value for key, value in wanted.items() if key in taken}
