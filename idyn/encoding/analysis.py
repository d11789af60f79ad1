"""What each process tells about a stimulus or a behaviour, and when."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.errors import IdynError
from ..core.describe.suggestion import Suggestion, Survey
from ..core.inference.familywise.neighbours import neighbours_of
from ..core.inference.labels.rows import labelled_rows
from ..core.inference.labels.sources import column_label, columns_of
from ..core.run.analysis import Analysis
from ..core.run.job import Job, Recording, Task
from . import ABOUT
from .course import Course, measure_in_peak_window
from .planning import planned
from .record import EncodingRecord
from .results import EncodingResults
from .section import EncodingSection
from .settings import EncodingSettings

#: A region gets a component for this many trials of its smallest class, since each class has its
#: own covariance; and at most `_MOST_COMPONENTS`.
_TRIALS_PER_COMPONENT, _MOST_COMPONENTS = 10, 10
#: A report takes the first column that has one of these words, and else the first with classes.
_LIKELY_LABELS = ("stim", "condition", "trial_type", "label")
#: It wants this many trials of two classes, and no more classes than a picture has colours.
_FEWEST_FOR_REPORT, _MOST_CLASSES = 8, 20
#: The seconds per trial, window and permutation, by the kind of test.
_SECONDS_PER_RESPONSE = {"ranks": 4e-10, "estimator": 4e-9}


class EncodedInformation(Analysis[EncodingSettings, EncodingResults]):
    """The information I(response; `about` | `given`) of each process, in each window.

    Example:
        >>> trials = idyn.simulate.encoding(effect=[1, 0])
        >>> coding = idyn.EncodedInformation().analyse_network({"about": "stimulus"}, trials)
        >>> coding.get_significant_processes()
        [0]
    """

    results_class = EncodingResults
    about = ABOUT["EncodedInformation"]
    section_class = EncodingSection
    reads_all = takes_regions = True  # so that the processes share their permutations

    def analyse(self, job: Job[EncodingSettings]) -> EncodingRecord:
        record = Course(job).record()
        if not job.settings.neighbours:
            return record
        data = job.data
        matrix: Any = job.once("neighbours", lambda: neighbours_of(data.channels))
        are_near = matrix[data.index(job.task.name)]
        return dataclasses.replace(
            record, neighbours=tuple(np.array(data.names)[are_near].tolist())
        )

    def most_components(self, settings: EncodingSettings, data: Recording) -> int:
        label = labelled_rows(data, settings).label
        smallest = np.bincount(label.values).min() if label.classes else len(label.values) // 2
        return int(
            np.clip(smallest / _TRIALS_PER_COMPONENT / settings.word_bins, 1, _MOST_COMPONENTS)
        )

    def expected_seconds(self, settings: Any, data: Recording, task: Task) -> float:
        n_windows = (settings.span[1] - settings.span[0]) / settings.step
        n_rows = max(
            data.n_replications, len(data.stored_events.table) if data.stored_events else 0
        )
        return n_rows * n_windows * settings.n_perm * _SECONDS_PER_RESPONSE[settings.test]

    def further_test(
        self, job: Job[Any], record: Any, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        return record.p_value, record.p_floor  # the correction needs the same draws for all

    def fixed_measure(
        self, job: Job[EncodingSettings], record: Any
    ) -> Callable[[Sequence[int]], float]:
        measure, factor = (
            measure_in_peak_window(job, record),
            np.log(2) if record.unit == "nats" else 1,
        )
        return lambda trials: factor * measure(trials)

    def suggest(self, survey: Survey) -> Suggestion:
        def rank(name: str) -> int:
            return next(
                (i for i, word in enumerate(_LIKELY_LABELS) if word in name.lower()),
                len(_LIKELY_LABELS),
            )

        for name in sorted(
            set(columns_of(survey.data)) - {"time", "duration"},
            key=lambda n: (rank(n), columns_of(survey.data).index(n)),
        ):
            label = column_label(survey.data.events, name)
            counts = np.bincount(label.values[label.known]) if label.classes else np.zeros(0)
            if np.sum(counts >= _FEWEST_FOR_REPORT) >= 2 and len(counts) <= _MOST_CLASSES:
                try:
                    self.check({"about": name}, survey.data)
                except IdynError:
                    continue
                return Suggestion(
                    {"about": name},
                    f"The label is the events' column “{name}”. The setting about names another.",
                )
        return Suggestion(needs="about")

    def _chosen_for_data(self, settings: EncodingSettings, data: Recording) -> EncodingSettings:
        return planned(settings, data)
