"""Finding the segments of a series in which its noise has about one size."""

import itertools
import math

import numpy as np

from ..base.arrays import Array
from ..base.kernel import kernel

#: Sizes are averaged in blocks of this many samples, which makes them nearly normal.
_BLOCK = 4
#: In blocks. A shorter segment's variance would be too uncertain to weigh it by.
_SHORTEST = 12
#: In standard errors. Chance stays below this even in a search over 100,000 segments.
_CLEAR = 5.0
#: As a share of the mean root of the sizes. That is a factor of 1.6 in variance; less harms no test.
_NOTABLE = 0.12


def even_segments(residual: Array) -> Array:
    """The bounds of the segments, by binary segmentation."""
    np.sqrt(sizes := np.abs(residual), out=sizes)
    blocks = sizes[: len(sizes) // _BLOCK * _BLOCK].reshape(-1, _BLOCK) @ np.full(
        _BLOCK, 1 / _BLOCK
    )
    cuts, waiting = [0, len(sizes)], [(0, len(blocks))]
    while waiting:
        start, stop = waiting.pop()
        if unusual := _most_unusual(blocks[start:stop]):
            inner = [start + edge for edge in unusual if 0 < edge < stop - start]
            waiting += itertools.pairwise([start, *inner, stop])
            cuts += [_exact_change(sizes, _BLOCK * edge) for edge in inner]
    return np.array(sorted(set(cuts)))


def _most_unusual(values: Array) -> tuple[int, int] | None:
    """The start and the stop of the run whose mean differs most from the rest's, if clearly."""
    count = len(values)
    if count < 2 * _SHORTEST or not (mean := values.sum() / count):
        return None
    sums = np.zeros(count + 1)
    (values - mean).cumsum(out=sums[1:])
    first, last = _coarse_run(sums, mean)
    if first == last:
        return None
    # The widths are coarse, so the edges move to where the mean changes.
    level = (sums[last] - sums[first]) * (1 / (last - first) - 1 / (count - last + first)) / 2
    excess = np.sign(sums[last] - sums[first]) * (sums - level * np.arange(count + 1))
    middle = (first + last) // 2
    first, last = int(excess[:middle].argmin()), middle + int(excess[middle:].argmax())
    # An edge within two blocks of an end is that end.
    first, last = first * (first > 2), count if last > count - 3 else last
    return (first, last) if _SHORTEST // 2 <= last - first < count else None


@kernel(fastmath={"reassoc"})
def _coarse_run(sums: Array, mean: float) -> tuple[int, int]:
    """The same for some widths, from the running sums of the centred values; empty unless clear."""
    count, squares = len(sums) - 1, 0.0
    # Differences of neighbouring groups, so that a change itself adds little to the noise.
    for i in range(count - 5):
        difference = sums[i + 6] - 2 * sums[i + 3] + sums[i]
        squares += difference * difference
    best, first, last, width = _CLEAR * math.sqrt(squares / (6 * (count - 5))), 0, 0, _SHORTEST
    while width <= count / 2:
        rest = 1 - width / count
        spread = math.sqrt(width * rest)
        bar = max(best * spread, _NOTABLE * mean * width * rest)
        for start in range(np.uint64(count + 1 - width)):
            excess = abs(sums[start + np.uint64(width)] - sums[start])
            if excess > bar:
                bar, best, first = excess, excess / spread, int(np.int64(start))
                last = first + width
        width += max(1, width // 5)
    return first, last


def _exact_change(sizes: Array, cut: int) -> int:
    """The sample near `cut` at which the size changes."""
    start = max(0, cut - 4 * _BLOCK)
    near = sizes[start : cut + 4 * _BLOCK]
    return start + 1 + int(np.abs((near - near.sum() / len(near)).cumsum()[:-1]).argmax())
