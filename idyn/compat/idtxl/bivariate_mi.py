"""IDTxl's `BivariateMI`."""

from ...transfer import analysis as native
from ._analysis import NetworkInference


class BivariateMI(NetworkInference):
    """`idyn.BivariateMI` with IDTxl's defaults and results."""

    _native = native.BivariateMI
