"""IDTxl's estimators of the decomposition for two sources."""

from typing import Any

from ...core.base.errors import warn
from ._conventions import idtxl_errors
from ._estimator import Estimator
from ._results_pid import pair_atoms

#: In bits. With a larger duality gap, an atom's third decimal is in doubt.
_LARGEST_SILENT_GAP = 1e-3


class _Broja(Estimator):
    @idtxl_errors()
    def estimate(self, s1: Any, s2: Any, t: Any) -> dict[str, Any]:
        """unq_s1, unq_s2, shd_s1_s2 and syn_s1_s2 in bits, with the solver and its error."""
        solution = self._native.estimate(s1, s2, t)
        if solution["duality_gap"] > _LARGEST_SILENT_GAP:  # IDTxl's results have no field for notes
            warn(" ".join(solution["notes"]))
        return pair_atoms(solution, solution["solver"], solution["duality_gap"])


class TartuPID(_Broja):
    """BROJA, solved to a certified optimum."""

    _native_name = "TartuPID"


class SydneyPID(_Broja):
    """BROJA by random swaps of probability mass."""

    _native_name = "SydneyPID"
