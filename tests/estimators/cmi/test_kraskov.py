import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import digamma

import idyn
from idyn_estimators.cmi.ksg import batch, tree
from idyn_estimators.cmi.ksg.formulas import Method
from support import shared


def obvious_local_values(x, y, z, times, k, algorithm, theiler):
    """The formulas on full distance matrices."""

    def distances(points):
        return np.abs(points[:, None] - points[None]).max(axis=2, initial=0)

    dx, dy, dz = distances(x), distances(y), distances(z)
    allowed = np.abs(times[:, None] - times[None]) > theiler
    joint = np.where(allowed, np.maximum(np.maximum(dx, dy), dz), np.inf)
    nearest = np.argsort(joint, axis=1)[:, :k]
    if algorithm == 1:
        radius = np.take_along_axis(joint, nearest[:, -1:], axis=1)
        in_x, in_y, in_z = (allowed & (d < radius) for d in (dx, dy, dz))
    else:
        in_x, in_y, in_z = (
            allowed & (d <= np.take_along_axis(d, nearest, axis=1).max(axis=1, keepdims=True))
            for d in (dx, dy, dz)
        )
    n_z, n_xz, n_yz = in_z.sum(axis=1), (in_x & in_z).sum(axis=1), (in_y & in_z).sum(axis=1)
    if algorithm == 1:
        whole = digamma(n_z + 1) if z.shape[1] else digamma(len(x))
        return digamma(k) + whole - digamma(n_xz + 1) - digamma(n_yz + 1)
    pairs = digamma(n_xz) + digamma(n_yz)
    if not z.shape[1]:
        return digamma(k) - 1 / k + digamma(len(x)) - pairs
    return digamma(k) - 2 / k + digamma(n_z) - pairs + 1 / n_xz + 1 / n_yz


def kraskov(**settings):
    return idyn.get_estimator("KraskovCMI", {"noise_level": 0, **settings})


CASES = {
    "seed": st.integers(0, 10**6),
    "n": st.sampled_from([20, 33, 64, 150, 401]),
    "k": st.sampled_from([1, 2, 3, 4, 5, 9]),
    "algorithm": st.sampled_from([1, 2]),
    "theiler": st.sampled_from([0, 0, 1, 5]),
    "dy": st.integers(1, 3),
    "dz": st.integers(0, 3),
    "freedom": st.sampled_from([1, 3, 100]),
}


