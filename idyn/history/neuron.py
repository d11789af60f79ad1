"""The whole analysis of one neuron (Rudelt, Marx, Wibral and Priesemann 2021)."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, TooShort
from ..core.base.workers import parallel_map
from ..core.inference.sequential import Verdict
from ..core.recording.unit import Stretch, Unit
from ..core.run.job import Job
from . import curve
from .bootstrap import replicates
from .intervals import best_nearby, timescale_interval
from .notes import left_out, notes_on
from .record import HistoryRecord
from .settings import HistorySettings
from .surrogates import SCHEMES, history_verdict
from .windows import grid
from .windows.auto_mi import auto_mutual_information
from .windows.scan import fitting, scan
from .windows.train import Train, halves, limits_of

_FEWEST_SPIKES = 3


def analyse_neuron(job: Job[HistorySettings]) -> HistoryRecord:
    """Optimise the embedding, and test the dependence."""
    settings = job.settings
    unit, parts = stretches_of(job)
    n_spikes = sum(len(part.times) for part in parts)
    if not unit.was_observed:
        raise CannotAnalyse("no data: the unit was never observed")
    if n_spikes < _FEWEST_SPIKES:
        raise CannotAnalyse(f"too few spikes: {n_spikes}" if n_spikes else "silent: no spikes")
    whole = choosing = estimating = Train.of(
        parts, settings.embedding_step_size, precision=unit.precision
    )
    if settings.cross_validated_optimization:
        choosing, estimating = (
            Train.of(half, whole.step, precision=unit.precision) for half in halves(parts)
        )
    embeddings = grid.embeddings_of(settings)
    fits = fitting(choosing, embeddings[:, 0]) & fitting(estimating, embeddings[:, 0])
    if not fits.any():
        raise TooShort(
            "too short: no stretch of the recording holds the shortest past range and a response "
            "bin. Lower embedding_past_range_set or embedding_step_size"
        )
    notes = [] if fits.all() else [left_out(embeddings[~fits, 0].min())]
    embeddings = embeddings[fits]
    values, bias_terms = scan(choosing, embeddings, job.estimator, functools.partial(job.rng, "R"))
    if np.isnan(values).all():
        raise CannotAnalyse(
            "the response never varies: too few spikes, or one in most steps. For the latter, "
            "lower embedding_step_size"
        )
    admitted = curve.admitted(values, bias_terms, settings.bbc_tolerance)
    best = curve.best_of_each(embeddings[:, 0], admitted)[1]
    chosen, R = embeddings[best], values[best]
    if settings.cross_validated_optimization and len(best):
        R = scan(estimating, chosen, job.estimator, functools.partial(job.rng, "held out"))[0]
        if np.isnan(R).all():
            raise CannotAnalyse("too few spikes: the response never varies in the second half")
        chosen, R = chosen[~np.isnan(R)], R[~np.isnan(R)]
    verdict = history_verdict(
        whole, embeddings[:, 0].max(), settings, functools.partial(job.rng, "test")
    )
    length = sum(stop - start for start, stop in map(limits_of, parts))
    record = HistoryRecord(
        estimation_method=job.estimator.name,
        embeddings=embeddings,
        history_dependence=values,
        bbc_term=bias_terms,
        n_spikes=n_spikes,
        n_used=whole.n_windows(0),
        firing_rate=n_spikes / length,
        recording_length=length,
        H_spiking=spiking_entropy(whole),
        unit=job.estimator.unit,
        surrogates=SCHEMES[settings.null] if settings.n_perm else "",
        **(_optimum(job, estimating, chosen, R) if len(R) else {"R_tot": 0.0, "tau_R": 0.0}),
        **(_auto_mi(parts, settings, unit.precision) if settings.analyse_auto_MI else {}),
        **verdict.fields(),
    )
    notes += notes_on(record, settings, estimating)
    return dataclasses.replace(record, notes=tuple(notes))


def further_verdict(
    job: Job[HistorySettings], record: HistoryRecord, n_perm: int, alpha: float
) -> Verdict:
    """The record's test anew, with other surrogates."""
    (unit, parts), settings = (
        stretches_of(job),
        job.settings.model_copy(update={"n_perm": n_perm, "alpha": alpha}),
    )
    whole = Train.of(parts, settings.embedding_step_size, precision=unit.precision)
    return history_verdict(
        whole,
        record.embeddings[:, 0].max(),
        settings,
        functools.partial(job.rng, "further", n_perm),
    )


