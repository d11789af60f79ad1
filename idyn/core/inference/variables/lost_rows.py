"""The note on rows that gaps cost: one missing sample takes every row whose lags reach it."""

import numpy as np

from ...base.arrays import Array
from ...base.note import Note
from .rows import Rows, first_component

#: The shares of lost rows that earn a remark and a caution. Intervals are then 12 % and 41 % wider.
_NOTABLE, _MOST = 0.2, 0.5


def notes_on_lost_rows(rows: Rows, target: str, *lag_keys: str) -> list[Note]:
    """A note if gaps leave far fewer rows than the `target` has samples.

    `lag_keys` are the settings that say how far back a row reaches.
    """
    if rows.usable is None or len(rows) > (1 - _NOTABLE) * _at_most(
        rows.trial_lengths, rows.max_lag
    ):
        return []
    missing = np.flatnonzero(np.isnan(first_component(rows.series[target])))
    before = np.searchsorted(missing, rows.layout.trial_starts)
    observed = rows.trial_lengths - np.diff(before, append=len(missing))
    possible = _at_most(observed, rows.max_lag)
    if (lost := 1 - len(rows) / max(possible, 1)) < _NOTABLE:
        return []
    text = (
        f"Missing samples cost {lost:.0%} of the rows and leave {len(rows):,}, since a row must have "
        f"no gap back to lag {rows.max_lag}. Weak effects may be missed. A lower "
        f"{' or '.join(lag_keys)} keeps more rows."
    )
    return [Note(text, "rows-lost", "caution" if lost > _MOST else "info").advising(*lag_keys)]


def _at_most(lengths: Array, max_lag: int) -> int:
    """The rows of trials that have these lengths and no gaps."""
    return int(np.maximum(lengths - max_lag, 0).sum())
