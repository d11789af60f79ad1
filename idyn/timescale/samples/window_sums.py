"""Sums of lagged products over windows of 1, 2, 4, ... lags, for surrogates of a series.

Both kernels add to `out` (surrogates, windows) the sum of (x[t] - mean)(x[u] - mean) over
t < u <= t + window within each segment, in units of `scale` squared.
"""

from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from ...core.inference.nulls.shuffle import shuffle

#: What is summed: the series itself, shuffled, with random signs, or its squares.
ORIGINAL, SHUFFLED, FLIPPED, SQUARED = range(4)

_U = np.uint64
_ONE = _U(1)


@kernel
def _fill_uniform(state: Any, out: Array) -> Any:
    """SplitMix64 (Steele, Lea and Flood 2014); NumPy's generators cost more than the shuffle."""
    for index in range(len(out)):
        state += _U(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> _U(30))) * _U(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> _U(27))) * _U(0x94D049BB133111EB)
        out[index] = np.int64((bits ^ (bits >> _U(31))) >> _U(11)) * 2.0**-53
    return state


@kernel
def _count_bits(word: Any) -> Any:
    """The number of set bits; the compiler turns this into one instruction."""
    word -= (word >> _ONE) & _U(0x5555555555555555)
    word = (word & _U(0x3333333333333333)) + ((word >> _U(2)) & _U(0x3333333333333333))
    return ((word + (word >> _U(4))) & _U(0x0F0F0F0F0F0F0F0F)) * _U(0x0101010101010101) >> _U(56)


@kernel(fastmath=True)
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@kernel
def dense_sums(
    series: Array, edges: Array, means: Array, scale: float, version: int, state: Any, out: Array
) -> None:
    """Takes O(samples) per window, from running sums."""
    for segment in range(len(means)):
        raw, mean, factor = series[edges[segment] : edges[segment + 1]], means[segment], 1 / scale
        n = len(raw)
        values, running = np.empty(n), np.empty(n)
        uniform = running  # used up before the running sums are needed
        for t in range(n):
            values[t] = (raw[t] - mean) * factor
        original = values.copy() if version > SHUFFLED else values
        for sums in out:
            if version == SHUFFLED:
                state = _fill_uniform(state, uniform)
                shuffle(values, uniform)
            elif version != ORIGINAL:
                if version == FLIPPED:
                    state = _fill_uniform(state, uniform[: n // 32 + 1])
                centre = 0.0
                for t in range(n):
                    if version == FLIPPED:  # each uniform number gives 32 signs
                        bit = np.int64(uniform[t >> 5] * 2.0**32) >> (t & 31) & 1
                        values[t] = original[t] * (1 - 2 * bit)
                    else:
                        values[t] = original[t] ** 2
                    centre += values[t]
                for t in range(n):
                    values[t] -= centre / n
            total = 0.0
            for t in range(n):
                total += values[t]
                running[t] = total
            up_to_itself = _dot(values, running)
            for level in range(len(sums)):
                window = min(1 << level, n - 1)
                # Past the end the running sum stays at its total, which is 0 up to rounding.
                past_end = total * (total - running[n - window - 1])
                sums[level] += (
                    _dot(values[: n - window], running[window:]) + past_end - up_to_itself
                )


@kernel
def sparse_sums(
    series: Array, edges: Array, means: Array, scale: float, version: int, state: Any, out: Array
) -> None:
    """Takes O(nonzero samples) per window. A bitmap holds their times; counting bits ranks them."""
    for segment in range(len(means)):
        raw, mean = series[edges[segment] : edges[segment + 1]], means[segment] / scale
        n, count = len(raw), np.int64(0)
        for t in range(n):
            count += raw[t] != 0
        values, uniform, running = np.empty(count), np.empty(count), np.zeros(count + 1)
        bitmap, before = np.zeros(n // 64 + 1, np.uint64), np.empty(n // 64 + 1, np.uint64)
        times, event = np.empty(count, np.int64), 0
        for t in range(n):
            if raw[t] != 0:
                values[event], event = raw[t] / scale, event + 1
                bitmap[t >> 6] |= _ONE << _U(t & 63)
        for sums in out:
            if version == SHUFFLED:
                state = _fill_uniform(state, uniform)
                shuffle(values, uniform)
                state = _fill_uniform(state, uniform)
                _scatter(bitmap, n, uniform)
            event = 0
            for index in range(len(bitmap)):
                word, before[index] = bitmap[index], event
                while word:
                    times[event] = 64 * index + np.int64(_count_bits(~word & (word - _ONE)))
                    running[event + 1] = running[event] + values[event]
                    word, event = word & (word - _ONE), event + 1
            for level in range(len(sums)):
                window, total = min(1 << level, n - 1), 0.0
                for event in range(count):
                    t = times[event]
                    end = _U(min(t + window + 1, n))
                    earlier = bitmap[end >> _U(6)] & ((_ONE << (end & _U(63))) - _ONE)
                    rank = before[end >> _U(6)] + _count_bits(earlier)
                    partners = min(window, n - 1 - t) + min(window, t)
                    total += values[event] * (running[rank] - running[event + 1] - mean * partners)
                sums[level] += total + mean * mean * window * (n - (window + 1) / 2)


@kernel
def _scatter(bitmap: Array, n: int, uniform: Array) -> None:
    """Set one of the first `n` bits at random for each uniform number, by Floyd's sampling."""
    for index in range(len(bitmap)):
        bitmap[index] = 0
    for index in range(len(uniform)):
        last = n - len(uniform) + index
        bit = _U(np.int64(uniform[index] * (last + 1)))
        if bitmap[bit >> _U(6)] >> (bit & _U(63)) & _ONE:
            bit = _U(last)
        bitmap[bit >> _U(6)] |= _ONE << (bit & _U(63))
