"""Small networks of continuous processes."""

from typing import Any

import numpy as np

from ..core.base.arrays import Array, as_numbers
from ..core.base.errors import SettingsError
from ..core.base.kernel import kernel
from ..core.base.memory import require_memory
from ..core.recording.mute import mute_values
from ..core.recording.sampled import Data

#: Steps that are dropped at the start. A chaotic map forgets its start within a few dozen.
_BURN_IN = 1000
#: Bounds the time and memory of a burn-in near the critical point.
LONGEST_BURN_IN = 1_000_000


def mute(n_samples: int = 1000, n_replications: int = 10, *, seed: int = 0) -> Data:
    """The five-node network of Montalto, Faes and Marinazzo (2014); node 0 oscillates.

    Args:
        n_samples, n_replications: The length of a trial, and the number of trials.
        seed: Of the random draws.

    Returns:
        The five processes.

    Example:
        >>> idyn.simulate.mute(200, 3).data.shape
        (5, 200, 3)
    """
    check_size(5, n_samples, n_replications)
    return Data(mute_values(n_samples, n_replications, np.random.default_rng(seed)), "psr")


def var(
    coefficients: Any,
    n_samples: int = 1000,
    n_replications: int = 1,
    *,
    noise_std: float = 1.0,
    seed: int = 0,
) -> Data:
    """A stationary vector autoregression with Gaussian noise.

    Args:
        coefficients: `coefficients[lag - 1][i][j]` weighs process j at that lag in process i. One matrix
            means lag 1 only; a number or a flat list gives one process, with one coefficient per lag.
        n_samples, n_replications: The length of a trial, and the number of trials.
        noise_std: The noise's standard deviation.
        seed: Of the random draws.

    Returns:
        The processes.

    Example:
        >>> idyn.simulate.var([[0.5, 0], [0.4, 0.5]], 300).data.shape  # 0 drives 1
        (2, 300, 1)
    """
    weights = as_numbers(coefficients, "coefficients")
    weights = weights.reshape(-1, 1, 1) if weights.ndim < 2 else weights
    weights = weights[None] if weights.ndim == 2 else weights
    order, n = _order_and_size(weights)
    companion = np.vstack([np.hstack(list(weights)), np.eye(n * order)[:-n]])
    radius = np.abs(np.linalg.eigvals(companion)).max()
    if radius >= 1:
        raise SettingsError(
            f"The process is unstable (root {radius:.3g}). Shrink the coefficients."
        )
    burn_in = order + int(min(LONGEST_BURN_IN, 10 / (1 - radius)))  # ten timescales
    check_size(n, n_samples, n_replications, burn_in)
    shape = (n_replications, burn_in + n_samples, n)
    values = np.random.default_rng(seed).normal(0, noise_std, shape)
    _regress(values, np.ascontiguousarray(weights))
    return Data(values[:, burn_in:], "rsp")


def coupled_logistic_maps(
    coupling: Any = ((0.0, 0.0), (0.2, 0.0)),
    n_samples: int = 1000,
    n_replications: int = 1,
    *,
    growth: float = 4.0,
    noise_std: float = 0.0,
    seed: int = 0,
) -> Data:
    """Chaotic maps x -> growth x (1 - x), each applied to a weighted mean of the processes.

    Args:
        coupling: `coupling[i][j]` is the weight of process j in process i; the rest of 1 is i's own.
        n_samples, n_replications: The length of a trial, and the number of trials.
        growth: The map's parameter, up to 4.
        noise_std: The standard deviation of noise that is added to the observations only.
        seed: Of the random draws.

    Returns:
        One process per row of `coupling`.

    Example:
        >>> idyn.simulate.coupled_logistic_maps([[0, 0], [0.3, 0]], 500).data.shape
        (2, 500, 1)
    """
    mixing = np.atleast_2d(as_numbers(coupling, "coupling")).copy()
    if mixing.shape != (len(mixing),) * 2 or mixing.min() < 0 or mixing.sum(axis=1).max() > 1:
        raise SettingsError("coupling must be square, not negative, with row sums up to 1.")
    if not 0 < growth <= 4:
        raise SettingsError(f"growth must lie above 0 and up to 4, not at {growth}.")
    check_size(len(mixing), n_samples, n_replications, _BURN_IN)
    mixing += np.diag(1 - mixing.sum(axis=1))
    rng = np.random.default_rng(seed)
    values = rng.uniform(0.1, 0.9, (n_replications, _BURN_IN + n_samples, len(mixing)))
    _iterate(values, mixing, float(growth))
    values = values[:, _BURN_IN:]
    return Data(values + rng.normal(0, noise_std, values.shape), "rsp")


def wrapped_logistic_maps(
    coefficients: Any, n_samples: int, n_replications: int, noise_std: float, seed: int
) -> Data:
    """Maps 4 u (1 - u) of a weighted sum u of the past, plus noise, modulo 1."""
    weights = as_numbers(coefficients, "coefficients")
    order, n = _order_and_size(weights)
    check_size(n, n_samples, n_replications, _BURN_IN + order)
    rng = np.random.default_rng(seed)
    values = rng.normal(0, noise_std, (order + _BURN_IN + n_samples, n, n_replications))
    values[:order] = rng.random((order, n, n_replications))
    for t in range(order, len(values)):
        summed = (weights[::-1] @ values[t - order : t]).sum(axis=0)
        values[t] = (values[t] + 4 * summed * (1 - summed)) % 1
    return Data(values[-n_samples:], "spr")


def check_size(n_processes: int, n_samples: int, n_replications: int, burn_in: int = 0) -> None:
    """Refuse a simulation that is empty or cannot fit."""
    for name, count in (("n_samples", n_samples), ("n_replications", n_replications)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise SettingsError(f"{name} must be a whole number from 1 up, not {count!r}.")
    n_bytes = 24.0 * n_processes * (n_samples + burn_in) * n_replications  # three copies
    require_memory(n_bytes, "The simulation", "Lower n_samples or n_replications.")


def _order_and_size(weights: Array) -> tuple[int, int]:
    if weights.ndim != 3 or weights.shape[1] != weights.shape[2] or not weights.size:
        raise SettingsError(f"coefficients must be (lags, n, n), not {weights.shape}.")
    return weights.shape[0], weights.shape[1]


@kernel
def _regress(values: Array, weights: Array) -> None:
    order, n = weights.shape[:2]
    for trial in values:
        for t in range(order, len(trial)):
            for lag in range(order):
                for i in range(n):
                    for j in range(n):
                        trial[t, i] += weights[lag, i, j] * trial[t - 1 - lag, j]


@kernel
def _iterate(values: Array, mixing: Array, growth: float) -> None:
    for trial in values:
        for t in range(1, len(trial)):
            for i in range(len(mixing)):
                mixed = 0.0
                for j in range(len(mixing)):
                    mixed += mixing[i, j] * trial[t - 1, j]
                # Rounding can land on 1, from where the map would stay at 0 for ever.
                trial[t, i] = min(growth * mixed * (1 - mixed), 1 - 1e-15)
