"""Legitimate input of unusual types, and mistakes that would otherwise be misread in silence."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn import Data, SpikeData
from support import QUIET

WORDS = [["rest", "run", "run"], ["run", "run"], ["sleep", "run"]]


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        np.array,
        pd.Series,
        lambda words: {"state": words},
        lambda words: pd.DataFrame({"state": pd.Categorical(words), "x": 1.0}),
    ],
)
def test_a_word_has_one_code_in_all_trials(wrap):
    trials = [wrap(words) for words in WORDS]
    assert Data.from_trials(trials).series(0).tolist() == [0, 1, 1, 1, 1, 2, 1]
    assert repr(trials) == repr([wrap(words) for words in WORDS])


def test_huge_labels_never_merge():
    assert Data(np.array([0, 2**60, 2**61])).n_samples == 3
    with pytest.raises(idyn.DataError, match="renumber"):
        Data(2**60 + np.arange(2))


@pytest.mark.parametrize(
    "step", [datetime.timedelta(milliseconds=4), np.timedelta64(4, "ms"), pd.Timedelta("4ms")]
)
def test_durations_know_their_unit(step):
    assert Data([1, 2], dt=step).dt == 0.004
    assert Data([1, 2], dt=step, time_unit="ms").dt == pytest.approx(4)
    for times in ([step, 3 * step], pd.Series([step, 3 * step]), pd.to_timedelta([step, 3 * step])):
        spikes = SpikeData({"a": times})
        assert spikes.spike_times(0).tolist() == [0.004, 0.012]
    assert spikes.bin(step).series(0).tolist() == [1, 0, 1]
    with pytest.raises(idyn.SettingsError, match="know their unit"):
        SpikeData([step, 3 * step], time_unit="ms")


def test_counts_per_bin_are_not_taken_for_spike_times():
    counts = np.random.default_rng(0).poisson(0.3, (2, 500))
    for raster in (counts, counts[0] > 0):
        with pytest.raises(idyn.DataError, match="counts per bin"):
            SpikeData(raster)
    assert SpikeData(np.arange(100)).duration == 99


def test_milliseconds_of_a_bursting_unit_earn_the_note():
    times = np.random.default_rng(0).gamma(0.4, 0.3, 1500).cumsum()
    assert not SpikeData(times).notes
    assert "time_unit" in SpikeData(times * 1000).notes[0]


def test_mixed_up_arguments_name_the_remedy():
    data = Data(np.eye(2), "ps")
    for mistake, remedy in [
        (lambda: Data(data), "as it is"),
        (lambda: Data(SpikeData([1.0])), r"bin\(bin_size\)"),
        (lambda: Data(np.eye(2), "ps", names={"a", "b"}), "Give a list"),
        (lambda: Data().generate_mute_data(1e3, 5), "n_samples must be a whole number"),
        (lambda: data.indices(np.array([True, False, True])), "3 entries for 2 processes"),
        (lambda: data.index([0]), "analyse_network"),
    ]:
        with pytest.raises(idyn.IdynError, match=remedy):
            mistake()


def test_sets_of_processes_take_the_order_of_the_data():
    names = list("zyxwvutsrq")
    data = Data(np.random.default_rng(0).integers(2, size=(10, 50)), "ps", names=names)
    assert data.indices(set(names)) == list(range(10))
    settings = QUIET | {"n_perm": 0, "numboot": 0}
    results = idyn.MultivariatePID().analyse_network(settings, data, {"q", "r"}, set("wxyz"))
    assert [(r.name, r.sources) for r in results] == [("r", [0, 1, 2, 3]), ("q", [0, 1, 2, 3])]
    assert results.get_single_target("q", set("wxyz")).sources == [0, 1, 2, 3]
    with pytest.raises(idyn.SettingsError, match="must be a list"):
        results.get_single_target("q", False)


def test_settings_read_like_a_frozen_dict():
    settings = idyn.StorageSettings(max_lag=3, kraskov_k=5)
    assert "kraskov_k" in settings and "max_lags" not in settings
    again = idyn.StorageSettings.of({**settings, "max_lag": 4})
    assert (again.max_lag, again.kraskov_k) == (4, 5)
    assert len({settings, again, pickle.loads(pickle.dumps(settings))}) == 2
    with pytest.raises(idyn.SettingsError, match=r"replace\(max_lag="):
        settings.max_lag = 2
    with pytest.raises(idyn.SettingsError, match=r"replace\(max_lag="):
        settings["max_lag"] = 2


def test_records_are_equal_if_their_fields_are(tmp_path):
    data = Data({"walk": np.random.default_rng(0).normal(size=99).cumsum(), "flat": np.zeros(99)})
    settings = QUIET | {"cmi_estimator": "GaussianCMI", "local_values": True}
    first, other = (
        idyn.ActiveInformationStorage().analyse_network(settings | {"seed": seed}, data)
        for seed in (0, 1)
    )
    first.save(tmp_path / "ais.h5")
    assert list(first) == list(idyn.load(tmp_path / "ais.h5"))
    assert first["walk"] != other["walk"]
