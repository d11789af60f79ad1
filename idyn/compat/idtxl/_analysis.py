"""What IDTxl's analyses of a `Data` have in common: each runs one of idyn's, and wraps its results."""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from ...core.base.files import PathLike
from ...core.run.checkpoint import Checkpoint
from ...core.run.job import Task
from ._conventions import DotDict, idtxl_errors, known_settings, require_keys
from ._results import NetworkWrapper
from ._results_network import ResultsNetworkInference
from ._results_pid import ResultsMultivariatePID, ResultsPID

Res = TypeVar("Res", bound=NetworkWrapper[Any])
PIDRes = TypeVar("PIDRes", ResultsPID, ResultsMultivariatePID)


class WrappedAnalysis(Generic[Res]):
    """A native analysis with IDTxl's results. The attributes describe the last run."""

    _native: ClassVar[Any]
    _results_class: type[Res]
    #: The keys that IDTxl demands, and the defaults in which it differs from idyn.
    _required: ClassVar[tuple[str, ...]] = ()
    _defaults: ClassVar[Mapping[str, Any]] = {}

    def __init__(self) -> None:
        self.settings = DotDict()
        self.current_value: tuple[int, int] | None = None

    @idtxl_errors()
    def resume_checkpoint(self, file_path: PathLike) -> tuple[Any, dict[str, Any], list[int], Any]:
        """The data, settings, targets and sources with which `analyse_network` continues the run."""
        settings, data, tasks, _ = Checkpoint(file_path).stored_call(self._native.__name__)
        sources = [self._sources_of(task, data) for task in tasks]
        return data, settings, [task.process for task in tasks], sources

    @idtxl_errors()
    def _run(self, method: str, settings: Any, data: Any, *choice: Any) -> Res:
        """Call a method of the native analysis. `choice` are its processes, or targets and sources."""
        require_keys(settings, *self._required)
        given = known_settings(settings, self._native.results_class.settings_class)
        complete = {"filename_ckp": "./idtxl_checkpoint", **self._defaults, **given}
        native = getattr(self._native(), method)(complete, data, *choice)
        results, last = self._results_class._of(native, data), native.records[-1]
        self.settings, self.current_value = results.settings, last.current_value
        self._remember(results, last)
        return results

    def _remember(self, results: Res, last: Any) -> None:
        """Set the further attributes that IDTxl leaves on its object, from the last record."""
        raise NotImplementedError

    def _sources_of(self, task: Task, data: Any) -> list[Any]:
        """A task's sources by their indices; a joint source is a list."""
        groups = map(data.indices, task.source_names)
        return [group[0] if len(group) == 1 else group for group in groups]


class NetworkInference(WrappedAnalysis[ResultsNetworkInference]):
    """The four kinds of network inference.

    `n_perm_max_stat` does not default to IDTxl's 200, with which a lone link among six targets would
    fail the correction.
    """

    _results_class = ResultsNetworkInference
    _required = ("cmi_estimator", "min_lag_sources", "max_lag_sources")
    _defaults: ClassVar[Mapping[str, Any]] = {"cycles": False}
    target: int | None = None
    source_set: list[int] | None = None

    def analyse_network(
        self, settings: Mapping[str, Any], data: Any, targets: Any = "all", sources: Any = "all"
    ) -> ResultsNetworkInference:
        """Find each target's sources, and correct for the number of targets.

        Args:
            settings: IDTxl's keys, with at least `cmi_estimator`, `min_lag_sources` and
                `max_lag_sources`.
            data: A `Data`.
            targets: A list of indices, or "all".
            sources: "all", one list of indices for all targets, or a list for each.
        """
        return self._run("analyse_network", settings, data, targets, sources)

    def analyse_single_target(
        self, settings: Mapping[str, Any], data: Any, target: int, sources: Any = "all"
    ) -> ResultsNetworkInference:
        """Find the sources of one `target`, without a correction; else like `analyse_network`."""
        return self._run("analyse_single_target", settings, data, target, sources)

    def _remember(self, results: ResultsNetworkInference, last: Any) -> None:
        self.target, self.source_set = last.process, last.sources_tested

    def _sources_of(self, task: Task, data: Any) -> list[Any]:
        others = [index for index in range(data.n_processes) if index != task.process]
        return super()._sources_of(task, data) or others


class Decomposition(WrappedAnalysis[PIDRes]):
    """The two decompositions. They test only if `n_perm` or `numboot` asks for it."""

    _defaults: ClassVar[Mapping[str, Any]] = {"n_perm": 0, "numboot": 0}
    target: int | None = None
    #: The last target's sources as (process, sample).
    sources: list[tuple[int, int]] | None = None
    _last_results: Any = None

    @property
    def results(self) -> DotDict | None:
        """The last target's result."""
        return self._last_results and self._last_results.get_single_target(self.target)

    def analyse_network(
        self, settings: Mapping[str, Any], data: Any, targets: Any, sources: Any
    ) -> PIDRes:
        """Decompose each of `targets`, given a list of sources for each."""
        return self._run("analyse_network", settings, data, targets, sources)

    def analyse_single_target(
        self, settings: Mapping[str, Any], data: Any, target: int, sources: Any
    ) -> PIDRes:
        """Decompose one target."""
        return self._run("analyse_single_target", settings, data, target, sources)

    def _remember(self, results: PIDRes, last: Any) -> None:
        self._last_results, self.target = results, last.process
        self.sources = as_samples(last.selected_vars_sources, last.current_value)


def as_samples(variables: Any, current_value: tuple[int, int]) -> list[tuple[int, int]]:
    """From (process, lag) to IDTxl's (process, sample)."""
    return [(process, current_value[1] - lag) for process, lag in variables]
