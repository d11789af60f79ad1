"""Near points and lagged products against their slow twins."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from idyn.core.inference.variables.further_lags import lagged_products
from idyn.core.inference.variables.nearest import nearest_finder


@pytest.mark.parametrize("kind", ["plain", "ties", "outlier"])
@pytest.mark.parametrize(
    ("n", "d", "slack"),
    [(32, 1, 1 + 1e-9), (3000, 1, 1 + 1e-9), (32, 2, 1.001), (2048, 6, 1.001), (2049, 6, 1.3)],
)
def test_the_neighbours_are_about_the_nearest(kind, n, d, slack):
    points = np.random.default_rng(n).normal(size=(n, d))
    if kind == "ties":
        points = np.round(points)
    if kind == "outlier":
        points[3] = 1e9
        points -= points.mean(axis=0)
    own = np.arange(n)[::-3]
    found, distances = nearest_finder(points, 31)(own), cdist(points[own], points)
    assert all(len(set(row)) == 31 for row in found.tolist())
    furthest = np.take_along_axis(distances, found, axis=1).max(axis=1)
    assert (furthest <= slack * np.sort(distances, axis=1)[:, 30]).all()


@pytest.mark.parametrize(("n", "last"), [(10, 5), (64, 32), (333, 64), (1000, 100)])
def test_lagged_products(n, last):
    present, past = np.random.default_rng(n).normal(size=(2, n))
    expected = [present[lag:] @ past[: n - lag] for lag in range(last + 1)]
    np.testing.assert_allclose(
        lagged_products(present, np.r_[np.zeros(last), past], np.array([[0, last, n, 0]]), last),
        expected,
        atol=1e-11,
    )
