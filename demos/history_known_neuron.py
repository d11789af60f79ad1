"""R(T) of a simulated neuron levels off at its true history dependence, 25 ms back."""

import idyn
from idyn.simulate import glm_neuron, glm_neuron_history_dependence

spikes = glm_neuron(duration=1200, seed=1)
results = idyn.HistoryDependence().analyse_single_process({}, spikes, 0)
print(results)
print(f"The true R is {glm_neuron_history_dependence():.4f}.")
results.plot(0).savefig("history_known_neuron.png", dpi=150)
