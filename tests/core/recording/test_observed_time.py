import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idyn
from idyn.core.recording.time import intervals
from support import QUIET

PAIRS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 8)), max_size=5).map(
    lambda pairs: np.array([(a, a + b) for a, b in pairs], float).reshape(-1, 2)
)
MOMENTS = np.arange(-1, 40) + 0.5


def codes(data):
    return {note.code: note.level for note in data.notes}


@given(PAIRS, PAIRS)
def test_sets_of_time_equal_their_points(one, other):
    def points(pairs):
        return {t for t in MOMENTS if any(a <= t < b for a, b in pairs)}

    a, b = intervals.union([one]), intervals.union([other])
    assert points(a) == points(one) == set(MOMENTS[intervals.holds(a, MOMENTS)])
    assert (np.diff(a.ravel()) > 0).all() and intervals.length(a) == len(points(one))
    assert points(intervals.overlap(a, b)) == points(one) & points(other)
    assert points(intervals.without(a, b)) == points(one) - points(other)


def test_intervals_are_merged_and_spikes_outside_are_left_out():
    spikes = idyn.SpikeData(
        {"a": [1, 4.5, 7, 12], "b": [2.5]}, intervals=[(10, 14), (0, 3), (2, 5)]
    )
    assert spikes.observed("b").tolist() == [[0, 5], [10, 14]] and spikes.duration == 9
    assert spikes.spike_times("a").tolist() == [1, 4.5, 12]
    counts = spikes.bin(2).series("a")
    np.testing.assert_array_equal(counts, [1, 0, np.nan, np.nan, np.nan, 0, 1])


@pytest.mark.parametrize(
    "own",
    [{"a": [(0, 10_000)], "b": (0, 4000), "c": []}, [[(0, 10_000)], np.array([[0, 4000]]), []]],
)
def test_each_unit_has_its_own_intervals_in_the_unit_of_the_times(own):
    spikes = idyn.SpikeData(
        {"a": [500, 8200], "b": [1500, 6000], "c": [7]}, time_unit="ms", intervals=own
    )
    assert [spikes.observed(name).tolist() for name in "abc"] == [[[0, 10]], [[0, 4]], []]
    np.testing.assert_array_equal(spikes.bin(2).series("b"), [1, 0, np.nan, np.nan, np.nan])
    assert spikes.pooled().observed(0).tolist() == [[0, 4]]
    assert spikes.pooled().spike_times(0).tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ([(5, 2)], "reversed"),
        ([(0, np.nan)], "NaN"),
        ([(1, 2, 3)], "pairs"),
        ("0-5", "pairs"),
        ([], "no time"),
        ([(2000, 9000)], "No spike is left.*unit of the spike times"),
        ({"a": [(0, 9)]}, "lacks 'b'"),
        ({"a": [(0, 9)], "b": [], "bb": []}, "Did you mean 'b'"),
        ([[(0, 9)]] * 3, "3 sets for 2 units"),
    ],
)
def test_bad_intervals_name_their_cause(wrong, cause):
    with pytest.raises(idyn.DataError, match=cause):
        idyn.SpikeData({"a": [2.5, 3.5], "b": [8.1]}, intervals=wrong)


def test_intervals_in_ms_for_spikes_in_seconds_earn_a_note():
    times = np.random.default_rng(0).uniform(0, 60, 500)
    assert codes(idyn.SpikeData(times, intervals=[(0, 60_000)])) == {
        "intervals-misfit-spikes": "caution"
    }
    assert not idyn.SpikeData(times, intervals=[(0, 60)]).notes


@pytest.mark.parametrize(
    "data",
    [
        idyn.Data(np.arange(100.0), dt=0.1),
        idyn.SpikeData(np.arange(100) * 0.1, t_start=0, t_stop=10),
    ],
    ids=["sampled", "spikes"],
)
def test_exclude_is_closed_on_the_left_and_leaves_the_original(data):
    less = data.exclude([(5, 5.5), (0.7, 1.2), (1.1, 1.4)])
    np.testing.assert_allclose(less.observed(0), [(0, 0.7), (1.4, 5), (5.5, 10)])
    assert data.observed(0).tolist() == [[0, 10]]
    series = (less if isinstance(less, idyn.Data) else less.bin(0.1)).series(0)
    assert np.flatnonzero(np.isnan(series)).tolist() == [*range(7, 14), *range(50, 55)]
    for same in (pd.DataFrame({"onset": [5], "duration": [0.5]}), np.array([5000, 5500], "m8[ms]")):
        np.testing.assert_allclose(data.exclude(same).observed(0), [(0, 5), (5.5, 10)])
    with pytest.raises(idyn.DataError, match=r"Nothing is left.*0 to 10 s"):
        data.exclude([(0, 500)])
    with pytest.raises(idyn.DataError, match="reversed"):
        data.exclude([(5, 0.5)])
    assert codes(data.exclude([(5000, 5500)])) == {"exclusion-misses-recording": "caution"}


def test_exclude_takes_processes_and_trials():
    data = idyn.Data(np.ones((2, 10, 3))).exclude((2, 4), processes=1, trials=[2])
    assert np.argwhere(np.isnan(data.data)).tolist() == [[1, 2, 2], [1, 3, 2]]
    spikes = idyn.SpikeData.from_trials([[[0.1, 0.3], [0.3]]] * 2, t_start=0, t_stop=1)
    less = spikes.exclude((0.2, 0.4), processes=0, trials=[1])
    assert [len(times) for unit in (0, 1) for times in less.trials(unit)] == [2, 1, 1, 1]


