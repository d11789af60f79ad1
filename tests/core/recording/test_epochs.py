"""Events, crop and epochs."""

import cProfile
import datetime
import pstats

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idyn


def counting(n_samples=2000, rate=100, **options):
    """Each sample holds its own number."""
    return idyn.Data(np.arange(float(n_samples)), dt=1 / rate, **options)


TABLE = pd.DataFrame(
    {"onset": [0.1, 3.0, 6.0, 9.0, 19.9], "trial_type": list("ababa"), "rt": [1, 2, 3, 4, 5]}
)


def codes(data):
    return {note.code: note.level for note in data.notes}


def test_intervals_are_closed_on_the_left():
    assert counting(rate=500).crop(0, 1).n_samples == 500
    assert counting(rate=500).epochs([1.0], 0, 1).n_samples == 500
    assert counting().crop(0.77, 0.8).series(0).tolist() == [77, 78, 79]
    assert counting().epochs([0.77], 0, 0.02).series(0).tolist() == [77, 78]
    assert counting().crop(0.775).series(0)[0] == 78 and counting().crop(stop=1e9).n_samples == 2000


@given(st.sampled_from([30, 100, 128, 250, 1000, 30_000]), st.integers(0, 900), st.integers(1, 99))
def test_times_on_the_grid_give_their_samples(rate, first, count):
    data, expected = counting(1000, rate), list(range(first, first + count))
    assert data.crop(first / rate, (first + count) / rate).series(0).tolist() == expected
    assert (
        data.epochs([(first + 7) / rate], -7 / rate, (count - 7) / rate).series(0).tolist()
        == expected
    )


def test_crop_keeps_the_clock_and_the_events_within():
    part = counting().with_events(TABLE).crop(2, datetime.timedelta(seconds=9))
    assert part.observed(0).tolist() == [[2, 9]] and part.events.time.tolist() == [3, 6]
    assert part.crop(3, 4).series(0)[0] == 300 and part.epochs("a", 0, 1).series(0)[0] == 600


def test_trials_keep_their_event_s_columns_and_count_time_from_it():
    data = counting().with_events(TABLE)
    trials = data.epochs(["a", "b"], -0.2, 0.8)
    assert [trial[20] for trial in trials.trials(0)] == [300, 600, 900]
    np.testing.assert_allclose(trials.observed(0), [[-0.2, 0.8]] * 3)
    assert trials.events[["time", "label", "rt"]].to_numpy().tolist() == [
        [3, "b", 2],
        [6, "a", 3],
        [9, "b", 4],
    ]
    assert codes(trials) == {"events-left-out": "info"} and "2 of 5" in trials.notes[0]
    assert not data.notes and counting().events.columns.tolist() == ["time", "duration", "label"]
    assert trials.crop(0, 0.5).events.rt.tolist() == [2, 3, 4]
    assert trials.epochs("b", 0.1, 0.2).series(0)[::10].tolist() == [310, 910]


def test_every_way_to_choose_events_and_trials():
    data = counting().with_events(TABLE)
    events = data.events
    for chosen in (
        "b",
        ["b"],
        events[events.label == "b"],
        events.label == "b",
        [3, 9],
        np.array([3.0, 9]),
    ):
        assert data.epochs(chosen, 0, 0.01).series(0).tolist() == [300, 900]
    trials = data.epochs(events[1:4], 0, 0.01)
    events = trials.events
    for chosen in ("b", events.label == "b", events.query("rt != 3"), [0, 2], iter([0, 2])):
        some = trials.select_trials(chosen)
        assert some.series(0).tolist() == [300, 900] and some.events.rt.tolist() == [2, 4]
    joined = idyn.Data.from_trials([trials.select_trials("a"), trials.select_trials([2, 0])])
    assert joined.events.rt.tolist() == [3, 4, 2] and joined.select_trials("a").series(0) == [600]
    trials.events = events.assign(fast=events.rt < 4)
    assert trials.epochs(trials.events.fast, 0, 0.01).series(0).tolist() == [300, 600]
    assert data.with_events({"go": [5, 1], "stop": [2]}).events.label.tolist() == [
        "go",
        "stop",
        "go",
    ]
    assert data.epochs("rt", 0, 0.01).series(0).tolist() == [100, 200, 300, 400, 500]


def test_events_of_several_recordings_stay_with_their_trials():
    first, second = (
        counting().with_events([1.0]),
        idyn.Data(-np.arange(900.0), dt=0.01).with_events([2, 3]),
    )
    trials = idyn.Data.from_trials([first, second]).epochs("event", 0, 0.01)
    assert trials.series(0).tolist() == [100, -200, -300]


