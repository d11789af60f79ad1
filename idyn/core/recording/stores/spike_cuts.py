"""Cutting intervals out of spike trains."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, index_ranges, read_only
from ...base.memory import require_memory
from ..time import intervals
from ..time.bins import ROUNDING
from ..time.cuts import TIME_TOLERANCE, Cuts
from ..time.limits import TrialLimits
from .unit import Unit

#: A recording without limits may extend this many mean intervals beyond its outer spikes: a Poisson
#: process is silent for longer in e^-5, under 1 %, of cases.
_USUAL_SILENCE = 5
#: With few spikes that would be much invented silence, so it is at most this share of the recording.
_LARGEST_EXTENSION = 0.05
#: An array's own size in NumPy with its place in the tuples, and a time with a copy while it is cut.
_BYTES_PER_TRAIN, _BYTES_PER_SPIKE = 130.0, 16.0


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
    _require_memory(trials, units, cuts)
    order = np.argsort(cuts.segments, kind="stable")
    sources, firsts = np.unique(cuts.segments[order], return_index=True)
    by_source = dict(zip(sources.tolist(), np.split(order, firsts[1:]), strict=True))
    allowed = widest(trials, units).tolist()
    limits = [
        _clipped(trials[index], allowed[index], start, stop)
        for index, start, stop in zip(*(array.tolist() for array in cuts[:3]), strict=True)
    ]
    old = new = np.array([trial[:2] for trial in limits])
    ends = np.where([bool(trial.after) for trial in limits], math.inf, old[:, 1])
    if cuts.origins is not None:
        new = _since(old, cuts.origins[:, None])
        limits = [TrialLimits(start, stop, 0.0) for start, stop in new.tolist()]
    windows = _Windows(by_source, old, ends, new, list(read_only(new)[:, None]), cuts.origins)
    return [_of_unit(unit, trials, windows) for unit in units], limits


def _require_memory(trials: Sequence[TrialLimits], units: Sequence[Unit], cuts: Cuts) -> None:
    n_bytes = _BYTES_PER_TRAIN * len(cuts.segments) * len(units)
    if cuts.origins is not None:  # else the trains are views
        counts = np.sum([list(map(len, unit.trains)) for unit in units], axis=0)
        lengths = np.array([trial.stop - trial.start for trial in trials])[cuts.segments]
        shares = (cuts.stops - cuts.starts) / np.maximum(lengths, cuts.stops - cuts.starts)
        n_bytes += _BYTES_PER_SPIKE * shares @ counts[cuts.segments]
    what = f"{len(cuts.segments):,} trials of {len(units):,} units"
    require_memory(n_bytes, what, "Take fewer or shorter trials, or fewer units.")


class _Windows(NamedTuple):
    """The cuts, as all units share them."""

    #: The cuts that lie in each trial.
    by_source: dict[int, Array]
    #: Each cut's limits on the old clock, and the time before which its spikes lie.
    old: Array
    ends: Array
    #: The limits on the new clock, and the same as a set of time for each cut.
    new: Array
    spans: list[Array]
    origins: Array | None


def _since(times: Array, origins: Array, counts: Array | None = None) -> Array:
    """Rounded, so that a difference lands on its edge. An origin may stand for `counts` times."""
    scales = 10.0 ** np.minimum(9, np.floor(-np.log10(4 * np.spacing(np.abs(origins) + 1))))
    if counts is not None:
        origins, scales = np.repeat(origins, counts), np.repeat(scales, counts)
    return np.rint((times - origins) * scales) / scales


def _clipped(trial: TrialLimits, allowed: list[float], start: float, stop: float) -> TrialLimits:
    if start >= allowed[0] - TIME_TOLERANCE:
        trial = trial._replace(start=float(start), before=0.0 if trial.before == 0 else None)
    if stop <= allowed[1] + TIME_TOLERANCE:
        trial = trial._replace(stop=float(stop), after=None)
    return trial


def _of_unit(unit: Unit, trials: Sequence[TrialLimits], windows: _Windows) -> Unit:
    trains: list[Array] = []
    observed, origins = list(windows.spans), windows.origins
    for source, cuts in windows.by_source.items():
        trains += _trains(unit.trains[source], unit.precision, cuts, windows)
        if not trials[source].is_covered_by(times := unit.observed[source]):
            before = np.searchsorted(times[:, 0], windows.old[cuts, 0], "right")
            is_whole = np.r_[-math.inf, times[:, 1]][before] >= windows.old[cuts, 1]
            for cut in cuts[~is_whole]:
                part = intervals.overlap(times, windows.old[cut, None])
                observed[cut] = part if origins is None else _since(part, origins[cut])
    if len(windows.by_source) > 1:
        trains = [trains[i] for i in np.argsort(np.concatenate(list(windows.by_source.values())))]
    return Unit(tuple(trains), tuple(observed), unit.precision if origins is None else 0.0)


def _trains(train: Array, precision: float, cuts: Array, windows: _Windows) -> list[Array]:
    """The spikes of one trial in each of its cuts."""
    size = np.abs(train)  # a time that stands for an edge may lie just before it
    late = train + size * precision + ROUNDING * np.spacing(size + 1)
    firsts, ends = np.searchsorted(late, [windows.old[cuts, 0], windows.ends[cuts]])
    if windows.origins is not None:
        counts = ends - firsts
        spikes = (late if precision else train)[index_ranges(firsts, counts)]
        moved = _since(spikes, windows.origins[cuts], counts)
        train = read_only(np.clip(moved, *np.repeat(windows.new[cuts], counts, axis=0).T))
        ends = np.cumsum(counts)
        firsts = ends - counts
    silent, pairs = train[:0], zip(firsts.tolist(), ends.tolist(), strict=True)
    return [train[first:end] if end > first else silent for first, end in pairs]
