"""One process' active information storage."""

import dataclasses
import math
from typing import Any

from ..core.base.arrays import Array
from ..core.results.record import Record


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StorageRecord(Record):
    """One process' active information storage."""

    main_field = "ais"
    _information_fields = ("ais", "ais_ci", "contributions", "local_ais", "null_distribution")

    ais: float = math.nan
    ais_ci: tuple[float, float] = (math.nan, math.nan)
    #: `ais` as a share of the present's entropy, where that is finite: for discrete estimators.
    ais_normalised: float = math.nan
    #: The largest lag searched; 0 in files of format 1.
    max_lag: int = 0
    #: The past state as (process, lag), in the order of selection.
    selected_vars: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    #: What each lag adds to those selected before it.
    contributions: dict[int, float] = dataclasses.field(default_factory=dict)
    #: The other processes' (process, lag) in the condition.
    conditional_vars: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    #: (process, sample) of the first present value in a trial.
    current_value: tuple[int, int] | None = None
    n_rows: int = 0
    #: (trials, samples from `current_value` on); NaN where a gap or a short trial has no row.
    local_ais: Array | None = None

    @property
    def ais_pval(self) -> float:
        """`p_value`."""
        return self.p_value

    @property
    def ais_sign(self) -> bool:
        """`significant`."""
        return self.significant

    @property
    def lags(self) -> list[int]:
        """The selected lags, sorted."""
        return sorted(lag for _, lag in self.selected_vars)

    def columns(self) -> dict[str, Any]:
        return {
            "ais": self.ais,
            "lags": ", ".join(map(str, self.lags)),
            "ais_low": self.ais_ci[0],
            "ais_high": self.ais_ci[1],
        }
