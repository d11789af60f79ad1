"""Whether windows are long enough, from a try where the recording is at its best."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.errors import CannotAnalyse, DataError, SettingsError, TooShort
from ..core.recording.spikes import SpikeData
from ..core.recording.time.cuts import Clock
from ..core.run.analysis import Analysis
from ..core.run.job import Job, Recording, Task
from ..core.settings.common import Settings
from .segments import Segments, within
from .settings import OverTimeSettings


def refuse_short_windows(
    inner: Analysis[Any, Any],
    settings: Settings,
    data: Recording,
    tasks: Sequence[Task],
    own: OverTimeSettings,
) -> None:
    """Raise with the length needed. Any other fault is left to the run, for its process alone."""
    task, start = _best_place(data, tasks, own)
    names, reasons = inner.inputs(settings, data, task), []
    # If the busiest window of the busiest unit has too few spikes, so have all.
    faults = DataError, CannotAnalyse if isinstance(data, SpikeData) else TooShort

    def works(length: float) -> bool:
        first = min(start, own.span[1] - length)
        try:
            if piece := within(data, (first, first + length)):
                inner.check(settings, piece)
                inner.analyse(
                    Job(
                        task,
                        settings,
                        piece.select(names),
                        settings.make_estimator(),
                        tuple(data.names),
                    )
                )
        except Exception as reason:
            reasons.append(reason)
            return not isinstance(reason, faults)
        return True

    if works(own.window_length):
        return
    if needed := _shortest(works, own.window_length, own.span[1] - own.span[0], data.clock):
        cause = str(reasons[0]).partition(". ")[0].rstrip(".")
        raise SettingsError(
            f"window = {own.window_length:g} is too short for {own.analysis} with these settings, which "
            f"needs at least {needed:g} {own.window_unit}, and far more for a good estimate. "
            f"{cause[:1].upper()}{cause[1:]}."
        ).advising("window")


def _best_place(
    data: Recording, tasks: Sequence[Task], own: OverTimeSettings
) -> tuple[Task, float]:
    """The task and the window's start with the most spikes, or with the most samples that vary."""
    tiles = own.tiles()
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
    """By bisection from a length that does not work; None if not even the longest does."""
    while not works(high := min(2 * low, longest)):
        if high == longest:
            return None
        low = high
    while high - low > (1.5 * clock.step or 0.1 * high):
        middle = clock.whole((low + high) / 2) if clock.step else float(f"{(low + high) / 2:.3g}")
        low, high = (low, middle) if works(middle) else (middle, high)
    return high
