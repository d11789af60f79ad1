"""One process' slopes r_k, ready to be resampled."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import TooShort
from ..contract import Pieces, Resampler, TimescaleEstimator
from ..models.bins import Bins
from ..samples.process import Process

#: Refractoriness is brief, and skipping more lags would hide a rhythm.
_MOST_SKIPPED = 64
#: The sampling errors by which a slope must fall short before it counts as refractoriness.
CLEAR_DEFICIT = 3


class Source(NamedTuple):
    """Where the fitted slopes come from, and what subtracting means has done to them."""

    estimator: TimescaleEstimator
    series: Array
    #: Whether each trial's mean was subtracted; if not, whether an offset must allow for them.
    centred: bool = False
    with_offset: bool = False


class Slopes:
    """The slopes at the lags `steps`, which begin with 1. Blocks hold whole `period`s."""

    def __init__(self, process: Process, source: Source, steps: Array, period: float) -> None:
        self.source, self.steps = source, steps
        self.pieces = Pieces.cut(
            process.activity.lengths, int(steps[-1]), process.settings.ci_method, period
        )
        resampler = source.estimator.resampler(source.series, self.pieces, steps)
        self.values = _of_all(resampler, self.pieces)
        #: Gives the resampler of the slopes in some bins.
        self.binned = functools.cache(functools.partial(_binned, resampler, steps))

    def means(self, bins: Bins) -> Array:
        """The slope in each bin."""
        return _of_all(self.binned(bins), self.pieces)

    def at(self, lags: Array) -> Array:
        """The slopes at some of the steps."""
        return self.values[np.searchsorted(self.steps, lags)]


def known_lags(lags: Array, slopes: Array, needed: int) -> Array:
    """Those of the lags that have a slope. Raises `TooShort` if there are too few."""
    known = lags[np.isfinite(slopes)]
    if len(known) < needed:
        raise TooShort(
            f"too short: only {len(known)} lags have pairs of samples that vary, and the fit needs "
            f"{needed}"
        )
    return known


def count_refractory(slopes: Array, n_samples: int, last_lag: int) -> int:
    """How many of the first slopes lie clearly below those after them."""
    totals, most = np.cumsum(np.nan_to_num(slopes)), min(last_lag // 4, _MOST_SKIPPED)
    for index in range(most):
        widths = 2 ** np.arange((len(slopes) - 1 - index).bit_length())
        deficits = (totals[index + widths] - totals[index]) / widths - slopes[index]
        if not (deficits > CLEAR_DEFICIT * np.sqrt((1 + 1 / widths) / n_samples)).any():
            return index
    return most


def slopes_of_trials(
    process: Process, source: Source, steps: Array, bins: Bins
) -> Callable[[Array], Array]:
    """A function that gives the binned slopes of some trials, from their indices."""
    if process.settings.subtract_trial_average:  # each set of trials has another average

        def recomputed(indices: Array) -> Array:
            activity = process.of_trials(indices)
            pieces = Pieces.cut(activity.lengths, int(steps[-1]))
            resampler = source.estimator.resampler(activity.series, pieces, steps)
            return _of_all(_binned(resampler, steps, bins), pieces)

        return recomputed

    # The segments of a trial form one unit.
    present, units = np.unique(process.observed.origins, return_inverse=True)
    edges = process.activity.edges
    pieces = Pieces(edges, edges, np.arange(len(units)), units)
    resampler = _binned(source.estimator.resampler(source.series, pieces, steps), steps, bins)

    def reweighted(indices: Array) -> Array:
        weights = np.bincount(indices, minlength=len(process.raw.lengths))[present]
        return resampler.coefficients(weights[None].astype(float))[0]

    return reweighted


def _binned(resampler: Resampler, steps: Array, bins: Bins) -> Resampler:
    firsts = np.searchsorted(steps, bins.starts)
    if bins.widths.max() == 1:
        return resampler.narrowed(firsts[:, None])
    return resampler.binned(firsts, firsts + bins.widths)


def _of_all(resampler: Resampler, pieces: Pieces) -> Array:
    return resampler.coefficients(np.ones((1, pieces.n_units)))[0]
