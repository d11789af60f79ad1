"""IDTxl's estimator of the decomposition for several sources."""

from typing import Any

from ._conventions import idtxl_errors
from ._estimator import Estimator
from ._results_pid import lattice_atoms


class SxPID(Estimator):
    """Shared exclusions, for 2 to 5 sources."""

    _native_name = "SxPID"

    @idtxl_errors()
    def estimate(self, s: Any, t: Any) -> dict[str, Any]:
        """(informative, misinformative, net) by antichain: "avg", and "ptw" for each realisation."""
        atoms = self._native.estimate(sources=s, t=t)
        return lattice_atoms(atoms["avg"], atoms["ptw"])
