"""Sampled recordings."""

import copy
import os
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..base.arrays import Array, as_seconds, is_a, positive, read_only
from ..base.errors import DataError, SettingsError, warn
from ..base.memory import require_memory
from ..base.note import merged
from ..base.units import seconds_in, unit_named
from .events.foreign import events_of
from .events.table import Events
from .events.timed import Clock, Cuts, Timed
from .given.cubes import as_cube, with_common_codes
from .given.foreign import unpack_signals
from .given.standard import in_standard_form
from .mute import mute_values
from .names import Named, Process, Processes
from .time.exclusion import exclusion_notes
from .time.intervals import checked, runs
from .time.sampling import Sampling


class Data(Timed):
    """Processes sampled at a fixed step, in one or more trials. NaN marks a gap.

    Args:
        data: An array, a DataFrame (one column per process), a dict of columns, a sparse matrix,
            or an object of MNE, Neo, pynapple, xarray, polars or Arrow. It is copied.
        dim_order: The array's axes, from p (process), s (sample) and r (replication: trial). One
            axis defaults to "s" and three to "psr"; two must be named.
        normalise: Whether the continuous estimators see z-scores. `Data` keeps the raw values.
        seed: The seed of `generate_mute_data`.
        names: One name per process.
        dt: The time between samples, in `time_unit` (seconds unless given), or a timedelta.
        time_unit: Such as "ms" or "week". Timescales and delays come out in it.

    Example:
        >>> idyn.Data(np.zeros((500, 2)), "sp", names=["left", "right"], dt=4, time_unit="ms")
        Data(2 processes, 500 samples, 1 trials, dt = 4 ms)
    """

    def __init__(
        self,
        data: Any = None,
        dim_order: str | None = None,
        normalise: bool = True,
        seed: int | None = None,
        *,
        names: Iterable[object] | None = None,
        dt: float | None = None,
        time_unit: str | None = None,
    ) -> None:
        self.normalise = bool(normalise)
        self.seed = seed
        if (seconds := as_seconds(dt)) is not None:
            dt = seconds / seconds_in(time_unit or "s")
        self.dt = None if dt is None else positive(dt, "dt")
        self.time_unit = time_unit or (None if dt is None else "s")
        if time_unit and dt is None:
            self.dt = 1.0
        self._own_clock = dt is not None
        self._values: Array = np.empty((0, 0))  # one row per process, the trials end to end
        self._lengths: tuple[int, ...] = ()
        self._time_axis = ""
        self._sampling = Sampling()
        if data is not None:
            self.set_data(data, dim_order, names=names)
        elif names is not None:
            raise SettingsError("names needs data. Pass both here, or both to set_data.")

    def set_data(
        self, data: Any, dim_order: str | None = None, *, names: Iterable[object] | None = None
    ) -> None:
        """Replace the values.

        Args:
            data, dim_order, names: As for `Data`.

        Example:
            >>> data = idyn.Data()
            >>> data.set_data(np.zeros((3, 100)), "ps")
            >>> data.n_processes
            3
        """
        if isinstance(data, str | os.PathLike):
            raise DataError(f"Data takes values, not a file name. Use idyn.read({str(data)!r}).")
        if isinstance(data, Data):
            raise DataError("This is a Data already. Pass it to the analysis as it is.")
        if isinstance(data, Named):
            raise DataError(
                "Data takes sampled values, not spike times. Pass the SpikeData to the analysis as "
                "it is, or count its spikes with its method bin(bin_size)."
            ).advising("bin_size")
        if is_a(data, "neo", "Block") and len(data.segments):
            own: Any = {"dt": self.dt if self._own_clock else None, "time_unit": self.time_unit}
            whole = Data.from_trials(data.segments, dim_order, self.normalise, names=names, **own)
            vars(self).update(vars(whole), seed=self.seed, _own_clock=self._own_clock)
            return
        given = data = in_standard_form(data)
        if signals := unpack_signals(data):
            if dim_order not in (None, signals.dim_order) and signals.dim_order != "sp":
                raise SettingsError(
                    f"A {type(data).__name__} knows its axes. Drop dim_order."
                ).advising("dim_order")
            data = signals.values
            if dim_order in (None, "s", signals.dim_order):
                dim_order, names = signals.dim_order, signals.names if names is None else names
                if signals.dt and not self._own_clock:
                    self._take_clock(signals.dt, signals.time_unit)
        cube, time_axis = as_cube(data, dim_order)
        n_processes, n_trials, n_samples = cube.shape
        require_memory(cube.nbytes, f"A copy of {cube.size:,} values", "Load fewer processes.")
        values = np.array(cube, order="C").reshape(n_processes, -1)
        self._assign(values, (n_samples,) * n_trials, names)
        self._time_axis, self._sampling, self._events = time_axis, Sampling(), None
        if signals and dim_order == signals.dim_order:
            self._sampling = Sampling((signals.marks,) * n_trials if signals.marks else ())
            self._cut(signals.joins)
            if signals.dt and self.dt and (events := events_of(given)):
                self._events = events.scaled(self.dt / signals.dt)
        # Hundreds of short trials are ordinary; hundreds of processes that short are not.
        crowd = max(n_processes, n_trials if n_samples < 4 else 0)
        if not dim_order and n_trials >= max(50, 2 * n_samples) and n_trials > n_processes > 1:
            warn(
                f"The axes look swapped: {n_trials} trials of only {n_samples} samples. MNE and "
                "others order them as (trials, channels, samples); if these are, pass "
                "dim_order='rps'. Pass 'psr' to say that they are right."
            )
        elif crowd >= max(50, 10 * n_samples):
            warn(
                f"The axes look swapped: {n_processes} processes and {n_trials} trials of only "
                f"{n_samples} samples. Time is {time_axis}; if that is wrong, change dim_order."
            )

    @classmethod
    def from_trials(
        cls,
        trials: Iterable[Any],
        dim_order: str | None = None,
        normalise: bool = True,
        *,
        names: Iterable[object] | None = None,
        dt: float | None = None,
        time_unit: str | None = None,
    ) -> "Data":
        """Join trials of any lengths.

        Args:
            trials: Each is a `Data`, or what `Data` takes. All need the same processes and step.
            dim_order: The axes of one trial.
            normalise, names, dt, time_unit: As for `Data`.

        Returns:
            One recording, in which no lag spans two trials.

        Example:
            >>> idyn.Data.from_trials([np.zeros((2, 80)), np.zeros((2, 100))], "ps").trial_lengths
            (80, 100)
        """
        parts = [
            trial if isinstance(trial, Data) else Data(trial, dim_order, dt=dt, time_unit=time_unit)
            for trial in with_common_codes(list(trials))
        ]
        if not parts:
            raise DataError("There are no trials. Pass a list with one array per trial.")
        first = parts[0]
        for number, part in enumerate(parts):
            if set(part._names) != set(first._names):
                raise DataError(
                    f"Trial {number} has other processes ({part.n_processes}) than trial 0 "
                    f"({first.n_processes}). All trials need the same processes, by name; check "
                    "dim_order."
                ).advising("dim_order")
            if part.time_unit != first.time_unit or not np.isclose(
                part.dt or 0, first.dt or 0, rtol=1e-3, atol=0
            ):
                raise DataError(
                    f"Trial {number} has dt = {part.dt} {part.time_unit}, but trial 0 has "
                    f"{first.dt} {first.time_unit}. Resample them to one step."
                ).advising("dt")
        joined = cls(
            None, None, normalise, dt=dt or first.dt, time_unit=time_unit or first.time_unit
        )
        joined._assign(
            np.hstack([part._values[part.indices(first._names)] for part in parts]),
            tuple(length for part in parts for length in part._lengths),
            first._names if names is None else names,
        )
        joined._time_axis = first._time_axis
        joined._sampling = Sampling.joined(
            [(part._sampling, part.n_replications) for part in parts]
        )
        joined.notes = merged(*(part.notes for part in parts))
        if any(part._events for part in parts):
            joined._events = Events.joined([(part._events, part.n_replications) for part in parts])
        return joined if names is None else joined._noting_all()

    def generate_mute_data(self, n_samples: int = 1000, n_replications: int = 10) -> None:
        """Replace the values by a simulation of the five-node MuTE network.

        Args:
            n_samples, n_replications: The length of a trial, and the number of trials.

        Example:
            >>> data = idyn.Data()
            >>> data.generate_mute_data(200, 3)
            >>> data.data.shape
            (5, 200, 3)
        """
        for name, count in (("n_samples", n_samples), ("n_replications", n_replications)):
            if not isinstance(count, Integral) or int(count) < 1:
                raise SettingsError(f"{name} must be a whole number above 0, not {count!r}.")
        rng = np.random.default_rng(self.seed or 0)
        self.set_data(mute_values(n_samples, n_replications, rng), "psr")

    @property
    def n_samples(self) -> int:
        """The length of the longest trial."""
        return max(self._lengths, default=0)

    @property
    def n_replications(self) -> int:
        """The number of trials."""
        return len(self._lengths)

    @property
    def trial_lengths(self) -> tuple[int, ...]:
        """The number of samples in each trial."""
        return self._lengths

    @property
    def data(self) -> Array:
        """The raw values as (processes, samples, trials); short trials end in NaN."""
        shape = (self.n_processes, self.n_replications, self.n_samples)
        if len(set(self._lengths)) <= 1:
            return self._values.reshape(shape).transpose(0, 2, 1)
        cube = np.full(shape, np.nan)
        cube[:, np.arange(self.n_samples) < np.array(self._lengths)[:, None]] = self._values
        return read_only(cube).transpose(0, 2, 1)

    @property
    def time_axis(self) -> str:
        """Which axis of the given array was taken as time, in words."""
        return self._time_axis or "the only axis"

    def series(self, process: Process) -> Array:
        """A process' raw values.

        Args:
            process: Its name or index.

        Returns:
            A read-only array, with the trials end to end.

        Example:
            >>> idyn.Data({"a": [1, 2, 3], "b": [4, 5, 6]}).series("b")
            array([4., 5., 6.])
        """
        return self._values[self.index(process)]

    def trials(self, process: Process) -> list[Array]:
        """A process' raw values, trial by trial.

        Args:
            process: Its name or index.

        Returns:
            One read-only array per trial.

        Example:
            >>> idyn.Data.from_trials([[1, 2], [3, 4, 5]]).trials(0)
            [array([1., 2.]), array([3., 4., 5.])]
        """
        return np.split(self.series(process), np.cumsum(self._lengths)[:-1])

    def select(self, processes: Processes) -> Self:
        """Some of the processes.

        Args:
            processes: Names or indices, in the order wanted.

        Returns:
            A recording of these, under the same names.

        Example:
            >>> idyn.simulate.mute(100, 1).select([3, 0]).names
            ['3', '0']
        """
        rows = self.indices(processes)
        values = self._values[rows[0], None] if len(rows) == 1 else self._values[rows]
        return self._with(values, self._lengths, [self._names[row] for row in rows])

    def select_trials(self, trials: Any) -> Self:
        """Some of the trials.

        Args:
            trials: Indices in the order wanted, a mask, labels of `events`, or rows of that table.

        Returns:
            A recording of these, with their events.

        Example:
            >>> idyn.simulate.mute(100, 10).select_trials([0, 2, 4]).n_replications
            3
        """
        chosen = self._trial_indices(trials)
        pieces = np.split(self._values, np.cumsum(self._lengths)[:-1], axis=1)
        values = np.hstack([pieces[trial] for trial in chosen])
        other = self._with(values, tuple(self._lengths[trial] for trial in chosen), self._names)
        other._sampling = self._sampling.of_trials(chosen)
        other._events = self._events and self._events.of_trials(chosen)
        return other

    def observed(self, process: Process) -> Array:
        """When a process has samples.

        Args:
            process: Its name or index.

        Returns:
            Starts and stops in `time_unit`, of the shape (n, 2), trial after trial.

        Example:
            >>> idyn.Data([1, 2, np.nan, 4], dt=0.5).observed(0).tolist()
            [[0.0, 1.0], [1.5, 2.0]]
        """
        recorded = ~np.isnan(self.series(process))
        stretches = self._sampling.stretches(self._lengths)
        found = [time + runs(recorded[first:stop]) for _, first, stop, time in stretches]
        return np.concatenate(found) * (self.dt or 1.0)

    def exclude(
        self, intervals: Any, *, processes: Processes = "all", trials: Iterable[int] | None = None
    ) -> Self:
        """A copy in which some time is unobserved: its samples are gaps.

        Args:
            intervals: (start, stop) pairs in `time_unit`, or in samples without one; closed on
                the left. They are on the clock that `observed` shows: the file's own, or else
                from 0 in each trial.
            processes: Names or indices, or "all".
            trials: The indices of the trials; by default all.

        Returns:
            The copy, which has the same length.

        Example:
            >>> idyn.Data([1, 2, 3, 4], dt=0.5).exclude([(0.5, 1.5)]).series(0)
            array([ 1., nan, nan,  4.])
        """
        removed = checked(intervals, "exclude", unit_seconds=self._clock().seconds)
        chosen = range(self.n_replications) if trials is None else self._trial_indices(trials)
        hidden, rows = self._samples_in(removed, set(chosen)), self.indices(processes)
        require_memory(self._values.nbytes, "A copy of the data", "Load fewer processes.")
        values = self._values.copy()
        for row in rows:
            values[row, hidden] = np.nan
        spans = [
            (time, time + stop - first)
            for _, first, stop, time in self._sampling.stretches(self._lengths)
        ]
        notes = exclusion_notes(
            removed,
            np.array(spans) * (self.dt or 1.0),
            self.time_unit or "samples",
            anything_left=not np.isnan(values).all(),
        )
        other = self._with(values, self._lengths, self._names)
        other.notes = merged(self.notes, notes)
        return other

    def pooled(self, name: str = "pooled") -> Self:
        """The sum of all processes. A gap in one is a gap in the sum; empty ones are left out.

        Args:
            name: The name of the sum.

        Returns:
            A recording of one process.

        Example:
            >>> idyn.Data({"a": [1, 2, 3], "b": [4, 5, 6]}).pooled().series("pooled")
            array([5., 7., 9.])
        """
        recorded = ~np.isnan(self._values).all(axis=1, keepdims=True)
        counted = recorded if recorded.any() else True
        total = self._values.sum(axis=0, keepdims=True, where=counted)
        return self._with(total, self._lengths, [name])._noting_all()

    def __repr__(self) -> str:
        shortest, longest = min(self._lengths, default=0), self.n_samples
        samples = f"{longest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        step = f", dt = {self.dt:g} {self.time_unit}" if self.dt else ""
        return (
            f"Data({self.n_processes} processes, {samples} samples, "
            f"{self.n_replications} trials{step})"
        )

    def _clock(self) -> Clock:
        trials, firsts, ends, times = (
            np.array([*self._sampling.stretches(self._lengths)]).reshape(-1, 4).T
        )
        step, unit = self.dt or 1.0, unit_named(self.time_unit)
        limits = times * step, (times + ends - firsts) * step
        seconds = seconds_in(unit) if unit else None
        return Clock(trials.astype(int), *limits, step, self.time_unit or "samples", seconds)

    def _cut_out(self, cuts: Cuts) -> Self:
        _, firsts, ends, times = np.array([*self._sampling.stretches(self._lengths)])[
            cuts.stretches
        ].T
        step = self.dt or 1.0
        lows, highs = (
            np.clip(np.ceil(own / step - times - 1e-6 - 1e-15 * abs(times)), 0, ends - firsts)
            for own in (cuts.starts, cuts.stops)
        )
        count = (highs - lows).sum() * self.n_processes
        require_memory(8 * count, f"{count:,.0f} values in pieces", "Take fewer or shorter ones.")
        places = np.column_stack([firsts + lows, firsts + highs]).astype(np.int64)
        values = np.hstack([self._values[:, first:end] for first, end in places.tolist()])
        other = self._with(values, tuple(np.diff(places)[:, 0].tolist()), self._names)
        starts = (
            times + lows if cuts.origins is None else np.rint(times + lows - cuts.origins / step)
        )
        other._sampling, other._events = Sampling.starting(starts), None
        return other

    def _samples_in(self, removed: Array, trials: Collection[int]) -> Array:
        inside = np.zeros(self._values.shape[1], bool)
        for trial, first, stop, time in self._sampling.stretches(self._lengths):
            if trial in trials:
                # 0.77 s at 100 Hz is sample 77, however the division rounds.
                edges = np.ceil(removed / (self.dt or 1.0) - time - 1e-6 - 1e-15 * abs(time))
                for start, end in first + np.clip(edges, 0, stop - first).astype(np.int64):
                    inside[start:end] = True
        return inside

    def _cut(self, joins: Sequence[int], starts: Sequence[float] | Array | None = None) -> None:
        """Make a trial of each stretch of the only one. By default the clock runs on."""
        if len(joins):
            (_, _, length, time), *_ = self._sampling.stretches(self._lengths)
            firsts = np.array([0, *joins])
            self._lengths = tuple(np.diff(firsts, append=length).tolist())
            self._sampling = Sampling.starting(time + firsts if starts is None else starts)

    def _take_clock(self, dt: float, unit: str | None) -> None:
        if unit and self.time_unit and self.time_unit != unit:
            dt *= seconds_in(unit) / seconds_in(self.time_unit)
        self.dt, self.time_unit = dt, self.time_unit or unit or "s"

    def _with(self, values: Array, lengths: tuple[int, ...], names: Sequence[str]) -> Self:
        other = copy.copy(self)
        other._set_names(names, len(values))
        other._values, other._lengths = read_only(values), lengths
        if lengths != self._lengths:
            other._sampling, other._events = Sampling(), None
        return other

    def _assign(
        self, values: Array, lengths: tuple[int, ...], names: Iterable[object] | None
    ) -> None:
        named = Named()
        named._set_names(names, len(values))
        for row, series in enumerate(values):
            if np.isinf(series).any():
                place = int(np.argmax(np.isinf(series)))
                trial = int(np.searchsorted(np.cumsum(lengths), place, side="right"))
                raise DataError(
                    f"Process {named.name(row)!r} is infinite at sample "
                    f"{place - sum(lengths[:trial])} of trial {trial}. Replace infinity by NaN to "
                    "mark a gap."
                )
        self._set_names(named.names, len(values))
        self._values, self._lengths = read_only(values), lengths
