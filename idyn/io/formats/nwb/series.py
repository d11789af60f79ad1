"""NWB's time series, alone or several on one clock."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError, SettingsError, listing
from ....core.base.memory import require_memory
from ....core.base.units import seconds_in
from ....core.recording.given.columns import from_rows, label_of
from ....core.recording.internal import described, set_trial_starts
from ....core.recording.sampled import Data
from ....core.recording.time.clock import on_grid, on_one_grid, pauses
from ...options import ReadOptions
from ...parsed import Parsed, Step, distinct, signals
from ...selecting import chosen
from .nodes import Node
from .tables import referred_rows


class _Channel(NamedTuple):
    series: Node
    column: int
    name: str
    #: Its row in the table of electrodes or regions.
    description: dict[str, Any]


def read_series(group: Sequence[Node], options: ReadOptions) -> Parsed:
    """The channels of all the series, each scaled to its unit."""
    if options.kind == "spikes":
        raise SettingsError(
            f"{group[0].name} holds sampled signals, not spike times. Drop kind."
        ).advising("kind")
    channels = _channels(group)
    names = distinct(channel.name for channel in channels)
    picked = [
        channels[index]._replace(name=names[index]) for index in chosen(names, options.columns)
    ]
    used = list(dict.fromkeys(channel.series for channel in picked))
    length, rate, times = _common_clock(used)
    require_memory(
        28.0 * length * len(picked),
        f"{len(picked)} channels of {length:,} samples",
        "Choose fewer with columns.",
        "columns",
    )
    values = np.empty((length, len(picked)))
    for series in used:
        pairs = sorted((c.column, row) for row, c in enumerate(picked) if c.series is series)
        columns, rows = map(list, zip(*pairs, strict=True))
        values[:, rows] = _scaled(series, columns)
    step, lengths, starts = Step(rate and 1 / rate, "s"), [length], times[:1]
    if not rate and (options.dt or options.sample_rate):
        step = Step()
    elif not rate:  # a trial for each segment between pauses
        segments = np.split(times, cuts := pauses(times))
        size, grids = on_one_grid(segments, used[0].name)
        trials = list(map(on_grid, np.split(values, cuts), grids))
        values, lengths = np.vstack(trials), list(map(len, trials))
        step, starts = Step(size, "s"), np.array(list(map(np.min, segments)))
    result = signals(values.T, lengths, [channel.name for channel in picked], step, options)
    result.data = described(result.data, from_rows(channel.description for channel in picked))
    result.variable = " ".join(series.name for series in used)
    if isinstance(data := result.data, Data) and data.dt and data.time_unit:
        set_trial_starts(data, np.nan_to_num(starts) / (data.dt * seconds_in(data.time_unit)))
    return result


def _common_clock(group: Sequence[Node]) -> tuple[int, float | None, Array]:
    """The number of samples, and either the rate and the start, or each sample's time."""
    length, rate, times = _clock(group[0])
    for other in group[1:]:
        clock = _clock(other)
        # A microsecond is less than a sample of any recording system.
        if clock[:2] != (length, rate) or not np.allclose(clock[2], times, 0, 1e-6, equal_nan=True):
            raise SettingsError(
                f"{listing(series.name for series in group)} are not sampled at the same times. Choose "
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


def _channels(group: Sequence[Node]) -> list[_Channel]:
    """Named by the ids of the electrodes or regions that they refer to, or by their series."""
    titles = [series.name.rpartition("/")[2] for series in group]
    titles = titles if len(set(titles)) == len(titles) else [series.name for series in group]
    channels = []
    for series, title in zip(group, titles, strict=True):
        count = _width(series)
        require_memory(200.0 * count, f"The {count:,} channels of {series.name}", "Save fewer.")
        regions = [series[key] for key in ("electrodes", "rois") if key in series]
        rows = next((referred_rows(region) for region in regions if len(region) == count), [])
        for column in range(count):
            description = dict(rows[column]) if rows else {}
            if filtering := series.attrs.get("filtering"):  # it is later than the electrodes' own
                description["filtering"] = filtering
            name = label_of(description.pop("id", column))
            if not rows or len(group) > 1:
                name = title if count == 1 else f"{title} {name}"
            channels.append(_Channel(series, column, name, description))
    return channels
