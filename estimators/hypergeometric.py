"""Hypergeometric draws whose cost follows their spread, not the size of the urn."""

import math

import numpy as np

from idyn.plugin import kernel

#: Up to this many balls, drawing them one by one costs less than the mode's probability.
_FEW_BALLS = 8
#: Tails below this probability are finer than a uniform double can resolve.
_NEGLIGIBLE = 1e-18
#: log n!, for the small counts that most cells of a table have.
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(2048)])
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@kernel
def hypergeometric(rng: np.random.Generator, good: int, bad: int, drawn: int) -> int:
    """The number of good balls among `drawn`, by inversion outwards from the mode."""
    low, high = max(0, drawn - bad), min(drawn, good)
    if low == high:
        return low
    total = good + bad
    if min(drawn, good) <= _FEW_BALLS:
        marked, hits = max(drawn, good), 0
        for taken in range(min(drawn, good)):
            hits += rng.random() * (total - taken) < marked - hits
        return hits
    mode = min(high, max(low, int((drawn + 1.0) * (good + 1.0) / (total + 2.0))))
    p_up = p_down = math.exp(
        _log_choose(good, mode) + _log_choose(bad, drawn - mode) - _log_choose(total, drawn)
    )
    remaining = rng.random() - p_up
    up = down = mode
    while remaining > 0 and (up < high or down > low) and p_up + p_down > _NEGLIGIBLE:
        if up < high:
            p_up *= (good - up) * float(drawn - up) / ((up + 1.0) * (bad - drawn + up + 1.0))
            up += 1
            remaining -= p_up
            if remaining <= 0:
                return up
        if down > low:
            p_down *= down * float(bad - drawn + down) / ((good - down + 1.0) * (drawn - down + 1))
            down -= 1
            remaining -= p_down
            if remaining <= 0:
                return down
    return mode


@kernel
def _log_choose(n: int, k: int) -> float:
    return _log_factorial(n) - _log_factorial(k) - _log_factorial(n - k)


@kernel
def _log_factorial(n: int) -> float:
    if n < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[n]
    # Stirling's series, whose next term is below the rounding from here on.
    return (n + 0.5) * math.log(n) - n + _LOG_ROOT_TWO_PI + 1 / (12.0 * n)
