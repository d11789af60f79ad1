"""Damage small valid files at random. Reading them must give a recording or one of idyn's errors.

python tests/support/fuzzing.py --seconds 600 [--first ROUND] [--only CASE]

The seconds are CPU time, and a round is repeated by its number. The script also watches the time
and the memory, on Linux.
"""

import argparse
import gzip
import io
import json
import random
import re
import struct
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
import scipy.io

import idyn
from idyn.app.study.file import read_study_file

#: What replaces a number in a text, and a field in a binary file.
NUMBERS = [
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"1e12",
    b"9" * 25,
    b"nan",
    b"inf",
    b"0.5",
    b"",
    b"true",
]
FIELDS = [
    *(struct.pack("<i", value) for value in (0, -1, 1, 14, 2**20, 2**31 - 1, -(2**31))),
    *(struct.pack("<d", value) for value in (0, -1, 1e300, 1e-300, np.nan, np.inf)),
]
PIECES = [
    *(letter.encode() for letter in ",;\t \"'\n\r#%-.:=[]{}\0\x14ä²"),
    *(b"n/a", b"null", b"[]", b"{}", b'""', b"\xff", b"sep=;\n", b"time", b"name", b"Total", b"ms"),
]
#: Reading a file of a few kilobytes takes far less than this many CPU seconds and bytes.
MOST_SECONDS, MOST_BYTES = 10, 2**29

DATA = idyn.Data(np.arange(300).reshape(3, 100) % 7, "ps", names=["a", "b", "3"], dt=0.1)
SIGNALS = b"time,a,b\n" + b"".join(
    b"%g,%d,%.2f\n" % (i / 2, i * i % 7, i % 3 / 7) for i in range(12)
)
EVENTS = b"onset\tduration\ttrial_type\trt\n1.5\t0.5\tgo\t0.4\n2\tn/a\tstop\tn/a\n3.25\t1\tgo\t1\n"
SUBJECTS = b"participant_id,group,age\ns1,a,21.5\ns2,b,\ns3,None,40\n"
STUDY = b"""recordings = {s1 = "x.csv", s2 = ["x.csv"]}
table = "subjects.csv"
[read]
crop = [0, 4]
events = "events.txt"
[[analysis]]
name = "storage"
processes = ["a"]
settings = {max_lag = 2}
over_time = {window = 2}
[[test]]
formula = "group"
analysis = "storage"
"""


def saved(write, *content, **options):
    write(file := io.BytesIO(), *content, **options)
    return file.getvalue()


def matlab(**variables):
    return saved(scipy.io.savemat, variables)


def cells(*items):
    return np.fromiter(items, object, len(items))


def neuroexplorer():
    """A neuron, an interval and a continuous channel."""
    bodies = [
        (0, 4, 0, np.array([10, 250, 900, 1700], "<i4").tobytes()),
        (2, 1, 0, np.array([100, 500], "<i4").tobytes()),
        (5, 2, 12, np.array([0, 1000, 0, 6], "<i4").tobytes() + bytes(range(24))),
    ]
    head = (b"NEX1".ljust(264, b"\0") + struct.pack("<diii", 1000, 0, 2000, 3)).ljust(544, b"\0")
    offset = 544 + 3 * 208
    for kind, count, n_samples, body in bodies:
        fields = kind, b"v%d" % kind, offset, count, 100, 0.5, n_samples, 0
        head += struct.pack("<i4x64sIi32xddi8xd", *fields).ljust(208, b"\0")
        offset += len(body)
    return head + b"".join(body for *_, body in bodies)


def edf():
    """EDF+D with a pause and annotations."""
    fields = [(8, 0), (80, "X X X X", "Startdate X X X X"), (8, "01.01.20", "00.00.00", 768)]
    fields += [(44, "EDF+D"), (8, 3, 1), (4, 2), (16, "C3", "EDF Annotations"), (80, "", "")]
    fields += [(8, "uV", "", -99, -1, 99, 1, -32768, -32768, 32767, 32767)]
    fields += [(80, "HP:0.1Hz LP:4Hz", ""), (8, 10, 20), (32, "", "")]
    head = "".join(str(text).ljust(width) for width, *texts in fields for text in texts).encode()
    marks = (b"+%d\x14\x14\0+%d.5\x150.2\x14BAD\x14" % (t, t) for t in (0, 1, 5))
    return head + b"".join(bytes(range(20)) + mark.ljust(40, b"\0") for mark in marks)


def reading(name, **options):
    return lambda folder: idyn.read(folder / name, **options)


