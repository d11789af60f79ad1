"""Removing what other signals explain linearly. Trials lie end to end; NaN marks a gap."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, standardised

#: A direction of the standardised regressors that is weaker by this factor is rounding error, even
#: in a file of single precision.
_COLLINEAR = 1e-7


def with_lags(columns: Array, lengths: Sequence[int], max_lag: int) -> Array:
    """The columns at each lag from 0 up. A lag that reaches before its segment is a gap."""
    since_start = np.concatenate([np.arange(length) for length in lengths])[:, None]
    lags = range(max_lag + 1)
    return np.hstack([np.where(since_start >= k, np.roll(columns, k, 0), np.nan) for k in lags])


def basis_of(regressors: Array) -> Array:
    """Orthonormal columns that span the regressors and a constant; NaN in incomplete rows."""
    complete = ~np.isnan(regressors).any(axis=1)
    columns = np.column_stack([np.ones(complete.sum()), standardised(regressors[complete])])
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    kept = sizes > _COLLINEAR * sizes[0]
    basis = np.full((len(regressors), kept.sum()), np.nan)
    basis[complete] = vectors[:, kept]
    return basis


def residual(series: Array, basis: Array) -> Array:
    """What least squares leaves of `series`; only gaps if the fit would be perfect by itself."""
    complete = ~np.isnan(basis[:, 0])
    rows = complete & ~np.isnan(series)
    if rows.sum() <= basis.shape[1]:
        return np.full(len(series), np.nan)
    centred = series - series[rows].mean()
    if np.array_equal(rows, complete):
        return centred - basis @ (centred[rows] @ basis[rows])
    return centred - basis @ np.linalg.lstsq(basis[rows], centred[rows], rcond=_COLLINEAR)[0]
