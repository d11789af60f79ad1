"""`idyn study`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...core.base.errors import IdynError, Interrupted, SettingsError
from ...core.base.files import check_writable, file_name_part, write_whole
from ...core.base.terminal import printable, say
from ...core.run.dispatch.cluster import connect
from .. import output

if TYPE_CHECKING:
    from ..study.file import StudyFile
    from ..study.page import Chapter

_USUAL_NAME = "study.toml"


def study(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="The study's file, such as study.toml.")
    ] = None,
    init: Annotated[
        Path | None,
        Option(
            "--init",
            metavar="FOLDER",
            help="Write a file to start from, for the recordings in this folder. It is FILE, or "
            "study.toml in the folder.",
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FOLDER", help="Where the results go, if not as FILE says."
        ),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Allow --init to replace a file.")
    ] = False,
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    ] = None,
) -> int:
    """`idyn study`."""
    if init:
        return _write_draft(init.expanduser(), file or folder or init / _USUAL_NAME, overwrite)
    path = (file or Path(_USUAL_NAME)).expanduser()
    if not (path := path / _USUAL_NAME if path.is_dir() else path).is_file():
        raise SettingsError(
            f"There is no study's file {path}. idyn study --init FOLDER writes one to start from."
        )
    from ..study.file import read_study_file

    content, home = read_study_file(path), path.absolute().parent
    results_folder = (folder or home / Path(content.output).expanduser()).expanduser()
    try:
        with connect(scheduler) if scheduler else contextlib.nullcontext() as client:
            return _run(content, home, results_folder, client)
    except Interrupted as stop:
        say(f"{stop.progress} The same command continues from there.")
        raise


def _write_draft(folder: Path, path: Path, overwrite: bool) -> int:
    from ..study.draft import draft

    text, found = draft(folder, path := path.expanduser())
    write_whole(check_writable(path, overwrite), text.encode(), overwrite)
    print(found)
    say(printable(f"wrote {path}. Edit it, and then run: idyn study {path}"))
    return 0


def _run(content: "StudyFile", home: Path, folder: Path, client: Any) -> int:
    """Analyse, test and write. A test that is refused stops neither the others nor the report."""
    from ..study.page import Chapter, render

    recordings, chapters = content.study(home), []
    inputs = [str(path) for source in recordings._sources for path in source.paths]
    inputs += [str(home / content.table)] if content.table else []
    for entry in content.analysis:
        stem = folder / file_name_part(entry.key)
        if recordings._sources[0].holds_results:
            results = recordings.gather()
        else:
            arguments = {"client": client, "over_time": entry.over_time, **entry.choice()}
            results = recordings.run(entry.analysis(), entry.settings, stem, **arguments)
        print(results, end="\n\n", flush=True)
        chapter = Chapter(entry.label, results)
        for options in content.tests_of(entry):
            print(chapter.add_test(options), end="\n\n", flush=True)
        _write_tables(chapter, stem, inputs)
        chapters.append(chapter)
    page = render(content.title or home.name, chapters)
    output.announce(write_whole(folder / "report.html", page.encode(), overwrite=True))
    for chapter in chapters:
        for test in chapter.tests:
            if isinstance(test.outcome, IdynError):
                raise test.outcome.within(f"The test of {test.title.lower()} was refused")
    return 0


def _write_tables(chapter: "Chapter", stem: Path, inputs: list[str]) -> None:
    """The folder is the study's own, so that each run replaces the tables of the last."""
    from ...core.results.export import as_csv

    tables = {"values": chapter.results.to_dataframe()}
    if chapter.results._has_links():
        tables["links"] = chapter.results.links()
    for number, test in enumerate(chapter.tests, 1):
        tables |= {f"test{number}_{kind}": table for kind, table in test.tables().items()}
    paths = {stem.with_name(f"{stem.name}_{tag}.csv"): table for tag, table in tables.items()}
    output.spare_recordings(list(paths), inputs)
    stem.parent.mkdir(parents=True, exist_ok=True)
    for earlier in stem.parent.glob(f"{stem.name}_test[0-9]*_*.csv"):  # of tests that are gone
        earlier.unlink()
    for path, table in paths.items():
        output.announce(write_whole(path, as_csv(table, ","), overwrite=True))
    chapter.results.save(stem.with_name(f"{stem.name}.h5"), overwrite=True)
