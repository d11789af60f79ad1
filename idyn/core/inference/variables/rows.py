"""The rows that all estimates on one target share: a sample's present, and variables at lags."""

import dataclasses
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...base.arrays import Array, standardised
from ...base.workers import cached_property
from ...recording.sampled import Data
from .layout import Layout, without_gaps

#: A process by its name, and the samples by which it precedes the present.
Variable = tuple[str, int]
Variables = Sequence[Variable]


class Sides(NamedTuple):
    """The three sides of I(variables; target | given)."""

    variables: Variables
    target: Variable
    given: Variables


#: A test holds about five copies of each value: the columns, their residuals and a surrogate.
BYTES_PER_VALUE = 40


@dataclasses.dataclass(frozen=True)
class Rows:
    """Processes as an estimator prepared them, and the samples that serve as the present."""

    #: Each process' values, with the trials end to end. A region has a row for each component.
    series: Mapping[str, Array]
    trial_lengths: Array
    #: The largest lag of any variable.
    max_lag: int
    #: Which samples are rows; None for all of a single trial from `max_lag` on.
    usable: Array | None
    #: The samples by which each trial starts after the earliest, where they differ.
    start_offsets: Sequence[int] = ()
    #: One that may be known already. So `dataclasses.replace` of the series alone keeps it.
    known_layout: Layout | None = dataclasses.field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        series: Mapping[str, Array],
        trial_lengths: Sequence[int],
        variables: Variables,
        start_offsets: Sequence[int] = (),
    ) -> Self:
        """Every row that has all `variables` inside one trial, with no gap up to the present."""
        max_lags: dict[str, int] = {}
        for name, lag in variables:
            max_lags[name] = max(lag, max_lags.get(name, 0))
        layout = without_gaps(trial_lengths, max_lag := max(max_lags.values()), start_offsets)
        lengths, usable = layout.trial_lengths, layout.usable
        for name, lag in max_lags.items():
            if (is_lost := np.isnan(first_component(series[name]))).any():
                covered = 1  # each step doubles the samples that a gap costs
                while shift := min(covered, lag + 1 - covered):
                    is_lost[shift:] |= is_lost[:-shift]
                    covered += shift
                is_lost[:max_lag] = True
                usable = ~is_lost if usable is None else usable & ~is_lost
        if usable is not layout.usable:
            layout = Layout(lengths, max_lag, usable, start_offsets)
        return cls(series, lengths, max_lag, usable, layout.start_offsets, layout)

    @classmethod
    def of_data(cls, data: Data, series: Mapping[str, Array], variables: Variables) -> Self:
        """`of`, for the prepared `series` of some data."""
        lengths = data.trial_lengths
        return cls.of(series, lengths, variables, data.store.sampling.shifts())

    @cached_property
    def layout(self) -> Layout:
        """Where the rows lie."""
        fields = self.trial_lengths, self.max_lag, self.usable, self.start_offsets
        if known := self.known_layout:
            its = known.trial_lengths, known.max_lag, known.usable, known.start_offsets
            if all(map(operator.is_, fields, its)):
                return known
        return Layout(*fields)

    @cached_property
    def kept(self) -> dict[Any, Any]:
        """What was computed from these rows' values, for later use."""
        return {}

    def __len__(self) -> int:
        return self.layout.n_rows

    @property
    def indices(self) -> Array:
        """Each row's index in the series."""
        return self.layout.indices

    @property
    def per_trial(self) -> Array:
        """The number of rows in each trial."""
        return self.layout.per_trial

    @property
    def trials(self) -> Array:
        """Each row's trial."""
        return self.layout.trials

    @property
    def samples(self) -> Array:
        """Each row's sample number within its trial."""
        return self.layout.samples

    @property
    def trial_times(self) -> Array | None:
        """Each row's time within its trial; None for a single trial."""
        return self.layout.trial_times

    @property
    def times(self) -> Array:
        """The rows' sample numbers, with trials far apart."""
        return self.layout.times

    @property
    def allows_centring_trials(self) -> bool:
        """Whether each trial's mean may be removed. In many short trials, that is a correlation.

        It is about -1 / (rows per trial), and here stays below half of its own standard error.
        """
        return bool(np.count_nonzero(self.per_trial) ** 2 <= max(1, len(self) / 4))

    def columns(self, variables: Variables, dtype: type | None = None) -> Array:
        """The values (rows, variables), with each column contiguous. A region has several."""
        kinds = {self.series[name].dtype for name, _ in variables} or {np.dtype(float)}
        kind = dtype or np.result_type(*kinds)
        blocks = [self.series[name][..., self.max_lag - lag :] for name, lag in variables]
        lagged = [series for block in blocks for series in (block if block.ndim > 1 else (block,))]
        columns = np.empty((len(lagged), len(self)), kind)
        for column, values in zip(columns, lagged, strict=True):
            if self.usable is None:
                column[:] = values[: len(column)]
            elif values.dtype == kind:
                values.take(self.layout.offsets, out=column, mode="clip")
            else:
                column[:] = values[self.layout.offsets]
        return columns.T

    def width(self, variables: Variables) -> int:
        """The number of their columns."""
        blocks = [self.series[name] for name, _ in variables]
        return sum([len(block) if block.ndim > 1 else 1 for block in blocks])

    def thinned(self, count: int) -> Self:
        """About `count` rows, at the same times in all trials and in no regular pattern."""
        times = self.samples if self.trial_times is None else self.trial_times
        golden = (math.sqrt(5) - 1) / 2
        return self.where((times - times.min()) * golden % 1 < count / len(self))

    def where(self, chosen: Array) -> Self:
        """The rows that a mask of them chooses."""
        usable = np.zeros(self.trial_lengths.sum(), bool)
        usable[slice(self.max_lag, None) if self.usable is None else self.usable] = chosen
        return dataclasses.replace(self, usable=usable)

    def of_trials(self, trials: Sequence[int]) -> Self:
        """The rows of some trials."""
        chosen = np.zeros(len(self.trial_lengths), bool)
        chosen[list(trials)] = True
        usable = np.repeat(chosen, self.trial_lengths)
        usable &= np.arange(len(usable)) >= self.max_lag if self.usable is None else self.usable
        return dataclasses.replace(self, usable=usable)


def first_component(values: Array) -> Array:
    """Of a region's block, whose components all have the same gaps; a single series as it is."""
    return values[0] if values.ndim > 1 else values


def standardised_as_asked(data: Data, series: Array, continuous: bool) -> Array:
    """Z-scores of one of the data's series, if the estimator is continuous and the data ask for them."""
    return standardised(series) if data.normalise and continuous else series
