"""Surrogates that are dropped early, against the same surrogates in full."""

import numpy as np
import pytest

import idyn
from idyn.core.base.workers import Pool
from idyn_estimators.cmi.kraskov import KraskovCMI


def variables(kind, n, rng):
    x, noise, z = rng.normal(size=(3, n, 1))
    if kind == "bursts":  # all information lies in a few points
        burst = rng.random((n, 1)) < 0.04
        return np.where(burst, 30 * x, x), np.where(burst, 30 * x + 0.01 * noise, noise), None
    if kind == "ties":
        return np.round(x), np.round(x + noise), None
    if kind == "outliers":
        x = rng.standard_cauchy((n, 1))
    return (x, x + noise + z, z) if kind == "condition" else (x, x + noise, None)


def surrogates(kind, n, share, count=300, seed=0, estimator=None):
    """The estimator's batches, and orders that move a share of the rows."""
    rng, estimator = np.random.default_rng(seed), estimator or KraskovCMI()
    rows = estimator.prepared(*variables(kind, n, rng))
    orders = np.tile(np.arange(n, dtype=np.int32), (count, 1))
    for order in orders:
        moved = rng.choice(n, int(share * n), replace=False)
        order[moved] = rng.permutation(moved)
    return estimator.surrogate_batches(*rows, np.arange(n)), orders


@pytest.mark.parametrize("kind", ["plain", "condition", "bursts", "ties", "outliers"])
def test_hardly_any_surrogate_that_just_reaches_the_bar_is_dropped(kind):
    lost = dropped = 0
    for seed in range(4):
        batches, orders = surrogates(kind, 1000, 0.25, seed=seed)
        full = batches(orders, -np.inf)
        cutoff = np.median(full)
        screened = batches(orders, cutoff)
        np.testing.assert_allclose(
            screened[screened >= cutoff], full[screened >= cutoff], atol=1e-12
        )
        lost += np.count_nonzero((full >= cutoff) & (screened < cutoff))
        dropped += np.count_nonzero(np.abs(screened - full) > 1e-9)
    assert lost <= 3  # of 600
    assert dropped > 50  # else the test would say nothing


def test_surrogates_far_below_the_bar_are_dropped_but_not_the_data():
    batches, orders = surrogates("plain", 1000, 1)
    orders[7] = np.arange(1000)
    full = batches(orders, -np.inf)[:, 0]
    screened = batches(orders, full[7] - 1e-6)[:, 0]
    assert screened[7] == pytest.approx(full[7], abs=1e-12)
    assert np.mean(np.abs(screened - full) > 1e-9) > 0.95
    assert np.delete(screened, 7).max() < full[7]


@pytest.mark.parametrize("cutoff", [-np.inf, 0.2])
def test_the_threads_change_no_bit(cutoff):
    batches, orders = surrogates("condition", 3000, 0.3, 40)
    results = []
    for n_jobs in (1, 2, 5):
        with Pool(n_jobs) as pool:
            results += pool.run(lambda _: batches(orders, cutoff).tolist(), [None])
    assert results[0] == results[1] == results[2]


class InFull(KraskovCMI):
    def estimate_surrogates(self, *arguments):
        return super().estimate_surrogates(*arguments)


def test_a_subclass_s_own_surrogates_are_used():
    batches, orders = surrogates("plain", 1000, 1, estimator=InFull())
    np.testing.assert_array_equal(batches(orders, 0.3), batches(orders, -np.inf))


@pytest.mark.parametrize("more", [{}, {"n_perm": 200}, {"n_perm_mi": 0}, {"n_perm_min_stat": 99}])
def test_records_are_those_of_surrogates_in_full(more):
    weights = ([0.5, 0, 0.4], [0.35], [0.25], [0.0], [0.4, 0.2])
    series = [idyn.simulate.var(row, 500, seed=s).data[0] for s, row in enumerate(weights)]
    screened, full = (
        idyn.ActiveInformationStorage().analyse_network(
            {"cmi_estimator": estimator, "max_lag": 4, **more}, idyn.Data(np.array(series))
        )
        for estimator in (KraskovCMI, InFull)
    )
    for record, reference in zip(screened, full, strict=True):
        assert (record.lags, record.p_value) == (reference.lags, reference.p_value)
        assert len(record.null_distribution) > 0
        np.testing.assert_array_equal(record.null_distribution, reference.null_distribution)
