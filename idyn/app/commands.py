"""The commands that analyse a recording. Their options come from the settings models."""

import contextlib
import dataclasses
import glob
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from ..core.analysis import Analysis
from ..core.cluster import ClusterError, connect
from ..core.errors import Interrupted, SettingsError
from ..core.files import file_name_part
from ..core.job import Recording
from ..core.loading import analysis_class, load
from ..core.progress import say
from ..core.results import Results
from ..core.settings import Settings
from ..core.table import printable
from ..io.options import ReadOptions
from . import output
from .options import (
    Panel,
    assignments,
    chosen_processes,
    chosen_sources,
    settings_file,
    settings_panels,
)
from .topics import ANALYSES, TOPICS

Command = Callable[..., None]

Files = Annotated[
    list[str],
    Argument(
        metavar="FILE",
        help="The recording; several files or a wildcard are trials.",
        show_default=False,
    ),
]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Also write a .csv, .tsv, .json, .h5, .html, .png, .svg or .pdf file. Repeatable.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Allow --output to replace files.")]
Targets = Annotated[
    list[str] | None,
    Option("--target", "--targets", metavar="NAMES", help="PID: the targets, by name or index."),
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--sources",
        metavar="NAMES",
        help="PID: the sources, by commas; a+b is a joint one. By default every pair.",
    ),
]

_READING = Panel(ReadOptions.model_fields)


@dataclasses.dataclass(frozen=True)
class Run:
    """The options that all analysing commands share."""

    outputs: Outputs = None
    overwrite: Overwrite = False
    processes: Annotated[
        list[str] | None,
        Option(
            "--processes",
            "-p",
            metavar="NAMES",
            help="Names or indices by commas, or START:STOP for a range of indices.",
        ),
    ] = None
    settings_path: Annotated[
        Path | None,
        Option("--settings", help="A TOML, JSON or YAML file of settings. Options win over it."),
    ] = None
    pairs: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any setting, such as a plugin's. Repeatable."),
    ] = None
    checkpoint: Annotated[
        Path | None,
        Option("--checkpoint", help="Keep finished work in this folder, and continue from it."),
    ] = None
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    ] = None
    #: From the options that the models give.
    given_settings: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)

    def settings(self, topic: str = "") -> dict[str, Any]:
        """The file's settings, then the options'. For one topic, other topics' tables are dropped."""
        settings = settings_file(self.settings_path) if self.settings_path else {}
        given = assignments(self.pairs or []) | dict(self.given_settings)
        if self.checkpoint:
            given |= {"write_ckp": True, "filename_ckp": str(self.checkpoint)}
        tables = {
            name: settings.pop(name) for name in TOPICS if isinstance(settings.get(name), dict)
        }
        if topic:
            return settings | tables.get(topic, {}) | given
        kept = {
            name: {k: v for k, v in own.items() if k not in given} for name, own in tables.items()
        }
        return settings | kept | given

    def read(self, files: Sequence[str]) -> Recording:
        """The recording, once it is clear that the outputs can be written."""
        from ..io.read import read_described

        output.check_outputs(self.outputs or [], self.overwrite)
        reading = read_described(files, self.reading)
        if self.given_settings.get("verbose", True):
            say("; ".join(line.rstrip(".") for line in reading.summary))
        return reading.data

    def chosen(self, data: Recording) -> list[int]:
        """The processes to analyse."""
        return chosen_processes(self.processes or [], data)

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        """The Dask client, or None."""
        if self.scheduler is None:
            yield None
            return
        with connect(self.scheduler) as client:
            yield client

    def deliver(self, results: Results[Any], files: Sequence[str]) -> None:
        """Show and write the results."""
        output.deliver(results, self.outputs or [], self.overwrite, Path(files[0]).name)


def _with_options(function: Command, panels: Sequence[Panel]) -> Command:
    """A command with the function's own options, those of `Run` and those of the models."""
    own = list(inspect.signature(function).parameters.values())[1:]
    shared = [p for p in inspect.signature(Run).parameters.values() if p.kind != p.KEYWORD_ONLY]

    def command(**values: Any) -> None:
        given = {key: value for panel in panels for key, value in panel.given(values).items()}
        run = Run(
            *(values[p.name] for p in shared), given_settings=given, reading=_READING.given(values)
        )
        try:
            function(run, *(values[parameter.name] for parameter in own))
        except (Interrupted, ClusterError) as stop:
            if stop.results:
                output.show(stop.results)
            if isinstance(stop, Interrupted):
                say(
                    str(stop).replace(
                        "the error's `results`", "the table above; --checkpoint keeps them on disk"
                    )
                )
            raise

    return _signed(
        command, [*own, *shared, *(p for panel in (*panels, _READING) for p in panel.parameters())]
    )


