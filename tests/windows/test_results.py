"""Looking up, exporting, resuming and repeating time courses."""

import json

import networkx as nx
import numpy as np
import pytest

import idyn
from idyn.windows.analysis import OverTime
from support import QUIET
from support.cases import assert_same, signals, spikes
from support.networks import GAUSSIAN

AIS = idyn.ActiveInformationStorage()


def early_link():
    """x drives y in the first two of three windows."""
    values = np.random.default_rng(0).normal(size=(3, 1500))
    values[1, 1:1000] += 0.8 * values[0, :999]
    data = idyn.Data(values, "ps", names=list("xyz")).with_channels({"area": ["V1", "V2", "V2"]})
    return idyn.over_time("MultivariateTE", QUIET | GAUSSIAN, data.crop(0, 1500), 500, 500)


def test_a_graph_has_every_window(tmp_path):
    results = early_link()
    graph = results.to_networkx()
    assert list(graph.edges(data="window_start")) == [("x", "y", 0), ("x", "y", 500)]
    values = [record.value for record in results.course("y")]
    assert graph.nodes["y"]["value"] == values and graph.nodes["y"]["area"] == "V2"
    results.export(tmp_path / "course.graphml")
    written = nx.read_graphml(tmp_path / "course.graphml")
    assert written.number_of_edges("x", "y") == 2
    assert json.loads(written.nodes["y"]["value"]) == values


def test_windows_and_links_keep_the_channels_and_the_history():
    results = early_link()
    assert results.at(0).history == results.history != ()
    assert results.at(0).channels.area.tolist() == ["V1", "V2", "V2"]
    assert results.links()[["source_area", "target_area"]].to_numpy().tolist() == [["V1", "V2"]] * 2
    assert results.to_xarray().area.sel(process="x") == "V1"


def test_the_pairs_of_a_pid_stay_apart():
    a, b, c = np.random.default_rng(0).integers(2, size=(3, 900))
    data = idyn.Data({"t": np.roll(a ^ b, 1), "a": a, "b": b, "c": c}).exclude([(600, 900)])
    settings = QUIET | {"n_perm": 39, "numboot": 0, "fdr_correction": False}
    results = idyn.over_time("BivariatePID", settings, data, 300, 300, ["t"])
    for lookup in (results.course, lambda name: results.get_single_process(name, time=0)):
        with pytest.raises(idyn.UnknownNameError, match=r"3 courses.*'a, b', 'a, c', 'b, c'"):
            lookup("t")
    course = results.course("t", sources=["b", "a"])
    assert [record.window_start for record in course] == [0, 300, 600]
    assert [record.value for record in course[:2]] == pytest.approx([1, 1], abs=0.02)
    assert results.get_single_process("t", time=400, sources=["a", "c"]).value < 0.05
    for time in (0, 750):  # the last window falls into the gap
        assert results.at(time).to_dataframe().sources.tolist() == ["a, b", "a, c", "b, c"]
    assert results.to_xarray().value.sel(process="t", source="a, b", time=150) == course[0].value
    assert results.to_networkx().number_of_edges("a", "t") == 2 * 3
    titles = [axes.get_title("left")[:11] for axes in results.plot("t").axes]
    assert titles == ["t from a, b", "t from a, c", "t from b, c"]


RECORDINGS = {
    "epochs": lambda: signals(n_trials=1, n_samples=3000).epochs(
        np.arange(200, 5800, 400), -100, 200
    ),
    "cropped": lambda: signals(n_trials=1, n_samples=600).crop(500, 1100),
    "cropped spikes": lambda: spikes(n_trials=1).crop(2, 8),
    "epochs of spikes": lambda: spikes(n_trials=1).epochs([2.0, 5.0, 8.0], -1, 1),
}


@pytest.mark.parametrize("kind", RECORDINGS)
def test_a_resumed_course_keeps_the_clock(kind, tmp_path):
    data, settings = RECORDINGS[kind](), QUIET | GAUSSIAN | {"n_perm": 39}
    window = 1 if "spikes" in kind else 100
    options = {"baseline": (None, 0)} if kind == "epochs" else {}
    settings |= {"write_ckp": True, "filename_ckp": tmp_path / "run"}
    expected = idyn.over_time(AIS, settings, data, window, window, **options)
    for path in tmp_path.glob("run.ckp/done/*"):
        path.unlink()
    resumed = OverTime().resume_checkpoint(tmp_path / "run")
    assert {record.status for record in expected} == {"ok"}
    assert_same(resumed, expected)
    assert resumed.history == expected.history


def test_a_plan_with_a_baseline_runs_again(tmp_path):
    data = RECORDINGS["epochs"]()
    first = idyn.over_time(AIS, QUIET | GAUSSIAN, data, 100, 50, [0], baseline=(None, 0))
    first.save(tmp_path / "course.h5")
    for plan in (idyn.load(tmp_path / "course.h5").plan, first.settings, {**first.settings}):
        again = idyn.over_time(AIS, plan, data, 100, 50, [0])
        assert list(again) == list(first) and again.plan == first.plan


def test_groups_of_courses_compare_window_by_window():
    def group(memory, seeds):
        recordings = (signals((memory,), 1, seed, 400) for seed in seeds)
        return [idyn.over_time(AIS, QUIET | GAUSSIAN, data, 400, 400) for data in recordings]

    results = idyn.compare(group(0.8, range(3)), group(0.4, range(3, 6)))
    differences = [record.difference for record in results]
    assert results.to_xarray().difference.sel(time=[200, 600]).values.tolist() == [differences]
    assert results.to_networkx().nodes["0"]["difference"] == differences
