"""The processes as all targets of a run see them."""

import contextlib
import dataclasses
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array, standardised
from ...core.base.errors import CannotAnalyse, DataError, IdynError
from ...core.base.magnitude import in_range
from ...core.base.note import Note
from ...core.diagnostics.evoked import repeats_in_trials
from ...core.inference.nulls.surrogates import has_enough_orders
from ...core.inference.variables.chunks import LONG
from ...core.inference.variables.rows import Rows, Variables, standardised_as_asked
from ...core.links.cycles import less_cycles
from ...core.preprocess.trend import without_trend
from ...core.recording.sampled import Data
from ...core.run.job import Job, Task, require_variation
from ...core.run.selecting import takes_blocks
from ..candidates import SELDOM_OBSERVED, Candidates
from ..settings import TransferSettings

#: A source must share this much of the target's time, since once selected it costs the other rows.
_LEAST_OVERLAP = 0.5
#: With less than this share of its spread left beside drift or cycles, a process is rounding error.
_NOTHING_LEFT = 1e-7


class Process(NamedTuple):
    """A process as the estimator prepared it."""

    #: A block of components has a row for each.
    series: Array
    #: Where it was not observed; None if nowhere.
    gaps: Array | None
    #: The series with its gaps filled by random samples of itself, which tell nothing.
    filled: Array


def process_of(job: Job[TransferSettings], name: str) -> Process | IdynError:
    """One process, or why it cannot serve."""

    def prepare() -> Process | IdynError:
        data = job.sampled(name)
        rng = dataclasses.replace(job, task=Task(0, name)).rng("prepare")
        components, reasons = [], []
        for component in data.block(name):
            try:
                components.append(_prepared(job, data, component, rng))
            except (CannotAnalyse, DataError) as reason:
                reasons.append(reason)
        if not components:
            return reasons[0]
        series = np.array(components) if takes_blocks(job) else components[0]
        if not (gaps := np.isnan(components[0])).any():
            return Process(series, None, series)
        filled = series.copy()
        filled[..., gaps] = series[..., rng.choice(np.flatnonzero(~gaps), np.count_nonzero(gaps))]
        return Process(series, gaps, filled)

    return job.once(("process", name), prepare)


def _all_processes(job: Job[TransferSettings]) -> dict[str, Process | IdynError]:
    """The first targets share them out, so that none waits while another prepares them."""
    waiting = job.once("unprepared", lambda: list(job.data.names))
    with contextlib.suppress(IndexError):
        while True:
            process_of(job, waiting.pop())
    return job.once("processes", lambda: {name: process_of(job, name) for name in job.data.names})


def _prepared(
    job: Job[TransferSettings], data: Data, series: Array, rng: np.random.Generator
) -> Array:
    require_variation(series)
    if job.estimator.linear:
        series = in_range(series)
        if len(series) > LONG and not (job.settings.cycles or job.settings.detrend):
            return job.estimator.prepare(series, rng)  # z-scores would only cost a copy
    values = standardised_as_asked(data, series, job.estimator.continuous)
    if periods := job.settings.cycles:
        rest = less_cycles(values, data, periods, job.estimator, rng)
        if np.nanstd(rest) < _NOTHING_LEFT * np.nanstd(values):
            raise CannotAnalyse("constant: nothing is left beside the cycles")
        values = standardised(rest) if data.normalise and job.estimator.continuous else rest
    if spacing := job.settings.detrend:
        rest = without_trend(values, data.trial_lengths, spacing)
        if np.nanstd(rest) < _NOTHING_LEFT * np.nanstd(values):
            raise CannotAnalyse("constant: nothing is left beside the drift")
        values = standardised(rest) if data.normalise else rest
    return job.estimator.prepare(values, rng)


