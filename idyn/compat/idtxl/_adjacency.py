"""IDTxl's `AdjacencyMatrix`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ._conventions import IDTxlError


class AdjacencyMatrix:
    """Edges and their weights, indexed [source, target]. As an array it gives the weights.

    Args:
        n_nodes: The number of nodes.
        weight_type: `int`, `float` or `bool`.
    """

    def __init__(self, n_nodes: int, weight_type: Any) -> None:
        self.shape = (n_nodes, n_nodes)
        kinds = {np.integer: int, np.floating: float, np.bool_: bool}
        matching = [kind for family, kind in kinds.items() if np.issubdtype(weight_type, family)]
        if not matching:
            raise IDTxlError(f"weight_type must be int, float or bool, not {weight_type!r}.")
        self.edge_matrix = np.zeros(self.shape, bool)
        self.weight_matrix: Array = np.zeros(self.shape, matching[0])
        # IDTxl's scripts also use these names.
        self._edge_matrix, self._weight_matrix = self.edge_matrix, self.weight_matrix

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.weight_matrix, dtype)

    def n_nodes(self) -> int:
        """The number of nodes."""
        return self.shape[0]

    def n_edges(self) -> int:
        """The number of edges."""
        return int(self.edge_matrix.sum())

    def add_edge(self, i: int, j: int, weight: Any) -> None:
        """Add the edge from node `i` to node `j`, with this `weight`."""
        if not np.can_cast(np.asarray(weight).dtype, self.weight_matrix.dtype, "same_kind"):
            raise IDTxlError(
                f"The weight {weight!r} does not fit a matrix of {self.weight_matrix.dtype}."
            )
        self.edge_matrix[i, j], self.weight_matrix[i, j] = True, weight

    def add_edge_list(
        self, i_list: Sequence[int], j_list: Sequence[int], weights: Sequence[Any]
    ) -> None:
        """Add an edge from each of `i_list` to its partner in `j_list`, with its entry of `weights`."""
        if not len(i_list) == len(j_list) == len(weights):
            raise IDTxlError("i_list, j_list and weights must be equally long.")
        for edge in zip(i_list, j_list, weights, strict=True):
            self.add_edge(*edge)

    def get_edge_list(self) -> Array:
        """An array of (source, target, weight) tuples."""
        edges = [
            (i, j, self.weight_matrix[i, j].item())
            for i, j in np.argwhere(self.edge_matrix).tolist()
        ]
        return np.fromiter(edges, object, len(edges))

    def print_matrix(self) -> None:
        """Print the edges, and then the weights."""
        print(self.edge_matrix, self.weight_matrix, sep="\n")


def matrix_of(
    n_nodes: int, weight_type: type, edges: Iterable[tuple[int, int, Any]]
) -> AdjacencyMatrix:
    """A matrix of edges that are given as (source, target, weight)."""
    matrix = AdjacencyMatrix(n_nodes, weight_type)
    for edge in edges:
        matrix.add_edge(*edge)
    return matrix


def print_edges(matrix: AdjacencyMatrix, weights: str) -> None:
    """Print one line per edge."""
    for source, target, weight in matrix.get_edge_list():
        label = "" if weights == "binary" else f", {weights}: {weight}"
        print(f"\t{source} -> {target}{label}")
    if not matrix.n_edges():
        print("No significant links found in the network.")
