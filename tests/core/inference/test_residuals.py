"""The local linear fit against least squares on each sample's neighbours."""

import numpy as np
import pytest

from idyn.core.inference.variables.nearest import nearest_finder
from idyn.core.inference.variables.residuals import centred, less_local_fit, shrunk_fit


@pytest.mark.parametrize("n_axes", [1, 2, 5])
def test_each_sample_is_predicted_by_the_plane_through_its_neighbours(n_axes):
    rng = np.random.default_rng(n_axes)
    given = centred(rng.standard_t(3, size=(200, n_axes)))
    values = centred((np.sin(20 * given[0]) + 0.3 * rng.normal(size=200))[:, None])[0]
    points, fit = given.T, np.empty(200)
    for sample, near in enumerate(nearest_finder(points, 31)(np.arange(200))):
        others = near[near != sample]
        middle, y = points[others].mean(axis=0), values[others]
        x = points[others] - middle
        slopes = np.linalg.solve(x.T @ x + 1e-4 * np.sum(x**2) * np.eye(n_axes), x.T @ y)
        guess = y.mean() + (points[sample] - middle) @ slopes
        fit[sample] = np.clip(guess, y.min() - np.ptp(y), y.max() + np.ptp(y))
    expected = values - shrunk_fit(values, fit)
    assert expected @ expected < 0.9
    np.testing.assert_allclose(less_local_fit(values, given), expected, atol=1e-10)
