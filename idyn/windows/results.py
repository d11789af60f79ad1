"""The courses of a measure."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.base.errors import SettingsError, UnknownNameError, listing
from ..core.inference import corrections
from ..core.recording.names import Process
from ..core.results.record import Record
from ..core.results.results import Results
from ..core.run.loading import analysis_class
from .record import WindowRecord
from .settings import OverTimeSettings

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class OverTimeResults(Results[WindowRecord]):
    """A `WindowRecord` for each process and window."""

    title = "Course over time"
    record_class = WindowRecord
    settings_class = OverTimeSettings
    settings: OverTimeSettings

    @property
    def measure(self) -> str:
        """The name of the value that is followed."""
        return next((record.measure for record in self.records if record.measure), "value")

    def course(self, process: Process, fdr: bool = True) -> list[WindowRecord]:
        """Look up a process' course.

        Args:
            process: Its name or index.
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            Its records, in the order of time.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> [record.significant for record in results.course(0)]
            [True, True, True, True]
        """
        return self._records_of(process, fdr)

    def get_single_process(
        self, process: Process, fdr: bool = True, *, time: float | None = None
    ) -> WindowRecord:
        """Look up one window of a process.

        Args:
            process: Its name or index.
            fdr: Whether to take the decisions after the correction, if one was made.
            time: On the recording's clock; for trials, relative to their event.

        Returns:
            The record of the window whose middle is nearest to `time`.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.get_single_process(0, time=700).window_start
            500.0
        """
        records = self._records_of(process, fdr)
        if time is None and len(records) > 1:
            raise UnknownNameError(
                f"Process {process!r} has {len(records)} records. Name a time, or take them all with "
                "course(process) or to_dataframe()."
            )
        return min(records, key=lambda record: _distance(record, time or 0))

    def changes(self) -> "pandas.DataFrame":
        """One row per course: whether the measure `changes` at all, corrected over the courses."""
        import pandas

        courses, rows = self._courses(), []
        for test, records in zip(self._changes(), courses.values(), strict=True):
            values = [record.estimate for record in records if record.status == "ok"] or [math.nan]
            sources = {"sources": records[0].sources} if test.source_names else {}
            rows.append(
                {
                    "process": test.process,
                    "name": test.name,
                    **sources,
                    "lowest": min(values),
                    "highest": max(values),
                }
                | {
                    "p_value": test.p_value,
                    "p_fdr": test.p_fdr,
                    "changes": test.significant,
                    "test": test.surrogates,
                }
            )
        return pandas.DataFrame(rows)

    def at(self, time: float) -> Any:
        """Look up one window of all processes.

        Args:
            time: The window whose middle is nearest to it is taken.

        Returns:
            The analysis' own results. They have that window's own lags or model, and are corrected for
            its processes alone.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.at(700).analysis
            'ActiveInformationStorage'
        """
        nearest = min(self.records, key=lambda record: _distance(record, time)).window_start
        return self._as_inner(
            [record.alone() for record in self.records if record.window_start == nearest], {}
        )

    def links(self) -> "pandas.DataFrame":
        """For a network: its `links` in each window, corrected for all targets and windows."""
        import pandas

        placed = [dataclasses.replace(one.alone(), options=one.options) for one in self.records]
        network = self._as_inner(placed, {} if self.settings.baseline else self._refined)
        if not hasattr(network, "links"):
            raise SettingsError(f"{self.settings.analysis} finds no links. Use to_dataframe().")
        windows = [record.options[-2:] for record, _ in network._links()]
        first = pandas.DataFrame(windows, columns=["window_start", "window_stop"], dtype=float)
        return pandas.concat([first, network.links()], axis=1)

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The courses as a table.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            One row per process and window. The measure stands under its own name and as `value`.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> len(results.to_dataframe())
            4
        """
        changes = {test.key: test.significant for test in self._changes()}
        columns = {key: [record[key] for record in self.records] for key in ("level", "p_change")}
        table = (
            super()
            .to_dataframe(fdr)
            .assign(value=[record.estimate for record in self.records], **columns)
        )
        return table.assign(changes=[changes[record.course] for record in self.records])

    def plot(self, process: Process | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """Draw the courses: a few with their bands, and many as a heat map.

        Args:
            process: The name or index of the only one to draw.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.plot(0).savefig("course.png")
        """
        from .plot import draw

        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(9, 5.5))
        figure.set_layout_engine("constrained")
        name = None if process is None else self._records_of(process, True)[0].name
        changes = {test.key: test for test in self._changes()}
        courses = [
            (own, changes[key]) for key, own in self._courses().items() if name in (None, key[0])
        ]
        draw(
            figure,
            courses,
            self.settings,
            f"{self.measure} ({self.unit})" if self.unit else self.measure,
        )
        return figure

    def _courses(self) -> dict[Any, list[WindowRecord]]:
        courses: dict[Any, list[WindowRecord]] = {}
        for record in self:
            courses.setdefault(record.course, []).append(record)
        return courses

    def _changes(self) -> list[Record]:
        """Each course's test as a record."""
        tests = [
            Record(
                process=first.process,
                name=key[0],
                source_names=key[1],
                options=key[2],
                p_value=first.p_change,
                significant=first.p_change <= self.settings.alpha,
                surrogates=first.change_test,
            )
            for key, (first, *_) in self._courses().items()
        ]
        if not self.settings.fdr_correction:
            return tests
        return corrections.correct(tests, self.settings.alpha_fdr, self.settings.fdr_constant, {})[
            0
        ]

    def _as_inner(self, records: Sequence[Record], refined: Any) -> Any:
        return analysis_class(self.settings.analysis).results_class(
            records,
            self.settings._inner(),
            analysis=self.settings.analysis,
            estimator=self.estimator,
            correct=self.settings.fdr_correction,
            refined=refined,
        )

    def _heading(self) -> str:
        settings = self.settings
        details = ", ".join(filter(None, (settings.analysis, self.estimator, self.unit)))
        against = (
            ", tested against {:g} to {:g}".format(*settings.baseline) if settings.baseline else ""
        )
        length = f"{settings.window_length:g} {settings.window_unit}"
        return f"{self.measure} in windows of {length}{against} ({details})"

    def _footer(self) -> str:
        tests = [test for test in self._changes() if not math.isnan(test.p_value)]
        names = dict.fromkeys(test.name for test in tests if test.significant)
        found = (
            f"It changes over time in {listing(names)}. "
            if names
            else "No change over time is significant. "
        )
        return found * bool(tests) + super()._footer()


def _distance(record: WindowRecord, time: float) -> float:
    return abs((record.window_start + record.window_stop) / 2 - time)
