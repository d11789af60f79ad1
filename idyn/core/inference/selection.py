"""Choosing variables greedily, by permutation tests (Faes, Nollo and Porta 2011)."""

from collections.abc import Callable
from typing import NamedTuple

from .level import Level
from .sequential import Verdict
from .variables.rows import Variable, Variables

#: From the candidates, those selected, the condition and the level: the best one and its test.
Best = Callable[[Variables, Variables, Variables, Level], tuple[Variable, Verdict]]
#: From those selected, the condition and the level: the weakest one and its test.
Weakest = Callable[[Variables, Variables, Level], tuple[Variable, Verdict]]


class Selection(NamedTuple):
    """Variables in the order of their selection, and the first inclusion test.

    If pruning has removed them all, the verdict is that of the last pruning test.
    """

    variables: list[Variable]
    verdict: Verdict


def include(
    best: Best,
    candidates: Variables,
    given: Variables,
    level: Level,
    resumed: Selection | None = None,
    save: Callable[[Selection], None] = lambda selection: None,
) -> Selection:
    """Add the best candidate for as long as it is significant. Without permutations, add all.

    For a checkpoint, `save` gets the selection after each step, and `resumed` is such a selection.
    """
    if not level.n_perm:
        return Selection(list(candidates), Verdict())
    selected, first_verdict = resumed or ([], None)
    while remaining := [variable for variable in candidates if variable not in selected]:
        variable, verdict = best(remaining, selected, given, level)
        first_verdict = first_verdict or verdict
        if not verdict.significant:
            break
        selected = [*selected, variable]
        save(Selection(selected, first_verdict))
    return Selection(selected, first_verdict or Verdict())


def prune(weakest: Weakest, selection: Selection, given: Variables, level: Level) -> Selection:
    """Drop the weakest variable for as long as it is not significant."""
    selected = selection.variables
    while selected and level.n_perm:
        variable, verdict = weakest(selected, given, level)
        if verdict.significant:
            break
        if not (selected := [other for other in selected if other != variable]):
            return Selection([], verdict)
    return Selection(selected, selection.verdict)
