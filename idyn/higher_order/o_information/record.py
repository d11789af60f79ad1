"""The O-information of one group."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from ...core.base.arrays import Array
from ..record import GroupRecord

MEASURES = ("o_information", "total_correlation", "dual_total_correlation", "s_information")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OInformationRecord(GroupRecord):
    """One group's O-information, which is above 0 if redundancy prevails and below if synergy does."""

    main_field = "o_information"

    #: The total correlation less the dual total correlation.
    o_information: float = math.nan
    total_correlation: float = math.nan
    dual_total_correlation: float = math.nan
    #: Their sum: what each member shares with the others, added up.
    s_information: float = math.nan
    #: By member, the O-information that the group would lose without it.
    shares: dict[str, float] = dataclasses.field(default_factory=dict)
    #: The two tests behind `p_value`: for a dependence beyond pairs, which allows for all groups;
    #: and for the sign, from the standard error and before its correction.
    p_dependence: float = math.nan
    p_sign: float = math.nan
    #: The groups of this order that were looked at, and whether a search chose them. Otherwise,
    #: their mean O-information.
    n_scanned: int = 0
    searched: bool = False
    order_mean: float = math.nan
    #: With `local_values`, an array (trials, samples); NaN where some node has a gap.
    local_o_information: Array | None = None

    @property
    def order(self) -> int:
        """The number of members."""
        return len(self.members)

    def columns(self) -> dict[str, Any]:
        low, high = self.ci
        return {"order": self.order, "o_information": self.o_information, "low": low, "high": high}


def grouped_by_order(records: Sequence[OInformationRecord]) -> dict[int, list[OInformationRecord]]:
    """The records of each order."""
    by_order: dict[int, list[OInformationRecord]] = {}
    for record in records:
        by_order.setdefault(record.order, []).append(record)
    return by_order


def strongest(records: Sequence[OInformationRecord], count: int) -> list[OInformationRecord]:
    """The leading groups of each sign and order in turn, the significant ones first, sorted by value.

    By value alone, the highest order would fill the list with one strong triplet and its bystanders.
    """
    queues: dict[tuple[int, bool], list[OInformationRecord]] = {}
    for record in sorted(records, key=lambda r: (not r.significant, -abs(r.value))):
        queues.setdefault((record.order, record.value > 0), []).append(record)
    ranked = [(rank, record) for queue in queues.values() for rank, record in enumerate(queue)]
    ranked.sort(key=lambda pair: (not pair[1].significant, pair[0], pair[1].order))
    return sorted((record for _, record in ranked[:count]), key=lambda record: -record.value)
