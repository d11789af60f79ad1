"""The recording behind one of Neo's raw readers, of which only the chosen channels are loaded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....core.base.errors import FileError, SettingsError, listing, suggestion
from ....core.base.memory import require_memory
from ....core.recording.events.foreign import in_one_table
from ....core.recording.events.table import Events, label_of
from ....core.recording.given.foreign import Trains
from ....core.recording.internal import set_trial_starts
from ....core.recording.sampled import Data
from ....core.recording.spikes import SpikeData
from ...found import Found, adjusted, distinct, refuse_time_options, selected
from ...options import ReadOptions
from ...selecting import chosen

#: A block and a segment in it.
Place = tuple[int, int]


class _Channel(NamedTuple):
    stream: int
    position: int
    name: str


def read_recording(reader: Any, options: ReadOptions) -> Found:
    """The spikes if there are any, unless the options ask for signals."""
    places = [(b, s) for b in range(reader.block_count()) for s in range(reader.segment_count(b))]
    streams = distinct(map(str, reader.header["signal_streams"]["name"]))
    units = range(reader.spike_channels_count())
    wants_spikes = options.kind == "spikes" or not (options.kind or options.variable)
    if wants_spikes and any(reader.spike_count(*place, unit) for place in places for unit in units):
        found = _spikes(reader, places, options)
        if streams:
            found.remarks.append(f"Also in the file, to choose with variable: {listing(streams)}")
        return found
    if options.kind == "spikes" or not streams:
        raise FileError(f"It holds no {options.kind or 'spikes or signals'}. Check the file.")
    return _signals(reader, places, streams, options)


def _spikes(reader: Any, places: Sequence[Place], options: ReadOptions) -> Found:
    refuse_time_options(options)
    names, parts = distinct(map(str, reader.header["spike_channels"]["name"])), []
    for place in places:
        count = sum(int(reader.spike_count(*place, unit)) for unit in range(len(names)))
        require_memory(40.0 * count, f"{count:,} spikes", "Split the file.")
        stamps = (
            reader.get_spike_timestamps(*place, unit, None, None) for unit in range(len(names))
        )
        trains = [reader.rescale_spike_timestamp(own, "float64") for own in stamps]
        limits = np.array([[reader.segment_t_start(*place), reader.segment_t_stop(*place)]], float)
        parts.append(SpikeData(Trains(trains, names, limits if np.diff(limits) > 0 else None)))
        parts[-1].stored_events = _events(reader, place)
    return selected(SpikeData.from_trials(parts), options)


def _signals(
    reader: Any, places: Sequence[Place], streams: list[str], options: ReadOptions
) -> Found:
    if options.variable is not None and options.variable not in streams:
        raise SettingsError(
            f"It has no stream {options.variable!r}. {suggestion(options.variable, streams)}"
        )
    table = reader.header["signal_channels"]
    channels = [
        _Channel(stream, position, str(name))
        for stream, key in enumerate(reader.header["signal_streams"]["id"])
        if options.variable in (None, streams[stream])
        for position, name in enumerate(table["name"][table["stream_id"] == key])
    ]
    names = distinct(channel.name for channel in channels)
    picked = [channels[at]._replace(name=names[at]) for at in chosen(names, options.columns)]
    clocks = {
        stream: _clock(reader, places, stream) for stream in sorted({c.stream for c in picked})
    }
    if len(set(clocks.values())) > 1:
        rates = listing((f"{streams[at]} at {clock[0]:g} Hz" for at, clock in clocks.items()), 30)
        raise SettingsError(
            f"Its streams do not share one clock: {rates}. Choose one with variable, or some of its "
            "channels with columns."
        ).advising("columns", variable=streams[picked[0].stream])
    rate, sizes, starts = clocks[picked[0].stream]
    count = len(picked) * sum(sizes)
    require_memory(34.0 * count, f"{count:,} values", "Choose fewer with columns.", "columns")
    parts = []
    for place, size, start in zip(places, sizes, starts, strict=True):
        if size:
            values = _values(reader, place, picked, size)
            parts.append(Data(values, "ps", names=[one.name for one in picked], dt=1 / rate))
            set_trial_starts(parts[-1], [start * rate])
            parts[-1].stored_events = _events(reader, place)
    return adjusted(Data.from_trials(parts), options.replace(columns=None))


def _clock(reader: Any, places: Sequence[Place], stream: int) -> tuple[float, tuple, tuple]:
    """The rate, and each segment's length and start."""
    return (
        float(reader.get_signal_sampling_rate(stream)),
        tuple(int(reader.get_signal_size(*place, stream)) for place in places),
        tuple(float(reader.get_signal_t_start(*place, stream)) for place in places),
    )


def _values(reader: Any, place: Place, channels: Sequence[_Channel], size: int) -> Any:
    values = np.empty((len(channels), size))
    for stream in {channel.stream for channel in channels}:
        own = sorted((c.position, row) for row, c in enumerate(channels) if c.stream == stream)
        positions, rows = map(list, zip(*own, strict=True))
        raw = reader.get_analogsignal_chunk(*place, None, None, stream, positions)
        values[rows] = reader.rescale_signal_raw_to_float(raw, "float64", stream, positions).T
    return values


def _events(reader: Any, place: Place) -> Events | None:
    tables = []
    for at, name in enumerate(reader.header["event_channels"]["name"]):
        stamps, lengths, labels = reader.get_event_timestamps(*place, at, None, None)
        table = {
            "time": reader.rescale_event_timestamp(stamps, "float64", at),
            "label": [label_of(label) or str(name) for label in labels],
            "name": str(name),
        }
        if lengths is not None and len(lengths):
            table["duration"] = reader.rescale_epoch_duration(lengths, "float64", at)
        tables.append(table)
    return in_one_table(tables)
