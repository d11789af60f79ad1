"""The consistency checks of Wilting and Priesemann (2018, Supp. 5), and two more: drift and shape.

They judge the slopes less the terms besides the main one and an offset. A chosen model has a term
for whatever the slopes show, so it is judged on those terms, and fewer checks decide.
"""

import math

import numpy as np
from scipy import special

from ...core.base.arrays import Array
from ...core.diagnostics.drift import drift_share, shared_course_share
from ..fitting.chosen import ChosenFit
from ..fitting.fit import Fit
from ..fitting.named import NamedFit
from ..models.functions import timescale
from ..models.model import Model
from .intervals import UNRESOLVED_RATE

#: The paper's limits: the ratio of the two taus, and the levels of its two t-tests.
_TAU_RATIO, _POSITIVE_ALPHA, _TREND_ALPHA = 3, 0.1, 0.05
#: The paper's rules treat the r_k as independent, so chance alone halves the residual of a long
#: recording. An offset must therefore also exceed this many standard errors.
_CLEAR_OFFSET = 3.0
#: A window's score below this is no accident, even among many windows.
_NEGATIVE_SCORE = -5.0
#: What a drift may add to r_k, as a share of the memory's amplitude. A chosen model has terms that
#: absorb a drift, but in a named one it goes into tau.
_CHOSEN_DRIFT, _NAMED_DRIFT = 0.35, 0.05
#: The same for a time course that the trials share, which no term tells from memory.
_SHARED_COURSE = 0.1
#: With fewer tau in a recording, or e-folds of growth in a trial, a ramp fits as well.
_FEWEST_TAUS, _FEWEST_GROWTHS = 10, 3
#: The share of the squared slopes that a fit may leave: its residuals are then half their size.
_UNEXPLAINED = 0.25
#: An echo is a slope above this, whose neighbours stay below this share of it.
_ECHO = 0.2


