"""A study and its results as a table, for the terminal and for Jupyter."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas

from ..core.base.terminal import printable
from ..core.describe.wording import counted
from ..core.results.results import Results
from ..core.results.table import cell, for_jupyter, tags

#: A longer table shows only its ends, as pandas does.
_MOST_ROWS = 60


def counts(table: pandas.DataFrame) -> str:
    """Such as "24 recordings of 12 subjects"."""
    recordings, n_subjects = counted(len(table), "recording"), table.subject.nunique()
    return recordings + f" of {counted(n_subjects, 'subject')}" * (n_subjects < len(table))


def overview(rows: pandas.DataFrame, by_recording: Mapping[str, Results[Any]]) -> pandas.DataFrame:
    """From the long rows: each recording's values in brief, and their number by trust."""
    trust = rows.trust.where(rows.value.notna(), "no estimate")
    usable = trust.isin(["sound", "caution"])
    is_selected = rows.significant.eq(True) if "selection_level" in rows else True
    columns = {
        "values": rows.groupby("recording").size(),
        "significant": (rows.significant.eq(True) & usable).groupby(rows.recording).sum(),
        **{
            level: (trust == level).groupby(rows.recording).sum()
            for level in ("sound", "caution", "unusable", "no estimate")
            if (trust == level).any()
        },
    }
    table = pandas.DataFrame(columns).reindex(list(by_recording), fill_value=0)
    table.insert(0, "processes", [len(results.names) for results in by_recording.values()])
    table.insert(
        2, "median", rows.value.where(usable & is_selected).groupby(rows.recording).median()
    )
    if table["values"].equals(table.processes):
        table = table.drop(columns="values")
    return table.rename_axis("recording").reset_index()


def trust_of_recording(results: Results[Any]) -> str:
    """The trust that most of its records reach."""
    levels = ["sound", "caution", "unusable", "no estimate"]
    ranks = sorted(levels.index(r.trust) if r.status == "ok" else 3 for r in results)
    return levels[ranks[len(ranks) // 2] if ranks else 3]


def as_text(title: str, table: pandas.DataFrame, remarks: Sequence[str] = ()) -> str:
    """Aligned columns, with the remarks below."""
    body = _as_cells(table).to_string(index=False, max_rows=_MOST_ROWS, min_rows=_MOST_ROWS // 2)
    return "\n".join([printable(title), body, *map(printable, remarks)])


def as_html(title: str, table: pandas.DataFrame, remarks: Sequence[str] = ()) -> str:
    """The same as `as_text`, with every name escaped."""
    body = _as_cells(table).to_html(index=False, max_rows=_MOST_ROWS, border=0)
    return for_jupyter(f"{tags('p', [title])}{body}<ul>{tags('li', remarks)}</ul>")


def _as_cells(table: pandas.DataFrame) -> pandas.DataFrame:
    return table.astype(object).map(cell).rename(columns=printable)
