"""The links on which two conditions are compared."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from ..core.run.job import Task
from .candidates import Form, by_source, others
from .record import TargetRecord, variables_of


def link_tasks(networks: Sequence[Iterable[TargetRecord]], form: Form) -> list[Task]:
    """A task for each link of any network. Its options are its variables, the rest, and the conditionals.

    A link keeps the lags of the first network that has it. That of the pooled trials should come
    first, since its choice favours no side.
    """
    targets: dict[str, list[TargetRecord]] = {}
    for network in networks:
        for record in filter(lambda record: record.status == "ok", network):
            targets.setdefault(record.name, []).append(record)
    tasks = []
    for name, (first, *rest) in targets.items():
        links = by_source(variables_of(first, "selected_vars_sources"))
        for record in rest:
            links = by_source(variables_of(record, "selected_vars_sources")) | links
        selected = [variable for variables in links.values() for variable in variables]
        target_past, conditionals = (
            variables_of(first, key) for key in ("selected_vars_target", "conditional_vars")
        )
        for source in sorted(links, key=first.nodes.index):
            options = (
                links[source],
                [*target_past, *others(form, selected, links[source])],
                conditionals,
            )
            tasks.append(Task(first.process, name, ((source,),), tuple(map(tuple, options))))
    return tasks


def union_tasks(networks: Sequence[Iterable[TargetRecord]], form: Form) -> list[Task]:
    """`link_tasks` with all the variables that any of the networks selected, so that none is first."""
    merged: dict[str, TargetRecord] = {}
    for record in (record for network in networks for record in network if record.status == "ok"):
        known = merged.get(record.name, record)
        both: Any = {
            key: list(dict.fromkeys([*known[key], *record[key]]))
            for key in ("selected_vars_sources", "selected_vars_target")
        }
        merged[record.name] = dataclasses.replace(known, **both)
    return link_tasks([merged.values()], form)
