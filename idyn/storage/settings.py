"""The settings of active information storage."""

from typing import Literal

from pydantic import Field

from ..core.inference.settings import GivenVariable, SelectionSettings
from ..core.settings.common import Alpha, Draws
from ..core.settings.model import Many
from ..core.settings.times import Samples


class StorageSettings(SelectionSettings):
    """Settings of `ActiveInformationStorage`."""

    stages = ("max_stat", "min_stat", "mi")
    main_keys = ("cmi_estimator", "max_lag", "bin_size")

    cmi_estimator: str | type = Field(
        default="auto",
        description="The estimator's name or class. auto is KraskovCMI, and DiscreteCMI for spike times.",
    )
    max_lag: Samples | Literal["auto"] = Field(
        default="auto",
        description="The largest lag searched, in samples or as a time. auto follows each process' memory.",
    )
    tau: Samples = Field(default=1, description="The spacing of the candidate lags 1, 1 + tau, ...")
    add_conditionals: Literal["faes"] | Many[GivenVariable] | GivenVariable | None = Field(
        default=None,
        description="(process, lag) pairs that are always conditioned on, or 'faes' for the "
        "present of all other processes. A process' own lags join its past state instead.",
    )
    centre_trials: bool = Field(
        default=False,
        description="Shrink the differences between the trials' means to the size that chance gives.",
    )
    ci_level: Alpha = Field(default=0.95, description="The level of ais_ci.")
    local_values: bool = Field(default=False, description="Also give each sample's local storage.")
    n_perm_max_stat: Draws | None = Field(default=None, description="n_perm for including a lag.")
    n_perm_min_stat: Draws | None = Field(default=None, description="n_perm for pruning a lag.")
    n_perm_mi: Draws | None = Field(default=None, description="n_perm for the final estimate.")
    alpha_max_stat: Alpha | None = Field(default=None, description="alpha for including a lag.")
    alpha_min_stat: Alpha | None = Field(default=None, description="alpha for pruning a lag.")
    alpha_mi: Alpha | None = Field(default=None, description="alpha for the final estimate.")
