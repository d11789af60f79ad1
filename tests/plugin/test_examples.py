"""The examples of the manual and the demo package give the right values on data with gaps."""

import contextlib
import io
import re
import runpy

import numpy as np
import pytest

import idyn
from support import QUIET, ROOT

M, N = 0.8, 20_000
#: For a Gaussian AR(1): the correlation of successive signs (Sheppard's formula), and of ranks.
OF_SIGNS, OF_RANKS = 2 / np.pi * np.arcsin(M), 6 / np.pi * np.arcsin(M / 2)
SETTINGS = QUIET | {"n_perm": 39}


@pytest.fixture(scope="module")
def examples():
    manual = {"__name__": "manual"}
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    with contextlib.redirect_stdout(io.StringIO()):
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), manual)
    folder = ROOT / "demos" / "example_plugin"
    return {
        "manual": manual["Persistence"],
        "demo": runpy.run_path(str(folder / "idyn_persistence.py"))["Persistence"],
        "linear": manual["LinearCMI"],
        "spearman": runpy.run_path(str(folder / "idyn_spearman.py"))["SpearmanCMI"],
    }


def recording(gaps, m=M):
    if gaps == "short trials":
        trials = idyn.simulate.var(m, 4, N // 2).trials(0)
        return idyn.Data.from_trials([trial[: 2 + i % 3] for i, trial in enumerate(trials)])
    samples = np.arange(N)
    missing = {
        "none": samples < 0,
        "single": samples == 7,
        "scattered": np.random.default_rng(1).random(N) < 0.3,
        "long": samples % 1000 < 400,
    }
    return idyn.Data(np.where(missing[gaps], np.nan, idyn.simulate.var(m, N).series(0)))


GAPS = ["none", "single", "scattered", "long", "short trials"]


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize(("name", "truth"), [("manual", (1 + OF_SIGNS) / 2), ("demo", OF_SIGNS)])
def test_persistence_is_that_of_the_process(examples, name, truth, gaps):
    (record,) = examples[name]().analyse_network(SETTINGS, recording(gaps))
    assert record.value == pytest.approx(truth, abs=0.04)  # 4 standard errors of 10,000 pairs
    assert record.significant


@pytest.mark.parametrize(("name", "chance"), [("manual", 0.5), ("demo", 0)])
def test_gaps_give_noise_and_its_surrogates_no_persistence(examples, name, chance):
    (record,) = examples[name]().analyse_network(SETTINGS, recording("long", m=0))
    assert record.value == pytest.approx(chance, abs=0.04)
    assert np.mean(record.null_distribution) == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize("name", ["manual", "demo"])
def test_without_pairs_there_is_no_estimate(examples, name):
    data = idyn.Data(np.where(np.arange(200) % 2, np.nan, np.arange(200) % 7))
    assert examples[name]().analyse_network(SETTINGS, data)[0].status.startswith("no two")


def test_the_edges_of_gaps_are_no_changes_of_side(examples):
    drift = idyn.Data(np.where(np.arange(500) % 10, np.arange(500), np.nan))
    (record,) = examples["demo"]().analyse_network(SETTINGS, drift)
    assert "persistence-few-switches" in [note.code for note in record.notes]


@pytest.mark.parametrize("gaps", ["scattered", "long"])
@pytest.mark.parametrize(("name", "correlation"), [("linear", M), ("spearman", OF_RANKS)])
def test_storage_is_that_of_the_process(examples, name, correlation, gaps):
    settings = SETTINGS | {"cmi_estimator": examples[name], "max_lag": 1}
    (record,) = idyn.ActiveInformationStorage().analyse_network(settings, recording(gaps))
    assert record.ais == pytest.approx(-0.5 * np.log(1 - correlation**2), abs=0.06)
