"""The time step of a column of times, and its pauses and holes."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...base.errors import DataError
from ...base.units import seconds_in

_JITTER = 0.25  # of a step; months differ by a tenth, rounded time stamps by more
_MOST_STEPS_A_ROW = 20


class UnevenTimes(DataError):
    """Times that lie on no grid. `cause` is the message without its remedy."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause
        self.advising("dt")


class RepeatedTimes(UnevenTimes):
    """A time that occurs twice."""


def regular_grid(
    times: Array, what: str, place: Callable[[int], str] = "row {}".format
) -> tuple[float, Array]:
    """The step of `times`, in any order, and each one's place on a grid with that step."""
    remedy = "Resample to a fixed step, or give dt to take the rows in their order."
    if len(times) < 2 or not np.isfinite(times).all():
        raise UnevenTimes(f"{what} needs a time in each of at least two rows.", remedy)
    steps = np.diff(times)
    if steps.min() > max(0, 0.99 * steps.max()):
        places = np.arange(len(times))
        return _rounded_step(times, places), places
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if steps.min() == 0:
        raise RepeatedTimes(
            f"{what} repeats a time in {place(order[1:][np.argmin(steps)])}.",
            "Split the rows into trials or processes, or give dt to take them in their order.",
        )
    whole = np.ones(len(steps))
    if not _only_jitters(times[order], steps):
        typical = np.quantile(steps, 0.25, method="lower")
        multiples = steps / steps[steps < 1.6 * typical].mean()
        whole = np.rint(multiples)
        uneven = (whole < 1) | (np.abs(multiples - whole) > _JITTER)
        if uneven.any() or whole.sum() > _MOST_STEPS_A_ROW * len(times):
            row = order[1:][np.argmax(uneven) if uneven.any() else np.argmax(whole)]
            raise UnevenTimes(f"{what} is not evenly spaced, as at {place(row)}.", remedy)
    places = np.zeros(len(times), int)
    places[order[1:]] = np.cumsum(whole)
    return _rounded_step(times[order], places[order]), places


def date_grid(
    seconds: Array, what: str, place: Callable[[int], str] = "row {}".format
) -> tuple[float, str, Array]:
    """`regular_grid` for seconds since 1970, with the step in the unit that suits it."""
    step, places = regular_grid(seconds, what, place)
    days = step / seconds_in("d")
    if days < 0.95:
        return step, "s", places
    for unit in ("years", "months"):
        count = round(step / seconds_in(unit))
        if count and abs(step / seconds_in(unit) - count) < 0.04 and days != 28:
            return float(count), unit, places
    dates = np.floor(seconds / seconds_in("d")).astype("datetime64[D]")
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


def pauses(times: Array) -> Array:
    """Where sorted times resume after a pause that is longer than a few lost samples."""
    steps = np.diff(times)
    if len(steps) < 3 or not (steps > 0).all():
        return np.empty(0, np.int64)
    multiples = steps / np.median(steps)
    off_grid = (multiples > 1.5) & (np.abs(multiples - np.rint(multiples)) > _JITTER)
    found = 1 + np.flatnonzero(off_grid | (multiples > _MOST_STEPS_A_ROW))
    return found if 4 * len(found) < len(times) else found[:0]


def places_with_holes(index: Array) -> Array | None:
    """The places of rows with a rising, evenly stepped index, if some have been dropped."""
    if len(index) < 3 or index.dtype.kind not in "iuf" or not (index[1:] > index[:-1]).all():
        return None
    steps = np.diff(index)
    multiples = steps / (np.gcd.reduce(steps) if index.dtype.kind != "f" else steps.min())
    whole = np.rint(multiples)
    # Labels that merely rise, such as identifiers, seldom take the smallest step.
    stepped = np.abs(multiples - whole).max() < _JITTER and np.mean(whole == 1) > 0.1
    if not stepped or whole.max() == 1:
        return None
    if whole.sum() > max(_MOST_STEPS_A_ROW * len(index), 1e6):  # no lag is as long as all rows
        whole = np.minimum(whole, len(index))
    return np.r_[0, np.cumsum(whole)].astype(np.int64)
