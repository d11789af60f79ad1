import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.app.cli import main
from support import QUIET
from support.sixth import Smoothness

GAUSSIAN = QUIET | {"cmi_estimator": "GaussianCMI"}


def storage(data, **settings):
    return idyn.ActiveInformationStorage().analyse_network(GAUSSIAN | settings, data)


def test_a_note_is_a_string_with_fields_and_survives_every_copy(tmp_path):
    results = storage(idyn.simulate.var([0, 0, 0, 0, 0.6], 500), max_lag=5)
    results.save(tmp_path / "r.h5")
    for copy in (results, idyn.load(tmp_path / "r.h5"), pickle.loads(pickle.dumps(results))):
        (note,) = copy[0].notes
        assert note.startswith("The largest lag") and copy[0].trust == copy[0]["trust"] == "caution"
        assert (note.code, note.level, note.remedy) == (
            "memory-beyond-max-lag",
            "caution",
            {"max_lag": 15},
        )
    assert results.to_dataframe().loc[0, ["trust", "note_codes"]].tolist() == ["caution", note.code]
    assert "Try {'max_lag': 15}. (caution: memory-beyond-max-lag)" in str(results)
    assert "caution" in results.plot().axes[0].get_legend_handles_labels()[1]
    assert results.plot(0).get_supxlabel() == "caution: memory-beyond-max-lag"
    with pytest.raises(idyn.SettingsError, match="info, caution, unusable"):
        idyn.Note("Words.", "code", "warning")


@pytest.mark.parametrize(
    ("levels", "status", "trust"),
    [
        ("", "ok", "sound"),
        ("info", "ok", "sound"),
        ("caution info", "ok", "caution"),
        ("info unusable caution", "ok", "unusable"),
        ("", "constant", "unusable"),
    ],
)
def test_trust_is_the_worst_level(levels, status, trust):
    notes = tuple(idyn.Note(level, "code", level) for level in levels.split())
    assert idyn.Record(notes=notes, status=status).trust == trust


def test_plain_strings_of_a_plugin_are_cautions():
    class Chatty(Smoothness):
        def analyse(self, job):
            return dataclasses.replace(super().analyse(job), notes=("Mind this.",))

    data = idyn.simulate.var(0.5, 100)
    data.notes = ("And this.",)
    results = Chatty().analyse_network(QUIET, data)
    assert results[0].notes == ("Mind this.", "And this.") and results[0].trust == "caution"
    assert {(note.code, bool(note.remedy)) for note in results[0].notes} == {("unspecified", False)}
    assert "Mind this." in idyn.report(results).html


def test_a_remark_on_a_sorting_is_said_once_and_counts_against_no_unit(tmp_path, capsys):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "spike_times.npy", np.sort(rng.integers(30_000 * 200, size=14_000)))
    np.save(tmp_path / "spike_clusters.npy", rng.integers(14, size=14_000))
    (tmp_path / "params.py").write_text("sample_rate = 30000.")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n3\tnoise\n4\tnoise\n")
    grid = {"embedding_past_range_set": [0.02, 0.1], "n_perm": 99}
    report = idyn.report(tmp_path, settings=QUIET | grid)
    assert report.html.count("marked as noise") == 1
    for results in report.results.values():
        assert sum(record.trust == "sound" for record in results) >= 11
        assert str(results).count("marked as noise") == 1 and results.remarks[0].level == "info"
        assert not results.to_dataframe()["notes"].str.contains("noise clusters|as noise").any()
    assert idyn.report(list(report.results.values())).html.count("marked as noise") == 1
    assert main(["storage", str(tmp_path)]) == 0
    assert "".join(capsys.readouterr()).count("marked as noise") == 1


def test_a_note_on_one_column_concerns_only_that_process(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (300, 2)), columns=["a", "b"])
    table["b"] *= 40
    table.loc[[7, 90], "b"] = 999
    table.to_csv(tmp_path / "t.csv", index=False)
    table["b"].to_csv(tmp_path / "one.csv", index=False)
    table["a"].to_csv(tmp_path / "two.csv", index=False)
    data = idyn.read(tmp_path / "t.csv")
    assert [record.trust for record in storage(data)] == ["sound", "caution"]
    assert (
        storage(data.select("a"))[0].trust == "sound"
        and storage(data.pooled())[0].trust == "caution"
    )
    assert storage(data, add_conditionals=("b", 1))["a"].trust == "caution"
    beside = idyn.read([tmp_path / "one.csv", tmp_path / "two.csv"], each_file="process")
    assert [record.trust for record in storage(beside)] == ["caution", "sound"]


def test_notes_that_differ_only_in_numbers_are_shown_by_one_example():
    data = idyn.Data(np.random.default_rng(0).integers(60, size=(12, 500)), "ps")
    text = str(storage(data, cmi_estimator="DiscreteCMI", max_lag=1))
    assert text.count("undersampled-states") == 1 and "Likewise" in text


@pytest.mark.parametrize(("step", "level"), [(0.01, "info"), (1.0, "caution")])
def test_ties_count_only_where_they_bias_ksg(step, level):
    x = idyn.simulate.var(0.8, 3000).series(0)
    exact, rounded = (
        storage(idyn.Data(v), cmi_estimator="KraskovCMI", max_lag=1, n_perm=0)[0]
        for v in (x, np.round(x / step))
    )
    assert next(note.level for note in rounded.notes if note.code == "tied-samples") == level
    assert (abs(rounded.ais - exact.ais) > 0.03) == (level == "caution")


@pytest.mark.parametrize(
    ("analysis", "settings", "data"),
    [
        (
            idyn.ActiveInformationStorage,
            GAUSSIAN,
            lambda: idyn.simulate.var(np.eye(20) * 0.8, 2000),
        ),
        (idyn.MRTimescale, QUIET, lambda: idyn.simulate.var(np.eye(20) * 0.9, 30_000)),
        (
            idyn.MRTimescale,
            QUIET,
            lambda: idyn.SpikeData(np.random.default_rng(0).uniform(0, 300, (20, 1500))),
        ),
        (
            idyn.HistoryDependence,
            QUIET | {"n_perm": 99},
            lambda: idyn.SpikeData(np.random.default_rng(0).uniform(0, 300, (20, 1500))),
        ),
    ],
)
def test_clean_ample_data_are_sound(analysis, settings, data):
    assert (
        sum(record.trust == "sound" for record in analysis().analyse_network(settings, data()))
        >= 18
    )
