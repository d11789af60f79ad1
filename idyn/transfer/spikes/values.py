"""The plug-in estimate from the bins in which anything happens; all others are one state."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.variables.rows import Variable
from ..question import Values, by_source, others
from .model import Neuron
from .trains import shortened, within


class Patterns:
    """The distinct states of the target's present and some variables, with their counts by trial."""

    def __init__(self, neuron: Neuron, variables: Sequence[Variable]) -> None:
        trains, question = neuron.trains, neuron.question
        self._always = list(question.conditionals)
        listed = list(dict.fromkeys([question.present, *self._always, *variables]))
        self._columns = {variable: column for column, variable in enumerate(listed)}
        self.runs = shortened(
            trains.common(trains.places[name] for name, _ in listed), question.depth
        )
        self.per_trial = np.bincount(
            trains.part_of(self.runs[:, 0]), np.diff(self.runs)[:, 0], len(trains.lengths)
        )
        events = [
            within(trains.times[trains.places[name]] + lag, self.runs) for name, lag in listed
        ]
        keys = np.sort(
            np.concatenate([times * len(listed) + at for at, times in enumerate(events)])
        )
        times, columns = np.divmod(keys, len(listed))
        firsts = np.flatnonzero(np.diff(times, prepend=-1))
        # A state is the sum of a random number for each variable that is 1.
        self._numbers = np.random.default_rng(0).integers(1, 2**63, len(listed), np.uint64)
        sums = np.add.reduceat(self._numbers[columns], firsts) if len(keys) else self._numbers[:0]
        _, examples, states = np.unique(sums, return_index=True, return_inverse=True)
        #: The bins in which anything happens, and their states. State 0 is silence.
        self.times, self.states = times[firsts], states + 1
        self._trials = trains.part_of(self.times)
        rows = np.cumsum(np.diff(times, prepend=-1) > 0) - 1
        shown = examples[states[rows]] == rows
        self._table = np.zeros((len(examples) + 1, len(listed)), np.uint64)
        self._table[self.states[rows[shown]], columns[shown]] = self._numbers[columns[shown]]

    def counts(self, trials: Sequence[int] | None = None) -> Array:
        """How often each state occurs in some trials, or in all."""
        chosen = np.ones(len(self.per_trial), bool)
        if trials is not None:
            chosen = np.isin(np.arange(len(chosen)), trials)
        counts = np.bincount(self.states[chosen[self._trials]], minlength=len(self._table))
        counts[0] = self.per_trial[chosen].sum() - counts.sum()
        return counts

    def local_values(
        self, some: Sequence[Variable], given: Sequence[Variable]
    ) -> Callable[[Array], Array]:
        """From the states' counts to each state's bits of I(some; present | given)."""
        x, z = (
            self._table[:, [self._columns[one] for one in group]].sum(axis=1)
            for group in (some, list(dict.fromkeys([*self._always, *given])))
        )
        y = self._table[:, 0]
        margins = [np.unique(own, return_inverse=True)[1] for own in (x + y + z, z, x + z, y + z)]

        def bits(counts: Array) -> Array:
            a, b, c, d = (np.maximum(np.bincount(own, counts), 1)[own] for own in margins)
            return np.log2(a / c * (b / d))

        return bits


def values_of(neuron: Neuron, own: Sequence[Variable], chosen: Sequence[Variable]) -> Values:
    """Each value is conditioned on the target's past and the conditionals."""
    form, links, known = neuron.question.form, by_source(chosen), {}

    def patterns_for(some: Sequence[Variable]) -> tuple[Patterns, Array, list[Variable]]:
        rest = others(form, chosen, some) if some else []
        if (key := frozenset([*some, *rest])) not in known:
            patterns = Patterns(neuron, [*own, *some, *rest] if chosen else [])
            known[key] = patterns, patterns.counts()
        return *known[key], [*own, *rest]

    def estimate(some: Sequence[Variable]) -> float:
        patterns, counts, given = patterns_for(some)
        return _mean(patterns.local_values(some, given)(counts), counts) if some else 0.0

    local = None
    if neuron.job.settings.local_values:
        trains, depth = neuron.trains, neuron.question.depth
        local = np.full((len(links), max(trains.lengths) - depth, len(trains.lengths)), np.nan)
        for layer, variables in zip(local, links.values(), strict=True):
            patterns, counts, given = patterns_for(variables)
            bits = patterns.local_values(variables, given)(counts)
            for (first, stop), part in zip(
                patterns.runs, trains.part_of(patterns.runs[:, 0]), strict=True
            ):
                layer[
                    first - trains.starts[part] - depth : stop - trains.starts[part] - depth, part
                ] = bits[0]
            parts = trains.part_of(patterns.times)
            layer[patterns.times - trains.starts[parts] - depth, parts] = bits[patterns.states]
    return Values(
        estimate(chosen),
        {source: estimate(variables) for source, variables in links.items()},
        [estimate([one]) for one in chosen],
        int(patterns_for(chosen if form.multivariate else [])[0].per_trial.sum()),
        local,
    )


def on_trials(
    neuron: Neuron, some: Sequence[Variable], given: Sequence[Variable]
) -> tuple[Callable[[Sequence[int]], float], int]:
    """What `some` tell in any choice of trials, and the bins of all."""
    patterns = Patterns(neuron, [*given, *some])
    bits = patterns.local_values(some, given)

    def measure(trials: Sequence[int]) -> float:
        counts = patterns.counts(trials)
        return _mean(bits(counts), counts)

    return measure, int(patterns.per_trial.sum())


def _mean(bits: Array, counts: Array) -> float:
    return max(float(bits @ counts / counts.sum()), 0.0) if counts.sum() else math.nan
