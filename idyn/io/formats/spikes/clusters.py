"""From a list of spikes, each with its cluster, to units."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import DataError, FileError, listing
from ....core.base.note import Note
from ....core.recording.given.columns import from_rows
from ....core.recording.history import counted
from ....core.recording.internal import described
from ...layout.spike_tables import spike_trains
from ...options import ReadOptions
from ...parsed import Parsed
from ...selecting import itemised
from ...table.table import is_whole, spelt

Units = dict[str, Array]
#: What is known of each cluster, by its name.
Rows = dict[str, dict[str, Any]]


def by_cluster(times: Array, clusters: Array, what: tuple[str, str]) -> Units:
    """Each cluster's times, under its number. `what` names the two lists."""
    for values, name in zip((times, clusters), what, strict=True):
        vector = values.ndim and values.size in (0, max(values.shape))
        if not (vector and values.dtype.kind in "iuf" and np.isfinite(values).all()):
            raise FileError(f"{name} has the shape {values.shape}, not a number for each spike.")
    if times.size != clusters.size:
        raise FileError(
            f"{what[0]} has {times.size:,} spikes, but {what[1]} has {clusters.size:,}. They must "
            "come from the same sorting."
        )
    if not is_whole(clusters := clusters.ravel()):
        raise FileError(f"{what[1]} holds fractions, not the numbers of units. Check the columns.")
    ids, counts = np.unique(clusters, return_counts=True)
    order = np.argsort(clusters, kind="stable")
    trains = np.split(times.ravel()[order].astype(float), np.cumsum(counts)[:-1])
    return dict(zip(map(spelt, ids.tolist()), trains, strict=False))


def side_by_side(groups: Mapping[str, Units]) -> Units:
    """The units of all populations or shanks, each of which numbers its own."""
    return {
        f"{group} {name}" if len(groups) > 1 else name: times
        for group, units in groups.items()
        for name, times in units.items()
    }


def recording(
    units: Units,
    unit: str,
    options: ReadOptions,
    noise: Collection[str] = (),
    rows: Rows | None = None,
) -> Parsed:
    """The units whose times are in `unit`, less the noise that `columns` does not name."""
    asked = itemised(options.columns, list(units))
    dropped = [name for name in units if name in noise and name not in asked]
    kept = {name: times for name, times in units.items() if name not in dropped}
    if dropped and not kept:
        raise DataError(
            f"It has no clusters but noise ({listing(dropped)}). Name those to keep with columns."
        ).advising("columns")
    result = spike_trains([list(kept.values())], list(kept), unit, options)
    if rows:
        result.data = described(
            result.data, from_rows(rows.get(name, {}) for name in result.data.names)
        )
    result.aside = dict.fromkeys(dropped, "noise")
    if dropped:
        shown = listing(int(name) if name.isdecimal() else name for name in dropped)
        text = f"Left out: {counted(len(dropped), 'cluster')} marked as noise ({shown})."
        result.noting(Note(text, "noise-clusters-left-out", "info"))
        result.remarks.append("To keep a cluster of noise, name it in columns.")
    return result
