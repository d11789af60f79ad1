"""Whether windows are long enough, from a trial run on the window with the most data."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.base.errors import CannotAnalyse, DataError, SettingsError, TooShort
from ..core.recording.spikes import SpikeData
from ..core.recording.time.cuts import Clock
from ..core.run.job import Recording, Task
from ..core.run.nested import Inner
from .segments import Segments, within
from .settings import OverTimeSettings

#: For spike times, which have no samples, the length needed is found to within this share.
_PRECISION = 0.1


def refuse_short_windows(
    inner: Inner, data: Recording, tasks: Sequence[Task], settings: OverTimeSettings
) -> None:
    """Raise with the length needed. Any other fault is left to the run, for its process alone."""
    task, start = _busiest_window(data, tasks, settings)
    names, reasons = inner.analysis.inputs(inner.settings, data, task), []
    # If the busiest window of the busiest unit has too few spikes, so have all.
    faults = DataError, CannotAnalyse if isinstance(data, SpikeData) else TooShort

    def works(length: float) -> bool:
        first = min(start, settings.span[1] - length)
        try:
            if window := within(data, (first, first + length)):
                inner.analysis.check(inner.settings, window)
                inner.analysis.analyse(inner.job(task, window.select(names), data.names))
        except Exception as reason:
            reasons.append(reason)
            return not isinstance(reason, faults)
        return True

    if works(settings.window_length):
        return
    if needed := _shortest(
        works, settings.window_length, settings.span[1] - settings.span[0], data.clock
    ):
        cause = str(reasons[0]).partition(". ")[0].rstrip(".")
        raise SettingsError(
            f"window = {settings.window_length:g} is too short for {inner.name} with these "
            f"settings, which needs at least {needed:g} {settings.window_unit}, and far more for a "
            f"good estimate. {cause[:1].upper()}{cause[1:]}."
        ).advising("window")


def _busiest_window(
    data: Recording, tasks: Sequence[Task], settings: OverTimeSettings
) -> tuple[Task, float]:
    """The task and the window's start with the most spikes, or with the most samples that vary."""
    tiles = settings.tiles()
    if isinstance(data, SpikeData):
        task = max(tasks, key=lambda task: len(data.spike_times(task.name)))
        amounts = np.diff(np.searchsorted(np.sort(data.spike_times(task.name)), tiles))[:, 0]
    else:
        task = max(
            tasks, key=lambda task: np.count_nonzero(np.abs(np.diff(data.series(task.name))) > 0)
        )
        amounts = Segments(data.select([task.name]), tiles).shares(task.name).sum(axis=1)
    return task, tiles[int(np.argmax(amounts))][0]


def _shortest(
    works: Callable[[float], bool], low: float, longest: float, clock: Clock
) -> float | None:
    """The shortest length that works, by bisection above `low`; None if not even `longest` does."""
    while not works(high := min(2 * low, longest)):
        if high == longest:
            return None
        low = high
    while high - low > (1.5 * clock.step or _PRECISION * high):
        middle = clock.whole((low + high) / 2) if clock.step else float(f"{(low + high) / 2:.3g}")
        low, high = (low, middle) if works(middle) else (middle, high)
    return high
