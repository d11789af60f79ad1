"""What to distrust in a group's values."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ..core.base.arrays import Array
from ..core.base.note import Note, merged
from ..core.diagnostics.drift import drift_spacing
from ..core.diagnostics.evoked import repeats_in_trials
from ..core.recording.prepare.periods import periods_in
from ..core.run.data_notes import notes_on_inputs, notes_on_low_pass
from ..core.run.job import Job, Task
from .sample import Sample

#: With fewer independent samples, the jackknife's blocks are shorter than two memories.
_FEWEST_INDEPENDENT = 16
#: Losing more than this share of the rows to other nodes' gaps is worth a word.
_NOTABLE_LOSS = 0.2
#: Fewer samples per state earn a note: the usual rule of thumb for contingency tables.
_SAMPLES_PER_STATE = 5
#: A combination with less variance than this is noise of under 3e-5 of the signal.
DETERMINISTIC = 1e-9
#: Drift is looked for only where the means of this many segments of a trial hold this share of the
#: variance, which is half of what `drift_spacing` calls notable. That decides most nodes at once.
_DRIFT_SEGMENTS, _LEAST_DRIFT = 18, 0.05
#: A slope of those means counts as drift at this level, however small its share.
_SLOPE_LEVEL = 1e-3
#: A sum of even very skewed nodes shares more nats than this with them in its normal scores.
_SUSPECT = 0.3
#: A cycle with less of the variance adds under a hundredth of a bit to any pair.
_NOTABLE_CYCLE = 0.1
#: An evoked response shows only in the mean of at least this many trials.
_FEWEST_TRIALS = 3

_SHARED_DRIFT = Note(
    "Several of these nodes drift. A common drift looks like redundancy, and the test takes it for "
    "dependence. Remove it with data.detrend(), or with a spacing that is long against the memory.",
    "drifting-members",
).advising("detrend")
_SHARED_RESPONSE = Note(
    "Several of these nodes have a response that repeats in the trials, and it counts as dependence "
    "between them. To see what they share beyond it, use data.remove_evoked().",
    "shared-response",
).advising("remove_evoked")
_SHARED_CYCLE = Note(
    "Several of these nodes have the same cycle, such as a repeating stimulus or mains hum. It adds to "
    "the values, and since shifted nodes keep it, the test may miss real groups. Remove it with "
    "data.remove_cycles().",
    "shared-cycle",
).advising("remove_cycles")
_TOO_SLOW = Note(
    f"Several of these nodes change so slowly that the recording has under {_FEWEST_INDEPENDENT} "
    "independent samples of them. The values are biased and the intervals too narrow. Use a longer "
    "recording, or remove slow changes with data.detrend().",
    "few-independent-samples",
).advising("detrend")
_IS_DETERMINISTIC = Note(
    "These nodes determine each other to within rounding, as after an average reference or a sum of "
    "channels. The true value is infinite, and the estimate only shows the numerical precision. "
    "Leave one of them out.",
    "deterministic",
    "unusable",
)


class GroupNotes:
    """Examines each node once, and gives each group the notes that concern it."""

    def __init__(self, job: Job[Any], sample: Sample, lagged: bool = False) -> None:
        self._sample, self._settings = sample, job.settings
        self._job, self._is_lagged = job, lagged
        job = dataclasses.replace(job, task=Task(-1, ""))  # so that each note names its node
        self._of_node = [notes_on_inputs(job, [name]) for name in sample.names]
        if lagged and sample.estimator.continuous and not sample.is_white:
            effect = "That alone makes it predictable, so the atoms are largely the filter's."
            for name, notes in zip(sample.names, self._of_node, strict=True):
                notes += notes_on_low_pass(job, name, effect)
        self._of_all = self._on_lost_rows()
        #: The flaws that matter only where two members have them, and which nodes do.
        self._shared = {
            _SHARED_DRIFT: self._drifting(),
            _SHARED_RESPONSE: self._responding(),
            _SHARED_CYCLE: self._cycling(job),
            _TOO_SLOW: sample.n_rows < _FEWEST_INDEPENDENT * sample.memory,
        }

    def of_groups(self, groups: Array, dependence: Array) -> list[tuple[Note, ...]]:
        """For an array (groups, members). `dependence` is the nats that a member shares at most."""
        flaws = {note: nodes[groups].sum(axis=1) > 1 for note, nodes in self._shared.items()}
        if self._sample.estimator.continuous:
            flaws[_IS_DETERMINISTIC] = self._deterministic(groups, dependence)
        else:
            flaws[self._on_states()] = self._undersampled(groups)
        has_notes = np.array([bool(notes) for notes in self._of_node])[groups].any(axis=1)
        notes = [self._of_all] * len(groups)
        for row in np.flatnonzero(np.any([has_notes, *flaws.values()], axis=0)).tolist():
            of_group = [note for note, flawed in flaws.items() if flawed[row]]
            of_members = (self._of_node[node] for node in groups[row].tolist())
            notes[row] = merged(of_group, *of_members, self._of_all)
        return notes

    def _first_columns(self) -> Iterator[Array]:
        return (self._sample.columns[node].astype(float) for node in self._sample.table[:, 0, 0])

    def _drifting(self) -> Array:
        sample = self._sample
        if sample.is_white:
            return np.zeros(len(sample.names), bool)
        lengths = [length for length in np.diff(sample.trial_bounds).tolist() if length]
        size = max(max(lengths) // _DRIFT_SEGMENTS, 1)

        def drifts(series: Array) -> bool:
            means = series[: len(series) // size * size].reshape(-1, size).mean(axis=1)
            slope = np.corrcoef(means, np.arange(len(means)))[0, 1] if means.std() else 0.0
            if special.betainc(len(means) / 2 - 1, 0.5, max(1 - slope**2, 0)) < _SLOPE_LEVEL:
                return True
            return means.var() > _LEAST_DRIFT * series.var() and drift_spacing(series, lengths) > 0

        return np.array([drifts(series) for series in self._first_columns()])

    def _responding(self) -> Array:
        sample = self._sample
        if len(sample.trial_lengths) < _FEWEST_TRIALS:
            return np.zeros(len(sample.names), bool)
        return np.array([repeats_in_trials(row, sample.times) for row in self._first_columns()])

    def _cycling(self, job: Job[Any]) -> Array:
        sample, cycling = self._sample, np.zeros(len(self._sample.names), bool)
        if sample.is_white:
            return cycling
        periods = periods_in(job.sampled(*sample.names).select(sample.names).store)
        starts = np.unique(sample.trial_bounds)
        for period in periods:
            wave = np.exp(2j * np.pi * sample.times / period)
            for node, series in enumerate(self._first_columns()):
                sums = np.add.reduceat((series - series.mean()) * wave, starts[:-1])
                variance = 2 * np.sum(np.abs(sums) ** 2 / np.diff(starts)) / sample.n_rows
                cycling[node] |= variance > _NOTABLE_CYCLE * series.var()
        return cycling

    def _deterministic(self, groups: Array, dependence: Array) -> Array:
        flawed = dependence > -0.5 * np.log(DETERMINISTIC)
        covariance = self._sample.entropies.covariance
        if covariance is not None:  # many components can share as much without being determined
            for row in np.flatnonzero(flawed):
                flawed[row] = self._is_singular(covariance, groups[row])
        # Ranks blur a linear constraint, which leaves a large but finite value.
        suspects = np.flatnonzero(~flawed & (dependence > _SUSPECT))
        if len(suspects) and not self._is_lagged:
            correlations = self._raw_correlations()
            flawed[suspects] = [self._is_singular(correlations, groups[row]) for row in suspects]
        return flawed

    def _is_singular(self, covariance: Array, group: Array) -> bool:
        columns = self._sample.sets(group[None])[0]
        columns = columns[columns >= 0]
        return bool(np.linalg.eigvalsh(covariance[np.ix_(columns, columns)])[0] < DETERMINISTIC)

    def _raw_correlations(self) -> Array:
        """Those of the columns before the estimator prepared them."""
        sample, data = self._sample, self._job.sampled(*self._sample.names)
        rows = np.cumsum([0, *sample.trial_lengths])[sample.trials] + sample.times
        return np.corrcoef(np.vstack([data.block(name)[:, rows] for name in sample.names]))

    def _undersampled(self, groups: Array) -> Array:
        """The correction of an entropy is half the states per sample."""
        entropies, sets = self._sample.entropies, self._sample.sets(groups)
        return 2 * (entropies.corrected()(sets) - entropies(sets))[0] > 1 / _SAMPLES_PER_STATE

    def _on_states(self) -> Note:
        text = (
            f"These nodes have under {_SAMPLES_PER_STATE} samples for each of their joint states, so "
            "counting finds synergy where there is none. Use smaller groups, fewer labels or bins, or "
            "the Gaussian copula."
        )
        remedy = {"entropy_estimator": "GaussianCopulaEntropy"}
        if self._settings.estimator_settings.get("discretise_method", "none") != "none":
            remedy |= {"discretise_method": "none", "n_discrete_bins": 2}  # type: ignore[dict-item]
        return Note(text, "undersampled-states", remedy=remedy)

    def _on_lost_rows(self) -> tuple[Note, ...]:
        sample = self._sample
        if sample.n_rows >= (1 - _NOTABLE_LOSS) * sample.most_rows:
            return ()
        text = (
            f"Only {sample.n_rows:,} of {sample.most_rows:,} samples are used, since every node must "
            "be observed in each. Fewer processes, without those that have the gaps, would keep more."
        )
        return (
            Note(
                text, "rows-lost", "caution" if 2 * sample.n_rows < sample.most_rows else "info"
            ).advising("processes"),
        )
