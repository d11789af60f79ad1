"""`resample`, against closed forms and SciPy."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import idyn
from idyn.core.recording.covariates import sample_times


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def times(data):
    return np.concatenate(sample_times(data.clock))


def waves(t):
    return 1e3 + np.sin(2 * np.pi * 3 * t) + np.cos(2 * np.pi * 11 * t)


@pytest.mark.parametrize("dt", [0.004, 0.0025, 1 / 128, 0.001 * np.pi, 0.00103])
def test_slow_waves_keep_their_size_and_their_time(dt):
    data = (
        idyn.Data(waves(np.arange(4000) / 1000), dt=0.001).crop(0.513).resample(dt, method="steep")
    )
    assert times(data)[0] == pytest.approx(0.513)
    assert 4 - dt - 0.001 < times(data)[-1] < 4
    np.testing.assert_allclose(data.series(0)[15:-15], waves(times(data))[15:-15], atol=0.01)


def test_a_slow_signal_agrees_with_scipy():
    slow = signal.sosfiltfilt(signal.butter(8, 0.1, output="sos"), noise(5001))
    ours, theirs = (
        idyn.Data(slow).resample(2.5, method="steep").series(0),
        signal.resample_poly(slow, 2, 5),
    )
    assert len(ours) == len(theirs)
    np.testing.assert_allclose(ours[20:-20], theirs[20:-20], atol=0.003)


@pytest.mark.parametrize(("hertz", "most"), [(60, 0.04), (65, 0.01), (80, 0.01), (390, 0.01)])
def test_fast_waves_do_not_alias(hertz, most):
    data = idyn.Data(np.sin(2 * np.pi * hertz * np.arange(5000) / 1024), dt=1 / 1024)
    assert np.abs(data.resample("100Hz").series(0)[15:-15]).max() < most


@pytest.mark.parametrize("ratio", [1.024, 1.5, 2, 3.7, 8])
@pytest.mark.parametrize("method", ["soft", "steep"])
def test_white_noise_stays_white(ratio, method):
    """The covariance of the new samples follows exactly from what each old one becomes."""
    weights = idyn.Data(np.eye(600), "ps").resample(ratio, method=method).data[:, 25:-25, 0]
    covariance = ratio * weights.T @ weights
    np.testing.assert_allclose(covariance, np.eye(len(covariance)), atol=0.015)


@pytest.mark.parametrize("hertz", [5, 20, 40])
def test_the_soft_filter_has_the_gain_of_a_cosine(hertz):
    data = idyn.Data(np.sin(2 * np.pi * hertz * np.arange(3000) / 1024), dt=1 / 1024)
    new = data.resample(0.01, method="soft")
    expected = np.cos(np.pi / 2 * hertz / 100) * np.sin(2 * np.pi * hertz * times(new))
    np.testing.assert_allclose(new.series(0)[15:-15], expected[15:-15], atol=0.005)


def test_only_a_peak_that_would_alias_calls_for_the_steep_filter():
    data = idyn.Data(noise(8, 20_000), "ps", dt=0.001)
    for period, amplitudes, method in [
        (1 / 60, [0] * 8, "soft"),
        (1 / 60, [0] * 7 + [0.5], "steep"),
        (1 / 10, 3, "soft"),
        (1 / 150, 3, "soft"),
    ]:
        seen = idyn.simulate.sensor(data, period=period, amplitude=amplitudes)
        assert f"a {method} anti-aliasing" in seen.resample("100Hz").history[-1]


def test_a_one_way_link_gains_next_to_no_backward_transfer():
    """SciPy's resample_poly gives 0.01 nats here."""
    source, target = idyn.simulate.var([[0.5, 0], [0.4, 0.5]], 200_000).resample(4).data[..., 0]
    pasts = [np.roll(values, lag) for values in (source, target) for lag in (1, 2, 3, 4)]
    own, both = (
        np.linalg.lstsq(np.transpose(p), source, rcond=None)[1][0] for p in (pasts[:4], pasts)
    )
    assert np.log(own / both) / 2 < 0.002


def test_it_mends_the_storage_of_low_passed_noise():
    data = idyn.simulate.sensor(idyn.Data(noise(20_000), dt=0.004), lowpass=40)
    settings = {"cmi_estimator": "GaussianCMI", "max_lag": 5, "verbose": False}
    before, after = (
        idyn.ActiveInformationStorage().analyse_network(settings, one)[0].ais
        for one in (data, data.resample("20ms"))
    )
    assert before > 1
    assert not after > 0.003


@pytest.mark.parametrize(
    "dt", [4, "4ms", "0.004 s", "250Hz", "0.25 kHz", "2 samples", datetime.timedelta(0, 0.004)]
)
def test_the_ways_to_give_the_step(dt):
    data = idyn.Data(noise(100), dt=2, time_unit="ms").resample(dt)
    assert (data.dt, data.time_unit, data.n_samples) == (4, "ms", 50)
    assert data.history[-1].startswith("resampled from a step of 2 ms to 4 ms")


