"""The plug-in estimate from the bins in which anything happens; all others are one state."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.variables.rows import Variable, Variables
from ..candidates import Values, by_source, others
from .model import Neuron
from .trains import shortened, within


class Patterns:
    """The distinct states of the target's present and some variables, with their counts by trial."""

    def __init__(self, neuron: Neuron, variables: Variables, backwards: bool = False) -> None:
        trains, candidates = neuron.trains, neuron.candidates
        self._always = list(candidates.conditionals)
        listed = list(dict.fromkeys([candidates.present, *self._always, *variables]))
        self._columns = {variable: column for column, variable in enumerate(listed)}
        self.observed = shortened(
            trains.common(trains.indices[name] for name, _ in listed), candidates.max_lag
        )
        self.per_trial = np.bincount(
            trains.trial_of(self.observed[:, 0]), np.diff(self.observed)[:, 0], len(trains.lengths)
        )
        if backwards:  # the present is a row's earliest bin
            listed = [(name, candidates.max_lag - lag) for name, lag in listed]
        events = [
            within(trains.times[trains.indices[name]] + lag, self.observed) for name, lag in listed
        ]
        keys = np.sort(
            np.concatenate([times * len(listed) + column for column, times in enumerate(events)])
        )
        times, columns = np.divmod(keys, len(listed))
        firsts = np.flatnonzero(np.diff(times, prepend=-1))
        # A state is the sum of a random number for each variable that is 1.
        self._numbers = np.random.default_rng(0).integers(1, 2**63, len(listed), np.uint64)
        sums = np.add.reduceat(self._numbers[columns], firsts) if len(keys) else self._numbers[:0]
        _, examples, states = np.unique(sums, return_index=True, return_inverse=True)
        #: The bins in which anything happens, and their states. State 0 is silence.
        self.times, self.states = times[firsts], states + 1
        self._trials = trains.trial_of(self.times)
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

    def local_values(self, variables: Variables, given: Variables) -> Callable[[Array], Array]:
        """From the states' counts to each state's bits of I(variables; present | given)."""
        x, z = (
            self._table[:, [self._columns[variable] for variable in group]].sum(axis=1)
            for group in (variables, list(dict.fromkeys([*self._always, *given])))
        )
        y = self._table[:, 0]
        margins = [
            np.unique(states, return_inverse=True)[1] for states in (x + y + z, z, x + z, y + z)
        ]

        def bits(counts: Array) -> Array:
            a, b, c, d = (np.maximum(np.bincount(states, counts), 1)[states] for states in margins)
            return np.log2(a / c * (b / d))

        return bits


def values_of(neuron: Neuron, target_past: Variables, selected: Variables) -> Values:
    """Each value is conditioned on the target's past and the conditionals."""
    form, links, known = neuron.candidates.form, by_source(selected), {}

    def patterns_for(
        variables: Variables, backwards: bool = False
    ) -> tuple[Patterns, Array, list[Variable]]:
        rest = others(form, selected, variables) if variables else []
        if (key := (frozenset([*variables, *rest]), backwards)) not in known:
            used = [*target_past, *variables, *rest] if selected else []
            patterns = Patterns(neuron, used, backwards)
            known[key] = patterns, patterns.counts()
        return *known[key], [*target_past, *rest]

    def estimate(variables: Variables, backwards: bool = False) -> float:
        patterns, counts, given = patterns_for(variables, backwards)
        return _mean(patterns.local_values(variables, given)(counts), counts) if variables else 0.0

    local = None
    if neuron.job.settings.local_values:
        trains, max_lag = neuron.trains, neuron.candidates.max_lag
        local = np.full((len(links), max(trains.lengths) - max_lag, len(trains.lengths)), np.nan)
        for of_link, link in zip(local, links.values(), strict=True):
            patterns, counts, given = patterns_for(link)
            bits = patterns.local_values(link, given)(counts)
            trials = trains.trial_of(patterns.observed[:, 0])
            for segment, trial in zip(patterns.observed, trials, strict=True):
                of_link[slice(*segment - trains.starts[trial] - max_lag), trial] = bits[0]
            trials = trains.trial_of(patterns.times)
            of_link[patterns.times - trains.starts[trials] - max_lag, trials] = bits[
                patterns.states
            ]
    return Values(
        estimate(selected),
        {source: estimate(variables) for source, variables in links.items()},
        {source: estimate(variables, True) for source, variables in links.items()},
        [estimate([variable]) for variable in selected],
        int(patterns_for(selected if form.multivariate else [])[0].per_trial.sum()),
        local,
    )


def on_trials(
    neuron: Neuron, variables: Variables, given: Variables
) -> tuple[Callable[[Sequence[int]], float], int]:
    """What `variables` tell in any choice of trials, and the bins of all."""
    patterns = Patterns(neuron, [*given, *variables])
    bits = patterns.local_values(variables, given)

    def measure(trials: Sequence[int]) -> float:
        counts = patterns.counts(trials)
        return _mean(bits(counts), counts)

    return measure, int(patterns.per_trial.sum())


def _mean(bits: Array, counts: Array) -> float:
    return max(float(bits @ counts / counts.sum()), 0.0) if counts.sum() else math.nan
