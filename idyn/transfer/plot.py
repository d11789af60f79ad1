"""Pictures of a network: a graph of few nodes, an ordered matrix of many, and one target."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..core.base.arrays import Array
from ..core.describe.wording import counted, number
from ..core.results import plotting
from ..core.results.plotting import BLUE, DOUBTS, GREY, PALE_BLUE, PURPLE, literal
from ..core.results.table import p_value_cell
from .record import TargetRecord
from .settings import TransferSettings

#: What stays legible in a figure of the usual size: the nodes and arrows of a graph, the arrows with a
#: label, the names along a matrix, and the sources of one target.
_MOST_IN_GRAPH, _MOST_ARROWS, _MOST_LABELLED, _MOST_TICKS, _MOST_ROWS = 24, 60, 24, 36, 30
_SIGNS = {1: (BLUE, "raises"), -1: (PURPLE, "lowers"), 0: ("#5d6670", "neither")}
#: How a link that is not sound is drawn.
_DASHED, _FAINT = (0, (2, 1.5)), 0.5
_SHADES = LinearSegmentedColormap.from_list("", ["#8db9e2", BLUE, "#0b2d4d"])
_NEGATIVE = LinearSegmentedColormap.from_list("", ["#c9a7e4", PURPLE, "#3d1d57"])


class Shown(NamedTuple):
    """Another measure of the nodes, by their names."""

    unit: str
    values: Mapping[str, float]
    texts: Mapping[str, str]


class _Network(NamedTuple):
    """The nodes that were analysed, with linked ones next to each other."""

    names: list[str]
    linked: Array
    values: Array
    lags: Array
    signs: Array
    sound: Array
    records: Mapping[str, TargetRecord]
    unit: str


def draw_network(figure: Figure, results: Any, beside: Mapping[str, Shown]) -> None:
    """With each node's values of the measures `beside`."""
    records, names = {record.name: record for record in results}, results.nodes
    used = {
        record.nodes[index] for record in results for index in record.sources_tested
    } | records.keys()
    kept = np.array([index for index, name in enumerate(names) if name in used], int)
    count, degrees = len(kept), (results.adjacency() + results.adjacency().T).sum(axis=0)
    if count > _MOST_IN_GRAPH and degrees.any() and not beside:
        kept = kept[degrees[kept] > 0]
    kept = kept[_order(results.adjacency()[np.ix_(kept, kept)])]
    kinds = "binary", "value", "lag", "sign", "sound"
    linked, values, lags, signs, sound = (results.adjacency(k)[np.ix_(kept, kept)] for k in kinds)
    network = _Network(
        [names[index] for index in kept],
        linked > 0,
        np.nan_to_num(values),
        lags,
        signs,
        sound > 0,
        records,
        results.unit,
    )
    shown = f"; the {len(kept)} with links are shown" * (len(kept) < count)
    links = counted(len(results._links()), "link")
    figure.suptitle(f"{results.title}: {links} among {counted(count)}{shown}")
    is_small = len(kept) <= _MOST_IN_GRAPH and linked.sum() <= _MOST_ARROWS
    (_draw_graph if is_small else _draw_matrix)(figure, network, beside)


def _order(linked: Array) -> list[int]:
    """Densely linked groups one after the other, and then the nodes without links."""
    import networkx

    graph = networkx.from_numpy_array((linked + linked.T > 0) * 1)
    if len(linked) <= 4 or not linked.any():
        return list(range(len(linked)))
    groups = sorted(
        networkx.community.louvain_communities(graph, seed=0), key=lambda g: (-len(g), min(g))
    )
    return [
        node
        for group in groups
        for node in networkx.utils.cuthill_mckee_ordering(graph.subgraph(sorted(group)))
    ]


