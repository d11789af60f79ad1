"""The curves and the descriptions of what `record.components` lists."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.describe.wording import joined, quantity

Component = dict[str, Any]
_PER_SECOND = {"s": 1.0, "ms": 1000.0}
_PHRASES = {
    "decay": "a decay of {}",
    "bursts": "bursts of {}",
    "refractoriness": "refractoriness of {}",
    "dip": "a dip of {}",
    "smoothing": "smoothing over {}",
    "growth": "e-fold growth in {}",
    "rhythm": "a rhythm with a period of {}",
    "seasons": "seasons with a period of {}",
    "drift": "a slow drift",
    "offset": "an offset",
}


def curve(component: Mapping[str, Any], times: Array) -> Array:
    """A component's share of r_k at some lags, in the record's unit of time."""
    envelope = np.exp(-times / component["tau"])
    if component["kind"] != "rhythm":
        return component["amplitude"] * envelope
    angles = 2 * np.pi * times / component["period"]
    sizes = (component["amplitude"], *component["harmonics"])
    waves = sum(size * np.cos(h * angles) for h, size in enumerate(sizes, 1))
    return (waves + component["sine"] * np.sin(angles)) * envelope


def model_name(components: Sequence[Mapping[str, Any]]) -> str:
    """Such as "2 decays + rhythm"."""
    labels = [component["label"] for component in components]
    counts = {label: labels.count(label) for label in labels}
    return " + ".join(
        f"{n} {label.removesuffix('s')}s" if n > 1 else label for label, n in counts.items()
    )


def named(component: Mapping[str, Any], unit: str) -> str:
    """Such as "a rhythm of 8 Hz"."""
    label = component["label"]
    if label == "rhythm" and unit in _PER_SECOND:
        return f"a rhythm of {_quantity(_PER_SECOND[unit] / component['period'], 'Hz')}"
    if label in ("rhythm", "seasons"):
        return _PHRASES[label].format(_quantity(component["period"], unit))
    return _PHRASES[label].format(_quantity(abs(component["tau"]), unit))


def description(components: Sequence[Mapping[str, Any]], unit: str) -> str:
    """Such as "a decay of 180 ms, bursts of 9 ms, and a rhythm of 8 Hz"."""
    phrases = list(dict.fromkeys(named(component, unit) for component in components))
    return f"{', '.join(phrases[:-1])}, and {phrases[-1]}" if len(phrases) > 2 else joined(phrases)


def _quantity(value: float, unit: str) -> str:
    return quantity(value, unit).replace("\N{NO-BREAK SPACE}", " ")
