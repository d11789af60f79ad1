"""`simulate.sensor`, against closed forms."""

import numpy as np
import pytest

import idyn
from idyn.simulate import sensor


def white(n_processes=2, n_samples=20_000, **options):
    return idyn.Data(
        np.random.default_rng(0).normal(size=(n_processes, n_samples)), "ps", **options
    )


def test_noise_lowers_the_autocorrelation_as_theory_says():
    truth = idyn.simulate.var(0.9 * np.eye(2), 50_000)
    seen = sensor(truth, noise=[1, 0])
    first = seen.series(0)
    assert np.corrcoef(first[1:], first[:-1])[0, 1] == pytest.approx(0.45, abs=0.03)
    np.testing.assert_array_equal(seen.series(1), truth.series(1))
    np.testing.assert_array_equal(seen.data, sensor(truth, noise=[1, 0]).data)
    assert not np.array_equal(seen.data, sensor(truth, noise=[1, 0], seed=1).data)


def test_noise_is_independent_of_a_simulation_with_the_same_seed():
    truth = white()
    added = sensor(truth, noise=1).series(0) - truth.series(0)
    assert abs(np.corrcoef(added, truth.series(0))[0, 1]) < 0.04


def test_mixing_spreads_a_gap_only_to_the_sensors_that_pick_it_up():
    truth = idyn.Data([[1, 2, np.nan], [10, np.nan, 30]], "ps")
    mixed = sensor(truth, mixing=[[1, 0], [0.5, 1]]).data[..., 0]
    np.testing.assert_array_equal(mixed, [[1, 2, np.nan], [10.5, np.nan, np.nan]])
    referenced = sensor(truth, mixing="average").data[..., 0]
    np.testing.assert_array_equal(referenced, [[-4.5, 0, np.nan], [4.5, np.nan, 0]])


@pytest.mark.parametrize("kind", ["highpass", "lowpass"])
@pytest.mark.parametrize(("causal", "gain"), [(True, -(0.5**0.5)), (False, 0.5)])
def test_a_wave_at_the_corner_has_the_gain_and_phase_of_butterworth(kind, causal, gain):
    wave = np.sin(2 * np.pi * 20 * np.arange(2000) / 250)
    seen = sensor(idyn.Data(wave, dt=1 / 250), causal=causal, **{kind: 20})
    np.testing.assert_allclose(seen.series(0)[500:-500], gain * wave[500:-500], atol=1e-6)
    assert "at 20 Hz" in seen.history[-1]


def test_filters_keep_trials_apart_and_gaps_in_place():
    trials = [[5.0] * 30, [-1.0, np.nan, -1.0], [np.nan] * 4, [2.0]]
    truth = idyn.Data.from_trials(trials).with_events([1])
    for causal in (True, False):
        seen = sensor(truth, lowpass=0.1, causal=causal)
        np.testing.assert_allclose(seen.series(0), truth.series(0))
        assert len(seen.events) == 1


def test_a_cycle_is_added_in_standard_deviations():
    truth = white(dt=0.004)
    seen = sensor(truth, period=0.02, amplitude=[2, 3], shifts=[0, 0.005])
    angles = 2 * np.pi * 50 * 0.004 * np.arange(truth.n_samples)
    for row, wave in enumerate([2 * np.sin(angles), -3 * np.cos(angles)]):
        added = seen.series(row) - truth.series(row)
        np.testing.assert_allclose(added, truth.series(row).std() * wave, atol=1e-8)


def test_counts_stay_poisson_counts_under_a_cycle():
    truth = idyn.Data(np.random.default_rng(0).poisson(50, 40_000))
    by_phase = sensor(truth, period=4).series(0).reshape(-1, 4)
    assert np.array_equal(by_phase, np.rint(by_phase))
    rates = 50 * np.exp([-1, 0, -1, -2])
    np.testing.assert_allclose(by_phase.mean(axis=0), rates, rtol=0.02)
    np.testing.assert_allclose(by_phase.var(axis=0), rates, rtol=0.06)


@pytest.mark.parametrize(
    "options",
    [{"noise": -1}, {"noise": [1, 2, 3]}, {"mixing": "mean"}, {"mixing": [[1]]}, {"lowpass": 40}],
)
def test_bad_options_are_named(options):
    with pytest.raises(idyn.SettingsError, match=next(iter(options))):
        sensor(white(n_samples=50), **options)
