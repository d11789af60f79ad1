"""Results as a table of text, for the terminal and for Jupyter."""

import html
import math
from collections.abc import Sequence
from typing import Any

from .errors import listing
from .fdr import at_floor
from .record import Record

_LONGEST_LIST_OF_NAMES = 6


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def cell(value: Any) -> str:
    """A value as a table shows it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return printable(str(value)) or "-"


def p_value_cell(record: Record) -> str:
    """A p-value, marked where it is only an upper bound."""
    if math.isnan(record.p_value):
        return "-"
    return f"<= {record.p_value:.2g}" if at_floor(record) else f"{record.p_value:.3g}"


def remarks(records: Sequence[Record]) -> list[str]:
    """Each status and note once, with the processes that it concerns."""
    concerned: dict[str, dict[str, None]] = {}
    for record in records:
        status = [] if record.status == "ok" else [f"No estimate: {record.status}"]
        for note in (*status, *record.notes):
            concerned.setdefault(note, {})[record.name] = None
    everyone = len({record.name for record in records})
    return [
        printable(
            f"{'All' if len(names) == everyone > 1 else listing(names, _LONGEST_LIST_OF_NAMES)}: "
            + note
        )
        for note, names in concerned.items()
    ]


def _grid(records: Sequence[Record]) -> list[list[str]]:
    rows = [
        {"name": cell(record.name)}
        | {key: cell(value) for key, value in record.columns().items()}
        | {"p_value": p_value_cell(record), "significant": cell(record.significant)}
        for record in records
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    header.sort(key=lambda key: key in ("p_value", "significant"))
    return [header, *([row.get(key, "-") for key in header] for row in rows)]


def as_text(title: str, records: Sequence[Record], footer: str, notes: bool = True) -> str:
    """Aligned columns, with the notes below."""
    grid = _grid(records)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    return "\n".join([printable(title), *lines, footer, *remarks(records if notes else ())])


def as_html(title: str, records: Sequence[Record], footer: str) -> str:
    """The same as `as_text`, with every name escaped."""

    def tags(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, *rows = _grid(records)
    body = "".join(f"<tr>{tags('td', row)}</tr>" for row in rows)
    return (  # the classes keep Jupyter from reading $...$ as mathematics
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{tags("caption", [title])}'
        f"<thead><tr>{tags('th', header)}</tr></thead><tbody>{body}</tbody></table>"
        f"{tags('p', [footer])}<ul>{tags('li', remarks(records))}</ul></div>"
    )
