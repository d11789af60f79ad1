"""What the estimators of conditional mutual information share."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from idyn.plugin import Array, CMIEstimator, EstimatorSettings, SettingsError

from .jidt import ThroughJidt


class BackendSettings(EstimatorSettings):
    """For estimators that JIDT can stand in for."""

    inert_keys = frozenset({"jidt_jar", "num_threads", "debug"})

    backend: Literal["native", "jidt"] = Field(
        default="native",
        description="jidt runs real JIDT, which needs Java, its jar and the extra jidt.",
    )
    jidt_jar: str | None = Field(
        default=None, description="The path of JIDT's infodynamics.jar; by default IDYN_JIDT_JAR."
    )
    num_threads: int | str | None = Field(
        default=None, description="IDTxl's key. It has no effect: n_jobs sets the threads."
    )
    debug: bool = Field(default=False, description="IDTxl's key. It has no effect.")


class ContinuousSettings(BackendSettings):
    """For estimators of continuous variables."""

    normalise: bool = Field(default=False, description="Z-score each variable first.")


class BuiltInCMI(CMIEstimator):
    """With `backend="jidt"`, the instance is of the subclass that hands its estimates to JIDT."""

    def __new__(cls, settings: Mapping[str, Any] | EstimatorSettings | None = None) -> Self:
        if cls.settings_class.of(settings)["backend"] == "native":
            return super().__new__(cls)
        for variant in (cls, *cls.__subclasses__()):
            if issubclass(variant, ThroughJidt):
                return super().__new__(variant)
        raise SettingsError(
            f"JIDT has no estimator like {cls.__name__}. Use backend='native'."
        ).advising(backend="native")

    def estimate(self, var1: Any, var2: Any, conditional: Any = None) -> float:
        x, y, z = self.prepared(var1, var2, conditional)
        return self.estimate_rows(x, y, z, np.arange(len(x)))


def with_noise(series: Array, size: float, rng: np.random.Generator) -> Array:
    """`series` plus normal noise. Gaps draw none, so that their length changes no sample."""
    noisy, recorded = series.astype(float), ~np.isnan(series)
    noisy[recorded] += rng.normal(0, size, np.count_nonzero(recorded))
    return noisy
