"""One unit's spikes and observed time, trial by trial."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, read_only
from ...base.errors import DataError, SettingsError
from ...base.note import Note
from ..time import bins, intervals
from ..time.limits import MANY_SPIKES, TrialLimits

#: Milliseconds taken for seconds, or the reverse, leave a thousandth of the spikes in the intervals,
#: or fill a thousandth of the intervals with spikes. These shares leave a margin above that.
_LEAST_KEPT, _LEAST_FILLED = 0.002, 0.02
#: Fewer spikes may be a single burst, which fills little of any interval.
_ENOUGH_SPIKES = 50


class Segment(NamedTuple):
    """Spikes without a gap between them. A limit is NaN where only the spikes tell it."""

    times: Array
    start: float
    stop: float
    trial: int


class Unit(NamedTuple):
    """For each trial, the sorted spike times and the observed intervals."""

    trains: tuple[Array, ...]
    observed: tuple[Array, ...]
    #: How far a time may be off, as a share of its size.
    precision: float

    @staticmethod
    def joined(units: Sequence["Unit"]) -> "Unit":
        """The trials of all, one after the other."""
        trains, observed, precisions = zip(*units, strict=True)
        return Unit(
            tuple(itertools.chain(*trains)), tuple(itertools.chain(*observed)), max(precisions)
        )

    @staticmethod
    def pooled(units: Sequence["Unit"]) -> "Unit":
        """The spikes of all, in the time in which all were observed."""
        trains, observed = [], []
        for trial in range(len(units[0].trains)):
            times = np.sort(np.concatenate([unit.trains[trial] for unit in units]))
            common, *others = {
                unit.observed[trial].tobytes(): unit.observed[trial] for unit in units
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
        largest = max(
            (max(-train[0], train[-1]) for train in self.trains if len(train)), default=0.0
        )
        return float(np.spacing(np.float32(largest)))

    def of_trials(self, chosen: Sequence[int]) -> "Unit":
        """Some of its trials."""
        trains = tuple(self.trains[trial] for trial in chosen)
        return Unit(trains, tuple(self.observed[trial] for trial in chosen), self.precision)

    def without(self, removed: Array, trials: Collection[int]) -> "Unit":
        """With some time unobserved in these trials."""
        trains, observed = list(self.trains), list(self.observed)
        for index in trials:
            times, observed[index] = trains[index], intervals.without(observed[index], removed)
            # A time that stands for an edge may lie just before it.
            late = (
                times + np.abs(times) * self.precision + bins.ROUNDING * np.spacing(np.abs(times))
            )
            trains[index] = read_only(times[~intervals.holds(removed, late, with_stop=False)])
        return Unit(tuple(trains), tuple(observed), self.precision)

    def observed_during(self, trials: Sequence[TrialLimits], spans: Mapping[int, Array]) -> "Unit":
        """Observed during `spans` in some of the trials, less the gaps that it had within them."""
        observed = list(self.observed)
        for index, span in spans.items():
            if not trials[index].is_covered_by(observed[index]):
                span = intervals.without(
                    span, intervals.without(trials[index].span, observed[index])
                )
            observed[index] = span
        return self._replace(observed=tuple(observed))

    def segments(self, trials: Sequence[TrialLimits]) -> Iterator[Segment]:
        """The spikes of each interval in which it was observed."""
        for index, (train, observed, trial) in enumerate(
            zip(self.trains, self.observed, trials, strict=True)
        ):
            for start, stop in observed.tolist():
                early = start - abs(start) * self.precision - bins.ROUNDING * math.ulp(start)
                times = train[np.searchsorted(train, early) : np.searchsorted(train, stop, "right")]
                if trial.before == math.inf and start <= trial.start:
                    start = math.nan
                if trial.after == math.inf and stop >= trial.stop:
                    stop = math.nan
                both_inferred = None not in trial[2:] and len(observed) == 1
                if both_inferred and len(times) >= max(MANY_SPIKES, len(train) - 2):
                    times, start, stop = (
                        train,
                        math.nan,
                        math.nan,
                    )  # they tell the limits well enough
                if len(times) or not math.isnan(start + stop):
                    yield Segment(times, start, stop, index)

    def in_bins(
        self, grids: Sequence[bins.Grid], trials: Sequence[TrialLimits], width: float
    ) -> tuple[Array, Array]:
        """Each spike's bin, and the runs of wholly observed bins, with the trials end to end."""
        starts, lengths = np.array(grids).T
        lengths, sizes = lengths.astype(np.int64), [len(train) for train in self.trains]
        firsts, owners = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(sizes)), sizes)
        numbers = bins.bin_numbers(
            np.concatenate(self.trains), starts[owners], width, self.precision
        )
        inside, runs = (numbers >= 0) & (numbers < lengths[owners]), []
        for grid, trial, observed, first in zip(grids, trials, self.observed, firsts, strict=True):
            end, slack = grid.start + grid.n_bins * width, bins.EDGE_TOLERANCE * width
            within = (trial.before or trial.start <= grid.start + slack) and (
                trial.after or end <= trial.stop + slack
            )
            if within and trial.is_covered_by(observed):
                runs.append([first, first + int(grid.n_bins)])
            else:
                runs += (first + bins.whole_bins(grid, trial, observed, width)).tolist()
        lasting = np.array([run for run in runs if run[1] > run[0]], np.int64).reshape(-1, 2)
        return (numbers + firsts[owners])[inside].astype(np.int64), lasting

    def add_to_bins(
        self, grids: Sequence[bins.Grid], trials: Sequence[TrialLimits], width: float, out: Array
    ) -> None:
        """Add its spikes to the bins of all trials, and make gaps of those not wholly observed."""
        numbers, runs = self.in_bins(grids, trials, width)
        np.add.at(out, numbers, 1.0)
        for start, stop in np.r_[0, runs.ravel(), len(out)].reshape(-1, 2).tolist():
            out[start:stop] = np.nan


