"""What files and objects know of their channels reaches `channels`, row for row."""

import datetime

import numpy as np
import pytest
import scipy.io

import idyn

TRAINS = [np.array([0.1, 0.5]), np.array([0.2, 0.9]), np.array([0.3, 1.4])]


def column(data, name):
    return dict(zip(data.names, data.channel_columns[name], strict=True))


@pytest.fixture
def nwb(tmp_path):
    """An open file with three electrodes, and a function that writes it."""
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    probe = file.create_device("probe")
    shank = file.create_electrode_group("shank", "", "cortex", probe)
    for number, area in enumerate(["V1", "V1", "CA1"]):
        file.add_electrode(
            id=10 + number, x=float(number), y=0.0, z=2.0, location=area, group=shank
        )

    def write():
        with pynwb.NWBHDF5IO(tmp_path / "session.nwb", "w") as writer:
            writer.write(file)
        return tmp_path / "session.nwb"

    return pynwb, file, write


def test_nwb_units_with_their_electrodes(nwb):
    _, file, write = nwb
    for name in ("quality", "depth", "snr"):
        file.add_unit_column(name, "")
    for number, electrodes in enumerate([[0, 1], [2], [1, 2]]):
        cells = {"quality": ["good", "mua", "good"][number], "depth": 100.0 * number, "snr": number}
        file.add_unit(id=5 + number, spike_times=TRAINS[number], electrodes=electrodes, **cells)
    data = idyn.read(write(), columns=["7", "5", "6"])
    assert column(data, "area") == {"7": None, "5": "V1", "6": "CA1"}
    assert column(data, "x") == {"7": 1.5, "5": 0.5, "6": 2}
    assert column(data, "depth") == {"7": 200, "5": 0, "6": 100}
    assert column(data, "snr") == {"7": 2, "5": 0, "6": 1}
    assert data.select(data.channels.quality == "good").names == ["7", "5"]


@pytest.mark.parametrize("link", ["electrode_group", "peak_channel_id"])
def test_nwb_units_that_name_their_place_otherwise(nwb, link):
    _, file, write = nwb
    if link == "peak_channel_id":
        file.add_unit_column(link, "")
    value, area = (
        (12, "CA1") if link == "peak_channel_id" else (file.electrode_groups["shank"], "cortex")
    )
    file.add_unit(spike_times=TRAINS[0], **{link: value})
    assert column(idyn.read(write()), "area") == {"0": area}


def test_nwb_series_with_electrodes_and_trials_in_another_unit(nwb):
    pynwb, file, write = nwb
    region = file.create_electrode_table_region([2, 0], "")
    values = np.c_[np.arange(3000.0), -np.arange(3000.0)]
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="lfp", data=values, electrodes=region, rate=1000.0)
    )
    file.add_trial_column("go_time", "")
    for start in (0.5, 1.5):
        file.add_trial(start, start + 0.9, go_time=start + 0.2)
    path = write()
    for options in ({}, {"trials": "trials"}):
        data = idyn.read(path, time_unit="ms", columns=["10", "12"], **options)
        assert column(data, "area") == {"10": "V1", "12": "CA1"}
        assert data.epochs("go_time", 0, 500).data[1, 0].tolist() == [700, 1700]


@pytest.mark.parametrize("curated", [True, False])
def test_phy(tmp_path, curated):
    np.save(tmp_path / "spike_times.npy", np.arange(1, 9) * 3000)
    np.save(tmp_path / "spike_clusters.npy", [0, 2, 5, 7] * 2)
    labels = "cluster_id\tKSLabel\n0\tgood\n2\tgood\n5\tmua\n7\tgood\n"
    (tmp_path / "cluster_KSLabel.tsv").write_text(labels)
    groups = "cluster_id\tgroup\n5\tgood\n2\tnoise\n0\tmua\n"
    (tmp_path / "cluster_group.tsv").write_text(groups if curated else labels)
    info = "cluster_id\tch\tdepth\tgroup\n0\t3\t20.5\t\n2\t4\t40\t\n5\t9\t90\t\n7\t1\t\t\n"
    (tmp_path / "cluster_info.tsv").write_text(info)
    data = idyn.read(tmp_path, sample_rate=30000)
    expected = (
        {"0": "mua", "5": "good", "7": None}
        if curated
        else {"0": "good", "2": "good", "5": "mua", "7": "good"}
    )
    assert column(data, "quality") == expected
    chosen = idyn.read(tmp_path, sample_rate=30000, columns=["7", "2", "0"])
    assert column(chosen, "depth") == {"7": None, "2": 40, "0": 20.5}
    assert column(chosen, "channel") == {"7": 1, "2": 4, "0": 3}


def test_alf(tmp_path):
    arrays = {
        "spikes.times": [0.1, 0.2, 0.3],
        "spikes.clusters": [2, 0, 2],
        "clusters.depths": [10.0, 20, 30],
        "clusters.acronym": ["VISp", "LP", "CA1"],
        "clusters.mlapdv": np.zeros((3, 3)),
        "clusters.notes": np.array([{}] * 3),
    }
    for name, values in arrays.items():
        np.save(tmp_path / f"{name}.npy", values)
    assert idyn.read(tmp_path).channel_columns == {"area": ["VISp", "CA1"], "depth": [10, 30]}


