"""What a high-pass filter does to an autocorrelation, as a linear map between binned curves."""

import dataclasses
import math

import numpy as np
from scipy import fft

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ...core.diagnostics.high_pass import HighPass
from ..models.bins import Bins

#: This share of the power passes at any frequency, so that the map has an inverse.
_LEAK = 1e-4
#: No real filter is exactly one of the candidates. That counts as this error of the corner.
_CORNER_ERROR = 1.08


@dataclasses.dataclass(frozen=True)
class Response:
    """One filter's effect in some bins. A curve is straight between their centres, and level beyond."""

    high_pass: HighPass
    bins: Bins

    @cached_property
    def matrix(self) -> Array:
        """Takes the curve before the filter to the curve after it."""
        identity = np.eye(len(self.bins))
        lost = [self._binned(self._loss * self._spectrum(curve)) for curve in identity]
        return identity - np.array(lost).T

    @property
    def corner(self) -> float:
        """In radians per sample, which compares with the rate of a decay."""
        return 2 * math.pi * self.high_pass.corner

    @property
    def least_rate(self) -> float:
        """Above the corner, the spectra of slower decays differ by under 5 %."""
        return self.corner / 5

    def restored(self, slopes: Array) -> Array:
        """Rows of slopes as they would be without the filter."""
        # What lag 0 has above the first bin is white noise, of which the filter took a part too.
        noise = (1 - slopes[..., :1]) * self._binned(self._loss)
        return np.linalg.solve(self.matrix, (slopes + noise).T).T

    def errors(self, curve: Array) -> Array:
        """Rows whose products are the covariance that the doubt about the filter gives a curve."""
        # The filter spreads the lags before the first bin too, and their sum is not known.
        unseen = (self.bins.first - 1) * self._loss
        return self._binned(np.vstack([self._loss_errors * self._spectrum(curve), unseen]))

    @cached_property
    def _lags(self) -> Array:
        """Twice the fitted ones, so that the transform does not wrap around within those."""
        return np.arange(fft.next_fast_len(2 * self.bins.last, real=True) + 1)

    def _losses(self, stretch: float = 1.0) -> Array:
        """The share of the power that each candidate removes at each frequency."""
        frequencies = stretch * 0.5 * self._lags[1:] / self._lags[-1]
        gains = [np.r_[0, each.gain(frequencies)] for each in self.high_pass.candidates]
        return (1 - _LEAK) * (1 - np.array(gains))

    @cached_property
    def _loss(self) -> Array:
        return self.high_pass.weights @ self._losses()

    @cached_property
    def _loss_errors(self) -> Array:
        weights = self.high_pass.weights
        deviations = np.sqrt(weights)[:, None] * (self._losses() - self._loss)
        return np.vstack([deviations, weights @ self._losses(_CORNER_ERROR) - self._loss])

    def _spectrum(self, curve: Array) -> Array:
        return fft.dct(np.interp(self._lags, self.bins.centres, curve), 1)

    def _binned(self, spectra: Array) -> Array:
        return self.bins.means(self._lags, fft.idct(spectra, 1))
