"""Events, epochs and windows on the command line, and courses in the report."""

import numpy as np
import pandas as pd
import pytest

import idyn
from support import QUIET

QUICK = "session_eeg.csv --estimator GaussianCMI"


@pytest.fixture
def session(folder):
    """For a second after each "left", and never after "right", the channel x has a memory."""
    x, y = np.random.default_rng(0).normal(size=(2, 5000))
    onsets = np.arange(1, 49, 2)
    for onset in onsets[::2]:
        for time in range(100 * onset, 100 * onset + 100):
            x[time] = 0.8 * x[time - 1] + 0.6 * x[time]
    pd.DataFrame({"time_s": np.arange(5000) / 100, "x": x, "y": y}).to_csv(
        "session_eeg.csv", index=False
    )
    events = pd.DataFrame(
        {"onset": onsets, "trial_type": ["left", "right"] * 12, "hand": [2, 1] * 12}
    )
    events.to_csv("session_events.tsv", sep="\t", index=False)


def test_crop_and_epochs(cli, session):
    assert "Events: left (12), right (12)" in cli("info session_eeg.csv").out
    assert "Samples: 1,000" in cli("info session_eeg.csv --crop 10:20").out
    assert "Trials: 12" in cli(f"storage {QUICK} --epochs left:-0.5:1").err
    assert "The labels are 'left', 'right'" in cli(f"storage {QUICK} --epochs up:0:1", status=2).err
    assert "LABEL:START:STOP" in cli(f"storage {QUICK} --epochs left", status=2).err


def test_windows(cli, session):
    line = f"storage {QUICK} --epochs left:-1:1 --window 500ms --step 0.5"
    assert (
        "changes over time in 'x'"
        in cli(f"{line} --baseline -1:0 -o c.csv -o c.png -o c.html -o c.h5 -o c.json").out
    )
    table = pd.read_csv("c.csv")
    assert table[table.significant][["name", "window_start"]].to_numpy().tolist() == [
        ["x", 0],
        ["x", 0.5],
    ]
    assert "ais in windows of 0.5 s" in cli("info c.h5").out
    assert "omnibus_te in windows of 10 s" in cli(f"transfer {QUICK} --window 10").out
    assert "--step needs --window" in cli(f"storage {QUICK} --step 1", status=2).err
    assert "at least 0." in cli(f"storage {QUICK} --window 30ms", status=2).err


def test_compare_takes_two_conditions_from_one_file(cli, session):
    line = f"compare storage {QUICK} -o d.csv --overwrite"
    for options, heading, sign in (
        ("--epochs right,left:0:1", "right minus left", -1),
        ("--epochs left,right:0:1 --by hand --labels 2,1", "2 minus 1", 1),
    ):
        assert heading in cli(f"{line} {options}").out
        table = pd.read_csv("d.csv")
        assert table.significant.tolist() == [True, False] and sign * table.difference[0] > 0.4
    assert "--epochs left,right:0:1" in cli(line, status=2).err
    assert "Name two of them" in cli(f"{line} --epochs left:0:1", status=2).err


def test_the_report_shows_the_course_of_what_drifts():
    values = idyn.simulate.var(np.diag([0.8, 0.8]), 8000).data[:, :, 0].copy()
    settings = QUIET | {"cmi_estimator": "GaussianCMI"}
    assert "OverTime" not in idyn.report(idyn.Data(values, "ps"), settings=settings).results
    values[1] += np.linspace(0, 12, 8000)
    report = idyn.report(idyn.Data(values, "ps"), settings=settings)
    course = report.results["OverTime"]
    assert course.names == ["1"] and "Course over time" in report.html
    assert np.median([record.tau for record in course]) == pytest.approx(-1 / np.log(0.8), rel=0.2)
