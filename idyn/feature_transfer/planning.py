"""The windows, the delays and the pairs of a run."""

import math
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import DataError, SettingsError, listing
from ..core.base.memory import require_memory
from ..core.inference.labels.rows import labelled_rows, window_starts, with_windows
from ..core.inference.labels.windows import tidy
from ..core.recording.names import is_list
from ..core.recording.spikes import SpikeData
from ..core.recording.time.cuts import SAMPLE_TOLERANCE
from ..core.run.job import Recording, Task
from .estimate import FEWEST_DEGREES
from .settings import FeatureTransferSettings

#: In seconds. A window must be no longer than the delays between areas, which are tens of ms.
_SPIKE_WINDOW = 0.02
_N_DELAYS = 10
#: A record has five maps of 8 bytes per cell, and its corrected copy two more.
_BYTES_PER_CELL = 56


def completed(settings: FeatureTransferSettings, data: Recording) -> FeatureTransferSettings:
    """With numbers for the windows and the delays. It raises what no pair could overcome."""
    if settings.window is None and isinstance(data, SpikeData):
        settings = settings.model_copy(update={"window": _SPIKE_WINDOW})
    settings = with_windows(settings, data)
    rows = labelled_rows(data, settings)
    if rows.are_bins:
        raise DataError(
            f"FeatureTransfer compares trials, but {listing(settings.about)} is a covariate. Cut "
            "trials with epochs, and give each its value with with_trials."
        ).advising("about", "epochs")
    needed = len(rows.label.classes) + rows.given.strata.max() + FEWEST_DEGREES
    if len(rows.origins) < needed:
        raise DataError(
            f"{len(rows.origins)} trials have a label, and FeatureTransfer needs at least {needed} for this "
            "one. Use more trials, or fewer classes."
        )
    return _with_delays(settings, data)


def delays_in_steps(settings: Any) -> Array:
    """For completed settings."""
    first, last = (
        round(delay / settings.step) for delay in (settings.min_delay, settings.max_delay)
    )
    return np.arange(first, last + 1)


def pairs(settings: Any, data: Recording, targets: Any, sources: Any) -> list[Task]:
    """A task for each target and each of its sources: "all", one list, or a list for each target."""
    chosen = data.indices(targets)
    if is_list(sources) and any(map(is_list, sources := data.in_order(sources))):
        if is_list(targets):
            chosen = list(map(data.index, data.in_order(targets)))
        if len(sources) != len(chosen):
            raise SettingsError(
                f"There are {len(chosen)} targets, but {len(sources)} lists of sources. Give a list "
                "for each target, or one flat list for all."
            )
        lists = list(map(data.indices, sources))
    else:
        lists = [data.indices("all" if sources is None else sources)] * len(chosen)
    n_cells = len(delays_in_steps(settings)) * _n_windows(settings)
    require_memory(
        (_BYTES_PER_CELL * n_cells + 8 * settings.n_perm) * sum(map(len, lists)),
        f"{sum(map(len, lists)):,} pairs with {n_cells:,} times and delays each",
        "Choose targets and sources, raise step, or shorten span.",
        "step",
        "span",
    )
    names = data.names
    tasks = [
        Task(target, names[target], ((names[source],),))
        for target, among in zip(chosen, lists, strict=True)
        for source in among
        if source != target
    ]
    if not tasks:
        raise DataError(
            "A transfer needs a target and another process as its source. Name two, or check "
            "dim_order. EncodedInformation says what a single process tells about a label."
        ).advising("dim_order")
    return list(dict.fromkeys(tasks))


def _with_delays(settings: Any, data: Recording) -> FeatureTransferSettings:
    clock, step, most = data.clock, settings.step, _n_windows(settings) - 1

    def in_steps(key: str) -> float:
        return clock.time(getattr(settings, key), key) / step

    # A shorter delay would put some of the target's present into its past.
    first = math.ceil(settings.window / step - SAMPLE_TOLERANCE)
    if settings.min_delay is not None:
        first = max(round(in_steps("min_delay")), 1)
    last = first + _N_DELAYS - 1 if settings.max_delay is None else round(in_steps("max_delay"))
    if last < first:
        raise SettingsError(
            f"max_delay is {last * step:g} {clock.unit} in steps of {step:g}, but the shortest delay "
            f"is {first * step:g}. Raise max_delay, or lower min_delay or window."
        ).advising("max_delay", "min_delay", "window")
    if (first if settings.max_delay is None else last) > most:
        raise SettingsError(
            f"A delay of {(first if first > most else last) * step:g} {clock.unit} does not fit: the "
            f"first and the last window lie {most * step:g} apart. Give delays in {clock.unit} or as "
            "a text such as '20ms', shorten window, or use longer trials."
        ).advising("max_delay", "window", "span")
    limits = {"min_delay": first, "max_delay": min(last, most)}
    return settings.model_copy(update={key: float(tidy(n * step)) for key, n in limits.items()})


def _n_windows(settings: Any) -> int:
    return len(window_starts(settings.span, settings.window, settings.step))
