"""What the analysing commands share: their options, reading the file, delivering results."""

import contextlib
import dataclasses
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..core.cluster import ClusterError, connect
from ..core.errors import Interrupted, SettingsError
from ..core.job import Recording
from ..core.loading import analysis_class
from ..core.progress import say
from ..core.results import Results
from ..io.options import ReadOptions
from . import output
from .options import (
    Panel,
    assignments,
    chosen_processes,
    settings_file,
    settings_panels,
)
from .topics import ANALYSES, TOPICS

if TYPE_CHECKING:
    from ..io.read import Reading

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

READING = Panel(ReadOptions.model_fields)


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
        return self.described(files).data

    def described(self, files: Sequence[str]) -> "Reading":
        """`read`, with what was understood. That is said before the work starts."""
        from ..io.read import read_described

        output.spare_recordings(self.outputs or [], files)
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


def with_options(function: Command, panels: Sequence[Panel]) -> Command:
    """A command with the function's own options, those of `Run` and those of the models."""
    own = list(inspect.signature(function).parameters.values())[1:]
    shared = [p for p in inspect.signature(Run).parameters.values() if p.kind != p.KEYWORD_ONLY]

    def command(**values: Any) -> None:
        given = {key: value for panel in panels for key, value in panel.given(values).items()}
        run = Run(
            *(values[p.name] for p in shared), given_settings=given, reading=READING.given(values)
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

    return signed(
        command, [*own, *shared, *(p for panel in (*panels, READING) for p in panel.parameters())]
    )


def signed(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def panels_of(*topics: str) -> list[Panel]:
    models = [analysis_class(ANALYSES[topic]).results_class.settings_class for topic in topics]
    return settings_panels(models, READING.fields)
