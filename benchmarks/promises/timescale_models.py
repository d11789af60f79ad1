"""The timescale of processes that are not one exponential, with the default settings."""

import functools

import numpy as np
from harness import Figure, Promise
from scipy import signal

import idyn
from idyn import simulate

from .timescale import FALSE_POSITIVES, analyse


def trials(data):
    return data.series(0).reshape(data.n_replications, -1)


def counts(rates, seed):
    return idyn.Data(np.random.default_rng([seed, 2]).poisson(np.maximum(rates, 0)), "rs")


def under_rhythm(period, as_counts, seed):
    data = simulate.rhythm(period, 1000, 200, tau=60, share=0.25, seed=seed)
    return counts(2 + 0.9 * trials(data), seed) if as_counts else data


def two_decays(taus, as_counts, seed):
    data = simulate.decays(taus, 300_000, seed=seed)
    return counts(2 + 0.9 * trials(data), seed) if as_counts else data


def bursting(seed):
    spikes = simulate.spikes_from_rate(
        simulate.decays(200, 1_800_000, seed=seed), depth=0.6, seed=seed + 10**6
    )
    return simulate.bursts(spikes, followers=1.2, seed=seed)


def short_trials(length, spread, seed):
    means = np.random.default_rng([seed, 1]).normal(2, spread, (2000, 1))
    return counts(means + 0.9 * trials(simulate.decays(3, length, 2000, seed=seed)), seed)


def with_gaps(seed):
    starts = np.random.default_rng([seed, 1]).uniform(0, 40_000, 40)
    return simulate.decays(20, 40_000, seed=seed).exclude(np.c_[starts, starts + 300])


def outcome(make, taus, tolerance, seed):
    record = analyse(make(seed), seed, n_perm=0)[0]
    decays = [c["tau"] for c in record.components if c["kind"] == "decay"]
    right = abs(record.tau / taus[0] - 1) < tolerance and record.verdict == "valid"
    right = right and all(any(abs(decay / tau - 1) < tolerance for decay in decays) for tau in taus)
    return {
        "right": right,
        "missed": not right and record.trust == "sound",
        "covered": record.tau_ci[0] <= taus[0] <= record.tau_ci[1],
    }


def row(name, make, taus, tolerance=0.25, quick_runs=0, resolved=True):
    """Where the data cannot resolve tau to within the tolerance, a note must say so."""
    figures = {
        "right": Figure(f"within {100 * tolerance:g} %", low=0.85 if resolved else None),
        "missed": Figure("wrong but sound", high=0.05),
        "covered": Figure("95 % interval covers tau", 0.9, 0.98),
    }
    run = functools.partial(outcome, make, taus, tolerance)
    return Promise(f"Timescale: {name}", run, figures, quick_runs=quick_runs)


def slow_neuron(depth, seed):
    rates = 0.08 * np.exp(depth * trials(simulate.decays(50, 40, 300, seed=seed)))
    record = analyse(counts(rates, seed), seed)[0]
    return {
        "missed": record.tau < 15 and record.trust == "sound",
        "bounded": 0 < record.tau_ci[0] <= 50,
        "sound": record.trust == "sound",
    }


#: For 128 Hz: each takes a corner in Hz and a signal.
HIGH_PASSES = {
    "zero-phase, order 2": lambda corner, x: signal.sosfiltfilt(butterworth(2, corner), x),
    "causal, order 1": lambda corner, x: signal.sosfilt(butterworth(1, corner), x),
    "FIR": lambda corner, x: signal.fftconvolve(
        x, signal.firwin(int(422 / corner) | 1, corner / 2, pass_zero=False, fs=128), "same"
    ),
}


def butterworth(order, corner, kind="high"):
    return signal.butter(order, corner, kind, fs=128, output="sos")


def filtered_decay(design, corner, seed):
    x = HIGH_PASSES[design](corner, simulate.decays(13, 30_000, seed=seed).series(0))
    record = analyse(idyn.Data(x), seed, n_perm=0)[0]
    return {
        "right": abs(record.tau / 13 - 1) < 0.25,
        "noted": any(note.code == "high-pass" for note in record.notes),
    }


def filtered_eeg(design, seed):
    alpha = simulate.rhythm(12.8, 30_000, coherence=38, tau=9, share=0.5, seed=seed).series(0)
    slow = simulate.decays(128, 30_000, seed=seed + 10**6).series(0)
    x = HIGH_PASSES[design](0.1, np.sqrt(2) * alpha + slow)
    record = analyse(idyn.Data(x), seed, n_perm=0)[0]
    is_slow = record.tau > 0.35 * 128
    return {
        "slow": is_slow,
        "missed": not is_slow and record.trust == "sound",
        "covered": record.tau_ci[0] <= 128 <= record.tau_ci[1],
    }


