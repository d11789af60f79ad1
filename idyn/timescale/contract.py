"""What an estimator of the regression slopes r_k provides."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..core.base.arrays import Array, as_numbers
from ..core.base.errors import DataError, SettingsError
from ..core.base.workers import check_stop
from ..core.settings.estimator import Estimator

#: Fewer trials give a bootstrap too little to draw from, so they are cut into blocks.
_ENOUGH_TRIALS = 10
#: More units take more memory and time, but hardly steady a bootstrap further.
_MOST_UNITS = 256
#: The same trade-off for blocks, which must also be long against the lags.
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 32


@dataclasses.dataclass(frozen=True)
class Pieces:
    """Trials, laid end to end and cut for resampling. A pair (t, t + k) belongs to t's piece.

    Either the pieces are whole trials, of which a unit may hold several, or each is a block of a
    trial and a unit of its own.
    """

    #: The first sample of each trial, and the end of the last.
    trial_edges: Array
    #: The same for the pieces.
    edges: Array
    #: Each piece's trial, and the unit that is resampled with it. Both ascend.
    trials: Array
    units: Array

    @classmethod
    def whole_trials(cls, lengths: Sequence[int] | Array, most_units: int | None = None) -> Self:
        """Make each trial one piece.

        Args:
            lengths: The trials' numbers of samples.
            most_units: Beyond this many trials, neighbours share a unit.

        Returns:
            The pieces.
        """
        edges, trials = np.concatenate([[0], np.cumsum(lengths)]), np.arange(len(lengths))
        n_units = min(most_units or len(trials), len(trials))
        return cls(edges, edges, trials, trials * n_units // len(trials))

    @classmethod
    def cut(
        cls, lengths: Sequence[int] | Array, largest_lag: int, into: str = "", period: float = 1
    ) -> Self:
        """Cut trials for resampling.

        Args:
            lengths: The trials' numbers of samples.
            largest_lag: It sets the number of blocks.
            into: "trials" or "blocks"; by default whole trials where there are enough.
            period: Blocks hold whole periods where a trial has several.

        Returns:
            The pieces.
        """
        whole = cls.whole_trials(lengths, _MOST_UNITS)
        if into == "trials" or (into != "blocks" and _enough(np.asarray(lengths, float))):
            return whole
        total = int(whole.edges[-1])
        wanted = min(2 * total, 2_000_000) // largest_lag  # the second term bounds the memory
        wanted = min(max(wanted, _FEWEST_BLOCKS), _MOST_BLOCKS)
        starts = []
        for first, length in zip(whole.edges, lengths, strict=False):
            grain = period if length >= 4 * period else 1
            grains = int(length / grain)
            count = min(grains, max(2, round(wanted * length / total)))
            starts.append(first + (np.arange(count) * grains // count * grain).astype(np.int64))
        counts = list(map(len, starts))
        trials = np.repeat(whole.trials, counts)
        edges = np.concatenate([*starts, [total]])
        return cls(whole.edges, edges, trials, np.arange(len(trials)))

    @property
    def n_units(self) -> int:
        """The number of units."""
        return int(self.units[-1]) + 1

    @property
    def are_blocks(self) -> bool:
        """Whether any trial is cut."""
        return len(self.edges) > len(self.trial_edges)


def _enough(lengths: Array) -> bool:
    """Whether there are enough trials to resample, and no few of them hold most samples."""
    n_effective = lengths.sum() ** 2 / (lengths @ lengths)
    return len(lengths) >= _ENOUGH_TRIALS and n_effective >= 0.7 * _ENOUGH_TRIALS


class Resampler(abc.ABC):
    """One process' slopes, with its units counted any number of times."""

    @abc.abstractmethod
    def coefficients(self, weights: Array) -> Array:
        """Estimate on resampled units.

        Args:
            weights: How often each unit counts, of the shape (rows, units).

        Returns:
            The slopes, of the shape (rows, lags).
        """

    @abc.abstractmethod
    def narrowed(self, groups: Array) -> "Resampler":
        """Average over groups of lags.

        Args:
            groups: Each row holds the indices of some lags.

        Returns:
            A resampler with one slope per group.
        """

    def binned(self, firsts: Array, stops: Array) -> "Resampler":
        """Average over ranges of lags.

        Args:
            firsts, stops: The index of each range's first lag, and the one after its last.

        Returns:
            A resampler with one slope per range.
        """
        return _Binned(self, firsts, stops)

    def each_unit(self, n_units: int) -> Array:
        """Estimate on each unit alone.

        Args:
            n_units: The number of units.

        Returns:
            The slopes, of the shape (units, lags).
        """
        firsts = range(0, n_units, _MOST_UNITS)
        alone = (np.eye(min(_MOST_UNITS, n_units - first), n_units, first) for first in firsts)
        return np.vstack([self.coefficients(weights) for weights in alone])


