"""Finding a run of consecutive blocks whose statistics differ from those of the others."""

import functools
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array

#: Enough blocks to tell their scatter, and few enough for each to outlast the memory.
N_BLOCKS = 20
#: A run and its rest each hold at least a quarter of the blocks.
_SHORTEST_RUN = 5
#: Student's t with 18 degrees of freedom. With 6 statistics, the best of all runs reaches it by
#: chance in under 1 % of series.
_CLEAR = 6.0


class Change(NamedTuple):
    """A run's first and end block, and the statistic in which it differs most."""

    first: int
    end: int
    statistic: int


def changed_run(statistics: Array) -> Change | None:
    """The run that differs most, if clearly.

    `statistics` has the shape (statistics, N_BLOCKS). The test is that for an epidemic change (Levin
    and Kline 1985), against the scatter of the blocks themselves, so it assumes no model of the noise.
    """
    runs, contrasts = _runs()
    centred = statistics - statistics.mean(axis=1, keepdims=True)
    totals = np.einsum("sb,sb->s", centred, centred)[:, None]
    explained = (centred @ contrasts) ** 2 / np.maximum(totals, 1e-20)
    statistic, run = divmod(int(np.argmax(explained)), len(runs))
    is_clear = explained[statistic, run] > _CLEAR**2 / (_CLEAR**2 + N_BLOCKS - 2)
    return Change(*runs[run], statistic) if is_clear else None


@functools.cache
def _runs() -> tuple[list[tuple[int, int]], Array]:
    """Each run, and a column of length 1 that contrasts it with the rest. None ends with the series,
    since that is the rest of one that starts with it."""
    runs = [
        (first, end)
        for first in range(N_BLOCKS)
        for end in range(first + _SHORTEST_RUN, N_BLOCKS)
        if end - first <= N_BLOCKS - _SHORTEST_RUN
    ]
    blocks, (firsts, ends) = np.arange(N_BLOCKS)[:, None], np.transpose(runs)
    inside = (firsts <= blocks) & (blocks < ends)
    contrasts = inside - inside.mean(axis=0)
    return runs, contrasts / np.linalg.norm(contrasts, axis=0)
