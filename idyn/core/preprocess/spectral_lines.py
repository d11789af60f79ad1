"""Finding the periods of cycles, which are sharp lines in a spectrum.

A peak of the periodogram is only a candidate, since a steep spectrum and a damped rhythm have
peaks too. It is a cycle if removing it makes the process clearly easier to predict from its own past
(Kavalieris and Hannan 1994). The past already accounts for those other peaks.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.magnitude import in_range
from ..base.units import seconds_in
from .cycles import (
    FEWEST_CYCLES,
    LINE_WIDTH,
    MOST_HARMONICS,
    STRICT,
    fitted_cycles,
    layouts,
    stacked,
)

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
#: These bound the time: the cycles sought, the candidates that may fail, and the processes in which
#: each is tried.
_MOST_CYCLES, _MOST_FAILURES, _PROCESSES_TRIED = 8, 4, 3
#: The share of a pulse's harmonics that stand out, since its width cancels some.
_MOST_PRESENT = 0.5
#: The flanks are located for so many frequencies at a time, in 3 MB.
_BINS_AT_ONCE = 2**16
#: A year, a week and a day, in seconds.
_CALENDAR = tuple(seconds_in(unit) for unit in ("year", "week", "day"))
#: A shorter segment has no flanks to compare a peak with.
_SHORTEST = 24


def periods_of_cycles(
    series: Callable[[int], Array],
    n_processes: int,
    lengths: Sequence[int],
    step_seconds: float | None = None,
) -> list[float]:
    """The periods, in samples, of the cycles in any process, without their harmonics.

    Args:
        series: From a process' index to its values, with the segments end to end.
        n_processes: The number of processes.
        lengths: The number of samples in each segment.
        step_seconds: The time between samples. The calendar's cycles then need no search.
    """
    from scipy import fft

    layout = max(layouts(lengths), key=lambda indices: np.count_nonzero(indices >= 0))
    if (length := layout.shape[1]) < _SHORTEST:
        return []
    size = fft.next_fast_len(_PADDING * length, real=True)
    prominences = _highest(series, n_processes, size // 2 + 1, _prominence(layout, size))
    frequencies = np.arange(size // 2 + 1) / size
    # Where each of many trials has its own phase, the harmonics of a slower cycle would fit anything.
    slowest = FEWEST_CYCLES - 0.5 if len(layout) == 1 else _PEAK + 1
    heights = prominences.ratios.max(axis=0) * (frequencies * length >= slowest)
    calendar = [step_seconds / seconds for seconds in _CALENDAR] if step_seconds else []
    expected = [frequency for frequency in calendar if FEWEST_CYCLES / length <= frequency <= 0.5]

    found: list[float] = []
    failures, lenient = 0, max(_mean_power_beyond(len(layout), STRICT / n_processes), _MARGIN)
    while failures < _MOST_FAILURES and len(found) < _MOST_CYCLES:
        known = expected.pop() if expected else None
        peak = round(known * size) if known else int(np.argmax(heights))
        n_tests = n_processes * (1 if known else length)
        bar = max(_mean_power_beyond(len(layout), _CHANCE_OF_CANDIDATE / n_tests), _MARGIN)
        if heights[peak] <= bar:
            if known:
                continue
            break
        order = np.ones(1)
        for process in prominences.processes_above(bar, peak):
            values = _steadied(in_range(series(process)))
            frequency = known or _refined(stacked(values, layout)[0], frequencies[peak], 1 / size)
            if not known:
                frequency /= _order(heights, frequency * size, lenient)
            periods = [1 / other for other in found]
            if _is_cycle(values, lengths, periods, 1 / frequency, _CHANCE_OF_CYCLE / n_tests):
                found.append(frequency)
                order = np.maximum(np.rint(frequencies / frequency), 1)
                break
        else:
            failures, frequency = failures + 1, frequencies[peak]
            # Many trials make a damped rhythm one broad peak, whose slopes need no test of their own.
            peaks = np.cumsum(heights <= bar)
            heights[(peaks == peaks[peak]) & (heights > bar)] = 0
        width = np.maximum(_PEAK / length, LINE_WIDTH * frequency * np.minimum(order, 3))
        heights[np.abs(frequencies - order * frequency) <= width] = 0
    return sorted(float(1 / frequency) for frequency in found)


class _Prominences(NamedTuple):
    """At each frequency, the few highest prominences and their processes: (few, frequencies)."""

    ratios: Array
    processes: Array

    def processes_above(self, bar: float, peak: int) -> list[int]:
        order = np.argsort(-self.ratios[:, peak])
        return self.processes[order, peak][self.ratios[order, peak] > bar].tolist()


def _highest(
    series: Callable[[int], Array], n_processes: int, n_bins: int, measure: Callable[[Array], Array]
) -> _Prominences:
    """The processes are split into groups, so that memory does not grow with their number."""
    ratios = np.full((min(n_processes, _PROCESSES_TRIED), n_bins), -1, np.float32)
    leaders = np.zeros(ratios.shape, np.min_scalar_type(n_processes))
    for process in range(n_processes):
        prominence, group = measure(_steadied(series(process))), process % _PROCESSES_TRIED
        np.putmask(leaders[group], prominence > ratios[group], process)
        np.maximum(ratios[group], prominence, out=ratios[group])
    return _Prominences(ratios, leaders)


def _steadied(values: Array) -> Array:
    """The roots of what may be counts, whose variance then hardly follows their mean."""
    return np.sqrt(values) if np.fmin.reduce(values) >= 0 else values


def _prominence(layout: Array, size: int) -> Callable[[Array], Array]:
    """From a process to its power at each frequency, as a multiple of that of the two flanks."""
    from scipy import fftpack, special

    (n_segments, length), n_bins = layout.shape, size // 2 + 1
    from_end = np.arange(min(math.ceil(_TAPERED * length), length // 2)) + 0.5
    taper = np.sin(np.minimum(from_end / (_TAPERED * length), 1) * math.pi / 2) ** 2
    # The flanks' geometric mean hardly rises with other lines, and lies below their mean by this.
    bias = special.digamma(n_segments) - math.log(n_segments)

    @functools.lru_cache(maxsize=1)
    def flanks(first: int) -> tuple[Array, Array, Array]:
        bins = np.arange(first, min(first + _BINS_AT_ONCE, n_bins))
        inner = np.maximum(_PADDING * _PEAK, LINE_WIDTH * bins).astype(int)
        outer = inner + np.maximum(_PADDING * _FLANK, 2 * inner)
        edges = np.clip([bins - outer, bins - inner, bins + inner + 1, bins + outer + 1], 1, n_bins)
        count = np.maximum(edges[1] - edges[0] + edges[3] - edges[2], 1)
        # A ratio to few values has a heavier tail, for which the logarithm below allows.
        return edges, count, count / _PADDING / (n_segments * special.polygamma(1, n_segments))

    def log_power(values: Array) -> Array:
        stack = (padded := np.zeros((n_segments, size)))[:, :length]
        stack[:] = stacked(values, layout)[0]
        stack /= max(stack.max(), -stack.min()) or 1
        stack[:, : len(taper)] *= taper
        stack[:, length - len(taper) :] *= taper[::-1]
        # In place, as the real part of frequency 0 and then both parts of each further one.
        parts = fftpack.rfft(padded, overwrite_x=True)
        squares = (
            np.square(parts, out=parts)[0]
            if n_segments == 1
            else np.einsum("sf,sf->f", parts, parts)
        )
        power = np.empty(n_bins)
        power[0], power[1:] = squares[0], squares[1::2]
        power[1 : (size + 1) // 2] += squares[2::2]
        return np.log(np.add(power, 1e-20, out=power), out=power)

    def measure(values: Array) -> Array:
        logs, totals = log_power(values), np.zeros(n_bins + 1)
        logs.cumsum(out=totals[1:])
        prominence = np.empty(n_bins, np.float32)
        for first in range(0, n_bins, _BINS_AT_ONCE):
            edges, count, precision = flanks(first)
            sums, part = totals.take(edges), slice(first, first + _BINS_AT_ONCE)
            ratios = np.exp(logs[part] - (sums[1] - sums[0] + sums[3] - sums[2]) / count + bias)
            prominence[part] = precision * np.log1p(ratios / precision)
        return prominence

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
        angles = (2 * math.pi * (frequency + side * spacing) for side in (-1, 0, 1))
        below, at, above = (
            math.log(
                sum(np.sum((tapered @ wave(angle * times)) ** 2) for wave in (np.cos, np.sin))
                + 1e-300
            )
            for angle in angles
        )
        curvature = max(2 * at - below - above, 1e-12)
        frequency += spacing * float(np.clip((above - below) / (2 * curvature), -1, 1))
    return frequency if frequency < 0.5 - 0.5 / len(times) else 0.5  # there a peak meets its mirror


def _order(heights: Array, peak: float, bar: float) -> int:
    """Which harmonic a peak is: the highest for which the fundamental and most between show too."""
    # Harmonics that lie closer than three half widths would cover any broad peak.
    for order in range(min(MOST_HARMONICS, int(peak / _PADDING / (3 * _PEAK))), 1, -1):
        present = heights[np.rint(peak * np.arange(1, order) / order).astype(int)] > bar
        if present[0] and present.mean() >= _MOST_PRESENT:
            return order
    return 1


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
    observed = ~np.isnan(values)
    indices = np.arange(len(values))
    starts = np.repeat(np.cumsum(lengths) - lengths, lengths)
    run = indices - np.maximum(np.maximum.accumulate(np.where(observed, -1, indices)) + 1, starts)
    # Most samples must have their whole past.
    lags = min(_MOST_LAGS, observed.sum() // _SAMPLES_PER_LAG, int(np.median(run[observed])) // 4)
    lags = max(lags, 1)
    is_row = run >= lags
    if (n_rows := int(is_row.sum())) <= lags + 2:
        return 1.0, 0
    centred = np.where(observed, values - values[observed].mean(), 0)
    covariance = _lagged_covariance(centred, is_row, lags) + floor / 100 * np.eye(lags + 1)
    return float(np.linalg.cholesky(covariance[::-1, ::-1])[-1, -1] ** 2) + floor, n_rows


def _lagged_covariance(values: Array, is_row: Array, lags: int) -> Array:
    """At the lags from 0. One lag further back, a sum changes only where the rows start and stop."""
    weights, products = is_row[lags:].astype(float), np.empty((lags + 1, lags + 1))
    present = values[lags:] * weights
    pasts = [values[lags - lag : len(values) - lag] for lag in range(lags + 1)]
    products[0] = products[:, 0] = [present @ past for past in pasts]
    steps = np.diff(is_row.astype(np.int8), prepend=0, append=0)
    ends = np.flatnonzero(steps)
    before = values[ends[:, None] - np.arange(1, lags + 1)]
    signed = before.T * steps[ends]
    for lag, change in enumerate(signed @ before):
        products[lag + 1, 1:] = products[lag, :-1] + change
    means = np.cumsum(np.r_[present.sum(), signed.sum(axis=1)]) / weights.sum()
    return products / weights.sum() - np.outer(means, means)
