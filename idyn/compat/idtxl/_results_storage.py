"""IDTxl's results of active information storage."""

import math
from typing import Any

import numpy as np

from ...storage.results import StorageRecord, StorageResults
from ._conventions import DotDict, IDTxlError, idtxl_errors


class ResultsSingleProcessAnalysis:
    """A dict a process. `native` holds idyn's own results, with notes, table and plot."""

    def __init__(self, n_nodes: int, n_realisations: int, normalised: bool) -> None:
        self.data_properties = DotDict(
            n_nodes=n_nodes, n_realisations=n_realisations, normalised=normalised
        )
        self.native: StorageResults | None = None

    @property
    def settings(self) -> DotDict:
        """Every setting as it was used."""
        if self.native is None:
            return DotDict()
        settings = DotDict(self.native.settings.to_dict())
        for stage in ("max_stat", "min_stat", "mi"):
            settings[f"n_perm_{stage}"], settings[f"alpha_{stage}"] = self.native.settings.test(
                stage
            )
        return settings

    @property
    def processes_analysed(self) -> list[int]:
        """The indices of the processes that have a result."""
        return self.native.processes_analysed if self.native else []

    @idtxl_errors()
    def get_single_process(self, process: int, fdr: bool = True) -> DotDict:
        """A process' result; with `fdr`, the corrected one where a correction was made."""
        if self.native is None:
            raise IDTxlError(f"There is no result for the process {process}.")
        return _as_dict(self.native.get_single_process(process, fdr))

    def get_significant_processes(self, fdr: bool = True) -> Any:
        """For each of `processes_analysed`, whether its storage is significant."""
        return np.array(
            [self.get_single_process(p, fdr).ais_sign for p in self.processes_analysed], bool
        )

    @idtxl_errors()
    def combine_results(self, *results: "ResultsSingleProcessAnalysis") -> None:
        """Add the processes of other results to these, and correct anew."""
        for other in results:
            if not isinstance(other, ResultsSingleProcessAnalysis):
                raise IDTxlError("Only results of ActiveInformationStorage combine with these.")
        if parts := [part.native for part in (self, *results) if part.native]:
            self.native = parts[0].combine_results(*parts[1:])

    def __repr__(self) -> str:
        return repr(self.native)


def _as_dict(record: StorageRecord) -> DotDict:
    turned_down = not math.isnan(record.p_fdr) and not record.significant
    if turned_down or not record.selected_vars:
        found = {"selected_vars": [], "ais": math.nan, "ais_pval": 1.0}
    else:
        found = {
            "selected_vars": [*record.conditional_vars, *record.selected_vars],
            "ais": record.ais if record.local_ais is None else record.local_ais,
            "ais_pval": record.p_value,
        }
    return DotDict(current_value=record.current_value, **found, ais_sign=record.significant)
