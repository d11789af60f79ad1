"""Where the rows lie in the trials. That depends on no value, so processes and windows share it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar

import numpy as np

from ...base.arrays import Array
from ...base.workers import cached_property

T = TypeVar("T")
#: Which rows share a mean: all, those of a trial, or those at one time within the trials.
Grouping = Literal["all", "trial", "time"]

#: The distance of trials in `times`, so that no Theiler window covers two.
_TRIAL_SPACING = 2**32
#: So many layouts of up to so many samples are kept, at up to 3 MB each.
_KEPT, _LONGEST_KEPT = 16, 2**16


class Layout:
    """The fields are those of `Rows`. No array that it gives may be changed."""

    def __init__(
        self, trial_lengths: Array, max_lag: int, usable: Array | None, start_offsets: Sequence[int]
    ) -> None:
        self.trial_lengths, self.max_lag = trial_lengths, max_lag
        self.usable, self.start_offsets = usable, start_offsets
        self.n_rows = int(
            max(0, trial_lengths[0] - max_lag) if usable is None else np.count_nonzero(usable)
        )
        self._known: dict[Any, Any] = {}

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """Something else that follows from the layout and `key` alone."""
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    @cached_property
    def trial_starts(self) -> Array:
        """Each trial's first index in the series."""
        return np.cumsum(self.trial_lengths) - self.trial_lengths

    @cached_property
    def runs(self) -> Array:
        """(runs, 4): of consecutive rows in one trial, the first, its index, their number and the trial."""
        if (usable := self.usable) is None:
            return np.array([[0, self.max_lag, self.n_rows, 0]], np.int64)
        is_edge = np.ones(len(usable) + 1, bool)
        np.not_equal(usable[1:], usable[:-1], out=is_edge[1:-1])
        is_edge[self.trial_starts] = True
        edges = np.flatnonzero(is_edge)
        is_used = usable[edges[:-1]]
        indices, counts = edges[:-1][is_used], np.diff(edges)[is_used]
        trials = np.searchsorted(self.trial_starts, indices, "right") - 1
        return np.column_stack([np.cumsum(counts) - counts, indices, counts, trials])

    def grouped_runs(self, by: Grouping) -> tuple[Array, Array]:
        """`runs` with the group of each one's first row in place of the trial, and the groups' sizes.

        By time, each further row of a run is in the next group.
        """

        def make() -> tuple[Array, Array]:
            runs = self.runs.copy()
            _, indices, counts, groups = runs.T
            if by != "time":
                groups *= by == "trial"
                return runs, np.bincount(groups, counts, 1)
            groups[:] = indices - (self.trial_starts - np.asarray(self.start_offsets or 0))[groups]
            ends = np.bincount(groups + counts, minlength=1)
            return runs, np.cumsum(np.bincount(groups, minlength=len(ends)) - ends, dtype=float)

        return self.once(by, make)

    def place_of(self, row: int) -> tuple[int, int]:
        """A row's index in the series, and its trial."""
        first, index, _, trial = self.runs[np.searchsorted(self.runs[:, 0], row, "right") - 1]
        return int(index + row - first), int(trial)

    @cached_property
    def indices(self) -> Array:
        """Each row's index in the series."""
        if self.usable is None:
            return np.arange(self.max_lag, self.trial_lengths[0])
        return np.flatnonzero(self.usable)

    @cached_property
    def per_trial(self) -> Array:
        """The number of rows in each trial."""
        if len(self.trial_lengths) == 1:
            return np.array([self.n_rows])
        _, _, counts, trials = self.runs.T
        return np.bincount(trials, counts, len(self.trial_lengths)).astype(np.int64)

    @cached_property
    def trials(self) -> Array:
        """Each row's trial."""
        if len(self.trial_lengths) == 1:
            return np.zeros(self.n_rows, int)
        return np.repeat(np.arange(len(self.trial_lengths)), self.per_trial)

    @cached_property
    def samples(self) -> Array:
        """Each row's sample number within its trial."""
        if len(self.trial_lengths) == 1:
            return self.indices
        return self.indices - np.repeat(self.trial_starts, self.per_trial)

    @cached_property
    def trial_times(self) -> Array | None:
        """Each row's time within its trial, by which trials are matched; None for a single trial."""
        if len(self.trial_lengths) == 1:
            return None
        if not self.start_offsets:
            return self.samples
        return self.samples + np.repeat(self.start_offsets, self.per_trial)

    @cached_property
    def are_trials_alike(self) -> bool:
        """Whether each trial's rows are one run, at the same times in all."""
        if len(self.trial_lengths) == 1:
            return len(self.runs) == 1
        if not np.array_equal(self.runs[:, 3], np.arange(len(self.trial_lengths))):
            return False
        _, _, counts, starts = self.grouped_runs("time")[0].T
        return not (np.ptp(counts) or np.ptp(starts))

    @cached_property
    def times(self) -> Array:
        """The rows' sample numbers, with trials far apart."""
        if len(self.trial_lengths) == 1:
            return self.indices
        return self.trials * _TRIAL_SPACING + self.samples

    @cached_property
    def offsets(self) -> Array:
        """Each row's index at the largest lag."""
        return self.indices - self.max_lag


def without_gaps(lengths: Sequence[int], max_lag: int, start_offsets: Sequence[int]) -> Layout:
    """Every row whose past lies within its trial."""
    make = _kept if sum(lengths) <= _LONGEST_KEPT else _of_whole_trials
    return make(tuple(lengths), max_lag, tuple(start_offsets))


def _of_whole_trials(
    trial_lengths: Sequence[int], max_lag: int, start_offsets: Sequence[int]
) -> Layout:
    if len(lengths := np.array(trial_lengths)) == 1:
        return Layout(lengths, max_lag, None, ())
    skipped = np.minimum(lengths, max_lag)
    counts = np.column_stack([skipped, lengths - skipped]).ravel()
    usable = np.repeat(np.tile([False, True], len(lengths)), counts)
    return Layout(lengths, max_lag, usable, start_offsets)


_kept = functools.lru_cache(_KEPT)(_of_whole_trials)