def _draw_graph(figure: Figure, network: _Network, beside: Mapping[str, Shown]) -> None:
    axes, count = figure.subplots(), len(network.names)
    angles = math.pi / 2 - 2 * math.pi * (np.arange(count) - 0.5 * (count % 2 == 0)) / max(count, 1)
    points = np.array([1.35 * np.cos(angles), np.sin(angles)]).T
    largest, n_links = max(network.values.max(initial=0), 1e-300), network.linked.sum()
    for source, target in zip(*np.nonzero(network.linked), strict=True):
        is_directed, is_sound = network.lags[source, target] > 0, network.sound[source, target]
        if not is_directed and source > target and not network.lags[target, source]:
            continue  # drawn from its other end
        start, end = points[source], points[target]
        colour = _SIGNS[network.signs[source, target]][0]
        width = 0.8 + 3.2 * math.sqrt(max(network.values[source, target], 0) / largest)
        # Arrows bend inwards, so that none passes through a node; of a pair, one bends more.
        normal = np.array([end[1] - start[1], start[0] - end[0]])
        inward = -np.sign(round(float(normal @ (start + end)), 9)) or np.sign(target - source)
        bend = inward * (0.12 + 0.25 * (count > 8) * (np.hypot(*normal) < 1))
        if network.linked[target, source] and source > target:
            bend = -0.15 * inward if count <= 8 else 2 * bend
        style = f"-|>,head_length={4 + 1.5 * width},head_width={2 + 0.8 * width}"
        arrow = functools.partial(
            FancyArrowPatch, start, end, connectionstyle=f"arc3,rad={bend}", color=colour, shrinkA=9
        )
        if is_sound:
            head = style if is_directed else "-"
            axes.add_patch(arrow(arrowstyle=head, lw=width, shrinkB=11, alpha=0.85))
        else:  # the head is drawn alone, since dashes would cut it up
            line = arrow(arrowstyle="-", shrinkB=14, lw=width, ls=_DASHED, capstyle="butt")
            axes.add_patch(line).set_alpha(_FAINT)
            if is_directed:
                axes.add_patch(arrow(arrowstyle=style, lw=0, shrinkB=9, alpha=_FAINT))
        if n_links <= _MOST_LABELLED:
            position = 0.58 * start + 0.42 * end + 0.487 * bend * normal
            box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
            lag = str(network.lags[source, target])
            axes.text(
                position[0], position[1], lag, size=9, c=colour, ha="center", va="center", bbox=box
            )
    for name, point, angle in zip(network.names, points, angles, strict=True):
        record = network.records.get(name)
        is_known = record is not None and record.status == "ok"
        edge = DOUBTS.get(record.trust, (BLUE,))[0] if record and is_known else GREY
        axes.plot(*point, "o", ms=14, mec=edge, mew=1.8, mfc=PALE_BLUE if is_known else "white")
        values = " | ".join(shown.texts.get(name, "-") for shown in beside.values())
        x, y = round(math.cos(angle), 6), math.sin(angle)
        axes.annotate(
            literal(name, 24) + f"\n{values}" * bool(beside),
            point,
            (13 * x, 13 * y),
            textcoords="offset points",
            ha="center" if abs(x) < 0.25 else "left" if x > 0 else "right",
            va="center" if abs(y) < 0.5 else "bottom" if y > 0 else "top",
            size=10 if count <= 12 else 8,
        )
    axes.set(xlim=(-1.75, 1.75), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_axis_off()
    words = [f"Widest arrow: {number(largest)} {network.unit}."] * bool(n_links)
    words += ["Numbers are lags, in time steps."] * bool(0 < n_links <= _MOST_LABELLED)
    words += ["A line without a head has no direction."] * (0 in network.lags[network.linked])
    words += [f"Below each name: {' | '.join(title.lower() for title in beside)}."] * bool(beside)
    dashes = Line2D([], [], c=_SIGNS[0][0], lw=2, ls=_DASHED, alpha=_FAINT)
    _explain(figure, network, " ".join(words), set(network.signs[network.linked]), dashes)


def _explain(
    figure: Figure, network: _Network, title: str, signs: set[int], doubted: Line2D
) -> None:
    trusts = {record.trust if record.status == "ok" else "" for record in network.records.values()}
    handles = [
        Line2D([], [], c=c, lw=3, label=word) for sign, (c, word) in _SIGNS.items() if sign in signs
    ]
    if (network.linked & ~network.sound).any():
        doubted.set_label("link in doubt")
        handles.append(doubted)
    rings = {trust: colour for trust, (colour, _) in DOUBTS.items() if trust in trusts}
    if "" in trusts or len(network.records) < len(network.names):
        rings["no estimate as a target"] = GREY
    handles += [
        Line2D([], [], ls="", marker="o", mec=c, mfc="white", mew=1.8, label=k)
        for k, c in rings.items()
    ]
    if handles or title:
        figure.legend(
            handles=handles,
            title=literal(title, 200),
            loc="outside lower center",
            ncols=6,
            frameon=False,
            fontsize=9,
            title_fontsize=9,
        )


def _draw_matrix(figure: Figure, network: _Network, beside: Mapping[str, Shown]) -> None:
    count = len(network.names)
    axes, *strips = figure.subplots(
        1, 1 + len(beside), sharey=True, squeeze=False, width_ratios=[6, *[1] * len(beside)]
    )[0]
    sources, targets = np.nonzero(network.linked)
    values = network.values[sources, targets]
    top = max(values.max(initial=0), 1e-12)
    norm = LogNorm(min(max(values.min(initial=top), top / 1000), top / 2), top)
    shades = norm(np.maximum(values, top / 1000)) if len(values) else values
    colours = np.where(
        (network.signs[sources, targets] < 0)[:, None], _NEGATIVE(shades), _SHADES(shades)
    )
    # In points. A link stays visible among hundreds.
    side = max(2.2, 0.6 * 72 * figure.get_figheight() / count)
    axes.plot([-0.5, count - 0.5], [-0.5, count - 0.5], c="#e6e9ec", lw=0.8, zorder=0)
    sound = network.sound[sources, targets]
    axes.scatter(targets[sound], sources[sound], side**2, colours[sound], marker="s", linewidths=0)
    crosses = {"s": (0.55 * side) ** 2, "marker": "x", "linewidths": min(1.2, side / 5)}
    axes.scatter(targets[~sound], sources[~sound], c=colours[~sound], **crosses)
    axes.set(xlim=(-0.7, count - 0.3), ylim=(count - 0.3, -0.7), xlabel="target", ylabel="source")
    ticks = range(0, count, math.ceil(count / _MOST_TICKS))
    labels, size = (
        [literal(network.names[index], 16) for index in ticks],
        7 if len(ticks) > 25 else 9,
    )
    axes.set_xticks(ticks, labels, rotation=90, size=size)
    axes.set_yticks(ticks, labels, size=size)
    if not beside:
        axes.set_aspect("equal")
    for index, name in enumerate(network.names):
        record = network.records.get(name)
        if record is None or record.trust != "sound":
            colour = DOUBTS[record.trust][0] if record and record.status == "ok" else GREY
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
            label=f"link ({network.unit})",
            pad=0.02,
            shrink=0.7,
        )
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter("{x:.2g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    cross = Line2D([], [], c=_SIGNS[0][0], ls="", marker="x")
    _explain(
        figure, network, "Linked nodes stand together.", {-1} & set(network.signs.ravel()), cross
    )


def _draw_strip(axes: Axes, names: Sequence[str], title: str, shown: Shown, size: float) -> None:
    values = np.array([shown.values.get(name, math.nan) for name in names])
    axes.plot(values, range(len(names)), "o", c=BLUE, ms=size)
    known = values[np.isfinite(values)]
    if len(known) and 0 < 20 * known.min() < known.max():
        axes.set_xscale("log")
    axes.set_xlabel(
        literal(f"{title.lower()} ({shown.unit})" if shown.unit else title.lower()), size=9
    )
    axes.tick_params(axis="x", labelsize=7, rotation=90)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)


