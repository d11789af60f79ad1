"""Strength and timescale of history dependence are two things: six neurons that differ in both."""

import idyn
from idyn.simulate import glm_neuron

WEIGHTS = {  # what a spike 5, 10, ... ms ago adds to the log odds of the next
    "Poisson": [],
    "refractory": [-5] * 6,
    "doublets": [-3, 3],
    "bursts": [-3, 2.5, 2, 1.5, 1],
    "late rebound": [-1] * 11 + [2.5],
    "slow": [0.35] * 16,
}
trains = {
    name: glm_neuron(200, weights=w, base_rate=5).spike_times(0) for name, w in WEIGHTS.items()
}

results = idyn.HistoryDependence().analyse_network({}, idyn.SpikeData(trains))
print(results)
results.plot().savefig("history_population.png", dpi=150)
