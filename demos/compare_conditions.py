"""Which channels store more information in a task than at rest? The first two of five do."""

import numpy as np

import idyn

NAMES = ["Fz", "Cz", "Pz", "O1", "O2"]


def condition(memories, n_trials, seed):
    simulated = idyn.simulate.var(np.diag(memories), 300, n_trials, seed=seed)
    return idyn.Data(simulated.data, "psr", names=NAMES)


task = condition([0.8, 0.7, 0.5, 0.4, 0.6], n_trials=14, seed=1)
rest = condition([0.2, 0.5, 0.5, 0.4, 0.6], n_trials=9, seed=2)

settings = {"cmi_estimator": "GaussianCMI", "n_perm": 1000}
analysis = idyn.ActiveInformationStorage()
results = idyn.compare(analysis, settings, task, rest, labels=("task", "rest"))
print(results)
results.plot().savefig("compare_conditions.png", dpi=150)
