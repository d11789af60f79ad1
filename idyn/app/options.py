"""Command-line options made from settings models, and their values read back."""

import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic.fields import FieldInfo

from ..core.base.errors import (
    FileError,
    MissingFileError,
    SettingsError,
    UnknownNameError,
    listing,
    warn,
)
from ..core.base.units import seconds_in
from ..core.recording.names import Named, are_numbered
from ..core.settings.common import Settings
from ..core.settings.registry import built_in_estimators

#: Settings that other options stand for.
_SET_ELSEWHERE = ("write_ckp", "filename_ckp", "estimator_settings")
_FLAG_TYPES = (bool, bool | None, bool | Literal["auto"])
_HERTZ = {"hz": 1.0, "khz": 1e3, "k": 1e3}


@dataclasses.dataclass(frozen=True)
class Panel:
    """A group of options, one for each field of some models."""

    fields: Mapping[str, FieldInfo]
    hidden: bool = False
    #: The field that `--estimator` also sets.
    estimator_key: str = ""

    def parameters(self) -> list[inspect.Parameter]:
        """The options, as typer reads them from a signature. None means "not given"."""
        return [self._parameter(key, field) for key, field in self.fields.items()]

    def given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The options that the user gave, as the models take them."""
        given = {
            key: parsed(value) if isinstance(value, str) and not _is_text(field) else value
            for key, field in self.fields.items()
            if (value := values[key]) not in (None, [])
        }
        return _without_units(given)

    def _parameter(self, key: str, field: FieldInfo) -> inspect.Parameter:
        name, is_flag = key.replace("_", "-"), field.annotation in _FLAG_TYPES
        names = [f"--{name}/--no-{name}" if is_flag else f"--{name}"]
        names += ["--estimator"] * (key == self.estimator_key)
        unsaid = field.default_factory or field.is_required() or field.default in (None, ())
        default = "" if unsaid else f" Default: {_shown(field.default)}."
        option = typer.Option(
            *names,
            help=f"{field.description or ''}{default}",
            metavar="VALUE",
            show_default=False,
            hidden=self.hidden,
        )
        kind: Any = bool if is_flag else list[str] if _is_repeatable(field) else str
        annotation: Any = Annotated[kind | None, option]
        return inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )


def settings_panels(models: Iterable[type[Settings]], taken: Iterable[str]) -> list[Panel]:
    """For each model its own options and its built-in estimators', less those that are `taken`."""
    panels, seen = [], {*taken, *_SET_ELSEWHERE}
    for model in models:
        estimators = built_in_estimators(model.contract.kind)
        owners = [model, *(kind.settings_class for kind in estimators)]
        fields = {k: f for owner in owners for k, f in owner.model_fields.items() if k not in seen}
        seen |= fields.keys()
        ordered = dict(sorted(fields.items(), key=lambda item: item[0] in Settings.model_fields))
        panels.append(Panel(ordered, estimator_key=model.estimator_key))
    return panels


def _without_units(given: dict[str, Any]) -> dict[str, Any]:
    """Takes --dt 4ms, --bin-size 4ms and --sample-rate 30kHz as they are meant."""
    for key in given.keys() & {"dt", "bin_size", "sample_rate"}:
        if not (match := re.fullmatch(r"(\d*\.?\d+) ?([^\W\d]+)", str(given[key]))):
            continue
        size, unit = float(match[1]), match[2]
        if key == "sample_rate":
            given[key] = size * _HERTZ[unit.lower()] if unit.lower() in _HERTZ else given[key]
        else:
            wanted = given.setdefault("time_unit", unit) if key == "dt" else "s"
            given[key] = float(f"{size * seconds_in(unit) / seconds_in(wanted):.12g}")
    return given


def _is_repeatable(field: FieldInfo) -> bool:
    return isinstance(field.json_schema_extra, dict) and "repeatable" in field.json_schema_extra


