"""The intrinsic timescale's rows of the calibration table."""

import functools
import math

import numpy as np
from harness import Figure, Promise

import idyn
from idyn import simulate

BARE = {"n_perm": 0, "numboot": 0}
NOISES = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "sparse spikes": lambda rng, shape: rng.random(shape) < 0.02,
    "heavy tails": lambda rng, shape: rng.standard_t(1.5, shape),
    "ties": lambda rng, shape: np.round(rng.normal(0, 0.6, shape)),
}


def analyse(data, seed, **settings):
    settings = {"verbose": False, "n_jobs": 1, "seed": seed, **settings}
    return idyn.MRTimescale().analyse_network(settings, data)


def branching(tau, taus, trials, seed, **options):
    return simulate.branching_process(math.exp(-1 / tau), tau * taus, trials, seed=seed, **options)


def memoryless(noise, seed):
    data = idyn.Data(NOISES[noise](np.random.default_rng(seed), (2, 1000)), "rs")
    record = analyse(data, seed, numboot=0, method=("sm", "ts")[seed % 2])[0]
    return {"significant": record.significant, "poisson": record.verdict == "poisson"}


def long_memoryless(seed):
    data = idyn.Data(np.random.default_rng(seed).poisson(1, 132_000))
    return {"significant": analyse(data, seed, numboot=0)[0].significant}


def weak_memory(seed):
    data = branching(10, 200, 1, seed, probability=0.01)
    return {"significant": analyse(data, seed, numboot=0)[0].significant}


def network(seed):
    noise = np.random.default_rng(seed).normal(size=(4, 500))
    false = analyse(idyn.Data(noise, "ps"), seed, numboot=0).get_significant_processes()
    noise[0] = branching(5, 100, 1, seed, probability=0.2).series(0)
    detected = analyse(idyn.Data(noise, "ps"), seed, numboot=0).get_significant_processes()
    return {"false": bool(false), "found": 0 in detected}


def coverage(trials, taus, seed, **settings):
    data = branching(20, taus, trials, seed, probability=0.1)
    record = analyse(data, seed, n_perm=0, **settings)[0]
    low, high = record.tau_ci
    return {
        "covered": low <= 20 <= high,
        "width": (high - low) / 20,
        "plain": record.model == "decay",
    }


def bias(tau, probabilities, seed):
    full = branching(tau, 1000, 1, seed)
    sampled = {p: simulate.subsample(full, p, seed=seed + 1) for p in probabilities}
    return {p: analyse(data, seed, **BARE)[0].tau / tau - 1 for p, data in sampled.items()}


def short_trials(seed):
    data = branching(20, 10, 50, seed, activity=1000)
    ways = {
        "default": {},
        "auto": {"method": "ts"},
        "ts": {"method": "ts", "fitfunc": "exp_offset"},
    }
    records = {name: analyse(data, seed, **BARE, **more)[0] for name, more in ways.items()}
    noted = any("stationarymean" in note for note in records["ts"].notes)
    return {name: record.tau / 20 - 1 for name, record in records.items()} | {"noted": noted}


def verdicts(m, seed):
    time = np.linspace(0, 1, 10_000)
    drives = {
        "steady": np.ones_like(time),
        "ramp": 1 + time,
        "step": 1 + 0.5 * (time > 0.5),
        "pulse": 1 + np.exp(-(((time - 0.5) / 0.05) ** 2)),
    }
    outcome = {}
    for name, shape in drives.items():
        data = simulate.branching_process(
            m, drive=100 * (1 - m) * shape, probability=0.1, seed=seed
        )
        right = "invalid" if name != "steady" else "valid" if m else "poisson"
        outcome[name] = analyse(data, seed, numboot=0, n_perm=39)[0].verdict == right
    return outcome


FALSE_POSITIVES = Figure("significant", high=0.065)
COVERAGE = {
    "covered": Figure("95 % interval covers tau", 0.91, 0.98),
    "width": Figure("median width, relative to tau", summary="median"),
    "plain": Figure("one decay and nothing else", low=0.95),
}
PROMISES = [
    *(
        Promise(
            f"Timescale, no memory: {noise}",
            functools.partial(memoryless, noise),
            {"significant": FALSE_POSITIVES, "poisson": Figure("verdict poisson", low=0.9)},
            quick_runs=40,
        )
        for noise in NOISES
    ),
    Promise(
        "Timescale, no memory: 132,000 counts, shuffled in stretches",
        long_memoryless,
        {"significant": FALSE_POSITIVES},
        runs=500,
    ),
    Promise(
        "Timescale, power: tau 10, 1 % sampled, 2,000 samples",
        weak_memory,
        {"significant": Figure("significant")},
    ),
    Promise(
        "Timescale, networks of four after FDR",
        network,
        {
            "false": Figure("a finding in pure noise", high=0.065),
            "found": Figure("power: tau 5, 20 % sampled, 500 samples"),
        },
        quick_runs=40,
    ),
    *(
        Promise(
            f"Timescale interval: {trials} x {taus} tau, 10 % sampled",
            functools.partial(coverage, trials, taus),
            COVERAGE,
            quick_runs=40,
        )
        for trials, taus in ((1, 1000), (1, 200), (3, 300), (10, 100))
    ),
    Promise(
        "Timescale interval from matched networks: 1 x 200 tau, 10 % sampled",
        functools.partial(coverage, 1, 200, ci_method="model", numboot=39),
        COVERAGE,
        runs=300,
    ),
    *(
        Promise(
            f"Timescale, automatic range: tau {tau}, 1,000 tau of data",
            functools.partial(bias, tau, shares),
            {
                p: Figure(f"median bias, {100 * p:g} % sampled", -0.05, 0.05, "median")
                for p in shares
            },
            runs=300 if tau > 50 else 1000,
            quick_runs=40 * (tau == 10),
        )
        for tau, shares in ((2, (1, 0.3, 0.1)), (10, (1, 0.01)), (100, (1, 0.01)), (500, (1, 0.01)))
    ),
    Promise(
        "Timescale, tau 2 at 1 % sampled, 1,000 tau of data: r1 = 0.01 is half its sampling error",
        lambda seed: {
            "none": analyse(branching(2, 1000, 1, seed, probability=0.01), seed)[0].m == 0
        },
        {"none": Figure("verdict poisson, so no tau")},
    ),
    Promise(
        "Timescale from 50 trials of 10 tau",
        short_trials,
        {
            "default": Figure("median bias, defaults", -0.05, 0.05, "median"),
            "auto": Figure("median bias, ts", -0.05, 0.05, "median"),
            "ts": Figure("median bias, ts with exp_offset", summary="median"),
            "noted": Figure("that has a note with the remedy", low=0.9),
        },
        quick_runs=40,
    ),
    *(
        Promise(
            f"Timescale verdict: m = {m}, 10 % sampled, 10,000 samples",
            functools.partial(verdicts, m),
            {
                "steady": Figure("right under a steady drive", low=0.9),
                "ramp": Figure("invalid under a ramp to twice the drive", low=0.9),
                "step": Figure("invalid under a step of 50 %", low=0.9),
                "pulse": Figure("invalid under a pulse to twice the drive"),
            },
            runs=300,
            quick_runs=10,
        )
        for m in (0, 0.95)
    ),
]
