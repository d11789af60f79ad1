"""Channels, covariates and history, and how they follow every step."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn import Data, SpikeData

NAMES = ["a", "b", "c"]
COLUMNS = {"area": ["V1", "V4", "V1"], "depth": [120, 340.5, None], "bad": [False, True, False]}


def sampled():
    return Data(np.random.default_rng(0).normal(size=(3, 1000)), "ps", names=NAMES, dt=0.01)


def spiking():
    times = np.random.default_rng(0).uniform(0, 10, (3, 100))
    return SpikeData(list(times), names=NAMES, t_start=0, t_stop=10)


@pytest.fixture(params=[sampled, spiking])
def data(request):
    """The covariate `clock` is ten times the time of the uncut recording."""
    times = np.arange(-1, 11, 0.07)
    covariates = {"clock": (times, 10 * times), "position": (times, np.c_[times, -times])}
    recording = request.param().with_events({"tone": [2, 5, 8]})
    return recording.with_channels(COLUMNS).with_covariates(covariates)


def at_samples(data, name="clock"):
    return (data if isinstance(data, Data) else data.bin(0.01)).covariate_series(name)


def around(*events):
    return np.concatenate([event + np.arange(-20, 80) / 100 for event in events])


#: Each step, the original times of its samples, and what it adds to the history.
STEPS = {
    "select": (
        lambda d: d.select(["c", "b"]),
        np.arange(1000) / 100,
        "reduced to 2 of its 3 processes",
    ),
    "crop": (lambda d: d.crop(1, 6), np.arange(100, 600) / 100, "cropped to 1 to 6 s"),
    "exclude": (
        lambda d: d.exclude([(1, 2)]),
        np.arange(1000) / 100,
        "masked in 1 interval from 1 to 2 s",
    ),
    "epochs": (
        lambda d: d.epochs("tone", -0.2, 0.8),
        around(2, 5, 8),
        "cut into 3 trials from -0.2 to 0.8 s around 'tone'",
    ),
    "select_trials": (
        lambda d: d.epochs("tone", -0.2, 0.8).select_trials([2, 0]),
        around(8, 2),
        "reduced to 2 of its 3 trials",
    ),
    "from_trials": (
        lambda d: type(d).from_trials([d.crop(4, 5), d.crop(0, 1).select(["c", "a", "b"])]),
        np.r_[400:500, 0:100] / 100,
        "assembled from 2 trials",
    ),
}


@pytest.mark.parametrize("step", STEPS)
def test_everything_follows_a_step(data, step):
    change, times, words = STEPS[step]
    changed = pickle.loads(pickle.dumps(change(data)))
    rows = data.indices(changed.names)
    assert changed.channel_columns == {
        key: [cells[row] for row in rows] for key, cells in COLUMNS.items()
    }
    np.testing.assert_allclose(at_samples(changed), 10 * times, atol=1e-9)
    np.testing.assert_allclose(at_samples(changed, "position"), np.c_[times, -times], atol=1e-9)
    assert changed.history[-1] == words
    assert data.history == ()


def test_binning_and_pooling_keep_what_still_holds():
    spikes = spiking().with_channels(COLUMNS)
    assert spikes.bin(0.5).channel_columns == COLUMNS
    pooled = spikes.select(["a", "c"]).pooled().bin(0.5)
    assert pooled.channel_columns == {"area": ["V1"], "bad": [False]}
    assert pooled.history[1:] == ("pooled over 2 processes", "counted in bins of 0.5 s")


def test_channels_is_a_copy_that_is_always_there():
    assert sampled().channels.shape == (3, 0)
    data = sampled().with_channels(COLUMNS)
    table = data.channels
    table.loc["a", "area"] = "MT"
    assert data.channels.area.to_dict() == {"a": "V1", "b": "V4", "c": "V1"}


@pytest.mark.parametrize(
    "given",
    [
        {"depth": np.array([1, np.nan, 3])},
        {"depth": {"c": np.int8(3), "a": 1}},
        {"depth": pd.Series({"c": 3, "a": 1})},
        {"name": ["c", "a"], "depth": [3, 1]},
        pd.DataFrame({"depth": [3, 1]}, ["c", "a"]),
        pd.DataFrame({"name": ["c", "a"], "depth": [3, 1]}, [7, 2]),
        pd.DataFrame({"depth": pd.array([1, None, 3], "Int64")}),
    ],
)
def test_channels_are_joined_by_name_or_taken_in_order(given):
    columns = sampled().with_channels({"area": "V1"}).with_channels(given).channel_columns
    assert columns == {"area": ["V1"] * 3, "depth": [1, None, 3]}
    assert type(columns["depth"][2]) in (int, float)


def test_a_numbered_table_is_joined_by_name_where_the_names_are_those_numbers():
    data = Data(np.zeros((3, 9)), "ps").select([2, 0, 1])
    table = pd.DataFrame({"area": ["of 0", "of 1", "of 2"]})
    assert data.with_channels(table).channel_columns == {"area": ["of 2", "of 0", "of 1"]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"area": ["V1", "V4"]}, "2 values for 3 processes"),
        ({"area": {"aa": "V1"}}, "'aa', but no process"),
        (pd.DataFrame({"area": ["V1", "V4"]}, ["a", "a"]), "twice"),
        ({"xy": np.zeros((3, 2))}, "a column for each coordinate"),
        (["V1", "V4", "V1"], "dict of columns"),
    ],
)
def test_wrong_channels_are_refused(given, message):
    with pytest.raises(idyn.IdynError, match=message):
        sampled().with_channels(given)


def test_masks_and_rows_choose_processes(data):
    table = data.channels
    mask = table.area == "V1"
    for chosen in (
        mask,
        mask[::-1],
        mask.to_numpy(),
        list(mask),
        table[mask],
        table.query("not bad"),
    ):
        assert data.select(chosen).names == ["a", "c"]
    assert data.select(["c", "b"]).select(mask).names == ["c"]
    assert data.select(table.depth.astype("Float64") > 200).names == ["b"]
    for wrong, message in [
        (mask[:2], "lacks"),
        ([True], "1 entries"),
        (table.area == "MT", "no process"),
    ]:
        with pytest.raises(idyn.SettingsError, match=message):
            data.select(wrong)
    results = idyn.MRTimescale().analyse_network({"n_jobs": 1, "verbose": False}, data, mask)
    assert [record.name for record in results.records] == ["a", "c"]


def test_an_analysis_without_channels_needs_no_pandas():
    code = (
        "import sys, idyn; data = idyn.simulate.mute(300, 2).select([0]).crop(0, 250); "
        "idyn.MRTimescale().analyse_network({'n_jobs': 1, 'verbose': False}, data); "
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_covariates_come_in_many_forms():
    nap = pytest.importorskip("pynapple")
    data, times = Data(np.zeros(5), dt=500, time_unit="ms"), np.array([0.0, 1, 2])
    for given in (
        (1000 * times[::-1], 4 * times[::-1]),
        np.arange(0, 10, 2),
        nap.Tsd(times, 4 * times),
        nap.TsdFrame(times, 4 * times[:, None]),
        pd.Series(4 * times, pd.to_timedelta(times, "s")),
        pd.Series(4 * times, 1000 * times),
    ):
        series = data.with_covariates({"speed": given}).covariate_series("speed")
        np.testing.assert_allclose(series.ravel(), [0, 2, 4, 6, 8])


def test_covariates_come_back_on_each_trials_clock(data):
    trials = data.epochs("tone", -0.2, 0.8)
    times, values = covariate = trials.covariates["clock"]
    assert -0.2 <= times.min() < -0.13 and 0.73 < times.max() < 0.8
    np.testing.assert_allclose(values / 10, times + np.array([2, 5, 8])[covariate.trials])
    again = trials.with_covariates({"copy": covariate}).covariates["copy"]
    np.testing.assert_array_equal(again.trials, covariate.trials)
    np.testing.assert_array_equal(again.values, values)


def test_a_covariate_is_nan_where_it_was_not_observed():
    times = np.r_[2:8, 30:36]
    values = np.where(times == 5, np.nan, times)
    tracked = Data(np.zeros(80), dt=0.5).with_covariates({"x": (times, values)})
    series = Data.from_trials([tracked, Data(np.zeros(9), dt=0.5)]).covariate_series("x")
    assert len(series) == 89
    assert series[~np.isnan(series)].tolist() == [
        2,
        2.5,
        3,
        3.5,
        4,
        6,
        6.5,
        7,
        *np.arange(30, 35.5, 0.5),
    ]


@pytest.mark.parametrize(
    ("make", "given", "message"),
    [
        (sampled, np.zeros(999), "1,000 samples"),
        (spiking, np.zeros(1000), "needs times"),
        (sampled, ([1, 2], [1, 2, 3]), "for 2 times"),
        (sampled, ([5000, 6000], [1, 2]), "runs from 0 to 10 s"),
        (sampled, ([1, np.nan], [1, 2]), "finite"),
        (sampled, [([1, 2], [1, 2])] * 2, "2 trials"),
    ],
)
def test_wrong_covariates_are_refused(make, given, message):
    with pytest.raises(idyn.DataError, match=message):
        make().with_covariates({"speed": given})


def test_history_starts_with_the_file_but_not_its_folder(tmp_path):
    for name in "ab":
        np.savetxt(
            tmp_path / f"{name}.csv", np.eye(50, 2), delimiter=",", header="x,y", comments=""
        )
    assert idyn.read(tmp_path / "a.csv", columns="y", dt=0.1, crop="1:").history == (
        "read from 'a.csv'",
        "reduced to 1 chosen process",
        "cropped to 1 to 5 s",
    )
    data = idyn.read(tmp_path / "*.csv")
    assert data.history == ("read from 2 files ('a.csv', 'b.csv') with one file per trial",)
    assert idyn.read(data).history == data.history
