"""What `OInformation` and `PhiID` share: a run is the estimates, and batches of surrogates."""

import abc
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import (
    CannotAnalyse,
    SettingsError,
    TooLargeError,
    UnknownNameError,
    listing,
)
from ..core.base.errors import suggestion as did_you_mean
from ..core.base.workers import check_stop
from ..core.recording.bare import as_recording
from ..core.recording.kinds import kind_of
from ..core.recording.names import Process, Processes
from ..core.results.record import Record
from ..core.run.analysis import Analysis, Res, SettingsLike
from ..core.run.dispatch.progress import announce_duration
from ..core.run.job import Job, Outcome, Recording, Task
from .jackknife import MeasureOfTrials
from .record import Fields, GroupRecord, Step, label_of
from .sample import Sample
from .settings import HigherOrderSettings

H = TypeVar("H", bound=HigherOrderSettings)

#: The surrogates of one task. They fill the vector lanes of a scan several times over.
BATCH = 32
#: A run of more than a week on one core is refused. In seconds.
LONGEST_RUN = 7 * 86_400
#: The first option of a run's tasks, and that of a group whose own test nobody reads.
_ESTIMATES, _SURROGATES, _UNTESTED = "estimates", "surrogates", "pooled"


class Measures(Protocol):
    """An analysis' work on the sample of some nodes."""

    sample: Sample
    #: A guess of the whole run's time on one core.
    seconds: float

    def estimates(self) -> tuple[list[Fields], dict[str, Array]]:
        """The fields of the groups' records, those without an estimate last, and the observed statistics."""

    def null(self, surrogates: Any) -> dict[str, Array]:
        """The statistics of these surrogates' entropies."""

    def of_trials(self, name: str, choices: Array) -> Array:
        """The value `name` of all nodes as one group, for each choice of trials."""


