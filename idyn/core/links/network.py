"""A network as the pictures take it: its links, and where its nodes lie."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..results.plotting import BLUE, PURPLE

if TYPE_CHECKING:
    import pandas

SIGNS = {1: (BLUE, "raises"), -1: (PURPLE, "lowers"), 0: ("#5d6670", "neither")}
#: How a link that is not sound is drawn.
DASHED, FAINT = (0, (2, 1.5)), 0.5
#: Nodes that are closer than this share of the whole extent would hide each other.
_CLOSEST = 0.02
#: The channel types that lie on a head, with x to the right, y to the nose and z upwards.
_ON_A_HEAD = {"eeg", "eog", "meg", "mag", "grad", "csd"}


class Shown(NamedTuple):
    """Another measure of the nodes, by their names."""

    unit: str
    values: Mapping[str, float]
    texts: Mapping[str, str]


class Network(NamedTuple):
    """Every matrix is [source, target]."""

    names: Sequence[str]
    linked: Array
    values: Array
    unit: str
    sound: Array
    #: 0 is a link without a direction. Without lags, all links have one.
    lags: Array | None = None
    signs: Array | None = None
    #: That of each node with an estimate as a target; None if the nodes have no trust of their own.
    trusts: Mapping[str, str] | None = None
    #: From `positions_of` and `areas_of`.
    positions: Array | None = None
    areas: Sequence[str] | None = None
    #: Ranks the links, the best supported highest. By default `sound` does.
    support: Array | None = None

    def of(self, indices: Sequence[int] | Array) -> "Network":
        """Some of the nodes, in this order."""
        cells = np.ix_(*[np.asarray(indices, int)] * 2)
        return self._replace(
            names=[self.names[index] for index in indices],
            linked=self.linked[cells],
            values=self.values[cells],
            sound=self.sound[cells],
            lags=None if self.lags is None else self.lags[cells],
            signs=None if self.signs is None else self.signs[cells],
            positions=None if self.positions is None else self.positions[list(indices)],
            areas=self.areas and [self.areas[index] for index in indices],
            support=None if self.support is None else self.support[cells],
        )

    def strongest(self, count: int) -> "Network":
        """With only so many links: the best supported first, and then by their values."""
        support = self.sound * 1 if self.support is None else self.support
        order = np.lexsort((-self.values.ravel(), -support.ravel(), ~self.linked.ravel()))
        kept = np.isin(np.arange(order.size), order[:count]).reshape(self.linked.shape)
        return self._replace(linked=self.linked & kept)

    def ordered(self) -> "Network":
        """Area by area, or else with densely linked groups together and the unlinked nodes last."""
        import networkx

        if self.areas:
            return self.of(np.argsort([self.areas.index(a) for a in self.areas], kind="stable"))
        if len(self.names) <= 4 or not self.linked.any():
            return self
        graph = networkx.from_numpy_array((self.linked | self.linked.T) * 1)
        groups = networkx.community.louvain_communities(graph, seed=0)
        return self.of(
            [
                node
                for group in sorted(groups, key=lambda group: (-len(group), min(group)))
                for node in networkx.utils.cuthill_mckee_ordering(graph.subgraph(sorted(group)))
            ]
        )

    def trust_of(self, name: str) -> str:
        """A node's trust; empty if it has no estimate as a target."""
        return "sound" if self.trusts is None else self.trusts.get(name, "")


def areas_of(channels: "pandas.DataFrame", names: Sequence[str]) -> list[str] | None:
    """Each node's area, if there are several and some nodes share one."""
    if "area" not in channels:
        return None
    areas = channels.area.reindex(names).fillna("").astype(str).tolist()
    return areas if 1 < len(set(areas)) < len(areas) else None


def positions_of(channels: "pandas.DataFrame", names: Sequence[str]) -> Array | None:
    """The nodes' places in a plane, (n, 2) within -1 and 1; None unless each has one of its own.

    A head is seen from above with the nose up, and its sides are folded outwards.
    """
    import pandas

    table = channels.reindex(index=names, columns=["x", "y", "z"])
    points = (
        table.apply(pandas.to_numeric, errors="coerce").dropna(axis=1, how="all").to_numpy(float)
    )
    if points.shape[1] < 2 or len(points) < 2 or not np.isfinite(points).all():
        return None
    types = channels.reindex(index=names, columns=["type"]).type.dropna().astype(str).str.lower()
    if points.shape[1] == 3 and len(types) and set(types) <= _ON_A_HEAD and points[:, 2].any():
        radii = np.hypot(points[:, 0], points[:, 1])
        points = points[:, :2] * (np.arctan2(radii, points[:, 2]) / (radii + 1e-300))[:, None]
    else:
        points = points[:, np.sort(np.argsort(-np.ptp(points, axis=0), kind="stable")[:2])]
    points = points - (points.max(axis=0) + points.min(axis=0)) / 2
    points /= np.abs(points).max() or 1.0
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    return points if distances.min() > 2 * _CLOSEST else None
