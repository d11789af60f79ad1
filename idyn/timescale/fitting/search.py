"""Choosing a model: terms are added while they clearly lower the weighted error, and then pruned."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ..models.model import Model, Problem, Term, columns_in
from .noise import Noise

#: The fall in the weighted squared error that a term must bring. Chance gives about 1 for each
#: parameter, and more where a rate or a period is searched for.
_COSTS = {"decay": 13.0, "dip": 13.0, "rhythm": 24.0, "offset": 6.0}
#: The same where there is less to search: for a known season, a rhythm of under half a cycle over
#: all lags, and a further harmonic or a sine.
_SEASON_COST, _SLOW_RHYTHM_COST, _REFINEMENT_COST = 8.0, 15.0, 12.0
#: Exchanging one term for another is not free either.
_SMALLEST_COST = 3.0
#: A strong term makes the jackknife's variance itself, so that counts against it only this far.
_MOST_EXCESS = 2.0
#: Limits to the time that a search takes. Slopes seldom determine more terms.
_MOST_TERMS = {"decay": 3, "dip": 1, "rhythm": 2}
_MOST_HARMONICS, _MOST_STEPS, _MOST_REWEIGHTINGS = 4, 9, 3
#: The weights hardly change if no rate moves by more than this share.
_CONVERGED = 0.2
#: Within fewer tau of lags, the tail of a decay can hide an offset.
_FEW_TAUS = 6
#: Decays that are closer than this factor cannot be told apart.
_APART = 2.2
#: Terms whose sizes add up to this multiple of the largest slope only cancel each other.
_CANCELLING = 4
#: A rhythm below this share of the model at its first trough is a wrinkle.
_NOTABLE_RHYTHM = 0.05
#: The only decay is kept if it has this share of the model: its tau is wanted, however uncertain.
_NOTABLE_DECAY = 0.1
#: Rhythms are sought as lasting ones, and as ones that fade within about a cycle.
_DAMPINGS = (0.01, 0.15)
#: A high-pass filter makes a slow decay swing once, like a rhythm below this multiple of its corner.
_NEAR_CORNER = 6
#: A rhythm swings once if it is damped this much per radian; or by the second, if its next peak
#: lies beyond the lags. Fits of lasting rhythms with so long a period gave up to 0.15.
_BROAD, _DAMPED = 0.25, 0.17
#: A rhythm is fitted only if it promises about a tenth of its cost beforehand.
_PROMISING_GAIN = 2.5


class Rival(NamedTuple):
    """A model with a term more or less, and that term's gain as a share of its cost."""

    model: Model
    evidence: float


class Choice(NamedTuple):
    """The chosen model, the problem under which it was fitted, and the models next to it."""

    model: Model
    problem: Problem
    larger: list[Rival]
    smaller: list[Rival]
    #: In short trials, the model with its whole offset.
    unshrunk: Model | None = None


