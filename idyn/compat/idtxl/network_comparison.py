"""IDTxl's `NetworkComparison`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ...core.base.errors import warn
from ...core.inference.nulls.splits import Splits
from ...core.recording.sampled import Data
from ...core.run.job import Job, Task
from ...core.settings.model import Model
from ...transfer import analysis as native
from ...transfer.comparing import union_tasks
from ...transfer.settings import TransferSettings
from ._conventions import (
    DotDict,
    IDTxlError,
    idtxl_errors,
    known_settings,
    require_keys,
    shown_settings,
)
from ._results_comparison import ResultsNetworkComparison
from ._results_network import ResultsNetworkInference
from ._tails import Difference, Measure, Tail, difference_test, mean_of
from .stats import check_n_perm

Network = ResultsNetworkInference
#: The settings that the comparison takes from the networks, and not from the user.
_SEARCH_KEYS = ("min_lag_sources", "max_lag_sources", "max_lag_target", "add_conditionals")


class _Test(Model):
    stats_type: Literal["dependent", "independent"] = Field(
        description="Whether the sides are paired."
    )
    n_perm_comp: int = Field(default=500, ge=1, description="The number of permutations.")
    alpha_comp: float = Field(default=0.05, gt=0, lt=1, description="The level for each link.")
    tail_comp: Tail = Field(
        default="two", description="The tail; 'one' asks whether a is the bigger."
    )


class NetworkComparison:
    """Permutation tests of each link in the union of some networks.

    The settings need `cmi_estimator` and `stats_type`, which is "dependent" for pairs and else
    "independent". They may have `n_perm_comp` (500), `alpha_comp` (0.05) and `tail_comp` ("two").
    """

    def __init__(self) -> None:
        self.settings = DotDict()

    @idtxl_errors()
    def compare_within(
        self,
        settings: Mapping[str, Any],
        network_a: Network,
        network_b: Network,
        data_a: Any,
        data_b: Any,
    ) -> ResultsNetworkComparison:
        """Permute the trials of `data_a` and `data_b`, from which `network_a` and `network_b` came."""
        union = self._union(settings, [network_a, network_b], [data_a, data_b])
        splits = union.splits(data_a.n_replications, data_b.n_replications, "trials")
        # Each condition keeps its own z-scores, so that a difference of gain is none.
        sides = [Data(data.data, "psr", names=data_a.names) for data in (data_a, data_b)]
        pooled = Data.from_trials(sides, normalise=False)
        return union.results(
            {task: union.test(union.measure(task, pooled), splits) for task in union.tasks}
        )

    @idtxl_errors()
    def compare_between(
        self,
        settings: Mapping[str, Any],
        network_set_a: Sequence[Network],
        network_set_b: Sequence[Network],
        data_set_a: Sequence[Any],
        data_set_b: Sequence[Any],
    ) -> ResultsNetworkComparison:
        """Permute subjects. `network_set_a` and `data_set_a` have one entry for each, and so has b."""
        subjects = [*data_set_a, *data_set_b]
        union = self._union(settings, [*network_set_a, *network_set_b], subjects)
        splits = union.splits(len(data_set_a), len(data_set_b), "subjects")
        tests = {}
        for task in union.tasks:
            values = [union.measure(task, data)(range(data.n_replications)) for data in subjects]
            tests[task] = union.test(mean_of(values), splits)
        return union.results(tests)

    @idtxl_errors()
    def compare_links_within(
        self,
        settings: Mapping[str, Any],
        link_a: Sequence[int],
        link_b: Sequence[int],
        network: Network,
        data: Any,
    ) -> ResultsNetworkComparison:
        """Compare `link_a` and `link_b` of `network`, each [source, target], in the trials of `data`."""
        union, trials = self._union(settings, [network], [data]), range(data.n_replications)
        known = {(data.index(task.source_names[0][0]), task.process): task for task in union.tasks}
        for link in (link_a, link_b):
            if tuple(link) not in known:
                raise IDTxlError(
                    f"The network has no link {list(link)}. It has {list(map(list, known))}."
                )
        tasks = [known[source, target] for source, target in (link_a, link_b)]
        a, b = (union.measure(task, data) for task in tasks)
        values = [measure([trial]) for measure in (a, b) for trial in trials]
        test = union.test(mean_of(values), union.splits(len(trials), len(trials), "trials"))
        return union.results(dict.fromkeys(tasks, test._replace(observed=a(trials) - b(trials))))

    def _union(self, settings: Any, networks: Sequence[Network], data: Sequence[Any]) -> "_Union":
        union = _Union(settings, networks, data)
        self.settings = union.settings
        return union


class _Union:
    """The links of some networks, and how they are measured and tested."""

    def __init__(self, settings: Any, networks: Sequence[Any], data: Sequence[Any]) -> None:
        require_keys(settings, "cmi_estimator", "stats_type")
        self._test = _Test.of({key: settings[key] for key in _Test.model_fields if key in settings})
        check_n_perm(self._test.n_perm_comp, self._test.alpha_comp)
        natives: list[Any] = [
            isinstance(network, Network) and network.native for network in networks
        ]
        if not natives or not all(natives):
            raise IDTxlError("Each network must be the results of network inference.")
        if not all(isinstance(recording, Data) for recording in data):
            raise IDTxlError("Each recording must be a Data.")
        sizes = {network.data_properties.n_nodes for network in networks}
        sizes |= {recording.n_processes for recording in data}
        if len(sizes) > 1 or len({results.analysis for results in natives}) > 1:
            raise IDTxlError(
                "The networks must come from one kind of analysis, of data with the same processes."
            )
        self._networks, self._names = networks, data[0].names
        self._analysis = getattr(native, natives[0].analysis)()
        deepest = max(natives, key=lambda results: results.settings.max_lag_sources).settings
        known = known_settings(settings, TransferSettings, _Test.model_fields)
        known |= {key: getattr(deepest, key) for key in _SEARCH_KEYS} | {"local_values": False}
        self._checked = self._analysis.check(known, data[0])
        self.settings = DotDict(shown_settings(self._checked) | self._test.to_dict())
        self.tasks = union_tasks([results.records for results in natives], self._analysis.form)
        self._rng = np.random.default_rng(self._checked.seed)

    def splits(self, n_a: int, n_b: int, members: str) -> Splits:
        paired = self._test.stats_type == "dependent"
        if paired and n_a != n_b:
            raise IDTxlError(
                f"stats_type 'dependent' needs as many {members} on each side, not {n_a} and {n_b}."
            )
        splits = Splits(n_a, n_b, paired)
        alpha = self._test.alpha_comp
        if self._test.tail_comp != "two" and n_a == n_b:
            alpha *= 2  # with one tail, a split and its mirror image do not tie
        for note in splits.notes(members, self._test.n_perm_comp, alpha):
            warn(note)
        return splits

    def measure(self, task: Task, data: Any) -> Measure:
        job = Job(task, self._checked, data, self._checked.make_estimator(), tuple(data.names))
        return self._analysis.fixed_measure(job, None)

    def test(self, measure: Measure, splits: Splits) -> Difference:
        return difference_test(
            measure, splits, self._test.n_perm_comp, self._test.tail_comp, self._rng
        )

    def results(self, tests: Mapping[Task, Difference]) -> ResultsNetworkComparison:
        results = ResultsNetworkComparison(**self._networks[0].data_properties)
        results.settings, index = self.settings, self._names.index
        for target in sorted(
            {target for network in self._networks for target in network.targets_analysed}
        ):
            tasks = [task for task in self.tasks if task in tests and task.process == target]
            entries = [network._single_target.get(target, {}) for network in self._networks]
            target_variables = dict.fromkeys(
                pair for entry in entries for pair in entry.get("selected_vars_target", ())
            )
            entry = DotDict(
                selected_vars_sources=[
                    (index(name), lag) for task in tasks for name, lag in task.options[0]
                ],
                selected_vars_target=list(target_variables),
                sources=np.array([index(task.source_names[0][0]) for task in tasks], int),
            )
            results._add(target, entry, [tests[task] for task in tasks])
        return results