def table_of(option):
    return lambda folder: idyn.read(DATA, **{option: folder / "x.csv"})


def cases():
    """By name: the files, of which one is damaged, and what reads their folder."""
    fieldtrip = {
        "label": cells("a", "b"),
        "trial": cells(*np.arange(40.0).reshape(2, 2, 10) % 7),
        "time": cells(*[np.arange(10) / 100] * 2),
        "trialinfo": np.array([[7.0], [8]]),
        "sampleinfo": np.array([[1.0, 10], [31, 40]]),
    }
    spikes = b"unit;time_ms;trial\n1;5,5;1\n2;7;1\n1;19;1\n1;3;2\n2;4;2\n2;40;2\n"
    weeks = b"Cases\n\nyear,week,n\n2020,52,3\n2020,53,\n2021,1,4\n2021,2,1\nSource: the office\n"
    nest = b"# NEST version: 3.6\nsender\ttime_ms\n2\t1.5\n3\t2.25\n2\t7.1\n3\t90\n"
    sidecar = {"SamplingFrequency": 25, "StartTime": -2, "Columns": ["time_s", "pulse", "breath"]}
    phy = {
        "spike_times.npy": saved(np.save, np.array([5, 90, 400, 4000])),
        "spike_clusters.npy": saved(np.save, np.array([0, 1, 0, 2])),
        "params.py": b"sample_rate = 30000.\n",
        "cluster_group.tsv": b"cluster_id\tgroup\n0\tgood\n1\tnoise\n",
        "cluster_info.tsv": b"cluster_id\tch\tdepth\n0\t3\t20.5\n1\t4\t\n2\t4\t60\n",
    }
    klusters = {
        "x.res.1": b"5\n90\n400\n4000\n",
        "x.clu.1": b"3\n2\n1\n2\n3\n",
        "x.xml": b"<acquisitionSystem><samplingRate>20000</samplingRate></acquisitionSystem>",
    }
    bids = {
        "sub-1_eeg.csv": SIGNALS,
        "sub-1_events.tsv": EVENTS,
        "sub-1_channels.tsv": b"name\tlow_cutoff\thigh_cutoff\na\t0.1\t0.5\nb\tn/a\t0.4\n",
    }
    physio = {
        "sub-1_physio.tsv.gz": gzip.compress(
            SIGNALS.partition(b"\n")[2].replace(b",", b"\t"), mtime=0
        ),
        "sub-1_physio.json": json.dumps(sidecar).encode(),
    }
    study = {"study.toml": STUDY, "x.csv": SIGNALS, "subjects.csv": SUBJECTS, "events.txt": EVENTS}
    atf = b'ATF\t1.0\n1\t3\n"Signals="\t"a"\t"a"\n"Time (ms)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"\n'
    rdb = b"# USGS\nsite_no\tdatetime\ttz_cd\t1_00060\n15s\t20d\t6s\t14n\n"
    rdb += b"".join(b"01\t2020-11-01 %02d:00\tEST\t%d\n" % (i, i * i % 7) for i in range(8))
    values = SIGNALS.partition(b"\n")[2].replace(b",", b"\t")
    blocks = (b"Interval=\t0.5 s\nChannelTitle=\ta\tb\n" + values) * 2
    return {
        "atf": ({"x.atf": atf + values}, reading("x.atf")),
        "rdb": ({"x.rdb": rdb}, reading("x.rdb")),
        "labchart": ({"x.txt": blocks}, reading("x.txt")),
        "sonata": (
            {"x.csv": b"timestamps population node_ids\n1.5 a 0\n4.1 a 1\n"},
            reading("x.csv"),
        ),
        "signals": ({"x.csv": SIGNALS}, reading("x.csv")),
        "spikes": ({"x.csv": spikes}, reading("x.csv")),
        "weeks": ({"x.csv": weeks}, reading("x.csv")),
        "events": ({"x.csv": EVENTS}, table_of("events")),
        "channels": ({"x.csv": b"name,area,z\na,V1,1.5\nb,V4,\n3,,7\n"}, table_of("channels")),
        "covariates": ({"x.csv": SIGNALS}, table_of("covariates")),
        "subjects": (
            {"x.csv": SUBJECTS},
            lambda folder: idyn.Study({"s1": DATA}, folder / "x.csv"),
        ),
        "bare events": ({"x.csv": b"1.5 go\n2 stop\n"}, table_of("events")),
        "titled events": (
            {"x.csv": b"Day 1\nStart;End;Type\nms;ms;\n1,5;20;a\n"},
            table_of("events"),
        ),
        "study": (study, lambda folder: read_study_file(folder / "study.toml").study(folder)),
        "bids": (bids, reading("sub-1_eeg.csv", trials="go")),
        "physio": (physio, reading("sub-1_physio.tsv.gz")),
        "nest": ({"x-1-0.dat": nest}, reading("x-1-0.dat")),
        "klusters": (klusters, reading(".")),
        "phy": (phy, reading(".")),
        "nex spikes": ({"x.nex": neuroexplorer()}, reading("x.nex")),
        "nex signals": ({"x.nex": neuroexplorer()}, reading("x.nex", kind="signals")),
        "npy": ({"x.npy": saved(np.save, DATA.data[..., 0])}, reading("x.npy")),
        "fieldtrip": ({"x.mat": matlab(data=fieldtrip)}, reading("x.mat")),
        "matlab cells": ({"x.mat": matlab(s=cells([0.1, 0.5], [0.2, 0.3, 1]))}, reading("x.mat")),
        "edf": ({"x.edf": edf()}, reading("x.edf")),
    }


