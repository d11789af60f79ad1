"""NWB's time series, alone or several on one clock."""

from collections.abc import Sequence

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError, SettingsError, listing
from ....core.base.memory import require_memory
from ....core.base.units import seconds_in
from ....core.recording.given.foreign import stretches_on_grid
from ....core.recording.internal import set_trial_starts
from ....core.recording.sampled import Data
from ...found import Found, Step, distinct, signals
from ...options import ReadOptions
from ...selecting import chosen
from ...table.table import spelt
from .nodes import Node


def read_series(group: Sequence[Node], options: ReadOptions) -> Found:
    """The channels of all the series, each scaled to its unit."""
    if options.kind == "spikes":
        raise SettingsError(
            f"{group[0].name} holds sampled signals, not spike times. Drop kind."
        ).advising("kind")
    labels = _names(group)
    names = distinct(name for own in labels for name in own)
    places = [(at, column) for at, own in enumerate(labels) for column in range(len(own))]
    picked = chosen(names, options.columns)
    used = [group[at] for at in dict.fromkeys(places[row][0] for row in picked)]
    length, rate, times = _common_clock(used)
    require_memory(
        28.0 * length * len(picked),
        f"{len(picked)} channels of {length:,} samples",
        "Choose fewer with columns.",
        "columns",
    )
    values = np.empty((length, len(picked)))
    for at in {places[row][0] for row in picked}:
        own = sorted((places[row][1], to) for to, row in enumerate(picked) if places[row][0] == at)
        columns, targets = map(list, zip(*own, strict=True))
        values[:, targets] = _scaled(group[at], columns)
    step, trials, starts = Step(rate and 1 / rate, "s"), [values], times[:1]
    if not rate and (options.dt or options.sample_rate):
        step = Step()
    elif not rate:
        size, trials, starts = stretches_on_grid(values, times, used[0].name)
        step = Step(size, "s")
    values = trials[0] if len(trials) == 1 else np.vstack(trials)
    found = signals(values.T, list(map(len, trials)), [names[at] for at in picked], step, options)
    if isinstance(data := found.data, Data) and data.dt and data.time_unit:
        set_trial_starts(data, np.nan_to_num(starts) / (data.dt * seconds_in(data.time_unit)))
    return found


def _common_clock(group: Sequence[Node]) -> tuple[int, float | None, Array]:
    """The number of samples, and either the rate and the start, or each sample's time."""
    length, rate, times = _clock(group[0])
    for other in group[1:]:
        own = _clock(other)
        if own[:2] != (length, rate) or not np.allclose(own[2], times, 0, 1e-6, equal_nan=True):
            raise SettingsError(
                f"{listing(one.name for one in group)} are not sampled at the same times. Choose "
                "one with variable."
            ).advising("variable")
    return length, rate, times


def _clock(series: Node) -> tuple[int, float | None, Array]:
    if not (length := len(series["data"])):
        raise FileError(f"{series.name} has no values in this file. Choose another variable.")
    if "timestamps" not in series:
        start = series["starting_time"]
        if not (rate := float(start.attrs["rate"])) > 0:
            raise ValueError(f"{series.name} has a rate of {rate}")
        return length, rate, start.values().ravel()
    if len(times := series["timestamps"].values().astype(float)) != length:
        raise FileError(
            f"{series.name} has {length:,} samples and {len(times):,} timestamps. Time must be the "
            "first axis of its data; write the file again."
        )
    return length, None, times


def _scaled(series: Node, columns: list[int]) -> Array:
    data = series["data"]
    whole = len(columns) == _width(series)
    values = data.values(None if whole else columns).reshape(len(data), -1).astype(float)
    values *= data.attrs.get("conversion", 1.0)
    if "channel_conversion" in series:
        values *= series["channel_conversion"].values()[columns]
    return values + data.attrs.get("offset", 0.0)


def _width(series: Node) -> int:
    return (*(series["data"].shape or ()), 1)[1]


def _names(group: Sequence[Node]) -> list[list[str]]:
    """The ids of the electrodes or regions that the columns refer to, or the series' own name."""
    leaves = [series.name.rpartition("/")[2] for series in group]
    leaves = leaves if len(set(leaves)) == len(leaves) else [series.name for series in group]
    names = []
    for series, leaf in zip(group, leaves, strict=True):
        count = _width(series)
        require_memory(200.0 * count, f"The {count:,} channels of {series.name}", "Save fewer.")
        ids = _ids(series, count)
        if ids and len(group) == 1:
            names.append(ids)
        else:
            names.append([leaf] if count == 1 else [f"{leaf} {one}" for one in ids or range(count)])
    return names


def _ids(series: Node, count: int) -> list[str]:
    for key in ("electrodes", "rois"):
        if key in series and len(rows := series[key]) == count:
            return list(map(spelt, rows.referred("table")["id"].values()[rows.values()].tolist()))
    return []
