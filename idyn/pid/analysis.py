"""Partial information decomposition (Williams and Beer 2010; Bertschinger et al. 2014)."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError
from ..core.base.note import merged
from ..core.describe.suggestion import Suggestion, Survey
from ..core.recording.bare import as_recording
from ..core.recording.names import Process, Processes
from ..core.results.record import Record, number_in
from ..core.run.analysis import Analysis, SettingsLike
from ..core.run.job import Job, Outcome, Recording, Task
from . import ABOUT
from .decomposition.atoms import Decomposition
from .results import BivariatePIDResults, MultivariatePIDResults, PIDResults
from .section import PIDSection
from .settings import PIDSettings
from .tasks import make_tasks, per_target
from .variables import variables_of

#: A report decomposes every pair of sources; 2,000 pairs come from about 63 processes.
_MOST_PAIRS_REPORTED = 2000

Res = TypeVar("Res", bound=PIDResults[Any])
#: One process per source, or a list of processes for a source that is taken jointly.
Sources = Sequence[Process | Sequence[Process]]


class _PID(Analysis[PIDSettings, Res]):
    """What both decompositions do. `_in_pairs` says whether the sources come two at a time."""

    _in_pairs: ClassVar[bool]
    section_class = PIDSection

    def suggest(self, survey: Survey) -> Suggestion:
        n_others = survey.data.n_processes - 1
        if not survey.sources and math.comb(n_others, 2) > _MOST_PAIRS_REPORTED:
            raise SettingsError(
                f"The {n_others} other processes make too many pairs for a report. Name "
                "the sources, or scan the pairs with BivariatePID (idyn pid)."
            )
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
            targets: Names or indices, or "all".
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
        if processes is not None and not (isinstance(targets, str) and targets == "all"):
            raise SettingsError("targets and processes are the same thing. Give one of them.")
        data = as_recording(data)
        checked = self.check(settings, data)
        tasks = self.tasks(checked, data, targets if processes is None else processes, sources)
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
            target: A name or an index.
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

    def analyse(self, job: Job[PIDSettings]) -> Record:
        from .inference import Inference
        from .samples import sample_of

        sample = sample_of(job.estimator, variables_of(job))
        decomposition, inference = sample.observed(), Inference(job, sample)
        information = sample.information(decomposition)
        tests = inference.fields(decomposition.atoms[0], information)
        record_class: Any = self.results_class.record_class
        return record_class(
            joint_mi=information,
            n_rows=sample.n_rows,
            n_used=sample.n_rows,
            source_indices=_source_indices(job),
            pointwise_inputs=sample.pointwise_inputs(),
            unit=job.estimator.unit,
            notes=merged(sample.rows.notes, sample.notes(), decomposition.notes, inference.notes),
            **_fields_of(decomposition),
            **tests,
        )

    def further_test(
        self, job: Job[PIDSettings], record: Any, n_perm: int, alpha: float
    ) -> tuple[float, float]:
        from .inference import Inference
        from .samples import sample_of

        sample = sample_of(job.estimator, variables_of(job))
        verdict = Inference(job, sample).further_test(n_perm, alpha)
        return verdict.p_value, verdict.p_floor

    def tasks(
        self, settings: PIDSettings, data: Recording, processes: Processes, sources: Any = None
    ) -> list[Task]:
        """A task for each target and set of sources."""
        return make_tasks(settings, data, per_target(data, processes, sources), self._in_pairs)

    def failure(self, job: Job[PIDSettings], error: Exception) -> Outcome:
        record: Any
        record, cause = super().failure(job, error)
        return Outcome(dataclasses.replace(record, source_indices=_source_indices(job)), cause)

    def fixed_measure(self, job: Job[PIDSettings], record: Any) -> Callable[[Sequence[int]], float]:
        return self.fixed_field(job, record, record.main_field)

    def fixed_field(
        self, job: Job[PIDSettings], record: Any, name: str
    ) -> Callable[[Sequence[int]], float]:
        """A number of the record, with the bins of continuous values fixed on all trials."""
        from .samples import sample_of

        all_rows = variables_of(job)

        def measure(trials: Sequence[int]) -> float:
            if not (rows := all_rows.of_trials(np.asarray(trials))).columns.size:
                return math.nan
            sample = sample_of(job.estimator, rows)
            if name == record.main_field:
                return sample.information()
            return number_in(dataclasses.replace(record, **_fields_of(sample.observed())), name)

        return measure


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


def _source_indices(job: Job[PIDSettings]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(job.all_names.index, names)) for names in job.task.source_names)


def _fields_of(decomposition: Decomposition) -> dict[str, Any]:
    """The fields of a record that come from the estimator."""
    return {
        "atom_values": _numbers(decomposition.atoms),
        "atom_misinformative": _numbers(decomposition.misinformative),
        "solver": decomposition.solver,
        "duality_gap": math.nan if decomposition.gaps is None else float(decomposition.gaps[0]),
    }


def _numbers(values: Array | None) -> tuple[float, ...]:
    return () if values is None else tuple(values.ravel().tolist())
