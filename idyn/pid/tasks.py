"""From the user's targets, sources and lags to a task for each decomposition."""

import itertools
from typing import Any

from ..core.base.errors import DataError, SettingsError
from ..core.base.memory import require_memory
from ..core.recording.names import Named, is_all, is_list
from ..core.run.job import Recording, Task, longest_trial
from .settings import PIDSettings

Sources = tuple[tuple[str, ...], ...]

#: A generous allowance for a task and its record, half of which is a null of 500 values.
BYTES_PER_RECORD = 8000


def per_target(data: Named, targets: Any, sources: Any) -> list[tuple[int, Any]]:
    """Each target with its sources as given, for the arguments of `analyse_network`."""
    if sources is None or not (is_all(targets) or is_list(targets)):
        if is_list(sources) and len(sources := data.in_order(sources)) == 1:
            sources = sources[0]
        return [(target, sources) for target in data.indices(targets)]
    chosen = data.indices() if is_all(targets) else list(map(data.index, data.in_order(targets)))
    if not chosen:
        raise SettingsError('The list of targets is empty. Name some, or pass "all".')
    entries = data.in_order(sources) if is_list(sources) else [sources]
    if not any(entry is None or is_list(entry) for entry in entries):
        return [(target, entries) for target in chosen]
    if len(entries) != len(chosen):
        raise SettingsError(
            f"There are {len(chosen)} targets, but {len(entries)} lists of sources. Give a list "
            "of sources for each target, as in targets=[0, 1], sources=[[1, 2], [0, 2]]."
        )
    return list(zip(chosen, entries, strict=True))


def make_tasks(
    settings: PIDSettings, data: Recording, wanted: list[tuple[int, Any]], pairs: bool
) -> list[Task]:
    """The checked tasks. A target without sources gets the other processes, or all their `pairs`."""
    estimator = settings.make_estimator()
    all_lags: Any = settings.lags_pid
    if not (is_list(all_lags) and all_lags and is_list(all_lags[0])):
        all_lags = [all_lags] * len(wanted)
    if len(all_lags) != len(wanted):
        raise SettingsError(
            f"lags_pid has {len(all_lags)} lists of lags for {len(wanted)} targets. Give a list "
            "for each target, or one flat list for all."
        ).advising("lags_pid")
    if pairs and (scans := sum(sources is None for _, sources in wanted)):
        count = scans * (data.n_processes - 1) * (data.n_processes - 2) // 2
        require_memory(
            BYTES_PER_RECORD * count,
            f"{count:,} triplets",
            "Choose targets, or give their sources.",
        )
    tasks = []
    for (index, given), lags in zip(wanted, all_lags, strict=True):
        target = data.name(index)
        if given is None:
            choices = _others(data, target, pairs, ordered=is_list(lags) and len(set(lags)) > 1)
        else:
            choices = [named_sources(data, given)]
        count = len(choices[0])
        if pairs and count != 2:
            advice = "Use MultivariatePID for up to 5, or join some in a list, as in [[0, 1], 2]."
            if count < 2:
                advice = "Name two, or leave sources out to scan every pair."
            raise SettingsError(
                f"BivariatePID takes 2 sources, but the target {target!r} has {count}. {advice}"
            )
        estimator.check_sources(count)
        lags = tuple(lags) if is_list(lags) else (lags,) * count
        _check_lags(settings, data, target, choices[0], lags)
        tasks += [Task(index, target, sources, lags) for sources in choices]
    return list(dict.fromkeys(tasks))


def named_sources(data: Named, given: Any) -> Sources:
    """The names of each source's processes."""

    def listed(processes: Any) -> list[Any]:
        return data.in_order(processes) if is_list(processes) else [processes]

    sources = tuple(
        tuple(dict.fromkeys(map(data.name, listed(source)))) for source in listed(given)
    )
    if not all(sources):
        raise SettingsError("A joint source is an empty list. Name at least one process in it.")
    return sources


def _others(data: Named, target: str, pairs: bool, ordered: bool) -> list[Sources]:
    """The other processes as sources: all together, or each pair, in both orders if `ordered`."""
    others = tuple((name,) for name in data.names if name != target)
    if len(others) < 2:
        raise DataError(
            f"A decomposition needs a target and two sources, but the data have "
            f"{data.n_processes} processes. Check dim_order, or name the sources: the target's "
            "own past may be one."
        ).advising("dim_order")
    choose: Any = itertools.permutations if ordered else itertools.combinations
    return list(choose(others, 2)) if pairs else [others]


def _check_lags(
    settings: PIDSettings, data: Recording, target: str, sources: Sources, lags: tuple[int, ...]
) -> None:
    if len(lags) != len(sources):
        raise SettingsError(
            f"lags_pid has {len(lags)} lags for the {len(sources)} sources of the target "
            f"{target!r}. Give one lag per source, or one number for all."
        ).advising("lags_pid")
    if any(target in source and not lag for source, lag in zip(sources, lags, strict=True)):
        raise SettingsError(
            f"The target {target!r} is among its own sources at lag 0, so it would only predict "
            "itself. Give that source a lag of 1 or more in lags_pid, or leave it out."
        ).advising("lags_pid")
    longest, axis = longest_trial(data, settings)
    if max(lags) >= longest:
        raise DataError(
            f"Too few samples: a lag of {max(lags)} needs at least {max(lags) + 1} in a trial, but "
            f"the longest has {longest}. Time is {axis}. Lower lags_pid, or check dim_order."
        ).advising("lags_pid", "dim_order")
