"""Random networks that come with their true links."""

from typing import Literal

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError
from ..core.base.kernel import kernel
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from .networks import check_size

#: (source, target, lag)
Links = list[tuple[int, int, int]]

#: A node's weights sum to at most 0.9, so that the start has faded after this many steps.
_BURN_IN = 300
#: The longest lag in `random_network`, as in Novelli et al. (2019).
_MAX_LAG = 5
#: The step of `spiking_network` in seconds, which resolves its synaptic delays.
_STEP = 0.001
#: In steps: the refractory period, a synapse's decay time, and its duration of six decay times.
_REFRACTORY, _SYNAPTIC_DECAY, _RESPONSE = 2, 2.0, 12
#: The future steps whose input is kept: a power of two above the longest delay and response.
_RING = 32


def random_network(
    n_nodes: int = 10,
    n_samples: int = 1000,
    n_replications: int = 1,
    *,
    dynamics: Literal["linear", "logistic"] = "linear",
    seed: int = 0,
) -> tuple[Data, Links]:
    """The networks of Novelli, Wollstadt, Mediano, Wibral and Lizier (2019).

    Each ordered pair is linked with the probability 3 / `n_nodes`, at one lag from 1 to 5. A node
    weighs its own last value by 0.5, its inputs share the weight 0.4, and its noise has the
    standard deviation 0.1.

    Args:
        n_nodes, n_samples, n_replications: The numbers of processes, samples and trials.
        dynamics: "linear" adds the noise to that sum a; "logistic" to 4 a (1 - a), modulo 1.
        seed: Of the links and the noise.

    Returns:
        The data, and the true links as (source, target, lag).

    Example:
        >>> data, links = idyn.simulate.random_network(8, 3000)
        >>> data.n_processes, len(links[0])
        (8, 3)
    """
    _check_nodes(n_nodes)
    if dynamics not in ("linear", "logistic"):
        raise SettingsError(f'dynamics is "linear" or "logistic", not {dynamics!r}.')
    check_size(n_nodes, n_samples, n_replications, _BURN_IN)
    rng = np.random.default_rng(seed)
    sources, targets = _random_links(n_nodes, 3, rng)
    lags = rng.integers(1, _MAX_LAG + 1, len(sources))
    weights = 0.4 / np.bincount(targets)[targets]
    values = rng.normal(0, 0.1, (_BURN_IN + n_samples, n_nodes, n_replications))
    values[:_MAX_LAG] = rng.random((_MAX_LAG, n_nodes, n_replications))
    _drive(values, sources, targets, lags, weights, dynamics == "logistic")
    return Data(values[_BURN_IN:], "spr"), _listed(sources, targets, lags)


