"""The four estimators against closed forms, arbitrary precision and plain shuffles."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy

import idyn
from idyn.plugin import SymbolTables

METHODS = ["plugin", "nsb", "bbc", "shuffling"]
LONG = [45658, 25801, 23527, 19786, 19226, 13280, 8173, 6434, 5306, 5138, 3963, 2725, 2265, 1388]
LONG += [
    1304,
    955,
    939,
    829,
    749,
    635,
    514,
    459,
    426,
    288,
    196,
    104,
    50,
    32,
    16,
    6,
    5,
    5,
    3,
    3,
    2,
    1,
]


def exact_nsb(counts, size, low, high, steps):
    """The defining integral at 50 digits, on an even grid of log beta."""
    distinct, times = np.unique(counts, return_counts=True)
    groups = [(0, size - len(counts)), *zip(distinct.tolist(), times.tolist(), strict=True)]
    with mpmath.workdps(50):
        total, lg, psi = int(sum(counts)), mpmath.loggamma, mpmath.psi
        weights, means = [], []
        for log_beta in np.linspace(low, high, steps):
            b = mpmath.exp(log_beta)
            mass = total + size * b
            log_rho = lg(size * b) - lg(mass) + sum(m * (lg(n + b) - lg(b)) for n, m in groups)
            weights.append(b * (size * psi(1, size * b + 1) - psi(1, b + 1)) * mpmath.exp(log_rho))
            means.append(
                psi(0, mass + 1) - sum(m * (n + b) * psi(0, n + b + 1) for n, m in groups) / mass
            )
        assert max(weights[0], weights[-1]) < 1e-12 * max(weights), "the grid misses the tails"
        return float(mpmath.fdot(weights, means) / mpmath.fsum(weights))


def test_nsb_reference_values():
    nsb = idyn.get_estimator("nsb")
    assert nsb.entropy(LONG, 64) == pytest.approx(2.42503767691, abs=1e-11)
    assert nsb.entropy([4, 2, 3, 2, 4, 2], 9) == pytest.approx(1.94064, abs=1e-5)


@pytest.mark.parametrize(
    ("counts", "size", "span"),
    [
        ([1], 2, (-32, 32, 220)),
        ([7], 2**63, (-75, -25, 180)),
        ([1] * 12, 2**40, (-32, 32, 220)),
        ([1] * 300 + [2], 2**30, (-15, 22, 160)),
        ([1000] * 4, 4, (-12, 42, 200)),
        ([10**9, 3], 4, (-22, 4, 120)),
        ([6 * 10**9, 10**6, 10**6, 170], 8, (-15, 3, 100)),
        ([1] * 5000 + [2] * 700 + [9] * 40 + [80_000], 2**63, (-36.8, -35.6, 200)),
        ([40, 50, 60] * 300, 1024, (-0.5, 1.0, 120)),
        ([45, 50, 55] * 20 + [30, 70] * 2, 64, (1, 38, 260)),
    ],
    ids=range(10),
)
def test_nsb_is_accurate_to_1e_9(counts, size, span):
    actual = idyn.get_estimator("nsb").entropy(counts, size)
    assert actual == pytest.approx(exact_nsb(counts, size, *span), abs=1e-9)


def test_nsb_takes_the_alphabet_from_d():
    nsb, counts = idyn.get_estimator("nsb"), [30, 4, 6, 5]
    response = entropy([36, 9])
    for d in (1, 4, 62):
        conditional = nsb.entropy(counts, 2 ** (d + 1)) - nsb.entropy([34, 11], 2**d)
        assert nsb.estimate([0, 1, 2, 3], counts, d) == pytest.approx(1 - conditional / response)
    assert abs(nsb.estimate(range(4), counts, 1) - nsb.estimate(range(4), counts, 4)) > 0.01


@given(st.lists(st.integers(0, 50), min_size=16, max_size=16))
def test_plugin_is_the_textbook_formula(counts):
    table = np.reshape(counts, (8, 2)) + np.eye(8, 2, dtype=int)
    response = entropy(table.sum(axis=0))
    expected = 1 + (entropy(table.sum(axis=1)) - entropy(table.ravel())) / response
    actual = idyn.get_estimator("plugin").estimate(range(16), table.ravel(), 3)
    assert actual == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_noisy_copy_of_the_last_bin(method):
    counts = np.array([9, 1, 1, 9] * 2) * 10**6
    actual = idyn.get_estimator(method).estimate(range(8), counts, 2)
    assert actual == pytest.approx(1 - entropy([9, 1]) / math.log(2), abs=1e-6)


@pytest.mark.parametrize(("d", "n", "chance"), [(3, 60, 0.3), (9, 400, 0.2), (62, 300, 0.02)])
def test_shuffling_is_distributed_as_a_plain_shuffle(d, n, chance):
    rng = np.random.default_rng(d)
    past, response = 1 * (rng.random((n, d)) < chance), rng.random(n) < 0.25
    bit_values = 1 << np.arange(d)
    symbols = 2 * (past @ bit_values) + response

    def correction():
        total = 0.0
        for bits in (past[response], past[~response]):
            shuffled = np.unique(rng.permuted(bits, axis=0) @ bit_values, return_counts=True)[1]
            independent = entropy([bits.sum(axis=0), (1 - bits).sum(axis=0)]).sum()
            total += len(bits) / n * (independent - entropy(shuffled))
        return total / entropy(np.bincount(response))

    plain = idyn.get_estimator("plugin").estimate(symbols, None, d)
    expected = plain - np.array([correction() for _ in range(400)])
    tables = SymbolTables.joined([SymbolTables.of(symbols, None, d)] * 4000)
    actual = idyn.get_estimator("shuffling").estimate_tables(tables, rng)
    assert actual.mean() == pytest.approx(expected.mean(), abs=4 * expected.std() / 20)
    assert actual.std() == pytest.approx(expected.std(), rel=0.15)


def test_bbc_terms():
    sound, void = ([900, 20, 40, 60], [90, 10, 9, 1])
    tables = SymbolTables.joined([SymbolTables.of(range(4), c, 1) for c in (sound, void)])
    bbc, rng = idyn.get_estimator("bbc"), np.random.default_rng(0)
    R, plain = (e.estimate_tables(tables, rng) for e in (bbc, idyn.get_estimator("plugin")))
    assert R[1] < 0
    assert bbc.bias_terms(tables, R).tolist() == [abs(R[0] - plain[0]) / R[0], math.inf]
    assert idyn.get_estimator("nsb").bias_terms(tables, R) is None


@pytest.mark.parametrize("method", METHODS)
def test_awkward_tables(method):
    estimate = idyn.get_estimator(method).estimate
    assert math.isnan(estimate([0, 2], [5, 5], 1))
    assert estimate([3, 0, 0, 1, 2], [4.0, 5, 5, 2, 0], 1) == estimate([0, 1, 3], [10, 2, 4], 1)
    for arguments, cause in [
        (([0, 4], [1, 1], 1), "more bits"),
        (([0, 1], [1], 1), "a count for each"),
        (([], [], 1), "at least one window"),
        (([0, 0.5], None, 1), "whole numbers"),
        (([0, np.nan], None, 1), "whole numbers"),
        (([0, 1], [-1, 3], 1), "whole numbers"),
        (([0, 1], None, 63), "from 1 to 62"),
    ]:
        with pytest.raises(idyn.DataError, match=cause):
            estimate(*arguments)
