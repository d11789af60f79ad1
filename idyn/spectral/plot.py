"""Spectra with both directions in each cell, and a network for each band."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ..core.base.errors import SettingsError
from ..core.describe.wording import counted, number
from ..core.links.graph import draw_graph
from ..core.links.network import DASHED, FAINT, Network, areas_of, positions_of
from ..core.links.plot import MOST_IN_GRAPH, draw_network
from ..core.results import plotting
from ..core.results.plotting import BLUE, GREY, ORANGE, literal
from .model.estimates import CURVES
from .record import SpectralRecord

#: What stays legible: the nodes of a grid that is drawn unasked, the cells of any grid, and the arrows
#: of one band.
_MOST_IN_GRID, _MOST_CELLS, _MOST_ARROWS = 6, 66, 25
#: A spectrum is cut off at this multiple of the highest band, since sampling is often far faster.
_BEYOND_BANDS = 2
#: The axis leaves this room for the legend, and ignores so many frequencies from 0.
_HEADROOM, _LOWEST = 1.25, 2

#: The records of each link's bands, by the names of source and target.
ByLink = dict[tuple[str, str], list[SpectralRecord]]


def draw(figure: Figure | None, results: Any, chosen: Sequence[str], kind: str) -> Figure:
    """`chosen` has no node, one, or a pair."""
    if kind == "networks" or (kind == "auto" and not chosen and len(results.nodes) > _MOST_IN_GRID):
        rows, columns = grid_shape(len(results.bands), 3)
        figure = plotting.laid_out(figure, (max(4.2 * columns, 10), max(5.2 * rows + 0.8, 6.5)))
        _draw_networks(figure, results)
        return figure
    links: ByLink = {}
    for record in results:
        links.setdefault((record.source, record.name), []).append(record)
    cells = _cells(results.nodes, links, chosen)
    rows, columns = (1 + max(indices) for indices in zip(*cells, strict=True))
    figure = plotting.laid_out(figure, (max(2.3 * columns, 9), max(1.8 * rows + 1, 5.5)))
    _draw_spectra(figure, links, cells, results.unit)
    figure.suptitle(results._heading())
    return figure


def grid_shape(count: int, most_columns: int) -> tuple[int, int]:
    """The rows and columns for so many panels."""
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def highest_shown(records: Sequence[SpectralRecord]) -> float:
    """The frequency up to which a link's spectra are drawn."""
    return min(_BEYOND_BANDS * max(record.limits[1] for record in records), records[0].nyquist)


def _cells(
    nodes: Sequence[str], links: ByLink, chosen: Sequence[str]
) -> dict[tuple[int, int], tuple[str, str]]:
    """The pair in each row and column: a triangle for all nodes, and else one after the other."""
    first = [*chosen, *(name for name in nodes if name not in chosen)]
    pairs = [
        pair
        for pair in itertools.combinations(first, 2)
        if set(chosen) <= set(pair) and (pair in links or pair[::-1] in links)
    ]
    if not pairs or len(set(chosen)) < len(chosen):
        raise SettingsError(f"No link between {' and '.join(map(repr, chosen))} was analysed.")
    if len(pairs) > _MOST_CELLS:
        raise SettingsError(
            f"{len(pairs):,} pairs are too many to draw their spectra. Name two nodes, as in "
            "plot(source, target), or use kind='networks'."
        )
    if not chosen and len(pairs) == math.comb(len(nodes), 2):
        return {(nodes.index(a), nodes.index(b) - 1): (a, b) for a, b in pairs}
    columns = math.ceil(math.sqrt(len(pairs)))
    return {divmod(index, columns): pair for index, pair in enumerate(pairs)}


def _draw_spectra(
    figure: Figure, links: ByLink, cells: dict[tuple[int, int], tuple[str, str]], unit: str
) -> None:
    grid = figure.add_gridspec(*(1 + max(indices) for indices in zip(*cells, strict=True)))
    first, frequency_unit = None, ""
    for (row, column), pair in cells.items():
        axes = figure.add_subplot(grid[row, column], sharex=first, sharey=first)
        first = first or axes
        both = [links[ends] for ends in (pair, pair[::-1]) if ends in links]
        for records in both:
            _draw_direction(axes, records, is_first=records[0].source == pair[0])
        estimated = [records for records in both if records[0].curves is not None]
        if estimated:
            frequency_unit = estimated[0][0].frequency_unit
            _mark_bands(axes, estimated[0], labelled=len(cells) <= _MOST_IN_GRID)
            if len(cells) == 1:
                _draw_coherence(axes, estimated[0][0])
            axes.legend(frameon=False, fontsize=8 if len(cells) > 1 else 10, handlelength=1)
        else:
            names = " and ".join(literal(name, 16) for name in pair)
            axes.set_title(f"{names}: no estimate", size=8, c=GREY)
        plotting.tidy(axes)
        axes.tick_params(
            labelsize=8,
            labelbottom=(row + 1, column) not in cells,
            labelleft=(row, column - 1) not in cells,
        )
    if first:
        first.set_ylim(
            0,
            _HEADROOM
            * _top([links.get(ends, []) for p in cells.values() for ends in (p, p[::-1])]),
        )
    words = "Bars below a spectrum mark its significant bands; a pale, dashed one is in doubt."
    figure.supxlabel(literal(f"frequency ({frequency_unit}). {words}", 200), size=9)
    figure.supylabel(f"transfer entropy ({unit}), with its interval", size=10)


