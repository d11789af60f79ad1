"""A recording as a checkpoint keeps it: a fingerprint to know it by, and a copy to resume from.

Values that are on disk are not copied: a recipe says where they are, and what was done to them.

Content of earlier releases is told by the keys that it lacks.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array, read_only
from ...base.errors import listing
from ...base.note import merged
from ..covariates import Trace
from ..events.table import Events
from ..internal import data_from
from ..regions import Region
from ..sampled import Data
from ..spikes import SpikeData
from ..stores.on_demand import OnDemand, Rows
from ..stores.spikes import SpikeStore
from ..stores.unit import Unit
from ..time.bins import precision_of
from ..time.limits import TrialLimits
from ..time.sampling import Sampling
from .recipe import recipe_of, rows_from

#: The entries of a fingerprint that are checksums, and would tell a reader nothing.
_SUMMED = ("observed time", "kind of limits", "clock", "grouping")


def fingerprint_of(data: Data | SpikeData) -> dict[str, Any]:
    """All that results can depend on, with each process' values as a checksum."""
    if data.stored_regions:
        channels = data._copy(stored_regions={})
        channels._set_names(rows := data._row_names(), len(rows))
        regions = data.stored_regions.items()
        return fingerprint_of(channels) | {
            "grouping": [[name, list(r.channels), str(r.wanted or 0)] for name, r in regions]
        }
    if isinstance(data, Data):
        segments = np.round([*data.store.sampling.segments()], 6) + 0.0  # no rounding error or -0
        return {
            "kind": "Data",
            "names": data.names,
            "trial lengths": data.trial_lengths,
            "dt": data.dt,
            "time_unit": data.time_unit,
            "normalise": data.normalise,
            "trial starts": data.store.sampling.shifts(),
            "clock": _checksum([segments]),
            "checksums": _checksums(data.store.rows),
        }
    margins = np.array([trial[2:] for trial in data.store.limits], float)
    return {
        "kind": "SpikeData",
        "names": data.names,
        "spans": data.spans,
        "kind of limits": _checksum([np.nan_to_num(margins, nan=-1)]),
        "observed time": _checksum(times for unit in data.store.units for times in unit.observed),
        "checksums": [_checksum(data.trials(name)) for name in data.names],
    }


def differing_data(old: Mapping[str, Any], data: Data | SpikeData, new: Mapping[str, Any]) -> str:
    """How an earlier fingerprint differs from that of `data`, in words."""
    if old["kind"] != new["kind"]:
        return f"the data are a {old['kind']} there and a {new['kind']} here"
    if ("grouping" in old) != ("grouping" in new):
        return f"the processes are regions only {'there' if 'grouping' in old else 'here'}"
    if old["names"] != new["names"]:
        for side, having, lacking in (("there", old, new), ("here", new, old)):
            if alone := sorted(set(having["names"]) - set(lacking["names"])):
                return f"the process names {listing(alone)} occur only {side}"
        return "the processes stand in another order"
    keys = [key for key in old if key != "checksums" and old[key] != new[key]]
    if isinstance(data, SpikeData) and "observed time" not in old:  # format version 1
        spans = list(map(list, data.spans))
        inferred = any(trial.before is not None for trial in data.store.limits)
        if inferred and len(old["spans"]) == len(spans):
            keys = []  # limits that are inferred from the spikes agree if these do
        elif any(data.observed(name).tolist() != spans for name in data.names):
            keys.append("observed time")
    differences = [
        f"the {key} differs"
        if key in _SUMMED
        else f"{key}: {old[key]!r:.60} there and {new[key]!r:.60} here"
        for key in keys
    ]
    checksums = zip(old["names"], old["checksums"], new["checksums"], strict=True)
    if changed := [name for name, before, now in checksums if before != now]:
        differences.append(f"the values of {listing(changed)} differ")
    return "; ".join(differences)


def values_of(data: Data | SpikeData) -> dict[str, Any]:
    """What `restored_recording` needs beside the fingerprint."""
    content = {
        "notes": data.notes,
        "history": data.history,
        "channels": data.channel_columns,
        "events": data.stored_events and data.stored_events.to_plain(),
        "covariates": {name: _packed(traces) for name, traces in data._covariates.items()},
    }
    if isinstance(data, Data):
        marks, rows = data.store.sampling.marks, data.store.rows
        return content | {
            **({"recipe": recipe_of(rows)} if isinstance(rows, OnDemand) else {"values": rows}),
            "time_axis": data._time_axis,
            "marks": marks,
        }
    units = data.store.units
    return content | {
        "times": np.concatenate([train for unit in units for train in unit.trains]),
        "counts": np.array([list(map(len, unit.trains)) for unit in units]),
        "parts": [tuple(trial) for trial in data.store.limits],
        "observed": np.concatenate([times for unit in units for times in unit.observed]),
        "observed_counts": np.array([list(map(len, unit.observed)) for unit in units]),
        "precisions": [unit.precision for unit in units],
    }


