"""The processes as all targets of a run see them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array, standardised
from ...core.base.errors import CannotAnalyse, DataError, IdynError
from ...core.base.note import Note
from ...core.inference.nulls.trials import repeats_in_trials
from ...core.inference.variables.rows import Rows, Variable, as_seen
from ...core.preprocess.trend import without_trend
from ...core.run.job import Job, Task, require_variation
from ..question import SELDOM_OBSERVED, Question
from ..settings import TransferSettings

_LEAST_OVERLAP = 0.5


class Process(NamedTuple):
    """A process as the estimator prepared it."""

    series: Array
    #: Where it was not observed; None if nowhere.
    gaps: Array | None
    #: The series with its gaps filled by random samples of itself, which tell nothing.
    filled: Array


def process_of(job: Job[TransferSettings], name: str) -> Process | IdynError:
    """One process, or why it cannot serve."""

    def prepare() -> Process | IdynError:
        data, spacing = job.sampled(name), job.settings.detrend
        rng = dataclasses.replace(job, task=Task(0, name)).rng("prepare")
        try:
            require_variation(data.series(name))
            values = as_seen(data, name, job.estimator.continuous)
            if spacing:
                rest = without_trend(values, data.trial_lengths, spacing)
                if np.nanstd(rest) < 1e-7 * np.nanstd(values):
                    raise CannotAnalyse("constant: nothing is left beside the drift")
                values = standardised(rest) if data.normalise else rest
            series = job.estimator.prepare(values, rng)
        except (CannotAnalyse, DataError) as reason:
            return reason
        if not (gaps := np.isnan(series)).any():
            return Process(series, None, series)
        filled = series.copy()
        filled[gaps] = rng.choice(series[~gaps], np.count_nonzero(gaps))
        return Process(series, gaps, filled)

    return job.once(("process", name), prepare)


class Target:
    """A question with its usable processes. A source's gaps cost rows only once it is selected."""

    def __init__(self, job: Job[TransferSettings], question: Question) -> None:
        self.job, own = job, process_of(job, question.target)
        if isinstance(own, IdynError):
            raise type(own)(str(own)).advising(**own.options)
        self.processes, unusable = {question.target: own}, {}
        for name in dict.fromkeys([*question.sources, *(n for n, _ in question.conditionals)]):
            if isinstance(process := process_of(job, name), IdynError):
                unusable[name] = str(process).partition(":")[0].partition(" (")[0]
            elif process.gaps is not None and _overlap(process.gaps, own.gaps) < _LEAST_OVERLAP:
                unusable[name] = SELDOM_OBSERVED
            else:
                self.processes[name] = process
        self.notes: list[Note]
        self.question, self.notes = question.without(unusable)
        self.data = job.once("clock", lambda: job.sampled(question.target))
        self._series = {name: process.series for name, process in self.processes.items()}
        self._filled = {name: process.filled for name, process in self.processes.items()}
        self._rows: dict[tuple[frozenset[str], int], Rows] = {}

    def rows(self, given: Sequence[Variable], depth: int = 0) -> Rows:
        """Those in which the target and the processes of `given` were observed throughout."""
        question = self.question
        names = (name for name, _ in (*question.conditionals, *given))
        gappy = frozenset(name for name in names if self.processes[name].gaps is not None)
        if (key := (gappy, depth or question.depth)) not in self._rows:
            reach = [(name, key[1]) for name in (question.target, *gappy)]
            rows = Rows.of_data(self.data, self._series, reach)
            self._rows[key] = dataclasses.replace(rows, series=self._filled)
        return self._rows[key]

    def has_room(self, variables: Sequence[Variable]) -> bool:
        """Whether there are enough rows for an estimate on these variables and the conditionals."""
        n_columns = 1 + len(variables) + len(self.question.conditionals)
        return len(self.rows(variables)) >= max(
            self.job.estimator.fewest_rows(n_columns), n_columns + 2
        )

    def permutes_trials(self) -> bool:
        """Whether there are enough trials that what is locked to their start is no finding."""
        settings, count = self.job.settings, self.data.n_replications
        enough = math.factorial(min(count, 20)) > max(settings.test("max_stat").n_perm, 1)
        return enough and not settings.permute_in_time

    def is_evoked(self, name: str) -> bool:
        """Whether a process repeats itself in the trials."""

        def look() -> bool:
            if isinstance(process := process_of(self.job, name), IdynError):
                return False
            rows = Rows.of_data(self.data, {name: process.series}, [(name, 0)])
            values = rows.columns([(name, 0)], float)[:, 0]
            return rows.moments is not None and repeats_in_trials(values, rows.moments)

        return self.job.once(("evoked", name), look)


def _overlap(gaps: Array, own: Array | None) -> float:
    """The share of the target's samples in which a source was observed."""
    return 1 - float(np.mean(gaps if own is None else gaps[~own]))
