"""Recordings as they really are: gaps, artefacts, sharp rhythms, many processes, unequal data."""

from functools import partial

import numpy as np
from harness import Figure, Promise
from scipy.signal import lfilter

import idyn
from idyn import simulate

RUN = {"verbose": False, "n_jobs": 1}
FALSE = {"significant": Figure("significant", high=0.065)}
RIGHT = {"right": Figure("right", low=0.85), "missed": Figure("wrong but sound", high=0.05)}


def storage(data, seed, estimator="GaussianCMI", **settings):
    settings = {"cmi_estimator": estimator, "seed": seed, **RUN, **settings}
    return idyn.ActiveInformationStorage().analyse_network(settings, data)


def judged(right, record):
    return {"right": right, "missed": not right and record.trust == "sound"}


def evoked(flaw, seed):
    trials = list(
        2 * np.sin(np.arange(200) / 15) + np.random.default_rng(seed).normal(size=(20, 200))
    )
    if flaw == "one NaN":
        trials[3][77] = np.nan
    else:
        trials[5] = trials[5][:-1]
    return {"significant": storage(idyn.Data.from_trials(trials, "s"), seed)[0].significant}


def trials_between_bin_edges(seed):
    rng = np.random.default_rng(seed)
    spikes = idyn.SpikeData.from_trials(
        idyn.SpikeData(
            [rng.uniform(t, t + 0.5, n) for n in rng.poisson(20, 3)], t_start=t, t_stop=t + 0.5
        )
        for t in 2 * np.arange(400) + rng.random(400)
    )
    settings = {"bin_size": 0.05, "lags_pid": [0, 0], "numboot": 0, "seed": seed, **RUN}
    record = idyn.BivariatePID().analyse_single_target(settings, spikes, 2, [0, 1]).records[0]
    return {"significant": record.significant}


def fill_value(seed):
    x = simulate.decays(20, 20_000, seed=seed).series(0).copy()
    x[7000] = -9999
    analyse = partial(idyn.MRTimescale().analyse_network, data=idyn.Data(x))
    remedy = {key: value for note in analyse(RUN)[0].notes for key, value in note.remedy.items()}
    record = analyse(RUN | remedy)[0]
    return judged(abs(record.tau / 20 - 1) < 0.25, record)


def noisy_stretch(n_trials, estimator, seed):
    x = np.random.default_rng(seed).normal(size=5000) * np.repeat([1, 8, 1], [2000, 250, 2750])
    return {
        "significant": storage(idyn.Data(x.reshape(n_trials, -1), "rs"), seed, estimator)[
            0
        ].significant
    }


def rare_events(seed):
    x = np.random.default_rng(seed).random(2000) < 0.01
    return {"significant": storage(idyn.Data(x), seed)[0].significant}


def sharp_oscillator(seed):
    noise = np.random.default_rng(seed).normal(size=2500)
    x = lfilter([1], [1, -1.9 * np.cos(0.25), 0.9025], noise)[500:]
    record = storage(idyn.Data(x), seed, "KraskovCMI")[0]
    return judged(record.lags == [1, 2], record)


def noisy_logistic_map(seed):
    x = np.random.default_rng(seed).normal(0, 0.01, 2100)
    x[0] = 0.3
    for t in range(1, len(x)):
        x[t] = abs(x[t] + 3.8 * x[t - 1] * (1 - x[t - 1])) % 1
    record = storage(idyn.Data(x[100:]), seed, "KraskovCMI")[0]
    return judged(record.lags == [1], record)


def echo(seed):
    data = simulate.var([0.3, *[0] * 10, 0.6], 5000, seed=seed)
    notes = storage(data, seed, max_lag=5)[0].notes
    remedy = {key: value for note in notes for key, value in note.remedy.items()}
    followed, automatic = (storage(data, seed, **way)[0] for way in (remedy, {"max_lag": "auto"}))
    return {"followed": 12 in followed.lags, "automatic": 12 in automatic.lags}


def clean(seed):
    noise = idyn.Data(np.random.default_rng(seed).normal(size=2000))
    found = {
        name: storage(simulate.var(0.8, 2000, seed=seed), seed, name)[0]
        for name in ("GaussianCMI", "KraskovCMI")
    }
    significant = storage(noise, seed, max_lag="auto")[0].significant
    return {name: record.trust == "sound" for name, record in found.items()} | {
        "significant": significant
    }


