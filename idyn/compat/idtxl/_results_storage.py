"""IDTxl's results of active information storage."""

import math
from typing import Any

import numpy as np

from ...storage.record import StorageRecord
from ...storage.results import StorageResults
from ._conventions import DotDict, idtxl_errors
from ._results import NetworkWrapper


class ResultsSingleProcessAnalysis(NetworkWrapper[StorageResults]):
    """The results of `ActiveInformationStorage`."""

    @idtxl_errors()
    def get_single_process(self, process: int, fdr: bool = True) -> DotDict:
        """A process' result; with `fdr`, the corrected one where a correction was made."""
        return _as_dict(self._holding(process).get_single_process(process, fdr))

    def get_significant_processes(self, fdr: bool = True) -> Any:
        """For each of `processes_analysed`, whether its storage is significant."""
        return np.array(
            [self.get_single_process(p, fdr).ais_sign for p in self.processes_analysed], bool
        )

    _entry = get_single_process


def _as_dict(record: StorageRecord) -> DotDict:
    failed_correction = not math.isnan(record.p_fdr) and not record.significant
    entry = DotDict(
        current_value=record.current_value, selected_vars=[], ais=math.nan, ais_pval=1.0
    )
    if record.selected_vars and not failed_correction:
        entry.selected_vars = [*record.conditional_vars, *record.selected_vars]
        entry.ais = record.ais if record.local_ais is None else record.local_ais
        entry.ais_pval = record.p_value
    entry.ais_sign = record.significant
    return entry
