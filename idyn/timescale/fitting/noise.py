"""The errors of binned slopes, which are strongly correlated, and the weights that undo that."""

import dataclasses
import itertools
import math
from typing import Self

import numpy as np
from scipy import fft, linalg

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ..contract import Resampler, TimescaleEstimator
from ..models.bins import Bins
from ..models.model import Model, Problem
from ..samples.process import Process
from .response import Response
from .slopes import Slopes

#: No real process is exactly a sum of exponentials. Misfits of this share count as noise, so that
#: a long recording does not get a term for every wrinkle.
_TOLERATED = 0.01
#: This share of each variance counts as independent, which keeps the curve near the slopes
#: themselves where the model is not exact.
_INDEPENDENT = 0.15
#: The jackknife scales Bartlett's variances by at most this: else one artefact would excuse any fit.
_MOST_SCALE = 4.0
#: It may lower them, to this share, only with many trials. Blocks miss what is slower than they are.
_LEAST_SCALE, _MANY_TRIALS = 0.3, 30
#: More groups would make the jackknife slower, but hardly more exact.
_MOST_GROUPS = 64
#: The correction for a subtracted mean is of first order, and does not hold for a larger bias.
_LARGEST_BIAS = 0.3
#: Smooths over neighbouring bins, since the noise of one bin must not set its weight.
_WINDOW = np.bartlett(13)


