"""Analyses of an analysis, such as a comparison or a time course."""

import contextlib
import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from pydantic import Field

from ..base.arrays import Array
from ..base.errors import CannotAnalyse, DataError, SettingsError, UnknownNameError, listing
from ..base.workers import parallel_map
from ..recording.names import Process, Processes
from ..results.record import Record, conversion_factor
from ..results.results import R, Results
from ..results.stored import restored_settings
from ..settings.common import Settings
from .analysis import Analysis, Res
from .job import Job, Recording, Task
from .loading import analysis_class
from .regions import with_components

if TYPE_CHECKING:
    import networkx

COMMON_KEYS = [key for key in Settings.model_fields if key != "estimator_settings"]
#: A number of a record, from the indices of some trials. It may also have `of_many`, which takes a
#: matrix, dense or sparse, with one row per choice of trials and one column per trial.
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
        )._remembering(inner._request)

    @classmethod
    def split(cls, given: Any) -> tuple[Any, dict[str, Any]]:
        """A user's settings or a plan, split into those of the inner and of the outer analysis."""
        given = given.to_dict() if isinstance(given, NestedSettings) else given
        if not isinstance(given, Mapping):
            return given, {}
        inner = dict(given)
        return inner, {key: inner.pop(key) for key in cls._outer_keys() if key in inner}

    @classmethod
    def _outer_keys(cls) -> set[str]:
        return cls.model_fields.keys() - Settings.model_fields.keys()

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

    def _keys_without_effect(self) -> frozenset[str]:
        return self._inner()._keys_without_effect()

    def _explicit_keys(self) -> set[str]:
        is_direct = self._request is not None and not isinstance(self._request, NestedSettings)
        inner: Any = self._request if is_direct else self._inner()
        return inner._explicit_keys() | self._outer_keys()

    def _as_call(self) -> dict[str, Any]:
        return self._changed()

    def _with_unchecked(self, stored: Mapping[str, Any]) -> Self:
        values = {key: stored[key] for key in stored if key in COMMON_KEYS}
        values["analysis_settings"] = dict(vars(self._inner()._with_unchecked(stored)))
        return self.model_copy(update=values)


@dataclasses.dataclass(frozen=True)
class TrialMeasure:
    """A measure of any choice among `n_trials` trials, times the `factor` of its unit."""

    measure: Measure
    n_trials: int
    factor: float = 1.0
    #: The name and the function of a scale on which tests compare the values, if there is one.
    scale: tuple[str, Callable[[float], float]] | None = None

    def __call__(self, trials: Array) -> float:
        """The value of the trials with these indices. It raises what the analysis raises."""
        return self.factor * float(self.measure(trials.tolist()))

    def values(self, choices: Array) -> Array:
        """The value of each choice of trials; NaN where there is none.

        The indices of a choice lie along the last axis, where -1 stands for no trial.
        """
        from scipy.sparse import csr_array

        rows = choices.reshape(-1, choices.shape[-1])
        if (of_many := getattr(self.measure, "of_many", None)) is None:
            return np.reshape(parallel_map(self._value_or_nan, rows), choices.shape[:-1])
        is_trial = rows >= 0
        ends = np.r_[0, np.cumsum(is_trial.sum(axis=1))]
        matrix = csr_array((np.ones(ends[-1]), rows[is_trial], ends), (len(rows), self.n_trials))
        return self.factor * of_many(matrix).reshape(choices.shape[:-1])

    def on_scale(self, values: Array) -> Array:
        """The values on the scale of the tests."""
        return np.vectorize(self.scale[1], [float])(values) if self.scale else values

    def differences(self, in_a: Array) -> Array:
        """On that scale, side a minus side b. A row of `in_a` says which trials are on side a."""
        sides = np.vstack([in_a, ~in_a])
        if of_many := getattr(self.measure, "of_many", None):  # faster than a sparse matrix
            values = self.factor * of_many(sides)
        else:
            values = self.values(np.where(sides, np.arange(self.n_trials), -1))
        a, b = self.on_scale(values).reshape(2, -1)
        with np.errstate(invalid="ignore"):  # both may be infinite
            return a - b

    def _value_or_nan(self, choice: Array) -> float:
        trials = choice[choice >= 0]
        try:
            return self(trials) if len(trials) else math.nan
        except (CannotAnalyse, DataError):
            return math.nan


