"""The plan, the unit and the channels, through the command line and the report."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray

import idyn
from support import QUIET

STORAGE = "storage signals.csv --estimator GaussianCMI --max-lag 2"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--n-perm auto", {"n_perm": 500, "adaptive_tests": True, "permute_in_time": False}),
        ("--n-perm 99", {"n_perm": 99, "adaptive_tests": False}),
        ("--n-perm 99 --adaptive-tests", {"n_perm": 99, "adaptive_tests": True}),
        ("--no-adaptive-tests", {"n_perm": 500, "adaptive_tests": False}),
        ("--permute-in-time", {"permute_in_time": True}),
        ("--perm-type circular --no-permute-in-time", {"permute_in_time": False}),
        ("--unit bits --dt 4 --time-unit ms", {"unit": "bits"}),
    ],
)
def test_options_that_may_be_automatic(cli, options, expected):
    cli(f"{STORAGE} -p slow {options} -o r.h5")
    plan = idyn.load("r.h5").plan
    assert {key: plan[key] for key in expected} == expected


@pytest.mark.parametrize(("flag", "binary"), [("", True), ("--no-binary-bins", False)])
def test_binary_bins_is_a_flag_where_it_may_be_automatic(cli, flag, binary):
    cli(f"transfer spikes.csv --n-perm 20 {flag} -o r.h5")
    assert idyn.load("r.h5").plan.binary_bins is binary


@pytest.mark.parametrize(
    "line",
    [
        "storage signals.csv --estimator GaussianCMI --max-lag auto --unit bits",
        "storage spikes.csv --max-lag 2",
        "timescale signals.csv -p slow,fast",
        "transfer spikes.csv",
        "pid gates.csv --sources a,b --n-perm 20",
        "history spikes.csv -p 7 --embedding-past-range-set 0.01,0.05 --n-perm 20",
        "storage signals.csv --estimator GaussianCMI -p slow --window 200",
        "compare storage signals.csv signals.csv --split 5 --estimator GaussianCMI -p slow",
    ],
)
def test_the_json_output_repeats_its_run(cli, folder, line):
    cli(f"{line} --seed 3 --checkpoint c -o first.json -o first.h5")
    first = json.loads((folder / "first.json").read_text())
    assert first["settings"].keys() == idyn.load("first.h5").plan.keys()
    (folder / "plan.json").write_text(json.dumps(first["settings"]))
    words = iter(line.split())
    settings = {f"--{key.replace('_', '-')}" for key in [*first["settings"], "estimator"]}
    bare = [word for word in words if word not in settings or not next(words)]
    for file in ("plan.json", "first.json"):
        streams = cli(" ".join(bare), "--settings", file, "-o", "again.json", "--overwrite")
        assert json.loads((folder / "again.json").read_text()) == first
        assert "continuing" not in streams.err


@pytest.mark.parametrize(
    "line",
    [
        STORAGE,
        "pid gates.csv --sources a,b --n-perm 20",
        "transfer signals.csv --estimator GaussianCMI",
        "compare storage signals.csv signals.csv --split 5 --estimator GaussianCMI -p slow",
        "transfer signals.csv --estimator GaussianCMI -p slow,fast",
        "storage signals.csv --estimator GaussianCMI --window 200",
    ],
)
def test_netcdf_has_the_results(cli, line):
    cli(f"{line} -o r.nc -o r.h5")
    xarray.testing.assert_allclose(
        xarray.load_dataset("r.nc").value, idyn.load("r.h5").to_xarray().value
    )


def test_a_reports_unit_goes_to_the_measures_of_information(cli, folder):
    cli(
        "report signals.csv --columns slow,fast --cmi-estimator GaussianCMI --unit bits -o r.html -o r.nc"
    )
    topics = ("timescale", "storage", "transfer")
    units = [xarray.load_dataset(f"r_{topic}.nc").attrs["unit"] for topic in topics]
    assert units == ["samples", "bits", "bits"]
    page = (folder / "r.html").read_text("utf-8")
    assert page.count("<dt>unit</dt><dd>bits</dd>") == 2 and "<dd>per_process</dd>" in page
    assert "--unit" in cli("report --help").out


def test_the_methods_quote_the_history_once():
    data = idyn.simulate.var([np.diag([0.8, 0.5])], 300).crop(0, 250)
    report = idyn.report(data, settings=QUIET | {"cmi_estimator": "GaussianCMI"})
    assert len(report.results) == 3 and report.html.count("The recording was cropped") == 1


def test_results_of_different_recordings_keep_their_histories():
    data, settings = idyn.simulate.var(0.8, 300), QUIET | {"n_perm": 0}
    whole = idyn.MRTimescale().analyse_network(settings, data)
    cropped = idyn.ActiveInformationStorage().analyse_network(settings, data.crop(0, 250))
    assert idyn.report([whole, cropped]).html.count("<p>The recording was cropped") == 1


def test_tables_have_the_columns_of_the_channels(cli, folder):
    (folder / "sorted").mkdir()
    np.save("sorted/spike_times.npy", np.sort(np.random.default_rng(0).integers(60_000, size=900)))
    np.save("sorted/spike_clusters.npy", np.arange(900) % 2)
    (folder / "sorted/params.py").write_text("sample_rate = 1000.0\n")
    (folder / "sorted/cluster_info.tsv").write_text("cluster_id\tdepth\n0\t120\n1\t340\n")
    cli("storage sorted --max-lag 1 -o r.csv -o r.json")
    assert pd.read_csv("r.csv")["depth"].tolist() == [120, 340]
    assert json.loads((folder / "r.json").read_text())["records"][1]["depth"] == 340
