"""Subsampling lowers the conventional estimate of m, but not that of multistep regression.

After Fig. 1c of Wilting and Priesemann (2018), for two branching networks and the sandpile.
"""

import matplotlib.pyplot as plt

import idyn
from idyn import simulate

SIZES = [10_000, 1000, 100, 10, 1]
systems = {
    "branching network, m = 0.9": simulate.branching_network(0.9, 200_000, n_sampled=SIZES[:3]),
    "branching network, m = 0.99": simulate.branching_network(0.99, 500_000, n_sampled=SIZES),
    "sandpile": simulate.sandpile(300_000, n_sampled=SIZES),
}

figure, panels = plt.subplots(
    1, 3, figsize=(11, 3.6), sharex=True, sharey=True, layout="constrained"
)
for axes, (title, data) in zip(panels, systems.items(), strict=True):
    results = idyn.MRTimescale().analyse_network({"n_perm": 0, "verbose": False}, data)
    table, sizes = results.to_dataframe(), SIZES[: len(results)]
    print(title, table[["name", "m", "r1"]].to_string(index=False), sep="\n")
    axes.semilogx(sizes, table["m"], "o-", label="multistep regression")
    axes.semilogx(sizes, table["r1"], "o--", markerfacecolor="white", label="conventional, $r_1$")
    axes.set(title=title, xlabel="units sampled, of 10,000")
panels[0].set_ylabel("estimate of m")
panels[0].legend(frameon=False, loc="center left")
figure.savefig("timescale_subsampling.png", dpi=120)
