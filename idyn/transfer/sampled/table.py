"""The processes as the linear tests of all targets read them."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.blocks.regression import centred_block
from ...core.inference.variables.chunks import LONG, Chunks
from ...core.inference.variables.rows import Rows, Variable, Variables
from ...core.run.job import Shared
from .processes import Process, Target, process_of
from .products import in_panels

#: The share of processes that may seem to repeat in the trials by chance.
_EVOKED_BY_CHANCE = 0.05
#: So few long processes get no second copy, which would save them little time.
_FEW = 8

T = TypeVar("T")


class Table:
    """Z-scores with 0 in the gaps, and the processes' spectra.

    `values` has a row for each process and a last one of ones. `panels` has them side by side, for
    passes over many. Where the nodes are blocks, there are only `blocks`.
    """

    def __init__(self, target: Target, names: Sequence[str]) -> None:
        from scipy import fft

        processes = {name: process_of(target.job, name) for name in names}
        series = {
            name: process.series
            for name, process in processes.items()
            if isinstance(process, Process)
        }
        self.indices = {name: index for index, name in enumerate(series)}
        lengths = np.array(target.data.trial_lengths)
        whole = Rows(
            series, lengths, 0, np.ones(lengths.sum(), bool), target.rows([]).start_offsets
        )
        #: Whether the mean over the trials is removed at each time.
        self.time_locked = len(lengths) > 1 and (
            target.permutes_trials()
            or (not target.job.settings.permute_in_time and self._evoked(target))
        )
        groups = [whole.trials] if len(lengths) > 1 and whole.allows_centring_trials else []
        groups += [whole.trial_times] if self.time_locked and whole.trial_times is not None else []
        self.blocks: dict[str, Array] = {}
        self._shared = Shared()
        if target.has_blocks:
            self.blocks = {name: centred_block(block, groups) for name, block in series.items()}
            return
        self.size = fft.next_fast_len(len(whole), real=True)
        self.values = np.ones((len(series) + 1, len(whole)))
        self.spectra = np.empty((len(series), self.size // 2 + 1), np.float32)
        for index, values in enumerate(series.values()):
            self.values[index] = centred_block(values, groups)
            power = self.periodogram(self.values[index])
            self.spectra[index] = power * (len(power) / (power.sum() or 1.0))
        is_lean = len(whole) > LONG and len(series) <= _FEW
        self.panels = self.values[:-1, :, None] if is_lean else in_panels(self.values[:-1])

    @classmethod
    def of(cls, target: Target) -> "Table":
        """The one that all targets share, unless this one has sources of its own."""
        job = target.job
        if job.task.source_names:
            return cls(target, list(target.processes))
        return job.once(Table, lambda: cls(target, job.data.names))

    def once(self, rows: Rows, key: object, make: Callable[[], T]) -> T:
        """What `make` gives. Targets share it unless gaps give them rows of their own."""

        def has_gaps() -> bool:
            return bool(len(rows) < np.maximum(rows.trial_lengths - rows.max_lag, 0).sum())

        if rows.layout.once("has gaps", has_gaps):
            return make()
        return self._shared.once((rows.max_lag, key), make)

    def periodogram(self, values: Array) -> Array:
        """At the frequencies of `spectra`, where each has the mean 1."""
        from scipy import fft

        padded = np.zeros(self.size, np.float32)
        padded[: len(values)] = values
        parts = fft.rfft(padded).view(np.float32)
        parts *= parts
        return parts[::2] + parts[1::2]

    def located(self, variables: Variables) -> tuple[Array, Array]:
        """The indices of their processes, and their lags."""
        processes = [self.indices[name] for name, _ in variables]
        return np.array(processes), np.array([lag for _, lag in variables])

    def column(self, rows: Rows, variable: Variable, step: int = 1) -> Array:
        """A variable's value in each row, or in every `step`-th."""
        values, lag = self.values[self.indices[variable[0]]], variable[1]
        if rows.usable is None:
            return values[rows.max_lag - lag :][: len(rows) : step].copy()
        return values[rows.max_lag - lag :].take(rows.layout.offsets[::step])

    def products(self, rows: Rows, weights: Array, lag: int) -> Array:
        """Of every process at one lag with the rows' `weights`."""
        in_series = on_samples(rows, weights)
        return self.values[:-1, rows.max_lag - lag :][:, : len(in_series)] @ in_series

    def chunks(self, rows: Rows, variables: Variables) -> Chunks:
        """The values (variables, rows)."""
        series = {name: self.series(name) for name in dict(variables)}
        return Chunks.lagged(dataclasses.replace(rows, series=series), variables)

    def series(self, name: str) -> Array:
        """One process or block, to read only."""
        return self.blocks[name] if self.blocks else self.values[self.indices[name]]

    def _evoked(self, target: Target) -> bool:
        """The mean of few trials holds much of each, so it goes only if several processes repeat."""
        return sum(map(target.is_evoked, self.indices)) > max(
            1, len(self.indices) * _EVOKED_BY_CHANCE
        )


def on_samples(rows: Rows, values: Array) -> Array:
    """The rows' `values` at all samples from `max_lag` on, with 0 where there is no row."""
    if rows.usable is None:
        return values
    spread = np.zeros((*values.shape[:-1], len(rows.usable) - rows.max_lag))
    for row, of_rows in zip(np.atleast_2d(spread), np.atleast_2d(values), strict=True):
        row[rows.layout.offsets] = of_rows
    return spread
