"""The public recordings, against their descriptions and against other libraries' readers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import idyn
from idyn.io.read import read_described
from support import shared


def counts(spikes):
    return [len(spikes.spike_times(unit)) for unit in spikes.names]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("santa_fe/full.txt", (3, 34000)),
        ("santa_fe/extract.txt", (3, 1201)),
        ("jidt/2coupledRandomCols-1.txt", (2, 100)),
        ("jidt/4ColsPairedNoisyDependence-1.txt", (4, 3000)),
    ],
)
def test_plain_tables(name, shape):
    data = idyn.read(shared(name))
    assert data.data.shape == (*shape, 1)
    assert data.names == [str(column) for column in range(shape[0])]
    assert_array_equal(data.data[..., 0].T, np.loadtxt(shared(name), comments="%", encoding="utf8"))
    assert (data.dt, data.notes) == (None, ())


@pytest.mark.parametrize("name", ["spikes/single_unit.dat", "spikes/single_unit.h5"])
def test_single_unit(name):
    spikes = idyn.read(shared(name))
    assert counts(spikes) == [3828]
    assert_array_equal(spikes.spike_times(0), np.loadtxt(shared("spikes/single_unit.dat")))


def test_linear_track():
    spikes = idyn.read(shared("spikes/linear_track.csv"))
    rows = np.loadtxt(shared("spikes/linear_track.csv"), delimiter=",", skiprows=1)
    assert (spikes.n_processes, sum(counts(spikes))) == (31, 28829)
    assert np.round(spikes.spans[0]).tolist() == [4397, 6365]
    for unit in range(31):
        assert_array_equal(spikes.spike_times(str(unit)), rows[rows[:, 0] == unit, 1])


def test_culture_without_the_limits_of_its_sweep():
    reading = read_described(shared("spikes/culture_59_channels.tsv"))
    assert (reading.data.n_processes, sum(counts(reading.data))) == (59, 208277)
    assert "Sweep_Start" in reading.summary[-1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pynwb, on the age of the file
def test_nwb_units():
    pynwb = pytest.importorskip("pynwb")
    spikes = idyn.read(shared("spikes/three_units.nwb"))
    assert (spikes.names, sum(counts(spikes))) == (["6", "191", "206"], 21354)
    with pynwb.NWBHDF5IO(shared("spikes/three_units.nwb"), load_namespaces=False) as file:
        assert_array_equal(spikes.spike_times("191"), file.read().units["spike_times"][1])


def test_disease_counts():
    reading = read_described(shared("disease/norovirus_germany.csv"))
    data = reading.data
    assert (data.data.shape, data.dt, data.time_unit) == ((17, 884, 1), 1, "weeks")
    assert (data.names[0], data.names[-1]) == ("BadenWürttemberg", "Unknown")
    assert not np.isnan(data.data).any()
    assert "Set aside: week, year" in reading.summary
    measles = idyn.read(shared("disease/measles_nrw.csv"))
    assert (measles.names, measles.n_samples, measles.notes) == (["cases"], 646, ())


def test_trials():
    table = np.loadtxt(shared("trials/full.tsv"))
    assert_array_equal(idyn.read(shared("trials/full.tsv"), dim_order="sr").data[0], table)
    unasked = idyn.read(shared("trials/full.tsv"))
    assert_array_equal(unasked.data[..., 0].T, table)
    assert "dim_order='sr'" in unasked.notes[0]
    files = idyn.read(str(shared("trials") / "sub_*.tsv"))
    assert files.data.shape == (1, 10000, 4)
    assert_array_equal(files.trials(0)[2], np.loadtxt(shared("trials/sub_02.tsv")))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("one_dim_v7_3", (1, 20, 1)), ("three_dim_v7_3", (2, 20, 3))]
    + [(f"two_dim_{version}", (2, 20, 1)) for version in ("v4", "v6", "v7", "v7_3")],
)
def test_matlab_versions(name, shape):
    pymatreader = pytest.importorskip("pymatreader")
    path = shared(f"matlab/{name}.mat")
    (array,) = (v for key, v in pymatreader.read_mat(path).items() if not key.startswith("__"))
    assert_array_equal(idyn.read(path).data, array.reshape(shape))


@pytest.mark.parametrize(
    ("name", "channels", "rate"),
    [("test_edf_stim_channel.edf", 25, 128), ("test_bin_raw.fif", 33, 1000)],
)
def test_eeg(name, channels, rate):
    mne = pytest.importorskip("mne")
    data = idyn.read(shared(f"eeg/{name}"))
    assert (data.n_processes, data.dt, data.time_unit) == (channels, 1 / rate, "s")
    raw = mne.io.read_raw(shared(f"eeg/{name}"), verbose="error")
    assert data.names == raw.ch_names
    assert_array_equal(data.data[..., 0], raw.get_data())


@pytest.mark.parametrize(
    "name",
    [
        "eeg/test_edf_stim_channel.edf",
        "eeg/test_bin_raw.fif",
        "spikes/three_units.nwb",
        "spikes/single_unit.h5",
        "matlab/two_dim_v4.mat",
        "matlab/two_dim_v7.mat",
        "matlab/three_dim_v7_3.mat",
    ],
)
@pytest.mark.parametrize("share", [0.01, 0.7])
def test_a_cut_off_copy_is_refused(name, share, read_text):
    content = shared(name).read_bytes()
    with pytest.raises(idyn.FileError, match=r"half_raw\.\w+: .*(cut off|damaged|no table)"):
        read_text(content[: int(share * len(content))], "half_raw" + shared(name).suffix)