def test_overlap_is_noted_by_its_share_and_reaches_the_records():
    data = idyn.simulate.var(0.5, 3000)
    assert not codes(data.epochs(np.arange(0, 2900, 100), 0, 100))
    assert codes(data.epochs(np.arange(0, 2800, 100), 0, 102)) == {"overlapping-epochs": "info"}
    trials = data.epochs(np.arange(0, 2800, 100), 0, 200)
    (record,) = idyn.MRTimescale().analyse_network({"verbose": False}, trials)
    assert "overlapping-epochs" in [note.code for note in record.notes] and record.trust != "sound"


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda data: data.epochs("c", 0, 1), "No event is labelled 'c'. The labels are 'a', 'b'"),
        (lambda data: data.with_events(None).epochs("a", 0, 1), "has no events"),
        (lambda data: data.epochs("a", -200, 800), "recording runs from 0 to 20 s"),
        (lambda data: data.epochs("a", 1, 0), "start must lie before stop"),
        (lambda data: data.epochs("a", 0, 0.001), "a sample lasts 0.01"),
        (lambda data: data.epochs([], 0, 1), "holds no event"),
        (lambda data: data.epochs(np.ones((4, 3)), 0, 1), "Divide MNE's event samples"),
        (lambda data: data.with_events({3: [1]}).epochs(3, 0, 1), "a label or a time"),
        (lambda data: data.crop(100, 200), "recording runs from 0 to 20 s"),
        (lambda data: data.select_trials("a"), "Cut trials with epochs first"),
        (lambda data: data.select_trials([True, False]), "2 entries for 1 trials"),
        (lambda data: data.with_events(pd.DataFrame({"when": [1]})), "Name one of them time"),
    ],
)
def test_mistakes_name_their_cause(call, message):
    with pytest.raises(idyn.IdynError, match=message):
        call(counting().with_events(TABLE))


@pytest.mark.parametrize("offset", [0, 12_345.678, 1.7e9])
@pytest.mark.parametrize("start", [-0.02, -0.025])
def test_spike_epochs_are_binned_from_the_event_in_whole_bins(offset, start):
    rng = np.random.default_rng(0)
    ticks, events = np.unique(rng.integers(20_000, size=9000)), np.arange(137, 19_000, 211)
    offset_ticks = round(offset * 1000)
    spikes = idyn.SpikeData([(ticks + offset_ticks) / 1000])
    counts = spikes.epochs((events + offset_ticks) / 1000, start, 0.037).bin(0.01)
    edges = 10 * np.arange(-2, 4) - 0.5
    expected = [np.histogram(ticks - event, edges)[0] for event in events]
    np.testing.assert_array_equal(counts.trials(0), expected)
    np.testing.assert_allclose(counts.observed(0)[0], [-0.02, 0.03])


def test_spike_epochs_keep_silence_and_unobserved_time():
    spikes = idyn.SpikeData({"a": [1.0, 1.5, 2.0, 7.2], "b": [5.1]}, t_start=0, t_stop=10)
    trials = spikes.exclude([(5.25, 6)], processes="b").epochs([1, 3, 5, 9.5], 0, 1)
    assert [times.tolist() for times in trials.trials("a")] == [[0, 0.5], [], []]
    assert (
        trials.observed("b").tolist() == [[0, 1], [0, 1], [0, 0.25]] and "1 of 4" in trials.notes[0]
    )
    part = spikes.crop(1.5, 7.2)
    assert part.spike_times("a").tolist() == [1.5, 2] and part.spans == ((1.5, 7.2),)


def test_a_cut_may_reach_a_little_beyond_spikes_without_limits():
    spikes = idyn.SpikeData([np.arange(0.03, 100, 0.1)])
    assert spikes.crop(0, 60).duration == 60 and spikes.crop(-50, 60).duration == pytest.approx(
        59.97
    )
    assert len(spikes.crop(60).spike_times(0)) == 400
    assert spikes.epochs([0, 50, 99, 101], 0, 1).n_replications == 3


def test_spike_epochs_of_several_trials_agree_with_a_loop():
    rng = np.random.default_rng(0)
    trains, times = np.sort(rng.uniform(0, 20, (3, 200))), rng.uniform(-1, 21, 40)
    spikes = idyn.SpikeData.from_trials([[train] for train in trains], t_start=0, t_stop=20)
    expected = [
        train[(train >= time - 0.5) & (train < time + 1)] - time
        for time in times[(times >= 0.5) & (times <= 19)]
        for train in trains
    ]
    for ours, theirs in zip(spikes.epochs(times, -0.5, 1).trials(0), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_epochs_beyond_the_memory_are_refused_before_they_are_cut():
    times = np.linspace(0, 10, 100_000)
    with pytest.raises(idyn.TooLargeError, match="fewer or shorter trials"):
        idyn.Data(np.zeros(2_000_000), dt=0.001).epochs(times, 0, 1900)
    with pytest.raises(idyn.TooLargeError, match="fewer or shorter trials"):
        idyn.SpikeData([np.linspace(0, 2000, 2_000_000)]).epochs(times, 0, 1900)


def test_spike_epochs_make_few_calls_per_event():
    spikes, times = idyn.SpikeData([np.linspace(0, 2000, 50_000)] * 3), np.linspace(1, 1999, 20_000)
    spikes.epochs(times[:2], 0, 0.05)
    profile = cProfile.Profile()
    assert profile.runcall(spikes.epochs, times, 0, 0.05).n_replications == len(times)
    assert pstats.Stats(profile).total_calls < 20 * len(times)
