"""History dependence on memoryless and renewal trains, and on a neuron with known R."""

import functools

import numpy as np
from harness import Figure, Promise

import idyn
from idyn.history.settings import PAST_RANGES
from idyn.simulate import glm_neuron, glm_neuron_history_dependence

RUN = {"n_jobs": 1, "verbose": False, "analyse_auto_MI": False}
#: The test depends on the longest past range alone, and not on the estimator.
TEST = RUN | {
    "embedding_past_range_set": [5.0],
    "embedding_number_of_bins_set": [1],
    "number_of_bootstraps_R_max": 0,
    "n_perm": 99,
}
GRID = RUN | {"embedding_past_range_set": PAST_RANGES[4:25:10], "n_perm": 0}
TRUTH = glm_neuron_history_dependence()


def analyse(settings, trains, seed):
    spikes = trains if isinstance(trains, idyn.SpikeData) else idyn.SpikeData(trains)
    return idyn.HistoryDependence().analyse_network(settings | {"seed": seed}, spikes)


def gamma_train(rng, shape, count=400):
    return rng.gamma(shape, 0.2 / shape, count).cumsum()


def memoryless(seed):
    rng = np.random.default_rng(seed)
    trains = {
        "poisson": gamma_train(rng, 1),
        "sparse": rng.uniform(0, 300, 30),
        "ties": np.repeat(np.arange(2000) * 0.005, rng.geometric(0.8, 2000) - 1),
        "regular": gamma_train(rng, 1.5),
    }
    return {r.name: r.significant for r in analyse(TEST, trains, seed).records}


def network(seed):
    rng = np.random.default_rng(seed)
    trains = [gamma_train(rng, 1, 200) for _ in range(4)]
    return {"any": bool(analyse(TEST | {"n_perm": 199}, trains, seed).get_significant_processes())}


def renewal(seed):
    rng = np.random.default_rng(seed)
    slow = np.repeat(rng.choice([0.7, 1.3], 40), 10)
    trains = {
        "regular": gamma_train(rng, 4),
        "bursty": gamma_train(rng, 0.4),
        "runs": (rng.gamma(4, 0.05, 400) * slow).cumsum(),
    }
    return {
        r.name: r.significant for r in analyse(TEST | {"null": "renewal"}, trains, seed).records
    }


def known(seed):
    spikes = glm_neuron(5400, seed=seed)
    return {
        method: analyse(GRID | {"estimation_method": method}, spikes, seed)[0].R_tot / TRUTH - 1
        for method in ("shuffling", "bbc")
    }


@functools.cache
def true_timescale():
    """tau_R from 17 hours, on the part of the default grid that holds the neuron's whole past."""
    short = {
        "embedding_past_range_set": PAST_RANGES[:18],
        "n_perm": 0,
        "number_of_bootstraps_R_max": 0,
    }
    return analyse(RUN | short, glm_neuron(60_000, seed=10**6), 0)[0].tau_R


def interval(settings, duration, seed):
    record = analyse(settings, glm_neuron(duration, seed=seed), seed)[0]
    (low, high), (shortest, longest) = record.R_tot_CI, record.tau_R_CI
    return {
        "R": low <= TRUTH <= high,
        "tau_R": settings is GRID or shortest <= true_timescale() <= longest,
    }


def two_states(seed):
    bursting, plain = glm_neuron(200, seed=seed), glm_neuron(200, weights=[], seed=seed + 10**6)
    times = np.r_[bursting.spike_times(0), 200 + plain.spike_times(0)]
    whole, held_out = (
        analyse(GRID | {"cross_validated_optimization": choice}, times, seed)[0].R_tot
        for choice in (False, True)
    )
    return {"change": held_out / whole - 1}


COVERS = {
    "R": Figure("the interval covers the true R", 0.9, 0.98),
    "tau_R": Figure("that of tau_R covers", 0.9, 0.98),
}
PROMISES = [
    Promise(
        "History: memoryless spike trains",
        memoryless,
        {
            "poisson": Figure("significant: Poisson, 400 spikes", high=0.065),
            "sparse": Figure("significant: Poisson, 30 spikes", high=0.065),
            "ties": Figure("significant: geometric counts on a grid", high=0.065),
            "regular": Figure("power: gamma intervals of shape 1.5"),
        },
        runs=2000,
        quick_runs=100,
    ),
    Promise(
        "History: four Poisson neurons, after FDR",
        network,
        {"any": Figure("networks with a finding", high=0.065)},
        quick_runs=100,
    ),
    Promise(
        "History: the renewal null",
        renewal,
        {
            "regular": Figure("significant: gamma intervals of shape 4", high=0.065),
            "bursty": Figure("significant: gamma intervals of shape 0.4", high=0.065),
            "runs": Figure("power: runs of long and of short intervals"),
        },
        quick_runs=100,
    ),
    Promise(
        "History: a neuron with known R, 90 min, past ranges of 8, 25 and 79 ms",
        known,
        {
            method: Figure(f"relative error of R_tot: {method}", -0.1, 0.02, "mean")
            for method in ("shuffling", "bbc")
        },
        runs=300,
        quick_runs=5,
    ),
    Promise(
        "History: the same neuron and past ranges, 90 min",
        functools.partial(interval, GRID, 5400),
        {"R": COVERS["R"]},
        runs=300,
        quick_runs=10,
    ),
    Promise(
        "History: the same neuron for 200 s, and then a Poisson one",
        two_states,
        {"change": Figure("relative change of R_tot by cross-validation", -0.1, 0.1, "median")},
        runs=300,
        quick_runs=10,
    ),
    *(
        Promise(
            f"History: the same neuron, {minutes} min, the default grid",
            functools.partial(interval, RUN | {"n_perm": 0}, 60 * minutes),
            COVERS,
            runs=300,
        )
        for minutes in (5, 15)
    ),
]
