"""Surrogates that keep a source's own memory, and its place among calm and noisy stretches."""

import itertools

import numpy as np

from ...base.arrays import Array
from ...settings.common import SurrogateSettings
from .surrogates import Surrogates

_BLOCK, _SHORTEST = 4, 12  # rows, and blocks
_CLEAR = 5.0  # standard errors
_NOTABLE = 0.12  # as a share of the mean root of the residuals' size


class Shifts(Surrogates):
    """Circular shifts of at least `margin` rows, within each stretch between `bounds`."""

    def __init__(self, settings: SurrogateSettings, bounds: Array, margin: int) -> None:
        super().__init__(settings, np.diff(bounds), 0)
        self.scheme, self.fallback, self.matched = "circular shifts", "", None
        self._margins = np.minimum(np.maximum(margin, self._lengths // 20), self._lengths // 3)

    def draw(self, count: int, rng: np.random.Generator, values: Array | None = None) -> Array:
        lengths, shape = self._lengths.astype(np.int32), (count, len(self._lengths))
        shifts = rng.integers(self._margins, lengths - self._margins + 1, shape, np.int32)
        orders = np.repeat(shifts, lengths, axis=1) + np.arange(self.n_rows, dtype=np.int32)
        beyond = orders >= np.repeat(self._bounds[1:], lengths)
        return np.subtract(orders, np.repeat(lengths, lengths), out=orders, where=beyond)


def even_stretches(residual: Array) -> Array:
    """The bounds of stretches in which the residual has about one size, by binary segmentation."""
    sizes = np.sqrt(np.abs(residual))
    blocks = sizes[: len(sizes) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1)
    cuts, waiting = [0, len(sizes)], [(0, len(blocks))]
    while waiting:
        start, stop = waiting.pop()
        if found := _most_unusual(blocks[start:stop]):
            inner = [start + edge for edge in found if 0 < edge < stop - start]
            waiting += itertools.pairwise([start, *inner, stop])
            cuts += [_sharpened(sizes, _BLOCK * edge) for edge in inner]
    return np.unique(cuts)


def _most_unusual(values: Array) -> tuple[int, int] | None:
    """The run whose mean differs most from the rest's, if clearly."""
    count = len(values)
    if count < 2 * _SHORTEST or not (mean := values.mean()):
        return None
    sums = np.r_[0, np.cumsum(values - mean)]
    # Differences of neighbouring groups, so that a change itself adds little to the noise.
    noise = np.sqrt(np.mean((sums[6:] - 2 * sums[3:-3] + sums[:-6]) ** 2) / 6)
    best, found, width = _CLEAR * noise, None, _SHORTEST
    while width <= count / 2:
        excess = np.abs(sums[width:] - sums[:-width])
        at, rest = int(np.argmax(excess)), 1 - width / count
        if excess[at] > max(best * np.sqrt(width * rest), _NOTABLE * mean * width * rest):
            best, found = excess[at] / np.sqrt(width * rest), (at, at + width)
        width += max(1, width // 5)
    if found is None:
        return None
    # The widths are coarse, so the edges move to where the mean changes.
    first, last = found
    level = (sums[last] - sums[first]) * (1 / (last - first) - 1 / (count - last + first)) / 2
    excess = np.sign(sums[last] - sums[first]) * (sums - level * np.arange(count + 1))
    middle = (first + last) // 2
    first, last = int(np.argmin(excess[:middle])), middle + int(np.argmax(excess[middle:]))
    first, last = first * (first > 2), count if last > count - 3 else last
    return (first, last) if _SHORTEST // 2 <= last - first < count else None


def _sharpened(sizes: Array, cut: int) -> int:
    """The row near `cut` at which the size changes."""
    start = max(0, cut - 4 * _BLOCK)
    near = sizes[start : cut + 4 * _BLOCK]
    return start + 1 + int(np.argmax(np.abs(np.cumsum(near - near.mean())[:-1])))
