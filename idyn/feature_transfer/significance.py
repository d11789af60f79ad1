"""The test of a pair's map against the two permutation nulls of Celotto et al. (2023).

A transfer about the label needs three things: the source's past tells about the label, so does the
target's present, and the two stay related while the label is fixed. A cell's evidence is the least
of the three z-scores. Permuting the label tests the first two, and permuting the source within equal
labels the third. Each null keeps the scores that it does not test, so it also holds where only one
of the three is absent.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.base.arrays import Array
from ..core.base.workers import check_stop
from ..core.inference import familywise
from ..core.inference.sequential import are_significant
from ..core.inference.variables.gaussian import information
from .estimate import Maps, Node, at_past, correlations, lagged_products, partial, shared_counts

#: Evidence below this z-score, which is p = 0.05 in a single cell, counts as none. Clusters form
#: above it, and the surrogates need to be computed only in the few cells that can reach it.
THRESHOLD = 1.645
#: Surrogates are scored this many at a time, so that their maps stay in the processor's cache.
_BATCH = 256
#: The correlation that stands for 1, whose Fisher transform would be infinite.
_NEARLY_ONE = 1 - 1e-6


class Evidence(NamedTuple):
    """Maps of z-scores."""

    #: The smaller of the source's and the target's, on the label.
    label: Array
    #: Of their relation at a fixed label and given the target's past, in the direction `signs`.
    link: Array
    #: 1 where the label moves both the same way, and else -1. Only a link of this sign carries it.
    signs: Array

    @property
    def least(self) -> Array:
        """The statistic of each cell."""
        least = np.minimum(self.label, self.link)
        return np.where(least <= THRESHOLD, 0.0, least)


def evidence_of(source: Node, target: Node, maps: Maps) -> Evidence:
    """The z-scores of the data."""
    delays, design = target.delays, target.design
    in_source, in_target = (label_scores(node, node.explained) for node in (source, target))
    signs = np.where(lagged_products(source.tuning, target.tuning, delays) < 0, -1.0, 1.0)
    lagged = correlations(source, target, "noise", delays)
    direct = partial(lagged, source, target, "noise", target.noise_memory)
    link = signs * _fisher(direct, maps.counts - len(design.fixed) - 1)
    link[np.isnan(maps.feature)] = np.nan
    return Evidence(np.minimum(at_past(in_source, delays), in_target), link, signs)


def label_scores(node: Node, explained: Array, counts: Array | int | None = None) -> Array:
    """Shares of variance as z-scores: Bartlett's chi-square, made normal after Wilson and Hilferty."""
    size = len(node.design.label)
    degrees = (node.counts if counts is None else counts) - len(node.design.given) - size / 2 - 1
    variance = 2 / (9 * size)
    mean_square = 2 * np.maximum(degrees, 0) * information(explained) / size
    return (np.cbrt(mean_square) - 1 + variance) / math.sqrt(variance)


def permuted_label_scores(node: Node, orders: Array) -> Array:
    """(windows, permutations): the z-scores of the label in each of these orders."""
    explained = np.zeros((len(node.responses), len(orders)))
    for regressor in node.design.label:
        explained += (node.responses @ regressor[orders].T) ** 2
    # Gaps hold 0, so a permuted label explains as little as it would in all trials.
    return label_scores(node, explained, orders.shape[1]).astype(np.float32)


def null_maxima(
    nodes: tuple[Node, Node],
    evidence: Evidence,
    label_nulls: tuple[Array, Array],
    orders: Array,
    method: str,
) -> Array:
    """For each permutation, the largest score of any cell under either null.

    `label_nulls` are the nodes' `permuted_label_scores`, and `orders` permute within the label.
    """
    source, target = nodes
    linked, coding = np.nonzero(evidence.link > THRESHOLD), _by_past(evidence, target.delays)
    links = evidence.link[linked][:, None].astype(np.float32)
    labels = evidence.label[coding][:, None].astype(np.float32)
    pasts = linked[1] - target.delays[linked[0]]
    maxima = []
    for start in range(0, len(orders), _BATCH):
        check_stop()
        batch = slice(start, start + _BATCH)
        # The larger of the two covers a label that is absent from either node, or from both.
        unlabelled = np.maximum(label_nulls[0][pasts, batch], label_nulls[1][linked[1], batch])
        unlinked = _permuted_links(source, target, coding, evidence.signs, orders[batch])
        maxima.append(
            np.maximum(
                _largest(np.minimum(unlabelled, links), linked, evidence.link.shape, method),
                _largest(np.minimum(unlinked, labels), coding, evidence.link.shape, method),
            )
        )
    return np.concatenate(maxima)


