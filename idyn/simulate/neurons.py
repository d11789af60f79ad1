"""A neuron whose history dependence is known exactly."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array, positive
from ..core.base.errors import SettingsError
from ..core.base.kernel import kernel
from ..core.base.memory import require_memory
from ..core.recording.spikes import SpikeData

#: Refractory for one step, then bursty.
_WEIGHTS = (-3.0, 2.5, 2.0, 1.5, 1.0)
#: Each weight doubles the table of spiking probabilities.
_MOST_WEIGHTS = 16
#: The power iteration ends when its change is only rounding, or gives up after this many steps.
_CONVERGED, _MOST_ITERATIONS = 1e-14, 100_000


def glm_neuron(
    duration: float = 600.0,
    *,
    weights: Sequence[float] = _WEIGHTS,
    base_rate: float = 4.0,
    dt: float = 0.005,
    n_units: int = 1,
    seed: int = 0,
) -> SpikeData:
    """Independent neurons that spike in steps of `dt`, with odds that their own spikes change.

    Args:
        duration: The length in seconds.
        weights: What a spike 1, 2, ... steps ago adds to the log odds. Empty for no memory.
        base_rate: The rate in Hz after a silence.
        dt: The step in seconds.
        n_units: The number of neurons.
        seed: Of the random draws.

    Returns:
        The spikes.

    Example:
        >>> idyn.simulate.glm_neuron(60, n_units=3).n_processes
        3
    """
    chances = _chances(weights, base_rate, dt)
    n_steps = int(positive(duration, "duration") / dt)
    n_bytes = n_steps * (48 + 8 * n_units * chances.max())
    require_memory(n_bytes, f"{n_steps:.3g} steps", "Lower duration.")
    rng = np.random.default_rng(seed)
    trains = [np.flatnonzero(_spikes(rng.random(n_steps), chances)) * dt for _ in range(n_units)]
    return SpikeData(trains, t_start=0.0, t_stop=duration)


def glm_neuron_history_dependence(
    *, weights: Sequence[float] = _WEIGHTS, base_rate: float = 4.0, dt: float = 0.005
) -> float:
    """The true history dependence of `glm_neuron`.

    The last spikes form a Markov chain, and R follows from its stationary distribution.

    Args:
        weights, base_rate, dt: As for `glm_neuron`.

    Returns:
        R_tot, for an `embedding_step_size` of `dt`.

    Example:
        >>> idyn.simulate.glm_neuron_history_dependence(weights=[0]) < 1e-9
        True
    """
    chances = _chances(weights, base_rate, dt)
    shares = np.full(len(chances), 1 / len(chances))
    for _ in range(_MOST_ITERATIONS):
        moved = np.stack([shares * (1 - chances), shares * chances], axis=1)
        moved = moved.reshape(2, -1).sum(axis=0)  # the oldest bit drops out
        if np.abs(moved - shares).sum() < _CONVERGED:
            return float(1 - shares @ _entropy(chances) / _entropy(shares @ chances))
        shares = (shares + moved) / 2  # half steps damp a periodic chain
    raise SettingsError(
        "With these weights the neuron's distribution converges too slowly. Make them smaller."
    )


def _chances(weights: Sequence[float], base_rate: float, dt: float) -> Array:
    """The chance of a spike after each past, whose lowest bit is the most recent step."""
    base = positive(base_rate, "base_rate") * positive(dt, "dt")
    if base >= 1:
        raise SettingsError(f"base_rate must be below 1 / dt = {1 / dt:g} Hz, not {base_rate:g}.")
    if len(weights) > _MOST_WEIGHTS or not np.isfinite(weights).all():
        raise SettingsError(f"weights must be at most {_MOST_WEIGHTS} finite numbers.")
    log_odds = np.array([math.log(base / (1 - base))])
    for weight in weights:
        log_odds = np.concatenate([log_odds, log_odds + weight])
    return 1 / (1 + np.exp(-log_odds.clip(-30, 30)))  # no chance may round to 0 or 1


@kernel
def _spikes(draws: Array, chances: Array) -> Array:
    """Whether the neuron spikes in each step, from one uniform draw per step."""
    spikes, past = np.zeros(len(draws), np.bool_), 0
    for step in range(len(draws)):
        spikes[step] = draws[step] < chances[past]
        past = (2 * past + spikes[step]) & (len(chances) - 1)
    return spikes


def _entropy(chance: Array) -> Array:
    return -chance * np.log(chance) - (1 - chance) * np.log1p(-chance)
