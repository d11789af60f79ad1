"""Networks as sensors record them: with noise, filters, mixing and shared cycles."""

from functools import partial

import numpy as np
from harness import Figure, Promise
from scipy.signal import lfilter

import idyn
from idyn import simulate

ONE_WAY, CHAIN = {(0, 1)}, {(0, 1), (1, 2)}


def linked(rng, weights, memories, n, trials=1):
    """Autoregressive nodes, and `weights` by (source, target, lag). Sources come first."""
    drives = rng.normal(size=(len(memories), n + 500, trials))
    for target, memory in enumerate(memories):
        for (source, other, lag), weight in weights.items():
            drives[target] += (other == target) * weight * np.roll(drives[source], lag, axis=0)
        drives[target] = lfilter([1], [1, -memory], drives[target], axis=0)
    return idyn.Data(drives[:, 500:], "psr", dt=1 / 250)


def seen(rng, data, **sensor):
    return simulate.sensor(data, seed=int(rng.integers(2**32)), **sensor)


def noisy_driver(rng, n):
    data = linked(rng, {(0, 1, int(rng.integers(1, 5))): 0.6}, [rng.uniform(0.7, 0.97), 0.5], n)
    return seen(rng, data, noise=[rng.uniform(0.3, 1), 0]), ONE_WAY


def noisy_chain(rng, n):
    data = linked(rng, {(0, 1, 1): 0.6, (1, 2, 2): 0.5}, [0.9, 0.5, 0.5, 0.8], n)
    return seen(rng, data, noise=0.4), CHAIN


