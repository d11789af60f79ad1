"""Partial information decomposition (Williams and Beer 2010; Bertschinger et al. 2014)."""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError
from ..core.base.note import Note, merged
from ..core.describe.suggestion import Suggestion, Survey
from ..core.inference.labels.windows import tidy
from ..core.recording.bare import as_recording
from ..core.recording.internal import notes_on
from ..core.recording.names import Process, Processes
from ..core.recording.regions import components_for
from ..core.recording.spikes import SpikeData
from ..core.results.record import Record, number_in
from ..core.run.analysis import Analysis, SettingsLike
from ..core.run.job import Job, Outcome, Recording, Task
from ..core.run.targets import targets_or_processes
from . import ABOUT
from .contract import CovariancePID
from .decomposition.atoms import Decomposition
from .results import BivariatePIDResults, MultivariatePIDResults, PIDResults
from .section import PIDSection
from .settings import PIDSettings
from .tasks import make_tasks, per_target
from .variables import Variables, variables_of

if TYPE_CHECKING:
    from .inference import Inference

#: A report decomposes every pair of sources; 2,000 pairs come from about 63 processes.
_MOST_PAIRS_REPORTED = 2000
#: For a label's decomposition in a few hundred trials, with its test.
_SECONDS_PER_WINDOW = 0.003

Res = TypeVar("Res", bound=PIDResults[Any])
#: One process per source, or a list of processes for a source that is taken jointly.
Sources = Sequence[Process | Sequence[Process]]


