"""Checks the frame of a MATLAB file of version 5 to 7: SciPy's parser trusts it, and can crash."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from ....core.base.memory import require_memory

#: These numbers are defined in MathWorks' "MAT-File Format".
_HEADER, _MATRIX, _COMPRESSED = 128, 14, 15
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
#: For text, sparse and numeric classes: the elements that follow flags, shape and name.
_N_ELEMENTS = {4: 1, 5: 3, **dict.fromkeys(range(6, 16), 1)}
_COMPLEX, _SPARSE, _OPAQUE = 0x800, 5, 17
#: NumPy 1 has no arrays with more axes.
_MOST_AXES = 32
#: Structures without fields take no bytes; this many still take little memory.
_MOST_EMPTY = 100_000
#: Even at zlib's best ratio, this unpacks to only 17 MB.
_CHUNK = 2**14


def check_frame(file: IO[bytes]) -> None:
    """Raise a ValueError if an element's type, size or checksum is impossible."""
    file.seek(0)
    head = file.read(_HEADER)
    if 0 not in head[:4] and head[-2:] in (b"IM", b"MI"):  # version 4 has no tags
        order = "<" if head[-2:] == b"IM" else ">"
        for kind, start, size in _elements(file, order, _HEADER, file.seek(0, io.SEEK_END)):
            if kind == _COMPRESSED:
                _check_stream(file, start, size)
            elif kind == _MATRIX:
                _check_matrix(file, order, start, size)
    file.seek(0)


def _elements(file: IO[bytes], order: str, offset: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each element between two offsets."""
    while offset + 8 <= end:
        file.seek(offset)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        start, after = offset + 8, offset + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes share the tag
            kind, size, start, after = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
        if start + size > min(end, after):
            raise ValueError(f"the element at byte {offset:,} ends too early")
        yield kind, start, size
        offset = after


def _check_matrix(file: IO[bytes], order: str, start: int, size: int) -> None:
    if not size:
        return
    elements = list(_elements(file, order, start, start + size))
    file.seek(start + 8)
    (flags,) = struct.unpack(f"{order}I", file.read(4))
    kinds = {kind for kind, _, _ in elements}
    valid = len(elements) >= 3 and elements[0][2] == 8 and kinds <= _PLAIN_TYPES | {_MATRIX}
    if valid and (array_class := flags & 0xFF) != _OPAQUE:
        file.seek(elements[1][1])
        n_axes = min(elements[1][2] // 4, _MOST_AXES)
        shape = struct.unpack(f"{order}{n_axes}i", file.read(4 * n_axes))
        # Each cell, letter or number takes a byte; SciPy allocates them before it reads them.
        valid = min(shape, default=-1) >= 0 and (
            array_class == _SPARSE or math.prod(shape) <= max(size, _MOST_EMPTY)
        )
        if array_class in _N_ELEMENTS:
            needed = 3 + _N_ELEMENTS[array_class] + bool(flags & _COMPLEX)
            valid = valid and len(elements) >= needed and _MATRIX not in kinds
    if not valid:
        raise ValueError(f"the array at byte {start - 8:,} is corrupted")
    for kind, inner, length in elements:
        if kind == _MATRIX:
            _check_matrix(file, order, inner, length)


def _check_stream(file: IO[bytes], start: int, size: int) -> None:
    """SciPy would parse what it unpacks before it reaches the checksum."""
    file.seek(start)
    stream, unpacked = zlib.decompressobj(), 0
    for done in range(0, size, _CHUNK):
        unpacked += len(stream.decompress(file.read(min(_CHUNK, size - done))))
    require_memory(unpacked, "One of its variables", "Save a part of it.")
