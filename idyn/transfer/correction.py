"""Which links remain, once the targets have been corrected for their number."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..core.inference.corrections import strictest_level
from ..core.inference.sequential import ROUNDING
from .record import TargetRecord
from .settings import TransferSettings

R = TypeVar("R", bound=TargetRecord)

#: Of the weak links that remain, chance may explain this share.
_MOST_BY_CHANCE = 1 / 3


def with_remaining_links(records: Sequence[R], settings: TransferSettings) -> list[R]:
    """The corrected records, less the links of targets that failed and those that chance explains.

    Each target's search ends in a test that chance passes at the rate alpha. So a network of many
    targets has some false links, all weak. Weak links remain only if there are clearly more of them.
    """
    tested = [record for record in records if not math.isnan(record.p_value)]
    if not tested:
        return list(records)
    passed = [record for record in tested if record.significant]
    # A link's p-value is for its target's whole search, so chance gives this many as strong.
    chance = {
        (record.key, link.source): len(tested)
        * link.p_value
        * (link.p_value > record.p_floor * (1 + ROUNDING))
        for record in passed
        for link in record.links
    }
    expected, alpha = np.sort(list(chance.values())), settings.alpha_fdr
    weak = expected[expected > alpha]
    ranks = np.arange(1, len(weak) + 1)
    # The k strongest weak links stay if chance explains at most the share k * alpha of them, up to a third.
    limit = weak[weak <= np.minimum(alpha * ranks**2, max(alpha, _MOST_BY_CHANCE) * ranks)].max(
        initial=alpha
    )
    if not settings.correct_by_target:
        n_pairs = sum(len(record.sources_tested) for record in tested)
        step = n_pairs * strictest_level(n_pairs, alpha, settings.fdr_constant)
        limit = min(
            limit, expected[expected <= step * np.arange(1, len(expected) + 1)].max(initial=0)
        )
    remaining = {key for key in chance if chance[key] <= limit}
    return [
        record._keeping(
            [link.source for link in record.links if (record.key, link.source) in remaining]
        )
        if not math.isnan(record.p_value)
        else record
        for record in records
    ]
