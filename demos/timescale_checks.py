"""A changing drive feigns a long timescale, and the consistency checks catch it.

After Fig. S3 of Wilting and Priesemann (2018).
"""

import matplotlib.pyplot as plt
import numpy as np

import idyn
from idyn import simulate

time = np.linspace(0, 1, 20_000)
steady = np.ones_like(time)
cases = [
    ("steady", 0.95, steady),
    ("steady", 0.0, steady),
    ("pulse", 0.0, 1 + 2 * np.exp(-(((time - 0.5) / 0.05) ** 2))),
    ("ramp", 0.0, 1 + time),
    ("step", 0.95, 1 + (time > 0.5)),
]

figure, panels = plt.subplots(2, len(cases), figsize=(14, 5), layout="constrained")
for (name, m, shape), (top, bottom) in zip(cases, panels.T, strict=True):
    data = simulate.branching_process(m, drive=100 * (1 - m) * shape, probability=0.1)
    record = idyn.MRTimescale().analyse_single_process({"verbose": False}, data, 0)[0]
    verdict = record.verdict + "".join(f", {check}" for check in record.failed_checks)
    print(f"{name} drive, m = {m}: estimated {record.m:.4f}; {verdict}")
    top.plot(record.activity_step * np.arange(record.activity.shape[1]), record.activity[0], lw=0.6)
    top.set(title=f"{name} drive, m = {m}", xlabel="time")
    bottom.plot(record.steps, record.coefficients, ".", color="grey", markersize=2)
    if record.verdict != "poisson":
        bottom.plot(record.steps, record.fitted)
    bottom.set_title(f"estimated m = {record.m:.4g}\n{verdict}", size=10)
    bottom.set_xlabel("lag")
panels[0, 0].set_ylabel("activity")
panels[1, 0].set_ylabel("$r_k$")
figure.savefig("timescale_checks.png", dpi=120)
