"""The helpers on windows and symbols that IDTxl's data class and its estimators share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.memory import require_memory
from ...history.windows import grid

#: In steps. A spike that lies on a bin's edge, to within rounding, counts for the later bin.
_EDGE_TOLERANCE = 1e-7


def delimiters(n_bins: int, scaling: float, first_bin: float, step: float) -> list[float]:
    """Where each past bin ends, oldest first, and last where the response ends."""
    past = grid.past_range(n_bins, first_bin, scaling)
    return [*grid.edges_of(np.array([[past, n_bins, scaling]]))[0, 1:].tolist(), past + step]


def raw_symbols(spike_times: Any, bin_ends: Sequence[float], step: float) -> list[Array]:
    """Each window's spike counts. The first window starts at time 0."""
    times = np.sort(np.asarray(spike_times, float)) + _EDGE_TOLERANCE * step
    count = max(0, int((times.max(initial=0) - bin_ends[-1]) / step))
    require_memory(
        count * (120 + 32 * len(bin_ends)), f"{count:,} windows", "Raise embedding_step_size."
    )
    edges = step * np.arange(count)[:, None] + np.array([0, *bin_ends])
    return list(np.diff(np.searchsorted(times, edges)).astype(float))


def as_number(digits: Any, base: int = 2) -> int:
    """The digits, highest first, as one number."""
    return sum(int(digit) * base**power for power, digit in enumerate(reversed(list(digits))))


def as_bits(symbols: Any, n_bits: int) -> Array:
    """The lowest bits of each symbol along a new last axis, highest first."""
    return np.asarray(symbols).astype(np.int64)[..., None] >> np.arange(n_bits)[::-1] & 1
