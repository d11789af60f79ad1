"""The greedy search for a target's sources (Lizier and Rubinov 2012; Novelli et al. 2019)."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...core.inference.level import Level
from ...core.inference.selection import Selection, include, prune
from ...core.inference.sequential import Verdict, is_significant
from ...core.inference.variables.rows import Variable
from ..question import Answer, Chosen, by_source, others
from .mixing import is_only_mixed
from .ranking import ranked
from .rounds import Round
from .tests import LinkTests


def search(tests: LinkTests) -> Answer:
    """The target's own past, and the sources' variables that pass all stages."""
    question, settings = tests.target.question, tests.target.job.settings
    level, own = settings.test("max_stat"), _own_past(tests)
    tests.evidence.clear()
    candidates = question.candidates()
    if not level.n_perm:
        groups, first = [candidates], Verdict()
    elif question.form.multivariate:
        variables, first = _included(tests, candidates, own, level)
        groups = [variables]
    else:
        groups, first = _included_by_source(tests, candidates, own, level)
    chosen: dict[Variable, Chosen] = {}
    failed = first
    for group in groups:
        kept, last = _pruned(tests, group, own)
        chosen, failed = chosen | kept, last or failed
    if question.against_mixing and level.n_perm:
        for source, variables in by_source(list(chosen)).items():
            if is_only_mixed(
                tests, variables, [*own, *others(question.form, list(chosen), variables)]
            ):
                chosen = {one: chosen[one] for one in chosen if one[0] != source}
                failed = dataclasses.replace(first, p_value=1.0, significant=False)
    verdict = omnibus(tests, first, list(chosen), own) if chosen else failed
    if not (verdict.significant or math.isnan(verdict.p_value)):
        chosen = {}
    evidence = ranked(tests, own, list(chosen)) if question.form.multivariate else tests.evidence
    return Answer(own, chosen, verdict, evidence, ", ".join(tests.schemes))


def first_test(tests: LinkTests, own: Sequence[Variable]) -> Verdict:
    """Whether any candidate tells anything."""
    level, candidates = (
        tests.target.job.settings.test("max_stat"),
        tests.target.question.candidates(),
    )
    verdict = tests.round(candidates, own, level, "first").verdict
    if tests.target.job.settings.search_pairs and len(candidates) > 1:
        is_clear = verdict.p_value <= verdict.p_floor
        pair = verdict if is_clear else _best_pair(tests, candidates, own, level)[1]
        verdict = _either(verdict, pair, level)
    return verdict


def omnibus(
    tests: LinkTests, first: Verdict, variables: Sequence[Variable], own: Sequence[Variable]
) -> Verdict:
    """The test of all sources together would alone judge variables that were picked to look good."""
    level = tests.target.job.settings.test("omnibus")
    if not level.n_perm:
        return first
    # With one variable, the test among all candidates was the stricter one. And the many sources of
    # a bivariate search may together be too many for the rows.
    is_implied = len(variables) == 1 or not tests.target.question.form.multivariate
    if is_implied and not math.isnan(first.p_value):
        passes = first.significant and is_significant(first.p_value, level.alpha)
        return dataclasses.replace(first, significant=passes)
    joint = tests.round(variables, own, level, "together").verdict
    if math.isnan(first.p_value):
        return joint
    return dataclasses.replace(
        first,
        p_value=max(first.p_value, joint.p_value),
        p_floor=max(first.p_floor, joint.p_floor),
        significant=first.significant and joint.significant,
    )


def _own_past(tests: LinkTests) -> list[Variable]:
    question, level = tests.target.question, tests.target.job.settings.test("max_stat")
    lags = [(question.target, lag) for lag in question.target_lags]
    candidates = [variable for variable in lags if variable not in question.conditionals]
    own = include(tests, candidates, [], level).variables
    return own or candidates[: len(candidates) == len(lags)]


def _included(
    tests: LinkTests,
    candidates: Sequence[Variable],
    own: Sequence[Variable],
    level: Level,
    begun: Selection | None = None,
) -> Selection:
    """Single candidates for as long as one passes; with `search_pairs`, then a pair, and so on."""
    selected, first = include(tests, candidates, own, level, begun)
    while tests.target.job.settings.search_pairs:
        left = [variable for variable in candidates if variable not in selected]
        if len(left) < 2:
            break
        pair, verdict = _best_pair(tests, left, [*own, *selected], level)
        if first is not None and not begun:
            first, begun = _either(first, verdict, level), Selection([], first)
        if not verdict.significant:
            break
        tests.included |= dict.fromkeys(pair, verdict.p_value)
        selected = include(tests, candidates, own, level, Selection([*selected, *pair], first))[0]
    return Selection(selected if first.significant else [], first)


def _best_pair(
    tests: LinkTests, candidates: Sequence[Variable], given: Sequence[Variable], level: Level
) -> tuple[list[Variable], Verdict]:
    """A candidate given another, each first one with its share of the level."""
    count = len(candidates) - 1
    shared = Level(count * (level.n_perm + 1) - 1, level.alpha / count)
    rounds: list[Round] = [
        tests.round(candidates[at + 1 :], [*given, candidates[at]], shared) for at in range(count)
    ]
    at = min(range(count), key=lambda at: (rounds[at].verdict.p_value, -rounds[at].strength.max()))
    pair, verdict = [candidates[at], candidates[at + 1 + rounds[at].place]], rounds[at].verdict
    passes = verdict.significant and tests.target.has_room([*given, *pair])
    return pair, Verdict(min(1.0, count * verdict.p_value), count * verdict.p_floor, passes)


def _either(single: Verdict, pair: Verdict, level: Level) -> Verdict:
    """Two ways to find something share the level."""
    p_value = min(1.0, 2 * min(single.p_value, pair.p_value))
    passes = is_significant(p_value, level.alpha)
    return Verdict(p_value, 2 * single.p_floor, passes, single.null_distribution)


def _included_by_source(
    tests: LinkTests, candidates: Sequence[Variable], own: Sequence[Variable], level: Level
) -> tuple[list[list[Variable]], Verdict]:
    """Each source's first lag must beat the maximum over all sources; then it goes on alone."""
    found = tests.round(candidates, own, level, "each")
    tests.note_evidence(candidates, found, [])
    evidence, first, groups = dict(tests.evidence), found.verdict, []
    passing = np.flatnonzero(found.p_values <= level.alpha * (1 + 1e-9) * first.significant)
    best = {candidates[at][0]: at for at in passing[np.argsort(found.strength[passing])].tolist()}
    sources = by_source(candidates)
    for source, variables in sources.items():
        if source in best and tests.target.has_room([*own, candidates[best[source]]]):
            begun = Selection([candidates[best[source]]], first)
            tests.included[begun.variables[0]] = float(found.p_values[best[source]])
            groups.append(_included(tests, variables, own, level, begun).variables)
            # A further lag was tested among this source's only.
            for variable in groups[-1]:
                tests.included[variable] = max(
                    tests.included[variable], tests.included[begun.variables[0]]
                )
        elif tests.target.job.settings.search_pairs and len(variables) > 1:
            count = len(sources)
            pair, verdict = _best_pair(
                tests, variables, own, Level(count * level.n_perm, level.alpha / count)
            )
            if verdict.significant:
                tests.included |= dict.fromkeys(pair, count * verdict.p_value)
                first = min(
                    first,
                    Verdict(count * verdict.p_value, first.p_floor, True),
                    key=lambda one: one.p_value,
                )
                groups.append(pair)
    tests.evidence = evidence
    if tests.target.job.settings.search_pairs:
        first = _either(first, first, level)
    return groups, first