@dataclasses.dataclass(frozen=True)
class Search:
    """The search for one process."""

    noise: Noise
    #: The periods that the calendar or the user suggests.
    seasons: Sequence[float]
    #: Whether whole trials are resampled, and their means are still in the slopes.
    has_trials: bool
    #: Whether every model has an offset.
    with_offset: bool

    def run(self) -> Choice:
        """Choose the model."""
        problem = self.noise.problem(None)
        rest = [Term("offset")] if self.with_offset else []
        model = problem.best(*([Term("decay", rate), *rest] for rate in self._rates[::3]))
        for step in range(_MOST_STEPS):
            model, problem = self._reweighted(model)
            larger = list(self._larger(problem, model))
            passed = [rival.model for rival in larger if rival.evidence > 1]
            if not passed or step == _MOST_STEPS - 1:
                break
            model = min(passed, key=lambda model: model.error + self.cost(model))
            model = Model(tuple(t for t in model.terms if t.size or self._is_fixed(t)), model.first)
        while True:
            smaller = list(self._smaller(problem, model))
            weakest = min(smaller, key=lambda rival: rival.evidence, default=None)
            if weakest is None or weakest.evidence > 1:
                return self._allowing_for_means(Choice(model, problem, larger, smaller))
            larger = [Rival(model, weakest.evidence)]
            model, problem = self._reweighted(weakest.model)

    def _allowing_for_means(self, choice: Choice) -> Choice:
        """Short trials cannot show whether their means differ, so they get an offset in any case.

        It is shrunk by the weight of its evidence, since a free one makes tau twice as noisy.
        """
        model, problem, larger, smaller, _ = choice
        is_short = any(term.rate * problem.bins.last < _FEW_TAUS for term in model.of_kind("decay"))
        if not (self.has_trials and is_short and len(problem.bins) > 3):
            return choice
        rest = [term for term in model.terms if term.kind != "offset"]
        without, free = problem.best(rest), problem.best([*rest, Term("offset")])
        gain = max(without.error - free.error, 0.0)
        size = free.offset / (1 + math.exp((1 - gain) / 2))
        held = dataclasses.replace(problem, slopes=problem.slopes - size).best(free.terms[:-1])
        model = Model((*held.terms, Term("offset", amplitudes=(size,))), held.first, held.error)
        larger = [rival for rival in larger if _kinds(rival.model) != _kinds(model)]
        smaller = [rival for rival in smaller if _kinds(rival.model) != _kinds(model)]
        if size:
            smaller.append(Rival(without, gain / _SMALLEST_COST))
        return Choice(model, problem, larger, smaller, free)

    def _reweighted(self, model: Model) -> tuple[Model, Problem]:
        """The fit under the weights that it implies itself."""
        for _ in range(_MOST_REWEIGHTINGS):
            problem, before = self.noise.problem(model), model
            model = problem.best(model.terms)
            moves = (
                abs(new.rate - old.rate) / (old.rate + 1 / problem.bins.last)
                for new, old in zip(model.terms, before.terms, strict=True)
            )
            if max(moves) < _CONVERGED:
                break
        return model, problem

    def swings_once(self, term: Term) -> bool:
        """Whether it is a rhythm whose second peak does not show."""
        if term.kind != "rhythm":
            return False
        return bool(
            term.damping > (_DAMPED if term.period > 0.8 * self.noise.bins.last else _BROAD)
        )

    def _is_fixed(self, term: Term) -> bool:
        return term.kind == "offset" and self.with_offset

    def cost(self, model: Model) -> float:
        """The fall in the weighted error that the terms of a model must bring."""
        total = 0.0
        for term in model.terms:
            is_slow = term.kind == "rhythm" and term.period > 2 * self.noise.bins.last
            if term.seasonal:
                total += _SEASON_COST
            else:
                total += _SLOW_RHYTHM_COST if is_slow else _COSTS[term.kind]
            total += _REFINEMENT_COST * (term.harmonics - 1 + term.has_sine)
        return total

    def _evidence(self, problem: Problem, small: Model, large: Model) -> float:
        """What the larger model gains, as a share of what it costs."""
        cost = max(self.cost(large) - self.cost(small), _SMALLEST_COST)
        evidence = (small.error - large.error) / cost
        added_offsets = len(large.of_kind("offset")) - len(small.of_kind("offset"))
        only_offset = len(large.terms) - len(small.terms) == added_offsets == 1
        # So little evidence decides nothing; and blocks cannot tell how an offset varies.
        if evidence < 0.2 or (only_offset and not self.has_trials):
            return evidence
        change = large.in_bins(problem.bins) - small.in_bins(problem.bins)
        return evidence / min(self.noise.excess(problem, change), _MOST_EXCESS)

    def _larger(self, problem: Problem, model: Model) -> Iterator[Rival]:
        for starts in self._extensions(problem, model):
            if Model(tuple(starts[0]), model.first).n_parameters + 2 > len(problem.bins):
                continue
            fits = problem.fits(starts, problem.slopes[None], problem.effort(25, 1e-3))
            models = (fits.model(row) for row in np.argsort(fits.errors, kind="stable"))
            if best := next(filter(self._is_plausible, models), None):
                yield Rival(best, self._evidence(problem, model, best))

    def _smaller(self, problem: Problem, model: Model) -> Iterator[Rival]:
        total = sum(abs(term.size) for term in model.terms)
        for index, term in enumerate(model.terms):
            rest = model.terms[:index] + model.terms[index + 1 :]
            if self._is_fixed(term) or not any(t.kind in ("decay", "rhythm") for t in rest):
                continue
            if model.of_kind("decay") == [term] and term.size > _NOTABLE_DECAY * total:
                continue
            small = problem.best(rest)
            evidence = self._evidence(problem, small, model)
            if evidence < 1.5:  # a term adds to the noise that hides it, so also weigh without it
                small, without = self._reweighted(small)
                evidence = max(evidence, self._evidence(without, small, without.best(model.terms)))
            yield Rival(small, evidence)

    def _extensions(self, problem: Problem, model: Model) -> Iterator[list[list[Term]]]:
        """For each way to extend the model, some starts."""
        terms, last = list(model.terms), problem.bins.last
        without_offset = [term for term in terms if term.kind != "offset" or self.with_offset]
        if not (model.of_kind("offset") or self.noise.response):  # no offset passes a filter
            yield [[*terms, Term("offset")]]
        for choices in self._new_terms(problem, model):
            yield [[*terms, term] for term in choices]
            if len(without_offset) < len(terms) and choices[0].kind != "dip":
                slow = choices[0] if choices[0].seasonal else choices[0]._replace(speed=1 / last)
                yield [[*without_offset, term] for term in (*choices, slow)]
        for index, term in enumerate(terms):
            replacements = []
            if term.kind == "decay" and term.speed * last < 2 and len(model.of_kind("decay")) > 1:
                replacements.append([Term("rhythm", radians / last, 0.05) for radians in (1, 2)])
            if term.kind == "rhythm" and not term.has_sine and term.damping >= 0.02:
                replacements.append([term._replace(has_sine=True)])
            if term.kind == "rhythm" and term.harmonics + 1 <= min(
                _MOST_HARMONICS, term.period / 2
            ):
                replacements.append([term._replace(harmonics=term.harmonics + 1)])
            for choices in replacements:
                yield [[*terms[:index], other, *terms[index + 1 :]] for other in choices]

    def _new_terms(self, problem: Problem, model: Model) -> Iterator[list[Term]]:
        """For each kind of term that may be added, some promising starts."""
        gains, rates, decays = self._gains(problem, model), self._rates, model.of_kind("decay")
        by_rate, by_speed = gains[: len(rates)], gains[len(rates) :].reshape(len(_DAMPINGS), -1)
        if len(decays) < _MOST_TERMS["decay"]:
            around = [term.speed * factor for term in decays[:1] for factor in (0.15, 6)]
            starts = [*rates[_peaks(by_rate, 2)], *around] or [rates[len(rates) // 2]]
            yield [Term("decay", rate) for rate in starts]
        if decays and len(model.of_kind("dip")) < _MOST_TERMS["dip"]:
            beside = min(8 * decays[-1].speed, 2.0)
            yield [Term("dip", rate) for rate in (beside, *rates[_peaks(-by_rate, 1)])]
        if len(model.of_kind("rhythm")) < _MOST_TERMS["rhythm"]:
            best, dampings = by_speed.max(axis=0), np.take(_DAMPINGS, by_speed.argmax(axis=0))
            if peaks := [index for index in _peaks(best, 3) if best[index] > _PROMISING_GAIN]:
                yield [Term("rhythm", self._speeds[index], dampings[index]) for index in peaks]
            for speed in (2 * math.pi / period for period in self.seasons):
                if not any(math.isclose(speed, term.speed) for term in model.terms):
                    yield [Term("rhythm", speed, seasonal=True)]

    def _gains(self, problem: Problem, model: Model) -> Array:
        """What each of the `_candidates` would gain beside the model, to first order.

        The gain is negative where the amplitude would be.
        """
        nudged = [term._replace(speed=term.speed * 1.001) for term in model.terms if term.speed]
        terms = [term for term in (*model.terms, *nudged) if any(term.amplitudes)]
        basis = np.reshape(
            [Model((term,), model.first).in_bins(problem.bins) for term in terms],
            (-1, len(problem.bins)),
        )
        span = np.linalg.qr(problem.weights @ basis.T)[0]
        rest = problem.weights - span @ (span.T @ problem.weights)
        candidates = np.einsum("cb,ab->ca", self._candidates, rest)
        along = candidates @ (rest @ problem.slopes)
        squares = np.einsum("ca,ca->c", candidates, candidates)
        return along * np.abs(along) / np.maximum(squares, 1e-300)

    def _grid(self, fastest: float, density: int) -> Array:
        """Speeds from 1 per range to `fastest` per first bin, with `density` of them per e-fold."""
        bins = self.noise.bins
        fastest /= float(bins.starts[1] - bins.first)
        count = 3 + int(density * math.log(fastest * bins.last))
        return np.geomspace(1 / bins.last, fastest, count)

    @cached_property
    def _rates(self) -> Array:
        return self._grid(2, density=2)

    @cached_property
    def _speeds(self) -> Array:
        return self._grid(math.pi, density=14)

    @cached_property
    def _candidates(self) -> Array:
        """In bins: a decay for each rate, and a rhythm for each damping and speed."""
        bins, shapes = self.noise.bins, np.dstack(np.meshgrid(self._speeds, _DAMPINGS))
        decays = columns_in(bins, [Term("decay")], self._rates.reshape(-1, 1))
        return np.vstack([decays, columns_in(bins, [Term("rhythm")], shapes.reshape(-1, 2))])[:, 0]

    def _is_plausible(self, model: Model) -> bool:
        """Whether each term is what its name says, and does not stand in for some of another."""
        decays = [term for term in model.of_kind("decay") if term.size]
        dips = [term for term in model.of_kind("dip") if term.size]
        if dips and not (decays and dips[0].speed > _APART * decays[0].speed):
            return False
        speeds = sorted(term.speed for term in decays + dips)
        if any(faster < _APART * slower for slower, faster in itertools.pairwise(speeds)):
            return False
        sizes = sum(abs(term.size) * self.noise.passed(term.speed) for term in model.terms)
        if sizes > _CANCELLING * np.abs(self.noise.slopes).max():
            return False
        corner = self.noise.response.corner if self.noise.response else 0
        for rhythm in model.of_kind("rhythm"):
            if self.swings_once(rhythm) and rhythm.speed < _NEAR_CORNER * corner:
                return False
            trough = np.array([min(rhythm.period / 2, self.noise.bins.last)])
            size = rhythm.size * rhythm.envelope(trough, model.first)
            if 0 < size[0] < _NOTABLE_RHYTHM * model.envelope(trough)[0]:
                return False
        return any(term.size for term in model.terms if term.kind in ("decay", "rhythm"))


def _kinds(model: Model) -> list[tuple[str, int, bool]]:
    return sorted((term.kind, term.harmonics, term.has_sine) for term in model.terms if term.speed)


def _peaks(values: Array, count: int) -> Array:
    """The indices of the highest local maxima above 0."""
    padded = np.r_[-1, values, -1]
    peaks = np.flatnonzero((values > 0) & (values >= padded[:-2]) & (values > padded[2:]))
    return peaks[np.argsort(-values[peaks], kind="stable")[:count]]
