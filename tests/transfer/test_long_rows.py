"""Long recordings are read in chunks, which saves memory and changes no result."""

import functools
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import idyn
from idyn.core.inference.variables import chunks
from idyn.core.preprocess import spectral_lines
from idyn.transfer import planning
from support import QUIET
from support.networks import GAUSSIAN

CHAIN = [[0.5, 0, 0, 0], [0.4, 0.5, 0, 0], [0, 0.4, 0.5, 0], [0, 0, 0.4, 0.5]]


def call_long_from(monkeypatch, n_rows):
    long = chunks.LONG
    for name, module in list(sys.modules.items()):
        if name.startswith("idyn.") and vars(module).get("LONG") == long:
            monkeypatch.setattr(module, "LONG", n_rows)
    monkeypatch.setattr(chunks, "_CHUNK", n_rows)


@pytest.mark.parametrize("kind", ["plain", "trials with gaps", "mixed and uneven"])
def test_chunks_change_no_result(monkeypatch, kind):
    values = idyn.simulate.var(CHAIN, *((600, 5) if "trials" in kind else (3000, 1))).data.copy()
    if "gaps" in kind:
        values[1, 100:130] = values[2, 400:403, 2] = np.nan
    if "mixed" in kind:
        values[1] += 0.5 * values[0]
        values[:, 2000:] *= 3
    data = idyn.Data(values, "psr")
    whole = idyn.MultivariateTE().analyse_network(QUIET | GAUSSIAN, data)
    call_long_from(monkeypatch, 333)
    chunked = idyn.MultivariateTE().analyse_network(QUIET | GAUSSIAN, data)
    assert len(whole.links()) >= 3
    pd.testing.assert_frame_equal(chunked.links(), whole.links(), rtol=1e-7)
    pd.testing.assert_frame_equal(chunked.to_dataframe(), whole.to_dataframe(), rtol=1e-7)


def with_many_lags(n_samples):
    """Each process has four lags of its own, and three of each earlier one."""
    values = np.random.default_rng(0).normal(size=(4, n_samples))
    for target in range(4):
        inputs = signal.lfilter([0, 0.2, -0.1, 0.1], 1, values[:target].sum(axis=0))
        values[target] = signal.lfilter([1], [1, -0.4, 0.2, -0.1, 0.1], values[target] + inputs)
    return idyn.Data(values, "ps")


@pytest.mark.parametrize("make", [functools.partial(idyn.simulate.var, CHAIN), with_many_lags])
def test_a_long_recording_adds_at_most_four_times_its_size(monkeypatch, make):
    """The limit for resident memory is five, and libraries and the allocator take about one."""
    call_long_from(monkeypatch, 1000)
    for module, name in ((planning, "_MUCH_MEMORY"), (spectral_lines, "_BINS_AT_ONCE")):
        monkeypatch.setattr(module, name, 1000)
    idyn.MultivariateTE().analyse_network(QUIET | GAUSSIAN, make(2000))
    data = make(100_000)
    tracemalloc.start()
    try:
        network = idyn.MultivariateTE().analyse_network(QUIET | GAUSSIAN, data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(network.links()) >= 3 and peak < 4 * data.data.nbytes
