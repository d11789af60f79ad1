"""Sliding the window over a train, compiled.

`edges` holds a window's d + 2 edges in ticks, oldest first. A spike at t has passed the edge e from
window ((t - e) >> shift) + 1 on. So a bin holds more than m spikes from when spike i + m passes its
young edge until spike i passes its old one, and the symbol changes only there.

`by_crossings` and `by_running_counts` do the same: for one train under many edges, or many trains
under the same, they count the windows by symbol into the rows of `tables`. If those rows are empty,
they write rows (symbol, windows) to `runs` in order instead, and return how many.
"""

from typing import Any

import numpy as np
from numba import boolean, int64, uint64
from numba.extending import intrinsic

from ...core.base.arrays import Array
from ...core.base.kernel import kernel

#: The windows whose changes are put in order together; they fit the fastest cache.
_CHUNK = 2048


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], context.get_constant(boolean, False))

    return word(word), emit


@kernel
def by_crossings(
    trains: Array,
    bounds: Array,
    shift: int,
    all_edges: Array,
    n_bins: Array,
    tables: Array,
    runs: Array,
) -> int:
    """Step from one change of the symbol to the next: the cost follows the spikes."""
    flips, changes = np.zeros(_CHUNK + 1, np.int64), np.zeros(_CHUNK + 8, np.int64)
    marks = np.zeros(_CHUNK // 64 + 1, np.int64)  # a bit for each window that has flips
    medians, next_spikes = np.zeros(64, np.int64), np.zeros(64, np.int64)
    n_runs = int64(0)
    for row in range(len(tables)):
        ticks, edges = trains[row % len(trains)], all_edges[row % len(all_edges)]
        table, width = tables[row], n_bins[row % len(all_edges)] + 1
        for edge in range(width):
            medians[edge] = median_count(
                ticks, bounds, shift, edges[edge], edges[edge + 1], edges[width]
            )
        for segment in range(len(bounds) - 1):
            last = bounds[segment + 1]
            now, stop = int64(0), (ticks[last - 1] - edges[width]) >> shift
            for edge in range(width):
                next_spikes[edge] = bounds[segment]  # the first spike that has not left the bin
            while now < stop:
                # Jump to the first window at which any bit may change.
                held, unchanged = int64(0), stop
                for edge in range(width):
                    held <<= 1
                    spike = next_spikes[edge]
                    if spike + medians[edge] < last:
                        change = ((ticks[spike + medians[edge]] - edges[edge + 1]) >> shift) + 1
                        if change <= now:
                            held, change = held | 1, ((ticks[spike] - edges[edge]) >> shift) + 1
                        unchanged = min(unchanged, max(change, now))
                # From there, mark where each bit flips within one chunk.
                size, origin = min(stop - unchanged, _CHUNK), (unchanged - 1) << shift
                for edge in range(width):
                    old, young = edges[edge] + origin, edges[edge + 1] + origin
                    bit, ahead = 1 << (width - 1 - edge), medians[edge]
                    spike, end = next_spikes[edge], int64(0)
                    while spike + ahead < last:
                        start = max((ticks[uint64(spike + ahead)] - young) >> shift, end)
                        if start >= size:
                            break
                        leaves = (ticks[uint64(spike)] - old) >> shift
                        end = max(min(leaves, size), start)
                        flips[uint64(start)] ^= bit
                        flips[uint64(end)] ^= bit
                        marks[uint64(start >> 6)] |= 1 << (start & 63)
                        marks[uint64(end >> 6)] |= 1 << (end & 63)
                        if leaves > size:
                            break
                        spike += 1
                    next_spikes[edge] = spike
                flips[0] ^= held  # the marks hold each bit's whole state from the chunk's start
                marks[0] |= 1
                marks[size >> 6] |= 1 << (size & 63)
                n_changes = uint64(0)
                for word in range((size >> 6) + 1):
                    marked, marks[word] = marks[word], 0
                    while marked:
                        for _ in range(4):  # spare writes cost less than mispredicted branches
                            changes[n_changes] = 64 * word + trailing_zeros(marked)
                            n_changes += uint64(marked != 0)
                            marked &= marked - 1
                symbol, done, counting = held, now - unchanged, len(table) > 0
                for edge in range(int64(n_changes)):
                    window = changes[edge]
                    if counting:
                        table[uint64(symbol)] += window - done
                    elif window > done:
                        if n_runs == 0 or runs[n_runs - 1, 0] != symbol:
                            runs[n_runs, 0], runs[n_runs, 1] = symbol, 0
                            n_runs += 1
                        runs[n_runs - 1, 1] += window - done
                    symbol, done = symbol ^ flips[uint64(window)], window
                    flips[uint64(window)] = 0
                now = unchanged + size
    return n_runs


@kernel
def median_count(ticks: Array, bounds: Array, shift: int, old: int, young: int, final: int) -> int:
    """A bin's lower median count. A count exceeds it exactly where it exceeds the median."""
    n_windows = int64(0)
    for segment in range(len(bounds) - 1):
        n_windows += max((ticks[bounds[segment + 1] - 1] - final) >> shift, int64(0))
    visits = ((young - old - 1) >> shift) + 1
    mean = len(ticks) * (visits / n_windows if visits < n_windows else 1.0)  # an upper bound
    low, high = int64(0), int64(2 * mean)  # by Markov's inequality
    level, stride = int64(0.9 * mean), int64(1)  # start a little below the mean
    old, young = old - (1 << shift), young - (1 << shift)
    while low < high:
        if not low <= level < high:
            level = (low + high) // 2
        fuller = int64(0)  # windows whose bin holds more than `level` spikes
        for segment in range(len(bounds) - 1):
            first, last = bounds[segment], bounds[segment + 1]
            if last - first > level:
                stop = max((ticks[last - 1] - final) >> shift, int64(0))
                start = max(ticks[first + level] - young, int64(0)) >> shift
                fuller += max(min((ticks[first] - old) >> shift, stop) - start, int64(0))
                for spike in range(uint64(first + 1), uint64(last - level)):
                    enters = ticks[spike + uint64(level)] - young
                    start = max(max(enters, ticks[spike - uint64(1)] - old), int64(0)) >> shift
                    end = min(max(ticks[spike] - old, int64(0)) >> shift, stop)
                    fuller += max(end - start, int64(0))
        if 2 * fuller > n_windows:
            low, level = level + 1, level + stride
        else:
            high, level = level, level - stride
        stride *= 2
    return low


@kernel
def by_running_counts(
    trains: Array,
    bounds: Array,
    shift: int,
    all_edges: Array,
    n_bins: Array,
    tables: Array,
    runs: Array,
) -> int:
    """Keep each bin's count from window to window: faster where most steps hold a spike."""
    n_runs = int64(0)
    for row in range(len(tables)):
        ticks, edges = trains[row % len(trains)], all_edges[row % len(all_edges)]
        width = n_bins[row % len(all_edges)] + 1
        starts = np.zeros(len(bounds), np.int64)
        for segment in range(len(bounds) - 1):
            room = (ticks[bounds[segment + 1] - 1] - edges[width]) >> shift
            starts[segment + 1] = starts[segment] + max(room, int64(0))
        n_windows = starts[-1]
        symbols = np.zeros(n_windows, np.int64)
        older, younger = np.zeros(n_windows + 1, np.int32), np.zeros(n_windows + 1, np.int32)
        for edge in range(width + 1):
            older, younger = younger, older
            for window in range(n_windows + 1):
                younger[window] = 0  # will be the spikes that pass this edge there
            for segment in range(len(bounds) - 1):
                first = starts[segment]
                last = starts[segment + 1]
                offset = edges[edge] - (1 << shift)
                for tick in ticks[bounds[segment] : bounds[segment + 1]]:
                    younger[uint64(min(max(first + ((tick - offset) >> shift), first), last))] += 1
            if edge:
                _append_bit(symbols, older, younger)
        if tables.shape[1]:
            for symbol in symbols:
                tables[row, uint64(symbol)] += 1
            continue
        for symbol in symbols:
            if n_runs == 0 or runs[n_runs - 1, 0] != symbol:
                runs[n_runs, 0], runs[n_runs, 1] = symbol, 0
                n_runs += 1
            runs[n_runs - 1, 1] += 1
    return n_runs


@kernel
def _append_bit(symbols: Array, leaving: Array, entering: Array) -> None:
    """Append whether one bin's count exceeds its median. The counts overwrite `leaving`."""
    count = largest = int64(0)
    for window in range(len(symbols)):
        count += entering[window] - leaving[window]
        leaving[window], largest = count, max(largest, count)
    histogram = np.zeros(largest + 1, np.int64)
    for window in range(len(symbols)):
        histogram[uint64(leaving[window])] += 1
    median, below = 0, histogram[0]
    while 2 * below < len(symbols):
        median += 1
        below += histogram[median]
    for window in range(len(symbols)):
        symbols[window] = symbols[window] << 1 | (leaving[window] > median)


@kernel
def number_symbols(runs: Array, slots: Array, distinct: Array, counts: Array) -> int:
    """Replace each run's symbol by its index in `distinct`, and return how many are distinct.

    `slots` is a hash table of zeros; its length is a power of two.
    """
    n_distinct, mask = 0, len(slots) - 1
    for run in range(len(runs)):
        symbol = runs[run, 0]
        mixed = uint64(symbol ^ symbol >> 31) * uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
        slot = int64(mixed >> uint64(32)) & mask
        while slots[slot] and distinct[slots[slot] - 1] != symbol:
            slot = (slot + 1) & mask
        if not slots[slot]:
            distinct[n_distinct], counts[n_distinct] = symbol, 0
            n_distinct += 1
            slots[slot] = n_distinct
        runs[run, 0] = slots[slot] - 1
        counts[slots[slot] - 1] += runs[run, 1]
    return n_distinct
