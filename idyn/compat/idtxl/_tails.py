"""Tests of a difference that keep all their permutations, and may have one tail."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.nulls.splits import Splits
from ...core.inference.sequential import p_value
from ...core.run.nested import Measure as Measure
from ...core.run.nested import TrialMeasure

Tail = Literal["two", "one", "one_bigger", "one_smaller"]


class Difference(NamedTuple):
    """Side a minus side b, the same for each random split, and the p-value."""

    observed: float
    null: Array
    p_value: float


def difference_test(
    measure: Measure, splits: Splits, n_perm: int, tail: Tail, rng: np.random.Generator
) -> Difference:
    """Test side a against side b. The tail "one" asks whether side a is the bigger."""
    rows = np.vstack([splits.observed, splits.draw(n_perm, rng)])
    values = TrialMeasure(measure, rows.shape[1]).differences(rows)
    # With unequal sides, an estimator's bias moves the centre of the null.
    centred = values - (0 if splits.n_a == splits.n_b else np.nanmedian(values))
    sizes = {"two": np.abs(centred), "one_smaller": -centred}.get(tail, centred)
    p = p_value(sizes[0], sizes[1:]) if np.isfinite(sizes[0]) else 1.0
    return Difference(float(values[0]), values[1:], p)


def mean_of(values: Sequence[float]) -> Measure:
    """The measure that averages the values of the chosen subjects or trials."""
    array = np.array(values)
    return lambda members: float(array[list(members)].mean())
