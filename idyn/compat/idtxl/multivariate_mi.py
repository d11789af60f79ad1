"""IDTxl's `MultivariateMI`."""

from ...transfer import analysis as native
from ._analysis import NetworkInference


class MultivariateMI(NetworkInference):
    """`idyn.MultivariateMI` with IDTxl's defaults and results."""

    _native = native.MultivariateMI
