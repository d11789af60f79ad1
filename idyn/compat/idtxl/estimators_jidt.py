"""IDTxl's CMI, MI, AIS and TE estimators, on idyn's own. They need no Java."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.stats import chi2

from ...core.base.arrays import Array, as_columns
from ...core.preprocess.symbols import joint_codes
from ._conventions import IDTxlError, idtxl_errors, known_settings  # noqa: F401 (released here)
from ._estimator import Estimator

Variables = tuple[Array, Array, Array]


class ChiSquareDistribution:
    """An estimate's law under independence, with the names of JIDT's class."""

    def __init__(self, actual: float, freedom: int, scale: float) -> None:
        self._law = chi2(max(1, freedom), scale=scale)
        self.actualValue, self.pValue = actual, float(self._law.sf(actual))
        self.computePValueForGivenEstimate = self.computePValuesForGivenEstimates = self._law.sf
        self.computeEstimateForGivenPValue = self.computeEstimatesForGivenPValues = self._law.isf
        self.getMeanOfDistribution, self.getStdOfDistribution = self._law.mean, self._law.std

    def computeSignificance(self) -> "ChiSquareDistribution":
        """Itself, since it also stands for the calculator of `return_calc`."""
        return self


class JidtEstimator(Estimator):
    """A native CMI estimator. Subclasses turn their arguments into (var1, var2, conditional)."""

    _defaults: ClassVar[Mapping[str, Any]] = {}
    _other_keys = ("local_values", "alph")  # the alphabet comes from the data

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        super().__init__(settings)
        self.settings.setdefault("local_values", False)
        for key in self._defaults:  # all of them count samples
            if key == "history_source" and self.settings[key] is None:
                self.settings[key] = self.settings["history_target"]
            value, least = self.settings[key], 0 if key in ("lag_mi", "source_target_delay") else 1
            if not isinstance(value, int | np.integer) or value < least:
                raise IDTxlError(f"{key} must be a whole number from {least} up, not {value!r}.")

    def estimate(self, *variables: Any, **named: Any) -> Any:
        """The estimate, or with `local_values` one value per sample."""
        with idtxl_errors():
            rows = self._variables(*variables, **named)
            times = np.arange(len(rows[0]))
            if not self.settings["local_values"]:
                return self._native.estimate_rows(*rows, times)
            return np.pad(self._native.local_values(*rows, times), (self._unpredicted(), 0))

    def estimate_parallel(
        self, n_chunks: int = 1, re_use: Iterable[str] | None = None, **data: Any
    ) -> Array:
        """An estimate for each of `n_chunks` equal chunks of the rows. All share those in `re_use`."""
        return np.array(super().estimate_parallel(n_chunks, re_use, **data))

    def _variables(self, var1: Any, var2: Any, conditional: Any = None) -> Variables:
        return self._native.prepared(var1, var2, conditional)

    def _unpredicted(self) -> int:
        """The number of samples at the start that have no complete past."""
        return 0


class _MI(JidtEstimator):
    _defaults: ClassVar[Mapping[str, Any]] = {"lag_mi": 0}

    def _variables(self, var1: Any, var2: Any) -> Variables:  # type: ignore[override]
        x, y, z = self._native.prepared(var1, var2)
        if (lag := self.settings["lag_mi"]) > len(x) - self._native.fewest_rows(2):
            raise IDTxlError(f"lag_mi = {lag} leaves too few of the {len(x)} samples.")
        return x[: len(x) - lag], y[lag:], z[lag:]


class _AIS(JidtEstimator):
    _defaults: ClassVar[Mapping[str, Any]] = {"history": None, "tau": 1}

    def _variables(self, process: Any) -> Variables:  # type: ignore[override]
        series = as_columns(process, "process", labels=True)
        depth, history = self._unpredicted(), self.settings["history"]
        if series.shape[1] > 1 or len(series) < depth + self._native.fewest_rows(history + 1):
            raise IDTxlError(
                f"process must be one series, well longer than the {depth} samples that history "
                f"and tau span, not of the shape {series.shape}."
            )
        series = self._native.prepare(series[:, 0], np.random.default_rng(0))
        windows = np.lib.stride_tricks.sliding_window_view(series, depth + 1)
        return windows[:, : depth : self.settings["tau"]], windows[:, depth:], windows[:, :0]

    def _unpredicted(self) -> int:
        return 1 + (self.settings["history"] - 1) * self.settings["tau"]


class _TE(JidtEstimator):
    _defaults: ClassVar[Mapping[str, Any]] = {
        "history_target": None,
        "history_source": None,
        "tau_target": 1,
        "tau_source": 1,
        "source_target_delay": 1,
    }

    def _variables(self, source: Any, target: Any) -> Variables:  # type: ignore[override]
        x, y, _ = self._native.prepared(source, target)
        lags, depth = self._lags(), self._unpredicted()
        needed = depth + self._native.fewest_rows(1 + sum(map(len, lags)))
        if x.shape[1] + y.shape[1] > 2 or len(y) < needed:
            raise IDTxlError(
                f"source and target must each be one series, well longer than the {depth} samples "
                f"that the histories span, not of the shapes {x.shape} and {y.shape}."
            )
        times = np.arange(depth, len(y))[:, None]
        return x[times - lags[0], 0], y[depth:], y[times - lags[1], 0]

    def _lags(self) -> list[range]:
        firsts = {"source": self.settings["source_target_delay"], "target": 1}
        return [
            range(first, first + self.settings[f"history_{side}"] * step, step)
            for side, first in firsts.items()
            for step in [self.settings[f"tau_{side}"]]
        ]

    def _unpredicted(self) -> int:
        return max(lags[-1] for lags in self._lags())


class _Analytic(JidtEstimator):
    @idtxl_errors()
    def get_analytic_distribution(self, *variables: Any, **named: Any) -> ChiSquareDistribution:
        """The chi-square law of the estimate under independence."""
        x, y, z = self._variables(*variables, **named)
        actual = self._native.estimate_rows(x, y, z, np.arange(len(x)))
        freedom, scale = x.shape[1] * y.shape[1], 0.5 / len(x)
        if not self._native.continuous:
            n_x, n_y, n_z = (joint_codes(variable)[1] for variable in (x, y, z))
            freedom, scale = (n_x - 1) * (n_y - 1) * n_z, scale / math.log(2)
        return ChiSquareDistribution(actual, freedom, scale)

    def estimate_surrogates_analytic(self, n_perm: int = 200, **data: Any) -> Array:
        """`n_perm` draws from that law."""
        p_values = np.random.default_rng().random(n_perm)
        return self.get_analytic_distribution(**data).computeEstimatesForGivenPValues(p_values)


class JidtKraskov(JidtEstimator):
    """The base of the KSG estimators, in nats."""

    _native_name = "KraskovCMI"


class JidtGaussian(_Analytic):
    """The base of the Gaussian estimators, in nats."""

    _native_name = "GaussianCMI"


class JidtDiscrete(_Analytic):
    """The base of the discrete estimators, in bits."""

    _native_name = "DiscreteCMI"

    def estimate(self, *variables: Any, return_calc: bool = False, **named: Any) -> Any:
        value = super().estimate(*variables, **named)
        if return_calc:
            return value, self.get_analytic_distribution(*variables, **named)
        return value


class JidtKraskovCMI(JidtKraskov):
    """`estimate(var1, var2, conditional=None)`."""


class JidtKraskovMI(JidtKraskov, _MI):
    """`estimate(var1, var2)`, with var1 leading by `lag_mi`."""


class JidtKraskovAIS(JidtKraskov, _AIS):
    """`estimate(process)`, from `history` past samples that lie `tau` apart."""


class JidtGaussianCMI(JidtGaussian):
    """`estimate(var1, var2, conditional=None)`."""


class JidtGaussianMI(JidtGaussian, _MI):
    """`estimate(var1, var2)`, with var1 leading by `lag_mi`."""


class JidtGaussianAIS(JidtGaussian, _AIS):
    """`estimate(process)`, from `history` past samples that lie `tau` apart."""


class JidtDiscreteCMI(JidtDiscrete):
    """`estimate(var1, var2, conditional=None)`."""


class JidtDiscreteMI(JidtDiscrete, _MI):
    """`estimate(var1, var2)`, with var1 leading by `lag_mi`."""


class JidtDiscreteAIS(JidtDiscrete, _AIS):
    """`estimate(process)`, from `history` past samples."""


class JidtKraskovTE(JidtKraskov, _TE):
    """`estimate(source, target)`, given `history_target` samples of the target's past."""


class JidtGaussianTE(JidtGaussian, _TE):
    """`estimate(source, target)`, given `history_target` samples of the target's past."""


class JidtDiscreteTE(JidtDiscrete, _TE):
    """`estimate(source, target)`, given `history_target` samples of the target's past."""
