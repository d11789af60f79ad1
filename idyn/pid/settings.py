"""The settings of the partial information decompositions."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.base.errors import SettingsError
from ..core.inference.labels.settings import LabelSettings, Time
from ..core.settings.binning import BinningSettings
from ..core.settings.common import Alpha, Draws, InformationSettings
from ..core.settings.correction import Correction
from ..core.settings.model import AUTO, Derived, Many
from ..core.settings.surrogates import PermType, Permuter, SurrogateSettings
from ..core.settings.times import Samples, SamplesOrZero
from .contract import PIDEstimator

#: Ten of this many bootstrap draws lie outside a 95 % interval. Each costs a decomposition.
_DRAWS = 200


class PIDSettings(InformationSettings, BinningSettings, SurrogateSettings, LabelSettings):
    """What both decompositions take."""

    estimator_key = "pid_estimator"
    contract = PIDEstimator
    _default_perm_type = "circular"
    _default_estimator = "SxPID"
    main_keys = ("lags_pid",)
    synonyms: ClassVar[dict[str, str]] = {"pid_calc_name": "pid_estimator"}

    pid_estimator: str | type = Field(
        default=AUTO,
        description="The estimator's name or class. auto is TartuPID in BivariatePID, SxPID in "
        "MultivariatePID, and GaussianPID for regions.",
    )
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
    window: Derived[Time] = Field(
        default=None,
        description="With about: the length of a response's window, in the data's time unit or such "
        "as 50ms. By default one sample, or 50 ms for spikes, but wide enough for about 40 windows.",
    )
    response_bins: Derived[Annotated[int, Field(ge=2)]] = Field(
        default=None,
        description="With about: the levels to which a discrete estimator reduces responses, and a "
        "label that is a number. By default 2 to 4, as the number of trials allows.",
    )
    correction: Derived[Correction] = Field(
        default=None,
        description="With about: max, cluster, tfce or fdr, over sources and windows. By default tfce.",
    )

    @model_validator(mode="after")
    def _check_label(self) -> Self:
        if not self.about:
            keys = ("about_type", "given", "window", "step", "span", "null", "response_bins")
            unused = [key for key in keys if vars(self)[key] not in (None, AUTO, ())]
            for key in unused + ["correction"] * (self.correction not in (None, "fdr")):
                raise SettingsError(
                    f"{key} belongs to a label as the target, so it needs about. To follow the "
                    "decomposition of a process over time, use idyn.over_time."
                ).advising(key, "about")
        elif self.given:
            raise SettingsError(
                "A decomposition takes no given. Decompose each of its values alone, with "
                "select_trials, or ask EncodedInformation."
            ).advising("given")
        elif self.lags_pid not in (0, 1) and set(np.ravel(self.lags_pid)) != {0}:
            raise SettingsError(
                "A label has no time, so lags_pid does not apply. window, step and span say when the "
                "responses are taken."
            ).advising("lags_pid", "window", "span")
        elif self.surrogate_function or self.perm_type not in (AUTO, self._default_perm_type):
            raise SettingsError(
                "With about the labels are permuted, so perm_type and surrogate_function do not "
                "apply. Set null instead."
            ).advising("perm_type", "null")
        return self

    def draws_for_test(self) -> int:
        """The bootstrap draws that the test of a non-negative atom takes, with intervals or not."""
        needed = math.ceil(1 / self.alpha)
        if not self.n_perm or self.numboot >= needed:
            return self.numboot
        # With four times the fewest, a significant atom may lie below three of the draws.
        return max(self.numboot, min(self._n_perm(), max(_DRAWS, 4 * needed)))

    def _auto_values(self) -> dict[str, Any]:
        values: dict[str, Any] = super()._auto_values() | {"perm_type": self._default_perm_type}
        # Only the false discovery rate gains from further surrogates for single tests.
        values["adaptive_tests"] &= self.correction == "fdr" or not self.about
        return values


class BivariatePIDSettings(PIDSettings):
    """Settings of `BivariatePID`."""

    _default_estimator = "TartuPID"


class MultivariatePIDSettings(PIDSettings):
    """Settings of `MultivariatePID`."""
