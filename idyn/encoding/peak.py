"""The peak of a course of information, and its onset.

Both come from copies of the course with added noise, which has the values' standard errors and
their correlation between windows.
"""

import functools
import math

import numpy as np

from ..core.base.arrays import Array
from ..core.inference.intervals import NO_INTERVAL, Interval

#: Information grows with the square of a difference. So this share of the peak is half the
#: amplitude, which a window reaches when its middle passes a sudden onset.
_SHARE_OF_PEAK = 0.25
_DRAWS = 200
#: The correlation between windows comes from at most this many rows, which give it to 0.03.
_MOST_ROWS = 1000
#: An onset needs a window before it, a rise and a peak.
_FEWEST_WINDOWS = 3


class NoisyCourse:
    """A course of `values` at `times`. `scatter` is that of `Values`."""

    def __init__(
        self, values: Array, errors: Array, scatter: Array, times: Array, seed: int
    ) -> None:
        kept = ~np.isnan(values)
        self._values, self._times = values[kept], times[kept]
        self._errors = errors[kept]
        rows = scatter[kept, :: math.ceil(scatter.shape[1] / _MOST_ROWS)]
        sizes = np.sqrt(np.einsum("wn,wn->w", rows, rows))
        directions = (rows / np.where(sizes > 0, sizes, 1)[:, None]).astype(np.float32)
        noise = _weights(rows.shape[1], seed) @ directions.T * errors[kept]
        self._noise = np.vstack([noise, -noise])

    def peak(self) -> float:
        """The peak, without the luck of being the largest of many.

        The course with the noise added and with it subtracted are independent, like two halves of
        the trials. One chooses the window, and the other gives its value.
        """
        chosen = np.argmax(self._values + self._noise, axis=1)
        return float(np.mean(self._values[chosen] - self._noise[np.arange(_DRAWS), chosen]))

    def onset(self, window: float, level: float) -> tuple[float, Interval]:
        """When the course reaches a share of its peak; NaN if it is there from the first window.

        The edge of a significant stretch does not say that, since it moves with the amount of data
        (Sassenhagen and Draschkow 2019).
        """
        values, times, peak = self._values, self._times, self.peak()
        if len(values) < _FEWEST_WINDOWS or peak <= 0:
            return math.nan, NO_INTERVAL
        peaks = peak + np.append(0, self._noise[:, values.argmax()])
        # A threshold below the values' noise would be crossed anywhere.
        thresholds = np.maximum(_SHARE_OF_PEAK * peaks, np.median(self._errors))
        onset, *onsets = _onsets(np.vstack([values, values + self._noise]), thresholds, times)
        if onset == -math.inf:
            return math.nan, NO_INTERVAL
        # What happens between two windows is not known, unless they overlap.
        step = times[1] - times[0]
        unknown = step * min(1, step / window)
        onsets = np.maximum(onsets, times[0]) + unknown * np.linspace(-0.5, 0.5, _DRAWS)
        half = float(np.quantile(np.abs(onsets - onset), level))
        return float(onset), (float(onset - half), float(onset + half))


@functools.lru_cache(maxsize=2)
def _weights(n_rows: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal((_DRAWS // 2, n_rows)).astype(np.float32)


def _onsets(courses: Array, thresholds: Array, times: Array) -> Array:
    """For each course, the step that best parts the windows below and above its threshold."""
    indices, rows = np.arange(len(times)), np.arange(len(courses))
    thresholds = np.minimum(thresholds, courses.max(axis=1))[:, None]
    excess = np.minimum(courses - thresholds, thresholds)  # a window above weighs as one below
    excess *= indices <= courses.argmax(axis=1)[:, None]
    first = np.cumsum(excess[:, ::-1], axis=1)[:, ::-1].argmax(axis=1)
    before, level, after = np.sqrt(
        np.maximum([courses[rows, first - 1], thresholds[:, 0], courses[rows, first]], 0)
    )
    share = np.clip((after - level) / np.maximum(after - before, np.finfo(float).tiny), 0, 1)
    return np.where(first > 0, times[first] - share * (times[first] - times[first - 1]), -math.inf)
