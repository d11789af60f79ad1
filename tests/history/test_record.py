"""The units and p-values of a record's numbers."""

import math

import numpy as np
import pandas as pd
import pytest

import idyn
from support.cases import case, plain_run, spikes

LN2 = math.log(2)


def test_the_unit_scales_the_entropies_and_nothing_else(tmp_path):
    analysis, settings, data = case("history", unit="bits")
    analysis.analyse_network(settings, data).save(tmp_path / "history.h5")
    in_bits, in_nats = idyn.load(tmp_path / "history.h5"), plain_run("history")
    assert (in_bits.plan.unit, in_nats.plan.unit) == ("bits", "nats")
    bits, nats = in_bits[0], in_nats[0]
    for name in ("H_spiking", "AIS_tot"):
        assert 0 < bits[name] * LN2 == pytest.approx(nats[name])
        assert (bits.unit_of(name), nats.unit_of(name)) == ("bits", "nats")
    assert bits._in_unit("nats").H_spiking == pytest.approx(nats.H_spiking)
    np.testing.assert_array_equal(bits.null_distribution, nats.null_distribution)
    pd.testing.assert_frame_equal(
        *(results.to_dataframe().drop(columns="AIS_tot") for results in (in_bits, in_nats))
    )


def test_each_column_has_its_unit():
    record = plain_run("history")[0]
    assert {name: record.unit_of(name) for name in record.columns()} == {
        **dict.fromkeys(["R_tot", "R_tot_low", "R_tot_high"], "fraction"),
        **dict.fromkeys(["tau_R", "tau_R_low", "tau_R_high", "T_D"], "s"),
        "AIS_tot": "nats",
        "firing_rate": "Hz",
    }


def test_the_p_value_belongs_to_the_dependence_alone():
    record = plain_run("history")[0]
    numbers = [name for name in record if isinstance(record[name], float)]
    tested = {name for name in numbers if not math.isnan(record._p_value_of(name))}
    assert "firing_rate" in numbers
    assert tested == {"R_tot", "R_max", "AIS_tot"}
    assert record._p_value_of("AIS_tot") == record.p_value


@pytest.mark.parametrize(
    ("measure", "factor"), [("AIS_tot", LN2), ("H_spiking", LN2), ("R_tot", 1), ("tau_R", 1)]
)
def test_the_unit_holds_in_comparisons_and_time_courses(measure, factor):
    def runs(unit):
        analysis, settings, data = case("history", unit=unit, analyse_auto_MI=False, n_jobs=1)
        settings |= {"n_perm": 19, "number_of_bootstraps_R_max": 0}
        yield idyn.compare(analysis, settings, data, spikes(False, seed=1), [0], measure=measure)
        yield idyn.over_time(analysis, settings, data, 5, 5, processes=[0], measure=measure)

    for bits, nats in zip(runs("bits"), runs("nats"), strict=True):
        assert ((bits.unit, nats.unit) == ("bits", "nats")) == (factor != 1)
        in_bits, in_nats = (
            r.to_dataframe().assign(value=[x.value for x in r]) for r in (bits, nats)
        )
        assert in_bits.value.abs().gt(0).all()
        columns = ["value", "low", "high"]
        np.testing.assert_allclose(in_bits[columns] * factor, in_nats[columns])
        pd.testing.assert_series_equal(in_bits.p_value, in_nats.p_value)
