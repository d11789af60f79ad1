import dataclasses
import hashlib
import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import idyn
from idyn.core.results.archive import read_archive, write_archive
from idyn.core.results.stored import decode, encode
from support.cases import CASES, FAST, NAMES, assert_equal, assert_same, case, plain_run, signals


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.h5"


def rewrite(path, change):
    content = read_archive(path, "results")
    change(content)
    write_archive(path, "results", content, overwrite=True)


@pytest.mark.parametrize("name", CASES)
def test_everything_survives(name, path):
    results = plain_run(name)
    results.save(path)
    loaded = idyn.load(path)
    assert_same(loaded, results)
    assert_equal(loaded.settings.to_dict(), results.settings.to_dict())
    assert loaded.settings.replace(seed=5) == results.settings.replace(seed=5)
    assert (loaded.estimator, loaded.version) == (results.estimator, idyn.__version__)
    assert loaded.to_dataframe().equals(results.to_dataframe())
    assert loaded.plot().axes and loaded.plot(NAMES[0]).axes
    loaded.save(path, overwrite=True)
    assert_same(idyn.load(path), results)


@pytest.mark.parametrize("name", CASES)
def test_saved_parts_combine_to_the_whole(name, tmp_path):
    analysis, settings, data = case(name)
    analysis.analyse_network(settings, data, [2, 0]).save(tmp_path / "0.h5")
    rest = analysis.analyse_single_process(settings | {"n_jobs": 1}, data, 1)
    assert_same(idyn.load(tmp_path / "0.h5").combine_results(rest), plain_run(name))


leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
keys = st.sampled_from(["$float", "$array", "a"]) | st.text() | st.tuples(st.integers(), st.text())
numbers = arrays.arrays(
    st.sampled_from(["?", "i1", "u8", "f4", "f8"]), arrays.array_shapes(min_dims=0, min_side=0)
)
values = st.recursive(
    leaves | numbers,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(keys, inner),
    max_leaves=8,
)


@given(values)
def test_any_value_comes_back(tmp_path_factory, value):
    path = tmp_path_factory.mktemp("any") / "file.h5"
    write_archive(path, "results", value)
    assert_equal(read_archive(path, "results"), value)


def test_the_layout_is_as_documented(path):
    results = plain_run("storage-gaussian")
    results.save(path)
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"idyn results", 3)
        text = file["content"][()].tobytes()
        stored = [file[f"arrays/{n}"][()] for n in range(len(file["arrays"]))]
        whole = text + b"".join(array.tobytes() for array in stored)
        assert file.attrs["sha256"].decode() == hashlib.sha256(whole).hexdigest()
    first = json.loads(text)["records"][0]
    assert (first["name"], first["ais"]) == (NAMES[0], results[0].ais)
    np.testing.assert_array_equal(stored[first["local_ais"]["$array"]], results[0].local_ais)


def test_an_unknown_analysis_keeps_every_field(path, tmp_path):
    """In a new interpreter, which has not imported the user's module."""
    results = plain_run("sixth")
    results.save(path)
    script = """
import pickle, sys, idyn
results = idyn.load("results.h5")
record = pickle.loads(pickle.dumps(results))["a/b"]
assert record.smoothness == record["smoothness"] == record.value and results.settings.step == 1
assert record.by_trial.shape == (4,) and not hasattr(record, "smothness")
results.plot().savefig("all.png"), results.plot(0), results.to_dataframe()["smoothness"]
results.combine_results().save("again.h5")
assert not [name for name in sys.modules if "sixth" in name]
print(results, end="")
"""
    run = [sys.executable, "-X", "utf8", "-c", script]
    done = subprocess.run(run, cwd=tmp_path, capture_output=True, encoding="utf8")
    assert done.stdout == repr(results), done.stderr
    assert_same(idyn.load(tmp_path / "again.h5"), results)


def test_files_of_other_releases_open(path):
    results = plain_run("storage-gaussian")
    results.save(path)

    def older(content):
        del content["settings"]["tau"]
        content["settings"] |= {"retired": 3, "cmi_estimator": "NotInstalled", "max_lag": -1}
        for record in content["records"]:
            del record["n_rows"]

    rewrite(path, older)
    loaded = idyn.load(path)
    assert (loaded.settings.tau, loaded.settings.retired, loaded[0].n_rows) == (1, 3, 0)
    assert loaded[0].lags == results[0].lags

    rewrite(path, lambda content: content["records"][0].update(added=[1, 2]))
    loaded = idyn.load(path)
    assert loaded[0].added == [1, 2] and loaded[1].ais == results[1].ais
    assert repr(loaded) == repr(results)


