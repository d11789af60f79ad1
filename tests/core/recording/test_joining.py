"""Arguments that come with ready-made recordings are honoured, and nothing stays stale."""

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn import Data, SpikeData

RAMP = np.arange(2000.0)


def test_joining_converts_the_whole_clock():
    trial = Data(RAMP, dt=0.004, normalise=False).with_events({"tone": [2.0]})
    trial = trial.with_covariates({"x": ([0, 8], [0, 2000])}).crop(1, 3)
    in_ms = Data.from_trials([trial], time_unit="ms")
    for joined in (
        Data.from_trials(both, time_unit="ms") for both in ([trial] * 2, [trial, in_ms])
    ):
        assert (joined.dt, joined.time_unit, joined.normalise) == (4, "ms", False)
        assert joined.observed(0).tolist() == [[1000, 3000]] * 2
        assert joined.epochs("tone", 0, 4).series(0).tolist() == [500, 500]
        np.testing.assert_allclose(joined.covariate_series("x"), joined.series(0))


def test_arguments_with_ready_made_signals():
    trial = Data(RAMP).with_events([500]).with_channels({"area": ["V1"]})
    joined = Data.from_trials([trial] * 2, normalise=False, names=["x"], dt=0.002)
    assert (joined.dt, joined.normalise) == (0.002, False)
    assert joined.channels.area.to_dict() == {"x": "V1"}
    assert joined.events.time.tolist() == [1, 1]
    assert Data.from_trials([trial] * 2, "sp").trial_lengths == (2000, 2000)
    assert Data.from_trials([trial, Data(RAMP, normalise=False)]).normalise


@pytest.mark.parametrize(
    "options",
    [
        {"t_start": 0, "t_stop": 2},
        {"t_start": 0.3, "t_stop": 0.7},
        {"t_stop": 3},
        {"names": ["x", "y"]},
        {"t_start": 0, "t_stop": 1, "intervals": [(0, 0.3), (0.45, 1)]},
        {"t_start": 0, "t_stop": 1, "intervals": {"a": [(0, 0.3)], "b": [(0.1, 1)]}},
    ],
)
def test_ready_made_spikes_take_options_as_raw_ones_do(options):
    raw = [{"a": [0.1, 0.4], "b": [0.5, 0.9]}, {"a": [0.7], "b": [0.2, 0.6]}]
    expected = SpikeData.from_trials(raw, **options)
    joined = SpikeData.from_trials(map(SpikeData, raw), **options)
    assert (joined.names, joined.spans, joined.notes) == (
        expected.names,
        expected.spans,
        expected.notes,
    )
    for name in joined.names:
        np.testing.assert_array_equal(joined.spike_times(name), expected.spike_times(name))
        np.testing.assert_array_equal(joined.observed(name), expected.observed(name))


def test_limits_replace_inferred_ones_and_keep_gaps():
    guessed = SpikeData.from_trials([[0.1, 0.5, 0.9], [0.2, 0.8]]).exclude([(0.3, 0.4)])
    joined = SpikeData.from_trials([guessed], t_start=0, t_stop=1)
    assert joined.observed(0).tolist() == [[0, 0.3], [0.4, 1]] * 2
    assert guessed.notes and not joined.notes


@pytest.mark.parametrize(
    ("options", "span"),
    [
        ({"t_stop": 2}, (0, 1)),
        ({"t_start": -1, "t_stop": 0.8}, (0, 0.8)),
        ({"time_unit": "ms"}, (0, 1)),
        ({"time_unit": "ms", "t_start": 200}, (0.2, 1)),
        ({"sample_rate": 1e4, "t_stop": 7000}, (0, 0.7)),
    ],
)
def test_given_limits_are_only_narrowed_and_spikes_stay_in_seconds(options, span):
    joined = SpikeData.from_trials([SpikeData([0.5], t_start=0, t_stop=1)] * 2, **options)
    assert (joined.spans, joined.spike_times(0).tolist()) == ((span, span), [0.5, 0.5])


def test_limits_outside_a_trial_are_refused():
    with pytest.raises(idyn.SettingsError, match="leave nothing"):
        SpikeData.from_trials([SpikeData([0.5], t_start=0, t_stop=1)] * 2, t_start=5)


def test_set_data_leaves_nothing_of_the_old_values():
    frame = pd.DataFrame({"a": RAMP}, pd.to_timedelta(4 * RAMP, "ms"))
    data = Data(frame).with_channels({"area": "V1"}).with_covariates({"x": RAMP}).with_events([2])
    data = data.epochs([1, 2, 99], 0, 1)
    assert data.notes and data.history
    data.set_data(RAMP)
    assert (data.notes, data.history, data.covariates, data.channel_columns) == ((), (), {}, {})
    assert (data.dt, len(data.events), data.observed(0).tolist()) == (None, 0, [[0, 2000]])
    given = Data(frame, dt=2, time_unit="ms")
    given.set_data(RAMP)
    assert (given.dt, given.time_unit) == (2, "ms")


@pytest.mark.parametrize("kind", [Data, SpikeData])
@pytest.mark.parametrize("trials", [[1.7], np.array([0, 0.5]), [np.nan], [None], [[0, 1]], 1.5])
def test_a_trials_index_is_a_whole_number(kind, trials):
    data = kind.from_trials([[0.1, 0.2, 0.9]] * 3)
    assert data.select_trials([1.0, 2.0]).n_replications == 2
    for choose in (data.select_trials, lambda trials: data.exclude([(0, 0.15)], trials=trials)):
        with pytest.raises(idyn.SettingsError, match="whole number"):
            choose(trials)


def test_every_column_of_times_follows_the_unit():
    table = pd.DataFrame(
        {"time": [0.5, 1.5], "go_time": [0.7, 1.7], "go": [0.7, 1.7], "contrast": 0.5}
    )
    seconds = Data(RAMP, dt=0.001).with_events(table)
    for data in (idyn.read(seconds, time_unit="ms"), Data.from_trials([seconds], time_unit="ms")):
        assert data.events.go_time.tolist() == [700, 1700]
        assert data.events.contrast.tolist() == [0.5, 0.5]
        variants = data, data.with_events(data.events), data.crop(100), data.epochs("event", 0, 400)
        for variant in variants:
            for column in ("go_time", "go"):
                assert variant.epochs(column, 0, 1).series(0).tolist() == [700, 1700]


def test_columns_of_durations_are_converted():
    quantities = pytest.importorskip("quantities")
    for go in (pd.to_timedelta([0.7, 1.7], "s"), [700, 1700] * quantities.ms):
        events = {"time": [0, 1], "go": go}
        data = Data(RAMP, dt=1, time_unit="ms").with_events(events)
        assert data.epochs("go", 0, 1).series(0).tolist() == [700, 1700]
        spikes = SpikeData([0.75, 1.8], t_start=0, t_stop=2).with_events(events)
        np.testing.assert_allclose(spikes.epochs("go", 0, 0.2).spike_times(0), [0.05, 0.1])
