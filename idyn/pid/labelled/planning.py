"""The windows and the tasks of a run. A task's target is no process, and its options are its window."""

import itertools
import math
from typing import Any

from ...core.base.errors import DataError, SettingsError
from ...core.base.memory import require_memory
from ...core.inference.labels.rows import labelled_rows, window_starts, with_windows
from ...core.recording.names import is_list
from ...core.run.job import Recording, Task
from ..settings import PIDSettings
from ..tasks import BYTES_PER_RECORD, named_sources

#: The default windows are widened to this number. Every pair is decomposed and tested in each.
_MOST_DEFAULT_WINDOWS = 40
#: In place of a target's index.
NO_PROCESS = -1


def completed(settings: PIDSettings, data: Recording) -> PIDSettings:
    """With numbers for the windows. It raises what is wrong with the label."""
    planned: Any = with_windows(settings, data)
    if settings.window is None and len(starts_of(planned)) > _MOST_DEFAULT_WINDOWS:
        start, stop = planned.span
        step = float(data.clock.whole((stop - start) / _MOST_DEFAULT_WINDOWS))
        window = max(2 * step, planned.window)
        planned = with_windows(settings.model_copy(update={"window": window}), data)
    labelled_rows(data, planned)
    return planned.model_copy(
        update={"bin_size": None, "correction": settings.correction or "tfce"}
    )


def starts_of(settings: Any) -> Any:
    """The windows' starts, for completed settings."""
    return window_starts(settings.span, settings.window, settings.step)


def make_tasks(
    settings: PIDSettings, data: Recording, processes: Any, sources: Any, in_pairs: bool
) -> list[Task]:
    """For each window: the named `sources`, or else every pair of the `processes`, or all of them.

    One process alone is paired with each of the others. The label's name stands for all processes.
    """
    label = " and ".join(settings.about)
    wanted = data.in_order(processes) if is_list(processes) else [processes]
    is_label = len(wanted) == 1 and isinstance(wanted[0], str) and wanted[0] == label
    chosen = [(data.name(i),) for i in data.indices("all" if is_label else processes)]
    others = [(name,) for name in data.names if (name,) not in chosen]
    n_windows = len(starts_of(settings))
    if sources is not None:
        listed = data.in_order(sources) if is_list(sources) else [sources]
        choices = [named_sources(data, listed[0] if len(listed) == 1 else listed)]
    elif data.n_processes < 2:
        raise DataError(
            "A decomposition needs two sources, but the data have one process. EncodedInformation "
            "says what a single one tells about a label."
        )
    elif not in_pairs:
        choices = [tuple(chosen + others if len(chosen) == 1 else chosen)]
    else:
        count = len(others) if len(chosen) == 1 else math.comb(len(chosen), 2)
        require_memory(
            BYTES_PER_RECORD * count * n_windows,
            f"{count:,} pairs in {n_windows:,} windows",
            "Choose processes, raise step, or shorten span.",
            "step",
            "span",
        )
        with_one = itertools.product(chosen, others)
        choices = list(with_one if len(chosen) == 1 else itertools.combinations(chosen, 2))
    if in_pairs and len(choices[0]) != 2:
        raise SettingsError(
            f"BivariatePID takes 2 sources, not {len(choices[0])}. Give them as processes to scan "
            "their pairs, or use MultivariatePID for up to 5."
        )
    settings.make_estimator().check_sources(len(choices[0]))
    return [
        Task(NO_PROCESS, label, choice, (window,) * len(choice))
        for choice in choices
        for window in range(n_windows)
    ]