@dataclasses.dataclass(frozen=True)
class Inner:
    """The inner analysis with its checked settings. Its values come in the unit that these ask for."""

    analysis: Analysis[Any, Any]
    settings: Any

    @classmethod
    def of(cls, analysis: Analysis[Any, Any], settings: Any, data: Recording) -> Self:
        """With a user's settings, which are checked against the data."""
        return cls(analysis, analysis.check(settings, data))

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

    def job(self, task: Task, data: Recording, all_names: Sequence[str]) -> Job[Any]:
        """The job that runs one of its tasks on `data`."""
        return Job(task, self.settings, data, self.settings.make_estimator(), tuple(all_names))

    def record(self, job: Job[Any], choices_only: bool = False) -> Record:
        """The record of one of its jobs. It raises if there is no estimate."""
        analyse = self.analysis._choices if choices_only else self.analysis.analyse
        record = analyse(job)._in_unit(getattr(self.settings, "unit", None))
        if record.status != "ok":
            raise CannotAnalyse(record.status)
        return dataclasses.replace(record, **vars(job.task))

    def measure(self, job: Job[Any], record: Record, name: str) -> TrialMeasure:
        """The number `name` in any choice of the job's trials, with the record's choices fixed."""
        measure = self.analysis.fixed_field(job, record, name)
        estimated_in = getattr(self.settings, "_estimated_in", str)()
        factor = conversion_factor(estimated_in, record.unit_of(name))
        scale = self.analysis.comparison_scale(record) if name == record.main_field else None
        return TrialMeasure(measure, job.data.n_replications, factor, scale)


N = TypeVar("N", bound=NestedSettings)


class Nested(Analysis[N, Res]):
    """Runs the analysis that it is given, or else the one that its settings name."""

    takes_regions = True  # the inner analysis has been asked

    def __init__(self, analysis: Analysis[Any, Any] | None = None) -> None:
        self._analysis = analysis

    def most_components(self, settings: N, data: Recording) -> int:
        inner = self._inner(settings)
        return inner.analysis.most_components(inner.settings, data)

    def with_components(self, settings: N, data: Recording) -> Recording:
        if not data.has_regions:
            return data
        inner = self._inner(settings).settings
        return with_components(data, inner, lambda: self.most_components(settings, data))

    def _inner(self, settings: N) -> Inner:
        analysis = self._analysis or analysis_class(settings.analysis)()
        model = analysis.results_class.settings_class
        return Inner(analysis, restored_settings(model, settings.analysis_settings))

    def _estimating(self, settings: N) -> tuple[Analysis[Any, Any], Settings]:
        inner = self._inner(settings)
        return inner.analysis._estimating(inner.settings)


class NestedResults(Results[R]):
    """Results whose records hold a `measure` of another analysis."""

    @property
    def measure(self) -> str:
        """The name of the value that is compared or followed."""
        return next(filter(None, (record["measure"] for record in self.records)), "value")

    def to_networkx(self) -> "networkx.DiGraph":
        """One node per process, and one edge per source of a record, with the rows of the table.

        A node with several records, such as windows, has a list per column. Where several edges
        could join the same nodes, the graph is a `MultiDiGraph`.
        """
        graph = self._graph_of((), self._has_parallel_edges())
        rows_by_node: dict[str, list[dict[str, Any]]] = {}
        for record in self:
            row = self._row(record)
            sources = [name for source in record.source_names for name in source]
            graph.add_edges_from((source, record.name, row) for source in sources)
            if not sources:
                rows_by_node.setdefault(record.name, []).append(row)
        graph.add_nodes_from([(name, self._channels.get(name, {})) for name in graph])
        for name, rows in rows_by_node.items():
            lists = {key: [row.get(key) for row in rows] for key in max(rows, key=len)}
            shared = {"process": rows[0]["process"], "name": name}
            columns = lists | shared | self._channel_columns(self._records_of(name, False)[0])
            graph.add_nodes_from([(name, columns if len(rows) > 1 else rows[0])])
        return graph

    def _has_parallel_edges(self) -> bool:
        links = {(record.name, record.source_names) for record in self.records}
        return len(links) < len(self) or any(len(sources) > 1 for _, sources in links)

    def _with_sources(self, target: Process, sources: Sequence[Any], fdr: bool) -> list[R]:
        """A target's records with the sources of these names: in this order, or else in any."""
        wanted = [sorted(map(str, s)) if isinstance(s, list | tuple) else [str(s)] for s in sources]
        records = self._records_of(target, fdr)
        for order in (list, sorted):
            if matches := [
                r for r in records if order(map(sorted, r.source_names)) == order(wanted)
            ]:
                return matches
        raise UnknownNameError(
            f"The target {target!r} has no record with the sources {list(sources)}. Choose from "
            f"{listing(dict.fromkeys(map(source_labels, records)))}."
        )

    def _details(self) -> str:
        return ", ".join(filter(None, (self.settings.analysis, self.estimator, self.unit)))

    def _quantity(self) -> str:
        return f"{self.measure} ({self.unit})" if self.unit else self.measure


def source_labels(record: Record) -> str:
    """The names of a record's sources. Those of a joint source are joined by +."""
    return ", ".join(map("+".join, record.source_names))


def instance_of(analysis: Any, call: str) -> Analysis[Any, Any]:
    """From an analysis, its class or its class' name. `call` shows the right use in an error."""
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
