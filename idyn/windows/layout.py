"""Where the windows and the baseline lie."""

import math
from typing import Any

import numpy as np

from ..core.base.errors import SettingsError
from ..core.base.units import seconds_of
from ..core.inference.sequential import ROUNDING
from ..core.recording.spikes import SpikeData
from ..core.recording.time.cuts import Clock
from ..core.run.job import Recording
from .settings import TIME_TOLERANCE, Span, tidy

#: More windows than this would take hours, and usually mean a step in the wrong unit.
_MOST_WINDOWS = 100_000
#: Trials are pooled if at least half of them share this much of their time with the next. A
#: smaller overlap is that of consecutive files of one recording.
_LEAST_OVERLAP = 0.25


def layout(data: Recording, window: Any, step: Any, baseline: Any) -> dict[str, Any]:
    """The fields of `OverTimeSettings` that say where the windows lie."""
    clock = data.clock
    length = _length(clock, window, "window")
    step = _length(clock, clock.whole(length / 2) or length if step is None else step, "step")
    pools_trials, (start, stop) = _extent(clock)
    if isinstance(data, SpikeData) and data.store.follows_spikes:
        start = math.ceil(start / step) * step  # the limit is only a guess
    if length > (stop - start) * (1 + ROUNDING):
        whole = "most trials last" if pools_trials else "the recording lasts"
        raise SettingsError(
            f"window = {length:g} is too long: {whole} {stop - start:g} {clock.unit}. "
            "Give it in that unit."
        ).advising("window")
    if (stop - start) / step > _MOST_WINDOWS:
        raise SettingsError(
            f"step = {step:g} {clock.unit} gives {(stop - start) / step:,.0f} windows. Raise it."
        ).advising("step")
    fields = {"window_length": length, "window_step": step, "window_unit": clock.unit}
    if baseline is not None:
        fields["baseline"] = _baseline(clock, baseline, length, (start, stop), pools_trials)
    return fields | {"span": (tidy(start), tidy(stop)), "pools_trials": pools_trials}


def span_of(data: Recording) -> Span:
    """The time in which windows can lie."""
    return _extent(data.clock)[1]


def _time(clock: Clock, given: Any, what: str) -> float:
    """A number, a timedelta or a text such as "200ms", in the clock's unit."""
    if (seconds := seconds_of(given, what)) is None:
        return clock.time(given, what)
    if clock.seconds is None:
        raise SettingsError(
            f"{what} = {given!r} is a time, but the data count in {clock.unit}. Give a plain number, "
            "or give the data their dt."
        ).advising(what, "dt")
    return seconds / clock.seconds


def _length(clock: Clock, given: Any, what: str) -> float:
    length = _time(clock, given, what)
    if not 0 < clock.whole(length) < math.inf:
        least = f"at least one sample, {clock.step:g}" if clock.step else "above 0"
        raise SettingsError(
            f"{what} is in {clock.unit} and must be {least}, not {length:g}."
        ).advising(what)
    return tidy(clock.whole(length))


def _extent(clock: Clock) -> tuple[bool, Span]:
    """Whether the trials overlap in time and so are pooled; and the time that the windows cover."""
    order = np.argsort(clock.starts)
    starts, stops = clock.starts[order], clock.stops[order]
    overlaps = np.minimum(stops[1:], stops[:-1]) - starts[1:] > _LEAST_OVERLAP * np.median(
        stops - starts
    )
    if len(overlaps) and overlaps.mean() >= 0.5:
        middle = (len(starts) - 1) // 2
        return True, (float(starts[middle]), float(np.sort(stops)[-1 - middle]))
    return False, (float(starts[0]), float(stops.max()))


def _baseline(clock: Clock, given: Any, length: float, span: Span, pools_trials: bool) -> Span:
    if not pools_trials:
        raise SettingsError(
            "baseline needs trials, within which it is swapped with each window. Cut them with "
            "epochs, or drop it."
        ).advising("epochs", "baseline")
    if np.ndim(given) != 1 or len(given) != 2:
        raise SettingsError(f"baseline is a start and a stop, such as (-0.2, 0), not {given!r}.")
    start = span[0] if given[0] is None else max(_time(clock, given[0], "baseline"), span[0])
    stop = min(0.0 if given[1] is None else _time(clock, given[1], "baseline"), span[1])
    if stop - start < length * (1 - TIME_TOLERANCE) - clock.step / 2:
        raise SettingsError(
            f"The trials have {max(stop - start, 0):g} {clock.unit} of the baseline, and it must hold a "
            f"window of {length:g}, since values depend on the amount of data. Lengthen the baseline, "
            "or shorten the window."
        ).advising("baseline", "window")
    return tidy(start), tidy(max(stop, start + length))
