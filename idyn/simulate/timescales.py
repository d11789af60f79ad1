"""Signals and spikes with several timescales, rhythms and bursts."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array, as_numbers, positive
from ..core.base.errors import DataError, SettingsError
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from .networks import check_size


def decays(
    taus: float | Sequence[float],
    n_samples: int = 10_000,
    n_replications: int = 1,
    *,
    weights: Sequence[float] | None = None,
    seed: int = 0,
) -> Data:
    """A Gaussian signal of variance 1 whose autocorrelation is a sum of exponentials.

    Args:
        taus: One timescale or several, in samples. 0 stands for white noise.
        n_samples, n_replications: The length of a trial, and the number of trials.
        weights: The timescales' relative shares of the variance; by default equal.
        seed: Of the random draws.

    Returns:
        One process.

    Example:
        >>> data = idyn.simulate.decays([3, 60], 100_000)
        >>> len(idyn.MRTimescale().analyse_network({}, data)[0].components)
        2
    """
    check_size(1, n_samples, n_replications)
    times = as_numbers(taus, "taus").ravel()
    shares = np.ones(len(times)) if weights is None else as_numbers(weights, "weights").ravel()
    are_finite = len(shares) == len(times) and np.isfinite([times, shares]).all()
    if not (are_finite and shares.sum() > 0 and min(*times, *shares) >= 0):
        raise SettingsError("taus and weights must be as many finite numbers, from 0 up.")
    rng, shape = np.random.default_rng(seed), (n_replications, n_samples)
    values = sum(
        math.sqrt(share) * _autoregression(tau, rng.normal(size=shape))
        for tau, share in zip(times, shares / shares.sum(), strict=True)
    )
    return Data(values, "rs")


def rhythm(
    period: float,
    n_samples: int = 10_000,
    n_replications: int = 1,
    *,
    coherence: float = math.inf,
    tau: float = 0.0,
    share: float = 0.5,
    seed: int = 0,
) -> Data:
    """A rhythm on top of a decay, with variance 1. Each trial has its own phase.

    The autocorrelation is share exp(-k / coherence) cos(2 pi k / period) + (1 - share) exp(-k / tau).

    Args:
        period: In samples, as are `coherence` and `tau`.
        n_samples, n_replications: The length of a trial, and the number of trials.
        coherence: The time over which the rhythm keeps its phase. By default it is a pure sine.
        tau: The timescale of the rest; 0 for white noise.
        share: The rhythm's share of the variance.
        seed: Of the random draws.

    Returns:
        One process.

    Example:
        >>> round(idyn.simulate.rhythm(25, tau=10).series(0).var())
        1
    """
    rest = decays(tau, n_samples, n_replications, seed=seed).series(0).reshape(n_replications, -1)
    if not (0 <= share <= 1 and coherence > 0):
        raise SettingsError("share must lie from 0 to 1, and coherence above 0.")
    rng = np.random.default_rng([seed, 1])
    angles = 2 * np.pi * np.arange(n_samples) / positive(period, "period")
    if coherence == math.inf:
        wave = math.sqrt(2) * np.cos(angles + rng.uniform(0, 2 * np.pi, (n_replications, 1)))
    else:
        along, across = (_autoregression(coherence, rng.normal(size=rest.shape)) for _ in range(2))
        wave = along * np.cos(angles) + across * np.sin(angles)
    return Data(math.sqrt(share) * wave + math.sqrt(1 - share) * rest, "rs")


def spikes_from_rate(
    modulation: Data, *, rate: float = 5.0, depth: float = 0.5, dt: float = 0.001, seed: int = 0
) -> SpikeData:
    """Poisson spikes at the rate `rate` (1 + `depth` x), or none where that is negative.

    Args:
        modulation: x, such as the result of `decays` or `rhythm`. Each process gives a unit, and
            each trial a trial.
        rate: In Hz.
        depth: The rate's standard deviation relative to its mean, if x has variance 1.
        dt: The seconds between the samples of x.
        seed: Of the random draws.

    Returns:
        The spikes, observed for as long as x lasts.

    Example:
        >>> idyn.simulate.spikes_from_rate(idyn.simulate.decays(200, 60_000)).duration
        60.0
    """
    rng, mean = np.random.default_rng(seed), positive(rate, "rate") * positive(dt, "dt")
    series = np.array([modulation.series(name) for name in modulation.names])
    if np.isnan(series).any():
        raise DataError("The modulation has gaps. Fill them, or exclude that time from the spikes.")
    trials = []
    for values in np.split(series, np.cumsum(modulation.trial_lengths)[:-1], axis=1):
        counts = rng.poisson(mean * np.maximum(1 + depth * values, 0))
        steps = [np.repeat(np.arange(len(unit)), unit) for unit in counts]
        trains = [dt * (unit + rng.random(len(unit))) for unit in steps]
        stop = dt * values.shape[1]
        trials.append(SpikeData(trains, names=modulation.names, t_start=0.0, t_stop=stop))
    return trials[0] if len(trials) == 1 else SpikeData.from_trials(trials)


def bursts(
    spikes: SpikeData,
    *,
    followers: float = 1.0,
    delay: float = 0.008,
    refractory: float = 0.002,
    seed: int = 0,
) -> SpikeData:
    """Let each spike start a burst.

    Args:
        spikes: The bursts' first spikes.
        followers: The mean number of further spikes in a burst, which is Poisson.
        delay: Their mean delay in seconds after the refractory period, which is exponential.
        refractory: Spikes that come sooner after the last one that was kept are dropped.
        seed: Of the random draws.

    Returns:
        The same units, with their bursts.

    Example:
        >>> single = idyn.simulate.glm_neuron(weights=[])
        >>> round(len(idyn.simulate.bursts(single).spike_times(0)) / len(single.spike_times(0)))
        2
    """
    rng, trials = np.random.default_rng(seed), []
    if not (followers >= 0 and refractory >= 0):
        raise SettingsError("followers and refractory must be numbers from 0 up.")
    by_unit = [spikes.trials(name) for name in spikes.names]
    for trial, (start, stop) in enumerate(spikes.spans):
        trains = []
        for first in (unit[trial] for unit in by_unit):
            later = np.repeat(first, rng.poisson(followers, len(first)))
            later = later + refractory + rng.exponential(positive(delay, "delay"), len(later))
            trains.append(_with_dead_time(np.sort(np.r_[first, later[later < stop]]), refractory))
        trials.append(SpikeData(trains, names=spikes.names, t_start=start, t_stop=stop))
    return trials[0] if len(trials) == 1 else SpikeData.from_trials(trials)


def _autoregression(tau: float, noise: Array) -> Array:
    """An AR(1) of variance 1 in each row, stationary from its first sample on."""
    from scipy import signal  # slow to import

    m = math.exp(-1 / tau) if tau else 0.0
    noise[:, 1:] *= math.sqrt(1 - m * m)
    return signal.lfilter([1], [1, -m], noise)


def _with_dead_time(times: Array, refractory: float) -> Array:
    kept, last = [], -math.inf
    for time in times.tolist():
        if time - last >= refractory:
            kept.append(last := time)
    return np.array(kept, float)
