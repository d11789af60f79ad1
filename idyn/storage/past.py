"""One process' candidate past: its rows, its lags and the other processes in the condition."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.memory import require_memory
from ..core.base.note import Note
from ..core.base.workers import cached_property
from ..core.diagnostics.trial_means import with_equal_means
from ..core.inference.blocks.information import Products, Unbiased
from ..core.inference.nulls.surrogates import Surrogates
from ..core.inference.variables.chunks import LONG
from ..core.inference.variables.further_lags import FurtherLags, Memory
from ..core.inference.variables.layout import Grouping
from ..core.inference.variables.moments import Moments, moments_of
from ..core.inference.variables.rows import (
    BYTES_PER_VALUE,
    Rows,
    Sides,
    Variable,
    standardised_as_asked,
)
from ..core.run.job import Job, require_variation
from ..core.run.selecting import takes_blocks
from .regions import memory_of_region
from .settings import StorageSettings

#: For each row, a test that reads the lags in chunks holds one more value, and some masks. Other linear
#: tests hold two copies of each lag's value, and its share of the rows' indices.
_CHUNKED_BYTES, _LINEAR_BYTES = 12, 24


@dataclasses.dataclass(frozen=True)
class Past:
    """What a process' storage is searched in."""

    rows: Rows
    present: Variable
    #: The lags to search, and those that add_conditionals forces into the past.
    searched: list[Variable]
    forced: list[Variable]
    #: The other processes' variables in the condition.
    others: list[Variable]
    #: The process, or a region's first component, before the estimator prepared it.
    raw: Array
    notes: list[Note]
    max_lag: int
    #: Whether the tests leave aside what is locked to the trials' start.
    is_time_locked: bool

    @property
    def lags(self) -> list[Variable]:
        """The forced and the searched ones."""
        return list(dict.fromkeys([*self.forced, *self.searched]))

    @property
    def candidates(self) -> list[Variable]:
        """The lags that the selection chooses from."""
        return [variable for variable in self.searched if variable not in self.forced]

    @property
    def has_blocks(self) -> bool:
        """Whether each variable is a block of components."""
        return self.rows.series[self.present[0]].ndim > 1

    @cached_property
    def linear_memory(self) -> Memory | None:
        """What lags beyond `max_lag` would add to a linear fit, if notably."""
        if not self.has_blocks:
            return self.further.linear
        known = [*self.lags, *self.others]
        return memory_of_region(self.rows, self.present, known, self.max_lag, self.is_time_locked)

    @cached_property
    def further(self) -> FurtherLags:
        """What lags beyond `max_lag` would add to all of these."""
        known = [*self.lags, *self.others]
        return FurtherLags(self.rows, self.present, known, self.max_lag, self.is_time_locked)

    @property
    def grouping(self) -> Grouping:
        """The rows whose common mean the tests leave aside."""
        return "time" if self.is_time_locked else "trial"

    def moments(self, by: Grouping = "all") -> Moments:
        """Of all its variables."""
        return moments_of(self.rows, [self.present, *self.lags, *self.others], by)

    def sides(self, lags: Sequence[Variable]) -> Sides:
        """Those of the storage in `lags`."""
        return Sides(lags, self.present, self.others)

    def unbiased(self, lags: Sequence[Variable]) -> Unbiased:
        """A block's storage in `lags`."""
        products = Products(self.rows, [*self.others, *lags, self.present])
        return products.information(lags, self.present, self.others).unbiased()

    def arguments(self, lags: Sequence[Variable]) -> tuple[Array, Array, Array, Array]:
        """What an estimator takes for the storage in `lags`."""
        columns = self.rows.columns
        return columns(lags), columns([self.present]), columns(self.others), self.rows.times


def conditionals(
    settings: StorageSettings, names: Sequence[str], process: str
) -> list[tuple[str, int]]:
    """The (name, lag) pairs of add_conditionals, once `adapt` has put names in it."""
    if settings.add_conditionals == "faes":
        return [(name, 0) for name in names if name != process]
    pairs: Sequence[tuple[str, int]] = settings.add_conditionals or ()  # type: ignore[assignment]
    return list(pairs)


def past_of(job: Job[StorageSettings], max_lag: int, shorter: Past | None = None) -> Past:
    """The candidate past of the job's process, up to `max_lag`. A `shorter` one lends its values."""
    settings, process = job.settings, job.task.name
    wanted = conditionals(settings, job.all_names, process)
    if (process, 0) in wanted:
        raise DataError(
            f"add_conditionals has the present of {process!r} itself. Use a lag above 0."
        ).advising("add_conditionals")
    data = job.sampled(process, *(name for name, _ in wanted))
    blocks = {name: data.block(name) for name in dict.fromkeys([process, *dict(wanted)])}
    require_variation(blocks[process][0])
    forced = [variable for variable in wanted if variable[0] == process]
    others, notes = [], []
    for name, lag in wanted:
        try:
            if name != process:
                require_variation(blocks[name][0])
                others.append((name, lag))
        except CannotAnalyse as reason:
            text = f"{name!r} is left out of the condition ({reason})."
            notes.append(Note(text, "conditional-left-out"))

    def prepared(name: str) -> Array:
        rng, components = job.rng("prepare", name), []
        for component in blocks[name]:
            values = standardised_as_asked(data, component, job.estimator.continuous)
            if settings.centre_trials:
                values = with_equal_means(values, data.trial_lengths)
            components.append(job.estimator.prepare(values, rng))
        return np.array(components) if takes_blocks(job) else components[0]

    names = dict.fromkeys([process, *dict(others)])
    series = shorter.rows.series if shorter else {name: prepared(name) for name in names}
    rows = Rows.of_data(data, series, [(process, max_lag), *forced, *others])
    searched = [(process, lag) for lag in range(1, max_lag + 1, settings.tau)]
    n_columns = rows.width([(process, 0), *{*searched, *forced}, *others])
    needed = job.estimator.fewest_rows(n_columns)
    if len(rows) < needed:
        fewer = ["components"] * takes_blocks(job)
        raise DataError(
            f"Too few samples: lags up to {rows.max_lag} leave {len(rows)} usable rows of "
            f"{sum(data.trial_lengths)} samples, and the estimator needs {needed}, that is "
            f"{needed + rows.max_lag} samples in a row. Time is {data.time_axis}. Lower "
            f"{' or '.join(['max_lag', *fewer])}, or check dim_order."
        ).advising("max_lag", *fewer, "dim_order")
    raw, scheme = blocks[process][0], "random"
    if data.n_replications > 1:
        scheme = Surrogates.of(settings, rows, settings.test("max_stat").n_perm).scheme
    n_bytes = BYTES_PER_VALUE * len(rows) * n_columns
    if job.estimator.linear and len(rows) > LONG:
        flips_signs = scheme == "random" and rows.allows_centring_trials
        is_chunked = flips_signs and not (takes_blocks(job) or settings._user_chose_null())
        n_bytes = len(rows) * (_CHUNKED_BYTES if is_chunked else _LINEAR_BYTES * n_columns)
    require_memory(
        n_bytes,
        f"{n_columns} lags",
        "Lower max_lag or raise tau.",
        "max_lag",
    )
    is_time_locked = scheme in ("trials", "across_trials")
    return Past(rows, (process, 0), searched, forced, others, raw, notes, max_lag, is_time_locked)
