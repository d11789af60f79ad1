"""The storage in some lags: its value, each lag's share, its interval and its local values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.workers import parallel_map
from ..core.inference.contract import CMIEstimator
from ..core.inference.intervals import block_error, jackknife_error, t_quantile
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

        def total(count: int) -> float:
            if count == len(selected) and estimator.uses_neighbours and self._has_locals:
                return float(self._local_values().mean())
            return storage(estimator, past, selected[:count])

        totals = [0.0, *parallel_map(total, range(1, len(selected) + 1))]
        self.value = totals[-1]
        #: By the chain rule, what each lag adds to those before it.
        self.contributions = dict(
            zip((lag for _, lag in selected), np.diff(totals).tolist(), strict=True)
        )

    def local_values(self) -> Array | None:
        """Each row's storage; None without lags, or if the estimator has no local values."""
        return self._local_values() if self._selected and self._has_locals else None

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
        if self._locals is None:
            self._locals = self._estimator.local_values(*self._past.arguments(self._selected))
            if self._past.has_blocks:  # less the bias
                self._locals += self.value - self._locals.mean()
        return self._locals

    def _error(self) -> tuple[float, int]:
        """The standard error from blocks of rows, and its degrees of freedom."""
        rows, count = self._past.rows, _BLOCKS if self._has_locals else _JACKKNIFE_BLOCKS
        bounds = np.r_[0, np.cumsum(rows.per_trial[rows.per_trial > 0])]
        if len(bounds) <= _TRIALS_AS_BLOCKS:
            bounds = np.arange(len(rows) + 1)
        count = min(count, len(bounds) - 1)
        cuts = bounds[np.arange(count + 1) * (len(bounds) - 1) // count]
        if self._has_locals:
            return block_error(self._local_values(), cuts[:-1]), count - 1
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
        return (
            freedom / (2 * len(past.rows)) / (math.log(2) if self._estimator.unit == "bits" else 1)
        )


def storage(estimator: Any, past: Past, selected: Sequence[Variable]) -> float:
    """The estimate alone."""
    if past.has_blocks:
        return past.unbiased(selected).value
    return float(estimator.estimate_rows(*past.arguments(selected)))


def normalised(estimator: Any, past: Past, value: float) -> float:
    """`value` as a share of the present's entropy given the condition; NaN for continuous values."""
    if estimator.continuous:
        return math.nan
    entropy = storage(estimator, past, [past.present])
    return value / entropy if entropy > 0 else math.nan