def many(n_with_memory, constant, seed):
    x = np.random.default_rng(seed).normal(size=(400, 400))
    x[:n_with_memory] = lfilter([1], [1, -np.exp(-1)], x[:n_with_memory])
    found = np.array(
        storage(idyn.Data(x, "ps"), seed, fdr_constant=constant).get_significant_processes()
    )
    false = np.count_nonzero(found >= n_with_memory)
    return {
        "power": (len(found) - false) / max(n_with_memory, 1),
        "false": false / max(len(found), 1),
    }


def long_and_short_trials(seed):
    long, short = (simulate.decays(5, n, 30, seed=[seed, n]) for n in (400, 40))
    settings = {"method": "ts", "seed": seed, **RUN}
    return {"significant": idyn.compare(idyn.MRTimescale(), settings, long, short)[0].significant}


def groups_with_unequal_data(seed):
    def subject(n_samples, number):
        data = simulate.decays([10, 0], n_samples, weights=[1, 9], seed=[seed, n_samples, number])
        return idyn.MRTimescale().analyse_network({"numboot": 0, "n_perm": 99, **RUN}, data)

    much, little = ([subject(n, number) for number in range(12)] for n in (20_000, 600))
    return {"significant": idyn.compare(much, little, seed=seed, **RUN)[0].significant}


PROMISES = [
    *(
        Promise(
            f"Gaussian AIS: 20 evoked trials, {flaw}", partial(evoked, flaw), FALSE, quick_runs=40
        )
        for flaw in ("one NaN", "one a sample short")
    ),
    Promise(
        "PID: independent neurons in 400 trials that start between bin edges",
        trials_between_bin_edges,
        FALSE,
        quick_runs=10,
    ),
    Promise("Timescale with one fill value, after the note's remedy", fill_value, RIGHT, 300, 6),
    *(
        Promise(
            f"AIS, {estimator}: noise with a stretch eight times as large, trials: {n_trials}",
            partial(noisy_stretch, n_trials, estimator),
            FALSE,
            quick_runs=40,
        )
        for n_trials, estimator in (
            (1, "GaussianCMI"),
            (10, "GaussianCMI"),
            (1, "GaussianCopulaCMI"),
        )
    ),
    Promise(
        "Gaussian AIS: 20 independent events in 2,000 samples", rare_events, FALSE, quick_runs=40
    ),
    Promise("KSG lags of a sharp AR(2) oscillator", sharp_oscillator, RIGHT, 300, 10),
    Promise("KSG lags of a noisy logistic map", noisy_logistic_map, RIGHT, 300, 10),
    Promise(
        "Gaussian AIS: an echo at lag 12",
        echo,
        {
            "followed": Figure("found after the note's remedy", low=0.85),
            "automatic": Figure('found by max_lag="auto"', low=0.85),
        },
        quick_runs=20,
    ),
    Promise(
        "AIS: clean data, 2,000 samples",
        clean,
        {
            "GaussianCMI": Figure("AR(1) is sound, Gaussian", low=0.9),
            "KraskovCMI": Figure("AR(1) is sound, KSG", low=0.9),
            "significant": Figure('noise is significant with max_lag="auto"', high=0.065),
        },
    ),
    Promise(
        "Gaussian AIS: 60 with memory among 400",
        partial(many, 60, 2),
        {
            "power": Figure("found after FDR", low=0.85, summary="mean"),
            "false": Figure("false discovery rate", high=0.05, summary="mean"),
        },
        100,
        2,
    ),
    Promise(
        "Gaussian AIS: 10 with memory among 400, Benjamini-Hochberg",
        partial(many, 10, 1),
        {
            "power": Figure("found after FDR", low=0.85, summary="mean"),
            "false": Figure("false discovery rate", high=0.065, summary="mean"),
        },
        300,
    ),
    Promise(
        "compare, timescale: 30 trials of 400 against 30 of 40", long_and_short_trials, FALSE, 300
    ),
    Promise(
        "compare, timescale: 12 subjects of 20,000 samples against 12 of 600",
        groups_with_unequal_data,
        FALSE,
    ),
]
