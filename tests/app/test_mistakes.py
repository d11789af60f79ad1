"""What users type on a first try, and what they are told."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.app.keeping import free_name
from idyn.app.remedies import flags, offer
from idyn.core.recording.internal import split_evenly

QUICK = "--estimator GaussianCMI --max-lag 2"


@pytest.fixture
def home(folder, monkeypatch):
    """The folder of the recordings, which ~ stands for."""
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("USERPROFILE", str(folder))
    return folder


@pytest.mark.parametrize("output", ["signals.csv", "~/signals.csv"])
@pytest.mark.parametrize(
    "name", ["signals.csv", "./signals.csv", "sig*.csv", "~/signals.csv", "~/sig*.csv"]
)
@pytest.mark.parametrize("command", ["storage", "compare storage gates.csv"])
def test_results_never_replace_the_recording(cli, home, command, name, output):
    before = (home / "signals.csv").read_bytes()
    err = cli(f"{command} {name} {QUICK} -o {output} --overwrite", status=2).err
    assert "the recording itself" in err and (home / "signals.csv").read_bytes() == before


def test_results_never_replace_the_events(cli, home):
    (home / "e.csv").write_text("time\n1\n")
    err = cli(f"storage signals.csv {QUICK} --events e.csv -o e.csv --overwrite", status=2).err
    assert "the recording itself" in err and (home / "e.csv").read_text() == "time\n1\n"


@pytest.mark.parametrize("prefix", ["", "~/"])
def test_a_report_s_tables_never_replace_the_recording(cli, home, prefix):
    before = (home / "signals.csv").read_bytes()
    (home / "r_storage.csv").write_bytes(before)
    err = cli(f"report {prefix}r_storage.csv -o {prefix}r.csv --overwrite", status=2).err
    assert "the recording itself" in err and (home / "r_storage.csv").read_bytes() == before


def test_partial_results_get_a_free_name_under_the_home_folder(home):
    (home / "r_partial.csv").touch()
    assert free_name(Path("~/r.csv"), "partial").name == "r_partial_2.csv"


@pytest.mark.parametrize(
    "line, remedy",
    [
        ("storage signals.csv --processes slow fast", "--processes a,b"),
        ("compare signals.csv gates.csv", "idyn compare storage A B"),
        ("combine signals.csv", "-o NAME.h5"),
        ("storage signals.csv --unit ms", "bits"),
        ("timescale signals.csv --unit ms", "--time-unit"),
        ("info signals.csv --missing X", "--na-values X"),
        ("pid signals.csv --target slow --sources fast,noise", "--discretise-method"),
    ],
)
def test_a_mistake_names_what_to_type(cli, line, remedy):
    assert remedy in cli(line, status=2).err


def test_flags_come_from_fields_and_never_from_the_text():
    offer(["dim_order", "header", "variable", "max_lag", "steps"])
    error = idyn.SettingsError("Give variable='x'.")
    assert flags(error) == ""
    assert flags(error.advising("variable", "other", dim_order="ps", header=False)) == (
        "[--variable, --dim-order ps, --no-header]"
    )
    note = idyn.Note("Words.", "code", remedy={"max_lag": 15, "steps": (1, 9), "ridge": 0.5})
    quote = '"' if os.name == "nt" else "'"  # Windows' shells know no single quotes
    assert flags(note) == f"[--max-lag 15 --steps {quote}[1,9]{quote} --set ridge=0.5]"


@pytest.mark.parametrize(
    "options, step",
    [
        ("--dt 4ms", "4 ms"),
        ("--dt 4ms --time-unit s", "0.004 s"),
        ("--sample-rate 2kHz", "0.0005 s"),
    ],
)
def test_a_time_step_may_carry_its_unit(cli, options, step):
    assert f"Time step: {step}" in cli(f"info signals.csv {options}").out


def test_a_bin_may_carry_its_unit(cli):
    cli("storage spikes.csv --bin-size 30ms --max-lag 1 -o r.h5")
    assert idyn.load("r.h5").settings.bin_size == 0.03


def test_a_report_says_why_it_is_empty(cli):
    np.savetxt("short.txt", [0.3, 1.2, -0.7, 0.1, 2.2, 0.4])
    out, err = cli("report short.txt", status=1)
    assert "too short" in out and "storage was left out" in err


def test_a_report_suits_the_chosen_processes(folder):
    table = pd.read_csv("gates.csv").assign(level=np.random.default_rng(0).normal(size=600))
    report = idyn.report(table, processes=["a"], target="xor", sources=["a", "b"])
    assert report.results["storage"].estimator == "DiscreteCMI"
    assert next(iter(report.results["pid"])).summary()["syn_s1_s2"] == pytest.approx(1, abs=0.02)
    assert "Analysed: 1 of the 4 processes" in report.html


def test_a_report_keeps_its_results(cli, folder):
    cli("report gates.csv --max-lag 2 -o r.csv -o r.h5")
    assert (folder / "gates_report.html").exists()
    table, saved = pd.read_csv("r_storage.csv"), idyn.load("r_storage.h5")
    assert list(table["ais"]) == pytest.approx([record.ais for record in saved])
    assert "r_timescale.csv exists" in cli("report gates.csv -o r.csv -o new.html", status=2).err


def test_two_continuous_recordings_are_compared_once_split(cli):
    table = pd.read_csv("signals.csv")
    pd.DataFrame({"slow": table["noise"]}).to_csv("other.csv", index=False)
    line = f"compare storage signals.csv other.csv {QUICK} --n-perm 200"
    assert "--split" in cli(line, status=2).err
    assert "slow" in cli(f"{line} --n-perm 0 -p slow").out
    assert "--columns" in cli(f"{line} --split 8", status=2).err
    cli(f"{line} --split 8 -p slow -o r.h5")
    assert idyn.load("r.h5")["slow"].significant


def test_splitting_keeps_the_samples_and_the_spikes(folder):
    signals = split_evenly(idyn.Data(np.arange(23.0), dt=0.5), 4)
    assert signals.trial_lengths == (5,) * 4 and signals.dt == 0.5
    assert list(signals.series(0)) == list(range(20))
    spikes = idyn.read("spikes.csv")
    split = split_evenly(spikes, 7)
    assert split.n_replications == 7 and split.duration == pytest.approx(spikes.duration)
    for name in spikes.names:
        np.testing.assert_array_equal(np.concatenate(split.trials(name)), spikes.spike_times(name))