def variables(seed, n, dx, dy, dz, freedom):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(freedom, (n, dx + dy + dz)) + rng.normal(size=(n, 1))
    times = np.arange(n) + 1000 * (np.arange(n) >= n // 2)
    return *np.split(values, [dx, dx + dy], axis=1), times


@given(dx=st.integers(1, 3), **CASES)
def test_tree_equals_distance_matrices(seed, n, k, algorithm, theiler, dx, dy, dz, freedom):
    x, y, z, times = variables(seed, n, dx, dy, dz, freedom)
    estimator = kraskov(kraskov_k=k, algorithm_num=algorithm, theiler_t=theiler)
    expected = obvious_local_values(x, y, z, times, k, algorithm, theiler)
    np.testing.assert_allclose(estimator.local_values(x, y, z, times), expected, atol=1e-10)


@pytest.mark.parametrize("n_orders", [2, 8], ids=["single", "listed"])
@given(**CASES)
def test_batch_equals_distance_matrices(n_orders, seed, n, k, algorithm, theiler, dy, dz, freedom):
    x, y, z, times = variables(seed, n, 2, dy, dz, freedom)
    rng = np.random.default_rng(seed)
    orders = np.array([np.arange(n), *(rng.permutation(n) for _ in range(n_orders))])
    estimator = kraskov(kraskov_k=k, algorithm_num=algorithm, theiler_t=theiler)
    expected = [
        [
            obvious_local_values(c[:, None], y, z, times, k, algorithm, theiler).mean()
            for c in x[o].T
        ]
        for o in orders
    ]
    errors = np.abs(estimator.estimate_surrogates(x, y, z, times, orders) - expected)
    assert np.median(errors) < 1e-10
    assert errors.max() < 1 / n  # single precision may move one count


@pytest.mark.parametrize("algorithm", [1, 2])
@pytest.mark.parametrize(("dy", "dz"), [(1, 0), (3, 0), (1, 1), (1, 2)])
@pytest.mark.parametrize("freedom", [1.5, 100])
def test_batch_equals_tree_where_lists_are_cut_short(algorithm, dy, dz, freedom):
    n = 6000
    x, y, z, times = variables(1, n, 1, dy, dz, freedom)
    orders = np.array([np.arange(n), *(np.random.default_rng(s).permutation(n) for s in range(2))])
    estimator = kraskov(algorithm_num=algorithm, theiler_t=2)
    expected = [estimator.estimate_rows(x[order], y, z, times) for order in orders]
    for copies in (1, 5):  # a few surrogates get no lists
        estimates = estimator.estimate_surrogates(x, y, z, times, np.tile(orders, (copies, 1)))
        np.testing.assert_allclose(estimates[:, 0], expected * copies, atol=1e-4)


@pytest.mark.parametrize("dz", [0, 1, 2])
def test_unbroken_ties_count_alike_in_both_paths(dz):
    n = 5000
    values = np.random.default_rng(0).choice([-1.0, 0, 0, 0, 0, 0, 0, 0, 0.5, 1], (n, 2 + dz))
    x, y, z = np.split(values, [1, 2], axis=1)
    for copies in (1, 16):
        estimates = kraskov().estimate_surrogates(
            x, y, z, np.arange(n), np.tile(np.arange(n), (copies, 1))
        )
        np.testing.assert_allclose(estimates, kraskov().estimate(x, y, z), atol=1e-9)


@pytest.mark.parametrize("n", [6, 15, 16, 17, 255, 256, 4097])
def test_crowded_and_narrow_candidates_count_as_in_the_tree(n):
    rng = np.random.default_rng(n)
    x, y = rng.integers(-(2**20), 2**20, (2, n, 3)) / 2**20  # exact in single precision
    x[:, 1] = np.round(x[:, 1] * 2) / 4 + np.round(x[:, 1] * 500) / 2**20
    x[:, 2] = np.round(x[:, 2] * 2**8) / 2**20
    x[0, 0], y, z = 1.0, y[:, :1], y[:, :0]
    orders = np.array([rng.permutation(n) for _ in range(4)])
    estimates = batch.Batch(Method(4, 1, 0), x, y, z, np.arange(n)).estimates(orders)
    expected = [
        [tree.local_values(Method(4, 1, 0), c[:, None], y, z, np.arange(n)).mean() for c in x[o].T]
        for o in orders
    ]
    np.testing.assert_allclose(estimates, expected, atol=1e-10)


@pytest.mark.parametrize("n", [97, 148, 300])
def test_outliers_counted_singly_stay_inside_the_tables(n):
    x, y, z, times = variables(0, n, 1, 1, 0, 100)
    x[0] = 50  # its neighbours lie beyond every list, and all points count for it
    estimates = kraskov().estimate_surrogates(x, y, z, times, np.tile(np.arange(n), (2000, 1)))
    np.testing.assert_allclose(estimates, kraskov().estimate(x, y), atol=1e-9)


def z_scored(name):
    table = np.loadtxt(shared(f"jidt/{name}"), comments="%")
    return (table - table.mean(axis=0)) / table.std(axis=0)


@pytest.mark.parametrize(("k", "milca"), [(1, 0.33738970), (4, 0.36200563), (10, 0.35023664)])
def test_values_of_milca(k, milca):
    table = z_scored("4ColsPairedNoisyDependence-1.txt")
    estimate = kraskov(kraskov_k=k, algorithm_num=2).estimate(table[:, :2], table[:, 2:4])
    assert estimate == pytest.approx(milca, abs=1e-7)


def test_value_of_trentool():
    table = z_scored("2coupledRandomCols-1.txt")
    estimate = kraskov().estimate(table[:-1, 0], table[1:, 1], table[:-1, 1])
    assert estimate == pytest.approx(0.3058006, abs=1e-6)


def test_correlated_gaussians_give_the_closed_form():
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    estimate = kraskov().estimate(x, 0.6 * x + 0.8 * noise)
    assert estimate == pytest.approx(-0.5 * np.log(1 - 0.36), abs=0.015)


def test_a_negative_estimate_is_returned_as_it_is():
    pairs = np.random.default_rng(0).normal(size=(10, 2, 100))
    assert min(kraskov().estimate(x, y) for x, y in pairs) < -0.01


def test_too_few_rows_for_k():
    with pytest.raises(idyn.DataError, match="needs 5 rows"):
        kraskov().estimate([1.0, 2, 3], [2.0, 1, 3])
