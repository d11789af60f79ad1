"""Cutting two conditions' trials to matching lengths, since a bias depends on the length."""

import numpy as np

from ..core.base.arrays import Array
from ..core.base.note import Note
from ..core.recording.internal import with_store
from ..core.run.job import Recording

#: Mean lengths within this ratio leave nearly the same bias, and are not worth losing data for.
_NOTABLE_RATIO = 1.1
#: The level of the test that lengths differ. It is lenient, since a needless cut only costs power.
_ALPHA = 0.1


def matched(data: Recording, name: str, n_a: int, paired: bool) -> tuple[Recording, list[Note]]:
    """The data, without the ends of trials if the first `n_a` and the rest differ in length."""
    starts, stops = data.store.extents(data.index(name)).T
    lengths = stops - starts
    a, b = lengths[:n_a], lengths[n_a:]
    if not _differ(a[a > 0], b[b > 0]):
        return data, []
    if paired:
        kept = np.minimum(lengths, np.r_[np.where(b > 0, b, a), np.where(a > 0, a, b)])
    else:
        kept = np.r_[_at_most_like(a, b), _at_most_like(b, a)]
    note = Note(
        "The conditions' trials differ in length, which alone can make their values differ. So the "
        f"test cut them to matching lengths, and used {kept.sum() / lengths.sum():.0%} of the data. "
        "The values are those of the whole trials.",
        "trial-lengths-matched",
        "info",
    )
    stops = np.where(kept < lengths, starts + kept, np.inf)
    return with_store(data, data.store.truncated(stops)), [note]


def _differ(a: Array, b: Array) -> bool:
    if not (len(a) and len(b)):
        return False
    if max(a.mean(), b.mean()) < _NOTABLE_RATIO * min(a.mean(), b.mean()):
        return False
    from scipy.stats import mannwhitneyu

    return bool(a.min() > b.max() or b.min() > a.max() or mannwhitneyu(a, b).pvalue < _ALPHA)


def _at_most_like(lengths: Array, other: Array) -> Array:
    """Each length, or the other side's of the same rank if that is shorter."""
    kept, present = lengths.copy(), np.flatnonzero(lengths)
    ranks = (np.argsort(np.argsort(lengths[present], kind="stable")) + 0.5) / len(present)
    kept[present] = np.minimum(
        lengths[present], np.quantile(other[other > 0], ranks, method="inverted_cdf")
    )
    return kept
