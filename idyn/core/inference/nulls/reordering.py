"""The surrogates of one test, which move a target against its sources."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array
from ...settings.common import SurrogateSettings
from .surrogates import Surrogates


class Reordering:
    """`Surrogates` that also come as moves of whole trials, which are cheaper to count than orders."""

    def __init__(
        self,
        settings: SurrogateSettings,
        rows_per_trial: Array,
        rng: np.random.Generator,
        samples: Array | None = None,
        count: int | None = None,
        values: Array | None = None,
    ) -> None:
        """`count` surrogates, by default `n_perm`, of a target with these `values`."""
        self._surrogates = Surrogates(settings, rows_per_trial, settings.n_perm, samples)
        self.fallback_notes = self._surrogates.fallback_notes
        self._rng, self._values = rng, values
        self.scheme, self.notes = self._surrogates.scheme, self._surrogates.notes(settings.n_perm)
        self.has_moves = self.scheme == "circular" or self._surrogates.moves_whole_trials
        lengths = rows_per_trial[rows_per_trial > 0]
        #: Where the trials begin, and where the last one ends.
        self.bounds = np.concatenate([[0], np.cumsum(lengths)])
        n_rows = int(self.bounds[-1])
        self._largest = np.minimum(lengths - 1, min(settings.max_shift or n_rows, n_rows))
        #: The most surrogates that may be drawn.
        self.count = settings.n_perm if count is None else count
        self._unused: Array | None = None
        if self.scheme == "circular" and len(lengths) == 1:
            # The data are the shift 0, and no other comes twice. So the test is exact, and a clear
            # effect reaches the smallest p-value.
            largest = int(self._largest[0])
            self.count = min(largest, self.count)
            self._unused = 1 + rng.choice(largest, self.count, replace=False)

    def moves(self, count: int) -> tuple[Array, Array]:
        """For each surrogate and trial of the target: where its sources start, and its shift."""
        starts = np.tile(self.bounds[:-1], (count, 1))
        if self.scheme == "trials":
            return self._rng.permuted(starts, axis=1), np.zeros_like(starts)
        if self._unused is None:
            return starts, self._rng.integers(self._largest + 1, size=starts.shape)
        shifts, self._unused = self._unused[:count], self._unused[count:]
        return starts, shifts[:, None].copy()

    def pairs(self, count: int) -> Iterator[tuple[Array, Array]] | None:
        """For trials that differ in their rows, `MatchedTrials.pairs` for each surrogate.

        Orders would piece a trial together from several, and so make slow signals look less
        alike than chance does.
        """
        matched = self._surrogates.matched
        if matched is None or self.scheme != "trials":
            return None
        return (matched.pairs(self._rng) for _ in range(count))

    def orders(self, count: int) -> Array:
        """An int32 array (count, rows): surrogate s has `target[orders[s]]`."""
        if self._unused is None:
            return self._surrogates.draw(count, self._rng, self._values)
        n_rows = int(self.bounds[-1])
        twice = np.tile(np.arange(n_rows, dtype=np.int32), 2)
        windows = np.lib.stride_tricks.sliding_window_view(twice, n_rows)
        return windows[n_rows - self.moves(count)[1][:, 0]]
