"""IDTxl's `MultivariatePID`."""

from ...pid import analysis as native
from ._analysis import Decomposition
from ._results_pid import ResultsMultivariatePID


class MultivariatePID(Decomposition[ResultsMultivariatePID]):
    """`idyn.MultivariatePID` with IDTxl's results, and with no test unless one is asked for."""

    _native = native.MultivariatePID
    _results_class = ResultsMultivariatePID
