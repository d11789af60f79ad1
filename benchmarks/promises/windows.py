"""`over_time` on stationary recordings, and on ones that change."""

from functools import partial

import numpy as np
from harness import Figure, Promise

import idyn
from idyn.simulate import var

AIS, GAUSSIAN = idyn.ActiveInformationStorage(), {"cmi_estimator": "GaussianCMI"}


def course(analysis, settings, data, window, seed, **options):
    settings = settings | {"n_jobs": 1, "verbose": False, "seed": seed}
    return idyn.over_time(analysis, settings, data, window, window, **options)


def changes(*arguments):
    return course(*arguments).changes().changes.any()


def storage(n_samples, n_trials, seed):
    """Five windows. In the last two of the changing recording, the coefficient is 0.6 and not 0.3."""
    window = n_samples // 5
    recordings = {
        key: var(memory, n_samples, n_trials, seed=seed)
        for key, memory in (("white", 0), ("slow", 0.95))
    }
    halves = [
        var(memory, count * window, n_trials, seed=seed + count).data
        for memory, count in ((0.3, 3), (0.6, 2))
    ]
    recordings["power"] = idyn.Data(np.concatenate(halves, axis=1), "psr")
    return {key: changes(AIS, GAUSSIAN, data, window, seed) for key, data in recordings.items()}


def against_baseline(seed):
    def differs(memory):
        results = course(AIS, GAUSSIAN, var(memory, 100, 30, seed=seed), 20, seed, baseline=(0, 40))
        return bool(results.get_significant_processes())

    return {"white": differs(0), "slow": differs(0.95)}


def timescale(seed):
    halves = [
        var(np.exp(-1 / tau), 20_000, seed=seed + tau).series(0) / tau**0.5 for tau in (10, 20)
    ]
    recordings = {
        "steady": var(np.exp(-0.1), 40_000, seed=seed),
        "power": idyn.Data(np.concatenate(halves)),
    }
    return {
        key: changes(idyn.MRTimescale(), {"numboot": 0}, data, 10_000, seed)
        for key, data in recordings.items()
    }


def network(seed):
    data = var([[0.5, 0], [0.3, 0.5]], 200, 20, seed=seed)
    return {"steady": changes(idyn.MultivariateTE(), GAUSSIAN, data, 50, seed)}


def unlinked(seed):
    """No link exists, so any that a window selects is chance, and gets the window's own choices."""
    data = var(np.diag([0.5, 0.5]), 200, 20, seed=seed)
    results = course(idyn.MultivariateTE(), GAUSSIAN, data, 25, seed, baseline=(0, 25))
    return {
        "change": results.changes().changes.any(),
        "baseline": bool(results.get_significant_processes()),
    }


def false(what, verb="a change"):
    return Figure(f"{verb} in {what}", high=0.065)


STORAGE = {
    "white": false("white noise"),
    "slow": false("AR(0.95)"),
    "power": Figure("power: 0.3 to 0.6"),
}
PROMISES = [
    Promise(
        "over_time, Gaussian AIS: 5 windows of 500 samples", partial(storage, 2500, 1), STORAGE
    ),
    Promise(
        "over_time, Gaussian AIS: 5 windows of 20 samples x 30 trials",
        partial(storage, 100, 30),
        STORAGE,
        quick_runs=20,
    ),
    Promise(
        "over_time, Gaussian AIS: 3 such windows against a baseline",
        against_baseline,
        {"white": false("white noise", "a difference"), "slow": false("AR(0.95)", "a difference")},
        300,
    ),
    Promise(
        "over_time, timescale: 4 windows of 1,000 tau",
        timescale,
        {"steady": false("a steady process"), "power": Figure("power: tau doubles")},
        300,
    ),
    Promise(
        "over_time, Gaussian TE: 4 windows of 50 samples x 20 trials",
        network,
        {"steady": false("a steady link")},
        300,
    ),
    Promise(
        "over_time, Gaussian TE: 8 windows without a link, and a baseline",
        unlinked,
        {"change": false("unlinked nodes"), "baseline": false("unlinked nodes", "a difference")},
        300,
    ),
]