def scores_of(maps: Array, method: str) -> Array:
    """Each cell's score under a correction. Successive windows and delays are neighbours."""
    return familywise.scores(maps, method, THRESHOLD, _successive(len(maps), method))


def cell_p_values(
    maps: Sequence[tuple[Array, Array]], null: Array, alpha: float
) -> list[tuple[Array, bool]]:
    """For each pair's scores and margins: its p-values, and whether any score beats the `null`.

    Neither permutation tests that the label is new to the target. So a cell's value must also exceed
    0 by its standard error, with Bonferroni's correction for the cells that have come so far.
    """
    from scipy.special import ndtr

    permuted = [familywise.p_values(scores, null) for scores, _ in maps]
    counts = [np.count_nonzero(are_significant(p, alpha)) for p in permuted]
    n_candidates = max(sum(counts), 1)
    return [
        (np.clip(n_candidates * ndtr(-margins), p, 1), bool(count))
        for p, count, (_, margins) in zip(permuted, counts, maps, strict=True)
    ]


def score_backwards(source: Node, target: Node, row: int, window: int) -> tuple[float, float]:
    """A cell's z-score at a fixed label, and that with the source late and the target early."""
    delay = target.delays[row : row + 1]
    forwards, backwards = (
        _fisher(
            correlations(earlier, later, "noise", delay)[0, window],
            shared_counts(earlier, later, delay)[0, window] - len(target.design.fixed),
        )
        for earlier, later in ((source, target), (target, source))
    )
    return float(forwards), float(backwards)


def _by_past(evidence: Evidence, delays: Array) -> tuple[Array, Array]:
    """The cells in which both nodes may tell about the label, ordered by the source's window."""
    rows, windows = np.nonzero((evidence.label > THRESHOLD) & ~np.isnan(evidence.link))
    order = np.argsort(windows - delays[rows], kind="stable")
    return rows[order], windows[order]


def _permuted_links(
    source: Node, target: Node, cells: tuple[Array, Array], signs: Array, orders: Array
) -> Array:
    """(cells, permutations): the links' z-scores with the source's trials in these orders."""
    rows, windows = cells
    pasts, firsts = np.unique(windows - target.delays[rows], return_index=True)
    products = np.empty((len(rows), len(orders)), np.float32)
    presents = (target.noise[windows] * signs[cells][:, None]).astype(np.float32)
    for past, first, last in zip(pasts, firsts, [*firsts[1:], len(rows)], strict=False):
        permuted = source.noise[past].astype(np.float32).take(orders, mode="wrap")
        np.matmul(presents[first:last], permuted.T, out=products[first:last])
    return _fisher(products, orders.shape[1] - len(target.design.fixed))


def _fisher(correlation: Array, degrees: Array | int) -> Array:
    scale = np.sqrt(np.maximum(degrees - 2, 0), dtype=correlation.dtype)
    return np.arctanh(np.clip(correlation, -_NEARLY_ONE, _NEARLY_ONE)) * scale


def _largest(
    statistics: Array, cells: tuple[Array, ...], shape: tuple[int, ...], method: str
) -> Array:
    """The largest score of each permutation, from the statistics (cells, permutations)."""
    if method == "max" or not len(statistics):
        return statistics.max(axis=0, initial=0)
    maps = np.zeros((statistics.shape[1], *shape))
    maps[:, cells[0], cells[1]] = np.where(statistics > THRESHOLD, statistics, 0).T
    return familywise.maxima(maps, method, THRESHOLD, _successive(shape[0], method))


def _successive(n_delays: int, method: str) -> Array | None:
    return None if method == "max" else np.eye(n_delays, k=1, dtype=bool)
