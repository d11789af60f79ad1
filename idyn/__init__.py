"""Information dynamics of time series and spike trains.

The public API is what `__all__` names, with the modules `simulate`, `plugin`, `testing` and
`compat`. Names load on first use, so that `import idyn` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .core.version import VERSION as __version__

if TYPE_CHECKING:
    from . import simulate as simulate
    from .core.data import Data as Data
    from .core.spikes import SpikeData as SpikeData

_HOMES = {
    "app.report.build": ["Report", "report"],
    "comparison.analysis": ["compare"],
    "core.analysis": ["Analysis"],
    "core.cluster": ["ClusterError"],
    "core.data": ["Data"],
    "core.errors": [
        "DataError",
        "FileError",
        "IdynError",
        "IdynWarning",
        "Interrupted",
        "MissingDependencyError",
        "SettingsError",
        "TooLargeError",
        "UnknownNameError",
    ],
    "core.loading": ["load"],
    "core.record": ["Record"],
    "core.registry": ["get_estimator", "list_estimators"],
    "core.results": ["Results"],
    "core.settings": ["Settings"],
    "core.spikes": ["SpikeData"],
    "history.analysis": ["HistoryDependence", "OptimizationRudelt"],
    "history.settings": ["HistorySettings"],
    "io.read": ["read"],
    "pid.analysis": ["BivariatePID", "MultivariatePID"],
    "pid.settings": ["BivariatePIDSettings", "MultivariatePIDSettings"],
    "storage.analysis": ["ActiveInformationStorage"],
    "storage.settings": ["StorageSettings"],
    "timescale.analysis": ["MRTimescale"],
    "timescale.settings": ["TimescaleSettings"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_MODULES = ("compat", "plugin", "simulate", "testing")

__all__ = ["__version__", *sorted(_HOME_OF)]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module 'idyn' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
