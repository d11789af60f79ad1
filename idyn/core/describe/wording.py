"""Numbers, times and lists as the report says them."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.terminal import printable

#: Outside this range, a number without an exponent has too many zeros to count by eye.
_PLAIN_FROM, _PLAIN_BELOW = 1e-5, 1e7
_UNIT_SPACE = "\N{NO-BREAK SPACE}"


def number(value: float) -> str:
    """Three significant digits, without an exponent where that reads well."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == 0 or not _PLAIN_FROM <= abs(value) < _PLAIN_BELOW:
        return f"{value + 0.0:.3g}"
    decimals = max(0, 2 - math.floor(math.log10(abs(value))))
    return f"{float(f'{value:.3g}'):,.{decimals}f}"


def quantity(value: float, unit: str) -> str:
    """A value with its unit; short times in ms, and fractions in percent."""
    if unit == "s" and 0 < abs(value) < 1:
        value, unit = 1000 * value, "ms"
    if unit == "fraction":
        value, unit = 100 * value, "%"
    return number(value) + (_UNIT_SPACE + unit if math.isfinite(value) and unit else "")


def interval(limits: Sequence[float], unit: str) -> str:
    """An interval, or nothing if it was not computed."""
    if any(math.isnan(limit) for limit in limits):
        return ""
    low, high = (quantity(limit, unit) for limit in limits)
    _, space, high_unit = high.partition(_UNIT_SPACE)
    return f"{low.removesuffix(space + high_unit)} to {high}"


def spread(values: Sequence[float], unit: str) -> str:
    """The median with the range, or the only value."""
    if len(values) == 1:
        return quantity(values[0], unit)
    median = quantity(float(np.median(values)), unit)
    return f"{interval((min(values), max(values)), unit)} (median {median})"


def share(count: int, total: int, noun: str = "node") -> str:
    """Such as "3 of 5 nodes" or "all 5 nodes"."""
    if total == 1:
        return f"the one {noun}" if count else f"no {noun}"
    if count == total == 2:
        return f"both {noun}s"
    return f"all {total} {noun}s" if count == total else f"{count or 'none'} of the {total} {noun}s"


def counted(count: int, noun: str = "node") -> str:
    """A count with its noun: a bare number could be a node's name."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(name: str) -> str:
    """A node's name within a sentence."""
    return f"“{printable(name)}”"


def joined(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
