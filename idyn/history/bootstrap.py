"""The block bootstrap of R under one embedding."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.kernel import kernel
from ..core.memory import require_memory
from ..core.workers import parallel_map
from .contract import HistoryEstimator, SymbolTables
from .grid import Embedding
from .symbols import runs_of
from .train import Train

_AT_ONCE = 32  # replicates that share one pass over the runs


def default_block_length(train: Train) -> int:
    """The mean interval between spikes, in windows."""
    return max(1, int(train.ends.sum(dtype=float) / 2.0**train.shift / len(train.ticks)))


def replicates(
    train: Train,
    embedding: Embedding,
    estimator: HistoryEstimator,
    count: int,
    block_length: int | None,
    rng: Callable[[int], np.random.Generator],
) -> Array:
    """R on `count` redraws of the windows' consecutive blocks. `rng` gives each batch's generator."""
    if not count:
        return np.empty(0)
    rows, symbols, counts = runs_of(train, embedding)
    length = min(block_length or default_block_length(train), int(counts.sum()))
    n_blocks = -(-int(counts.sum()) // length)
    require_memory(
        _AT_ONCE * (n_blocks + 48 * len(symbols)),
        f"A bootstrap of {n_blocks:,} blocks and {len(symbols):,} symbols",
        "Raise symbol_block_length, or lower the largest value of embedding_number_of_bins_set.",
    )
    order = np.argsort(symbols)

    def batch(first: int) -> Array:
        generator, size = rng(first), min(_AT_ONCE, count - first)
        totals = np.zeros((len(symbols), _AT_ONCE))
        _redraw(generator, rows, length, np.zeros((n_blocks, _AT_ONCE), np.uint8), totals)
        tables = SymbolTables.from_rows(symbols[order], totals[order, :size].T, int(embedding[1]))
        return estimator.estimate_tables(tables, generator)

    return np.concatenate(parallel_map(batch, range(0, count, _AT_ONCE)))


@kernel
def _redraw(
    rng: np.random.Generator, runs: Array, length: int, times_drawn: Array, totals: Array
) -> None:
    n_blocks = len(times_drawn)
    for _ in range(n_blocks):
        for replicate in range(_AT_ONCE):
            times_drawn[np.uint64(rng.random() * n_blocks), replicate] += 1
    block, room = 0, length
    for run in range(len(runs)):
        symbol, left = runs[run, 0], runs[run, 1]
        while left:
            taken = min(left, room)
            for replicate in range(_AT_ONCE):
                totals[symbol, replicate] += float(taken) * np.int32(times_drawn[block, replicate])
            left, room = left - taken, room - taken
            if not room:
                block, room = block + 1, length
