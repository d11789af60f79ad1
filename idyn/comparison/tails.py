"""Tests of a difference that keep all their draws, and may have one tail."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..core.base.arrays import Array
from ..core.base.workers import parallel_map
from ..core.inference.nulls.splits import Splits
from ..core.inference.sequential import reaches

Tail = Literal["two", "one", "one_bigger", "one_smaller"]
#: The value of some trials or subjects.
Measure = Callable[[Sequence[int]], float]


class Difference(NamedTuple):
    """Side a minus side b, the same for each random split, and the p-value."""

    observed: float
    null: Array
    p_value: float


def difference_test(
    measure: Measure, splits: Splits, n_perm: int, tail: Tail, rng: np.random.Generator
) -> Difference:
    """With one tail, whether side a is the bigger unless "one_smaller"."""

    def difference(in_a: Array) -> float:
        return measure(np.flatnonzero(in_a).tolist()) - measure(np.flatnonzero(~in_a).tolist())

    rows = np.vstack([splits.observed, splits.draw(n_perm, rng)])
    of_many = getattr(measure, "of_many", None)
    values = of_many(rows) - of_many(~rows) if of_many else np.array(parallel_map(difference, rows))
    # With unequal sides, an estimator's bias moves the middle of the null.
    centred = values - (0 if splits.n_a == splits.n_b else np.nanmedian(values))
    sizes = {"two": np.abs(centred), "one_smaller": -centred}.get(tail, centred)
    p_value = reaches(sizes, sizes[0]).mean() if np.isfinite(sizes[0]) else 1.0
    return Difference(float(values[0]), values[1:], float(p_value))


def mean_of(values: Sequence[float]) -> Measure:
    """The measure of members that each have a value."""
    array = np.array(values)
    return lambda members: float(array[list(members)].mean())
