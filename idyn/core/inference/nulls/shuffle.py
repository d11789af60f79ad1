"""The shuffle behind all permutations of samples (Fisher and Yates 1938)."""

import functools
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel

#: This many uniform numbers stay in the processor's cache between drawing and using them.
_DRAWS_AT_ONCE = 2**15
#: Orders with up to so many entries are kept, which takes 0.5 MB for each batch.
_MOST_SHARED = 2**17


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


def shared_orders(length: int, count: int, rng: np.random.Generator) -> Array:
    """`shuffled_within` one segment. The result must not be changed.

    The windows of a time course start from the same states of `rng`, and so draw their orders once.
    """
    state = dict(rng.bit_generator.state)
    if state["bit_generator"] != "PCG64" or length * count > _MOST_SHARED:
        return shuffled_within(np.array([0, length], np.int64), count, rng)
    orders, state["state"] = _drawn(length, count, state["state"]["state"], state["state"]["inc"])
    rng.bit_generator.state = state
    return orders


@functools.lru_cache(32)
def _drawn(length: int, count: int, state: int, increment: int) -> tuple[Array, Any]:
    bits = np.random.PCG64(0)
    bits.state = {**bits.state, "state": {"state": state, "inc": increment}}
    orders = shuffled_within(np.array([0, length], np.int64), count, np.random.Generator(bits))
    return orders, bits.state["state"]


@kernel
def _fill_orders(bounds: Array, uniform: Array, orders: Array) -> None:
    for surrogate in range(len(orders)):
        order = orders[surrogate]
        for row in range(len(order)):
            order[row] = row
        for segment in range(len(bounds) - 1):
            start, stop = bounds[segment], bounds[segment + 1]
            shuffle(order[start:stop], uniform[surrogate, start:stop])