class TimescaleEstimator(Estimator, abc.ABC):
    """Estimates the slope r_k of a(t + k) on a(t). Only `estimate` is required."""

    kind = "timescale"
    #: Whether the trials share one mean; if not, the length of one sets the bias.
    pools_trials = False

    @abc.abstractmethod
    def estimate(self, trials: Any, steps: Any) -> Array:
        """Estimate the slopes.

        Args:
            trials: One array per trial, in which NaN marks a gap.
            steps: The lags, in ascending order.

        Returns:
            One slope per lag; NaN where there is none.
        """

    def resampler(self, series: Array, pieces: Pieces, steps: Array) -> Resampler:
        """Prepare for many estimates on resampled pieces.

        Args:
            series: The trials, end to end.
            pieces: How they are cut.
            steps: The lags, in ascending order.

        Returns:
            The resampler. By default it calls `estimate` for each draw.
        """
        return _Recomputed(self, series, pieces, steps, np.arange(len(steps))[:, None])

    def estimate_series(self, series: Array, lengths: Array, steps: Array) -> Array:
        """`estimate`, through the resampler.

        Args:
            series, lengths, steps: What `prepared` returns.

        Returns:
            One slope per lag.
        """
        pieces = Pieces.cut(lengths, int(steps[-1]))
        return self.resampler(series, pieces, steps).coefficients(np.ones((1, pieces.n_units)))[0]

    def prepared(self, trials: Any, steps: Any) -> tuple[Array, Array, Array]:
        """Check the arguments of `estimate`.

        Args:
            trials, steps: As for `estimate`.

        Returns:
            The trials end to end, their lengths, and the lags.
        """
        if not hasattr(trials, "__len__") or not len(trials):
            raise DataError(
                "There are no trials. Pass an array, or a list with one array per trial."
            )
        rows = [as_numbers(trial) for trial in (trials if np.ndim(trials[0]) else [trials])]
        if any(row.ndim != 1 or not len(row) or np.isinf(row).any() for row in rows):
            raise DataError("Each trial must be one row of finite numbers; NaN marks a gap.")
        lags = as_numbers(steps, "steps").ravel()
        if not len(lags) or lags[0] < 1 or (lags % 1).any() or (np.diff(lags) <= 0).any():
            raise SettingsError("steps must list whole lags from 1 up, in ascending order.")
        lengths = np.array([len(row) for row in rows])
        require_lags(int(lags[-1]), int(lengths.max()), "the last axis")
        return np.concatenate(rows), lengths, lags.astype(np.int64)


def range_means(values: Array, firsts: Array, stops: Array) -> Array:
    """The means along the last axis from each first index to its stop. The ranges ascend."""
    edges = np.column_stack([firsts, stops]).ravel()[:-1]
    return np.add.reduceat(values[..., : stops[-1]], edges, axis=-1)[..., ::2] / (stops - firsts)


def require_lags(largest_lag: int, longest: int, time_axis: str) -> None:
    """Refuse a lag for which no trial has two pairs."""
    if largest_lag + 2 > longest:
        raise DataError(
            f"Too few samples: a lag of {largest_lag} needs {largest_lag + 2} in a trial, but the "
            f"longest has {longest}. Time is {time_axis}. Lower steps, or check dim_order."
        ).advising("steps", "dim_order")


@dataclasses.dataclass(frozen=True)
class _Recomputed(Resampler):
    """Rebuilds the trials for each row of weights, and calls `estimate`."""

    estimator: TimescaleEstimator
    series: Array
    pieces: Pieces
    steps: Array
    groups: Array

    def coefficients(self, weights: Array) -> Array:
        slopes = np.empty((len(weights), len(self.groups)))
        samples, origins = np.split(self.series, self.pieces.edges[1:-1]), self.pieces.trials
        for row, counts in enumerate(weights.astype(int)):
            check_stop()
            drawn = np.repeat(np.arange(len(samples)), counts[self.pieces.units])
            trials = [samples[piece] for piece in drawn]
            if self.pieces.are_blocks:
                by_trial = np.split(drawn, np.flatnonzero(np.diff(origins[drawn])) + 1)
                trials = [np.concatenate([samples[piece] for piece in trial]) for trial in by_trial]
            estimates = np.asarray(self.estimator.estimate(trials, self.steps), float)
            if estimates.shape != self.steps.shape:
                raise SettingsError(
                    f"{self.estimator.name}.estimate must return one slope per lag: "
                    f"{len(self.steps)} values, not the shape {estimates.shape}."
                )
            slopes[row] = estimates[self.groups].mean(axis=1)
        return slopes

    def narrowed(self, groups: Array) -> Resampler:
        return dataclasses.replace(self, groups=self.groups[groups].reshape(len(groups), -1))


@dataclasses.dataclass(frozen=True)
class _Binned(Resampler):
    """Averages another's slopes."""

    fine: Resampler
    firsts: Array
    stops: Array

    def coefficients(self, weights: Array) -> Array:
        return range_means(self.fine.coefficients(weights), self.firsts, self.stops)

    def narrowed(self, groups: Array) -> Resampler:
        return _Binned(self, groups[:, 0], groups[:, -1] + 1)
