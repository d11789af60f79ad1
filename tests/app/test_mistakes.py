"""What users type on a first try, and what they are told."""

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.app.remedies import with_flags

QUICK = "--estimator GaussianCMI --max-lag 2"


@pytest.mark.parametrize("name", ["signals.csv", "./signals.csv", "sig*.csv"])
def test_results_never_replace_the_recording(cli, folder, name):
    before = (folder / "signals.csv").read_bytes()
    err = cli(f"storage {name} {QUICK} -o signals.csv --overwrite", status=2).err
    assert "the recording itself" in err and (folder / "signals.csv").read_bytes() == before


@pytest.mark.parametrize(
    "line, remedy",
    [
        ("storage signals.csv --processes slow fast", "--processes a,b"),
        ("compare signals.csv gates.csv", "idyn compare storage A B"),
        ("combine signals.csv", "-o NAME.h5"),
        ("info signals.csv --missing X", "--na-values X"),
        ("pid signals.csv --target slow --sources fast,noise", "--discretise-method"),
    ],
)
def test_a_mistake_names_what_to_type(cli, line, remedy):
    assert remedy in cli(line, status=2).err


@pytest.mark.parametrize(
    "message, flags",
    [
        ("Give dim_order='ps' or header=False.", " [--dim-order ps, --no-header]"),
        ("Choose one with variable.", " [--variable]"),
        ("The header of 'dim_order' in dim_order.csv is odd.", ""),
        ("Give --dim-order, as dim_order is called here.", ""),
    ],
)
def test_only_settings_become_flags(message, flags):
    assert with_flags(message, ["dim_order", "header", "variable"]) == message + flags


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
    out, err = cli("report short.txt")
    assert "too short" in out and "storage was left out" in err


def test_a_report_suits_the_chosen_processes(folder):
    table = pd.read_csv("gates.csv").assign(level=np.random.default_rng(0).normal(size=600))
    report = idyn.report(table, processes=["a"], target="xor", sources=["a", "b"])
    assert report.results["storage"].estimator == "DiscreteCMI"
    assert next(iter(report.results["pid"])).summary()["syn_s1_s2"] == pytest.approx(1, abs=0.02)
    assert "Analysed: 1 of the 4 processes" in report.html
