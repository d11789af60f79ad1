"""ZIP files: a workbook, NumPy's NPZ, or one zipped table."""

import re
import zipfile

from ...core.base.errors import FileError, listing
from ..layout.tables import read_table
from ..options import ReadOptions
from ..parsed import Parsed, parsing
from ..text.delimited import read_text
from .npy import npz_variables
from .source import Source, unpacked
from .variables import read_variables
from .workbook import read_workbook

#: The suffixes of a zipped table.
_TEXT = (".csv", ".tsv", ".txt", ".dat")
#: Where macOS keeps the attributes of files.
_OF_MACOS = re.compile(r"^__MACOSX|(^|/)\._")


def recognises(source: Source) -> bool:
    """Whether it is a ZIP file."""
    return source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(source: Source, options: ReadOptions) -> Parsed:
    """The recording in it."""
    with parsing("an XLSX, NPZ or ZIP file"):
        archive = zipfile.ZipFile(source.file)
    with archive:
        members = [name for name in archive.namelist() if not _OF_MACOS.search(name)]
        if "xl/workbook.xml" in members:
            return read_table(read_workbook(source.file, options), options)
        if any(name.endswith(".npy") for name in members):
            return read_variables(npz_variables(archive), options)
        tables = [name for name in members if name.lower().endswith(_TEXT)]
        if len(tables) != 1:
            raise FileError(
                f"It is an archive of {listing(members)}, not XLSX, NPZ or a single zipped table. "
                "Unpack it, or save it as XLSX or CSV."
            )
        with parsing("a ZIP file"), archive.open(tables[0]) as stream:
            content = unpacked(stream)
    return read_table(read_text(content.read(), options), options)
