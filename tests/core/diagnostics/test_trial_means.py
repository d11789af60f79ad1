"""The test of equal means, for counts too."""

import numpy as np
import pytest

from idyn.core.diagnostics.trial_means import p_of_equal_means


@pytest.mark.parametrize("rate", [0.02, 3])
def test_poisson_counts_keep_the_level_and_varying_rates_are_found(rate):
    rng, lengths = np.random.default_rng(0), np.tile([20, 60], 100)
    steady = [p_of_equal_means(rng.poisson(rate, 8000) * 1.0, lengths) for _ in range(400)]
    assert 0.015 < np.mean(np.less(steady, 0.05)) < 0.085
    rates = np.repeat(rng.gamma(0.5, 2 * rate, 200), lengths)
    assert p_of_equal_means(rng.poisson(rates) * 1.0, lengths) < 0.001
