"""The nearest-neighbour estimator of Kraskov, Stögbauer and Grassberger (2004)."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from idyn.plugin import Array, EstimatorSettings, Note, standardised

from .common import BuiltInCMI, ContinuousSettings, with_noise
from .ksg import batch, tree
from .ksg.terms import Method

#: Shares of samples that repeat a value, from which ties are widened, and earn a note.
_SOME_TIES, _MANY_TIES = 0.01, 0.1
#: The share of samples that equal the one before, from which ties bias the estimate.
_COARSE = 0.05
_FEW_VALUES = 16
_UNBALANCED = 10
#: The noise on tied series, in standard deviations: single precision must see it.
_VISIBLE_NOISE = (1e-5, 1e-3)


class KraskovSettings(ContinuousSettings):
    """Settings of `KraskovCMI`."""

    kraskov_k: int = Field(default=4, ge=1, description="The number of nearest neighbours.")
    algorithm_num: Literal[1, 2] = Field(
        default=1, description="Kraskov's first or second algorithm."
    )
    theiler_t: int = Field(
        default=0,
        ge=0,
        description="Samples this close in time, within a trial, are no neighbours.",
    )
    noise_level: float = Field(
        default=1e-8,
        ge=0,
        description="Noise that breaks ties, in standard deviations; 0 adds none.",
    )

    @field_validator("algorithm_num", mode="before")
    @classmethod
    def _digit_as_number(cls, given: Any) -> Any:
        return int(given) if given in ("1", "2") else given


class KraskovCMI(BuiltInCMI):
    """For continuous variables with any kind of dependence. An estimate can be negative."""

    in_words = (
        "the nearest-neighbour estimator (Kraskov et al. 2004; algorithm {algorithm_num}, "
        "k = {kraskov_k})"
    )
    references: ClassVar[dict[str, str]] = {
        "Kraskov et al. 2004": (
            "Kraskov A, Stögbauer H, Grassberger P (2004). Estimating mutual information. "
            "Physical Review E 69, 066138."
        ),
    }
    settings_class = KraskovSettings
    uses_neighbours = True

    def __init__(self, settings: Mapping[str, Any] | EstimatorSettings | None = None) -> None:
        super().__init__(settings)
        own = self.settings
        self._method = Method(own.kraskov_k, own.algorithm_num, own.theiler_t)

    def prepare(self, series: Array, rng: np.random.Generator) -> Array:
        if self.settings.normalise:
            series = standardised(series)
        noise = self.settings.noise_level
        if not noise:
            return series
        distinct, tied = _ties(series)
        centre = distinct[len(distinct) // 2]
        spread = float(np.nanstd(series - centre)) or 1.0
        if tied > _SOME_TIES and len(distinct) > 1:
            step = np.median(np.diff(distinct)) / spread
            noise = max(noise, float(np.clip(0.01 * step, *_VISIBLE_NOISE)))
        return with_noise(series - centre, noise * spread, rng)

    def fewest_rows(self, n_columns: int) -> int:
        return self.settings.kraskov_k + 2 * self.settings.theiler_t + 1

    def estimate_rows(self, var1: Array, var2: Array, conditional: Array, times: Array) -> float:
        return float(self.local_values(var1, var2, conditional, times).mean())

    def local_values(self, var1: Array, var2: Array, conditional: Array, times: Array) -> Array:
        return tree.local_values(self._method, *balanced(var1, var2, conditional), times)

    def estimate_surrogates(
        self, candidates: Array, var2: Array, conditional: Array, times: Array, orders: Array
    ) -> Array:
        own = batch.Batch(self._method, *balanced(candidates, var2, conditional), times)
        return own.estimates(orders)

    def surrogate_batches(
        self, candidates: Array, var2: Array, conditional: Array, times: Array
    ) -> Callable[[Array, float], Array]:
        if type(self).estimate_surrogates is not KraskovCMI.estimate_surrogates:  # a subclass's own
            return super().surrogate_batches(candidates, var2, conditional, times)
        return batch.Batch(self._method, *balanced(candidates, var2, conditional), times).estimates

    def notes(self, series: Array, past: Array, present: Array) -> list[str]:
        distinct, tied = _ties(series)
        if tied <= _MANY_TIES:
            return []
        # A converter's fine steps do no harm. They do once one step is much of a change.
        changes = np.diff(series)
        coarse = np.mean(changes[~np.isnan(changes)] == 0) > _COARSE
        broken = (
            "Noise breaks the ties" if self.settings.noise_level else "No noise breaks the ties"
        )
        advice = "If the values were rounded, use the unrounded ones."
        if is_few := len(distinct) <= _FEW_VALUES:
            advice = "For so few distinct values use DiscreteCMI."
        return [
            Note(
                f"Many samples are tied (repeat a value), and KSG assumes continuous values. {broken}, "
                f"which can bias the estimate. {advice}",
                "tied-samples",
                "caution" if coarse else "info",
                {"cmi_estimator": "DiscreteCMI"} if is_few else {},
            )
        ]


def balanced(x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """The variables; as z-scores if their scales differ so much that the widest would decide alone."""

    def differ(spreads: Array) -> bool:
        return spreads.max() > _UNBALANCED * spreads.min(initial=np.inf, where=spreads > 0)

    # Both in the bulk and overall: neither an outlier nor a run of ties is a scale.
    sample = np.sort(np.hstack([own[:: max(1, len(x) // 200)] for own in (x, y, z)]), axis=0)
    bulk = sample[len(sample) * 7 // 8] - sample[len(sample) // 8]
    if differ(bulk) and differ(np.concatenate([own.std(axis=0) for own in (x, y, z)])):
        return standardised(x), standardised(y), standardised(z)
    return x, y, z


def _ties(series: Array) -> tuple[Array, float]:
    """The distinct values, and the share of samples that repeat one."""
    recorded = series[~np.isnan(series)]
    distinct = np.unique(recorded)
    return distinct, 1 - len(distinct) / len(recorded)
