"""Atoms that are truly 0 stay insignificant, and intervals cover the true atoms."""

import functools
import math

import numpy as np
from harness import Figure, Promise
from scipy.signal import lfilter

import idyn

LIMIT = 0.065
SAMPLES = 1000


def _record(seed, estimator, sources, target):
    analysis = idyn.BivariatePID() if len(sources) == 2 else idyn.MultivariatePID()
    settings = {"pid_estimator": estimator, "lags_pid": 0, "seed": seed, "n_jobs": 1}
    data = idyn.Data(np.vstack([target, *sources]), "ps")
    results = analysis.analyse_single_target(
        settings | {"verbose": False}, data, 0, range(1, len(sources) + 1)
    )
    return results.get_single_target(0)


def _sticky(rng, count, symbols=2, stay=0.8, samples=SAMPLES):
    """Uniform Markov chains that keep their symbol with the probability `stay`, else draw anew."""
    fresh = np.where(rng.random((count, samples)) >= stay, np.arange(samples), 0)
    draws = rng.integers(symbols, size=(count, samples))
    return np.take_along_axis(draws, np.maximum.accumulate(fresh, axis=1), axis=1)


def _covers(record, atom, truth):
    low, high = record.intervals[atom]
    return low <= truth <= high


def gate(seed, estimator, stay):
    first, second = _sticky(np.random.default_rng(seed), 2, stay=stay)
    record = _record(seed, estimator, [first, second], first & second)
    return {
        "unique": record.p_values["unq_s1"] <= 0.05,
        "synergy": record.p_values["syn_s1_s2"] <= 0.05,
        "covers": _covers(record, "shd_s1_s2", 1.5 - 0.75 * math.log2(3)),
    }


def noisy_sum(seed):
    """Two sources that act alike have no unique information."""
    rng = np.random.default_rng(seed)
    first, second = _sticky(rng, 2, symbols=3, stay=0.0)
    record = _record(
        seed, "TartuPID", [first, second], first + second + rng.integers(2, size=SAMPLES)
    )
    return {
        "unique": record.p_values["unq_s1"] <= 0.05,
        "synergy": record.p_values["syn_s1_s2"] <= 0.05,
    }


def one_source(seed):
    """A target that copies one source in part: the other three atoms are 0."""
    rng = np.random.default_rng(seed)
    first, second, noise = _sticky(rng, 3, stay=0.5)
    record = _record(
        seed, "TartuPID", [first, second], np.where(rng.random(SAMPLES) < 0.25, first, noise)
    )
    found = {atom: p <= 0.05 for atom, p in record.p_values.items()}
    return {
        "null": found["unq_s2"] or found["shd_s1_s2"] or found["syn_s1_s2"],
        "power": found["unq_s1"],
    }


def independent(seed, estimator, n_sources=2):
    rng = np.random.default_rng(seed)
    if estimator == "GaussianPID":
        target, *sources = lfilter([1], [1, -0.8], rng.normal(size=(n_sources + 1, SAMPLES)))
        driven = target + 0.25 * (sources[0] + sources[1])
    else:
        target, *sources = _sticky(rng, n_sources + 1)
        driven = np.where(rng.random(SAMPLES) < 0.25, sources[0] ^ sources[1], target)
    record = _record(seed, estimator, sources, target)
    return {
        "whole": record.significant,
        "atom": min(record.p_values.values()) <= 0.05,
        "power": _record(seed, estimator, sources, driven).significant,
    }


def memoryless(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(0.3, (3, SAMPLES))
    tails = rng.standard_t(2, (3, SAMPLES))
    return {
        "counts": _record(seed, "TartuPID", counts[1:], counts[0]).significant,
        "tails": _record(seed, "GaussianPID", tails[1:], tails[0]).significant,
        "power": _record(
            seed, "TartuPID", counts[1:], counts[0] + rng.binomial(counts[1], 0.25)
        ).significant,
    }


def network(seed):
    series = _sticky(np.random.default_rng(seed), 4)
    settings = {"seed": seed, "n_jobs": 1, "verbose": False, "numboot": 20, "n_perm": 1000}

    def finds():
        results = idyn.BivariatePID().analyse_network(settings, idyn.Data(series, "ps"))
        return bool(results.get_significant_processes())

    false = finds()
    series[0, 1:] = series[1, :-1] ^ series[2, :-1]
    return {"false": false, "power": finds()}


def _gate_row(estimator, stay, sources, quick_runs=0):
    figures = {
        "unique": Figure("unique information (truly 0) significant", high=LIMIT),
        "synergy": Figure("synergy found", low=0.9),
        "covers": Figure("95 % interval covers the shared information", 0.91, 0.98),
    }
    run = functools.partial(gate, estimator=estimator, stay=stay)
    return Promise(
        f"PID, {estimator}: AND of {sources} sources", run, figures, quick_runs=quick_runs
    )


def _independent_row(estimator, n_sources=2, runs=1000, quick_runs=0):
    figures = {
        "whole": Figure("joint information significant", high=LIMIT),
        "atom": Figure("any atom significant", high=LIMIT),
        "power": Figure("a weak joint drive found"),
    }
    run = functools.partial(independent, estimator=estimator, n_sources=n_sources)
    name = f"PID, {estimator}: {n_sources + 1} independent autocorrelated series"
    return Promise(name, run, figures, runs, quick_runs)


PROMISES = [
    _gate_row("TartuPID", 0.0, "memoryless", quick_runs=200),
    _gate_row("TartuPID", 0.8, "autocorrelated"),
    _gate_row("WilliamsBeerPID", 0.0, "memoryless"),
    Promise(
        "PID, TartuPID: noisy sum of two ternary sources",
        noisy_sum,
        {
            "unique": Figure("unique information (truly 0) significant", high=LIMIT),
            "synergy": Figure("synergy found", low=0.9),
        },
    ),
    Promise(
        "PID, TartuPID: a weak copy of one source",
        one_source,
        {
            "null": Figure("any of the three other atoms significant", high=LIMIT),
            "power": Figure("its unique information found"),
        },
    ),
    _independent_row("TartuPID", quick_runs=200),
    _independent_row("SydneyPID", runs=300),
    _independent_row("GaussianPID", runs=500),
    _independent_row("SxPID", 3, quick_runs=100),
    _independent_row("WilliamsBeerPID", 3),
    Promise(
        "PID: memoryless series",
        memoryless,
        {
            "counts": Figure("TartuPID on counts significant", high=LIMIT),
            "tails": Figure("GaussianPID on heavy tails significant", high=LIMIT),
            "power": Figure("a quarter of one source's counts found"),
        },
    ),
    Promise(
        "PID, TartuPID: all 12 triplets of 4 independent autocorrelated series, after FDR",
        network,
        {
            "false": Figure("networks with a finding", high=LIMIT),
            "power": Figure("networks with a finding, given one XOR", low=0.9),
        },
        runs=300,
    ),
]
