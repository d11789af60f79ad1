"""IDTxl's results of comparing networks."""

from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ._adjacency import AdjacencyMatrix, print_edges
from ._conventions import DotDict, IDTxlError, require_choice
from ._tails import Difference


class ResultsNetworkComparison:
    """The results of `NetworkComparison`. Each dict has, by target, an entry for each of its sources."""

    def __init__(self, n_nodes: int, n_realisations: int, normalised: bool) -> None:
        self.data_properties = DotDict(
            n_nodes=n_nodes, n_realisations=n_realisations, normalised=normalised
        )
        self.settings = DotDict()
        #: Whether the link is stronger in a than in b, and by how much they differ.
        self.ab: dict[int, Array] = {}
        self.cmi_diff_abs: dict[int, Array] = {}
        #: Not corrected for the number of links.
        self.pval: dict[int, Array] = {}
        self.surrogate_distributions: dict[int, Array] = {}
        self._single_target = self._single_process = dict[int, DotDict]()

    @property
    def targets_analysed(self) -> list[int]:
        """The indices of the targets."""
        return list(self._single_target)

    def get_single_target(self, target: int) -> DotDict:
        """The variables and sources of `target` in the union of the networks."""
        if target not in self._single_target:
            raise IDTxlError(
                f"There is no result for the target {target!r}. These results have {self.targets_analysed}."
            )
        return self._single_target[target]

    def get_target_sources(self, target: int) -> Array:
        """The indices of the sources of `target`, in rising order."""
        return self.get_single_target(target).sources

    def get_adjacency_matrix(self, weights: str = "comparison") -> AdjacencyMatrix:
        """The union's links.

        Args:
            weights: "comparison", 1 for a significant difference and else 0; "union", 1 for all;
                "diff_abs"; or "pvalue".
        """
        require_choice(weights, "weights", ("comparison", "union", "diff_abs", "pvalue"))
        kind = int if weights in ("comparison", "union") else float
        matrix = AdjacencyMatrix(self.data_properties.n_nodes, kind)
        for target, entry in self._single_target.items():
            p_values = self.pval[target]
            values = {
                "comparison": p_values < self.settings.alpha_comp,
                "union": np.ones(len(p_values), int),
                "diff_abs": self.cmi_diff_abs[target],
                "pvalue": p_values,
            }[weights]
            matrix.add_edge_list(entry.sources, [target] * len(values), list(values))
        return matrix

    def print_edge_list(self, weights: str = "comparison") -> None:
        """Print one line per link, with the `weights` of `get_adjacency_matrix`."""
        print_edges(self.get_adjacency_matrix(weights), weights)

    def _add(self, target: int, entry: DotDict, tests: Sequence[Difference]) -> None:
        differences = np.array([test.observed for test in tests])
        self._single_target[target] = entry
        self.ab[target], self.cmi_diff_abs[target] = differences > 0, np.abs(differences)
        self.pval[target] = np.array([test.p_value for test in tests])
        nulls = np.array([test.null for test in tests])
        self.surrogate_distributions[target] = nulls.reshape(len(tests), self.settings.n_perm_comp)
