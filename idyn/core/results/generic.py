"""Results of an analysis whose code is not at hand."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

from ..base.errors import suggestion
from .record import Record
from .results import Results
from .stored import record_content

COMMON_FIELDS = tuple(field.name for field in dataclasses.fields(Record))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GenericRecord(Record):
    """A record of an analysis whose code is not at hand, with all its stored fields."""

    _stored_fields: dict[str, Any] = dataclasses.field(default_factory=dict)
    _shown: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def main_field(self) -> str:  # type: ignore[override]
        """The name of the main value."""
        return self._shown.get("main_field", "")

    @property
    def value(self) -> float:
        return self._shown.get("value", math.nan)

    def columns(self) -> dict[str, Any]:
        return dict(self._shown.get("columns", {}))

    def keys(self) -> list[str]:
        return [*COMMON_FIELDS, *self._stored_fields, "trust"]

    def __getitem__(self, key: str) -> Any:
        return self._stored_fields[key] if key in self._stored_fields else super().__getitem__(key)

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            fields = self.__dict__.get("_stored_fields", {})
            if key.startswith("__") or key not in fields:
                raise AttributeError(f"A record has no field {key!r}. {suggestion(key, fields)}")
            return fields[key]


class GenericResults(Results[GenericRecord]):
    """Results of an analysis whose code is not at hand."""

    record_class = GenericRecord

    @property
    def title(self) -> str:  # type: ignore[override]
        """The analysis in words."""
        return self.records[0]._shown["title"] if self.records else self.analysis

    @property
    def main_field(self) -> str:
        return self.records[0].main_field if self.records else ""

    def _content(self) -> dict[str, Any]:
        records = [
            {key: value for key, value in record_content(record).items() if key in COMMON_FIELDS}
            | record._stored_fields
            for record in self.records
        ]
        return super()._content() | {"records": records}
