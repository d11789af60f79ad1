"""The targets of a network and their sources, as users name them, and the calls that take them."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

from ..base.errors import SettingsError
from ..recording.bare import as_recording
from ..recording.names import Process, Processes, is_all, is_list
from .analysis import Analysis, Res, S, SettingsLike
from .job import Recording, Task

#: "all", one list for all targets, or a list for each.
Sources = Processes | Sequence[Processes] | None


def tasks_for(data: Recording, targets: Processes, sources: Any) -> list[Task]:
    """A task for each target. It names its sources unless they are all other processes."""
    chosen = data.indices(targets)
    sources = "all" if sources is None else sources
    if not (is_list(sources) or is_all(sources)):
        sources = [sources]
    is_nested = is_list(sources) and any(map(is_list, sources := data.in_order(sources)))
    if is_nested and len(sources) != len(chosen):
        raise SettingsError(
            f"sources has {len(sources)} lists for {len(chosen)} targets. Give one list for each "
            "target, or one flat list for all."
        )
    lists = sources if is_nested else [sources] * len(chosen)
    tasks = []
    for target, listed in zip(chosen, lists, strict=True):
        indices = [] if is_all(listed) else sorted(data.indices(listed))
        if target in indices:
            if is_nested or not is_all(targets):
                raise SettingsError(
                    f"The target {data.name(target)!r} is among its own sources. Leave it out of "
                    "them: what its own past tells is its storage."
                ).advising("sources")
            indices.remove(target)
            if not indices:
                continue
        is_every_other = len(indices) == data.n_processes - 1
        names = [] if is_every_other else [(data.name(index),) for index in indices]
        tasks.append(Task(target, data.name(target), tuple(names)))
    return tasks


def targets_or_processes(targets: Processes, processes: Processes | None) -> Processes:
    """Whichever of the two names for the targets the user gave."""
    if processes is not None and not is_all(targets):
        raise SettingsError("targets and processes are the same thing. Give one of them.")
    return targets if processes is None else processes


class LinkAnalysis(Analysis[S, Res]):
    """Analyses the links from sources to targets."""

    reads_all = True
    #: Whether the links into a single target are corrected for their number, as a network's are.
    _corrects_single_target: ClassVar[bool] = False

    def analyse_network(  # type: ignore[override]
        self,
        settings: SettingsLike,
        data: Recording,
        targets: Processes = "all",
        sources: Sources = "all",
        *,
        processes: Processes | None = None,
        client: Any = None,
    ) -> Res:
        """Analyse the links into each target, and correct for their number.

        Args:
            settings: A dict or the analysis' settings; `{}` gives the defaults.
            data: A `Data` or a `SpikeData`.
            targets: Names or indices, or "all".
            sources: "all", one list of names or indices for all targets, or a list for each.
            processes: `targets`, under the name that the other analyses use.
            client: A `dask.distributed.Client`, to run on its workers.

        Returns:
            The results, whose `links()` are the significant ones.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> network = idyn.MultivariateTE().analyse_network({"cmi_estimator": "GaussianCMI"}, data)
            >>> network[1].sources
            ['0']
            >>> rhythms = idyn.SpectralTE().analyse_network({"bands": {"slow": (0, 0.1)}}, data)
            >>> rhythms.links()[["source", "target", "band"]]
              source target  band
            0      0      1  slow
            >>> trials = idyn.simulate.relay()
            >>> transfer = idyn.FeatureTransfer().analyse_network({"about": "stimulus"}, trials)
            >>> transfer.links()[["source", "target", "delay"]]
              source target  delay
            0      x      y    3.0
        """
        targets = targets_or_processes(targets, processes)
        return self._run_links(settings, data, targets, sources, network=True, client=client)

    def analyse_single_target(
        self, settings: SettingsLike, data: Recording, target: Process, sources: Sources = "all"
    ) -> Res:
        """Analyse the links into one target, without a correction over targets.

        Args:
            settings, data: As for `analyse_network`.
            target: A name or an index.
            sources: Names or indices, or "all" for all other processes.

        Returns:
            The results of that target alone.

        Example:
            >>> data, settings = idyn.simulate.var([[0.5, 0], [0.4, 0.5]]), {"cmi_estimator": "GaussianCMI"}
            >>> idyn.MultivariateTE().analyse_single_target(settings, data, 1)[1].selected_vars_sources
            [(0, 1)]
        """
        network = self._corrects_single_target
        return self._run_links(settings, data, [target], sources, network=network)

    def analyse_single_process(
        self, settings: SettingsLike, data: Recording, process: Process, sources: Sources = "all"
    ) -> Res:
        """`analyse_single_target`, under the name that the other analyses use.

        Args:
            settings, data, sources: As for `analyse_single_target`.
            process: The target.

        Returns:
            The results of that target alone.

        Example:
            >>> data = idyn.simulate.var([[0.5, 0], [0.4, 0.5]])
            >>> idyn.SpectralTE().analyse_single_process({}, data, 1).link(0, 1).significant
            True
        """
        return self.analyse_single_target(settings, data, process, sources)

    @abc.abstractmethod
    def tasks(
        self, settings: S, data: Recording, processes: Processes, sources: Sources = "all"
    ) -> list[Task]:
        """The tasks for these targets and their sources."""

    def _tasks_to_run(
        self, settings: S, data: Recording, targets: Processes, sources: Sources
    ) -> list[Task]:
        """Those of a call, if they differ from what `idyn.compare` and `idyn.over_time` take."""
        return self.tasks(settings, data, targets, sources)

    def _run_links(
        self,
        settings: SettingsLike,
        data: Recording,
        targets: Processes,
        sources: Sources,
        **options: Any,
    ) -> Res:
        data = as_recording(data)
        checked = self.check(settings, data)
        tasks = self._tasks_to_run(checked, data, targets, sources)
        return self.run(checked, data, tasks, **options)
