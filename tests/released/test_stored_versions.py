"""Files that earlier releases wrote still open. store_files.py makes them."""

import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest

import idyn
from idyn.core.results.archive import FORMAT_VERSION, read_archive
from idyn.core.run.loading import analysis_class
from released.store_checkpoints import RUNS, call
from released.store_files import FOLDER
from support.cases import NAMES, assert_same, case

ANALYSES = [
    "ActiveInformationStorage",
    "MRTimescale",
    "HistoryDependence",
    "BivariatePID",
    "MultivariatePID",
    "Comparison",
]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def expected(request, tmp_path):
    with zipfile.ZipFile(FOLDER / f"version-{request.param}.zip") as file:
        file.extractall(tmp_path)
    with h5py.File(tmp_path / "half.ckp/run.h5") as header:
        assert header.attrs["format_version"] == request.param
    return json.loads((tmp_path / "expected.json").read_text())


@pytest.mark.parametrize("analysis", ANALYSES)
def test_results(analysis, expected, tmp_path):
    results = idyn.load(tmp_path / f"{analysis}.h5")
    assert type(results) is analysis_class(analysis).results_class
    assert [results[NAMES[0]].value, results[0].p_value] == expected[analysis]
    assert results.settings.n_perm == 39 and results.plot(0).axes
    results.save(tmp_path / "again.h5")
    assert_same(idyn.load(tmp_path / "again.h5"), results)


@pytest.mark.parametrize("expected", range(2, FORMAT_VERSION + 1), indirect=True)
@pytest.mark.parametrize("analysis", ["MultivariateTE", "OverTime"])
def test_networks_and_time_courses(analysis, expected, tmp_path):
    results = idyn.load(tmp_path / f"{analysis}.h5")
    assert [results.records[0].value, results.records[0].p_value] == expected[analysis]
    assert results.analysis == analysis and results.plot(0).axes
    results.save(tmp_path / "again.h5")
    assert_same(idyn.load(tmp_path / "again.h5"), results)


@pytest.mark.filterwarnings("ignore:The checkpoint .* is from idyn")
def test_checkpoint(expected, tmp_path):
    (done,) = tmp_path.glob("half.ckp/done/*")
    assert len(list(tmp_path.glob("half.ckp/partial/*"))) == 1
    written = done.stat().st_ino
    results = idyn.ActiveInformationStorage().resume_checkpoint(tmp_path / "half")
    assert [record.ais for record in results] == pytest.approx(expected["checkpoint"])
    assert done.stat().st_ino == written
    assert not list(tmp_path.glob("half.ckp/partial/*"))


@pytest.mark.parametrize("name", RUNS["0.2.0"])
def test_the_plan_of_older_results_runs_the_same_tests(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(FOLDER / "checkpoints-0.2.0.zip") as file:
        file.extract(f"{name}.h5")
    stored = idyn.load(f"{name}.h5")
    today = call(name)
    earlier_default = {"max_lag": 5} if today.plan.get("max_lag") == "per_process" else {}
    assert stored.plan.to_dict() == today.plan | earlier_default
    assert stored.surrogates == today.surrogates == call(name, stored.plan).surrogates


@pytest.mark.parametrize("how", ["same call", "resume_checkpoint"])
@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RUNS for name in RUNS[release]]
)
def test_stopped_runs_of_each_release_go_on(release, name, how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(FOLDER / f"checkpoints-{release}.zip") as file:
        file.extractall()
    kept = {path: path.read_bytes() for path in tmp_path.glob(f"{name}.ckp/done/*")}
    analysis = analysis_class(read_archive(f"{name}.ckp/run.h5", "checkpoint")["analysis"])()
    with pytest.warns(idyn.IdynWarning, match=f"from idyn {release}.*results are kept"):
        results = call(name) if how == "same call" else analysis.resume_checkpoint(name)
    assert len(kept) == 2 and all(path.read_bytes() == old for path, old in kept.items())
    expected = json.loads((tmp_path / "expected.json").read_text())[name]
    found = [[record.value, record.p_value] for record in results]
    assert sum(one == other for one, other in zip(found, expected, strict=True)) >= 2
    # The third is computed anew, with whatever has been corrected since.
    np.testing.assert_allclose(np.array(found)[:, 0], np.array(expected)[:, 0], rtol=0.05)
    assert all(isinstance(note, idyn.Note) for record in results for note in record.notes)
    assert "trust" in str(results)


@pytest.mark.parametrize("name", RUNS["0.2.0"])
def test_results_that_were_pickled_open(name, tmp_path):
    with zipfile.ZipFile(FOLDER / "pickles-0.2.0.zip") as file:
        pickled = pickle.loads(file.read(f"{name}.pickle"))
    with zipfile.ZipFile(FOLDER / "checkpoints-0.2.0.zip") as file:
        saved = idyn.load(file.extract(f"{name}.h5", tmp_path))
    assert (str(pickled), pickled.plan) == (str(saved), saved.plan)
    pickled.save(tmp_path / "again.h5")
    assert_same(idyn.load(tmp_path / "again.h5"), saved)


def test_a_checkpoint_goes_on_under_the_earlier_max_lag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(FOLDER / "checkpoints-0.2.0.zip") as file:
        file.extractall()
    with pytest.warns(idyn.IdynWarning, match="results are kept.*under its defaults.*'max_lag': 5"):
        assert call("default-storage").plan.max_lag == 5


def test_a_copy_of_all_settings_continues_its_old_checkpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(FOLDER / "checkpoints-0.2.0.zip") as file:
        file.extractall()
    _, usual, _ = case("storage-gaussian", write_ckp=True, filename_ckp="named-null")
    del usual["n_perm"]
    with pytest.warns(idyn.IdynWarning, match="under its defaults.*'perm_type': 'random'"):
        call("named-null", idyn.StorageSettings(**usual | {"local_values": False}).to_dict())
