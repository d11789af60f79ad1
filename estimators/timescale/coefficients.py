"""The slopes r_k of multistep regression, by the two methods of Spitzner et al. (2021)."""

import abc
import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from idyn.plugin import (
    Array,
    EstimatorSettings,
    Pieces,
    Resampler,
    TimescaleEstimator,
    parallel_map,
    require_memory,
)

from .sums import Segments, slopes, weighted

#: Fewer samples take less time than handing them to another thread.
_SAMPLES_PER_TASK = 2**17


class SlopeSettings(EstimatorSettings):
    """Settings of both methods."""

    knownmean: float | None = Field(
        default=None,
        description="The true mean activity, if it is known; it removes the short-trial bias.",
    )


@dataclasses.dataclass(frozen=True)
class _Terms(Resampler):
    """Terms (units, kinds, lags) that add up over units, and how their totals give slopes."""

    terms: Array
    finish: Callable[[Array], Array]
    #: The first unit of each trial and the end of the last, where trials are finished one by one.
    edges: tuple[int, ...]

    def coefficients(self, weights: Array) -> Array:
        flat = self.terms.reshape(len(self.terms), -1)
        trials = []
        for first, stop in itertools.pairwise(self.edges):
            totals = weighted(np.array(weights[:, first:stop], float, order="C"), flat[first:stop])
            trials.append(self.finish(totals.reshape(len(weights), *self.terms.shape[1:])))
        if len(trials) == 1:
            return trials[0]
        return _mean_slope(_countable(np.array(trials)).sum(axis=0))

    def narrowed(self, groups: Array) -> Resampler:
        terms = self.terms[:, :, groups].sum(axis=3)
        return dataclasses.replace(self, terms=np.ascontiguousarray(terms))

    def binned(self, firsts: Array, stops: Array) -> Resampler:
        edges = np.column_stack([firsts, stops]).ravel()[:-1]
        terms = np.add.reduceat(self.terms[:, :, : stops[-1]], edges, axis=2)[:, :, ::2]
        return dataclasses.replace(self, terms=np.ascontiguousarray(terms))


def _countable(values: Array) -> Array:
    """Each slope or 0, and 1 where there is one, along a new second-to-last axis."""
    known = ~np.isnan(values)
    return np.stack([np.where(known, values, 0), known], axis=-2)


def _mean_slope(totals: Array) -> Array:
    return totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)


class _FromSums(TimescaleEstimator):
    settings_class = SlopeSettings

    def estimate(self, trials: Any, steps: Any) -> Array:
        return self.estimate_series(*self.prepared(trials, steps))

    @abc.abstractmethod
    def resampler(self, series: Array, pieces: Pieces, steps: Array) -> Resampler: ...

    def _slopes(self, sums: Array) -> Array:
        return slopes(sums, self.settings.knownmean is not None)

    def _terms(self, series: Array, pieces: Pieces, steps: Array, as_slopes: bool = False) -> Array:
        """Each unit's five sums, or the total and the number of its pieces' slopes."""
        depth, kinds = int(steps[-1]), 2 if as_slopes else 5
        require_memory(
            8.0 * (2 * pieces.n_units * kinds * len(steps) + 40 * depth),
            f"The sums for {depth:,} lags in {pieces.n_units:,} trials or blocks",
            "Lower steps, or use wider bins.",
            "steps",
        )
        series = series[:]
        series.flags.writeable = False  # one signature for the kernels
        centres = self._centres(series, pieces.trial_edges)[pieces.trials]
        ends, edges = pieces.trial_edges[pieces.trials + 1], pieces.edges
        terms = np.zeros((pieces.n_units, kinds, len(steps)))
        load = (edges[:-1] + depth * np.arange(len(ends))) // _SAMPLES_PER_TASK
        opens_unit = np.flatnonzero(np.diff(pieces.units, prepend=-1))
        cuts = opens_unit[np.flatnonzero(np.diff(load[opens_unit], prepend=-1))]

        def add(task: slice) -> None:
            segments = Segments(
                series, edges[:-1][task], edges[1:][task], ends[task], centres[task]
            )
            values, units = segments.sums(steps), pieces.units[task]
            if as_slopes:
                values = _countable(self._slopes(values))
            if units[-1] - units[0] + 1 < len(units):
                values = np.add.reduceat(values, np.flatnonzero(np.diff(units, prepend=-1)))
            terms[units[0] : units[-1] + 1] = values

        parallel_map(add, map(slice, cuts, [*cuts[1:], len(ends)]))
        return terms

    def _centres(self, series: Array, edges: Array) -> Array:
        """What is subtracted from each trial, so that a large offset cancels no digits."""
        if self.settings.knownmean is not None:
            return np.full(len(edges) - 1, self.settings.knownmean)
        totals, counts = np.add.reduceat(series, edges[:-1]), np.diff(edges)
        for trial in np.flatnonzero(np.isnan(totals)):
            values = series[edges[trial] : edges[trial + 1]]
            recorded = ~np.isnan(values)
            totals[trial], counts[trial] = values.sum(where=recorded), np.count_nonzero(recorded)
        if self.pools_trials:
            return np.full(len(totals), totals.sum() / max(counts.sum(), 1))
        return totals / np.maximum(counts, 1)


class TrialSeparated(_FromSums):
    """One slope per trial, then their mean. Trials may differ in their mean; short ones bias it."""

    name = "trialseparated"

    def resampler(self, series: Array, pieces: Pieces, steps: Array) -> Resampler:
        if not pieces.are_blocks:
            terms = self._terms(series, pieces, steps, as_slopes=True)
            return _Terms(terms, _mean_slope, (0, pieces.n_units))
        edges = np.searchsorted(pieces.trials, np.arange(len(pieces.trial_edges)))
        return _Terms(self._terms(series, pieces, steps), self._slopes, tuple(edges))


class StationaryMean(_FromSums):
    """One slope over the pairs of all trials, which must share one mean."""

    name = "stationarymean"
    pools_trials = True

    def resampler(self, series: Array, pieces: Pieces, steps: Array) -> Resampler:
        return _Terms(self._terms(series, pieces, steps), self._slopes, (0, pieces.n_units))
