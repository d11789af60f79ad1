"""IDTxl's result classes."""

from ._conventions import DotDict
from ._results_pid import ResultsMultivariatePID, ResultsPID
from ._results_rudelt import ResultsSingleProcessRudelt
from ._results_storage import ResultsSingleProcessAnalysis

__all__ = [
    "DotDict",
    "ResultsMultivariatePID",
    "ResultsPID",
    "ResultsSingleProcessAnalysis",
    "ResultsSingleProcessRudelt",
]
