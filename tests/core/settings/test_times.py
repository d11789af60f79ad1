"""Lags, steps and windows that are given as times."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import idyn

QUICK = {"cmi_estimator": "GaussianCMI", "verbose": False, "n_jobs": 1}
STORAGE, TE = idyn.ActiveInformationStorage(), idyn.MultivariateTE()


def sampled(n_trials=1, **clock):
    values = idyn.simulate.var([[0.6, 0], [0.4, 0.5]], 600, n_trials).data
    return idyn.Data(values, "psr", names=["a", "5s"], **(clock or {"dt": 0.004}))


def spikes():
    times = np.random.default_rng(0).uniform(0, 60, (2, 900))
    return idyn.SpikeData({"a": times[0], "b": times[1]})


@pytest.mark.parametrize(
    "time",
    [
        "20ms",
        "0.02 s",
        " 2e4 microseconds ",
        "21.9ms",
        datetime.timedelta(milliseconds=20),
        pd.Timedelta("20ms"),
        np.timedelta64(20_000_000, "ns"),
    ],
)
def test_every_form_of_a_time_gives_the_records_of_its_samples(time):
    results = STORAGE.analyse_network(QUICK | {"max_lag": time}, sampled())
    assert results.plan.max_lag == 5
    assert results.records == STORAGE.analyse_network(QUICK | {"max_lag": 5}, sampled()).records


@pytest.mark.parametrize(
    ("analysis", "key", "time", "expected"),
    [
        (STORAGE, "max_lag", "50ms", 12),
        (STORAGE, "max_lag", "54ms", 14),
        (STORAGE, "tau", "8ms", 2),
        (STORAGE, "theiler_t", "12ms", 3),
        (STORAGE, "max_shift", "1 s", 250),
        (STORAGE, "block_size", "0.1s", 25),
        (STORAGE, "perm_range", "0.1s", 25),
        (STORAGE, "add_conditionals", ("5s", "8ms"), (("5s", 2),)),
        (TE, "add_conditionals", {"a": [("5s", "0ms"), (1, 3)]}, {"a": (("5s", 0), ("5s", 3))}),
        (TE, "min_lag_sources", "0 ms", 0),
        (TE, "max_lag_sources", "40ms", 10),
        (TE, "max_lag_target", "40ms", 10),
        (TE, "tau_sources", "8ms", 2),
        (TE, "tau_target", "8ms", 2),
        (TE, "detrend", "1s", 250),
        (idyn.BivariatePID(), "lags_pid", ["8ms", 1], (2, 1)),
        (idyn.BivariatePID(), "lags_pid", np.array([8, 12], "m8[ms]"), (2, 3)),
        (idyn.BivariatePID(), "boot_block_size", "0.2s", 50),
        (idyn.MRTimescale(), "steps", (1, "0.2s"), (1, 50)),
        (idyn.MRTimescale(), "steps", ["0.1s", "8ms", "20ms"], (2, 5, 25)),
        (idyn.MRTimescale(), "detrend", "1s", 250),
        (idyn.MRTimescale(), "period", "50ms", 12.5),
    ],
)
def test_settings_in_samples(analysis, key, time, expected):
    assert analysis.check({key: time}, sampled())[key] == expected
    model = analysis.results_class.settings_class(**{key: time})
    assert analysis.check(pickle.loads(pickle.dumps(model)), sampled())[key] == expected


def test_the_calendar_and_the_timescales_own_dt():
    weekly = sampled(dt=7, time_unit="days")
    checked = idyn.MRTimescale().check({"kmax": "3 months", "period": "1 year"}, weekly)
    assert checked.steps == (1, 13)
    assert checked.period == pytest.approx(52.18, abs=0.01)
    given = {"kmax": "0.1 s", "dt": 2, "time_unit": "ms"}
    assert idyn.MRTimescale().check(given, sampled(dt=None)).steps == (1, 50)


@pytest.mark.parametrize(
    "settings",
    [{}, {"bin_size": "2ms"}, {"detrend": "10 s"}, {"binary_bins": False}, {"kraskov_k": 3}],
)
def test_spike_times_count_the_bins_that_they_get_anyway(settings):
    checked = TE.check(settings | {"max_lag_sources": "40ms"}, spikes())
    assert checked.bin_size == TE.check(settings, spikes()).bin_size
    assert checked.max_lag_sources * checked.bin_size == pytest.approx(0.04)


def test_settings_in_seconds():
    assert idyn.TransferSettings(jitter="9ms", bin_size="1ms") == idyn.TransferSettings(
        jitter=0.009, bin_size=0.001
    )
    given = {
        "embedding_step_size": "10ms",
        "embedding_past_range_set": ["50ms", datetime.timedelta(seconds=1)],
        "auto_MI_bin_size_set": "20ms",
        "symbol_block_length": "2 s",
    }
    checked = idyn.HistoryDependence().check(given, spikes())
    assert [checked[key] for key in given] == [0.01, (0.05, 1.0), (0.02,), 200]


@pytest.mark.parametrize(
    ("settings", "clock", "message"),
    [
        ({"max_lag_sources": "20ms"}, {"dt": None}, "no time step. Give them their dt"),
        ({"max_lag_sources": "3ms"}, {}, "shorter than one sample or bin, which lasts 0.004 s"),
        ({"max_lag_sources": "2 days"}, {"dt": 1, "time_unit": "TR"}, "does not convert"),
        ({"max_lag_sources": "20 Hz"}, {}, "max_lag_sources cannot be '20 Hz'.*units are"),
        ({"max_lag_sources": "1e999 s"}, {}, "cannot be '1e999 s'"),
        ({"max_lag_sources": "-20ms"}, {}, "'-20ms' in steps of 0.004 s: .* cannot be -5"),
        ({"min_lag_sources": "20ms", "max_lag_sources": "8ms"}, {}, "leaves no lag"),
        ({"perm_type": "block", "perm_range": "1s"}, {}, "counts blocks"),
        ({"seed": datetime.timedelta(seconds=1)}, {}, "seed cannot be"),
    ],
)
def test_errors(settings, clock, message):
    with pytest.raises(idyn.SettingsError, match=message):
        TE.check(settings, sampled(**clock))


def test_an_estimator_on_its_own_refuses_a_time():
    with pytest.raises(idyn.SettingsError, match="Give theiler_t in samples"):
        idyn.get_estimator("KraskovCMI", {"theiler_t": "8ms"})


def test_files_and_checkpoints(tmp_path):
    settings = QUICK | {"max_lag": datetime.timedelta(milliseconds=12), "write_ckp": True}
    settings["filename_ckp"] = tmp_path / "run"
    results = STORAGE.analyse_network(settings, sampled())
    results.save(tmp_path / "results.h5")
    assert idyn.load(tmp_path / "results.h5").plan.max_lag == 3
    assert STORAGE.resume_checkpoint(tmp_path / "run").records == results.records
    assert STORAGE.analyse_network(settings | {"max_lag": 3}, sampled()).records == results.records
    with pytest.raises(idyn.SettingsError, match="do not match"):
        STORAGE.analyse_network(settings | {"max_lag": "16ms"}, sampled())


def test_comparisons_time_courses_and_reports():
    settings = QUICK | {"max_lag": "12ms"}
    assert idyn.compare(STORAGE, settings, sampled(5), sampled(5)).plan.max_lag == 3
    plan = idyn.over_time(STORAGE, settings, sampled(5), "800ms", "0.4s", baseline=(0, "1s")).plan
    assert (plan.max_lag, plan.window_length, plan.window_step) == (3, 0.8, 0.4)
    assert plan.baseline == (0, 1)
    with pytest.raises(idyn.SettingsError, match="the data count in samples"):
        idyn.over_time(STORAGE, QUICK, sampled(dt=None), "800ms")
    assert idyn.report(sampled(), settings=settings).results["storage"].plan.max_lag == 3


def test_the_command_line(tmp_path):
    from idyn.app.cli import main

    np.save(tmp_path / "x.npy", sampled().series("a"))
    words = "--dt 4ms --estimator GaussianCMI --max-lag 28ms -o"
    main(["storage", str(tmp_path / "x.npy"), *words.split(), str(tmp_path / "x.h5")])
    assert idyn.load(tmp_path / "x.h5").plan.max_lag == 7
