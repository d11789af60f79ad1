"""Finding that a signal is oversampled, as after a low-pass filter.

Decays, random walks and damped rhythms are of at most second order, so that their power falls no
faster than f^-4. A filter's falls far faster, and stays down. The spectrum is that of an
autoregressive fit, which has no leakage and needs only short runs between gaps. A moving average
falls no faster than a decay, and is known by its sharp end instead.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Array
from ..base.magnitude import in_range
from ..base.note import Note
from ..base.units import seconds_in, unit_named

OVERSAMPLED = "oversampled"
#: The fit's order; the second serves short trials and dense gaps. Each parameter needs some rows.
_ORDERS, _ROWS_PER_PARAMETER = (16, 8), 8
#: More rows than this would sharpen the spectrum by less than a decibel.
_ENOUGH_ROWS = 1000
#: A fit resolves about three octaves. Every 4th and 16th sample show a cutoff below those.
_STRIDES = (1, 4, 16)
#: A cutoff too low for one stride leaves neighbouring samples at least this correlated.
_SMOOTH = 0.9
#: In cycles per stride: the lowest cutoff that a fit places well.
_RESOLVED = 0.04
#: As a share of the variance. It keeps the fit of a signal without noise finite.
_RIDGE = 1e-10
#: In cycles per sample: six octaves up to the Nyquist frequency.
_PER_OCTAVE = 24
_FREQUENCIES = 0.5 * 2 ** (np.arange(-6 * _PER_OCTAVE, 1) / _PER_OCTAVE)
#: In decibels: f^4, from the second octave on.
_SECOND_ORDER = 40 * np.log10(np.sin(np.pi * _FREQUENCIES[_PER_OCTAVE:]))
#: In decibels: the fall beyond f^-4 that counts for nothing. A sharp resonance has 8.5, and the fit
#: of a few hundred samples errs by the rest.
_NATURAL_FALL = 15
#: In nats: what the rest of the fall must add to the predictability, by Kolmogorov's formula.
_NOTABLE = 0.2
#: In decibels: the cutoff lies this far below the top of power times f^4, which puts it at about
#: four fifths of a steep filter's corner, where the pass band is still flat.
_CORNER = 1.5
#: A moving average shows in this many samples, if it is at most so wide.
_ENOUGH_SAMPLES, _WIDEST_AVERAGE = 4000, 64
#: An average of three or more samples correlates neighbours by at least 2/3, less what chance takes.
_AVERAGED = 0.55
#: It correlates second differences by -1/2 at its width, and by 0 or more at the lags beside that.
#: These limits leave room for chance and for rounding.
_AT_WIDTH, _BESIDE_WIDTH = -0.35, -0.1
#: Two outliers would correlate like that too. So at least this many values, or 1 %, are clipped.
_OUTLIERS = 8
#: In cycles per sample. Recorders filter above this as a matter of course, so only the data tell.
_DECLARED_BELOW = 0.25


class LowPass(NamedTuple):
    """Where the power ends, in cycles per sample."""

    cutoff: float

    def step(self, dt: float | None) -> float:
        """The time between samples at which they are no longer oversampled."""
        factor = 0.5 / self.cutoff
        factor = round(factor) if factor > 2 else math.ceil(4 * factor) / 4
        return float(f"{factor * (dt or 1):.12g}")

    def note(self, dt: float | None, unit: str | None, effect: str, whose: str = "") -> Note:
        """`effect` says what the filter does to the result; `whose` is such as " of 'Cz'"."""
        step, known = self.step(dt), unit_named(unit)
        where = f"at periods below about {1 / self.cutoff:.2g} samples"
        if dt and known and seconds_in(known) <= 1:
            where = f"above about {float(f'{self.cutoff / dt / seconds_in(known):.2g}'):g} Hz"
        text = (
            f"The signal{whose} is oversampled: its power falls away {where}, as after a low-pass "
            f"filter. {effect} Use resample with a step of {step:g} {unit if dt else 'samples'}."
        )
        return Note(text, OVERSAMPLED).advising(resample=step)


def low_pass_in(
    series: Array, lengths: Sequence[int] | Array, declared: float | None = None
) -> LowPass | None:
    """The filter that a process has passed, if it leaves the process oversampled.

    Args:
        series, lengths: The trials end to end, with NaN in the gaps, and their lengths.
        declared: The cutoff that the file names, in cycles per sample. It serves where the data
            show none, as under a gentle filter.
    """
    series = in_range(series)
    lowest = declared if declared and 0 < declared < _DECLARED_BELOW else None
    for stride in _STRIDES:
        if (covariance := _lagged_covariance(series, lengths, stride)) is None:
            break
        correlation = covariance[0, 1] / covariance[0, 0]
        if cutoff := _cutoff(_spectrum(covariance)):
            lowest = cutoff / stride
        elif stride == 1 and correlation > _AVERAGED and (width := _average_in(series, lengths)):
            return LowPass(0.5 / width)
        if (cutoff or 0) > _RESOLVED or correlation < _SMOOTH:
            break
    return LowPass(lowest) if lowest else None


def _lagged_covariance(series: Array, lengths: Sequence[int] | Array, stride: int) -> Array | None:
    """That of runs of samples without a gap, from all over the series; None if they are too few."""
    ends = np.cumsum(lengths)
    for order in _ORDERS:
        if (n_starts := len(series) - order * stride) < _ROWS_PER_PARAMETER * order * stride:
            continue
        count = min(n_starts, _ENOUGH_ROWS)
        starts = np.arange(count) * n_starts // count
        if 2 * np.count_nonzero(np.isnan(series[starts])) > count:  # mostly unobserved
            starts = np.flatnonzero(~np.isnan(series[:n_starts]))
            starts = starts[:: 1 + len(starts) // _ENOUGH_ROWS]
        if len(ends) > 1:
            starts = starts[starts + order * stride < ends[ends.searchsorted(starts, "right")]]
        runs = series.take(np.arange(0, order * stride + 1, stride)[:, None] + starts)
        if np.count_nonzero(has_gap := np.isnan(runs.sum(axis=0))):
            runs = runs[:, ~has_gap]
        if runs.shape[1] >= _ROWS_PER_PARAMETER * order:
            runs = runs - runs[0].sum() / runs.shape[1]
            covariance = runs @ runs.T
            return covariance if 0 < covariance[0, 0] < math.inf else None
    return None


def _spectrum(covariance: Array) -> Array:
    """In decibels, from prediction in both directions of time (Ulrych and Clayton 1976)."""
    both, size = covariance + covariance[::-1, ::-1], len(covariance)
    identity = np.eye(size)
    whitening = np.linalg.solve(both / both.diagonal().max() + _RIDGE * identity, identity[0])
    return -20 * np.log10(np.hypot(*(_waves(size) @ whitening)) + 1e-300)


@functools.cache
def _waves(size: int) -> Array:
    angles = 2 * np.pi * np.outer(_FREQUENCIES, np.arange(size))
    return np.array([np.cos(angles), np.sin(angles)])


def _cutoff(power: Array) -> float | None:
    """The frequency from which the `power` falls faster than that of a second-order process."""
    frequencies, second_order = _FREQUENCIES[_PER_OCTAVE:], _SECOND_ORDER
    levelled = power[_PER_OCTAVE:] + second_order
    if (np.maximum.accumulate(levelled) - levelled).max() <= _NATURAL_FALL:
        return None  # this bounds the fall below
    # The least power in the octave below a frequency, so that a rhythm is no pass band.
    passed = sliding_window_view(power, _PER_OCTAVE + 1).min(axis=1) + second_order
    # The most power above it, so that a notch is no stop band.
    stopped = np.maximum.accumulate(power[::-1])[::-1][_PER_OCTAVE:] + second_order
    fall = np.maximum.accumulate(np.maximum.accumulate(passed) - stopped)
    excess = np.maximum(fall - _NATURAL_FALL, 0) * math.log(10) / 10
    if (excess[1:] + excess[:-1]) @ np.diff(frequencies) / 2 < _NOTABLE:
        return None
    before = passed[: np.argmax(excess > 0) + 1]
    return float(frequencies[np.argmax(before >= before.max() - _CORNER)])


def _average_in(series: Array, lengths: Sequence[int] | Array) -> int | None:
    """The width of a moving average, or the factor of an upsampling by steps or straight lines."""
    first = int(np.argmin(np.isnan(series)))
    bends = np.diff(series[first : first + _ENOUGH_SAMPLES], 2)
    joins = (np.cumsum(lengths) - first - [[1], [2]]).ravel()
    bends[joins[(joins >= 0) & (joins < len(bends))]] = np.nan
    last, is_known = 2 * min(_WIDEST_AVERAGE, len(bends) // 16), ~np.isnan(bends)
    bends = np.where(is_known, bends, 0)
    rank = len(bends) - 1 - max(len(bends) // 100, _OUTLIERS)
    limit = np.partition(np.abs(bends), rank)[rank]

    def lagged_sums(values: Array) -> Array:
        return np.correlate(np.concatenate([values, np.zeros(last)]), values)

    sums = lagged_sums(bends.clip(-limit, limit))
    # Allowing for missing pairs at most doubles a correlation.
    if not (sums[0] > 0 and 2 * sums[3:].min() < _AT_WIDTH * sums[0]):
        return None
    counts = lagged_sums(is_known.astype(float))
    # Lags with few pairs, as in short trials, shrink towards 0.
    correlations = sums / sums[0] * counts[0] / np.maximum(counts, counts[0] / 2)
    width = 3 + int(np.argmin(correlations[3 : last // 2 + 1]))
    before, at_width, after = correlations[width - 1 : width + 2]
    # An echo or a rhythm comes back at twice the lag, with the square of its correlation.
    ends = correlations[2 * width] < at_width**2 / 2
    return width if at_width < _AT_WIDTH and min(before, after) > _BESIDE_WIDTH and ends else None
