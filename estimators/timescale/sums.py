"""The sums behind the slopes, for each piece of a series and each lag.

Over the pairs x = a(t), y = a(t + k) with t in the piece and t + k in its trial, the five sums are
those of 1, x, y, x x and x y, after a centre is subtracted from a.
"""

import dataclasses

import numpy as np
from scipy import fft

from idyn.plugin import Array, kernel

COUNT, X, Y, XX, XY = range(5)
#: This many samples go into the FFTs of one call, so that they stay in the cache.
_BATCH = 2**15
#: A block is padded by the lags, so it is long against them; very short ones cost more calls.
_RANGES_PER_BLOCK, _SHORTEST_BLOCK = 16, 4096
#: Up to this many pairs of nonzero samples per sample, visiting them is quicker than the FFT.
_PAIRS_PER_SAMPLE = 6


@dataclasses.dataclass(frozen=True)
class Segments:
    """Pieces of `series`: where each starts and stops, where its trial ends, and its centre."""

    series: Array
    starts: Array
    stops: Array
    ends: Array
    centres: Array

    def sums(self, steps: Array) -> Array:
        """The sums (pieces, 5, steps)."""
        depth = int(steps[-1])
        sums = np.empty((len(self.starts), 5, depth))
        nonzero = _marginals(self.series, self.starts, self.stops, self.ends, self.centres, sums)
        pairs = nonzero**2 * np.minimum(1, depth / (self.stops - self.starts))
        if np.isnan(sums[:, X, 0] + sums[:, Y, 0] + sums[:, Y, -1]).any():
            for row, powers in enumerate(((0, 0), (1, 0), (0, 1), (2, 0), (1, 1))):
                sums[:, row] = self._correlation(*powers, depth)
            sums[:, COUNT] = np.rint(sums[:, COUNT])
            sums *= sums[:, COUNT, None] > 0
        elif self._is_sparse(nonzero.sum(), pairs.sum(), depth):
            _sparse_products(self.series, self.starts, self.stops, self.ends, self.centres, sums)
        else:
            sums[:, XY] = self._correlation(1, 1, depth) * (sums[:, COUNT] > 0)
        return sums if len(steps) == depth else np.ascontiguousarray(sums[:, :, steps - 1])

    def _is_sparse(self, nonzero: float, pairs: float, depth: int) -> bool:
        samples = self.stops[-1] - self.starts[0]
        # With mostly zeros the mean is small, so products of raw values lose no digits.
        return 2 * nonzero < samples and pairs < _PAIRS_PER_SAMPLE * (
            samples + len(self.starts) * depth
        )

    def _correlation(self, x_power: int, y_power: int, depth: int) -> Array:
        """The sums of x^p y^q at the lags 1 to `depth`. Gaps count as 0.

        The pairs that start in a block are those within the block and the `depth` samples after
        it, less those within these samples alone. Spectra add, so a piece takes one inverse FFT.
        """
        lengths = self.stops - self.starts
        counts = -(-lengths // max(_RANGES_PER_BLOCK * depth, _SHORTEST_BLOCK))
        pieces = np.repeat(np.arange(len(lengths)), counts)
        numbers = np.arange(len(pieces)) - (np.cumsum(counts) - counts)[pieces]
        firsts, stops = (
            self.starts[pieces] + (numbers + end) * lengths[pieces] // counts[pieces]
            for end in (0, 1)
        )
        ends = np.minimum(stops + depth, self.ends[pieces])
        sums = self._within(firsts, ends, pieces, (x_power, y_power), depth)
        if len(spill := np.flatnonzero(ends > stops)):
            sums -= self._within(
                stops[spill], ends[spill], pieces[spill], (x_power, y_power), depth
            )
        return sums

    def _within(
        self, firsts: Array, stops: Array, pieces: Array, powers: tuple[int, int], depth: int
    ) -> Array:
        """Each piece's sums over the pairs that lie inside one of its blocks."""
        size = fft.next_fast_len(int((stops - firsts).max()) + depth, real=True)
        spectra = np.zeros((len(self.starts), size // 2 + 1), complex)
        rows = 2 * max(1, _BATCH // size // 2)  # the FFT takes rows in pairs
        buffer, centres = np.empty((min(rows, len(pieces)), size)), self.centres[pieces]
        for row in range(0, len(pieces), rows):
            batch, transforms = slice(row, row + rows), {}
            block = buffer[: len(pieces[batch])]
            for power in set(powers):
                _fill(self.series, firsts[batch], stops[batch], centres[batch], power, block)
                transforms[power] = fft.rfft(block)
            _add_cross_spectra(transforms[powers[0]], transforms[powers[1]], pieces[batch], spectra)
        return fft.irfft(spectra, size, overwrite_x=True)[:, 1 : depth + 1]


@kernel
def _fill(
    series: Array, firsts: Array, stops: Array, centres: Array, power: int, out: Array
) -> None:
    for row in range(len(out)):
        values, centre, target = series[firsts[row] : stops[row]], centres[row], out[row]
        for t in range(len(values)):
            value = values[t] - centre
            raised = value if power == 1 else value * value if power == 2 else 1.0
            target[t] = raised if value == value else 0.0
        padding = target[len(values) :]
        for t in range(len(padding)):
            padding[t] = 0.0


@kernel(fastmath=True)
def _add_cross_spectra(left: Array, right: Array, pieces: Array, spectra: Array) -> None:
    for row in range(len(pieces)):
        x, y, total = left[row], right[row], spectra[pieces[row]]
        for f in range(len(total)):
            total[f] += x[f].conjugate() * y[f]


@kernel(fastmath={"reassoc", "contract"})
def _totals(values: Array, centre: float) -> tuple[float, float, float]:
    total = squares = nonzero = 0.0
    for t in range(len(values)):
        value = values[t] - centre
        total += value
        squares += value * value
        nonzero += 1.0 if values[t] != 0 else 0.0
    return total, squares, nonzero


@kernel
def _marginals(
    series: Array, starts: Array, stops: Array, ends: Array, centres: Array, sums: Array
) -> Array:
    """Fill in all sums but x y, NaN if there is a gap, and count the nonzero samples.

    They run from the largest lag down and so only add: a series that grows keeps its digits.
    """
    depth, nonzero = sums.shape[2], np.zeros(len(starts))
    for piece in range(len(starts)):
        start, stop, end, centre = starts[piece], stops[piece], ends[piece], centres[piece]
        count = max(0, min(stop, end - depth) - start)
        x, xx, nonzero[piece] = _totals(series[start : start + count], centre)
        y = _totals(series[start + depth : start + depth + count], centre)[0]
        for lag in range(depth, 0, -1):
            sums[piece, COUNT, lag - 1], sums[piece, X, lag - 1] = count, x
            sums[piece, Y, lag - 1], sums[piece, XX, lag - 1] = y, xx
            if start + lag <= end:
                y += series[start + lag - 1] - centre
                if start + count < stop:
                    value = series[start + count] - centre
                    nonzero[piece] += series[start + count] != 0
                    x, xx, count = x + value, xx + value * value, count + 1
                else:
                    y -= series[stop + lag - 1] - centre
    return nonzero


@kernel
def _sparse_products(
    series: Array, starts: Array, stops: Array, ends: Array, centres: Array, sums: Array
) -> None:
    """Fill in x y from the pairs of nonzero samples."""
    depth = sums.shape[2]
    for piece in range(len(starts)):
        window = series[starts[piece] : min(stops[piece] + depth, ends[piece])]
        times, values, count = np.empty(len(window), np.int64), np.empty(len(window)), 0
        for t in range(len(window)):
            if window[t] != 0:
                times[count], values[count], count = t, window[t], count + 1
        totals, centre = sums[piece], centres[piece]
        products = totals[XY]
        for index in range(depth):
            products[index] = -centre * (
                totals[X, index] + totals[Y, index] + centre * totals[COUNT, index]
            )
        stop = 0
        for first in range(count):
            time, value = times[first], values[first]
            if time >= stops[piece] - starts[piece]:
                break
            while stop < count and times[stop] <= time + depth:
                stop += 1
            for second in range(np.uint64(first + 1), np.uint64(stop)):
                products[np.uint64(times[second] - time - 1)] += value * values[second]


@kernel
def weighted(weights: Array, terms: Array) -> Array:
    """weights @ terms, without the threads and the varying order of BLAS."""
    out = np.zeros((len(weights), terms.shape[1]))
    for row in range(len(weights)):
        for unit in range(len(terms)):
            weight = weights[row, unit]
            for index in range(terms.shape[1] if weight else 0):
                out[row, index] += weight * terms[unit, index]
    return out


@kernel
def slopes(sums: Array, centred: bool) -> Array:
    """The slopes (rows, lags); NaN where x does not vary. If `centred`, the means are known."""
    out = np.empty((len(sums), sums.shape[2]))
    for row in range(len(sums)):
        count, x, y, xx, xy = sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3], sums[row, 4]
        floor = 1e-13 * abs(xx[0])  # the rounding of the FFT
        for index in range(len(count)):
            mean = 0.0 if centred else x[index] / count[index]
            variation = xx[index] - mean * x[index]
            varies = variation > 1e-11 * xx[index] + floor
            out[row, index] = (xy[index] - mean * y[index]) / variation if varies else np.nan
    return out
