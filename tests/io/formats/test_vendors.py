"""What Neo and MNE get wrong, or pass over, in some vendors' files."""

import os
import struct
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import idyn
from support import large_files, shared

VALUES = np.random.default_rng(0).integers(1, 99, (2, 1024)).astype("<i2")


def changed(name, *fields):
    """One of the known files, with (offset, format, value) written into it."""
    pytest.importorskip("neo")
    content = bytearray(shared(f"../cases/more_files/{name}").read_bytes())
    for offset, form, value in fields:
        struct.pack_into(f"<{form}", content, offset, value)
    return bytes(content)


def test_axon_times_that_count_the_samples_of_all_channels(read_text):
    data = read_text(changed("two_tags.abf", (130, "f", 0)), "a.abf")  # one every 0.5 ms
    assert_allclose([*data.clock.starts, *data.events.time], [0, 2, 4, 2.1, 3])


def test_axon_sweeps_without_their_starts(read_text):
    data = read_text(changed("two_tags.abf", (96, "i", 0)), "a.abf")
    assert data.trial_lengths == (100, 100, 100)


def test_stray_bytes_that_are_no_text(read_text):
    assert read_text(changed("nul_in_name.ns2", (390, "B", 0xFF)), "a.ns2").names == ["tip", "ring"]


def test_a_spike2_channel_that_starts_samples_later(read_text):
    content = changed("staggered.smr", (2056, "i", 370), (2060, "i", 20170))
    belt = read_text(content, "a.smr").series("belt")
    assert_array_equal(belt[:5], [np.nan, np.nan, np.nan, 54, 24])
    assert read_text(content, "a.smr", variable="Signal stream 1").names == ["jaw", "neck"]


def test_a_lost_eye_has_no_pupil(read_text):
    pytest.importorskip("mne")
    rows = shared("../cases/more_files/gaze.asc").read_text().splitlines(keepends=True)
    data = read_text("".join(row for row in rows if "BLINK" not in row), "a.asc")
    assert np.flatnonzero(np.isnan(data.series("pupil_left"))).tolist() == list(range(60, 70))


def test_a_folder_of_neuralynx_without_dates(tmp_path):
    pytest.importorskip("neo")
    for name, values, entries in zip("ab", VALUES, ("", "-ADBitVolts 0.000002"), strict=True):
        records = (
            struct.pack("<Q3I", time, 0, 1000, 512) + half.tobytes()
            for time, half in zip((0, 3 * 10**6), values.reshape(2, -1), strict=True)
        )
        head = f"######## Neuralynx\r\n{entries}\r\n".encode().ljust(2**14, b"\0")
        (tmp_path / f"{name}.ncs").write_bytes(head + b"".join(records))
    data = idyn.read(tmp_path)
    assert (data.names, data.dt, data.trial_lengths) == (["a", "b"], 0.001, (512, 512))
    assert_allclose([data.series(0), data.series(1)], VALUES * [[1], [2]])
    assert data.notes[0].startswith("'a.ncs': the header gives no scale")
    assert "recording_opened" not in data.channels


