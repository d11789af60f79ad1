"""Choosing variables greedily, by permutation tests (Faes, Nollo and Porta 2011)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .level import Level
from .sequential import Verdict
from .tests import Variables
from .variables.rows import Variable


class Selection(NamedTuple):
    """Variables in the order of their selection, and the test that accounts for choosing any."""

    variables: list[Variable]
    verdict: Verdict


class Judge(Protocol):
    """What a selection needs of `Tests`."""

    def best(
        self, candidates: Variables, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The candidate that adds most to those selected, and its test."""

    def weakest(
        self, selected: Variables, given: Variables, level: Level
    ) -> tuple[Variable, Verdict]:
        """The least informative variable given the others, and its test."""


def include(
    tests: Judge,
    candidates: Variables,
    given: Variables,
    level: Level,
    begun: Selection | None = None,
    keep: Callable[[Selection], None] = lambda selection: None,
) -> Selection:
    """Add the best candidate for as long as it is significant; without permutations, all.

    `keep` gets the selection after each step, and `begun` continues from one.
    """
    if not level.n_perm:
        return Selection(list(candidates), Verdict())
    selected, first = begun or ([], None)
    while left := [variable for variable in candidates if variable not in selected]:
        variable, verdict = tests.best(left, selected, given, level)
        first = first or verdict
        if not verdict.significant:
            break
        selected = [*selected, variable]
        keep(Selection(selected, first))
    return Selection(selected, first or Verdict())


def prune(tests: Judge, selection: Selection, given: Variables, level: Level) -> Selection:
    """Drop the weakest variable for as long as it is not significant."""
    selected, first = selection
    while selected and level.n_perm:
        variable, verdict = tests.weakest(selected, given, level)
        if verdict.significant:
            break
        selected = [other for other in selected if other != variable]
        if not selected:
            first = verdict
    return Selection(selected, first)
