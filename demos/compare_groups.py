"""Does a drug shorten the intrinsic timescale? Ten subjects, each recorded without and with it."""

import numpy as np

import idyn


def recording(tau_ms, seed):
    simulated = idyn.simulate.var(np.exp(-4 / tau_ms), 20_000, seed=seed)
    return idyn.Data(simulated.series(0), names=["cortex"], dt=4, time_unit="ms")


analysis, settings = idyn.MRTimescale(), {"n_perm": 0, "numboot": 0}
timescales = np.random.default_rng(0).uniform(30, 80, 10)
placebo, drug = (
    [
        analysis.analyse_network(settings, recording(factor * tau, first_seed + subject))
        for subject, tau in enumerate(timescales)
    ]
    for factor, first_seed in ((1.0, 0), (0.75, 100))
)

results = idyn.compare(placebo, drug, n_perm=2000, paired=True, labels=("placebo", "drug"))
print(results)
results.plot("cortex").savefig("compare_groups.png", dpi=150)
