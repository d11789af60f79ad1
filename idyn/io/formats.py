"""Telling a file's format, by its first bytes rather than by its name, and reading it."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path
from typing import IO

from ..core.errors import FileError, SettingsError, listing
from ..core.memory import require_memory
from . import eeg, phy
from .arrays import read_array
from .found import Found, parsing
from .npy import load_npy, npz_variables
from .options import ReadOptions
from .tables import read_table
from .text import read_text
from .variables import read_variables
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_TEXT = (".csv", ".tsv", ".txt", ".dat")
_BINARY = {
    ".npy": "an NPY file",
    ".npz": "an NPZ file",
    ".xlsx": "an Excel workbook",
    ".nwb": "an NWB file",
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), "an HDF5 file"),
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "It is an XLS or a password-protected workbook. Save it as XLSX or CSV.",
    b"%PDF": "It is a PDF. Export the values as CSV.",
    b"PAR1": "It is a Parquet file. Pass pandas.read_parquet(file) to idyn.read, or export CSV.",
    b"version https://git-lfs": "It is only a Git LFS pointer. Fetch the file with git lfs pull.",
    **dict.fromkeys((b"RDX", b"X\n\0\0"), "It is an R data file. Export it with write.csv."),
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "It is a pickle, which is never loaded because that could run code. Save NPZ or CSV.",
    ),
}
_CHUNK = 2**24


def read_path(path: Path, options: ReadOptions) -> Found:
    """The recording in one file or folder."""
    if phy.is_phy(path) or phy.is_part_of_phy(path):
        return phy.read_phy(path if path.is_dir() else path.parent, options)
    if path.is_file() and not path.stat().st_size:
        raise FileError("It is empty. Copy or export it again.")
    if path.name.lower().endswith(eeg.SUFFIXES):
        return eeg.read_eeg(path, options)
    if path.is_dir():
        raise FileError(
            "It is a folder without Phy's spike_times.npy. Name a file in it, or several with a "
            f"wildcard, such as {str(path / '*.csv')!r}."
        )
    with path.open("rb") as file:
        return _read_file(file if file.seekable() else _unpacked(file), path, options)


def _read_file(file: IO[bytes], path: Path, options: ReadOptions, packed: bool = False) -> Found:
    head = file.read(4104)
    file.seek(0)
    suffix = path.suffix.lower()
    for mark, opener in _PACKED.items():
        if head.startswith(mark) and not packed and (mark != b"BZh" or head[4:7] == b"1AY"):
            with parsing("a compressed file"), opener(file, "rb") as stream:  # type: ignore[operator]
                content = _unpacked(stream)
            return _read_file(content, path.with_suffix(""), options, packed=True)
    if head.startswith(b"\x93NUMPY"):
        return read_array(load_npy(file), options, path.stem)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive(file, options)
    if any(head[start : start + 8] == _HDF5 for start in (0, 512, 1024, 2048, 4096)):
        return _read_hdf5(file, head.startswith(b"MATLAB"), options)
    if (suffix == ".mat" and (b"\0" in head or head[:1] == b"M")) or head.startswith(b"MATLAB 5"):
        from .matlab import classic_variables

        return read_variables(classic_variables(file), options)
    for mark, reason in _REFUSED.items():
        if head.startswith(mark):
            raise FileError(reason)
    if suffix in _BINARY:
        raise FileError(
            f"It is cut off, damaged or not {_BINARY[suffix]}. Copy or export it again."
        )
    if options.variable is not None:
        raise SettingsError("A text file has no variables. Choose among its columns with columns.")
    size = file.seek(0, io.SEEK_END)
    require_memory(4.0 * size, "The text", "Split the file, or save it as NPY.")
    file.seek(0)
    return read_table(read_text(file.read(size), options), options)


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    """A stream's content, whose size shows only as it is read."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        require_memory(4.0 * content.tell(), "The unpacked content", "Split the file.")
        content.write(chunk)
    content.seek(0)
    return content


def _read_archive(file: IO[bytes], options: ReadOptions) -> Found:
    with parsing("an XLSX, NPZ or ZIP file"):
        archive = zipfile.ZipFile(file)
    with archive:
        members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if "xl/workbook.xml" in members:
            return read_table(read_workbook(file, options), options)
        if any(name.endswith(".npy") for name in members):
            return read_variables(npz_variables(archive), options)
        tables = [name for name in members if name.lower().endswith(_TEXT)]
        if len(tables) != 1:
            raise FileError(
                f"It is an archive of {listing(members)}, not XLSX, NPZ or a single zipped table. "
                "Unpack it, or save it as XLSX or CSV."
            )
        with parsing("a ZIP file"), archive.open(tables[0]) as stream:
            content = _unpacked(stream)
    return read_table(read_text(content.read(), options), options)


def _read_hdf5(file: IO[bytes], from_matlab: bool, options: ReadOptions) -> Found:
    import h5py

    from . import hdf5, matlab, nwb

    with parsing("an HDF5 file"):
        content = h5py.File(file, "r")
    with content:
        with parsing("an HDF5 file"):
            own = content.attrs.get("format")
            if isinstance(own, bytes) and own.startswith(b"idyn "):
                raise FileError(
                    "It holds results of idyn, not a recording. Open it with idyn.load."
                )
            if "nwb_version" in content.attrs or "nwb_version" in content:
                return nwb.read_nwb(content, options)
            variables = (matlab if from_matlab else hdf5).hdf5_variables(content)
        return read_variables(variables, options)
