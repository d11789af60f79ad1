"""Telling a file's format, by its first bytes rather than by its name, and reading it."""

from collections import Counter
from pathlib import Path

from ...core.base.errors import FileError, listing
from ..options import ReadOptions
from ..parsed import Parsed
from . import archive, arrow, flat, hdf5, netcdf, npy, plain_text, zarr
from .devices import biopac, eeg, physionet, vendors, xdf
from .exports import atf, bids, rdb
from .imaging import nifti, source_estimate, suite2p
from .matlab import file as matlab
from .nwb import file as nwb
from .source import Format, Source, opened
from .spikes import alf, klusters, nest, neuroexplorer, phy, sonata

#: Formats of several files go by their names. In each list, the first that fits reads.
_BY_PATH: tuple[Format, ...] = (phy, alf, klusters, suite2p, physionet)
_FOLDERS: tuple[Format, ...] = (nwb, zarr, eeg, vendors)
_BY_CONTENT: tuple[Format, ...] = (
    *(npy, archive, arrow, nwb, netcdf, xdf, nifti, atf, bids, rdb, sonata, nest, neuroexplorer),
    *(source_estimate, biopac, eeg, vendors, matlab, hdf5, plain_text),
)
#: What the option `plain` reads as a bare table or array instead.
_IN_CONTAINERS: tuple[Format, ...] = (netcdf, atf, bids, rdb, sonata, nest)


def read_path(path: Path, options: ReadOptions) -> Parsed:
    """The recording in one file or folder."""
    source = Source(path)
    if path.is_file() and not path.stat().st_size and not phy.recognises(source):
        raise FileError("It is empty. Copy or export it again.")
    if flat.is_asked_for(options) and not path.is_dir():
        with opened(path) as source:
            return flat.read(source, options)
    for candidate in (*(() if options.plain else _BY_PATH), *(_FOLDERS if path.is_dir() else ())):
        if candidate.recognises(source):
            return candidate.read(source, options)
    if path.is_dir():
        raise FileError(_on_unknown_folder(path))
    with opened(path) as source:
        formats = (
            candidate
            for candidate in _BY_CONTENT
            if not (options.plain and candidate in _IN_CONTAINERS)
        )
        return next(candidate for candidate in formats if candidate.recognises(source)).read(
            source, options
        )


def _on_unknown_folder(folder: Path) -> str:
    text = "It is a folder without Phy's spike_times.npy, and in no other format that idyn knows."
    if not (entries := sorted(folder.glob("[!.]*"))):
        return f"{text} It is empty, or cannot be read."
    ((suffix, count),) = Counter(entry.suffix for entry in entries).most_common(1)
    several = f", or several with a wildcard, such as {str(folder / f'*{suffix}')!r}" * (count > 1)
    return f"{text} It holds {listing((entry.name for entry in entries), 8)}. Name one{several}."
