"""The storage in some lags: its value, each lag's share, its interval and its local values."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.workers import parallel_map
from ..core.inference.contract import CMIEstimator
from ..core.inference.intervals import block_error, jackknife_error, t_quantile
from ..core.inference.variables.gaussian import LinearFit
from ..core.inference.variables.rows import Variable
from ..core.preprocess.symbols import joint_codes
from .past import Past

#: The blocks behind an interval. Thirty make it only 4 % wider than a known error would; a jackknife
#: needs an estimate for each, and so takes ten. Blocks are whole trials if there are more than ten.
_BLOCKS, _JACKKNIFE_BLOCKS, _TRIALS_AS_BLOCKS = 30, 10, 10
#: A strong correlation in time is estimated low (Kendall 1954), by up to this multiple of its variance.
_LOW_BIAS = 10
#: Neighbours share their errors across blocks, so the blocks' standard error is too small by this factor.
_SHARED_NEIGHBOURS = 1.3


class Estimate:
    """The storage in the `selected` variables."""

    def __init__(self, estimator: CMIEstimator, past: Past, selected: Sequence[Variable]) -> None:
        self._estimator, self._past, self._selected = estimator, past, selected
        self._locals: Array | None = None
        self._fit = _linear_fit(estimator, past, selected) if selected else None

        def total(count: int) -> float:
            if count == len(selected) and estimator.uses_neighbours and self._has_locals:
                return float(self._local_values().mean())
            return storage(estimator, past, selected[:count])

        if self._fit:
            totals = [0.0, *(self._fit.totals * one_nat(estimator)).tolist()]
        else:
            totals = [0.0, *parallel_map(total, range(1, len(selected) + 1))]
        self.value = totals[-1]
        steps = zip(selected, itertools.pairwise(totals), strict=True)
        #: By the chain rule, what each lag adds to those before it.
        self.contributions = {lag: after - before for (_, lag), (before, after) in steps}

    def local_sums(self, bounds: Array) -> Array | None:
        """The rows' storage, summed between `bounds`; None without lags, or without local values."""
        if self._fit:
            return self._fit.local_sums(bounds) * one_nat(self._estimator)
        if not (self._selected and self._has_locals):
            return None
        return np.add.reduceat(self._local_values()[: bounds[-1]], bounds[:-1])

    def by_trial(self) -> Array:
        """The local values (trials, samples); NaN where there is no row."""
        rows = self._past.rows
        local = np.full((len(rows.trial_lengths), rows.trial_lengths.max() - rows.max_lag), np.nan)
        local[rows.trials, rows.samples - rows.max_lag] = (
            self._local_values() if self._selected else 0.0
        )
        return local

    def interval(self, level: float) -> tuple[float, float]:
        """For the selected lags; without any, from 0 to the upper limit for the first lag."""
        if not self._selected:
            first = Estimate(self._estimator, self._past, self._past.searched[:1])
            return 0.0, max(first.interval(level)[1], 0.0)
        if self._past.has_blocks:
            value, error, freedom = self._past.unbiased(self._selected)
            margin = t_quantile(level, freedom) * error
            return max(value - margin, min(value, 0.0)), value + margin
        error, freedom = self._error()
        margin, value = t_quantile(level, freedom) * error, self.value
        if self._estimator.uses_neighbours or not value > 0:
            margin *= _SHARED_NEIGHBOURS
            return value - margin, value + margin
        # A plug-in estimate is biased upwards, and its standard error is proportional to its root.
        root, step = math.sqrt(max(value - self._bias(), 0)), margin / (2 * math.sqrt(value))
        high = (root + step) ** 2 + _LOW_BIAS * error**2 * self._estimator.continuous
        return max(root - step, 0) ** 2, max(high, value)

    @property
    def _has_locals(self) -> bool:
        return type(self._estimator).local_values is not CMIEstimator.local_values

    def _local_values(self) -> Array:
        if self._fit:
            return self._fit.local_values() * one_nat(self._estimator)
        if self._locals is None:
            self._locals = self._estimator.local_values(*self._past.arguments(self._selected))
            if self._past.has_blocks:  # less the bias
                self._locals += self.value - self._locals.mean()
        return self._locals

    def _error(self) -> tuple[float, int]:
        """The standard error from blocks of rows, and its degrees of freedom."""
        rows, has_locals = self._past.rows, bool(self._fit) or self._has_locals
        count = _BLOCKS if has_locals else _JACKKNIFE_BLOCKS
        cuts = rows.layout.once(("blocks", count), lambda: _block_bounds(rows.per_trial, count))
        count = len(cuts) - 1
        if (sums := self.local_sums(cuts)) is not None:
            return block_error(sums, cuts[1:] - cuts[:-1]), count - 1
        arguments = self._past.arguments(self._selected)
        if len(rows) - np.diff(cuts).max() < self._estimator.fewest_rows(
            sum(a.shape[1] for a in arguments[:3])
        ):
            return math.nan, 1

        def without(block: int) -> float:
            rest = (
                np.delete(array, slice(*cuts[block : block + 2]), axis=0) for array in arguments
            )
            return self._estimator.estimate_rows(*rest)

        return jackknife_error(parallel_map(without, range(count))), count - 1

    def _bias(self) -> float:
        """The bias of a likelihood with so many free parameters (Miller 1955)."""
        past = self._past
        freedom = past.rows.width(self._selected)
        if not self._estimator.continuous:
            rows = past.rows.columns([*self._selected, past.present, *past.others])
            codes, n_states = joint_codes(rows)
            examples = np.empty(n_states, np.intp)
            examples[codes] = np.arange(len(rows))
            x, y, z = np.hsplit(rows[examples], [freedom, freedom + 1])
            in_xz, in_yz, in_z = (
                joint_codes(np.hstack(sides))[1] for sides in ([x, z], [y, z], [z])
            )
            freedom = max(n_states + in_z - in_xz - in_yz, 0)
        return freedom / (2 * len(past.rows)) * one_nat(self._estimator)


def _block_bounds(rows_per_trial: Array, count: int) -> Array:
    bounds = np.append(0, np.cumsum(rows_per_trial[rows_per_trial > 0]))
    are_trials = len(bounds) > _TRIALS_AS_BLOCKS
    n_units = len(bounds) - 1 if are_trials else int(bounds[-1])
    cuts = np.arange(min(count, n_units) + 1) * n_units // min(count, n_units)
    return bounds[cuts] if are_trials else cuts


def _linear_fit(estimator: Any, past: Past, lags: Sequence[Variable]) -> LinearFit | None:
    is_linear = estimator.linear and not past.has_blocks
    return LinearFit(past.moments(), past.sides(lags)) if is_linear else None


def one_nat(estimator: Any) -> float:
    """In the estimator's unit."""
    return 1 / math.log(2) if estimator.unit == "bits" else 1.0


def storage(estimator: Any, past: Past, selected: Sequence[Variable]) -> float:
    """The estimate alone."""
    if past.has_blocks:
        return past.unbiased(selected).value
    if fit := _linear_fit(estimator, past, selected):
        return float(fit.totals[-1]) * one_nat(estimator)
    return float(estimator.estimate_rows(*past.arguments(selected)))


def normalised(estimator: Any, past: Past, value: float) -> float:
    """`value` as a share of the present's entropy given the condition; NaN for continuous values."""
    if estimator.continuous:
        return math.nan
    entropy = storage(estimator, past, [past.present])
    return value / entropy if entropy > 0 else math.nan
