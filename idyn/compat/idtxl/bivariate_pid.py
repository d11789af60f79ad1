"""IDTxl's `BivariatePID`."""

from ...pid import analysis as native
from ._analysis import Decomposition
from ._results_pid import ResultsPID


class BivariatePID(Decomposition[ResultsPID]):
    """`idyn.BivariatePID` with IDTxl's results, and with no test unless one is asked for."""

    _native = native.BivariatePID
    _results_class = ResultsPID
