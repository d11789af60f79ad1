"""Gaussian storage of a long process reads its lags in chunks."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import idyn

SETTINGS = {"cmi_estimator": "GaussianCMI", "verbose": False, "n_jobs": 1, "seed": 0}
N_SAMPLES = 1_500_000


@pytest.mark.parametrize("kind", ["an echo", "a gap and a change"])
def test_it_holds_fewer_than_three_further_copies(kind):
    values = np.random.default_rng(0).normal(size=N_SAMPLES)
    if kind == "an echo":
        values = lfilter([1], [1, *[0] * 7, -0.6], values)
    else:
        values[N_SAMPLES // 2 :] = lfilter([1], [1, -0.8], values[N_SAMPLES // 2 :])
        values[1000:3000] = np.nan
    analysis, data = idyn.ActiveInformationStorage(), idyn.Data(values)
    analysis.analyse_network(SETTINGS, idyn.Data(values[-20_000:]))  # loads the kernels
    tracemalloc.start()
    try:
        (record,) = analysis.analyse_network(SETTINGS, data).records
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * values.nbytes
    if kind == "an echo":
        assert 8 in record.lags and record.ais == pytest.approx(-0.5 * np.log(1 - 0.36), abs=0.003)
    else:
        assert "memory-changes" in [note.code for note in record.notes]
