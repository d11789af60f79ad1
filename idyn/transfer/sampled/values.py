"""What the selected variables tell, by the plain estimator."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import parallel_map
from ...core.inference.nulls.linear import OfTrials
from ...core.inference.variables.rows import Rows, Variable
from ..question import Values, by_source, others
from .recording import Target


def values_of(target: Target, own: Sequence[Variable], chosen: Sequence[Variable]) -> Values:
    """Each value is conditioned on the target's past and the conditionals."""
    form, estimator = target.question.form, target.job.estimator

    def arguments(some: Sequence[Variable]) -> tuple[Rows, tuple[Array, ...]]:
        given = [*own, *others(form, chosen, some)]
        rows = target.rows([*given, *some])
        return rows, _arguments(target, rows, some, given)

    def estimate(some: Sequence[Variable]) -> float:
        rest = others(form, chosen, some)
        if not target.has_room([*own, *rest, *some]):
            return math.nan
        return float(estimator.estimate_rows(*arguments(some)[1]))

    links = by_source(chosen)
    groups = [*((one,) for one in chosen), *map(tuple, links.values()), tuple(chosen)]
    distinct = list(dict.fromkeys(groups)) if chosen else []
    found = dict(zip(distinct, parallel_map(estimate, distinct), strict=True))
    local = None
    if target.job.settings.local_values:
        depth, data = target.question.depth, target.data
        local = np.full((len(links), data.n_samples - depth, data.n_replications), np.nan)
        for layer, variables in zip(local, links.values(), strict=True):
            rows, arrays = arguments(variables)
            layer[rows.samples - depth, rows.trials] = estimator.local_values(*arrays)
    return Values(
        found.get(tuple(chosen), 0.0),
        {source: found[tuple(variables)] for source, variables in links.items()},
        [found[one,] for one in chosen],
        len(target.rows(chosen if form.multivariate else [])),
        local,
    )


def on_trials(
    target: Target, some: Sequence[Variable], given: Sequence[Variable]
) -> tuple[Callable[[Sequence[int]], float], int]:
    """What `some` tell in any choice of trials, and the rows of all."""
    rows, estimator = target.rows([*given, *some]), target.job.estimator
    if estimator.linear:
        return OfTrials(rows, *_arguments(target, rows, some, given)[:3]), len(rows)
    return functools.partial(_in_trials, target, rows, some, given), len(rows)


def _in_trials(
    target: Target,
    rows: Rows,
    some: Sequence[Variable],
    given: Sequence[Variable],
    trials: Sequence[int],
) -> float:
    arrays, estimator = (
        _arguments(target, rows.of_trials(trials), some, given),
        target.job.estimator,
    )
    if len(arrays[0]) < estimator.fewest_rows(sum(array.shape[1] for array in arrays[:3])):
        return math.nan
    return float(estimator.estimate_rows(*arrays))


def _arguments(
    target: Target, rows: Rows, some: Sequence[Variable], given: Sequence[Variable]
) -> tuple[Array, ...]:
    question = target.question
    sides = some, [question.present], [*question.conditionals, *given]
    return *map(rows.columns, sides), rows.times
