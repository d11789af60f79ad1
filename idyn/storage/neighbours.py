"""Where an estimator that counts neighbours underestimates the storage."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array, standardised
from ..core.base.note import Note
from ..core.inference.level import Level
from ..core.inference.selection import Best
from ..core.inference.sequential import Verdict
from ..core.inference.variables.gaussian import LinearFit, information
from ..core.inference.variables.residuals import orthonormal_basis
from ..core.inference.variables.rows import Variable, Variables
from ..core.run.job import Job
from ..core.settings.registry import get_estimator
from .estimate import Estimate, storage
from .max_lag import FIRST_MAX_LAG
from .past import Past
from .settings import StorageSettings

#: In nats. Four times the rows add ln 4 to the estimate of a deterministic process, and else little.
_STRONG, _STILL_GROWING = 1.5, 0.8
#: In nats: a shortfall of several times KSG's usual error.
_CLEARLY_LOWER = 0.15
#: In nats. Estimates on the same rows share most of their error, so a smaller fall is clear.
_CLEAR_FALL = 0.1
#: In nats: a linear fit then leaves about 1e-8 of the variance, which is single precision.
_NO_NOISE = 9.0
#: In nats. KSG reads a smaller storage right, even from a few hundred samples.
_RESOLVED = 1
#: Missed lags earn a note from this many nats, and from this share of the storage.
_MISSED, _MISSED_SHARE = 0.05, 0.2
#: This many samples give a correlation to about 0.02.
_GLANCE = 2500


def while_estimate_rises(best: Best, job: Job[StorageSettings], past: Past) -> Best:
    """`best`, except that a further lag fails unless it raises the estimate (Vlachos and Kugiumtzis 2010).

    Each lag adds a dimension, in which neighbours lie further away. A long past would then give less
    than a short one, and take far longer.
    """

    @functools.cache
    def value(lags: tuple[Variable, ...]) -> float:
        return storage(job.estimator, past, lags)

    def rising(
        candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        lag, verdict = best(candidates, selected, given, level)
        before = *given, *selected
        if selected and verdict.significant and value((*before, lag)) <= value(before):
            return lag, Verdict(significant=False)
        return lag, verdict

    return rising


def linear_share(series: Array) -> float:
    """Roughly the share of its variance that a series' first lags predict.

    The more they predict, the more of them neighbours tend to confirm, and each takes a round of tests.
    """
    values = series[:_GLANCE][np.isfinite(series[:_GLANCE])]
    if len(values) <= FIRST_MAX_LAG:
        return 0.0
    values, lags = standardised(values / (np.abs(values).max() or 1)), np.arange(FIRST_MAX_LAG)
    correlations = np.correlate(np.append(values, 0 * lags), values) / len(values)
    among_lags = correlations[np.abs(lags - lags[:, None])]
    return float(correlations[1:] @ np.linalg.lstsq(among_lags, correlations[1:], None)[0])


def on_saturation(
    job: Job[StorageSettings], past: Past, selected: Sequence[Variable], value: float
) -> list[Note]:
    """Neighbours cannot resolve more than about the logarithm of their number."""
    if value < _RESOLVED:
        return []
    rows, linear = past.rows, float(LinearFit(past.moments(), past.sides(selected)).totals[-1])
    grows = False
    if value > _STRONG and len(rows) >= 8 * job.estimator.fewest_rows(1 + len(selected)):
        quarter = dataclasses.replace(past, rows=rows.thinned(len(rows) // 4))
        grows = value - storage(job.estimator, quarter, selected) > _STILL_GROWING
    if linear > _NO_NOISE or (grows and linear < value):
        text = (
            "The process is deterministic, or has less noise than these samples resolve. The "
            "estimate then grows with their number, and says little else. Quote the lags, or "
            "discretise."
        )
        return [Note(text, "deterministic", "unusable")]
    if not linear > value + _CLEARLY_LOWER:
        return []
    bound = _lower_bound(job, past, selected)
    if min(bound, linear) < value + _CLEARLY_LOWER:
        return []
    text = (
        f"Nearest neighbours underestimate so predictable a process: the same lags give {bound:.3g} nats "
        "with GaussianCopulaCMI, which is a lower bound. Use that estimator."
    )
    return [Note(text, "neighbours-read-low", remedy={"cmi_estimator": "GaussianCopulaCMI"})]


def on_falling_estimate(job: Job[StorageSettings], estimate: Estimate) -> list[Note]:
    """More lags cannot hold less information, but neighbours in more dimensions find less."""
    totals = np.cumsum(list(estimate.contributions.values()))
    count = 1 + int(np.argmax(totals))
    if job.settings.max_lag == "auto" or totals.max() - totals[-1] < _CLEAR_FALL:
        return []
    text = (
        f"Nearest neighbours underestimate the storage in so many lags: the first {count} of them give "
        f"{totals.max():.3g} nats. With max_lag = 'auto', lags are added only while the estimate rises."
    )
    return [Note(text, "neighbours-read-low", remedy={"max_lag": "auto"})]


def on_missed_lags(
    job: Job[StorageSettings], past: Past, selected: Sequence[Variable], estimate: Estimate
) -> list[Note]:
    """Neighbours need many samples to confirm a lag, and miss storage that many weak ones share."""
    rows, n_left = past.rows, len(past.lags) - len(selected)
    if not (job.estimator.uses_neighbours and n_left) or len(rows) < 10 * len(past.lags):
        return []
    order = [
        past.present,
        *past.others,
        *selected,
        *(lag for lag in past.lags if lag not in selected),
    ]
    centred = past.moments(past.grouping).unit_rows(order)
    shares = (orthonormal_basis(centred[1:]) @ centred[0]) ** 2
    with_selected, with_all = information(np.array([shares[:-n_left].sum(), shares.sum()]))
    chance = (n_left + 3 * np.sqrt(2 * n_left)) / (2 * len(rows))
    if not with_all - with_selected - chance > max(_MISSED, _MISSED_SHARE * estimate.value):
        return []
    # A process that is not linear can leave that much to a linear fit, and yet be estimated well.
    bound = _lower_bound(job, past, past.lags) - len(past.lags) / (2 * len(rows))
    enough = max(estimate.value + _MISSED, estimate.value / (1 - _MISSED_SHARE))
    if not bound > max(enough, estimate.interval(0.95)[1]):
        return []
    text = (
        "Nearest neighbours need more samples to confirm weak lags, and underestimate the storage: all "
        f"lags up to {past.max_lag} give {bound:.2g} nats with GaussianCopulaCMI, which is a lower "
        "bound. Use that estimator."
    )
    return [Note(text, "neighbours-read-low", remedy={"cmi_estimator": "GaussianCopulaCMI"})]


def _lower_bound(job: Job[StorageSettings], past: Past, lags: Sequence[Variable]) -> float:
    """The Gaussian estimate on normal scores is a lower bound, whatever the distribution."""
    copula, rows = get_estimator("GaussianCopulaCMI"), past.rows
    scores = {
        name: copula.prepare(series, job.rng("scores")) for name, series in rows.series.items()
    }
    return storage(
        copula, dataclasses.replace(past, rows=dataclasses.replace(rows, series=scores)), lags
    )
