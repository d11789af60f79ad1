"""The share of the population that would show an effect (Ince et al. 2021)."""

import numpy as np
from scipy import special

from ..core.base.arrays import Array
from ..core.inference.sequential import are_significant

#: The ways to divide the posterior's remainder between its tails, among which the shortest wins.
_DIVISIONS = 101


def prevalence(p_values: Array, alpha: float, level: float) -> dict[str, Array]:
    """From the subjects' own p-values (subjects, tests): the estimate and its interval.

    A subject is significant with the probability alpha + (1 - alpha) * prevalence. Under a uniform
    prior, that has a beta distribution which is cut off at alpha. The interval is the shortest one,
    but reaches at least to the upper limit with equal tails: alone it misses a prevalence of 0.3 in
    10 % of the studies with 20 subjects.
    """
    counts = np.array([are_significant(p_values, alpha), np.isfinite(p_values)]).sum(axis=1)
    (n_significant, n_tested), tests = np.unique(counts, axis=1, return_inverse=True)
    shape = n_significant + 1, n_tested - n_significant + 1
    above = np.linspace(0, 1 - level, _DIVISIONS)[:, None] + np.array([level, 0])[:, None, None]
    limits = special.betainccinv(*shape, np.minimum(above, 1) * special.betaincc(*shape, alpha))
    limits[0, -1] = alpha  # the inverse is inexact where nearly all of the beta lies above alpha
    shortest = np.argmin(limits[1] - limits[0], axis=0)
    limits[1] = np.maximum(limits[1], limits[1, _DIVISIONS // 2])
    rates = [
        n_significant / np.maximum(n_tested, 1),
        *limits[:, shortest, np.arange(len(shortest))],
    ]
    shares = np.where(n_tested, np.clip((np.array(rates) - alpha) / (1 - alpha), 0, 1), np.nan)
    names = "prevalence", "prevalence_low", "prevalence_high"
    return {"n_significant": counts[0], **dict(zip(names, shares[:, tests.ravel()], strict=True))}
