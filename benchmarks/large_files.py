"""Peak memory on large files: python benchmarks/large_files.py [parts | whole]

`parts` reads one channel, and 10 s of all, from 64 x 4 million int16 samples in each format.
`whole` analyses every channel of a 4 GB file under a cap of 2 GB, once with 512 channels and once
with 64 long ones. The files are temporary.
"""

import argparse
import datetime
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from timing import alone

RATE, CHANNELS, SAMPLES = 20_000, 64, 4_000_000
#: In MB.
MUST, AIM, CAP = 500, 300, 2000
WHOLE_BYTES = 4_096_000_000
#: Each channel is x(t) = MEMORY x(t - 1) + noise, whose timescale and storage are known.
MEMORY = 0.8

PARTS = {
    "One channel": "idyn.read(path, columns=[3], **options).series(0)",
    "One channel, from the whole recording": "idyn.read(path, **options).series(3)",
    "10 s of all": "idyn.read(path, crop=(100, 110), **options).data",
}
PART = """
import idyn
path, options = {path!r}, {options!r}

def run():
    {call}
"""
WHOLE = """
import resource
resource.setrlimit(resource.RLIMIT_AS, ({cap} * 10**6,) * 2)
import idyn

def run():
    data = idyn.read({path!r}, sample_rate={rate})
    results = idyn.{analysis}().analyse_network({settings!r}, data, range({count}))
    for record in results.records:
        assert record.status == "ok", record.status
        assert abs(record.{field} / {truth} - 1) < 0.05, record
"""
ANALYSES = {
    "Timescale": ("MRTimescale", {}, "tau", -1 / np.log(MEMORY) / RATE),
    "Gaussian storage": (
        "ActiveInformationStorage",
        {"cmi_estimator": "GaussianCMI"},
        "value",
        -0.5 * np.log(1 - MEMORY**2),
    ),
}


def seconds_of(n_channels, n_samples):
    """The samples, a second at a time, of the shape (time, channels)."""
    rng, state = np.random.default_rng(0), np.zeros((n_channels, 1))
    for first in range(0, n_samples, RATE):
        noise = rng.standard_normal((n_channels, min(RATE, n_samples - first)), np.float32)
        values, state = lfilter([200], [1, -MEMORY], noise, zi=state)
        yield np.ascontiguousarray(values.round().astype("<i2").T)


def write_npy(path, n_channels, n_samples):
    header = {"descr": "<i2", "fortran_order": False, "shape": (n_samples, n_channels)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(seconds_of(n_channels, n_samples))


def write_nwb(path, samples):
    import pynwb

    file = pynwb.NWBFile("a", "a", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    file.add_acquisition(pynwb.TimeSeries(name="lfp", data=samples, unit="V", rate=float(RATE)))
    with pynwb.NWBHDF5IO(str(path), "w") as io:
        io.write(file)


def write_edf(path, samples):
    head = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("00.00.00", 8)]
    head += [(256 * (CHANNELS + 1), 8), ("", 44), (SAMPLES // RATE, 8), (1, 8), (CHANNELS, 4)]
    head += [(f"c{channel}", 16) for channel in range(CHANNELS)]
    for field in [
        ("", 80),
        ("uV", 8),
        *[(-32768, 8), (32767, 8)] * 2,
        ("", 80),
        (RATE, 8),
        ("", 32),
    ]:
        head += [field] * CHANNELS
    with path.open("wb") as file:
        file.write("".join(str(text).ljust(width) for text, width in head).encode())
        file.writelines(record.T.tobytes() for record in samples.reshape(-1, RATE, CHANNELS))


def print_row(name, measured, must, aim=None):
    limits = (f"{mb} MB" + " (missed)" * (measured["MB"] > mb) if mb else "" for mb in (must, aim))
    cells = name, f"{measured['MB']:.0f} MB", *limits, f"{measured['seconds']:.2g} s"
    print(f"| {' | '.join(cells)} |", flush=True)


def parts(folder):
    write_npy(folder / "a.npy", CHANNELS, SAMPLES)
    samples = np.load(folder / "a.npy")
    write_nwb(folder / "a.nwb", samples)
    write_edf(folder / "a.edf", samples)
    samples.tofile(folder / "a.dat")
    formats = {
        "NPY": ("a.npy", {"sample_rate": RATE}),
        "NWB": ("a.nwb", {}),
        "EDF": ("a.edf", {}),
        "flat binary": ("a.dat", {"sample_rate": RATE, "n_channels": CHANNELS, "dtype": "int16"}),
    }
    for work, call in PARTS.items():
        for name, (file, options) in formats.items():
            script = PART.format(path=str(folder / file), options=options, call=call)
            print_row(f"{work}: {name}", alone(sys.executable, script), MUST, AIM)


def whole(folder, n_channels, count):
    n_samples = WHOLE_BYTES // 2 // n_channels
    write_npy(path := folder / "whole.npy", n_channels, n_samples)
    for name, (analysis, settings, field, truth) in ANALYSES.items():
        script = WHOLE.format(
            cap=CAP,
            count=count,
            path=str(path),
            rate=RATE,
            analysis=analysis,
            settings=settings,
            field=field,
            truth=truth,
        )
        work = f"{name} of {count} of {n_channels} channels of {n_samples:,} samples"
        print_row(work, alone(sys.executable, script), CAP)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=["parts", "whole"])
    parser.add_argument(
        "--channels", type=int, nargs="+", default=[512, 64], help="of the 4 GB file"
    )
    parser.add_argument("--first", type=int, help="analyse only so many of its channels")
    options = parser.parse_args()
    print("| Work | Peak memory | Must | Aim | Time |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory(prefix="idyn-large-") as folder:
        if options.only != "whole":
            parts(Path(folder))
        for n_channels in options.channels if options.only != "parts" else ():
            whole(Path(folder), n_channels, options.first or n_channels)


if __name__ == "__main__":
    main()
