"""The rows that all estimates on one target share: a sample's present, and variables at lags."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from ...base.arrays import Array, standardised
from ...base.workers import cached_property
from ...recording.sampled import Data
from .residuals import centred

#: A process by its name, and the samples by which it precedes the present.
Variable = tuple[str, int]


class Sides(NamedTuple):
    """What I(variables; target | given) is about."""

    variables: Sequence[Variable]
    target: Variable
    given: Sequence[Variable]


_TRIAL_SPACING = 2**32  # so that no Theiler window reaches from one trial into the next


@dataclasses.dataclass(frozen=True)
class Rows:
    """Processes as an estimator prepared them, and the samples that serve as the present."""

    #: Each process' values, with the trials end to end.
    series: Mapping[str, Array]
    trial_lengths: Array
    #: The largest lag that a row reaches back.
    depth: int
    #: Which samples are rows; None for all of a single trial from `depth` on.
    usable: Array | None
    #: The samples by which each trial starts after the earliest, where they differ.
    shifts: Sequence[int] = ()

    @classmethod
    def of(
        cls,
        series: Mapping[str, Array],
        trial_lengths: Sequence[int],
        variables: Sequence[Variable],
        shifts: Sequence[int] = (),
    ) -> Self:
        """Every row that has all `variables` inside one trial, with no gap up to the present."""
        reach: dict[str, int] = {}
        for name, lag in variables:
            reach[name] = max(lag, reach.get(name, 0))
        depth, lengths = max(reach.values()), np.array(trial_lengths)
        gaps = {name: found for name in reach if np.count_nonzero(found := np.isnan(series[name]))}
        if len(lengths) == 1 and not gaps:
            return cls(series, lengths, depth, None)
        places = np.arange(lengths.sum())
        usable = places - np.repeat(np.cumsum(lengths) - lengths, lengths) >= depth
        for name, found in gaps.items():
            usable &= places - np.maximum.accumulate(np.where(found, places, -1)) > reach[name]
        return cls(series, lengths, depth, usable, shifts)

    @classmethod
    def of_data(
        cls, data: Data, series: Mapping[str, Array], variables: Sequence[Variable]
    ) -> Self:
        """`of`, for the prepared `series` of some data."""
        lengths = data.trial_lengths
        return cls.of(series, lengths, variables, data.store.sampling.shifts())

    def __len__(self) -> int:
        if self.usable is None:
            return max(0, int(self.trial_lengths[0]) - self.depth)
        return len(self.places)

    @cached_property
    def places(self) -> Array:
        """Each row's place in the series."""
        if self.usable is None:
            return np.arange(self.depth, self.trial_lengths[0])
        return np.flatnonzero(self.usable)

    @cached_property
    def per_trial(self) -> Array:
        """The number of rows in each trial."""
        if self.usable is None:
            return np.array([len(self)])
        return np.diff(np.searchsorted(self.places, np.cumsum(self.trial_lengths)), prepend=0)

    @cached_property
    def trials(self) -> Array:
        """Each row's trial."""
        return np.repeat(np.arange(len(self.trial_lengths)), self.per_trial)

    @cached_property
    def samples(self) -> Array:
        """Each row's sample number within its trial."""
        starts = np.cumsum(self.trial_lengths) - self.trial_lengths
        return self.places - np.repeat(starts, self.per_trial)

    @cached_property
    def moments(self) -> Array | None:
        """The rows' times, by which trials are matched; None for a single trial."""
        if len(self.trial_lengths) == 1:
            return None
        return (
            self.samples + np.repeat(self.shifts, self.per_trial) if self.shifts else self.samples
        )

    @cached_property
    def times(self) -> Array:
        """The rows' sample numbers, with trials far apart."""
        return self.trials * _TRIAL_SPACING + self.samples

    @cached_property
    def _offsets(self) -> Array:
        return self.places - self.depth

    def columns(self, variables: Sequence[Variable], dtype: type | None = None) -> Array:
        """The values (rows, variables), with each column contiguous."""
        kinds = {self.series[name].dtype for name, _ in variables} or {np.dtype(float)}
        kind = dtype or np.result_type(*kinds)
        columns = np.empty((len(variables), len(self)), kind)
        for column, (name, lag) in zip(columns, variables, strict=True):
            values = self.series[name][self.depth - lag :]
            if self.usable is None:
                column[:] = values[: len(column)]
            elif values.dtype == kind:
                np.take(values, self._offsets, out=column, mode="clip")
            else:
                column[:] = values[self._offsets]
        return columns.T

    def centred(self, variables: Sequence[Variable], by: Literal["trial", "time"]) -> Array:
        """The variables as rows of length 1, less the mean of each trial or of each time."""
        known = self._centred.setdefault(by, {})
        if new := [variable for variable in variables if variable not in known]:
            groups = (
                None if self.moments is None else self.trials if by == "trial" else self.moments
            )
            known |= zip(new, centred(self.columns(new), groups), strict=True)
        return np.array([known[variable] for variable in variables]).reshape(-1, len(self))

    @cached_property
    def _centred(self) -> dict[str, dict[Variable, Array]]:
        return {}

    def thinned(self, count: int) -> Self:
        """About `count` rows, at the same times in all trials and in no regular pattern."""
        times = self.samples if self.moments is None else self.moments
        golden = (math.sqrt(5) - 1) / 2
        usable = np.zeros(self.trial_lengths.sum(), bool)
        usable[self.places] = (times - times.min()) * golden % 1 < count / len(self)
        return dataclasses.replace(self, usable=usable)

    def of_trials(self, trials: Sequence[int]) -> Self:
        """The rows of some trials."""
        chosen = np.zeros(len(self.trial_lengths), bool)
        chosen[list(trials)] = True
        usable = np.repeat(chosen, self.trial_lengths)
        usable &= np.arange(len(usable)) >= self.depth if self.usable is None else self.usable
        return dataclasses.replace(self, usable=usable)


def as_seen(data: Data, name: str, continuous: bool) -> Array:
    """A process as an estimator gets it: z-scores if it is continuous and the data ask for them."""
    series = data.series(name)
    return standardised(series) if data.normalise and continuous else series
