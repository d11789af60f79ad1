"""A dropout that was stored as a constant gets a note in every analysis, and nothing else does."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

from idyn.core.diagnostics.dropouts import in_runs, shortest_dropout
from support.analyses import ANALYSES, chain_in_trials, labelled

N = 4000


def slow(rng, coefficient=0.98):
    return lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], rng.normal(size=N))


NATURAL = {
    "sparse counts": lambda rng: rng.poisson(0.02, N),
    "bursty counts": lambda rng: rng.poisson(np.exp(2 * slow(rng) - 1)),
    "seasonal cases": lambda rng: rng.poisson(np.exp(6 * np.sin(np.arange(N) / 52 * 2 * np.pi))),
    "rectified": lambda rng: np.maximum(slow(rng), 0),
    "clipped": lambda rng: np.clip(slow(rng), -1.5, 1.5),
    "coarsely rounded": lambda rng: np.round(2 * slow(rng, 0.995)),
    "states": lambda rng: np.cumsum(rng.random(N) < 0.03) % 3,
    "pulses": lambda rng: np.arange(N) % 50 == 0,
    "held for ten samples": lambda rng: np.repeat(rng.normal(size=N // 10), 10),
}
SIGNALS = {
    "continuous": slow,
    "far from zero": lambda rng: 1000 + slow(rng),
    "integers": lambda rng: np.round(50 * slow(rng)),
    "counts": lambda rng: rng.poisson(1, N),
    "bits": lambda rng: rng.integers(2, size=N),
}


@pytest.mark.parametrize("kind", NATURAL)
def test_a_signals_own_runs_are_no_dropouts(kind):
    all_series = (NATURAL[kind](np.random.default_rng(seed)).astype(float) for seed in range(40))
    assert sum(bool(shortest_dropout(series)) for series in all_series) <= 2


@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("kind", SIGNALS)
def test_dropouts_are_found(kind, is_held):
    series, is_lost = SIGNALS[kind](np.random.default_rng(0)).astype(float), np.zeros(N, bool)
    for part in (slice(500, 800), slice(3000, N)):
        series[part], is_lost[part] = series[part.start] * is_held, True
    found = in_runs(series, shortest_dropout(series))
    assert found[is_lost].all() and found[~is_lost].mean() < 0.01


@pytest.fixture(scope="module")
def trials():
    values = chain_in_trials()
    values[1, :, 30:] = 0
    return labelled(values)


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_notes_it(trials, name):
    notes = [note for record in ANALYSES[name](trials) for note in record.notes]
    assert any(note.code == "constant-stretch" and "25%" in note for note in notes)


@pytest.mark.parametrize("chunk", [7, 1000, N - 1])
@pytest.mark.parametrize("kind", SIGNALS)
def test_runs_continue_from_chunk_to_chunk(kind, chunk, monkeypatch):
    series = SIGNALS[kind](np.random.default_rng(0)).astype(float)
    series[700:1400], series[2000:2100], series[-30:] = 0, np.nan, 1
    expected = shortest_dropout(series)
    lengths = [len(list(run)) for _, run in itertools.groupby(series)]
    monkeypatch.setattr("idyn.core.diagnostics.dropouts._CHUNK", chunk)
    assert shortest_dropout(series) == expected > 0
    assert in_runs(series, 3).tolist() == [size >= 3 for size in lengths for _ in range(size)]
