"""The copula's transform, against SciPy's ranks."""

import numpy as np
import pytest
from scipy.stats import norm, rankdata

from idyn.core.inference.variables.normal_scores import mid_ranks, normal_scores


@pytest.mark.parametrize("gaps", [0, 0.3, 1])
def test_scores_are_quantiles_of_mean_ranks(gaps):
    rng = np.random.default_rng(0)
    values = np.array([rng.poisson(0.5, (4, 30)), rng.normal(size=(4, 30))])
    values[rng.random(values.shape) < gaps] = np.nan
    counts = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    ranks = rankdata(values, axis=-1, nan_policy="omit")
    np.testing.assert_array_equal(mid_ranks(values), np.nan_to_num(ranks))
    expected = norm.ppf(ranks / (counts + 1))
    np.testing.assert_allclose(normal_scores(values), expected, atol=1e-12)
    assert normal_scores(np.empty((0, 5))).shape == (0, 5)


@pytest.mark.parametrize("n", [1, 2, 255, 256, 5000])
def test_ranks_tell_values_apart_by_their_last_bit(n):
    rng = np.random.default_rng(n)
    neighbours = rng.choice([-1, 1], n) * (1 + rng.integers(0, 50, n) * np.finfo(float).eps)
    extremes = rng.choice([0.0, -0.0, 5e-324, -5e-324, np.inf, -np.inf, np.nan, -np.nan, 1.0], n)
    for values in (neighbours, extremes, np.array([neighbours, extremes, rng.normal(size=n)])):
        ranks = rankdata(values, axis=-1, nan_policy="omit")
        np.testing.assert_array_equal(mid_ranks(values), np.nan_to_num(ranks))
