"""NumPy's NPY and NPZ files. Nothing is ever unpickled."""

import functools
import math
import re
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from ...core.base.arrays import Array
from ...core.base.errors import FileError
from ...core.base.memory import require_memory
from ...core.recording.stores.disk.arrays import FlatArray
from ..layout.arrays import read_array, read_disk_array
from ..options import ReadOptions
from ..parsed import Parsed, parsing
from .source import Source, require_bytes
from .variables import Variable

#: Quoted texts, truth values, whole numbers, also Python 2's, and punctuation.
_LITERALS = re.compile(
    rb"""(?:u?'(?:[^'\\]|\\[\\tnxu])*'|"[^"\\]*"|True|False|[\s\dL{}()\[\],:])*"""
)
#: NumPy refuses longer ones.
_LONGEST_HEADER = 10_000


def recognises(source: Source) -> bool:
    """Whether it is an NPY file."""
    return source.head.startswith(b"\x93NUMPY")


def read(source: Source, options: ReadOptions) -> Parsed:
    """The recording in its array."""
    load, name = functools.partial(load_npy, source.file), source.path.stem
    with parsing("an NPY file"):
        shape, fortran, dtype = _header(source.file)
    offset, size = source.file.tell(), source.size
    is_whole = dtype.kind in "biuf" and offset + dtype.itemsize * math.prod(shape) <= size
    if not (source.is_on_disk and is_whole and options.opens_on_disk(shape)):
        return read_array(load(), options, name)
    array = FlatArray.at(source.path, shape, dtype, offset, fortran)
    return read_disk_array(array, load, options, name)


def array_in(path: Path) -> Array:
    """The array in one of a folder's NPY files, which errors name."""
    try:
        with path.open("rb") as file:
            return load_npy(file)
    except FileError as error:
        raise error.within(path.name) from error


def load_npy(file: IO[bytes]) -> Array:
    """The array in an NPY file."""
    with parsing("an NPY file"):
        shape, _, dtype = _header(file)
        if dtype.hasobject:
            raise FileError(
                "It holds pickled Python objects, which are never loaded because that could run "
                "code. Save arrays of numbers; for spike trains, np.savez with one array per unit."
            )
        require_memory(
            (dtype.itemsize + 16.0) * math.prod(shape),
            f"An array of the shape {shape}",
            "Save a part of it.",
        )
        if not isinstance(file, zipfile.ZipExtFile):
            require_bytes(file.tell() + dtype.itemsize * math.prod(shape), file.seek(0, 2))
        file.seek(0)
        return npy_format.read_array(file, allow_pickle=False)


def npz_variables(archive: zipfile.ZipFile) -> dict[str, Variable]:
    """The arrays in an NPZ file."""

    def load(member: str) -> Array:
        with archive.open(member) as file:
            return load_npy(file)

    variables = {}
    with parsing("an NPZ file"):
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
                sort = (
                    "unreadable" if dtype.hasobject else "text" if dtype.kind in "US" else "numbers"
                )
                variables[member[:-4]] = Variable(shape, functools.partial(load, member), sort)
    return variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    old = npy_format.read_magic(file) == (1, 0)
    start = file.tell()
    length = int.from_bytes(file.read(2 if old else 4), "little")
    # NumPy would allocate any length, and Python's parser would warn before it fails.
    if length > _LONGEST_HEADER or not _LITERALS.fullmatch(file.read(length)):
        raise ValueError("its header is corrupted")
    file.seek(start)
    read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
    return read(file)
