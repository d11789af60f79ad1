"""Finding a high-pass filter in a spectrum."""

import numpy as np
import pytest
from scipy import signal

from idyn import simulate
from idyn.core.diagnostics.high_pass import find_high_pass


def found(x, n_trials=1):
    return find_high_pass(x, np.full(n_trials, len(x) // n_trials))


@pytest.mark.parametrize(
    ("order", "corner", "length"), [(1, 0.004, 30_000), (4, 0.002, 30_000), (4, 1e-4, 400_000)]
)
def test_the_corner_is_found(order, corner, length):
    design = signal.butter(order, corner, "high", fs=1, output="sos")
    x = signal.sosfilt(design, simulate.decays(10, length).series(0))
    x[::97] = np.nan
    assert found(x + 100).corner == pytest.approx(corner, rel=0.35)


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: simulate.decays([100, 5], 10_000, seed=seed),
        lambda seed: simulate.decays(10, 200, 50, seed=seed),
        lambda seed: simulate.rhythm(100, 10_000, coherence=100, tau=5, share=0.7, seed=seed),
    ],
)
def test_decays_and_rhythms_are_no_filter(make):
    recordings = map(make, range(30))
    assert sum(bool(found(d.series(0), d.n_replications)) for d in recordings) <= 3
