"""Sampled recordings."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..base.arrays import Array, is_a, read_only
from ..base.errors import DataError, SettingsError, UnknownNameError, suggestion
from ..base.memory import require_memory
from ..preprocess.components import principal_components, usable_channels
from .covariates import at_samples
from .events.foreign import events_of
from .given.columns import UNIT, standard_columns
from .given.cubes import as_cube, warn_if_swapped, with_common_codes
from .given.filters import filter_steps, with_corners
from .given.foreign import unit_factors, unpack_signals
from .given.standard import in_standard_form
from .mute import mute_values
from .names import Named, Process
from .prepare.steps import Preparing
from .recording import Recording
from .regions import components_for
from .stores.on_demand import Rows
from .stores.samples import SampleStore
from .time.sampling import SAME_STEP, Sampling, checked_step, time_step


class Data(Preparing[SampleStore]):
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

    #: The physical unit of each process whose source has one.
    _units: Mapping[str, str] = {}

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
        self._given_step = checked_step(dt, time_unit), time_unit
        self._time_axis = ""
        self._channels = {}
        self.store = SampleStore(np.empty((0, 0)), Sampling((), *time_step(*self._given_step)))
        if data is not None:
            self.set_data(data, dim_order, names=names)
        elif names is not None:
            raise SettingsError("names needs data. Pass both here, or both to set_data.")

    def set_data(
        self, data: Any, dim_order: str | None = None, *, names: Iterable[object] | None = None
    ) -> None:
        """Replace the values, and with them the names, channels, events, covariates and notes.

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
        if isinstance(data, Recording):
            raise DataError(
                "Data takes sampled values, not spike times. Pass the SpikeData to the analysis as "
                "it is, or count its spikes with its method bin(bin_size)."
            ).advising("bin_size")
        if is_a(data, "neo", "Block") and len(data.segments):
            dt, unit = self._given_step
            whole = Data.from_trials(data.segments, dim_order, names=names, dt=dt, time_unit=unit)
            vars(self).update(
                vars(whole), seed=self.seed, normalise=self.normalise, _given_step=(dt, unit)
            )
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
            else:
                signals = None
        cube, time_axis = as_cube(data, dim_order)
        n_processes, n_trials, n_samples = cube.shape
        require_memory(cube.nbytes, f"A copy of {cube.size:,} values", "Load fewer processes.")
        values = np.array(cube, order="C").reshape(n_processes, -1)
        file_step = (signals.dt, signals.time_unit) if signals else ()
        sampling = Sampling((n_samples,) * n_trials, *time_step(*self._given_step, *file_step))
        if signals:
            marks = (signals.marks,) * n_trials if signals.marks else ()
            sampling = sampling._replace(marks=marks).split_at(signals.joins)
        self._fill(values, sampling, names)
        self._time_axis = time_axis
        units = ((signals and signals.columns) or {}).get(UNIT, ())
        self._units = dict(zip(self._names, units, strict=False))
        self._set_channels(with_corners(standard_columns(signals and signals.columns), sampling))
        self.history = tuple(filter_steps(self.channel_columns))
        if signals and signals.dt and (events := events_of(given)):
            self.stored_events = events.scaled(sampling.step / signals.dt)
        warn_if_swapped(cube.shape, dim_order, time_axis)

    @classmethod
    def from_trials(
        cls,
        trials: Iterable[Any],
        dim_order: str | None = None,
        normalise: bool | None = None,
        *,
        names: Iterable[object] | None = None,
        dt: float | None = None,
        time_unit: str | None = None,
    ) -> "Data":
        """Join trials of any lengths.

        Args:
            trials: Each is a `Data`, or what `Data` takes. All need the same processes and step.
            dim_order: The axes of a trial that is an array.
            normalise: As for `Data`. By default True, unless it is off in all trials that are `Data`.
            names, dt, time_unit: As for `Data`. Trials that have a time unit are converted.

        Returns:
            One recording, in which no lag spans two trials.

        Example:
            >>> idyn.Data.from_trials([np.zeros((2, 80)), np.zeros((2, 100))], "ps").trial_lengths
            (80, 100)
        """
        given = with_common_codes(list(trials))
        if not given:
            raise DataError("There are no trials. Pass a list with one array per trial.")
        if normalise is None:
            chosen = [trial.normalise for trial in given if isinstance(trial, Data)]
            normalise = any(chosen) or not chosen
        dt = checked_step(dt, time_unit)
        recordings = [
            trial._with_step(*time_step(dt, time_unit, trial.dt, trial.time_unit))
            if isinstance(trial, Data)
            else Data(trial, dim_order, dt=dt, time_unit=time_unit)
            for trial in given
        ]
        first = recordings[0]
        for number, trial in enumerate(recordings):
            if set(trial._names) != set(first._names):
                raise DataError(
                    f"Trial {number} has other processes ({trial.n_processes}) than trial 0 "
                    f"({first.n_processes}). All trials need the same processes, by name; check "
                    "dim_order."
                ).advising("dim_order")
            if not same_step(trial, first):
                raise DataError(
                    f"Trial {number} has dt = {trial.dt} {trial.time_unit}, but trial 0 has "
                    f"{first.dt} {first.time_unit}. Resample them to one step."
                ).advising("dt")
        units: dict[str, str] = {}
        for number, trial in enumerate(recordings):
            if ((factors := unit_factors(trial._names, trial._units, units)) != 1).any():
                store = SampleStore(trial.store.matrix() * factors[:, None], trial.store.sampling)
                recordings[number] = trial._copy(store=store)
        joined = cls(None, None, normalise, dt=first.dt, time_unit=first.time_unit)
        joined._join(recordings, first.names)
        joined._time_axis, joined._units = first._time_axis, units
        if names is not None:
            joined._rename(names)
        return joined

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
        return max(self.trial_lengths, default=0)

    @property
    def dt(self) -> float | None:
        """The time between samples, in `time_unit`."""
        return self.store.sampling.dt

    @dt.setter
    def dt(self, dt: float | None) -> None:
        self.store = self.store.on(self.store.sampling._replace(dt=dt))
        self._given_step = dt, self.time_unit

    @property
    def time_unit(self) -> str | None:
        """The unit of `dt`, of events and of all other times."""
        return self.store.sampling.unit

    @time_unit.setter
    def time_unit(self, unit: str | None) -> None:
        self.store = self.store.on(self.store.sampling._replace(unit=unit))
        self._given_step = self._given_step[0], unit

    @property
    def trial_lengths(self) -> tuple[int, ...]:
        """The number of samples in each trial."""
        return self.store.sampling.lengths

    @property
    def data(self) -> Array:
        """The raw values as (processes, samples, trials); short trials end in NaN."""
        shape = (self.n_processes, self.n_replications, self.n_samples)
        values = self.store.matrix()
        if self.stored_regions:
            values = read_only(np.array(list(map(self.series, self._names))))
        if len(set(self.trial_lengths)) <= 1:
            return values.reshape(shape).transpose(0, 2, 1)
        cube = np.full(shape, np.nan)
        cube[:, np.arange(self.n_samples) < np.array(self.trial_lengths)[:, None]] = values
        return read_only(cube).transpose(0, 2, 1)

    @property
    def time_axis(self) -> str:
        """Which axis of the given array was taken as time, in words."""
        return self._time_axis or "the only axis"

    def series(self, process: Process) -> Array:
        """A process' raw values; for a region, the sum of its channels.

        Args:
            process: Its name or index.

        Returns:
            A read-only array, with the trials end to end.

        Example:
            >>> idyn.Data({"a": [1, 2, 3], "b": [4, 5, 6]}).series("b")
            array([4., 5., 6.])
        """
        store, row = self._alone(process)
        return store.rows[row]

    def block(self, process: Process) -> Array:
        """A process' state: a region's principal components, or a channel's values as a block of one.

        Args:
            process: Its name or index.

        Returns:
            An array (components, samples), with the trials end to end and NaN at the gaps.

        Example:
            >>> areas = idyn.simulate.mute(100, 1).regions({"front": [0, 1, 2]}, components=2)
            >>> areas.block("front").shape
            (2, 100)
        """
        if not (region := self.stored_regions.get(self.name(process))):
            return self.series(process)[None]
        channels = self.store.select(sorted(self._rows_of([self.index(process)]))).matrix()
        if region.projection:
            return region.projection(channels)
        channels = channels[usable_channels(channels)]
        wanted = region.wanted or components_for(channels.shape[1])
        return principal_components(channels, wanted, self.normalise)(channels)

    def covariate_series(self, name: str) -> Array:
        """A covariate at the times of the samples, interpolated linearly.

        Args:
            name: Its name in `covariates`.

        Returns:
            One value or row per sample, with the trials end to end. NaN where it was not observed.

        Example:
            >>> data = idyn.Data(np.zeros(4), dt=1).with_covariates({"speed": ([0, 2], [0, 8])})
            >>> data.covariate_series("speed")
            array([ 0.,  4.,  8., nan])
        """
        if name not in self._covariates:
            advice = (
                suggestion(name, self._covariates) if self._covariates else "Use with_covariates."
            )
            raise UnknownNameError(f"No covariate is named {name!r}. {advice}")
        return at_samples(self._covariates[name], self.clock)

    def resample(self, dt: Any, *, method: str = "auto") -> Self:
        """Lower the sampling rate, by any ratio.

        Args:
            dt: The new time between samples: a number in the data's time unit, or in samples without
                one; a timedelta; or a text such as "4ms", "1 week" or "250Hz".
            method: "soft" and "steep" are anti-aliasing filters that leave white noise white. "sum"
                and "mean" work in bins. "auto" takes the soft filter, which adds the least backward
                transfer, unless a peak such as hum would alias through it. If some process holds
                counts (whole numbers from 0 up), it sums those and averages the others.

        Returns:
            A new recording on the same clock. Without a `dt`, its times count the new samples.

        Example:
            >>> idyn.Data(np.arange(14), dt=1, time_unit="days").resample("1 week").series(0)
            array([21., 70.])
        """
        from .prepare.rate import resampled, step_from  # loads numba

        store, dt = self._samples("resample"), step_from(dt, self.clock)
        types = enumerate(self.channel_columns.get("type", ()))
        triggers = self._rows_of({index for index, kind in types if kind == "stim"})
        store, step = resampled(store, dt, method, triggers)
        if not step:
            return self._copy()
        other = self if self.dt else self._with_step(1 / dt, None)
        return other._copy(store=store, history=(*self.history, step))

    def __repr__(self) -> str:
        shortest, longest = min(self.trial_lengths, default=0), self.n_samples
        samples = f"{longest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        step = f", dt = {self.dt:g} {self.time_unit}" if self.dt else ""
        return (
            f"Data({self.n_processes} {'regions' if self.has_regions else 'processes'}, {samples} samples, "
            f"{self.n_replications} trials{step})"
        )

    def _with_step(self, dt: float | None, unit: str | None) -> Self:
        """With another time step. Events and covariates stay with their samples."""
        other = self._copy(store=self.store.on(self.store.sampling._replace(dt=dt, unit=unit)))
        if (factor := (dt or 1) / (self.dt or 1)) != 1:
            other.stored_events = self.stored_events and self.stored_events.scaled(factor)
            other._covariates = {
                name: [trace.scaled(factor) for trace in traces]
                for name, traces in self._covariates.items()
            }
        return other

    def _fill(self, rows: Rows, sampling: Sampling, names: Iterable[object] | None) -> None:
        """Become a new recording, or stay as it is if the values or names are refused."""
        named = Named()
        named._set_names(names, len(rows))
        for row, series in enumerate(rows if isinstance(rows, np.ndarray) else ()):
            if np.isinf(series).any():
                index = int(np.argmax(np.isinf(series)))
                trial = int(np.searchsorted(np.cumsum(sampling.lengths), index, side="right"))
                raise DataError(
                    f"Process {named.name(row)!r} is infinite at sample "
                    f"{index - sum(sampling.lengths[:trial])} of trial {trial}. Replace infinity by "
                    "NaN to mark a gap."
                )
        vars(self).update(vars(named), store=SampleStore(rows, sampling), stored_events=None)
        vars(self).update(notes=(), history=(), _channels={}, _covariates={}, stored_regions={})


def same_step(data: Data, other: Data) -> bool:
    """Whether two recordings have the same time unit and, but for rounding, the same `dt`."""
    close = np.isclose(data.dt or 0, other.dt or 0, rtol=SAME_STEP, atol=0)
    return data.time_unit == other.time_unit and bool(close)
