"""The whole analysis of one neuron (Rudelt, Marx, Wibral and Priesemann 2021)."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, TooShort
from ..core.base.workers import cached_property, parallel_map
from ..core.inference.level import Level
from ..core.inference.sequential import Verdict
from ..core.recording.stores.unit import Segment
from ..core.run.job import Job
from . import bootstrap, curve
from .notes import left_out, notes_on
from .record import HistoryRecord
from .settings import HistorySettings
from .surrogates import SCHEMES, history_test
from .windows import grid
from .windows.auto_mi import auto_mutual_information
from .windows.symbols import runs_of
from .windows.train import Train, folds, limits_of, usable

#: Without known limits, the first and the last spike only mark the recording's ends.
_FEWEST_SPIKES = 3
#: An embedding stands in for another if their past ranges differ by less than this share, which
#: is about one step of the default grid.
_NEARBY = 0.1


class Neuron:
    """The spikes of a job's neuron, in the segments of time in which it was observed."""

    def __init__(self, job: Job[HistorySettings]) -> None:
        self._job, self._settings = job, job.settings
        spikes = job.spikes()
        self._unit = spikes.store.units[spikes.index(job.task.name)]
        self._segments = list(self._unit.segments(spikes.store.limits))

    def analyse(self) -> HistoryRecord:
        """Optimise the embedding, and test the dependence."""
        settings, n_spikes = self._settings, sum(len(segment.times) for segment in self._segments)
        if not self._unit.was_observed:
            raise CannotAnalyse("no data: the unit was never observed")
        if n_spikes < _FEWEST_SPIKES:
            raise CannotAnalyse(f"too few spikes: {n_spikes}" if n_spikes else "silent: no spikes")
        embeddings = grid.embeddings_of(settings)
        choosing = estimating = self._whole
        if settings.cross_validated_optimization:
            halves = folds(self._segments, embeddings[:, 0].max(), settings.embedding_step_size)
            choosing, estimating = map(self._train, halves)
        fits = choosing.fits(embeddings[:, 0]) & estimating.fits(embeddings[:, 0])
        if not fits.any():
            raise TooShort(
                "too short: no segment of the recording holds the shortest past range and a "
                "response bin. Lower embedding_past_range_set or embedding_step_size"
            )
        notes = [] if fits.all() else [left_out(embeddings[~fits, 0].min())]
        embeddings = embeddings[fits]
        values, bias_terms = self._scan(choosing, embeddings, "R")
        if np.isnan(values).all():
            raise CannotAnalyse(
                "the response never varies: too few spikes, or a spike in most steps. For the "
                "latter, lower embedding_step_size"
            )
        admitted = curve.admitted(values, bias_terms, settings.bbc_tolerance)
        best = curve.best_of_each(embeddings[:, 0], admitted)[1]
        chosen, R = embeddings[best], values[best]
        if settings.cross_validated_optimization and len(best):
            R = self._scan(estimating, chosen, "held out")[0]
            if np.isnan(R).all():
                raise CannotAnalyse(
                    "too few spikes: the response never varies in the held-out half"
                )
            chosen, R = chosen[~np.isnan(R)], R[~np.isnan(R)]
        length = sum(stop - start for start, stop in map(limits_of, self._segments))
        record = HistoryRecord(
            estimation_method=self._job.estimator.name,
            embeddings=embeddings,
            history_dependence=values,
            bbc_term=bias_terms,
            n_spikes=n_spikes,
            n_used=self._whole.n_windows(0),
            firing_rate=n_spikes / length,
            recording_length=length,
            H_spiking=spiking_entropy(self._whole),
            unit=self._job.estimator.unit,
            surrogates=SCHEMES[settings.null] if settings.n_perm else "",
            **(self._optimum(estimating, chosen, R) if len(R) else {"R_tot": 0.0, "tau_R": 0.0}),
            **(self._auto_mi() if settings.analyse_auto_MI else {}),
            **self.test(embeddings, settings.n_perm, settings.alpha, "test").fields(),
        )
        return dataclasses.replace(record, notes=(*notes, *notes_on(record, settings, estimating)))

    def test(self, embeddings: Array, n_perm: int, alpha: float, *purpose: object) -> Verdict:
        """Test for dependence as far back as the `embeddings` go. `purpose` seeds the surrogates."""
        rng, longest = partial(self._job.rng, *purpose), embeddings[:, 0].max()
        null, is_adaptive = self._settings.null, bool(self._settings.adaptive_tests)
        return history_test(self._whole, longest, null, Level(n_perm, alpha), rng, is_adaptive)

    def R_on_trials(self, embedding: grid.Embedding) -> Callable[[Sequence[int]], float]:
        """R of any choice of trials under one embedding, with the medians of all trials."""
        from scipy.sparse import csr_array

        runs, n_trials = runs_of(self._whole, embedding), len(self._unit.trains)
        # Cut the runs where segments end, so that each belongs to one trial and one symbol.
        run_ends = np.cumsum(runs.rows[:, 1])
        segment_ends = np.cumsum(self._whole.windows_by_segment(embedding[0]))
        ends = np.union1d(run_ends, segment_ends[segment_ends > 0])
        trial_of = np.array([s.trial for s in usable(self._segments, self._whole.step)])
        cells = (
            runs.rows[np.searchsorted(run_ends, ends), 0],
            trial_of[np.searchsorted(segment_ends, ends)],
        )
        by_trial = csr_array((np.diff(ends, prepend=0), cells), (len(runs.symbols), n_trials))

        def measure(trials: Sequence[int]) -> float:
            counts = by_trial @ np.bincount(trials, minlength=n_trials)
            tables = runs.tables(counts[None], embedding[1])
            return float(self._job.estimator.estimate_tables(tables, self._job.rng("compare"))[0])

        return measure

    def timescale_on_trials(self, record: HistoryRecord) -> Callable[[Sequence[int]], float]:
        """tau_R of any choice of trials, under the record's embeddings up to its plateau's end."""
        chosen = record.best_embeddings[record.past_ranges <= record.T_max]
        measures = parallel_map(self.R_on_trials, map(tuple, chosen))

        def timescale(trials: Sequence[int]) -> float:
            R = np.array([measure(trials) for measure in measures])
            if not len(R) or np.isnan(R).any():
                return math.nan
            return self._timescale(chosen, R, R[chosen[:, 0] >= record.T_D].mean())

        return timescale

    @cached_property
    def _whole(self) -> Train:
        return self._train(self._segments)

    def _train(self, segments: Sequence[Segment]) -> Train:
        return Train.of(
            segments, self._settings.embedding_step_size, precision=self._unit.precision
        )

    def _scan(self, train: Train, embeddings: Array, purpose: str) -> tuple[Array, Array | None]:
        return curve.scan(train, embeddings, self._job.estimator, partial(self._job.rng, purpose))

    def _timescale(self, chosen: Array, R: Array, R_tot: float) -> float:
        shortest = self._settings.timescale_minimum_past_range
        return float(curve.timescale(chosen[:, 0], R, R_tot, shortest))

    def _optimum(self, train: Train, chosen: Array, R: Array) -> dict[str, Any]:
        """The record's fields that follow from R(T), whose embeddings are `chosen`."""
        job, settings = self._job, self._settings

        def replicates(index: int, count: int) -> Array:
            embedding, length = tuple(chosen[index]), settings.symbol_block_length
            rng = partial(job.rng, "bootstrap", float(embedding[0]))
            return bootstrap.replicates(train, embedding, job.estimator, count, length, rng)

        peak = int(np.argmax(R))
        drawn = {peak: replicates(peak, settings.number_of_bootstraps_R_max)}
        deviation = curve.spread(drawn[peak])
        plateau = curve.plateau(R, deviation)
        depth = int(np.argmax(plateau))
        R_tot = float(curve.total(R, plateau, settings.return_averaged_R))
        if settings.return_averaged_R:  # all of the plateau rises and falls with its peak
            of_total = drawn[peak] + (R_tot - R[peak])
        elif depth == peak and settings.number_of_bootstraps_R_tot == len(drawn[peak]):
            of_total = drawn[peak]
        else:
            of_total = replicates(depth, settings.number_of_bootstraps_R_tot)
            drawn[depth] = max(of_total, drawn.get(depth, of_total), key=len)
        if count := settings.number_of_bootstraps_nonessential:
            drawn |= {i: replicates(i, count) for i in range(len(R)) if not len(drawn.get(i, ()))}
        band = np.full((len(R), 2), np.nan)
        for index, values in drawn.items():
            band[index] = bootstrap.interval(R[index], values, settings)
        T_D, n_bins, scaling = chosen[depth].tolist()
        low, high = bootstrap.interval(R_tot, of_total, settings)
        tau_R, tau_low, tau_high = self._timescale(chosen, R, R_tot), math.nan, math.nan
        if not math.isnan(deviation):
            rng = job.rng("timescale")
            limits = bootstrap.timescale_interval(train, chosen, R, deviation, settings, rng)
            tau_low, tau_high = min(limits[0], tau_R), max(limits[1], tau_R)
            if settings.return_averaged_R and len(R) > 1:  # the plateau's mean errs on the low side
                high += float(np.fmax(R[peak], self._best_nearby(train, *chosen[peak]))) - R_tot
        return {
            "R_tot": R_tot,
            "R_tot_CI": (low, high),
            "T_D": T_D,
            "T_max": float(chosen[plateau][-1, 0]),
            "tau_R": tau_R,
            "tau_R_CI": (tau_low, tau_high),
            "opt_number_of_bins_d": int(n_bins),
            "opt_scaling_k": scaling,
            "opt_first_bin_size": grid.first_bin_size(T_D, int(n_bins), scaling),
            "best_embeddings": chosen,
            "R": R,
            "R_CI": band,
            "R_max_sd": deviation,
            "replicates": {
                float(chosen[i, 0]): values for i, values in drawn.items() if len(values)
            },
        }

    def _best_nearby(self, train: Train, past_range: float, n_bins: int, scaling: float) -> float:
        """The largest R under similar embeddings whose edges lie on whole steps; else NaN.

        A grid of past ranges cuts through steps, which loses a little of what the past tells.
        """
        nearby = np.array([(train.step, n_bins, scaling), (n_bins * train.step, n_bins, 0.0)])
        nearby[:, 0] *= np.maximum(1, np.round(past_range / nearby[:, 0]))
        nearby = nearby[
            train.fits(nearby[:, 0]) & (np.abs(nearby[:, 0] / past_range - 1) < _NEARBY)
        ]
        if not len(nearby):
            return math.nan
        R = curve.admitted(*self._scan(train, nearby, "nearby"), self._settings.bbc_tolerance)
        return float(np.fmax.reduce(R))

    def _auto_mi(self) -> dict[str, Any]:
        delays, precision = self._settings.auto_MI_delays(), self._unit.precision
        values = parallel_map(
            lambda size: auto_mutual_information(self._segments, size, delays[size], precision),
            delays,
        )
        return {
            "auto_MI": dict(zip(delays, values, strict=True)),
            "auto_MI_delays": [*delays.values()],
        }


def spiking_entropy(train: Train) -> float:
    """The entropy of the response, in nats per step."""
    active, starts = train.active_steps()
    share = len(active) / int(starts[-1])
    return -share * math.log(share) - (1 - share) * math.log1p(-share) if share else 0.0
