"""The base of all analyses."""

import abc
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from ..base.errors import (
    CannotAnalyse,
    DataError,
    IdynError,
    TooLargeError,
)
from ..base.files import PathLike
from ..base.note import Note, merged
from ..describe.about import About
from ..describe.section import Section
from ..describe.suggestion import Suggestion, Survey
from ..recording.bare import as_recording
from ..recording.internal import notes_on
from ..recording.names import Process, Processes
from ..recording.regions import components_for
from ..results.record import Record, number_in
from ..results.results import Results
from ..settings.common import Settings
from .data_notes import amount_observed, notes_on_inputs
from .job import Job, Outcome, Recording, Retest, S, Shared, Task, sampled
from .planning import resolved_once, validated, with_bin_size, with_times_in_samples
from .regions import refuse_regions, with_components
from .run import Run

Res = TypeVar("Res", bound=Results[Any])
SettingsLike = Mapping[str, Any] | Settings | None


class Analysis(abc.ABC, Generic[S, Res]):
    """Runs one measure over the processes of a recording. It keeps no state.

    A subclass sets `results_class` and defines `analyse`. Seeding, threads, clusters, progress,
    checkpoints, FDR and failures are handled here.
    """

    results_class: ClassVar[type[Results[Any]]]
    #: Its command and the data that it suits; by default a command named after the class.
    about: ClassVar[About | None] = None
    #: What a report says of its results.
    section_class: ClassVar[type[Section]] = Section
    #: Whether a task may read any process. Its jobs then have `shared` in common, and a cluster
    #: gets the recording once.
    reads_all: ClassVar[bool] = False
    #: Whether it takes regions as nodes, through `Job.block`. Otherwise they are refused.
    takes_regions: ClassVar[bool] = False
    #: Whether light tasks may go to forks, each of which repeats what `Job.once` computes.
    _suits_forks: ClassVar[bool] = True

    def analyse_network(
        self,
        settings: SettingsLike,
        data: Recording,
        processes: Processes = "all",
        *,
        client: Any = None,
    ) -> Res:
        """Analyse the chosen processes, and correct their significance for their number.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`; also what `Data` takes, if its axes are beyond doubt.
            processes: Names or indices, or "all".
            client: A `dask.distributed.Client`, to run on its workers.

        Returns:
            One record per process. One that cannot be analysed has the reason as its `status`.

        Example:
            >>> data, settings = idyn.simulate.var([0.4, 0, 0.4]), {"cmi_estimator": "GaussianCMI"}
            >>> idyn.ActiveInformationStorage().analyse_network(settings, data)[0].lags
            [1, 3]
        """
        data = as_recording(data)
        checked = self.check(settings, data)
        tasks = self.tasks(checked, data, processes)
        return self.run(checked, data, tasks, network=True, client=client)

    def analyse_single_process(
        self, settings: SettingsLike, data: Recording, process: Process
    ) -> Res:
        """Analyse one process, without a correction.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`.
            process: Its name or index.

        Returns:
            Results with one record.

        Example:
            >>> results = idyn.MRTimescale().analyse_single_process({}, idyn.simulate.decays(10), 0)
            >>> low, high = results[0].tau_ci
            >>> low < 10 < high
            True
        """
        data = as_recording(data)
        checked = self.check(settings, data)
        return self.run(checked, data, self.tasks(checked, data, [process]), network=False)

    def resume_checkpoint(self, path: PathLike | None = None, *, client: Any = None) -> Res:
        """Finish the run that wrote a checkpoint, which holds its data and settings.

        Args:
            path: That run's `filename_ckp`, with or without ".ckp"; by default the default one.
            client: A `dask.distributed.Client`, to run on its workers.

        Returns:
            What that run would have returned.

        Example:
            >>> settings = {"write_ckp": True, "filename_ckp": "night"}
            >>> results = idyn.MRTimescale().analyse_network(settings, idyn.simulate.var(0.8))
            >>> idyn.MRTimescale().resume_checkpoint("night")[0] == results[0]
            True
        """
        from .checkpoint import Checkpoint

        path = Settings.model_fields["filename_ckp"].default if path is None else path
        settings, data, tasks, network = Checkpoint(path).stored_call(type(self).__name__)
        return self.run(self.check(settings, data), data, tasks, network=network, client=client)

    # What a subclass defines.

    @abc.abstractmethod
    def analyse(self, job: Job[S]) -> Record:
        """Analyse one task, or raise `CannotAnalyse` if it has no estimate.

        Args:
            job: The task, with its data, settings and estimator.

        Returns:
            Its record. The run fills in `process` and `name`.
        """

    def adapt(self, settings: S, data: Recording) -> S:
        """Check the settings against the data.

        Args:
            settings, data: The user's settings, and the recording.

        Returns:
            The settings, with the defaults that depend on the data filled in.
        """
        return settings

    def suggest(self, survey: Survey) -> Suggestion:
        """For `idyn.report`: say how to analyse a recording.

        Args:
            survey: What kind of recording it is, and how large.

        Returns:
            The settings that suit it, and why.
        """
        return Suggestion()

    def tasks(self, settings: S, data: Recording, processes: Processes) -> list[Task]:
        """Say what gets a record.

        Args:
            settings, data: The run's checked settings, and its recording.
            processes: Names or indices, or "all".

        Returns:
            By default one task per chosen process.
        """
        return [Task(index, data.name(index)) for index in data.indices(processes)]

    def inputs(self, settings: S, data: Recording, task: Task) -> Sequence[str]:
        """Say what a task reads, which is all that a cluster's worker gets.

        Args:
            settings, data: The run's checked settings, and its recording.
            task: One of `tasks`.

        Returns:
            The names of those processes.
        """
        return [task.name, *(name for source in task.source_names for name in source)]

    def expected_seconds(self, settings: S, data: Recording, task: Task) -> float:
        """Guess how long a task takes on one core, to announce a long run.

        Args:
            settings, data: The run's checked settings, and its recording.
            task: One of `tasks`.

        Returns:
            The seconds, or 0 if they are unknown.
        """
        return 0.0

    def most_components(self, settings: S, data: Recording) -> int:
        """Say how many principal components a region keeps, unless the user has set that.

        Args:
            settings, data: The run's checked settings, and its recording.

        Returns:
            By default what the number of samples can bear.
        """
        counts = sampled(data.select([0]), settings, data.name(0))
        return components_for(sum(counts.trial_lengths))

    def tasks_to_compare(
        self, settings: S, data: Recording, tasks: Sequence[Task], n_a: int, client: Any
    ) -> Sequence[Task]:
        """For `idyn.compare`: say what is compared.

        Args:
            settings, data: The settings, and the trials of both conditions.
            tasks: The analysis' own tasks.
            n_a: The number of trials, from the first, that belong to the first condition.
            client: The cluster, or None.

        Returns:
            By default `tasks`.
        """
        return tasks

    def further_test(
        self, job: Job[S], record: Any, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        """For the correction: test a record anew. By default the whole task runs again.

        Args:
            job: The task, with its data, settings and estimator.
            record: What `analyse` returned.
            n_perm: The number of surrogates.
            alpha: The test may stop once its p-value is beyond this.

        Returns:
            The p-value, and the smallest that was possible.
        """
        settings = job.settings.model_copy(update={"n_perm": n_perm, "adaptive_tests": False})
        again = self.analyse(dataclasses.replace(job, settings=settings))
        same_null = again.surrogates == record.surrogates
        return (again.p_value, again.p_floor) if same_null else (record.p_value, record.p_floor)

    def fixed_measure(self, job: Job[S], record: Any) -> Callable[[Sequence[int]], float]:
        """For `idyn.compare` and `idyn.over_time`: measure again, with a record's choices fixed.

        Args:
            job: The task, with its data, settings and estimator.
            record: That of all the job's trials.

        Returns:
            A function from the indices of trials to the main value. Several threads call it, so it must
            keep no state.
        """
        return _by_rerunning(self, job, record.main_field)

    def fixed_field(self, job: Job[S], record: Any, name: str) -> Callable[[Sequence[int]], float]:
        """`fixed_measure` for another number. By default the task runs on the trials.

        Args:
            job, record: As for `fixed_measure`.
            name: The number's field or column.

        Returns:
            A function from the indices of trials to that number.
        """
        if name == record.main_field:
            return self.fixed_measure(job, record)
        return _by_rerunning(self, job, name)

    def comparison_scale(self, record: Any) -> tuple[str, Callable[[float], float]] | None:
        """For `idyn.compare`: offer a scale on which the main value is steadier.

        Args:
            record: That of the pooled trials.

        Returns:
            The scale's name and function, or None. The test takes the difference on that scale.
        """
        return None

    # The run.

    def check(self, settings: SettingsLike, data: Recording) -> S:
        """Validate the settings, fill in each "auto", and raise what is wrong for every process.

        First, times become numbers of samples. Then come the choices that follow from the data, those
        that follow from other settings, and last `adapt`. `results.plan` shows the outcome.

        Args:
            settings, data: As for `analyse_network`.

        Returns:
            The settings as the run uses them.
        """
        request = validated(self.results_class.settings_class, settings)
        if not data.n_processes:
            raise DataError("The Data is empty. Fill it with set_data or generate_mute_data.")
        if not self.takes_regions:
            refuse_regions(data, type(self).__name__)
        chosen = self._chosen_for_regions(request, data) if data.has_regions else request
        chosen = self._chosen_for_data(with_times_in_samples(chosen, data), data)
        resolved = resolved_once(with_bin_size(chosen, data))
        adapted = self.adapt(resolved, data)
        return (resolved if adapted is resolved else adapted.resolved())._remembering(request)

    def with_components(self, settings: S, data: Recording) -> Recording:
        """Fit the regions' principal components, as the run will.

        Args:
            settings, data: The settings from `check`, and the recording.

        Returns:
            A recording whose blocks keep these components in all that is cut from it.
        """
        return with_components(data, settings, lambda: self.most_components(settings, data))

    def run(
        self,
        settings: S,
        data: Recording,
        tasks: Sequence[Task],
        *,
        network: bool,
        client: Any = None,
    ) -> Res:
        """Run tasks, for a subclass with an `analyse_network` of its own.

        Args:
            settings, data: The settings from `check`, and the recording.
            tasks: What gets a record.
            network: Whether to correct for the number of tasks.
            client: The cluster, or None.

        Returns:
            The results.
        """
        return Run(self, settings, data, tasks, network, client).results()

    def attempt(self, job: Job[S]) -> Outcome:
        """Analyse one task so that nothing it raises can stop the others.

        Args:
            job: The task, with its data, settings and estimator.

        Returns:
            Its record, and the error behind its status if there was one.
        """
        try:
            if isinstance(retest := job.state, Retest):
                p_value, p_floor = self.further_test(dataclasses.replace(job, state=None), *retest)
                return Outcome(Record(p_value=p_value, p_floor=p_floor, **vars(job.task)))
            return self._outcome(
                job, self.analyse(job)._in_unit(getattr(job.settings, "unit", None))
            )
        except Exception as error:
            return self.failure(job, error)

    def failure(self, job: Job[S], error: Exception) -> Outcome:
        """Turn an error into a record.

        Args:
            job: The task, with its data, settings and estimator.
            error: What `analyse` raised.

        Returns:
            A record with the error as its status, and the error unless it was `CannotAnalyse`.
        """
        if isinstance(error, MemoryError) and not isinstance(error, IdynError):
            cause = error.with_traceback(None)  # its frames hold arrays that the next tasks lack
            error = TooLargeError(
                f"The analysis ran out of memory ({str(cause) or 'MemoryError'}). Lower n_jobs, or "
                "take a shorter time with crop."
            ).advising("n_jobs", "crop")
            error.__cause__ = cause
        status = str(error)
        if not isinstance(error, IdynError):
            status = f"failed with {type(error).__name__}: {error}"
        record = self._task_record()(status=status)
        return self._outcome(job, record, None if isinstance(error, CannotAnalyse) else error)

    def _choices(self, job: Job[S]) -> Record:
        """A record for its choices and its `columns` alone, so it may lack its test and its notes."""
        return self.analyse(job)

    def _chosen_for_regions(self, settings: S, data: Recording) -> S:
        """The settings with what regions decide, before any time becomes a number of bins."""
        return settings

    def _chosen_for_data(self, settings: S, data: Recording) -> S:
        """The settings with a value for each "auto" that depends on the data."""
        return settings

    def _outcome(self, job: Job[S], record: Record, error: Exception | None = None) -> Outcome:
        names, n_used = self._processes_used(job, record), record.n_used
        if record.status != "ok":
            notes = notes_on(job.data, names)
        else:
            notes, n_used = self._notes_on_inputs(job, names), n_used or amount_observed(job, names)
        fields = {"notes": merged(record.notes, notes), "n_used": n_used, **vars(job.task)}
        return Outcome(record._completed(fields), error)

    def _gains_from_threads(self, settings: S, data: Recording) -> bool:
        """False if threads would only wait for each other, or cost too much memory."""
        return True

    def _effort(self, settings: S, data: Recording, task: Task) -> float:
        """Any number that tends to rise with the task's time. It only decides which starts first."""
        return 0.0

    def _task_record(self) -> type[Record]:
        """The class of what `analyse` returns."""
        return self.results_class.record_class

    def _unpacked(self, settings: S, records: list[Any]) -> list[Any]:
        """The results' records, from those of the tasks."""
        return records

    def _processes_used(self, job: Job[S], record: Any) -> Sequence[str]:
        """Those whose flaws the record must mention."""
        return self.inputs(job.settings, job.data, job.task)

    def _notes_on_inputs(self, job: Job[S], names: Sequence[str]) -> list[Note]:
        return notes_on_inputs(job, names)

    def _estimating(self, settings: S) -> "tuple[Analysis[Any, Any], Settings]":
        """The analysis that computes the values, and its settings: this one, unless it is nested."""
        return self, settings


def _by_rerunning(
    analysis: Analysis[S, Any], job: Job[S], name: str
) -> Callable[[Sequence[int]], float]:
    untested = job.settings.model_copy(update={"n_perm": 0})

    def measure(trials: Sequence[int]) -> float:
        # With the run's `shared`, all that `Job.once` computes for each subset would stay in memory.
        data = job.data.select_trials(trials)
        subset = dataclasses.replace(job, data=data, settings=untested, shared=Shared())
        return number_in(analysis.analyse(subset), name)

    return measure
