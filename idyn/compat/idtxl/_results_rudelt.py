"""IDTxl's results of the embedding optimisation."""

from collections.abc import Sequence

from ...history.results import HistoryResults
from ._conventions import DotDict, IDTxlError


class ResultsSingleProcessRudelt:
    """A dict a process. `native` holds idyn's own results, with notes, table and plot."""

    def __init__(self, processes: Sequence[int]) -> None:
        self.settings = DotDict()
        self.data_properties = DotDict(n_processes=len(processes))
        self.native: HistoryResults | None = None
        self._single_process: dict[int, DotDict] = {}

    @property
    def processes_analysed(self) -> list[int]:
        """The indices of the processes that have a result."""
        return list(self._single_process)

    def get_single_process(self, process: int) -> DotDict:
        """One process' result."""
        if process not in self._single_process:
            raise IDTxlError(
                f"There is no result for the process {process!r}. Choose from "
                f"{self.processes_analysed}."
            )
        return self._single_process[process]

    def __repr__(self) -> str:
        return repr(self.native)
