"""A study's long tables, and the known answers of its tests."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import idyn
from idyn.study.rows import null_of_selection
from released.store_files import FOLDER
from support import QUIET, for_most_seeds

ALONE = QUIET | {"n_jobs": 1}
STORAGE = ALONE | {"cmi_estimator": "GaussianCMI", "max_lag": 2, "n_perm": 99}
NETWORK = ALONE | {"cmi_estimator": "GaussianCMI", "max_lag_sources": 2, "max_lag_target": 1}
CODING = ALONE | {"about": "stimulus", "n_perm": 99}
GROUPS = {"group": ["control", "patient"] * 6}


def series(rng, memories, length=400, coupling=0.0):
    values = np.array([lfilter([1], [1, -memory], rng.normal(size=length)) for memory in memories])
    values[1:2, 1:] += coupling * values[0, :-1]
    return idyn.Data(values, "ps", names=list("abc")[: len(memories)])


def trials(rng, count, shifts):
    """`shifts` has the stimulus' effect on each channel at each sample."""
    stimulus = rng.permutation(np.arange(count) % 2)
    values = rng.normal(size=(*np.shape(shifts), count)) + np.multiply.outer(shifts, stimulus)
    return idyn.Data(values, "psr", dt=0.1).with_trials({"stimulus": stimulus})


def significant(tested, *keys):
    table = tested.to_dataframe()
    return ["".join(row) for row in table.loc[table.significant, list(keys)].to_numpy()]


@pytest.fixture(scope="module")
def storage():
    """Patients have more memory in a; b has the same in all; c has none, and one subject lacks it."""
    rng = np.random.default_rng(0)
    recordings = [series(rng, [0.4 + 0.3 * (index % 2), 0.5, 0]) for index in range(12)]
    recordings = [data.with_channels({"area": ["V1", "V1", "V4"]}) for data in recordings]
    recordings[3] = recordings[3].select(["a", "b"])
    table = pd.DataFrame(GROUPS).assign(status="well", frequency=range(12))
    table["group"] = pd.Categorical(table.group, ["patient", "control"])
    return idyn.Study(recordings, table).run("ActiveInformationStorage", STORAGE)


def test_the_long_table_has_the_recordings_and_the_channels_columns(storage):
    row = storage.to_dataframe().set_index(["recording", "name"]).loc["5", "c"]
    assert (row.group, row.area, row.recording_status, row.status) == (
        "patient",
        "V4",
        "well",
        "ok",
    )
    assert len(storage.long_table()) == 35
    arrays = storage.to_xarray()
    assert arrays.value.sel(recording="1", process="a") == storage["1"]["a"].ais
    assert np.isnan(arrays.value.sel(recording="3", process="c"))
    assert arrays.group.sel(recording="1") == "patient"


def test_one_group_and_a_subject_who_lacks_a_process(storage):
    tested = storage.test()
    assert significant(tested, "name") == ["a", "b"]
    table = tested.to_dataframe().set_index("name")
    assert table.n_subjects.tolist() == [12, 12, 11]
    assert table.low["b"] < -0.5 * np.log(1 - 0.5**2) < table.high["b"]
    assert table.unit["b"] == "nats"


def test_two_groups_get_the_verdicts_of_compare(storage):
    controls, patients = (
        [storage[name] for name in storage.recordings[side::2]] for side in (0, 1)
    )
    compared = idyn.compare(controls, patients, n_perm=999).to_dataframe().set_index("name")
    tested = storage.test("ais ~ group").to_dataframe().set_index("name")
    assert tested.significant.tolist() == compared.significant.tolist() == [True, False, False]
    assert tested.contrast["a"] == "control - patient"
    assert tested.effect["a"] == pytest.approx(compared.difference["a"], abs=0.002)


def test_a_column_of_the_channels_is_tested_within_subjects(storage):
    (row,) = storage.test("area", pool=True).to_dataframe().itertuples()
    assert (row.contrast, row.significant) == ("V4 - V1", True) and row.high < 0


