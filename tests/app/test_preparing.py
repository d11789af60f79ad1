"""Preparing a recording through reading options and flags."""

import datetime
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.app import remedies

GAUSS = "--estimator GaussianCMI --max-lag 2"


@pytest.fixture(autouse=True)
def eeg(folder):
    values = np.random.default_rng(0).normal(size=(4000, 3)) @ np.tril(np.ones((3, 3)))
    table = pd.DataFrame(values, columns=["Fz", "Cz", "EOG"])
    table.assign(time_s=np.arange(4000) / 200).to_csv("eeg.csv", index=False)
    events = pd.DataFrame({"time": np.arange(1, 19), "label": ["a", "b"] * 9})
    events.to_csv("eeg_events.tsv", sep="\t", index=False)


def written(name="out.json"):
    with open(name) as file:
        return json.load(file)


def test_the_options_follow_the_cuts_in_the_documented_order():
    read = idyn.read(
        "eeg.csv", regress_out="EOG", remove_evoked="label", detrend=True, exclude=[(3, 3.2)],
        resample=datetime.timedelta(milliseconds=10), epochs="a,b:0:1", crop=(0, 15),
    )  # fmt: skip
    cut = idyn.read("eeg.csv").exclude([(3, 3.2)]).crop(0, 15).epochs(["a", "b"], 0, 1)
    expected = cut.resample(0.01).detrend().remove_evoked("label").regress_out(["EOG"])
    np.testing.assert_array_equal(read.data, expected.data)
    assert read.history == expected.history


def test_a_number_for_detrend_is_a_time_in_python():
    expected = idyn.read("eeg.csv").detrend(1)
    np.testing.assert_array_equal(idyn.read("eeg.csv", detrend=1).data, expected.data)


def test_a_regressor_need_not_be_among_the_columns():
    read = idyn.read("eeg.csv", columns="Fz,Cz", regress_out="EOG")
    np.testing.assert_array_equal(read.data, idyn.read("eeg.csv").regress_out("EOG").data[:2])
    assert idyn.read("eeg.csv", columns="EOG,Cz", regress_out="EOG").names == ["EOG", "Cz"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("eeg.csv --resample 10ms", {"resample": 0.01}),
        ("eeg.csv --resample 50Hz --detrend", {"resample": 0.02, "detrend": True}),
        (
            "eeg.csv --resample 0.02 --resample-method sum",
            {"resample": 0.02, "resample_method": "sum"},
        ),
        ("--detrend eeg.csv", {"detrend": True}),
        ("eeg.csv --detrend 2s", {"detrend": 2}),
        ("eeg.csv --detrend 400", {"detrend": 2}),
        ("--remove-cycles eeg.csv", {"remove_cycles": True}),
        ("eeg.csv --remove-cycles 1", {"remove_cycles": 1}),
        ("eeg.csv --remove-cycles 50Hz,0.25", {"remove_cycles": [0.02, 0.25]}),
        ("eeg.csv --regress-out EOG,Cz", {"regress_out": ["EOG", "Cz"]}),
        ("eeg.csv --remove-evoked --epochs a:0:1", {"remove_evoked": True, "epochs": "a:0:1"}),
        (
            "eeg.csv --epochs a,b:0:1 --remove-evoked label",
            {"remove_evoked": ["label"], "epochs": "a,b:0:1"},
        ),
    ],
)
def test_the_flags_reach_the_saved_results(cli, flags, options):
    said = cli(f"storage {flags} {GAUSS} -o out.h5")
    assert idyn.load("out.h5").history == idyn.read("eeg.csv", **options).history
    assert "Prepared: " in said.err


def test_detrend_with_a_number_is_still_the_setting(cli):
    cli("timescale signals.csv -p slow --detrend 100 -o set.json")
    cli("timescale signals.csv -p slow --detrend -o out.json")
    assert (written("set.json")["settings"]["detrend"], len(written("set.json")["history"])) == (
        100,
        1,
    )
    assert written()["settings"]["detrend"] is None
    assert written()["history"][-1] == "detrended with a straight line"


def test_spike_times_are_binned_by_resample(cli):
    assert "[--resample]" in cli("info spikes.csv --detrend", status=2).err
    assert "Time step: 0.05 s" in cli("info spikes.csv --resample 50ms --detrend").out


def test_the_methods_paragraph_names_the_steps():
    data = idyn.read("eeg.csv", resample="10ms", detrend=True)
    results = idyn.MRTimescale().analyse_network({"verbose": False}, data, ["Fz"])
    page = idyn.report(results).html
    assert "resampled from a step of 0.005 s (200 Hz) to 0.01 s (100 Hz)" in page
    assert "detrended with a straight line" in page


def test_a_checkpoint_notices_a_step(cli):
    line = f"storage eeg.csv {GAUSS} --checkpoint kept --detrend"
    cli(line)
    cli(line)
    assert "differ" in cli(f"{line} --regress-out EOG", status=2).err


@pytest.mark.parametrize(
    "advice",
    [
        {"resample": 0.02},
        {"detrend": True},
        {"detrend": None},
        {"remove_cycles": [0.02, 0.5]},
        {"regress_out": ["EOG"]},
    ],
)
def test_advice_shows_as_a_flag_that_works(cli, advice):
    cli("info eeg.csv")
    flag = remedies.flags(idyn.Note("Prepare it.").advising(**advice))
    assert "Prepared: " in cli("info eeg.csv", *shlex.split(flag[1:-1])).out