def test_a_resting_level_is_no_trigger_and_a_bad_span_may_name_its_channels():
    mne = pytest.importorskip("mne")
    codes = np.where(np.arange(1024) // 10 == 5, 7, 3)
    info = mne.create_info(["a", "b", "STI"], 100, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray([*VALUES, codes], info, first_samp=70, verbose="error")
    raw.set_annotations(mne.Annotations([1, 2], 0.02, ["BAD_a", "bad"], ch_names=[["b"], []]))
    data = idyn.read(raw, columns=["a", "b"])
    assert data.events.label.tolist() == ["7", "BAD_a", "bad"]
    gaps = [np.flatnonzero(np.isnan(data.series(name))).tolist() for name in "ab"]
    assert gaps == [[200, 201], [100, 101, 200, 201]]
    assert not np.isnan(raw.get_data()).any()


def test_the_tags_of_abf_2(read_text):
    pytest.importorskip("neo")
    strings = b"\0\0Clampex\0Vm\0mV\0"
    tags = [(1_050_000, b"drug"), (2_000_000, b"wash")]  # in microseconds
    adc = struct.pack("<28xf8xf4xf22x2i", 1, 1, 1, 2, 3)
    sections = {  # by position in the file's list: an entry's size, their number, and the bytes
        0: (512, 1, struct.pack("<hf8xf4xi84xf4xi", 5, 1000, 1, 100, 10, 2**15)),
        1: (128, 1, adc),
        9: (len(strings), 1, strings),
        10: (2, 200, VALUES[0, :200].tobytes()),
        11: (64, 2, b"".join(struct.pack("<i56s2h", t, s.ljust(56), 1, 0) for t, s in tags)),
        15: (8, 2, struct.pack("<4i", 0, 100, 1_000_000, 100)),
    }
    content = bytearray(
        struct.pack("<4s4B3I", b"ABF2", 0, 0, 0, 2, 512, 2, 20200101).ljust(512, b"\0")
    )
    for position, (size, count, body) in sections.items():
        struct.pack_into("<IIq", content, 76 + 16 * position, len(content) // 512, size, count)
        content += body.ljust(512, b"\0")
    data = read_text(bytes(content), "a.abf")
    assert (data.names, data.trial_lengths, data.dt) == (["Vm"], (100, 100), 0.001)
    assert data.events.label.tolist() == ["drug", "wash"]
    assert_allclose(data.events.time, [1.05, 2])
    assert_allclose(data.epochs("drug", 0, 0.01).series(0), VALUES[0, 150:160] * 10 / 2**15)


def test_nicolet(tmp_path):
    pytest.importorskip("mne")
    VALUES.T.tofile(tmp_path / "a.data")
    (tmp_path / "a.head").write_text(
        "start_ts=2020-01-01 00:00:00.000\nnum_samples=1024\nsample_freq=256\n"
        "conversion_factor=0.5\nnum_channels=2\nelec_names=[T3,T4]\n"
    )
    data = idyn.read(tmp_path / "a.data")
    assert (data.names, data.dt) == (["T3", "T4"], 1 / 256)
    assert_allclose(data.data[..., 0], 0.5e-6 * VALUES)


def test_egi_under_its_usual_suffix(read_text):
    pytest.importorskip("mne")
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 31, 9, 0, 0, 0, 250, 2, 1, 0, 0, 1024, 1)
    rows = np.vstack([VALUES, np.arange(1024) == 500]).T.astype(">f4")
    data = read_text(header + b"tone" + rows.tobytes(), "a.raw")
    assert_allclose(data.data[:2, :, 0], 1e-6 * VALUES)
    assert (data.dt, data.events.query("label == 'tone'").time.tolist()) == (0.004, [2])


def test_files_that_are_whole_but_no_recording(tmp_path, read_text):
    mne = pytest.importorskip("mne")
    mne.write_events(tmp_path / "a-eve.fif", np.array([[5, 0, 1]]))
    with pytest.raises(idyn.FileError, match="events, not a recording"):
        idyn.read(tmp_path / "a-eve.fif")
    with pytest.raises(idyn.FileError, match="edf2asc"):
        read_text(b"SR_RESEARCH_1000FILE\n" + bytes(range(256)), "a.edf")
    path = large_files.eeglab(tmp_path, VALUES.T)[0]
    path.with_suffix(".fdt").unlink()
    with pytest.raises(idyn.FileError, match=r"is missing \(.*a\.fdt"):
        idyn.read(path)


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("write", [large_files.spikeglx, large_files.open_ephys])
def test_the_hidden_files_of_macos_are_no_data(write, tmp_path):
    pytest.importorskip("neo")
    path = write(tmp_path, np.ascontiguousarray(VALUES.T))[0]
    expected = idyn.read(path).data
    for file in list(tmp_path.rglob("*")):
        file.with_name(f"._{file.name}").write_bytes(b"\0\5\x16\7\xff".ljust(4096, b"\0"))
    assert_array_equal(idyn.read(path, in_memory=False).data, expected)


def test_a_zipped_table_from_macos(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("day/._a.csv", b"\0\5\x16\7")
        archive.writestr("day/a.csv", "x\n3\n1\n2\n")
    assert idyn.read(tmp_path / "a.zip").series("x").tolist() == [3, 1, 2]
