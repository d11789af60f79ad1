"""A study's report: the tests across subjects, who was left out, and every recording."""

import base64
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas

from ...core.base.errors import IdynError
from ...core.base.terminal import printable
from ...core.describe.chart import Chart, Series
from ...core.describe.wording import joined
from ...core.results.table import cell, remarks
from ...core.run.loading import section_of
from ...groups.results import GroupResults
from ...study import display, notes
from ...study.plot import row_labels
from ...study.results import StudyResults
from ...study.rows import IDENTITY, long_rows
from ..report import charts
from ..report.files import picture
from ..report.page import TRUST, environment, settings_shown

#: A test's table shows this many rows, the surest first. The CSV file has all.
_MOST_ROWS = 200
#: Up to this many recordings get their analysis' own plot, which takes about 50 kB and half a second.
#: More get a small chart each.
_MOST_PICTURES = 40
_PLOT_SIZE, _RECORDING_SIZE = (10, 5.2), (8.5, 3.8)
#: A recording's notes beyond this number would bury its plot.
_MOST_NOTES = 12
#: The columns of a test's table that the page shows, with their headings.
_EFFECT_COLUMNS = {
    "contrast": "Contrast",
    "effect": "Effect",
    "p_corrected": "p, corrected",
    "significant": "Significant",
    "prevalence": "Prevalence",
    "n_subjects": "Subjects",
}


class Test(NamedTuple):
    """One of the file's tests, with its results or the reason why it was refused."""

    title: str
    outcome: GroupResults | IdynError

    def tables(self) -> dict[str, pandas.DataFrame]:
        """Its long tables, by the last word of their files' names."""
        if isinstance(self.outcome, IdynError):
            return {}
        tables = {"effects": self.outcome.to_dataframe(), "subjects": self.outcome.subjects()}
        correction = self.outcome.settings.correction
        if correction == "components":
            tables["components"] = self.outcome.components()
        elif "window_start" in tables["effects"]:
            tables["clusters"] = self.outcome.clusters()
        return tables

    def __str__(self) -> str:
        return (
            f"Refused: {self.outcome}" if isinstance(self.outcome, IdynError) else str(self.outcome)
        )


@dataclasses.dataclass
class Chapter:
    """One analysis of the study, with its tests."""

    label: str
    results: StudyResults
    tests: list[Test] = dataclasses.field(default_factory=list)

    def add_test(self, options: Mapping[str, Any]) -> Test:
        """Run a test with these arguments."""
        formula, effect = options.get("formula"), options.get("effect")
        outcome: GroupResults | IdynError
        try:
            outcome = self.results.test(**options)
            effect = outcome._description.effect
        except IdynError as error:
            outcome, effect = error, effect or formula or "1"
        title = "One group against chance" if effect == "1" else f"The effect of {effect}"
        title += f", on {options['measure']}" if "measure" in options else ""
        self.tests.append(Test(title, outcome))
        return self.tests[-1]


def render(title: str, chapters: Sequence[Chapter]) -> str:
    """The page. Every value is escaped, and it loads nothing from elsewhere."""
    table = chapters[0].results.table
    paragraphs, references = _methods(chapters)
    return (
        environment()
        .get_template("study.html")
        .render(
            title=printable(title),
            facts=[display.counts(table), *_groups(table)],
            chapters=[_chapter(chapter) for chapter in chapters],
            paragraphs=paragraphs,
            references=references,
            trust=TRUST,
            area=charts,
        )
    )


def _groups(table: pandas.DataFrame) -> list[str]:
    """The sizes of the groups, for each column that has a few words."""
    words = table.drop(columns=["recording", "subject"]).select_dtypes(exclude="number")
    sizes = {name: cells.value_counts(sort=False) for name, cells in words.items()}
    return [
        printable(f"{name}: " + ", ".join(f"{count} {level}" for level, count in counts.items()))
        for name, counts in sizes.items()
        if 1 < len(counts) <= min(6, len(table) / 2)
    ]


def _chapter(chapter: Chapter) -> dict[str, Any]:
    results = chapter.results
    overview = results._overview().set_index("recording")
    described = results.table.set_index("recording")
    repeats_name = [name for name in described if (described[name] == described.index).all()]
    table = pandas.concat([described.drop(columns=repeats_name), overview], axis=1)
    rows = long_rows(dict(results.items()), None) if len(results) > _MOST_PICTURES else None
    return {
        "title": printable(results.title + f" ({chapter.label})" * bool(chapter.label)),
        "left_out": {printable(name): printable(why) for name, why in results.left_out.items()},
        "notes": [note for note in results.notes if note.code != notes.LEFT_OUT],
        "doubts": [printable(line) for line in notes.frequent(dict(results.items()))],
        "tests": [_test(test, results) for test in chapter.tests],
        "plot": _embedded(results.plot, _PLOT_SIZE),
        "headers": [printable(name) for name in table],
        "recordings": [
            _recording(name, results, table.loc[[name]].astype(object).iloc[0], rows)
            for name in results
        ],
        "settings": settings_shown(results._first),
    }