def _top(links: Sequence[Sequence[SpectralRecord]]) -> float:
    """The highest upper limit, without the lowest frequencies, which drift can raise far above all."""
    tops = [
        records[0]
        .curves[2, records[0].frequencies <= highest_shown(records)][_LOWEST:]
        .max(initial=0)
        for records in links
        if records and records[0].curves is not None
    ]
    return max(tops, default=0) or 1.0


def _draw_direction(axes: Axes, records: Sequence[SpectralRecord], is_first: bool) -> None:
    if (record := records[0]).curves is None:
        return
    colour, shown = BLUE if is_first else ORANGE, record.frequencies <= highest_shown(records)
    frequencies, (value, low, high) = record.frequencies[shown], record.curves[:3, shown]
    label = f"{literal(record.source, 14)} \N{RIGHTWARDS ARROW} {literal(record.name, 14)}"
    axes.fill_between(frequencies, low, high, color=colour, alpha=0.2, lw=0)
    axes.plot(frequencies, value, c=colour, lw=1.4, label=label)
    axes.set_xlim(0, highest_shown(records))
    axes.tick_params(axis="x", pad=10, length=0)
    figure: Any = axes.figure
    below = offset_copy(
        axes.get_xaxis_transform(), figure, y=-3 if is_first else -7, units="points"
    )
    for band in filter(lambda band: band.significant, records):
        doubt: Any = {} if band.trust == "sound" else {"ls": (0, (1, 0.7)), "alpha": FAINT}
        style: Any = {"c": colour, "lw": 2.5, "solid_capstyle": "butt", "clip_on": False}
        axes.plot(band.limits, (0, 0), transform=below, scaley=False, **style, **doubt)


def _draw_coherence(axes: Axes, record: Any) -> None:
    """On a scale of its own, since it is often far larger."""
    beside = axes.twinx()
    beside.plot(record.frequencies, record.curves[CURVES.index("coherence")], ":", c="#5d6670")
    beside.set_ylabel(f"dotted: coherence, as information ({record.unit})", c="#5d6670")
    beside.set_ylim(bottom=0)
    beside.spines["top"].set_visible(False)


def _mark_bands(axes: Axes, records: Sequence[SpectralRecord], labelled: bool) -> None:
    parts = [record for record in records if record.limits != (0, record.nyquist)]
    for index, record in enumerate(parts):
        axes.axvspan(*record.limits, color=("#eef0f2", "#f7f8f9")[index % 2], lw=0, zorder=0)
        if labelled:
            above: Any = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "bottom"}
            axes.text(
                sum(record.limits) / 2, 1.01, literal(record.band, 12), size=7, rotation=60, **above
            )


def _draw_networks(figure: Figure, results: Any) -> None:
    names, channels = results.nodes, results.channels
    networks = {
        band: Network(
            names,
            results.adjacency("binary", band) > 0,
            results.adjacency("value", band),
            results.unit,
            results.adjacency("sound", band) > 0,
            positions=positions_of(channels, names),
            areas=areas_of(channels, names),
        )
        for band in results.bands
    }
    titles = {
        record.band: f"{literal(record.band, 20)}, {record.limits[0]:g} to {record.limits[1]:g} "
        f"{literal(record.frequency_unit)}"
        for record in results
        if record.status == "ok"
    }
    if len(networks) == 1:
        ((band, network),) = networks.items()
        figure.suptitle(f"{results._heading()}: {titles.get(band, 'no estimate')}")
        draw_network(figure, network)
        return
    figure.suptitle(results._heading())
    shape = grid_shape(len(networks), 3)
    has_places = len(names) <= MOST_IN_GRAPH or positions_of(channels, names) is not None
    for index, (band, network) in enumerate(networks.items()):
        axes = figure.add_subplot(*shape, index + 1)
        axes.set_title(titles.get(band, literal(band)), size=10, pad=12)
        (_draw_arrows if has_places else _draw_matrix)(axes, network)
    doubted = Line2D([], [], c=BLUE, lw=2, ls=DASHED, alpha=FAINT, label="link in doubt")
    crossed = Line2D([], [], c=GREY, ls="", marker="x", label="link in doubt")
    figure.legend(
        handles=[doubted if has_places else crossed],
        title="Arrows run from source to target." if has_places else "A row sends to a column.",
        loc="outside lower center",
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )


def _draw_arrows(axes: Axes, network: Network) -> None:
    shown, count = network.strongest(_MOST_ARROWS), int(network.linked.sum())
    draw_graph(axes, shown)
    words = f"{counted(count, 'link')}, {network.sound.sum()} sound"
    words += f"; {_MOST_ARROWS} drawn, sound ones first" * (count > _MOST_ARROWS)
    widest = number(shown.values[shown.linked].max(initial=0))
    words = f"{words}\nwidest: {widest} {network.unit}" if count else "no link"
    axes.text(0.5, 0, words, size=8, ha="center", va="top", transform=axes.transAxes)


def _draw_matrix(axes: Axes, network: Network) -> None:
    network = network.ordered() if network.areas else network
    image = axes.imshow(np.where(network.linked, network.values, np.nan), "viridis_r", vmin=0)
    sources, targets = np.nonzero(network.linked & ~network.sound)
    axes.plot(targets, sources, "x", c=GREY, ms=min(100 / len(network.names), 4), mew=0.6)
    plotting.label_processes(axes, network.names)
    axes.set_yticks(axes.get_xticks(), [label.get_text() for label in axes.get_xticklabels()])
    axes.tick_params(labelsize=min(180 / len(axes.get_xticks()), 8))
    axes.set(xlabel="target (to)", ylabel="source (from)")
    axes.figure.colorbar(image, label=network.unit, shrink=0.6)
