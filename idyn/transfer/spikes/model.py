"""The part of each correlogram that the target's past and the other sources explain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse
from ...core.base.note import Note
from ...core.inference.variables.rows import Variable
from ...core.recording.time import intervals
from ...core.run.job import Job
from ..question import SELDOM_OBSERVED, Question, by_source
from ..settings import TransferSettings
from . import jitter
from .trains import Trains, shortened, within

_FEWEST_SPIKES, _LEAST_OVERLAP = 3, 0.05
_MOST_KEPT = 5e8  # bytes of correlograms that the targets share


class Sizes(NamedTuple):
    """In bins: the jitter window, and the largest lag of the tests and of the look beyond them."""

    window: int
    tested: int
    seen: int

    @classmethod
    def of(cls, settings: TransferSettings) -> "Sizes":
        """For settings that `adapt` has completed."""
        window, last = (
            round((settings.jitter or 0) / (settings.bin_size or 1)),
            settings.max_lag_sources,
        )
        return cls(window, max(window + 4, last + window // 2 + 2), 3 * last + window + 4)


class Neuron:
    """A question with its usable units. The model is linear in the spikes that it is given."""

    def __init__(self, job: Job[TransferSettings], question: Question) -> None:
        self.job, self.sizes = job, Sizes.of(job.settings)
        #: The target's own lags in the model: enough to explain any lag of the windows.
        self.memory = max(self.sizes.tested, question.depth)
        self._reach = self.sizes.seen + self.memory
        settings = job.settings
        spacing = (
            2 * self.sizes.seen + settings.target_lags().stop + settings._deepest_conditional()
        )
        self.trains = trains = job.once(
            Trains, lambda: Trains(job.spikes(), settings.bin_size or 1, spacing)
        )
        self.place = trains.places[question.target]
        if status := _unusable(trains, self.place, self.place):
            raise CannotAnalyse(status)
        names = dict.fromkeys([*question.sources, *(name for name, _ in question.conditionals)])
        found = {name: _unusable(trains, trains.places[name], self.place) for name in names}
        self.notes: list[Note]
        self.question, self.notes = question.without(
            {name: reason.partition(":")[0] for name, reason in found.items() if reason}
        )
        self.sources = np.array([trains.places[name] for name in self.question.sources], int)
        # Only spikes with whole windows count, so that no edge of a trial tilts a correlogram.
        self.runs = shortened(
            trains.runs[self.place], self.sizes.tested, self.sizes.window // 2 + 2
        )
        self.n_bins = int(intervals.length(self.runs))
        self.times = within(trains.times[self.place], self.runs)
        self._correlograms: dict[int, Array] = {}

    def counts(self) -> Array:
        """(sources, lags from -seen to seen)."""
        return self._of(self.place)[self.sources, self.memory : -self.memory].astype(float)

    def explained(self, given: Sequence[Variable]) -> Array:
        """What the least-squares model on `given` adds to `counts`."""
        explained = np.zeros((len(self.sources), 2 * self.sizes.seen + 1))
        if not given:
            return explained
        groups = [
            (self.trains.places[name], np.array([lag for _, lag in own]))
            for name, own in by_source(given).items()
        ]
        sizes = [len(within(self.trains.times[place], self.runs)) for place, _ in groups]
        means = np.repeat(sizes, [len(lags) for _, lags in groups]) / self.n_bins
        gram = np.block(
            [[self._of(b)[a, self._reach + u[:, None] - v] for b, v in groups] for a, u in groups]
        )
        gram = (gram + gram.T) / 2 - self.n_bins * np.outer(means, means)
        gram += np.diag(1 + 1e-3 * np.diag(gram))  # twins, and trains of few spikes
        products = np.concatenate([self._of(self.place)[a, self._reach + u] for a, u in groups])
        weights = np.linalg.solve(gram, products - len(self.times) * means)
        axis = np.arange(-self.sizes.seen, self.sizes.seen + 1)
        for (place, lags), own in zip(
            groups, np.split(weights, np.cumsum([len(u) for _, u in groups])[:-1]), strict=True
        ):
            spread = np.zeros((2 * self._reach + 1, len(axis)))
            spread[self._reach + axis - lags[:, None], np.arange(len(axis))] = own[:, None]
            explained += self._of(place)[self.sources] @ spread
        return explained

    def evoked(self) -> Array | None:
        """The `counts` that spikes of other trials give, where the trials are many and short."""
        if self.trains.responses is None:
            return None
        seen, own = self.sizes.seen, self.trains.folded(self.times).astype(np.float32)
        shifted = np.lib.stride_tricks.sliding_window_view(np.pad(own, seen), len(own))
        every = self.trains.responses[self.sources] @ np.ascontiguousarray(shifted).T
        return (every - self.counts()) / (len(self.trains.lengths) - 1)

    def burstiness(self, runs: jitter.Runs, key: str) -> Array:
        """`jitter.burstiness` of the sources."""

        def of_all() -> Array:
            places = range(len(self.trains.times))
            return jitter.burstiness(
                [self.trains.own_correlogram(at, 2 * self.sizes.window) for at in places], runs
            )

        return self.job.once(("burstiness", key), of_all)[self.sources]

    def own_lags(self) -> list[Variable]:
        """The lags at which the target's spikes clearly change its rate; else the first."""
        question = self.question
        lags = [
            lag
            for lag in question.target_lags
            if (question.target, lag) not in question.conditionals
        ]
        pairs = self._of(self.place)[self.place, self._reach + np.array(lags, int)]
        expected = len(self.times) ** 2 / self.n_bins
        clear = np.abs(np.sqrt(pairs + 0.25) - math.sqrt(expected)) > 1.4
        kept = [lag for lag, passes in zip(lags, clear, strict=True) if passes] or lags[:1]
        return [(question.target, lag) for lag in kept]

    def _of(self, place: int) -> Array:
        """All units' spikes before this one's, in the target's time."""

        def count() -> Array:
            return self.trains.before(within(self.trains.times[place], self.runs), self._reach)

        if place not in self._correlograms:
            is_usual = np.array_equal(self.trains.runs[self.place], self.trains.runs[0])
            fits = 8 * self._reach * len(self.trains.times) ** 2 < _MOST_KEPT
            key = "correlograms", place, self._reach
            self._correlograms[place] = self.job.once(key, count) if is_usual and fits else count()
        return self._correlograms[place]


def _unusable(trains: Trains, place: int, target: int) -> str:
    if not len(trains.runs[place]):
        return "no data: the unit was never observed"
    if not trains.counts[place]:
        return "constant: the process never changes, or never spikes"
    if trains.counts[place] < _FEWEST_SPIKES:
        return f"too few spikes or events: it has {trains.counts[place]}"
    shared = intervals.length(trains.common([place, target]))
    return SELDOM_OBSERVED * (shared < _LEAST_OVERLAP * intervals.length(trains.runs[target]))
