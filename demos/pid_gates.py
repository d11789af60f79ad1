"""Which inputs does each of three noisy logic gates read, and how does it combine them?"""

import numpy as np

import idyn

rng = np.random.default_rng(0)
a, b, c = rng.integers(2, size=(3, 20_000))


def gate(output):
    """The output one step later, wrong in 5 % of the samples."""
    return np.roll(output, 1) ^ (rng.random(len(output)) < 0.05)


data = idyn.Data(
    {"a": a, "b": b, "c": c, "XOR": gate(a ^ b), "AND": gate(b & c), "vote": gate(a + b + c > 1)}
)

# Every pair of the other processes, for each gate. Correcting 30 tests takes small p-values.
scan = idyn.BivariatePID().analyse_network({"n_perm": 2500}, data, ["XOR", "AND", "vote"])
strongest = scan.to_dataframe().sort_values("joint_mi", ascending=False).head(6)
print(strongest[["name", "sources", "unq_s1", "unq_s2", "shd_s1_s2", "syn_s1_s2", "significant"]])
scan.plot().savefig("pid_scan.png", dpi=150)

# The vote needs all three inputs, so it takes the lattice of three sources.
vote = idyn.MultivariatePID().analyse_single_target({}, data, "vote", ["a", "b", "c"])
print(vote)
vote.plot().savefig("pid_vote.png", dpi=150)
