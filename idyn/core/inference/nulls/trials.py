"""Permuting trials that have gaps or unequal lengths, matched by the time within the trial."""

import numpy as np

from ...base.arrays import Array
from ...base.kernel import kernel
from .shuffle import shuffled_within

#: Trials swap among this many of like extent. Their 10! orders are more than any test draws.
_GROUP = 10
#: A row counts as movable if this many trials have its time.
_FEWEST_PARTNERS = 3


class MatchedTrials:
    """Each row takes the row of the same time from the trial that replaces its own.

    Where that trial has no such row, it takes it from the trial that replaces that one, and so on
    around the cycle. So every row is used once, and trials stay whole as far as they can.
    """

    def __init__(self, lengths: Array, samples: Array) -> None:
        """For rows that are sorted by trial: how many each trial has, and each row's time."""
        count, ends = len(lengths), np.cumsum(lengths)
        n_groups = max(1, count // _GROUP)
        self._bounds = np.arange(n_groups + 1) * count // n_groups
        ranks = np.argsort(np.lexsort((samples[ends - lengths], samples[ends - 1], lengths)))
        self._ranks = np.repeat(ranks, lengths).astype(np.int32)
        groups = np.searchsorted(self._bounds, self._ranks, side="right") - 1
        self._firsts = self._bounds[groups].astype(np.int32)
        _, slots, sizes = np.unique(
            groups * (int(samples.max()) + 1) + samples, return_inverse=True, return_counts=True
        )
        self._slots = slots.astype(np.int32)
        self._rows = np.full((len(sizes), np.diff(self._bounds).max()), -1, np.int32)
        self._rows[slots, self._ranks - self._firsts] = np.arange(len(samples))
        #: The share of the rows that have several others to swap with.
        self.movable = float(np.mean(sizes[slots] >= _FEWEST_PARTNERS))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """An int32 array (count, rows) of orders."""
        partners = shuffled_within(self._bounds, count, rng)
        return _follow(partners, self._ranks, self._firsts, self._slots, self._rows)

    def pairs(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """One permutation of the trials: the rows that have a partner in it, and those partners."""
        (partners,) = shuffled_within(self._bounds, 1, rng)
        partner_rows = self._rows[self._slots, partners[self._ranks] - self._firsts]
        kept = np.flatnonzero(partner_rows >= 0)
        return kept, partner_rows[kept]


@kernel
def _follow(partners: Array, ranks: Array, firsts: Array, slots: Array, rows: Array) -> Array:
    orders = np.empty((len(partners), len(ranks)), np.int32)
    for surrogate in range(len(partners)):
        for row in range(len(ranks)):
            partner = partners[surrogate, ranks[row]]
            while rows[slots[row], partner - firsts[row]] < 0:
                partner = partners[surrogate, partner]
            orders[surrogate, row] = rows[slots[row], partner - firsts[row]]
    return orders
