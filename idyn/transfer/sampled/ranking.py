"""Every source's evidence, for a ranking of all pairs.

A greedy search misleads where all nodes correlate, and where sources act as a product. So half of
the evidence comes from one regression on the likeliest sources at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.variables.rows import Variable
from .tests import LinkTests

_MOST_SOURCES, _MOST_PRODUCTS, _MOST_ROWS = 24, 12, 5000
_ROWS_PER_TERM = 5


def ranked(
    tests: LinkTests, own: Sequence[Variable], chosen: Sequence[Variable]
) -> dict[str, float]:
    """In standard deviations."""
    question, evidence = tests.target.question, dict(tests.evidence)
    regression = tests.regression(chosen)
    rows, known = regression.rows, tests.condition([*own, *chosen])
    room = min(_MOST_SOURCES, len(rows) // _ROWS_PER_TERM - len(known))
    is_exact = not regression.fit(known)[1].any()
    if room < 2 or not evidence or is_exact or not tests.target.job.estimator.continuous:
        return evidence
    names = sorted(evidence, key=lambda name: -evidence[name])[:room]
    variables = list(dict.fromkeys([*known, *((name, question.source_lags[0]) for name in names)]))
    step = -(-len(rows) // _MOST_ROWS)
    places, lags = np.array(
        [(tests.table.places[name], lag) for name, lag in [*variables, question.present]]
    ).T
    values = tests.table.values[rows.places[::step] - lags[:, None], places[:, None]]
    values -= values.mean(axis=1, keepdims=True)
    terms, present = values[:-1], values[-1]
    owners: list[tuple[str, ...]] = [(name,) for name, _ in variables]
    for one, other in _products(terms, present):
        terms = np.vstack([terms, (product := terms[one] * terms[other]) - product.mean()])
        owners.append(owners[one] + owners[other])
    inverse, weights, residual = _fit(terms, present)
    noise = max(float(residual @ residual), 1e-12) / (len(present) - len(terms))
    for name in evidence.keys() - names:
        evidence[name] /= 2
    for name in names:
        at = [place for place, owner in enumerate(owners) if name in owner]
        wald = float(weights[at] @ np.linalg.solve(inverse[np.ix_(at, at)], weights[at])) / noise
        evidence[name] = (evidence[name] + math.sqrt(max(wald, 0)) - math.sqrt(len(at) - 1)) / 2
    return evidence


def _fit(terms: Array, present: Array) -> tuple[Array, Array, Array]:
    """Least squares: the inverse of the terms' products, their weights, and the residual."""
    gram = terms @ terms.T
    inverse = np.linalg.inv(gram + np.diag(1e-9 * np.diag(gram) + 1e-12))
    weights = inverse @ (terms @ present)
    return inverse, weights, present - weights @ terms


def _products(terms: Array, present: Array) -> list[tuple[int, int]]:
    """The pairs of terms whose products clearly help, chosen greedily by the extended BIC."""
    count, model = len(terms), terms
    found: list[tuple[int, int]] = []
    sizes = np.maximum(terms**2 @ (terms**2).T, 1e-300)
    while len(found) < min(_MOST_PRODUCTS, len(present) // _ROWS_PER_TERM - count):
        residual = _fit(model, present)[2]
        gains = ((terms * residual) @ terms.T) ** 2 / sizes
        one, other = divmod(int(np.argmax(gains)), count)
        if gains[one, other] <= residual.var() * (
            math.log(len(present)) + 2 * math.log(count**2 / 2)
        ):
            break
        found.append((one, other))
        model = np.vstack([model, (product := terms[one] * terms[other]) - product.mean()])
    return found