def smoothed_noise(seed):
    noise = np.random.default_rng(seed).normal(size=10_000)
    x = signal.sosfiltfilt(butterworth(4, (20, 5)[seed % 2], "low"), noise)
    return {"missed": analyse(idyn.Data(x), seed, n_perm=0)[0].trust == "sound"}


def noisy_stretch(seed):
    x = np.random.default_rng(seed).normal(size=5000) * np.repeat([1, 8, 1], [2000, 250, 2750])
    return {"significant": analyse(idyn.Data(x), seed, numboot=0)[0].significant}


def fit_free(seed):
    fields = analyse(simulate.decays([20, 0], 50_000, seed=seed), seed, n_perm=0)[0].fit_free
    truths = {"one_over_e": 20, "half": 20 * np.log(2), "integral": 20}
    return {
        key: fields[f"{key}_ci"][0] <= value <= fields[f"{key}_ci"][1]
        for key, value in truths.items()
    }


KINDS = {False: "", True: ", counts"}
PROMISES = [
    *(
        row(
            f"tau 60 under a period of {period:,}, 200 x 1,000{KINDS[as_counts]}",
            functools.partial(under_rhythm, period, as_counts),
            [60],
            quick_runs=20 * (period == 125),
        )
        for period, as_counts in ((6, False), (125, True), (1500, False))
    ),
    *(
        row(
            f"decays of {taus[0]} and {taus[1]}, 300,000 samples{KINDS[as_counts]}",
            functools.partial(two_decays, taus, as_counts),
            taus,
            quick_runs=20 * (taus[0] == 90),
        )
        for taus, as_counts in (((20, 5), False), ((90, 4), False), ((200, 4), True))
    ),
    row("a bursting neuron whose rate varies over 200 ms, 30 min", bursting, [0.2], 0.4),
    row(
        "tau 3 in 2,000 trials of 10 counts",
        functools.partial(short_trials, 10, 0),
        [3],
        quick_runs=20,
    ),
    row(
        "tau 3 in 2,000 trials of 20 counts, whose means differ",
        functools.partial(short_trials, 20, 0.5),
        [3],
    ),
    *(
        row(
            f"tau 3 in 2,000 trials of 10 counts, whose means differ by {spread}",
            functools.partial(short_trials, 10, spread),
            [3],
            resolved=False,
        )
        for spread in (0.3, 0.7)
    ),
    row("tau 20, 40,000 samples with 40 gaps", with_gaps, [20]),
    Promise(
        "Timescale: a neuron of tau 50 in 300 trials of 40 bins",
        functools.partial(slow_neuron, 0.5),
        {
            "missed": Figure("under 15 but sound", high=0.05),
            "bounded": Figure("the lower limit is above 0, and holds", low=0.85),
        },
        runs=300,
        quick_runs=20,
    ),
    Promise(
        "Timescale: a Poisson neuron in 300 trials of 40 bins",
        functools.partial(slow_neuron, 0),
        {"sound": Figure("sound", low=0.9)},
    ),
    *(
        Promise(
            f"Timescale: 100 ms after a high-pass of 0.5 Hz ({design}), 4 min",
            functools.partial(filtered_decay, design, 0.5),
            {
                "right": Figure("within 25 %", low=0.85),
                "noted": Figure("a note names the filter", low=0.9),
            },
            runs=300,
        )
        for design in HIGH_PASSES
    ),
    *(
        Promise(
            f"Timescale: 1 s, 70 ms and alpha after a high-pass of 0.1 Hz ({design}), 4 min",
            functools.partial(filtered_eeg, design),
            {
                "slow": Figure("tau is the slow decay: over 350 ms", low=0.85),
                "missed": Figure("under that but sound", high=0.05),
                "covered": Figure("95 % interval covers tau", low=0.9),
            },
            runs=300,
            quick_runs=10 * (design == "FIR"),
        )
        for design in HIGH_PASSES
    ),
    Promise(
        "Timescale: white noise after a low-pass filter",
        smoothed_noise,
        {"missed": Figure("sound", high=0.05)},
        runs=300,
    ),
    Promise(
        "Timescale, no memory: noise with a stretch eight times as large",
        noisy_stretch,
        {"significant": FALSE_POSITIVES},
        quick_runs=40,
    ),
    Promise(
        "Timescale, fit-free: tau 20 under as much noise, 50,000 samples",
        fit_free,
        {
            key: Figure(f"95 % interval covers {key}", 0.9, 0.98)
            for key in ("one_over_e", "half", "integral")
        },
    ),
]