def _is_text(field: FieldInfo) -> bool:
    if isinstance(field.json_schema_extra, dict) and "text" in field.json_schema_extra:
        return True
    return set(typing.get_args(field.annotation) or [field.annotation]) <= {str, type, type(None)}


def _shown(default: Any) -> str:
    if not isinstance(default, tuple):
        return json.dumps(default) if isinstance(default, bool | dict) else str(default)
    return ",".join(map(str, default if len(default) <= 6 else (*default[:2], "...", default[-1])))


def parsed(text: str) -> Any:
    """JSON if it is that, a list if it has commas, and else the text."""
    for attempt in (text, text.replace("(", "[").replace(")", "]")):
        try:
            return json.loads(attempt)
        except (ValueError, RecursionError):
            continue
    parts = [part.strip() for part in text.split(",") if part.strip()]
    return [parsed(part) for part in parts] if "," in text and parts else text


def assignments(pairs: Sequence[str]) -> dict[str, Any]:
    """The values of `--set KEY=VALUE`."""
    if odd := [pair for pair in pairs if "=" not in pair]:
        raise SettingsError(f"--set takes KEY=VALUE, not {odd[0]!r}.")
    return {key.strip(): parsed(value) for key, value in (pair.split("=", 1) for pair in pairs)}


def settings_file(path: Path) -> dict[str, Any]:
    """The settings in a TOML, JSON or YAML file."""
    import tomllib

    import yaml

    readers = {
        ".toml": tomllib.loads,
        ".json": json.loads,
        ".yaml": yaml.safe_load,
        ".yml": yaml.safe_load,
    }
    if path.suffix.lower() not in readers:
        raise FileError(f"{path}: A settings file ends in .toml, .json or .yaml.")
    if not path.is_file():
        raise MissingFileError(f"There is no settings file {path}. Check the path.")
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        settings = readers[path.suffix.lower()](text) if text.strip() else None
    except (OSError, ValueError, RecursionError, yaml.YAMLError) as error:
        raise FileError(f"{path} is no valid {path.suffix[1:].upper()}: {error}") from error
    if not isinstance(settings, dict | None):
        raise FileError(f"{path} must hold keys with values, such as max_lag and 5.")
    return {str(key): value for key, value in (settings or {}).items()}


def chosen_processes(texts: Sequence[str], data: Named) -> list[int]:
    """Names, or else indices, by commas. START:STOP is always a range of indices."""
    names = set(data.names)
    words = [
        word
        for text in texts
        for word in ([text] if text in names else map(str.strip, text.split(",")))
    ]
    if not words or (words == ["all"] and "all" not in names):
        return data.indices("all")
    unnamed = [word for word in words if word.isdecimal() and word not in names]
    if unnamed and "0" not in unnamed and are_numbered(data.names):
        raise UnknownNameError(
            f"No process is named {unnamed[0]!r}; there are {listing(data.names, 30)}. For the one "
            f"at that position, give the range {unnamed[0]}:{int(unnamed[0]) + 1}."
        )
    chosen: list[int] = []
    for word in words:
        if word not in names and (limits := re.fullmatch(r"(\d*):(\d*)", word)):
            chosen += range(data.n_processes)[
                slice(*(int(at) if at else None for at in limits.groups()))
            ]
        else:
            chosen.append(data.index(int(word) if word.isdecimal() and unnamed else word))
    if not chosen:
        raise SettingsError(f"{','.join(words)} lies beyond the {data.n_processes} processes.")
    if unnamed:
        warn(
            f"No process is named {unnamed[0]!r}, so numbers count as positions from 0: "
            f"{listing(map(data.name, chosen))}."
        )
    return list(dict.fromkeys(chosen))


def chosen_sources(texts: Sequence[str], data: Named) -> list[Any] | None:
    """Sources by commas; + joins the processes of one."""
    words = [word for text in texts for word in ([text] if text in data.names else text.split(","))]
    groups = [
        chosen_processes([word] if word in data.names else word.split("+"), data) for word in words
    ]
    return [group[0] if len(group) == 1 else group for group in groups] or None
