"""The tables of the US Geological Survey (RDB), which give each column's type below its name."""

import io
import re
from typing import Any

import numpy as np

from ....core.base.errors import FileError, listing
from ....core.base.memory import require_memory
from ...layout.tables import read_table
from ...options import ReadOptions
from ...parsed import Parsed, parsing
from ...table.table import from_arrays
from ...text.decoding import decoded
from ..source import Source

#: A line of names above one of widths and types: s for text, d for dates and n for numbers.
_HEADER = re.compile(rb"(?mi)^[^#\n].*\n(\d*[sdn](?:\t\d*[sdn])+)\r?$")
#: The comments above the header list every site, and may fill many pages.
_MOST_COMMENT_BYTES = 2**18
#: What stands in place of a value where there is none: ice, a fault of the equipment, and so on.
_NO_VALUE = (
    "Ice",
    "Eqp",
    "Ssn",
    "Bkw",
    "Dis",
    "Dry",
    "Fld",
    "Mnt",
    "Pr",
    "Rat",
    "Tst",
    "Zfl",
    "***",
)
_SITE, _ZONE = "site_no", "tz_cd"
#: The endings of the names of codes, ids, dates and times.
_LABEL = re.compile(r"_(cd|no|id|nm|dt|tm)$")


def recognises(source: Source) -> bool:
    """Whether its first two lines after any comments are names and types."""
    start = source.head
    if start.startswith(b"#") and source.is_text:
        start = source.file.read(_MOST_COMMENT_BYTES)
        source.file.seek(0)
    header = _HEADER.match(start, re.match(rb"(?:#.*\n|\r?\n)*", start).end())  # type: ignore[union-attr]
    return bool(header and re.search(rb"\d", header[1]))


def read(source: Source, options: ReadOptions) -> Parsed:
    """The columns of numbers, of all sites on one clock."""
    import pandas

    require_memory(20.0 * source.size, "The text", "Download fewer sites.")
    text, notes = decoded(source.file.read(), options.encoding)
    headers = list(_HEADER.finditer(text))
    ends = [header.start() for header in headers[1:]] + [len(text)]
    aside: dict[str, str] = {}
    with parsing("an RDB table"):
        sections = [
            _section(text[h.start() : end], aside) for h, end in zip(headers, ends, strict=True)
        ]
        if not (sections := [section for section in sections if section.size]):
            raise FileError("It has column names but no values. Download it again.")
        series = [
            (str(site), name, rows[name])
            for section in sections
            for site, rows in section.groupby(_SITE, sort=False)
            for name in rows.columns.drop(_SITE)
        ]
        sites = dict.fromkeys(site for site, _, _ in series)
        named = {
            f"{site} {name}" if len(sites) > 1 else name: cells for site, name, cells in series
        }
        if len(sites) > 1 and any(cells.index.has_duplicates for cells in named.values()):
            raise FileError("A site has several rows of one date. Download daily or unit values.")
        frame = pandas.concat(named, axis=1) if len(sites) > 1 else pandas.DataFrame(named)
    coded = frame.isin(_NO_VALUE)
    columns = [frame.index, *(cells for _, cells in frame.mask(coded).items())]
    dated = frame.index.name is not None
    table = from_arrays(
        [np.asarray(cells, object) for cells in columns[not dated :]],
        ["date", *frame.columns][not dated :],
    )
    table.notes += notes
    if coded.to_numpy().any():
        codes = sorted(set(frame.to_numpy()[coded.to_numpy()]))
        table.notes.on_gaps(f"Cells that hold {listing(codes)} count as gaps.")
    result = read_table(table, options.replace(kind=options.kind or "signals"))
    result.aside |= aside
    result.remarks.append(f"Format: USGS RDB{f', of {listing(sites)}' if any(sites) else ''}")
    return result


def _section(text: bytes, aside: dict[str, str]) -> Any:
    """The sites and the columns of numbers under one header, by date. Adds the others to `aside`."""
    import pandas

    text = re.sub(rb"(?m)^#.*\n?", b"", text)
    cells = pandas.read_csv(io.BytesIO(text), sep="\t", dtype=object, quoting=3)
    kinds, cells = cells.iloc[0].str[-1].str.lower(), cells.iloc[1:]
    if len(dates := kinds.index[(kinds == "d") | (kinds.index == "datetime")]):
        times = cells[dates[0]]
        if _ZONE in cells:  # the local clock repeats an hour in autumn, and skips one in spring
            summer = cells[_ZONE].fillna("").str.endswith("DT").astype(int)
            times = pandas.to_datetime(times, format="ISO8601") - pandas.to_timedelta(summer, "h")
        cells = cells.set_axis(times.astype(str).rename("date"))
    # Some of its services declare numbers as text.
    filled = {name: cells[name].dropna() for name in kinds.index if not _LABEL.search(name)}
    numbers = [
        name
        for name, texts in filled.items()
        if kinds[name] == "n" or texts.str.fullmatch(r"-?\d*\.?\d+").any()
    ]
    aside |= dict.fromkeys(kinds.index.difference([*numbers, *dates[:1]], sort=False), "text")
    values = cells[numbers].rename(columns=lambda name: name.removesuffix("_nu"))
    return values.assign(**{_SITE: cells.get(_SITE, "")}) if numbers else values