def spiking_network(
    n_units: int = 20,
    duration: float = 600.0,
    *,
    rate: float = 5.0,
    inputs: float = 2.0,
    strength: float = 1.5,
    inhibitory: float = 0.2,
    shared_rate: float = 0.0,
    seed: int = 0,
) -> tuple[SpikeData, Links]:
    """Refractory neurons whose synapses multiply their rate for a few milliseconds.

    Args:
        n_units: The number of neurons.
        duration: In seconds.
        rate: Each neuron's rate without input, in Hz.
        inputs: The mean number of synapses on a neuron; 0 gives none.
        strength: A spike changes the logarithm of its target's rate by this much after a delay of
            1 to 4 ms, and the change decays over 2 ms. Inhibition is twice as strong.
        inhibitory: The share of neurons that inhibit; they are the last ones.
        shared_rate: The standard deviation of a change in the logarithm of all rates, with a
            timescale of 200 ms. It is no synapse.
        seed: Of the links and the spikes.

    Returns:
        The spikes, and the true links as (source, target, delay in ms).

    Example:
        >>> spikes, synapses = idyn.simulate.spiking_network(5, 60, inputs=0)
        >>> spikes.n_processes, synapses
        (5, [])
    """
    from scipy.signal import lfilter

    _check_nodes(n_units)
    if not (duration >= _STEP and 0 < rate <= 200 and min(inputs, inhibitory, shared_rate) >= 0):
        raise SettingsError(
            "duration must be at least 0.001 s and rate up to 200 Hz, and no argument negative."
        )
    n_steps = round(duration / _STEP)
    check_size(1, n_steps + int(n_units * duration * rate), 1)
    rng = np.random.default_rng(seed)
    sources, targets = _random_links(n_units, inputs, rng)
    delays = rng.integers(1, 5, len(sources))
    weights = strength * np.where(sources < round(n_units * (1 - inhibitory)), 1.0, -2.0)
    decay = np.exp(-_STEP / 0.2)
    slow = lfilter([shared_rate * np.sqrt(1 - decay**2)], [1, -decay], rng.normal(size=n_steps))
    chances = rate * _STEP * np.exp(slow - shared_rate**2 / 2)
    first_link = np.searchsorted(sources, np.arange(n_units + 1))
    steps, units = np.divmod(_fire(chances, first_link, targets, delays, weights, rng), n_units)
    times = (steps + rng.random(len(steps)))[np.argsort(units, kind="stable")] * _STEP
    trains = np.split(times, np.cumsum(np.bincount(units, minlength=n_units))[:-1])
    return SpikeData(trains, t_start=0, t_stop=n_steps * _STEP), _listed(sources, targets, delays)


def _check_nodes(count: int) -> None:
    if not isinstance(count, int | np.integer) or count < 2:
        raise SettingsError(f"A network needs a whole number of at least 2 nodes, not {count!r}.")
    check_size(count, count, 1)


def _random_links(n_nodes: int, inputs: float, rng: np.random.Generator) -> tuple[Array, Array]:
    linked = (rng.random((n_nodes, n_nodes)) < inputs / n_nodes) & ~np.eye(n_nodes, dtype=bool)
    sources, targets = np.ascontiguousarray(np.nonzero(linked))
    return sources, targets


def _listed(sources: Array, targets: Array, lags: Array) -> Links:
    return list(zip(sources.tolist(), targets.tolist(), lags.tolist(), strict=True))


@kernel
def _drive(
    values: Array, sources: Array, targets: Array, lags: Array, weights: Array, logistic: bool
) -> None:
    summed = np.empty(values.shape[1])
    for trial in range(values.shape[2]):
        for t in range(_MAX_LAG, len(values)):
            for node in range(len(summed)):
                summed[node] = 0.5 * values[t - 1, node, trial]
            for link in range(len(lags)):
                source_value = values[t - lags[link], sources[link], trial]
                summed[targets[link]] += weights[link] * source_value
            for node, a in enumerate(summed):
                noise = values[t, node, trial]
                values[t, node, trial] = (4 * a * (1 - a) + noise) % 1 if logistic else a + noise


@kernel
def _fire(
    chances: Array,
    first_link: Array,
    targets: Array,
    delays: Array,
    weights: Array,
    rng: np.random.Generator,
) -> Array:
    """Each spike as step * units + unit. A neuron fires once its summed hazard reaches a draw."""
    n_units = len(first_link) - 1
    gains, hazard_left = np.ones((_RING, n_units)), rng.standard_exponential(n_units)
    spikes = []
    for step in range(len(chances)):
        now = gains[step % _RING]
        for unit in range(n_units):
            hazard_left[unit] -= chances[step] * now[unit]
            now[unit] = 1.0
            if hazard_left[unit] > 0:
                continue
            spikes.append(step * n_units + unit)
            hazard_left[unit] = rng.standard_exponential()
            for later in range(1, _REFRACTORY + 1):
                gains[(step + later) % _RING, unit] = 0.0
            for link in range(first_link[unit], first_link[unit + 1]):
                for later in range(_RESPONSE):
                    change = np.exp(weights[link] * np.exp(-later / _SYNAPTIC_DECAY))
                    gains[(step + delays[link] + later) % _RING, targets[link]] *= change
    return np.array(spikes, np.int64)
