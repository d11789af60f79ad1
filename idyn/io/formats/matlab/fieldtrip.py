"""FieldTrip's structures: raw, epoched and time-locked signals, and spikes."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import DataError, IdynWarning, SettingsError
from ....core.base.note import Note
from ....core.recording.events.table import TRIAL, Events
from ....core.recording.given.columns import Columns, as_rows, from_rows
from ....core.recording.given.foreign import Trains
from ....core.recording.internal import described, set_trial_starts, split_at
from ....core.recording.sampled import Data
from ....core.recording.spikes import SpikeData
from ....core.recording.time.sampling import SAME_STEP
from ...layout.spike_tables import spike_trains
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing, refuse_time_options, selected
from ..variables import Variable
from .cells import arrays_of

#: The words of FieldTrip's dimord as the letters of dim_order.
_AXES = {"chan": "p", "time": "s", "rpt": "r", "subj": "r"}


def is_fieldtrip(fields: Collection[str]) -> bool:
    """Whether a structure with these fields is one of FieldTrip's recordings."""
    sampled = "time" in fields and ("trial" in fields or "avg" in fields)
    return "label" in fields and (sampled or "timestamp" in fields)


def read_fieldtrip(node: dict[str, Any], options: ReadOptions) -> Parsed:
    """Its signals or its spikes."""
    with parsing("a FieldTrip structure"):
        if "trialtime" in node and "time" in node:
            return _spikes_in_trials(node, options)
        return _time_stamps(node, options) if "timestamp" in node else _signals(node, options)


def _unit_names(node: dict[str, Any], count: int) -> list[str]:
    names = distinct(str(label).strip() for label in np.ravel(node["label"]))
    if len(names) != count:
        raise DataError(
            f"The FieldTrip structure has {len(names)} labels for {count} units. Check it in MATLAB."
        )
    return names


def _spikes_in_trials(node: dict[str, Any], options: ReadOptions) -> Parsed:
    """Each spike's seconds since its trial's event, and its trial from 1."""
    refuse_time_options(options)
    times, trials = (
        [values.ravel() for values in arrays_of(node[key], key)] for key in ("time", "trial")
    )
    limits = arrays_of(node["trialtime"], "trialtime")[0].astype(float).reshape(-1, 2)
    names, numbers = _unit_names(node, len(times)), range(1, len(limits) + 1)
    pairs = list(zip(times, trials, strict=True))
    if any(
        len(values) != len(in_trial) or not np.isin(in_trial, numbers).all()
        for values, in_trial in pairs
    ):
        raise DataError(
            "The FieldTrip fields time, trial and trialtime do not fit. Check them in MATLAB."
        )
    spikes = SpikeData.from_trials(
        Trains(
            [values[in_trial == trial] for values, in_trial in pairs],
            names,
            limits[trial - 1, None],
        )
        for trial in numbers
    )
    spikes.stored_events = _trial_info(node, spikes)
    return selected(spikes, options)


def _time_stamps(node: dict[str, Any], options: ReadOptions) -> Parsed:
    """Ticks of the recording system, whose rate only some headers give."""
    trains = [values.ravel().astype(float) for values in arrays_of(node["timestamp"], "timestamp")]
    if not (options.sample_rate or options.time_unit):
        if not (rate := _ticks_per_second(node.get("hdr"))):
            raise SettingsError(
                "Its time stamps count the ticks of the recording system. Give their number in a "
                "second as sample_rate: 1e6 for Neuralynx, and often 40000 for Plexon."
            ).advising("sample_rate")
        options = options.replace(sample_rate=rate)
    return spike_trains([trains], _unit_names(node, len(trains)), "samples", options)


def _ticks_per_second(header: Any) -> float | None:
    def value(node: Any, *keys: str) -> float:
        for key in keys:
            node = node.get(key) if isinstance(node, dict) else None
        values = node.values().ravel() if isinstance(node, Variable) else np.empty(0)
        return float(values[0]) if len(values) == 1 else 0.0

    return (
        value(header, "Fs") * value(header, "TimeStampPerSample")
        or value(header, "FileHeader", "Frequency")  # of NEX files
        or value(header, "ADFrequency")  # of Plexon's
        or None
    )


