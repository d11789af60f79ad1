"""What a report says of time courses."""

import dataclasses
import math
from collections import Counter
from typing import Any

from ..core.base.note import merged
from ..core.describe.section import Cell, Section
from ..core.describe.wording import joined, quantity, quoted, share
from .alone import OWN_CHOICES
from .results import OverTimeResults

#: More names would make the summary hard to read.
_MOST_NAMED = 4


class OverTimeSection(Section):
    """One row per course, with its test for change."""

    question = "Does it change over time?"
    caption = (
        "Lags, embedding and model are the same in all windows, unless a note says otherwise. "
        "Overlapping windows share data."
    )
    plot_size = (10, 5.5)
    results: OverTimeResults

    def __init__(self, results: OverTimeResults, why: str = "") -> None:
        super().__init__(results, why)
        self.records, self._windows = [], {}
        for test, windows in results._courses():
            usable = self._windows[test.key] = [w for w in windows if w.status == "ok"]
            # A course's row has the notes of most of its windows, and those on a brief effect.
            counts = Counter(note.code for window in usable for note in merged(window.notes))
            notes = {
                note.code: note
                for window in usable
                for note in window.notes
                if 2 * counts[note.code] > len(usable)
                or (note.code == OWN_CHOICES and window.significant)
            }
            status = "ok" if usable else windows[0].status
            self.records.append(
                dataclasses.replace(test, status=status, notes=tuple(notes.values()))
            )
        self.found, self.unusable = [record for record in self.records if record.significant], []

    @property
    def by_node(self) -> bool:
        return False

    def headers(self) -> list[str]:
        return ["Lowest", "Highest", "Significant windows"]

    def cells(self, record: Any) -> list[Cell]:
        windows = self._windows[record.key]
        ends = (pick(windows, key=lambda window: window.estimate) for pick in (min, max))
        cells = [
            Cell(
                quantity(window.estimate, window.unit),
                f"from {window.window_start:g} to {window.window_stop:g}",
                window.estimate,
            )
            for window in ends
        ]
        count = sum(window.significant for window in windows)
        return [*cells, Cell(f"{count} of {len(windows)}", order=count)]

    def summary(self) -> list[str]:
        sentences = [self._on_change()]
        if count := sum(any(n.code == OWN_CHOICES for n in merged(r.notes)) for r in self.records):
            sentences.append(
                f"In {share(count, len(self.records), 'course')}, some window has an effect that is "
                "too brief for that test."
            )
        return sentences

    def _on_change(self) -> str:
        measure = self.results.measure
        if all(math.isnan(record.p_value) for record in self.records):
            return f"{measure} was followed, but not tested for change."
        if not self.found:
            return f"No change of {measure} over time is significant."
        names = [quoted(name) for name in dict.fromkeys(record.name for record in self.found)]
        named = f": {joined(names)}" if len(names) <= _MOST_NAMED else ""
        courses = share(len(self.found), len(self.records), "course")
        return f"{measure} changes over time in {courses}{named}."

    def settings_that_ran(self) -> Any:
        return self.results.settings._inner()

    def method(self) -> str:
        settings = self.results.settings
        estimator = f", with {self.estimator()}," if self.results.estimator else ""
        pooling = ", which pooled the trials" if settings.pools_trials else ""
        text = (
            f"The {self.results.measure} of {settings.analysis}{estimator} was followed in windows "
            f"of {settings.window_length:g} {settings.window_unit}, every {settings.window_step:g}"
            f"{pooling}. Its choices were fixed on all windows together."
        )
        if tests := sorted({record.surrogates for record in self.records} - {""}):
            text += f" Change was tested with {joined(tests)}."
        if settings.baseline:
            text += " Each window was tested against {:g} to {:g}.".format(*settings.baseline)
        return text
