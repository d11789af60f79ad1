"""What authors of estimators and analyses build on. The built-in estimators use nothing else."""

from .core.analysis import Analysis
from .core.arrays import Array, as_columns, standardised
from .core.errors import CannotAnalyse, DataError, MissingDependencyError, SettingsError
from .core.estimator import Estimator, EstimatorSettings
from .core.extras import import_extra
from .core.job import Job
from .core.kernel import kernel
from .core.memory import require_memory
from .core.symbols import DiscretiseMethod, codes_of, discretised, joint_codes
from .core.workers import parallel_map
from .history.contract import HistoryEstimator, SymbolTables
from .pid.contract import CovariancePID, Decomposition, PIDEstimator, TablePID
from .pid.lattice import lattice
from .pid.pointwise import PointwisePID
from .pid.tables import joint_information
from .significance.permutation import permutation_test
from .storage.contract import CMIEstimator, NullSampler
from .timescale.contract import Pieces, Resampler, TimescaleEstimator

__all__ = [
    "Analysis",
    "Array",
    "CMIEstimator",
    "CannotAnalyse",
    "CovariancePID",
    "DataError",
    "Decomposition",
    "DiscretiseMethod",
    "Estimator",
    "EstimatorSettings",
    "HistoryEstimator",
    "Job",
    "MissingDependencyError",
    "NullSampler",
    "PIDEstimator",
    "Pieces",
    "PointwisePID",
    "Resampler",
    "SettingsError",
    "SymbolTables",
    "TablePID",
    "TimescaleEstimator",
    "as_columns",
    "codes_of",
    "discretised",
    "import_extra",
    "joint_codes",
    "joint_information",
    "kernel",
    "lattice",
    "parallel_map",
    "permutation_test",
    "require_memory",
    "standardised",
]