def test_daily_cases_become_weekly_sums_beside_mean_temperatures():
    days = pd.date_range("2020-01-06", periods=73)
    cases = np.random.default_rng(0).poisson(300, 73).astype(float)
    frame = pd.DataFrame({"cases": cases, "warmth": noise(73)}, days)
    frame.iloc[9] = np.nan
    weekly = idyn.Data(frame).resample("1 week")
    by_week = frame.resample("7D")
    np.testing.assert_array_equal(weekly.series("cases"), by_week.cases.sum(min_count=7)[:10])
    np.testing.assert_allclose(weekly.series("warmth"), by_week.warmth.mean()[:10])
    assert weekly.history[-1].endswith("sums for 1 process and means for 1 process")


def test_a_count_on_an_edge_is_shared():
    assert idyn.Data([2, 4, 6, 8, 10, 1]).resample(2.5).series(0).tolist() == [9, 21]


def test_a_trigger_channel_is_no_count():
    data = idyn.Data({"Cz": noise(400), "STI": np.arange(400) % 50 == 0}, dt=0.001)
    marked = data.with_channels({"type": ["eeg", "stim"]}).resample(0.004)
    np.testing.assert_array_equal(marked.series(0), data.select(0).resample(0.004).series(0))


@pytest.mark.parametrize("method", ["soft", "steep", "mean", "sum"])
def test_nothing_crosses_a_gap_or_a_join(method):
    first = np.r_[np.full(40, 5.5), np.full(20, np.nan), np.full(40, -3.5)]
    data = idyn.Data.from_trials([first, [7.5], np.full(30, 100.5), np.full(8, np.nan)], dt=1)
    new = data.resample(4, method=method)
    scale = 4 if method == "sum" else 1
    np.testing.assert_allclose(new.trials(0)[0], scale * first[::4])
    np.testing.assert_allclose(new.trials(0)[2], scale * 100.5)
    assert new.n_replications == 4
    assert np.isnan(new.trials(0)[3]).all()


def test_single_lost_samples_are_bridged():
    values = waves(np.arange(4000) / 1000)
    values[5::20] = np.nan
    data = idyn.Data(values, dt=0.001).resample(0.005, method="steep")
    np.testing.assert_allclose(data.series(0)[15:-15], waves(times(data))[15:-15], atol=0.01)


def test_a_pause_stays_a_pause():
    nap = pytest.importorskip("pynapple")
    t = np.r_[np.arange(1000), 5000 + np.arange(1000)] / 1000
    support = nap.IntervalSet([0, 5], [0.9995, 6])
    data = idyn.Data(nap.Tsd(t, np.where(t < 3, -1.5, 2.5), time_support=support)).resample(0.01)
    np.testing.assert_allclose(data.observed(0), [[0, 1], [5, 6]])
    np.testing.assert_array_equal(data.series(0), np.r_[[-1.5] * 100, np.nan, [2.5] * 100])


def test_trials_around_events_share_one_grid_through_0():
    whole = idyn.Data(waves(np.arange(9000) / 1000), dt=0.001)
    starts = -0.203, -0.31, 0.007
    data = idyn.Data.from_trials([whole.epochs([2 + i], t, 1) for i, t in enumerate(starts)])
    new = data.resample(0.008, method="steep")
    np.testing.assert_allclose(new.clock.starts, [-0.2, -0.304, 0.008])
    for values, t in zip(new.trials(0), sample_times(new.clock), strict=True):
        np.testing.assert_allclose(values[10:-10], waves(t)[10:-10], atol=0.01)
    pd.testing.assert_frame_equal(new.events, data.events)


def test_without_a_time_step_events_and_covariates_follow_their_samples():
    data = idyn.Data(noise(100)).with_events([40]).with_covariates({"ramp": np.arange(100)})
    new = data.resample(4)
    assert (new.dt, new.events.time[0]) == (None, 10)
    np.testing.assert_allclose(new.covariate_series("ramp"), np.arange(0, 100, 4))


@pytest.mark.parametrize("method", ["soft", "steep", "mean", "sum"])
def test_a_constant_stays_constant(method):
    assert np.ptp(idyn.Data(np.full(500, 0.1)).resample(np.e, method=method).series(0)) == 0


@pytest.mark.parametrize(
    ("dt", "words"),
    [(0.001, "only lowers the rate"), (250, "'250Hz'"), (0, "above 0"), ("4 parsecs", "units are")],
)
def test_errors_say_what_to_do(dt, words):
    with pytest.raises(idyn.SettingsError, match=words):
        idyn.Data(noise(1000), dt=0.002).resample(dt)
