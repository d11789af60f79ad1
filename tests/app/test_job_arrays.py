"""What docs/clusters.md says of job arrays, against one run of the whole network."""

import numpy as np
import pandas as pd
import pytest

import idyn

STORAGE = "storage many.csv --estimator GaussianCMI --max-lag 2"
TRANSFER = "transfer many.csv --estimator GaussianCMI --max-lag-sources 1"
TIMESCALE = "timescale many.csv --steps 1,10"
EACH_ANALYSIS = pytest.mark.parametrize(
    ("line", "option", "expected"),
    [(STORAGE, "--processes", 0), (TRANSFER, "--targets", 7), (TIMESCALE, "--processes", 0)],
)


@pytest.fixture(autouse=True)
def many(folder):
    """Twelve processes. Over so many, one finding needs more than 500 surrogates to pass."""
    values = np.random.default_rng(0).normal(size=(12, 300))
    values[0] = idyn.simulate.var(0.7, 300).series(0)
    values[7, 1:] += 0.8 * values[2, :-1]
    pd.DataFrame(values.T, columns=list("abcdefghijkl")).to_csv("many.csv", index=False)


def run_jobs(cli, line, option, size=4):
    for first in range(0, 12, size):
        cli(f"{line} {option} {first}:{first + size} --checkpoint c -o job{first}.h5")


@EACH_ANALYSIS
def test_a_final_call_gives_the_single_run_and_combining_may_not(cli, line, option, expected):
    cli(f"{line} -o whole.h5")
    whole = idyn.load("whole.h5")
    assert expected in whole.get_significant_processes() and whole.correction.n_refined
    run_jobs(cli, line, option)

    out, err = cli("combine job*.h5 -o combined.h5")
    combined = idyn.load("combined.h5")
    assert (
        combined.records == whole.records and expected not in combined.get_significant_processes()
    )
    assert "would lift the limit" in out and "--checkpoint" in err

    resumed = getattr(idyn, whole.analysis)().resume_checkpoint("c")
    assert "12 of 12 are done" in cli(f"{line} --checkpoint c -o final.h5").err
    for results in (resumed, idyn.load("final.h5")):
        assert list(results) == list(whole) and results.correction == whole.correction


@EACH_ANALYSIS
def test_with_a_number_of_permutations_combining_gives_the_single_run(cli, line, option, expected):
    line += " --n-perm 1000"
    cli(f"{line} -o whole.h5")
    run_jobs(cli, line, option)
    assert "--checkpoint" not in cli("combine job*.h5 -o combined.h5").err
    assert list(idyn.load("combined.h5")) == list(idyn.load("whole.h5"))
    assert expected in idyn.load("combined.h5").get_significant_processes()


def test_the_final_call_makes_up_for_a_lost_job(cli):
    cli(f"{STORAGE} -p 0:8 --checkpoint c")
    out, err = cli(f"{STORAGE} --checkpoint c")
    assert "8 of 12 are done" in err and out == cli(STORAGE).out


def test_processes_would_also_divide_a_networks_sources(cli):
    for option, sources in (("--targets", 11), ("--processes", 1)):
        cli(f"{TRANSFER} {option} 0:2 -o r.h5 --overwrite")
        assert len(idyn.load("r.h5")[0].sources_tested) == sources


def test_the_automatic_estimator_follows_the_recording_and_not_the_job(cli):
    table = pd.read_csv("gates.csv")[:200].assign(level=np.random.default_rng(0).normal(size=200))
    table.to_csv("mixed.csv", index=False)
    estimators = []
    for choice in ("--targets xor", "--targets level", "--columns a,b,xor"):
        cli(f"transfer mixed.csv --max-lag-sources 1 --n-perm 20 {choice} -o r.h5 --overwrite")
        estimators.append(idyn.load("r.h5").estimator)
    assert estimators[0] == estimators[1] != estimators[2]


def test_combining_refuses_other_settings_and_a_process_twice(cli):
    for name, options in (("a", "-p 0:2"), ("b", "-p 2:4 --seed 1"), ("c", "-p 1:3")):
        cli(f"{STORAGE} {options} -o {name}.h5")
    assert "equal settings" in cli("combine a.h5 b.h5", status=2).err
    assert "two records" in cli("combine a.h5 c.h5", status=2).err


def test_a_time_course_does_not_divide_into_jobs(cli):
    cli(f"{STORAGE} --window 150 -p 0:1 --checkpoint c")
    assert "do not match" in cli(f"{STORAGE} --window 150 -p 0:2 --checkpoint c", status=2).err