class _PID(Analysis[PIDSettings, Res]):
    """What both decompositions do. `_in_pairs` says whether the sources come two at a time."""

    _in_pairs: ClassVar[bool]
    section_class = PIDSection
    takes_regions = True

    def suggest(self, survey: Survey) -> Suggestion:
        n_others = survey.data.n_processes - 1
        if not survey.sources and math.comb(n_others, 2) > _MOST_PAIRS_REPORTED:
            raise SettingsError(
                f"The {n_others} other processes make too many pairs for a report. Name "
                "the sources, or scan the pairs with BivariatePID (idyn pid)."
            )
        if survey.data.has_regions:
            return Suggestion({}, "The nodes are regions, so the Gaussian measure is used.")
        if survey.kind in ("spikes", "symbols"):
            chosen = {"binary_bins": True} if survey.kind == "spikes" else {}
            return Suggestion(
                chosen, "The values are discrete, so their joint table is decomposed."
            )
        if self._in_pairs:
            why = "The values have many levels, so the Gaussian measure is used."
            return Suggestion({"pid_estimator": "GaussianPID"}, why)
        why = "The values have many levels, so each process is split at its median."
        return Suggestion({"discretise_method": "max_ent", "n_discrete_bins": 2}, why)

    def analyse_network(  # type: ignore[override]
        self,
        settings: SettingsLike,
        data: Recording,
        targets: Processes = "all",
        sources: Sequence[Sources | None] | Sources | None = None,
        *,
        processes: Processes | None = None,
        client: Any = None,
    ) -> Res:
        """Decompose several targets, and correct their significance for their number.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`.
            targets: Names or indices, or "all". With `about` in the settings, the label is the
                target, and these are the processes among which the sources are.
            sources: A list of sources for each target, or one flat list for all. By default the
                other processes: every pair of them, or all at once in `MultivariatePID`.
            processes: `targets`, under the name that the other analyses use.
            client: A `dask.distributed.Client`, to run on its workers.

        Returns:
            One record per target and set of sources.

        Example:
            >>> data = idyn.Data(np.random.default_rng(0).integers(2, size=(4, 500)), "ps")
            >>> len(idyn.BivariatePID().analyse_network({}, data, targets=[0, 1]))  # three pairs each
            6
        """
        targets = targets_or_processes(targets, processes)
        data = as_recording(data)
        checked = self.check(settings, data)
        tasks = self.tasks(checked, data, targets, sources)
        return self.run(checked, data, tasks, network=True, client=client)

    def analyse_single_target(
        self,
        settings: SettingsLike,
        data: Recording,
        target: Process,
        sources: Sources | None = None,
    ) -> Res:
        """Decompose one target. A scan over pairs of sources is corrected for their number.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`.
            target: A name or an index. With `about`, the label's name, or a process to pair with
                each of the others.
            sources: Names or indices; a list among them is one joint source. By default the other
                processes: every pair of them, or all at once in `MultivariatePID`.

        Returns:
            One record per set of sources.

        Example:
            >>> a, b = np.random.default_rng(0).integers(2, size=(2, 1000))
            >>> data = idyn.Data({"a": a, "b": b, "xor": np.roll(a ^ b, 1)})
            >>> results = idyn.BivariatePID().analyse_single_target({}, data, "xor", ["a", "b"])
            >>> round(results["xor"].syn_s1_s2, 1)
            1.0
        """
        data = as_recording(data)
        checked = self.check(settings, data)
        if checked.about:
            tasks = self.tasks(checked, data, [target], sources)
        else:
            tasks = make_tasks(checked, data, [(data.index(target), sources)], self._in_pairs)
        return self.run(checked, data, tasks, network=len(tasks) > 1)

    def analyse_single_process(
        self,
        settings: SettingsLike,
        data: Recording,
        process: Process,
        sources: Sources | None = None,
    ) -> Res:
        """`analyse_single_target`, under the name that the other analyses use.

        Args:
            settings, data, sources: As for `analyse_single_target`.
            process: The target.

        Returns:
            One record per set of sources.

        Example:
            >>> data = idyn.Data(np.random.default_rng(0).integers(2, size=(3, 500)), "ps")
            >>> idyn.BivariatePID().analyse_single_process({}, data, 2)[2].sources
            [0, 1]
        """
        return self.analyse_single_target(settings, data, process, sources)

    def adapt(self, settings: PIDSettings, data: Recording) -> PIDSettings:
        if data.has_regions and not isinstance(
            estimator := settings.make_estimator(), CovariancePID
        ):
            raise SettingsError(
                f"{estimator.name} takes single processes, not regions. Use GaussianPID, or make each "
                "region one process with components='pooled'."
            ).advising(pid_estimator="GaussianPID")
        if not settings.about:
            return settings
        from .labelled.planning import completed

        return completed(settings, data)

    def expected_seconds(self, settings: PIDSettings, data: Recording, task: Task) -> float:
        return _SECONDS_PER_WINDOW if settings.about else 0.0

    def most_components(self, settings: PIDSettings, data: Recording) -> int:
        if not settings.about:
            return super().most_components(settings, data)
        from ..core.inference.labels.rows import labelled_rows

        return components_for(len(labelled_rows(data, settings).origins))

    def run(
        self,
        settings: PIDSettings,
        data: Recording,
        tasks: Sequence[Task],
        *,
        network: bool,
        client: Any = None,
    ) -> Res:
        """A label's tasks share its rows, its permutations and each process' responses."""
        analysis: Any = copy.copy(self)
        analysis.reads_all = bool(settings.about) or self.reads_all
        return super(_PID, analysis).run(settings, data, tasks, network=network, client=client)

    def analyse(self, job: Job[PIDSettings]) -> Record:
        inference = _inference(job)
        sample = inference.sample
        decomposition = sample.observed()
        fields = _fields_of(decomposition) | inference.decomposed(decomposition)
        notes = inference.notes_on_estimate(decomposition)
        record_class: Any = self.results_class.record_class
        return record_class(
            n_rows=sample.n_rows,
            n_used=sample.n_rows,
            pointwise_inputs=sample.pointwise_inputs(),
            unit=job.estimator.unit,
            notes=merged(sample.rows.notes, notes, inference.notes),
            **_fields_of_task(job),
            **fields,
        )

    def further_test(
        self, job: Job[PIDSettings], record: Any, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        verdict = _inference(job).further_test(n_perm, alpha)
        return verdict.p_value, verdict.p_floor

    def tasks(
        self, settings: PIDSettings, data: Recording, processes: Processes, sources: Any = None
    ) -> list[Task]:
        """A task for each target and set of sources; for a label, for each window too."""
        if not settings.about:
            return make_tasks(settings, data, per_target(data, processes, sources), self._in_pairs)
        from .labelled import planning

        return planning.make_tasks(settings, data, processes, sources, self._in_pairs)

    def inputs(self, settings: PIDSettings, data: Recording, task: Task) -> Sequence[str]:
        names = super().inputs(settings, data, task)
        return names[1:] if settings.about else names

    def failure(self, job: Job[PIDSettings], error: Exception) -> Outcome:
        record, cause = super().failure(job, error)
        return Outcome(dataclasses.replace(record, **_fields_of_task(job)), cause)

    def fixed_measure(self, job: Job[PIDSettings], record: Any) -> Callable[[Sequence[int]], float]:
        return self.fixed_field(job, record, record.main_field)

    def fixed_field(
        self, job: Job[PIDSettings], record: Any, name: str
    ) -> Callable[[Sequence[int]], float]:
        """A number of the record, with the bins of continuous values fixed on all trials."""
        all_rows = None if job.settings.about else variables_of(job)

        def measure(trials: Sequence[int]) -> float:
            if all_rows is None:
                from .labelled.inference import LabelInference

                inference: Any = LabelInference(job, trials)
            elif (rows := all_rows.of_trials(np.asarray(trials))).columns.size:
                inference = _inference(job, rows)
                if name == record.main_field and not job.data.has_regions:
                    return inference.sample.information()
            else:
                return math.nan
            decomposition = inference.sample.observed()
            fields = _fields_of(decomposition) | inference.values(decomposition)
            return number_in(dataclasses.replace(record, **fields), name)

        return measure

    def _before_windows(self, settings: PIDSettings, data: Recording) -> Recording:
        if settings.about:
            raise SettingsError(
                "With about, a decomposition follows time itself. Give window and step in its "
                "settings, and call analyse_network."
            ).advising("window")
        return data

    def _chosen_for_data(self, settings: PIDSettings, data: Recording) -> PIDSettings:
        if settings.about and settings.bin_size and not settings.window:
            settings = settings.replace(window=f"{settings.bin_size} s", bin_size=None)
        if data.has_regions and settings.pid_estimator == "auto":
            return settings.replace(pid_estimator="GaussianPID")
        return settings

    def _notes_on_inputs(self, job: Job[PIDSettings], names: Sequence[str]) -> list[Note]:
        if not job.settings.about:
            return super()._notes_on_inputs(job, names)
        if isinstance(job.data, SpikeData):
            return notes_on(job.data, names)
        on_inputs = super()._notes_on_inputs
        notes = (job.once(("notes", n), functools.partial(on_inputs, job, [n])) for n in names)
        return list(merged(*notes))


class BivariatePID(_PID[BivariatePIDResults]):
    """Which of two sources' information on a target is unique, shared or synergistic."""

    results_class = BivariatePIDResults
    about = ABOUT["BivariatePID"]
    _in_pairs = True


class MultivariatePID(_PID[MultivariatePIDResults]):
    """The unique, shared and synergistic information of two to five sources on a target."""

    results_class = MultivariatePIDResults
    about = ABOUT["MultivariatePID"]
    _in_pairs = False


def _inference(job: Job[PIDSettings], rows: Variables | None = None) -> "Inference":
    """The one that suits the job, with the sample of all its rows or of these."""
    from .inference import Inference
    from .samples import sample_of
    from .unbiased import UnbiasedInference

    if job.settings.about:
        from .labelled.inference import LabelInference

        return LabelInference(job)
    kind = UnbiasedInference if job.data.has_regions else Inference
    return kind(job, sample_of(job.estimator, rows or variables_of(job)))


def _fields_of_task(job: Job[Any]) -> dict[str, Any]:
    """The fields that a record has even without an estimate."""
    settings, sources = job.settings, job.task.source_names
    indices = tuple(tuple(map(job.all_names.index, names)) for names in sources)
    if not settings.about:
        return {"source_indices": indices}
    start = settings.span[0] + settings.step * job.task.options[0]
    return {
        "source_indices": indices,
        "window_start": float(tidy(start)),
        "window_stop": float(tidy(start + settings.window)),
        "time_unit": job.once("time unit", lambda: job.data.clock.unit),
    }


def _fields_of(decomposition: Decomposition) -> dict[str, Any]:
    """The fields of a record that come from the estimator, beside the atoms."""
    return {
        "atom_misinformative": _numbers(decomposition.misinformative),
        "solver": decomposition.solver,
        "duality_gap": math.nan if decomposition.gaps is None else float(decomposition.gaps[0]),
    }


def _numbers(values: Array | None) -> tuple[float, ...]:
    return () if values is None else tuple(values.ravel().tolist())
