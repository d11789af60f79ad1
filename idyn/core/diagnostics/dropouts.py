"""Stretches in which a lost signal was stored as one value: zeros, or the last sample held."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array

#: So many equal samples in a row do not happen by chance in a signal that changes at most steps.
_SHORTEST = 20
#: The share of steps at which such a signal changes. Coarse rounding leaves some ties.
_RESTLESS = 0.8
#: Counts, states and clipped signals have runs of their own, whose lengths thin out gradually. There a
#: dropout is this many times as long as the longest of them.
_APART = 10
#: Dropouts are at most this share of all runs. More are the signal's own, as between pulses.
_RARE = 0.05
#: With fewer other runs, nothing says how the signal usually behaves.
_FEWEST_RUNS = 50
#: A smaller share of the samples moves an estimate by less than its usual error.
_LEAST_SHARE = 0.01
#: The runs of so many samples are listed at a time, since the list takes five times their memory.
_CHUNK = 2**16


def shortest_dropout(series: Array) -> int:
    """The length from which runs of equal samples are dropouts; 0 if there are none that matter."""
    probe = series[:: _SHORTEST // 2]
    if not (probe[1:] == probe[:-1]).any():
        return 0
    summaries, long_runs = [], []
    for edges in _runs(series):
        values, lengths = series[edges[:-1]], np.diff(edges)
        is_long = lengths >= _SHORTEST
        long_runs.append((values[is_long], lengths[is_long]))
        if (is_brief := ~(is_long | np.isnan(values))).any():
            values, lengths = values[is_brief], lengths[is_brief]
            summaries.append(
                (len(values), lengths.sum(), lengths.max(), values.min(), values.max())
            )
    values, lengths = map(np.concatenate, zip(*long_runs, strict=True))
    n_brief, in_brief = (sum(summary[field] for summary in summaries) for field in (0, 1))
    if not len(lengths) or n_brief < _FEWEST_RUNS:
        return 0
    _, _, longest_brief, lowest, highest = np.transpose(summaries)
    n_runs = n_brief + len(lengths)
    is_restless = n_brief >= max(_RESTLESS * in_brief, (1 - _RARE) * n_runs)
    # A floor or a ceiling is also touched briefly.
    if is_restless and values.min() != lowest.min() and values.max() != highest.max():
        shortest = _SHORTEST
    else:
        longest = np.r_[np.sort(lengths)[::-1], longest_brief.max()][: int(_RARE * n_runs) + 1]
        if not (is_apart := longest[:-1] > _APART * longest[1:]).any():
            return 0
        shortest = max(2 * longest[1:][is_apart].min(), _SHORTEST)
    matters = lengths[lengths >= shortest].sum() >= _LEAST_SHARE * (in_brief + lengths.sum())
    return int(shortest) if matters else 0


def in_runs(series: Array, shortest: int) -> Array:
    """Whether each sample lies in a run of at least so many equal ones."""
    runs = map(np.diff, _runs(series))
    return np.concatenate([np.repeat(lengths >= shortest, lengths) for lengths in runs])


def _runs(series: Array) -> Iterator[Array]:
    """The edges of the runs of equal samples, a chunk at a time. Each NaN is a run."""
    start = 0
    for first in range(0, len(series), _CHUNK):
        chunk = series[first : first + _CHUNK + 1]
        ends = np.flatnonzero(np.append(chunk[1:] != chunk[:-1], len(chunk) <= _CHUNK))
        yield (edges := np.append(start, first + 1 + ends))
        start = edges[-1]
