"""A comparison's test under a family-wise correction, for which all processes share their splits."""

from collections.abc import Callable

import numpy as np

from ..core.base.arrays import Array
from ..core.base.workers import check_stop
from ..core.inference.nulls.splits import Splits, SplitTest, against_null
from .settings import ComparisonSettings

#: So many splits are measured at once, as in a test that may stop early.
_LARGEST_BATCH = 512


def shared_split_test(
    statistic: Callable[[Array], Array],
    observed: float,
    splits: Splits,
    is_usable: Array,
    settings: ComparisonSettings,
) -> SplitTest:
    """As `split_test`, with all `n_perm` splits. `is_usable` marks this test's trials or subjects."""
    from ..core.inference import familywise

    if not settings.n_perm:
        return SplitTest()
    rng = np.random.default_rng(settings.seed)
    if settings.paired:
        in_a = Splits(settings.n_a, settings.n_a, True).draw(settings.n_perm, rng)[:, is_usable]
    else:
        orders = rng.permuted(np.tile(np.arange(len(is_usable)), (settings.n_perm, 1)), axis=1)
        in_a = familywise.without_absent(orders, is_usable) < splits.n_a
    batches = []
    for first in range(0, len(in_a), _LARGEST_BATCH):
        check_stop()
        batches.append(statistic(in_a[first : first + _LARGEST_BATCH]))
    return against_null(observed, np.concatenate(batches), splits, settings.alpha)
