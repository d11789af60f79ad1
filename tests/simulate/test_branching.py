"""The simulators against the moments that Wilting and Priesemann (2018) derive."""

import numpy as np
import pytest

import idyn
from idyn import simulate
from idyn.simulate.self_organised import _topple


def r1(series):
    return np.corrcoef(series[:-1], series[1:])[0, 1]


@pytest.mark.parametrize(
    ("simulator", "variance"),
    [
        (simulate.branching_process, 100 / 0.19),
        (simulate.branching_network, 100 / 0.19),
        (simulate.ar1, 20**2 / 12 / 0.19),
        (simulate.kesten, (1 + 0.09**2 * 100**2) / (0.19 - 0.09**2)),
    ],
)
def test_stationary_from_the_first_sample(simulator, variance):
    first, second = simulator(0.9, 5, 8000).data[0, :2]
    assert first.mean() == pytest.approx(100, rel=0.01)
    assert first.var() == pytest.approx(variance, rel=0.06)
    assert np.polyfit(first, second, 1)[0] == pytest.approx(0.9, abs=0.02)


def test_the_mean_follows_a_changing_drive():
    drive = np.repeat([0.0, 30.0], 10)
    mean = simulate.branching_process(1.1, None, 3000, drive=drive, initial=20).data[0].mean(axis=1)
    np.testing.assert_allclose(mean, 1.1 * np.append(20, mean[:-1]) + drive, rtol=0.02)


def test_subsampling_keeps_names_trials_and_gaps():
    data = idyn.Data.from_trials([[50.0] * 4000, [50, np.nan]], names=["a"], dt=2)
    for observed, variance in (
        (simulate.subsample(data, 0.2), 8),
        (simulate.subsample_units(data, 20, 100), 20 * 0.25 * 80 / 99),
    ):
        assert (list(observed.names), observed.trial_lengths, observed.dt) == (["a"], (4000, 2), 2)
        assert np.isnan(observed.series(0)[-1])
        assert observed.trials(0)[0].mean() == pytest.approx(10, rel=0.02)
        assert observed.trials(0)[0].var() == pytest.approx(variance, rel=0.08)
    assert simulate.subsample_units(idyn.Data(np.eye(9), "ps"), 4).n_processes == 4


def test_toppling_matches_a_whole_array_update():
    rng, side = np.random.default_rng(0), 6
    pile, grains = rng.integers(0, 4, (side, side)), rng.poisson(1.0, 300)
    sites = rng.integers(0, side, (grains.sum(), 2))
    heights = np.pad(pile, 1, constant_values=-(2**62)).ravel()
    counts = np.zeros((len(grains), 1), np.int64)
    _topple(heights, side + 2, grains, (sites + 1) @ [side + 2, 1], 0 * heights, counts)
    expected = []
    for dropped in np.split(sites, np.cumsum(grains)[:-1]):
        over = np.pad(pile >= 4, 1).astype(int)
        pile += over[2:, 1:-1] + over[:-2, 1:-1] + over[1:-1, 2:] + over[1:-1, :-2]
        pile -= 4 * over[1:-1, 1:-1]
        np.add.at(pile, tuple(dropped.T), 1)
        expected.append(over.sum())
    assert counts[:, 0].tolist() == expected


def test_the_sandpile_has_the_activity_asked_for():
    data = simulate.sandpile(50_000, side=30, n_sampled=[90, 900])
    assert data.series("900 of 900").mean() == pytest.approx(9, rel=0.03)
    assert data.series("90 of 900").mean() == pytest.approx(0.9, rel=0.15)
    assert r1(data.series(0)) < 0.6 * r1(data.series(1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: simulate.branching_process(1.0), "Give a drive"),
        (lambda: simulate.branching_process(2, 500, drive=1), "Lower n_samples"),
        (lambda: simulate.branching_process(0.5, probability=0), "probability"),
        (lambda: simulate.branching_process(0.5, 10**13), "memory"),
        (lambda: simulate.branching_network(0.5, n_sampled=10**6), "n_sampled"),
        (lambda: simulate.subsample(idyn.Data([-3, 1]), 0.5), "counts"),
        (lambda: simulate.kesten(1.2), "below 1"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(idyn.IdynError, match=words):
        call()
