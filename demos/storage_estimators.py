"""Three estimators on a chaotic map and on an autoregression. Only KSG sees all of the map's memory."""

import matplotlib.pyplot as plt
import numpy as np

import idyn

data = idyn.Data(
    {
        "autoregression": idyn.simulate.var(0.8, 1000).series(0),
        "logistic map": idyn.simulate.coupled_logistic_maps(noise_std=0.05).series(0),
        "white noise": np.random.default_rng(0).normal(size=1000),
    }
)
choices = {
    "KraskovCMI": {},
    "GaussianCMI": {},
    "DiscreteCMI": {"discretise_method": "max_ent", "n_discrete_bins": 4},
}

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for place, (estimator, own) in enumerate(choices.items()):
    settings = {"cmi_estimator": estimator, "max_lag": 3, **own}
    results = idyn.ActiveInformationStorage().analyse_network(settings, data)
    print(results, end="\n\n")
    nats = results.to_dataframe()["ais"] * (np.log(2) if results.unit == "bits" else 1)
    axes.bar(np.arange(3) + 0.27 * (place - 1), nats, 0.25, label=estimator)
axes.hlines(-0.5 * np.log(1 - 0.8**2), -0.45, 0.45, "black", "dashed", label="closed form")
axes.set_xticks(range(3), data.names)
axes.set_ylabel("active information storage (nats)")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("storage_estimators.png", dpi=120)
