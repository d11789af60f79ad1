"""The NSB estimator (Nemenman, Shafee and Bialek 2002), and the Bayesian bias criterion on it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from idyn.plugin import Array, DataError, SymbolTables, kernel

from .integrand import log_weight_and_entropy
from .plugin import PluginHistory, plugin_dependence
from .posterior import Posterior

#: The integral ends where the log weight has fallen by this much, which is a factor of 2e-12.
_NEGLIGIBLE = 27.0
#: In log beta. The trapezoid rule's error falls as exp(-pi^2 / step), which gives 1e-13.
_WIDEST_STEP = 0.33
#: About twice the logarithm of the largest alphabet, 2^63. It ends the integral in any case.
_LOG_BETA_LIMIT = 90.0
#: Safeguards of the search for the peak: its steps, their length in log beta, and the curvature.
_MOST_STEPS, _LONGEST_STEP, _LEAST_CURVATURE = 200, 4.0, 1e-6


class NSBHistory(PluginHistory):
    """Bayesian entropies, under a prior that is nearly flat in the entropy."""

    name = "nsb"

    def estimate_tables(self, tables: SymbolTables, rng: np.random.Generator) -> Array:
        entropy = plugin_dependence(tables)[1]
        return 1 - _conditional_entropies(*tables) / entropy

    def entropy(self, counts: Any, alphabet_size: int) -> float:
        """The NSB entropy in nats, from the counts of some of `alphabet_size` symbols."""
        table = SymbolTables.of(np.arange(np.size(counts)), counts, 62)
        if not len(table.counts) <= alphabet_size <= 2**63:
            raise DataError(
                f"alphabet_size must be at least the {len(table.counts)} symbols seen, and at most "
                f"2^63, not {alphabet_size}."
            )
        return _entropy(table.counts, float(alphabet_size)) if alphabet_size > 1 else 0.0

    def posterior(self, multiplicities: Mapping[int, int], alphabet_size: int) -> Posterior:
        """The posterior behind `entropy`, from how many symbols have each count."""
        return Posterior(multiplicities, alphabet_size)


class BBCHistory(NSBHistory):
    """NSB, trusted only under embeddings for which the plug-in estimate agrees with it."""

    name = "bbc"

    def bias_terms(self, tables: SymbolTables, estimates: Array) -> Array:
        gaps = np.abs(estimates - plugin_dependence(tables)[0])
        return np.divide(gaps, estimates, out=np.full(len(gaps), np.inf), where=estimates > 0)


@kernel
def _conditional_entropies(symbols: Array, counts: Array, bounds: Array, n_bins: Array) -> Array:
    """H(past and response) - H(past) of each table."""
    entropies = np.full(len(n_bins), np.nan)
    for table in range(len(n_bins)):
        first, last = bounds[table], bounds[table + 1]
        pasts, n_pasts = np.zeros(last - first, np.int64), 0
        for i in range(first, last):
            n_pasts += i == first or symbols[i] >> 1 != symbols[i - 1] >> 1
            pasts[n_pasts - 1] += counts[i]
        if n_pasts:
            size = 2.0 ** n_bins[table]
            joint = _entropy(counts[first:last], 2 * size)
            entropies[table] = joint - _entropy(pasts[:n_pasts], size)
    return entropies


@kernel
def _entropy(counts: Array, size: float) -> float:
    """The trapezoid rule in log beta, outwards from the posterior's peak."""
    groups = _grouped(counts)
    centre, peak, width = _peak(groups, size, math.log(len(counts) / size) - 1.5)
    step = 1 / math.hypot(1 / (0.75 * width), 1 / _WIDEST_STEP)
    total = moment = 0.0
    for direction in range(-1, 2, 2):
        log_beta = centre + direction * step / 2
        while abs(log_beta) < _LOG_BETA_LIMIT:
            log_weight, entropy = log_weight_and_entropy(groups, size, log_beta)
            if not log_weight > peak - _NEGLIGIBLE:
                break
            weight = math.exp(log_weight - peak)
            total, moment = total + weight, moment + weight * entropy
            log_beta += direction * step
    return moment / total


@kernel
def _grouped(counts: Array) -> Array:
    """Rows (count, symbols with that count). Only small counts are often equal."""
    groups, n_groups = np.zeros((len(counts), 2)), 0
    rows = np.zeros(min(4 * len(counts), 4096), np.int64)
    for count in counts:
        if count < len(rows) and rows[count]:
            groups[rows[count] - 1, 1] += 1
            continue
        groups[n_groups, 0], groups[n_groups, 1] = count, 1
        n_groups += 1
        if count < len(rows):
            rows[count] = n_groups
    return groups[:n_groups]


@kernel
def _peak(groups: Array, size: float, guess: float) -> tuple[float, float, float]:
    """The log beta of the largest weight, that log weight, and the peak's standard deviation."""
    log_beta, spacing = guess, 0.5
    height = log_weight_and_entropy(groups, size, log_beta)[0]
    width = 1.0
    for _ in range(_MOST_STEPS):
        left = log_weight_and_entropy(groups, size, log_beta - spacing)[0]
        right = log_weight_and_entropy(groups, size, log_beta + spacing)[0]
        curvature = max(2 * height - left - right, _LEAST_CURVATURE)
        width = spacing / math.sqrt(curvature)
        if max(left, right) > height:  # climb, by Newton's step where that is better
            move = spacing * (right - left) / (2 * curvature)
            proposal = log_beta + min(max(move, -_LONGEST_STEP), _LONGEST_STEP)
            value = log_weight_and_entropy(groups, size, proposal)[0]
            if not value > max(left, right):
                proposal, value = log_beta + math.copysign(spacing, right - left), max(left, right)
            log_beta, height = proposal, value
        elif spacing > 2 * width:  # the peak lies between the probes, but is narrower
            spacing = max(width, spacing / 8)
        else:
            break
    return log_beta, height, width
