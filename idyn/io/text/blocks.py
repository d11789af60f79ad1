"""Parsing the lines of a table with pandas, a block of them a thread."""

import dataclasses
import io
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import FileError
from ...core.base.memory import require_memory
from ...core.base.workers import parallel_map
from ..table.cells import SPREADSHEET_ERROR
from .decoding import with_plain_line_ends
from .delimiters import SPACES, split

COMMENT = rf'[ \t]*(?!"?{SPREADSHEET_ERROR})(?:[#%]|"# |```|//|@(?:[ \t]|TYPE))'
DASHES = r'[ \t"]*(?:-{3,}|={3,})[-=+ \t,;|"\r]*'
AFTERWORD = r"(?<=\d)[ \t]+#[*\d]{0,2} [^\n]*"
#: In place of a line's number of cells.
BLANK, REMARK, DIVIDER = 0, -1, -2

_BLOCK_BYTES = 2**22
_REMARKS = re.compile(rf"\n(?:{COMMENT}[^\n]*|({DASHES})(?=\n|\Z))".encode())


@dataclasses.dataclass(frozen=True)
class Dialect:
    """How the lines are written."""

    delimiter: str
    width: int
    decimal: str
    #: The columns that must stay text.
    as_text: Sequence[int]
    #: Whether cells start with spaces.
    padded: bool
    #: Whether every digit must count, at three times the cost before pandas 3.1.
    exact: bool


class Cells(NamedTuple):
    """One array per column, with an entry for every line."""

    columns: list[Array]
    #: Each line's number of cells, or what it is instead; None if all lines are full.
    widths: Array | None


