"""Time units, and the time step of a column of times."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from .arrays import Array
from .errors import DataError, SettingsError, suggestion

_SECONDS = {
    **dict.fromkeys(("fs", "femtoseconds"), 1e-15),
    **dict.fromkeys(("ps", "picoseconds"), 1e-12),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "µs", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
    **dict.fromkeys(("month", "months"), 2629800.0),
    **dict.fromkeys(("year", "years"), 31557600.0),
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


def regular_grid(
    times: Array, what: str, place: Callable[[int], str] = "row {}".format
) -> tuple[float, Array]:
    """The step of `times`, in any order, and each one's place on a grid with that step."""
    remedy = "Resample to a fixed step, or give dt to take the rows in their order."
    if len(times) < 2 or not np.isfinite(times).all():
        raise DataError(f"{what} needs a time in each of at least two rows. {remedy}")
    steps = np.diff(times)
    if steps.min() > max(0, 0.99 * steps.max()):
        places = np.arange(len(times))
        return _rounded_step(times, places), places
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if steps.min() == 0:
        raise DataError(
            f"{what} repeats a time in {place(order[1:][np.argmin(steps)])}. Split the rows into "
            "trials or processes, or give dt to take them in their order."
        )
    whole = np.ones(len(steps))
    if not _only_jitters(times[order], steps):
        typical = np.quantile(steps, 0.25, method="lower")
        multiples = steps / steps[steps < 1.6 * typical].mean()
        whole = np.rint(multiples)
        uneven = (whole < 1) | (np.abs(multiples - whole) > _JITTER)
        if uneven.any() or whole.sum() > _MOST_STEPS_A_ROW * len(times):
            row = order[1:][np.argmax(uneven) if uneven.any() else np.argmax(whole)]
            raise DataError(f"{what} is not evenly spaced, as at {place(row)}. {remedy}")
    places = np.zeros(len(times), int)
    places[order[1:]] = np.cumsum(whole)
    return _rounded_step(times[order], places[order]), places


def date_grid(
    seconds: Array, what: str, place: Callable[[int], str] = "row {}".format
) -> tuple[float, str, Array]:
    """`regular_grid` for seconds since 1970, with the step in the unit that suits it."""
    step, places = regular_grid(seconds, what, place)
    days = step / _SECONDS["d"]
    if days < 0.95:
        return step, "s", places
    for unit in ("years", "months"):
        count = round(step / _SECONDS[unit])
        if count and abs(step / _SECONDS[unit] - count) < 0.04 and days != 28:
            return float(count), unit, places
    dates = np.floor(seconds / _SECONDS["d"]).astype("datetime64[D]")
    if round(days) == 1 and len(dates) > 10 and np.is_busday(dates).all():
        return 1.0, "working days", np.busday_count(dates.min(), dates)
    return (float(round(days)) if abs(days - round(days)) < 0.02 else days), "days", places


def _only_jitters(times: Array, steps: Array) -> bool:
    """Whether sorted times keep to one even grid without holes, however they were rounded."""
    step = steps.mean()
    off_grid = times - times[0] - step * np.arange(len(times))
    return len(times) > 10 and steps.max() < 1.6 * step and np.ptp(off_grid) < 0.8 * step


def _rounded_step(times: Array, places: Array) -> float:
    """The simplest rate or step that fits the sorted times as well as their mean step does."""
    step = float(times[-1] - times[0]) / int(places[-1])
    some = np.linspace(0, len(times) - 1, min(len(times), 2000)).astype(int)
    elapsed, places = times[some] - times[0], places[some]
    allowed = 1.1 * np.ptp(elapsed - step * places) + 4 * np.spacing(np.abs(times[some]).max())
    for digits in range(1, 11):
        for simple in (1 / float(f"{1 / step:.{digits}g}"), float(f"{step:.{digits}g}")):
            if abs(simple / step - 1) < 5e-3 and np.ptp(elapsed - simple * places) <= allowed:
                return simple
    return float(f"{step:.10g}")
