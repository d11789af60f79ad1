"""The limits of the parts of a spike recording: given, or else told from the spikes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, read_only
from . import intervals

#: From this many spikes in a trial, the outer ones are close to its limits.
MANY_SPIKES = 200
#: The spikes of all trials that may be missing from a bin at their common edge.
_MISSING_SPIKES = 5
#: A silence of this many mean intervals at a trial's edge shows that the trial was shorter.
_LONG_SILENCE = 25


class TrialLimits(NamedTuple):
    """A trial or an epoch, in seconds."""

    start: float
    stop: float
    #: None for a limit that was given. For one told from spikes, how far a bin may reach beyond.
    before: float | None = None
    after: float | None = None

    @property
    def span(self) -> Array:
        """The whole part as a set of time."""
        return np.array([[self.start, self.stop]])

    @property
    def follows_spikes(self) -> bool:
        """Whether a limit is simply the first or the last spike."""
        return math.inf in (self.before, self.after)


def inferred_limits(
    parts: Sequence[TrialLimits], spikes: Sequence[Array], margin: float
) -> list[tuple[TrialLimits, Array]]:
    """Limits for trials that lack them, each with the time in which it counts as observed.

    From its first to its last spike, a trial would begin and end with a spike, which looks like
    memory and like coupling. So trials on one clock share their limits, unless the spikes show
    that they differ in length. Else a trial is what lies between its outer spikes, by `margin`.
    `spikes` has all units' times in each part.
    """
    filled = [times for times in spikes if len(times)]
    if not filled:
        return [(part, part.span) for part in parts]
    firsts, lasts = (np.array([pick(times) for times in filled]) for pick in (np.min, np.max))
    first, last = float(firsts.min()), float(lasts.max())
    on_one_clock = _on_one_clock(firsts, lasts, max(map(len, filled)))
    early = on_one_clock and _share_an_edge([times - first for times in filled], last - first)
    late = on_one_clock and _share_an_edge([last - times for times in filled], last - first)
    reach = _MISSING_SPIKES * (last - first) / sum(map(len, filled))
    found, typical = [], np.median([len(times) for times in filled])
    for part, times in zip(parts, spikes, strict=True):
        start, stop, before, after = part
        # Among busy trials, one with next to no spikes was hardly recorded.
        seen, alike = [start, stop], len(times) >= 10 or typical < 4 * _LONG_SILENCE
        if before == math.inf:
            start, before = first if on_one_clock else start, reach if early else 0.0
            seen[0] = start if early and alike else times.min(initial=math.inf) + margin
        if after == math.inf:
            stop, after = last if on_one_clock else stop, reach if late else 0.0
            seen[1] = stop if late and alike else times.max(initial=-math.inf) - margin
        own = read_only(np.array([seen])) if seen[0] < seen[1] else intervals.NONE
        found.append((TrialLimits(start, max(start, stop), before, after), own))
    return found


def _on_one_clock(firsts: Array, lasts: Array, most_spikes: int) -> bool:
    """Whether times count from each trial's own start, rather than through the recording."""
    order = np.argsort(firsts)
    if (firsts[order][1:] < np.maximum.accumulate(lasts[order])[:-1]).any():
        return bool(lasts.max() - firsts.min() <= 5 * (lasts - firsts).max())
    return most_spikes < 3 and bool((np.diff(firsts) < 0).any())


def _share_an_edge(distances: Sequence[Array], width: float) -> bool:
    """Whether the trials reach an edge, by their spikes' distances from it."""
    for own in distances:
        if len(own) >= 10 and own.min() * len(own) > _LONG_SILENCE * np.ptp(own):
            return False
    pooled = np.concatenate(distances)
    for share in (1 / 4, 1 / 16, 1 / 64):
        near, expected = np.count_nonzero(pooled <= share * width), share * len(pooled)
        if expected - near > max(0.3 * expected, 5 * math.sqrt(expected)):
            return False
    return True
