"""IDTxl's results of the embedding optimisation."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...core.base.arrays import Array
from ...history.record import HistoryRecord
from ...history.results import HistoryResults
from ...history.settings import HistorySettings
from ...history.windows import grid
from ._conventions import DotDict, idtxl_errors
from ._results import Wrapper

#: The keys that a record has under the same name.
_COPIED = (
    *("Process", "estimation_method", "T_D", "tau_R", "R_tot", "AIS_tot", "opt_number_of_bins_d"),
    *("opt_scaling_k", "opt_first_bin_size", "recording_length", "H_spiking", "max_R"),
)


class ResultsSingleProcessRudelt(Wrapper[HistoryResults]):
    """The results of `OptimizationRudelt`."""

    def __init__(self, processes: Sequence[int]) -> None:
        super().__init__(n_processes=len(processes))
        #: By process name, as IDTxl counts them: a step with several spikes counts once.
        self._firing_rates: dict[str, float] = {}

    @idtxl_errors()
    def get_single_process(self, process: int) -> DotDict:
        """One process' result."""
        native = self._holding(process)
        record = native.get_single_process(process)
        return as_dict(record, native.settings, self._firing_rates[record.name])

    def combine_results(self, *results: Self) -> None:
        super().combine_results(*results)
        for other in results:
            self._firing_rates = self._firing_rates | other._firing_rates
        self.data_properties = DotDict(n_processes=len(self.processes_analysed))

    def _entry(self, process: int, fdr: bool) -> DotDict:
        return self.get_single_process(process)

    def _settings_of(self, native: HistoryResults) -> DotDict:
        return DotDict(with_lists(native.settings))


def with_lists(settings: HistorySettings) -> dict[str, Any]:
    """The settings as IDTxl holds them."""
    return {k: list(v) if isinstance(v, tuple) else v for k, v in settings.to_dict().items()}


def as_dict(record: HistoryRecord, settings: HistorySettings, firing_rate: float) -> DotDict:
    """A record under IDTxl's keys."""
    entry = DotDict({key: record[key] for key in _COPIED})
    has_interval = not (settings.return_averaged_R or math.isnan(record.R_tot_CI[0]))
    entry.R_tot_CI = list(record.R_tot_CI) if has_interval else [None, None]
    entry.history_dependence = for_all_embeddings(record.history_dependence, record, settings)
    entry.firing_rate = firing_rate
    if settings.analyse_auto_MI:
        entry.update(auto_MI=record.auto_MI, auto_MI_delays=record.auto_MI_delays)
    if settings.n_perm:
        entry.update(p_value=record.p_value, significant=record.significant)
    return entry


def for_all_embeddings(values: Array, record: HistoryRecord, settings: HistorySettings) -> Array:
    """`values` with NaN for the embeddings that did not fit into the recording."""
    fits = np.isin(grid.embeddings_of(settings)[:, 0], record.embeddings[:, 0])
    padded = np.full(len(fits), np.nan)
    padded[fits] = values
    return padded
