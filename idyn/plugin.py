"""What authors of estimators and analyses build on. The built-in estimators use nothing else."""

from .core.base.arrays import Array, as_columns, standardised
from .core.base.errors import CannotAnalyse, DataError, MissingDependencyError, SettingsError
from .core.base.extras import import_extra
from .core.base.kernel import kernel
from .core.base.memory import require_memory
from .core.base.note import Note
from .core.base.workers import parallel_map
from .core.describe.about import About
from .core.describe.chart import Chart, Series
from .core.describe.section import Cell, Section
from .core.describe.suggestion import Suggestion, Survey
from .core.inference.contract import CMIEstimator, NullSampler
from .core.inference.sequential import permutation_test
from .core.inference.variables.normal_scores import mid_ranks
from .core.preprocess.symbols import DiscretiseMethod, codes_of, discretised, joint_codes
from .core.run.analysis import Analysis
from .core.run.job import Job
from .core.settings.binning import BinningSettings
from .core.settings.estimator import Estimator, EstimatorSettings
from .core.settings.times import SamplesOrZero
from .encoding.contract import EncodingEstimator
from .higher_order.contract import Entropies, EntropyEstimator
from .history.contract import HistoryEstimator, SymbolTables
from .pid.contract import CovariancePID, PIDEstimator, PointwisePID, TablePID
from .pid.decomposition.atoms import Decomposition
from .pid.decomposition.lattice import lattice
from .pid.decomposition.tables import joint_information
from .timescale.contract import Pieces, Resampler, TimescaleEstimator

__all__ = [
    "About",
    "Analysis",
    "Array",
    "BinningSettings",
    "CMIEstimator",
    "CannotAnalyse",
    "Cell",
    "Chart",
    "CovariancePID",
    "DataError",
    "Decomposition",
    "DiscretiseMethod",
    "EncodingEstimator",
    "Entropies",
    "EntropyEstimator",
    "Estimator",
    "EstimatorSettings",
    "HistoryEstimator",
    "Job",
    "MissingDependencyError",
    "Note",
    "NullSampler",
    "PIDEstimator",
    "Pieces",
    "PointwisePID",
    "Resampler",
    "SamplesOrZero",
    "Section",
    "Series",
    "SettingsError",
    "Suggestion",
    "Survey",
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
    "mid_ranks",
    "parallel_map",
    "permutation_test",
    "require_memory",
    "standardised",
]
