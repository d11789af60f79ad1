"""The note on lags that KSG cannot confirm."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

import idyn

CODE = "neighbours-read-low"


def analysed(data, **settings):
    return idyn.ActiveInformationStorage().analyse_network({"n_perm": 99, **settings}, data)


@pytest.mark.parametrize("max_lag", [5, 10, "auto"])
def test_an_oscillation_in_noise_gets_a_remedy_that_reaches_the_true_value(max_lag):
    # The node is -0.4 times an AR(2) process, plus noise.
    response = lfilter([-0.4], [1, -0.95 * 2**0.5, 0.9025], np.eye(1, 1000)[0])
    covariances = np.correlate(response, response, "full")[999:] + np.eye(1, 1000)[0]
    shares, covered, trusts = [], [], []
    for seed in range(80):  # the note catches only the clear cases: about one in eight
        data = idyn.simulate.mute(500, 2, seed=seed).select([2])
        (record,) = idyn.ActiveInformationStorage().analyse_network({"max_lag": max_lag}, data)
        for note in (note for note in record.notes if note.code == CODE):
            (mended,) = analysed(data, max_lag=max_lag, **note.remedy)
            lagged = covariances[1 : mended.max_lag + 1]
            explained = solve_toeplitz(covariances[: mended.max_lag], lagged) @ lagged
            truth = -0.5 * np.log(1 - explained / covariances[0])
            shares.append(record.ais / truth)
            covered.append(mended.ais_ci[0] < truth < mended.ais_ci[1])
            trusts.append(mended.trust)
        if len(shares) == 3:
            break
    assert len(shares) >= 2 and np.median(shares) < 0.75
    assert any(covered) and "sound" in trusts


@pytest.mark.parametrize(
    "kind", ["white", "noisy stretch", "plain", "oscillator", "chaos", "evoked"]
)
def test_processes_that_are_read_right_get_none(kind):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(10, 600, 1))
    if kind == "chaos":
        values = rng.random(noise.shape)
        for t in range(1, 600):
            values[:, t] = 3.8 * values[:, t - 1] * (1 - values[:, t - 1])
        values += 0.03 * noise
    elif kind == "evoked":
        values = lfilter([1], [1, -0.5], noise.reshape(10, 60, 10), axis=1)
        values += 2 * np.sin(np.arange(60) / 2)[:, None]
    elif kind == "noisy stretch":
        values = noise * np.where(np.arange(600) < 30, 20, 1)[:, None]
    else:
        poles = {"white": [1], "plain": [1, -0.7], "oscillator": [1, -1.3, 0.8]}[kind]
        values = lfilter([1], poles, noise, axis=1)
    results = analysed(idyn.Data(values, "psr"), max_lag=8)
    assert all(record.status == "ok" for record in results)
    assert CODE not in [note.code for record in results for note in record.notes]


def test_a_lag_that_is_missed_altogether_is_mostly_noted():
    """The interval is then that of lag 1, which says nothing of lag 3."""
    values = lfilter([1], [1, 0, 0, -0.48], np.random.default_rng(0).normal(size=(60, 300)))
    missed = [one for one in analysed(idyn.Data(values, "ps"), max_lag=4) if not one.lags]
    noted = [one for one in missed if CODE in [note.code for note in one.notes]]
    assert len(noted) >= 0.5 * len(missed) > 0
