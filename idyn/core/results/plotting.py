"""What the plots of all analyses share."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..base.note import UNSPECIFIED, merged
from ..base.terminal import printable
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, GREY = "#1f6fb2", "#d9761a", "#2f9469", "#8a5cb0", "#9aa3ad"
PALE_BLUE, RED = "#cfe2f3", "#b3261e"

DOUBTS = {"caution": (ORANGE, "o"), "unusable": (RED, "s")}
#: More names than this overlap on an axis of the usual width.
_MOST_LABELS = 64
#: With more records than this, markers shrink so that they do not touch.
_MANY_RECORDS = 80
#: Names are turned upright if they need more characters than an inch, or a whole axis, holds.
_CHARACTERS_PER_INCH, _MOST_CHARACTERS = 11, 100


def literal(name: str, longest: int = 40) -> str:
    """A user's name as matplotlib must get it to show it as text."""
    text = printable(name)
    short = text if len(text) <= longest else f"{text[: longest - 3]}..."
    return short.replace("$", r"\$")


def laid_out(figure: "Figure | None", size: tuple[float, float] = (9, 5.5)) -> "Figure":
    """The user's figure, or else a new one of pyplot of so many inches, with a constrained layout."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size)
    figure.set_layout_engine("constrained")
    return figure


def name_ticks(names: Sequence[str], most: int, longest: int = 24) -> tuple[range, list[str]]:
    """The positions and labels of at most `most` evenly spaced ticks."""
    ticks = range(0, len(names), math.ceil(len(names) / most) or 1)
    return ticks, [literal(names[tick], longest) for tick in ticks]


def tidy(axes: "Axes") -> None:
    """The house style: no box, a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e9ec", linewidth=0.8)
    axes.set_axisbelow(True)


def time_label(unit: str) -> str:
    """For an axis of time, whose unit may be unknown."""
    return f"time ({literal(unit)})" if unit else "time"


def label_processes(axes: "Axes", labels: Sequence[str]) -> None:
    """Put names at x = 0, 1, 2, ...; every few only if there are many."""
    indices, texts = name_ticks(labels, _MOST_LABELS)
    columns = (
        spec.get_gridspec().ncols / len(spec.colspan) if (spec := axes.get_subplotspec()) else 1
    )
    inches = axes.figure.bbox.width / axes.figure.dpi / columns
    room = min(_MOST_CHARACTERS, _CHARACTERS_PER_INCH * inches)
    crowded = len(texts) * (max(map(len, texts), default=0) + 1) > room
    axes.set_xticks(indices, texts, rotation=90 if crowded else 0, size=8 if crowded else 10)
    axes.set_xlim(-0.7, len(labels) - 0.3)


def draw_values(
    axes: "Axes",
    records: Sequence[Record],
    label: str,
    intervals: Sequence[tuple[float, float]] | None = None,
) -> None:
    """Each record's main value with its interval: filled if significant, hollow if not."""
    kinds = (
        ("significant", BLUE, BLUE),
        ("not significant", GREY, "white"),
        ("not tested", BLUE, "white"),
    )
    for kind, colour, fill in kinds:
        indices = [index for index, record in enumerate(records) if _kind(record) == kind]
        if not indices:
            continue
        if intervals:
            low, high = zip(*(intervals[index] for index in indices), strict=True)
            axes.vlines(indices, low, high, color=colour, linewidth=1.2)
        values = [records[index].value for index in indices]
        size = 6 if len(records) < _MANY_RECORDS else 3
        axes.plot(indices, values, "o", color=colour, markerfacecolor=fill, ms=size, label=kind)
    if missing := [index for index, record in enumerate(records) if _kind(record) == "no estimate"]:
        on_axis = axes.get_xaxis_transform()
        axes.plot(
            missing, [0.03] * len(missing), "x", c=GREY, transform=on_axis, label="no estimate"
        )
    mark_doubts(axes, records, range(len(records)), [record.value for record in records])
    label_processes(axes, [record.name for record in records])
    axes.set_ylabel(label)
    axes.legend(frameon=False, ncols=6, loc="lower right", bbox_to_anchor=(1, 1), fontsize=9)
    tidy(axes)


def mark_doubts(
    axes: "Axes", records: Sequence[Record], xs: Sequence[float], ys: Sequence[float]
) -> None:
    """A ring around each point that calls for caution, and a box around each unusable one."""
    size = 11 if len(records) < _MANY_RECORDS else 6
    for trust, (colour, marker) in DOUBTS.items():
        points = [
            (x, y)
            for record, x, y in zip(records, xs, ys, strict=True)
            if record.trust == trust and math.isfinite(x + y)
        ]
        if points:
            style: dict[str, Any] = {"color": colour, "mfc": "none", "ms": size, "mew": 1.1}
            axes.plot(*zip(*points, strict=True), marker, label=trust, **style)


def write_doubts(figure: "Figure", record: Record) -> None:
    """Below one process' plot, the codes of the notes that lower its trust."""
    if record.trust in DOUBTS:
        codes = dict.fromkeys(n.code for n in merged(record.notes) if n.level != "info")
        text = ", ".join(code for code in codes if code != UNSPECIFIED) or "see the notes"
        line = textwrap.fill(literal(f"{record.trust}: {text}", 300), 110, break_on_hyphens=False)
        figure.supxlabel(line, color=DOUBTS[record.trust][0], size=10)


def write_status(figure: "Figure", record: Record) -> None:
    """In place of a plot, why the process has no estimate."""
    text = literal(f"{record.name} has no estimate: {record.status}", 600)
    figure.text(0.5, 0.5, textwrap.fill(text, 80), ha="center", va="center")


def _kind(record: Record) -> str:
    if not math.isfinite(record.value):
        return "no estimate"
    if math.isnan(record.p_value):
        return "not tested"
    return "significant" if record.significant else "not significant"