def trial_limits(
    trains: Sequence[Array],
    epochs: Array | None,
    observed: Sequence[Array] | None,
    t_start: float | None,
    t_stop: float | None,
) -> tuple[TrialLimits, ...]:
    """The epochs within the limits; or one trial, whose limits follow the spikes unless given."""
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
    trials: Sequence[TrialLimits],
    observed: Sequence[Array] | None,
    precisions: Sequence[float],
) -> tuple[Unit, ...]:
    """The units, with the spikes that lie in their observed time."""
    spans = tuple(read_only(trial.span) for trial in trials)
    starts, stops = np.concatenate(spans).T
    shared: dict[bytes, tuple[Array, ...]] = {}
    units = []
    for row, (train, precision) in enumerate(zip(trains, precisions, strict=True)):
        in_trials = spans
        if observed:
            if (key := observed[row].tobytes()) not in shared:
                shared[key] = tuple(intervals.overlap(span, observed[row]) for span in spans)
            in_trials = shared[key]
            train = train[
                intervals.holds(observed[row], train + np.abs(train) * precision)
                | intervals.holds(observed[row], train)
            ]
        firsts = np.searchsorted(train, starts - np.abs(starts) * precision)
        ends: Array = np.asarray(np.searchsorted(train, stops, side="right"))
        ends[:-1] = np.minimum(ends[:-1], firsts[1:])  # a spike between two epochs opens the later
        by_trial = (read_only(train[first:end]) for first, end in zip(firsts, ends, strict=True))
        units.append(Unit(tuple(by_trial), in_trials, precision))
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
    extent = np.array([[min(train[0] for train in kept), max(train[-1] for train in kept)]])
    observed = intervals.union(times for unit in units for times in unit.observed)
    filled = intervals.length(intervals.overlap(observed, extent)) / intervals.length(observed)
    n_kept = sum(map(len, kept))
    if (n_kept >= _ENOUGH_SPIKES and filled < _LEAST_FILLED) or n_kept < _LEAST_KEPT * sum(
        map(len, trains)
    ):
        return (Note(f"The intervals hardly fit the spikes. {where}", "intervals-misfit-spikes"),)
    return ()
