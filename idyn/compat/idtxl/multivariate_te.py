"""IDTxl's `MultivariateTE`."""

from ...transfer import analysis as native
from ._analysis import NetworkInference


class MultivariateTE(NetworkInference):
    """`idyn.MultivariateTE` with IDTxl's defaults and results."""

    _native = native.MultivariateTE
