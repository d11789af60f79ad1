"""The installed analyses, by their commands. Listing the built-in ones imports no numerics."""

import dataclasses
import importlib
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..base.errors import SettingsError, warn
from ..describe.about import About

GROUP = "idyn.analyses"


@dataclasses.dataclass(frozen=True)
class Entry:
    """An installed analysis."""

    point: EntryPoint
    about: About

    @property
    def name(self) -> str:
        """Its class' name."""
        return self.point.name

    def load(self) -> Any:
        """Its class."""
        return self.point.load()


def commands(wanted: Sequence[str] = ()) -> dict[str, list[Entry]]:
    """The analyses of each command, the default one first.

    If a built-in command is among the `wanted` words, no plugin is loaded.
    """
    points = sorted(entry_points(group=GROUP), key=lambda point: (point.name, point.value))
    built_in = [point for point in points if point.module.startswith("idyn.")]
    by_command: dict[str, list[Entry]] = {}
    for group in (built_in, [point for point in points if point not in built_in]):
        for entry in sorted(_described(group), key=lambda e: (bool(e.about.option), e.about.rank)):
            rivals = by_command.setdefault(entry.about.command, [])
            if not rivals or (entry.about.option and _package(entry) == _package(rivals[0])):
                rivals.append(entry)
            else:
                warn(
                    f"The analysis {entry.name} ({entry.point.value}) has no command: "
                    f"{rivals[0].name} has the name {entry.about.command!r}."
                )
        if by_command.keys() & set(wanted):
            break
    return dict(sorted(by_command.items(), key=lambda item: item[1][0].about.rank))


def chosen_entry(
    entries: Sequence[Entry], n_sources: int = 0, options: Sequence[str] = ()
) -> Entry:
    """Of one command's analyses, the one whose option is given, or the first that takes so many sources."""
    named = [entry for entry in entries if entry.about.option in options]
    if len(named) > 1:
        raise SettingsError(
            f"--{' and --'.join(options)} each choose an analysis. Give one; --help lists them."
        )
    large_enough = [entry for entry in entries if entry.about.most_sources >= n_sources]
    return (named or large_enough or entries[::-1])[0]


def _package(entry: Entry) -> str:
    return entry.point.module.partition(".")[0]


def _described(points: Sequence[EntryPoint]) -> Iterator[Entry]:
    for point in points:
        try:
            about = _about(point)
        except (Exception, SystemExit) as error:
            warn(f"The analysis {point.name} ({point.value}) does not load: {error!r}.")
        else:
            if about.command:
                yield Entry(point, about)


def _about(point: EntryPoint) -> About:
    if package := point.module.rpartition(".")[0]:
        early = getattr(importlib.import_module(package), "ABOUT", None)
        if isinstance(early, dict) and point.attr in early:
            return early[point.attr]
    analysis = point.load()
    if isinstance(about := vars(analysis).get("about"), About):
        return about
    command = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", point.name).lower()
    return About(
        command, (analysis.__doc__ or analysis.results_class.title).strip().partition("\n")[0]
    )
