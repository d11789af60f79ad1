"""The NSB estimator (Nemenman, Shafee and Bialek 2002), and the Bayesian bias criterion on it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from idyn.plugin import Array, DataError, SymbolTables, kernel

from .gamma import log_gamma_and_digamma, log_rising, prior_density
from .plugin import PluginHistory, plugin_dependence

if TYPE_CHECKING:
    from .posterior import Posterior

_NEGLIGIBLE = 27.0  # the integral ends where the log weight has fallen by this much
_WIDEST_STEP = 0.33  # in log beta; the trapezoid rule's error falls as exp(-pi^2 / step)
_LOG_BETA_LIMIT = 90.0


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

    def posterior(self, multiplicities: Mapping[int, int], alphabet_size: int) -> "Posterior":
        """The posterior behind `entropy`, from how many symbols have each count."""
        from .posterior import Posterior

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
        for at in range(first, last):
            n_pasts += at == first or symbols[at] >> 1 != symbols[at - 1] >> 1
            pasts[n_pasts - 1] += counts[at]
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
        place = centre + direction * step / 2
        while abs(place) < _LOG_BETA_LIMIT:
            log_weight, entropy = log_weight_and_entropy(groups, size, place)
            if not log_weight > peak - _NEGLIGIBLE:
                break
            weight = math.exp(log_weight - peak)
            total, moment = total + weight, moment + weight * entropy
            place += direction * step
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
    place, reach = guess, 0.5
    here = log_weight_and_entropy(groups, size, place)[0]
    width = 1.0
    for _ in range(200):
        left = log_weight_and_entropy(groups, size, place - reach)[0]
        right = log_weight_and_entropy(groups, size, place + reach)[0]
        bend = 2 * here - left - right
        width = reach / math.sqrt(max(bend, 1e-6))
        if max(left, right) > here:  # climb, by Newton's step where that is better
            move = reach * (right - left) / (2 * max(bend, 1e-6))
            trial = place + min(max(move, -4.0), 4.0)
            value = log_weight_and_entropy(groups, size, trial)[0]
            if not value > max(left, right):
                trial, value = place + math.copysign(reach, right - left), max(left, right)
            place, here = trial, value
        elif reach > 2 * width:  # the peak lies within reach, but is narrower
            reach = max(width, reach / 8)
        else:
            break
    return place, here, width


@kernel
def log_weight_and_entropy(groups: Array, size: float, log_beta: float) -> tuple[float, float]:
    """The unnormalised log weight of log beta, and the mean entropy under that beta."""
    beta = math.exp(log_beta)
    total = seen = log_weight = moment = 0.0
    for group in range(len(groups)):
        count, symbols = groups[group, 0], groups[group, 1]
        log_gamma, digamma = log_gamma_and_digamma(count + beta)
        if beta > 1000:  # log Gamma(beta) would cancel too many digits
            log_gamma = log_rising(beta, count)
        total, seen = total + symbols * count, seen + symbols
        log_weight += symbols * log_gamma
        moment += symbols * (count + beta) * digamma
    log_gamma, digamma = log_gamma_and_digamma(beta)
    if beta <= 1000:
        log_weight -= seen * log_gamma
    log_weight += math.log(prior_density(beta, size)) - log_rising(size * beta, total)
    moment += (size - seen) * beta * digamma
    mass = total + size * beta
    return log_weight, log_gamma_and_digamma(mass)[1] - moment / mass
