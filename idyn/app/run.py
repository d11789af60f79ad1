"""What the analysing commands share: their options, reading the file, delivering results."""

import contextlib
import dataclasses
import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..core.base.errors import ClusterError, SettingsError, Unfinished
from ..core.base.terminal import say
from ..core.results.results import Results
from ..core.run import catalogue
from ..core.run.dispatch.cluster import connect
from ..core.run.job import Recording
from ..io.options import ReadOptions
from . import output
from .options import (
    BARE,
    Panel,
    assignments,
    chosen_processes,
    settings_file,
    settings_panels,
    window_arguments,
    window_panel,
)

if TYPE_CHECKING:
    from ..io.read import Reading

Command = Callable[..., int | None]

Files = Annotated[
    list[str],
    Argument(metavar="FILE", help="The recording; several files or a wildcard are trials."),
]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Also write a .csv, .tsv, .json, .h5, .nc, .graphml, .html, .png, .svg or .pdf file. "
        "Repeatable.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Allow --output to replace files.")]
Targets = Annotated[
    list[str] | None,
    Option("--target", "--targets", metavar="NAMES", help="The targets, by name or index."),
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--sources",
        metavar="NAMES",
        help="The sources, by commas; by default all. For a decomposition, a+b is a joint one.",
    ),
]

READING = Panel(ReadOptions.model_fields)
#: The reading options that give way to an analysis' setting of the same name.
_YIELDING = {"events", "crop", "epochs", "resample", "resample_method", "regress_out", *BARE}
#: The options of the commands themselves. A plugin's setting of such a name is given with --set.
_TAKEN = (
    *("files", "sides", "output", "settings", "set", "help", "estimator"),
    *("pool", "target", "targets", "sources", "title", "paired", "labels", "split"),
)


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
        Option(
            "--settings",
            help="Settings as TOML, JSON or YAML, or a run's JSON output. Options win.",
        ),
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
    #: The values of the options that are made from models.
    given_settings: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)
    windows: Mapping[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)
    #: The command's analyses, and the flags that were given to choose among them.
    entries: Sequence[catalogue.Entry] = dataclasses.field(default=(), kw_only=True)
    variants: Sequence[str] = dataclasses.field(default=(), kw_only=True)

    def analysis(self, n_sources: int = 0) -> Any:
        """The analysis that the flags choose, or else the first that takes so many sources."""
        return catalogue.chosen_entry(self.entries, n_sources, self.variants).load()()

    def settings(self, topic: str = "") -> dict[str, Any]:
        """The file's settings, overruled by the options. With a command as `topic`, only for that."""
        settings = settings_file(self.settings_path) if self.settings_path else {}
        given = assignments(self.pairs or []) | dict(self.given_settings)
        if self.checkpoint:
            given |= {"write_ckp": True, "filename_ckp": str(self.checkpoint)}
        nested = [name for name, value in settings.items() if isinstance(value, dict)]
        tables = {name: settings.pop(name) for name in nested if name in catalogue.commands([name])}
        if topic:
            return settings | tables.get(topic, {}) | given
        for table in tables.values():
            for key in given:
                table.pop(key, None)
        return settings | tables | given

    def inputs(self, files: Sequence[str]) -> list[str]:
        """The files of the recording, and that of its events."""
        events = self.reading.get("events")
        return [*files, *([str(events)] if isinstance(events, str | Path) else [])]

    def read(self, files: Sequence[str]) -> "Reading":
        """Check that the outputs can be written, read the recording, and say what was understood."""
        from ..io.read import read_described

        output.spare_recordings(self.outputs or [], self.inputs(files))
        output.check_outputs(self.outputs or [], self.overwrite)
        for word in files[1:]:
            if re.fullmatch(r"\w+,?", word) and not os.path.exists(word):
                raise SettingsError(
                    f"There is no file {word}. If it belongs to a list, join the list by commas "
                    "without spaces, as in --processes a,b."
                )
        reading = read_described(files, self.reading)
        if self.given_settings.get("verbose", True):
            say("; ".join(line.rstrip(".") for line in reading.summary))
        return reading

    def chosen(self, data: Recording) -> list[int]:
        """The processes to analyse."""
        return chosen_processes(self.processes or [], data)

    def client(self) -> contextlib.AbstractContextManager[Any]:
        """A context that gives the Dask client, or None."""
        return contextlib.nullcontext() if self.scheduler is None else connect(self.scheduler)

    def deliver(self, results: Results[Any], files: Sequence[str]) -> int:
        """Show and write the results, and give the exit status."""
        return output.deliver(results, self.outputs or [], self.overwrite, Path(files[0]).name)


def with_options(
    function: Command,
    panels: Sequence[Panel],
    entries: Sequence[catalogue.Entry] = (),
    *,
    in_windows: bool = False,
) -> Command:
    """A command with the options of the function, of `Run`, of the models and of the `entries`."""
    _, *specific = inspect.signature(function).parameters.values()
    shared = [p for p in inspect.signature(Run).parameters.values() if p.kind != p.KEYWORD_ONLY]
    variants = {
        about.option: inspect.Parameter(
            f"variant_{index}",
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=False,
            annotation=Annotated[bool, Option(f"--{about.option}", help=about.summary)],
        )
        for index, about in enumerate(entry.about for entry in entries)
        if about.option
    }

    claimed = {key for panel in panels for key in panel.fields}
    reading = Panel({key: field for key, field in READING.fields.items() if key not in claimed})
    windows = window_panel(claimed) if in_windows else Panel({})

    def command(**values: Any) -> int | None:
        settings = {k: v for panel in panels for k, v in panel.given(values).items()}
        # --detrend 500 is the setting where there is one, and --detrend alone the reading option.
        bare = {key: settings.pop(key) for key in BARE & claimed if values[key] == "true"}
        run = Run(
            *(values[p.name] for p in shared),
            given_settings=settings,
            reading=reading.given(values) | bare,
            windows=window_arguments(windows.given(values)),
            entries=entries,
            variants=[option for option, parameter in variants.items() if values[parameter.name]],
        )
        try:
            return function(run, *(values[parameter.name] for parameter in specific))
        except Unfinished as stop:
            _keep_finished(run, stop)
            raise

    from_models = (p for panel in (windows, *panels, reading) for p in panel.parameters())
    return signed(command, [*specific, *variants.values(), *shared, *from_models])


def _keep_finished(run: Run, stop: Unfinished) -> None:
    """Deliver what a stopped run had finished, and say how to continue."""
    if stop.results:
        output.deliver(stop.results, run.outputs or [], False, whole=False)
    if not stop.progress:
        return
    kept = "--checkpoint would let the same command continue."
    if stop.checkpoint:
        kept = f"The same command continues from {stop.checkpoint}."
    if isinstance(stop, ClusterError):
        raise ClusterError(f"{stop.progress} {kept}").advising(**stop.options) from None
    say(f"{stop.progress} {kept}")


def signed(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    """Give a command the signature from which typer makes its options."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def panels_of(entries: Sequence[catalogue.Entry], *also_taken: str) -> list[Panel]:
    """The options for the settings of these analyses, less those that the command has anyway."""
    models = [entry.load().results_class.settings_class for entry in entries]
    taken = {*(READING.fields.keys() - _YIELDING), *_TAKEN, *inspect.signature(Run).parameters}
    return settings_panels(models, taken - {"windows", "entries"} | set(also_taken))
