"""IDTxl's `ActiveInformationStorage`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ...core.run.job import Task
from ...storage import analysis as native
from ._analysis import WrappedAnalysis, as_samples
from ._conventions import DotDict, idtxl_errors, known_settings  # noqa: F401 (released here)
from ._results_storage import ResultsSingleProcessAnalysis


class ActiveInformationStorage(WrappedAnalysis[ResultsSingleProcessAnalysis]):
    """`idyn.ActiveInformationStorage` with IDTxl's results. The attributes describe the last run."""

    _native = native.ActiveInformationStorage
    _results_class = ResultsSingleProcessAnalysis
    _defaults: ClassVar[Mapping[str, Any]] = {"max_lag": 5}
    ais: Any = None
    sign: bool | None = None
    pvalue: float | None = None

    def __init__(self) -> None:
        super().__init__()
        self.process_set: list[int] = []
        #: The last process' past state as (process, sample).
        self.selected_vars_full: list[tuple[int, int]] = []

    def analyse_network(
        self, settings: Mapping[str, Any], data: Any, processes: Any = "all"
    ) -> ResultsSingleProcessAnalysis:
        """Analyse the listed processes, or all."""
        return self._run("analyse_network", settings, data, processes)

    def analyse_single_process(
        self, settings: Mapping[str, Any], data: Any, process: int
    ) -> ResultsSingleProcessAnalysis:
        """Analyse one process."""
        return self._run("analyse_single_process", settings, data, process)

    def _remember(self, results: ResultsSingleProcessAnalysis, last: Any) -> None:
        entry = results.get_single_process(last.process, fdr=False)
        self.process_set = results.processes_analysed
        self.ais, self.sign, self.pvalue = entry.ais, entry.ais_sign, entry.ais_pval
        self.selected_vars_full = as_samples(entry.selected_vars, last.current_value)

    def _sources_of(self, task: Task, data: Any) -> list[Any]:
        return [task.process]
