"""The fast linear algebra against its obvious twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from idyn.core.diagnostics.drift import drift_spacing, without_trend
from idyn.transfer.sampled.products import Columns


@given(st.integers(1, 40), st.integers(1, 9), st.booleans(), st.integers(0, 99))
def test_block_sums_equal_a_matrix_product(n_rows, width, squared, seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(n_rows, width)), rng.normal(size=n_rows)
    blocks = np.sort(rng.integers(4, size=n_rows))
    members = blocks == np.arange(blocks.max() + 1)[:, None]
    expected = (members * weights) @ values ** (1 + squared)
    np.testing.assert_allclose(
        Columns.of(values).sums(weights, blocks, squared), expected, atol=1e-12
    )


@given(st.integers(20, 200), st.integers(8, 300), st.integers(0, 99))
def test_the_trend_is_the_least_squares_line_with_knots(length, spacing, seed):
    series = np.random.default_rng(seed).normal(size=length).cumsum()
    series[5] = np.nan
    knots = np.linspace(0, length, -(-length // spacing) + 1)
    hats = np.column_stack([np.interp(np.arange(length), knots, one) for one in np.eye(len(knots))])
    weights = np.linalg.lstsq(np.delete(hats, 5, 0), np.delete(series, 5), rcond=None)[0]
    np.testing.assert_allclose(
        without_trend(series, [length], spacing), series - hats @ weights, atol=1e-6
    )


def test_memory_is_not_taken_for_drift():
    from idyn.simulate import var

    for memory in (0, 0.9, 0.98):
        assert not any(
            drift_spacing(var(memory, 2000, seed=s).series(0), [2000]) for s in range(30)
        )
