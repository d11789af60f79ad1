"""A quick look for dependence at lags beyond those that were searched."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ..nulls.linear import information
from .residuals import basis, beside, centred, less_local_fit
from .rows import Rows, Variable

_USUAL_REACH = 100
#: In standard errors: chance reaches this at one of 100 lags in one of 10,000 runs.
_CLEAR = 4.9
#: What a further lag must add, as a share of what the known variables tell.
_NOTABLE = 0.05
_BLOCK = 32


class Beyond(NamedTuple):
    """A lag, and about the nats that it would add."""

    lag: int
    gain: float


def strongest_beyond(
    rows: Rows,
    target: Variable,
    known: Sequence[Variable],
    source: str,
    searched: int,
    locked: bool,
    curved: bool,
) -> Beyond | None:
    """The source's lag above `searched` that correlates most with what `known` leaves, if notably.

    Args:
        locked: Whether what is locked to the trials' start is left aside, or else their means.
        curved: Whether the target may depend on `known` in other ways than linear ones.
    """
    longest = int(rows.trial_lengths.max())
    last = min(max(_USUAL_REACH, 3 * searched), longest // 2, len(rows) // 10)
    if last <= searched:
        return None
    several = len(rows.trial_lengths) > 1
    (present,), condition = (
        rows.centred(own, "time" if locked else "trial") for own in ([target], known)
    )
    (residual,) = beside(present[None], basis(condition))
    unexplained = float(residual @ present) ** 2
    past = _padded_source(rows, source, last, locked)
    places = rows.places + last * rows.trials

    def sums(at_rows: Array, series: Array) -> Array:
        spread = np.zeros(len(series))
        spread[places] = at_rows
        return lagged_products(spread, series, last)[searched + 1 :]

    # The share of the rows that reach so far back within their trial.
    shares = 1 - np.searchsorted(
        np.sort(rows.samples) if several else rows.samples, np.arange(searched + 1, last + 1)
    ) / len(rows)

    def look(residual: Array, unexplained: float) -> Beyond | None:
        products = sums(residual, past)
        explained = products**2 / np.maximum(shares, 0.1) ** 2 / len(rows)
        gains = information(explained)
        notable = gains > _NOTABLE * information(np.array(1 - unexplained))
        notable &= products**2 > _CLEAR**2 * shares
        if notable.any():  # the products' own variance allows for a noisy stretch
            notable &= products**2 > _CLEAR**2 * sums(residual**2, past**2)
        if not notable.any():
            return None
        at = int(np.argmax(np.where(notable, gains, 0)))
        return Beyond(searched + 1 + at, float(gains[at]))

    found = look(residual, unexplained)
    if found and curved and len(known):
        left = less_local_fit(residual, condition)
        length = math.sqrt(left @ left) or 1.0
        return look(left / length, unexplained * length**2)
    return found


def lagged_products(present: Array, past: Array, last: int) -> Array:
    """For the lags 0 to `last`, the sums of present[t] * past[t - lag].

    For so few lags, products of blocks are several times faster than a Fourier transform.
    """
    n_blocks, n_back = -(-len(past) // _BLOCK), -(-last // _BLOCK)
    later, earlier = np.zeros((n_blocks, _BLOCK)), np.zeros((n_back + n_blocks, _BLOCK))
    later.reshape(-1)[: len(present)], earlier[n_back:].reshape(-1)[: len(past)] = present, past
    pairs = np.hstack([later.T @ earlier[at : at + n_blocks] for at in range(n_back + 1)])
    within = np.arange(_BLOCK)[:, None]
    return pairs[within, n_back * _BLOCK + within - np.arange(last + 1)].sum(axis=0)


def _padded_source(rows: Rows, source: str, padding: int, locked: bool) -> Array:
    """Its z-scores, with 0 in the gaps and between the trials."""
    series, lengths = rows.series[source], rows.trial_lengths
    trials = np.repeat(np.arange(len(lengths)), lengths)
    recorded, groups = np.flatnonzero(~np.isnan(series)), None
    if len(lengths) > 1:
        starts = np.cumsum(lengths) - lengths - np.asarray(rows.shifts or 0)
        groups = recorded - starts[trials[recorded]] if locked else trials[recorded]
    padded = np.zeros(len(series) + padding * (len(lengths) - 1))
    padded[recorded + padding * trials[recorded]] = centred(series[recorded, None], groups)[0]
    return padded * math.sqrt(len(recorded))