def parse_lines(text: bytes, start: int, end: int, first_line: int, dialect: Dialect) -> Cells:
    """The cells of `text[start:end]`, whose first line has the number `first_line`."""
    import pandas as pd

    size, probe = end - start, min(end - start, 2**20)
    n_cells = (text.count(b"\n", start, start + probe) + 1) * size / probe * dialect.width
    what = f"A table of about {n_cells:.2g} cells"
    require_memory(24 * n_cells, what, "Split the file, or save it as NPY.")
    step = _BLOCK_BYTES * min(8, 1 + dialect.width // 100)  # pandas pays by the column
    edges = [start]
    while edges[-1] < end:
        edges.append(text.find(b"\n", edges[-1] + step, end) + 1 or end)
    spans, letters = list(itertools.pairwise(edges)), np.frombuffer(text, np.uint8)

    def count_lines(span: tuple[int, int]) -> int:
        return 1 + int(np.count_nonzero(letters[span[0] : span[1] - 1] == ord("\n")))

    if len(spans) > 2:
        _keep_freed_memory()
    sheet = _Sheet(dialect.width, parallel_map(count_lines, spans))

    def parse(at: int) -> Cells:
        span = spans[at]
        try:
            return sheet.taking(at, _parse_block(text[span[0] : span[1]], dialect))
        except _LongLine as long:
            line = first_line + text.count(b"\n", start, span[0]) + long.args[0]
            raise FileError(
                f"Line {line} has {long.args[1]} cells, but the table has {dialect.width} "
                "columns. Correct the line."
            ) from None

    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # it would drop cells
        return sheet.joined(parallel_map(parse, range(len(spans))))


def _keep_freed_memory() -> None:
    """Spare each block the page faults of pandas' buffers, a fifth of its time.

    glibc hands freed memory back beyond twice the largest piece that was ever freed, if that is under
    32 MB (see M_MMAP_THRESHOLD in mallopt). This piece is never touched, so it costs nothing.
    """
    bytes(31 * 2**20)


class _LongLine(Exception):
    """A line's position in its block, and its number of cells."""


def _parse_block(block: bytes, dialect: Dialect) -> Cells:
    import pandas as pd

    block, remarks = _without_remarks(block)
    first = (
        io.BytesIO(block).readline().decode().rstrip("\n").partition("\r")[0]
    )  # pandas would let it be longer
    if (count := len(split(first, dialect.delimiter))) > dialect.width:
        raise _LongLine(0, count)
    try:
        frame = pd.read_csv(io.BytesIO(block), **_arguments(dialect))
    except (pd.errors.ParserError, pd.errors.ParserWarning, OverflowError) as error:
        if long := re.search(r"Expected \d+ fields in line (\d+), saw (\d+)", str(error)):
            raise _LongLine(int(long[1]) - 1, int(long[2])) from None
        quoted = "EOF inside" in str(error) or isinstance(error, Warning)
        cause = "a quote is never closed" if quoted else str(error).strip()
        raise FileError(f"It is cut off or damaged: {cause}. Export it again.") from None
    columns = [column.to_numpy() for _, column in frame.items()]
    suspects = pd.isna(columns[-1]) | (dialect.width == 1 and columns[0].dtype == object)
    if not suspects.any():
        return Cells(columns, None)
    widths = _cell_counts(block, suspects, dialect)
    widths[list(remarks)] = list(remarks.values())
    return Cells(columns, None if (widths == dialect.width).all() else widths)


def _arguments(dialect: Dialect) -> dict[str, Any]:
    import pandas as pd

    arguments = {
        "sep": r"\s+" if dialect.delimiter == SPACES else dialect.delimiter,
        "header": None,
        "names": range(dialect.width),
        "index_col": False,
        "low_memory": False,
        "dtype": dict.fromkeys(dialect.as_text, object) or None,
        "decimal": dialect.decimal,
        "skipinitialspace": dialect.padded,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": ["", "NA", "NaN", "nan"],
    }
    if dialect.exact and tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        arguments["float_precision"] = "round_trip"
    return arguments


def _without_remarks(block: bytes) -> tuple[bytes, dict[int, int]]:
    """`block` with comments and dividers blanked, and which of the two each such line was."""
    # Single letters and aligned pairs are found far faster than patterns.
    pairs = np.frombuffer(block, np.uint16, len(block) // 2)
    dashes = b"-" in block and bool((pairs == 0x2D2D).any())
    slashes = b"/" in block and b"//" in block
    if not (dashes or slashes or any(mark in block for mark in (b"#", b"%", b"`", b"=", b"@"))):
        return block, {}
    block = b"\n" + re.sub(AFTERWORD.encode(), b"", with_plain_line_ends(block))
    remarks, pieces = {}, []
    row, done = -1, 0
    for match in _REMARKS.finditer(block):
        if match[1] and len(re.findall(rb"-+", match[1])) > 1:
            continue  # a dash a cell: a row of gaps
        row += block.count(b"\n", done, match.end())
        remarks[row] = DIVIDER if match[1] else REMARK
        pieces.append(block[done : match.start() + 1])
        done = match.end()
    last = b"\n" if remarks and done == len(block) else block[done:]
    return b"".join([*pieces, last])[1:], remarks


def _cell_counts(block: bytes, suspects: Array, dialect: Dialect) -> Array:
    """The number of cells in each line; all but the `suspects` are known to be full."""
    delimiter, n_rows = dialect.delimiter, len(suspects)
    letters = np.frombuffer(block, np.uint8)
    widths = np.full(n_rows, dialect.width, np.int32)
    countable = delimiter != SPACES and b'"' not in block
    if (
        countable
        and np.count_nonzero(letters == ord(delimiter)) == n_rows * (dialect.width - 1) > 0
    ):
        return widths
    block = with_plain_line_ends(block)
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    edges = np.concatenate([[-1], ends, [len(block)]])
    if len(edges) - 1 - block.endswith(b"\n") != n_rows:
        raise FileError("It has a quote that is not closed in its own cell. Correct the quotes.")
    for row in np.flatnonzero(suspects):
        line = block[edges[row] + 1 : edges[row + 1]].decode()
        blank = not line.strip() and (delimiter not in line or delimiter == SPACES)
        widths[row] = BLANK if blank else len(split(line, delimiter))
    return widths


class _Sheet:
    """One matrix for all blocks. Columns of numbers are its rows, which `Data` can then keep."""

    def __init__(self, width: int, lengths: list[int]) -> None:
        self._lengths = lengths
        self._spans = list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *lengths]))))
        self._matrix = np.empty((width, sum(lengths)))

    def taking(self, at: int, block: Cells) -> Cells:
        """`block` with its floats moved here, so that the next block can reuse their memory."""
        for place, column in enumerate(block.columns):
            if column.dtype == float and len(column) == self._lengths[at]:
                block.columns[place] = self._matrix[place, self._spans[at]]
                block.columns[place][:] = column
        return block

    def joined(self, blocks: list[Cells]) -> Cells:
        """The cells of all blocks."""
        width, n_rows = self._matrix.shape
        lengths = [len(block.columns[0]) for block in blocks]
        if lengths != self._lengths:  # pandas also ends a line at a lone CR
            return _Sheet(width, lengths).joined(blocks)

        def column(place: int) -> Array:
            parts = [block.columns[place] for block in blocks]
            numeric = all(part.dtype.kind in "biuf" for part in parts)
            whole = self._matrix[place] if numeric else np.empty(n_rows, object)
            for span, part in zip(self._spans, parts, strict=True):
                if not (numeric and part.base is self._matrix):
                    whole[span] = part
            return whole

        columns = [column(place) for place in range(width)]
        if all(block.widths is None for block in blocks):
            return Cells(columns, None)
        widths = [
            np.full(length, width, np.int32) if block.widths is None else block.widths
            for block, length in zip(blocks, lengths, strict=True)
        ]
        return Cells(columns, np.concatenate(widths))
