"""Telling a low-pass filter from a spectrum that is steep by nature."""

import numpy as np
import pytest
from scipy import signal

from idyn.core.diagnostics.low_pass import low_pass_in

N = 3000


def butterworth(order, corner, values, run=signal.sosfiltfilt):
    return run(signal.butter(order, corner, fs=1, output="sos"), values)


def resonance(radius, frequency, noise):
    return signal.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * frequency), radius**2], noise)


FILTERED = {
    "both ways": (0.16, lambda x: butterworth(4, 0.16, x)),
    "one way, gentle": (0.1, lambda x: butterworth(2, 0.1, x, signal.sosfilt)),
    "far below the rate": (0.01, lambda x: butterworth(4, 0.01, x)),
    "against aliasing": (0.4, lambda x: np.convolve(x, signal.firwin(83, 0.4, fs=1), "same")),
    "on a decay": (0.16, lambda x: butterworth(4, 0.16, signal.lfilter([1], [1, -0.8], x))),
    "rounded": (0.1, lambda x: np.round(50 * butterworth(4, 0.1, x))),
    "with gaps": (0.16, lambda x: np.where(x[::-1] > 1.64, np.nan, butterworth(4, 0.16, x))),
    "moving average": (1 / 14, lambda x: np.convolve(x, np.ones(7), "same")),
    "average of a random walk": (0.1, lambda x: signal.lfilter(np.ones(5), [1, -1], x)),
    "interpolated": (0.125, lambda x: np.interp(np.arange(N) / 4, np.arange(N), x)),
    "upsampled": (0.125, lambda x: signal.resample_poly(x[: N // 4], 4, 1)),
}
NATURAL = {
    "white": lambda x: x,
    "constant": lambda x: 0 * x,
    "unobserved": lambda x: np.nan * x,
    "slow decay": lambda x: signal.lfilter([1], [1, -0.99], x),
    "random walk": np.cumsum,
    "two slow decays in a row": lambda x: signal.lfilter([1], np.poly([0.99, 0.99]), x),
    "sharp rhythm": lambda x: resonance(0.99, 0.02, x),
    "sharper rhythm": lambda x: resonance(0.995, 0.1, x),
    "sine": lambda x: np.sin(np.arange(N) / 30) + 0.01 * x,
    "echo": lambda x: signal.lfilter([1], np.convolve([1, -0.9], [1, 0, 0, 0, 0, 0.5]), x),
    "notch": lambda x: signal.filtfilt(*signal.iirnotch(0.2, 10, fs=1), np.cumsum(x)),
}


def noises():
    return np.random.default_rng(0).normal(size=(5, N))


@pytest.mark.parametrize("kind", FILTERED)
def test_a_filter_is_found_near_its_corner(kind):
    corner, make = FILTERED[kind]
    for noise in noises():
        assert 0.5 < low_pass_in(make(noise), [N]).cutoff / corner < 1.5


@pytest.mark.parametrize("kind", NATURAL)
@pytest.mark.parametrize("lengths", [[N], [30] * 100])
def test_a_steep_spectrum_is_no_filter(kind, lengths):
    assert not any(low_pass_in(NATURAL[kind](noise), lengths) for noise in noises())


def test_no_run_spans_two_trials():
    trials = butterworth(4, 0.16, noises().ravel()).reshape(-1, 150)[:, :30]
    assert low_pass_in(trials.ravel(), [30] * 100)


def test_a_declared_filter_counts_where_it_lies_well_below_the_nyquist_frequency():
    decay = signal.lfilter([1], [1, -0.5], noises()[0])
    assert low_pass_in(decay, [N], 0.1).step(0.004) == 0.02
    assert not low_pass_in(decay, [N], 0.4) and not low_pass_in(decay, [N], np.nan)
