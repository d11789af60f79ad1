"""Every source's evidence, for a ranking of all pairs.

A greedy search misleads where all nodes correlate, and where sources act as a product. So half of
the evidence comes from one regression on the likeliest sources at once.
"""

import math

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.variables.chunks import gram_of
from ...core.inference.variables.rows import Variables
from .autoregression import solved
from .nulls import SourceNulls

#: These bound the regression's time to about that of one round of the search.
_MOST_SOURCES, _MOST_PRODUCTS, _MOST_ROWS = 24, 12, 5000
#: With fewer rows per term, the regression would mostly fit noise.
_ROWS_PER_TERM = 5


def ranked(
    nulls: SourceNulls, evidence: dict[str, float], target_past: Variables, selected: Variables
) -> dict[str, float]:
    """The search's `evidence`, averaged with the regression's; in standard deviations."""
    candidates, evidence = nulls.target.candidates, dict(evidence)
    regression = nulls.regression(selected)
    rows, known = regression.rows, nulls.condition([*target_past, *selected])
    n_sources = min(_MOST_SOURCES, len(rows) // _ROWS_PER_TERM - len(known))
    is_exact = not regression.fit(known).residual.any()
    if n_sources < 2 or not evidence or is_exact or not nulls.estimator.continuous:
        return evidence
    names = sorted(evidence, key=lambda name: -evidence[name])[:n_sources]
    variables = list(
        dict.fromkeys([*known, *((name, candidates.source_lags[0]) for name in names)])
    )
    step = -(-len(rows) // _MOST_ROWS)
    values = np.empty((len(variables) + 1 + _MOST_PRODUCTS, -(-len(rows) // step)))
    for row, variable in zip(values, (candidates.present, *variables), strict=False):
        row[:] = nulls.table.column(rows, variable, step)
    used = values[: len(variables) + 1]
    used -= used.sum(axis=1, keepdims=True) / values.shape[1]
    owners: list[tuple[str, ...]] = [(name,) for name, _ in variables]
    pairs, (inverse, weights, residual) = _fit_with_products(values, len(variables))
    owners += [owners[first] + owners[second] for first, second in pairs]
    noise = max(float(residual @ residual), 1e-12) / (len(residual) - len(owners))
    for name in evidence.keys() - names:
        evidence[name] /= 2
    for name in names:
        of_source = [index for index, owner in enumerate(owners) if name in owner]
        its_weights = weights.take(of_source)
        covariance = inverse.take(of_source, axis=0).take(of_source, axis=1)
        wald = float(its_weights @ solved(covariance, its_weights)) / noise
        evidence[name] = (
            evidence[name] + math.sqrt(max(wald, 0)) - math.sqrt(len(of_source) - 1)
        ) / 2
    return evidence


def _fit_with_products(
    values: Array, count: int
) -> tuple[list[tuple[int, int]], tuple[Array, Array, Array]]:
    """Least squares on the terms and on the products that clearly help, by the extended BIC.

    Args:
        values: The present, `count` terms, and room for the products.

    Returns:
        The pairs of terms that were multiplied. And the inverse of the model's Gram matrix, its
        weights and its residual.
    """
    (present, model), n_rows, pairs = (
        (values[0], values[1:]),
        values.shape[1],
        list[tuple[int, int]](),
    )
    most = count + max(0, min(_MOST_PRODUCTS, n_rows // _ROWS_PER_TERM - count))
    terms, gram, overlaps = model[:count], np.empty((most, most)), np.empty(most)
    gram[:count, :count], overlaps[:count] = gram_of(terms), terms @ present
    rough = terms.astype(np.float32)  # it only picks the pairs
    scratch = rough**2
    sizes = np.maximum(gram_of(scratch), 1e-30)
    penalty = math.log(n_rows) + 2 * math.log(count**2 / 2)
    while True:
        known = gram[: (size := count + len(pairs)), :size].copy()
        known.flat[:: size + 1] += 1e-9 * known.diagonal() + 1e-12
        weights = solved(known, overlaps[:size])
        residual = present - weights @ model[:size]
        gains = (
            np.multiply(rough, residual.astype(np.float32), out=scratch) @ rough.T
        ) ** 2 / sizes
        first, second = divmod(int(gains.argmax()), count)
        if size == most or gains[first, second] <= penalty * (residual @ residual) / n_rows:
            return pairs, (np.linalg.inv(known), weights, residual)
        pairs.append((first, second))
        product = np.multiply(terms[first], terms[second], out=model[size])
        product -= product.sum() / n_rows
        gram[size, : size + 1] = gram[: size + 1, size] = model[: size + 1] @ product
        overlaps[size] = product @ present
