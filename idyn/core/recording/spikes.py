"""Spike trains, and when each was observed."""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from ..base.arrays import Array, as_seconds, is_a, positive, read_only
from ..base.errors import DataError, SettingsError
from ..base.memory import require_memory
from ..base.note import Note, merged
from .events import spike_cuts
from .events.foreign import events_of
from .events.table import Events
from .events.timed import Clock, Cuts, Timed
from .given import trains as given_trains
from .given.foreign import Trains, unpack_trains
from .given.standard import in_standard_form
from .names import Process, Processes
from .sampled import Data
from .time import bins
from .time import intervals as sets
from .time.exclusion import exclusion_notes
from .time.parts import MANY_SPIKES, settled
from .time.sampling import Sampling
from .unit import Unit, cut_into_parts, limits_notes, parts_of

Span = tuple[float, float]
_USUAL_BIN = 0.004


class SpikeData(Timed):
    """The spike times of one or more units, in seconds, in one or more parts (trials, epochs).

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
        SpikeData(2 units, 3 spikes, 1 s, 1 part)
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
        self._parts = parts_of(trains, given.epochs, observed, *limits)
        self._units = cut_into_parts(
            trains, self._parts, observed, list(map(bins.precision_of, raw))
        )
        self._events = events_of(spike_times)
        if given.epochs is None and sample_rate is None:
            self.notes = given_trains.implausible_rate(trains)
        if intervals is not None:
            self.notes += limits_notes(trains, self._units, sets.union(wanted))

    @classmethod
    def from_trials(cls, trials: Iterable[Any], **options: Any) -> "SpikeData":
        """Join parts of a recording. No window or lag spans two parts.

        Args:
            trials: Each is a `SpikeData`, or what it takes. A unit that a part lacks is silent there.
            options: Arguments of `SpikeData`, for each trial. Give `t_start` and `t_stop`; without
                them, the limits are told from the spikes.

        Returns:
            One recording with all the parts.

        Example:
            >>> idyn.SpikeData.from_trials([{"a": [0.1, 0.4]}, {"a": [0.7]}], t_start=0, t_stop=1).spans
            ((0.0, 1.0), (0.0, 1.0))
        """
        given = [t if isinstance(t, SpikeData) else cls(t, **options) for t in trials]
        if not given:
            raise DataError("There are no trials. Pass a list with the spike times of each.")
        names = list(dict.fromkeys(name for one in given for name in one._names))
        units = [Unit.joined([one._unit_or_silence(name) for one in given]) for name in names]
        joined = given[0]._with(units, names)
        joined._parts = tuple(part for one in given for part in one._parts)
        joined.notes = merged(*(one.notes for one in given))
        if len(given) > 1 and any(one._events for one in given):
            joined._events = Events.joined([(one._events, one.n_replications) for one in given])
        if len(joined._parts) > 1 and any(part.follows_spikes for part in joined._parts):
            joined._settle_limits()
        return joined

    @property
    def n_replications(self) -> int:
        """The number of parts."""
        return len(self._parts)

    @property
    def spans(self) -> tuple[Span, ...]:
        """The start and the end of each part, in seconds."""
        return tuple((part.start, part.stop) for part in self._parts)

    @property
    def duration(self) -> float:
        """The seconds in which any unit was observed."""
        by_part = zip(*(unit.observed for unit in self._units), strict=True)
        return sum(sets.length(sets.union(observed)) for observed in by_part)

    def observed(self, process: Process) -> Array:
        """When a unit was observed.

        Args:
            process: Its name or index.

        Returns:
            Starts and stops in seconds, of the shape (n, 2), part after part.

        Example:
            >>> idyn.SpikeData([0.5, 2.5], intervals=[(0, 1), (2, 3)]).observed(0).tolist()
            [[0.0, 1.0], [2.0, 3.0]]
        """
        return np.concatenate(self._units[self.index(process)].observed)

    def spike_times(self, process: Process) -> Array:
        """A unit's spike times.

        Args:
            process: Its name or index.

        Returns:
            Seconds, sorted within each part, with the parts end to end.

        Example:
            >>> idyn.SpikeData({"a": [480, 120]}, time_unit="ms").spike_times("a")
            array([0.12, 0.48])
        """
        parts = self._units[self.index(process)].trains
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def trials(self, process: Process) -> list[Array]:
        """A unit's spike times, part by part.

        Args:
            process: Its name or index.

        Returns:
            One sorted array of seconds per part.

        Example:
            >>> spikes = idyn.SpikeData([1.2, 3.6], t_start=0, t_stop=5)
            >>> spikes.epochs([1, 3], 0, 1).trials(0)
            [array([0.2]), array([0.6])]
        """
        return list(self._units[self.index(process)].trains)

    def select(self, processes: Processes) -> Self:
        """Some of the units.

        Args:
            processes: Names or indices, in the order wanted.

        Returns:
            A recording of these, under the same names and over the same span.

        Example:
            >>> idyn.SpikeData({"a": [0.1, 0.9], "b": [0.5]}).select("b").spans
            ((0.1, 0.9),)
        """
        rows = self.indices(processes)
        return self._with([self._units[row] for row in rows], [self._names[row] for row in rows])

    def select_trials(self, trials: Any) -> Self:
        """Some of the parts.

        Args:
            trials: Indices in the order wanted, a mask, labels of `events`, or rows of that table.

        Returns:
            A recording of these, with their events.

        Example:
            >>> spikes = idyn.simulate.glm_neuron(10).with_events({"tone": [1, 5], "light": [3]})
            >>> spikes.epochs(["tone", "light"], 0, 1).select_trials("tone").n_replications
            2
        """
        chosen = self._trial_indices(trials)
        other = self._with([unit.of_parts(chosen) for unit in self._units], self._names)
        other._parts = tuple(self._parts[trial] for trial in chosen)
        other._events = self._events and self._events.of_trials(chosen)
        return other

    def exclude(
        self, intervals: Any, *, processes: Processes = "all", trials: Iterable[int] | None = None
    ) -> Self:
        """A copy in which some time is unobserved.

        Args:
            intervals: (start, stop) pairs in seconds, closed on the left, on the spikes' clock.
            processes: Names or indices, or "all".
            trials: The indices of the parts; by default all.

        Returns:
            The copy, without the spikes of that time.

        Example:
            >>> idyn.SpikeData([1, 5, 9], t_start=0, t_stop=10).exclude([(4, 6)]).duration
            8.0
        """
        removed, count = sets.checked(intervals, "exclude"), len(self._parts)
        parts, rows = (
            set(range(count) if trials is None else self._trial_indices(trials)),
            set(self.indices(processes)),
        )
        units = [
            unit.without(removed, parts) if row in rows else unit
            for row, unit in enumerate(self._units)
        ]
        other = self._with(units, self._names)
        if count == 1 and self._parts[0].follows_spikes:
            other._follow_remaining_spikes()
        notes = exclusion_notes(removed, np.array(self.spans), "s", other.duration > 0)
        other.notes = merged(self.notes, notes)
        return other

    def pooled(self, name: str = "pooled") -> Self:
        """All units merged into one, while all were observed. Units that never were are left out.

        Args:
            name: The name of the merged unit.

        Returns:
            A recording of one unit.

        Example:
            >>> idyn.SpikeData({"a": [0.1, 0.9], "b": [0.5]}).pooled().spike_times(0)
            array([0.1, 0.5, 0.9])
        """
        unit = Unit.pooled([unit for unit in self._units if unit.was_observed] or self._units)
        if self.duration and not unit.was_observed:
            raise DataError(
                "The units were never observed all at once, so they have no sum. Pool those of one "
                "stretch: choose them with select."
            )
        return self._with([unit], [name])._noting_all()

    def bin(
        self,
        bin_size: float,
        *,
        t_start: float | None = None,
        t_stop: float | None = None,
        binary: bool = False,
    ) -> Data:
        """Spike counts in bins that are closed on the left, with a trial for each part.

        Whole bins run from a part's given start, or else lie on multiples of `bin_size`. A bin
        that was not observed throughout is a gap.

        Args:
            bin_size: The width in seconds.
            t_start, t_stop: Limits in seconds for every part, in place of its own.
            binary: Whether a bin is 1 if it holds any spike.

        Returns:
            The counts, with `bin_size` as their `dt`.

        Example:
            >>> idyn.SpikeData([0.1, 0.4, 1.2], t_start=0, t_stop=1.5).bin(0.5).series(0)
            array([2., 0., 1.])
        """
        if (seconds := as_seconds(bin_size)) is not None:
            bin_size = seconds
        grids = self._grids(bin_size, t_start, t_stop, self.n_processes)
        lengths = tuple(int(grid.n_bins) for grid in grids)
        counts = np.zeros((self.n_processes, sum(lengths)))
        for row, unit in zip(counts, self._units, strict=True):
            unit.add_to_bins(grids, self._parts, bin_size, row)
        if binary:
            np.minimum(counts, 1, out=counts)
        data = Data(dt=bin_size, time_unit="s")._with(counts, lengths, self._names)
        data._time_axis = f"the spike times, in bins of {bin_size:g} s"
        data._sampling = Sampling.starting([grid.start / bin_size for grid in grids])
        data._events = self._events
        data.notes = merged(self.notes, self._notes_on_step(self._names, bin_size))
        return data

    def bin_counts(self, bin_size: float) -> tuple[int, ...]:
        """Count the bins that `bin` would make, if one unit's fit in memory.

        Args:
            bin_size: The width in seconds.

        Returns:
            The number of bins in each part.

        Example:
            >>> idyn.SpikeData([0.1, 0.4, 1.2], t_start=0, t_stop=1.5).bin_counts(0.5)
            (3,)
        """
        return tuple(int(grid.n_bins) for grid in self._grids(bin_size, None, None, 1))

    def __repr__(self) -> str:
        count = sum(len(train) for unit in self._units for train in unit.trains)
        return (
            f"SpikeData({self.n_processes} units, {count:,} spikes, {self.duration:.6g} s, "
            f"{self.n_replications} part{'s' * (self.n_replications != 1)})"
        )

    def _clock(self) -> Clock:
        starts, stops = spike_cuts.widest(self._parts, self._units).T
        return Clock(np.arange(len(starts)), starts, stops, 0.0, "s", 1.0)

    def _cut_out(self, cuts: Cuts) -> Self:
        parts, units = spike_cuts.cut_out(self._parts, self._units, cuts)
        other = self._with(units, self._names)
        other._parts, other._events = tuple(parts), None
        if cuts.origins is not None:  # the moved times no longer show how coarse they were
            other.notes = merged(self.notes, self._notes_on_step(self._names, _USUAL_BIN))
        return other

    def _grids(
        self, bin_size: float, t_start: float | None, t_stop: float | None, n_rows: int
    ) -> list[bins.Grid]:
        """Each part's bins; refused if `n_rows` rows of them cannot fit."""
        bin_size, anchor, grids = positive(bin_size, "bin_size"), None, []
        if (
            len(self._parts) == 1 and t_start is None
        ):  # so that unobserved time before moves no edge
            anchor = min((u.observed[0][0, 0] for u in self._units if u.was_observed), default=None)
        for part in self._parts:
            if t_start is not None:
                part = part._replace(start=t_start, before=None)
            if t_stop is not None:
                part = part._replace(stop=t_stop, after=None)
            if part.stop < part.start - bin_size * 1e-6 or (
                t_stop is not None and t_stop <= part.start
            ):
                raise SettingsError(
                    f"The bins would start at {part.start:g} s and end at {part.stop:g} s."
                )
            grid = bins.grid_of(part, bin_size, anchor, max(unit.precision for unit in self._units))
            grids.append(grid._replace(n_bins=max(1.0, grid.n_bins)))
        total = sum(grid.n_bins for grid in grids)
        require_memory(
            8 * total * (n_rows + 3) if n_rows else 0,
            f"{total:.3g} bins of {bin_size:g} s for {n_rows} units",
            f"Raise bin_size. {given_trains.UNIT_ADVICE}",
            "bin_size",
            *given_trains.UNIT_KEYS,
        )
        return grids

    def _sparse_bins(self, bin_size: float) -> tuple[list[tuple[Array, Array]], tuple[int, ...]]:
        """`Unit.in_bins` of each unit, and the number of bins in each part."""
        grids = self._grids(bin_size, None, None, 0)
        units = [unit.in_bins(grids, self._parts, bin_size) for unit in self._units]
        return units, tuple(int(grid.n_bins) for grid in grids)

    def _notes_on_step(self, names: Iterable[str], step: float, key: str = "") -> list[Note]:
        """A note if these units' times are too coarse for bins of `step`, which `key` sets."""
        coarsest = max(self._units[self.index(name)].resolution for name in names)
        if coarsest <= step / 2:
            return []
        return [
            Note(
                f"The spike times have single precision, and late ones lie {coarsest:.2g} s apart: "
                f"too coarse for bins of {step:g} s, in which they make a rhythm. Use wider bins, "
                "or export the times in double precision.",
                "coarse-spike-times",
                remedy={key: 8 * coarsest} if key else {},
            )
        ]

    def _unit_or_silence(self, name: str) -> Unit:
        if name in self._positions:
            return self._units[self._positions[name]]
        by_part = zip(*(unit.observed for unit in self._units), strict=True)
        return Unit(
            (read_only(np.empty(0)),) * len(self._parts), tuple(map(sets.union, by_part)), 0.0
        )

    def _settle_limits(self) -> None:
        unknown = [at for at, part in enumerate(self._parts) if part.follows_spikes]
        spikes = [np.concatenate([unit.trains[at] for unit in self._units]) for at in unknown]
        margin = max(1e-6, *(4 * unit.resolution for unit in self._units))
        found = dict(
            zip(unknown, settled([self._parts[at] for at in unknown], spikes, margin), strict=True)
        )
        self._units = tuple(
            unit.resettled(self._parts, {at: seen for at, (_, seen) in found.items()})
            for unit in self._units
        )
        self._parts = tuple(
            found[at][0] if at in found else part for at, part in enumerate(self._parts)
        )
        # With many spikes in a trial, its limits are known well enough.
        sparse = sum(map(len, spikes)) < MANY_SPIKES * len(spikes)
        note = Note(
            "The trials have no limits, so these are told from the spikes. Silence at a trial's "
            "ends is data too: give t_start and t_stop to SpikeData, or limits when reading a file.",
            "trial-limits-unknown",
            "caution" if sparse else "info",
        ).advising("limits")
        self.notes = merged(self.notes, [note])

    def _follow_remaining_spikes(self) -> None:
        """Spikes in excluded time must not set the limits."""
        ends = [train[[0, -1]] for unit in self._units for train in unit.trains if len(train)]
        (part,), (first, last) = self._parts, (np.min(ends), np.max(ends)) if ends else (0.0, 0.0)
        start = float(first) if part.before == math.inf else part.start
        part = part._replace(
            start=start, stop=max(start, float(last)) if part.after == math.inf else part.stop
        )
        self._parts = (part,)
        self._units = tuple(
            unit._replace(observed=(sets.overlap(unit.observed[0], part.span),))
            for unit in self._units
        )

    def _with(self, units: Sequence[Unit], names: Sequence[str]) -> Self:
        other = copy.copy(self)
        other._set_names(names, len(units))
        other._units = tuple(units)
        return other


def _in_seconds(limit: Any, per_second: float) -> float | None:
    if limit is None:
        return None
    seconds = as_seconds(limit)
    return float(limit) / per_second if seconds is None else float(seconds)
