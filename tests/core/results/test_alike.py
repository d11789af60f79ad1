"""What the results of every analysis offer."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import idyn
from idyn.core.run.loading import section_of
from support import QUIET
from support.cases import CASES, NAMES, case, chain, plain_run

GAUSSIAN = {"cmi_estimator": "GaussianCMI", **QUIET}


@pytest.mark.parametrize("name", CASES)
def test_membership_arrays_and_exports(name, tmp_path):
    results = plain_run(name)
    assert NAMES[0] in results and 2 in results and results[0] in results
    assert not any(other in results for other in ("b", 3, True, None, 1.0))
    table, arrays = results.to_dataframe(), results.to_xarray()
    assert len(table.melt("name", ["p_value"])) == len(results)  # no column is called value
    np.testing.assert_array_equal(table[["low", "high"]], [record.ci for record in results])
    assert arrays.process.values.tolist() == NAMES and arrays.attrs["unit"] == results.unit
    for record in results:
        values = arrays["target_value" if "target" in arrays.coords else "value"]
        assert values.sel(process=record.name).sum() == record.value
    for suffix in ("csv", "tsv", "graphml", "nc"):
        results.export(tmp_path / f"results.{suffix}")
    with xr.open_dataset(tmp_path / "results.nc") as read:
        np.testing.assert_array_equal(read.value, arrays.value)
        assert read.process.values.tolist() == NAMES and read.value.dims == arrays.value.dims
    with pytest.raises(FileExistsError):
        results.export(tmp_path / "results.csv")
    with pytest.raises(idyn.FileError, match=r"\.csv"):
        results.export(tmp_path / "results.doc")


@pytest.mark.parametrize("sources", ["all", [[1], [2]]])
def test_a_networks_arrays_point_from_source_to_target(sources):
    network = idyn.MultivariateTE().analyse_network(GAUSSIAN, chain(), NAMES[:2], sources)
    arrays, links = network.to_xarray(), network.links()
    assert arrays.significant.sum() == len(links) == 2
    for link in links.itertuples():
        assert arrays.value.sel(source=link.source, target=link.target) == link.value


@pytest.mark.parametrize(
    "name", ["storage-gaussian", "storage-spikes", "transfer-gaussian", "transfer-spikes"]
)
def test_the_unit_scales_values_and_leaves_the_tests(name):
    analysis, settings, data = case(name)
    bits, nats = (analysis.analyse_network(settings | {"unit": u}, data) for u in ("bits", "nats"))
    assert (bits.unit, nats.unit) == (bits.plan.unit, nats.plan.unit) == ("bits", "nats")
    assert plain_run(name).records == {"bits": bits, "nats": nats}[plain_run(name).unit].records
    in_bits, in_nats = (np.array([[r.value, *r.ci] for r in results]) for results in (bits, nats))
    np.testing.assert_allclose(in_bits * math.log(2), in_nats)
    assert bits[0].value > 0 and [r.p_value for r in bits] == [r.p_value for r in nats]
    if hasattr(bits, "links"):
        np.testing.assert_allclose(bits.links().value * math.log(2), nats.links().value)


def test_the_unit_holds_in_comparisons_and_time_courses():
    def runs(unit):
        settings, sides = GAUSSIAN | {"unit": unit}, (chain(n_trials=6), chain(False, 6, 1))
        for analysis in ("ActiveInformationStorage", "MultivariateTE"):
            yield idyn.compare(analysis, settings, *sides)
            yield idyn.over_time(analysis, settings, sides[0], 150, 150)

    for bits, nats in zip(runs("bits"), runs("nats"), strict=True):
        assert bits.unit == "bits"
        in_bits, in_nats = bits.to_dataframe(), nats.to_dataframe()
        np.testing.assert_allclose([r.value * math.log(2) for r in bits], [r.value for r in nats])
        pd.testing.assert_series_equal(in_bits.p_value, in_nats.p_value)


def test_a_timescale_has_no_unit_of_information():
    with pytest.raises(idyn.SettingsError, match="Unknown setting 'unit'"):
        idyn.TimescaleSettings(unit="bits")


def labelled():
    columns = {"area": ["V1", "V4", "V1"], "depth": [0.1, None, 0.3], "unit": [7, 8, 9]}
    return chain().with_channels(columns).crop(0, 280)


@pytest.mark.parametrize("analysis", ["ActiveInformationStorage", "MultivariateTE"])
@pytest.mark.parametrize("how", ["network", "combined", "compared", "over time"])
def test_channels_and_history_follow_into_tables_and_files(analysis, how, tmp_path):
    data, run = labelled(), getattr(idyn, analysis)()
    if how == "network":
        results = run.analyse_network(GAUSSIAN, data)
    elif how == "combined":
        first, *others = (run.analyse_single_process(GAUSSIAN, data, name) for name in NAMES)
        results = first.combine_results(*others)
    elif how == "compared":
        results = idyn.compare(run, GAUSSIAN, data, data.select_trials([1, 0, 2]))
    else:
        results = idyn.over_time(run, GAUSSIAN, data, 140, 140)
    results.save(tmp_path / "results.h5")
    for kept in (results, idyn.load(tmp_path / "results.h5")):
        table = kept.to_dataframe()
        assert table.area.tolist() == data.channels.area[table.name].tolist() != []
        assert table.channel_unit.isin([7, 8, 9]).all() and set(table.unit) == {"nats"}
        assert kept.channels.area.tolist() == ["V1", "V4", "V1"]
        assert how == "compared" or kept.history == data.history != ()


def test_channels_label_links_arrays_and_the_methods():
    network = idyn.MultivariateTE().analyse_network(GAUSSIAN, labelled())
    assert network.links()[["source_area", "target_area"]].values.tolist() == [
        ["V4", "V1"],
        ["V1", "V4"],
    ]
    assert network.to_xarray().coords["area"].values.tolist() == ["V1", "V4", "V1"]
    assert network.to_networkx().nodes[NAMES[1]]["area"] == "V4"
    assert "The recording was cropped to 0 to 280 ms." in section_of(network).methods()[0]


def test_netcdf_takes_any_channel_column(tmp_path):
    columns = {
        "Z (Ω)": [1.5, 2],
        "a/b": ["é", "Ω"],
        "a b": 1,
        "a_b": 2,
        "id": [2**60 + 1, 3],
        "good": [True, None],
    }
    data = idyn.simulate.var([[0.5, 0], [0, 0.5]]).with_channels(columns)
    idyn.MRTimescale().analyse_network({"verbose": False}, data).export(tmp_path / "r.nc")
    arrays = xr.load_dataset(tmp_path / "r.nc")
    assert arrays["Z_(U+03A9)"].values.tolist() == [1.5, 2]
    assert arrays["aU+002Fb"].values.tolist() == ["é", "Ω"]
    assert list(map(int, arrays["id"].values)) == columns["id"]
    np.testing.assert_array_equal(arrays["good"], [1, np.nan])


def test_groups_keep_the_channel_values_in_which_all_subjects_agree():
    subjects = [
        idyn.ActiveInformationStorage().analyse_network(
            GAUSSIAN,
            idyn.simulate.var(0.5, 200, seed=seed).with_channels({"area": "V1", "animal": seed}),
        )
        for seed in range(8)
    ]
    table = idyn.compare(subjects[:4], subjects[4:]).to_dataframe()
    assert table.area.tolist() == ["V1"] and table.animal.isna().all()


def test_channel_columns_never_hide_each_other():
    data = idyn.simulate.var(0.5, 200).with_channels({"unit": "uV", "channel_unit": 7})
    table = idyn.ActiveInformationStorage().analyse_network(GAUSSIAN, data).to_dataframe()
    assert table.filter(like="unit").values.tolist() == [["nats", "uV", 7]]
