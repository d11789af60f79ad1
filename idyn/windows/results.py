"""The courses of a measure."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.base.errors import IdynError, SettingsError, UnknownNameError, listing
from ..core.inference import corrections
from ..core.inference.sequential import is_significant
from ..core.recording.names import Process
from ..core.results.plotting import laid_out
from ..core.results.record import Record
from ..core.run.corrected import CorrectedRecord, CorrectedResults, Family
from ..core.run.job import Task
from ..core.run.loading import analysis_class
from ..core.run.nested import source_labels
from . import joint
from .record import WindowRecord
from .settings import OverTimeSettings, tidy

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
    from matplotlib.figure import Figure


class OverTimeResults(CorrectedResults[WindowRecord]):
    """One `WindowRecord` per process and window; for a PID, also per set of sources."""

    title = "Course over time"
    record_class = WindowRecord
    settings_class = OverTimeSettings
    settings: OverTimeSettings

    def course(
        self,
        process: Process,
        fdr: bool = True,
        *,
        sources: Sequence[Any] | None = None,
        band: str | None = None,
    ) -> list[WindowRecord]:
        """Look up a process' course.

        Args:
            process: Its name or index.
            fdr: Whether to take the decisions after the correction, if one was made.
            sources: For a PID, the sources' names, to pick among the target's courses.
            band: For `SpectralTE`, the band's name.

        Returns:
            Its records, in the order of time.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> [record.significant for record in results.course(0)]
            [True, True, True, True]
        """
        records = self._records_of(process, fdr)
        if sources is not None:
            records = self._with_sources(process, sources, fdr)
        bands = dict.fromkeys(record.labels.get("band") for record in records)
        if band not in bands and (band is not None or len(bands) > 1):
            raise UnknownNameError(
                f"Name a band, as in band=...: one of {listing(filter(None, bands))}."
            )
        records = [record for record in records if band in (None, record.labels.get("band"))]
        if len(courses := {record.course: source_labels(record) for record in records}) > 1:
            raise UnknownNameError(
                f"The target {process!r} has {len(courses)} courses, for the sources "
                f"{listing(courses.values())}. Name them, as in sources=[...]."
            )
        return records

    def get_single_process(
        self,
        process: Process,
        fdr: bool = True,
        *,
        time: float | None = None,
        sources: Sequence[Any] | None = None,
        band: str | None = None,
    ) -> WindowRecord:
        """Look up one window of a process.

        Args:
            process: Its name or index.
            fdr: Whether to take the decisions after the correction, if one was made.
            time: On the recording's clock; for trials, relative to their event.
            sources, band: As for `course`.

        Returns:
            The record of the window whose middle is nearest to `time`.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.get_single_process(0, time=700).window_start
            500.0
        """
        records = self.course(process, fdr, sources=sources, band=band)
        if time is None and len(records) > 1:
            raise UnknownNameError(
                f"Process {process!r} has {len(records)} records. Name a time, or take them all with "
                "course(process) or to_dataframe()."
            )
        return _nearest(records, time or 0)

    def changes(self) -> "pandas.DataFrame":
        """One row per course: whether the measure `changes` at all, corrected over the courses."""
        import pandas

        rows = []
        for test, records in self._courses():
            values = [record.estimate for record in records if record.status == "ok"] or [math.nan]
            rows.append(
                {
                    "process": test.process,
                    "name": test.name,
                    **(
                        test.labels
                        or ({"sources": source_labels(test)} if test.source_names else {})
                    ),
                    "lowest": min(values),
                    "highest": max(values),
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
            The analysis' own results. They have the lags or the model of that window, and are
            corrected for its processes alone.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.at(700).analysis
            'ActiveInformationStorage'
        """
        start = _nearest(self.records, time).window_start
        return self._as_inner([r.alone() for r in self.records if r.window_start == start], {})

    def links(self) -> "pandas.DataFrame":
        """For a network: its `links` in each window, corrected for all targets and windows."""
        import pandas

        records = [dataclasses.replace(r.alone(), options=r.options) for r in self.records]
        if is_decided := self.settings.is_family_wise and not self.settings.baseline:
            pairs = zip(records, self, strict=True)
            records = [
                dataclasses.replace(r, significant=window.significant) for r, window in pairs
            ]
        network = self._as_inner(
            records, {} if self.settings.baseline else self._refined, not is_decided
        )
        if not hasattr(network, "links"):
            raise SettingsError(f"{self.settings.analysis} finds no links. Use to_dataframe().")
        windows = [record.options[-2:] for record, _ in network._links()]
        first = pandas.DataFrame(windows, columns=["window_start", "window_stop"], dtype=float)
        return pandas.concat([first, network.links()], axis=1)

    def spectrum(self, source: Process, target: Process) -> "pandas.DataFrame":
        """For `SpectralTE`: a link's spectrum in each window that has an estimate.

        Args:
            source, target: Names or indices.

        Returns:
            `window_start`, `window_stop` and their middle `time`, and the columns of the analysis'
            own `spectrum`.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]], 100, 20)
            >>> results = idyn.over_time("SpectralTE", {"n_perm": 0}, data, 50, 50)
            >>> results.spectrum(0, 1).time.unique().tolist()
            [25.0, 75.0]
        """
        import pandas

        if not hasattr(analysis_class(self.settings.analysis).results_class, "spectrum"):
            raise SettingsError(f"{self.settings.analysis} has no spectra. Use to_dataframe().")
        spectra, errors = {}, []
        for start, stop in self.settings.windows():
            time = tidy((start + stop) / 2)
            try:
                spectra[start, stop, time] = self.at(time).spectrum(source, target)
            except IdynError as error:
                errors.append(error)
        if not spectra:
            raise errors[0]
        names = ["window_start", "window_stop", "time"]
        return pandas.concat(spectra, names=names).reset_index(names).reset_index(drop=True)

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
        changes = {test.key: test.significant for test, _ in self._courses()}
        columns = {key: [record[key] for record in self.records] for key in ("level", "p_change")}
        columns["changes"] = [changes[record.course] for record in self.records]
        return super().to_dataframe(fdr).assign(**columns)

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The courses as labelled arrays.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            A variable for each column of `to_dataframe`, over `process`, for a PID `source` and `lags`, and
            `time`, which is the middle of each window. `window_start` and `window_stop` are
            coordinates along `time`.

        Example:
            >>> data, settings = idyn.simulate.var(0.8, 2000), {"cmi_estimator": "GaussianCMI"}
            >>> results = idyn.over_time("ActiveInformationStorage", settings, data, 500, 500)
            >>> results.to_xarray().time.values.tolist()
            [250.0, 750.0, 1250.0, 1750.0]
        """
        arrays = super().to_xarray(fdr)
        if self.records:
            starts, stops = map(list, zip(*self.settings.windows(), strict=True))
            arrays = arrays.assign_coords(
                window_start=("time", starts), window_stop=("time", stops)
            )
            arrays.time.attrs["unit"] = self.settings.window_unit
        return arrays

    def _row(self, record: Any) -> dict[str, Any]:
        return super()._row(record) | {"value": record.value}

    def to_networkx(self) -> "networkx.DiGraph":
        """A `MultiDiGraph` with one node per process, which has a list of values per column.

        A network has one edge per row of `links`, and a PID one per source and record.
        """
        graph = super().to_networkx()
        if any("links" in record.own_fields for record in self.records):
            for row in self.links().to_dict("records"):
                edge = row.pop("source"), row.pop("target"), row | {"weight": row["value"]}
                graph.add_edges_from([edge])
        return graph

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

        figure = laid_out(figure)
        name = None if process is None else self._records_of(process, True)[0].name
        with contextlib.suppress(SettingsError):  # the analysis may not be installed
            if draw_inner := getattr(
                analysis_class(self.settings.analysis).results_class, "_draw_over_time", None
            ):
                draw_inner(figure, self, name)
                return figure
        courses = [course for course in self._courses() if name in (None, course[0].name)]
        draw(figure, courses, self.settings, self._quantity())
        return figure

    def _has_parallel_edges(self) -> bool:
        return True

    def _is_two_sided(self) -> bool:
        return bool(self.settings.baseline)

    def _corrected_maps(self) -> Family:
        if self.settings.baseline:
            return super()._corrected_maps()
        z_scores = self._own_z_scores()
        n_courses = max(len(z_scores), self.settings.n_courses)
        p_values = joint.corrected_own_tests(z_scores, self.settings, n_courses)
        return Family(z_scores, p_values, joint.threshold_of(self.settings), None)

    def _courses(self) -> list[tuple[CorrectedRecord, list[WindowRecord]]]:
        """Each course's test of change, as a record, and its windows."""
        settings = self.settings
        windows: dict[Any, list[WindowRecord]] = {}
        for record in self:
            windows.setdefault(record.course, []).append(record)
        tests = [
            CorrectedRecord(
                **vars(Task(first.process, *key)),
                p_value=first.p_change,
                significant=is_significant(first.p_change, settings.alpha),
                surrogates=first.change_test,
                labels=first.labels,
            )
            for key, (first, *_) in windows.items()
        ]
        if settings.fdr_correction:
            tests, _ = corrections.correct(tests, settings.alpha_fdr, settings.fdr_constant, {})
        return list(zip(tests, windows.values(), strict=True))

    def _as_inner(self, records: Sequence[Record], refined: Any, correct: bool = True) -> Any:
        return (
            analysis_class(self.settings.analysis)
            .results_class(
                records,
                self.settings._inner(),
                analysis=self.settings.analysis,
                estimator=self.estimator,
                correct=correct and self.settings.fdr_correction,
                refined=refined,
            )
            ._with_metadata_from(self)
        )

    def _heading(self) -> str:
        settings = self.settings
        heading = f"{self.measure} in windows of {settings.window_length:g} {settings.window_unit}"
        if settings.baseline:
            heading += ", tested against {:g} to {:g}".format(*settings.baseline)
        return f"{heading} ({self._details()})"

    def _footer(self) -> str:
        tests = [test for test, _ in self._courses() if not math.isnan(test.p_value)]
        settings, footer = self.settings, super()._footer()
        is_limited = settings.is_family_wise and not (settings.baseline or settings.adaptive_tests)
        if is_limited and any(corrections.at_floor(r) and not r.significant for r in self):
            footer += (
                " Some p-values are as small as the permutations allow and still fail. "
                f"n_perm = {settings.permutations_to_pass()} would lift the limit."
            )
        if names := dict.fromkeys(
            test._label() if test.labels else test.name for test in tests if test.significant
        ):
            return f"It changes over time in {listing(names)}. {footer}"
        return ("No change over time is significant. " if tests else "") + footer


def _nearest(records: Sequence[WindowRecord], time: float) -> WindowRecord:
    return min(records, key=lambda record: abs(record._middle() - time))
