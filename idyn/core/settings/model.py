"""The frozen, checked model behind all settings, with errors that a user can act on."""

import datetime
import functools
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Final, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ..base.errors import IdynError, SettingsError, suggestion

#: The value that leaves a setting to idyn, and what a plan says where each process got its own.
AUTO: Final = "auto"
PER_PROCESS: Final = "per_process"
T = TypeVar("T")


def is_auto(value: object) -> bool:
    """Whether a setting is left to idyn."""
    return isinstance(value, str) and value == AUTO


if TYPE_CHECKING:
    Many: TypeAlias = Sequence[T]
    PathText: TypeAlias = str | os.PathLike[str]
    # Such a field has a value before an analysis sees it, so its code may treat it as a T.
    Auto: TypeAlias = T | Any
    Derived: TypeAlias = T | Any | None
else:
    #: A field that takes any sequence, and keeps it as a tuple.
    Many = tuple[T, ...]
    PathText = str
    #: A field that also takes "auto".
    Auto = T | Literal["auto"]
    #: A field whose value follows from the data or from other settings if it is None or "auto".
    Derived = Annotated[T | None, BeforeValidator(lambda given: None if is_auto(given) else given)]


SCALAR_TYPES = frozenset({bool, int, float, str, type(None)})
#: A range is cut here before it is listed; the field's own limits then refuse it.
_LONGEST_RANGE = 10_000_000


class Model(BaseModel):
    """Frozen settings with attribute and key access. An unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    #: The keys that change no result, such as those for messages and files.
    inert_keys: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**{key: _plain(value) for key, value in values.items()})
        except ValidationError as error:
            raise _explained(type(self), error) from None

    @classmethod
    def of(cls, given: "Mapping[str, Any] | Model | None") -> Self:
        """Check settings.

        Args:
            given: A dict, None for the defaults, or settings of this class.

        Returns:
            Settings of this class. `SettingsError` names a key that is unknown or out of range.

        Example:
            >>> idyn.StorageSettings.of({"max_lag": 3}).max_lag
            3
        """
        if isinstance(given, cls):
            return given
        if given is None:
            return cls()
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise SettingsError(
                f"The settings must be a dict with names as keys, or a {cls.__name__}, not a "
                f"{type(given).__name__}. They come first, before the data; {{}} gives the defaults."
            )
        return cls(**given)

    @classmethod
    @functools.cache
    def _field_defaults(cls) -> dict[str, Any]:
        fields = cls.model_fields.items()
        return {key: field.get_default(call_default_factory=True) for key, field in fields}

    def replace(self, **changes: Any) -> Self:
        """Change some settings.

        Args:
            changes: The keys and their new values.

        Returns:
            A checked copy.

        Example:
            >>> idyn.StorageSettings(max_lag=3).replace(alpha=0.01).alpha
            0.01
        """
        return type(self)(**self._changed() | changes)

    def _changed(self) -> dict[str, Any]:
        """The fields whose values differ from their defaults."""
        values, defaults = vars(self), self._field_defaults()
        changed = {key: values[key] for key in defaults if not _is_same(values[key], defaults[key])}
        return changed | (self.model_extra or {})

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key."""
        return {**self.__dict__, **(self.model_extra or {})}

    def keys(self) -> list[str]:
        """The settings' keys, so that `{**settings, "seed": 1}` works."""
        return list(self.to_dict())

    def __contains__(self, key: object) -> bool:
        return key in self.to_dict()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        simple = str | int | float
        return hash(
            frozenset(item for item in self.to_dict().items() if isinstance(item[1], simple))
        )

    def __setattr__(self, key: str, value: Any) -> None:
        raise SettingsError(f"Settings are frozen. settings.replace({key}=...) gives a new one.")

    __setitem__ = __setattr__

    def __getitem__(self, key: str) -> Any:
        values = self.to_dict()
        if key not in values:
            raise KeyError(f"There is no setting {key!r}. {suggestion(key, values)}")
        return values[key]


def _is_same(value: Any, default: Any) -> bool:
    return value is default or (type(value) is type(default) and (value == default) is True)


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, ranges, paths and times, as plain numbers, lists and strings."""
    if type(value) in SCALAR_TYPES:
        return value
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(seconds=1)!r} s"
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "m" or hasattr(value, "rescale"):  # as text, they keep their unit
            return [_plain(item) for item in np.asanyarray(value)] if value.ndim else str(value)
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, range):
        return list(value[:_LONGEST_RANGE])
    if type(value) in (list, tuple):
        return type(value)(_plain(item) for item in value)
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return value


def _explained(model: type[Model], error: ValidationError) -> IdynError:
    sentences: dict[str, str] = {}
    for problem in error.errors():
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, IdynError):
            return cause
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
            sentences[key] = f"Unknown setting {key!r}. {suggestion(key, model.model_fields)}"
        elif key in model.model_fields:
            sentences.setdefault(
                key,
                f"{key} cannot be {problem['input']!r:.80}: {problem['msg']}. "
                f"({key}: {model.model_fields[key].description})",
            )
        else:
            sentences[key] = str(problem["msg"])
    return SettingsError(" ".join(sentences.values())).advising(*filter(None, sentences))
