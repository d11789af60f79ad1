"""Time units, and the time step of a column of times."""

import math
from numbers import Real

import numpy as np

from .arrays import Array
from .errors import DataError, SettingsError, suggestion

_SECONDS = {
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "µs", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
_JITTER = 0.25  # of a step; months differ by a tenth, rounded time stamps by more
_MOST_STEPS_A_ROW = 20


def seconds_in(unit: str) -> float:
    """The length of a time unit in seconds."""
    if str(unit).lower() not in _SECONDS:
        raise SettingsError(f"time_unit {unit!r} is not known. {suggestion(unit, _SECONDS)}")
    return _SECONDS[unit.lower()]


def positive(value: object, name: str) -> float:
    """`value` as a finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingsError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def regular_grid(times: Array, what: str) -> tuple[float, Array]:
    """The step of `times`, in any order, and each one's place on a grid with that step."""
    remedy = "Resample to a fixed step, or leave the times out and give dt."
    if len(times) < 2 or not np.isfinite(times).all():
        raise DataError(f"{what} needs a time in each of at least two rows. {remedy}")
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if steps.min() == 0:
        row = order[1:][np.argmin(steps)]
        raise DataError(
            f"{what} repeats a time in row {row}. Split the rows into trials or processes."
        )
    typical = np.quantile(steps, 0.25, method="lower")
    multiples = steps / steps[steps < 1.5 * typical].mean()
    whole = np.rint(multiples)
    uneven = (whole < 1) | (np.abs(multiples - whole) > _JITTER)
    if uneven.any() or whole.sum() > _MOST_STEPS_A_ROW * len(times):
        row = order[1:][np.argmax(uneven) if uneven.any() else np.argmax(whole)]
        raise DataError(f"{what} is not evenly spaced, as at row {row}. {remedy}")
    places = np.zeros(len(times), np.int64)
    places[order[1:]] = np.cumsum(whole)
    return float(f"{steps.sum() / whole.sum():.10g}"), places


def step_with_unit(seconds: float) -> tuple[float, str]:
    """A step between dates, in days from one day up and else in seconds."""
    if seconds < 0.95 * _SECONDS["d"]:
        return seconds, "s"
    days = seconds / _SECONDS["d"]
    return (float(round(days)) if abs(days - round(days)) < 0.02 else days), "days"
