"""History dependence on memoryless and renewal trains, and on a neuron with known R."""

from functools import partial

import numpy as np
from harness import Figure, Promise

import idyn
from idyn.history.settings import PAST_RANGES
from idyn.simulate.neurons import glm_neuron, glm_neuron_history_dependence

RUN = {"n_jobs": 1, "verbose": False, "analyse_auto_MI": False}
#: The test depends on the longest past range alone, and not on the estimator.
TEST = RUN | {
    "embedding_past_range_set": [5.0],
    "embedding_number_of_bins_set": [1],
    "number_of_bootstraps_R_max": 0,
    "n_perm": 99,
}
GRID = RUN | {"embedding_past_range_set": PAST_RANGES[2:43:6], "n_perm": 0}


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


def known(method, seed):
    record = analyse(GRID | {"estimation_method": method}, glm_neuron(5400, seed=seed), seed)[0]
    truth = glm_neuron_history_dependence()
    low, high = record.R_tot_CI
    return {"error": record.R_tot / truth - 1, "covers": low <= truth <= high}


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
    *(
        Promise(
            f"History: a neuron with known R, 90 min, 7 past ranges, {method}",
            partial(known, method),
            {
                "error": Figure("relative error of R_tot", -0.1, 0.02, "mean"),
                "covers": Figure("the interval covers the truth"),
            },
            runs=300,
            quick_runs=5,
        )
        for method in ("shuffling", "bbc")
    ),
]
