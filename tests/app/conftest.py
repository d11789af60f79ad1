import numpy as np
import pandas as pd
import pytest

import idyn
from idyn.app.cli import main

AWKWARD_NAMES = ["<script>alert(1)</script>", "=1+1", "../x", "$a_$", "[red]"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with signals.csv, awkward.csv, gates.csv and spikes.csv."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    values = idyn.simulate.var([np.diag([0.9, 0.6, 0.0, 0.7, 0.8])], 400).data[:, :, 0].T
    signals = pd.DataFrame(values[:, :3], columns=["slow", "fast", "noise"]).assign(flat=1.5)
    signals.to_csv("signals.csv", index=False)
    pd.DataFrame(values, columns=AWKWARD_NAMES).to_csv("awkward.csv", index=False)
    a, b = rng.integers(2, size=(2, 600))
    pd.DataFrame({"a": a, "b": b, "xor": np.roll(a ^ b, 1)}).to_csv("gates.csv", index=False)
    onsets = np.cumsum(rng.exponential(0.3, 400))
    times = np.concatenate([onsets, onsets + 0.021, rng.uniform(0, onsets[-1], 500)])
    pd.DataFrame({"unit": [7] * 800 + [1] * 500, "time_s": times}).to_csv("spikes.csv", index=False)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Runs a command line, checks its exit status, and gives its two streams."""

    def run(line, *more, status=0):
        returned = main([*line.split(), *more])
        streams = capsys.readouterr()
        assert returned == status, streams.err
        return streams

    return run