def _jumps(times: Array) -> list[int]:
    """Where a trial's time axis leaps or starts anew, as in recordings that were joined."""
    steps = np.diff(times)
    if len(steps) < 3:
        return []
    leaps = np.flatnonzero(np.abs(steps / np.median(steps) - 1) > 0.5)
    # If a quarter of the steps leap, the times are irregular rather than joined.
    return [int(index) + 1 for index in leaps] if 4 * len(leaps) < len(times) else []


def _signals(node: dict[str, Any], options: ReadOptions) -> Parsed:
    labels = [str(label).strip() for label in np.ravel(node["label"])]
    field = "trial" if "trial" in node else "avg"
    trials = arrays_of(node[field], field)
    clocks = [values.ravel() for values in arrays_of(node["time"], "time")]
    times = max(np.split(clocks[0], _jumps(clocks[0])), key=len)
    step = float(f"{np.diff(times).mean():.10g}") if len(times) > 1 else None
    notes = []
    if "fsample" in node and (rate := arrays_of(node["fsample"], "fsample")[0].ravel()).size:
        if rate[0] > 0 and (step is None or abs(step * rate[0] - 1) < SAME_STEP):
            step = 1 / float(rate[0])
        else:
            notes.append(
                Note(
                    "fsample disagrees with the field time, which gives the time step.",
                    "time-step-replaced",
                    "info",
                )
            )
    order = "ps"
    if trials[0].ndim == 3:
        order = "".join(_AXES.get(axis, "?") for axis in str(node.get("dimord")).split("_"))
        order = order if len(order) == 3 else "rps"
    if "p" not in order or any(t.shape[order.index("p")] != len(labels) for t in trials):
        raise DataError(
            f"The FieldTrip structure has {len(labels)} labels, but a trial of the shape "
            f"{trials[0].shape}. Each trial needs one row per channel."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdynWarning)  # the labels prove that no axes are swapped
        recordings = [Data(trial, order) for trial in trials]
    for recording, clock in zip(recordings, clocks, strict=False):
        if step and len(clock) == recording.n_samples and np.isfinite(clock).all():
            set_trial_starts(recording, [clock[0] / step] * recording.n_replications)
            if recording.n_replications == 1:
                split_at(recording, joins := _jumps(clock), clock[[0, *joins]] / step)
    data = Data.from_trials(recordings, names=distinct(labels), dt=step)
    data.stored_events = _trial_info(node, data)
    return adjusted(described(data, _sensors(node, labels)), options).noting(*notes)


def _sensors(node: dict[str, Any], labels: list[str]) -> Columns:
    """Each channel's type and position. The sensors are listed in an order of their own."""
    rows: dict[str, dict[str, Any]] = {}
    for sensors in map(node.get, ("hdr", "elec", "grad")):
        if not isinstance(sensors, dict):
            continue
        columns = {"type": np.ravel(sensors.get("chantype", ()))}
        positions = sensors.get("chanpos") or sensors.get("elecpos") or sensors.get("pnt")
        if isinstance(positions, Variable) and positions.shape[1:] == (3,):
            columns |= dict(zip("xyz", positions.values().T, strict=True))
        names = np.ravel(sensors.get("label", ()))
        complete = {key: cells for key, cells in columns.items() if len(cells) == len(names)}
        for name, row in zip(names, as_rows(complete, len(names)), strict=True):
            rows.setdefault(str(name).strip(), {}).update(row)
    return from_rows(rows.get(label, {}) for label in labels)


def _trial_info(node: dict[str, Any], data: Data | SpikeData) -> Events | None:
    """A row for each trial, labelled by the first column of trialinfo."""
    info, samples = (
        np.atleast_2d(field.values()) if isinstance(field := node.get(name), Variable) else None
        for name in ("trialinfo", "sampleinfo")
    )
    if info is None or not info.size or len(info) != data.n_replications:
        return None
    columns: dict[str, Any] = {"time": np.full(len(info), np.nan), "label": info[:, 0]}
    if samples is not None and len(samples) == len(info) and isinstance(data, Data) and data.dt:
        columns["time"] = (samples[:, 0] - 1) * data.dt - data.clock.starts
    columns |= {f"trialinfo_{number}": values for number, values in enumerate(info.T, 1)}
    return Events.of(columns | {TRIAL: range(len(info))})._replace(centred=True)
