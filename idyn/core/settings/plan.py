"""What an analysis really ran with."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..base.errors import suggestion
from ..base.terminal import printable
from .common import Settings
from .model import PER_PROCESS, is_auto

#: A run from a plan must not write into the checkpoint of the run that the plan came from.
_LEFT_OUT = ("write_ckp", "filename_ckp")


class Plan(Mapping[str, Any]):
    """The value of every setting in a run, by key or as an attribute.

    Passed as settings, with the same data, it gives the same records. Where the run searched for a
    value in each process, the plan says "per_process", and the records have what was found.
    """

    def __init__(self, settings: Settings) -> None:
        self._values = {
            key: PER_PROCESS if is_auto(value) else value
            for key, value in settings.to_dict().items()
            if key not in _LEFT_OUT
        }

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key."""
        return dict(self._values)

    def __getitem__(self, key: str) -> Any:
        if key not in self._values:
            raise KeyError(f"There is no setting {key!r}. {suggestion(key, self._values)}")
        return self._values[key]

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._values:
            raise AttributeError(f"There is no setting {key!r}. {suggestion(key, self._values)}")
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {**self._values, **changes}

    def __ror__(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        return {**defaults, **self._values}

    def __repr__(self) -> str:
        shown = {key: value for key, value in sorted(self.items()) if value is not None}
        width = max(map(len, shown))
        return "\n".join(f"{key:{width}}  {printable(str(value))}" for key, value in shown.items())
