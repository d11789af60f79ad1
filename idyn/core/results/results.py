"""The results of one analysis of a recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from ..base.errors import SettingsError, UnknownNameError, listing, suggestion
from ..base.files import PathLike
from ..base.note import Note, merged
from ..base.version import VERSION
from ..inference import corrections
from ..recording.names import Process
from ..settings.common import Settings
from ..settings.plan import Plan
from . import export, plotting, table
from .differences import differences, in_words
from .migration import restored_old_settings
from .record import Record

if TYPE_CHECKING:
    import networkx
    import pandas
    import xarray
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
        refined: corrections.Refinements | None = None,
    ) -> None:
        self.records = tuple(records)
        #: The settings that ran, as a model with attributes. `plan` has them as a mapping.
        self.settings = settings
        #: The steps that the recording had gone through, in words.
        self.history: tuple[str, ...] = ()
        #: By process name, its row of the recording's `channels`.
        self._channels: dict[str, dict[str, Any]] = {}
        #: The names of the analysis' class and of the estimator that ran.
        self.analysis, self.estimator = analysis, estimator
        self.version = version
        self._refined = dict(refined or {})
        self._corrected, self.correction = list(records), corrections.Correction()
        self._correct(correct)
        #: The indices of the records of each process, by its name and by its index.
        self._indices: dict[object, list[int]] = {}
        for index, record in enumerate(records):
            self._indices.setdefault(record.name, []).append(index)
            self._indices.setdefault(record.process, []).append(index)

    @property
    def plan(self) -> Plan:
        """What really ran: every setting's value. As settings, it gives the same records again."""
        return Plan(self.settings)

    @property
    def channels(self) -> "pandas.DataFrame":
        """The recording's `channels`, indexed by name; empty if it had no columns."""
        import pandas

        return pandas.DataFrame.from_dict(self._channels, orient="index").rename_axis("name")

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
        records = self._records_of(process, fdr)
        if len(records) > 1:
            raise UnknownNameError(
                f"Process {process!r} has {len(records)} records. Ask by name, or name its sources."
            )
        return records[0]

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
            if differing := differences(self.settings.to_dict(), other.settings):
                raise SettingsError(
                    f"Results combine only under equal settings: {in_words(differing)}."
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
        combined = type(self)(
            sorted(records.values(), key=lambda record: record.process),
            self.settings,
            analysis=self.analysis,
            estimator=self.estimator,
            correct=self.settings.fdr_correction,
            version=self.version,
            refined=refined,
        )
        return combined._with_metadata_from(self, *others)

    def to_dataframe(self, fdr: bool = True) -> "pandas.DataFrame":
        """The results as a table.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            One row per record, with its values, test, `trust` and notes. The main value's
            interval also stands as `low` and `high`. The columns of `channels` come last.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.to_dataframe().significant.tolist()
            [True, False]
        """
        import pandas

        return pandas.DataFrame(map(self._row, self._corrected if fdr else self.records))

    def to_xarray(self, fdr: bool = True) -> "xarray.Dataset":
        """The results as labelled arrays.

        Args:
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            The main `value` and each column of `to_dataframe`, over the coordinate `process` and,
            where the records have them, `source` and `time`. The columns of `channels` are coordinates.

        Example:
            >>> data = idyn.simulate.var([[0.8, 0], [0, 0]])
            >>> results = idyn.MRTimescale().analyse_network({}, data)
            >>> results.to_xarray().significant.sel(process="0").item()
            True
        """
        rows = self.to_dataframe(fdr).drop(columns="name", errors="ignore")
        rows["value"] = [record.value for record in (self._corrected if fdr else self.records)]
        channels = {record.name: self._channel_columns(record) for record in self.records}
        arrays = export.as_dataset(
            rows, [record._coordinates() for record in self.records], channels
        )
        return arrays.assign_attrs(analysis=self.analysis, estimator=self.estimator, unit=self.unit)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the results for other programs.

        Args:
            path: A .csv or .tsv file gets `to_dataframe()`, a .nc (NetCDF) file `to_xarray()`, and a
                .graphml file `to_networkx()`.
            overwrite: Whether a file may be replaced.

        Example:
            >>> results = idyn.MRTimescale().analyse_network({}, idyn.simulate.var(0.8))
            >>> results.export("timescales.csv")
        """
        export.export(self, path, overwrite, self.to_dataframe)

    def to_networkx(self) -> "networkx.DiGraph":
        """One node per process, under its name, with its row of the table as attributes."""
        graph = self._graph_of(())
        graph.add_nodes_from((record.name, self._row(record)) for record in self)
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

    def __contains__(self, process: object) -> bool:
        if isinstance(process, Record):
            return process in self._corrected
        return isinstance(process, str | Integral) and self._has(process)

    def __getitem__(self, process: Process) -> R:
        return self.get_single_process(process)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_channels" in state:
            vars(self).update(state)
            return
        old = state["settings"]  # pickled by version 0.2 or earlier
        type(self).__init__(
            self,
            state["records"],
            restored_old_settings(type(old), vars(old), old.model_fields_set),
            correct=state["correction"].outcome != "not corrected",
            refined=state.get("_refined"),
            **{key: state[key] for key in ("analysis", "estimator", "version")},
        )

    def __repr__(self) -> str:
        return table.as_text(self._heading(), self._corrected, self._footer(), rows=self._shown())

    def _repr_html_(self) -> str:
        return table.as_html(self._heading(), self._corrected, self._footer(), rows=self._shown())

    def _shown(self) -> Sequence[R]:
        """The rows of the printed table."""
        return self._corrected

    def _correct(self, together: bool) -> None:
        """Replace `_corrected` and `correction`, if the records are one family of tests."""
        if together:
            self._corrected, self.correction = corrections.correct(
                self.records, self.settings.alpha_fdr, self.settings.fdr_constant, self._refined
            )

    def _with_metadata_of(self, data: Any) -> Self:
        """Take the history and the channels of the recording that was analysed."""
        columns = data.channel_columns
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        self._channels = dict(zip(data.names, rows, strict=False))
        self.history = data.history
        return self

    def _with_metadata_from(self, *sources: "Results[Any]") -> Self:
        """Take the channels' values and the history in which all of these results agree."""
        self._channels = {}
        for name, row in (item for source in sources for item in source._channels.items()):
            known = self._channels.get(name, row)
            self._channels[name] = {
                key: value if value == row.get(key) else None for key, value in known.items()
            }
        steps = sources[0].history
        self.history = tuple(step for step in steps if all(step in s.history for s in sources))
        return self

    def _graph_of(self, nodes: Iterable[str], parallel_edges: bool = False) -> "networkx.DiGraph":
        """A graph without edges, whose nodes have their rows of `channels`."""
        import networkx

        kind = networkx.MultiDiGraph if parallel_edges else networkx.DiGraph
        graph = kind(analysis=self.analysis, estimator=self.estimator, unit=self.unit)
        graph.add_nodes_from((name, self._channels.get(name, {})) for name in nodes)
        return graph

    def _row(self, record: Record) -> dict[str, Any]:
        """A record's row of the table."""
        return table.row_of(record) | self._channel_columns(record)

    def _channel_columns(self, record: Record) -> dict[str, Any]:
        """Its process' row of `channels`. A name that the table has already gets a prefix."""
        if not (row := self._channels.get(record.name)):
            return {}
        taken, columns = {*table.row_of(record), "value", "source", "target", "time"}, {}
        for key, value in row.items():
            while key in taken or key in columns:
                key = f"channel_{key}"
            columns[key] = value
        return columns

    def _to_compare(self, subjects: Sequence[Any], measure: str) -> Sequence[Sequence[Record]]:
        """Each subject's records, as groups of subjects are compared on them."""
        return [subject.records for subject in subjects]

    def _content(self) -> dict[str, Any]:
        return {
            "analysis": self.analysis,
            "estimator": self.estimator,
            "version": self.version,
            "settings": dict(vars(self.settings)),
            "history": self.history,
            "channels": self._channels,
            "corrected": self.correction.outcome != "not corrected",
            "records": list(self.records),
            "refined": {
                index: tuple(self._refined[record.key])
                for index, record in enumerate(self.records)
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

    def _has(self, process: object) -> bool:
        return not isinstance(process, bool) and process in self._indices

    def _records_of(self, process: Process, fdr: bool) -> list[R]:
        if not self._has(process):
            raise UnknownNameError(
                f"There is no result for the process {process!r}. "
                + suggestion(process, self.names)
            )
        records = self._corrected if fdr else self.records
        return [records[index] for index in self._indices[process]]

    def _plot(self, record: R | None, figure: "Figure | None") -> "Figure":
        figure = plotting.laid_out(figure)
        if record is None:
            self._draw_network(figure)
        elif record.status == "ok":
            self._draw_process(figure, record)
            plotting.write_doubts(figure, record)
        else:
            plotting.write_status(figure, record)
        return figure

    def _draw_network(self, figure: "Figure") -> None:
        label = self.main_field + (f" ({self.unit})" if self.unit else "")
        plotting.draw_values(figure.subplots(), self._corrected, plotting.literal(label))

    def _draw_process(self, figure: "Figure", record: R) -> None:
        plotting.draw_values(figure.subplots(), [record], plotting.literal(record.main_field))