def _signed(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _panels(*topics: str) -> list[Panel]:
    models = [analysis_class(ANALYSES[topic]).results_class.settings_class for topic in topics]
    return settings_panels(models, _READING.fields)


def _pid_choice(
    run: Run,
    data: Recording,
    targets: list[str] | None,
    sources: list[str] | None,
    multivariate: bool,
) -> tuple[Analysis[Any, Any], list[int], Any]:
    """The analysis, the targets and the sources."""
    chosen = chosen_processes([*(targets or []), *(run.processes or [])], data)
    among = chosen_sources(sources or [], data)
    if among and not (targets or run.processes):
        used = {
            index
            for source in among
            for index in (source if isinstance(source, list) else [source])
        }
        chosen = [index for index in chosen if index not in used] or chosen
    name = "MultivariatePID" if multivariate or len(among or ()) > 2 else "BivariatePID"
    return analysis_class(name)(), chosen, among and [among] * len(chosen)


def analysis_command(topic: str) -> Command:
    """`idyn timescale`, `storage`, `history` or `pid`."""

    def analyse(
        run: Run,
        files: Files,
        pool: Annotated[bool, Option("--pool", help="Analyse the sum of the processes.")] = False,
    ) -> None:
        analysis, settings = analysis_class(ANALYSES[topic])(), run.settings(topic)
        analysis.results_class.settings_class.of(settings)
        data = run.read(files)
        chosen = run.chosen(data)
        if pool:
            data, chosen = data.select(chosen).pooled(), [0]
        with run.client() as client:
            run.deliver(analysis.analyse_network(settings, data, chosen, client=client), files)

    def decompose(
        run: Run,
        files: Files,
        targets: Targets = None,
        sources: Sources = None,
        multivariate: Annotated[
            bool, Option("--multivariate", help="Use MultivariatePID, as more than two sources do.")
        ] = False,
    ) -> None:
        settings, data = run.settings(topic), run.read(files)
        analysis, *choice = _pid_choice(run, data, targets, sources, multivariate)
        with run.client() as client:
            run.deliver(analysis.analyse_network(settings, data, *choice, client=client), files)

    return _with_options(decompose if topic == "pid" else analyse, _panels(topic))


def report_command() -> Command:
    """`idyn report`."""

    def write_report(
        run: Run,
        files: Files,
        target: Annotated[
            str | None, Option("--target", help="Also decompose this process' information.")
        ] = None,
        sources: Sources = None,
        title: Annotated[
            str | None, Option("--title", help="The heading; by default the file's name.")
        ] = None,
    ) -> None:
        from .report.build import report

        name = Path(files[0]).absolute().name
        outputs = run.outputs or [Path(f"{file_name_part(name.partition('.')[0])}_report.html")]
        output.check_pages(outputs, run.overwrite)
        if saved := _saved_results(files):
            finished = report(saved, title=title or name)
        else:
            finished = _report_on(run, files, target, sources, title or name)
        try:
            for path in dict.fromkeys(outputs):
                say(f"wrote {printable(str(finished.save(path, overwrite=run.overwrite)))}")
        finally:
            print(*finished.summary, sep="\n")

    shown = {
        *Settings.model_fields,
        "bin_size",
        "max_lag",
        "cmi_estimator",
        "estimation_method",
        "lags_pid",
    }
    fields = {key: field for panel in _panels(*TOPICS) for key, field in panel.fields.items()}
    panels = [
        Panel({key: field for key, field in fields.items() if (key in shown) != hidden}, hidden)
        for hidden in (False, True)
    ]
    return _with_options(write_report, panels)


def _report_on(
    run: Run, files: Sequence[str], target: str | None, sources: list[str] | None, title: str
) -> Any:
    from ..io.read import read_described
    from .report.build import report

    settings, reading = run.settings(), read_described(files, run.reading)
    data = reading.data
    targets = chosen_processes([target], data) if target else [None]
    if len(targets) > 1:
        raise SettingsError("A report takes one --target. For several, use idyn pid.")
    choice: dict[str, Any] = {"target": targets[0], "sources": chosen_sources(sources or [], data)}
    with run.client() as client:
        return report(
            reading,
            settings=settings,
            processes=run.chosen(data),
            title=title,
            client=client,
            **choice,
        )


def compare_command(topic: str | None) -> Command:
    """`idyn compare`, with the options of the analysis that it names."""

    def compare_sides(
        run: Run,
        sides: Annotated[
            list[str],
            Argument(
                metavar="[ANALYSIS] A B",
                help="An analysis (timescale, storage, history, pid) and two recordings. Or two "
                "quoted wildcards or folders, with a saved .h5 result a subject.",
            ),
        ],
        paired: Annotated[
            bool, Option("--paired", help="The sides' trials or subjects match in order.")
        ] = False,
        labels: Annotated[str, Option("--labels", help="The sides' names, by a comma.")] = "a,b",
        targets: Targets = None,
        sources: Sources = None,
    ) -> None:
        from ..comparison.analysis import compare

        if len(sides) != 2 + (topic is not None) or (topic and sides[0] != topic):
            raise SettingsError(
                f"compare takes one of {', '.join(TOPICS)} and two recordings, or two groups of saved "
                f"results, not {len(sides)} arguments. Put each wildcard in quotes."
            )
        settings = run.settings(topic or "compare")
        options: dict[str, Any] = {"paired": paired, "labels": labels.split(",")}
        if topic is None:
            output.check_outputs(run.outputs or [], run.overwrite)
            group_a, group_b = (load_all([side]) for side in sides)
            options["processes"] = ",".join(run.processes).split(",") if run.processes else "all"
            return run.deliver(
                compare(group_a, group_b, settings, **options),
                [" against ".join(options["labels"])],
            )
        data_a, data_b = (run.read([side]) for side in sides[1:])
        analysis, chosen = analysis_class(ANALYSES[topic])(), run.chosen(data_a)
        if topic == "pid":
            analysis, chosen, options["sources"] = _pid_choice(run, data_a, targets, sources, False)
        with run.client() as client:
            results = compare(analysis, settings, data_a, data_b, chosen, client=client, **options)
        return run.deliver(results, [" against ".join(Path(side).name for side in sides[1:])])

    return _with_options(
        compare_sides, _panels(topic) if topic else settings_panels([Settings], ())
    )


def info_command() -> Command:
    """`idyn info`."""

    def info(files: list[str], **values: Any) -> None:
        from ..io.read import read_described

        if saved := _saved_results(files):
            for results in saved:
                output.show(results)
            return
        reading = read_described(files, _READING.given(values))
        print(*reading.summary, sep="\n", flush=True)
        for note in reading.data.notes:
            say(printable(note))

    first = inspect.Parameter("files", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Files)
    return _signed(info, [first, *_READING.parameters()])


def combine(
    files: Annotated[list[str], Argument(help="Saved .h5 results of one analysis, or a wildcard.")],
    outputs: Outputs = None,
    overwrite: Overwrite = False,
) -> None:
    """`idyn combine`."""
    output.check_outputs(outputs or [], overwrite)
    first, *others = load_all(files)
    output.deliver(first.combine_results(*others), outputs or [], overwrite)


def load_all(patterns: Sequence[str]) -> list[Results[Any]]:
    """The saved results in files, folders and wildcards, each in natural order."""
    from ..io.variables import natural_order

    def matches(pattern: str) -> list[str]:
        if Path(pattern).is_dir():
            pattern = str(Path(glob.escape(pattern), "*.h5"))
        return (
            [pattern]
            if Path(pattern).exists()
            else sorted(glob.glob(pattern), key=natural_order) or [pattern]
        )

    return [load(path) for pattern in patterns for path in matches(pattern)]


def _saved_results(files: Sequence[str]) -> list[Results[Any]]:
    """The files as results, if that is what they are."""
    import h5py

    for name in files:
        try:
            with h5py.File(name, "r", locking=False) as file:
                if str(file.attrs.get("format")) != str(np.bytes_("idyn results")):
                    return []
        except (OSError, ValueError):
            return []
    return load_all(files)
