"""Analyses of an analysis, such as a comparison or a time course."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

from pydantic import Field

from ..base.errors import SettingsError
from ..recording.names import Processes
from ..results.record import Record, conversion_factor
from ..results.stored import restored_settings
from ..settings.common import Settings
from .analysis import Analysis, Res
from .job import Job, Recording, Task
from .loading import analysis_class

COMMON_KEYS = [key for key in Settings.model_fields if key != "estimator_settings"]
#: A number of a record, from the indices of some trials. It may also have `of_many`, which takes a
#: matrix with one row of booleans per choice of trials.
Measure = Callable[[Sequence[int]], float]


class NestedSettings(Settings):
    """Settings that hold those of another analysis, the inner one."""

    analysis: str = Field(default="", description="The class name of the inner analysis.")
    analysis_settings: dict[str, Any] = Field(
        default_factory=dict, description="That analysis' settings, as it used them."
    )
    measure: str = Field(
        default="", description="The number of its records, if not the main value."
    )

    @classmethod
    def around(cls, analysis: str, inner: Settings, test: Settings, **values: Any) -> Self:
        """Settings around `inner`, with the common keys of `test`. Both must be resolved."""
        common = {key: getattr(test, key) for key in COMMON_KEYS}
        return cls(
            **common, analysis=analysis, analysis_settings=dict(vars(inner)), **values
        )._from(inner._request)

    @classmethod
    def split(cls, given: Any) -> tuple[Any, dict[str, Any]]:
        """A user's settings or a plan, as those for the inner analysis and the others."""
        given = given.to_dict() if isinstance(given, NestedSettings) else given
        if not isinstance(given, Mapping):
            return given, {}
        keys = cls.model_fields.keys() - Settings.model_fields.keys()
        outer = {key: value for key, value in given.items() if key in keys}
        return {key: value for key, value in given.items() if key not in keys}, outer

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key, those of the inner analysis included."""
        outer = super().to_dict()
        inner = dict(outer.pop("analysis_settings"))
        return {**inner.pop("estimator_settings", {}), **inner, **outer}

    def _inner(self) -> Settings:
        """The inner analysis' settings; only the common ones if its code is not at hand."""
        model = Settings
        with contextlib.suppress(SettingsError):
            model = analysis_class(self.analysis).results_class.settings_class
        return restored_settings(model, self.analysis_settings)

    def _defaults(self) -> dict[str, Any]:
        return self._inner()._defaults() | super()._defaults()

    def _inert(self) -> frozenset[str]:
        return self._inner()._inert()

    def _requested_keys(self) -> set[str]:
        from_arguments = type(self).model_fields.keys() - Settings.model_fields.keys()
        is_direct = self._request is not None and not isinstance(self._request, NestedSettings)
        inner: Any = self._request if is_direct else self._inner()
        return inner._requested_keys() | from_arguments

    def _as_call(self) -> dict[str, Any]:
        return self._changed()

    def _with_stored(self, stored: Mapping[str, Any]) -> Self:
        values = {key: stored[key] for key in stored if key in COMMON_KEYS}
        values["analysis_settings"] = dict(vars(self._inner()._with_stored(stored)))
        return self.model_copy(update=values)


@dataclasses.dataclass(frozen=True)
class Inner:
    """The inner analysis with its checked settings. Its values come in the unit that these ask for."""

    analysis: Analysis[Any, Any]
    settings: Any

    @classmethod
    def of(cls, analysis: Any, settings: Any, data: Recording, call: str) -> Self:
        """From a user's arguments. `call` shows their right use in an error."""
        instance = instance_of(analysis, call)
        return cls(instance, instance.check(settings, data))

    @property
    def name(self) -> str:
        """The name of the analysis' class."""
        return type(self.analysis).__name__

    def tasks(self, data: Recording, processes: Processes, **choice: Any) -> list[Task]:
        """Its tasks. `choice` is what else its `analyse_network` takes, such as `sources`."""
        try:
            inspect.signature(self.analysis.tasks).bind(self.settings, data, processes, **choice)
        except TypeError as error:
            raise SettingsError(f"{self.name} {error}.") from None
        return self.analysis.tasks(self.settings, data, processes, **choice)

    def job(self, outer: Job[Any], data: Recording) -> Job[Any]:
        """The job that runs the task of `outer` on `data`, without a half-way state."""
        estimator = self.settings.make_estimator()
        return Job(outer.task, self.settings, data, estimator, outer.all_names)

    def record(self, job: Job[Any]) -> Record:
        """The record of one of its jobs. It raises what the analysis raises."""
        record = self.analysis.analyse(job)._in_unit(getattr(self.settings, "unit", None))
        return dataclasses.replace(record, **vars(job.task))

    def measure(self, job: Job[Any], record: Record, name: str) -> Measure:
        """The number `name` in any choice of the job's trials, with the record's choices fixed."""
        measure = self.analysis.fixed_field(job, record, name)
        estimated_in = getattr(self.settings, "_estimated_in", str)()
        factor = conversion_factor(estimated_in, record.unit_of(name))
        if factor == 1:
            return measure

        def converted(trials: Sequence[int]) -> float:
            return factor * measure(trials)

        if of_many := getattr(measure, "of_many", None):
            vars(converted)["of_many"] = lambda chosen: factor * of_many(chosen)
        return converted


N = TypeVar("N", bound=NestedSettings)


class Nested(Analysis[N, Res]):
    """Runs the analysis that it is given, or else the one that its settings name."""

    def __init__(self, analysis: Analysis[Any, Any] | None = None) -> None:
        self._analysis = analysis

    def _inner(self, settings: N) -> Inner:
        analysis = self._analysis or analysis_class(settings.analysis)()
        model = analysis.results_class.settings_class
        return Inner(analysis, restored_settings(model, settings.analysis_settings))

    def _estimating(self, settings: N) -> tuple[Analysis[Any, Any], Settings]:
        inner = self._inner(settings)
        return inner.analysis._estimating(inner.settings)


def instance_of(analysis: Any, call: str) -> Analysis[Any, Any]:
    """From an analysis, its class or its class' name. `call` shows the right use."""
    if isinstance(analysis, str):
        analysis = analysis_class(analysis)
    if isinstance(analysis, type) and issubclass(analysis, Analysis):
        analysis = analysis()
    if not isinstance(analysis, Analysis):
        raise SettingsError(
            f"{call.partition('(')[0]} takes an analysis first, such as "
            f"idyn.ActiveInformationStorage(), not a {type(analysis).__name__}: {call}."
        )
    return analysis
