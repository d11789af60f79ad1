"""IDTxl's plots. Each draws on a new pyplot figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.results.plotting import BLUE
from ._adjacency import AdjacencyMatrix, matrix_of
from ._results_comparison import ResultsNetworkComparison
from ._results_network import ResultsNetworkInference
from .idtxl_io import export_networkx_graph, export_networkx_source_graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from networkx import DiGraph

#: The links of the MuTE network, as source, target and lag.
_MUTE = ((0, 1, 2), (0, 2, 3), (0, 3, 2), (3, 4, 1), (4, 3, 1))
#: With more nodes, a matrix's cells are too small for numbers. A graph has room for twice as many.
_MOST_LABELLED = 15
#: From this point on the default colour map is light, so that black text reads better than white.
_LIGHT_FROM = 0.6


def plot_network(
    results: ResultsNetworkInference, weights: str, fdr: bool = True
) -> tuple["DiGraph", "Figure"]:
    """The graph beside its matrix. `weights` and `fdr` are those of `results.get_adjacency_matrix`."""
    matrix = results.get_adjacency_matrix(weights, fdr)
    return export_networkx_graph(matrix, weights), _figure({weights: matrix})


def plot_selected_vars(
    results: ResultsNetworkInference,
    target: int,
    sign_sources: bool = True,
    display_edge_labels: bool = False,
    fdr: bool = True,
) -> tuple["DiGraph", "Figure"]:
    """The variables of `export_networkx_source_graph`, by process and lag.

    With `display_edge_labels`, each arrow shows its value and p-value.
    """
    import networkx
    from matplotlib import pyplot

    graph = export_networkx_source_graph(results, target, sign_sources, fdr)
    processes = sorted(
        {process for process, _ in graph}, key=lambda index: (index != target, index)
    )
    positions = {node: (-node[1], -processes.index(node[0])) for node in graph}
    figure, axes = pyplot.subplots(layout="constrained")
    colours = [BLUE if graph.degree(node) else "0.85" for node in graph]
    arc = "arc3,rad=-0.2"
    networkx.draw_networkx(
        graph, positions, ax=axes, node_color=colours, with_labels=False, connectionstyle=arc
    )
    for node, _, values in graph.edges(data=True):
        if display_edge_labels and values:
            text = "{:.3g}\np = {:.2g}".format(*values.values())
            axes.annotate(
                text, positions[node], (0, -14), textcoords="offset points", ha="center", va="top"
            )
    lags = sorted({lag for _, lag in graph})
    axes.set_xticks([-lag for lag in lags], list(map(str, lags)))
    axes.set_yticks(-np.arange(len(processes)), list(map(str, processes)))
    axes.set(
        xlabel="lag", ylabel="process", title=f"Target {target}", ylim=(0.2 - len(processes), 0.9)
    )
    axes.tick_params(left=True, bottom=True, labelleft=True, labelbottom=True)
    return graph, figure


def plot_network_comparison(results: ResultsNetworkComparison) -> tuple["DiGraph", "Figure"]:
    """The union of the networks in `results`, beside each link's difference and p-value."""
    matrices = {
        weights: results.get_adjacency_matrix(weights)
        for weights in ("comparison", "diff_abs", "pvalue")
    }
    return export_networkx_graph(results.get_adjacency_matrix("union"), "union"), _figure(matrices)


def plot_mute_graph() -> "Figure":
    """The true links of `Data.generate_mute_data`, with their lags."""
    return _figure({"lag": matrix_of(5, int, _MUTE)})


def _figure(matrices: dict[str, AdjacencyMatrix]) -> "Figure":
    """Draw the first matrix as a graph, and then each as an image."""
    import networkx
    from matplotlib import pyplot

    n_rows = 2 if len(matrices) > 1 else 1
    figure = pyplot.figure(figsize=(10, 4.5 * n_rows), layout="constrained")
    first, *rest = figure.subplots(n_rows, 2, squeeze=False).flat
    graph = export_networkx_graph(next(iter(matrices.values())), "weight")
    small = len(graph) <= 2 * _MOST_LABELLED
    style: dict[str, Any] = {
        "node_size": 500 if small else 15,
        "with_labels": small,
        "arrowsize": 18 if small else 5,
    }
    networkx.draw_circular(graph, ax=first, node_color=BLUE, font_color="white", **style)
    for axes, (title, matrix) in zip(rest, matrices.items(), strict=True):
        _draw_matrix(axes, matrix, title)
    return figure


def _draw_matrix(axes: Any, matrix: AdjacencyMatrix, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    weights = np.ma.masked_array(matrix.weight_matrix * 1, ~matrix.edge_matrix)
    image = axes.imshow(
        weights, vmin=0, vmax=matrix.weight_matrix.max(initial=0) or 1, interpolation="none"
    )
    axes.set(xlabel="target", ylabel="source", title=title)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    if matrix.n_nodes() > _MOST_LABELLED:
        axes.figure.colorbar(image, ax=axes)
        return
    for source, target, weight in matrix.get_edge_list():
        colour = "black" if image.norm(weight) > _LIGHT_FROM else "white"
        axes.text(target, source, f"{weight:.2g}", ha="center", va="center", color=colour)
