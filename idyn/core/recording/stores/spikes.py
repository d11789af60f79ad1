"""The store of spike times."""

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, positive, read_only
from ...base.errors import DataError, SettingsError
from ...base.memory import require_memory
from ...base.note import Note
from ..given.trains import UNIT_ADVICE, UNIT_KEYS
from ..time import bins, intervals
from ..time.cuts import SAMPLE_TOLERANCE, Clock, Cuts
from ..time.limits import MANY_SPIKES, TrialLimits, inferred_limits
from . import spike_cuts
from .unit import Unit, cut_into_trials

LIMITS_UNKNOWN = "trial-limits-unknown"


class SpikeStore(NamedTuple):
    """A `Store` with each unit's spikes and observed time, and the limits of each trial."""

    units: Sequence[Unit]
    limits: Sequence[TrialLimits]

    @property
    def n_trials(self) -> int:
        return len(self.limits)

    @property
    def follows_spikes(self) -> bool:
        """Whether some limit is simply the first or the last spike."""
        return any(trial.follows_spikes for trial in self.limits)

    def clock(self) -> Clock:
        starts, stops = spike_cuts.widest(self.limits, self.units).T
        return Clock(np.arange(len(starts)), starts, stops, 0.0, "s", 1.0)

    def spans(self) -> Array:
        return np.array([trial[:2] for trial in self.limits])

    def trials(self, row: int) -> list[Array]:
        return list(self.units[row].trains)

    def observed(self, row: int) -> Sequence[Array]:
        return self.units[row].observed

    def observed_by_any(self) -> list[Array]:
        """The intervals of each trial in which some unit was observed."""
        return list(map(intervals.union, zip(*(unit.observed for unit in self.units), strict=True)))

    def observed_durations(self, row: int) -> Array:
        return np.array(list(map(intervals.length, self.observed(row))))

    def extents(self, row: int) -> Array:
        return np.array([(t[0, 0], t[-1, 1]) if len(t) else (0, 0) for t in self.observed(row)])

    def mean_level(self, row: int) -> float:
        return float(sum(map(len, self.trials(row))) / self.observed_durations(row).sum())

    def is_empty(self) -> bool:
        return not any(map(len, self.observed_by_any()))

    def select(self, rows: Iterable[int | None]) -> "SpikeStore":
        """Some of the units. None stands for a silent one."""
        units = [self._silent_unit() if row is None else self.units[row] for row in rows]
        return SpikeStore(units, self.limits)

    def select_trials(self, trials: Sequence[int]) -> "SpikeStore":
        units = [unit.of_trials(trials) for unit in self.units]
        return SpikeStore(units, [self.limits[trial] for trial in trials])

    def cut(self, cuts: Cuts) -> "SpikeStore":
        return SpikeStore(*spike_cuts.cut_out(self.limits, self.units, cuts))

    def without(
        self, removed: Array, rows: Collection[int], trials: Collection[int]
    ) -> "SpikeStore":
        units = [
            unit.without(removed, trials) if row in rows else unit
            for row, unit in enumerate(self.units)
        ]
        if self.n_trials > 1 or not self.follows_spikes:
            return SpikeStore(units, self.limits)
        # Spikes in excluded time must not set the limits.
        (trial,) = self.limits
        ends = [unit.trains[0][[0, -1]] for unit in units if len(unit.trains[0])] or [np.zeros(2)]
        start = float(np.min(ends)) if trial.before == math.inf else trial.start
        stop = max(start, float(np.max(ends))) if trial.after == math.inf else trial.stop
        trial = trial._replace(start=start, stop=stop)
        units = [
            unit._replace(observed=(intervals.overlap(unit.observed[0], trial.span),))
            for unit in units
        ]
        return SpikeStore(units, [trial])

    def truncated(self, stops: Array) -> "SpikeStore":
        units = self.units
        for trial in np.flatnonzero(np.isfinite(stops)).tolist():
            units = [unit.without(np.array([[stops[trial], np.inf]]), [trial]) for unit in units]
        return SpikeStore(units, self.limits)

    def split(self, count: int) -> "SpikeStore":
        stores = []
        for trial, observed in enumerate(self.observed_by_any()):
            if len(observed):
                elapsed = intervals.elapsed(observed)
                edges = np.interp(np.linspace(0, elapsed[-1], count + 1), elapsed, observed.ravel())
                limits = [TrialLimits(*pair) for pair in itertools.pairwise(edges.tolist())]
                stores.append(
                    self._recut(trial, limits, [unit.observed[trial] for unit in self.units])
                )
        return stores[0].followed_by(stores[1:])

    def within(self, start: float | None, stop: float | None) -> "SpikeStore":
        """With these limits for each trial. Only limits that were inferred may move outwards."""
        stores = []
        for index, (old, observed) in enumerate(
            zip(self.limits, self.observed_by_any(), strict=True)
        ):
            new = old.replaced(start, stop)
            # Beyond an inferred limit, the units count as observed and silent.
            known = old.span[0]
            if len(observed):
                known = np.where(old.inferred, observed[[0, -1], [0, 1]], known)
            gaps = (intervals.without(known[None], unit.observed[index]) for unit in self.units)
            stores.append(
                self._recut(index, [new], [intervals.without(new.span, gap) for gap in gaps])
            )
        return stores[0].followed_by(stores[1:])

    def pooled(self) -> "SpikeStore":
        unit = Unit.pooled([unit for unit in self.units if unit.was_observed] or self.units)
        if not unit.was_observed and not self.is_empty():
            raise DataError(
                "The units were never observed all at once, so they have no sum. Pool those that "
                "were observed together: choose them with select."
            )
        return SpikeStore([unit], self.limits)

    def beside(self, others: Sequence["SpikeStore"]) -> "SpikeStore":
        return SpikeStore([unit for store in (self, *others) for unit in store.units], self.limits)

    def followed_by(self, others: Sequence["SpikeStore"]) -> "SpikeStore":
        stores = [self, *others]
        units = list(map(Unit.joined, zip(*(store.units for store in stores), strict=True)))
        return SpikeStore(units, [trial for store in stores for trial in store.limits])

    def with_inferred_limits(self) -> tuple["SpikeStore", list[Note]]:
        """With limits for the trials that lack them, if there are several, and a note on that."""
        if self.n_trials == 1 or not self.follows_spikes:
            return self, []
        unknown = [index for index, trial in enumerate(self.limits) if trial.follows_spikes]
        spikes = [np.concatenate([unit.trains[index] for unit in self.units]) for index in unknown]
        margin = max(1e-6, *(4 * unit.resolution for unit in self.units))  # above any rounding
        inferred = inferred_limits([self.limits[index] for index in unknown], spikes, margin)
        limits, observed = list(self.limits), {}
        for index, pair in zip(unknown, inferred, strict=True):
            limits[index], observed[index] = pair
        note = Note(
            "The trials have no limits, so these are inferred from the spikes. Silence at a trial's "
            "ends is data too: give t_start and t_stop to SpikeData, or limits when reading a file.",
            LIMITS_UNKNOWN,
            "caution" if sum(map(len, spikes)) < MANY_SPIKES * len(spikes) else "info",
        ).advising("limits")
        units = [unit.observed_during(self.limits, observed) for unit in self.units]
        return SpikeStore(units, limits), [note]

    def grids(
        self,
        bin_size: float,
        t_start: float | None = None,
        t_stop: float | None = None,
        n_rows: int = 0,
    ) -> list[bins.Grid]:
        """Each trial's bins; refused if `n_rows` rows of them cannot fit in memory."""
        bin_size, anchor, grids = positive(bin_size, "bin_size"), None, []
        if self.n_trials == 1 and t_start is None:  # unobserved time before must move no edge
            anchor = min((u.observed[0][0, 0] for u in self.units if u.was_observed), default=None)
        precision = max(unit.precision for unit in self.units)
        for trial in self.limits:
            if t_start is not None:
                trial = trial._replace(start=t_start, before=None)
            if t_stop is not None:
                trial = trial._replace(stop=t_stop, after=None)
            is_reversed = trial.stop < trial.start - bin_size * SAMPLE_TOLERANCE
            if is_reversed or (t_stop is not None and t_stop <= trial.start):
                raise SettingsError(
                    f"The bins would start at {trial.start:g} s and end at {trial.stop:g} s."
                )
            grid = bins.grid_of(trial, bin_size, anchor, precision)
            grids.append(grid._replace(n_bins=max(1.0, grid.n_bins)))
        total = sum(grid.n_bins for grid in grids)
        require_memory(
            8 * total * (n_rows + 3) if n_rows else 0,
            f"{total:.3g} bins of {bin_size:g} s for {n_rows} units",
            f"Raise bin_size. {UNIT_ADVICE}",
            "bin_size",
            *UNIT_KEYS,
        )
        return grids

    def bin_counts(self, bin_size: float, n_rows: int = 0) -> tuple[int, ...]:
        """The number of bins in each trial."""
        return tuple(int(grid.n_bins) for grid in self.grids(bin_size, n_rows=n_rows))

    def sparse_bins(self, bin_size: float) -> tuple[list[tuple[Array, Array]], tuple[int, ...]]:
        """`Unit.in_bins` of each unit, and the number of bins in each trial."""
        grids = self.grids(bin_size)
        units = [unit.in_bins(grids, self.limits, bin_size) for unit in self.units]
        return units, tuple(int(grid.n_bins) for grid in grids)

    def notes_on_step(self, step: float, key: str = "") -> list[Note]:
        """A note if the times are too coarse for bins of `step`, which the setting `key` sets."""
        coarsest = max(unit.resolution for unit in self.units)
        if coarsest <= step / 2:
            return []
        text = (
            f"The spike times have single precision, and late ones lie {coarsest:.2g} s apart: "
            f"too coarse for bins of {step:g} s, in which they make a rhythm. Use wider bins, "
            "or export the times in double precision."
        )
        return [Note(text, "coarse-spike-times", remedy={key: 8 * coarsest} if key else {})]

    def _recut(self, trial: int, limits: list[TrialLimits], observed: list[Array]) -> "SpikeStore":
        """The spikes of one trial within other limits, and each unit's other observed time."""
        trains = [unit.trains[trial] for unit in self.units]
        precisions = [unit.precision for unit in self.units]
        return SpikeStore(cut_into_trials(trains, limits, observed, precisions), limits)

    def _silent_unit(self) -> Unit:
        return Unit((read_only(np.empty(0)),) * self.n_trials, tuple(self.observed_by_any()), 0.0)
