"""Sliding the window over a train, compiled.

`edges` holds a window's d + 2 edges in ticks, oldest first. A spike at t has passed the edge e from
window ((t - e) >> shift) + 1 on. So a bin holds more than m spikes from when spike i + m passes its
young edge until spike i passes its old one, and the symbol changes only there.
"""

import numpy as np
from numba import uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from ..core.arrays import Array
from ..core.kernel import kernel

_CHUNK = 2048  # windows whose changes are put in order at once; they fit the fastest cache


@kernel(inline="always")
def _windows(last_spike: int, edges: Array, shift: int) -> int:
    return max(0, (last_spike - edges[-1]) >> shift)


@kernel
def _fuller(ticks: Array, bounds: Array, shift: int, edges: Array, at: int, level: int) -> int:
    """The number of windows whose bin `at` holds more than `level` spikes."""
    old, young = edges[at] - (1 << shift), edges[at + 1] - (1 << shift)
    total = 0
    for part in range(len(bounds) - 1):
        times = ticks[bounds[part] : bounds[part + 1]]
        if len(times) <= level:
            continue
        stop = _windows(times[-1], edges, shift)
        total += max(
            0, min((times[0] - old) >> shift, stop) - max((times[level] - young) >> shift, 0)
        )
        left, leaving, entering = times, times[1:], times[level + 1 :]
        for i in range(len(entering)):
            start = max(max(entering[i] - young, left[i] - old), 0) >> shift
            total += max(0, min(max(leaving[i] - old, 0) >> shift, stop) - start)
    return total


@kernel
def _medians(ticks: Array, bounds: Array, shift: int, edges: Array, n_windows: int) -> Array:
    """Each bin's lower median count. A count exceeds it exactly where it exceeds the median."""
    medians = np.zeros(len(edges) - 1, np.int64)
    for at in range(len(medians)):
        visits = ((edges[at + 1] - edges[at] - 1) >> shift) + 1
        mean = min(visits / n_windows, 1.0) * len(ticks)  # an upper bound
        low, high = 0, int(2 * mean)  # by Markov's inequality
        probe, stride = int(0.9 * mean), 1
        while low < high:
            probe = min(max(probe, low), high - 1)
            if 2 * _fuller(ticks, bounds, shift, edges, at, probe) > n_windows:
                low, probe = probe + 1, probe + stride
            else:
                high, probe = probe, probe - stride
            stride *= 2
            if probe < low - 1 or probe > high:
                probe = (low + high) // 2
        medians[at] = low
    return medians


@kernel(inline="always")
def _emit(table: Array, runs: Array, n_runs: int, symbol: int, length: int) -> int:
    """Add windows to the table, or if there is none, to the runs."""
    if len(table):
        table[uint64(symbol)] += length
    elif n_runs and runs[n_runs - 1, 0] == symbol:
        runs[n_runs - 1, 1] += length
    elif length:
        runs[n_runs, 0], runs[n_runs, 1] = symbol, length
        n_runs += 1
    return n_runs


