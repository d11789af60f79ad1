"""The surrogates of one test, which move a target against its sources."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array
from ...settings.surrogates import SurrogateSettings
from .surrogates import Surrogates


class TargetSurrogates(Surrogates):
    """`Surrogates` that also come as moves of whole trials, which are cheaper to count than orders."""

    def __init__(
        self,
        settings: SurrogateSettings,
        rows_per_trial: Array,
        samples: Array | None,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        """Up to `count` surrogates, under the scheme that suits the settings' `n_perm`."""
        super().__init__(settings, rows_per_trial, settings.n_perm, samples)
        lengths = rows_per_trial[rows_per_trial > 0]
        #: Where the trials begin, and where the last one ends.
        self.trial_bounds = np.append(0, np.cumsum(lengths))
        #: The most surrogates that may be drawn.
        self.count = count
        self._rng = rng
        self._max_shifts = np.minimum(
            lengths - 1, min(settings.max_shift or self.n_rows, self.n_rows)
        )
        self._unused_shifts: Array | None = None
        if self.scheme == "circular" and len(lengths) == 1:
            # The data are the shift 0, and no other comes twice. So the test is exact, and a clear
            # effect gets the smallest p-value.
            self.count = min(int(self._max_shifts[0]), count)
            self._unused_shifts = 1 + rng.choice(self._max_shifts[0], self.count, replace=False)

    def moves(self, count: int) -> tuple[Array, Array] | None:
        """For each surrogate and trial of the target: where its sources start, and its shift.

        None unless the scheme permutes whole trials or shifts them.
        """
        if self.moves_whole_trials:
            starts = self.trial_bounds[self.trial_orders(count, self._rng)]
            return starts, np.zeros_like(starts)
        if self.scheme != "circular":
            return None
        starts = np.tile(self.trial_bounds[:-1], (count, 1))
        if self._unused_shifts is None:
            return starts, self._rng.integers(self._max_shifts + 1, size=starts.shape)
        shifts, self._unused_shifts = np.split(self._unused_shifts, [count])
        return starts, shifts[:, None].copy()

    def pairs(self, count: int) -> Iterator[tuple[Array, Array]] | None:
        """`MatchedTrials.pairs` for each surrogate; None unless unlike trials are permuted.

        Orders would assemble a trial from several, and so make slow signals seem less alike than
        chance does.
        """
        if self.matched is None or self.scheme != "trials":
            return None
        return map(self.matched.pairs, count * [self._rng])

    def orders(self, count: int, target: Array) -> Array:
        """An int32 array (count, rows): surrogate s has `target[orders[s]]`."""
        if self._unused_shifts is None:
            return self.draw(count, self._rng, target)
        shifts, self._unused_shifts = np.split(self._unused_shifts, [count])
        twice = np.tile(np.arange(self.n_rows, dtype=np.int32), 2)
        return np.lib.stride_tricks.sliding_window_view(twice, self.n_rows)[self.n_rows - shifts]