class Target:
    """A target with its usable sources. A source's gaps cost rows only once it is selected."""

    def __init__(self, job: Job[TransferSettings], candidates: Candidates) -> None:
        self.job, target = job, process_of(job, candidates.target)
        if isinstance(target, IdynError):
            raise type(target)(str(target)).advising(**target.options)
        prepared = {} if job.task.source_names else _all_processes(job)
        self.has_blocks = target.series.ndim > 1
        self.processes, unusable = {candidates.target: target}, {}
        for name in dict.fromkeys([*candidates.sources, *(n for n, _ in candidates.conditionals)]):
            if isinstance(process := prepared.get(name) or process_of(job, name), IdynError):
                unusable[name] = str(process).partition(":")[0].partition(" (")[0]
            elif process.gaps is not None and _overlap(process.gaps, target.gaps) < _LEAST_OVERLAP:
                unusable[name] = SELDOM_OBSERVED
            else:
                self.processes[name] = process
        self.notes: list[Note]
        self.candidates, self.notes = candidates.without(unusable)
        self.data = job.once("clock", lambda: job.sampled(candidates.target))
        self._series = {name: process.series for name, process in self.processes.items()}
        self._filled = {name: process.filled for name, process in self.processes.items()}
        self._rows: dict[tuple[frozenset[str], int], Rows] = {}
        self._gapped = {name for name, p in self.processes.items() if p.gaps is not None}
        self._max_lag = self.candidates.max_lag
        self._require_rows()

    def rows(self, given: Variables, max_lag: int = 0) -> Rows:
        """The rows in which the target and the processes of `given` were observed throughout."""
        candidates = self.candidates
        names = dict([*candidates.conditionals, *given]) if self._gapped else ()
        with_gaps = frozenset(self._gapped.intersection(names))
        if (key := (with_gaps, max_lag or self._max_lag)) not in self._rows:
            variables = [(name, key[1]) for name in (candidates.target, *with_gaps)]
            rows = Rows.of_data(self.data, self._series, variables)
            self._rows[key] = dataclasses.replace(rows, series=self._filled)
        return self._rows[key]

    def has_rows_for(self, variables: Variables) -> bool:
        """Whether there are enough rows for an estimate on these variables and the conditionals."""
        rows, candidates = self.rows(variables), self.candidates
        n_columns = rows.width([candidates.present, *variables, *candidates.conditionals])
        return len(rows) >= max(self.job.estimator.fewest_rows(n_columns), n_columns + 2)

    def permutes_trials(self) -> bool:
        """Whether there are enough trials that what is locked to their start is no finding."""
        settings = self.job.settings
        enough = has_enough_orders(self.data.n_replications, settings.test("max_stat").n_perm)
        return enough and not settings.permute_in_time

    def is_evoked(self, name: str) -> bool:
        """Whether a process repeats itself in the trials."""

        def examine() -> bool:
            if isinstance(process := process_of(self.job, name), IdynError):
                return False
            rows = Rows.of_data(self.data, {name: process.series}, [(name, 0)])
            times, components = rows.trial_times, rows.columns([(name, 0)], float).T
            return times is not None and any(repeats_in_trials(c, times) for c in components)

        return self.job.once(("evoked", name), examine)

    def _require_rows(self) -> None:
        """A search needs rows for two variables. Without one, all candidates are used at once."""
        candidates, needed = self.candidates, [self.candidates.present] * 2
        if self.has_blocks:
            needed[1] = max(candidates.variables(), key=lambda v: self.rows([]).width([v]))
        if not self.job.settings.test("max_stat").n_perm:
            needed = [
                (candidates.target, lag) for lag in candidates.target_lags
            ] + candidates.variables()
        if not self.has_rows_for(needed):
            keys = ["max_lag_sources"] + ["components"] * self.has_blocks
            raise DataError(
                f"Too few samples: lags up to {candidates.max_lag} leave {len(self.rows([]))} usable rows "
                f"for the target and {len(candidates.conditionals)} conditionals. Time is "
                f"{self.data.time_axis}. Lower {' or '.join(keys)}, or check dim_order."
            ).advising(*keys, "dim_order")


def _overlap(gaps: Array, target_gaps: Array | None) -> float:
    """The share of the target's samples in which a source was observed."""
    return 1 - float(np.mean(gaps if target_gaps is None else gaps[~target_gaps]))
