"""What the selected variables tell, by the plain estimator."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import parallel_map
from ...core.inference.blocks.information import Products, information_of_trials
from ...core.inference.variables.chunks import Chunks
from ...core.inference.variables.gaussian import InformationOfTrials
from ...core.inference.variables.rows import Rows, Sides, Variables
from ...core.run.job import Shared
from ..candidates import Values, by_source, others
from .processes import Target


def values_of(target: Target, target_past: Variables, selected: Variables) -> Values:
    """Each value is conditioned on the target's past and the conditionals."""
    form, estimator, links = target.candidates.form, target.job.estimator, by_source(selected)
    shared = Shared()

    def estimate(variables: Variables, backwards: bool = False) -> float:
        given = [*target_past, *others(form, selected, variables)]
        if not target.has_rows_for([*given, *variables]):
            return math.nan
        rows = target.rows([*given, *variables])
        sides = _sides(target, rows, variables, given, backwards)
        key = tuple(sorted({variable for side in sides for variable in side}))  # mostly the same
        if target.has_blocks:
            link, (present,), condition = sides
            products = shared.once(key, lambda: Products(rows, key))
            return products.information(link, present, condition).unbiased().value
        if not estimator.linear:
            return float(estimator.estimate_rows(*map(rows.columns, sides), rows.times))
        few = shared.once((key, backwards), lambda: Chunks.lagged(rows, key).condensed())
        columns = (few[:, [key.index(variable) for variable in side]] for side in sides)
        return float(estimator.estimate_rows(*columns, np.arange(len(few))))

    groups = [*((variable,) for variable in selected), *map(tuple, links.values()), tuple(selected)]
    distinct = list(dict.fromkeys(groups)) if selected else []
    estimates = dict(zip(distinct, parallel_map(estimate, distinct), strict=True))
    backwards = parallel_map(lambda variables: estimate(variables, True), list(links.values()))
    local = None
    if target.job.settings.local_values:
        max_lag, data = target.candidates.max_lag, target.data
        local = np.full((len(links), data.n_samples - max_lag, data.n_replications), np.nan)
        for of_link, variables in zip(local, links.values(), strict=True):
            given = [*target_past, *others(form, selected, variables)]
            rows = target.rows([*given, *variables])
            arguments = _arguments(target, rows, variables, given)
            values = estimator.local_values(*arguments)
            if target.has_blocks:  # less the bias
                values += estimates[tuple(variables)] - values.mean()
            of_link[rows.samples - max_lag, rows.trials] = values
    return Values(
        estimates.get(tuple(selected), 0.0),
        {source: estimates[tuple(variables)] for source, variables in links.items()},
        dict(zip(links, backwards, strict=True)),
        [estimates[variable,] for variable in selected],
        len(target.rows(selected if form.multivariate else [])),
        local,
    )


def on_trials(
    target: Target, variables: Variables, given: Variables
) -> tuple[Callable[[Sequence[int]], float], int]:
    """What `variables` tell in any choice of trials, and the number of rows in all."""
    rows, estimator = target.rows([*given, *variables]), target.job.estimator
    if target.has_blocks:
        link, (present,), condition = _sides(target, rows, variables, given)
        return information_of_trials(rows, link, present, condition), len(rows)
    if estimator.linear:
        link, (present,), condition = _sides(target, rows, variables, given)
        return InformationOfTrials(rows, Sides(link, present, condition)), len(rows)

    def measure(trials: Sequence[int]) -> float:
        arrays = _arguments(target, rows.of_trials(trials), variables, given)
        if len(arrays[0]) < estimator.fewest_rows(sum(array.shape[1] for array in arrays[:3])):
            return math.nan
        return float(estimator.estimate_rows(*arrays))

    return measure, len(rows)


def _arguments(
    target: Target, rows: Rows, variables: Variables, given: Variables
) -> tuple[Array, ...]:
    return *map(rows.columns, _sides(target, rows, variables, given)), rows.times


def _sides(
    target: Target, rows: Rows, variables: Variables, given: Variables, backwards: bool = False
) -> Sequence[Variables]:
    sides = [variables, [target.candidates.present], [*target.candidates.conditionals, *given]]
    if backwards:  # the present is a row's earliest sample
        sides = [[(name, rows.max_lag - lag) for name, lag in side] for side in sides]
    return sides
