"""The settings of history dependence."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..core.base.errors import SettingsError
from ..core.settings.common import Draws, InformationSettings
from ..core.settings.model import Many, Model, PathText
from ..core.settings.times import Samples, Seconds, SecondsOrZero, Step
from .contract import MOST_BINS, HistoryEstimator

Percent = Annotated[float, Field(ge=0, le=100)]

#: Twenty per decade from 5 ms to 5 s, rounded as Rudelt et al. have them.
PAST_RANGES = tuple(round(0.005 * 10 ** (step / 20), 5) for step in range(61))


class Scalings(Model):
    """The entries of `embedding_scaling_exponent_set`."""

    number_of_scalings: int = Field(
        default=10, ge=1, le=10_000, description="Values of kappa for each (T, d)."
    )
    min_first_bin_size: Seconds = Field(
        default=0.005, description="The first bin at the largest kappa."
    )
    min_step_for_scaling: float = Field(
        default=0.01, ge=0, description="The smallest step in kappa."
    )


class HistorySettings(InformationSettings):
    """Settings of `HistoryDependence`. Times are in seconds, unless they name a unit."""

    estimator_key = "estimation_method"
    contract = HistoryEstimator
    step_key = "embedding_step_size"
    main_keys = ("estimation_method",)
    inert_keys = frozenset(
        {"debug", "visualization", "output_path", "output_prefix", "output_overwrite"}
    )

    estimation_method: str | type = Field(
        default="shuffling",
        description="The estimator's name or class: shuffling, bbc, nsb or plugin.",
    )
    embedding_step_size: Seconds = Field(
        default=0.005,
        description="dt: the width of the response bin, and the window's step, in seconds.",
    )
    embedding_number_of_bins_set: Many[Annotated[int, Field(ge=1, le=MOST_BINS)]] = Field(
        default=(1, 2, 3, 4, 5), description="The numbers d of past bins to try."
    )
    embedding_past_range_set: Many[Seconds] = Field(
        default=PAST_RANGES, description="The past ranges T to try, in seconds."
    )
    embedding_scaling_exponent_set: dict[str, Any] | Many[Annotated[float, Field(ge=0, le=100)]] = (
        Field(
            default=Scalings().to_dict(),
            description="How the exponents kappa are chosen, by which bins widen into the past: a dict "
            "of number_of_scalings, min_first_bin_size and min_step_for_scaling, or a list of values.",
        )
    )
    bbc_tolerance: float = Field(
        default=0.05,
        gt=0,
        allow_inf_nan=True,
        description="bbc: embeddings count only while NSB and plug-in differ by less than this "
        "share.",
    )
    cross_validated_optimization: bool = Field(
        default=False,
        description="Choose embeddings on alternating blocks of time, and estimate on the others.",
    )
    return_averaged_R: bool = Field(
        default=True, description="R_tot is the mean of R(T) over its plateau, rather than R(T_D)."
    )
    timescale_minimum_past_range: SecondsOrZero = Field(
        default=0.01, description="T_0: tau_R ignores what shorter past ranges explain."
    )
    number_of_bootstraps_R_max: Draws = Field(
        default=250, description="Replicates of the largest R, whose spread decides T_D."
    )
    number_of_bootstraps_R_tot: Draws = Field(
        default=250, description="Replicates of R(T_D), for its interval without return_averaged_R."
    )
    number_of_bootstraps_nonessential: Draws = Field(
        default=0, description="Replicates of R(T) at every other T, for an interval at each."
    )
    symbol_block_length: Samples | None = Field(
        default=None,
        description="Windows per bootstrap block; by default the mean spike interval.",
    )
    bootstrap_CI_use_sd: bool = Field(
        default=True, description="Intervals are two standard deviations each way, not percentiles."
    )
    bootstrap_CI_percentile_lo: Percent = Field(default=2.5, description="The lower percentile.")
    bootstrap_CI_percentile_hi: Percent = Field(default=97.5, description="The upper percentile.")
    null: Literal["poisson", "renewal"] = Field(
        default="poisson",
        description="What the test rejects. poisson: no history dependence; renewal: none beyond "
        "the last spike.",
    )
    analyse_auto_MI: bool = Field(
        default=True, description="Also give the auto mutual information."
    )
    auto_MI_bin_size_set: Many[Seconds] = Field(
        default=(0.005, 0.01, 0.025, 0.05, 0.25, 0.5),
        description="The bin sizes of the auto mutual information, in seconds.",
    )
    auto_MI_max_delay: SecondsOrZero = Field(
        default=5,
        description="The longest gap between the past bin and the present, in seconds.",
    )
    visualization: bool = Field(
        default=False, description="Write each neuron's plot as an .eps file."
    )
    output_path: PathText = Field(default=".", description="The folder of the .eps files.")
    output_prefix: str = Field(
        default="history", description="The files are named <output_prefix>_process<index>.eps."
    )
    output_overwrite: bool = Field(default=False, description="Allow replacing the .eps files.")
    debug: bool = Field(default=False, description="Show each neuron's R(T) on standard error.")

    @field_validator(
        "embedding_number_of_bins_set",
        "embedding_past_range_set",
        "auto_MI_bin_size_set",
        "embedding_scaling_exponent_set",
        mode="wrap",
    )
    @classmethod
    def _as_set(cls, given: Any, check: Any, info: ValidationInfo) -> Any:
        if info.field_name == "embedding_scaling_exponent_set" and isinstance(given, Mapping):
            return Scalings.of(given).to_dict()
        values = check([given] if isinstance(given, int | float | str) else given)
        if not values:
            raise SettingsError(f"{info.field_name} is empty. Give at least one value.")
        return tuple(dict.fromkeys(values))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        low, high = self._percents()
        if low >= high:
            raise SettingsError(
                "bootstrap_CI_percentile_lo must be below bootstrap_CI_percentile_hi, but they are "
                f"{low:g} and {high:g}."
            ).advising("bootstrap_CI_percentile_lo", "bootstrap_CI_percentile_hi")
        if set(self.output_prefix) & set("/\\\0"):
            raise SettingsError(
                f"output_prefix starts a file's name, so it cannot be {self.output_prefix!r}. "
                "Give the folder as output_path."
            ).advising("output_prefix", "output_path")
        return self

    def _step(self, of_data: Step | None) -> Step:
        return Step(self.embedding_step_size, "s")

    def _percents(self) -> tuple[float, float]:
        return self.bootstrap_CI_percentile_lo, self.bootstrap_CI_percentile_hi

    def _estimated_in(self) -> str:
        return "nats"  # of H_spiking and AIS_tot; the estimator's R is a fraction

    def auto_MI_delays(self) -> dict[float, int]:
        """The number of delays for each bin size."""
        sizes = self.auto_MI_bin_size_set
        # The cap keeps an overflow finite, and the margin keeps 0.3 / 0.1 from counting as 2.
        return {size: int(min(self.auto_MI_max_delay / size, 1e18) + 1e-9) + 1 for size in sizes}