def test_a_name_in_a_file_is_never_imported(path, tmp_path, monkeypatch):
    (tmp_path / "named_module.py").write_text("raise SystemExit('it ran')")
    monkeypatch.syspath_prepend(tmp_path)
    plain_run("sixth").save(path)
    rewrite(path, lambda content: content.update(analysis="named_module:Smoothness"))
    assert idyn.load(path).analysis == "named_module:Smoothness"
    assert "named_module" not in sys.modules


def test_a_function_is_kept_by_name(path):
    analysis, settings, data = case("storage-gaussian", perm_type=lambda v, rng: rng.permutation(v))
    first = analysis.analyse_single_process(settings, data, 0)
    first.save(path)
    loaded = idyn.load(path)
    assert "<lambda>" in loaded.settings.perm_type
    assert len(loaded.combine_results(analysis.analyse_single_process(settings, data, 1))) == 2
    other = analysis.analyse_single_process(settings | {"perm_type": lambda v, _: v[::-1]}, data, 1)
    with pytest.raises(idyn.SettingsError, match="perm_type"):
        loaded.combine_results(other)
    with pytest.raises(idyn.SettingsError, match="perm_type was your own code"):
        analysis.analyse_network(loaded.settings, data)


def test_records_without_an_estimate_and_notes_survive(path):
    data = idyn.Data({"flat": np.ones(200), "fine": signals().series(0)[:200]})
    data.notes = ("Two\nlines, and a \x00.",)
    settings = FAST | {"cmi_estimator": "GaussianCMI"}
    results = idyn.ActiveInformationStorage().analyse_network(settings, data)
    results.save(path)
    assert_same(idyn.load(path), results)
    assert idyn.load(path)["flat"].status.startswith("constant")


def test_a_newer_file_is_refused(path):
    plain_run("sixth").save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(idyn.FileError, match=r"version 99.*Upgrade"):
        idyn.load(path)


def test_damage_is_noticed_or_harmless(path):
    results = plain_run("sixth")
    results.save(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=150):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            assert_same(idyn.load(path), results)  # the byte was padding
        except idyn.FileError as error:
            assert path.name in str(error)
            refused += 1
    assert refused > 50
    for length in (0, 7, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(idyn.FileError, match="damaged"):
            idyn.load(path)


def test_other_files_are_named_as_such(path, tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        idyn.load(path)
    with pytest.raises(idyn.FileError, match="resume_checkpoint"):
        idyn.load(tmp_path)
    with h5py.File(path, "w") as file:
        file["signal"] = [1.0]
    with pytest.raises(idyn.FileError, match=r"idyn\.read"):
        idyn.load(path)
    write_archive(path, "results", {"records": 3}, overwrite=True)
    with pytest.raises(idyn.FileError, match="damaged"):
        idyn.load(path)


def test_links_to_other_files_are_not_followed(path, tmp_path):
    for target in (path, tmp_path / "other.h5"):
        plain_run("sixth").save(target)
    with h5py.File(path, "r+") as file:
        del file["content"]
        file["content"] = h5py.ExternalLink(tmp_path / "other.h5", "content")
    with pytest.raises(idyn.FileError, match="of its own"):
        idyn.load(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    results = plain_run("sixth")
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        results.save(path)
    odd = dataclasses.replace(results[0], details={"shape": {1, 2}})
    with pytest.raises(idyn.FileError, match="set in 'shape' in 'details'"):
        type(results)([odd], results.settings, analysis="", estimator="", correct=False).save(
            path, overwrite=True
        )

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(idyn.FileError, match="No space"):
        results.save(path, overwrite=True)
    assert path.read_text() == "precious"
    assert list(path.parent.iterdir()) == [path]


def test_numpy_scalars_become_plain_numbers():
    stored = json.dumps(encode({np.int64(2): (np.float32(0.5), np.bool_(True))}, []))
    assert decode(json.loads(stored), []) == {2: (0.5, True)}
