"""IDTxl's `BivariateTE`."""

from ...transfer import analysis as native
from ._analysis import NetworkInference


class BivariateTE(NetworkInference):
    """`idyn.BivariateTE` with IDTxl's defaults and results."""

    _native = native.BivariateTE
