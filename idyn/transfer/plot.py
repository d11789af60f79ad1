"""Pictures of a network, and of one target."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.describe.wording import counted, number
from ..core.links import plot
from ..core.links.network import FAINT, SIGNS, Network, Shown, areas_of, positions_of
from ..core.results import plotting
from ..core.results.plotting import GREY, literal
from ..core.results.table import p_value_cell
from .record import TargetRecord
from .settings import TransferSettings

#: The sources of one target that stay legible.
_MOST_ROWS = 30


def draw_network(figure: Figure, results: Any, beside: Mapping[str, Shown]) -> None:
    """With each node's values of the measures `beside`."""
    trusts = {record.name: record.trust for record in results if record.status == "ok"}
    used = {record.nodes[index] for record in results for index in record.sources_tested}
    used |= set(results.names)
    kinds = "binary", "value", "sound", "lag", "sign"
    linked, values, sound, lags, signs = map(results.adjacency, kinds)
    support, indices = 2 * sound, {name: index for index, name in enumerate(results.nodes)}
    for record, link in results._links():
        support[indices[record.nodes[link.source]], indices[record.name]] = record._support(link)
    everything = Network(
        results.nodes,
        linked > 0,
        np.nan_to_num(values),
        results.unit,
        sound > 0,
        lags,
        signs,
        trusts,
        support=support,
    )
    network = everything.of([index for index, name in enumerate(results.nodes) if name in used])
    network = network._replace(
        positions=positions_of(results.channels, network.names),
        areas=areas_of(results.channels, network.names),
    )
    count, degrees = len(network.names), (network.linked | network.linked.T).sum(axis=0)
    if count > plot.MOST_IN_GRAPH and degrees.any() and not beside and network.positions is None:
        network = network.of(np.flatnonzero(degrees))
    shown = f"; the {len(network.names)} with links are shown" * (len(network.names) < count)
    links = counted(len(results._links()), "link")
    figure.suptitle(f"{results.title}: {links} among {counted(count)}{shown}")
    plot.draw_network(figure, network, beside)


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
        colour = SIGNS[link.sign][0]
        lags.plot(selected, [row] * len(selected), "o", c=colour, mfc="white", ms=7)
        lags.plot(link.lag, row, "o", c=colour, ms=9)
        faint: Any = {} if record.trust_of(link) == "sound" else {"alpha": FAINT, "hatch": "//"}
        sizes.barh(row, link.value, 0.5, color=colour, **faint)
    labels = [
        literal(record.nodes[link.source], 24)
        + record._mark(link)
        + f" ({SIGNS[link.sign][1]})" * bool(link.sign)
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