class Checks:
    """Whether each check `passed`, those that `failed` and decide, and the `verdict`."""

    def __init__(self, fit: Fit) -> None:
        self.fit, slopes = fit, fit.targets - fit.side_terms
        #: The fits of exp and exp_offset.
        self.plain, self.shifted = fit.simple_fits()
        line_error, p_positive, p_trend = _line_tests(fit.bins.centres, slopes)
        tau_ratio = self.plain.terms[0].rate / self.shifted.terms[0].rate
        self.passed = {
            "offset": True,
            "tau": 1 / _TAU_RATIO < tau_ratio < _TAU_RATIO,
            "linear": bool(line_error >= np.sum((slopes - self.plain.in_bins(fit.bins)) ** 2)),
            "positive": bool(p_positive < _POSITIVE_ALPHA),
            "trend": bool(p_trend >= _TREND_ALPHA),
        }
        self.shares_course = False
        if isinstance(fit, ChosenFit):
            decisive = self._judge_chosen(fit)
        else:
            assert isinstance(fit, NamedFit)
            decisive = self._judge_named(fit, line_error)
        self.failed = tuple(name for name, ok in self.passed.items() if name in decisive and not ok)
        self.verdict = "invalid" if self.failed else "valid" if fit.has_memory else "poisson"

    def _judge_chosen(self, fit: ChosenFit) -> list[str]:
        """Add the checks that rest on the chosen terms, and return those that decide."""
        terms, whole = fit.model.terms, fit.process.observed.whole
        steady = [t for index, t in enumerate(terms) if t.speed and index not in fit.slow_indices]
        amplitude = sum(max(term.size, 0) for term in steady)
        lags = np.arange(1, min(max(whole.longest // 8, 2), 2 * fit.bins.last))
        curve = Model(tuple(steady), fit.model.first).curve(lags)
        memory = max(1 + 2 * curve @ (1 - 8 * lags / whole.longest), 1.0)
        # Between trials, what is too slow to resolve is a difference in their means.
        offset = fit.model.offset if len(whole.lengths) == 1 else 0.0
        drifts = fit.main_index in fit.slow_indices
        if fit.slopes.pieces.are_blocks:  # resampling many trials allows for their drifts
            fitted = offset + sum(terms[index].size for index in fit.slow_indices)
            drifts |= bool(
                max(fitted, drift_share(whole.eighths, memory)) > _CHOSEN_DRIFT * amplitude
            )
        trials = fit.process.preprocessed
        shared = shared_course_share(trials.series, trials.lengths, trials.trials)
        self.shares_course = shared > _SHARED_COURSE * amplitude
        residuals = np.sum((fit.targets - fit.filter_effect - fit.model.in_bins(fit.bins)) ** 2)
        noise = np.sum(fit.noise.deviations**2) + np.sum(1 / (fit.noise.pairs * fit.bins.widths))
        beyond_noise = fit.model.error > 2 * len(fit.bins) + 15 and residuals > 4 * noise
        self.passed |= {
            "offset": not (drifts and offset > _CHOSEN_DRIFT * amplitude),
            "drift": not (drifts or self.shares_course),
            "shape": not (
                (beyond_noise and self._is_large(residuals)) or _is_echo(fit.slopes.values)
            ),
        }
        return ["offset", "drift", "shape"]

    def _judge_named(self, fit: NamedFit, line_error: float) -> list[str]:
        """Add the checks that rest on the two simple fits, and return those that decide."""
        plain, shifted, whole = self.plain, self.shifted, fit.process.observed.whole
        rate, side_memory = plain.terms[0].rate, 2 * float(np.cumsum(fit.side_terms).max(initial=0))
        if not fit.has_memory:
            drifts = drift_share(whole.eighths, 1.0, pooled=True) > 0
        elif rate < 0:
            drifts = -rate * whole.longest < _FEWEST_GROWTHS
        elif rate * min(whole.count / _FEWEST_TAUS, whole.longest) < 1:
            drifts = True
        else:  # a drift lengthens tau, so the faster of the two fits is nearer to the process
            faster = shifted if shifted.terms[0].rate > rate else plain
            memory = _memory(faster, max(1.0, whole.longest / 8)) + side_memory
            memory *= 1 + 20 / (faster.terms[0].rate * whole.count)  # few taus bias it low
            amplitude = min(faster.terms[0].at_lag_zero(faster.first)[0], 1.0)
            drifts = drift_share(whole.eighths, memory, pooled=True) > _NAMED_DRIFT * amplitude
        lags, residuals = fit.lags, fit.model.error
        is_one_lag = lags[0] > 1 and fit.rate * (lags[1] - lags[0]) > UNRESOLVED_RATE
        beyond_noise = residuals > (3 * len(lags) + 10) * slope_error(fit) ** 2
        self.passed |= {
            "offset": not (2 * shifted.error < plain.error and self._has_offset(side_memory)),
            "linear": self.passed["linear"] or bool(line_error >= 2 * shifted.error),
            "drift": not drifts,
            "shape": not (is_one_lag or (beyond_noise and self._is_large(residuals))),
        }
        if fit.has_memory:
            decisive = ["offset", "tau", "linear", "drift", "shape"]
            return decisive if plain.terms[0].size > 0 else [*decisive, "positive"]
        return ["drift", "positive", "trend"] if fit.scores.min() < _NEGATIVE_SCORE else ["drift"]

    def _has_offset(self, side_memory: float) -> bool:
        """Whether the offset of exp_offset exceeds its sampling error, by Bartlett's formula."""
        process, lags, offset = self.fit.process, self.fit.lags, self.shifted.offset
        n_samples, rate = process.activity.count, self.shifted.terms[0].rate
        if rate < 0:
            return bool(abs(offset) > 0.5 * np.mean(self.shifted.curve(lags) - offset))
        memory = (_memory(self.shifted, n_samples) + side_memory) * min(1.0, max(1 - offset, 0.0))
        tail = max(lags[-1] - 2 * timescale(rate), lags[-1] / 10)
        limit = _CLEAR_OFFSET * math.sqrt((memory**2 / tail + 1 / len(lags)) / n_samples)
        # Subtracting the mean of a short span pulls r_k below 0.
        span = n_samples if process.estimator.pools_trials else process.activity.typical_length
        bias = 2 * memory / min(span, process.settings.detrend or span)
        return not -limit - bias <= offset <= limit

    def _is_large(self, residuals: float) -> bool:
        return bool(residuals > _UNEXPLAINED * np.sum(self.fit.targets**2))


def slope_error(fit: Fit) -> float:
    """The sampling error of one r_k at a large lag, by Bartlett's formula."""
    squares = np.minimum((fit.model.curve(fit.lags) - fit.model.offset) ** 2, 1)
    return math.sqrt((1 + 2 * float(squares @ np.gradient(fit.lags))) / fit.process.activity.count)


def _line_tests(lags: Array, slopes: Array) -> tuple[float, float, float]:
    """A line's squared residuals, and the p-values of a positive mean and of a trend."""
    n, x, y = len(lags), lags - lags.mean(), slopes - slopes.mean()
    spread = np.sum(x * x)
    gradient = np.sum(x * y) / spread
    residual = float(np.sum((y - gradient * x) ** 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        t_mean = slopes.mean() / np.sqrt(np.sum(y * y) / (n - 1) / n)
        t_trend = gradient / np.sqrt(residual / (n - 2) / spread)
    return residual, special.stdtr(n - 1, -t_mean), 2 * special.stdtr(n - 2, -abs(t_trend))


def _memory(simple: Model, span: float) -> float:
    """The variance of a mean over `span` samples, relative to that of independent samples."""
    decay = simple.terms[0]
    amplitude = min(1.0, decay.at_lag_zero(simple.first)[0] / max(1e-12, 1 - simple.offset))
    if decay.rate * span < 1e-3:
        return 1 + amplitude * span
    m = math.exp(-decay.rate)
    return 1 + 2 * amplitude * m / (1 - m) * (1 - (1 - m**span) / (span * (1 - m)))


def _is_echo(slopes: Array) -> bool:
    """Whether one lag stands high above all before it and the next."""
    known = np.nan_to_num(slopes)
    peak = int(np.argmax(known))
    around = np.abs(np.r_[known[:peak], known[peak + 1 : peak + 2]])
    return bool(peak and known[peak] > _ECHO and around.max() < _ECHO * known[peak])
