"""WFDB and XDF."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import idyn

VALUES = np.random.default_rng(0).integers(-900, 900, (3, 400))


@pytest.fixture
def wfdb():
    return pytest.importorskip("wfdb")


def write_record(wfdb, folder, name, signals, form="16", frames=None):
    count = len(signals)
    fields = {"fmt": [form] * count, "adc_gain": [10.0] * count, "baseline": [5] * count}
    if frames:
        fields |= {"e_d_signal": list(signals.values()), "samps_per_frame": frames}
    else:
        fields["d_signal"] = np.array(list(signals.values())).T
    wfdb.wrsamp(name, 100, ["mV"] * count, list(signals), write_dir=str(folder), **fields)


@pytest.mark.parametrize("form", ["16", "212", "24", "516"])
def test_a_record_with_annotations(form, wfdb, tmp_path):
    write_record(wfdb, tmp_path, "100", {"II": VALUES[0], "V5": VALUES[1]}, form)
    marks = np.array([10, 50, 120]), ["+", "N", "V"]
    wfdb.wrann("100", "atr", *marks, aux_note=["(AFIB", "", ""], write_dir=str(tmp_path))
    for name in ("100.hea", "100.dat", "100.atr"):
        data = idyn.read(tmp_path / name, columns=["V5", "II"])
        assert_allclose(data.data[..., 0], (VALUES[[1, 0]] - 5) / 10)
        assert (data.dt, data.events.label.tolist()) == (0.01, ["(AFIB", "N", "V"])
    assert_allclose(data.events.time, [0.1, 0.5, 1.2])
    assert_allclose(idyn.read(tmp_path / "100.hea", kind="spikes").spike_times("atr"), [0.5, 1.2])


def test_a_fast_signal_is_not_averaged(wfdb, tmp_path):
    write_record(wfdb, tmp_path, "r", {"ABP": VALUES[0, :100], "ECG": VALUES[1]}, frames=[1, 4])
    fast, slow = idyn.read(tmp_path / "r.hea"), idyn.read(tmp_path / "r.hea", columns="ABP")
    assert (fast.names, fast.dt, slow.dt) == (["ECG"], 0.0025, 0.01)
    assert "ABP at 100 Hz" in fast.notes[0]
    assert_allclose(fast.series(0), (VALUES[1] - 5) / 10)
    with pytest.raises(idyn.SettingsError, match="different rates"):
        idyn.read(tmp_path / "r.hea", columns=["ABP", "ECG"])


def test_segments_with_a_pause_and_changing_signals(wfdb, tmp_path):
    write_record(wfdb, tmp_path, "m_1", {"II": VALUES[0]})
    write_record(wfdb, tmp_path, "m_2", {"ABP": VALUES[1], "II": VALUES[2]})
    signals = "".join(f"~ 0 10/mV 16 0 0 0 0 {name}\n" for name in ("II", "ABP"))
    (tmp_path / "m_layout.hea").write_text(f"m_layout 2 100 0\n{signals}")
    (tmp_path / "m.hea").write_text("m/4 2 100 850\nm_layout 0\nm_1 400\n~ 50\nm_2 400\n")
    data, gap = idyn.read(tmp_path / "m.hea"), np.full(50, np.nan)
    expected = np.r_[VALUES[0], gap, VALUES[2]], np.r_[np.tile(gap, 9), VALUES[1]]
    assert data.names == ["II", "ABP"]
    assert_allclose(data.data[..., 0], (np.array(expected) - 5) / 10)
    (tmp_path / "f.hea").write_text("f/2 2 100 800\nm_2 400\nm_2 400\n")
    assert_allclose(
        idyn.read(tmp_path / "f.hea", columns="II").series(0), np.tile(VALUES[2] - 5, 2) / 10
    )


def test_records_that_lack_something(wfdb, tmp_path):
    write_record(wfdb, tmp_path, "r", {"II": VALUES[0]})
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:500])
    with pytest.raises(idyn.FileError, match="cut off"):
        idyn.read(tmp_path / "r.hea")
    (tmp_path / "r.dat").unlink()
    with pytest.raises(idyn.FileError, match=r"is missing \(r\.dat\)"):
        idyn.read(tmp_path / "r.hea")
    (tmp_path / "r.hea").write_text("r 0 128\n")
    wfdb.wrann("r", "ecg", np.array([128, 256]), ["N", "N"], write_dir=str(tmp_path))
    assert idyn.read(tmp_path / "r.hea").spike_times("ecg").tolist() == [1, 2]


def xdf(**streams):
    """A file of streams with a rate, time stamps and rows of numbers. No library writes one."""
    pytest.importorskip("pyxdf")
    chunks = [(1, b"<info><version>1.0</version></info>")]
    for number, (name, (rate, stamps, rows)) in enumerate(streams.items()):
        key, rows = struct.pack("<I", number), np.reshape(rows, (len(stamps), -1))
        head = (
            f"<info><name>{name}</name><channel_count>{rows.shape[1]}</channel_count><nominal_srate>"
            f"{rate}</nominal_srate><channel_format>int16</channel_format><desc/></info>"
        )
        samples = np.rec.fromarrays(
            [np.full(len(rows), 8), stamps, rows],
            [("", "u1"), ("", "<f8"), ("", "<i2", rows.shape[1:])],
        )
        count = b"\4" + struct.pack("<I", len(rows))
        chunks += [(2, key + head.encode()), (3, key + count + samples.tobytes())]
    return b"XDF:" + b"".join(struct.pack("<BIH", 4, len(c) + 2, tag) + c for tag, c in chunks)


def test_several_streams(read_text):
    content = xdf(
        gaze=(10, 7 + np.arange(40) / 10, VALUES[0, :40]),
        amp=(100, 7 + np.arange(400) / 100, VALUES.T),
        codes=(0, [8.0, 9.5], [3, 12]),
    )
    data = read_text(content, "a.xdf")
    assert_array_equal(data.data[..., 0], VALUES)
    assert (data.dt, data.events.label.tolist()) == (0.01, ["3", "12"])
    assert "Choose 'gaze' with variable" in data.notes[0]
    assert data.epochs("12", 0, 0.01).series(0).tolist() == [VALUES[0, 250]]
    gaze = read_text(gzip.compress(content), "a.xdfz", variable="gaze")
    assert (gaze.dt, gaze.n_samples, gaze.notes) == (0.1, 40, ())
    assert "cut off" in " ".join(read_text(content[:-6], "a.xdf").notes)


@pytest.mark.parametrize("lost", [0, 5, 300])
@pytest.mark.parametrize("packet", [1, 12])
def test_lost_samples_are_told_from_late_ones(lost, packet, read_text):
    rng, index = np.random.default_rng(1), np.arange(6000)
    late = np.repeat(rng.exponential(0.002 * packet**0.5, 6000 // packet), packet)
    stamps = (index + lost * (index >= 2400)) / 250 + late
    data = read_text(xdf(amp=(250, stamps, rng.integers(-99, 99, 6000))), "a.xdf")
    # A packet that is as late as the loss is long could be on either side of it.
    unclear = packet if late[2399] * 250 > lost / 2 and packet > 1 else 0
    assert_allclose(data.trial_lengths, (2400, 3600) if lost else (6000,), rtol=0, atol=unclear)
    assert data.dt == pytest.approx(0.004, rel=1e-3)


def test_a_marker_stays_with_its_sample_on_a_slow_clock(read_text):
    stamps = np.arange(400) / 93
    data = read_text(xdf(amp=(100, stamps, VALUES[0]), codes=(0, stamps[[380]], [1])), "a.xdf")
    assert data.epochs("1", 0, 0.01).series(0).tolist() == [VALUES[0, 380]]
    assert "states 100 Hz" in data.notes[0]
