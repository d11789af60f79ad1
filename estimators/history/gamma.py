"""The gamma function's relatives, in the forms that keep their digits in the NSB integral."""

import math

from idyn.plugin import kernel

_LARGE = 12.0  # from here on, the asymptotic series are exact to 1e-14


@kernel
def _stirling_rest(x: float) -> float:
    r = 1 / x
    s = r * r
    return r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))


@kernel
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """log Gamma(x) and psi(x + 1), which share a logarithm."""
    log_gamma = digamma = 0.0
    if x < _LARGE:
        first, product, slope = x, 1.0, 0.0
        while x < _LARGE:
            x += 1
            product, slope = product * x, slope * x + product
        log_gamma, digamma = -math.log(first * product / x), -slope / product
    log, r = math.log(x), 1 / x
    s = r * r
    log_gamma += (x - 0.5) * log - x + 0.5 * math.log(2 * math.pi) + _stirling_rest(x)
    rest = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132)))))
    return log_gamma, digamma + log + 0.5 * r - rest


@kernel
def log_rising(x: float, n: float) -> float:
    """log Gamma(x + n) - log Gamma(x)."""
    if x < _LARGE:
        return math.lgamma(x + n) - math.lgamma(x)
    rest = _stirling_rest(x + n) - _stirling_rest(x)
    return (x - 0.5) * math.log1p(n / x) + n * (math.log(x + n) - 1) + rest


@kernel
def _scaled_trigamma(x: float) -> tuple[float, float]:
    """x psi'(x + 1), and 1 less that."""
    shifted, passed = x, 0.0
    while shifted < _LARGE:
        shifted += 1
        passed += 1 / (shifted * shifted)
    r = 1 / shifted
    s = r * r
    deficit = r / 2 - s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * (5 / 66)))))
    if x >= _LARGE:
        return 1 - deficit, deficit
    value = x * (passed + (1 - deficit) * r)
    return value, 1 - value


@kernel
def prior_density(beta: float, size: float) -> float:
    """The derivative, by log beta, of the mean entropy of `size` symbols before any data."""
    single, whole = _scaled_trigamma(beta), _scaled_trigamma(size * beta)
    return whole[0] - single[0] if beta < 1 else single[1] - whole[1]
