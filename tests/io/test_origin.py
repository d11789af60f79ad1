"""What a file declares of its filters, and whether it shows that it holds fMRI."""

import numpy as np
import pytest
import scipy.io

import idyn
from idyn.core.recording.given.filters import corners_in

VALUES = np.random.default_rng(0).normal(size=(200, 2))


def corners(data):
    return [data.channel_columns.get(kind) for kind in ("highpass", "lowpass")]


@pytest.mark.parametrize(
    ("text", "highpass", "lowpass"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", 0.1, 75),
        ("HP: DC; LP: 417 Hz", None, 417),
        ("HP:DC LP:70Hz", None, 70),
        ("LP:70Hz HP:0,53Hz Notch:50-60Hz", 0.53, 70),
        ("HP:10s LP:1kHz", 0.01592, 1000),
        ("HP:0.5 LP:35", 0.5, 35),
        ("High-pass 4-pole Bessel filter at 500 Hz", 500, None),
        ("Low-pass filter at 300 Hz, downsampled to 1250 Hz", None, 300),
        ("lowpass filtered and resampled at 1000 Hz", None, None),
        ("1 Hz high-pass, 40 Hz low-pass", 1, 40),
        ("1 Hz highpass 40 Hz lowpass", 1, 40),
        ("60 Hz notch, high-pass at 2 Hz", 2, None),
        ("Bandpass 0.1-300 Hz", 0.1, 300),
        ("band-pass from 300 Hz to 7.5 kHz", 300, 7500),
        ("0.3 - 7,500 Hz", 0.3, 7500),
        ("0.3-6 kHz", 300, 6000),
        ("filtered between 1 and 40 Hz", 1, 40),
        ("order 4 and 300 Hz low-pass", None, 300),
        ("DC-200 Hz", None, 200),
        ("notch filter 58-62 Hz", None, None),
        ("AP band: 500 Hz high-pass; LFP band: 1000 Hz low-pass", None, None),
        ("none", None, None),
    ],
)
def test_filters_in_words(text, highpass, lowpass):
    found = corners_in(text)
    assert (found.get("highpass"), found.get("lowpass")) == (highpass, lowpass)


