"""A checkpoint's copy is the whole recording, and its fingerprint only what results depend on."""

import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.core.recording.checkpoint.copy import (
    differing_data,
    fingerprint_of,
    restored_recording,
    values_of,
)
from idyn.core.results.archive import read_archive, write_archive
from idyn.windows.analysis import OverTime

EVENTS = pd.DataFrame(
    {
        "time": [2.0, 5, 8],
        "label": ["a", "b", "a"],
        "go": [2.1, np.nan, 8.1],
        "side": ["l", None, "r"],
        "hit": True,
    }
)


def recordings():
    signals = idyn.Data(idyn.simulate.var([0.5], 1000).series(0), dt=0.01)
    spikes = idyn.SpikeData(np.arange(0.05, 10, 0.1), t_start=0, t_stop=10)
    for data in (signals, spikes):
        data = data.with_events(EVENTS).with_channels({"area": "V1", "depth": 3})
        data = data.with_covariates({"xy": (np.arange(11), np.arange(22).reshape(11, 2))})
        yield from (data.crop(1, 9), data.epochs(["a", "b"], -0.5, 1.5))


@pytest.mark.parametrize("data", list(recordings()))
def test_the_copy_is_the_whole_recording(data, tmp_path):
    write_archive(tmp_path / "copy", "checkpoint", [fingerprint_of(data), values_of(data)])
    copy = restored_recording(*read_archive(tmp_path / "copy", "checkpoint"))
    assert fingerprint_of(copy) == fingerprint_of(data)
    assert (copy.history, copy.channel_columns) == (data.history, data.channel_columns)
    pd.testing.assert_frame_equal(copy.events, data.events)
    for restored, original in ((copy, data), (copy.epochs("a", 0, 1), data.epochs("a", 0, 1))):
        np.testing.assert_array_equal(restored.observed(0), original.observed(0))
        np.testing.assert_array_equal(
            restored.covariates["xy"].times, original.covariates["xy"].times
        )
        np.testing.assert_array_equal(
            restored.covariates["xy"].values, original.covariates["xy"].values
        )


def test_the_clock_counts_and_descriptions_do_not():
    data = idyn.Data(np.arange(1000.0), dt=0.01)
    late, early = data.epochs([2, 6], 0, 1), data.epochs([2.5, 6.5], -0.5, 0.5)
    np.testing.assert_array_equal(late.data, early.data)
    assert differing_data(fingerprint_of(late), early, fingerprint_of(early)) == "the clock differs"
    described = data.crop(0).with_channels({"area": "V1"}).with_covariates({"x": np.ones(1000)})
    assert fingerprint_of(described) == fingerprint_of(data)


def test_a_resumed_course_keeps_its_clock(tmp_path):
    data = idyn.Data(idyn.simulate.var([0.5], 4000).series(0), dt=0.01).epochs(
        np.arange(1, 39), -0.4, 0.6
    )
    settings = {"cmi_estimator": "GaussianCMI", "max_lag": 1, "n_jobs": 1, "verbose": False}
    settings |= {"write_ckp": True, "filename_ckp": str(tmp_path / "run")}
    first = idyn.over_time(idyn.ActiveInformationStorage(), settings, data, window=0.5)
    (done,) = tmp_path.glob("run*/**/done*/*")
    done.unlink()
    resumed = OverTime().resume_checkpoint(tmp_path / "run")
    pd.testing.assert_frame_equal(resumed.to_dataframe(), first.to_dataframe())
