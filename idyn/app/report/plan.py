"""Choosing the analyses that suit a recording, and their settings."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.base.errors import SettingsError, suggestion
from ...core.describe.about import KINDS, About
from ...core.describe.suggestion import Suggestion, Survey
from ...core.recording.kinds import kind_of
from ...core.run import catalogue
from ...core.run.analysis import Analysis
from ...core.run.job import Recording
from ...core.settings.common import Settings


@dataclasses.dataclass(frozen=True)
class Step:
    """An analysis to run on `choice`. `why` gives the reason for its settings in plain words."""

    about: About
    analysis: Analysis[Any, Any]
    settings: dict[str, Any]
    #: The arguments after the data: the processes, or the targets and their sources.
    choice: tuple[Any, ...]
    why: str


def plan(
    data: Recording,
    nodes: Sequence[int],
    settings: Mapping[str, Any],
    target: Any,
    sources: Sequence[Any] | None,
) -> tuple[list[Step], list[str]]:
    """The steps of a report, and a line on each analysis that the data do not suit.

    The user's `settings` win: flat keys, or a dict under an analysis' command.
    """
    if sources and target is None:
        raise SettingsError("sources needs a target.")
    kind = functools.cache(lambda processes: kind_of(data, processes))
    commands = catalogue.commands()
    steps, unsuited, known = [], [], set(commands)
    for entries in commands.values():
        entry = catalogue.chosen_entry(entries, len(sources or ()))
        about = entry.about
        if not about.suits or (about.most_sources and target is None):
            continue
        if about.links and len(nodes) < 2:
            continue
        read = tuple(_involved(data, target, sources) if about.most_sources else nodes)
        analysis = entry.load()()
        if kind(read) not in about.suits:
            needs = " or ".join(KINDS[one] for one in about.suits)
            unsuited.append(f"{analysis.results_class.title}: not run, since it needs {needs}")
            continue
        suggested = analysis.suggest(Survey(data, read, kind(read), sources))
        model = analysis.results_class.settings_class
        given, keys = _given(model, about.command, suggested.settings, settings)
        known |= keys
        if given.get("write_ckp"):
            stem = str(given.get("filename_ckp", "idyn_checkpoint")).removesuffix(".ckp")
            given["filename_ckp"] = f"{stem}-{about.command}"
        settled = _settled(model, suggested, given)
        if given.get("write_ckp"):
            settled = _resumed(model, settled, given)
        model.of(settled.settings)
        choice: tuple[Any, ...] = (
            ([target], sources and [sources]) if about.most_sources else (nodes,)
        )
        if about.links and len(nodes) < data.n_processes:
            choice = nodes, [[other for other in nodes if other != node] for node in nodes]
        steps.append(Step(about, analysis, dict(settled.settings), choice, settled.why))
    for key in settings.keys() - known:
        raise SettingsError(
            f"No analysis of this report takes the setting {key!r}. {suggestion(key, sorted(known))}"
        )
    return steps, unsuited


def _settled(model: type[Settings], suggested: Suggestion, given: Mapping[str, Any]) -> Suggestion:
    """The suggestion under the user's settings. Repeating what it says changes nothing."""
    chosen = dict(suggested.settings)
    otherwise = model._field_defaults() | chosen
    spelt = {model.synonyms.get(key, key): value for key, value in given.items()}
    changed = {key for key, value in spelt.items() if repr(value) != repr(otherwise.get(key))}
    if changed & {model.estimator_key, *list(chosen)[:1]}:
        chosen = {}
    overruled = changed & {model.estimator_key, *suggested.settings}
    kept = {key: value for key, value in chosen.items() if key not in spelt}
    why = "Its settings were given by the user." if overruled else suggested.why
    return Suggestion(kept | dict(given), why)


def _resumed(model: type[Settings], settled: Suggestion, given: Mapping[str, Any]) -> Suggestion:
    """Another version may have suggested other settings, and its checkpoint goes on under those."""
    from ...core.run.checkpoint import Checkpoint

    earlier = Checkpoint(given["filename_ckp"]).call_of_another_version()
    if earlier is None:
        return settled
    spelt = {model.synonyms.get(key, key) for key in given}
    kept = {key: value for key, value in earlier.items() if key not in spelt}
    return Suggestion(kept | dict(given), "Its settings are those of the checkpoint.")


def _given(
    model: type[Settings], topic: str, chosen: Mapping[str, Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The user's settings for one analysis, and all keys that it would take."""
    own = settings.get(topic, {})
    if not isinstance(own, Mapping):
        raise SettingsError(f"The settings under {topic!r} must be a dict, not {own!r}.")
    keys = {*model.model_fields, *model.synonyms}
    if model.estimator_key:
        default = model.model_fields[model.estimator_key].default
        estimator = {**chosen, **settings, **own}.get(model.estimator_key, default)
        keys |= set(model._estimator_class(estimator).settings_class.model_fields)
    return {key: value for key, value in settings.items() if key in keys} | dict(own), keys


def _involved(data: Recording, target: Any, sources: Sequence[Any] | None) -> list[int]:
    """The processes that an analysis of a target reads."""
    if not sources:
        return data.indices("all")
    groups = [source if isinstance(source, list | tuple) else [source] for source in sources]
    return [data.index(process) for group in ([target], *groups) for process in group]
