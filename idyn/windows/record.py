"""One process in one window, and all its windows as a task returns them."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

from ..core.base.errors import suggestion
from ..core.results.record import Record
from ..core.results.stored import restored_record
from ..core.run.loading import analysis_class


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WindowRecord(Record):
    """One process in one window. It also answers to the fields of the analysis' own record."""

    main_field = "estimate"

    window_start: float = math.nan
    window_stop: float = math.nan
    #: The name of the measure, such as "ais", and its value under the choices of the whole course.
    measure: str = ""
    estimate: float = math.nan
    #: Its interval, where there is one.
    band: tuple[float, float] = (math.nan, math.nan)
    #: The process' mean in the window; of spike times, the rate in Hz.
    level: float = math.nan
    #: With a baseline: its value. `p_value` is then that of the difference.
    baseline_value: float = math.nan
    #: The p-value of "the measure is the same at all times", and how it was tested.
    p_change: float = math.nan
    change_test: str = ""
    #: The table row of all windows together, whose lags, embedding or model are fixed.
    pooled: dict[str, Any] = dataclasses.field(default_factory=dict)
    #: The analysis' name, and the fields of its record of this window alone.
    analysis: str = ""
    own_fields: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def sources(self) -> str:
        """The names of the sources: those that the task named, or those linked in this window."""
        own = self.own_fields
        if "links" in own:
            is_shown = self.significant or not math.isnan(self.baseline_value)
            return ", ".join(own["nodes"][link[0]] for link in own["links"] if is_shown)
        return ", ".join("+".join(source) for source in self.source_names)

    @property
    def course(self) -> tuple[Any, ...]:
        """What the records of one course have in common."""
        return self.name, self.source_names, self.options[:-2]

    def ci_of(self, name: str) -> tuple[float, float]:
        return self.band if name in ("estimate", self.measure) else self.alone().ci_of(name)

    def alone(self) -> Any:
        """The analysis' own record of this window, with choices of its own."""
        kind = analysis_class(self.analysis).results_class.record_class
        common = {"process": self.process, "name": self.name, "status": self.status}
        return restored_record(kind, self.own_fields or common)

    def columns(self) -> dict[str, Any]:
        columns = (
            {"sources": self.sources} if self.source_names or "links" in self.own_fields else {}
        )
        values = {self.measure or "value": self.estimate, "low": self.band[0], "high": self.band[1]}
        if not math.isnan(self.baseline_value):
            values["baseline"] = self.baseline_value
        return {
            "window_start": self.window_start,
            "window_stop": self.window_stop,
            **values,
            **columns,
        }

    def __getitem__(self, key: str) -> Any:
        return (
            getattr(self, key)
            if key not in self and hasattr(self, key)
            else super().__getitem__(key)
        )

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            if key.startswith("_") or "own_fields" not in vars(self):
                raise AttributeError(key)
            if key == self.measure:
                return self.estimate
            if key in (own := self.alone()):
                return own[key]
            raise AttributeError(f"A record has no field {key!r}. {suggestion(key, [*self, *own])}")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CourseRecord(Record):
    """What a task returns, and a checkpoint keeps."""

    main_field = "p_change"

    p_change: float = math.nan
    #: The fields of each `WindowRecord`.
    windows: list[dict[str, Any]] = dataclasses.field(default_factory=list)
