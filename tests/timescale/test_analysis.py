"""What users bring to `MRTimescale`, and what they get."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure

import idyn
from idyn import simulate
from support import QUIET

SERIES = simulate.branching_process(0.9, 6000, probability=0.3).series(0)


def analyse(data, **settings):
    data = data if isinstance(data, idyn.Data | idyn.SpikeData) else idyn.Data(data)
    return idyn.MRTimescale().analyse_network({"n_perm": 39, **QUIET, **settings}, data)


def test_the_unit_of_time_changes_only_tau():
    steps = analyse(SERIES)[0]
    assert steps.unit == "samples"
    for record, dt, unit in (
        (analyse(idyn.Data(SERIES, dt=0.004))[0], 0.004, "s"),
        (analyse(idyn.Data(SERIES, dt=4, time_unit="ms"))[0], 4, "ms"),
        (analyse(SERIES, dt=4, dtunit="ms")[0], 4, "ms"),
        (analyse(idyn.Data(SERIES, dt=0.004), time_unit="ms")[0], 4, "ms"),
    ):
        assert (record.m, record.m_ci, record.unit) == (steps.m, steps.m_ci, unit)
        assert (record.tau, *record.tau_ci) == pytest.approx(
            dt * np.array([steps.tau, *steps.tau_ci])
        )
        assert record.fit["tau"] == pytest.approx(record.tau)


@pytest.mark.parametrize("values", [SERIES * 1e-13, SERIES + 1e9, -SERIES, SERIES.astype("f4")])
@pytest.mark.parametrize("settings", [{}, {"method": "ts", "detrend": 1000}])
def test_scale_and_offset_do_not_matter(values, settings):
    plain, other = analyse(SERIES, **settings)[0], analyse(values, **settings)[0]
    assert (other.tau, *other.tau_ci) == pytest.approx((plain.tau, *plain.tau_ci), rel=1e-5)
    assert (other.p_value, other.verdict) == (plain.p_value, plain.verdict)


@pytest.mark.parametrize("settings", [{}, {"n_perm": 0}, {"n_perm": 0, "steps": (1, 300)}])
def test_white_noise_has_no_timescale(settings):
    record = analyse(np.random.default_rng(1).normal(size=10_000), **settings)[0]
    assert (record.verdict, record.m, record.tau, record.significant) == ("poisson", 0, 0, False)


def test_bad_channels_get_a_status_and_harm_no_other():
    short, rare = np.full(6000, np.nan), np.zeros(6000)
    short[:12], rare[[5, 99]] = SERIES[:12], 1
    channels = {"good": SERIES, "flat": 0 * SERIES, "empty": short * np.nan, "short": short}
    results = analyse({**channels, "rare": rare})
    for name, words in {
        "flat": "constant",
        "empty": "NaN",
        "short": "too short",
        "rare": "few",
    }.items():
        assert words in results[name].status
        assert math.isnan(results[name].tau) and not results[name].significant
    assert results["good"].tau_ci == analyse({"good": SERIES})[0].tau_ci


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        ([1.0, 3, 2, 5], {}, "too short"),
        (idyn.Data(np.repeat([[1.0], [2.0]], 50, axis=1), "rs"), {}, "constant"),
        (idyn.Data([SERIES, SERIES], "rs"), {"subtract_trial_average": True}, "nothing is left"),
    ],
)
def test_no_estimate_is_a_status(data, settings, words):
    record = analyse(data, **settings)[0]
    assert words in record.status and math.isnan(record.m)


@pytest.mark.parametrize("fitfunc", ["auto", "exp", "exp_offset", "two_timescales", "complex"])
def test_awkward_series_get_the_right_answer_or_a_warning(fitfunc):
    rng, time = np.random.default_rng(0), np.arange(400)
    series = {
        "ramp": time,
        "step": time > 200,
        "zigzag": time % 2,
        "sine": np.sin(time / 3),
        "growth": 1.05**time,
        "decay": 0.9**time,
        "rare": time % 97 == 0,
        "early": time < 3,
        "late": time > 396,
        "holes": np.where(time % 2, np.nan, SERIES[:400]),
        "heavy tails": rng.standard_cauchy(400),
    }
    for method, length in itertools.product(("ts", "sm"), (20, 45, 400)):
        data = {name: values[-length:].astype(float) for name, values in series.items()}
        results = analyse(data, fitfunc=fitfunc, method=method, numboot=5)
        for record in results:
            assert record.status.startswith(("ok", "constant", "too "))
            if record.tau and not math.isnan(record.tau):  # it has an interval, or says why not
                has_reason = "no-interval" in [note.code for note in record.notes]
                assert np.isnan([*record.tau_ci, *record.m_ci]).any() == has_reason
        assert results["ramp"].verdict == "invalid"
        assert results["sine"].trust != "sound"
        if length == 400:
            assert (results["step"].verdict, results["zigzag"].verdict) == ("invalid", "invalid")
            assert results["decay"].m == pytest.approx(0.9, abs=0.01)


def test_padding_with_nan_equals_unequal_trials():
    data = idyn.Data.from_trials([SERIES[:1000], SERIES[1000:3500], SERIES[3500:]])
    unequal, padded = (analyse(d, steps=(1, 50))[0] for d in (data, idyn.Data(data.data)))
    assert (padded.tau, padded.p_value) == pytest.approx((unequal.tau, unequal.p_value))


def test_spike_times_are_counted_in_4_ms():
    counts = simulate.branching_process(0.95, 100_000, probability=0.002).series(0).astype(int)
    times = (np.repeat(np.arange(len(counts)), counts) + 0.5) * 0.004
    spikes = idyn.SpikeData([times[::2], times[1::2]], t_start=0, t_stop=400)
    record, binned = analyse(spikes.pooled())[0], analyse(idyn.Data(counts, dt=0.004))[0]
    assert (record.tau, record.unit) == (pytest.approx(binned.tau), "s")
    assert record.tau_ci[0] < -0.004 / math.log(0.95) < record.tau_ci[1]
    wide = analyse(spikes.pooled(), bin_size=0.02)[0]
    assert wide.dt == 0.02 and wide.tau_ci[0] < -0.004 / math.log(0.95) < wide.tau_ci[1]
    with pytest.raises(idyn.SettingsError, match="bin_size"):
        analyse(spikes, dt=0.001)


def test_results_depend_on_the_seed_but_not_on_the_threads():
    data = simulate.branching_process(0.99, 300_000, probability=0.01)
    serial, threaded, other = (
        analyse(data, n_jobs=n, seed=seed)[0] for n, seed in ((1, 0), (3, 0), (1, 1))
    )
    assert (serial.tau, serial.tau_ci) == (threaded.tau, threaded.tau_ci)
    np.testing.assert_array_equal(serial.null_distribution, threaded.null_distribution)
    assert serial.tau == other.tau and serial.tau_ci != other.tau_ci


def test_a_list_of_lags_and_a_users_function():
    lags = [40, 2, 3, 5, 8, 13, 21]
    built_in = analyse(SERIES, steps=lags, fitfunc="e", numboot=20)[0]
    user = analyse(SERIES, steps=lags, fitfunc=lambda k, tau, b: b * np.exp(-k / tau), numboot=20)[
        0
    ]
    assert user.steps.tolist() == sorted(lags)
    assert (user.tau, *user.tau_ci) == pytest.approx((built_in.tau, *built_in.tau_ci), rel=1e-3)
    assert user.r1 == pytest.approx(np.polyfit(SERIES[:-1], SERIES[1:], 1)[0])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": 5}, "steps"),
        ({"steps": 500}, "a range such as"),
        ({"steps": (0, 5)}, "from 1 up"),
        ({"steps": (9, 2)}, "at least 3"),
        ({"kmax": 10**9}, "needs 1000000002.*6000.*axis 0"),
        ({"fitfunc": "seasonl"}, "'seasonal'"),
        ({"fitfunc": "seasonal"}, "period"),
        ({"fitfunc": lambda k: k}, "parameters by name"),
        ({"fitpars": (1, 2)}, "of your own"),
        ({"method": "trial"}, "Unknown estimator"),
        ({"subtract_trial_average": True}, "several trials"),
    ],
)
def test_bad_settings_name_the_remedy(settings, words):
    with pytest.raises(idyn.IdynError, match=words):
        analyse(SERIES, **settings)


@pytest.mark.parametrize("settings", [{}, {"subtract_trial_average": True}])
def test_conditions_compare_by_their_own_tau(settings):
    fast, slow = (simulate.branching_process(m, 2000, 8, seed=1) for m in (0.8, 0.9))
    settings = {"fitfunc": "exp_offset", **settings}
    chosen = {"steps": (1, 50), "n_perm": 99, **QUIET, **settings}
    record = idyn.compare(idyn.MRTimescale(), chosen, fast, slow)[0]
    alone = [analyse(data, steps=(1, 50), **settings)[0].tau for data in (fast, slow)]
    assert abs(record.value) == pytest.approx(alone[1] - alone[0], rel=1e-5)
    assert record.significant


def test_every_kind_of_record_is_drawn_after_loading(tmp_path):
    time, noise = np.arange(6000), np.random.default_rng(1).normal(size=6000)
    channels = {"$a_$": SERIES, "noise": noise, "ramp": SERIES + time / 100, "flat": 0 * time}
    channels |= {"growth": np.exp(time / 500) + noise, "zigzag": noise + time % 2}
    results = analyse(channels)
    results.save(tmp_path / "tau.h5")
    loaded = idyn.load(tmp_path / "tau.h5")
    assert loaded.to_dataframe().equals(results.to_dataframe())
    for process in (None, *channels):
        figure = loaded.plot(process, figure=Figure(figsize=(9, 5.5)))
        figure.draw_without_rendering()
        texts = [text.get_text() for axes in figure.axes for text in axes.texts]
        if process not in (None, "flat"):
            assert loaded[process].verdict in texts


def test_memory_stays_under_the_inputs_size():
    data = simulate.ar1(0.99, 2_000_000)
    analyse(SERIES)
    tracemalloc.start()
    analyse(data, n_jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.series(0).nbytes