def test_mistakes_name_their_cause(storage):
    with pytest.raises(idyn.IdynError, match="Did you mean 'ais_normalised'"):
        storage.test(measure="ais_normalized")
    with pytest.raises(idyn.IdynError, match="Did you mean 'group'"):
        storage.test("grup")
    with pytest.raises(idyn.SettingsError, match="nothing in a formula runs as code"):
        storage.test("print(group)")


def test_saving_showing_and_exporting(storage, tmp_path):
    storage.save(tmp_path / "study.h5")
    loaded = idyn.load(tmp_path / "study.h5")
    pd.testing.assert_frame_equal(loaded.to_dataframe(), storage.to_dataframe())
    assert str(loaded) == str(storage) and "12 recordings" in storage._repr_html_()
    for name in ("study.csv", "study.nc"):
        storage.export(tmp_path / name)
    assert pd.read_csv(tmp_path / "study.csv").ais.tolist() == pytest.approx(
        loaded.to_dataframe().ais
    )
    (axes,) = storage.plot().axes
    assert sum(len(line.get_xdata()) for line in axes.lines) == 35


@pytest.mark.parametrize(
    "analysis", ["ActiveInformationStorage", "HistoryDependence", "BivariatePID"]
)
def test_results_of_the_first_release_are_gathered(analysis, tmp_path):
    with zipfile.ZipFile(FOLDER / "version-1.zip") as file:
        path = file.extract(f"{analysis}.h5", tmp_path)
    table = idyn.Study({"first": path, "second": idyn.load(path)}).gather().long_table()
    expected = [record.value for record in idyn.load(path)] * 2
    assert table.value.tolist() == pytest.approx(expected, nan_ok=True)


def test_decompositions_match_whatever_the_order_of_their_sources():
    a, b = np.random.default_rng(0).integers(2, size=(2, 300))
    data = idyn.Data({"a": a, "b": b, "copy": np.roll(a, 1)})
    study = idyn.Study([data, data.select(["b", "a", "copy"])])
    results = study.run("BivariatePID", ALONE | {"n_perm": 0, "numboot": 0}, targets=["copy"])
    table = results.long_table("unq_s1")
    assert table.sources.tolist() == ["a, b"] * 2
    assert table.value.tolist() == pytest.approx([1, 1], abs=0.02)


def test_links_that_some_searches_did_not_select():
    rng = np.random.default_rng(0)
    recordings = [series(rng, [0.5, 0.5, 0.5], coupling=0.4 * (index % 2)) for index in range(16)]
    results = idyn.Study(recordings, {"coupled": [False, True] * 8}).run("MultivariateTE", NETWORK)
    assert len(results.long_table()) == 16 * 6
    for tested in (results.test(), results.test("coupled")):
        assert significant(tested, "source", "target") == ["ab"]
    (link,) = results.test().to_dataframe().query("significant").itertuples()
    assert link.prevalence_low < 0.5 < link.prevalence_high
    assert results.test(measure="omnibus_te").to_dataframe().name.tolist() == ["a", "b", "c"]
    assert results.links().query("source == 'a' and target == 'b'").coupled.sum() == 8


def test_links_that_chance_selects_cancel_in_any_number_of_subjects():
    selected = np.arange(200) < 10
    rows = pd.DataFrame({"value": 0.02 * selected, "p_value": np.where(selected, 0.03, 1)})
    rows = rows.assign(trust="sound", selection_level=0.05)
    assert (rows.value - null_of_selection(rows, [])).mean() == pytest.approx(0, abs=1e-12)
    assert not null_of_selection(rows[selected], []).any()


def test_twelve_subjects_with_few_trials_and_no_effect():
    def check(seed):
        rng = np.random.default_rng(seed)
        study = idyn.Study([trials(rng, 12, np.zeros((1, 3))) for _ in range(12)])
        assert not significant(study.run("EncodedInformation", CODING).test(), "name")

    for_most_seeds(check)


def test_an_effect_in_6_of_20_subjects():
    rng = np.random.default_rng(0)
    study = idyn.Study([trials(rng, 60, [[1.5 * (index < 6)] * 7]) for index in range(20)])
    row, *_ = study.run("EncodedInformation", CODING).test().to_dataframe().itertuples()
    assert 0 < row.prevalence_low < 0.3 < row.prevalence_high < 0.7