def stretches_of(job: Job[HistorySettings]) -> tuple[Unit, list[Stretch]]:
    """The job's unit, and each stretch in which it was observed."""
    spikes = job.spikes()
    unit = spikes.store.units[spikes.index(job.task.name)]
    return unit, list(unit.stretches(spikes.store.limits))


def spiking_entropy(train: Train) -> float:
    """The entropy of the response, in nats a step."""
    active, starts = train.active_steps()
    share = len(active) / int(starts[-1])
    return -share * math.log(share) - (1 - share) * math.log1p(-share) if share else 0.0


def _optimum(job: Job[HistorySettings], train: Train, chosen: Array, R: Array) -> dict[str, Any]:
    """The record's fields that follow from R(T), whose embeddings are `chosen`."""
    settings = job.settings

    def bootstrap(at: int, count: int) -> Array:
        rng = functools.partial(job.rng, "bootstrap", float(chosen[at, 0]))
        length = settings.symbol_block_length
        return replicates(train, tuple(chosen[at]), job.estimator, count, length, rng)

    top = int(np.argmax(R))
    drawn = {top: bootstrap(top, settings.number_of_bootstraps_R_max)}
    deviation = curve.spread(drawn[top])
    level = curve.plateau(R, deviation)
    depth, R_tot = level.start, curve.total(R, level, settings.return_averaged_R)
    if settings.return_averaged_R:  # R(T) on the plateau rises and falls as one
        of_total = drawn[top] + (R_tot - R[top])
    elif depth == top and settings.number_of_bootstraps_R_tot == len(drawn[top]):
        of_total = drawn[top]
    else:
        of_total = bootstrap(depth, settings.number_of_bootstraps_R_tot)
        drawn[depth] = max(of_total, drawn.get(depth, of_total), key=len)
    if count := settings.number_of_bootstraps_nonessential:
        rest = [at for at in range(len(R)) if not len(drawn.get(at, ()))]
        drawn |= {at: bootstrap(at, count) for at in rest}
    band = np.full((len(R), 2), np.nan)
    for at, values in drawn.items():
        band[at] = curve.interval(R[at], values, settings)
    T_D, n_bins, scaling = chosen[depth].tolist()
    low, high = curve.interval(R_tot, of_total, settings)
    tau_R = curve.timescale(chosen[:, 0], R, R_tot, settings.timescale_minimum_past_range)
    tau_R_CI = (math.nan, math.nan)
    if not math.isnan(deviation):
        tau_R_CI = timescale_interval(job, train, chosen, R, deviation, tau_R)
        if settings.return_averaged_R and len(R) > 1:  # the plateau's mean errs on the low side
            high += float(np.fmax(R[top], best_nearby(job, train, tuple(chosen[top])))) - R_tot
    return {
        "R_tot": R_tot,
        "R_tot_CI": (low, high),
        "T_D": T_D,
        "T_max": float(chosen[level.stop - 1, 0]),
        "tau_R": tau_R,
        "tau_R_CI": tau_R_CI,
        "opt_number_of_bins_d": int(n_bins),
        "opt_scaling_k": scaling,
        "opt_first_bin_size": grid.first_bin_size(T_D, int(n_bins), scaling),
        "best_embeddings": chosen,
        "R": R,
        "R_CI": band,
        "R_max_sd": deviation,
        "replicates": {float(chosen[at, 0]): values for at, values in drawn.items() if len(values)},
    }


def _auto_mi(parts: list[Stretch], settings: HistorySettings, precision: float) -> dict[str, Any]:
    delays = settings.auto_MI_delays()
    values = parallel_map(
        lambda size: auto_mutual_information(parts, size, delays[size], precision), delays
    )
    return {"auto_MI": dict(zip(delays, values, strict=True)), "auto_MI_delays": [*delays.values()]}
