"""The results of one analysis of a recording."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from ..base.errors import FileError, SettingsError, UnknownNameError, listing, suggestion
from ..base.files import PathLike, write_whole
from ..base.note import Note, merged
from ..base.version import VERSION
from ..recording.names import Process
from ..settings.common import Settings
from . import fdr as false_discoveries
from . import plotting, table
from .differences import differences, in_words
from .record import Record
from .stored import settings_content

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.figure import Figure

R = TypeVar("R", bound=Record)


class Results(Generic[R]):
    """One record per process, with the settings that made them.

    Iterating gives the records with their corrected decisions; `records` has the uncorrected ones.
    """

    #: The analysis in words, and the classes of its records and its settings.
    title: ClassVar[str] = "Results"
    record_class: ClassVar[type[Record]] = Record
    settings_class: ClassVar[type[Settings]] = Settings

    def __init__(
        self,
        records: Sequence[R],
        settings: Any,
        *,
        analysis: str,
        estimator: str,
        correct: bool,
        version: str = VERSION,
        refined: false_discoveries.Refinements | None = None,
    ) -> None:
        self.records = tuple(records)
        self.settings = settings
        #: The names of the analysis' class and of the estimator that ran.
        self.analysis, self.estimator = analysis, estimator
        self.version = version
        self._refined = dict(refined or {})
        self._corrected, self.correction = list(records), false_discoveries.Correction()
        if correct:
            self._corrected, self.correction = false_discoveries.correct(
                records, settings.alpha_fdr, settings.fdr_constant, self._refined
            )
        self._places: dict[Process, list[int]] = {}
        for place, record in enumerate(records):
            self._places.setdefault(record.name, []).append(place)
            self._places.setdefault(record.process, []).append(place)

    @property
    def seed(self) -> int:
        """The seed of all random draws."""
        return self.settings.seed

    @property
    def main_field(self) -> str:
        """The name of the records' main value."""
        return (self.records[0] if self.records else self.record_class).main_field

    @property
    def unit(self) -> str:
        """The unit of the main value."""
        return next((record.unit for record in self.records if record.unit), "")

    @property
    def surrogates(self) -> str:
        """The scheme that made the surrogates."""
        return "; ".join(dict.fromkeys(r.surrogates for r in self.records if r.surrogates))

    @property
    def remarks(self) -> tuple[Note, ...]:
        """The notes that came with the recording, each once."""
        return merged(n for record in self.records for n in merged(record.notes) if n.on_recording)

    @property
    def processes_analysed(self) -> list[int]:
        """The indices of the processes that have a record."""
        return list(dict.fromkeys(record.process for record in self.records))

    @property
    def names(self) -> list[str]:
        """The names of the processes that have a record."""
        return list(dict.fromkeys(record.name for record in self.records))

    def get_single_process(self, process: Process, fdr: bool = True) -> R:
        """Look up a process. `results[process]` does the same.

        Args:
            process: Its name or index.
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            Its record.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.get_single_process(0).trust
            'sound'
        """
        found = self._records_of(process, fdr)
        if len(found) > 1:
            raise UnknownNameError(
                f"Process {process!r} has {len(found)} records. Ask by name, or name its sources."
            )
        return found[0]

    def get_significant_processes(self, fdr: bool = True) -> list[int]:
        """Which processes passed the test.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            Their indices.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.get_significant_processes()
            [0]
        """
        records = self._corrected if fdr else self.records
        return list(dict.fromkeys(record.process for record in records if record.significant))

    def combine_results(self, *others: "Results[Any]") -> Self:
        """Join runs on different processes.

        Args:
            others: Results of the same analysis, under the same settings.

        Returns:
            New results with the records of all, corrected anew.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> first, second = (idyn.MRTimescale().analyse_single_process({}, data, p) for p in (0, 1))
            >>> first.combine_results(second).processes_analysed
            [0, 1]
        """
        records, refined = {record.key: record for record in self.records}, dict(self._refined)
        for other in others:
            if not isinstance(other, Results) or other.analysis != self.analysis:
                raise SettingsError(f"Only results of {self.analysis} combine with these.")
            if found := differences(self.settings.to_dict(), other.settings):
                raise SettingsError(
                    f"Results combine only under equal settings: {in_words(found)}."
                )
            if self.unit and other.unit and self.unit != other.unit:
                raise SettingsError(
                    f"Results in {self.unit} and in {other.unit} do not combine. Give all data the "
                    "same time unit."
                )
            if twice := [record.name for record in other.records if record.key in records]:
                raise SettingsError(f"{listing(twice)} would have two records. Leave one out.")
            records |= {record.key: record for record in other.records}
            refined |= other._refined
        return type(self)(
            sorted(records.values(), key=lambda record: record.process),
            self.settings,
            analysis=self.analysis,
            estimator=self.estimator,
            correct=self.settings.fdr_correction,
            version=self.version,
            refined=refined,
        )

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The results as a table.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            One row per record, with its values, test, `trust` and notes.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.to_dataframe().significant.tolist()
            [True, False]
        """
        import pandas

        return pandas.DataFrame([_row(r) for r in (self._corrected if fdr else self.records)])

    def to_networkx(self) -> "networkx.DiGraph":
        """One node per process, under its name, with its row of the table as attributes."""
        import networkx

        graph = networkx.DiGraph(analysis=self.analysis, estimator=self.estimator, unit=self.unit)
        graph.add_nodes_from((record.name, _row(record)) for record in self)
        return graph

    def plot(self, process: Process | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """Draw all processes, or one in detail.

        Args:
            process: The name or index of the one.
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.plot(0).savefig("timescale.png")
        """
        record = None if process is None else self.get_single_process(process)
        return self._plot(record, figure)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `idyn.load` reads.

        Args:
            path: The file, usually with the suffix .h5.
            overwrite: Whether a file may be replaced.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.save("timescales.h5")
        """
        from .archive import write_archive

        write_archive(path, "results", self._content(), overwrite)

    def __iter__(self) -> Iterator[R]:
        return iter(self._corrected)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, process: Process) -> R:
        return self.get_single_process(process)

    def __repr__(self) -> str:
        return table.as_text(self._heading(), self._corrected, self._footer())

    def _repr_html_(self) -> str:
        return table.as_html(self._heading(), self._corrected, self._footer())

    def _export(self, path: PathLike, overwrite: bool, frame: Any = None) -> None:
        """Write `to_networkx` as GraphML, or a table: `frame`, or else `to_dataframe`."""
        kind = Path(path).suffix.lower()
        if kind in table.DELIMITERS:
            rows = self.to_dataframe() if frame is None else frame
            write_whole(path, table.as_csv(rows, table.DELIMITERS[kind]), overwrite)
        elif kind == ".graphml":
            write_whole(path, table.as_graphml(self.to_networkx()), overwrite)
        else:
            raise FileError(f"The extension of {path} names no format. Use .graphml, .csv or .tsv.")

    def _to_compare(self, subjects: Sequence[Any], measure: str) -> Sequence[Sequence[Record]]:
        """Each subject's records, as groups of subjects are compared on them."""
        return [subject.records for subject in subjects]

    def _content(self) -> dict[str, Any]:
        return {
            "analysis": self.analysis,
            "estimator": self.estimator,
            "version": self.version,
            **settings_content(self.settings),
            "corrected": self.correction.outcome != "not corrected",
            "records": list(self.records),
            "refined": {
                place: tuple(self._refined[record.key])
                for place, record in enumerate(self.records)
                if record.key in self._refined
            },
            # So that the results show without their analysis' code.
            "title": self.title,
            "main_field": self.main_field,
            "table": [{"value": r.value, "columns": r.columns()} for r in self.records],
        }

    def _heading(self) -> str:
        details = ", ".join(filter(None, (self.estimator, self.unit)))
        return f"{self.title} ({details})" if details else self.title

    def _footer(self) -> str:
        if all(math.isnan(record.p_value) for record in self.records):
            return "No significance test was run."
        return str(self.correction)

    def _records_of(self, process: Process, fdr: bool) -> list[R]:
        if isinstance(process, bool) or process not in self._places:
            raise UnknownNameError(
                f"There is no result for the process {process!r}. "
                + suggestion(process, self.names)
            )
        records = self._corrected if fdr else self.records
        return [records[place] for place in self._places[process]]

    def _plot(self, record: R | None, figure: "Figure | None") -> "Figure":
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(9, 5.5))
        figure.set_layout_engine("constrained")
        if record is None:
            self._draw_network(figure)
        elif record.status == "ok":
            self._draw_process(figure, record)
            plotting.write_doubts(figure, record)
        else:
            text = plotting.literal(f"{record.name} has no estimate: {record.status}", 600)
            figure.text(0.5, 0.5, textwrap.fill(text, 80), ha="center", va="center")
        return figure

    def _draw_network(self, figure: "Figure") -> None:
        label = self.main_field + (f" ({self.unit})" if self.unit else "")
        plotting.draw_values(figure.subplots(), self._corrected, plotting.literal(label))

    def _draw_process(self, figure: "Figure", record: R) -> None:
        plotting.draw_values(figure.subplots(), [record], plotting.literal(record.main_field))


def _row(record: Record) -> dict[str, Any]:
    notes = table.own_notes(record)
    return {
        "process": record.process,
        "name": record.name,
        **record.columns(),
        "unit": record.unit,
        "p_value": record.p_value,
        "p_fdr": record.p_fdr,
        "significant": record.significant,
        "status": record.status,
        "notes": " ".join(notes),
        "trust": record.trust,
        "note_codes": " ".join(dict.fromkeys(note.code for note in notes)),
        "n_used": record.n_used,
    }
