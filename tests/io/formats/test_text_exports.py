"""Text whose format says more than its cells: Axon, RDB, BIDS, LabChart, and tables of periods."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import idyn

VALUES = np.random.default_rng(0).integers(1, 99, (4, 30))


def lines(*columns, mark="\t"):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("signals", "titles", "names"),
    [
        (["IN 0"] * 4, [f"Trace #{n} (pA)" for n in range(4)], ["IN 0"]),
        (list("abcd"), ["Trace #1 (mV)"] * 4, list("abcd")),
        (list("aaaa"), [f"Trace #{n} (mV)" for n in (1, 1, 2, 2)], ["a", "a (2)"]),
        ([], [f"Trace #{n} ({unit})" for n in (1, 2) for unit in ("mV", "pA")], ["mV", "pA"]),
        ([], ["peak", "area", "rise", "decay"], ["peak", "area", "rise", "decay"]),
    ],
)
def test_axon_text(signals, titles, names, read_text):
    rows = ["Signals=", *signals] if signals else ["Comment="], ["Time (ms)", *titles]
    head = "".join("\t".join(f'"{cell}"' for cell in row) + "\n" for row in rows)
    data = read_text(f"ATF\t1.0\n1\t5\n{head}{lines(np.arange(30) / 10, *VALUES)}", "a.atf")
    assert (data.names, data.dt, data.time_unit) == (names, 0.1, "ms")
    assert_array_equal(data.data.transpose(2, 0, 1).reshape(4, 30), VALUES)


def rdb(site, name, times, zones, values):
    head = f"#\n# {site}\nagency_cd\tsite_no\tdatetime\ttz_cd\t{name}\t{name}_cd\n"
    head += "5s\t15s\t20d\t6s\t14n\t10s\n"
    count = len(values)
    return head + lines(["USGS"] * count, [site] * count, times, zones, values, ["P"] * count)


def test_gauges_across_a_change_of_the_clocks(read_text):
    times = pd.date_range("2020-11-01", periods=30, freq="15min", tz="America/New_York")
    stamps, zones = times.strftime("%Y-%m-%d %H:%M"), times.strftime("%Z")
    first = rdb("0101", "7_00060", stamps, zones, ["Ice", *VALUES[0, 1:]])
    second = rdb("0102", "9_00060", stamps[5:], zones[5:], VALUES[1, 5:])
    data = read_text("# a long list of sites\n" * 300 + first + second, "a.txt")
    assert (data.names, data.dt) == (["0101 7_00060", "0102 9_00060"], 900)
    expected = VALUES[:2].astype(float)
    expected[0, 0] = expected[1, :5] = np.nan
    assert_array_equal(data.data[..., 0], expected)
    assert "'Ice'" in " ".join(data.notes)


def test_monthly_statistics_of_a_gauge(read_text):
    head = "site_no\tts_id\tyear_nu\tmonth_nu\tmean_va\n15s\t3n\t4s\t2s\t12s\n"
    years, months = divmod(np.arange(30), 12)
    data = read_text(head + lines(["01"] * 30, [77] * 30, 2000 + years, 1 + months, VALUES[0]))
    assert (data.names, data.dt, data.time_unit) == (["mean_va"], 1, "months")


def test_sidecars_are_inherited(tmp_path):
    folder = tmp_path / "set/sub-1/ses-2/func"
    folder.mkdir(parents=True)
    path = folder / "sub-1_ses-2_task-a_recording-x_physio.tsv.gz"
    path.write_bytes(gzip.compress(("n/a\tn/a\n" + lines(*VALUES[:2])).encode()))
    assert "No JSON sidecar" in " ".join(idyn.read(path).notes)
    sidecars = {
        "physio.json": {"Columns": ["outside"], "StartTime": 9},
        "set/dataset_description.json": {},
        "set/physio.json": {"SamplingFrequency": 1, "Columns": ["cardiac", "trigger"]},
        "set/task-b_physio.json": {"Columns": ["another task"]},
        "set/sub-1/sub-1_task-a_physio.json": {"SamplingFrequency": 50, "StartTime": -0.2},
        "set/sub-1/ses-2/func/sub-1_ses-2_task-a_recording-y_physio.json": {"StartTime": 5},
        "set/task-a_stim.json": {"Columns": ["another suffix"]},
    }
    for name, fields in sidecars.items():
        (tmp_path / name).write_text(json.dumps(fields))
    data = idyn.read(path)
    assert (data.names, data.dt, data.clock.starts[0]) == (["cardiac", "trigger"], 0.02, -0.2)
    assert_array_equal(data.series(1), np.r_[np.nan, VALUES[1]])
    (folder / "physio.json").write_text('{"Columns": ["one"]}')
    with pytest.raises(idyn.FileError, match="its sidecar names 1"):
        idyn.read(path)
    assert idyn.read(path, plain=True).n_processes == 2


@pytest.mark.parametrize("limits", ["-4.0\t-2.5", "*\t*", "0\t-1"])
def test_labchart_with_units_in_blocks(limits, read_text):
    head = (
        "Interval=\t0.5 s\nChannelTitle=\tGrip\tSweat\nRange=\t10.000 V\t2.000 V\nUnitName=\t*\tuS\n"
        f"TopValue=\t{limits}\nBottomValue=\t{limits}\n"
    )
    data = read_text("".join(head + lines(np.arange(30) / 2, *VALUES[n : n + 2]) for n in (0, 2)))
    assert (data.names, data.dt) == (["Grip", "Sweat"], 0.5)
    assert_array_equal(data.data.transpose(2, 0, 1).reshape(4, 30), VALUES)


@pytest.mark.parametrize("name", ["", "yyyymm", "Stamp"])
@pytest.mark.parametrize(
    ("every", "form", "unit"), [("MS", "%Y%m", "months"), ("B", "%Y%m%d", "working days")]
)
def test_periods_in_digits(name, every, form, unit, read_text):
    stamps = pd.date_range("1999-11-01", periods=30, freq=every).strftime(form)
    data = read_text(f"{name},a,b\n" + lines(stamps, *VALUES[:2], mark=","))
    assert (data.names, data.dt, data.time_unit, data.n_samples) == (["a", "b"], 1, unit, 30)


def test_further_tables_are_left_out_until_asked_for(read_text):
    months = pd.period_range("1999-11", periods=30, freq="M").strftime("%Y%m")
    tables = {"By value": (months, 0), "Annual": (range(1970, 2000), 1), "Equal": (months, 2)}
    text = "Made from a database, in 2024\n" + "".join(
        f"\n  {title}\n,Lo,Hi\n{lines(times, *VALUES[row : row + 2], mark=',')}"
        for title, (times, row) in tables.items()
    )
    skipped = 0
    for row, unit in enumerate(["months", "years", "months"]):
        data = read_text(text, skip_rows=skipped)
        assert (data.names, data.time_unit) == (["Lo", "Hi"], unit)
        assert_array_equal(data.data[..., 0], VALUES[row : row + 2])
        if row < 2:
            skipped = int(data.notes[0].rpartition("=")[2].rstrip("."))


def test_stretches_of_a_long_table_and_of_a_logger(read_text):
    days = [f"{year}-07-{day:02}" for year in (2001, 2002, 2004) for day in range(1, 6)]
    data = read_text(
        "date,site,n\n" + lines(days * 2, np.repeat(["a", "b"], 15), VALUES[0], mark=",")
    )
    assert (data.names, data.trial_lengths) == (["a", "b"], (5, 5, 5))
    assert_array_equal(data.series("b"), VALUES[0, 15:])
    times = np.r_[0:15, 20.5:35]
    logged = read_text("time_s,x\n" + lines(times, VALUES[0], mark=","))
    assert (logged.trial_lengths, logged.clock.starts.tolist()) == ((15, 15), [0, 20.5])
    with pytest.raises(idyn.DataError, match="not evenly spaced"):  # another rate after the pause
        read_text("time_s,x\n" + lines(np.r_[0:15, 900:918:1.2], VALUES[0], mark=","))


def test_a_rating_curve_holds_no_spikes(read_text):
    stages, flows = np.cumsum(VALUES[:2] / 7, axis=1).round(2)
    data = read_text("INDEP\tDEP\n16N\t16N\n" + lines(stages, flows), "a.rdb")
    assert_array_equal(data.series("DEP"), flows)
