"""One process' course of information: the steps from its responses to its record."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse
from ..core.inference.labels.label import Given, Label
from ..core.inference.labels.null import IN_WORDS, LabelNull
from ..core.inference.labels.rows import LabelledRows, labelled_rows
from ..core.inference.labels.windows import Windows
from ..core.recording.spikes import SpikeData
from ..core.run.job import Job
from . import notes, tuning
from .correction import STEP, corrected, null_maxima
from .peak import NoisyCourse
from .rank_test import RankTest, standardised
from .record import EncodingRecord
from .shifts import Shifts
from .values import FEWEST_OBSERVED, Estimation, Values, varying

#: The null's mean comes from this many draws, which add a fortieth to a value's variance. Where
#: they are cheap, it gets as many as have `_CHEAP` responses in all, up to `_MOST_BIAS_DRAWS`.
_BIAS_DRAWS, _MOST_BIAS_DRAWS, _CHEAP = 40, 1000, 2**19
#: A batch of shifts for the estimator's own test has about this many rows.
_ROWS_AT_ONCE = 2**22
#: Statistics are rounded to this, so that draws with equal tables tie despite rounding errors.
_RESOLUTION = 2.0**-10
#: Bins replace a monotonic relation if they find more information by this many standard errors.
_CLEARLY = 3


class Experiment(NamedTuple):
    """What all processes of a run share."""

    rows: LabelledRows
    windows: Windows
    null: LabelNull

    @classmethod
    def of(cls, job: Job[Any]) -> "Experiment":
        """That of a job's run."""

        def make() -> Experiment:
            rows, settings = labelled_rows(job.data, job.settings), job.settings
            windows = rows.windows(job.data, settings, settings.word_bins)
            return cls(rows, windows, LabelNull(rows, settings.null, settings.seed))

        return job.once("experiment", make)


