"""NWB's table of sorted units."""

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError
from ....core.base.note import Note
from ....core.recording.events.table import Events
from ....core.recording.given.foreign import Trains
from ....core.recording.given.trains import implausible_rate, ticks_per_second
from ....core.recording.spikes import SpikeData
from ....core.recording.time import intervals
from ...options import ReadOptions
from ...parsed import Parsed, distinct, selected
from ...table.table import spelt
from .nodes import Node
from .tables import ragged, unit_columns, valid_intervals


def read_units(
    table: Node, root: Node, events: Events | None, options: ReadOptions
) -> tuple[Parsed, float]:
    """The units under their ids, and the factor that makes seconds of the file's other times."""
    if not len(table["id"]):
        raise FileError("Its units table is empty. Choose a time series with variable.").advising(
            "variable"
        )
    # The standard says seconds, and some files hold ms or samples all the same.
    per_second = ticks_per_second(options.time_unit, options.sample_rate)
    trains = [train.astype(float) / per_second for train in ragged(table, "spike_times")]
    names = distinct(spelt(unit) for unit in table["id"].values().tolist())
    notes: list[Note] = []
    epochs = observed = None
    if "obs_intervals_index" in table:
        listed = [
            valid_intervals(pairs, "obs_intervals", notes)
            for pairs in ragged(table, "obs_intervals")
        ]
        if any(map(len, listed)):
            scale = _scale(np.concatenate(listed), trains, per_second)
            listed = [pairs * scale for pairs in listed]
            epochs = intervals.union(listed, join_touching=False)
            # A unit with spikes was observed, even if its intervals were left empty.
            observed = [
                intervals.union([epochs if len(train) and not len(pairs) else pairs])
                for pairs, train in zip(listed, trains, strict=True)
            ]
    ends = (
        np.empty(0)
        if events is None
        else np.r_[events.table.time, events.table.time + events.table.duration]
    )
    scale = _scale(ends, trains, per_second)
    if epochs is None and options.trials and len(ends):  # the trials were recorded, however silent
        times = np.concatenate([ends * scale, *trains])
        epochs = np.array([[np.nanmin(times), np.nanmax(times)]])
    spikes = SpikeData(Trains(trains, names, epochs, observed, unit_columns(table, root)))
    if epochs is not None:
        notes += implausible_rate([np.sort(train) for train in trains])
    kept = sum(map(len, map(spikes.spike_times, names)))
    if observed and (lost := sum(map(len, trains)) - kept) > 0:
        if not kept:
            raise FileError(
                "No spike lies within the units' obs_intervals. If the spike times are not in "
                "seconds, give time_unit or sample_rate."
            ).advising("time_unit", "sample_rate")
        text = f"{lost:,} spikes outside the units' obs_intervals are left out."
        notes.append(Note(text, "left-out-on-reading", "info"))
    return selected(spikes, options).noting(*notes), scale


def _scale(times: Array, trains: list[Array], per_second: float) -> float:
    """1 if `times` are seconds, or less if they are as wrong as the spike times were."""
    last = max((np.nanmax(train) for train in trains if len(train)), default=0)
    end = np.fmax.reduce(times, axis=None, initial=0)
    if min(last, end) <= 0:
        return 1.0
    return min(1.0, 1 / per_second, key=lambda scale: abs(np.log(end * scale / last)))
