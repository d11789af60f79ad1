"""The `idyn` command. Only the subcommand that runs is loaded, so that help is quick."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from ..core.errors import IdynError, suggestion
from ..core.progress import say
from ..core.version import VERSION
from .remedies import with_flags
from .topics import TOPICS

COMMANDS = {
    "demo": "Analyse simulated data, and write a report.",
    "report": "Run the analyses that suit a recording, and write one HTML page.",
    "info": "Say what is understood of a file.",
    "timescale": "Intrinsic timescales, by multistep regression.",
    "storage": "Active information storage, and the lags that carry it.",
    "history": "History dependence of spike trains.",
    "pid": "Unique, shared and synergistic information on a target.",
    "compare": "Test two conditions, or two groups of subjects, for a difference.",
    "combine": "Join saved results, and correct their significance anew.",
    "estimators": "List the installed estimators.",
}

_MISTAKE, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name must not fail on a narrow code page
            stream.reconfigure(errors="backslashreplace")
    keys: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            return _application(words, keys)(words, prog_name="idyn", standalone_mode=False) or 0
    except IdynError as error:
        _say(f"error: {with_flags(str(error), keys)}")
    except MemoryError:
        _say("error: The memory ran out. Analyse fewer processes at once, with --n-jobs 1.")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer's own errors have no public base class
            raise
        command = f" {words[0]}" if words[0] in COMMANDS else ""
        _say(f"error: {error.format_message().rstrip('.')}. See idyn{command} --help.")
    return _MISTAKE


def _say(message: str) -> None:
    say("".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message))


def _application(words: Sequence[str], keys: list[str]) -> typer.Typer:
    """Adds the names of the chosen command's settings and reading options to `keys`."""
    if not words[0].startswith("-") and words[0] not in COMMANDS:
        hint = (
            f"For a file, use idyn report {words[0]}"
            if os.path.exists(words[0])
            else suggestion(words[0], COMMANDS)
        )
        raise IdynError(f"There is no command {words[0]!r}. {hint}")
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    application.callback(help="Information dynamics of time series and spike trains.")(_top_level)
    for name, summary in COMMANDS.items():
        command = _command(name, words[1:]) if name == words[0] else lambda: None
        parameters = inspect.signature(command).parameters.values()
        keys += [p.name for p in parameters if p.kind == p.KEYWORD_ONLY]
        application.command(name, help=summary, short_help=summary)(command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"idyn {VERSION}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _command(name: str, rest: Sequence[str]) -> Callable[..., Any]:
    if name == "estimators":
        return _estimators
    if name == "demo":
        from .demo import demo

        return demo
    from . import commands

    if name in TOPICS:
        return commands.analysis_command(name)
    if name == "compare":
        return commands.compare_command(next((word for word in rest if word in TOPICS), None))
    if name == "combine":
        return commands.combine
    return commands.report_command() if name == "report" else commands.info_command()


def _estimators() -> None:
    from ..core.registry import estimator_class, list_estimators

    names = list_estimators()
    width = max(map(len, names), default=0)
    for name in sorted(names, key=lambda name: estimator_class(name).kind):
        found = estimator_class(name)
        alias = found.name != name and found.name in names
        about = (
            f"The same as {found.name}."
            if alias
            else (found.__doc__ or "").strip().partition("\n")[0]
        )
        print(f"{name:{width}}  {found.kind or 'any':9}  {about}")
