"""The means and variances of segments of a series, in which NaN marks a gap."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, read_only
from ..base.kernel import kernel
from ..base.workers import parallel_map

#: Fewer samples take less time than handing them to another thread.
_SAMPLES_PER_TASK = 2**18


class Moments(NamedTuple):
    """Each segment's recorded samples: their number, mean and variance, and how many are not 0."""

    counts: Array
    means: Array
    variances: Array
    nonzero: Array

    def by_row(self) -> "Moments":
        """The moments of each row of segments, taken together."""
        counts, filled = self.counts.sum(axis=1), self.counts > 0
        divisor = np.where(counts > 0, counts, np.nan)
        means = np.sum(self.counts * self.means, axis=1, where=filled) / divisor
        squares = self.counts * (self.variances + (self.means - means[:, None]) ** 2)
        variances = squares.sum(axis=1, where=filled) / divisor
        return Moments(counts, means, variances, self.nonzero.sum(axis=1))

    def mean_variance(self) -> float:
        """The variance within the segments."""
        return float(np.nansum(self.counts * self.variances) / self.counts.sum())


def moments_between(series: Array, edges: Array) -> Moments:
    """The moments between neighbouring `edges`."""
    series = read_only(series[:])
    if edges[-1] - edges[0] < 2 * _SAMPLES_PER_TASK:
        return Moments(*_moments(series, edges))
    firsts = np.flatnonzero(np.diff(edges[:-1] // _SAMPLES_PER_TASK, prepend=-1))
    tasks = [edges[a : b + 1] for a, b in itertools.pairwise([*firsts, len(edges) - 1])]
    return Moments(*np.hstack(parallel_map(lambda task: _moments(series, task), tasks)))


def moments_within_trials(series: Array, lengths: Sequence[int] | Array, cuts: Array) -> Moments:
    """The moments (trials, segments) between `cuts`, which count from the start of each trial.

    There is one row of cuts for all trials, or one for each. A segment beyond a trial is empty.
    """
    sizes = np.asarray(lengths)[:, None]
    edges = np.cumsum(sizes)[:, None] - sizes + np.minimum(cuts, sizes)
    flat = moments_between(series, np.append(edges, edges[-1, -1]))
    return Moments(*(moment.reshape(edges.shape)[:, :-1] for moment in flat))


@kernel(fastmath={"reassoc", "contract"})
def _moments(series: Array, edges: Array) -> Array:
    moments = np.empty((4, len(edges) - 1))
    for segment in range(len(edges) - 1):
        values = series[edges[segment] : edges[segment + 1]]
        origin = count = total = nonzero = squares = 0.0
        for value in values:  # sums of differences keep their digits under a large offset
            if value == value:
                origin = value
                break
        for t in range(len(values)):
            recorded = values[t] == values[t]
            difference = values[t] - origin if recorded else 0.0
            count += 1.0 if recorded else 0.0
            nonzero += 1.0 if abs(values[t]) > 0 else 0.0
            total += difference
            squares += difference * difference
        shift = total / count
        moments[0, segment] = count
        moments[1, segment] = origin + shift
        moments[2, segment] = max(squares / count - shift * shift, 0.0)
        moments[3, segment] = nonzero
    return moments
