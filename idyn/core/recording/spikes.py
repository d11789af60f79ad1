"""Spike trains, and when each was observed."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from ..base.arrays import Array, as_seconds, is_a
from ..base.errors import DataError, SettingsError
from ..base.note import merged
from .events.foreign import events_of
from .given import trains as given_trains
from .given.columns import standard_columns
from .given.foreign import Trains, unpack_trains
from .given.standard import in_standard_form
from .history import counted
from .names import Process
from .prepare.steps import Preparing
from .sampled import Data
from .stores.samples import SampleStore
from .stores.spikes import LIMITS_UNKNOWN, SpikeStore
from .stores.unit import cut_into_trials, limits_notes, trial_limits
from .time import bins
from .time import intervals as sets
from .time.cuts import Cuts
from .time.sampling import Sampling

Span = tuple[float, float]
#: The analyses' default bin in seconds, for a check that is made before a bin is chosen.
_USUAL_BIN = 0.004


class SpikeData(Preparing[SpikeStore]):
    """The spike times of one or more units, in seconds, in one or more trials.

    Time in which a unit was not observed is neither silence nor data, and its spikes are left out.

    Args:
        spike_times: A dict or a list with an array for each unit, one array, a DataFrame with a
            column for each unit, or an object of Neo or pynapple. Times may be unsorted, negative
            or NaN-padded.
        names: A name for each unit.
        time_unit: The unit of the given times, such as "ms". They are converted to seconds.
        sample_rate: The rate in Hz, if the times are sample numbers.
        t_start, t_stop: The recording's limits, in the unit of the times. By default those of
            `intervals`, or else the first and the last spike of any unit.
        intervals: When the units were observed, in the unit of the times: (start, stop) pairs for
            all, or a dict or a list with such pairs for each.

    Example:
        >>> idyn.SpikeData({"a": [120, 480], "b": [300]}, time_unit="ms", t_start=0, t_stop=1000)
        SpikeData(2 units, 3 spikes, 1 s, 1 trial)
    """

    def __init__(
        self,
        spike_times: Any,
        *,
        names: Iterable[object] | None = None,
        time_unit: str | None = None,
        sample_rate: float | None = None,
        t_start: float | None = None,
        t_stop: float | None = None,
        intervals: Any = None,
    ) -> None:
        if is_a(spike_times, "neo", "Block") and len(spike_times.segments):
            clock = {"time_unit": time_unit, "sample_rate": sample_rate, "intervals": intervals}
            options = {"names": names, "t_start": t_start, "t_stop": t_stop, **clock}
            vars(self).update(vars(SpikeData.from_trials(spike_times.segments, **options)))
            return
        spike_times = in_standard_form(spike_times)
        per_second = given_trains.ticks_per_second(time_unit, sample_rate)
        given = unpack_trains(spike_times) or Trains(*given_trains.split_units(spike_times), None)
        seconds = [as_seconds(times) for times in given.times]
        if per_second != 1 and (given.epochs is not None or any(s is not None for s in seconds)):
            raise SettingsError(
                "These spike trains know their unit. Drop time_unit and sample_rate."
            ).advising("time_unit", "sample_rate")
        self._set_names(given.names if names is None else names, len(given.times))
        self._set_channels(standard_columns(given.columns))
        raw = [
            given_trains.clean(times if known is None else known, name)
            for times, known, name in zip(given.times, seconds, self._names, strict=True)
        ]
        trains = [times / per_second for times in raw]
        given_trains.refuse_raster(trains)
        observed = given.observed
        if intervals is not None:
            wanted = given_trains.observed_times(intervals, self._names, per_second)
            observed = list(map(sets.overlap, observed, wanted)) if observed else wanted
        limits = (_in_seconds(limit, per_second) for limit in (t_start, t_stop))
        trials = trial_limits(trains, given.epochs, observed, *limits)
        units = cut_into_trials(trains, trials, observed, list(map(bins.precision_of, raw)))
        self.store = SpikeStore(units, trials)
        self.stored_events = events_of(spike_times)
        if given.epochs is None and sample_rate is None:
            self.notes = given_trains.implausible_rate(trains)
        if intervals is not None:
            self.notes += limits_notes(trains, units, sets.union(wanted))

    @classmethod
    def from_trials(cls, trials: Iterable[Any], **options: Any) -> "SpikeData":
        """Join trials of a recording. No window or lag spans two trials.

        Args:
            trials: Each is a `SpikeData`, or what it takes. A unit that a trial lacks is silent there.
            options: Arguments of `SpikeData`, for each trial. Give `t_start` and `t_stop`; without
                them, the limits are inferred from the spikes. A `SpikeData` is never widened
                beyond the limits that it was given.

        Returns:
            One recording with all the trials.

        Example:
            >>> idyn.SpikeData.from_trials([{"a": [0.1, 0.4]}, {"a": [0.7]}], t_start=0, t_stop=1).spans
            ((0.0, 1.0), (0.0, 1.0))
        """
        given = [
            trial._with_options(**options)
            if isinstance(trial, SpikeData)
            else cls(trial, **options)
            for trial in trials
        ]
        if not given:
            raise DataError("There are no trials. Pass a list with the spike times of each.")
        joined = given[0]._copy()
        joined._join(given, list(dict.fromkeys(name for trial in given for name in trial._names)))
        joined.store, notes = joined.store.with_inferred_limits()
        joined.notes = merged(joined.notes, notes)
        return joined

    @property
    def spans(self) -> tuple[Span, ...]:
        """The start and the end of each trial, in seconds."""
        return tuple((trial.start, trial.stop) for trial in self.store.limits)

    @property
    def duration(self) -> float:
        """The seconds in which any unit was observed."""
        return sum(map(sets.length, self.store.observed_by_any()))

    def spike_times(self, process: Process) -> Array:
        """A unit's spike times.

        Args:
            process: Its name or index.

        Returns:
            Seconds, sorted within each trial, with the trials end to end.

        Example:
            >>> idyn.SpikeData({"a": [480, 120]}, time_unit="ms").spike_times("a")
            array([0.12, 0.48])
        """
        trials = self.trials(process)
        return trials[0] if len(trials) == 1 else np.concatenate(trials)

    def bin(
        self,
        bin_size: float,
        *,
        t_start: float | None = None,
        t_stop: float | None = None,
        binary: bool = False,
    ) -> Data:
        """Spike counts in bins that are closed on the left, with a trial for each trial.

        Whole bins run from a trial's given start, or else lie on multiples of `bin_size`. A bin
        that was not observed throughout is a gap.

        Args:
            bin_size: The width in seconds.
            t_start, t_stop: Limits in seconds for every trial, in place of its own.
            binary: Whether a bin is 1 if it holds any spike.

        Returns:
            The counts, with `bin_size` as their `dt`.

        Example:
            >>> idyn.SpikeData([0.1, 0.4, 1.2], t_start=0, t_stop=1.5).bin(0.5).series(0)
            array([2., 0., 1.])
        """
        if (seconds := as_seconds(bin_size)) is not None:
            bin_size = seconds
        grids = self.store.grids(bin_size, t_start, t_stop, len(self.store.units))
        lengths = tuple(int(grid.n_bins) for grid in grids)
        counts = np.zeros((len(self.store.units), sum(lengths)))
        for row, unit in zip(counts, self.store.units, strict=True):
            unit.add_to_bins(grids, self.store.limits, bin_size, row)
        if binary:
            np.minimum(counts, 1, out=counts)
        starts = [grid.start / bin_size for grid in grids]
        data = Data(dt=bin_size, time_unit="s")
        store = SampleStore(counts, Sampling(lengths, data.dt, "s").starting(starts))
        vars(data).update(vars(self), store=store)
        data._time_axis = f"the spike times, in bins of {bin_size:g} s"
        data.notes = merged(self.notes, self.store.notes_on_step(bin_size))
        data.history += (f"counted in {'binary ' if binary else ''}bins of {bin_size:g} s",)
        return data

    def resample(self, dt: Any) -> Data:
        """The same as `bin`, under the name that sampled values have for it.

        Args:
            dt: The bins' width: seconds, a timedelta, or a text such as "4ms" or "250Hz".

        Returns:
            The counts.

        Example:
            >>> idyn.SpikeData([0.1, 0.4, 1.2], t_start=0, t_stop=1.5).resample("500ms").series(0)
            array([2., 0., 1.])
        """
        from .prepare.rate import step_from  # loads numba

        return self.bin(step_from(dt, self.clock))

    def bin_counts(self, bin_size: float) -> tuple[int, ...]:
        """Count the bins that `bin` would make, if one unit's fit in memory.

        Args:
            bin_size: The width in seconds.

        Returns:
            The number of bins in each trial.

        Example:
            >>> idyn.SpikeData([0.1, 0.4, 1.2], t_start=0, t_stop=1.5).bin_counts(0.5)
            (3,)
        """
        return self.store.bin_counts(bin_size, n_rows=1)

    def __repr__(self) -> str:
        count = sum(len(train) for unit in self.store.units for train in unit.trains)
        kind = "regions" if self.has_regions else "units"
        return (
            f"SpikeData({self.n_processes} {kind}, {count:,} spikes, {self.duration:.6g} s, "
            f"{counted(self.n_replications, 'trial')})"
        )

    def _with_options(
        self,
        names: Any = None,
        t_start: Any = None,
        t_stop: Any = None,
        intervals: Any = None,
        time_unit: str | None = None,
        sample_rate: float | None = None,
    ) -> Self:
        """Under the arguments of `SpikeData`. The spikes are in seconds; a unit is that of the limits."""
        per_second = given_trains.ticks_per_second(time_unit, sample_rate)
        other = self._copy()
        if names is not None:
            other._rename(names)
        if t_start is not None or t_stop is not None:
            limits = (_in_seconds(limit, per_second) for limit in (t_start, t_stop))
            other.store = self.store.within(*limits)
            other.history += (f"limited to {sets.in_words(other.store.spans(), 's')}",)
        if intervals is not None:
            wanted = given_trains.observed_times(intervals, other._names, per_second)
            for row, observed in enumerate(wanted):
                removed = sets.without(np.array([[-np.inf, np.inf]]), observed)
                rows, trials = self._rows_of([row]), range(self.n_replications)
                other.store = other.store.without(removed, rows, trials)
        if t_start is not None and t_stop is not None:
            other.notes = tuple(note for note in merged(other.notes) if note.code != LIMITS_UNKNOWN)
        return other

    def _cut(self, cuts: Cuts) -> Self:
        other = super()._cut(cuts)
        if cuts.origins is not None:  # the moved times no longer show how coarse they were
            other.notes = merged(self.notes, self.store.notes_on_step(_USUAL_BIN))
        return other


def _in_seconds(limit: Any, per_second: float) -> float | None:
    if limit is None:
        return None
    seconds = as_seconds(limit)
    return float(limit) / per_second if seconds is None else float(seconds)
