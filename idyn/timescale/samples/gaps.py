"""The lags that a recording supports. Pairs of samples span a gap only if too few would be left."""

import math
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ..settings import TimescaleSettings
from .activity import Activity
from .memory_test import CLEAR_SCORE, MemoryTest

#: The tau that a range of lags should cover. docs/timescale.md says how this was chosen.
TAUS_IN_RANGE = 6
#: Fewer lags hardly fix three parameters. More than the most take too much memory.
FEWEST_LAGS, MOST_LAGS = 10, 100_000


class Observed(NamedTuple):
    """A process' samples, in segments within which any two may form a pair."""

    activity: Activity
    #: For each segment, the index of its trial in the recording.
    origins: Array
    #: The recording's trials, from their first sample to their last.
    whole: Activity
    #: Whether the segments contain gaps.
    bridged: bool


def observed(activity: Activity, settings: TimescaleSettings, bridged: bool | None) -> Observed:
    """The segments between gaps or, if `bridged`, the trials with their gaps. None decides."""
    whole, trials = activity.trimmed()
    segments, origins = activity.cut_at_gaps()
    if len(origins) == len(trials):
        return Observed(whole, trials, whole, False)
    if bridged or (bridged is None and _loses_most_pairs(whole, segments, settings)):
        return Observed(whole, trials, whole, True)
    return Observed(segments, origins, whole, False)


def supported_lag(activity: Activity, period: float | None) -> int:
    """The largest lag that the recording supports: half a trial, and a tenth of all samples."""
    wanted = max(activity.count // 10, 2 * FEWEST_LAGS, math.ceil(period or 0))
    return min(activity.longest // 2, wanted, MOST_LAGS)


def _loses_most_pairs(whole: Activity, segments: Activity, settings: TimescaleSettings) -> bool:
    """Whether most pairs at the largest lag that is needed span a gap."""
    if given := settings.lags():
        lag = given[-1]
    else:
        test = MemoryTest(whole, supported_lag(whole, settings.period))
        tau = test.rough_tau if test.scores.max() > CLEAR_SCORE else 0
        lag = int(max(TAUS_IN_RANGE * tau, FEWEST_LAGS, settings.period or 0))
    lag = min(lag, whole.longest // 2)
    trials = (~np.isnan(trial) for trial in whole.split() if len(trial) > lag)
    n_pairs = sum(np.count_nonzero(seen[lag:] & seen[: len(seen) - lag]) for seen in trials)
    return bool(2 * np.maximum(segments.lengths - lag, 0).sum() < n_pairs)
