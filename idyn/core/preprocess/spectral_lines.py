"""Finding the periods of cycles, which are sharp lines in a spectrum.

A peak of the periodogram is only a candidate, since a steep spectrum and a damped rhythm have
peaks too. It is a cycle if removing it makes the process clearly easier to predict from its own past
(Kavalieris and Hannan 1994). The past already accounts for those other peaks.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Array
from .cycles import FEWEST_CYCLES, LINE_WIDTH, STRICT, fitted_cycles, layouts, stacked

#: The chances that noise gives a candidate, which only costs time, and that it gives a cycle.
_CHANCE_OF_CANDIDATE, _CHANCE_OF_CYCLE = 0.1, 0.001
#: The spectrum has two values per independent frequency, so that no line falls between them.
_PADDING = 2
#: In independent frequencies: the half width of a line's own peak, and the least width of a flank.
_PEAK, _FLANK = 2, 12
#: The share of a segment that is tapered at each end. More would cost power, and less would let a
#: steep spectrum leak.
_TAPERED = 0.1
#: The autoregression's order: enough for a few rhythms, and at least 40 samples per coefficient.
_MOST_LAGS, _SAMPLES_PER_LAG = 32, 40
#: The flanks, or an autoregression, can understate a curved spectrum by half. So however many trials
#: there are, a line needs twice their power.
_MARGIN = 2
#: A process whose past leaves less than this share of its variance has no noise, and is all dynamics.
_NO_NOISE = 1e-10
#: These bound the time: the cycles sought, and the candidates that may fail.
_MOST_CYCLES, _MOST_FAILURES = 8, 4
#: A shorter segment has no flanks to compare a peak with.
_SHORTEST = 24


def periods_of_cycles(
    series: Callable[[int], Array], n_processes: int, lengths: Sequence[int]
) -> list[float]:
    """The periods, in samples, of the cycles in any process, without their harmonics.

    Args:
        series: From a process' index to its values, with the segments end to end.
        n_processes: The number of processes.
        lengths: The number of samples in each segment.
    """
    from scipy import fft

    layout = max(layouts(lengths), key=lambda indices: np.count_nonzero(indices >= 0))
    if (length := layout.shape[1]) < _SHORTEST:
        return []
    size = fft.next_fast_len(_PADDING * length, real=True)
    frequencies, n_tests = np.arange(size // 2 + 1) / size, n_processes * length
    prominence, strongest = np.zeros(len(frequencies)), np.zeros(len(frequencies), int)
    measure = _prominence(layout, size)
    for process in range(n_processes):
        ratios = measure(series(process))
        strongest[ratios > prominence] = process
        np.maximum(prominence, ratios, out=prominence)
    prominence[frequencies * length < FEWEST_CYCLES] = 0

    found: list[float] = []
    failures = 0
    bar = max(_mean_power_beyond(len(layout), _CHANCE_OF_CANDIDATE / n_tests), _MARGIN)
    while prominence.max() > bar and failures < _MOST_FAILURES and len(found) < _MOST_CYCLES:
        peak = int(np.argmax(prominence))
        values = series(strongest[peak])
        frequency = _refined(stacked(values, layout)[0], frequencies[peak], 1 / size)
        known = [1 / other for other in found]
        if _is_cycle(values, lengths, known, 1 / frequency, _CHANCE_OF_CYCLE / n_tests):
            found = _with_fundamental(found, frequency, 1 / length)
            order = np.maximum(np.rint(frequencies / frequency), 1)
        else:
            failures, order = failures + 1, np.ones(1)
        width = np.maximum(_PEAK / length, LINE_WIDTH * frequency * np.minimum(order, 3))
        prominence[np.abs(frequencies - order * frequency) <= width] = 0
    return sorted(1 / frequency for frequency in found)


def _prominence(layout: Array, size: int) -> Callable[[Array], Array]:
    """From a process to its power at each frequency, as a multiple of that of the two flanks."""
    from scipy import fft, special

    (n_segments, length), bins = layout.shape, np.arange(size // 2 + 1)
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    taper = np.sin(np.minimum(from_end / (_TAPERED * length), 1) * math.pi / 2) ** 2
    inner = np.maximum(_PADDING * _PEAK, LINE_WIDTH * bins).astype(int)
    outer = inner + np.maximum(_PADDING * _FLANK, 2 * inner)
    edges = np.clip([bins - outer, bins - inner, bins + inner + 1, bins + outer + 1], 1, len(bins))
    count = np.maximum(edges[1] - edges[0] + edges[3] - edges[2], 1)
    # The flanks' geometric mean hardly rises with other lines, and lies below their mean by this.
    bias = special.digamma(n_segments) - math.log(n_segments)
    # A ratio to few values has a heavier tail, for which the logarithm below allows.
    precision = count / _PADDING / (n_segments * special.polygamma(1, n_segments))

    def measure(values: Array) -> Array:
        stack = stacked(values, layout)[0]
        stack *= taper / (np.abs(stack).max() or 1)
        spectra = fft.rfft(stack, size)
        logs = np.log((spectra.real**2 + spectra.imag**2).sum(axis=0) + 1e-20)
        sums = np.r_[0, np.cumsum(logs)][edges]
        ratios = np.exp(logs - (sums[1] - sums[0] + sums[3] - sums[2]) / count + bias)
        return precision * np.log1p(ratios / precision)

    return measure


def _mean_power_beyond(count: float, chance: float) -> float:
    """What the mean of `count` periodogram values of noise exceeds with this chance."""
    from scipy.special import gammainccinv

    return float(gammainccinv(count, chance) / count)


def _refined(stack: Array, frequency: float, step: float) -> float:
    """The top of a peak, to a thousandth of a step. The taper keeps other lines from moving it."""
    times = np.arange(stack.shape[1])
    tapered = stack * np.sin(math.pi * (times + 0.5) / len(times)) ** 2
    for spacing in (step, step / 4, step / 32):
        trials = np.exp(2j * math.pi * np.outer(times, frequency + spacing * np.arange(-1, 2)))
        below, at, above = np.log(np.sum(np.abs(tapered @ trials) ** 2, axis=0) + 1e-300)
        curvature = max(2 * at - below - above, 1e-12)
        frequency += spacing * float(np.clip((above - below) / (2 * curvature), -1, 1))
    return frequency if frequency < 0.5 - 0.5 / len(times) else 0.5  # there a peak meets its mirror


def _with_fundamental(found: list[float], frequency: float, resolution: float) -> list[float]:
    """Add a frequency. One that was found before it, being stronger, may be its harmonic."""
    for index, other in enumerate(found):
        order = round(other / frequency)
        if 1 < order <= 4 and abs(other / order - frequency) < resolution / 2:
            return _with_fundamental(found[:index] + found[index + 1 :], other / order, resolution)
    return [*found, frequency]


def _is_cycle(
    values: Array, lengths: Sequence[int], known: Sequence[float], period: float, chance: float
) -> bool:
    """A likelihood ratio test of autoregressions, with and without the cycle."""
    before = values - fitted_cycles(values, lengths, known).values if known else values
    cycle = fitted_cycles(before, lengths, [period], STRICT)
    if not cycle.n_parameters:
        return False
    floor = _NO_NOISE * np.nanvar(values)
    with_cycle, n_rows = _prediction_error(before, lengths, floor)
    without, _ = _prediction_error(before - cycle.values, lengths, floor)
    gain = n_rows * math.log(with_cycle / without)
    by_chance = cycle.n_parameters * _mean_power_beyond(cycle.n_parameters / 2, chance)
    return gain > max(by_chance, _MARGIN * cycle.n_parameters)


def _prediction_error(values: Array, lengths: Sequence[int], floor: float) -> tuple[float, int]:
    """The variance that an autoregression leaves, plus `floor`; and the number of its rows."""
    from numpy.lib.stride_tricks import sliding_window_view

    observed = ~np.isnan(values)
    indices = np.arange(len(values))
    starts = np.repeat(np.cumsum(lengths) - lengths, lengths)
    run = indices - np.maximum(np.maximum.accumulate(np.where(observed, -1, indices)) + 1, starts)
    # Most samples must have their whole past.
    lags = min(_MOST_LAGS, observed.sum() // _SAMPLES_PER_LAG, int(np.median(run[observed])) // 4)
    lags = max(lags, 1)
    rows = sliding_window_view(values - np.nanmean(values), lags + 1)[run[lags:] >= lags]
    if len(rows) <= lags + 2:
        return 1.0, 0
    rows -= rows.mean(axis=0)
    covariance = rows.T @ rows / len(rows) + floor / 100 * np.eye(lags + 1)
    return float(np.linalg.cholesky(covariance)[-1, -1] ** 2) + floor, len(rows)
