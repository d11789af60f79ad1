"""One unit's spikes and observed time, part by part."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, read_only
from ..base.errors import DataError, SettingsError
from ..base.note import Note
from .time import bins, intervals
from .time.limits import MANY_SPIKES, TrialLimits


class Stretch(NamedTuple):
    """Spikes without a gap between them. A limit is NaN where only the spikes tell it."""

    times: Array
    start: float
    stop: float
    trial: int


class Unit(NamedTuple):
    """For each part, the sorted spike times and the observed intervals."""

    trains: tuple[Array, ...]
    observed: tuple[Array, ...]
    #: How far a time may be off, as a share of its size.
    precision: float

    @staticmethod
    def joined(units: Sequence["Unit"]) -> "Unit":
        """The parts of all, one after the other."""
        trains, observed, precisions = zip(*units, strict=True)
        return Unit(
            tuple(itertools.chain(*trains)), tuple(itertools.chain(*observed)), max(precisions)
        )

    @staticmethod
    def pooled(units: Sequence["Unit"]) -> "Unit":
        """The spikes of all, in the time in which all were observed."""
        trains, observed = [], []
        for part in range(len(units[0].trains)):
            times = np.sort(np.concatenate([unit.trains[part] for unit in units]))
            common, *others = {
                unit.observed[part].tobytes(): unit.observed[part] for unit in units
            }.values()
            for other in others:
                common = intervals.overlap(common, other)
            trains.append(read_only(times[intervals.holds(common, times)] if others else times))
            observed.append(common)
        return Unit(tuple(trains), tuple(observed), max(unit.precision for unit in units))

    @property
    def was_observed(self) -> bool:
        """Whether it has any observed time."""
        return any(map(len, self.observed))

    @property
    def resolution(self) -> float:
        """The seconds between the times that can be told apart, at the worst."""
        if not self.precision:
            return 0.0
        largest = max((max(-own[0], own[-1]) for own in self.trains if len(own)), default=0.0)
        return float(np.spacing(np.float32(largest)))

    def of_trials(self, chosen: Sequence[int]) -> "Unit":
        """Some of its parts."""
        trains, observed = (tuple(own[at] for at in chosen) for own in self[:2])
        return Unit(trains, observed, self.precision)

    def without(self, removed: Array, parts: Collection[int]) -> "Unit":
        """With some time unobserved in these parts."""
        trains, observed = list(self.trains), list(self.observed)
        for at in parts:
            times, observed[at] = trains[at], intervals.without(observed[at], removed)
            # A time that stands for an edge may lie just before it.
            late = times + np.abs(times) * self.precision + 8 * np.spacing(np.abs(times))
            trains[at] = read_only(times[~intervals.holds(removed, late, with_stop=False)])
        return Unit(tuple(trains), tuple(observed), self.precision)

    def observed_during(self, parts: Sequence[TrialLimits], seen: Mapping[int, Array]) -> "Unit":
        """Observed during `seen` in some of the parts, less the gaps that it had within them."""
        observed = list(self.observed)
        for at, own in seen.items():
            whole = _covers(observed[at], parts[at])
            observed[at] = (
                own
                if whole
                else intervals.without(own, intervals.without(parts[at].span, observed[at]))
            )
        return self._replace(observed=tuple(observed))

    def stretches(self, parts: Sequence[TrialLimits]) -> Iterator[Stretch]:
        """Each stretch in which it was observed."""
        for at, (times, observed, part) in enumerate(
            zip(self.trains, self.observed, parts, strict=True)
        ):
            for start, stop in observed.tolist():
                early = start - abs(start) * self.precision - 8 * math.ulp(start)
                own = times[
                    np.searchsorted(times, early) : np.searchsorted(times, stop, side="right")
                ]
                if part.before == math.inf and start <= part.start:
                    start = math.nan
                if part.after == math.inf and stop >= part.stop:
                    stop = math.nan
                if (
                    None not in part[2:]
                    and len(observed) == 1
                    and len(own) >= max(MANY_SPIKES, len(times) - 2)
                ):
                    own, start, stop = times, math.nan, math.nan  # they tell the limits well enough
                if len(own) or not math.isnan(start + stop):
                    yield Stretch(own, start, stop, at)

    def in_bins(
        self, grids: Sequence[bins.Grid], parts: Sequence[TrialLimits], width: float
    ) -> tuple[Array, Array]:
        """Each spike's bin, and the runs of wholly observed bins, with the parts end to end."""
        starts, lengths = np.array(grids).T
        lengths, sizes = lengths.astype(np.int64), [len(train) for train in self.trains]
        firsts, owners = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(sizes)), sizes)
        places = bins.bin_numbers(
            np.concatenate(self.trains), starts[owners], width, self.precision
        )
        inside, runs = (places >= 0) & (places < lengths[owners]), []
        for grid, part, observed, first in zip(grids, parts, self.observed, firsts, strict=True):
            end, slack = grid.start + grid.n_bins * width, 1e-9 * width
            within = (part.before or part.start <= grid.start + slack) and (
                part.after or end <= part.stop + slack
            )
            if within and _covers(observed, part):
                runs.append([first, first + int(grid.n_bins)])
            else:
                runs += (first + bins.whole_bins(grid, part, observed, width)).tolist()
        lasting = np.array([run for run in runs if run[1] > run[0]], np.int64).reshape(-1, 2)
        return (places + firsts[owners])[inside].astype(np.int64), lasting

    def add_to_bins(
        self, grids: Sequence[bins.Grid], parts: Sequence[TrialLimits], width: float, out: Array
    ) -> None:
        """Add its spikes to the bins of all parts, and make gaps of those not wholly observed."""
        places, runs = self.in_bins(grids, parts, width)
        np.add.at(out, places, 1.0)
        for start, stop in np.r_[0, runs.ravel(), len(out)].reshape(-1, 2).tolist():
            out[start:stop] = np.nan


