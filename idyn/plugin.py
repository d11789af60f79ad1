"""What authors of estimators and analyses build on. The built-in estimators use nothing else."""

from .core.analysis import Analysis
from .core.arrays import Array, as_columns, standardised
from .core.errors import CannotAnalyse, DataError, SettingsError
from .core.estimator import Estimator, EstimatorSettings
from .core.job import Job
from .core.kernel import kernel
from .core.memory import require_memory
from .core.symbols import DiscretiseMethod, codes_of, discretised, joint_codes
from .core.workers import parallel_map
from .significance.permutation import permutation_test
from .storage.contract import CMIEstimator, NullSampler

__all__ = [
    "Analysis",
    "Array",
    "CMIEstimator",
    "CannotAnalyse",
    "DataError",
    "DiscretiseMethod",
    "Estimator",
    "EstimatorSettings",
    "Job",
    "NullSampler",
    "SettingsError",
    "as_columns",
    "codes_of",
    "discretised",
    "joint_codes",
    "kernel",
    "parallel_map",
    "permutation_test",
    "require_memory",
    "standardised",
]
