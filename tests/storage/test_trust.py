"""Storage on data that break its assumptions."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import idyn
from idyn import simulate
from idyn.plugin import discretised
from support import QUIET, for_most_seeds

ECHO = [0.3, *[0] * 10, 0.6]


def analyse(data, estimator="GaussianCMI", **settings):
    return idyn.ActiveInformationStorage().analyse_network(
        {"cmi_estimator": estimator, **QUIET, **settings}, data
    )[0]


def codes(record):
    return [note.code for note in record.notes]


def logistic_map(noise, n, seed=0):
    x = np.random.default_rng(seed).normal(0, noise, n + 100)
    x[0] = 0.3
    for t in range(1, len(x)):
        x[t] = abs(x[t] + 3.8 * x[t - 1] * (1 - x[t - 1])) % 1
    return idyn.Data(x[100:])


def test_neighbours_pick_no_false_lags_of_predictable_processes():
    sharp = [1.9 * math.cos(0.25), -0.9025]
    found = [
        analyse(simulate.var(sharp, 1000, seed=seed), "KraskovCMI").lags == [1, 2]
        for seed in range(6)
    ]
    found += [
        analyse(logistic_map(0.01, 1000, seed), "KraskovCMI").lags == [1] for seed in range(6)
    ]
    assert sum(found) >= 10


def test_a_long_series_gives_the_plain_estimate_of_all_rows():
    data = simulate.var([0.5, 0, 0.3], 20_000)
    record, x = analyse(data, "KraskovCMI"), data.series(0)
    plain = idyn.get_estimator("KraskovCMI").estimate(np.c_[x[4:-1], x[2:-3]], x[5:])
    assert (record.lags, record.ais) == ([1, 3], pytest.approx(plain, abs=1e-4))


@pytest.mark.parametrize("n_trials", [1, 3, 10])
def test_a_noisy_stretch_is_no_storage(n_trials):
    def significant(seed):
        x = np.random.default_rng(seed).normal(size=3000) * np.repeat([1, 8, 1], [1000, 150, 1850])
        return analyse(idyn.Data(x.reshape(n_trials, -1), "rs"), n_perm=99).significant

    assert sum(map(significant, range(100))) <= 10


def test_a_named_scheme_is_obeyed():
    data = simulate.var(0.5, 300)
    assert "signs" in analyse(data).surrogates
    for scheme in ("random", "circular", "block"):
        assert analyse(data, perm_type=scheme).surrogates == scheme


@pytest.mark.parametrize(
    ("estimator", "more"),
    [
        ("GaussianCMI", {}),
        ("KraskovCMI", {"n_perm": 39}),
        ("DiscreteCMI", {"discretise_method": "max_ent"}),
    ],
)
def test_the_automatic_depth_follows_an_echo_and_stays_short_without_one(estimator, more):
    @for_most_seeds
    def _(seed):
        echo, weak, plain = (
            analyse(simulate.var(weights, 1500, seed=seed), estimator, max_lag="auto", **more)
            for weights in (ECHO, [0.3], [0.5])
        )
        assert 12 in echo.lags and 12 < echo.max_lag <= 30
        assert weak.max_lag == plain.max_lag == 5 and plain.lags[:1] == [1]


def test_the_interval_and_the_share_of_the_entropy():
    @for_most_seeds
    def _(seed):
        data = simulate.var(0.8, 5000, seed=seed)
        (low, high), narrow = analyse(data).ais_ci, analyse(data, ci_level=0.5).ais_ci
        assert low < -0.5 * math.log(0.36) < high < low + 0.12
        assert low < narrow[0] < narrow[1] < high
        noise = analyse(simulate.var(0.0, 5000, seed=seed))
        assert noise.ais == noise.ais_ci[0] == 0 < noise.ais_ci[1] < 0.003
        assert math.isnan(noise.ais_normalised)

    assert analyse(idyn.Data(np.arange(400) % 4), "DiscreteCMI").ais_normalised == pytest.approx(1)


def test_centring_trials_keeps_their_own_memory():
    trials = simulate.var(0.6, 100, 60).series(0).reshape(60, 100)
    shifted = idyn.Data(trials + 3 * np.random.default_rng(1).normal(size=(60, 1)), "rs")
    plain, centred = analyse(idyn.Data(trials, "rs")), analyse(shifted, centre_trials=True)
    assert "trials-differ-in-mean" in codes(analyse(shifted)) and plain.trust == "sound"
    assert (centred.ais, centred.lags) == (pytest.approx(plain.ais, rel=0.1), [1])


@pytest.mark.parametrize("data", [logistic_map(0, 1500), idyn.Data(np.sin(np.arange(1000) / 3.3))])
def test_neighbours_on_a_deterministic_series_give_a_note(data):
    assert "deterministic" in codes(analyse(data, "KraskovCMI", n_perm=39))


def test_noise_on_the_map_gives_no_such_note():
    assert analyse(logistic_map(0.02, 1500), "KraskovCMI", n_perm=39, max_lag=2).trust == "sound"


def test_neighbours_are_not_blinded_by_a_scale():
    ksg, samples = (
        idyn.get_estimator("KraskovCMI"),
        np.random.default_rng(0).normal(size=(16, 2, 2000)),
    )
    estimates = [ksg.estimate(1e-6 * x, 1e3 * (x + noise)) for x, noise in samples]
    # One estimate has a standard deviation of 0.021, so this is four standard errors.
    assert np.mean(estimates) == pytest.approx(math.log(2) / 2, abs=0.021)


@pytest.mark.parametrize("shift", [0, 0.5])
def test_bins_of_equal_count_survive_many_zeros(shift):
    rng = np.random.default_rng(0)
    x = (rng.random(6000) - shift) * (rng.random(6000) < 0.2)
    labels = discretised(x, "max_ent", 5, "")
    counts = np.sort(np.unique(labels, return_counts=True)[1])
    assert len(counts) == 5 and counts[0] > 200 and len(set(labels[x == 0])) == 1


def test_plain_values_are_taken_where_their_axes_are_clear():
    x = simulate.var(0.6, 400).series(0)
    expected = analyse(idyn.Data(x)).ais
    for plain in (
        x,
        x[:, None],
        list(x),
        pd.Series(x),
        pd.DataFrame({"a": x, "b": x[::-1]}),
        {"a": x},
    ):
        assert analyse(plain).ais == expected
    for unclear in (np.c_[x, x], np.sort(x), sparse.csr_array(np.eye(9)), "file.csv", None):
        with pytest.raises(idyn.DataError, match=r"Data\("):
            analyse(unclear)


def test_the_shape_of_mnes_epochs_is_noticed():
    with pytest.warns(idyn.IdynWarning, match="'rps'"):
        idyn.Data(np.zeros((40, 32, 500)))
    assert idyn.Data(np.zeros((40, 32, 500)), "psr").n_replications == 500
    assert idyn.Data(np.zeros((32, 500, 100))).n_replications == 100
