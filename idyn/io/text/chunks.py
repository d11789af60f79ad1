"""Parsing the lines of a table with pandas, one chunk of lines per thread."""

import io
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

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
#: A comment after the values of a line.
TRAILING_COMMENT = r"(?<=\d)[ \t]+#[*\d]{0,2} [^\n]*"
#: These stand for the number of cells of a line that has none.
BLANK, REMARK, DIVIDER = 0, -1, -2

#: Large enough to hide the cost of calling pandas, and small enough to keep its buffers small.
_CHUNK_BYTES = 2**22
#: A cell takes 8 bytes, and may be held by pandas, the table and the recording at once.
_BYTES_PER_CELL = 24
_REMARKS = re.compile(rf"\n(?:{COMMENT}[^\n]*|({DASHES})(?=\n|\Z))".encode())


class Dialect(NamedTuple):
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
    #: Each line's number of cells, or BLANK, REMARK or DIVIDER.
    widths: Array


def parse_lines(text: bytes, start: int, end: int, first_line: int, dialect: Dialect) -> Cells:
    """The cells of `text[start:end]`, whose first line has the number `first_line`."""
    import pandas as pd

    size, probe = end - start, min(end - start, 2**20)
    n_cells = (text.count(b"\n", start, start + probe) + 1) * size / probe * dialect.width
    what = f"A table of about {n_cells:.2g} cells"
    require_memory(_BYTES_PER_CELL * n_cells, what, "Split the file, or save it as NPY.")
    step = _CHUNK_BYTES * min(8, 1 + dialect.width // 100)  # each column costs per call
    edges = [start]
    while edges[-1] < end:
        edges.append(text.find(b"\n", edges[-1] + step, end) + 1 or end)
    spans, letters = list(itertools.pairwise(edges)), np.frombuffer(text, np.uint8)

    def count_lines(span: tuple[int, int]) -> int:
        return 1 + int(np.count_nonzero(letters[span[0] : span[1] - 1] == ord("\n")))

    if len(spans) > 2:
        # glibc keeps freed memory up to twice the largest allocation under 32 MB that was ever freed
        # (see M_MMAP_THRESHOLD in mallopt). This untouched one costs nothing, and spares each chunk
        # the page faults of pandas' buffers, a fifth of its time.
        bytes(31 * 2**20)
    offsets = np.cumsum([0, *parallel_map(count_lines, spans)])
    matrix = np.empty((dialect.width, offsets[-1]))  # its rows are the columns, so Data can keep it

    def parse(index: int) -> Cells:
        cells = _parse_chunk(text[slice(*spans[index])], first_line + offsets[index], dialect)
        # Floats move to the matrix at once, so that the next chunk can reuse their memory.
        for column, target in enumerate(matrix[:, offsets[index] : offsets[index + 1]]):
            if cells.columns[column].dtype == float and len(cells.widths) == len(target):
                target[:] = cells.columns[column]
                cells.columns[column] = target
        return cells

    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # it would drop cells
        return _joined(parallel_map(parse, range(len(spans))), matrix)


def _joined(chunks: list[Cells], matrix: Array) -> Cells:
    """The cells of all chunks. NumPy does not copy those that are in `matrix` already."""
    widths = np.concatenate([chunk.widths for chunk in chunks])
    if len(widths) != matrix.shape[1]:  # pandas also ends a line at a lone CR
        matrix = np.empty((len(matrix), len(widths)))
    columns = []
    for target, *arrays in zip(matrix, *(chunk.columns for chunk in chunks), strict=True):
        numeric = all(array.dtype.kind in "biuf" for array in arrays)
        columns.append(
            np.concatenate(arrays, out=target if numeric else np.empty(len(widths), object))
        )
    return Cells(columns, widths)


def _parse_chunk(chunk: bytes, first_line: int, dialect: Dialect) -> Cells:
    import pandas as pd

    def too_long(line: int, count: int) -> FileError:
        return FileError(
            f"Line {line} has {count} cells, but the table has {dialect.width} columns. Correct "
            "the line."
        )

    chunk, remarks = _without_remarks(chunk)
    first = io.BytesIO(chunk).readline().decode().rstrip("\n").partition("\r")[0]
    if (count := len(split(first, dialect.delimiter))) > dialect.width:
        raise too_long(first_line, count)  # pandas checks only the later lines
    rounds = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    try:
        frame = pd.read_csv(
            io.BytesIO(chunk),
            sep=r"\s+" if dialect.delimiter == SPACES else dialect.delimiter,
            header=None,
            names=range(dialect.width),
            index_col=False,
            low_memory=False,
            dtype=dict.fromkeys(dialect.as_text, object) or None,
            decimal=dialect.decimal,
            skipinitialspace=dialect.padded,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=["", "NA", "NaN", "nan"],
            **({"float_precision": "round_trip"} if dialect.exact and rounds else {}),
        )
    except (pd.errors.ParserError, pd.errors.ParserWarning, OverflowError) as error:
        if long := re.search(r"Expected \d+ fields in line (\d+), saw (\d+)", str(error)):
            raise too_long(first_line + int(long[1]) - 1, int(long[2])) from None
        quoted = "EOF inside" in str(error) or isinstance(error, Warning)
        cause = "a quote is never closed" if quoted else str(error).strip()
        raise FileError(f"It is cut off or damaged: {cause}. Export it again.") from None
    columns = [column.to_numpy() for _, column in frame.items()]
    # pandas pads a short or blank line with gaps, so only such rows need counting.
    suspects = pd.isna(columns[-1]) | (dialect.width == 1 and columns[0].dtype == object)
    if not suspects.any():
        return Cells(columns, np.broadcast_to(np.int32(dialect.width), len(frame)))
    widths = _cell_counts(chunk, suspects, dialect)
    widths[list(remarks)] = list(remarks.values())
    return Cells(columns, widths)


def _without_remarks(chunk: bytes) -> tuple[bytes, dict[int, int]]:
    """`chunk` with comments and dividers blanked, and which of the two each such line was."""
    # Single letters and aligned pairs are found far faster than patterns.
    pairs = np.frombuffer(chunk, np.uint16, len(chunk) // 2)
    dashes = b"-" in chunk and bool((pairs == int.from_bytes(b"--")).any())
    slashes = b"/" in chunk and b"//" in chunk
    if not (dashes or slashes or any(mark in chunk for mark in (b"#", b"%", b"`", b"=", b"@"))):
        return chunk, {}
    chunk = b"\n" + re.sub(TRAILING_COMMENT.encode(), b"", with_plain_line_ends(chunk))
    remarks, kept = {}, []
    row, done = -1, 0
    for match in _REMARKS.finditer(chunk):
        if match[1] and len(re.findall(rb"-+", match[1])) > 1:
            continue  # a dash in each cell is a row of gaps
        row += chunk.count(b"\n", done, match.end())
        remarks[row] = DIVIDER if match[1] else REMARK
        kept.append(chunk[done : match.start() + 1])
        done = match.end()
    last = b"\n" if remarks and done == len(chunk) else chunk[done:]
    return b"".join([*kept, last])[1:], remarks


def _cell_counts(chunk: bytes, suspects: Array, dialect: Dialect) -> Array:
    """The number of cells in each line; all but the `suspects` are known to be full."""
    delimiter, n_rows = dialect.delimiter, len(suspects)
    widths = np.full(n_rows, dialect.width, np.int32)
    countable = dialect.width > 1 and delimiter != SPACES and b'"' not in chunk
    n_delimiters = np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(delimiter))
    if countable and n_delimiters == n_rows * (dialect.width - 1):
        return widths
    chunk = with_plain_line_ends(chunk)
    ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
    edges = np.concatenate([[-1], ends, [len(chunk)]])
    if len(edges) - 1 - chunk.endswith(b"\n") != n_rows:
        raise FileError("It has a quote that is not closed in its own cell. Correct the quotes.")
    for row in np.flatnonzero(suspects):
        line = chunk[edges[row] + 1 : edges[row + 1]].decode()
        blank = not line.strip() and (delimiter not in line or delimiter == SPACES)
        widths[row] = BLANK if blank else len(split(line, delimiter))
    return widths
