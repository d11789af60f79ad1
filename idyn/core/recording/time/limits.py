"""The limits of the trials of a spike recording: given, or else inferred from the spikes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, read_only
from ...base.errors import SettingsError
from . import intervals

#: With this many spikes in a trial, the outer ones lie within about 0.5 % of its limits.
MANY_SPIKES = 200
#: The spikes of all trials that may be missing from a bin at their common edge.
_MISSING_SPIKES = 5
#: A silence of this many mean intervals at a trial's edge shows that the trial was shorter:
#: a Poisson process has one with the probability e^-25, and bursts leave ample room.
_LONG_SILENCE = 25
#: Fewer spikes give no usable mean interval.
_FEW_SPIKES = 10


class TrialLimits(NamedTuple):
    """A trial or an epoch, in seconds."""

    start: float
    stop: float
    #: None for a limit that was given. For an inferred one, how far a bin may extend beyond it.
    before: float | None = None
    after: float | None = None

    @property
    def span(self) -> Array:
        """The whole trial as a set of time."""
        return np.array([[self.start, self.stop]])

    @property
    def follows_spikes(self) -> bool:
        """Whether a limit is simply the first or the last spike."""
        return math.inf in (self.before, self.after)

    @property
    def inferred(self) -> tuple[bool, bool]:
        """Whether the start and the stop come from the spikes. An epoch has only `before` at 0."""
        is_epoch = self.before == 0 and self.after is None
        return self.before is not None and not is_epoch, self.after is not None

    def is_covered_by(self, observed: Array) -> bool:
        """Whether these intervals leave no gap in it."""
        return len(observed) == 1 and observed[0, 0] <= self.start and observed[0, 1] >= self.stop

    def replaced(self, start: float | None, stop: float | None) -> "TrialLimits":
        """With given limits, but no wider than those that were given before."""
        new, inferred = self, self.inferred
        if start is not None:
            new = new._replace(start=start if inferred[0] else max(start, self.start), before=None)
        if stop is not None:
            new = new._replace(stop=stop if inferred[1] else min(stop, self.stop), after=None)
        if not 0 <= new.stop - new.start < math.inf:
            raise SettingsError(
                f"t_start and t_stop leave nothing of a trial that runs from {self.start:g} to "
                f"{self.stop:g} s. Give limits within these, or drop them."
            )
        return new


def inferred_limits(
    trials: Sequence[TrialLimits], spikes: Sequence[Array], margin: float
) -> list[tuple[TrialLimits, Array]]:
    """Limits for trials that lack them, each with the time in which it counts as observed.

    From its first to its last spike, a trial would begin and end with a spike, which looks like
    memory and like coupling. So trials on one clock share their limits, unless the spikes show
    that they differ in length. Else a trial is what lies between its outer spikes, by `margin`.
    `spikes` has all units' times in each trial.
    """
    filled = [times for times in spikes if len(times)]
    if not filled:
        return [(trial, trial.span) for trial in trials]
    firsts, lasts = (np.array([pick(times) for times in filled]) for pick in (np.min, np.max))
    first, last = float(firsts.min()), float(lasts.max())
    on_one_clock = _on_one_clock(firsts, lasts, max(map(len, filled)))
    early = on_one_clock and _share_an_edge([times - first for times in filled], last - first)
    late = on_one_clock and _share_an_edge([last - times for times in filled], last - first)
    overhang = _MISSING_SPIKES * (last - first) / sum(map(len, filled))
    limits, typical = [], np.median([len(times) for times in filled])
    for trial, times in zip(trials, spikes, strict=True):
        start, stop, before, after = trial
        # Among busy trials, one with next to no spikes was hardly recorded.
        observed, alike = [start, stop], len(times) >= _FEW_SPIKES or typical < 4 * _LONG_SILENCE
        if before == math.inf:
            start, before = first if on_one_clock else start, overhang if early else 0.0
            observed[0] = start if early and alike else times.min(initial=math.inf) + margin
        if after == math.inf:
            stop, after = last if on_one_clock else stop, overhang if late else 0.0
            observed[1] = stop if late and alike else times.max(initial=-math.inf) - margin
        span = read_only(np.array([observed])) if observed[0] < observed[1] else intervals.NONE
        limits.append((TrialLimits(start, max(start, stop), before, after), span))
    return limits


def _on_one_clock(firsts: Array, lasts: Array, most_spikes: int) -> bool:
    """Whether times count from each trial's own start, rather than through the recording."""
    order = np.argsort(firsts)
    if (firsts[order][1:] < np.maximum.accumulate(lasts[order])[:-1]).any():
        # Trials that overlap by chance on a running clock span far more than the longest.
        return bool(lasts.max() - firsts.min() <= 5 * (lasts - firsts).max())
    return most_spikes < 3 and bool((np.diff(firsts) < 0).any())


def _share_an_edge(distances: Sequence[Array], width: float) -> bool:
    """Whether the trials reach an edge, by their spikes' distances from it."""
    for trial in distances:
        if len(trial) >= _FEW_SPIKES and trial.min() * len(trial) > _LONG_SILENCE * np.ptp(trial):
            return False
    pooled = np.concatenate(distances)
    for share in (1 / 4, 1 / 16, 1 / 64):
        near, expected = np.count_nonzero(pooled <= share * width), share * len(pooled)
        # The shortage must be both large and beyond five standard errors.
        if expected - near > max(0.3 * expected, 5 * math.sqrt(expected)):
            return False
    return True
