"""IDTxl's `stats.ais_fdr`."""

import copy
from collections.abc import Mapping
from typing import Any

from ._conventions import IDTxlError, idtxl_errors
from ._results_storage import ResultsSingleProcessAnalysis


@idtxl_errors()
def ais_fdr(
    settings: Mapping[str, Any] | None = None, *results: ResultsSingleProcessAnalysis
) -> ResultsSingleProcessAnalysis:
    """All `results` in one, corrected under `alpha_fdr` (0.05) and `fdr_constant` (2)."""
    if not results or not all(getattr(part, "native", None) for part in results):
        raise IDTxlError(
            "Pass the settings, or None, and then results of ActiveInformationStorage."
        )
    changes = {"alpha_fdr": 0.05, "fdr_constant": 2}
    changes = {key: (settings or {}).get(key, default) for key, default in changes.items()}
    combined = copy.copy(results[0])
    native: Any = copy.copy(combined.native)
    native.settings = native.settings.replace(fdr_correction=True, **changes)
    combined.native = native
    combined.combine_results(*results[1:])
    return combined