def test_bins_start_at_given_limits_and_are_whole():
    assert idyn.SpikeData([0.001, 0.002, 0.012]).bin(0.005).series(0).tolist() == [2, 0, 1]
    spikes = idyn.SpikeData([0.14, 0.24, 0.34], t_start=0.13, t_stop=0.38)
    assert spikes.bin(0.1).series(0).tolist() == [1, 1]
    assert spikes.bin(0.1).observed(0).tolist() == [pytest.approx([0.13, 0.33])]


def poisson_trials(rng, starts, lengths, rate=30):
    pairs = zip(starts, lengths, strict=True)
    return [[rng.uniform(a, a + b, rng.poisson(rate * b)) for _ in range(2)] for a, b in pairs]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("uneven", [False, True])
def test_trials_without_limits_are_not_biased(absolute, uneven):
    rng = np.random.default_rng(1)
    starts = (2 * np.arange(1500) + rng.random(1500)) * absolute
    lengths = 0.5 + 0.5 * uneven * rng.random(1500)
    spikes = idyn.SpikeData.from_trials(poisson_trials(rng, starts, lengths))
    assert codes(spikes) == {"trial-limits-unknown": "caution"}
    trials = [trial[~np.isnan(trial)] for trial in spikes.bin(0.05).trials(0)]
    for place in (slice(None), slice(1), slice(-1, None)):
        assert np.concatenate([trial[place] for trial in trials]).mean() == pytest.approx(
            1.5, abs=0.1
        )
    if not (absolute or uneven):
        assert spikes.bin(0.05).trial_lengths == (10,) * 1500
    grid = QUIET | {"embedding_past_range_set": [0.02, 0.1], "n_perm": 99, "analyse_auto_MI": False}
    record = idyn.HistoryDependence().analyse_single_process(grid, spikes, 0)[0]
    assert record.firing_rate == pytest.approx(30, rel=0.025) and record.R_tot < 0.002


def test_single_precision_times_keep_their_bins():
    ticks = np.unique(np.random.default_rng(0).integers(3_000_000, size=20_000))
    single, double = (
        idyn.SpikeData((ticks / 1000).astype(kind), t_start=0, t_stop=3000) for kind in ("f4", "f8")
    )
    assert np.array_equal(np.flatnonzero(single.bin(0.001).series(0)), ticks)
    grid = QUIET | {
        "embedding_past_range_set": [0.02],
        "embedding_number_of_bins_set": [1],
        "n_perm": 0,
        "estimation_method": "plugin",
    }
    found = [
        idyn.HistoryDependence().analyse_network(grid, one)[0].R_tot for one in (single, double)
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-9) and not single.bin(0.001).notes
    assert codes(single.bin(0.0001)) == {"coarse-spike-times": "caution"}


@pytest.mark.parametrize("make", [idyn.Data, idyn.read])
def test_dropped_rows_of_a_frame_are_gaps(make):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["a", "b"])
    frame.loc[[4, 5, 17], "a"] = np.nan
    assert make(frame.dropna()).observed("b").tolist() == [[0, 4], [6, 17], [18, 30]]
    assert make(frame.iloc[::3]).n_samples == 10
    assert make(frame.set_index(np.cumsum(np.arange(3, 33) ** 2))).n_samples == 30


def test_neo_trains_keep_their_own_limits():
    neo = pytest.importorskip("neo")
    trains = [
        neo.SpikeTrain([0.5, 3.1, 8.2], units="s", t_stop=10),
        neo.SpikeTrain([4200, 5500], units="ms", t_start=4000, t_stop=6000),
    ]
    for spikes in (idyn.SpikeData(trains), idyn.read(trains)):
        assert [spikes.observed(unit).tolist() for unit in (0, 1)] == [[[0, 10]], [[4, 6]]]


def test_pynapple_supports_work_with_limits():
    nap = pytest.importorskip("pynapple")
    epochs, times = nap.IntervalSet([0, 10, 20], [5, 15, 25]), np.arange(0.5, 25)
    group = nap.TsGroup({1: nap.Ts(times)}, time_support=epochs)
    spikes = idyn.SpikeData(group, t_start=7, t_stop=22)
    assert spikes.observed(0).tolist() == [[10, 15], [20, 22]] and len(spikes.spike_times(0)) == 7
    assert idyn.SpikeData(group, t_start=-5, t_stop=99).duration == 15
    assert idyn.SpikeData(times, intervals=epochs).duration == 15
    own = {"a": nap.Ts(times, time_support=epochs), "b": nap.Ts(times, time_support=epochs[0])}
    assert [len(idyn.SpikeData(own).observed(name)) for name in "ab"] == [3, 1]
    with pytest.raises(idyn.DataError, match="Nothing is left"):
        idyn.SpikeData(group, t_start=6, t_stop=9)
    signal = idyn.Data(nap.Tsd(times, times, time_support=epochs)).exclude((20, 22))
    assert signal.observed(0).tolist() == [[0.5, 5.5], [10.5, 15.5], [22.5, 25.5]]
