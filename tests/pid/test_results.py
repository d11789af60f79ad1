"""What PID's results have in common with the other analyses': units, intervals and channels."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import idyn
from idyn.core.run.loading import section_of
from support import QUIET
from support.cases import NAMES

FAST = QUIET | {"n_perm": 39, "numboot": 39, "n_jobs": 1}
LN2 = math.log(2)


def noisy_gate(n_trials=4, seed=0):
    """Process 0 depends on both others, and on process 1 more, so that no atom is 0."""
    rng = np.random.default_rng(seed)
    values = rng.integers(2, size=(3, 200, n_trials))
    values[0, 1:] = values[1, :-1] + (values[2, :-1] & (rng.random((199, n_trials)) < 0.8))
    return idyn.Data(values, "psr", names=NAMES)


def in_both_units(analysis, **settings):
    return [
        analysis().analyse_single_target(FAST | settings | {"unit": unit}, noisy_gate(), 0)
        for unit in ("bits", "nats")
    ]


@pytest.mark.parametrize("estimator", ["TartuPID", "SxPID", "WilliamsBeerPID", "GaussianPID"])
@pytest.mark.parametrize("analysis", [idyn.BivariatePID, idyn.MultivariatePID])
def test_the_unit_scales_every_amount_and_leaves_the_tests(analysis, estimator, tmp_path):
    in_bits, in_nats = in_both_units(analysis, pid_estimator=estimator)
    default = analysis().analyse_single_target(FAST | {"pid_estimator": estimator}, noisy_gate(), 0)
    assert default.records == in_bits.records
    in_nats.save(tmp_path / "pid.h5")
    bits, nats = in_bits[0], idyn.load(tmp_path / "pid.h5")[0]
    assert (default.plan.unit, bits.unit, nats.unit) == ("bits", "bits", "nats")

    def amounts(record):
        tables = [record.atoms, record.intervals, record.avg, record.summary()]
        tables += (record.ptw or {}).values()
        values = [np.ravel([*table.values()]) for table in tables]
        return np.hstack([record.joint_mi, record.duality_gap, record.null_distribution, *values])

    assert bits.joint_mi > 0.5
    assert (bits.ptw is not None) == (estimator == "SxPID")
    np.testing.assert_allclose(amounts(bits) * LN2, amounts(nats), rtol=1e-9, atol=1e-15)
    assert (bits.p_value, bits.p_values) == (nats.p_value, nats.p_values)
    names = ["joint_mi", "duality_gap", *nats.summary(), *(f"atoms.{atom}" for atom in nats.atoms)]
    assert {nats.unit_of(name) for name in names} == {"nats"}
    assert nats.unit_of("unq_s1_p_value") == nats.unit_of("n_rows") == ""


@pytest.mark.parametrize(
    ("analysis", "measure"),
    [
        ("BivariatePID", "joint_mi"),
        ("BivariatePID", "unq_s1"),
        ("BivariatePID", "atoms.syn_s1_s2"),
        ("BivariatePID", "duality_gap"),
        ("MultivariatePID", "unique"),
        ("MultivariatePID", "atoms.((1, 2),)"),
    ],
)
def test_the_unit_holds_in_comparisons_and_time_courses(analysis, measure):
    def runs(unit):
        settings, first, second = FAST | {"unit": unit}, noisy_gate(), noisy_gate(seed=1)
        yield idyn.compare(analysis, settings, first, second, [0], measure=measure)
        yield idyn.over_time(analysis, settings, first, 100, 100, processes=[0], measure=measure)

    for bits, nats in zip(runs("bits"), runs("nats"), strict=True):
        assert (bits.unit, nats.unit) == ("bits", "nats")
        in_bits, in_nats = (
            r.to_dataframe().assign(value=[x.value for x in r]) for r in (bits, nats)
        )
        assert in_bits.value.notna().all()
        columns = ["value", "low", "high"]
        np.testing.assert_allclose(in_bits[columns] * LN2, in_nats[columns], rtol=1e-6)
        pd.testing.assert_series_equal(in_bits.p_value, in_nats.p_value)


def test_plots_and_reports_name_the_unit():
    for results, other in zip(in_both_units(idyn.BivariatePID), ["nats", "bits"], strict=True):
        section, detail = section_of(results), results.plot(0)
        overview = idyn.BivariatePID().analyse_network(results.plan, noisy_gate()).plot()
        texts = [detail.get_suptitle(), detail.axes[0].get_xlabel(), overview.axes[0].get_xlabel()]
        texts += [str(section.cells(results[0])), section.findings()[1]]
        assert all(results.unit in text and other not in text for text in texts)


def test_an_atom_has_an_interval_and_a_p_value_under_each_of_its_names():
    pair = idyn.BivariatePID().analyse_single_target(FAST, noisy_gate(), 0)[0]
    for atom, (low, high) in pair.intervals.items():
        assert low < high
        assert pair.ci_of(atom) == pair.ci_of(f"atoms.{atom}") == (low, high)
        assert pair._p_value_of(atom) == pair.p_values[atom]
    many = idyn.MultivariatePID().analyse_single_target(FAST, noisy_gate(), 0)[0]
    assert many.ci_of("atoms.((1, 2),)") == many.ci_of("synergy") == many.intervals[((1, 2),)]
    assert many._p_value_of("joint_mi") == many.p_value == 1 / 40
    # The bootstrap's intervals do not add up, so a sum of atoms has none.
    assert np.isnan([*many.ci_of("unique"), *many.ci, many._p_value_of("n_rows")]).all()


def test_arrays_tell_the_same_sources_at_other_lags_apart(tmp_path):
    settings = FAST | {"lags_pid": [[1, 1], [2, 1], [1, 1]]}
    sources = [[1, 2], [1, 2], [0, 2]]
    results = idyn.BivariatePID().analyse_network(settings, noisy_gate(), [0, 0, 1], sources)
    results.export(tmp_path / "pid.nc")
    with xr.open_dataset(tmp_path / "pid.nc") as arrays:
        assert arrays.value.count() == 3
        for row in results.to_dataframe().itertuples():
            assert (
                arrays.value.sel(process=row.name, source=row.sources, lags=row.lags)
                == row.joint_mi
            )


def test_channels_follow_into_the_graph_and_the_table_of_atoms():
    columns = {"area": ["V1", "V4", "MT"], "unit": [7, 8, 9], "atom": [1, 2, 3]}
    data = noisy_gate().with_channels(columns)
    results = idyn.BivariatePID().analyse_network(FAST, data, [0, 2])
    nodes = results.to_networkx().nodes
    assert [nodes[name]["area"] for name in NAMES] == columns["area"]  # 1 is only a source
    assert [nodes[name]["channel_unit"] for name in NAMES] == columns["unit"]
    atoms = results.to_atoms_dataframe()
    assert atoms.area.tolist() == 4 * ["V1"] + 4 * ["MT"]
    first = atoms.loc[0, ["atom", "unit", "channel_atom", "channel_unit"]]
    assert first.tolist() == ["unq_s1", "bits", 1, 7]


def test_comparisons_and_courses_keep_apart_the_lags_of_the_same_sources():
    settings = FAST | {"lags_pid": [[1, 1], [1, 2]]}
    analysis, pairs = idyn.BivariatePID(), {"targets": [0, 0], "sources": [[1, 2], [1, 2]]}
    compared = idyn.compare(analysis, settings, noisy_gate(6), noisy_gate(6, 1), **pairs)
    course = idyn.over_time(analysis, settings, noisy_gate(6), window=100, step=100, **pairs)
    for results in (compared, course):
        arrays = results.to_xarray()
        assert arrays.lags.values.tolist() == ["1, 1", "1, 2"]
        assert np.count_nonzero(np.isfinite(arrays.value)) == len(results)
