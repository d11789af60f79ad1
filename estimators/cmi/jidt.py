"""Real JIDT (Lizier 2014) behind the built-in estimators' names. It is GPL, so users bring the jar."""

import abc
import os
import threading
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from idyn.plugin import Array, CMIEstimator, MissingDependencyError, import_extra

_HOW_TO_GET_THE_JAR = (
    "Download JIDT from https://github.com/jlizier/jidt, and give the path of its infodynamics.jar "
    "as jidt_jar or in the environment variable IDYN_JIDT_JAR."
)
_starting = threading.Lock()


def _start(jar: str | None) -> Any:
    """Start Java with JIDT on its class path, and return jpype."""
    if not (given := jar or os.environ.get("IDYN_JIDT_JAR")):
        raise MissingDependencyError(
            f"backend='jidt' needs JIDT's jar. {_HOW_TO_GET_THE_JAR}"
        ).advising("jidt_jar")
    path = Path(given).expanduser().absolute()
    if not _is_jidt(path):
        raise MissingDependencyError(
            f"{path} is not JIDT's jar, or is missing. {_HOW_TO_GET_THE_JAR}"
        ).advising("jidt_jar")
    jpype = import_extra("jpype", "jidt", "backend='jidt'")
    with _starting:
        jpype.addClassPath(str(path))
        if not jpype.isJVMStarted():
            try:
                jpype.startJVM("-Xrs", interrupt=False)  # so that Python keeps Ctrl-C and SIGTERM
            except (OSError, ValueError, RuntimeError) as error:
                raise MissingDependencyError(
                    f"backend='jidt' needs Java, which did not start ({error}). Install it, on "
                    "Debian with apt-get install default-jre-headless, or set JAVA_HOME."
                ) from error
    return jpype


def _is_jidt(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as jar:
            return any(name.startswith("infodynamics/measures/") for name in jar.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


class ThroughJidt(CMIEstimator):
    """Makes every estimate, of surrogates too, by one call of JIDT.

    Each built-in estimator has a subclass with this base, which sets up JIDT's calculator.
    """

    linear = False
    estimate_surrogates = CMIEstimator.estimate_surrogates
    null_sampler = CMIEstimator.null_sampler

    def __init__(self, settings: Any = None) -> None:
        super().__init__(settings)
        _start(self.settings.jidt_jar)

    def estimate_rows(self, var1: Array, var2: Array, conditional: Array, times: Array) -> float:
        calculator = self._calculator(var1, var2, conditional, times)
        return float(calculator.computeAverageLocalOfObservations())

    def local_values(self, var1: Array, var2: Array, conditional: Array, times: Array) -> Array:
        calculator = self._calculator(var1, var2, conditional, times)
        return np.array(calculator.computeLocalOfPreviousObservations())

    @abc.abstractmethod
    def _calculator(self, x: Array, y: Array, z: Array, times: Array) -> Any:
        """JIDT's calculator, holding these observations."""

    def _jpype(self) -> Any:
        jpype = import_extra("jpype", "jidt", "backend='jidt'")
        return jpype if jpype.isJVMStarted() else _start(self.settings.jidt_jar)  # on a new worker

    def _continuous_calculator(
        self, family: str, x: Array, y: Array, z: Array, **properties: Any
    ) -> Any:
        """A calculator for continuous variables. `family` is the end of its class' name."""
        jpype = self._jpype()
        variables, measure = ([x, y, z], "Conditional") if z.shape[1] else ([x, y], "")
        package = "infodynamics.measures.continuous." + family.lower().rstrip("12")
        calculator = jpype.JClass(f"{package}.{measure}MutualInfoCalculatorMultiVariate{family}")()
        for key, value in {"NORMALISE": "false", "NOISE_LEVEL_TO_ADD": 0, **properties}.items():
            calculator.setProperty(key, str(value))
        calculator.initialise(*(variable.shape[1] for variable in variables))
        calculator.setObservations(*(jpype.JArray.of(np.ascontiguousarray(v)) for v in variables))
        return calculator
