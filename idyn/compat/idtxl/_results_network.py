"""IDTxl's results of network inference."""

from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...transfer.record import MIRecord, TargetRecord
from ...transfer.results import NetworkResults
from ._adjacency import AdjacencyMatrix, matrix_of, print_edges
from ._conventions import DotDict, IDTxlError, idtxl_errors, require_choice
from ._results import NetworkWrapper


class ResultsNetworkInference(NetworkWrapper[NetworkResults[Any]]):
    """The results of `MultivariateTE`, `BivariateTE`, `MultivariateMI` and `BivariateMI`.

    With `fdr`, each method shows only what the correction over the targets leaves.
    """

    _noun = "target"

    @idtxl_errors()
    def get_single_target(self, target: int, fdr: bool = True) -> DotDict:
        """The selected variables of `target`, with their values and p-values."""
        native = self._holding(target)
        if fdr and native.correction.outcome == "not corrected":
            raise IDTxlError(
                f"There is no corrected result for the target {target}. Pass fdr=False, or correct "
                "the results with stats.network_fdr."
            )
        entries = self._single_target_fdr if fdr else self._single_target
        return entries[native.get_single_target(target).process]

    def get_target_sources(self, target: int, fdr: bool = True) -> Array:
        """The indices of the sources of `target`, in rising order."""
        variables = self.get_single_target(target, fdr).selected_vars_sources
        return np.unique(np.array([source for source, _ in variables], int))

    def get_source_variables(self, fdr: bool = True) -> list[dict[str, Any]]:
        """For each target, its index and its sources' variables as (process, lag)."""
        key = "selected_vars_sources"
        return [
            {"target": target, key: self.get_single_target(target, fdr)[key]}
            for target in self.targets_analysed
        ]

    def get_target_delays(self, target: int, criterion: str = "max_te", fdr: bool = True) -> Array:
        """For each source of `target`, the lag with the largest value or ("max_p") smallest p-value."""
        require_choice(criterion, "criterion", ("max_te", "max_p"))
        entry = self.get_single_target(target, fdr)
        if not entry.selected_vars_sources:
            return np.empty(0, int)
        values = entry["selected_sources_te" if "te" in entry else "selected_sources_mi"]
        keys = [-values, entry.selected_sources_pval] if criterion == "max_p" else [-values]
        # From the worst to the best, so that each source's best lag is the last to be written.
        best = dict(entry.selected_vars_sources[index] for index in np.lexsort(keys)[::-1])
        return np.array([best[source] for source in sorted(best)])

    def get_adjacency_matrix(self, weights: str, fdr: bool = True) -> AdjacencyMatrix:
        """The links, with `weights` of "binary", "max_te_lag", "max_p_lag" or "vars_count"."""
        require_choice(weights, "weights", ("binary", "max_te_lag", "max_p_lag", "vars_count"))
        edges = []
        for target in self.targets_analysed:
            variables = self.get_single_target(target, fdr).selected_vars_sources
            sources, values = np.unique([source for source, _ in variables], return_counts=True)
            if weights.endswith("_lag"):
                values = self.get_target_delays(target, weights.removesuffix("_lag"), fdr)
            for source, value in zip(sources, values, strict=True):
                edges.append((source, target, 1 if weights == "binary" else value))
        return matrix_of(self.data_properties.n_nodes, int, edges)

    def print_edge_list(self, weights: str, fdr: bool = True) -> None:
        """Print one line per link. The arguments are those of `get_adjacency_matrix`."""
        print_edges(self.get_adjacency_matrix(weights, fdr), weights)

    def _entry(self, process: int, fdr: bool) -> DotDict:
        return _as_dict(self._holding(process).get_single_target(process, fdr), fdr)

    def _settings_of(self, native: NetworkResults[Any]) -> DotDict:
        settings = super()._settings_of(native)
        settings.max_lag_target = native.settings.target_lags().stop - 1
        return settings


def _as_dict(record: TargetRecord, fdr: bool) -> DotDict:
    kind = "mi" if isinstance(record, MIRecord) else "te"
    values = {
        "selected_sources_pval": record.selected_sources_pval,
        f"selected_sources_{kind}": record.selected_sources_values,
        f"omnibus_{kind}": record.omnibus,
        "omnibus_pval": record.p_value,
        kind: record._by_link()[np.argsort([link.source for link in record.links]).astype(int)],
    }
    if not record.links:
        values = dict.fromkeys(values) | ({"omnibus_pval": 1} if fdr else {})
    return DotDict(
        sources_tested=record.sources_tested,
        current_value=record.current_value,
        selected_vars_target=list(record.selected_vars_target),
        selected_vars_sources=list(record.selected_vars_sources),
        omnibus_sign=bool(record.links) and record.significant,
        **values,
    )
