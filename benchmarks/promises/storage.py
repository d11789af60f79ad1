"""Error rates of active information storage."""

from functools import partial

import numpy as np
from harness import Figure, Promise
from scipy.signal import butter, filtfilt, lfilter
from scipy.stats import entropy

import idyn

N_SAMPLES = 500
ESTIMATORS = ("KraskovCMI", "GaussianCMI", "GaussianCopulaCMI", "DiscreteCMI")
NOISES = {
    "Gaussian": lambda rng, n: rng.normal(size=n),
    "counts": lambda rng, n: rng.poisson(0.5, n),
    "heavy tails": lambda rng, n: rng.standard_t(1.5, n),
    "ties": lambda rng, n: rng.normal(size=n).round(),
}


def analyse(estimator, values, seed):
    """`values` has the shape (processes, samples, trials), or is one series."""
    settings = {"cmi_estimator": estimator, "seed": seed, "n_jobs": 1, "verbose": False}
    if estimator == "DiscreteCMI" and not np.array_equal(values, np.round(values)):
        settings |= {"discretise_method": "max_ent", "n_discrete_bins": 3}
    return idyn.ActiveInformationStorage().analyse_network(settings, idyn.Data(values))


def sticky(values, share, rng):
    """A Markov chain: a share of the samples repeat the one before."""
    fresh = rng.random(values.shape) >= share
    places = np.arange(values.shape[1])[:, None]
    return np.take_along_axis(values, np.maximum.accumulate(places * fresh, axis=1), axis=1)


def with_memory(estimator, strength, shape, rng):
    if estimator == "DiscreteCMI":
        return sticky(rng.integers(2, size=shape), strength, rng)
    longer = (shape[0], shape[1] + 50, shape[2])
    return lfilter([1], [1, -strength], rng.normal(size=longer), axis=1)[:, 50:]


def memoryless(estimator, seed):
    rng = np.random.default_rng(seed)
    noises = np.array([make(rng, N_SAMPLES) for make in NOISES.values()])[:, :, None]
    records = [analyse(estimator, noise[None], seed).records[0] for noise in noises]
    return {name: record.significant for name, record in zip(NOISES, records, strict=True)}


def network(estimator, seed):
    rng = np.random.default_rng(seed)
    noise = NOISES["counts" if estimator == "DiscreteCMI" else "Gaussian"](rng, (4, N_SAMPLES, 1))
    outcome = {"false": bool(analyse(estimator, noise, seed).get_significant_processes())}
    noise[:1] = with_memory(estimator, 0.5, (1, N_SAMPLES, 1), rng)
    return outcome | {"power": analyse(estimator, noise, seed)[0].significant}


