"""The compiled loops of encoded information, against slow and obvious twins."""

import numpy as np
import pytest
from scipy.stats import rankdata, sem

from idyn.encoding.rank_test import _models, _orthonormal
from idyn.encoding.tuning import class_means
from idyn_estimators.encoding.common import in_rank_order


def test_ties_are_broken_in_a_random_order():
    values = np.random.default_rng(0).poisson(2, (3, 2, 40)).astype(float)
    ranks = in_rank_order(values, np.arange(40), np.random.default_rng(1))
    shuffle = np.random.default_rng(1).permutation(40)
    expected = rankdata(values[..., shuffle], "ordinal", axis=-1) - 1
    np.testing.assert_array_equal(ranks[..., shuffle], expected)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e8), (1e200, 0)])
def test_class_means_leave_out_gaps(scale, offset):
    rng = np.random.default_rng(0)
    values, classes = rng.normal(size=(5, 60)), rng.permutation(60) % 3
    values[rng.random(values.shape) < 0.2] = np.nan
    means, errors = class_means(values * scale + offset, classes)
    members = [values[:, classes == index] for index in range(3)]
    expected = [sem(rows, axis=1, nan_policy="omit") for rows in members]
    np.testing.assert_allclose(errors / scale, expected, rtol=1e-6)
    expected = [np.nanmean(rows, axis=1) for rows in members]
    np.testing.assert_allclose((means - offset) / scale, expected, atol=1e-6)


def test_orthonormal_vectors_are_those_of_qr_and_dependent_ones_vanish():
    vectors = np.random.default_rng(0).normal(size=(2, 4, 30))
    vectors[:, 3] = vectors[:, 0] - vectors[:, 2]
    axes = _orthonormal(vectors.copy(), vectors)
    q, r = np.linalg.qr(vectors[:, :3].swapaxes(1, 2))
    expected = q.swapaxes(1, 2) * np.sign(np.diagonal(r, axis1=1, axis2=2))[..., None]
    np.testing.assert_allclose(axes[:, :3], expected, atol=1e-12)
    assert not axes[:, 3].any()


def test_a_model_sums_the_squares_of_its_tiers_and_orders():
    sums = np.random.default_rng(0).normal(size=(5, 7, 3, 4)).astype(np.float32)
    expected = [
        np.sqrt(50 * np.square(sums[:end, :, :n_features]).sum(axis=(0, 2)))
        for end in (2, 5)
        for n_features in (1, 3)
    ]
    np.testing.assert_allclose(_models(sums, np.array([2, 5]), 1, 50), expected, rtol=1e-5)
