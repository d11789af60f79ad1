"""The filters that a source declares, as the columns `highpass` and `lowpass`, in Hz."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..time.sampling import SAME_STEP, Sampling
from .columns import Columns, Value, as_rows

KINDS = ("highpass", "lowpass")
#: The columns that hold a corner, in lower case and without marks, and their unit in Hz: idyn's
#: own, and those of BIDS, Neuralynx and Blackrock.
_CORNERS = {
    "highpass": {"highpass": 1, "lowcutoff": 1, "dsplowcutfrequency": 1, "hifreqcorner": 1e-3},
    "lowpass": {"lowpass": 1, "highcutoff": 1, "dsphighcutfrequency": 1, "lofreqcorner": 1e-3},
}
#: Neuralynx and Blackrock state a corner also for a filter that is off.
_SWITCHES = {
    "highpass": ("dsplowcutfilterenabled", "hifreqtype"),
    "lowpass": ("dsphighcutfilterenabled", "lofreqtype"),
}
#: The columns that describe the filters in words.
_DESCRIPTIONS = ("filtering", "prefiltering", "filter")

_NAMES = {
    "highpass": r"\b(?:high[ _-]?pass(?:ed)?|low[ _-]?cut(?:off)?|hpf?)(?![a-z])",
    "lowpass": r"\b(?:low[ _-]?pass(?:ed)?|high[ _-]?cut(?:off)?|lpf?)(?![a-z])",
}
_NUMBER = r"(?<![\d.])(\d+\.?\d*|\.\d+)"
_BAND = re.compile(rf"(?:{_NUMBER}|dc) ?(k?hz)? ?(?:-|\u2013|to) ?{_NUMBER} ?(k?hz)")
#: What says nothing on the corners: a notch, and sampling rates.
_BESIDE_THE_POINT = re.compile(
    r"[\d./-]+ ?hz (?:notch|band[ -]?stop)(?! ?(?:[:=\d]|at|off))"
    r"|(?:notch|band[ -]?stop|\bn:|sampl|decimat)[a-z :=(]*[\d./-]+ ?(?:k?hz)?"
)
#: A text on both bands of a Neuropixels probe does not say which of them a series holds.
_TWO_BANDS = re.compile(r"(?=.*\b(?:ap|spikes?)\b)(?=.*\blfp?\b)", re.DOTALL)


def with_corners(columns: Mapping[str, list[Value]], sampling: Sampling) -> dict[str, list[Value]]:
    """With the corners that any column declares, if they lie within the sampled band."""
    if not (count := max(map(len, columns.values()), default=0)):
        return {}
    rows = as_rows({re.sub(r"[\W_]", "", key.lower()): v for key, v in columns.items()}, count)
    seconds = sampling.clock().seconds
    nyquist = 0.5 / (sampling.step * seconds) if seconds else math.inf
    result = {name: cells for name, cells in columns.items() if name not in KINDS}
    for kind in KINDS:
        corners: list[Value] = [
            next(
                (hertz for hertz in _declared(row, kind) if 0 < hertz < nyquist * (1 - SAME_STEP)),
                None,
            )
            for row in rows
        ]
        if any(corners):
            result[kind] = corners
    return result


def filter_steps(columns: Columns) -> list[str]:
    """The lines of a history for these channels."""
    steps = []
    for kind in KINDS:
        cells = columns.get(kind, ())
        counts = Counter(cell for cell in cells if isinstance(cell, float))
        corners = [
            f"{hertz:.4g} Hz" + f" in {count} of {len(cells)} channels" * (count < len(cells))
            for hertz, count in counts.most_common()
        ]
        if corners:
            steps.append(
                f"{kind.replace('pass', '-pass')} filtered at {' and '.join(corners)} (as declared)"
            )
    return steps


def _declared(row: Mapping[str, Any], kind: str) -> Iterator[float]:
    """What a channel's columns give for one corner, with the numbers first."""
    if any(str(row.get(switch)).lower() in ("false", "0") for switch in _SWITCHES[kind]):
        return
    for column, unit in _CORNERS[kind].items():
        if match := re.fullmatch(
            r"(\d*\.?\d+(?:e-?\d+)?) ?(k?)(?:hz)?", str(row.get(column)).lower()
        ):
            yield float(f"{float(match[1]) * unit * (1000 if match[2] else 1):.7g}")
    for column in _DESCRIPTIONS:
        if isinstance(text := row.get(column), str) and (hertz := corners_in(text).get(kind)):
            yield hertz


def corners_in(text: str) -> dict[str, float]:
    """The corners in a text such as "HP:0.1Hz LP:75Hz", "1 Hz high-pass" or "0.5-40 Hz"."""
    text = re.sub(r"(?<=\d),(?=\d{3}\b)(?<!\b0,)", "", text[:1000].lower())
    text = _BESIDE_THE_POINT.sub(";", re.sub(r"(?<=\d),(?=\d)", ".", text))
    text = re.sub(r"(between [\d.]+ ?(?:k?hz)? ?)and", r"\1to", text)
    if _TWO_BANDS.match(text):
        return {}
    corners = {}
    if band := _BAND.search(text):
        high = _in_hertz(band[3], band[4])
        low = _in_hertz(band[1] or "0", band[2] or band[4])
        corners = {"highpass": low if low < high else float(band[1] or 0), "lowpass": high}
    either = "|".join(_NAMES.values())
    # A text puts its numbers either all before the filters' names or all after them.
    numbers_lead = re.match(rf"(?:(?!{either}).)*?hz[ -]?(?:{either})", text)
    for kind, name in _NAMES.items():
        before = rf"{_NUMBER} ?(k?hz)[ -]?{name}"
        directly = rf"{name} ?[:=]? ?{_NUMBER} ?(k?hz|s\b|(?=$|[;,)]| +(?:{either})))"
        later = rf"{name}(?:(?!{either}|;|hz).)*?{_NUMBER} ?(k?hz)"
        patterns = (before, directly, later) if numbers_lead else (directly, later)
        match = next(filter(None, (re.search(pattern, text) for pattern in patterns)), None)
        if match and not (band and band.start() <= match.start(1) < band.end()):
            corners[kind] = _in_hertz(match[1], match[2])
    return {kind: hertz for kind, hertz in corners.items() if hertz}


def _in_hertz(number: str, unit: str) -> float:
    """Seconds are a time constant, as EEG amplifiers state their high-pass."""
    if unit == "s":
        return float(number) and float(f"{1 / (2 * math.pi * float(number)):.4g}")
    return float(number) * (1000 if unit == "khz" else 1)
