"""IDTxl's results of the partial information decompositions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...pid.decomposition.lattice import PAIR_ATOMS
from ...pid.record import PIDRecord
from ...pid.results import PIDResults
from ._conventions import DotDict, idtxl_errors
from ._results import NetworkWrapper

#: Up to this many values, SxPID's pointwise atoms become plain dicts, at a few hundred bytes each.
_MOST_POINTWISE_VALUES = 1_000_000


class _Results(NetworkWrapper[PIDResults[Any]]):
    _noun = "target"

    @idtxl_errors()
    def get_single_target(self, target: int) -> DotDict:
        """A target's atoms and sources; with `n_perm` or `numboot`, also p-values or intervals."""
        record = self._record(target)
        entry = DotDict(self._atoms(record))
        for number, source in enumerate(record.source_indices):
            entry[f"source_{number + 1}"] = [(process, record.lags[number]) for process in source]
        entry["selected_vars_sources"] = record.selected_vars_sources
        entry["current_value"] = record.current_value
        if not math.isnan(record.p_value):
            entry.update(
                p_value=record.p_value, significant=record.significant, p_values=record.p_values
            )
        if record.atom_lows:
            entry["intervals"] = record.intervals
        return entry

    @idtxl_errors()
    def get_target_sources(self, target: int, fdr: bool = True) -> Any:
        """The indices of a target's sources."""
        return np.unique([process for process, _ in self._record(target).selected_vars_sources])

    def _entry(self, process: int, fdr: bool) -> DotDict:
        return self.get_single_target(process)

    def _settings_of(self, native: PIDResults[Any]) -> DotDict:
        settings = super()._settings_of(native)
        lags = settings["lags_pid"]
        settings["lags_pid"] = (
            native.records[0].lags
            if isinstance(lags, int)
            else [list(lag) if isinstance(lag, tuple) else lag for lag in lags]
        )
        return settings

    def _record(self, target: int) -> PIDRecord:
        return self._holding(target).get_single_target(target)

    def _atoms(self, record: PIDRecord) -> dict[str, Any]:
        return lattice_atoms(record.avg, record.ptw)


class ResultsPID(_Results):
    """The results of `BivariatePID`."""

    def _atoms(self, record: PIDRecord) -> dict[str, Any]:
        return pair_atoms(record.atoms, record.solver, record.duality_gap)


class ResultsMultivariatePID(_Results):
    """The results of `MultivariatePID`."""


def pair_atoms(atoms: Mapping[str, float], solver: str, gap: float) -> dict[str, Any]:
    """What IDTxl's estimators for two sources return."""
    entry: dict[str, Any] = {key: atoms[key] for key in PAIR_ATOMS}
    entry["joint_mi_s1s2_t"] = sum(entry.values())
    if solver:
        # Primal and dual infeasibility, of which a certificate has none, and the gap in nats.
        entry |= {"solver": solver, "num_err": (0.0, 0.0, gap * math.log(2))}
    return entry


def lattice_atoms(avg: Mapping[Any, Any], ptw: Mapping[Any, Any] | None) -> dict[str, Any]:
    """What IDTxl's SxPID returns. A huge `ptw` stays a mapping that computes what is asked for."""
    if ptw is None:
        return {"avg": dict(avg)}
    return {
        "ptw": dict(ptw) if len(ptw) * len(avg) < _MOST_POINTWISE_VALUES else ptw,
        "avg": dict(avg),
    }
