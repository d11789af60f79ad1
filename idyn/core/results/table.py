"""Results as a table: its rows, and its text for the terminal and for Jupyter."""

import html
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

from ..base.errors import listing
from ..base.note import LEVELS, UNSPECIFIED, Note, merged
from ..base.terminal import printable
from ..inference.corrections import at_floor
from .record import Record

#: More names would hide the note that follows them.
_LONGEST_LIST_OF_NAMES = 6
#: Notes of one code that differ in more texts than this are shown by one example.
_MOST_VARIANTS = 4
#: `n_used` gets a column if some record rests on less than this share of the most.
_UNEQUAL_AMOUNTS = 0.9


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


def record_notes(record: Record) -> list[Note]:
    """A record's notes, less the recording's harmless ones, which are said once for all."""
    return [n for n in merged(record.notes) if not (n.on_recording and n.level == "info")]


def row_of(record: Record) -> dict[str, Any]:
    """A record's row of `Results.to_dataframe`."""
    # Not `ci`, which a plugin's record may have as a field of its own.
    notes, (low, high) = record_notes(record), record.ci_of(record.main_field)
    return {
        "process": record.process,
        "name": record.name,
        **record.columns(),
        "unit": record.unit,
        "p_value": record.p_value,
        "p_fdr": record.p_fdr,
        "significant": record.significant,
        "status": record.status,
        "notes": " ".join(notes),
        "trust": record.trust,
        "note_codes": " ".join(dict.fromkeys(note.code for note in notes)),
        "n_used": record.n_used,
        "low": low,
        "high": high,
    }


def remedy_text(note: Note) -> str:
    """A note's remedy as a user would write it into the settings."""
    return f"Try {note.remedy!r}." if note.remedy else ""


def remarks(records: Sequence[Record], advice: Callable[[Note], str] = remedy_text) -> list[str]:
    """Each status and note once, with the processes that it concerns; the gravest first."""
    statuses: dict[str, dict[str, None]] = {}
    by_code: dict[tuple[str, str], dict[Note, dict[str, None]]] = {}
    for record in records:
        if record.status != "ok":
            statuses.setdefault(record.status, {})[record.name] = None
        for note in merged(record.notes):
            by_code.setdefault((note.code, note.level), {}).setdefault(note, {})[record.name] = None
    everyone = len({record.name for record in records})

    def who(names: Collection[str]) -> str:
        return "All" if len(names) == everyone > 1 else listing(names, _LONGEST_LIST_OF_NAMES)

    lines = []
    for (code, _), texts in by_code.items():
        alike: dict[str, None] = {}
        first = next(iter(texts))
        if len(texts) > _MOST_VARIANTS and code != UNSPECIFIED and not first.on_recording:
            alike = {name: None for names in texts.values() for name in names}
            alike = {name: None for name in alike if name not in texts[first]}
            texts = {first: texts[first]}
        for note, names in texts.items():
            label = note.level + f": {code}" * (code != UNSPECIFIED)
            likewise = f"Likewise {who(alike)}." if alike else ""
            sentences = f"{who(names)}: {note}", advice(note), likewise, f"({label})"
            lines.append((note.level, " ".join(filter(None, sentences))))
    lines.sort(key=lambda line: -LEVELS.index(line[0]))
    missing = [f"{who(names)}: No estimate: {status}" for status, names in statuses.items()]
    return [printable(line) for line in (*missing, *(text for _, text in lines))]


def _grid(records: Sequence[Record]) -> list[list[str]]:
    amounts = [record.n_used for record in records if record.n_used]
    unequal = bool(amounts) and min(amounts) < _UNEQUAL_AMOUNTS * max(amounts)
    rows = [
        {"name": cell(record.name)}
        | {key: cell(value) for key, value in record.columns().items()}
        | ({"n_used": cell(record.n_used or None)} if unequal else {})
        | {"p_value": p_value_cell(record), "significant": cell(record.significant)}
        | {"trust": cell(record.trust)}
        for record in records
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    if rows and all(row.get("target") == row["name"] for row in rows):
        header.remove("name")
    header.sort(key=lambda key: key in ("p_value", "significant", "trust"))
    return [header, *([row.get(key, "-") for key in header] for row in rows)]


def as_text(
    title: str,
    records: Sequence[Record],
    footer: str,
    notes: bool = True,
    rows: Sequence[Record] | None = None,
) -> str:
    """Aligned columns, with the notes below. With `rows` it lists only those, but has all notes."""
    grid = _grid(records if rows is None else rows)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    return "\n".join([printable(title), *lines, footer, *remarks(records if notes else ())])


def as_html(
    title: str, records: Sequence[Record], footer: str, rows: Sequence[Record] | None = None
) -> str:
    """The same as `as_text`, with every name escaped."""

    header, *lines = _grid(records if rows is None else rows)
    body = "".join(f"<tr>{tags('td', line)}</tr>" for line in lines)
    return for_jupyter(
        f"<table>{tags('caption', [title])}"
        f"<thead><tr>{tags('th', header)}</tr></thead><tbody>{body}</tbody></table>"
        f"{tags('p', [footer])}<ul>{tags('li', remarks(records))}</ul>"
    )


def tags(tag: str, texts: Sequence[str]) -> str:
    """An HTML element for each text, which is escaped."""
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def for_jupyter(content: str) -> str:
    """HTML in which Jupyter does not read $...$ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