class HigherOrderAnalysis(Analysis[H, Res]):
    """Analyses all groups at once, since they share their samples, their surrogates and one test."""

    reads_all = True
    takes_regions = True
    #: The values that `Measures.of_trials` gives.
    _measures: tuple[str, ...]

    def analyse_network(
        self,
        settings: SettingsLike,
        data: Recording,
        processes: Processes = "all",
        *,
        client: Any = None,
    ) -> Res:
        """Analyse the groups, and correct their significance for their number.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`, of channels or of regions.
            processes: The nodes that form the groups. If they are too few for a group, the groups
                that hold them are analysed.
            client: A `dask.distributed.Client`, to run the surrogates on its workers.

        Returns:
            One record per group.

        Example:
            >>> len(idyn.PhiID().analyse_network({}, idyn.simulate.mute(300, 1), [0, 1, 2]))
            3
        """
        data = as_recording(data)
        return self._run_steps(self.check(settings, data), data, processes, client)

    def analyse_single_process(
        self, settings: SettingsLike, data: Recording, process: Process
    ) -> Res:
        """Analyse the groups that hold one node, and correct their significance for their number.

        Args:
            settings, data: As for `analyse_network`.
            process: The node's name or index.

        Returns:
            One record per group.

        Example:
            >>> len(idyn.PhiID().analyse_single_process({}, idyn.simulate.mute(300, 1), 0))
            4
        """
        return self.analyse_network(settings, data, [process])

    # What a subclass defines.

    @abc.abstractmethod
    def _smallest_group(self, settings: H) -> int:
        """The fewest nodes in a group."""

    @abc.abstractmethod
    def _measures_of(self, job: Job[H], names: Sequence[str], n_required: int) -> Measures:
        """The work on the groups of these nodes that hold the first `n_required`."""

    @abc.abstractmethod
    def _test(self, settings: H, estimates: Step, batches: Sequence[Step]) -> Iterable[Fields]:
        """The fields that the tests fill, for each of the groups that have an estimate."""

    # The run.

    def adapt(self, settings: H, data: Recording) -> H:
        if settings.groups is None:
            return settings
        groups = [[data.name(index) for index in sorted(data.indices(g))] for g in settings.groups]
        return settings.replace(groups=list(dict.fromkeys(map(tuple, groups))))

    def inputs(self, settings: H, data: Recording, task: Task) -> Sequence[str]:
        return task.source_names[0] if _is_step(task) else super().inputs(settings, data, task)

    def tasks(self, settings: H, data: Recording, processes: Processes) -> list[Task]:
        """For `idyn.compare` and `idyn.over_time`: one task for each group of the whole recording."""
        changes = {"n_perm": 0, "verbose": False, "write_ckp": False, "local_values": False}
        results = self._run_steps(settings.model_copy(update=changes), data, processes, None)
        return [
            Task(record.process, record.members[0], tuple((name,) for name in record.members[1:]))
            for record in results
        ]

    def tasks_to_compare(
        self, settings: H, data: Recording, tasks: Sequence[Task], n_a: int, client: Any
    ) -> Sequence[Task]:
        return [dataclasses.replace(task, options=(_UNTESTED,)) for task in tasks]

    def analyse(self, job: Job[H]) -> Record:
        if _is_step(job.task):
            (names,), (kind, batch, n_required) = job.task.source_names, job.task.options
            measures = job.once(names, lambda: self._measures_of(job, names, n_required))
            if kind == _ESTIMATES and job.settings.verbose:
                announce_duration(measures.seconds, job.settings.n_jobs)
            return self._step(job, measures, kind, batch)
        settings, measures = job.settings, self._measures_of_group(job)
        if _UNTESTED in job.task.options:
            settings = settings.model_copy(update={"n_perm": 0})
        steps = [self._step(job, measures, *step) for step in _steps(settings)]
        return self._unpacked(settings, steps)[0]

    def fixed_measure(self, job: Job[H], record: Any) -> Callable[[Sequence[int]], float]:
        return self.fixed_field(job, record, record.main_field)

    def fixed_field(self, job: Job[H], record: Any, name: str) -> Callable[[Sequence[int]], float]:
        if name not in self._measures:
            raise UnknownNameError(
                f"{name!r} cannot be measured on a part of the trials. "
                + did_you_mean(name, self._measures)
            )
        measures = self._measures_of_group(job)
        return MeasureOfTrials(measures.sample, lambda choices: measures.of_trials(name, choices))

    def failure(self, job: Job[H], error: Exception) -> Outcome:
        if _is_step(job.task):  # every group needs every step
            raise error
        return super().failure(job, error)

    def _chosen_for_data(self, settings: H, data: Recording) -> H:
        if settings.entropy_estimator != "auto":
            return settings
        name, given = "GaussianCopulaEntropy", settings.estimator_settings
        kinds = (kind_of(data, [index]) for index in range(data.n_processes))
        if given.get("discretise_method", "none") != "none":
            name = "DiscreteEntropy"
        elif data.has_regions:  # ranks would depend on how the channels are mixed
            name = "GaussianEntropy"
        elif given or all(kind in ("spikes", "symbols") for kind in kinds):
            name = "DiscreteEntropy"
        return settings.replace(entropy_estimator=name)

    def _run_steps(self, settings: H, data: Recording, processes: Processes, client: Any) -> Res:
        names, n_required = self._nodes(settings, data, processes)
        tasks = [Task(-1, "", (names,), (*step, n_required)) for step in _steps(settings)]
        if client is not None:  # a request that cannot work fails here, and not on every worker
            inputs = (
                self.with_components(settings, data),
                settings.make_estimator(),
                tuple(data.names),
            )
            self._measures_of(Job(tasks[0], settings, *inputs), names, n_required)
        return self.run(settings, data, tasks, network=False, client=client)

    def _nodes(
        self, settings: H, data: Recording, processes: Processes
    ) -> tuple[tuple[str, ...], int]:
        """The nodes' names, and how many of them, from the first, every group must hold."""
        chosen = [data.name(index) for index in sorted(data.indices(processes))]
        smallest = self._smallest_group(settings)
        if data.n_processes < smallest:
            raise SettingsError(
                f"{type(self).__name__} needs {smallest} nodes for its smallest group, but the "
                f"recording has only {listing(data.names)}. Add processes, or check dim_order."
            )
        required = chosen if len(chosen) < smallest else []
        names = [*required, *(n for n in data.names if n not in required)] if required else chosen
        if settings.groups is not None:
            groups = [g for g in settings.groups if set(required) <= set(g) <= set(names)]
            if not groups:
                raise SettingsError(
                    f"None of the groups fits the processes {listing(chosen)}. Drop groups, or "
                    "choose other processes."
                ).advising("groups")
            used = {name for group in groups for name in group}
            names = [name for name in names if name in used]
        return tuple(names), len(required)

    def _measures_of_group(self, job: Job[H]) -> Measures:
        members = tuple(self.inputs(job.settings, job.data, job.task))
        settings = job.settings.model_copy(update={"groups": (members,)})
        if len(members) > 1:
            measures = self._measures_of(dataclasses.replace(job, settings=settings), members, 0)
            if not (left_out := measures.sample.left_out):
                return measures
            raise CannotAnalyse("; ".join(f"{name}: {why}" for name, why in left_out.items()))
        raise CannotAnalyse("the node was left out of all groups")

    def _step(self, job: Job[H], measures: Measures, kind: str, batch: int) -> Step:
        if kind == _ESTIMATES:
            groups, arrays = measures.estimates()
            index_of = {name: index for index, name in enumerate(job.all_names)}
            for fields in groups:
                indices = tuple(map(index_of.__getitem__, fields["members"]))
                fields.update(indices=indices, process=indices[0], name=label_of(fields["members"]))
            return Step(groups=groups, arrays=arrays)

        def surrogates() -> Any:
            rng = job.rng("shifts", job.task.source_names, batch)
            for _ in range(min(BATCH, job.settings.n_perm - batch * BATCH)):
                check_stop()
                yield measures.sample.shifted(rng)

        return Step(arrays=measures.null(surrogates()))

    def _task_record(self) -> type[Record]:
        return Step

    def _outcome(self, job: Job[H], record: Record, error: Exception | None = None) -> Outcome:
        return Outcome(record._completed(vars(job.task)), error)

    def _unpacked(self, settings: H, records: list[Any]) -> list[Any]:
        if not records or records[0].groups is None:
            return []
        estimates, batches = records[0], [step for step in records[1:] if step.arrays]
        tests = iter(self._test(settings, estimates, batches) if batches else ())
        kind: Any = self.results_class.record_class
        blank: GroupRecord = kind(unit=settings.unit)
        return [blank._completed(fields | next(tests, {})) for fields in estimates.groups]


def named_groups(settings: HigherOrderSettings, names: Sequence[str], n_required: int) -> list[Any]:
    """The user's groups that lie among these nodes and hold the required ones."""
    required, available = set(names[:n_required]), set(names)
    return [group for group in settings.groups or () if required <= set(group) <= available]


def endless(what: str, seconds: float, remedy: str) -> TooLargeError:
    """The error for a run that would outlast `LONGEST_RUN`. `what` gives its size."""
    return TooLargeError(
        f"{what}, which would take about {seconds / 86_400:.2g} days. {remedy}, or choose fewer "
        "processes."
    ).advising("processes")


def stacked(batches: Sequence[Step], name: str) -> Array:
    """One array of all surrogates."""
    return np.concatenate([batch.arrays[name] for batch in batches])


def _steps(settings: HigherOrderSettings) -> list[tuple[str, int]]:
    n_batches = -(-settings.n_perm // BATCH)
    return [(_ESTIMATES, 0), *((_SURROGATES, batch) for batch in range(n_batches))]


def _is_step(task: Task) -> bool:
    return task.options[:1] in ((_ESTIMATES,), (_SURROGATES,))
