"""The same int16 samples, of the shape (time, channels), in each format that can stay on disk."""

import datetime
import json
import warnings

import h5py
import numpy as np
import scipy.io

RATE = 1000


def npy(folder, samples):
    np.save(folder / "a.npy", samples)
    return folder / "a.npy", {"sample_rate": RATE}


def npy_by_channel(folder, samples):
    np.save(folder / "a.npy", np.asfortranarray(samples.astype(">f4")))
    return folder / "a.npy", {"sample_rate": RATE}


def flat(folder, samples):
    samples.tofile(folder / "a.dat")
    return folder / "a.dat", {"n_channels": samples.shape[1], "dtype": "int16", "sample_rate": RATE}


def hdf5(folder, samples):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("lfp", data=samples.T, chunks=(3, 700), compression="gzip")
        file.attrs["fs"] = RATE
    return folder / "a.h5", {}


def zarr(folder, samples):
    import zarr

    group = zarr.open_group(str(folder / "a.zarr"), mode="w")
    group.zeros(name="lfp", shape=samples.shape, chunks=(900, 4), dtype="i2")[:] = samples
    group.attrs["fs"] = RATE
    return folder / "a.zarr", {}


def nwb(folder, samples, writer=None, **clock):
    import pynwb

    file = pynwb.NWBFile("a", "a", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    clock = clock or {"rate": float(RATE)}
    scale = {"unit": "V", "conversion": 0.25, "offset": 3.0}
    file.add_acquisition(pynwb.TimeSeries(name="lfp", data=samples, **scale, **clock))
    with (writer or pynwb.NWBHDF5IO)(str(folder / "a.nwb"), "w") as io:
        io.write(file)
    return folder / "a.nwb", {}


def nwb_in_zarr(folder, samples):
    import hdmf_zarr

    with warnings.catch_warnings(action="ignore"):  # Zarr 3 doubts what the writer asks of it
        return nwb(folder, samples, hdmf_zarr.NWBZarrIO)


def edf(folder, samples, slow=()):
    """Records of a second. The `slow` channels keep every fourth sample."""
    count, steps = samples.shape[1], [4 if c in slow else 1 for c in range(samples.shape[1])]
    head = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("00.00.00", 8)]
    head += [(256 * (count + 1), 8), ("", 44), (len(samples) // RATE, 8), (1, 8), (count, 4)]
    head += [(f"c{channel}", 16) for channel in range(count)]
    for field in [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2, ("", 80)]:
        head += [field] * count
    head += [(RATE // step, 8) for step in steps] + [("", 32)] * count
    with (folder / "a.edf").open("wb") as file:
        file.write("".join(str(text).ljust(width) for text, width in head).encode())
        for record in samples.reshape(-1, RATE, count):
            file.write(np.concatenate([record[::step, c] for c, step in enumerate(steps)]))
    return folder / "a.edf", {}


def edf_of_two_rates(folder, samples):
    return edf(folder, samples, slow=(1, 4))


def bdf(folder, samples):
    content = edf(folder, samples)[0].read_bytes()
    start = 256 * (samples.shape[1] + 1)
    wide = np.frombuffer(content[start:], "<i2").astype("<i4").view("u1").reshape(-1, 4)[:, :3]
    (folder / "a.bdf").write_bytes(b"\xffBIOSEMI" + content[8:start] + wide.tobytes())
    return folder / "a.bdf", {}


def brainvision(folder, samples, order="MULTIPLEXED"):
    (samples if order == "MULTIPLEXED" else samples.T).tofile(folder / "a.eeg")
    channels = "".join(f"Ch{c + 1}=c{c},,0.{c + 1},uV\n" for c in range(samples.shape[1]))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        f"MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation={order}\n"
        f"NumberOfChannels={samples.shape[1]}\nSamplingInterval={10**6 // RATE}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\nMk1=Stimulus,S  1,501,1,0\nMk2=Bad Interval,,1001,200,0\n"
    )
    return folder / "a.vhdr", {}


def brainvision_by_channel(folder, samples):
    return brainvision(folder, samples, "VECTORIZED")


def eeglab(folder, samples):
    samples.astype("<f4").tofile(folder / "a.fdt")
    length, count = samples.shape
    fields = {"nbchan": count, "pnts": length, "trials": 1, "srate": float(RATE), "data": "a.fdt"}
    fields["chanlocs"] = np.array([(f"c{c}",) for c in range(count)], [("labels", object)])
    fields["event"] = np.array([("go", 501.0)], [("type", object), ("latency", object)])
    scipy.io.savemat(folder / "a.set", {"EEG": fields | {"xmin": 0.0}}, appendmat=False)
    return folder / "a.set", {}


def fif(folder, samples):
    import mne

    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(samples.shape[1], RATE, "eeg"), 500)
    labels, channels = ["BAD_all", "BAD_one", "tone"], [(), ("3",), ()]
    raw.set_annotations(mne.Annotations([1, 2.5, 4], [0.2, 0.1, 0], labels, ch_names=channels))
    raw.save(folder / "a_raw.fif")
    return folder / "a_raw.fif", {}


def spikeglx(folder, samples):
    """The analogue channels of an acquisition card."""
    count, path = samples.shape[1], folder / "run_g0_t0.nidq.bin"
    samples.tofile(path)
    channels = "".join(f"(XA{index};{index}:{index})" for index in range(count))
    meta = {
        "typeThis": "nidq", "fileName": path, "fileSizeBytes": samples.nbytes, "firstSample": 0,
        "fileTimeSecs": len(samples) / RATE, "nSavedChans": count, "niSampRate": RATE,
        "niAiRangeMax": 5, "niMNGain": 200, "niMAGain": 1, "niXDChans1": "", "appVersion": 20230101,
        "snsMnMaXaDw": f"0,0,{count},0", "~snsChanMap": f"(0,0,1,{count},0){channels}",
        "fileCreateTime": "2020-01-01T00:00:00", "snsSaveChanSubset": "all",
    }  # fmt: skip
    path.with_suffix(".meta").write_text("".join(f"{key}={meta[key]}\n" for key in meta))
    return path, {}


def open_ephys(folder, samples):
    recording = folder / "Record Node 101" / "experiment1" / "recording1"
    streams = {"Board-100.Fast": RATE, "Board-100.Slow": RATE // 2}
    for name, values in zip(streams, (samples, samples[::2]), strict=True):
        (recording / "continuous" / name).mkdir(parents=True)
        values.tofile(recording / "continuous" / name / "continuous.dat")
        np.save(recording / "continuous" / name / "sample_numbers.npy", np.arange(len(values)))
    channels = [
        {"channel_name": f"CH{index}", "bit_volts": 0.195 * (index + 1), "units": "uV"}
        for index in range(samples.shape[1])
    ]
    common = {"num_channels": len(channels), "channels": channels}
    continuous = [{"folder_name": f"{n}/", "sample_rate": r, **common} for n, r in streams.items()]
    structure = {"GUI version": "0.6.0", "continuous": continuous, "events": [], "spikes": []}
    (recording / "structure.oebin").write_text(json.dumps(structure))
    return recording / "continuous" / "Board-100.Fast" / "continuous.dat", {}
