"""What is checked of any analysis' settings and data, before its own checks."""

import functools
from collections.abc import Mapping
from typing import Any

from ..base.errors import DataError, SettingsError
from ..recording.spikes import SpikeData
from ..results.stored import CodeName
from ..settings.common import BinningSettings, Settings
from .job import Recording

_PLAIN = frozenset({bool, int, float, str, type(None)})


def settings_for(kind: Any, given: Any, data: Recording) -> Any:
    """The `given` settings as an instance of their `kind`, with the bins that the data need."""
    if (
        type(given) is dict
        and kind.__module__.startswith("idyn.")
        and _PLAIN.issuperset(map(type, given.values()))
    ):
        items: Any = tuple((key, type(own), own) for key, own in given.items())
        checked = _of_plain(kind, items)
    else:
        _refuse_code_names(vars(given) if isinstance(given, Settings) else given)
        checked = kind.of(given)
    if not data.n_processes:
        raise DataError("The Data is empty. Fill it with set_data or generate_mute_data.")
    return _with_bin_size(checked, data) if isinstance(checked, BinningSettings) else checked


@functools.lru_cache(maxsize=16)
def _of_plain(kind: Any, items: tuple[tuple[str, type, Any], ...]) -> Any:
    """A loop over processes passes the same dict each time. The types tell 1 from True."""
    return kind.of({key: value for key, _, value in items})


def _refuse_code_names(values: Any) -> None:
    for key, value in values.items() if isinstance(values, Mapping) else ():
        _refuse_code_names(value)
        if isinstance(value, CodeName):
            raise SettingsError(
                f"{key} was your own code ({value}), of which a file keeps only the name. "
                f"Repeat the call that made the file, with {key} in its settings."
            )


def _with_bin_size(settings: BinningSettings, data: Recording) -> BinningSettings:
    if isinstance(data, SpikeData):
        bin_size = settings.bin_size or settings.default_bin_size
        if not settings._follows_spikes():
            data.bin_counts(bin_size)  # refuses what cannot fit
        return settings.replace(bin_size=bin_size)
    if settings.bin_size not in (None, data.dt) or settings.binary_bins:
        raise SettingsError(
            "bin_size and binary_bins are for spike times, but these data are sampled already. "
            "Drop the setting, or pass a SpikeData."
        ).advising("bin_size", "binary_bins")
    return settings