def first_order(estimator, n_trials, seed):
    shape = (1, N_SAMPLES // n_trials, n_trials)
    values = with_memory(estimator, 0.8, shape, np.random.default_rng(seed))
    lags = analyse(estimator, values, seed)[0].lags
    return {"found": 1 in lags, "further": bool(set(lags) - {1})}


def second_order(estimator, seed):
    noise = np.random.default_rng(seed).normal(size=(1, N_SAMPLES + 50, 1))
    values = lfilter([1], [1, -0.5, 0, -0.4], noise, axis=1)[:, 50:]
    return {"found": 3 in analyse(estimator, values, seed)[0].lags}


def interval(estimator, strength, n_samples, seed):
    values = with_memory(estimator, strength, (1, n_samples, 1), np.random.default_rng(seed))
    low, high = analyse(estimator, values, seed)[0].ais_ci
    truth = -0.5 * np.log(1 - strength**2)
    if estimator == "DiscreteCMI":
        truth = 1 - entropy([1 + strength, 1 - strength], base=2)
    return low <= truth <= high


def codes(estimator, values, seed):
    return {note.code for note in analyse(estimator, values, seed)[0].notes}


def autoregressive(weights, n_samples, rng):
    return lfilter([1], [1, *np.negative(weights)], rng.normal(size=n_samples + 500))[500:]


def filtered(estimator, seed):
    rng = np.random.default_rng(seed)
    smooth = filtfilt(*butter(4, 0.32), rng.normal(size=2000))
    steps = [note.options.get("resample") for note in analyse(estimator, smooth, seed)[0].notes]
    mended = idyn.Data(smooth).resample(next(filter(None, steps), 1)).series(0)
    average = np.convolve(rng.normal(size=1000), np.ones(7), "valid")
    steep = [autoregressive(weights, 1000, rng) for weights in ([0.99], [1.84, -0.9025])]
    return {
        "noted": any(steps),
        "mended": analyse(estimator, mended, seed)[0].ais < 0.1,
        "average": "oversampled" in codes(estimator, average, seed),
        "false": any("oversampled" in codes(estimator, values, seed) for values in steep),
    }


def changing(estimator, seed):
    rng = np.random.default_rng(seed)
    jump = np.r_[autoregressive([0.3], 1000, rng), autoregressive([0.9], 1000, rng) * 0.46]
    steady = {
        "slow": autoregressive([0.99], 2000, rng),
        "heavy tails": lfilter([1], [1, -0.7], rng.standard_t(2, 2000)),
    }
    return {
        name: "memory-changes" in codes(estimator, values, seed)
        for name, values in ({"jump": jump} | steady).items()
    }


def promises_of(name):
    runs, quick = (300, 20) if name == "KraskovCMI" else (1000, 60)
    yield Promise(
        f"AIS, {name}: memoryless",
        partial(memoryless, name),
        {noise: Figure(f"significant, {noise}", high=0.065) for noise in NOISES},
        1000,
        quick,
    )
    figures = {
        "false": Figure("networks with a finding", high=0.065),
        "power": Figure("power: one node with a coefficient of 0.5", low=0.8),
    }
    yield Promise(f"AIS, {name}: four-node network", partial(network, name), figures, runs)
    figures = {
        "found": Figure("lag 1 found", low=0.99),
        "further": Figure("a further lag", high=0.1),
    }
    yield Promise(f"AIS, {name}: first order", partial(first_order, name, 1), figures, runs, quick)
    yield Promise(
        f"AIS, {name}: first order, 10 trials", partial(first_order, name, 10), figures, runs
    )
    figures = {"found": Figure("power: a true lag 3 of 0.4 found", low=0.5)}
    yield Promise(f"AIS, {name}: lags 1 and 3", partial(second_order, name), figures, runs)
    cases = {
        "0.3, 2,000 samples": (0.3, 2000),
        "0.8, 500 samples": (0.8, 500),
        "0.9, 3,000 samples": (0.9, 3000),
    }
    yield Promise(
        f"AIS, {name}: ais_ci, first order",
        lambda seed: {key: interval(name, *case, seed) for key, case in cases.items()},
        {key: Figure(f"covers at {key}", 0.9, 0.98) for key in cases},
        runs,
    )
    runs = 60 if name == "KraskovCMI" else 300
    figures = {
        "noted": Figure("noise after a low-pass is called oversampled", low=0.85),
        "mended": Figure("it stores under 0.1 after the advised resample", low=0.85),
        "average": Figure("a moving average is called oversampled", low=0.85),
        "false": Figure("AR(1) at 0.99 or a sharp AR(2) is called so", high=0.05),
    }
    yield Promise(f"AIS, {name}: filters", partial(filtered, name), figures, runs)
    figures = {
        "jump": Figure("a jump from 0.3 to 0.9 is noted", low=0.85),
        "slow": Figure("a steady AR(1) at 0.99 gets that note", high=0.1),
        "heavy tails": Figure("one with heavy tails does", high=0.1),
    }
    yield Promise(f"AIS, {name}: changing memory", partial(changing, name), figures, runs)


PROMISES = [promise for name in ESTIMATORS for promise in promises_of(name)]
