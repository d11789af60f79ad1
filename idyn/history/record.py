"""One neuron's history dependence."""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from ..core.base.arrays import Array
from ..core.results.record import Record, conversion_factor


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HistoryRecord(Record):
    """One neuron's history dependence. Times are in seconds, and R is a fraction."""

    main_field = "R_tot"
    _same_unit = ("R_", "max_R")

    estimation_method: str = ""
    #: The share of the response's entropy that the whole past explains, and its interval.
    R_tot: float = math.nan
    R_tot_CI: tuple[float, float] = (math.nan, math.nan)
    #: The temporal depth, where the plateau of R(T) starts, and the past range where it ends.
    T_D: float = math.nan
    T_max: float = math.nan
    #: The information timescale, and its interval.
    tau_R: float = math.nan
    tau_R_CI: tuple[float, float] = (math.nan, math.nan)
    #: The best embedding at T_D.
    opt_number_of_bins_d: int = 0
    opt_scaling_k: float = math.nan
    opt_first_bin_size: float = math.nan
    #: A row (T, d, kappa) for each past range with an admissible embedding, T rising.
    best_embeddings: Array = dataclasses.field(default_factory=lambda: np.empty((0, 3)))
    #: R(T) under those embeddings, and its intervals; NaN where no replicates were drawn.
    R: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    R_CI: Array = dataclasses.field(default_factory=lambda: np.empty((0, 2)))
    #: The bootstrap standard deviation of the largest R(T).
    R_max_sd: float = math.nan
    #: The bootstrap replicates of R(T), by T.
    replicates: dict[float, Array] = dataclasses.field(default_factory=dict)
    #: A row (T, d, kappa) for every embedding tried, its R, and for bbc its bias term.
    embeddings: Array = dataclasses.field(default_factory=lambda: np.empty((0, 3)))
    history_dependence: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    bbc_term: Array | None = None
    n_spikes: int = 0
    firing_rate: float = math.nan
    #: The observed time. Without known limits, from the first spike to the last.
    recording_length: float = math.nan
    #: The entropy of the response in one step, and the unit of this and of `AIS_tot`.
    H_spiking: float = math.nan
    information_unit: str = "nats"
    #: By bin size, I(now; earlier) / H(now) with 0, 1, ... bins between; and how many values.
    auto_MI: dict[float, Array] = dataclasses.field(default_factory=dict)
    auto_MI_delays: list[int] = dataclasses.field(default_factory=list)

    @property
    def Process(self) -> int:
        """The neuron's index, under IDTxl's name."""
        return self.process

    @property
    def R_tot_ci(self) -> tuple[float, float]:
        """`R_tot_CI`, spelt as the other analyses' intervals are."""
        return self.R_tot_CI

    @property
    def tau_R_ci(self) -> tuple[float, float]:
        """`tau_R_CI`, spelt as the other analyses' intervals are."""
        return self.tau_R_CI

    @property
    def AIS_tot(self) -> float:
        """The active information storage, in `information_unit` per step."""
        return self.R_tot * self.H_spiking

    @property
    def past_ranges(self) -> Array:
        """The T of each value in `R`."""
        return self.best_embeddings[:, 0]

    @property
    def max_R(self) -> dict[float, float]:
        """R(T) by T."""
        return dict(zip(self.past_ranges.tolist(), self.R.tolist(), strict=True))

    @property
    def R_max(self) -> float:
        """The largest R(T)."""
        return float(self.R.max()) if len(self.R) else math.nan

    def unit_of(self, name: str) -> str:
        if name in ("H_spiking", "AIS_tot"):
            return self.information_unit
        if name.startswith(("tau_R", "T_", "opt_first_bin_size", "recording_length")):
            return "s"
        return "Hz" if name == "firing_rate" else super().unit_of(name)

    def columns(self) -> dict[str, Any]:
        return {
            "R_tot": self.R_tot,
            "R_tot_low": self.R_tot_CI[0],
            "R_tot_high": self.R_tot_CI[1],
            "tau_R": self.tau_R,
            "T_D": self.T_D,
            "AIS_tot": self.AIS_tot,
            "firing_rate": self.firing_rate,
            "tau_R_low": self.tau_R_CI[0],
            "tau_R_high": self.tau_R_CI[1],
        }

    def _p_value_of(self, name: str) -> float:
        """The test asks whether there is any dependence, and says nothing of times or rates."""
        return self.p_value if name in ("R_tot", "R_max", "AIS_tot") else math.nan

    def _in_unit(self, unit: object) -> Self:
        if (factor := conversion_factor(self.information_unit, unit)) == 1:
            return self
        return dataclasses.replace(
            self, H_spiking=factor * self.H_spiking, information_unit=str(unit)
        )
