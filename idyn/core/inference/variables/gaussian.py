"""Gaussian information in closed form."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array
from .moments import Moments, moments_of
from .residuals import DETERMINED
from .rows import Rows, Sides


def information(explained: Array) -> Array:
    """The nats that belong to a squared correlation."""
    return -0.5 * np.log1p(-np.minimum(explained, 1 - DETERMINED))


class LinearFit:
    """The Gaussian information of some variables on a target, and each row's share of it."""

    def __init__(self, moments: Moments, sides: Sides) -> None:
        coordinates, weights, target = moments.residuals(sides, together=True)
        actual, axes = coordinates[target], coordinates[target + 1 :]
        correlations = axes @ actual
        # Summing what is left keeps the digits that 1 less the squared correlations would lose.
        left = actual - np.cumsum(correlations[:, None] * axes, axis=0)
        unexplained = np.maximum((left * left).sum(axis=1) / (actual @ actual or 1), DETERMINED)
        #: In nats, of the first variable, the first two, and so on.
        self.totals: Array = np.maximum(-0.5 * np.log(unexplained), 0) * actual.any() + 0.0
        error = (weights[target] - correlations @ weights[target + 1 :]) / unexplained[-1] ** 0.5
        # A row's surprise before the fit less that after it is a difference of two squares.
        self._factors = np.array([weights[target] - error, weights[target] + error])
        self._moments = moments

    def local_values(self) -> Array:
        """For each row. Their mean is the information."""
        local = np.empty(self._moments.n_rows)
        for part, values in self._moments:
            local[part] = (self._factors @ values).prod(axis=0)
        local -= local.mean()
        local *= 0.5 * len(local)
        local += self.totals[-1]
        return local

    def local_sums(self, bounds: Array) -> Array:
        """The sums of the local values between these bounds."""
        moments, (first, second) = self._moments, self._factors[:, None]
        sums = moments.block_products(lambda values: (first @ values, second @ values), bounds)
        return 0.5 * moments.n_rows * sums[:, 0, 0] + self.totals[-1] * (bounds[1:] - bounds[:-1])


class InformationOfTrials:
    """The Gaussian information of some variables on a target, for any choice of trials.

    Each trial's sums of products are computed once, so a choice costs only their sum.
    """

    def __init__(self, rows: Rows, sides: Sides) -> None:
        moments = moments_of(rows, [*sides.variables, sides.target, *sides.given], "all")
        # Another basis of the same spaces changes no estimate, and is well conditioned.
        _, weights, target = moments.residuals(sides, together=True)
        axes, variables = (w[w.any(axis=1)] for w in (weights[:target], weights[target + 1 :]))
        present = moments.residuals(Sides([], sides.target, []), False).weights
        weights = np.vstack([0 * present, axes, variables, present])

        def terms(values: Array) -> tuple[Array, Array]:
            combined = weights @ values
            combined[0] = moments.n_rows**-0.5
            return combined, combined

        self._products = moments.block_products(terms, np.append(0, np.cumsum(rows.per_trial)))
        self._counts, self._n_given = rows.per_trial, 1 + len(axes)

    def __call__(self, trials: Sequence[int]) -> float:
        return float(self.of_many(np.bincount(trials, minlength=len(self._counts))[None])[0])

    def of_many(self, chosen: Any) -> Array:
        """An estimate for each row, which says of each trial whether it counts; it may be sparse."""
        size = self._products.shape[1]
        products = chosen.astype(float) @ self._products.reshape(len(self._counts), -1)
        products = products.reshape(-1, size, size) + DETERMINED * np.eye(size)
        # The factor's last row splits the target's variance over the terms, and the rest.
        shares = np.linalg.cholesky(products)[:, -1] ** 2
        values = 0.5 * np.log(shares[:, self._n_given :].sum(axis=1) / shares[:, -1])
        return np.where(chosen @ self._counts > size, values, math.nan)
