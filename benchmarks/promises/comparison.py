"""`compare` on equal conditions and groups of unequal size, and on ones that differ."""

from functools import partial

import numpy as np
from harness import Figure, Promise

import idyn
from idyn.simulate import var

SETTINGS = {"n_perm": 39, "n_jobs": 1, "verbose": False}
TRIALS = 4, 12


def ar1(memory, n_trials, rng, n_samples=100):
    return var(memory, n_samples, n_trials, seed=int(rng.integers(2**32)))


def chain(stay, n_trials, rng):
    """Four symbols, so that the plug-in bias is large and depends on the trial count."""
    steps = rng.integers(4, size=(n_trials, 100)) * (rng.random((n_trials, 100)) > stay)
    return idyn.Data((steps.cumsum(axis=1) + rng.integers(4, size=(n_trials, 1))) % 4, "rs")


def renewal(shape, n_trials, rng):
    times = rng.gamma(shape, 0.05 / shape, (n_trials, 300)).cumsum(axis=1)
    return idyn.SpikeData.from_trials(times, t_start=1, t_stop=6)


def noisy_xor(flips, n_trials, rng):
    bits = rng.integers(2, size=(3, 100, n_trials))
    bits[0, 1:] = bits[1, :-1] ^ bits[2, :-1] ^ (rng.random((99, n_trials)) < flips)
    return idyn.Data(bits, "psr")


def conditions(name, analysis, settings, simulate, levels, runs=1000, quick_runs=0):
    """A row for equal conditions at `levels[0]`, and one for the power at the other two levels."""

    def run(a, b, seed):
        rng = np.random.default_rng(seed)
        sides = simulate(a, TRIALS[0], rng), simulate(b, TRIALS[1], rng)
        results = idyn.compare(analysis, SETTINGS | settings | {"seed": seed}, *sides, [0])
        return {"significant": results[0].significant}

    equal, first, second = levels
    title = f"compare, {TRIALS[0]} against {TRIALS[1]} trials: {name}"
    false, power = Figure("significant", high=0.065), Figure("power")
    return [
        Promise(
            f"{title}, both {equal}",
            partial(run, equal, equal),
            {"significant": false},
            runs,
            quick_runs,
        ),
        Promise(
            f"{title}, {first} and {second}",
            partial(run, first, second),
            {"significant": power},
            100,
        ),
    ]


def groups(seed):
    rng = np.random.default_rng(seed)
    analysis, settings = idyn.ActiveInformationStorage(), {"cmi_estimator": "GaussianCMI"}
    settings |= SETTINGS | {"n_perm": 0, "max_lag": 1}

    def subjects(memories):
        return [analysis.analyse_single_process(settings, ar1(m, 5, rng), 0) for m in memories]

    def significant(a, b, paired=False):
        return idyn.compare(a, b, {"seed": seed}, paired=paired)[0].significant

    memories, others = rng.uniform(0.3, 0.6, 8), rng.uniform(0.3, 0.6, 4)
    first, again, raised = subjects(memories), subjects(memories), subjects(memories + 0.1)
    return {
        "unpaired": significant(first, subjects(others)),
        "unpaired power": significant(first, subjects(others + 0.3)),
        "paired": significant(first, again, paired=True),
        "paired power": significant(first, raised, paired=True),
    }


STORAGE = "ActiveInformationStorage"
HISTORY = {
    "embedding_past_range_set": [0.02, 0.05],
    "embedding_number_of_bins_set": [1, 3],
    "number_of_bootstraps_R_max": 20,
    "number_of_bootstraps_R_tot": 0,
    "analyse_auto_MI": False,
}
GAUSSIAN, DISCRETE = (
    {"cmi_estimator": name, "max_lag": 2} for name in ("GaussianCMI", "DiscreteCMI")
)
PROMISES = [
    *conditions("Gaussian AIS, AR(1)", STORAGE, GAUSSIAN, ar1, (0.5, 0.8, 0.2), quick_runs=100),
    *conditions(
        "KSG AIS, AR(1)",
        STORAGE,
        {"max_lag": 1},
        partial(ar1, n_samples=30),
        (0.5, 0.8, 0.2),
        runs=300,
    ),
    *conditions(
        "discrete AIS, Markov chain", STORAGE, DISCRETE, chain, (0.3, 0.2, 0.4), quick_runs=60
    ),
    *conditions("timescale, AR(1)", "MRTimescale", {"numboot": 0}, ar1, (0.6, 0.8, 0.2), runs=300),
    *conditions(
        "history, gamma intervals", "HistoryDependence", HISTORY, renewal, (2, 4, 1), runs=300
    ),
    *conditions(
        "PID, XOR with flips", "BivariatePID", {"numboot": 0}, noisy_xor, (0.2, 0.25, 0.1), runs=300
    ),
    Promise(
        "compare, groups of subjects: Gaussian storage of AR(1)",
        groups,
        {
            "unpaired": Figure("significant, 8 against 4 alike", high=0.065),
            "unpaired power": Figure("power, coefficients 0.3 higher"),
            "paired": Figure("significant, 8 pairs alike", high=0.065),
            "paired power": Figure("power, coefficients 0.1 higher"),
        },
        quick_runs=40,
    ),
]
