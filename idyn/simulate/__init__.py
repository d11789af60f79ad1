"""Processes with known answers. Every simulator takes a `seed` and returns Data or SpikeData."""

from .branching import ar1, branching_network, branching_process, kesten, subsample, subsample_units
from .networks import coupled_logistic_maps, mute, var
from .neurons import glm_neuron, glm_neuron_history_dependence
from .self_organised import sandpile

__all__ = [
    "ar1",
    "branching_network",
    "branching_process",
    "coupled_logistic_maps",
    "glm_neuron",
    "glm_neuron_history_dependence",
    "kesten",
    "mute",
    "sandpile",
    "subsample",
    "subsample_units",
    "var",
]
