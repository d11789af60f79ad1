"""CSV and its relatives. The layout is judged from a sample; pandas parses the values."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import FileError
from ..core.memory import require_memory
from .cells import SPREADSHEET_ERROR, Marks, Sort, marks_of
from .decoding import decoded
from .delimiters import ONE_COLUMN, SPACES, find_delimiter, split
from .header import Header, count_footnotes, find_header
from .options import ReadOptions
from .roles import CALENDAR, Role, role_of
from .table import Table, parsed

_COMMENT = rf'[ \t]*(?!"?{SPREADSHEET_ERROR})(?:[#%]|"# |```|//)'
_DASHES = r'[ \t"]*(?:-{3,}|={3,})[-=+ \t,;|"]*'
_PROSE = re.compile(
    r"(?<!\S)(the|is|are|of|each|and|this|from|by|with|for|data|series|file|generated|created"
    r"|simulated|recorded|spike times|trial \d+|der|die|und|von)(?!\S)|[.!]\s*$",
    re.IGNORECASE,
)
_HEAD_LINES, _HEAD_BYTES = 400, 200_000
_SAMPLE_BYTES = 200_000
_EXACT_BYTES = 20_000_000  # pandas' exact conversion takes three times as long
_LABELS = (Role.UNIT, Role.TRIAL, Role.WEEK, Role.MONTH, Role.DATE)


class _Line(NamedTuple):
    number: int
    offset: int
    text: str


def read_text(raw: bytes, options: ReadOptions) -> Table:
    """The table in the bytes of a text file."""
    text, notes = decoded(raw, options.encoding)
    head, comments = _head(text)
    delimiter = options.delimiter
    if head and (declared := re.fullmatch(r'"?sep=([\t,;| ])"?[\t,; ]*', head[0].text, re.I)):
        delimiter, head = delimiter or declared[1], head[1:]
    if not head:
        raise FileError("It holds no values, only blank lines or comments. Export it again.")
    if re.match(r"\s*(<[!?]|<html|[\[{]\s*($|[\"\[{]))", head[0].text, re.IGNORECASE):
        raise FileError("It holds HTML, XML or JSON, not a table. Export the values as CSV.")
    if not delimiter:
        delimiter = find_delimiter([line.text for line in head])
        if delimiter == options.decimal and not any('"' in line.text for line in head):
            delimiter = ONE_COLUMN
    head = [line for line in head if "".join(split(line.text, delimiter)).strip()]
    if not head:
        raise FileError("It holds no values, only empty cells. Export it again.")
    header = find_header([split(line.text, delimiter) for line in head], options.header)
    first = head[header.start]
    end = _end_of_values(text, first.offset, header, delimiter, notes)
    body, skipped, dividers = _without_remarks(text[first.offset : end], first.number)
    if delimiter == SPACES:
        body, delimiter = _tabs_for_fixed_widths(body, head[: header.start], header)
    sample = [split(line, delimiter) for line in _sample(body)]
    above = [line for line in comments if line.number < first.number]
    if options.header is not False:
        _fit_names(header, sample, head[: header.start], above, delimiter)
    table = _parse(body, first.number, header, sample, delimiter, options)
    table.dividers, table.notes = dividers, notes + table.notes
    table.preamble = "\n".join(line.text for line in (*above, *head[: header.start]))
    return _without_blank_lines(table, body, skipped, delimiter, options)


def _lines(text: bytes) -> Iterator[_Line]:
    offset = 0
    for number, line in enumerate(io.BytesIO(text), 1):
        yield _Line(number, offset, line.decode().rstrip("\n"))
        offset += len(line)


def _head(text: bytes) -> tuple[list[_Line], list[_Line]]:
    """The first lines with content, and the comments among them."""
    head: list[_Line] = []
    comments = []
    for line in _lines(text):
        if re.match(_COMMENT, line.text):
            comments.append(line)
        elif line.text.strip() and not re.fullmatch(_DASHES, line.text):
            head.append(line._replace(text=re.sub(r"(?<=\d)[ \t]+# .*", "", line.text)))
            long = line.offset - head[0].offset > _HEAD_BYTES and len(head) > 12
            if long or len(head) == _HEAD_LINES:
                break
    return head, comments


def _end_of_values(
    text: bytes, start: int, header: Header, delimiter: str, notes: list[str]
) -> int:
    """Where the footnotes begin."""
    lines = text[max(start, len(text) - 20_000) :].split(b"\n")[1:]
    texts = [line.decode() for line in lines]
    rows = [[] if re.match(_COMMENT, line) else split(line, delimiter) for line in texts]
    if not (count := count_footnotes(rows, header)):
        return len(text)
    notes.append(f"The text below the table, from {texts[-count].strip()[:60]!r} on, is left out.")
    return len(text) - sum(len(line) + 1 for line in lines[-count:])


def _without_remarks(body: bytes, first: int) -> tuple[bytes, list[int], list[int]]:
    """`body` with comments and dividers blanked; the lines of both, and those of the dividers."""
    if b"#" in body:
        body = re.sub(rb"(?<=\d)[ \t]+# [^\n]*", b"", body)
    slow_marks = (b"#", b"%", b"`", b"=")  # one letter is found far faster than several
    if not any(mark in body for mark in slow_marks) and not _has_run(body):
        return body, [], []
    skipped, dividers, pieces = [], [], []
    line, done = first, 0
    for match in re.finditer(rf"\n(?:{_COMMENT}[^\n]*|({_DASHES})(?=\n|\Z))".encode(), body):
        if match[1] and len(re.findall(rb"-+", match[1])) > 1:
            continue  # a dash a cell: a row of gaps
        line += body.count(b"\n", done, match.end())
        skipped.append(line)
        if match[1]:
            dividers.append(line)
        pieces.append(body[done : match.start() + 1])
        done = match.end()
    return b"".join([*pieces, body[done:]]), skipped, dividers


def _has_run(body: bytes) -> bool:
    """Whether there may be a run of dashes, of which two must lie on an even offset."""
    pairs = np.frombuffer(body, np.uint16, len(body) // 2)
    return bool((pairs == 0x2D2D).any()) or (b"/" in body and b"\n//" in body)


def _sample(body: bytes) -> list[str]:
    """All lines of a small table, or runs of lines from all over a large one."""
    if len(body) <= _SAMPLE_BYTES:
        pieces = [body]
    else:
        pieces = []
        for offset in np.linspace(0, len(body), 40).astype(int):
            start = body.rfind(b"\n", 0, max(0, min(offset, len(body) - 2000))) + 1
            end = body.find(b"\n", start + _SAMPLE_BYTES // 40)
            pieces.append(body[start : end if end >= 0 else None])
    return [line for piece in pieces for line in piece.decode().split("\n") if line.strip()]


def _tabs_for_fixed_widths(
    body: bytes, above: Sequence[_Line], header: Header
) -> tuple[bytes, str]:
    """Where blanks leave cells out, only their alignment tells the column of the others."""
    if len({len(line.split()) for line in _sample(body)}) <= 1 or b"\t" in body or b'"' in body:
        return body, SPACES
    rows = [list(re.finditer(rb"\S+", line)) for line in body.split(b"\n")]
    fullest = max(rows, key=len)
    for edge in (re.Match.end, re.Match.start):
        places = {edge(cell): place for place, cell in enumerate(fullest)}
        aligned = all(edge(cell) in places for row in rows for cell in row)
        if aligned and any(places[edge(row[-1])] >= len(row) for row in rows if row):
            lines = []
            for row in rows:
                cells = {places[edge(cell)]: cell[0] for cell in row}
                lines.append(
                    b"\t".join(cells.get(at, b"") for at in range(len(places) * bool(row)))
                )
            header.sorts += [Sort.NUMBER] * (len(places) - len(header.sorts))
            return b"\n".join(lines), "\t"
    return body, SPACES


def _fit_names(
    header: Header,
    sample: Sequence[list[str]],
    above: Sequence[_Line],
    comments: Sequence[_Line],
    delimiter: str,
) -> None:
    """Find names in a comment, as NumPy writes them, and mend those that miss the columns."""
    width = max(map(len, sample))
    names = header.names
    if 0 < len(names) == width - 1 and all(len(row) == width and row[-1].strip() for row in sample):
        firsts = [row[0] for row in sample]
        counted = firsts[:3] in (["1", "2", "3"], ["0", "1", "2"])
        if counted or (header.sorts[0] is not Sort.NUMBER and role_of(names[0]) not in CALENDAR):
            header.names = ["", *names]  # R writes no name above the row names
            return
        if delimiter != SPACES:
            header.notes.append("The header is one name short. The last column is taken to lack it.")
    if names and (delimiter != SPACES or len(names) == width):
        return
    header.names = []
    remarks = [line.text.strip().lstrip("#%/") for line in comments if line.text.strip("#%/ \t")]
    prose = remarks and _PROSE.search(remarks[-1]) and len(re.split(r"\t|[,;]\S", remarks[-1])) < 2
    for line in [line.text for line in above[-1:]] or remarks[-1:] * (not prose):
        line = re.sub(r"(?i)^\s*(columns|fields):", "", line).strip(" ")
        glued = re.sub(r" ([(\[])", "\N{NO-BREAK SPACE}\\1", line)
        for cells in (
            split(line, SPACES if delimiter == ONE_COLUMN else delimiter),
            re.split(r"\s{2,}|\t|[,;] ?", line),
            re.split("[ \t]+", glued),
        ):
            worded = all(re.search(r"[^\W\d]", cell) for cell in cells[1:] or cells)
            plain = worded and len(set(cells)) == len(cells) and not re.search("[=:]", line)
            if len(cells) == width and plain and (width > 1 or len(line.split()) < 4):
                header.names = [" ".join(cell.split()) for cell in cells]
                return
    if names:
        header.notes.append(
            f"The header has {len(names)} names for {width} columns, so the columns are numbered."
        )


def _parse(
    body: bytes,
    first: int,
    header: Header,
    sample: Sequence[list[str]],
    delimiter: str,
    options: ReadOptions,
) -> Table:
    width = max(len(header.names), *map(len, sample))
    if len(body) * width > 1e7:
        n_cells = (body.count(b"\n", 0, 2**20) + 1) * max(1, len(body) / 2**20) * width
        require_memory(
            24 * n_cells,
            f"A table of about {n_cells:.2g} cells",
            "Split the file, or save it as NPY.",
        )
    cells = list(itertools.zip_longest(*sample, fillvalue=""))
    roles = [role_of(name) for name in header.names] + [None] * width
    labels = [at for at in range(len(cells)) if roles[at] in _LABELS]
    marks = Marks(options.decimal) if options.decimal else None
    marks = marks or marks_of([c for at, c in enumerate(cells) if at not in labels], delimiter)
    # As numbers, the units 1.1 and 1.10 would be one.
    as_text = [at for at in labels if not all(re.fullmatch(r"\s*\d*\s*", c) for c in cells[at])]
    tiny = any(f"0{marks.decimal}0000" in cell for column in cells for cell in column[:50])
    exact = len(body) < _EXACT_BYTES or tiny  # the quick conversion keeps 17 digits, zeros too
    frame = _with_pandas(body, first, delimiter, width, marks.decimal, as_text, exact)
    columns = [
        parsed("", frame[place].to_numpy(), marks.decimal, strict=bool(options.decimal))
        for place in frame.columns
    ]
    header.label(columns)
    notes = [*header.notes, *filter(None, [marks.note])]
    return Table(columns, np.arange(first, first + len(frame)), notes=notes)


def _with_pandas(
    body: bytes,
    first: int,
    delimiter: str,
    width: int,
    decimal: str,
    as_text: list[int],
    exact: bool,
) -> Any:
    import pandas as pd

    # From version 3.1 on, pandas is always exact.
    inexact = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    precision = {"float_precision": "round_trip"} if exact and inexact else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it would drop cells
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `parsed` takes mixed cells
            return pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype=dict.fromkeys(as_text, object) or None,
                decimal=decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=["", "NA", "NaN", "nan"],
                **precision,
            )
    except pd.errors.ParserWarning:
        raise FileError(
            f"Line {first} has too many cells. Check its quotes."
        ) from None
    except (pd.errors.ParserError, OverflowError) as error:
        if long := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise FileError(
                f"Line {first + int(long[2]) - 1} has {long[3]} cells, but the table has "
                f"{long[1]} columns. Correct the line."
            ) from None
        cause = "a quote is never closed" if "EOF inside" in str(error) else str(error).strip()
        raise FileError(f"It is cut off or damaged: {cause}. Export it again.") from None


def _without_blank_lines(
    table: Table, body: bytes, skipped: list[int], delimiter: str, options: ReadOptions
) -> Table:
    """Drop the lines without cells, and count the cells of the rows that may be short."""
    suspects = np.flatnonzero(~table.columns[-1].filled)
    if not len(suspects):
        return table
    width = len(table.columns)
    widths = _cell_counts(body, suspects, len(table), width, delimiter)
    blank = widths == 0
    if width == 1:  # a spreadsheet saves an empty cell as a blank line
        inner = blank & ~np.isin(table.lines, skipped)
        inner[np.flatnonzero(~blank).max(initial=0) :] = False
        if options.missing is not None:
            blank &= ~inner
            widths[inner] = 1
        elif inner.any():
            table.notes.append(
                f"{inner.sum():,} blank lines, from {table.place(int(inner.argmax()))} on, were "
                "skipped. If they are empty cells, give missing=nan for gaps or missing=0."
            )
    if (widths[~blank] < width).any():
        table.widths = widths
    return table.take(~blank) if blank.any() else table


def _cell_counts(body: bytes, rows: Array, n_rows: int, width: int, delimiter: str) -> Array:
    """The number of cells in each line; those outside `rows` are known to be full."""
    widths = np.full(n_rows, width)
    countable = delimiter not in (SPACES, ONE_COLUMN) and b'"' not in body
    if countable and body.count(delimiter.encode()) == n_rows * (width - 1) > 0:
        return widths
    ends = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))
    edges = np.concatenate([[-1], ends, [len(body)]])
    if len(edges) - 1 - body.endswith(b"\n") != n_rows:
        raise FileError("It has a quote that is not closed in its own cell. Correct the quotes.")
    for row in rows:
        line = body[edges[row] + 1 : edges[row + 1]].decode()
        blank = not line.strip() and (delimiter not in line or delimiter == SPACES)
        widths[row] = 0 if blank else len(split(line, delimiter))
    return widths
