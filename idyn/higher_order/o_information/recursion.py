"""Gaussian values of all groups, from one walk in which groups share their members' Cholesky rows.

The nodes are single variables of unit variance. The walk is depth first, over groups whose members
rise. The member at depth d must lie below `limits[d]` and, if `starts[d]` is not -1, begins there.
"""

import math

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel

#: A residual variance below this is rounding.
_LEAST_RESIDUAL = 1e-11


@kernel(fastmath={"contract"})
def extreme_groups(
    correlation: Array, starts: Array, limits: Array, n_best: int
) -> tuple[Array, Array, Array]:
    """By order: the sum of the O-informations, and the best values and members of each sign.

    With the determinant D and the inverse's diagonal P, the O-information is -ln(D^2 prod(P)) / 2.
    The best values of side 1 are negated, and a place that stays empty holds -inf.
    """
    n_nodes, highest = len(correlation), len(limits)
    sums, cutoffs = np.zeros(highest + 1), np.empty((highest + 1, 2))
    best = np.empty((highest + 1, 2, n_best))
    best_members = np.zeros((highest + 1, 2, n_best, highest), np.int32)
    weakest = np.zeros((highest + 1, 2), np.int64)
    for order in range(highest + 1):
        for side in range(2):
            cutoffs[order, side] = -np.inf
            for rank in range(n_best):
                best[order, side, rank] = -np.inf
    # For each depth and later node: its residual variance and its weights, given the members so far.
    residuals, weights = np.empty((highest, n_nodes)), np.empty((highest, n_nodes, highest))
    factor, inverse = np.empty((n_nodes, highest)), np.empty((highest + 1, highest))
    determinants, members = np.empty(highest + 1), np.empty(highest, np.int64)
    for node in range(n_nodes):
        residuals[0, node] = correlation[node, node]
    depth, node, determinants[0] = 0, max(starts[0], 0), 1.0
    while depth >= 0:
        if node >= limits[depth]:
            depth -= 1
            node = members[depth] + 1
            continue
        members[depth], order = node, depth + 1
        residual = max(residuals[depth, node], _LEAST_RESIDUAL)
        precision, determinant = 1 / residual, determinants[depth] * residual
        product = precision
        for i in range(depth):
            inverse[order, i] = inverse[depth, i] + weights[depth, node, i] ** 2 * precision
            product *= inverse[order, i]
        value = -0.5 * math.log(determinant * product * determinant)
        sums[order] += value
        for side in range(2):
            score = -value if side else value
            if score > cutoffs[order, side]:
                rank = weakest[order, side]
                best[order, side, rank] = score
                for i in range(order):
                    best_members[order, side, rank, i] = members[i]
                for other in range(n_best):
                    if best[order, side, other] < best[order, side, rank]:
                        rank = other
                weakest[order, side], cutoffs[order, side] = rank, best[order, side, rank]
        if order == highest or node + 1 == n_nodes:
            node += 1
            continue
        inverse[order, depth] = precision
        determinants[order] = determinant
        scale = math.sqrt(precision)
        for later in range(node + 1, n_nodes):
            covariance = correlation[node, later]
            for i in range(depth):
                covariance -= factor[node, i] * factor[later, i]
            weight = covariance * precision
            factor[later, depth], weights[order, later, depth] = covariance * scale, weight
            residuals[order, later] = residuals[depth, later] - covariance * weight
            for i in range(depth):
                weights[order, later, i] = (
                    weights[depth, later, i] - weight * weights[depth, node, i]
                )
        depth, node = order, max(starts[order], node + 1)
    return sums, best, best_members


@kernel(fastmath={"reassoc", "contract", "nnan", "nsz"})
def smallest_determinants(correlations: Array, limits: Array) -> Array:
    """An array (orders + 1, surrogates), from `correlations` (nodes, nodes, surrogates).

    The surrogates take the walk together, in the vector lanes.
    """
    n_nodes, n_lanes, highest = len(correlations), correlations.shape[2], len(limits)
    smallest, determinants = np.empty((highest + 1, n_lanes)), np.empty((highest + 1, n_lanes))
    residuals, factor = np.empty((highest, n_nodes, n_lanes)), np.empty((n_nodes, highest, n_lanes))
    members, scales, row = np.empty(highest, np.int64), np.empty(n_lanes), np.empty(n_lanes)
    for lane in range(n_lanes):
        determinants[0, lane] = 1.0
        for order in range(highest + 1):
            smallest[order, lane] = 1.0
        for node in range(n_nodes):
            residuals[0, node, lane] = correlations[node, node, lane]
    depth = node = 0
    while depth >= 0:
        if node >= limits[depth]:
            depth -= 1
            node = members[depth] + 1
            continue
        members[depth], order = node, depth + 1
        if order == highest:
            for last in range(node, limits[depth]):
                for lane in range(n_lanes):
                    determinant = determinants[depth, lane] * residuals[depth, last, lane]
                    smallest[order, lane] = min(smallest[order, lane], determinant)
            node = limits[depth]
            continue
        for lane in range(n_lanes):
            determinants[order, lane] = determinants[depth, lane] * residuals[depth, node, lane]
            smallest[order, lane] = min(smallest[order, lane], determinants[order, lane])
        if node + 1 == n_nodes:
            node += 1
            continue
        for lane in range(n_lanes):
            scales[lane] = 1 / math.sqrt(max(residuals[depth, node, lane], _LEAST_RESIDUAL))
        for later in range(node + 1, n_nodes):
            for lane in range(n_lanes):
                row[lane] = correlations[node, later, lane]
            for i in range(depth):
                for lane in range(n_lanes):
                    row[lane] -= factor[node, i, lane] * factor[later, i, lane]
            for lane in range(n_lanes):
                entry = row[lane] * scales[lane]
                factor[later, depth, lane] = entry
                residuals[order, later, lane] = residuals[depth, later, lane] - entry * entry
        depth, node = order, node + 1
    return smallest