@dataclasses.dataclass(frozen=True)
class Noise:
    """What is known of one process' binned slopes before any model."""

    bins: Bins
    slopes: Array
    #: The pairs behind a lag of each bin, and the length of a typical trial.
    pairs: Array
    trial_length: float
    #: The samples behind each mean that was subtracted.
    centring_span: float
    #: The jackknife's deviations (groups, bins), whose products estimate the covariance.
    deviations: Array
    #: The least that the jackknife may scale a variance by.
    least_scale: float = 1.0
    #: Of the high-pass filter that the samples have passed.
    response: Response | None = None

    @classmethod
    def of(cls, process: Process, slopes: Slopes, bins: Bins) -> Self:
        """The noise of a process' slopes in some bins."""
        activity, lengths = process.activity, process.activity.lengths
        span = activity.typical_length if slopes.source.centred else activity.count
        if mean_is_known(slopes.source.estimator):
            span = math.inf
        n_units = slopes.pieces.n_units
        return cls(
            bins,
            slopes.means(bins),
            activity.pairs(bins.centres),
            float(lengths @ (lengths / lengths.sum())),
            min(span, process.settings.detrend or span),
            _jackknife(slopes.binned(bins), n_units),
            _LEAST_SCALE if not slopes.pieces.are_blocks and n_units >= _MANY_TRIALS else 1.0,
        )

    def problem(self, model: Model | None) -> Problem:
        """The slopes without the bias of a subtracted mean, weighted as if `model` were true.

        A model is of what came before a filter, so there the slopes themselves give the weights.
        """
        if model is None or self.response:
            curve = np.interp(self._lags, self.bins.centres, self.slopes, right=0)
            envelope, bias = np.abs(self.slopes), 0.0
        else:
            curve = np.clip(model.curve(self._lags), -1, 1)
            envelope, fading = model.envelope(self.bins.centres), curve - model.offset
            taper = self._taper(min(self.trial_length, self.centring_span))
            memory = 1 + 2 * np.sum(fading[1:] * taper[1:])
            bias = float(np.clip(memory / self.centring_span, 0, _LARGEST_BIAS))
            if self.pairs[0] < 3 * self.trial_length:  # too few trials for their means to vary
                curve = fading
        covariance = self._calibrated(self._bartlett(curve))
        covariance += np.diag((_TOLERATED * envelope) ** 2)
        if not self.response:
            return Problem(self.bins, self.slopes + bias * (1 - self.slopes), _weights(covariance))
        if model:
            errors = self.response.errors(model.in_bins(self.bins))
            covariance += errors.T @ errors
        if self.pairs[0] > self.trial_length:  # trials may have got their own baselines since
            covariance += 1.0
        # The misfit of the filtered model, rotated so that the weights stay lower triangular.
        upper = np.linalg.qr((_weights(covariance) @ self.response.matrix)[:, ::-1])[1]
        weights = upper[::-1, ::-1].copy()
        return Problem(
            self.bins, self.restored(self.slopes), weights, least_rate=self.response.least_rate
        )

    def restored(self, slopes: Array) -> Array:
        """Rows of slopes as a problem holds them: as they would be without a filter."""
        return self.response.restored(slopes) if self.response else slopes

    def passed(self, rate: float) -> float:
        """Roughly, the share of a decay's variance that the filter leaves."""
        if not self.response:
            return 1.0
        return 1 - 2 / math.pi * math.atan2(self.response.corner, rate)

    def excess(self, problem: Problem, change: Array) -> float:
        """The jackknife's variance along a change of the curve, as a multiple of the weights'."""
        direction = problem.weights @ change
        along = self._restored_deviations @ (direction @ problem.weights)
        return max(1.0, float(along @ along / max(direction @ direction, 1e-300)))

    @cached_property
    def _restored_deviations(self) -> Array:
        if not self.response:
            return self.deviations
        return self.restored(self.slopes + self.deviations) - self.restored(self.slopes)

    @cached_property
    def _lags(self) -> Array:
        return np.arange(max(self.bins.last, int(min(2 * self.bins.last, self.trial_length))) + 1)

    def _taper(self, length: float) -> Array:
        return np.maximum(1 - self._lags / length, 0)

    def _bartlett(self, curve: Array) -> Array:
        """The covariance for a Gaussian process with this autocorrelation (Bartlett 1946)."""
        last = self.bins.last
        starts = np.r_[0, self.bins.starts]
        widths = np.r_[1, self.bins.widths]
        tapered = np.r_[0.5, (curve * self._taper(len(curve)))[1:]]
        size = fft.next_fast_len(2 * len(curve) + 2 * last + 4, real=True)
        overlap = fft.irfft((2 * fft.rfft(tapered, size).real) ** 2, size)[: 2 * last + 3]
        # Sums over two bins are second differences of the twice summed overlap, which is even.
        overlap[0] /= 2
        twice = np.r_[0, np.cumsum(np.cumsum(overlap))]
        covariance = np.zeros((len(starts),) * 2)
        ends = ((starts, 1), (starts + widths, -1))
        for (a, sign_a), (b, sign_b) in itertools.product(ends, ends):
            corner = twice[np.abs(a[:, None] + b - 1)] - twice[np.abs(a[:, None] - b)]
            covariance += sign_a * sign_b * corner
        covariance /= np.outer(widths, widths)
        # A slope is a covariance divided by that of lag 0.
        ratio = np.c_[-self.bins.means(self._lags, curve), np.eye(len(self.bins))]
        ratio /= np.sqrt(self.pairs)[:, None]
        return ratio @ covariance @ ratio.T

    def _calibrated(self, covariance: Array) -> Array:
        """The covariance, made as rough and as large as the jackknife finds the errors."""
        white, variances = 1 / (self.pairs * self.bins.widths), np.maximum(np.diag(covariance), 0)
        bends = np.diff(np.eye(len(white)), 2, axis=0)
        expected = np.einsum("ab,bc,ac->a", bends, covariance, bends, optimize=True)
        rough = (np.sum(np.diff(self.deviations, 2) ** 2, axis=0) - expected) / (bends**2 @ white)
        nugget = np.maximum(_smoothed(np.r_[rough[0], rough, rough[-1]]), 1e-6) * white
        ratios = (np.sum(self.deviations**2, axis=0) - nugget) / (variances + 1e-6 * white)
        scales = np.clip(_smoothed(np.minimum(ratios, _MOST_SCALE)), self.least_scale, None)
        scaled = covariance * np.sqrt(np.outer(scales, scales))
        return scaled + np.diag(nugget + _INDEPENDENT * scales * variances)


def mean_is_known(estimator: TimescaleEstimator) -> bool:
    """Whether the user gave the true mean, so that subtracting it causes no bias."""
    return getattr(estimator.settings, "knownmean", None) is not None


def _weights(covariance: Array) -> Array:
    root = np.linalg.cholesky(covariance)
    return np.ascontiguousarray(linalg.solve_triangular(root, np.eye(len(root)), lower=True))


def _jackknife(resampler: Resampler, n_units: int) -> Array:
    """The deviations (groups, bins) of the slopes with one group of units left out."""
    count = min(n_units, _MOST_GROUPS)
    groups = np.arange(n_units) * count // n_units
    slopes = resampler.coefficients((groups != np.arange(count)[:, None]).astype(float))
    known = np.isfinite(slopes)
    centre = np.sum(slopes, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, slopes - centre, 0) * math.sqrt(1 - 1 / count)


def _smoothed(values: Array) -> Array:
    middle = slice(len(_WINDOW) // 2, len(_WINDOW) // 2 + len(values))
    return np.convolve(values, _WINDOW)[middle] / np.convolve(np.ones(len(values)), _WINDOW)[middle]