def _pruned(
    tests: LinkTests, variables: list[Variable], own: Sequence[Variable]
) -> tuple[dict[Variable, Chosen], Verdict | None]:
    """The variables that stand given each other, and the test that removed the last if none does."""
    settings, selection = tests.target.job.settings, Selection(variables, Verdict())
    if not settings.test("max_stat").n_perm:
        return dict.fromkeys(variables, Chosen(math.nan, math.nan)), None
    final = settings.test("max_seq")
    if len(variables) == 1 and is_significant(p_value := tests.included[variables[0]], final.alpha):
        return {variables[0]: Chosen(p_value, 0.0)}, None
    for level in (settings.test("min_stat"), final):
        selection = prune(tests, selection, own, level)
    for name in by_source(variables).keys() - by_source(selection.variables).keys():
        tests.evidence[name] = min(tests.evidence[name], 2.0)  # the others explain it
    chosen = {}
    for variable in selection.variables:
        chosen[variable] = Chosen(tests.included[variable], math.nan)
        if final.n_perm:
            found = tests.alone(variable, selection.variables, own, final)
            p_value = max(found.verdict.p_value, tests.included[variable])
            chosen[variable] = Chosen(p_value, float(found.strength[0]))
    return chosen, selection.verdict if variables and not chosen else None
