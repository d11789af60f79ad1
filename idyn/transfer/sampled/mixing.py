"""Sensors that mix the same signals at lag 0, as in volume conduction.

Mixing leaves the cross-correlation symmetric in time, and a delay does not (Haufe et al. 2013).
"""

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.variables.rows import Variables
from .nulls import SourceNulls

#: In standard errors. A correlation at lag 0 must be beyond chance in a network of a thousand links.
#: The other two only excuse a link, and so need a p-value of about 0.01.
_MIXED, _LINEAR, _ASYMMETRIC = 4.0, 2.5, 2.8
#: Both processes' memory is removed up to this lag, before their present is compared.
_WHITENING_LAGS = 3
#: The blocks that give the error of an asymmetry, to about a tenth.
_BLOCKS = 64


def correlation_at_lag_0(nulls: SourceNulls, source: str, given: Variables) -> float:
    """The correlation of what the past leaves of the source and the target; 0 unless it is clear."""
    regression = nulls.regression([*given, (source, 0)])
    lags = range(1, min(regression.rows.max_lag, _WHITENING_LAGS, len(regression.rows) // 10) + 1)
    pasts = [*given, *((name, lag) for name in (nulls.present[0], source) for lag in lags)]
    null = regression.null(
        [(source, 0)], [(name, lag) for name, lag in dict.fromkeys(pasts) if lag]
    )
    return float(null.correlations[0]) if null.observed[0] > _MIXED**2 else 0.0


def is_symmetric(nulls: SourceNulls, link: Variables, given: Variables) -> bool:
    """Whether a link is linear, and the same correlation runs the other way."""
    regression, source, target = nulls.regression([*given, *link]), link[0][0], nulls.present[0]
    if regression.null(link, nulls.condition(given), True).observed[0] < _LINEAR**2:
        return False
    rows, column = regression.rows, nulls.table.column
    starts = np.unique(np.arange(_BLOCKS) * len(rows) // _BLOCKS)

    def products(earlier: str, later: str, lag: int) -> Array:
        return column(rows, (earlier, lag)) * column(rows, (later, 0))

    for lag in {lag for _, lag in link} - {0}:
        sums = np.add.reduceat(
            products(source, target, lag) - products(target, source, lag), starts
        )
        if sums.sum() ** 2 > _ASYMMETRIC**2 * len(sums) * sums.var():
            return False
    return True


def is_only_mixed(nulls: SourceNulls, link: Variables, given: Variables) -> bool:
    """Whether mixing alone could make this link."""
    return bool(correlation_at_lag_0(nulls, link[0][0], given)) and is_symmetric(nulls, link, given)