def _covers(observed: Array, part: TrialLimits) -> bool:
    return len(observed) == 1 and observed[0, 0] <= part.start and observed[0, 1] >= part.stop


def trial_limits(
    trains: Sequence[Array],
    epochs: Array | None,
    observed: Sequence[Array] | None,
    t_start: float | None,
    t_stop: float | None,
) -> tuple[TrialLimits, ...]:
    """The epochs within the limits; or one part, whose limits follow the spikes unless given."""
    low = -math.inf if t_start is None else t_start
    high = math.inf if t_stop is None else t_stop
    if not (low <= high and all(math.isfinite(limit or 0) for limit in (t_start, t_stop))):
        raise SettingsError(f"t_start must lie before t_stop, not at {t_start} s and {t_stop} s.")
    if epochs is not None:
        kept = np.clip(epochs, low, high)
        if not (lasting := kept[:, 1] > kept[:, 0]).any() and (t_start, t_stop) != (None, None):
            raise DataError(
                f"Nothing is left between t_start and t_stop: the recording runs from "
                f"{intervals.in_words(epochs, 's')}. Give them in seconds, on the same clock."
            )
        return tuple(
            TrialLimits(*limits) for limits in (kept[lasting] if lasting.any() else kept).tolist()
        )
    ends = np.concatenate(observed).ravel() if observed else np.array([-math.inf, math.inf])
    start = ends.min() if t_start is None else t_start
    stop = ends.max() if t_stop is None else t_stop
    before, after = (None if math.isfinite(limit) else math.inf for limit in (start, stop))
    if before:
        start = min(stop, *(train[0] for train in trains if len(train)), math.inf)
        start = start if math.isfinite(start) else 0.0
    if after:
        stop = max([start, *(train[-1] for train in trains if len(train))])
    return (TrialLimits(float(start), float(max(start, stop)), before, after),)


def cut_into_trials(
    trains: Sequence[Array],
    parts: Sequence[TrialLimits],
    observed: Sequence[Array] | None,
    precisions: Sequence[float],
) -> tuple[Unit, ...]:
    """The units, with the spikes that lie in their observed time."""
    spans = tuple(read_only(part.span) for part in parts)
    starts, stops = np.concatenate(spans).T
    shared: dict[bytes, tuple[Array, ...]] = {}
    units = []
    for row, (train, precision) in enumerate(zip(trains, precisions, strict=True)):
        own = spans
        if observed:
            if (key := observed[row].tobytes()) not in shared:
                shared[key] = tuple(intervals.overlap(span, observed[row]) for span in spans)
            own = shared[key]
            train = train[
                intervals.holds(observed[row], train + np.abs(train) * precision)
                | intervals.holds(observed[row], train)
            ]
        firsts = np.searchsorted(train, starts - np.abs(starts) * precision)
        ends: Array = np.asarray(np.searchsorted(train, stops, side="right"))
        ends[:-1] = np.minimum(ends[:-1], firsts[1:])  # a spike between two epochs opens the later
        pieces = (read_only(train[first:end]) for first, end in zip(firsts, ends, strict=True))
        units.append(Unit(tuple(pieces), own, precision))
    return tuple(units)


def limits_notes(trains: Sequence[Array], units: Sequence[Unit], wanted: Array) -> tuple[Note, ...]:
    """An error if the `wanted` intervals leave no spike, and a note if they hardly fit the spikes."""
    if not (ends := [train[[0, -1]] for train in trains if len(train)]):
        return ()
    where = (
        f"The spikes lie from {intervals.in_words(np.array(ends), 's')}, and the intervals from "
        f"{intervals.in_words(wanted, 's')}. Give them in the unit of the spike times, on the same "
        "clock."
    )
    kept = [train for unit in units for train in unit.trains if len(train)]
    if not kept:
        raise DataError(f"No spike is left within the intervals. {where}")
    reach = np.array([[min(train[0] for train in kept), max(train[-1] for train in kept)]])
    observed = intervals.union(own for unit in units for own in unit.observed)
    filled = intervals.length(intervals.overlap(observed, reach)) / intervals.length(observed)
    n_kept = sum(map(len, kept))
    if (n_kept >= 50 and filled < 0.02) or n_kept < 0.002 * sum(map(len, trains)):
        return (Note(f"The intervals hardly fit the spikes. {where}", "intervals-misfit-spikes"),)
    return ()
