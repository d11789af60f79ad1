"""Auto mutual information: what one earlier bin tells about the present one."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from ...core.recording.stores.unit import Segment
from .train import Train


def auto_mutual_information(
    segments: Sequence[Array | Segment], bin_size: float, n_delays: int, precision: float = 0.0
) -> Array:
    """I(now; earlier) / H(now), with 0, 1, ... bins between the two. NaN where it is undefined."""
    active, starts = Train.of(segments, bin_size, "auto_MI_bin_size_set", precision).active_steps()
    values = np.full(n_delays, np.nan)
    n_defined = min(n_delays, int(np.diff(starts).max(initial=0)))
    _correlate(active, np.searchsorted(active, starts), starts, values[:n_defined])
    return values


@kernel
def _correlate(active: Array, bounds: Array, starts: Array, out: Array) -> None:
    pairs, both = np.zeros(len(out), np.int64), np.zeros(len(out), np.int64)
    # Active bins too near a segment's start to be the present, or its end to be the past.
    early, late = np.zeros(len(out), np.int64), np.zeros(len(out), np.int64)
    for segment in range(len(starts) - 1):
        steps = active[bounds[segment] : bounds[segment + 1]]
        for gap in range(min(len(out), starts[segment + 1] - starts[segment])):
            pairs[gap] += starts[segment + 1] - starts[segment] - gap - 1
        for first in range(len(steps)):
            if steps[first] - starts[segment] < len(out):
                early[steps[first] - starts[segment]] += 1
            if starts[segment + 1] - 1 - steps[first] < len(out):
                late[starts[segment + 1] - 1 - steps[first]] += 1
            for second in steps[first + 1 :]:
                gap = second - steps[first] - 1
                if gap >= len(out):
                    break
                both[np.uint64(gap)] += 1
    now = past = len(active)
    for gap in range(len(out)):
        now, past, n = now - early[gap], past - late[gap], pairs[gap]
        if 0 < now < n:
            joint = _surprise(both[gap], n) + _surprise(n - now - past + both[gap], n)
            joint += _surprise(now - both[gap], n) + _surprise(past - both[gap], n)
            shared = _surprise(past, n) + _surprise(n - past, n) - joint
            out[gap] = max(0.0, 1 + shared / (_surprise(now, n) + _surprise(n - now, n)))


@kernel
def _surprise(count: int, total: int) -> float:
    return count * math.log(total / count) if count else 0.0
