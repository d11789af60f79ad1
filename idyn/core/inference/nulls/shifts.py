"""Surrogates that keep a source's memory, and leave each sample in its calm or noisy segment."""

import numpy as np

from ...base.arrays import Array
from ...settings.surrogates import SurrogateSettings
from .surrogates import Surrogates

#: A shift differs from no shift by the largest lag, or by a twentieth of the segment if that is more.
#: But a third is always enough, so that a short segment still has several shifts.
_LEAST_MARGIN, _MOST_MARGIN = 20, 3


class Shifts(Surrogates):
    """Circular shifts of at least `margin` rows, within each segment between `bounds`."""

    def __init__(self, settings: SurrogateSettings, bounds: Array, margin: int) -> None:
        super().__init__(settings, np.diff(bounds), 0)
        self.scheme, self.fallback, self.matched = "circular shifts", "", None
        margins = np.maximum(margin, self._lengths // _LEAST_MARGIN)
        self._margins = np.minimum(margins, self._lengths // _MOST_MARGIN)

    def draw(self, count: int, rng: np.random.Generator, values: Array | None = None) -> Array:
        lengths, shape = self._lengths.astype(np.int32), (count, len(self._lengths))
        shifts = rng.integers(self._margins, lengths - self._margins + 1, shape, np.int32)
        orders = np.repeat(shifts, lengths, axis=1) + np.arange(self.n_rows, dtype=np.int32)
        beyond = orders >= np.repeat(self._bounds[1:], lengths)
        return np.subtract(orders, np.repeat(lengths, lengths), out=orders, where=beyond)
