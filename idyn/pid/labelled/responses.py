"""The rows of one decomposition: the sources' responses in a window, beside the label."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse, SettingsError
from ...core.base.note import Note
from ...core.inference.labels.label import Label
from ...core.inference.labels.null import LabelNull
from ...core.inference.labels.rows import labelled_rows
from ...core.preprocess.symbols import codes_of, discretised
from ...core.recording.sampled import Data
from ...core.run.job import Job, require_variation
from ..contract import CovariancePID
from ..samples import ROWS_PER_CELL
from ..variables import Variables

#: Four levels keep 88 % of a Gaussian's variance (Max 1960). More would mostly add time and noise.
_MOST_BINS = 4
#: Responses with up to this many values stay as they are if there are enough trials, since they may
#: be symbols without an order.
_MOST_SYMBOLS = 8
#: The share of the values at each end that must not get a bin to themselves.
_TAILS = 0.01
#: From equal counts, the bins hardly move after this many of Lloyd's steps.
_LLOYD_STEPS = 10
#: With fewer rows, even the best split into two classes barely reaches p = 0.05.
_FEWEST_ROWS = 8
#: A window that loses more than this share of the rows gets a note.
_MANY_LOST = 0.25


class Responses(NamedTuple):
    """A process as the estimator takes it."""

    #: (windows, dimensions, rows), with NaN where a window was not observed.
    values: Array
    #: How the label is permuted against it.
    scheme: str
    notes: tuple[Note, ...]


class Experiment:
    """What the tasks of a run share: the rows, their label and the windows."""

    def __init__(self, job: Job[Any]) -> None:
        settings, self._estimator = job.settings, job.estimator
        self.rows = labelled_rows(job.data, settings)
        data = job.sampled(*job.data.names) if isinstance(job.data, Data) else job.data
        self._windows, self._settings = self.rows.windows(data, settings), settings
        self.null = LabelNull(self.rows, settings.null, settings.seed)
        label, cells = self.rows.label, len(self.rows.origins) / ROWS_PER_CELL
        n_columns = sum(map(len, job.task.source_names))
        if label.kind == "classes":
            self._affordable = int((cells / len(label.classes)) ** (1 / n_columns) + 1e-9)
        else:
            self._affordable = int(cells ** (1 / (n_columns + label.values.shape[1])) + 1e-9)
        self._bins = settings.response_bins or min(max(self._affordable, 2), _MOST_BINS)
        self._target = self._as_target(label)

    @classmethod
    def of(cls, job: Job[Any]) -> "Experiment":
        """That of the job's run."""
        return job.once(("experiment", *map(len, job.task.source_names)), lambda: cls(job))

    def variables(
        self, job: Job[Any], trials: Sequence[int] | None
    ) -> tuple[Variables, Array, str]:
        """A task's variables, the rows that have them, and how its label is permuted."""
        window, sources = job.task.options[0], job.task.source_names
        responses = [[self._responses_of(job, name) for name in source] for source in sources]
        blocks = [np.vstack([r.values[window] for r in source]) for source in responses]
        columns = np.vstack([*blocks, self._target])
        rows = np.arange(columns.shape[1])
        if trials is not None:
            rows = rows[np.isin(job.data.clock.trials[self.rows.segments], trials)]
        kept = rows[~np.isnan(columns.sum(axis=0))[rows]]
        columns = np.ascontiguousarray(columns[:, kept])
        if len(kept) < _FEWEST_ROWS or not np.ptp(columns[-len(self._target) :], axis=1).any():
            raise CannotAnalyse("no data: too few trials have all sources throughout this window")
        notes = [*self.rows.notes, *(n for source in responses for r in source for n in r.notes)]
        if len(kept) < (1 - _MANY_LOST) * len(rows):
            text = (
                f"More than {_MANY_LOST:.0%} of the trials have a gap in this window, or do not cover "
                "it, and are left out. A shorter window loses fewer to scattered gaps."
            )
            notes.append(Note(text, "trials-lost-in-window", "info").advising("window"))
        schemes = {r.scheme for source in responses for r in source}
        variables = Variables(columns, tuple(map(len, blocks)), np.array([len(kept)]), tuple(notes))
        return variables, kept, "shift" if "shift" in schemes else "free"

    def entropy(self, rows: Array) -> float:
        """The label's, in bits; infinite for numbers."""
        if self.rows.label.kind != "classes":
            return math.inf
        shares = np.unique(self.rows.label.values[rows], return_counts=True)[1] / len(rows)
        return float(-shares @ np.log2(shares))

    def _as_target(self, label: Label) -> Array:
        if not self._estimator.continuous:
            return label.binned(self._bins)[None].astype(float)
        takes_several = isinstance(self._estimator, CovariancePID)
        if label.kind == "classes" and takes_several:
            return np.eye(len(label.classes))[1:, label.values]
        if len(numbers := label.numbers().T) > 1 and not takes_several:
            raise SettingsError(
                f"{self._estimator.name} takes one number as its target, but {label.name!r} has "
                "several dimensions. Use GaussianPID or a discrete estimator."
            ).advising("pid_estimator")
        return numbers

    def _responses_of(self, job: Job[Any], name: str) -> Responses:
        def make() -> Responses | str:
            values = self._windows.responses(name)
            if np.isnan(values).all():
                return f"no data: every sample is NaN or unobserved in {name!r}"
            return self._prepared(name, values)

        if isinstance(responses := job.once((id(self), name), make), str):
            raise CannotAnalyse(responses)
        return responses

    def _prepared(self, name: str, values: Array) -> Responses:
        settings, notes = self._settings, []
        try:
            require_variation(values.ravel())
        except CannotAnalyse as reason:
            text = (
                f"The source {name!r} hardly varies ({reason}). The atoms that need it are about 0."
            )
            notes.append(Note(text, "constant-variable"))
        values = np.minimum(values, 1) if settings.binary_bins else values
        in_bins = self.rows.are_bins and settings.null == "auto"
        scheme = "shift" if in_bins else self.null.scheme_for(values)
        notes += [] if in_bins else self.null.notes(scheme)
        method = settings.estimator_settings.get("discretise_method", "none")
        most_symbols = settings.response_bins or min(self._affordable, _MOST_SYMBOLS)
        was_binned = False
        for row in values.reshape(-1, values.shape[-1]):
            recorded = ~np.isnan(row)
            if not self._estimator.continuous and method == "none" and recorded.any():
                codes, n_codes = codes_of(row[recorded])
                if n_codes > max(most_symbols, self._bins):
                    codes, was_binned = quantised(row[recorded], self._bins), True
                row[recorded] = codes
            row[:] = self._estimator.prepare(row)
        if was_binned:
            text = (
                f"Responses with many values were reduced to {self._bins} levels, which loses some "
                "information. response_bins sets their number, and GaussianPID needs none."
            )
            notes.append(Note(text, "responses-binned", "info").advising("response_bins"))
        return Responses(values, scheme, tuple(notes))


def quantised(values: Array, n_bins: int) -> Array:
    """Each value's bin, after Lloyd (1982). Bins of equal counts would cut through a cluster."""
    values = np.clip(values, *np.quantile(values, [_TAILS, 1 - _TAILS], method="nearest"))
    bins = codes_of(discretised(values, "max_ent", n_bins, ""))[0]
    for _ in range(_LLOYD_STEPS):
        counts = np.bincount(bins)
        means = np.bincount(bins, values)[counts > 0] / counts[counts > 0]
        bins = np.searchsorted((means[1:] + means[:-1]) / 2, values)
    return bins
