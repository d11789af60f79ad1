"""What all of IDTxl's analyses have in common: its dicts, its error types, its lenient settings."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from ...core.base.errors import (
    DataError,
    IdynError,
    SettingsError,
    UnknownNameError,
    listing,
    suggestion,
    warn,
)
from ...core.settings.common import InformationSettings, Settings
from ...core.settings.model import AUTO, Model

#: Keys that IDTxl adds to its settings, or that only choose how it computes.
_WITHOUT_EFFECT = (
    "analytical_surrogates",
    "MPI",
    "max_workers",
    "gpuid",
    "max_mem",
    "max_mem_frac",
)
#: The key which says that a `perm_type` of "random" is only IDTxl's default, and means idyn's "auto".
_AUTOMATIC_NULL = "automatic_null"

P = ParamSpec("P")
T = TypeVar("T")


class DotDict(dict[Any, Any]):
    """A dict whose keys are also attributes. As in IDTxl, a missing attribute is None."""

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self:
            warn(
                f"There is no field {key!r}, so it reads as None. {suggestion(key, map(str, self))}"
            )
        return self.get(key)

    def __setattr__(self, key: str, value: Any) -> None:
        self[key] = value

    def __delattr__(self, key: str) -> None:
        del self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(key for key in self if isinstance(key, str))]


class IDTxlError(
    SettingsError, DataError, UnknownNameError, RuntimeError, AssertionError, TypeError
):
    """A mistake in the settings or the data, under every type that IDTxl raises for one."""


class idtxl_errors:
    """Raise idyn's errors about settings and data as `IDTxlError`: a context or a decorator.

    With contextlib's decorator, warnings would point at contextlib and not at the user's line.
    """

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        kept = IDTxlError | OSError | MemoryError | ImportError
        if isinstance(error, IdynError) and not isinstance(error, kept):
            raise IDTxlError(str(error)) from None

    def __call__(self, function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def guarded(*args: P.args, **keywords: P.kwargs) -> T:
            with self:
                return function(*args, **keywords)

        return guarded


def known_settings(
    settings: Mapping[str, Any] | None, model: type[Model], ignored: Iterable[str] = ()
) -> dict[str, Any]:
    """The keys that `model` or its estimator takes. Any other, unless `ignored`, earns a warning."""
    require_keys(settings)
    given, known = dict(settings or {}), list(model.model_fields)
    if given.pop(_AUTOMATIC_NULL, False) and given.get("perm_type") == "random":
        given["perm_type"] = AUTO
    if issubclass(model, Settings):
        known += model.synonyms
        if model.estimator_key:
            spelt = {model.synonyms.get(key, key): value for key, value in given.items()}
            choice = spelt.get(model.estimator_key, model.model_fields[model.estimator_key].default)
            with idtxl_errors():
                known += model._estimator_class(choice).settings_class.model_fields
    for key in given.keys() - {*known, *ignored, *_WITHOUT_EFFECT}:
        warn(f"The setting {key!r} has no effect here and is ignored. {suggestion(key, known)}")
    if given.get("cone_solver") != "clarabel":  # then the script's solver_args are meant for ECOS
        given.pop("solver_args", None)
    return {key: value for key, value in given.items() if key in known}


def shown_settings(settings: Settings) -> DotDict:
    """The settings of a run as IDTxl shows them. `known_settings` reads them back as they were."""
    values = DotDict(settings.to_dict())
    if values.get("perm_type") == AUTO:
        values.update({"perm_type": "random", _AUTOMATIC_NULL: True})
    if isinstance(settings, InformationSettings) and settings.unit == settings._estimated_in():
        del values["unit"]  # so that another estimator, given these settings, keeps its unit too
    return values


def require_keys(settings: Any, *keys: str) -> None:
    """Raise unless the settings are a dict with these keys, for which IDTxl has no defaults."""
    if not isinstance(settings, Mapping | Model | None):
        raise IDTxlError(f"The settings must be a dict, not a {type(settings).__name__}.")
    if lacking := [key for key in keys if key not in dict(settings or {})]:
        raise IDTxlError(f"The settings lack {listing(lacking)}. Add a value for each.")


def require_choice(value: Any, key: str, choices: Collection[str]) -> None:
    """Raise unless the argument `key` has one of these values."""
    if value not in choices:
        raise IDTxlError(f"{key} cannot be {value!r}. Choose from {listing(choices)}.")


def a_number(value: Any, key: str) -> float:
    """Check a number that comes as an argument, which no settings model sees."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise IDTxlError(f"{key} must be a number, not {value!r}.")
    return float(value)
