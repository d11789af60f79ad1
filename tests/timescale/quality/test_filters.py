"""Timescales of signals that have passed a filter."""

import math

import numpy as np
import pytest
from scipy import signal

import idyn
from idyn import simulate
from idyn.core.diagnostics.high_pass import Butterworth, HighPass
from idyn.timescale.fitting.response import Response
from idyn.timescale.models.bins import Bins
from support import QUIET


def analyse(data, **settings):
    return idyn.MRTimescale().analyse_network({**QUIET, **settings}, data)[0]


def filtered(x, corner, kind="high"):
    return signal.sosfiltfilt(signal.butter(2, corner, kind, fs=128, output="sos"), x)


def levels(record):
    return {note.code: note.level for note in record.notes}


def test_the_response_to_a_decay_is_that_of_the_spectrum():
    design, bins = Butterworth(0.003, 2, 2), Bins.widening(np.arange(1, 1000))
    lags, frequencies = np.arange(2**14 + 1), np.arange(1, 2**14 + 1) / 2**15
    decay = np.exp(-lags / 40)
    spectrum = np.fft.hfft(decay)[: len(lags)] * np.r_[0, design.gain(frequencies)]
    expected = bins.means(lags, np.fft.irfft(spectrum))
    matrix = Response(HighPass([design], np.ones(1)), bins).matrix
    np.testing.assert_allclose(matrix @ bins.means(lags, decay), expected, atol=0.003)


def test_a_high_pass_leaves_tau_and_adds_no_rhythm():
    signals = (filtered(simulate.decays(13, 30_000, seed=s).series(0), 0.5) for s in range(5))
    records = [analyse(idyn.Data(x, dt=1 / 128), n_perm=0) for x in signals]
    assert np.median([record.tau for record in records]) == pytest.approx(13 / 128, rel=0.1)
    assert sum(record.model == "decay" for record in records) >= 4
    assert all("high-pass" in levels(record) for record in records)
    assert np.abs(records[0].fitted - records[0].coefficients).max() < 0.1


def test_a_corner_far_below_the_decay_is_only_mentioned():
    x = filtered(simulate.decays(4, 60_000).series(0), 0.05)
    record = analyse(idyn.Data(x), steps=(1, 400), n_perm=0)
    assert (levels(record), record.tau) == ({"high-pass": "info"}, pytest.approx(4, rel=0.1))


def test_a_decay_that_is_slower_than_the_filter_has_no_upper_limit():
    record = analyse(idyn.Data(filtered(simulate.decays(128, 30_000).series(0), 1)), n_perm=0)
    assert levels(record)["high-pass"] == "caution"
    assert record.tau_ci[0] < 128 and record.tau_ci[1] == math.inf


def test_a_declared_filter_serves_trials_that_are_too_short_to_show_it():
    x = filtered(simulate.decays(13, 51_200).series(0), 0.5).reshape(200, -1)
    data = idyn.Data(x, "rs", dt=1 / 128)
    assert analyse(data, n_perm=0).trust == "caution"
    record = analyse(data.with_channels({"highpass": [0.5]}), n_perm=0)
    assert (record.model, record.tau) == ("decay", pytest.approx(13 / 128, rel=0.2))


def test_a_filter_is_suspected_behind_a_broad_slow_rhythm():
    def tau(seed):
        x = filtered(simulate.decays([128, 9], 61_440, seed=seed).series(0), 0.1)
        return analyse(idyn.Data(x.reshape(60, -1), "rs"), n_perm=0).tau

    assert sum(tau(seed) > 45 for seed in range(5)) >= 4


def test_the_memory_of_a_low_pass_is_named_and_resampling_removes_it():
    noise = np.random.default_rng(0).normal(size=10_000)
    data = idyn.Data(filtered(filtered(noise, 20, "low"), 20, "low"), dt=1 / 128)
    before = analyse(data)
    (note,) = [note for note in before.notes if note.code == "oversampled"]
    after = analyse(data.resample(note.options["resample"]))
    assert "oversampled" not in levels(after) and after.r1 < before.r1 / 4
    slow = filtered(filtered(simulate.decays(30, 30_000).series(0), 20, "low"), 20, "low")
    assert "oversampled" not in levels(analyse(idyn.Data(slow), n_perm=0))


def test_a_first_order_filter_that_is_faster_than_the_decay_leaves_no_sound_tau():
    design = signal.butter(1, 1 / (np.pi * 38), "high")
    for seed in range(8):
        x = signal.lfilter(*design, simulate.decays(128, 33_000, seed=seed).series(0))[3000:]
        record = analyse(idyn.Data(x), n_perm=0)
        assert record.trust != "sound" and record.tau_ci[1] > 128


def test_declaring_a_first_order_filter_settles_the_swap():
    corner = 128 / (2 * np.pi * 80)
    design = signal.butter(1, corner, "high", fs=128)
    x = signal.lfilter(*design, simulate.decays(13, 30_000).series(0))
    data = idyn.Data(x, dt=1 / 128)
    assert any("can swap" in note for note in analyse(data, n_perm=0).notes)
    record = analyse(data.with_channels({"highpass": [corner]}), n_perm=0)
    assert not any("can swap" in note for note in record.notes)
    assert record.tau == pytest.approx(13 / 128, rel=0.15)
