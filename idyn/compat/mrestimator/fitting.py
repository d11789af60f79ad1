"""Fitting the correlation coefficients."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import approx_fprime

from ...core.base.arrays import Array, as_numbers
from ...core.base.errors import DataError, SettingsError, warn
from ...timescale.models.bins import Bins
from ...timescale.models.functions import BuiltIn, FitFunction
from ...timescale.models.user_function import UserFunction
from .functions import BUILT_IN, f_linear, fitfunc_check, tau_from_popt
from .slopes import CoefficientResult

#: The toolbox's default.
_QUANTILES = (0.125, 0.25, 0.4, 0.5, 0.6, 0.75, 0.875)


class FitResult(NamedTuple):
    """What `fit` returns. `tau` and the times in `popt` are in `dtunit`; `mre` is m."""

    tau: Any
    mre: Any
    fitfunc: Any
    taustderr: Any = None
    mrestderr: Any = None
    tauquantiles: Any = None
    mrequantiles: Any = None
    quantiles: Any = None
    popt: Any = None
    pcov: Any = None
    ssres: Any = None
    rsquared: Any = None
    steps: Any = None
    dt: float = 1.0
    dtunit: str = "ms"
    desc: str = ""
    description: str = ""

    def __repr__(self) -> str:
        return f"FitResult(tau={self.tau} {self.dtunit}, mre={self.mre})"

    def __eq__(self, other: object) -> bool:  # arrays have no truth value
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other

    def __hash__(self) -> int:
        return id(self)


def fit(
    data: Any,
    fitfunc: Any = "exponential_offset",
    steps: Any = None,
    fitpars: Any = None,
    fitbnds: Any = None,
    maxfev: int | None = None,
    ignoreweights: bool = True,
    numboot: int = 0,
    quantiles: Any = None,
    seed: Any = 101,
    desc: str | None = None,
    description: str | None = None,
) -> FitResult:
    """Fit `fitfunc(k * dt, tau, ...)` to a `CoefficientResult`, or to an array of coefficients.

    The errors come from the first `numboot` replicas of `data`, which are random already, so
    `seed` has no effect. Nor has `maxfev`: the search runs until it converges.
    """
    source, function = _as_result(data), fitfunc_check(fitfunc)
    indices = _chosen(source, steps)
    lags, slopes, dt = source.steps[indices], source.coefficients[indices], source.dt
    errors = None if ignoreweights or source.stderrs is None else source.stderrs[indices]
    times, name = lags * dt, next((key for key, f in BUILT_IN.items() if f is function), None)
    is_plain = fitpars is None and fitbnds is None and errors is None
    fitter: FitFunction
    if name and fitpars is None:
        fitter, bins = BuiltIn(name), Bins.single(lags)
        _require_steps(len(lags), len(fitter.names))
        best = fitter.fit(bins, slopes)
        fitpars = fitter.values(best, dt)
    general = UserFunction(function, [0, 0] if function is f_linear else fitpars, fitbnds, errors)
    _require_steps(len(lags), len(general.names))
    if not (name and is_plain):
        fitter, bins = general, Bins.single(times)
        best = fitter.fit(bins, slopes)
    popt = fitter.values(best, dt)
    ssres = float(np.sum((slopes - function(times, *popt)) ** 2))
    tau = tau_from_popt(function, popt)
    spread: dict[str, Any] = {}
    replicas = [replica.coefficients[indices] for replica in source.bootstrapcrs[:numboot]]
    if numboot > len(replicas):
        warn(
            f"numboot is {numboot}, but the coefficients have {len(replicas)} replicas. Pass numboot "
            "to coefficients too; for a single trial, idyn.MRTimescale gives an interval."
        )
    if len(replicas) > 1 and tau is not None:
        # Lags without a slope take the fit's value; replicas with many such are dropped.
        missing = ~np.isfinite(replicas)
        filled = np.where(missing, function(times, *popt), replicas)[missing.mean(axis=1) < 0.5]
        fits = fitter.values(fitter.refit(bins, filled, best).model(slice(None)), dt)
        spread = _spread(np.array([tau_from_popt(function, row) for row in fits]), dt, quantiles)
    total, freedom = np.sum((slopes - slopes.mean()) ** 2), len(lags) - 1 - len(popt)
    title = str(description or desc or source.description)
    return FitResult(
        tau,
        None if tau is None else np.exp(-dt / tau),
        function,
        popt=popt,
        pcov=_covariance(general, popt, best.error, times),
        ssres=ssres,
        rsquared=1 - ssres / total * (len(lags) - 1) / freedom if total and freedom > 0 else np.nan,
        steps=lags,
        dt=dt,
        dtunit=source.dtunit,
        desc=title,
        description=title,
        **spread,
    )


def _covariance(function: UserFunction, popt: Array, error: float, times: Array) -> Array:
    """The parameters' covariance if the residuals were independent, which r_k are not."""
    steps = 1e-7 * np.maximum(np.abs(popt), 1e-3)
    jacobian = approx_fprime(popt, lambda p: function.curves(p, times) / function.errors, steps)
    inverse = np.linalg.pinv(np.nan_to_num(jacobian).reshape(len(times), -1))
    freedom = len(times) - len(popt)
    return inverse @ inverse.T * (error / freedom if freedom > 0 else math.nan)


def _spread(taus: Array, dt: float, quantiles: Any) -> dict[str, Any]:
    levels, ms = np.array(_QUANTILES if quantiles is None else quantiles), np.exp(-dt / taus)
    return {
        "taustderr": taus.std(ddof=1),
        "mrestderr": ms.std(ddof=1),
        "tauquantiles": np.quantile(taus, levels),
        "mrequantiles": np.quantile(ms, levels),
        "quantiles": levels,
    }


def _as_result(data: Any) -> CoefficientResult:
    """An array holds the coefficients from lag 1 on, or rows of steps, coefficients and errors."""
    if isinstance(data, CoefficientResult):
        return data
    rows = np.atleast_2d(as_numbers(data))
    rows = rows.T if len(rows) > 3 else rows
    if rows.ndim > 2 or len(rows) > 3:
        raise DataError("fit takes the result of coefficients, or an array of coefficients.")
    if len(rows) == 1:
        return CoefficientResult(rows[0], np.arange(1, rows.shape[1] + 1))
    return CoefficientResult(rows[1], rows[0], stderrs=rows[2] if len(rows) == 3 else None)


def _chosen(source: CoefficientResult, steps: Any) -> Array:
    """The indices of the lags to fit, in ascending order of the lag."""
    lags, indices = np.unique(source.steps, return_index=True)
    used = np.isfinite(source.coefficients[indices]) & (lags > 0)
    if steps is not None and len(steps) == 2:
        used &= (lags >= (steps[0] or 1)) & (lags <= (steps[1] or np.inf))
    elif steps is not None:
        used &= np.isin(lags, steps)
    return indices[used]


def _require_steps(count: int, needed: int) -> None:
    if count < max(needed, 2):
        raise SettingsError(
            f"The fit needs {needed} coefficients, but steps leaves {count}. Widen steps, and "
            "check that the activity is not constant."
        )
