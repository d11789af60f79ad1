"""Parquet and Feather, through PyArrow."""

from typing import Any

from ...core.base.errors import FileError
from ...core.base.extras import import_extra
from ...core.base.memory import require_memory
from ...core.recording.given.standard import in_standard_form
from ..layout.tables import from_frame, read_table
from ..options import ReadOptions
from ..parsed import Parsed, parsing
from .source import Source

#: The first bytes of each format.
_PARQUET = b"PAR1"
_FEATHER = b"ARROW1", b"FEA1"


def recognises(source: Source) -> bool:
    """Whether it has the mark of either."""
    return source.head.startswith((_PARQUET, *_FEATHER)) and not source.is_text


def read(source: Source, options: ReadOptions) -> Parsed:
    """The recording in its table."""
    is_parquet = source.head.startswith(_PARQUET)
    name = "Parquet" if is_parquet else "Feather"
    library = import_extra(f"pyarrow.{name.lower()}", "arrow", f"Reading a {name} file")
    with parsing(f"a {name} file"):
        require_memory(4.0 * source.size, "The table", "Save a part of it.")
        table = _parquet(library, source) if is_parquet else library.read_table(source.file)
        for field in table.schema:
            if field.type.num_fields:
                raise FileError(
                    f"Column {field.name!r} holds lists or records. Save one row for each of their values."
                )
        frame = in_standard_form(table)
    return read_table(from_frame(frame), options)


def _parquet(library: Any, source: Source) -> Any:
    file = library.ParquetFile(source.file)
    count = file.metadata.num_rows * file.metadata.num_columns
    require_memory(32.0 * count, f"{count:,} values", "Save a part of them.")
    return file.read(use_pandas_metadata=True)
