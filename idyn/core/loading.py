"""Opening saved results, with or without the code of the analysis that made them."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

from .analysis import Analysis
from .errors import SettingsError, suggestion, warn
from .files import PathLike
from .record import Record
from .results import Results
from .stored import fits, record_content, restored_record, restored_settings

GROUP = "idyn.analyses"

_COMMON_FIELDS = tuple(field.name for field in dataclasses.fields(Record))


def load(path: PathLike) -> Results[Any]:
    """The results that `Results.save` wrote to `path`. Nothing in the file is run.

    If their analysis is neither installed nor imported, the records are generic ones that keep
    every field.
    """
    from .archive import MALFORMED, damaged, read_archive

    content = read_archive(path, "results")
    try:
        kind, records = _restored(content)
        return kind(
            records,
            restored_settings(kind.settings_class, content["settings"], content["given"]),
            analysis=content["analysis"],
            estimator=content["estimator"],
            correct=content["corrected"],
            version=content["version"],
        )
    except MALFORMED as error:
        raise damaged(path, "results", error) from error


def analysis_class(name: str) -> type[Analysis[Any, Any]]:
    """The installed or imported analysis whose class has this name."""
    for found in _analyses(name):
        return found
    known = {point.name for point in entry_points(group=GROUP)} - {"Comparison"}
    raise SettingsError(
        f"There is no analysis {name!r}. {suggestion(name, sorted(known))} If it is your own, "
        "import its module first."
    )


def _analyses(name: str) -> Iterator[type[Analysis[Any, Any]]]:
    """A name only picks among installed and imported classes; it is never a module to import."""
    for point in entry_points(group=GROUP, name=name):
        try:
            yield point.load()
        except (Exception, SystemExit) as error:
            warn(f"The analysis {name} ({point.value}) does not load: {error!r}.")
    waiting: list[Any] = Analysis.__subclasses__()
    while waiting:
        found = waiting.pop()  # the newest first, since a notebook may define a class again
        waiting += found.__subclasses__()
        if found.__name__ == name and hasattr(found, "results_class"):
            yield found


def _restored(content: Mapping[str, Any]) -> tuple[type[Results[Any]], list[Record]]:
    stored = content["records"]
    for analysis in _analyses(content["analysis"]):
        record_class = analysis.results_class.record_class
        if all(fits(record_class, fields) for fields in stored):
            records = [restored_record(record_class, fields) for fields in stored]
            return analysis.results_class, records
    return GenericResults, [
        GenericRecord(
            **{key: value for key, value in fields.items() if key in _COMMON_FIELDS},
            _own={key: value for key, value in fields.items() if key not in _COMMON_FIELDS},
            _shown={"title": content["title"], "main_field": content["main_field"], **row},
        )
        for fields, row in zip(stored, content["table"], strict=True)
    ]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GenericRecord(Record):
    """A record of an analysis whose code is not at hand, with all its stored fields."""

    _own: dict[str, Any] = dataclasses.field(default_factory=dict)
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
        return [*_COMMON_FIELDS, *self._own]

    def __getitem__(self, key: str) -> Any:
        return self._own[key] if key in self._own else super().__getitem__(key)

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            own = self.__dict__.get("_own", {})
            if key.startswith("__") or key not in own:
                raise AttributeError(f"A record has no field {key!r}. {suggestion(key, own)}")
            return own[key]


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
            {key: value for key, value in record_content(record).items() if key in _COMMON_FIELDS}
            | record._own
            for record in self.records
        ]
        return super()._content() | {"records": records}
