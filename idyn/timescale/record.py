"""One process' intrinsic timescale."""

import dataclasses
import math
from typing import Any

from ..core.base.arrays import Array
from ..core.base.note import Trust
from ..core.inference.intervals import NO_INTERVAL
from ..core.results.record import Record
from . import components

#: What each failed check means.
CHECK_MEANINGS = {
    "offset": "r_k levels off away from 0",
    "tau": "tau changes more than threefold when an offset is fitted",
    "linear": "a straight line fits r_k better than an exponential",
    "positive": "r_k is not positive on average",
    "trend": "r_k changes with the lag though it is not positive, as in a rhythm or refractoriness",
    "shape": "the fit leaves much of r_k unexplained, as for a rhythm or an echo",
    "drift": "the mean activity drifts, or tau is too long to be told from a drift",
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimescaleRecord(Record):
    """One process' intrinsic timescale."""

    main_field = "tau"
    _same_unit = ("tau", "fit_free", "fit.tau")

    #: -dt / ln m, in `unit`: negative for growth (m > 1), and 0 where no memory was found. Where
    #: the memory outlasts the trials, it is the lower limit of `tau_ci`.
    tau: float = math.nan
    m: float = math.nan
    tau_ci: tuple[float, float] = NO_INTERVAL
    m_ci: tuple[float, float] = NO_INTERVAL
    #: What was resampled for the intervals: "trials", "blocks" or "model".
    ci_method: str = ""
    #: The slope at lag 1: the conventional estimate of m, which subsampling lowers.
    r1: float = math.nan
    #: "valid", "invalid" or "poisson".
    verdict: str = ""
    #: Whether the data passed each consistency check.
    checks: dict[str, bool] = dataclasses.field(default_factory=dict)
    #: The checks that made the verdict "invalid".
    failed_checks: tuple[str, ...] = ()
    #: The time between samples, in `unit`.
    dt: float = math.nan
    #: The fitted lags in samples, and at each the slope r_k and the fit's value.
    steps: Array | None = None
    coefficients: Array | None = None
    fitted: Array | None = None
    fitfunc: str = ""
    #: The name of what was fitted, such as "decay + rhythm"; empty without memory.
    model: str = ""
    #: The fit's terms, each with `kind` ("decay", "rhythm" or "offset"), `label`, `tau`, `tau_ci`,
    #: `amplitude` and, for a rhythm, `period`. The one that gives `tau` is the first.
    components: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    #: The lags at which r_k falls to `one_over_e`, `half` and `zero`, and its `integral`. Each has
    #: an interval, such as `half_ci`.
    fit_free: dict[str, Any] = dataclasses.field(default_factory=dict)
    #: The fit's parameters. Times are in `unit`; those of a user's function stay in samples.
    fit: dict[str, float] = dataclasses.field(default_factory=dict)
    #: The sum of the fit's squared residuals.
    residual: float = math.nan
    #: m by the last lag of the range: for half the range, all of it, and twice as much.
    sensitivity: dict[int, float] = dataclasses.field(default_factory=dict)
    #: The parameters of the exp and exp_offset fits that the checks compare.
    check_fits: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    #: Three rows: some lags, and the lower and upper limit of the fit at each.
    band: Array | None = None
    #: (the first trials, time), averaged over `activity_step` samples, before any detrending.
    activity: Array | None = None
    activity_step: int = 1
    trial_means: Array | None = None
    trial_stds: Array | None = None

    @property
    def trust(self) -> Trust:
        """As for any record; and "unusable" for a failed check, which older files have in words."""
        return "unusable" if self.verdict == "invalid" else super().trust

    @property
    def description(self) -> str:
        """The components in words, such as "a decay of 180 ms and a rhythm of 8 Hz"."""
        return components.description(self.components, self.unit)

    def columns(self) -> dict[str, Any]:
        return {
            "tau": self.tau,
            "tau_low": self.tau_ci[0],
            "tau_high": self.tau_ci[1],
            "m": self.m,
            "r1": self.r1,
            "verdict": self.verdict,
            "model": self.model,
        }
