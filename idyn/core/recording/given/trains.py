"""From what users pass as spike times to a sorted array for each unit, with its observed time."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, as_numbers, positive
from ...base.errors import DataError, SettingsError, listing, suggestion
from ...base.note import Note
from ...base.units import seconds_in
from ..time import intervals

#: The usual names of the column of units in a table with one row per spike.
_UNIT_COLUMNS = ("unit", "unit_id", "cluster", "cluster_id", "neuron", "neuron_id")
UNIT_ADVICE = "If the times are not in seconds, give time_unit (such as 'ms') or sample_rate."
UNIT_KEYS = ("time_unit", "sample_rate")


def ticks_per_second(time_unit: str | None, sample_rate: float | None) -> float:
    """What the given times are divided by, for seconds."""
    if sample_rate is not None:
        if time_unit not in (None, "samples"):
            raise SettingsError("Give either time_unit or sample_rate, not both.").advising(
                "time_unit", "sample_rate"
            )
        return positive(sample_rate, "sample_rate")
    if time_unit == "samples":
        raise SettingsError("Times in samples need sample_rate, in Hz.").advising("sample_rate")
    return float(f"{1 / seconds_in(time_unit or 's'):.15g}")


def split_units(given: Any) -> tuple[list[Any], list[Any] | None]:
    """Each unit's times, and the names if the container has any."""
    if isinstance(given, str | os.PathLike):
        raise DataError(f"SpikeData takes times, not a file name. Use idyn.read({str(given)!r}).")
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        names = list(given.keys())
        if len(names) == 2 and any(str(name).lower() in _UNIT_COLUMNS for name in names):
            return _split_rows(given, names)
        units = [times for _, times in given.items()]
    elif not isinstance(given, Iterable):
        raise DataError(f"SpikeData takes arrays of spike times, not {given!r}.")
    elif isinstance(given, np.ndarray) and given.dtype != object:
        names, units = None, _split_array(given)
    else:
        names, units = None, list(given)
        if units and all(hasattr(unit, "rescale") and not np.ndim(unit) for unit in units):
            seconds = [float(time.rescale("s")) for time in units]
            return [seconds * units[0].rescale("s").units], None
        if not any(np.iterable(unit) and not isinstance(unit, str) for unit in units):
            units = [units]
    if not units:
        raise DataError("There are no units. Pass an array of spike times for each unit.")
    return units, names


def _split_rows(table: Any, columns: list[Any]) -> tuple[list[Any], list[Any]]:
    """A table with a (unit, time) row for each spike."""
    unit, time = sorted(columns, key=lambda name: str(name).lower() not in _UNIT_COLUMNS)
    labels, times = np.asarray(table[unit]), np.asarray(table[time])
    if labels.shape != times.shape:
        return [table[name] for name in columns], columns
    names = np.unique(labels)
    return [times[labels == name] for name in names], names.tolist()


def _split_array(times: Array) -> list[Array]:
    if times.ndim < 2 or times.size == max(times.shape):
        return [times.ravel()]
    if times.ndim > 2 or times.shape[0] > times.shape[1]:
        raise DataError(
            f"It is unclear which axis of the shape {times.shape} holds the units. Pass a list "
            "with one array per unit, such as list(array.T) for one column per unit."
        )
    return list(times)


def clean(times: Any, name: str) -> Array:
    """A unit's times, sorted and without padding."""
    array = as_numbers(times, f"Unit {name!r}")
    if sum(length > 1 for length in array.shape) > 1:
        raise DataError(
            f"Unit {name!r} has the shape {array.shape}, not one row of times. For several "
            "trials use SpikeData.from_trials."
        )
    array = array.ravel()
    if np.isinf(array).any():
        raise DataError(
            f"Spike {np.argmax(np.isinf(array))} of unit {name!r} is infinite. Remove it, or pad "
            "with NaN."
        )
    return np.sort(array[~np.isnan(array)])


def refuse_raster(trains: list[Array]) -> None:
    """Counts per bin would pass as many spikes at 0 s, 1 s, 2 s."""
    # Each value would be repeated ten times on average, which no spike train does.
    if all(len(train) >= 20 and train[0] == 0 for train in trains):
        most = max(train[-1] for train in trains)
        few_values = most >= 1 and 10 * (most + 1) <= len(trains[0]) == min(map(len, trains))
        if few_values and not any((train % 1).any() for train in trains):
            raise DataError(
                f"The values are whole numbers from 0 to {most:g}, like counts per bin and unlike "
                "spike times. Pass counts to idyn.Data with their dt, or turn them into times: "
                "np.repeat(np.arange(len(counts)) * dt, counts)."
            )


def implausible_rate(trains: list[Array]) -> tuple[Note, ...]:
    """A note if even the busiest unit fires as no neuron does."""
    busiest = max(trains, key=len)
    if len(busiest) < 10 or busiest[-1] == busiest[0]:
        return ()
    duration = busiest[-1] - busiest[0]
    rate = len(busiest) / duration
    # Milliseconds taken for seconds stretch a refractory period to over a second, and minutes to
    # days. Slow neurons exist, but they fire in bursts now and then, or are recorded for less long.
    never_bursts = np.quantile(np.diff(busiest), 0.05) > 0.2
    drawn_out = rate < 0.3 and duration > (2000 if never_bursts else 1e5)
    if drawn_out or rate < 1e-3 or rate > 1e4:
        return (
            Note(
                f"A firing rate of {rate:.2g} Hz over {duration:.3g} s is implausible. {UNIT_ADVICE}",
                "implausible-rate",
                options=dict.fromkeys(UNIT_KEYS),
            ),
        )
    return ()


def observed_times(given: Any, names: Sequence[str], per_second: float) -> list[Array]:
    """Each unit's intervals in seconds, from one set for all, or a dict or list of sets."""
    for_each = isinstance(given, Mapping) or _has_a_set_for_each(given)
    if isinstance(given, Mapping):
        by_name = {str(name): pairs for name, pairs in given.items()}
        for name in by_name.keys() - set(names):
            raise DataError(
                f"intervals names the unit {name!r}, which has no spike times. {suggestion(name, names)}"
            )
        if lacking := [name for name in names if name not in by_name]:
            raise DataError(
                f"intervals lacks {listing(lacking)}. Give each unit its intervals, or [] if it "
                "was never observed."
            )
        given = [by_name[name] for name in names]
    if not for_each:
        observed = [intervals.checked(given, "intervals", per_second)] * len(names)
    elif len(given) != len(names):
        raise DataError(
            f"intervals has {len(given)} sets for {len(names)} units. Give one for each, or one for all."
        )
    else:
        named = zip(given, names, strict=True)
        observed = [
            intervals.checked(pairs, f"the intervals of {name!r}", per_second)
            for pairs, name in named
        ]
    if not any(map(len, observed)):
        raise DataError("intervals holds no time. Give (start, stop) pairs with start before stop.")
    return observed


def _has_a_set_for_each(given: Any) -> bool:
    def is_set(item: Any) -> bool:
        if hasattr(item, "shape"):
            return len(item.shape) == 2 or item.shape == (0,)
        return isinstance(item, list | tuple) and (not item or np.ndim(item[0]) > 0)

    return (
        isinstance(given, list | tuple | np.ndarray)
        and np.iterable(given)
        and any(map(is_set, given))
    )
