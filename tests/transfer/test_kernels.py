"""The fast linear algebra against its obvious twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from idyn.core.diagnostics.drift import drift_spacing, without_trend
from idyn.transfer.sampled.products import Blocks, Columns, in_panels, partial_sums
from idyn.transfer.sampled.span import Span


@given(st.integers(1, 60), st.integers(1, 70), st.booleans(), st.booleans(), st.integers(0, 999))
def test_block_sums_equal_a_matrix_product(n_samples, n_processes, squared, has_gaps, seed):
    rng, max_lag = np.random.default_rng(seed), 4
    series = rng.normal(size=(n_processes, n_samples + max_lag))
    rows = np.flatnonzero(np.r_[True, rng.random(n_samples - 1) < (0.7 if has_gaps else 1)])
    processes, lags = rng.integers([n_processes, max_lag + 1], size=(rng.integers(1, 12), 2)).T
    values = series[processes, rows[:, None] + max_lag - lags]
    (residual, weights), block_of_row = rng.normal(size=(2, n_samples)), rows // 11 % 3
    by_block = (block_of_row == np.arange(block_of_row.max() + 1)[:, None]) * residual[rows]
    columns = Columns(in_panels(series), max_lag, processes, lags)
    blocks, offsets = Blocks.of(block_of_row, rows if has_gaps else None), np.array([3, 1])
    sums = columns.block_sums(residual, blocks, series[0], offsets, weights, squared)
    factors = np.vstack([weights[rows] * series[0, offsets[:, None] + rows], by_block])
    expected = factors @ values ** (1 + squared)
    np.testing.assert_allclose(sums[:, columns.chosen], expected, atol=1e-12)


@given(st.integers(1, 9), st.integers(0, 999))
def test_partial_sums_equal_those_of_the_residuals(n_given, seed):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(40, n_given)))[0]
    candidates, chosen = np.c_[rng.normal(size=(40, 5)), axes.sum(axis=1)], np.array([4, 0, 2, 5])
    by_block = (np.arange(40) // 10 == np.arange(4)[:, None]) * rng.normal(size=40)
    squares, on_axes = (candidates**2).sum(axis=0), axes.T @ candidates
    found = partial_sums(by_block @ candidates, squares, on_axes, by_block @ axes, chosen)
    rests = (candidates - axes @ on_axes)[:, chosen[:-1]]
    sums = np.c_[by_block @ rests / np.linalg.norm(rests, axis=0), np.zeros(4)]
    for ours, expected in zip(found, (sums, sums.sum(axis=0), (sums**2).sum(axis=0)), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-6)


@given(st.permutations(range(7)), st.integers(1, 7), st.integers(0, 999))
def test_a_span_gives_the_least_squares_residual_of_any_subset(order, count, seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(8, 30)), np.r_[0, rng.uniform(0.5, 2, 29)]
    values[2], values[4], values[5] = values[0] - values[1], 0, values[3] + 1e-5 * values[5]
    span, given, roots = Span(values.ravel(), weights, 7 * 30), order[:count], weights**0.5
    span.fit(range(0, 7 * 30, 30))
    fit = span.fit([30 * variable for variable in given])
    factors, _, rank, _ = np.linalg.lstsq((values[given] * roots).T, values[7] * roots, rcond=1e-10)
    residual = (values[7] - factors @ values[given]) * roots
    np.testing.assert_allclose(fit.residual, residual * roots / np.linalg.norm(residual), atol=1e-8)
    np.testing.assert_allclose(fit.unexplained, residual @ residual / (values[7] ** 2 @ weights))
    axes = fit.combinations[fit.combinations.any(axis=1)] @ values[given] * roots
    np.testing.assert_allclose(axes @ axes.T, np.eye(rank), atol=1e-8)


@pytest.mark.parametrize("n_lags", [6, 8, 14])
def test_a_span_keeps_its_digits_in_an_oversampled_signal(n_lags):
    """Normal equations alone would lose them all."""
    noise = np.random.default_rng(0).normal(size=(2, 2000))
    series = signal.sosfilt(signal.butter(8, 0.1, output="sos"), noise[0]) + 1e-6 * noise[1]
    fit = Span(series, np.ones(2000 - n_lags), n_lags).fit(range(n_lags))
    lagged = np.lib.stride_tricks.sliding_window_view(series, n_lags + 1)
    left = np.linalg.qr(lagged, "r")[-1, -1] ** 2 / (lagged[:, -1] @ lagged[:, -1])
    assert left < 1e-6 and fit.unexplained == pytest.approx(left, rel=1e-6, abs=0)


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
