"""Pictures of a network: a graph of few nodes, an ordered matrix of many, or both on the sensors."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from ..describe.wording import number
from ..results.plotting import BLUE, DOUBTS, GREY, PURPLE, literal, name_ticks
from .graph import MOST_LABELLED, draw_graph
from .network import DASHED, FAINT, SIGNS, Network, Shown

#: What stays legible in a figure of the usual size: the nodes on a circle and on their positions, the
#: arrows of a graph, and the names along a matrix.
MOST_IN_GRAPH, _MOST_ON_POSITIONS, _MOST_ARROWS, _MOST_TICKS = 24, 130, 60, 36
_SHADES = LinearSegmentedColormap.from_list("", ["#8db9e2", BLUE, "#0b2d4d"])
_NEGATIVE = LinearSegmentedColormap.from_list("", ["#c9a7e4", PURPLE, "#3d1d57"])


def draw_network(figure: Any, network: Network, beside: Mapping[str, Shown] | None = None) -> None:
    """On a figure or a subfigure, with a legend, and each node's values of the measures `beside`."""
    network, beside = network.ordered(), beside or {}
    count, n_links = len(network.names), int(network.linked.sum())
    dashes = Line2D([], [], c=SIGNS[0][0], lw=2, ls=DASHED, alpha=FAINT, label="link in doubt")
    cross = Line2D([], [], c=SIGNS[0][0], ls="", marker="x", label="link in doubt")
    signs = set() if network.signs is None else set(network.signs[network.linked])
    if count <= MOST_IN_GRAPH and n_links <= _MOST_ARROWS:
        draw_graph(figure.subplots(), network, beside)
        _explain(figure, network, _on_graph(network, beside), signs, [dashes])
        return
    order = "Nodes are grouped by area." if network.areas else "Linked nodes stand together."
    words = f"A row sends to a column. {order}"
    if network.positions is None or count > _MOST_ON_POSITIONS or not n_links:
        _draw_matrix(figure, network, beside)
        _explain(figure, network, words, signs & {-1}, [cross])
        return
    left, right = figure.subfigures(1, 2, width_ratios=[5, 6 + len(beside)])
    shown = network.strongest(_MOST_ARROWS // 2)
    draw_graph(axes := left.subplots(), shown, labels_lags=False)
    if (n_shown := shown.linked.sum()) < n_links:
        axes.set_title(f"the {n_shown} best supported", size=9)
    _draw_matrix(right, network, beside)
    cross.set_label("link in doubt, in the matrix")
    _explain(figure, network, f"Arrows run from source to target. {words}", signs, [dashes, cross])


def _on_graph(network: Network, beside: Mapping[str, Shown]) -> str:
    words = []
    if network.linked.any():
        largest = number(network.values[network.linked].max())
        words.append(f"Arrows run from source to target; the widest has {largest} {network.unit}.")
    if network.lags is not None and len(lags := network.lags[network.linked]):
        words += ["Numbers are lags, in time steps."] * (len(lags) <= MOST_LABELLED)
        words += ["A line without a head has no direction."] * (0 in lags)
    words += [f"Below each name: {' | '.join(title.lower() for title in beside)}."] * bool(beside)
    return " ".join(words[:2]) + "\n" * (len(words) > 2) + " ".join(words[2:])


def _explain(
    figure: Any, network: Network, title: str, signs: set[int], doubted: list[Line2D]
) -> None:
    trusts = set(map(network.trust_of, network.names))
    handles = [
        Line2D([], [], c=colour, lw=3, label=word)
        for sign, (colour, word) in SIGNS.items()
        if sign in signs and signs != {0}
    ]
    handles += doubted if (network.linked & ~network.sound).any() else []
    rings = {trust: colour for trust, (colour, _) in DOUBTS.items() if trust in trusts}
    if "" in trusts:
        rings["no estimate as a target"] = GREY
    handles += [
        Line2D([], [], ls="", marker="o", mec=c, mfc="white", mew=1.8, label=k)
        for k, c in rings.items()
    ]
    if handles or title:
        figure.legend(
            handles=handles,
            title="\n".join(literal(line, 200) for line in title.splitlines()),
            loc="outside lower center",
            ncols=6,
            frameon=False,
            fontsize=9,
            title_fontsize=9,
        )


def _draw_matrix(figure: Any, network: Network, beside: Mapping[str, Shown]) -> None:
    count = len(network.names)
    axes, *strips = figure.subplots(
        1, 1 + len(beside), sharey=True, squeeze=False, width_ratios=[6, *[1] * len(beside)]
    )[0]
    sources, targets = np.nonzero(network.linked)
    values = network.values[sources, targets]
    top = max(values.max(initial=0), 1e-12)
    norm = LogNorm(min(max(values.min(initial=top), top / 1000), top / 2), top)
    shades = norm(np.maximum(values, top / 1000)) if len(values) else values
    signs = np.zeros(len(values)) if network.signs is None else network.signs[sources, targets]
    colours = np.where((signs < 0)[:, None], _NEGATIVE(shades), _SHADES(shades))
    # In points. A link stays visible among hundreds.
    extent = 0.6 * 72 * min(figure.bbox.size) / figure.dpi
    side = max(2.2, extent / count)
    axes.plot([-0.5, count - 0.5], [-0.5, count - 0.5], c="#e6e9ec", lw=0.8, zorder=0)
    sound = network.sound[sources, targets]
    axes.scatter(targets[sound], sources[sound], side**2, colours[sound], marker="s", linewidths=0)
    crosses = {"s": (0.55 * side) ** 2, "marker": "x", "linewidths": min(1.2, side / 5)}
    axes.scatter(targets[~sound], sources[~sound], c=colours[~sound], **crosses)
    axes.set(
        xlim=(-0.7, count - 0.3),
        ylim=(count - 0.3, -0.7),
        xlabel="target (to)",
        ylabel="source (from)",
    )
    _mark_areas(axes, network.areas or ())
    ticks, labels = name_ticks(network.names, _MOST_TICKS, 16)
    size = min(9 if len(ticks) <= 25 else 7, 0.95 * extent / len(ticks))
    axes.set_xticks(ticks, labels, rotation=90, size=size)
    axes.set_yticks(ticks, labels, size=size)
    if not beside:
        axes.set_aspect("equal")
    for index, name in enumerate(network.names):
        if (trust := network.trust_of(name)) != "sound":
            colour = DOUBTS[trust][0] if trust else GREY
            axes.plot(
                index,
                1.012,
                "o",
                ms=min(4, side),
                mec=colour,
                mfc="none",
                mew=0.9,
                transform=axes.get_xaxis_transform(),
                clip_on=False,
            )
    for strip, (title, shown) in zip(strips, beside.items(), strict=True):
        _draw_strip(strip, network.names, title, shown, min(side, 4))
    if len(values):
        bar = figure.colorbar(
            ScalarMappable(norm, _SHADES),
            ax=[axes, *strips],
            label=f"link ({network.unit})" + ", in blue or purple" * bool(np.any(signs < 0)),
            pad=0.02,
            shrink=0.7,
        )
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter("{x:.2g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _draw_strip(axes: Axes, names: Sequence[str], title: str, shown: Shown, size: float) -> None:
    values = np.array([shown.values.get(name, math.nan) for name in names])
    axes.plot(values, range(len(names)), "o", c=BLUE, ms=size)
    known = values[np.isfinite(values)]
    if len(known) and 0 < 20 * known.min() < known.max():
        axes.set_xscale("log")
    label = f"{title.lower()} ({shown.unit})" if shown.unit else title.lower()
    axes.set_xlabel(literal(label), size=8, rotation=90)  # the strip is too narrow for it
    axes.tick_params(axis="x", labelsize=7, rotation=90)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)


def _mark_areas(axes: Axes, areas: Sequence[str]) -> None:
    """Lines between the areas, and their names to the right."""
    start = -0.5
    for area, nodes in itertools.groupby(areas):
        size = len(list(nodes))
        if start > 0:
            axes.axhline(start, c=GREY, lw=0.5)
            axes.axvline(start, c=GREY, lw=0.5)
        if size * _MOST_TICKS >= len(areas):
            place = axes.get_yaxis_transform()
            axes.text(
                1.01, start + size / 2, literal(area, 12), transform=place, va="center", size=8
            )
        start += size