@kernel
def _by_crossings(
    ticks: Array, bounds: Array, shift: int, edges: Array, n_windows: int, table: Array, runs: Array
) -> int:
    """Step from one change of the symbol to the next: the cost follows the spikes."""
    medians = _medians(ticks, bounds, shift, edges, n_windows)
    n_bins, n_runs, one = len(medians), 0, uint64(1)
    flips, marks = np.zeros(_CHUNK + 1, np.int64), np.zeros(_CHUNK // 64 + 1, np.uint64)
    places = np.empty(_CHUNK + 64, np.uint32)
    nexts = np.empty(n_bins, np.int64)  # each bin's first spike that has not left it
    for part in range(len(bounds) - 1):
        last = bounds[part + 1]
        now, stop = 0, _windows(ticks[last - 1], edges, shift)
        nexts[:] = bounds[part]
        while now < stop:
            # Jump to the first window at which any bit may change.
            symbol, calm = 0, stop
            for at in range(n_bins):
                symbol <<= 1
                if nexts[at] + medians[at] < last:
                    change = ((ticks[nexts[at] + medians[at]] - edges[at + 1]) >> shift) + 1
                    if change <= now:
                        symbol, change = symbol | 1, ((ticks[nexts[at]] - edges[at]) >> shift) + 1
                    calm = min(calm, max(change, now))
            n_runs = _emit(table, runs, n_runs, symbol, calm - now)
            now, size = calm, min(_CHUNK, stop - calm)
            for at in range(n_bins):
                origin = (now - 1) << shift
                old, young = edges[at] + origin, edges[at + 1] + origin
                bit, ahead = 1 << (n_bins - 1 - at), uint64(medians[at])
                spike, end, final = uint64(nexts[at]), 0, uint64(max(last - medians[at], 0))
                while spike < final:
                    start = max((ticks[spike + ahead] - young) >> shift, end)
                    if start >= size:
                        break
                    leaves = (ticks[spike] - old) >> shift
                    end = max(min(leaves, size), start)
                    flips[uint64(start)] ^= bit
                    flips[uint64(end)] ^= bit
                    marks[uint64(start >> 6)] |= one << uint64(start & 63)
                    marks[uint64(end >> 6)] |= one << uint64(end & 63)
                    if leaves > size:
                        break
                    spike += one
                nexts[at] = spike
            n_places = uint64(0)
            for word in range((size >> 6) + 1):
                marked = marks[word]
                marks[word] = 0
                while marked:
                    places[n_places] = 64 * word + np.int64(trailing_zeros(marked))
                    n_places += one
                    marked &= marked - one
            symbol = done = 0
            for place in places[:n_places]:
                n_runs = _emit(table, runs, n_runs, symbol, place - done)
                symbol, done = symbol ^ flips[place], place
                flips[place] = 0
            n_runs = _emit(table, runs, n_runs, symbol, size - done)
            now += size
    return n_runs


@kernel
def _by_running_counts(
    ticks: Array, bounds: Array, shift: int, edges: Array, n_windows: int, table: Array, runs: Array
) -> int:
    """Keep each bin's count from window to window: the cost follows the windows."""
    symbols = np.zeros(n_windows, np.int64)
    older, younger = np.zeros(n_windows + 1, np.int32), np.zeros(n_windows + 1, np.int32)
    for at in range(len(edges)):
        older, younger = younger, older
        younger[:] = 0  # the spikes that pass this edge at each window
        first, edge = 0, edges[at] - (1 << shift)
        for part in range(len(bounds) - 1):
            stop = _windows(ticks[bounds[part + 1] - 1], edges, shift)
            for tick in ticks[bounds[part] : bounds[part + 1]]:
                younger[uint64(first + min(max((tick - edge) >> shift, 0), stop))] += 1
            first += stop
        if at == 0:
            continue
        count = largest = 0
        for window in range(n_windows):
            count += younger[window] - older[window]
            older[window], largest = count, max(largest, count)
        histogram = np.zeros(largest + 1, np.int64)
        for window in range(n_windows):
            histogram[uint64(older[window])] += 1
        median, below = 0, histogram[0]
        while 2 * below < n_windows:
            median += 1
            below += histogram[median]
        for window in range(n_windows):
            symbols[window] = symbols[window] << 1 | (older[window] > median)
    n_runs = 0
    for symbol in symbols:
        n_runs = _emit(table, runs, n_runs, symbol, 1)
    return n_runs


@kernel
def sweep(ticks: Array, bounds: Array, shift: int, edges: Array, table: Array, runs: Array) -> int:
    """Count the windows into `table`, by symbol.

    With an empty `table`, write rows (symbol, windows) to `runs` in order, and return how many.
    """
    n_windows = 0
    for part in range(len(bounds) - 1):
        n_windows += _windows(ticks[bounds[part + 1] - 1], edges, shift)
    if n_windows == 0:
        return 0
    if n_windows < 2 * len(ticks):
        return _by_running_counts(ticks, bounds, shift, edges, n_windows, table, runs)
    return _by_crossings(ticks, bounds, shift, edges, n_windows, table, runs)


@kernel
def count_each(
    ticks: Array, bounds: Array, shift: int, edges: Array, n_bins: Array, tables: Array
) -> None:
    """Fill a row of `tables` for each row of `edges`."""
    no_runs = np.empty((0, 2), np.int64)
    for row in range(len(edges)):
        sweep(ticks, bounds, shift, edges[row][: n_bins[row] + 2], tables[row], no_runs)


@kernel
def number_symbols(runs: Array, slots: Array, distinct: Array, counts: Array) -> int:
    """Replace each run's symbol by its place in `distinct`, and return how many are distinct.

    `slots` is a hash table of zeros; its length is a power of two.
    """
    found, mask = 0, len(slots) - 1
    for run in range(len(runs)):
        symbol = runs[run, 0]
        slot = np.int64((uint64(symbol) * uint64(0x9E3779B97F4A7C15)) >> uint64(32)) & mask
        while slots[slot] and distinct[slots[slot] - 1] != symbol:
            slot = (slot + 1) & mask
        if not slots[slot]:
            distinct[found], counts[found] = symbol, 0
            found += 1
            slots[slot] = found
        runs[run, 0] = slots[slot] - 1
        counts[slots[slot] - 1] += runs[run, 1]
    return found