def test_mne_declares_only_what_was_filtered(tmp_path):
    mne = pytest.importorskip("mne")
    info = mne.create_info(["Cz", "STI"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([VALUES[:, 0], np.zeros(200)], info, verbose="error")
    assert (corners(idyn.Data(raw)), idyn.Data(raw).history) == ([None, None], ())
    raw.filter(0.1, 30, method="iir", verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    for data in (idyn.Data(raw), idyn.read(raw), idyn.read([tmp_path / "a_raw.fif"] * 2)):
        assert corners(data) == [[0.1, None], [30, None]]
        assert [step for step in data.history if "filtered" in step] == [
            "high-pass filtered at 0.1 Hz in 1 of 2 channels (as declared)",
            "low-pass filtered at 30 Hz in 1 of 2 channels (as declared)",
        ]
    data = idyn.read(raw, columns="Cz")
    assert idyn.read(data).history == data.history


def test_each_signal_of_an_edf_file_has_its_own(tmp_path):
    pytest.importorskip("mne")
    fields = [
        (8, 0), (80, "X X X X", "Startdate X X X X"), (8, "01.01.20", "00.00.00", 1024), (44, ""),
        (8, 2, 1), (4, 3), (16, "C3", "EMG", "Resp"), (80, "", "", ""), (8, *["uV"] * 3),
        (8, *[-99] * 3, *[99] * 3, *[-32768] * 3, *[32767] * 3),
        (80, "HP:0.5Hz LP:35Hz", "HP:10Hz LP:100Hz", ""), (8, 100, 100, 100), (32, "", "", ""),
    ]  # fmt: skip
    head = "".join(str(text).ljust(width) for width, *texts in fields for text in texts)
    (tmp_path / "night.edf").write_bytes(head.encode() + np.arange(600, dtype="<i2").tobytes())
    assert corners(idyn.read(tmp_path / "night.edf")) == [[0.5, 10, None], [35, None, None]]
    assert corners(idyn.read(tmp_path / "night.edf", columns="Resp")) == [None, None]


def test_brainvision(tmp_path):
    pytest.importorskip("mne")
    VALUES.astype("<f4").tofile(tmp_path / "a.eeg")
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        "Ch1=Fz,,1\nCh2=Cz,,1\n[Comment]\nChannels\n--------\n"
        "#     Name      Phys. Chn.    Resolution / Unit   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]\n"
        "1     Fz        1             0.1 uV              10               250                Off\n"
        "2     Cz        2             0.1 uV              10               250                Off\n"
    )
    (tmp_path / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n[Marker Infos]\n"
    )
    np.testing.assert_allclose(
        corners(idyn.read(tmp_path / "a.vhdr")), [[0.0159155] * 2, [250] * 2], 1e-5
    )


@pytest.mark.parametrize("nested", [True, False])
def test_the_commands_in_an_eeglab_history(tmp_path, nested):
    pytest.importorskip("mne")
    history = (
        "EEG = pop_eegfiltnew(EEG, 'locutoff',0.5,'plotfreqz',1);\n"
        "EEG = pop_eegfiltnew(EEG, [], 40, 166, 0, [], 1);\n"
        "EEG = pop_eegfiltnew(EEG, 'locutoff',24,'hicutoff',26,'revfilt',1);"
    )
    fields = {
        "data": VALUES.T, "nbchan": 2, "pnts": 200, "trials": 1, "srate": 100.0, "xmin": 0.0,
        "chanlocs": [], "event": [], "history": history,
    }  # fmt: skip
    scipy.io.savemat(tmp_path / "a.set", {"EEG": fields} if nested else fields, appendmat=False)
    assert corners(idyn.read(tmp_path / "a.set")) == [[0.5, 0.5], [40, 40]]


@pytest.mark.parametrize(
    ("annotations", "expected"),
    [
        ({"filtering": "1-200 Hz"}, [[1, 1], [200, 200]]),
        (
            {"hi_freq_corner": 300, "lo_freq_corner": 250_000, "lo_freq_type": 1},
            [[0.3] * 2, [250] * 2],
        ),
        ({"DspLowCutFrequency": 0.1, "DSPLowCutFilterEnabled": False}, [None, None]),
    ],
)
def test_the_annotations_of_neo(annotations, expected):
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    signal = neo.AnalogSignal(VALUES, "mV", sampling_rate=1 * units.kHz, **annotations)
    assert corners(idyn.read(signal)) == expected


def test_the_table_of_channels_in_bids(tmp_path):
    np.savetxt(tmp_path / "sub-1_emg.csv", VALUES, delimiter=",", header="a,b", comments="")
    table = "name\tlow_cutoff\thigh_cutoff\nb\t0.3\tn/a\na\t0\t40\n"
    (tmp_path / "sub-1_channels.tsv").write_text(table)
    assert corners(idyn.read(tmp_path / "sub-1_emg.csv", dt=0.01)) == [[None, 0.3], [40, None]]


@pytest.mark.parametrize(
    ("name", "header", "dt", "expected"),
    [
        ("sub-01_task-rest_bold.csv", "a,b", 2, ["bold", "bold"]),
        ("rsfMRI.csv.gz", "a,b", None, ["bold", "bold"]),
        ("func/sub-01_atlas-aal_timeseries.csv", "a,b", None, ["bold", "bold"]),
        ("described.csv", "a,b", None, ["bold", "bold"]),
        ("regions.csv", "# Mean BOLD signal\na,b", None, ["bold", "bold"]),
        ("regions.csv", "bold_V1,pulse", None, ["bold", None]),
        ("regions.csv", "# bold numbers are estimates\na,b", None, None),
        ("kobold.csv", "a,b", None, None),
        ("during_fmri.csv", "a,b", 0.004, None),
        ("func/sub-01_desc-confounds_timeseries.csv", "a,b", None, None),
    ],
)
def test_fmri_is_marked_where_the_file_shows_it(tmp_path, name, header, dt, expected):
    (tmp_path / "func").mkdir()
    (tmp_path / "described.json").write_text('{"RepetitionTime": 2}')
    np.savetxt(tmp_path / name, VALUES, delimiter=",", header=header, comments="")
    assert idyn.read(tmp_path / name, dt=dt).channel_columns.get("type") == expected


def test_a_variable_named_bold(tmp_path):
    scipy.io.savemat(tmp_path / "subject.mat", {"BOLD": VALUES})
    assert set(idyn.read(tmp_path / "subject.mat").channels.type) == {"bold"}
