"""What lowering the rate to a quarter adds to storage and transfer, for docs/preparing.md.

The values are Gaussian estimates with 8 lags from 100,000 samples, in thousandths of a nat.
"""

import numpy as np
from scipy import signal

import idyn

RATIO, N_SAMPLES, N_LAGS = 4, 400_000, 8
METHODS = {
    '`"soft"`': lambda data: data.resample(RATIO, method="soft").data[..., 0],
    '`"steep"`': lambda data: data.resample(RATIO, method="steep").data[..., 0],
    '`"mean"`': lambda data: data.resample(RATIO, method="mean").data[..., 0],
    "Every fourth sample": lambda data: data.data[:, ::RATIO, 0],
    "SciPy's `resample_poly`": lambda data: signal.resample_poly(data.data[..., 0], 1, RATIO, 1),
    "SciPy's `resample`": lambda data: signal.resample(
        data.data[..., 0], N_SAMPLES // RATIO, axis=1
    ),
    "SciPy's `decimate`": lambda data: signal.decimate(data.data[..., 0], RATIO),
}


def entropy(target, *pasts):
    """Of the target's present given these pasts, up to a constant."""
    rest = target[N_LAGS:]
    if pasts:
        lagged = np.transpose([x[N_LAGS - k : -k] for x in pasts for k in range(1, N_LAGS + 1)])
        rest = rest - lagged @ np.linalg.lstsq(lagged, rest, rcond=None)[0]
    return 500 * np.log(rest.var())


def pair(lag):
    """Process 0 drives process 1."""
    weights = np.zeros((lag, 2, 2))
    weights[0] = 0.5 * np.eye(2)
    weights[-1, 1, 0] = 0.4
    return idyn.simulate.var(weights, N_SAMPLES)


def main():
    white = idyn.simulate.var(0, N_SAMPLES)
    noises, pairs = (white, idyn.simulate.sensor(white, lowpass=40 / 250)), (pair(1), pair(3))
    wave = idyn.Data(np.sin(2 * np.pi * 0.8 / RATIO * np.arange(N_SAMPLES)))
    for name, method in METHODS.items():
        cells = [name, f"{100 * method(wave)[0, 50:-50].std() / wave.data.std():.1f} %"]
        cells += [f"{entropy(x) - entropy(x, x):.1f}" for (x,) in map(method, noises)]
        cells += [
            f"{entropy(y, y) - entropy(y, y, x):.0f} / {entropy(x, x) - entropy(x, x, y):.1f}"
            for x, y in map(method, pairs)
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