def _test(test: Test, results: StudyResults) -> dict[str, Any]:
    shown: dict[str, Any] = {"title": printable(test.title), "refusal": ""}
    if isinstance(outcome := test.outcome, IdynError):
        return shown | {"refusal": printable(str(outcome))}
    tables = test.tables()
    effects = tables["effects"].sort_values(["p_corrected", "p_value"], kind="stable")
    groups = tables.get("clusters", tables.get("components", pandas.DataFrame()))
    if "clusters" in tables and effects.window_start.nunique() == 1:
        groups = groups[groups["size"] > 1]  # the others repeat the effects
    return shown | {
        "summary": " ".join(outcome.summary()),
        "trust": outcome.trust,
        "notes": [note for note in outcome.notes if note not in results.notes],
        "plot": _embedded(outcome.plot, _PLOT_SIZE),
        "n_rows": len(effects),
        "effects": _effects(effects.head(_MOST_ROWS)),
        "groups_title": "Components" if "components" in tables else "Clusters",
        "groups": _grid(groups.head(_MOST_ROWS)) if len(groups) else None,
    }


def _effects(effects: pandas.DataFrame) -> dict[str, Any]:
    """The identity and the main columns, with each interval below its value."""
    kept = [name for name in (*IDENTITY, *_EFFECT_COLUMNS) if name in effects]
    kept = [name for name in kept if effects[name].map(cell).ne("-").any()]
    grid = _grid(effects[kept])
    for name, prefix in (("effect", ""), ("prevalence", "prevalence_")):
        if name in kept:
            limits = zip(effects[f"{prefix}low"], effects[f"{prefix}high"], strict=True)
            for row, (low, high) in zip(grid["rows"], limits, strict=True):
                if not math.isnan(low):
                    row[kept.index(name)]["below"] = f"{low:.3g} to {high:.3g}"
    unit = next(filter(None, effects.unit.dropna()), "")
    titles = _EFFECT_COLUMNS | ({"effect": printable(f"Effect ({unit})")} if unit else {})
    return grid | {
        "headers": [titles.get(name, name.replace("_", " ").capitalize()) for name in kept]
    }


def _grid(table: pandas.DataFrame) -> dict[str, Any]:
    rows = table.astype(object).itertuples(index=False)
    headers = [printable(name).replace("_", " ").capitalize() for name in table]
    return {"headers": headers, "rows": [list(map(_cell, row)) for row in rows]}


def _cell(value: Any) -> dict[str, Any]:
    order = float(value) if isinstance(value, int | float) else math.nan
    return {"text": cell(value), "order": order, "below": ""}


def _recording(
    name: str, study: StudyResults, cells: pandas.Series, rows: pandas.DataFrame | None
) -> dict[str, Any]:
    results = study[name]
    section = section_of(results)
    lines = remarks(list(results))
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"And {len(lines) - _MOST_NOTES} more, in the table of values."]
    shown = {
        "name": printable(name),
        "cells": list(map(_cell, cells)),
        "trust": display.trust_of_recording(results),
        "summary": " ".join(section.summary()),
        "notes": lines,
        "plot": "",
        "chart": None,
    }
    if rows is None:
        return shown | {"plot": _embedded(results.plot, _RECORDING_SIZE, dpi=100)}
    caption = study._name_of(None) + f" ({study.unit})" * bool(study.unit)
    return shown | {"chart": _chart(rows[rows.recording == name], caption)}


def _chart(rows: pandas.DataFrame, caption: str) -> Chart:
    """One recording's values over time, or else by size, where there is no room for their names."""
    if "window_start" in rows:
        x, label = list(rows.window_start), f"window's start ({next(iter(rows.time_unit), '')})"
    else:
        rows = rows.assign(label=row_labels(rows)).sort_values("value", ascending=False)
        x, label = list(range(1, len(rows) + 1)), "rank"
        if rows.value.notna().any():
            caption += f", largest in {printable(rows.label.iloc[0])}"
    return Chart(caption, label.removesuffix(" ()"), [Series("dots", x, rows.value.to_numpy())])


def _embedded(draw: Any, size: tuple[float, float], **options: Any) -> str:
    return base64.b64encode(picture(draw, "png", size, **options)).decode()


def _methods(chapters: Sequence[Chapter]) -> tuple[list[str], list[str]]:
    """Paragraphs for a paper, and the references that they cite."""
    versions = {results.version for c in chapters for _, results in c.results.items()}
    paragraphs = [f"Analyses were run with idyn {joined(sorted(versions))}."]
    references: set[str] = set()
    for chapter in chapters:
        study, (name, first) = chapter.results, next(chapter.results.items())
        text, cited = section_of(first).methods()
        start = f"{display.counts(study.table)} entered the analysis"
        start += f", and {len(study.left_out)} had no results." if study.left_out else "."
        start += f" All were analysed with the same settings, given here for {name}."
        paragraphs.append(f"{printable(start)} {text}")
        references.update(cited)
        for test in chapter.tests:
            if not isinstance(test.outcome, IdynError):
                text, cited = test.outcome.methods()
                paragraphs.append(text)
                references.update(cited)
    return paragraphs, sorted(references)