def test_mne_objects_and_files(tmp_path):
    mne = pytest.importorskip("mne")
    info = mne.create_info(["Cz", "Oz", "eye"], 100, ["eeg", "eeg", "eog"])
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(3, 300)), info, verbose="error")
    positions = {"Cz": [0, 0, 0.125], "Oz": [0, -0.125, 0]}
    raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    raw.info["bads"] = ["Oz"]
    for name in "ab":
        raw.save(tmp_path / f"{name}_raw.fif", verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, verbose="error")
    order = ["eye", "Oz", "Cz"]
    for data in (
        idyn.Data(raw).select(order),
        idyn.Data(epochs).select(order),
        idyn.read(epochs, columns=order),
        idyn.read(tmp_path / "a_raw.fif", columns=order),
        idyn.read(tmp_path / "*.fif", columns=order),
    ):
        assert column(data, "type") == {"eye": "eog", "Oz": "eeg", "Cz": "eeg"}
        assert column(data, "y") == {"eye": None, "Oz": -0.125, "Cz": 0}
        assert column(data, "bad") == {"eye": False, "Oz": True, "Cz": False}
    assert column(idyn.Data(raw, names=list("uvw")), "bad") == {"u": False, "v": True, "w": False}
    beside = idyn.read(tmp_path / "*.fif", each_file="process")
    assert beside.select(beside.channels.bad).names == ["a_raw Oz", "b_raw Oz"]


def test_neo():
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    segment = neo.Segment()
    for number, times in enumerate(TRAINS[:2]):
        cells = {"brain_area": f"V{number}", "depth": 50.0 * number * units.um, "shape": np.ones(9)}
        segment.spiketrains.append(neo.SpikeTrain(times * units.s, 2 * units.s, **cells))
    for name, count in (("lfp", 2), ("eye", 1)):
        arrays = {"impedance": np.array([1.5, 2.5])} if count == 2 else {}
        options = {"sampling_rate": 10 * units.Hz, "name": name, "array_annotations": arrays}
        segment.analogsignals.append(
            neo.AnalogSignal(np.ones((20, count)), "mV", type=name, **options)
        )
    block = neo.Block()
    block.segments.append(segment)
    for source in (segment, block):
        for spikes in (idyn.SpikeData(source), idyn.read(source)):
            assert spikes.channel_columns == {"area": ["V0", "V1"], "depth": [0, 50]}
        for data in (idyn.Data(source), idyn.read(source, kind="signals")):
            assert data.channel_columns == {
                "type": ["lfp", "lfp", "eye"],
                "impedance": [1.5, 2.5, None],
            }


def test_pynapple():
    nap = pytest.importorskip("pynapple")
    metadata = {"location": ["adn", "ca1", "adn"], "shank": [0, 1, 2]}
    trains = {key: nap.Ts(times) for key, times in zip([3, 5, 8], TRAINS, strict=True)}
    group = nap.TsGroup(trains, nap.IntervalSet(0, 2), metadata=metadata)
    frame = nap.TsdFrame(
        np.arange(30.0), np.ones((30, 3)), columns=["3", "5", "8"], metadata=metadata
    )
    for data in (idyn.SpikeData(group), idyn.Data(frame)):
        assert data.channel_columns == {"area": metadata["location"], "shank": [0, 1, 2]}
    for source in (group, frame):
        assert column(idyn.read(source, columns=["8", "5"]), "shank") == {"8": 2, "5": 1}


@pytest.mark.parametrize("beside", [False, True])
def test_fieldtrip_sensors_are_joined_by_label(tmp_path, beside):
    def cells(*items):
        return np.fromiter(items, object, len(items))

    elec = {
        "label": cells("Oz", "Fz", "Cz"),
        "chanpos": np.arange(9.0).reshape(3, 3),
        "chantype": cells(*["eeg"] * 3),
    }
    structure = {
        "label": cells("Cz", "EOG", "Oz"),
        "trial": cells(np.ones((3, 20)), np.ones((3, 30))),
        "time": cells(np.arange(20) / 10, np.arange(30) / 10),
        "elec": elec,
        "hdr": {"label": cells("EOG"), "chantype": cells("eog")},
    }
    variables = {"data": structure} | ({"elec": structure.pop("elec")} if beside else {})
    scipy.io.savemat(tmp_path / "data.mat", variables)
    data = idyn.read(tmp_path / "data.mat", columns=["Oz", "EOG", "Cz"])
    assert column(data, "z") == {"Oz": 2, "EOG": None, "Cz": 8}
    assert column(data, "type") == {"Oz": "eeg", "EOG": "eog", "Cz": "eeg"}


def test_the_filtering_of_nwb_series_but_not_of_units(nwb):
    pynwb, file, write = nwb
    file.add_electrode_column("filtering", "", data=["0.1-7500 Hz"] * 3)
    file.add_unit(spike_times=TRAINS[0], electrodes=[0])
    for name, more in (("raw", {}), ("lfp", {"filtering": "Low-pass filter at 300 Hz"})):
        given = {"data": np.eye(50, 1), "electrodes": file.create_electrode_table_region([0], "")}
        file.add_acquisition(pynwb.ecephys.ElectricalSeries(name=name, rate=3e4, **given, **more))
    file.add_acquisition(pynwb.TimeSeries(name="BOLD", data=np.eye(50, 2), unit="%", rate=0.5))
    path = write()
    raw, lfp = (idyn.read(path, variable=name) for name in ("raw", "lfp"))
    assert raw.channels[["highpass", "lowpass"]].to_numpy().tolist() == [[0.1, 7500]]
    assert lfp.history[-1] == "low-pass filtered at 300 Hz (as declared)"
    assert "highpass" not in idyn.read(path, kind="spikes").channels
    assert set(idyn.read(path, variable="BOLD").channels.type) == {"bold"}
