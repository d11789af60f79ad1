"""The fast linear algebra against its obvious twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from idyn.core.diagnostics.drift import drift_spacing, without_trend
from idyn.transfer.sampled.products import Blocks, Columns, in_panels
from idyn.transfer.sampled.span import Span


@given(st.integers(30, 80), st.integers(2, 70), st.booleans(), st.integers(0, 999))
def test_a_pass_equals_the_products_of_the_residuals(n_samples, n_processes, has_gaps, seed):
    rng, max_lag = np.random.default_rng(seed), 4
    series = rng.normal(size=(n_processes, length := n_samples + max_lag))
    rows = np.flatnonzero(rng.random(n_samples) < (0.8 if has_gaps else 1))
    weights = np.zeros(n_samples)
    weights[rows] = rng.uniform(0.5, 2, len(rows))
    # The first offset is the target's, and the first candidates are in the condition.
    processes, lags = np.divmod(rng.permutation(n_processes * 5)[: rng.integers(7, 16)], 5)
    target, *offsets = (processes * length + max_lag - lags).tolist()
    present, *values = series.ravel()[np.add.outer([target, *offsets], rows)] * weights[rows] ** 0.5
    values, block_of_row = np.transpose(values), rows // 11 % 3
    columns = Columns(in_panels(series), max_lag, processes[1:], lags[1:])
    blocks, span = (
        Blocks.of(block_of_row, rows if has_gaps else None),
        Span(series.ravel(), weights, target),
    )
    products = {None: columns.sums(weights, squared=True)}
    np.testing.assert_allclose(products[None][columns.chosen], (values**2).sum(axis=0))
    for count in (2, 5):  # the second pass has some of its products from the first
        axes = np.linalg.qr(values[:, :count])[0]
        residual, rests = (x - axes @ (axes.T @ x) for x in (present, values[:, count:]))
        by_block = (block_of_row == np.arange(blocks.n_blocks)[:, None]) * residual
        expected = by_block @ rests / np.linalg.norm(rests, axis=0) / np.linalg.norm(residual)
        expected = np.c_[np.zeros((blocks.n_blocks, count)), expected]
        fit = span.fit(offsets[:count])
        sums, moments = columns.partial_sums(columns.chosen, fit, blocks, products)
        np.testing.assert_allclose(sums, expected, atol=1e-6)
        np.testing.assert_allclose(moments, [expected.sum(0), (expected**2).sum(0)], atol=1e-10)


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