def draw_target(figure: Figure, record: TargetRecord, settings: TransferSettings) -> None:
    """The selected lags of each source beside its value, and the local values where they were kept."""
    links = sorted(record.links, key=lambda link: -link.value)[:_MOST_ROWS]
    has_local = record.local_values is not None and bool(links)
    grid = figure.add_gridspec(1 + has_local, 2, width_ratios=[2, 1])
    lags = figure.add_subplot(grid[0, 0])
    sizes = figure.add_subplot(grid[0, 1], sharey=lags)
    shown = f", the {len(links)} strongest shown" * (len(links) < len(record.links))
    figure.suptitle(
        f"{literal(record.name)}: {number(record.omnibus)} {record.unit} from "
        f"{counted(len(record.links), 'source')}{shown}, p-value {p_value_cell(record)}"
    )
    for row, link in enumerate(links):
        selected = [lag for source, lag in record.selected_vars_sources if source == link.source]
        colour = _SIGNS[link.sign][0]
        lags.plot(selected, [row] * len(selected), "o", c=colour, mfc="white", ms=7)
        lags.plot(link.lag, row, "o", c=colour, ms=9)
        faint: Any = {} if record.trust_of(link) == "sound" else {"alpha": _FAINT, "hatch": "//"}
        sizes.barh(row, link.value, 0.5, color=colour, **faint)
    labels = [
        literal(record.nodes[link.source], 24)
        + record._mark(link)
        + f" ({_SIGNS[link.sign][1]})" * bool(link.sign)
        for link in links
    ]
    if selected := [lag for _, lag in record.selected_vars_target]:
        lags.plot(selected, [len(links)] * len(selected), "s", c=GREY, ms=7)
        labels.append("its own past")
    lags.set_yticks(range(len(labels)), labels, size=10 if len(labels) < 15 else 7)
    max_lag = max([settings.max_lag_sources, *selected])
    lags.set(
        xlim=(min(settings.min_lag_sources, 1) - 0.5, max_lag + 0.5),
        ylim=(max(len(labels), 1) - 0.4, -0.6),
    )
    lags.set_xlabel("selected lags in samples; the strongest is filled")
    lags.xaxis.set_major_locator(MaxNLocator(integer=True))
    sizes.set(xlabel=f"link ({record.unit})", xlim=(0, None))
    sizes.xaxis.set_major_locator(MaxNLocator(3))
    sizes.tick_params(labelleft=False)
    if has_local and record.local_values is not None and record.current_value:
        course = figure.add_subplot(grid[1, :])
        samples = record.current_value[1] + np.arange(record.local_values.shape[1])
        for link in links[:4]:
            mean = np.ma.masked_invalid(record.local_values[record.links.index(link)]).mean(axis=1)
            course.plot(samples, mean, lw=0.7, label=literal(record.nodes[link.source], 24))
        course.set(xlabel="sample", ylabel=f"local, trial mean ({record.unit})")
        course.legend(frameon=False, ncols=4, fontsize=9, loc="upper right")
    for axes in figure.axes:
        plotting.tidy(axes)