def damaged(content, rng):
    is_text = content.isascii() and b"\0" not in content
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, way = rng.randrange(len(content) + 1), rng.random()
        if way < 0.35 and (numbers := list(re.finditer(rb"\d[\d.]*", content))):
            (at, end), new = rng.choice(numbers).span(), rng.choice(NUMBERS)
            end = end if is_text else at + len(new)
        elif way < 0.4:
            end, new = len(content), b""
        elif way < 0.5:  # a part is lost or repeated
            end, new = at + rng.choice([1, 5, 30]), b""
            new = content[at:end] * rng.choice([0, 2, 40])
        elif is_text:
            end, new = at + rng.choice([0, 1, 1, 5]), rng.choice(PIECES)
        else:
            at -= at % rng.choice([1, 4, 4])
            end = at + len(new := rng.choice([*FIELDS, rng.randbytes(1), rng.randbytes(1)]))
        content = content[:at] + new + content[end:]
    return content


def attempt(files, read, folder):
    """Write the files and read all that is in them. Another library's warning is raised."""
    for name, content in files.items():
        (folder / name).write_bytes(content)
    # As errors, those within a parser would pass for damage.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind in (idyn.IdynWarning, DeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            repr(data := read(folder))
            if not isinstance(data, idyn.Study):
                return data.events, data.channels, [data.trials(name) for name in data.names]
        finally:
            for warning in caught:
                raise Warning(f"{warning.filename}:{warning.lineno}: {warning.message}")


def play(number, case, folder):
    """One round. Only what idyn does not raise on purpose gets out."""
    (files, read), rng = case, random.Random(number)
    name = rng.choice([*files, next(iter(files))])
    try:
        attempt(files | {name: damaged(files[name], rng)}, read, folder)
    except idyn.IdynError as error:
        if isinstance(error.__context__, MemoryError) and error.__suppress_context__:
            raise  # the memory was asked for, and not refused beforehand


class Hang(BaseException):
    """No reader catches it."""


def main():
    import resource
    import signal

    def stop(*_):
        raise Hang

    def peak():
        return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only")
    asked, faults = parser.parse_args(), {}
    chosen = [item for item in cases().items() if asked.only in (None, item[0])]
    resource.setrlimit(resource.RLIMIT_DATA, (8 * MOST_BYTES,) * 2)
    signal.signal(signal.SIGPROF, stop)
    number, end = asked.first, time.process_time() + asked.seconds
    while number == asked.first or time.process_time() < end:
        (name, case), before = chosen[number % len(chosen)], peak()
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        with tempfile.TemporaryDirectory() as folder:
            try:
                play(number, case, Path(folder))
                if peak() > before + MOST_BYTES:
                    raise MemoryError(f"{peak() - before:,} bytes")
            except (Exception, Hang) as error:
                place = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in place if "site-packages" not in frame.filename][-1]
                key = str(error)[:200] if type(error) is Warning else (ours.filename, ours.lineno)
                if faults.setdefault(key, number) == number:
                    print(f"--only {name!r} --first {number}: {error!r:.200}")
                    print(*traceback.format_list([ours]), end="", flush=True)
        number += 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{number - asked.first:,} rounds in {time.process_time():.0f} CPU seconds, with at most")
    print(f"{peak() / 1e6:.0f} MB, gave faults in {len(faults)} places.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
