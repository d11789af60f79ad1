"""`idyn study --init`: a study's file to start from, made from what a folder holds."""

import contextlib
import json
import re
from pathlib import Path

from ...core.base.errors import IdynError, MissingFileError
from ...core.describe.suggestion import Survey
from ...core.recording.kinds import kind_of
from ...core.recording.spikes import SpikeData
from ...core.run import catalogue
from ...core.run.job import Recording
from ...io.formats.descriptions import description_in
from ...study.study import Study
from ...study.table import names_subjects

#: In bytes: a table of some thousand subjects is smaller, and most recordings are larger.
_LARGEST_TABLE = 500_000
#: The recordings that are tried for a look at the data, in case the first are damaged.
_MOST_TRIED = 5

_SPLIT_BY = """\
# There is only one recording. If it holds several subjects, name the columns that tell them apart:
# split_by = ["subject"]
"""
_DRAFT = """\
# Run this study with: idyn study {name}
# Paths start from this file's folder. The manual's page "Studies" has every key.
title = {title}
recordings = {recordings}
{table}
{split_by}output = "derivatives/idyn"

[read]  # the reading options, for all recordings
# resample = "4ms"
# epochs = ["stimulus", -0.2, 0.8]

[[analysis]]  # one of: {commands}
name = {analysis}

[analysis.settings]
{settings}

[[test]]  # one group: each subject against their own null
{pool}
{further_test}"""


def draft(folder: Path, path: Path) -> tuple[str, Study]:
    """The text for the file at `path`, and the study that it describes."""
    if not folder.is_dir():
        raise MissingFileError(f"There is no folder {folder}. Name the one with the recordings.")
    study, table = _with_table(folder)
    data = _first_readable(study)
    if sessions := _session_pattern(study, data):
        study = Study(folder / sessions)

    def relative(name: str) -> str:
        target, home = (folder / name).resolve(), path.resolve().parent
        return _text(
            (target.relative_to(home) if target.is_relative_to(home) else target).as_posix()
        )

    analysis, settings = _analysis_for(data)
    has_units = bool(sessions) or isinstance(data, SpikeData)
    text = _DRAFT.format(
        name=json.dumps(path.name)[1:-1],
        title=_text(folder.resolve().name),
        recordings=relative(sessions or "."),
        table=f"table = {relative(table.name)}"
        if table
        else f'# table = "subjects.csv"  # with a column of names such as {_text(study.names[0])}',
        split_by=_SPLIT_BY * (len(study.names) == 1),
        commands=", ".join(catalogue.commands()),
        analysis=_text(analysis),
        settings="\n".join(f"{key} = {_text(value)}" for key, value in settings.items()),
        pool="pool = true  # the units differ between the recordings\n" * has_units,
        further_test=_further_test(study),
    )
    return text, study


def _text(value: object) -> str:
    """A value as TOML writes it."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _with_table(folder: Path) -> tuple[Study, Path | None]:
    """The study with the first of the folder's tables that names its recordings, or without one."""
    tables = [path for path in sorted(folder.iterdir()) if _may_be_table(path)]
    for table in tables:
        try:
            return Study(folder, table), table
        except IdynError:
            if table.stem == "participants":
                raise
    return Study(folder), None


def _may_be_table(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file() or path.stat().st_size > _LARGEST_TABLE:
        return False
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        with contextlib.suppress(IdynError):
            table = description_in(path, "subjects", names_subjects)
            return any(names_subjects(column.name) for column in table.columns)
    return path.suffix.lower() == ".xlsx"


def _first_readable(study: Study) -> Recording | None:
    for name in study.names[:_MOST_TRIED]:
        try:
            return study.read(name)
        except IdynError:
            continue
    return None


def _session_pattern(study: Study, data: Recording | None) -> str | None:
    """Where each file has one site and its name holds the session, a pattern that joins them."""
    if data is None or data.n_processes > 1:
        return None
    sessions = [cells[0] for key, cells in data.channel_columns.items() if "session" in key.lower()]
    name = study._sources[0].paths[0]
    for session in sessions:
        if match := re.match(rf"(.*?){re.escape(str(session))}(\D)", name.name):
            return f"{match[1]}{{session}}{match[2]}*{name.suffix}"
    return None


def _analysis_for(data: Recording | None) -> tuple[str, dict[str, object]]:
    """Information about the trials' labels if they have any, and else storage."""
    commands = catalogue.commands()
    if data is None:
        return "storage", {}
    events = data.events
    if "encoding" in commands and len(events) == data.n_replications > 1:
        columns = [name for name in events if name not in ("time", "duration", "replication")]
        named = [name for name in columns[1:] if events[name].astype(str).equals(events.label)]
        if 1 < events.label.nunique() <= len(events) / 2:
            return "encoding", {"about": (named or ["label"])[0]}
    indices = data.indices("all")
    survey = Survey(data, indices, kind_of(data, indices))
    return "storage", dict(commands["storage"][0].load()().suggest(survey).settings)


def _further_test(study: Study) -> str:
    """A test of the first column that sorts the recordings into groups, to be switched on."""
    table = study.table.drop(columns=["recording", "subject"])
    groups = [name for name in table if 1 < table[name].nunique() <= len(table) / 2]
    name = _text((groups or ["group"])[0])
    return f"# [[test]]  # a difference between groups\n# formula = {name}\n# effect = {name}\n"
