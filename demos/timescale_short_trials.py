"""Short trials bias the trial-separated slopes; pooling the trials removes the bias.

After Fig. 4 of Spitzner et al. (2021): 50 trials of a branching process with a known tau.
"""

import matplotlib.pyplot as plt
import numpy as np

import idyn
from idyn import simulate

TAU, RUNS = 20, 25
lengths = np.array([3, 5, 10, 20, 50, 100])  # in units of tau


def estimate(data, method):
    settings = {"method": method, "n_perm": 0, "numboot": 0, "verbose": False}
    return idyn.MRTimescale().analyse_single_process(settings, data, 0)[0].tau / TAU


ratios = np.empty((2, len(lengths), RUNS))
for index, length in enumerate(lengths):
    for seed in range(RUNS):
        data = simulate.branching_process(
            np.exp(-1 / TAU), TAU * length, 50, activity=1000, seed=seed
        )
        ratios[:, index, seed] = estimate(data, "ts"), estimate(data, "sm")

figure, axes = plt.subplots(figsize=(6.5, 4), layout="constrained")
for name, by_length in zip(("trialseparated", "stationarymean"), ratios, strict=True):
    low, median, high = np.percentile(by_length, [25, 50, 75], axis=1)
    print(name, dict(zip(lengths.tolist(), median.round(2).tolist(), strict=True)))
    axes.semilogx(lengths, median, "o-", label=f"{name}: median and quartiles")
    axes.fill_between(lengths, low, high, alpha=0.2)
smooth = np.geomspace(lengths[0], lengths[-1])
axes.plot(smooth, 1 / (1 + 4 / smooth), "k:", label="1 / (1 + 4 tau / T)")
axes.axhline(1, color="grey", linewidth=0.6)
axes.set_xticks(lengths, lengths)
axes.set(xlabel="trial length T / tau", ylabel="estimated tau / true tau")
axes.legend(frameon=False, loc="lower right")
figure.savefig("timescale_short_trials.png", dpi=120)
