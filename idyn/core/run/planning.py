"""The steps from a user's settings to a run's plan that all analyses share."""

import functools
from collections.abc import Mapping
from typing import Any

from ..base.errors import SettingsError
from ..recording.spikes import SpikeData
from ..results.stored import CodeName
from ..settings.binning import BinningSettings
from ..settings.common import Settings
from ..settings.model import SCALAR_TYPES
from ..settings.times import Step, has_time, in_samples
from .job import Recording, S

#: The last settings that `resolved_once` got, and its answer.
_last_resolved: list[tuple[Settings, Settings] | None] = [None]


def validated(model: Any, given: Any) -> Any:
    """The `given` settings as an instance of their `model`."""
    is_plain = type(given) is dict and SCALAR_TYPES.issuperset(map(type, given.values()))
    if is_plain and model.__module__.startswith("idyn."):
        items: Any = tuple((key, type(value), value) for key, value in given.items())
        return _validated_items(model, items)
    _refuse_code_names(vars(given) if isinstance(given, Settings) else given)
    return model.of(given)


@functools.lru_cache(maxsize=16)
def _validated_items(model: Any, items: tuple[tuple[str, type, Any], ...]) -> Any:
    """A loop over processes passes the same dict each time. The types tell 1 from True."""
    return model.of({key: value for key, _, value in items})


def resolved_once(settings: S) -> S:
    """`settings.resolved()`. A loop over single processes would spend a tenth of its time on it."""
    last: Any = _last_resolved[0]
    if last is None or last[0] is not settings:
        last = _last_resolved[0] = settings, settings.resolved()
    return last[1]


def _refuse_code_names(values: Any) -> None:
    for key, value in values.items() if isinstance(values, Mapping) else ():
        _refuse_code_names(value)
        if isinstance(value, CodeName):
            raise SettingsError(
                f"{key} was your own code ({value}), of which a file keeps only the name. "
                f"Repeat the call that made the file, with {key} in its settings."
            )


def with_times_in_samples(settings: S, data: Recording) -> S:
    """The settings with a number of samples or bins for each lag or length that is a time."""
    if not has_time(vars(settings)):
        return settings
    of_data = None if isinstance(data, SpikeData) else Step(data.dt, data.time_unit)
    step = settings._step(of_data)
    times = {key: value for key, value in settings.to_dict().items() if has_time(value)}
    counts = {key: in_samples(value, step, key) for key, value in times.items()}
    if of_data is None:  # no later choice may change the bins that were counted
        counts[settings.step_key] = step.size
    try:
        return settings.replace(**counts)
    except SettingsError as error:
        given = ", ".join(f"{key} = {value!r}" for key, value in times.items())
        raise error.within(f"With {given} in steps of {step.size:g} {step.unit}") from None


def with_bin_size(settings: S, data: Recording) -> S:
    """The settings with a bin size for spike times. Bins for sampled data are refused."""
    if not isinstance(settings, BinningSettings):
        return settings
    if isinstance(data, SpikeData):
        bin_size = settings.bin_size or settings.default_bin_size
        if not settings._keeps_bins_sparse():
            data.bin_counts(bin_size)  # refuses what cannot fit
        return settings.model_copy(update={"bin_size": bin_size})
    if settings.bin_size not in (None, data.dt) or settings.binary_bins is True:
        raise SettingsError(
            "bin_size and binary_bins are for spike times, but these data are sampled already. "
            "Drop the setting, or pass a SpikeData."
        ).advising("bin_size", "binary_bins")
    return settings
