"""NeuroExplorer's NEX and NEX5 files.

Neo reads only NEX, counts a unit's waveforms as a second unit, and joins a signal's fragments.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError, SettingsError, listing
from ....core.base.memory import require_memory
from ....core.recording.events.foreign import in_one_table
from ....core.recording.given.foreign import Trains
from ....core.recording.internal import set_trial_starts, split_at
from ....core.recording.sampled import Data
from ....core.recording.spikes import SpikeData
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing, refuse_time_options, selected
from ...selecting import chosen
from ..source import Source, require_bytes

#: The format's codes for the types of variables.
_NEURON, _EVENT, _INTERVAL, _WAVEFORM, _CONTINUOUS, _MARKER = 0, 1, 2, 3, 5, 6


class _Variable(NamedTuple):
    kind: int
    name: str
    offset: int
    n_times: int
    rate: float
    gain: float
    shift: float
    n_samples: int
    #: The types of its times, its fragments' starts and its samples.
    types: tuple[str, str, str] = ("<i4", "<u4", "<i2")


def recognises(source: Source) -> bool:
    """Whether it has the mark of either version."""
    return source.head[:4] in (b"NEX1", b"NEX5") and not source.is_text


def read(source: Source, options: ReadOptions) -> Parsed:
    """The neurons, or else the continuous channels, with the events and intervals."""
    with parsing("a NeuroExplorer file"):
        rate, limits, variables = _header(source)
        neurons = [variable for variable in variables if variable.kind == _NEURON]
        neurons = neurons or [variable for variable in variables if variable.kind == _WAVEFORM]
        channels = [
            variable
            for variable in variables
            if variable.kind == _CONTINUOUS and variable.n_samples
        ]
        if neurons and options.kind != "signals":
            result = _spikes(source, neurons, rate, limits, options)
            result.aside = {variable.name: "a signal; give kind='signals'" for variable in channels}
        elif channels:
            result = _signals(source, channels, rate, options)
        else:
            raise FileError(f"It holds no {options.kind or 'neurons or signals'}. Check the file.")
        marks = [
            variable for variable in variables if variable.kind in (_EVENT, _INTERVAL, _MARKER)
        ]
        if events := in_one_table([_events(source, variable, rate) for variable in marks]):
            result.data.stored_events = events.scaled(1 / (result.data.clock.seconds or 1))
    return result


def _header(source: Source) -> tuple[float, tuple[float, float], list[_Variable]]:
    if old := source.head.startswith(b"NEX1"):
        rate, begin, end, count = struct.unpack_from("<diii", source.head, 264)
    else:
        rate, begin, count, _, end = struct.unpack_from("<dqiQq", source.head, 264)
    start, size = (544, 208) if old else (356, 244)
    require_bytes(start + size * count, source.size)
    if not 0 < rate < 1e12:  # no clock has ticks shorter than a picosecond
        raise ValueError(f"its clock runs at {rate} Hz")
    source.file.seek(start)
    parse = _old_variable if old else _new_variable
    return rate, (begin / rate, end / rate), [parse(source.file.read(size)) for _ in range(count)]


def _old_variable(head: bytes) -> _Variable:
    kind, name, offset, count, rate, gain, n_samples, shift = struct.unpack_from(
        "<i4x64sIi32xddi8xd", head
    )
    return _Variable(kind, _text(name), offset, count, rate, gain, shift, n_samples)


def _new_variable(head: bytes) -> _Variable:
    kind, name, offset, count, long, floats, rate, gain, shift, n_samples, far = struct.unpack_from(
        "<i4x64sQQiid32xddQ20xi", head
    )
    types = "<i8" if long else "<i4", "<u8" if far else "<u4", "<f4" if floats else "<i2"
    gain, shift = (1.0, 0.0) if floats else (gain, shift)
    return _Variable(kind, _text(name), offset, count, rate, gain, shift, n_samples, types)


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode(errors="replace").strip()


def _arrays(source: Source, offset: int, *layout: tuple[str, int]) -> list[Array]:
    """Arrays that follow each other, each given by its type and length."""
    sizes = [np.dtype(kind).itemsize * count for kind, count in layout]
    if not any(sizes):
        return [np.empty(0) for _ in layout]
    require_bytes(offset + sum(sizes) if min(sizes) >= 0 else -1, source.size)
    require_memory(8.0 * sum(sizes), "A variable", "Choose fewer with columns.", "columns")
    source.file.seek(offset)
    return [
        np.frombuffer(source.file.read(size), kind).astype(float)
        for (kind, _), size in zip(layout, sizes, strict=True)
    ]


def _spikes(
    source: Source,
    neurons: Sequence[_Variable],
    rate: float,
    limits: tuple[float, float],
    options: ReadOptions,
) -> Parsed:
    refuse_time_options(options)
    trains = [
        _arrays(source, variable.offset, (variable.types[0], variable.n_times))[0] / rate
        for variable in neurons
    ]
    ends = [time for train in trains if len(train) for time in (train.min(), train.max())]
    # Some programs leave the limits at 0.
    has_limits = limits[0] < limits[1] and all(limits[0] <= time <= limits[1] for time in ends)
    names = distinct(variable.name for variable in neurons)
    return selected(
        SpikeData(Trains(trains, names, np.array([limits]) if has_limits else None)), options
    )


def _signals(
    source: Source, channels: Sequence[_Variable], rate: float, options: ReadOptions
) -> Parsed:
    names = distinct(variable.name for variable in channels)
    picked = chosen(names, options.columns)
    rows, clocks = [], set()
    for variable in (channels[index] for index in picked):
        counts = (variable.n_times, variable.n_times, variable.n_samples)
        times, firsts, values = _arrays(
            source, variable.offset, *zip(variable.types, counts, strict=True)
        )
        rows.append(values * variable.gain + variable.shift)
        clocks.add((variable.rate, len(values), tuple(times), tuple(firsts)))
    if len(clocks) > 1:
        rates = listing(f"{names[index]} at {channels[index].rate:g} Hz" for index in picked)
        raise SettingsError(
            f"Its signals do not share one clock: {rates}. Choose some with columns."
        ).advising("columns")
    data = Data(rows, "ps", names=[names[index] for index in picked], dt=1 / variable.rate)
    if firsts[0] or (np.diff(firsts, append=len(values)) <= 0).any():
        raise ValueError("its fragments are out of order")
    starts = times / rate * variable.rate
    resumed = np.flatnonzero(abs(np.diff(starts - firsts)) > 0.5) + 1
    set_trial_starts(data, starts[:1])
    split_at(data, firsts[resumed].astype(int).tolist(), starts[[0, *resumed]])
    return adjusted(data, options.replace(columns=None))


def _events(source: Source, variable: _Variable, rate: float) -> dict[str, object]:
    layout = variable.types[0], variable.n_times
    times = _arrays(source, variable.offset, *[layout] * (1 + (variable.kind == _INTERVAL)))
    return {
        "time": times[0] / rate,
        "duration": (times[-1] - times[0]) / rate,
        "label": variable.name,
    }
