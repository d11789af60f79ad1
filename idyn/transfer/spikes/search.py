"""The greedy search among spike trains. A candidate is a run of a source's lags."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import listing
from ...core.base.note import Note
from ...core.base.workers import check_stop
from ...core.inference.sequential import Verdict, is_significant
from ...core.inference.variables.rows import Variable
from .. import notes as say
from ..question import Answer, Chosen
from . import hills, jitter
from .model import Neuron

_SMALLEST_P = 1e-15
_FALSE_ALARM = 1e-3
#: In standard deviations above the curve of a hill.
_SHARP = 3.0
#: Coincidences over all lags, below which not even a doubled rate would be found.
_FEWEST_COINCIDENCES = 20


class _Look(NamedTuple):
    """Each source's best run given some variables: its place, its signed score, and the excess."""

    runs: Array
    scores: Array
    excess: Array


class Search:
    """One target's search, and the notes on it."""

    def __init__(self, neuron: Neuron) -> None:
        self._neuron, self._question, self._settings = neuron, neuron.question, neuron.job.settings
        self._runs = jitter.Runs.of(
            self._question.source_lags, neuron.sizes.window, neuron.sizes.seen
        )
        self._counts, self._evoked = neuron.counts(), neuron.evoked()
        self._bursts = np.sqrt(neuron.burstiness(self._runs, "searched"))
        own = range(1, neuron.memory + 1) if self._question.form.own_past else ()
        self._fixed = [*self._question.conditionals, *((self._question.target, lag) for lag in own)]
        self._n_candidates = len(self._question.sources) * len(self._runs.lags)
        self._kept: list[int] = []

    def answer(self) -> Answer:
        """The links."""
        sources, level = self._question.sources, self._settings.test("max_stat")
        own = self._neuron.own_lags()
        if not level.n_perm:
            chosen = dict.fromkeys(self._question.candidates(), Chosen(math.nan, math.nan))
            return Answer(own, chosen, Verdict(), {}, "")
        look = self._look([])
        first = self._p_value(np.abs(look.scores).max(), self._n_candidates)
        included, look = self._included(look)
        evidence = dict(zip(sources, np.abs(look.scores).tolist(), strict=True))
        chosen = {}
        for place, (own_look, p_value) in self._pruned(included, look).items():
            run, sign = self._runs.lags[own_look.runs[place]], int(np.sign(own_look.scores[place]))
            if hills.on_a_hill(self._counts[place], run, self._neuron.sizes.window):
                # Overlapping runs make about a third as many separate chances.
                sharpness = self._sharpness(place, run, sign)
                p_value = max(p_value, self._p_value(sharpness, self._n_candidates // 3 + 1))
                if not is_significant(p_value, level.alpha):
                    continue
            excess = sign * own_look.excess[place, self._neuron.sizes.seen + np.array(run)]
            for lag, size in zip(run, excess.tolist(), strict=True):
                if (sources[place], lag) not in self._question.conditionals:
                    chosen[sources[place], lag] = Chosen(p_value, size, sign)
            evidence[sources[place]] = abs(float(own_look.scores[place]))
            self._kept.append(place)
        first = max(first, min((one.p_value for one in chosen.values()), default=0))
        passes = bool(chosen) and is_significant(first, self._settings.test("omnibus").alpha)
        verdict = Verdict(1.0 if included and not chosen else first, _SMALLEST_P, passes)
        scheme = f"jitter within {1000 * (self._settings.jitter or 0):g} ms, in closed form"
        return Answer(own, chosen if passes else {}, verdict, evidence, scheme)

    def notes(self, answer: Answer) -> list[Note]:
        """What to distrust in the answer."""
        if math.isnan(answer.verdict.p_value):
            return []
        return [*self._on_delay(answer), *self._on_synchrony(), *self._on_counts()]

    def _included(self, look: _Look) -> tuple[dict[int, float], _Look]:
        alpha = self._settings.test("max_stat").alpha
        included: dict[int, float] = {}
        for _ in self._question.sources:
            sizes = np.abs(look.scores)
            sizes[list(included)] = -1
            place = int(np.argmax(sizes))
            if not is_significant(
                p_value := self._p_value(sizes[place], self._n_candidates), alpha
            ):
                break
            included[place] = p_value
            if self._question.form.multivariate:
                look = self._look(list(included))
        return included, look

    def _pruned(self, included: dict[int, float], look: _Look) -> dict[int, tuple[_Look, float]]:
        if not self._question.form.multivariate:
            return {place: (look, p_value) for place, p_value in included.items()}
        alpha = min(self._settings.test(stage).alpha for stage in ("min_stat", "max_seq"))
        kept = list(included)
        while True:
            looks = {at: self._look([other for other in kept if other != at]) for at in kept}
            p_values = {
                at: self._p_value(abs(looks[at].scores[at]), len(self._runs.lags)) for at in kept
            }
            if not (failing := [at for at in kept if not is_significant(p_values[at], alpha)]):
                return {at: (looks[at], max(p_values[at], included[at])) for at in kept}
            kept.remove(max(failing, key=p_values.__getitem__))

    def _given(self, places: Sequence[int]) -> list[Variable]:
        """A source in the condition brings all its lags, and some more for its effect's tail."""
        last = min(3 * self._settings.max_lag_sources // 2, self._neuron.memory)
        lags = range(min(self._settings.min_lag_sources, 1), last + 1)
        names = (self._question.sources[place] for place in places)
        return list(dict.fromkeys([*self._fixed, *((name, lag) for name in names for lag in lags)]))

    def _look(self, places: Sequence[int], runs: jitter.Runs | None = None) -> _Look:
        check_stop()
        explained = self._neuron.explained(self._given(places))
        bursts = self._bursts if runs is None else np.sqrt(self._neuron.burstiness(runs, "beyond"))
        runs = runs or self._runs
        scores = jitter.scores(self._counts, explained, runs)
        if self._evoked is not None:
            other = jitter.scores(self._counts, explained + self._evoked, runs) * np.sign(scores)
            scores = np.sign(scores) * np.clip(other, 0, np.abs(scores))
        scores /= bursts
        best = np.argmax(np.abs(scores), axis=1)
        left = self._counts - explained
        level = np.einsum("sl,ls->s", left, runs.around[:, best]) / runs.around[:, best].sum(axis=0)
        return _Look(best, scores[np.arange(len(best)), best], left - level[:, None])

    def _sharpness(self, place: int, run: range, sign: float) -> float:
        score = hills.beyond_curve(self._counts[place], run, self._neuron.sizes.window)
        return max(float(sign * score / self._bursts[place].max()), 0)

    @staticmethod
    def _p_value(score: float, count: int) -> float:
        alone = min(math.erfc(score / math.sqrt(2)), 1 - 1e-15)
        return max(-math.expm1(count * math.log1p(-alone)), _SMALLEST_P)

    def _on_delay(self, answer: Answer) -> list[Note]:
        last, sizes = self._settings.max_lag_sources, self._neuron.sizes
        if not last:
            return []
        runs = jitter.Runs.of(range(last + 1, 3 * last + 1), sizes.window, sizes.seen)
        # A later run is set against earlier lags too, where a link makes it look low.
        look = self._look(self._kept if self._question.form.multivariate else [], runs)
        scores = np.where(
            np.isin(np.arange(len(look.scores)), self._kept), look.scores, np.abs(look.scores)
        )
        for place in np.argsort(-scores)[: np.count_nonzero(scores > 0)].tolist():
            if self._p_value(scores[place], len(scores) * len(runs.lags)) >= _FALSE_ALARM:
                break
            run, is_new = runs.lags[look.runs[place]], place not in self._kept
            is_sharp = self._sharpness(place, run, np.sign(look.scores[place])) > _SHARP
            if is_sharp and (self._question.form.multivariate or is_new):
                return [say.delay_beyond(self._question.sources[place], run[-1], last)]
        strongest = dict(sorted(answer.chosen, key=lambda one: answer.chosen[one].strength))
        at_edge = [name for name, lag in strongest.items() if lag == last]
        return [say.delay_at_edge(at_edge, last, 2 * last)] if at_edge else []

    def _on_synchrony(self) -> list[Note]:
        neuron, seen, names = self._neuron, self._neuron.sizes.seen, self._question.sources
        notes = []
        for place in self._kept if self._question.form.multivariate else ():
            times = neuron.trains.times[neuron.sources[place]]
            shared = neuron.trains.before(times, 0)[neuron.sources, 0] / np.maximum(
                len(times), neuron.trains.counts[neuron.sources]
            )
            shared[self._kept] = 0
            if shared.max() > 0.7:
                notes.append(say.twins(names[place], names[int(np.argmax(shared))]))
        if 0 in self._question.source_lags:
            return notes
        at_once = self._counts[:, seen]
        usual = self._counts[:, seen - neuron.sizes.window : seen + neuron.sizes.window + 1].mean(
            axis=1
        )
        together = np.flatnonzero((np.sqrt(at_once) - np.sqrt(usual) > 2.5) & (at_once > 2 * usual))
        if len(together):
            text = (
                f"The target fires in the same bins as {listing([names[at] for at in together.tolist()])}: a "
                "common input, or spikes that were sorted twice. Such a peak alone counts as no link."
            )
            doubted = np.isin(together, self._kept).any()
            notes.append(Note(text, "synchronous-spikes", "caution" if doubted else "info"))
        return notes

    def _on_counts(self) -> list[Note]:
        neuron = self._neuron
        expected = (
            len(neuron.times)
            * len(self._question.source_lags)
            * neuron.trains.rates[neuron.sources]
        )
        if (usual := float(np.median(expected))) >= _FEWEST_COINCIDENCES:
            return []
        text = (
            f"By chance a typical source precedes only {usual:.2g} of the target's {len(neuron.times):,} "
            "spikes. So only strong excitation can be found, and an absent link says little. Record "
            "for longer."
        )
        return [Note(text, "too-little-data")]
