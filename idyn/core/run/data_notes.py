"""What a record says of the data behind it, whichever analysis made it."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array
from ..base.note import Note
from ..base.units import seconds_in, unit_named
from ..diagnostics.dropouts import in_runs, shortest_dropout
from ..diagnostics.low_pass import LowPass, low_pass_in
from ..diagnostics.outliers import Outliers, outliers_in
from ..recording.internal import notes_on
from ..recording.sampled import Data
from ..recording.spikes import SpikeData
from .job import Job

T = TypeVar("T")

DROPOUT = "constant-stretch"


def notes_on_inputs(job: Job[Any], names: Sequence[str]) -> list[Note]:
    """The recording's notes on these processes, and what in them the settings do not suit."""
    data, settings = job.data, job.settings
    notes = notes_on(data, names) if data.notes else []
    if isinstance(data, SpikeData):
        if key := settings.step_key:
            notes += data.store.select(data.indices(names)).notes_on_step(
                getattr(settings, key), key
            )
    elif hasattr(settings, "mask_beyond") and not _ignores_magnitudes(job):
        masked = job.sampled(*names)
        for name in dict.fromkeys(names):
            if outliers := _once(job, outliers_in, masked, name):
                notes.append(
                    _on_outliers(outliers, "" if name == job.task.name else f" of {name!r}")
                )
    return notes + notes_on_dropouts(job, names)


def notes_on_dropouts(job: Job[Any], names: Sequence[str]) -> list[Note]:
    """A note for each of these processes that stands still for a while."""
    if isinstance(job.data, SpikeData):
        return []
    data, notes = job.sampled(*names), []
    for name in dict.fromkeys(names):
        if shortest := _once(job, shortest_dropout, data, name):
            notes.append(_on_dropouts(job, name, in_runs(data.series(name), shortest), shortest))
    return notes


def _once(job: Job[Any], examine: Callable[[Array], T], data: Data, name: str) -> T:
    """In a network, every target of a process asks for this."""
    masks = (getattr(job.settings, key, None) for key in ("mask_beyond", "mask_constant"))
    return job.once((examine, name, *masks), lambda: examine(data.series(name)))


def _on_dropouts(job: Job[Any], name: str, is_lost: Array, shortest: int) -> Note:
    whose = "" if name == job.task.name else f" of {name!r}"
    text = (
        f"{is_lost.mean():.0%} of the samples{whose} lie in stretches of {shortest:,} or more equal "
        "values, as when a dropout is stored as a constant. They count as signal; "
    )
    if hasattr(job.settings, "mask_constant"):
        remedy = {"mask_constant": shortest}
        return Note(f"{text}mask_constant makes them gaps.", DROPOUT, remedy=remedy)
    text += "store them as NaN, or mark their time with exclude."
    return Note(text, DROPOUT).advising("exclude")


def _on_outliers(outliers: Outliers, whose: str) -> Note:
    count = (
        f"{outliers.number} samples{whose} lie" if outliers.number > 1 else f"A sample{whose} lies"
    )
    text = (
        f"{count} far from all others, at up to {outliers.extreme:.4g}, as fill values and glitches "
        "do. They can outweigh the rest; mask_beyond makes them gaps."
    )
    return Note(text, "wild-samples", remedy={"mask_beyond": outliers.limit})


def low_pass_of(job: Job[Any], name: str) -> LowPass | None:
    """The filter that leaves this process oversampled, from its samples or its channel's `lowpass`."""
    data, declared = job.data, None
    if isinstance(data, SpikeData):
        return None
    if (column := data.channel_columns.get("lowpass")) is not None and data.dt:
        hertz, unit = column[data.index(name)], unit_named(data.time_unit)
        if unit and isinstance(hertz, Real):
            declared = float(hertz) * data.dt * seconds_in(unit)
    return low_pass_in(job.sampled(name).series(name), data.trial_lengths, declared)


def notes_on_low_pass(job: Job[Any], name: str, effect: str) -> list[Note]:
    """A note if this process is oversampled. `effect` says what that does to the result."""
    if not (low_pass := low_pass_of(job, name)):
        return []
    data, whose = job.sampled(name), "" if name == job.task.name else f" of {name!r}"
    return [low_pass.note(data.dt, data.time_unit, effect, whose)]


def amount_observed(job: Job[Any], names: Sequence[str]) -> int:
    """The samples or bins in which all these processes were observed."""
    data = job.sampled(*names)
    return int(np.count_nonzero(~np.isnan(sum(data.series(name) for name in names))))


def _ignores_magnitudes(job: Job[Any]) -> bool:
    """Whether the estimator only tells values apart, however far they lie from each other."""
    discrete = not getattr(job.estimator, "continuous", True)
    return discrete and job.settings.estimator_settings.get("discretise_method") != "equal"
