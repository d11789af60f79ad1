"""Spreading many small problems over the idle threads."""

from collections.abc import Callable

import numpy as np

from idyn.plugin import Array, parallel_map


def in_chunks(solve: Callable[[slice], Array], count: int, chunk_size: float) -> Array:
    """Call `solve` on slices of `count` problems, about `chunk_size` at a time; join the results."""
    step = max(1, int(chunk_size))
    if count <= step:  # the usual case of one table takes only microseconds
        return parallel_map(solve, [slice(None)])[0]
    chunks = (slice(start, start + step) for start in range(0, count, step))
    return np.concatenate(parallel_map(solve, chunks))
