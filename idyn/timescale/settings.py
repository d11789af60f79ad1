"""The settings of the intrinsic timescale."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core.base.errors import SettingsError, suggestion
from ..core.base.units import seconds_of
from ..core.settings.binning import BinningSettings
from ..core.settings.common import Alpha, Draws
from ..core.settings.model import Many
from ..core.settings.times import InSamples, Period, Samples, Step, has_time
from .contract import TimescaleEstimator

FitName = Literal["auto", "exp", "exp_offset", "seasonal", "two_timescales", "complex"]
Bound = Annotated[float, Field(allow_inf_nan=True)]

#: Each fit function's parameters, in order.
PARAMETERS: Mapping[str, tuple[str, ...]] = {
    "exp": ("tau", "amplitude"),
    "exp_offset": ("tau", "amplitude", "offset"),
    "seasonal": ("tau", "amplitude", "seasonal_amplitude"),
    "two_timescales": ("tau1", "amplitude1", "tau2", "amplitude2"),
    "complex": (
        *("tau", "amplitude", "offset"),
        *("tau_oscillation", "oscillation_amplitude", "gamma", "frequency"),
        *("tau_gaussian", "gaussian_amplitude"),
    ),
}
_OTHER_SPELLINGS = {
    "exp": ("e", "exponential"),
    "exp_offset": ("eo", "exp_off", "exp_offs", "offset", "exponential_offset"),
    "two_timescales": ("two_ts", "double_exp"),
    "complex": ("c", "cplx"),
}


def fit_name(spelling: str) -> str:
    """The name of a built-in fit function, from any of its spellings."""
    word = spelling.lower().removeprefix("f_")
    for name in ("auto", *PARAMETERS):
        if word in (name, *_OTHER_SPELLINGS.get(name, ())):
            return name
    raise SettingsError(
        f"Unknown fitfunc {spelling!r}. {suggestion(spelling, ['auto', *PARAMETERS])}"
    )


class TimescaleSettings(BinningSettings):
    """Settings of `MRTimescale`."""

    estimator_key = "method"
    contract = TimescaleEstimator
    default_bin_size = 0.004
    synonyms: ClassVar[Mapping[str, str]] = {
        "coefficientmethod": "method",
        "dtunit": "time_unit",
        "substracttrialaverage": "subtract_trial_average",
        "deseasonalize": "deseasonalise",
    }

    method: str | type = Field(
        default="stationarymean",
        description="How the slopes r_k are estimated: stationarymean (sm) pools the trials, "
        "trialseparated (ts) averages their slopes. Or a plugin's name or class.",
    )
    steps: Literal["auto"] | Many[Samples] = Field(
        default="auto",
        description="The lags to fit, in samples or as times: auto, (first, last), or a list of three "
        "or more.",
    )
    fitfunc: FitName | Callable[..., Any] = Field(
        default="auto",
        description="auto chooses among decays, rhythms and an offset. Or exp, exp_offset, "
        "seasonal, two_timescales, complex, or a function f(k, tau, ...) of the lag in samples.",
    )
    fitpars: Many[float] | None = Field(
        default=None, description="Starting values for the parameters of your own fitfunc."
    )
    fitbnds: tuple[Many[Bound], Many[Bound]] | None = Field(
        default=None, description="Lower and upper bounds for the parameters of your own fitfunc."
    )
    period: Period[Annotated[float, Field(ge=2)]] | None = Field(
        default=None,
        description="The season's length in samples or as a time, for auto, seasonal and deseasonalise.",
    )
    numboot: Draws = Field(
        default=200, description="Replicates behind the intervals; 0 skips them."
    )
    ci_level: Alpha = Field(default=0.95, description="The intervals' level.")
    ci_method: Literal["auto", "trials", "blocks", "model"] = Field(
        default="auto",
        description="Resample trials, or blocks of them (auto: trials from 10 on), or simulate "
        "matched branching networks (model).",
    )
    detrend: InSamples[Annotated[int, Field(ge=2)]] | None = Field(
        default=None,
        description="Remove drift: subtract a line that may bend once in so many samples.",
    )
    deseasonalise: bool = Field(
        default=False, description="Divide each sample by the mean of its phase in the period."
    )
    subtract_trial_average: bool = Field(
        default=False,
        description="Subtract the mean over trials at each time, such as an evoked response.",
    )
    bridge_gaps: bool | None = Field(
        default=None,
        description="Whether a lag may reach across a gap within a trial, at its true distance. By "
        "default only where most pairs would be lost otherwise.",
    )
    dt: float | None = Field(
        default=None, gt=0, description="The time between samples, if not the data's."
    )
    time_unit: str | None = Field(
        default=None, description="The unit of dt and tau, if not the data's."
    )

    @model_validator(mode="before")
    @classmethod
    def _read_kmax(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "kmax" not in given:
            return given
        if "steps" in given:
            raise SettingsError("kmax stands for steps = (1, kmax). Give only one of the two.")
        return {"steps": (1, given["kmax"])} | {k: v for k, v in given.items() if k != "kmax"}

    @field_validator("fitfunc", mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        return fit_name(given) if isinstance(given, str) else given

    @field_validator("steps", mode="before")
    @classmethod
    def _check_form(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            if len(given) > 1 and any(seconds_of(k, "steps") is not None for k in given):
                return given  # checked once they are in samples
            if len(given) > 1 and all(isinstance(k, int | float) and k >= 1 for k in given):
                return given if len(given) == 2 else sorted(set(given))
        elif given == "auto":
            return given
        raise SettingsError(
            f"steps cannot be {given!r:.60}. Give 'auto', a range such as (1, 500), or a list of "
            "lags. Lags count samples, from 1 up, or are times such as '40ms'."
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.period is None and (self.fitfunc == "seasonal" or self.deseasonalise):
            raise SettingsError(
                "The seasonal fit and deseasonalise need period: the season's length in samples, "
                "such as 52 for weekly counts."
            ).advising("period")
        if isinstance(self.fitfunc, str) and (self.fitpars or self.fitbnds):
            raise SettingsError(
                "fitpars and fitbnds are for a fitfunc of your own; the built-in ones search for "
                "their start. Drop them."
            ).advising("fitpars", "fitbnds")
        if self.numboot == 1:
            raise SettingsError(
                "numboot = 1 gives no interval. Use 100 or more, or 0 to skip it."
            ).advising("numboot")
        if (
            self.steps != "auto"
            and not has_time(self.steps)
            and len(self.lags()) < self.fewest_lags
        ):
            raise SettingsError(
                f"steps = {self.steps} has {len(self.lags())} lags, but the fit needs at least "
                f"{self.fewest_lags}. Give (first, last) with a wider range, or 'auto'."
            ).advising("steps")
        return self

    def _step(self, of_data: Step | None) -> Step:
        if of_data and (self.dt or not of_data.size):
            size = self.dt or (1.0 if self.time_unit else None)
            return Step(size, self.time_unit or of_data.unit or "time units")
        return super()._step(of_data)

    @property
    def fewest_lags(self) -> int:
        """The lags that the fit and the checks need."""
        return max(3, len(PARAMETERS.get(self.fitfunc, ()))) if isinstance(self.fitfunc, str) else 3

    def lags(self) -> Sequence[int]:
        """The lags that `steps` names; none for "auto"."""
        steps: Sequence[Any] = () if self.steps == "auto" else self.steps
        return range(steps[0], steps[1] + 1) if len(steps) == 2 else steps
