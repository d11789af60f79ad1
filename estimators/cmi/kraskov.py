"""The nearest-neighbour estimator of Kraskov, Stögbauer and Grassberger (2004)."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from idyn.plugin import Array, EstimatorSettings, Note, SamplesOrZero, SettingsError, standardised

from .common import BuiltInCMI, ContinuousSettings, with_noise
from .jidt import ThroughJidt
from .ksg import batch, tree
from .ksg.formulas import Method

#: The shares of repeated values from which ties get visible noise, and from which they earn a
#: note. Below the first, a tie rarely decides a count; that spares continuous data the noise.
_SOME_TIES, _MANY_TIES = 0.01, 0.1
#: The share of samples that equal their predecessor, from which ties bias the estimate. In rounded
#: AR(1) series of 128 to 3,000 samples, the storage fell by 1 % at a share of 0.13, and by 5 % at 0.25.
_COARSE = 0.2
#: With so few values, DiscreteCMI's tables can be filled, and the note advises it.
_FEW_VALUES = 16
#: The ratio of scales from which the widest variable alone would decide the maximum norm.
_UNBALANCED = 10
#: The range of the noise on tied series, in standard deviations. Single precision must resolve
#: it, and it must stay far below the distances between neighbours.
_VISIBLE_NOISE = (1e-5, 1e-3)


class KraskovSettings(ContinuousSettings):
    """Settings of `KraskovCMI`."""

    kraskov_k: int = Field(default=4, ge=1, description="The number of nearest neighbours.")
    algorithm_num: Literal[1, 2] = Field(
        default=1, description="Kraskov's first or second algorithm."
    )
    theiler_t: SamplesOrZero = Field(
        default=0,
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
        chosen = self.settings
        self._method = Method(chosen.kraskov_k, chosen.algorithm_num, chosen.theiler_t)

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
        variables = balanced(candidates, var2, conditional)
        return batch.Batch(self._method, *variables, times).estimates(orders)

    def surrogate_batches(
        self, candidates: Array, var2: Array, conditional: Array, times: Array
    ) -> Callable[[Array, float], Array]:
        if type(self).estimate_surrogates is not KraskovCMI.estimate_surrogates:  # overridden
            return super().surrogate_batches(candidates, var2, conditional, times)
        return batch.Batch(self._method, *balanced(candidates, var2, conditional), times).estimates

    def notes(self, series: Array, past: Array, present: Array) -> list[str]:
        distinct, tied = _ties(series)
        if tied <= _MANY_TIES:
            return []
        # Fine quantisation does no harm, unless a step is as large as a typical change.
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


class JidtKraskov(ThroughJidt, KraskovCMI):
    """JIDT's KSG estimators."""

    name = "KraskovCMI through JIDT"

    def _calculator(self, x: Array, y: Array, z: Array, times: Array) -> Any:
        k, algorithm, theiler = self._method
        if theiler and np.ptp(times) >= len(times):
            raise SettingsError(
                "JIDT's Theiler window would reach across trials and gaps. Use the native backend, "
                "or theiler_t = 0."
            ).advising("theiler_t")
        return self._continuous_calculator(
            f"Kraskov{algorithm}", *balanced(x, y, z), k=k, DYN_CORR_EXCL=theiler, NUM_THREADS=1
        )


def balanced(x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """The variables; as z-scores if their scales differ so much that the widest would decide alone."""

    def differ(spreads: Array) -> bool:
        return spreads.max() > _UNBALANCED * spreads.min(initial=np.inf, where=spreads > 0)

    # The scales must differ in the central 3/4 of a sample of about 200 rows, and overall too,
    # so that neither an outlier nor a run of ties passes for a scale.
    sample = np.sort(np.hstack([v[:: max(1, len(x) // 200)] for v in (x, y, z)]), axis=0)
    bulk = sample[len(sample) * 7 // 8] - sample[len(sample) // 8]
    if differ(bulk) and differ(np.concatenate([v.std(axis=0) for v in (x, y, z)])):
        return standardised(x), standardised(y), standardised(z)
    return x, y, z


def _ties(series: Array) -> tuple[Array, float]:
    """The distinct values, and the share of samples that repeat one."""
    recorded = series[~np.isnan(series)]
    distinct = np.unique(recorded)
    return distinct, 1 - len(distinct) / len(recorded)
