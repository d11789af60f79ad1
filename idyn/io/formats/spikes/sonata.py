"""SONATA's spike reports, in HDF5 or as text. Times are in ms unless the file says otherwise."""

import re
from collections.abc import Mapping

import h5py
import numpy as np

from ....core.base.errors import FileError, SettingsError, suggestion
from ....core.base.memory import require_memory
from ....core.base.units import unit_named
from ....core.recording.given.columns import label_of
from ...options import ReadOptions
from ...parsed import Parsed, parsing
from ...text.delimited import read_text
from ..hdf5 import load
from ..source import Source
from .clusters import Units, by_cluster, recording, side_by_side

#: The second is of the older layout, which has no populations.
_IDS = ("node_ids", "gids")


def recognises(source: Source) -> bool:
    """Whether it has SONATA's groups, or the names of its columns."""
    if source.hdf5 is None:
        names = set(re.findall(rb"\w+", source.head.partition(b"\n")[0]))
        return {b"timestamps", b"node_ids"} == names - {b"population"}
    with parsing("an HDF5 file"):
        return bool(_populations(source.hdf5))


def read(source: Source, options: ReadOptions) -> Parsed:
    """The nodes that fired, of all populations or of those that `variable` names."""
    if source.hdf5 is None:
        groups, unit = _from_text(source, options), "ms"
        groups = {name: groups[name] for name in _chosen(groups, options.variable)}
    else:
        with parsing("a SONATA file"):
            nodes = _populations(source.hdf5)
            nodes = {name: nodes[name] for name in _chosen(nodes, options.variable)}
            groups = {name: _units(node) for name, node in nodes.items()}
            units = {_time_unit(node["timestamps"]) for node in nodes.values()}
        if len(units) > 1:
            raise FileError(
                "Its populations have different time units. Choose one with variable."
            ).advising("variable")
        unit = units.pop()
    result = recording(side_by_side(groups), unit, options)
    result.remarks.append(f"Format: SONATA, with times in {options.time_unit or unit}")
    return result


def _populations(file: h5py.File) -> dict[str, h5py.Group]:
    if not isinstance(root := file.get("spikes"), h5py.Group):
        return {}
    return {
        name: node
        for name, node in (("spikes", root), *root.items())
        if isinstance(node, h5py.Group)
        and "timestamps" in node
        and any(key in node for key in _IDS)
    }


def _chosen(populations: Mapping[str, object], wanted: str | None) -> list[str]:
    names: list[str] = []
    for item in (wanted or "spikes").split(","):
        words = [
            w for w in item.strip().split("/") if w not in ("", "spikes", "*", "timestamps", *_IDS)
        ]
        if words and words[0] not in populations:
            raise SettingsError(
                f"It has no population {words[0]!r}. {suggestion(words[0], populations)}"
            )
        names += words[:1] or populations
    return list(dict.fromkeys(names))


def _units(node: h5py.Group) -> Units:
    times, ids = node["timestamps"], next(node[key] for key in _IDS if key in node)
    require_memory(40.0 * max(times.size, ids.size), f"{times.size:,} spikes", "Split the file.")
    return by_cluster(load(times), load(ids), (times.name, ids.name))


def _time_unit(times: h5py.Dataset) -> str:
    word = label_of(np.ravel(times.attrs.get("units", "ms"))[0])
    return unit_named(word) or word


def _from_text(source: Source, options: ReadOptions) -> dict[str, Units]:
    require_memory(8.0 * source.size, "The text", "Split the file.")
    table = read_text(source.file.read(), options)
    table = table.take(~table.empty_rows())
    columns = {column.name: column for column in table.columns}
    if not {"timestamps", "node_ids"} <= columns.keys():
        raise FileError("Its header does not fit its columns. Export it again.")
    times, ids = (table.numbers(columns[name]) for name in ("timestamps", "node_ids"))
    codes, names = np.zeros(len(times)), ["spikes"]
    if "population" in columns:
        codes, names = table.groups(columns["population"])
    return {
        name: by_cluster(times[codes == code], ids[codes == code], ("timestamps", "node_ids"))
        for code, name in enumerate(names)
    }
