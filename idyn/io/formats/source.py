"""A file or folder to read, and what each format's module does with one."""

import dataclasses
import io
import re
from pathlib import Path
from typing import IO, Any, Protocol

from ...core.base.errors import FileError
from ...core.base.memory import require_memory
from ..options import ReadOptions
from ..parsed import Parsed

#: Memory is checked after this many unpacked bytes: seldom, and long before it runs out.
_CHUNK = 2**24


@dataclasses.dataclass(frozen=True)
class Source:
    """A path and its content, which may have been unpacked. A folder's content is empty."""

    path: Path
    file: IO[bytes] = dataclasses.field(default_factory=io.BytesIO)
    #: The first bytes.
    head: bytes = b""
    #: The open `h5py.File`, if the content is HDF5.
    hdf5: Any = None
    #: Whether the content was compressed. `path` then lacks the last suffix.
    packed: bool = False

    @property
    def is_text(self) -> bool:
        """Whether the first bytes could be those of a table in any usual encoding."""
        # In UTF-16, about every second byte of Latin text is 0.
        has_zeros = self.head.count(0) > 0.4 * len(self.head)
        marked = self.head.startswith((b"\xff\xfe", b"\xfe\xff")) and has_zeros
        return bool(self.head) and (marked or not re.search(rb"[\x00-\x08\x0e-\x19]", self.head))

    @property
    def has_lines(self) -> bool:
        """Whether it is text of several lines, as no binary format's header is."""
        return self.is_text and max(map(self.head.count, (b"\n", b"\r"))) > 1

    @property
    def size(self) -> int:
        """The number of bytes."""
        size = self.file.seek(0, io.SEEK_END)
        self.file.seek(0)
        return size


class Format(Protocol):
    """A module that reads one format."""

    def recognises(self, source: Source) -> bool:
        """Whether the source is in this format."""

    def read(self, source: Source, options: ReadOptions) -> Parsed:
        """Its recording."""


def require_bytes(claimed: float, present: int) -> None:
    """Refuse a header that promises more than the file has, before a library allocates it."""
    if not 0 <= claimed <= present:
        raise FileError(
            f"It is cut off or damaged: its header claims {claimed:,} bytes, and it has {present:,}. "
            "Copy or export it again."
        )


def unpacked(stream: IO[bytes]) -> IO[bytes]:
    """A stream's content, whose size shows only as it is read."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        require_memory(4.0 * content.tell(), "The unpacked content", "Split the file.")
        content.write(chunk)
    content.seek(0)
    return content
