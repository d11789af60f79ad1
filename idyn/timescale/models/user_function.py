"""Fitting a user's function of the lag, which only SciPy's general solver can do."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse, SettingsError
from ...core.base.workers import check_stop
from .bins import Bins
from .functions import FitFunction, timescale
from .model import Model, Term

#: Stands for a value that is not finite. It is far from any slope, and its square is still finite.
_FAR = 1e6
#: SciPy's tolerances: near rounding for the fit itself, and enough for a replicate.
_EXACT, _ROUGH = 1e-12, 1e-7


@dataclasses.dataclass(frozen=True, kw_only=True)
class _UserModel(Model):
    """The function with its parameters. Its only term is the decay that has its timescale."""

    function: "UserFunction"
    values: Array

    def curve(self, lags: Array) -> Array:
        return self.function.curves(self.values, lags)


class _UserFits(NamedTuple):
    """A row of parameters for each fit."""

    function: "UserFunction"
    first: int
    values: Array
    errors: Array

    def model(self, rows: int | slice) -> Model:
        """As for `Fits`."""
        function, values = self.function, self.values[rows]
        main = values[..., [function.main]]
        is_m = function.names[function.main] == "m"
        rate = -np.log(np.maximum(main, 1e-300)) if is_m else timescale(main)
        size = function.curves(values, np.array([self.first]))
        if not isinstance(rows, slice):
            rate, size = rate.item(), size.item()
        terms = (Term("decay", rate, amplitudes=(size,)),)
        return _UserModel(terms, self.first, self.errors[rows], function=function, values=values)


class UserFunction(FitFunction):
    """f(k, ...), whose timescale is the parameter named tau or m, or else the first.

    Without `starts` (one row of parameters, or several), the timescale comes from a grid and the
    parameters in which the function is linear are solved exactly. All are then refined together,
    with each residual in units of its lag's `errors` if those are given.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        starts: Any = None,
        bounds: Any = None,
        errors: Array | None = None,
    ) -> None:
        if errors is not None and not (errors > 0).all():
            raise SettingsError("A weighted fit needs errors above 0 at every lag.")
        self.function = function
        self.errors = 1.0 if errors is None else errors
        self.name = getattr(function, "__name__", type(function).__name__)
        self.starts = None if starts is None else np.atleast_2d(np.array(starts, float))
        self.names, self.defaults = _parameters(function, self.starts)
        self.main = next((self.names.index(n) for n in ("tau", "m") if n in self.names), 0)
        given = (-np.inf, np.inf) if bounds is None else bounds
        if len(given) != 2 or any(np.size(side) not in (1, len(self.names)) for side in given):
            raise SettingsError(f"fitbnds needs lower and upper bounds for each of {self.names}.")
        self.bounds = np.array([np.broadcast_to(side, len(self.names)) for side in given], float)
        if not (self.bounds[0] < self.bounds[1]).all():
            raise SettingsError("Each lower bound in fitbnds must lie below its upper bound.")

    def fit(self, bins: Bins, slopes: Array) -> Model:
        starts = self._searched(bins.centres, slopes) if self.starts is None else self.starts
        fits = self._refined(bins, [(start, slopes) for start in starts], _EXACT)
        best = fits.model(int(np.argmin(fits.errors)))
        if not np.isfinite(best.curve(bins.centres)).all():
            raise CannotAnalyse(f"{self.name} is not finite from any start; give fitpars")
        return best

    def refit(self, bins: Bins, slopes: Array, start: _UserModel) -> _UserFits:
        return self._refined(bins, [(start.values, row) for row in slopes], _ROUGH)

    def values(self, model: _UserModel, dt: float = 1.0) -> Array:
        return model.values  # which of them are times is not known

    def curves(self, values: Array, lags: Array) -> Array:
        """The function at the lags, for one set of parameters or for each row of them."""
        if values.ndim > 1:
            return np.array([self.curves(row, lags) for row in values])
        with np.errstate(all="ignore"):
            return self.function(np.asarray(lags, float), *values) + np.zeros(len(lags))

    def _finite(self, values: Array, lags: Array) -> Array:
        return np.clip(np.nan_to_num(self.curves(values, lags), nan=_FAR), -_FAR, _FAR)

    def _refined(self, bins: Bins, tasks: list[tuple[Array, Array]], tolerance: float) -> _UserFits:
        """A fit for each pair of a start and slopes."""

        def residuals(values: Array, slopes: Array) -> Array:
            return (self._finite(values, bins.centres) - slopes) / self.errors

        results = []
        for start, slopes in tasks:
            check_stop()
            with np.errstate(all="ignore"):
                result = least_squares(
                    residuals,
                    np.clip(start, *self.bounds),
                    args=(slopes,),
                    bounds=self.bounds,
                    x_scale="jac",
                    ftol=tolerance,
                    xtol=tolerance,
                    gtol=1e-15,
                )
            results.append((result.x, 2 * result.cost))
        return _UserFits(self, bins.first, *map(np.array, zip(*results, strict=True)))

    def _searched(self, lags: Array, slopes: Array) -> Array:
        """The three best points of a grid of timescales."""
        taus = np.geomspace(lags[0] / 3, 10 * lags[-1], 24)
        taus = np.concatenate([taus, -taus[taus > lags[-1] / 20][::2]])
        points = np.tile(self.defaults, (len(taus), 1))
        points[:, self.main] = np.exp(-1 / taus) if self.names[self.main] == "m" else taus
        linear = self._linear_parameters(points[16], lags)
        units = np.eye(len(self.names))[linear]
        for point in points if linear else ():
            point[linear] = 0
            base = self._finite(point, lags)
            columns = np.array([self._finite(point + unit, lags) - base for unit in units])
            point[linear] = np.linalg.lstsq(columns.T, slopes - base, rcond=None)[0]
        points = np.clip(points, *self.bounds)
        errors = [np.sum((self._finite(point, lags) - slopes) ** 2) for point in points]
        return points[np.argsort(errors, kind="stable")[:3]]

    def _linear_parameters(self, point: Array, lags: Array) -> list[int]:
        """The indices of the parameters in which the function is linear, all at once."""
        linear: list[int] = []
        for candidate in range(len(point)):
            probes = np.tile(point, (3, 1))
            probes[:, [*linear, candidate]] = [[0.0], [0.7], [1.4]]
            low, middle, high = (self._finite(probe, lags) for probe in probes)
            if candidate != self.main and np.allclose(low + high, 2 * middle, 1e-9, 1e-12):
                linear.append(candidate)
        return linear


def _parameters(
    function: Callable[..., Any], starts: Array | None
) -> tuple[tuple[str, ...], Array]:
    """The names of the parameters after the lag, and their defaults or 1."""
    try:
        listed = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        listed = []
    named = [p for p in listed if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    if starts is not None and len(named) != starts.shape[1]:
        if any(p.kind == p.VAR_POSITIONAL for p in listed) or not listed:
            return tuple(f"p{index}" for index in range(starts.shape[1])), starts[0]
        raise SettingsError(
            f"fitpars has {starts.shape[1]} values, but fitfunc takes {[p.name for p in named]}."
        )
    if not named:
        raise SettingsError(
            "fitfunc must take the lag and then its parameters by name, as in "
            "f(k, tau, amplitude). For f(k, *parameters), give fitpars."
        ).advising("fitpars")
    defaults = [p.default if isinstance(p.default, int | float) else 1.0 for p in named]
    return tuple(p.name for p in named), np.array(defaults, float)
