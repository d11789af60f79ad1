"""A network as nodes and arrows, on a circle or on the sensors' positions."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from ..base.arrays import Array
from ..results.plotting import BLUE, DOUBTS, GREY, PALE_BLUE, literal
from .network import DASHED, FAINT, SIGNS, Network, Shown

#: With more arrows, their labels would hide each other.
MOST_LABELLED = 24
#: With more nodes on their positions, these are drawn small.
_FEW_NODES = 12
#: Nodes whose breadth is less than this share of their length lie in a line, as on a probe.
_NARROW = 0.15


def draw_graph(
    axes: Axes,
    network: Network,
    beside: Mapping[str, Shown] | None = None,
    *,
    labels_lags: bool = True,
) -> None:
    """Without a legend."""
    count, points, beside = len(network.names), network.positions, beside or {}
    is_crowded = points is not None and count > _FEW_NODES
    if points is None:
        turns = (np.arange(count) - 0.5 * (count % 2 == 0)) / max(count, 1)
        points = np.array([1.35 * np.sin(2 * math.pi * turns), np.cos(2 * math.pi * turns)]).T
        axes.set(xlim=(-1.75, 1.75))
    else:
        axes.set(xlim=(-1.1, 1.1) if is_crowded else (-1.4, 1.4))
    size = 7 if is_crowded else 14
    largest = network.values[network.linked].max(initial=1e-300)
    labels_lags = labels_lags and network.linked.sum() <= MOST_LABELLED
    for source, target in zip(*np.nonzero(network.linked), strict=True):
        share = max(network.values[source, target], 0) / largest
        width = (0.8 + 3.2 * math.sqrt(share)) * (0.6 if is_crowded else 1)
        _draw_link(axes, network, points, (source, target), width, size, labels_lags)
    for name, point in zip(network.names, points, strict=True):
        trust = network.trust_of(name)
        edge = DOUBTS.get(trust, (BLUE,))[0] if trust else GREY
        axes.plot(*point, "o", ms=size, mec=edge, mew=size / 8, mfc=PALE_BLUE if trust else "white")
        values = " | ".join(shown.texts.get(name, "-") for shown in beside.values())
        radius = math.hypot(*point)
        x, y = point / radius if radius > 0.1 and not is_crowded else (0, 1)  # away from the centre
        axes.annotate(
            literal(name, 24) + f"\n{values}" * bool(beside),
            point,
            ((size - 1) * x, (size - 1) * y),
            textcoords="offset points",
            ha="center" if abs(x) < 0.25 else "left" if x > 0 else "right",
            va="center" if abs(y) < 0.5 else "bottom" if y > 0 else "top",
            path_effects=[withStroke(linewidth=3, foreground="white")],
            zorder=0 if is_crowded else 3,  # among many, a name must not hide an arrow's head
            size=10 if count <= _FEW_NODES else 7 if is_crowded else 8,
        )
    axes.set(ylim=(-1.2, 1.2), aspect="equal")
    axes.set_axis_off()


def _lie_in_a_line(points: Array) -> bool:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(width < _NARROW * length and len(points) > 2)


def _draw_link(
    axes: Axes,
    network: Network,
    points: Array,
    ends: tuple[int, int],
    width: float,
    node_size: float,
    labels_lag: bool,
) -> None:
    (source, target), lags, count = ends, network.lags, len(points)
    is_directed = lags is None or lags[ends] > 0
    is_mutual = network.linked[target, source]
    if (
        lags is not None
        and is_mutual
        and source > target
        and not (is_directed or lags[target, source])
    ):
        return  # drawn from its other end
    start, end = points[source], points[target]
    colour = BLUE if network.signs is None else SIGNS[network.signs[ends]][0]
    normal = np.array([end[1] - start[1], start[0] - end[0]])
    # All bend to the same hand, which parts the two of a pair; and widely around nodes in a line.
    bend = 0.5 if _lie_in_a_line(points) else 0.15
    if network.positions is None:
        # Arrows bend inwards, so that none passes through a node; of a pair, one bends more.
        inward = -np.sign(round(float(normal @ (start + end)), 9)) or np.sign(target - source)
        bend = inward * (0.12 + 0.25 * (count > 8) * (np.hypot(*normal) < 1))
        if is_mutual and source > target:
            bend = -0.15 * inward if count <= 8 else 2 * bend
    style = f"-|>,head_length={4 + 1.5 * width},head_width={2 + 0.8 * width}"
    gap = node_size / 2 + 2
    arrow = functools.partial(
        FancyArrowPatch, start, end, connectionstyle=f"arc3,rad={bend}", color=colour, shrinkA=gap
    )
    if network.sound[ends]:
        head = style if is_directed else "-"
        axes.add_patch(arrow(arrowstyle=head, lw=width, shrinkB=gap + 2, alpha=0.85))
    else:  # the head is drawn alone, since dashes would cut it up
        line = arrow(arrowstyle="-", shrinkB=gap + 5, lw=width, ls=DASHED, capstyle="butt")
        axes.add_patch(line).set_alpha(FAINT)
        if is_directed:
            axes.add_patch(arrow(arrowstyle=style, lw=0, shrinkB=gap, alpha=FAINT))
    if labels_lag and lags is not None:
        x, y = 0.58 * start + 0.42 * end + 0.487 * bend * normal
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
        axes.text(x, y, str(lags[ends]), size=9, c=colour, ha="center", va="center", bbox=box)
