"""A recording as a checkpoint keeps it: a fingerprint to know it by, and a copy to resume from."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, read_only
from ..base.errors import listing
from ..base.note import merged
from .internal import data_from
from .sampled import Data
from .spikes import Span, SpikeData
from .stores.spikes import SpikeStore
from .time.bins import precision_of
from .time.limits import TrialLimits
from .time.sampling import Sampling
from .unit import Unit

Recording = Data | SpikeData

#: The entries of a fingerprint that are checksums of the whole.
_SUMMED = ("observed time", "kind of limits")


def _checksum(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(len(array).to_bytes(8))
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:16]


def fingerprint_of(data: Recording) -> dict[str, Any]:
    """All that results can depend on, with each process' values as a checksum."""
    own: dict[str, Any]
    if isinstance(data, Data):
        own = {
            "trial lengths": data.trial_lengths,
            "dt": data.dt,
            "time_unit": data.time_unit,
            "normalise": data.normalise,
            "trial starts": data.store.sampling.shifts(),
            "checksums": [_checksum([data.series(name)]) for name in data.names],
        }
    else:
        own = {
            "spans": data.spans,
            "kind of limits": _checksum(
                [np.nan_to_num(np.array([part[2:] for part in data.store.limits], float), nan=-1)]
            ),
            "observed time": _checksum(own for unit in data.store.units for own in unit.observed),
            "checksums": [_checksum(data.trials(name)) for name in data.names],
        }
    return {"kind": "Data" if isinstance(data, Data) else "SpikeData", "names": data.names, **own}


def differing_data(old: Mapping[str, Any], data: Recording, new: Mapping[str, Any]) -> str:
    """How an earlier fingerprint differs from that of `data`, in words."""
    if old["kind"] != new["kind"]:
        return f"the data are a {old['kind']} there and a {new['kind']} here"
    if old["names"] != new["names"]:
        for side, one, other in (("there", old, new), ("here", new, old)):
            if alone := sorted(set(one["names"]) - set(other["names"])):
                return f"the process names {listing(alone)} occur only {side}"
        return "the processes stand in another order"
    keys = [key for key in old if key != "checksums" and old[key] != new[key]]
    if isinstance(data, SpikeData) and "observed time" not in old:  # format version 1
        if any(part.before is not None for part in data.store.limits) and len(old["spans"]) == len(
            data.spans
        ):
            keys = []  # limits that are told from the spikes agree if these do
        elif any(
            data.observed(name).tolist() != list(map(list, data.spans)) for name in data.names
        ):
            keys.append("observed time")
    found = [
        f"the {key} differs"
        if key in _SUMMED
        else f"{key}: {old[key]!r:.60} there and {new[key]!r:.60} here"
        for key in keys
    ]
    pairs = zip(old["names"], old["checksums"], new["checksums"], strict=True)
    if changed := [name for name, one, other in pairs if one != other]:
        found.append(f"the values of {listing(changed)} differ")
    return "; ".join(found)


def values_of(data: Recording) -> dict[str, Any]:
    """What `restored_recording` needs beside the fingerprint."""
    if isinstance(data, Data):
        return {"values": data.store.matrix(), "time_axis": data._time_axis, "notes": data.notes}
    trains = [train for name in data.names for train in data.trials(name)]
    return {
        "times": np.concatenate(trains),
        "counts": np.array([len(train) for train in trains]).reshape(data.n_processes, -1),
        "parts": [tuple(part) for part in data.store.limits],
        "observed": np.concatenate([data.observed(name) for name in data.names]),
        "observed_counts": np.array([list(map(len, unit.observed)) for unit in data.store.units]),
        "precisions": [unit.precision for unit in data.store.units],
        "notes": data.notes,
    }


def restored_recording(fingerprint: Mapping[str, Any], content: Mapping[str, Any]) -> Recording:
    """The inverse of `fingerprint_of` and `values_of`."""
    data: Recording
    if fingerprint["kind"] == "Data":
        sampling = Sampling(
            fingerprint["trial lengths"], fingerprint["dt"], fingerprint["time_unit"]
        )
        sampling = sampling.starting(fingerprint.get("trial starts", ()))
        data = data_from(content["values"], sampling, fingerprint["names"])
        data.normalise, data._time_axis = fingerprint["normalise"], content["time_axis"]
    else:
        trains = _by_unit(content["times"], content["counts"])
        if "parts" in content:
            parts = [TrialLimits(*part) for part in content["parts"]]
            observed, precisions = (
                _by_unit(content["observed"], content["observed_counts"]),
                content["precisions"],
            )
        else:
            parts = _parts_of_version_1(fingerprint["spans"], trains)
            observed = [tuple(part.span for part in parts)] * len(trains)
            precisions = [precision_of(np.concatenate(own)) for own in trains]
        data = SpikeData([[0.0]] * len(trains), names=fingerprint["names"])
        data.store = SpikeStore(list(map(Unit, trains, observed, precisions)), parts)
    data.notes = merged(content["notes"])
    return SpikeData.from_trials([data]) if isinstance(data, SpikeData) else data


def _by_unit(joined: Array, counts: Array) -> list[tuple[Array, ...]]:
    pieces = iter(np.split(read_only(joined), np.cumsum(counts)[:-1]))
    return [tuple(itertools.islice(pieces, len(parts))) for parts in counts]


def _parts_of_version_1(
    spans: Iterable[Span], trains: list[tuple[Array, ...]]
) -> list[TrialLimits]:
    """That format does not say which limits were given. One that is a spike was not."""
    parts = []
    for (start, stop), own in zip(spans, zip(*trains, strict=True), strict=True):
        times = np.concatenate(own)
        parts.append(
            TrialLimits(
                start, stop, *(math.inf if limit in times else None for limit in (start, stop))
            )
        )
    return parts
