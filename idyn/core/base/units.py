"""The one table of time units."""

import math
import re
from typing import NamedTuple

from .errors import SettingsError, suggestion


class Unit(NamedTuple):
    """A unit's length in seconds, and its other spellings in lower case."""

    seconds: float
    spellings: str


UNITS = {
    "fs": Unit(1e-15, "femtosecond femtoseconds"),
    "ps": Unit(1e-12, "picosecond picoseconds"),
    "ns": Unit(1e-9, "nanosecond nanoseconds"),
    "us": Unit(1e-6, "\N{GREEK SMALL LETTER MU}s usec usecs micros microsecond microseconds"),
    "ms": Unit(1e-3, "msec msecs millis millisecond milliseconds"),
    "s": Unit(1.0, "sec secs second seconds sek sekunden"),
    "min": Unit(60.0, "mins minute minutes minuten"),
    "h": Unit(3600.0, "hr hrs hour hours"),
    "days": Unit(86400.0, "d day"),
    "weeks": Unit(604800.0, "week"),
    "months": Unit(2629800.0, "month"),
    "years": Unit(31557600.0, "year yr"),
}
#: Each unit's name in `UNITS`, by any of its spellings.
SPELLINGS = {word: name for name, unit in UNITS.items() for word in (name, *unit.spellings.split())}
#: A number and what follows it, such as 50ms or 2 weeks.
_NUMBER_AND_REST = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_RATE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(k?)hz\s*", re.IGNORECASE)


def unit_named(word: object) -> str | None:
    """The name in `UNITS` of a spelling; None if it is no time unit."""
    return SPELLINGS.get(str(word).casefold())  # which also turns the micro sign into mu


def seconds_in(unit: str) -> float:
    """The length of a time unit in seconds."""
    if (name := unit_named(unit)) is None:
        raise SettingsError(
            f"time_unit {unit!r} is not known. {suggestion(unit, SPELLINGS)}"
        ).advising("time_unit")
    return UNITS[name].seconds


def rate_as_time(given: object) -> object:
    """The period of a rate such as "50Hz", as a text. Anything else stays as it is."""
    if isinstance(given, str) and (rate := _RATE.fullmatch(given)) and float(rate[1]):
        return f"{1 / float(rate[1]) / (1000 if rate[2] else 1)!r} s"
    return given


def seconds_of(given: object, what: str) -> float | None:
    """The seconds in a text such as "50ms". None for anything but a number with a word after it."""
    match = _NUMBER_AND_REST.fullmatch(given) if isinstance(given, str) else None
    if not (match and match[2]):
        return None
    unit = unit_named(match[2])
    if unit is None or not math.isfinite(seconds := float(match[1]) * UNITS[unit].seconds):
        raise SettingsError(
            f"{what} cannot be {given!r:.60}. A time is one number and one unit, such as '50ms'. "
            f"The units are {', '.join(UNITS)}."
        ).advising(what)
    return float(f"{seconds:.15g}")  # 9 * 0.001 is not 0.009
