"""The settings of the partial information decompositions."""

import math
from typing import Any, ClassVar

from pydantic import Field

from ..core.settings.common import (
    Alpha,
    BinningSettings,
    Draws,
    InformationSettings,
    PermType,
    Permuter,
    SurrogateSettings,
)
from ..core.settings.model import Many
from ..core.settings.times import Samples, SamplesOrZero
from .contract import PIDEstimator

#: Ten of this many bootstrap draws lie outside a 95 % interval. Each costs a decomposition.
_DRAWS = 200


class PIDSettings(InformationSettings, BinningSettings, SurrogateSettings):
    """What both decompositions take."""

    estimator_key = "pid_estimator"
    contract = PIDEstimator
    _default_perm_type = "circular"
    main_keys = ("lags_pid",)
    synonyms: ClassVar[dict[str, str]] = {"pid_calc_name": "pid_estimator"}

    pid_estimator: str | type = Field(default="SxPID", description="The estimator's name or class.")
    lags_pid: Many[SamplesOrZero] | Many[Many[SamplesOrZero]] | SamplesOrZero = Field(
        default=1,
        description="The samples or the time by which sources precede the target, 0 or more: one lag "
        "for all, a list with one lag per source, or one such list per target.",
    )
    perm_type: PermType | Permuter = Field(
        default="auto",
        description="How the target is permuted where trials are not: circular, random, block, "
        "local, across_trials, or a function (rows, rng) -> rows. auto is circular, which keeps "
        "the target's autocorrelation.",
    )
    numboot: Draws = Field(default=_DRAWS, description="Bootstrap draws; 0 skips the intervals.")
    ci_level: Alpha = Field(default=0.95, description="The level of the intervals.")
    boot_block_size: Samples | None = Field(
        default=None,
        description="Rows in a block of the bootstrap; by default 20 to 50 blocks, or whole "
        "trials if there are 20 or more.",
    )

    def draws_for_test(self) -> int:
        """The bootstrap draws that the test of a non-negative atom takes, with intervals or not."""
        needed = math.ceil(1 / self.alpha)
        if not self.n_perm or self.numboot >= needed:
            return self.numboot
        # With four times the fewest, a significant atom may lie below three of the draws.
        return max(self.numboot, min(self._n_perm(), max(_DRAWS, 4 * needed)))

    def _auto_values(self) -> dict[str, Any]:
        return super()._auto_values() | {"perm_type": self._default_perm_type}


class BivariatePIDSettings(PIDSettings):
    """Settings of `BivariatePID`."""

    pid_estimator: str | type = Field(
        default="TartuPID", description="The estimator's name or class."
    )


class MultivariatePIDSettings(PIDSettings):
    """Settings of `MultivariatePID`."""
