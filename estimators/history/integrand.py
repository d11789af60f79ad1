"""The integrand of the NSB entropy, from forms of the gamma function that keep their digits."""

import math

from idyn.plugin import Array, kernel

#: From here on, the asymptotic series are exact to 1e-14.
_LARGE = 12.0
#: Above this, subtracting log Gamma(beta) would cancel too many digits.
_LARGE_BETA = 1000


@kernel
def _stirling_rest(x: float) -> float:
    r = 1 / x
    s = r * r
    return r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))


@kernel
def _log_gamma_and_digamma(x: float) -> tuple[float, float]:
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
    shifted, skipped_terms = x, 0.0
    while shifted < _LARGE:
        shifted += 1
        skipped_terms += 1 / (shifted * shifted)
    r = 1 / shifted
    s = r * r
    deficit = r / 2 - s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * (5 / 66)))))
    if x >= _LARGE:
        return 1 - deficit, deficit
    value = x * (skipped_terms + (1 - deficit) * r)
    return value, 1 - value


@kernel
def prior_density(beta: float, size: float) -> float:
    """The derivative, by log beta, of the mean entropy of `size` symbols before any data."""
    single, whole = _scaled_trigamma(beta), _scaled_trigamma(size * beta)
    return whole[0] - single[0] if beta < 1 else single[1] - whole[1]


@kernel
def log_weight_and_entropy(groups: Array, size: float, log_beta: float) -> tuple[float, float]:
    """The unnormalised log weight of log beta, and the mean entropy under that beta."""
    beta = math.exp(log_beta)
    total = n_observed = log_weight = moment = 0.0
    for group in range(len(groups)):
        count, symbols = groups[group, 0], groups[group, 1]
        log_gamma, digamma = _log_gamma_and_digamma(count + beta)
        if beta > _LARGE_BETA:
            log_gamma = log_rising(beta, count)
        total, n_observed = total + symbols * count, n_observed + symbols
        log_weight += symbols * log_gamma
        moment += symbols * (count + beta) * digamma
    log_gamma, digamma = _log_gamma_and_digamma(beta)
    if beta <= _LARGE_BETA:
        log_weight -= n_observed * log_gamma
    log_weight += math.log(prior_density(beta, size)) - log_rising(size * beta, total)
    moment += (size - n_observed) * beta * digamma
    mass = total + size * beta
    return log_weight, _log_gamma_and_digamma(mass)[1] - moment / mass