def noisy_driver_in_trials(rng, n):
    data = linked(rng, {(0, 1, 2): 0.8}, [0.9, 0.5], 100, n // 100)
    return seen(rng, data, noise=[0.7, 0]), ONE_WAY


def low_pass(rng, n, causal=False):
    data = linked(rng, {(0, 1, 3): 0.4}, [0.5, 0.5], n)
    return seen(rng, data, lowpass=rng.uniform(30, 80), causal=causal), ONE_WAY


def smoothed(rng, n):
    values = linked(rng, {(0, 1, 2): 0.4}, [0.5, 0.5], n).data[:, :, 0]
    return idyn.Data(lfilter(np.ones(rng.integers(2, 8)), [1], values), "ps"), ONE_WAY


def high_pass(rng, n):
    return seen(rng, linked(rng, {(0, 1, 2): 0.4}, [0.95, 0.5], n), highpass=2), ONE_WAY


def mixed_strangers(rng, n):
    data = linked(rng, {}, rng.uniform(0, 0.97, 5), n)
    return seen(rng, data, mixing=np.eye(5) + rng.uniform(0, 0.5, (5, 5))), set()


def average_reference(rng, n):
    return seen(rng, linked(rng, {}, rng.uniform(0, 0.97, 6), n), mixing="average"), set()


def one_hidden_signal(rng, n):
    hidden = linked(rng, {}, [0.95], n).series(0)
    return idyn.Data(hidden + rng.uniform(1, 4, (3, 1)) * rng.normal(size=(3, n)), "ps"), set()


def mixed_link(rng, n):
    data = linked(rng, {(0, 1, int(rng.integers(1, 4))): 0.5}, [0.9, 0.5], n)
    return seen(rng, data, mixing=np.eye(2) + rng.uniform(0, 0.4, (2, 2))), ONE_WAY


def link_among_mixed_sensors(rng, n):
    data = linked(rng, {(0, 1, 2): 0.5}, [0.9, 0.5, 0.7, 0.3], n)
    return seen(rng, data, mixing=np.eye(4) + rng.uniform(0, 0.3, (4, 4))), ONE_WAY


def noisy_common_driver(rng, n):
    data = linked(rng, {(0, 1, 1): 0.6, (0, 2, 3): 0.6}, [0.9, 0.5, 0.5], n)
    return seen(rng, data, noise=[0.4, 0, 0]), {(0, 1), (0, 2)}


def common_input(rng, n):
    """At lag 0, to a link's target and to a stranger."""
    values = linked(rng, {(0, 1, 1): 0.5}, [0.5, 0.5, 0.5], n).data[:, :, 0].copy()
    values[1:] += linked(rng, {}, [0.5], n).series(0)
    return idyn.Data(values, "ps"), ONE_WAY


def clean_loop(rng, n):
    weights = np.array([[0.5, 0.25, 0], [0.3, 0.4, 0], [0, 0.4, 0.5]])
    return simulate.var(weights, n, seed=int(rng.integers(2**32))), CHAIN | {(1, 0)}


def link_under_an_average_reference(rng, n):
    data = linked(rng, {(0, 1, 2): 0.5}, [0.5, 0.5, 0.9, 0.7, 0.3, 0.6], n)
    return seen(rng, data, mixing="average"), ONE_WAY


def responses_of_varying_size(rng, n):
    values = linked(rng, {}, [0.5, 0.5], 100, n // 100).data
    times = np.arange(100)[:, None] - np.array([30, 34])[:, None, None]
    return idyn.Data(values + rng.lognormal(1.6, 0.3, n // 100) * np.exp(-(times**2) / 32)), set()


def drifting_hum(rng, n):
    strays = lfilter([1], [1, -0.999], rng.normal(size=n))
    phase = 2 * np.pi * np.cumsum(50 + 0.05 * strays / strays.std()) / 250
    hum = [4 * np.sin(phase + shift) + np.sin(2 * phase - shift) for shift in (0, 1, 2)]
    values = linked(rng, {(0, 1, 1): 0.3}, [0.5] * 3, n).data[:, :, 0]
    return idyn.Data(values + hum, "ps"), ONE_WAY


def hum_in_trials(rng, n):
    data = linked(rng, {(0, 1, 1): 0.3}, [0.5] * 3, 125, n // 125)
    shifts = rng.random(n // 125) + np.array([[0], [0.003], [0.006]])
    return seen(rng, data, period=1 / 60, amplitude=2, shifts=shifts), ONE_WAY


def seasons_with_gaps(rng, n):
    values = linked(rng, {(0, 1, 1): 0.5}, [0.5] * 3, 800).data[:, :, 0]
    values = values + 2 * np.exp(np.sin(2 * np.pi * (np.arange(800) - [[0], [2], [5]]) / 52.18))
    return idyn.Data(np.where(rng.random(values.shape) < 0.02, np.nan, values), "ps"), ONE_WAY


def seasonal_counts(rng, n, rate):
    seasons = np.sin(2 * np.pi * (np.arange(800) - [[0], [2], [5]]) / 52.18)
    return idyn.Data(rng.poisson(rate * np.exp(1.5 * seasons)), "ps"), set()


def weekdays_and_seasons(rng, n):
    days = np.arange(1500) - [[0], [1], [3]]
    rates = np.array([1, 1, 1, 1, 1, 0.5, 0.3])[days % 7] * np.exp(
        np.sin(2 * np.pi * days / 365.25)
    )
    return idyn.Data(rng.poisson(30 * rates), "ps"), set()


def varying_seasons(rng, n):
    """Winters that are large, and late, in the same years."""
    weeks, years = np.arange(780), 52.18 * np.arange(17)
    size, delay = (np.interp(weeks, years, rng.normal(0, sd, 17)) for sd in (0.3, 2))
    seasons = np.sin(2 * np.pi * (weeks - delay - [[0], [3]]) / 52.18)
    return idyn.Data(rng.poisson(rng.uniform(20, 200) * np.exp(size + 1.5 * seasons)), "ps"), set()


def pulses(rng, n):
    """Outbreaks of 2 to 6 weeks, each of its own size and week, that reach one place first."""
    peaks, sizes = 52.18 * np.arange(-1, 16) + rng.normal(0, 3, 17), rng.lognormal(0, 0.5, 17)
    width, delays = rng.uniform(2, 6), np.array([0, rng.integers(1, 4)])[:, None, None]
    rates = (
        0.1 + np.exp(-((np.arange(780)[:, None] - peaks - delays) ** 2) / (2 * width**2)) @ sizes
    )
    return idyn.Data(rng.poisson(rng.uniform(20, 200) * rates), "ps"), set()


def link_in_seasonal_counts(rng, n):
    excess = linked(rng, {(0, 1, 1): 0.4}, [0.5, 0.5], 780).data[:, :, 0]
    seasons = np.sin(2 * np.pi * (np.arange(780) - [[0], [3]]) / 52.18)
    rates = rng.uniform(20, 100) * np.exp(1.5 * seasons + 0.2 * excess)
    return idyn.Data(rng.poisson(rates), "ps"), ONE_WAY


def two_seasons(rng, n):
    seasons = np.sin(2 * np.pi * (np.arange(104) - [[0], [3]]) / 52.18)
    return idyn.Data(rng.poisson(20 * np.exp(1.5 * seasons)), "ps"), set()


def four_under_their_average(rng, n):
    return seen(rng, linked(rng, {}, rng.uniform(0, 0.97, 4), n), mixing="average"), set()


def weak_slow_signal(rng, n):
    hidden = linked(rng, {}, [rng.uniform(0.95, 0.995)], n).series(0)
    hidden = rng.uniform(0.2, 0.5) * hidden / hidden.std()
    return idyn.Data(hidden + rng.normal(size=(3, n)), "ps"), set()


def weak_slow_driver(rng, n):
    return linked(rng, {(0, 1, int(rng.integers(1, 4))): 0.04}, [0.95, 0.5], n), ONE_WAY


def sparse_slow_neuron(seed):
    """About one spike in each trial of 40 bins, at a rate that decays in 50."""
    decays = simulate.decays(50, 40, 300, seed=seed).series(0).reshape(300, -1)
    counts = np.random.default_rng([seed, 1]).poisson(0.022 * np.exp(0.5 * decays))
    settings = {"n_jobs": 1, "verbose": False, "seed": seed}
    record = idyn.MRTimescale().analyse_network(settings, idyn.Data(counts, "rs"))[0]
    return {"confident": record.trust == "sound" and record.tau < 15}


def judged(make, settings, n_samples, seed):
    data, truth = make(np.random.default_rng(seed), n_samples)
    settings = settings | {"n_jobs": 1, "verbose": False, "seed": seed}
    network = idyn.MultivariateTE().analyse_network(settings, data)
    table = network.links().query("directed")
    trust = {(int(row.source), int(row.target)): row.trust for row in table.itertuples()}
    sound = {link for link in trust if trust[link] == "sound"}
    unnoticed = any(network[target].trust == "sound" for _, target in truth - trust.keys())
    return {
        "sound": truth <= sound,
        "confident": bool(sound - truth) or unnoticed,
        "false": bool(trust.keys() - truth),
    }


SOUND = {"sound": Figure("the true links are sound", low=0.85)}
CONFIDENT = {"confident": Figure("confident misses", high=0.08)}
FALSE = {"false": Figure("any false link", high=0.1)}
#: The data, further settings, and the figures.
CASES = {
    "a clean loop": (clean_loop, {}, SOUND | CONFIDENT),
    "noise on a driver": (noisy_driver, {}, SOUND | CONFIDENT),
    "noise on a driver, in trials": (noisy_driver_in_trials, {}, SOUND | CONFIDENT),
    "noise on a chain": (noisy_chain, {}, SOUND | CONFIDENT),
    "a low-pass filter": (low_pass, {}, SOUND | CONFIDENT),
    "a causal low-pass filter": (partial(low_pass, causal=True), {}, SOUND | CONFIDENT),
    "a moving average": (smoothed, {}, SOUND | CONFIDENT),
    "a high-pass filter": (high_pass, {}, SOUND | CONFIDENT),
    "mixed strangers": (mixed_strangers, {}, CONFIDENT),
    "mixed strangers, faes": (mixed_strangers, {"add_conditionals": "faes"}, CONFIDENT),
    "an average reference": (average_reference, {}, CONFIDENT),
    "an average reference, from lag 0": (average_reference, {"min_lag_sources": 0}, CONFIDENT),
    "a link under an average reference": (link_under_an_average_reference, {}, SOUND | CONFIDENT),
    "evoked responses of varying size": (responses_of_varying_size, {}, CONFIDENT),
    "sensors of one signal": (one_hidden_signal, {}, CONFIDENT),
    "a mixed link": (mixed_link, {}, SOUND | CONFIDENT),
    "a link among mixed sensors": (link_among_mixed_sensors, {}, SOUND | CONFIDENT),
    "noise on a common driver": (noisy_common_driver, {}, SOUND | CONFIDENT),
    "a common input, from lag 0": (common_input, {"min_lag_sources": 0}, SOUND | CONFIDENT),
    "a common input, faes": (common_input, {"add_conditionals": "faes"}, SOUND | CONFIDENT),
    "drifting hum": (drifting_hum, {}, SOUND | FALSE),
    "hum in trials": (hum_in_trials, {}, SOUND | FALSE),
    "seasons with gaps": (seasons_with_gaps, {}, SOUND | FALSE),
    "seasonal counts": (partial(seasonal_counts, rate=20), {}, FALSE),
    "rare seasonal counts": (partial(seasonal_counts, rate=0.3), {}, FALSE),
    "weekdays and seasons": (weekdays_and_seasons, {}, FALSE),
    "two years of weekly counts": (two_seasons, {}, FALSE),
    "seasons whose size and timing vary": (varying_seasons, {}, CONFIDENT),
    "seasons that come as pulses": (pulses, {}, CONFIDENT),
    "a link in seasonal counts": (link_in_seasonal_counts, {}, SOUND | CONFIDENT),
    "four channels under their average": (four_under_their_average, {}, CONFIDENT),
    "a weak shared slow signal": (weak_slow_signal, {}, CONFIDENT),
    "a weak link from a slow source": (weak_slow_driver, {}, SOUND | CONFIDENT),
}


def rows(estimator, n_samples, runs, names=CASES, **settings):
    for name in names:
        make, further, figures = CASES[name]
        run = partial(judged, make, {"cmi_estimator": estimator} | settings | further, n_samples)
        quick = 10 * (estimator == "GaussianCMI" and name in ONE_OF_EACH_KIND)
        yield Promise(f"Sensors, {estimator}: {name}", run, figures, runs, quick)


ONE_OF_EACH_KIND = "noise on a driver", "a mixed link", "mixed strangers", "seasonal counts"
PROMISES = [
    *rows("GaussianCMI", 5000, 300),
    *rows("GaussianCopulaCMI", 5000, 100, ONE_OF_EACH_KIND),
    *rows(
        "DiscreteCMI", 5000, 100, ONE_OF_EACH_KIND, discretise_method="max_ent", n_discrete_bins=3
    ),
    *rows("KraskovCMI", 1500, 40, ONE_OF_EACH_KIND),
    Promise("A slow neuron with one spike per trial", sparse_slow_neuron, CONFIDENT, 300),
]
