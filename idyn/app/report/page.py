"""Filling the report's template."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ...core.results import Results
from ...core.stored import code_name
from ...core.table import printable
from . import charts
from .methods import methods
from .sections import TRUST, Section

_NOT_SHOWN = ("n_jobs", "verbose", "write_ckp", "filename_ckp", "jidt_jar", "output_path")


def render(
    title: str, facts: Sequence[str], remarks: Sequence[str], sections: Sequence[Section]
) -> str:
    """The page. Every value is escaped, and it loads nothing from elsewhere."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("idyn.app"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "sort_key": _sort_key}
    by_node = [section for section in sections if section.by_node]
    nodes: dict[str, list[Any]] = {}
    for place, section in enumerate(by_node):
        for record in section.records:
            nodes.setdefault(record.name, [None] * len(by_node))[place] = record
    paragraphs, references = methods([section.results for section in sections])
    return environment.get_template("report.html").render(
        title=printable(title),
        facts=facts,
        remarks=[printable(remark) for remark in remarks],
        sections=sections,
        by_node=by_node,
        nodes={name: list(zip(by_node, records, strict=True)) for name, records in nodes.items()},
        plots=[_plot(section.results) for section in sections],
        settings=[_settings(section.results) for section in sections],
        paragraphs=paragraphs,
        references=references,
        trust=TRUST,
        area=charts,
    )


def picture(results: Results[Any], kind: str, size: tuple[float, float] = (9, 5.5)) -> bytes:
    """The results' own plot as the content of a file, drawn without a window."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the table has the name in full
        results.plot(figure=Figure(size)).savefig(image, format=kind, dpi=150)
    return image.getvalue()


def _plot(results: Results[Any]) -> str:
    return base64.b64encode(picture(results, "png", (10, 4.6))).decode()


def _settings(results: Results[Any]) -> dict[str, str]:
    return {
        key: printable(str(code_name(value) if callable(value) else value))
        for key, value in results.settings.to_dict().items()
        if value is not None and key not in _NOT_SHOWN
    }


def _sort_key(value: float) -> str:
    """A number as JavaScript reads it; nothing for NaN."""
    return "" if math.isnan(value) else f"{value:.6g}".replace("inf", "Infinity")