class Course:
    """One process' responses, with the null that fits them."""

    def __init__(self, job: Job[Any]) -> None:
        self._job, self._settings = job, job.settings
        self._rows, self._windows, self._null = rows, windows, null = Experiment.of(job)
        self.responses = windows.responses(job.task.name)
        self.label, self.given, self._key = rows.label, rows.given, b""
        self._shifts: Shifts | None = None
        if rows.are_bins and job.settings.null != "free":
            self._shift_observed_rows()
        observed = ~np.isnan(self.responses[:, 0])
        if observed.sum(axis=1).max(initial=0) < FEWEST_OBSERVED:
            raise CannotAnalyse(
                f"no data: no window was observed in {FEWEST_OBSERVED} labelled trials"
            )
        if not varying(self.responses).any():
            raise CannotAnalyse(
                "constant: the response is the same in all trials, or has no spikes"
            )
        self._scheme = "shift" if self._shifts else null.scheme_for(self.responses)
        self._most_information = self._once(
            "entropy", lambda: notes.most_information(self.label, self.given)
        )

    def record(self) -> EncodingRecord:
        """The values, their test, and what the pictures show."""
        settings, windows = self._settings, self._windows
        estimation = self._estimation()
        values = self._values(estimation)
        if np.isnan(values.values).all():
            raise CannotAnalyse(
                f"too few trials: {self._job.estimator.name} needs "
                f"{self._job.estimator.fewest_per_class(self.responses.shape[1])} of each class"
            )
        record = EncodingRecord(
            unit="bits",
            window_starts=windows.starts,
            window_stops=windows.stops,
            time_unit=windows.unit,
            has_delays=self._rows.are_bins,
        )
        if settings.n_perm:
            record = self._tested(record, estimation, np.isnan(values.values))
        record_notes = [*self._rows.notes]
        record_notes += self._shifts.notes() if self._shifts else self._null.notes(self._scheme)
        if self._job.estimator.takes_numbers and not self.label.classes:
            in_bins = self._estimation(in_bins=True)
            if self._bins_find_more(binned := self._values(in_bins), values, record):
                estimation, values = in_bins, binned
                record_notes.append(notes.on_binned_tuning(self.label, settings.about_bins))
        record = self._with_values(record, values, estimation.n_used)
        record_notes += notes.on_early_information(record)
        record_notes += notes.on_estimator(
            self._job, record, self.responses, self._most_information
        )
        return record._completed({"notes": tuple(record_notes), **self._pictures(record.peak)})

    def _with_values(self, record: EncodingRecord, values: Values, n_used: Array) -> EncodingRecord:
        settings, most = self._settings, self._most_information
        among = record.is_significant if record.significant else ~np.isnan(values.values)
        peak = int(np.argmax(np.where(among, values.values, -np.inf)))
        course = NoisyCourse(
            values.values, values.errors(), values.scatter, record.times, settings.seed
        )
        at_peak = Values(np.array([course.peak()]), *(field[[peak]] for field in values[1:]))
        fields: dict[str, Any] = {
            "values": values.values,
            "estimates": values.estimates,
            "peak": peak,
        }
        fields["lows"], fields["highs"] = values.intervals(settings.ci_level, most)
        fields["information"] = at_peak.values.item()
        fields["information_ci"] = tuple(
            x.item() for x in at_peak.intervals(settings.ci_level, most)
        )
        # Neighbours or other processes may yet make it significant.
        may_pass = (settings.neighbours or settings.correction == "fdr") and np.any(
            record.p_values <= settings.alpha
        )
        if (record.significant or may_pass) and not record.has_delays:
            fields["onset"], fields["onset_ci"] = course.onset(settings.window, settings.ci_level)
        return record._completed(fields | {"n_trials": n_used, "n_used": int(n_used.max())})

    def _estimation(self, in_bins: bool = False) -> Estimation:
        """The responses and the label, as the estimator takes them."""
        label = label_for(self._job, self.label, in_bins)
        return Estimation(
            self._job.estimator, self.responses, label, self.given, self._job.rng("ties")
        )

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        """Shared with the processes that have the same rows."""
        return self._job.once((key, self._key), make)

    def _shift_observed_rows(self) -> None:
        """Keep the bins that were observed at every delay, and rotate only those."""
        kept: Any = ~np.isnan(self.responses[:, 0]).any(axis=0)
        if not kept.all():
            self.responses, self._key = self.responses[..., kept], np.packbits(kept).tobytes()
            if kept.sum() < FEWEST_OBSERVED:
                return
            self.label, self.given = self.label.of_rows(kept), self.given.of_rows(kept)
        if not np.ptp(self.label.values, axis=0).any():
            raise CannotAnalyse(f"{self.label.name!r} is constant while this process was observed")
        settings = self._settings
        n_delays = np.ptp(self._windows.starts) / settings.window
        self._shifts = self._once(
            "shifts", lambda: Shifts(self.label, self.given, settings.seed, n_delays)
        )

    def _permutations(self, count: int) -> Array:
        if self._shifts:
            return self._shifts.permutations(count, for_bias=True)
        return self._null.permutations(self._scheme, count)

    def _values(self, estimation: Estimation) -> Values:
        is_free = self._scheme == "free"
        if is_free and estimation.has_common_null:
            count = int(np.clip(_CHEAP / self.responses.shape[-1], _BIAS_DRAWS, _MOST_BIAS_DRAWS))
            return estimation.values(
                *estimation.common_null(count), is_free, self._most_information
            )
        count = int(np.clip(_CHEAP / self.responses.size, _BIAS_DRAWS, _MOST_BIAS_DRAWS))
        null = estimation.permuted(self._permutations(count))
        return estimation.values(
            null.mean(axis=0), null.var(axis=0, ddof=1), is_free, self._most_information
        )

    def _statistics(self, estimation: Estimation) -> Array:
        """(1 + permutations, windows), with those of the data first."""
        count, n_rows, shifts = self._settings.n_perm, self.responses.shape[-1], self._shifts
        identity = np.arange(n_rows, dtype=np.int32)[None]
        if self._settings.test == "estimator":
            if shifts:
                size = max(1, _ROWS_AT_ONCE // n_rows)
                batches = (
                    shifts.permutations(count, slice(i, i + size)) for i in range(0, count, size)
                )
            else:
                batches = (draws for draws in [self._permutations(count)])
            estimates = np.vstack(
                [estimation.permuted(identity), *map(estimation.permuted, batches)]
            )
            return standardised(np.nan_to_num(estimates), _RESOLUTION / n_rows)
        test = self._once("test", lambda: RankTest(self.label, self.given))
        if shifts:
            return test.shifted(self.responses, shifts, count)
        draws = self._once(self._scheme, lambda: np.vstack([identity, self._permutations(count)]))
        return test.permuted(self.responses, draws, self._scheme)

    def _tested(
        self, record: EncodingRecord, estimation: Estimation, missing: Array
    ) -> EncodingRecord:
        settings = self._settings
        statistics = np.rint(self._statistics(estimation) / _RESOLUTION) * _RESOLUTION
        statistics[:, missing] = np.nan
        fields: dict[str, Any] = {
            "statistics": statistics[0].astype(float),
            "p_values": np.where(missing, np.nan, np.mean(statistics >= statistics[0], axis=0)),
            "null_distribution": null_maxima(statistics[1:], settings),
            "surrogates": "label shifted circularly" if self._shifts else IN_WORDS[self._scheme],
            "p_floor": 1 / len(statistics),
        }
        if settings.neighbours:
            steps = np.rint(np.nan_to_num(statistics[1:]) / STEP)
            fields["null_statistics"] = np.clip(steps, 0, 255).astype(np.uint8)
        (record,) = corrected([record._completed(fields)], settings)
        return record._completed({"p_value": record.p_corrected})

    @staticmethod
    def _bins_find_more(binned: Values, monotonic: Values, record: EncodingRecord) -> bool:
        gains = binned.values - monotonic.values
        if np.any(gains > _CLEARLY * binned.errors()):
            return True
        best = int(np.nanargmax(record.statistics)) if record.significant else None
        # The test has found something that the monotonic relation does not show.
        return (
            best is not None
            and gains[best] > 0
            and monotonic.values[best] < monotonic.errors()[best]
        )

    def _pictures(self, peak: int) -> dict[str, Any]:
        data, name, settings = self._job.data, self._job.task.name, self._settings
        are_spikes = isinstance(data, SpikeData) and not data.has_regions
        # A word's bins are summed or averaged, and a region is shown by its first component.
        totals = self.responses[:, : settings.word_bins].sum(axis=1)
        shown = totals / (settings.window if are_spikes else settings.word_bins)
        fields, cells = tuning.tuning_of(shown[peak], self.label, settings.about_bins)
        classes, fields["classes"] = self._once("classes", lambda: tuning.shown_classes(self.label))
        fields["class_means"], fields["class_errors"] = tuning.class_means(shown, classes)
        fields["response_unit"] = "spikes/s" if are_spikes else ""
        counts = np.nan_to_num(totals[peak])
        if (
            self._rows.are_bins
            and counts.min() >= 0
            and (are_spikes or self._job.estimator.discrete)
        ):
            fields["bits_per_spike"] = tuning.bits_per_spike(
                counts, cells, self._permutations(_BIAS_DRAWS)
            )
        elif are_spikes and not self._rows.are_bins:
            fields["raster"] = tuning.raster_of(*self._windows.spikes(name), classes)
        return fields


def label_for(job: Job[Any], label: Label, in_bins: bool = False) -> Array:
    """Classes, or numbers where the estimator takes them."""
    if label.classes or in_bins or not job.estimator.takes_numbers:
        return label.binned(job.settings.about_bins)
    return label.numbers()


def measure_in_peak_window(job: Job[Any], record: EncodingRecord) -> Callable[[Any], float]:
    """A function from some of the job's trials to the information in the record's peak window."""
    rows, windows, _ = Experiment.of(job)
    responses, trials = (
        windows.responses(job.task.name)[[record.peak]],
        job.data.clock.trials[rows.segments],
    )
    label = label_for(job, rows.label, any(note.code == notes.BINNED for note in record.notes))

    def measure(chosen: Any) -> float:
        kept, rng = np.flatnonzero(np.isin(trials, chosen)), job.rng("ties")
        if len(kept) < FEWEST_OBSERVED:
            return math.nan
        given: Given = rows.given.of_rows(kept)
        estimation = Estimation(job.estimator, responses[..., kept], label[kept], given, rng)
        draws = np.tile(np.arange(len(kept)), (_BIAS_DRAWS + 1, 1))
        for stratum in given.groups():
            draws[1:, stratum] = rng.permuted(draws[1:, stratum], axis=1)
        estimates = estimation.permuted(draws)[:, 0]
        return float(estimates[0] - estimates[1:].mean())

    return measure
