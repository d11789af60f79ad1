"""Clusters of neighbouring points above a threshold, and their masses (Maris and Oostenveld 2007)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel
from ..sequential import are_significant
from .neighbours import neighbour_lists


class Clusters(NamedTuple):
    """Each point's cluster, or -1, and each cluster's sum of statistics, with its sign."""

    labels: Array
    masses: Array


def clusters(
    statistics: Array, threshold: float, neighbours: Any = None, *, two_sided: bool = False
) -> Clusters:
    """The clusters of one map. With `two_sided`, points below `-threshold` form their own."""
    n_nodes, n_times = np.shape(statistics)
    flat = np.array(statistics, dtype=float, order="C").reshape(1, -1)
    graph = neighbour_lists(neighbours, n_nodes)
    labels, masses, _ = label_clusters(flat, float(threshold), two_sided, n_times, *graph)
    return Clusters(labels.reshape(n_nodes, n_times), masses[: labels.max(initial=-1) + 1])


def cluster_table(
    labelled: Clusters,
    p_values: Array,
    names: Sequence[Any],
    starts: Sequence[float] | Array,
    stops: Sequence[float] | Array,
    alpha: float,
) -> Any:
    """A DataFrame with a row per cluster, the smallest p-value first.

    `p_values` is the map of corrected p-values; a cluster gets the smallest of its points. `names`
    are those of the nodes, and `starts` and `stops` the limits of the windows.
    """
    import pandas as pd
    from scipy.ndimage import find_objects

    rows = []
    for label, box in enumerate(find_objects(labelled.labels + 1) if labelled.masses.size else ()):
        is_member = labelled.labels[box] == label
        nodes = box[0].start + np.flatnonzero(is_member.any(axis=1))
        rows.append(
            (
                ", ".join(str(names[node]) for node in nodes),
                starts[box[1].start],
                stops[box[1].stop - 1],
                is_member.sum(),
                labelled.masses[label],
                p_values[box][is_member].min(),
            )
        )
    rows.sort(key=lambda row: (row[-1], -abs(row[-2])))
    types = {"name": object, "start": float, "stop": float, "size": int, "mass": float}
    columns = {
        key: np.array([row[index] for row in rows], kind)
        for index, (key, kind) in enumerate((types | {"p_value": float}).items())
    }
    columns["significant"] = are_significant(columns["p_value"], alpha)
    return pd.DataFrame(columns | {"name": pd.Series(columns["name"], dtype=str)})


def label_clusters(
    maps: Array, threshold: float, two_sided: bool, n_times: int, starts: Array, nodes: Array
) -> tuple[Array, Array, Array]:
    """The labels and masses of the last of the flattened maps, and each map's largest mass."""
    size = maps.shape[1]
    labels, masses, largest = np.empty(size, np.int64), np.zeros(size + 1), np.zeros(len(maps))
    stack = np.empty(size, np.int64)
    _flood(maps, threshold, two_sided, n_times, starts, nodes, stack, labels, masses, largest)
    return labels, masses, largest


@kernel
def _flood(
    maps: Array,
    threshold: float,
    two_sided: bool,
    n_times: int,
    starts: Array,
    nodes: Array,
    stack: Array,
    labels: Array,
    masses: Array,
    largest: Array,
) -> None:
    for index in range(len(maps)):
        values, n_clusters = maps[index], 0
        for point in range(len(values)):
            labels[point] = -1
        for seed in range(len(values)):
            height = abs(values[seed]) if two_sided else values[seed]
            if not height > threshold or labels[seed] >= 0:
                continue
            sign, mass, depth = 1.0 if values[seed] == height else -1.0, 0.0, 1
            stack[0], labels[seed] = seed, n_clusters
            while depth:
                depth -= 1
                point = stack[depth]
                mass += values[point]
                node, time = point // n_times, point % n_times
                # The two edges before the node's own stand for the times before and after.
                for edge in range(starts[node] - 2, starts[node + 1]):
                    if edge >= starts[node]:
                        other = nodes[edge] * n_times + time
                    elif edge == starts[node] - 2:
                        other = point - (time > 0)
                    else:
                        other = point + (time + 1 < n_times)
                    if sign * values[other] > threshold and labels[other] < 0:
                        stack[depth], labels[other] = other, n_clusters
                        depth += 1
            masses[n_clusters] = mass
            n_clusters += 1
            largest[index] = max(largest[index], abs(mass))
