"""IDTxl's corrections over several results."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from ._conventions import IDTxlError, a_number, idtxl_errors, require_keys
from ._results_network import ResultsNetworkInference
from ._results_storage import ResultsSingleProcessAnalysis

Res = TypeVar("Res", ResultsSingleProcessAnalysis, ResultsNetworkInference)

#: IDTxl's, which hold even if the results were corrected under others.
_DEFAULTS = {"alpha_fdr": 0.05, "fdr_constant": 2}


@idtxl_errors()
def ais_fdr(
    settings: Mapping[str, Any] | None = None, *results: ResultsSingleProcessAnalysis
) -> ResultsSingleProcessAnalysis:
    """All `results` in one, corrected under the `settings` alpha_fdr (0.05) and fdr_constant (2)."""
    return _corrected(settings, _DEFAULTS, results, "ActiveInformationStorage")


@idtxl_errors()
def network_fdr(
    settings: Mapping[str, Any] | None = None, *results: ResultsNetworkInference
) -> ResultsNetworkInference:
    """Like `ais_fdr`, for networks. The `settings` may also have correct_by_target (True)."""
    return _corrected(
        settings, _DEFAULTS | {"correct_by_target": True}, results, "network inference"
    )


def check_n_perm(n_perm: int, alpha: float) -> None:
    """Raise unless `n_perm` permutations can give a p-value below `alpha`."""
    if a_number(n_perm, "n_perm") * a_number(alpha, "alpha") <= 1:
        raise IDTxlError(f"{n_perm} permutations cannot test at {alpha}. Take more than 1 / alpha.")


def _corrected(
    settings: Any, defaults: Mapping[str, Any], results: Sequence[Res], what: str
) -> Res:
    require_keys(settings)
    if not results or not all(getattr(wrapper, "native", None) for wrapper in results):
        raise IDTxlError(f"Pass the settings, or None, and then results of {what}.")
    changes = {key: dict(settings or {}).get(key, default) for key, default in defaults.items()}
    copies = [copy.copy(wrapper) for wrapper in results]
    for wrapper in copies:
        native: Any = copy.copy(wrapper.native)
        native.settings = native.settings.replace(fdr_correction=True, **changes)
        wrapper.native = native
    copies[0].combine_results(*copies[1:])
    return copies[0]