def restored_recording(
    fingerprint: Mapping[str, Any], content: Mapping[str, Any]
) -> Data | SpikeData:
    """The inverse of `fingerprint_of` and `values_of`."""
    restore = _restored_samples if fingerprint["kind"] == "Data" else _restored_spikes
    data: Data | SpikeData = restore(fingerprint, content)
    data.notes = merged(content["notes"], data.notes)
    data.history = tuple(content.get("history", ()))
    if events := content.get("events"):
        data.stored_events = Events.from_plain(*events)
    covariates = content.get("covariates", {})
    data._covariates = {name: _unpacked(*arrays) for name, arrays in covariates.items()}
    if grouping := fingerprint.get("grouping"):
        data = data._with_regions(
            {name: Region(tuple(rows), float(wanted) or None) for name, rows, wanted in grouping}
        )
    data._set_channels(content.get("channels", {}))
    return data


def _restored_samples(fingerprint: Mapping[str, Any], content: Mapping[str, Any]) -> Data:
    sampling = Sampling(fingerprint["trial lengths"], fingerprint["dt"], fingerprint["time_unit"])
    if "marks" in content:
        sampling = sampling._replace(marks=content["marks"])
    else:
        sampling = sampling.starting(fingerprint.get("trial starts", ()))
    rows = rows_from(content["recipe"]) if "recipe" in content else content["values"]
    data = data_from(rows, sampling, fingerprint["names"])
    data.normalise, data._time_axis = fingerprint["normalise"], content["time_axis"]
    return data


def _restored_spikes(fingerprint: Mapping[str, Any], content: Mapping[str, Any]) -> SpikeData:
    trains = _by_unit(content["times"], content["counts"])
    if "parts" in content:
        limits = [TrialLimits(*trial) for trial in content["parts"]]
        observed = _by_unit(content["observed"], content["observed_counts"])
        precisions = content["precisions"]
    else:  # version 1 does not say which limits were given, but one that is a spike was not
        spikes = map(np.concatenate, zip(*trains, strict=True))
        limits = [
            TrialLimits(*span, *(math.inf if limit in times else None for limit in span))
            for span, times in zip(fingerprint["spans"], spikes, strict=True)
        ]
        observed = [tuple(trial.span for trial in limits)] * len(trains)
        precisions = [precision_of(np.concatenate(unit)) for unit in trains]
    data = SpikeData([[0.0]] * len(trains), names=fingerprint["names"])
    store = SpikeStore(list(map(Unit, trains, observed, precisions)), limits)
    data.store, notes = store.with_inferred_limits()
    data.notes = tuple(notes)
    return data


def _checksum(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(len(array).to_bytes(8))
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:16]


def _checksums(rows: Rows) -> list[str]:
    """One for each row, the same wherever the values are. A file is gone through once."""
    if not isinstance(rows, OnDemand):
        return [_checksum([series]) for series in rows]
    digests = [hashlib.sha256(rows.shape[1].to_bytes(8)) for _ in range(len(rows))]
    for indices, values in rows.slabs():
        for row, series in zip(indices, values, strict=True):
            digests[row].update(np.ascontiguousarray(series, "<f8").data)
    return [digest.hexdigest()[:16] for digest in digests]


def _split(joined: Array, counts: Array) -> list[Array]:
    return np.split(read_only(joined), np.cumsum(counts)[:-1])


def _by_unit(joined: Array, counts: Array) -> list[tuple[Array, ...]]:
    """`counts` has a row for each unit and a column for each trial."""
    arrays = iter(_split(joined, counts))
    return [tuple(itertools.islice(arrays, len(trials))) for trials in counts]


def _packed(traces: Sequence[Trace]) -> list[Array]:
    """A few arrays, since a file with some for each trial would be slow."""
    times, values, *limits = zip(*traces, strict=True)
    counts = np.array(list(map(len, times)))
    return [np.concatenate(times), np.concatenate(values), counts, np.array(limits)]


def _unpacked(times: Array, values: Array, counts: Array, limits: Array) -> list[Trace]:
    return list(map(Trace, _split(times, counts), _split(values, counts), *limits.tolist()))
