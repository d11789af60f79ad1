"""The shuffle behind all permutations of samples (Fisher and Yates 1938)."""

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel

#: This many uniform numbers stay in the processor's cache between drawing and using them.
_DRAWS_AT_ONCE = 2**15


@kernel
def shuffle(values: Array, uniform: Array) -> None:
    """Put `values` into a random order, in place, from as many `uniform` numbers in [0, 1)."""
    for last in range(np.uint32(len(values))):
        other = np.uint32(uniform[last] * np.int32(last + 1))
        values[last], values[other] = values[other], values[last]


def shuffled_within(bounds: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` orders of rows, each shuffled within the segments between `bounds`."""
    orders = np.empty((count, bounds[-1]), np.int32)
    step = max(1, _DRAWS_AT_ONCE // max(1, orders.shape[1]))
    uniform = np.empty(orders[:step].shape)
    for start in range(0, count, step):
        batch = orders[start : start + step]
        _fill_orders(bounds, rng.random(out=uniform[: len(batch)]), batch)
    return orders


@kernel
def _fill_orders(bounds: Array, uniform: Array, orders: Array) -> None:
    for surrogate in range(len(orders)):
        order = orders[surrogate]
        for row in range(len(order)):
            order[row] = row
        for segment in range(len(bounds) - 1):
            start, stop = bounds[segment], bounds[segment + 1]
            shuffle(order[start:stop], uniform[surrogate, start:stop])