def test_a_code_is_found_in_its_windows():
    rng = np.random.default_rng(0)
    study = idyn.Study([trials(rng, 60, [[0, 0, 1, 1, 1, 0], [0] * 6]) for _ in range(8)])
    results = study.run("EncodedInformation", CODING)
    (cluster,) = results.test().clusters().query("significant").itertuples()
    assert cluster.name == "0" and cluster.start <= 0.2 and cluster.stop >= 0.5
    assert len(results.plot().axes) == 2


def test_a_window_that_is_its_own_baseline_shows_nothing():
    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -0.5], rng.normal(size=(8, 1, 100, 6)), axis=2)
    windows = {"window": 50, "step": 50, "baseline": (0, 50)}
    study = idyn.Study([idyn.Data(cube, "psr") for cube in values])
    results = study.run("ActiveInformationStorage", STORAGE | {"n_perm": 19}, over_time=windows)
    first, second = results.test().to_dataframe().itertuples()
    assert (first.effect, first.significant) == (0, False) and second.low < second.high


def test_each_subjects_comparison_is_tested_in_both_directions():
    def compare(data):
        sides = data.select_trials(range(4)), data.select_trials(range(4, 8))
        return idyn.compare("ActiveInformationStorage", STORAGE | {"n_perm": 19}, *sides)

    rng, memories = np.random.default_rng(0), [0.3] * 4 + [0.7] * 4
    study = idyn.Study(
        [
            idyn.Data.from_trials([series(rng, [memory], 100) for memory in memories])
            for _ in range(7)
        ]
    )
    (row,) = study.run(compare, QUIET).test().to_dataframe().itertuples()
    assert row.significant and row.high < 0


def test_only_a_measure_with_a_sign_is_tested_on_both_sides():
    rng = np.random.default_rng(0)
    study = idyn.Study([series(rng, [0, 0, 0], 100) for _ in range(3)])
    results = study.run("OInformation", ALONE | {"n_perm": 19})
    tails = [results.test(measure=name).plan.tail for name in (None, "total_correlation")]
    assert tails == ["two", "greater"]


@pytest.mark.parametrize(("order", "unit"), [(3, "bits"), (5, "nats")])
def test_the_least_spread_of_the_o_information_is_that_of_independent_nodes(order, unit):
    noise = np.random.default_rng(0).normal(size=(300, 200))
    rng = np.random.default_rng(1)
    groups = sorted({tuple(sorted(rng.choice(300, order, False).tolist())) for _ in range(1500)})
    settings = ALONE | {"n_perm": 0, "groups": groups, "unit": unit}
    rows = idyn.Study([idyn.Data(noise, "ps")]).run("OInformation", settings).long_table()
    np.testing.assert_allclose(rows.sd_value, rows.value.std(), rtol=0.2)


def test_a_doubt_that_the_subjects_share_reaches_the_test():
    study = idyn.Study([idyn.simulate.var([0.3, 0.3], 1000, seed=seed) for seed in range(6)])
    results = study.run("ActiveInformationStorage", STORAGE)
    assert "subjects-in-doubt" in [note.code for note in results.test().notes]
    mended = study.run("ActiveInformationStorage", STORAGE | results["0"][0].notes[0].remedy)
    assert mended.test().trust == "sound"


def test_an_atom_is_tested_with_no_less_than_the_spread_of_its_shifted_nodes():
    noise = np.random.default_rng(0).normal(size=(8, 2, 200))
    results = idyn.Study([idyn.Data(values, "ps") for values in noise]).run(
        "PhiID", {"unit": "nats"}
    )
    spreads = results.long_table("te_xy").sd_value
    # Without a link, 2n times the transfer entropy is chi-squared with one degree of freedom.
    assert spreads.mean() == pytest.approx(2**0.5 / 400, rel=0.25)
    results = idyn.Study({f"s{k}": idyn.Data(noise[0], "ps") for k in range(8)}).run("PhiID")
    row = results.test(measure="xty").to_dataframe().iloc[0]
    least = results.long_table("xty").sd_value.mean() / 8**0.5
    assert row.statistic == pytest.approx(row.effect / least, rel=0.1)
