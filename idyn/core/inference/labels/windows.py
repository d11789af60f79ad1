"""A process' responses in windows: the mean of its samples, or its number of spikes."""

from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import SettingsError
from ...base.memory import require_memory
from ...recording.sampled import Data
from ...recording.spikes import SpikeData
from ...recording.stores.unit import Unit
from ...recording.time.cuts import SAMPLE_TOLERANCE, TIME_TOLERANCE, Clock

#: The bytes that an analysis needs for each response, in all its copies.
_BYTES_PER_RESPONSE = 120


class Windows:
    """Windows of one length, at the same `offsets` from each row's origin.

    A row is a trial, an event, or one bin of a continuous recording.

    Args:
        data: The recording.
        segments, origins: Each row's segment of the clock, and its time 0 on that clock.
        offsets, length: The windows' starts relative to the origin, and their length.
        n_bins: The equal parts of a window, which make a word.
    """

    def __init__(
        self,
        data: Data | SpikeData,
        segments: Array,
        origins: Array,
        offsets: Array,
        length: float,
        n_bins: int = 1,
    ) -> None:
        require_memory(
            _BYTES_PER_RESPONSE * len(origins) * len(offsets) * n_bins,
            f"{len(offsets):,} windows in each of {len(origins):,} rows",
            "Raise window or step, or shorten span.",
            "window",
            "step",
            "span",
        )
        self._data, clock = data, data.clock
        self.unit = clock.unit
        self.starts, self.stops = tidy(offsets), tidy(offsets + length)
        # All segments lie on one axis, with room between, so that one search serves all rows.
        extents = clock.stops - clock.starts
        firsts = np.cumsum(extents + (not clock.step)) - extents - (not clock.step)
        self._moves = firsts - clock.starts
        starts = (origins - clock.starts[segments])[:, None] + offsets
        slack = clock.step / 2 + TIME_TOLERANCE
        self._inside = (starts > -slack) & (starts + length < extents[segments, None] + slack)
        starts = np.where(self._inside, starts, 0) + firsts[segments, None]
        self._limits = origins + self._moves[segments] + [[offsets[0]], [offsets[-1] + length]]
        self._edges = starts[..., None] + np.linspace(0, length, n_bins + 1)
        if clock.step:
            edges = np.floor(self._edges / clock.step + 0.5 - SAMPLE_TOLERANCE).astype(np.intp)
            self._edges = np.minimum(edges, sum(data.trial_lengths))  # type: ignore[union-attr]
            self._width = round(length / clock.step / n_bins)
            # In the order of the responses, which then need no second copy.
            self._first_samples = np.ascontiguousarray(self._edges[..., :-1].transpose(1, 2, 0))

    def responses(self, name: str) -> Array:
        """(windows, dimensions, rows), with NaN where a window was not observed throughout.

        The dimensions are a region's components and a word's bins.
        """
        data = self._data
        if isinstance(data, Data):
            values = self._means(data.block(name))
        elif (region := data.stored_regions.get(name)) and region.projection:
            counts = [self._counts(unit) for unit in data.select([name]).store.units]
            values = np.tensordot(region.projection.weights, counts, 1)
        else:
            values = self._counts(data.store.units[data.index(name)])[None]
        _, n_rows, n_windows, _ = values.shape
        values = np.ascontiguousarray(values.transpose(2, 0, 3, 1)).reshape(n_windows, -1, n_rows)
        missing = np.isnan(values).any(axis=1) | ~self._inside.T
        return np.where(missing[:, None], np.nan, values) if missing.any() else values

    def spikes(self, name: str) -> tuple[Array, Array]:
        """The row of each of a unit's spikes within the windows, and its time from that row's origin."""
        times = self._on_one_axis(self._data.store.units[self._data.index(name)])  # type: ignore[union-attr]
        firsts, ends = np.searchsorted(times, self._limits)
        rows = np.repeat(np.arange(len(firsts)), ends - firsts)
        indices = np.arange(len(rows)) + (ends - np.cumsum(ends - firsts))[rows]
        return rows, times[indices] - self._limits[0, rows] + self.starts[0]

    def _on_one_axis(self, unit: Unit) -> Array:
        return np.concatenate(unit.trains) + np.repeat(self._moves, list(map(len, unit.trains)))

    def _means(self, block: Array) -> Array:
        if self._width == 1:  # what is clipped lies outside its segment, and becomes NaN
            return block.take(self._first_samples, axis=1, mode="clip").transpose(0, 3, 1, 2)
        padded = np.pad(block, [(0, 0), (0, 1)], constant_values=np.nan)
        sums = np.add.reduceat(padded, self._edges.ravel(), axis=1)
        return sums.reshape(-1, *self._edges.shape)[..., :-1] / self._width

    def _counts(self, unit: Unit) -> Array:
        times = self._on_one_axis(unit)
        counts = np.diff(np.searchsorted(times, self._edges - TIME_TOLERANCE)).astype(float)
        moves = np.repeat(self._moves, list(map(len, unit.observed)))
        starts, stops = np.concatenate(unit.observed).T + moves
        latest = np.searchsorted(starts, self._edges[..., 0] + 2 * TIME_TOLERANCE) - 1
        counts[np.append(stops, -np.inf)[latest] < self._edges[..., -1] - 2 * TIME_TOLERANCE] = (
            np.nan
        )
        return counts


def tidy(times: Any) -> Any:
    """Without the rounding errors in the last digits, such as 0.3 for 0.1 + 0.2."""
    return np.round(times, 10) + 0.0


def length_of(clock: Clock, given: Any, key: str) -> float:
    """A window or a step in the clock's unit, as a whole number of samples."""
    length = clock.time(given, key)
    if not clock.whole(length) > 0:
        least = f"at least one sample, {clock.step:g}" if clock.step else "above 0"
        raise SettingsError(
            f"{key} is in {clock.unit} and must be {least}, not {length:g}."
        ).advising(key, *["dt"] * (clock.unit == "samples"))
    return float(f"{clock.whole(length):.12g}")
