"""Requests, results, files and pictures."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import idyn
from idyn.app.cli import main
from idyn.core.inference.labels.label import Given, label_from
from idyn.core.run.loading import section_of
from idyn.encoding.rank_test import RankTest
from idyn.encoding.shifts import Shifts
from idyn.plugin import EncodingEstimator
from support import LOOPBACK, for_most_seeds
from support.cases import assert_same
from support.coding import classes, codes, coding, slow, trials

STIMULUS = {"about": "stimulus", "n_perm": 199}


@pytest.fixture(scope="module")
def spikes():
    data = idyn.simulate.encoding([40, 0, 25, 30, 0], 90, n_classes=3, rate=8)
    return data.with_channels({"area": ["V1", "V1", "IT", "IT", "IT"]})


@pytest.fixture(scope="module")
def results(spikes):
    return coding(spikes, **STIMULUS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"about": None}, "Say with about.*'stimulus'"),
        (
            {"about": "stimulos"},
            "Did you mean 'stimulus'.*columns 'time', 'duration', 'label', 'stimulus'",
        ),
        ({"given": "choise"}, "given names 'choise'"),
        ({"about": "same"}, "constant: it is always 'a'"),
        ({"about": "id"}, "classes of 'id' are too small"),
        ({"about": "empty"}, "Only 0 of 90"),
        ({"given": "stimulus"}, "both about and given"),
        ({"given": "twice"}, "already tells the label"),
        ({"about": ["stimulus", "speed"]}, "mixes classes with the numbers 'speed'"),
        ({"about": "same", "about_type": "angle"}, "holds text"),
        ({"window": 50}, "does not fit into the span from -0.2 to 0.6 s"),
        ({"window": 0}, "must be above 0"),
        ({"step": 1e-7}, "windows. Raise it"),
        ({"delays": (0, 1)}, "delays is for a label that is a covariate"),
        ({"neighbours": True}, "needs the channels' positions"),
        ({"estimator": "GaussianCMI"}, "needs 'encoding'"),
        ({"correction": "bonferroni"}, "'max', 'cluster', 'tfce' or 'fdr'"),
    ],
)
def test_an_impossible_request_is_refused(spikes, settings, message):
    columns = {"same": ["a"] * 90, "id": [f"t{i}" for i in range(90)], "empty": [None] * 90}
    columns |= {"twice": 2 * spikes.events.stimulus, "speed": np.linspace(0, 1, 90)}
    with pytest.raises(idyn.IdynError, match=message):
        idyn.EncodedInformation().check(
            {"about": "stimulus"} | settings, spikes.with_trials(columns)
        )


@pytest.mark.parametrize("missing", [None, np.nan, "", "n/a", pd.NA])
def test_trials_without_a_label_are_left_out(spikes, missing):
    labels = [
        missing if i % 9 == 0 else f"c{value}" for i, value in enumerate(spikes.events.stimulus)
    ]
    data = spikes.select([0]).with_trials({"stimulus": labels})
    (record,), (expected,) = (
        coding(data, **STIMULUS),
        coding(data.select_trials(np.arange(90) % 9 > 0), **STIMULUS),
    )
    assert codes(record) == {"labels-missing"} and record.trust == "sound" and record.n_used == 80
    assert np.array_equal(record.values, expected.values)


def test_one_bad_channel_spares_the_others():
    rng = np.random.default_rng(0)
    label = classes(rng, 100)
    values = rng.normal(size=(5, 100, 6)) + label[:, None]
    values[1], values[2], values[3, ::2, :3], values[4, 5:, 0] = 7, np.nan, np.nan, np.nan
    values[0, 3, 3] = 1e30
    results = coding(trials(values, label=label))
    assert [record.status[:8] for record in results] == ["ok", "constant", "no data:", "ok", "ok"]
    assert results.get_significant_processes() == [0, 3, 4]
    table = results.to_dataframe().set_index(["name", "window_start"])
    assert len(table) == 30 and table.n_used["3"].tolist() == [50] * 3 + [100] * 3
    assert table.value.isna().sum() == 13 and set(table.trust["1"]) == {"unusable"}
    results.plot(figure=Figure()).canvas.draw()


def test_events_of_an_uncut_recording_serve_as_trials():
    rng = np.random.default_rng(0)
    label, times = classes(rng, 60), 1 + 2 * np.arange(60)
    series = rng.normal(size=12_200)
    series[100 * times + 20] += 2 * label
    events = pd.DataFrame({"time": [*times, 0.5], "side": [*np.array(["l", "r"])[label], None]})
    data = idyn.Data(series, dt=10, time_unit="ms").with_events(
        events.assign(time=1000 * events.time)
    )
    results = coding(data, about="side")
    assert results.settings.span == (-250, 1000) and results[0].peak_time == 205
    assert results[0] == coding(
        data.epochs(1000 * times, -250, 1000).with_trials({"side": label}), about="side"
    )[0]._completed({"classes": ("l", "r")})


def test_neighbours_join_their_clusters():
    def check(seed):
        rng = np.random.default_rng(seed)
        label, values = classes(rng, 100), rng.normal(size=(6, 100, 30))
        values[:2, :, 10:20] += label[:, None]
        values[5, :, 10:20] += label[:, None]
        data = trials(values, label=label).with_channels({"x": np.arange(6.0), "y": np.zeros(6)})
        for neighbours, names in (("auto", {"0, 1"}), (False, {"0", "1", "5"})):
            clusters = coding(
                data, correction="cluster", neighbours=neighbours, n_perm=199
            ).clusters()
            assert {name[:4] for name in clusters[clusters.significant].name} >= names
            assert clusters["size"].max() < 30 and clusters.name.str.contains(",").any() == bool(
                neighbours
            )

    for_most_seeds(check)


def test_the_tables_agree(results):
    table, arrays = results.to_dataframe(), results.to_xarray()
    assert {
        "name",
        "window_start",
        "window_stop",
        "value",
        "p_value",
        "significant",
        "trust",
        "area",
    } < set(table)
    assert (
        len(table) == 5 * 31
        and (table.low <= table.value).all()
        and (table.value <= table.high).all()
    )
    assert (table.p_corrected <= 0.05).equals(table.significant)
    assert (
        arrays.value.sel(process="2", time=0.2) == results["2"].values[15]
        and arrays.area[2] == "IT"
    )
    assert results.peaks().significant.tolist() == [True, False, True, True, False]
    assert results.peaks().onset.isna().tolist() == [False, True, False, False, True]
    assert "about stimulus (counts, bits)" in repr(
        results
    ) and "31 windows and 5 processes" in repr(results)


def test_the_same_records_however_it_runs(spikes, results, tmp_path):
    analysis = idyn.EncodedInformation()
    assert_same(analysis.analyse_network({**results.plan, "n_jobs": 2}, spikes), results)
    singles = [analysis.analyse_single_process(results.plan, spikes, name) for name in spikes.names]
    assert_same(singles[0].combine_results(*singles[1:]), results)
    assert singles[1][1].p_corrected < results[1].p_corrected
    results.save(tmp_path / "coding.h5")
    assert_same(idyn.load(tmp_path / "coding.h5"), results)
    coding(spikes, **STIMULUS, write_ckp=True, filename_ckp=tmp_path / "run")
    assert_same(analysis.resume_checkpoint(tmp_path / "run"), results)
    relabelled = spikes.with_trials({"stimulus": spikes.events.stimulus[::-1]})
    with pytest.raises(idyn.SettingsError, match="other labels"):
        coding(relabelled, **STIMULUS, write_ckp=True, filename_ckp=tmp_path / "run")
    nats = coding(spikes, **STIMULUS, unit="nats")[0]
    assert (
        nats.highs == pytest.approx(np.log(2) * results[0].highs) and nats.onset == results[0].onset
    )


def test_on_a_cluster(spikes, results):
    distributed = pytest.importorskip("distributed")
    options = LOOPBACK | {"protocol": "inproc", "host": None, "processes": False, "n_workers": 1}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_same(
            idyn.EncodedInformation().analyse_network(results.plan, spikes, client=client), results
        )


def test_conditions_are_compared_in_the_peak_window():
    attended, ignored = (
        idyn.simulate.encoding([effect, 1], 200, seed=int(10 * effect)) for effect in (2, 0.4)
    )
    settings = STIMULUS | {"verbose": False}
    difference = idyn.compare(idyn.EncodedInformation(), settings, attended, ignored).to_dataframe()
    assert difference.significant[0] and difference.difference[0] == pytest.approx(0.44, abs=0.15)
    assert abs(difference.difference[1]) < 0.15


def test_a_plugin_needs_only_estimate():
    class Separation(EncodingEstimator):
        def estimate(self, response, label):
            return -np.log2(1 - np.corrcoef(response[:, 0], label)[0, 1] ** 2) / 2

    idyn.testing.check_estimator(Separation)
    rng = np.random.default_rng(0)
    label = classes(rng, 300)
    results = coding(
        trials(rng.normal(size=(300, 3)) + np.outer(label, [0, 1, 0]), label=label),
        estimator=Separation,
        n_perm=99,
    )
    assert results.settings.test == "estimator" and results[0].is_significant[1]
    assert results[0].value == pytest.approx(0.16, abs=0.08)


def test_shifts_by_fourier_transforms_equal_the_permutations():
    rng = np.random.default_rng(0)
    label = label_from("position", slow(rng, 1000, 0.8))
    given = Given.of([label_from("half", np.arange(1000) // 50 % 2)], 1000)
    responses, shifts = rng.poisson(0.5, (3, 1, 1000)).astype(float), Shifts(label, given, 0, 0)
    draws = np.vstack([np.arange(1000), shifts.permutations(50)])
    test = RankTest(label, given)
    assert test.shifted(responses, shifts, 50) == pytest.approx(
        test.permuted(responses, draws, ""), abs=1e-3
    )


def test_the_pictures(spikes, results):
    def texts(results, *process):
        figure = results.plot(*process, figure=Figure())
        figure.canvas.draw()
        return " ".join(
            text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))
        )

    assert all(word in texts(results) for word in ("V1", "IT", "onset", "time (s)"))
    assert all(
        word in texts(results, 0) for word in ("90 trials", "rate (spikes/s)", "significant")
    )
    assert "bits" in texts(coding(spikes, **STIMULUS, window=0.8), 0)
    cells = idyn.simulate.place_cells([10, 5], 100)
    assert "Tuning curves" in texts(coding(cells, about="position", n_perm=0))
    assert "delay" in texts(coding(cells, about="position", delays=(-0.2, 0.2), n_perm=19), 0)


def test_the_command_and_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    label, times, series = classes(rng, 60), 1 + np.arange(60), rng.normal(size=(1250, 2))
    series[20 * times + 4, 0] += 3 * label
    clock = np.arange(1250) / 20
    pd.DataFrame({"time_s": clock, "a": series[:, 0], "b": series[:, 1]}).to_csv(
        "eeg.csv", index=False
    )
    pd.DataFrame({"time": times, "stimulus": label}).to_csv("stimuli.csv", index=False)
    speed = pd.DataFrame({"Time (ms)": 1000 * clock, "speed": series[:, 1] + rng.normal(size=1250)})
    speed.to_csv("wheel.csv.gz", sep=";", decimal=",", index=False)

    line = "encoding eeg.csv --events stimuli.csv --about stimulus --span=-0.1:0.5 -o out.json -o out.csv"
    assert main(line.split()) == 0
    table = pd.read_csv("out.csv")
    assert table[table.significant][["name", "window_start"]].to_numpy().tolist() == [["a", 0.2]]
    assert len(json.loads((tmp_path / "out.json").read_text())["table"]) == 24
    assert (
        main(
            [
                "encoding",
                "eeg.csv",
                "--covariates",
                "wheel.csv.gz",
                "--about",
                "speed",
                "-o",
                "speed.csv",
            ]
        )
        == 0
    )
    assert pd.read_csv("speed.csv").value.tolist() == pytest.approx([0, 0.5], abs=0.06)

    quick = {"verbose": False, "n_perm": 99, "cmi_estimator": "GaussianCMI"}
    report = idyn.report("eeg.csv", events="stimuli.csv", processes=["a"], settings=quick)
    assert report.results["encoding"].settings.about == ("stimulus",)
    assert "tells about “stimulus”" in str(report) and "Smith SM" in report.html
    assert "encoding" not in idyn.report("eeg.csv", processes=["a"], settings=quick).results


@pytest.mark.parametrize("start", [-0.1, 0.1])
def test_information_before_the_event_is_pointed_out(start):
    rng = np.random.default_rng(0)
    stimulus, values = rng.permutation(80) % 2, rng.normal(size=80 * 20)
    for trial in np.flatnonzero(stimulus):
        values[20 * trial + 10 + round(20 * start) : 20 * trial + 18] += 3
    events = pd.DataFrame({"time": np.arange(80) + 0.5, "label": np.where(stimulus, "b", "a")})
    data = idyn.Data(values, "s", dt=0.05, time_unit="s").with_events(events)
    results = coding(data, about="label", span=(-0.3, 0.4), n_perm=199)
    assert ("information-before-zero" in codes(results[0])) == (start < 0)
    summary = " ".join(section_of(results).summary())
    assert "(“a” or “b”)" in summary and ("before time 0" in summary) == (start < 0)
