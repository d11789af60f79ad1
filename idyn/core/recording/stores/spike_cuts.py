"""Cutting intervals out of spike trains."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...base.arrays import Array, read_only
from ..time import intervals
from ..time.bins import ROUNDING
from ..time.cuts import TIME_TOLERANCE, Cuts
from ..time.limits import TrialLimits
from ..unit import Unit

#: A recording without limits may extend this many mean intervals beyond its outer spikes: a Poisson
#: process is silent for longer in e^-5, under 1 %, of cases.
_USUAL_SILENCE = 5
#: With few spikes that would be much invented silence, so it is at most this share of the recording.
_LARGEST_EXTENSION = 0.05


def widest(trials: Sequence[TrialLimits], units: Sequence[Unit]) -> Array:
    """The earliest and the latest time that a cut may have in each trial."""
    limits = np.array([trial[:2] for trial in trials])
    for index, trial in enumerate(trials):
        if trial.follows_spikes:
            count = sum(len(unit.trains[index]) for unit in units)
            extra = (trial.stop - trial.start) * min(
                _USUAL_SILENCE / max(count, 1), _LARGEST_EXTENSION
            )
            limits[index] += -extra * (trial.before == math.inf), extra * (trial.after == math.inf)
    return limits


def cut_out(
    trials: Sequence[TrialLimits], units: Sequence[Unit], cuts: Cuts
) -> tuple[list[Unit], list[TrialLimits]]:
    """A trial for each cut. With origins, its bins have an edge at time 0."""
    allowed = widest(trials, units)
    old = new = [
        _clipped(trials[index], allowed[index], start, stop)
        for index, start, stop in zip(*cuts[:3], strict=True)
    ]
    if cuts.origins is not None:
        new = [
            TrialLimits(*_since(limits.span[0], origin).tolist())._replace(before=0.0)
            for limits, origin in zip(old, cuts.origins, strict=True)
        ]
    return [_of_unit(unit, trials, cuts, zip(old, new, strict=True)) for unit in units], new


def _since(times: Array, origin: float) -> Array:
    """Rounded, so that a difference lands on the edge that it stands for."""
    return np.round(times - origin, min(9, math.floor(-math.log10(4 * math.ulp(abs(origin) + 1)))))


def _clipped(trial: TrialLimits, allowed: Array, start: float, stop: float) -> TrialLimits:
    if start >= allowed[0] - TIME_TOLERANCE:
        trial = trial._replace(start=float(start), before=0.0 if trial.before == 0 else None)
    if stop <= allowed[1] + TIME_TOLERANCE:
        trial = trial._replace(stop=float(stop), after=None)
    return trial


def _of_unit(
    unit: Unit,
    trials: Sequence[TrialLimits],
    cuts: Cuts,
    limits: Iterable[tuple[TrialLimits, TrialLimits]],
) -> Unit:
    """`limits` are those of each cut on the old and on the new clock."""
    trains, observed, late = [], [], {}
    for number, (index, (old, new)) in enumerate(zip(cuts.segments.tolist(), limits, strict=True)):
        train, times = unit.trains[index], unit.observed[index]
        if index not in late:  # a time that stands for an edge may lie just before it
            size = np.abs(train)
            late[index] = train + size * unit.precision + ROUNDING * np.spacing(size + 1)
        first, end = np.searchsorted(late[index], [old.start, math.inf if old.after else old.stop])
        is_whole = trials[index].is_covered_by(times)
        times = new.span if is_whole else intervals.overlap(times, old.span)
        if cuts.origins is None:
            trains.append(train[first:end])
        else:
            origin = cuts.origins[number]
            moved = _since((late[index] if unit.precision else train)[first:end], origin)
            trains.append(read_only(np.clip(moved, new.start, new.stop)))
            times = times if is_whole else _since(times, origin)
        observed.append(times)
    return Unit(tuple(trains), tuple(observed), unit.precision if cuts.origins is None else 0.0)
