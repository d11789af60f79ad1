"""The factors of the NSB posterior, which IDTxl's interface exposes."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import scipy  # its submodules load on first use, which an estimate never needs

from .integrand import log_rising, log_weight_and_entropy, prior_density

#: Where peaks are searched, in logarithms. Further out, the slopes are lost in rounding.
_LEAST_MASS, _LARGEST = -8.0, 16.0


class Posterior:
    """The posterior of the concentration beta of a symmetric Dirichlet prior over `size` symbols.

    `multiplicities` says for each count how many symbols have it. `order` asks for a derivative
    by beta.
    """

    def __init__(self, multiplicities: Mapping[int, int], size: int) -> None:
        groups = [
            (count, symbols) for count, symbols in multiplicities.items() if count and symbols
        ]
        self._groups, self._size = np.array(groups, float).reshape(-1, 2), float(size)
        self._total = float(self._groups.prod(axis=1).sum())

    def prior(self, beta: float, order: int = 0) -> float:
        """The derivative of the mean entropy before any data, which is the prior's density."""
        if not order:
            return prior_density(float(beta), self._size) / beta
        whole = self._size ** (order + 1) * _psi(order + 1, self._size * beta + 1)
        return whole - _psi(order + 1, beta + 1)

    def log_likelihood(self, beta: float, order: int = 0) -> float:
        """The log probability of the observed sequence."""

        def rising(x: float, n: float) -> float:
            if order:
                return _psi(order - 1, x + n) - _psi(order - 1, x)
            return log_rising(float(x), n)

        by_symbol = sum(symbols * rising(beta, count) for count, symbols in self._groups)
        return float(by_symbol - self._size**order * rising(self._size * beta, self._total))

    def log_density(self, beta: float, order: int = 0) -> float:
        """The log of the unnormalised posterior, up to its second derivative."""
        prior, slope, curvature = (self.prior(beta, k) for k in range(3))
        log_prior = math.log(prior), slope / prior, curvature / prior - (slope / prior) ** 2
        return self.log_likelihood(beta, order) + log_prior[order]

    def mean_entropy(self, beta: float) -> float:
        """The entropy expected under one beta."""
        return log_weight_and_entropy(self._groups, self._size, math.log(beta))[1]

    def mode(self) -> float:
        """The most probable beta; NaN if the density has no peak."""
        return _peak(lambda beta: self.log_density(beta, 1), self._size)

    @staticmethod
    def process_log_likelihood(alpha: float, distinct: int, total: int) -> float:
        """What depends on `alpha` in a Dirichlet process' chance of `distinct` distinct symbols."""
        return (distinct - 1) * math.log(alpha) - log_rising(alpha + 1.0, total - 1.0)

    @staticmethod
    def process_mode(distinct: int, total: int) -> float:
        """The `alpha` at which that is largest; NaN if there is none."""
        return _peak(lambda a: (distinct - 1) / a - _psi(0, a + total) + _psi(0, a + 1), 1)


def _psi(order: int, x: float) -> float:
    return float(scipy.special.polygamma(order, x))


def _peak(slope: Callable[[float], float], size: float) -> float:
    """Where `slope` first turns negative, searched in steps of e."""
    low = math.nan
    for high in np.exp(np.arange(_LEAST_MASS - math.log(size), _LARGEST)):
        if slope(high) > 0:
            low = high
        elif low > 0 and slope(high * math.e) < 0:
            return float(scipy.optimize.brentq(slope, low, high, xtol=1e-300, rtol=1e-13))
    return math.nan
