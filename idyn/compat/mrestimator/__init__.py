"""The names of the mrestimator toolbox (Spitzner et al. 2021) on idyn's code.

`import idyn.compat.mrestimator as mre` runs its scripts. Trials are the rows of an array.
"""

import logging

from matplotlib import pyplot as plt

from .fitting import FitResult, fit
from .functions import (
    f_complex,
    f_exponential,
    f_exponential_offset,
    f_linear,
    f_two_timescales,
    fitfunc_check,
    popt_as_dict,
    tau_from_popt,
)
from .inputs import input_handler, simulate_branching, simulate_subsampling
from .output import OutputHandler
from .slopes import CoefficientResult, coefficients
from .workflow import full_analysis, overview

#: For scripts that set its level; problems arrive as warnings and errors.
log = logging.getLogger(__name__)


def enable_progressbar(leave: bool = False) -> None:
    """Accepted for scripts that call it. This layer draws no progress bars."""


def disable_progressbar() -> None:
    """Accepted for scripts that call it. This layer draws no progress bars."""


__all__ = [
    "CoefficientResult",
    "FitResult",
    "OutputHandler",
    "coefficients",
    "disable_progressbar",
    "enable_progressbar",
    "f_complex",
    "f_exponential",
    "f_exponential_offset",
    "f_linear",
    "f_two_timescales",
    "fit",
    "fitfunc_check",
    "full_analysis",
    "input_handler",
    "log",
    "overview",
    "plt",
    "popt_as_dict",
    "simulate_branching",
    "simulate_subsampling",
    "tau_from_popt",
]
