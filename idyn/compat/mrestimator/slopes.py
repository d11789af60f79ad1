"""The correlation coefficients r_k."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.base.arrays import Array, positive
from ...core.base.errors import SettingsError, warn
from ...core.settings.registry import estimator_class
from ...timescale.contract import Pieces, TimescaleEstimator
from ...timescale.quality.intervals import draw_weights
from ...timescale.samples.activity import Activity
from .inputs import input_handler, whole_seed


class CoefficientResult(NamedTuple):
    """What `coefficients` returns. `bootstrapcrs` and `trialcrs` hold more of its kind."""

    coefficients: Array
    steps: Array
    dt: float = 1.0
    dtunit: str = "ms"
    method: str | None = None
    stderrs: Array | None = None
    trialactivities: Array | None = None
    trialvariances: Array | None = None
    triallen: int = 0
    bootstrapcrs: Sequence[Any] = ()
    trialcrs: Sequence[Any] = ()
    desc: str = ""
    description: str = ""
    numtrials: int = 0
    numboot: int = 0
    numsteps: int = 0

    def __repr__(self) -> str:
        return f"CoefficientResult({len(self.steps)} steps, {self.numtrials} trials, {self.method})"

    def __eq__(self, other: object) -> bool:  # arrays have no truth value
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other

    def __hash__(self) -> int:
        return id(self)


def coefficients(
    data: Any,
    method: str | None = None,
    steps: Any = None,
    dt: float = 1,
    dtunit: str = "ms",
    knownmean: float | None = None,
    numboot: int = 100,
    seed: Any = 5330,
    description: str | None = None,
    desc: str | None = None,
) -> CoefficientResult:
    """The slopes of a(t + k) on a(t), with `numboot` resamplings of the trials.

    `steps` is (first, last) or a list of lags; by default 1 to a tenth of a trial. `method` is
    "trialseparated" ("ts"), the default for several trials, or "stationarymean" ("sm").
    """
    trials, dt = input_handler(data), positive(dt, "dt")
    count, length = trials.shape
    kind: Any = estimator_class(method or ("ts" if count > 1 else "sm"), TimescaleEstimator)
    estimator = kind({} if knownmean is None else {"knownmean": knownmean})
    lags = _lags(steps, length)
    ascending, order = np.unique(lags, return_inverse=True)
    series, lengths, ascending = estimator.prepared(trials, ascending)
    if count == 1:
        slopes = estimator.estimate_series(series, lengths, ascending)[None, order]
        weights = np.ones((1, 1))
    else:
        resampler = estimator.resampler(series, Pieces.whole_trials(lengths), ascending)
        rng = np.random.default_rng(whole_seed(seed))
        drawn = draw_weights(np.zeros(count, int), int(numboot) if numboot > 1 else 0, rng)
        weights = np.vstack([np.ones(count), drawn])
        slopes = resampler.coefficients(weights)[:, order]
    moments = Activity(series, lengths).trials
    variances = moments.variances * moments.counts / np.maximum(moments.counts - 1, 1)
    title = str(description or desc or "")
    common: dict[str, Any] = {"steps": lags, "dt": dt, "dtunit": str(dtunit), "triallen": length}
    common |= {"method": estimator.name, "numsteps": len(lags)}

    def single(label: str, values: Array, mean: float, variance: float) -> CoefficientResult:
        text = f"{title} ({label})".strip()
        activity: dict[str, Any] = {
            "trialactivities": np.array([mean]),
            "trialvariances": np.array([variance]),
        }
        return CoefficientResult(
            values, desc=text, description=text, numtrials=1, **activity, **common
        )

    means, spreads = weights[1:] @ moments.means / count, weights[1:] @ variances / count
    replicas = enumerate(zip(slopes[1:], means, spreads, strict=True))
    singles = []
    if not estimator.pools_trials:
        alone = [slopes[0]] if count == 1 else resampler.each_unit(count)[:, order]
        for index, values in enumerate(zip(alone, moments.means, variances, strict=True)):
            singles.append(single(f"Trial {index}", *values))
    return CoefficientResult(
        slopes[0],
        stderrs=slopes[1:].std(axis=0, ddof=1) if len(slopes) > 1 else None,
        trialactivities=moments.means,
        trialvariances=variances,
        bootstrapcrs=[single(f"Bootstrap Replica {index}", *values) for index, values in replicas],
        trialcrs=singles,
        desc=title,
        description=title,
        numtrials=count,
        numboot=len(slopes) - 1,
        **common,
    )


def _lags(steps: Any, length: int) -> Array:
    given = [None, None] if steps is None else list(np.ravel(steps))
    if len(given) < 2:
        raise SettingsError(f"steps must be (first, last) or a list of lags, not {steps!r}.")
    if len(given) > 2:
        return np.array(given).astype(np.int64)
    first = max(1, int(given[0] or 1))
    last = max(length // 10, first + 1) if given[1] is None else int(given[1])
    if last > length - 2:
        last = length // 2
        warn(f"Trials of {length} samples are too short for these steps; they end at {last}.")
    if last < first:
        raise SettingsError(f"steps would run from {first} to {last}. Give (first, last) in order.")
    return np.arange(first, last + 1)
