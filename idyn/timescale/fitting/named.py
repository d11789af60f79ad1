"""The fit of a function that the user names. Under "auto", exp_offset serves growth and no memory."""

import math

import numpy as np

from ...core.base.arrays import Array
from ..models.bins import Bins
from ..models.functions import BuiltIn, FitFunction, timescale
from ..models.model import Fits, Model
from ..samples.gaps import FEWEST_LAGS, TAUS_IN_RANGE
from ..samples.memory_test import slope_scores
from ..samples.process import Process
from ..settings import TimescaleSettings
from .fit import Fit
from .slopes import Slopes, Source, count_refractory, known_lags

#: Without memory, the lags only have to show that.
_LAGS_WITHOUT_MEMORY = 100
#: The range of lags is adjusted at most so often, and is final once it moves by less than this share.
_ROUNDS, _CONVERGED = 8, 0.05


def fit_function(settings: TimescaleSettings) -> FitFunction:
    """The function that the settings name."""
    if isinstance(settings.fitfunc, str):
        name = "exp_offset" if settings.fitfunc == "auto" else settings.fitfunc
        return BuiltIn(name, settings.period)
    from ..models.user_function import UserFunction  # SciPy's solver is slow to import

    return UserFunction(settings.fitfunc, settings.fitpars, settings.fitbnds)


class NamedFit(Fit):
    """The least-squares fit of the function to the slope at each lag."""

    def __init__(self, process: Process) -> None:
        self.process, self.function = process, fit_function(process.settings)
        self.name = self.function.name
        settings, activity = process.settings, process.activity
        wanted = self._wanted_lags()
        # Lag 1 gives r1, and a range is doubled to see how much tau depends on it.
        steps = np.arange(1, max(wanted[-1], min(2 * wanted[-1], activity.longest // 2)) + 1)
        if wanted[-1] - wanted[0] >= len(wanted):
            steps = np.union1d(wanted, [1])
        source = Source(process.estimator, activity.series)
        self.slopes = slopes = Slopes(process, source, steps, self.function.period or 1)
        self.lags = known_lags(wanted, slopes.at(wanted), max(3, len(self.function.names)))
        self.bins, self.targets = Bins.single(self.lags), slopes.at(self.lags)
        self.model = self.function.fit(self.bins, self.targets)
        self.replicate_bins = self.function.coarse_bins(self.lags)
        #: The lags that have a slope, from the first fitted one to beyond the last.
        self.context = steps[np.isfinite(slopes.values) & (steps >= self.lags[0])]
        self.fit_free_bins = Bins.widening(self.context)
        if settings.n_perm or not settings.lags():
            self.scores = process.test.scores
        else:
            self.scores = slope_scores(slopes.values[steps <= self.lags[-1]], activity.count)
        self.has_memory = process.has_memory(self.scores)

    def parameters(self) -> dict[str, float]:
        return self.function.parameters(self.model, self.process.dt)

    def refit(self, model: Model, replicates: Array) -> Fits:
        return self.function.refit(self.replicate_bins, replicates, model)

    def simple_fits(self) -> tuple[Model, Model]:
        def fit(name: str) -> Model:
            if isinstance(self.function, BuiltIn) and self.name == name:
                return self.model
            return BuiltIn(name).fit(self.bins, self.targets - self.side_terms)

        return fit("exp"), fit("exp_offset")

    def rates_by_range(self) -> dict[int, float]:
        rates = {}
        for last in (self.bins.last // 2, 2 * self.bins.last):
            lags = self.context[self.context <= last]
            if last <= self.slopes.steps[-1] and len(lags) > len(self.function.names):
                bins = self.function.fine_bins(lags)
                slopes = bins.means(self.slopes.steps, self.slopes.values)
                fits = self.function.refit(bins, slopes[None], self.model)
                rates[last] = fits.model(0).terms[0].rate
        return rates

    def _wanted_lags(self) -> Array:
        process = self.process
        if len(given := process.given_lags()):
            return given
        if not process.has_memory(process.test.scores):
            return np.arange(1, min(process.largest_lag, _LAGS_WITHOUT_MEMORY) + 1)
        first, last = _automatic_range(process, self.function)
        return np.arange(first, last + 1)


def _automatic_range(process: Process, function: FitFunction) -> tuple[int, int]:
    """The first and the last lag. The last is iterated towards `TAUS_IN_RANGE` times tau."""
    activity, limit, season = process.activity, process.largest_lag, function.period or 0

    def slopes_up_to(last: int) -> Array:
        steps = np.arange(1, min(last, limit) + 1)
        return process.estimator.estimate_series(activity.series, activity.lengths, steps)

    is_simple = isinstance(function, BuiltIn) and function.name in ("exp", "exp_offset")
    shortest = max(FEWEST_LAGS, 0 if is_simple else 4 * len(function.names), math.ceil(season))
    # The tau of the other functions is too unsteady to steer by.
    is_steady = isinstance(function, BuiltIn) and function.name != "complex"
    guide = function if is_steady else BuiltIn("exp_offset")
    last = min(max(round(TAUS_IN_RANGE * process.test.rough_tau), shortest), limit)
    slopes = slopes_up_to(max(3 * last, 256))
    skipped = count_refractory(slopes[: max(last, 32)], activity.count, limit)
    first = skipped + 1
    for round_ in range(_ROUNDS):
        last = min(max(last, first + shortest - 1), limit)
        if last > len(slopes):
            slopes = slopes_up_to(3 * last)
        lags = known_lags(np.arange(first, last + 1), slopes[first - 1 : last], len(guide.names))
        decays = guide.fit(Bins.single(lags), slopes[lags - 1]).of_kind("decay")
        tau = abs(timescale(decays[0].rate))
        first = 1 + skipped + int(min(skipped, tau / 4))  # recovery goes on after r_k has peaked
        wanted = min(max(min(skipped + TAUS_IN_RANGE * tau, 4 * last), last / 4, shortest), limit)
        if abs(wanted - last) <= _CONVERGED * last + 0.5:
            break
        last = round(wanted if round_ < 3 else math.sqrt(wanted * last))  # damp any cycle
    last = min(max(last, first + shortest - 1), limit)
    if season and last >= max(season, 2 * FEWEST_LAGS):  # whole periods keep the terms apart
        last = round(last // season * season)
    return max(1, min(first, last - len(function.names))), last
