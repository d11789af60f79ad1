import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idyn
from idyn import Data, SpikeData


@pytest.mark.parametrize("order", ["psr", "prs", "spr", "srp", "rps", "rsp"])
def test_every_axis_order_gives_the_same_data(order):
    cube = np.arange(2 * 30 * 3.0).reshape(2, 30, 3)
    data = Data(cube.transpose(["psr".index(letter) for letter in order]), order)
    assert (data.n_processes, data.n_samples, data.n_replications) == (2, 30, 3)
    np.testing.assert_array_equal(data.data, cube)


def test_data_keep_their_own_raw_copy():
    values = np.arange(10.0)
    data = Data(values)
    values[0] = 99
    np.testing.assert_array_equal(data.series(0), np.arange(10))


def test_two_axes_must_be_named():
    with pytest.raises(idyn.SettingsError, match="needs dim_order"):
        Data(np.zeros((100, 3)))


def test_swapped_axes_warn():
    with pytest.warns(idyn.IdynWarning, match="axes look swapped"):
        Data(np.zeros((1000, 3)), "ps")


def test_infinity_names_its_place():
    values = np.zeros((2, 10, 3))
    values[1, 4, 2] = np.inf
    with pytest.raises(idyn.DataError, match="'b' is infinite at sample 4 of trial 2"):
        Data(values, names=["a", "b"])


def test_masked_values_are_gaps():
    assert np.isnan(Data(np.ma.array([1, 2, 3], mask=[0, 1, 0])).series(0)).tolist() == [0, 1, 0]


def test_unequal_trials():
    data = Data.from_trials([np.ones((2, 5)), np.zeros((2, 8))], "ps")
    assert data.trial_lengths == (5, 8) and np.isnan(data.data[:, 5:, 0]).all()
    assert data.select_trials([1]).trial_lengths == (8,)
    assert data.pooled().series(0).tolist() == [2] * 5 + [0] * 8


def test_unknown_processes_and_repeated_names():
    data = Data({"heart": [1, 2], "breath": [3, 4]})
    with pytest.raises(idyn.UnknownNameError, match="Did you mean 'heart'"):
        data.series("hart")
    with pytest.raises(idyn.DataError, match="Names must differ"):
        Data(np.zeros((2, 9)), "ps", names=["a", "a"])


def test_spikes_fall_into_left_closed_bins():
    assert SpikeData([0.001, 0.002, 0.012]).bin(0.005).series(0).tolist() == [2, 0, 1]
    assert SpikeData([0.0, 0.3, 0.31]).bin(0.1, binary=True).series(0).tolist() == [1, 0, 0, 1]


@given(
    st.lists(st.integers(-3000, 3000), min_size=1),
    st.integers(1, 50),
    st.sampled_from([0, 5_000_000]),
)
def test_binning_equals_counting_in_whole_ticks(ticks, width, offset):
    ticks = np.array(ticks) + offset
    counts = SpikeData([*ticks / 1000, np.nan]).bin(width / 1000).series(0)
    np.testing.assert_array_equal(counts, np.bincount(ticks // width - ticks.min() // width))


def test_milliseconds_taken_as_seconds_earn_a_note():
    times = np.cumsum(np.random.default_rng(0).exponential(200, 2000))
    (note,) = SpikeData(times).notes
    assert "implausible" in note and "time_unit" in note and "sample_rate" in note
    assert not SpikeData(times, time_unit="ms").notes
    np.testing.assert_allclose(SpikeData(times, sample_rate=1000).spike_times(0), times / 1000)


def test_a_nanosecond_bin_is_refused_at_once():
    with pytest.raises(idyn.TooLargeError, match=r"TB.*bin_size"):
        SpikeData([0.0, 3600.0]).bin(1e-9)
